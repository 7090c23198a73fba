//! The sizes and pointers that the guard loads. It may load only what the original would, so each load must come after
//! the checks which show that the original gets that far.
//!
//! Checks are in the order of the walk, except that one which uses a trip count waits until the loop's test is walked.

use crate::ir::ValueId;
use crate::walk::{Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Param, Poly};
use stagg_core::nest::{Check, Context, ParamInfo, Place, Source};
use stagg_core::scalar::{Gate, Ty};

/// What is known of the loads so far. Those in neither list run in the nest's first iteration, whatever happens.
#[derive(Default)]
pub struct Loads {
    /// At a place that not all sizes reach.
    rare: Vec<Param>,
    /// After a test that could end the nest early.
    after_exit: Vec<Param>,
    has_exit: bool,
    /// Whether no check can show that the original makes one of them.
    is_unreached: bool,
}

/// A test on data, as the nest's first iteration makes it. A load behind it is safe if that iteration passes.
#[derive(Clone, Debug, PartialEq)]
pub struct FirstGate {
    /// `None` if the guard cannot make the test.
    gate: Option<Gate<Place>>,
    /// Each is `>= 0` if the first iteration gets to the test.
    limits: Vec<Poly>,
}

impl Walker<'_> {
    pub fn first_gate(&mut self, test: ValueId, outcome: bool) -> FirstGate {
        let indices = self.state.indices.clone();
        let at_first =
            |poly: &Poly| indices.iter().fold(poly.clone(), |poly, &index| poly.substitute(index, &Poly::default()));
        let gate = self.data_from_memory(test, &at_first).map(|test| Gate { test, outcome });
        FirstGate { gate, limits: self.state.domain.iter().map(at_first).collect() }
    }

    /// Assumes that the first iteration passes `gates`, and so makes the load of `loaded`.
    pub fn pass_first(&mut self, gates: &[FirstGate], loaded: &ParamInfo) -> Found<()> {
        if self.state.is_probing || self.context.defined().any(|param| self.context.info(param).source == loaded.source)
        {
            return Ok(());
        }
        for FirstGate { gate, limits } in gates {
            let is_reached = limits.iter().all(Poly::is_invariant) && self.context.allows(limits);
            let Gate { test, outcome } = gate.clone().filter(|_| is_reached).ok_or(Refusal::LoadedSubscript)?;
            limits.iter().for_each(|limit| self.context.assume(Cond::NonNegative(limit.clone())));
            let tested = ParamInfo { name: None, ty: Ty::Bool, is_pointer: false, source: Source::Test(test) };
            self.loads.rare.extend([&tested, loaded].map(|info| self.context.declare(info.clone())));
            let holds = Cond::at_least(self.define_loaded(tested), 1);
            self.require(&if outcome { holds } else { holds.negated() }, &Refusal::LoadedSubscript)?;
        }
        Ok(())
    }

    pub fn define_loaded(&mut self, info: ParamInfo) -> Poly {
        let param = self.context.declare(info.clone());
        if !self.state.is_probing && !self.context.defined().contains(&param) {
            let is_in_row = self.state.domain.iter().any(Poly::has_lookups);
            let by_row = is_in_row.then(|| self.reached_by_some_row());
            self.loads.is_unreached |= by_row == Some(None);
            // `require` would take these for granted, since they follow from being here.
            for limit in self.state.reached_if.iter().flatten().chain(by_row.iter().flatten()) {
                self.context.assume(Cond::NonNegative(limit.clone()));
            }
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
        let Loads { rare, after_exit, has_exit, is_unreached } = &self.loads;
        // A scan would read on, past where the original leaves.
        if *has_exit && self.context.has_scans() {
            return Err(Refusal::LeavesEarly);
        }
        let may_pass = |context: &Context, check: &Check, earlier: &Check| match (check, earlier) {
            (Check::Define(load), Check::Holds(cond)) => {
                let is_needed = || context.sources(cond.polys().into_iter().flat_map(Poly::params)).contains(load);
                !after_exit.contains(load) && (!rare.contains(load) || is_needed())
            }
            _ => true,
        };
        if !is_unreached && self.context.settle(may_pass) { Ok(()) } else { Err(Refusal::UnreachedLoad) }
    }
}
