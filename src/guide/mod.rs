//! Guides supply guesses. A guess only ever weights the grammar.

mod answer;

use crate::affine::Context;
use crate::notation::{Formula, Naming, express};
use crate::statement::Statement;

pub use answer::{decode, read_guesses};

/// Reads a guess off the statement's dataflow.
pub fn dataflow(statement: &Statement, context: &Context) -> Vec<Formula> {
    vec![express(statement, &mut Naming::for_search(context))]
}
