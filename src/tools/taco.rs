//! The TACO compiler's command line.

use super::{Job, Tool, ToolError, Tools};

/// The C function that TACO prints for `arguments`: an assignment, then its types and schedule.
pub fn compute_function(tools: &Tools, arguments: Vec<String>) -> Result<String, ToolError> {
    let arguments = [arguments, vec!["-print-compute".into(), "-print-nocolor".into()]].concat();
    let job = Job { tool: Tool::Taco, arguments, input: None, helper: None, good_codes: &[0] };
    tools.run(&job, |output| {
        let text = str::from_utf8(output).ok()?;
        let function = &text[text.find("int compute(")?..];
        function.contains("return 0;").then(|| function.into())
    })
}
