//! The core of STAGG: from a recovered loop nest to proved, guarded kernels in C. It knows nothing of LLVM.
//!
//! ```text
//! Nest ─split→ statements ─guide→ guesses ─synth→ candidates ─TACO→ plain loops ─verify→ proof
//! plain loops ─schedule→ tuned loops ─verify→ check ─site→ guarded call ─c→ C
//! ```
//!
//! [`lift::Lifter`] runs these steps. `docs/architecture.md` has the map.

pub mod affine;
pub mod budget;
pub mod c;
pub mod cost;
pub mod export;
mod guard;
pub mod guide;
pub mod lift;
pub mod limits;
pub mod loops;
pub mod nest;
pub mod notation;
pub mod options;
pub mod parallel;
mod refusal;
mod remedy;
pub mod report;
pub mod scalar;
pub mod schedule;
pub mod site;
pub mod split;
pub mod statement;
pub mod synth;
pub mod target;
pub mod tools;
pub mod verify;
pub mod watch;
pub mod whole;

pub use refusal::Refusal;

/// The version of LLVM that this build's plugin is for.
pub const LLVM_MAJOR: &str = match option_env!("STAGG_LLVM") {
    Some(chosen) => chosen,
    None => "22",
};
