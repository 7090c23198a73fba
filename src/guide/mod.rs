//! Guides supply guesses. A guess only ever weights the grammar.

mod answer;
mod llm;
mod prompt;
mod record;
mod reply;

use crate::nest::Context;
use crate::notation::Formula;
use crate::options::{Guide, Options};
use crate::statement::{Naming, Statement, express};
use llm::Model;
use std::path::PathBuf;

pub use answer::{decode, read_guesses};

pub enum Guesser {
    Dataflow,
    File(Vec<Formula>),
    Llm(Model),
}

#[derive(Debug, thiserror::Error)]
pub enum GuideError {
    #[error("cannot read the guide file {}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: std::io::Error },
    #[error("the llm guide needs a model: set STAGG_LLM_MODEL, and STAGG_LLM_URL unless its answers are recorded")]
    NoModel,
}

impl Guesser {
    pub fn new(options: &Options) -> Result<Guesser, GuideError> {
        match &options.guide {
            Guide::Dataflow => Ok(Guesser::Dataflow),
            Guide::Llm => Model::new(options).map(Guesser::Llm).ok_or(GuideError::NoModel),
            Guide::File(path) => match std::fs::read(path) {
                Ok(bytes) => Ok(Guesser::File(read_guesses(&decode(&bytes)))),
                Err(cause) => Err(GuideError::Unreadable { path: path.clone(), cause }),
            },
        }
    }

    /// Sets of guesses, to be searched one after the other.
    pub fn rounds(&self, statement: &Statement, context: &Context) -> Vec<Vec<Formula>> {
        let dataflow = || vec![express(statement, &mut Naming::for_search(context))];
        match self {
            Guesser::Dataflow => vec![dataflow()],
            Guesser::File(guesses) => vec![guesses.clone()],
            Guesser::Llm(model) => {
                model.guess(&prompt::prompt(statement, context)).into_iter().chain([dataflow()]).collect()
            }
        }
    }

    /// The guesses for a whole function with this source, and whether those from its shapes may follow.
    pub fn for_function(&self, source: Option<&str>) -> (Vec<Formula>, bool) {
        match self {
            Guesser::Dataflow => (vec![], true),
            Guesser::File(guesses) => (guesses.clone(), false),
            Guesser::Llm(model) => (source.and_then(|it| model.guess(&prompt::about(it))).unwrap_or_default(), true),
        }
    }

    pub fn has_failed(&self) -> bool {
        matches!(self, Guesser::Llm(model) if model.has_failed())
    }

    /// What went wrong with the guide, the first time that this is asked after it did.
    pub fn take_warning(&self) -> Option<String> {
        if let Guesser::Llm(model) = self { model.take_warning() } else { None }
    }
}
