//! The checker: runs the recovered nest and the tuned loops on fingerprints, and compares every element.
//!
//! Equal fingerprints mean the same computation for all values. Block sizes are shrunk, so that small sizes cross every
//! edge. On the way it sees that the tuned loops touch only what the nest does, read no scratch that they have not
//! written, do no operation that can trap unless the nest does it too, and keep parallel iterations apart.

mod machine;
mod memory;
mod operations;
mod runtime;
mod sizes;
mod tests;
mod values;

use super::{Original, Sample};
use crate::affine::Param;
use crate::loops::{Data, Function, Loops, Malformed, Place, Routine, Size, Stmt, Type, base, each};
use crate::nest::{Nest, Source};
use crate::scalar::{Expr, Fingerprint};
use crate::schedule::{Shape, Tuned};
use crate::split::Plan;
use crate::target::{Isa, Target};
use machine::{Machine, World};
use std::collections::BTreeSet;
use tests::Tests;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("it is malformed: {0}")]
    Malformed(#[from] Malformed),
    #[error("an element or a result differs")]
    Differs,
    #[error("it reads memory that the loop does not")]
    StrayRead,
    #[error("it writes memory that the loop does not")]
    StrayWrite,
    #[error("it reads scratch memory or a register that it has not written")]
    Unwritten,
    #[error("it does an operation that could trap, and that the loop does not")]
    MayTrap,
    #[error("it leaves out a call that could set errno")]
    SkipsCall,
    #[error("it regroups a sum whose order matters")]
    Regroups,
    #[error("two parallel iterations share an element that one writes")]
    Race,
    #[error("a size is out of range, or a loop does not end")]
    BadSize,
    #[error("no small sizes reach its function {0}")]
    Unreached(String),
    #[error("it has code that only a guard or a proof may have")]
    Unknown,
}

/// That running `tuned` equals running `nest`.
pub struct Check<'a> {
    pub nest: &'a Nest,
    pub plan: &'a Plan,
    pub tuned: &'a Tuned,
    pub target: &'a Target,
}

impl Check<'_> {
    /// Looks for sizes of each shape, starting from `small` ones that pass the guard. Returns those that it has used.
    pub fn run(&self, shapes: &[Shape], small: &Sample) -> Result<Vec<Sample>, Fault> {
        let samples = sizes::samples(self.nest, self.plan, shapes, small);
        self.at(&samples).map(|()| samples)
    }

    pub fn at(&self, samples: &[Sample]) -> Result<(), Fault> {
        let (loops, mut reached) = (&self.tuned.loops, BTreeSet::new());
        self.tuned.surveys.iter().map(|surveys| &surveys.loops).chain([loops]).try_for_each(Loops::verify)?;
        let (original, parameters) = Original::with_parameters(self.nest);
        let nest = Tuned { loops: Loops { functions: vec![original.function] }, parameters, surveys: None };
        let worlds = worlds(loops, &self.target.isas, self.plan.statements.iter().any(|it| it.is_ragged()));
        for sample in samples {
            for (percent, count) in self.shares_of_tests() {
                reached.extend(self.compare(&nest, sample, Tests::new(percent), &worlds[..count.min(worlds.len())])?);
            }
        }
        let unreached =
            loops.functions.iter().find(|function| !reached.contains(&function.name) && !only_moves_scratch(function));
        unreached.map_or(Ok(()), |function| Err(Fault::Unreached(function.name.clone())))
    }

    /// How many tests on data in a hundred are to hold, each with the number of worlds in which to try that.
    fn shares_of_tests(&self) -> Vec<(Option<u64>, usize)> {
        let steps = self.plan.statements.iter().filter_map(|statement| statement.step());
        let outcomes = steps.filter_map(Expr::as_gated_step).map(|(gate, _)| gate.outcome).collect::<Vec<_>>();
        if outcomes.is_empty() && !self.nest.tests_data() {
            return vec![(None, usize::MAX)];
        }
        let for_none = if outcomes.contains(&false) { usize::MAX } else { 1 };
        vec![(Some(100), usize::MAX), (Some(80), usize::MAX), (Some(20), 1), (Some(0), for_none)]
    }

    /// Returns the names of the functions that have run.
    fn compare(&self, nest: &Tuned, sample: &Sample, tests: Tests, worlds: &[World]) -> Result<Vec<String>, Fault> {
        let mut machine = Machine::new(self.target.may_reorder_sums, tests);
        for param in self.plan.context.defined() {
            let info = self.plan.context.info(param);
            if let Source::Load(address) = &info.source {
                let address = sample.value(address).ok_or(Fault::BadSize)? as i64;
                machine.memory.fix(info.ty, address, self.value(param, sample));
            }
        }
        for (&(ty, address), &value) in &sample.entries {
            machine.memory.fix(ty, address as i64, Fingerprint::whole(value as i64));
        }
        let arguments = |callee: &Tuned| {
            let all = callee.parameters.iter().map(|&param| self.value(param, sample));
            let all = all.chain([Fingerprint::whole(sample.spare_address() as i64)]);
            all.take(callee.loops.entry().parameters).collect::<Vec<_>>()
        };
        machine.record(&nest.loops, &arguments(nest))?;
        let cells = self.nest.context.defined().filter(|&param| self.nest.context.is_scratch(param));
        cells.filter_map(|cell| sample.get(cell)).for_each(|address| machine.memory.forget(address as i64));
        if let Some(surveys) = &self.tuned.surveys {
            machine.memory.is_lenient = !machine.run(&surveys.loops, &arguments(surveys), worlds[0])?;
        }
        for &world in worlds {
            if !machine.run(&self.tuned.loops, &arguments(self.tuned), world)? || !machine.memory.is_as_expected() {
                return Err(Fault::Differs);
            }
            let [wanted, made] = &machine.operations.calls;
            if self.target.sets_errno && !wanted.is_subset(made) {
                return Err(Fault::SkipsCall);
            }
        }
        Ok(machine.reached)
    }

    fn value(&self, param: Param, sample: &Sample) -> Fingerprint {
        sample.get(param).map_or(Fingerprint::of(param), |value| Fingerprint::whole(value as i64))
    }
}

/// Such a function pads a ragged edge or the like, which a nest of fixed sizes may not have.
fn only_moves_scratch(function: &Function) -> bool {
    let is_scratch = |place: &Place| match place {
        Place::Memory(access, _) => base(access.address.root(), &function.variables)
            .is_some_and(|base| function.variables[base.0].ty == Type::Scratch),
        _ => true,
    };
    each(&function.body).all(|stmt| match stmt {
        Stmt::Set(to, Data::Leaf(from)) => is_scratch(to) && is_scratch(from),
        Stmt::Set(to, Data::Const(_)) => is_scratch(to),
        Stmt::Set(..) => false,
        _ => stmt.call().is_none(),
    })
}

/// Each instruction set and each size of blocks gets a run, and so does each way that the runtime may answer.
fn worlds(loops: &Loops, isas: &[Isa], has_ragged_rows: bool) -> Vec<World> {
    let has = |test: fn(&Stmt) -> bool| loops.statements().any(test);
    let has_blocks = has(|stmt| matches!(stmt, Stmt::Let(_, Size::Tuned { .. })));
    let versions = if loops.calls(Routine::VectorBytes) { isas.len() } else { 1 };
    let world = |nth: usize| World {
        vector_bytes: isas[nth % isas.len()].vector_bytes() as i64,
        block_scale: [Some(1), Some(2), None][nth % 3],
        threads: 1,
        trials_raise: false,
        blas_is_free: false,
    };
    let mut worlds: Vec<World> = (0..versions.max(if has_blocks { 3 } else { 1 })).map(world).collect();
    if loops.calls(Routine::Threads) {
        worlds.extend([World { threads: 3, ..world(0) }, World { threads: 2, ..world(2) }]);
        // With a thread for each entry, every row starts on the edge of a share.
        worlds.extend(has_ragged_rows.then(|| World { threads: 32, ..world(0) }));
    }
    worlds.extend(has(|stmt| matches!(stmt, Stmt::Trial(..))).then(|| World { trials_raise: true, ..world(0) }));
    worlds.extend(loops.calls(Routine::EnterBlas).then(|| World { blas_is_free: true, ..world(0) }));
    worlds
}
