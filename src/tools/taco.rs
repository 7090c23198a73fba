//! The TACO compiler's command line.

use super::{Job, Tool, ToolError, Tools};
use crate::scalar::Ty;

/// The C function, after any CUDA kernel, that TACO prints for `arguments`: an assignment, then its types and schedule.
pub fn compute_function(tools: &Tools, arguments: Vec<String>) -> Result<String, ToolError> {
    let arguments = [arguments, vec!["-print-compute".into(), "-print-nocolor".into()]].concat();
    let job = Job { tool: Tool::Taco, arguments, input: None };
    tools.run_once(&job, |output| {
        let text = str::from_utf8(output).ok()?;
        let function = &text[text.find("__global__").or_else(|| text.find("int compute("))?..];
        function.contains("return 0;").then(|| function.into())
    })
}

pub fn type_name(ty: Ty) -> String {
    match ty {
        Ty::F32 => "float".into(),
        Ty::F64 => "double".into(),
        ty => format!("int{}", ty.bits()),
    }
}
