//! The CBMC model checker's command line.

use super::{Job, Problem, Tool, ToolError, Tools};
use crate::limits::MAX_PROOF_WORK;
use serde::Deserialize;

/// The `.i` tells CBMC not to look for a preprocessor.
const FILE: &str = "proof.i";

#[derive(Debug, Deserialize)]
pub struct Property {
    pub description: String,
    status: String,
}

impl Property {
    /// `None` if CBMC could not tell.
    pub fn holds(&self) -> Option<bool> {
        ["SUCCESS", "FAILURE"].contains(&&*self.status).then(|| self.status == "SUCCESS")
    }
}

#[derive(Deserialize)]
struct Message {
    result: Option<Vec<Property>>,
    #[serde(rename = "cProverStatus")]
    final_status: Option<String>,
}

fn arguments(extra: &[&str]) -> Vec<String> {
    let unwind = (MAX_PROOF_WORK + 2).to_string();
    let common =
        [FILE, "--z3", "--no-standard-checks", "--unwinding-assertions", "--unwind", &unwind, "--verbosity", "4"];
    common.iter().chain(extra).map(|argument| argument.to_string()).collect()
}

/// The verdict on each assertion of `program`, the unwinding assertions among them.
pub fn check(tools: &Tools, program: &str) -> Result<Vec<Property>, ToolError> {
    let helper = Some(("z3", tools.locate(Tool::Z3)?));
    let arguments = arguments(&["--json-ui"]);
    let job = Job { tool: Tool::Cbmc, arguments, input: Some((FILE, program)), helper, good_codes: &[0, 10] };
    let read = |output: &[u8]| {
        let messages: Vec<Message> = serde_json::from_slice(output).ok()?;
        // Output that was cut short has no final status.
        messages.iter().find(|message| matches!(message.final_status.as_deref(), Some("success" | "failure")))?;
        messages.into_iter().find_map(|message| message.result)
    };
    tools.run(&job, read).map_err(|error| match error.problem {
        // CBMC does not say when the fault is its solver's.
        Problem::Failed(_) => super::z3::is_satisfiable(tools, "(check-sat)").err().unwrap_or(error),
        _ => error,
    })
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
