//! A kernel's statements as simple loops: TACO's where TACO can express them, and otherwise our own. CBMC proves these,
//! and every recipe starts from them.

use crate::affine::{Cond, Index, Poly};
use crate::loops::{Block, Data, Draft, Loops, Place, Range, Stmt, Type, Var, Visit, when};
use crate::nest;
use crate::scalar::{Expr, Typed};
use crate::statement::{Joint, Turn};
use crate::tools::{ToolError, Tools};
use itertools::Itertools;

#[derive(Clone, Debug, PartialEq)]
pub struct Plain {
    /// Its loops are rectangular, with any limits as tests inside them.
    pub body: Block,
    /// The running values of its sums: registers if the summed axes are innermost, and otherwise the outputs.
    pub accs: Vec<Place>,
    pub is_from_taco: bool,
    /// The substitutions that have taken it from the whole statement to a band of it.
    pub moves: Vec<(Var, Poly)>,
}

impl Plain {
    /// `order` has the axes from the outermost loop to the innermost.
    pub fn new(joint: &Joint, order: &[Index], draft: &mut Draft) -> Plain {
        let in_registers = order.last().is_some_and(|&axis| joint.is_summed(axis));
        let acc = |(step, output): (&Expr<_>, _)| match in_registers {
            true => Place::Register(draft.variable("acc", Type::Data(step.ty(), 1)), step.ty()),
            false => draft.element(output),
        };
        let accs =
            joint.steps().into_iter().zip(joint.outputs().collect_vec().into_iter().cycle()).map(acc).collect_vec();
        let body = Writer { joint, order, draft, accs: &accs }.own();
        Plain { body, accs, is_from_taco: false, moves: vec![] }
    }

    /// Takes TACO's loops in place of our own, if it has any.
    pub fn ask_taco(
        &mut self,
        joint: &Joint,
        order: &[Index],
        draft: &mut Draft,
        tools: &Tools,
    ) -> Result<(), ToolError> {
        let mut writer = Writer { joint, order, draft, accs: &self.accs };
        if let Some(body) = super::taco::loops(&mut writer, tools)?.filter(|body| writer.is_whole(body)) {
            (self.body, self.is_from_taco) = (body, true);
        }
        Ok(())
    }

    /// A part of the statement, as the body now has it.
    pub fn moved<T: Visit>(&self, mut part: T, draft: &mut Draft) -> T {
        self.moves.iter().for_each(|(var, value)| draft.substitute(&mut part, *var, value));
        part
    }
}

/// Makes the pieces of one kernel's loops.
pub(super) struct Writer<'a> {
    pub joint: &'a Joint,
    pub order: &'a [Index],
    pub draft: &'a mut Draft,
    accs: &'a [Place],
}

impl Writer<'_> {
    pub fn sums_in_register(&self) -> bool {
        matches!(self.accs.first(), Some(Place::Register(..)))
    }

    /// Whether loops that were read are well formed, and leave only the nest's parameters open.
    fn is_whole(&mut self, body: &Block) -> bool {
        let (counters, open) = (self.draft.counters(self.order), body.free_variables());
        let is_acc = |var: Var| self.accs.iter().any(|acc| *acc == Place::Register(var, acc.ty()));
        !open.iter().any(|&var| counters.contains(&var) || is_acc(var))
            && self.draft.verify(body, &Loops::default()).is_ok()
    }

    fn own(mut self) -> Block {
        let (order, rank) = (self.order, self.joint.rank);
        let (starts, steps, stores) = (self.starts(), self.steps(), self.stores());
        if self.accs.is_empty() {
            self.nest(order, stores)
        } else if self.sums_in_register() {
            let sums = self.nest(&order[rank..], steps);
            self.nest(&order[..rank], [starts, sums, stores].concat())
        } else {
            [self.pass(starts), self.nest(order, steps), self.pass(stores)].concat()
        }
    }

    /// The loop over one axis, under the limits that [`Writer::own`] would test there.
    pub fn limited_loop(&mut self, axis: Index, body: Block) -> Block {
        let cut = if self.sums_in_register() { self.joint.rank } else { 0 };
        let (free, summed) = self.order.split_at(cut);
        let tested = [free, summed].into_iter().find(|axes| axes.last() == Some(&axis));
        let body = when(tested.map_or(vec![], |axes| self.tests(axes)), body);
        self.range(axis).around(body)
    }

    fn range(&mut self, axis: Index) -> Range {
        Range::new(self.draft.counter(axis), 0, self.draft.poly(&self.joint.extents[axis.0]))
    }

    /// Loops over `axes`, under the limits that they complete.
    fn nest(&mut self, axes: &[Index], body: Block) -> Block {
        let body = when(self.tests(axes), body);
        axes.iter().rfold(body, |body, &axis| self.range(axis).around(body))
    }

    fn tests(&mut self, axes: &[Index]) -> Vec<Cond> {
        let joint = self.joint;
        let is_known = |axis: Index| axes.contains(&axis) || !joint.is_summed(axis);
        let is_new = |axis: Index| axes.contains(&axis);
        let limits = joint
            .limits
            .iter()
            .filter(|limit| limit.indices().all(is_known) && (limit.indices().any(is_new) || limit.is_invariant()));
        limits.map(|limit| Cond::NonNegative(self.draft.poly(limit))).collect()
    }

    pub fn starts(&mut self) -> Block {
        let starts = self.joint.folds().into_iter().map(|[start, _]| self.draft.data(start));
        let sets = self.accs.iter().cloned().zip(starts).collect();
        self.all_at_once(sets)
    }

    pub fn steps(&mut self) -> Block {
        let steps = self.joint.steps().into_iter().zip(self.accs);
        let sets = steps.map(|(step, acc)| (acc.clone(), self.lowered(step, Some(acc)))).collect();
        self.all_at_once(sets)
    }

    /// With each fold's running value in place of that fold.
    fn lowered(&mut self, value: &Expr<nest::Place>, own: Option<&Place>) -> Data {
        let (folds, accs) = (self.joint.folds(), self.accs);
        self.draft.data_with(value, &|node| {
            let other = folds.iter().position(|parts| parts[..] == *node.children()).map(|nth| &accs[nth]);
            other.or(own).expect("only a step has `acc`").clone()
        })
    }

    pub fn stores(&mut self) -> Block {
        let stores = self.joint.stores.iter();
        let sets = stores.map(|(output, value)| (self.draft.element(output), self.lowered(value, None))).collect();
        self.all_at_once(sets)
    }

    /// Sets no place before all the values that read it are computed.
    fn all_at_once(&mut self, sets: Vec<(Place, Data)>) -> Block {
        let is_read = |(place, _): &(Place, Data)| {
            sets.iter().any(|(other, value)| other != place && value.leaves().contains(place))
        };
        if !sets.iter().any(is_read) {
            return sets.into_iter().map(|(place, value)| Stmt::Set(place, value)).collect();
        }
        let through_register = |(place, value): (Place, Data)| {
            let register = Place::Register(self.draft.variable("new", Type::Data(value.ty(), 1)), value.ty());
            (Stmt::Set(register.clone(), value), Stmt::Set(place, Data::Leaf(register)))
        };
        let (computing, storing): (Block, Block) = sets.into_iter().map(through_register).unzip();
        [computing, storing].concat()
    }

    /// Loops that do `sets` for each output, unless that changes nothing.
    pub fn pass(&mut self, mut sets: Block) -> Block {
        sets.retain(|set| !matches!(set, Stmt::Set(target, Data::Leaf(source)) if target == source));
        if sets.is_empty() { sets } else { self.nest(&self.joint.free_axes().collect_vec(), sets) }
    }
}

impl Joint {
    /// The accesses in the innermost loop that are neither contiguous nor fixed along `axis`.
    pub fn strided_accesses(&self, axis: Index) -> usize {
        let accesses = self.at_each_point().into_iter().flat_map(Expr::accesses).chain(self.outputs()).unique();
        accesses.filter(|access| access.address.mentions(axis) && !access.is_dense(axis)).count()
    }

    /// The axes with the one of the most unit strides innermost. Summed axes keep their order, and so sums their bits.
    pub fn loop_order(&self) -> Vec<Index> {
        if self.has_order_dependent_errors() || !self.folds().is_empty() && !self.can_sum_in_place() {
            return self.axes().collect();
        }
        let time = self.turn.as_ref().map(Turn::axis);
        let is_fixed = |axis: Index| {
            let is_last = self.axes().next_back() == Some(axis);
            Some(axis) == time
                || (self.keeps_order_of(axis) || self.limits.iter().any(|limit| limit.looks_up(axis))) && !is_last
        };
        let movable = self.free_axes().rev().chain(self.summed_axes().next_back()).filter(|&axis| !is_fixed(axis));
        let innermost = movable.min_by_key(|&axis| self.strided_accesses(axis));
        self.axes().filter(|&axis| Some(axis) != innermost).chain(innermost).collect()
    }
}
