//! The z3 solver's command line.

use super::{Job, Tool, ToolError, Tools};
use crate::limits::MAX_SOLVER_STEPS;

/// Sorting lets z3 see at once that sums which differ only in their order are equal.
pub fn flags() -> String {
    format!("rlimit={MAX_SOLVER_STEPS} rewriter.bv_sort_ac=true")
}

/// For each script, whether its formulas can all be true. `None` where z3 gives up.
pub fn satisfiable<const N: usize>(tools: &Tools, scripts: [&str; N]) -> Result<[Option<bool>; N], ToolError> {
    let arguments = format!("{} -smt2 problem.smt2", flags()).split(' ').map(String::from).collect();
    let job = Job { tool: Tool::Z3, arguments, input: Some(("problem.smt2", &scripts.join("(reset)\n"))) };
    let answer = |line: &str| match line {
        "sat" => Some(Some(true)),
        "unsat" => Some(Some(false)),
        "unknown" => Some(None),
        _ => None,
    };
    tools.run(&job, |output| {
        str::from_utf8(output).ok()?.lines().map(answer).collect::<Option<Vec<_>>>()?.try_into().ok()
    })
}
