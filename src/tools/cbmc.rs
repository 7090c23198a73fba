//! The CBMC model checker's command line.

use super::{Job, Tool, ToolError, Tools};
use crate::limits::MAX_PROOF_WORK;

/// The `.i` tells CBMC not to look for a preprocessor.
const FILE: &str = "proof.i";

/// With these, CBMC decides a harness by itself. A harness uses nothing of a system, and for Linux CBMC would first run
/// gcc twice.
pub fn flags() -> String {
    let unwind = MAX_PROOF_WORK + 2;
    let checks = format!("--no-standard-checks --unwinding-assertions --unwind {unwind}");
    format!("--z3 --os freebsd --no-library --slice-formula {checks} --verbosity 4")
}

/// SMT-LIB commands that are satisfiable exactly if an assertion of `program` can fail, be it an unwinding assertion.
pub fn formula(tools: &Tools, program: &str) -> Result<String, ToolError> {
    let arguments = format!("{FILE} {} --outfile -", flags()).split(' ').map(String::from).collect();
    let job = Job { tool: Tool::Cbmc, arguments, input: Some((FILE, program)) };
    tools.run(&job, |output| {
        // Output that was cut short has no question at its end.
        let text = str::from_utf8(output).ok()?;
        Some(text.get(text.find("(set-")?..text.find("(check-sat)")?)?.into())
    })
}
