//! The code that kernels are proved against.

use crate::affine::Param;
use crate::loops::{Draft, Function, Type};
use crate::nest::{Nest, Outcome, Source};
use crate::scalar::Ty;
use crate::schedule::store_outcomes;

/// Its function takes `inputs`, then the place for outcomes, which get 8 bytes each.
#[derive(Clone, Debug)]
pub struct Original {
    pub function: Function,
    pub inputs: Vec<(Source, Ty)>,
    pub outcomes: Vec<Ty>,
}

impl Original {
    pub const NAME: &str = "original";

    /// For a front end whose own form is the nest.
    pub fn of(nest: &Nest) -> Original {
        Original::with_parameters(nest).0
    }

    /// Also returns the parameter that each input is.
    pub fn with_parameters(nest: &Nest) -> (Original, Vec<Param>) {
        let mut draft = Draft::new(&nest.context);
        let place = draft.variable("outcomes", Type::Pointer);
        let body = [draft.nodes(&nest.body), store_outcomes(&nest.outcomes, place, &mut draft)].concat();
        let (function, parameters) = draft.closure(Original::NAME, body, &[place]);
        let input = |&param: &Param| (nest.context.info(param).source.clone(), nest.context.info(param).ty);
        let ty = |outcome: &Outcome| if let Outcome::Stored(cell) = outcome { cell.ty } else { Ty::I64 };
        let (inputs, outcomes) = (parameters.iter().map(input).collect(), nest.outcomes.iter().map(ty).collect());
        (Original { function, inputs, outcomes }, parameters)
    }
}
