//! The CBMC model checker's command line.

use super::{Job, Tool, ToolError, Tools};
use crate::limits::MAX_PROOF_WORK;

/// The `.i` tells CBMC not to look for a preprocessor.
const FILE: &str = "proof.i";

/// With these, CBMC decides a harness by itself.
pub fn flags() -> String {
    let unwind = MAX_PROOF_WORK + 2;
    format!(
        "--z3 --no-standard-checks --no-library --slice-formula --unwinding-assertions --unwind {unwind} --verbosity 4"
    )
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
