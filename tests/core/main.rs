//! Tests of the core, on nests written as text. They run the real TACO, CBMC, z3 and clang.

mod affine;
mod checker;
mod guides;
mod kernels;
mod layers;
mod loops;
mod meanings;
mod mutants;
mod notation;
mod random;
mod reading;
mod recipes;
mod recurrences;
mod sparse;
mod splitting;
mod support;
mod synthesis;
mod tool_output;
