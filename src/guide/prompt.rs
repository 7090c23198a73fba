//! The paper's prompt (Li et al., CC BY), followed by code. One statement as C has no name from the user's source.

use crate::c;
use crate::nest::Context;
use crate::statement::Statement;

pub const ROLE: &str = "You are a scientific assistant that knows a lot about transpilation";
const TASK: &str = "Translate the following C code to an expression in the TACO tensor index notation. The expression must \
                    be valid as input to the taco compiler. Return a list with 10 possible expressions. Return the list \
                    and only the list, no explanations.";

pub fn prompt(statement: &Statement, context: &Context) -> String {
    about(&c::for_model(statement, context))
}

pub fn about(code: &str) -> String {
    format!("{ROLE}. {TASK}\n{code}")
}
