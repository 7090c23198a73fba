//! The two judges of a rewrite: CBMC proves the plain loops against the original, and the checker compares the tuned
//! loops with the recovered nest.

mod check;
mod pattern;
mod proof;
mod sample;
mod search;

pub use check::{Check, Fault};
pub use proof::{Claim, Original, Reasoning, Verdict, samples, settle};
pub use sample::Sample;
pub use search::Search;
