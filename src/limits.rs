//! How much the pass takes on. Past a limit it leaves the nest alone, and says so.

/// Instructions in one function, after inlining.
pub const MAX_FUNCTION_INSTRUCTIONS: usize = 100_000;
/// Nests that are lifted in one function.
pub const MAX_FUNCTION_NESTS: usize = 200;
/// Statements of kernels in one run of clang, roughly. More are divided among several.
pub const MAX_UNIT_STATEMENTS: usize = 1600;
/// Loops inside each other, in one nest.
pub const MAX_DEPTH: usize = 8;
/// Instructions in one nest.
pub const MAX_INSTRUCTIONS: usize = 2000;
/// Assignments in one nest, before sums are joined with their starts and unrolled loops are rolled up.
pub const MAX_STATEMENTS: usize = 64;
/// Assignments that take turns in one recurrence, and the guesses at their times.
pub const MAX_RECURRENCE: usize = 16;
pub const MAX_TIME_GUESSES: usize = 100;
/// Operators and operands in one statement.
pub const MAX_EXPRESSION: usize = 300;
/// Sums that one kernel runs side by side.
pub const MAX_JOINED_SUMS: usize = 4;
/// Pairs of address ranges that one guard keeps apart.
pub const MAX_OVERLAP_TESTS: usize = 500;
/// Versions of one nest, one for each outcome of its loop-invariant tests.
pub const MAX_VERSIONS: usize = 4;
/// Points of all statements together, at the sizes of one proof.
pub const MAX_PROOF_WORK: i128 = 3000;
/// The same, at the sizes of one check.
pub const MAX_CHECK_WORK: i128 = 300_000;
/// Steps of the search, the proofs and the compilation of kernels, for all versions of one nest.
pub const MAX_NEST_STEPS: u64 = 9_000_000;
/// Steps of z3 for one proof, by its own count, if the nest has that many left.
pub const MAX_SOLVER_STEPS: u64 = 1 << 21;
/// Bytes of memory for one run of a tool.
pub const MAX_TOOL_MEMORY: u64 = 2 << 30;
/// Instructions that the runs of a whole function may take to find its shapes, and in each of three tries to reach its code.
pub const MAX_LAYOUT_STEPS: u64 = 30_000_000;
pub const MAX_COVERAGE_STEPS: u64 = 10_000_000;
