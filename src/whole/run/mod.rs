//! Runs a function at fixed sizes, on unknown data. That leaves what it computes as expressions over its inputs, with no
//! loop, call or pointer, and shows which memory it touches and which of its code it reaches.

mod effects;
mod graph;
mod machine;
mod memory;
mod visits;

use super::code::{Code, End, Procedure};
use super::signature::{Cell, Interface};
use crate::Refusal;
use crate::budget::Budget;
use crate::scalar::Ty;
use machine::Machine;
use petgraph::algo::dominators;
use petgraph::graphmap::DiGraphMap;
use std::collections::BTreeMap;

pub use effects::{Image, Trace};
pub use graph::{Datum, Node};
pub use visits::{Feature, Site, Visits};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Setting {
    /// The inputs that have a value.
    pub sizes: BTreeMap<Cell, i64>,
    pub skew: Option<Skew>,
}

/// Arrays that start this many elements past an aligned address: those of one argument, or of all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Skew {
    pub elements: i64,
    pub only: Option<usize>,
}

/// Why a run has no result.
#[derive(Debug)]
pub enum Halt {
    /// An address, or whether a loop goes on, depends on these inputs.
    Needs(Vec<(Cell, Ty)>),
    /// It changes the length of this vector, which must then start empty.
    Resizes(Cell),
    /// It aborts or throws, or overflows memory of its own.
    Stops,
    /// It leaves the memory of an argument.
    Overruns,
    OutOfSteps,
    Refused(Refusal),
}

impl From<Refusal> for Halt {
    fn from(refusal: Refusal) -> Halt {
        Halt::Refused(refusal)
    }
}

pub struct Subject {
    pub code: Code,
    pub interface: Interface,
    /// For each block of each procedure, the first that all ways from it to a return go through.
    joins: Vec<Vec<Option<usize>>>,
}

fn joins(procedure: &Procedure) -> Vec<Option<usize>> {
    let (mut backwards, exit) = (DiGraphMap::<usize, ()>::new(), procedure.blocks.len());
    backwards.add_node(exit);
    for (number, block) in procedure.blocks.iter().enumerate() {
        let returns = matches!(block.end, End::Return(_)).then_some(exit);
        for next in block.edges().iter().map(|edge| edge.to).chain(returns) {
            backwards.add_edge(next, number, ());
        }
    }
    let found = dominators::simple_fast(&backwards, exit);
    (0..exit).map(|block| found.immediate_dominator(block)).collect()
}

impl Subject {
    pub fn new(code: Code) -> Subject {
        let (interface, joins) = (Interface::of(&code.signature), code.procedures.iter().map(joins).collect());
        Subject { code, interface, joins }
    }

    /// Whether some way from the block leads to a return.
    pub fn may_return(&self, Site { procedure, block }: Site) -> bool {
        self.joins[procedure][block].is_some()
    }

    /// Takes at most `limit` of the budget's steps.
    pub fn run(&self, setting: &Setting, limit: u64, budget: &Budget) -> (Result<Trace, Halt>, Visits) {
        let mut machine = Machine::new(self, setting, limit.min(budget.left()));
        let outcome = machine.enter().and_then(|()| Trace::of(&mut machine.memory, &self.interface, setting));
        budget.spend(machine.steps);
        (outcome.map(|trace| Trace { steps: machine.steps, ..trace }), machine.visits)
    }
}
