//! The z3 solver's command line.

use super::{Job, Tool, ToolError, Tools};

/// A count of z3's own steps, so that the answer does not depend on the machine.
const STEP_LIMIT: u64 = 20_000_000;

/// Whether the formulas of `script` can all be true. `None` if z3 gives up.
pub fn is_satisfiable(tools: &Tools, script: &str) -> Result<Option<bool>, ToolError> {
    let arguments = vec![format!("rlimit={STEP_LIMIT}"), "-smt2".into(), "problem.smt2".into()];
    let job = Job { tool: Tool::Z3, arguments, input: Some(("problem.smt2", script)), helper: None, good_codes: &[0] };
    tools.run(&job, |output| match output.trim_ascii() {
        b"sat" => Some(Some(true)),
        b"unsat" => Some(Some(false)),
        b"unknown" => Some(None),
        _ => None,
    })
}
