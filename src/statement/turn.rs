//! When a statement's points run, if later ones read what earlier ones wrote.

use crate::affine::{Index, Poly};
use serde::{Deserialize, Serialize};

/// The statements of a recurrence stand together in the plan. For each time in order, each runs its points of that time.
///
/// Every time here is one axis, or its negative, plus some sizes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Turn {
    /// Its number in the plan.
    pub recurrence: usize,
    pub time: Poly,
    pub leeway: Option<Leeway>,
}

/// A step of a sum may be taken from when its operands are finished until its output is read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Leeway {
    /// It rises with the summed axis.
    pub ready: Poly,
    /// The least of these counts. Each goes along a free axis.
    pub due: Vec<Poly>,
}

impl Turn {
    pub fn times(&self) -> impl Iterator<Item = &Poly> {
        let bounds = self.leeway.iter().flat_map(|leeway| leeway.due.iter().chain([&leeway.ready]));
        bounds.chain([&self.time])
    }

    pub fn axis(&self) -> Index {
        axis_of(&self.time)
    }

    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Turn {
        let moved =
            |Leeway { ready, due }: &Leeway| Leeway { ready: change(ready), due: due.iter().map(change).collect() };
        Turn { recurrence: self.recurrence, time: change(&self.time), leeway: self.leeway.as_ref().map(moved) }
    }
}

pub fn axis_of(time: &Poly) -> Index {
    time.indices().next().expect("a time has one axis")
}
