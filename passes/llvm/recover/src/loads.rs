//! The sizes and pointers that the guard loads. It may load only what the original would, so each load must come after
//! the checks which show that the original gets that far.
//!
//! Checks are in the order of the walk, except that one which uses a trip count waits until the loop's test is walked.

use crate::walk::{Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Param, Poly};
use stagg_core::nest::{Check, Context, ParamInfo};

/// What is known of the loads so far. Those in neither list run in the nest's first iteration, whatever happens.
#[derive(Default)]
pub struct Loads {
    /// At a place that not all sizes reach.
    rare: Vec<Param>,
    /// After a test that could end the nest early.
    after_exit: Vec<Param>,
    has_exit: bool,
}

impl Walker<'_> {
    pub fn define_loaded(&mut self, info: ParamInfo) -> Poly {
        let param = self.context.declare(info.clone());
        if !self.state.is_probing && !self.context.defined().contains(&param) {
            // `require` would take these for granted, since they follow from being here.
            self.state
                .reached_if
                .iter()
                .flatten()
                .for_each(|limit| self.context.assume(Cond::NonNegative(limit.clone())));
            self.loads.rare.extend(self.state.reached_if.is_some().then_some(param));
            self.loads.after_exit.extend(self.loads.has_exit.then_some(param));
        }
        self.context.define(info).into()
    }

    pub fn note_early_exit(&mut self) -> Found<()> {
        self.loads.has_exit = true;
        // An earlier iteration could leave here, before the one that makes the rare load.
        if self.loads.rare.is_empty() { Ok(()) } else { Err(Refusal::UnreachedLoad) }
    }

    pub fn order_checks(&mut self) -> Found<()> {
        let Loads { rare, after_exit, .. } = &self.loads;
        let may_pass = |context: &Context, check: &Check, earlier: &Check| match (check, earlier) {
            (Check::Define(load), Check::Holds(cond)) => {
                let is_needed = || context.sources(cond.polys().into_iter().flat_map(Poly::params)).contains(load);
                !after_exit.contains(load) && (!rare.contains(load) || is_needed())
            }
            _ => true,
        };
        if self.context.settle(may_pass) { Ok(()) } else { Err(Refusal::UnreachedLoad) }
    }
}
