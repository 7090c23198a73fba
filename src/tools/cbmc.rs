//! The CBMC model checker's command line.

use super::{Job, Problem, Tool, ToolError, Tools};
use crate::limits::MAX_PROOF_WORK;

/// The `.i` tells CBMC not to look for a preprocessor.
const FILE: &str = "proof.i";

#[derive(Debug)]
pub struct Property {
    pub description: String,
    /// `None` if CBMC could not tell.
    pub holds: Option<bool>,
}

impl Property {
    /// From `[main.assertion.1] line 7 the results are equal: SUCCESS`.
    fn parse(line: &str) -> Option<Property> {
        let (_, rest) = line.strip_prefix('[')?.split_once("] line ")?;
        let (description, status) = rest.split_once(' ')?.1.rsplit_once(": ")?;
        let holds = ["SUCCESS", "FAILURE"].contains(&status).then_some(status == "SUCCESS");
        Some(Property { description: description.into(), holds })
    }
}

/// The flags of every run.
pub fn flags() -> String {
    let unwind = MAX_PROOF_WORK + 2;
    format!(
        "--z3 --no-standard-checks --no-library --slice-formula --unwinding-assertions --unwind {unwind} --verbosity 4"
    )
}

fn arguments(extra: &[&str]) -> Vec<String> {
    [FILE].into_iter().chain(flags().split(' ')).chain(extra.iter().copied()).map(String::from).collect()
}

/// The verdict on each assertion of `program`, the unwinding assertions among them.
pub fn check(tools: &Tools, program: &str) -> Result<Vec<Property>, ToolError> {
    let helper = Some(("z3", tools.locate(Tool::Z3)?));
    // The JSON form would carry a trace of every step to the assertion that is meant to fail.
    let arguments = arguments(&[]);
    let job = Job { tool: Tool::Cbmc, arguments, input: Some((FILE, program)), helper, good_codes: &[0, 10] };
    let read = |output: &[u8]| {
        let text = str::from_utf8(output).ok()?;
        let properties: Vec<Property> = text.lines().filter_map(Property::parse).collect();
        // Output that was cut short has no final status.
        let all_hold = properties.iter().all(|property| property.holds == Some(true));
        let status = if all_hold { "VERIFICATION SUCCESSFUL" } else { "VERIFICATION FAILED" };
        text.trim_end().ends_with(status).then_some(properties)
    };
    tools.run(&job, read).map_err(|error| match error.problem {
        // CBMC does not say when the fault is its solver's.
        Problem::Failed(_) => super::z3::is_satisfiable(tools, "(check-sat)").err().unwrap_or(error),
        _ => error,
    })
}

/// Whether CBMC and its solver can settle the simplest of claims.
pub fn is_responsive(tools: &Tools) -> bool {
    check(tools, "int main(void) { int any; __CPROVER_assert(any, \"it can fail\"); }\n").is_ok()
}

/// An SMT-LIB script that is satisfiable exactly if an assertion of `program` can fail.
pub fn formula(tools: &Tools, program: &str) -> Result<String, ToolError> {
    let arguments = arguments(&["--outfile", "-"]);
    let job = Job { tool: Tool::Cbmc, arguments, input: Some((FILE, program)), helper: None, good_codes: &[0] };
    tools.run(&job, |output| {
        let text = str::from_utf8(output).ok()?;
        Some(format!("{}(check-sat)\n", &text[text.find("(set-")?..text.find("(check-sat)")?]))
    })
}
