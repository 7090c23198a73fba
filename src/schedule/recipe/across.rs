//! For sums in the ragged rows of a sparse matrix. Rows differ in length, so they cannot run side by side. The outputs of
//! one row can: a block of them stays in registers while the row's entries go by, and shares the loads of those.
//!
//! Along a dense axis that is contiguous, a block is some vectors. Otherwise it is some scalars, and those may be the
//! row's own stored entries, as in a sampled product.

use super::Effort;
use crate::affine::{Index, Poly};
use crate::loops::{Block, Var};
use crate::nest::Place;
use crate::scalar::{Expr, Typed};
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, body_of, tidy};
use crate::statement::Joint;
use crate::target::Isa;
use itertools::Itertools;
use std::iter::successors;

/// Enough for two adders with a latency of four.
const REGISTERS: i128 = 8;
const MAX_BLOCK: i128 = 64;
/// No narrower vector has lanes that are all at work.
const LEAST_VECTOR_BYTES: i128 = 16;

#[derive(Clone, Copy, Debug)]
pub struct Across {
    pub axis: Index,
    /// The size of the widest element, if vectors can run along the axis.
    element_bytes: Option<i128>,
}

impl Across {
    pub fn of(joint: &Joint) -> Option<Across> {
        let is_row = |axis: Index| joint.limits.iter().any(|limit| limit.looks_up(axis));
        let is_cut = |axis: Index| joint.summed_limits().any(|limit| limit.mentions(axis));
        let is_ordered = |axis: Index| joint.scatters && joint.outputs().any(|output| output.address.looks_up(axis));
        let axes = joint.free_axes().filter(|&axis| !is_row(axis) && !is_cut(axis) && !is_ordered(axis));
        let candidates = axes.map(|axis| Across { axis, element_bytes: element_bytes(joint, axis) });
        let is_long = |axis: Index| joint.extents[axis.0].as_constant().is_none();
        let best = candidates.max_by_key(|it| (it.element_bytes.is_some(), is_long(it.axis)));
        best.filter(|_| !joint.folds().is_empty())
    }

    /// The outputs of the largest block, and how many of them a register holds.
    fn block(self, joint: &Joint, isa: Isa) -> (i128, i128) {
        let lanes = self.element_bytes.map_or(1, |bytes| isa.vector_bytes() / bytes);
        let registers = 1 << (REGISTERS / joint.folds().len() as i128).max(1).ilog2();
        ((registers * lanes).min(MAX_BLOCK), lanes)
    }

    /// Twice this and three more make two of the largest block, and one of each smaller size.
    pub fn crossed(self, joint: &Joint, isa: Isa) -> (Poly, i128) {
        (joint.extents[self.axis.0].clone(), (3 * self.block(joint, isa).0 - 4) / 2)
    }

    pub fn apply(self, plain: Plain, schedule: &mut Schedule, joint: &Joint, effort: Effort) -> Block {
        let (mut body, x) = (plain.body, schedule.draft.counter(self.axis));
        if self.element_bytes.is_some() {
            let others = joint.free_axes().filter(|&other| other != self.axis).collect_vec();
            let order = [schedule.draft.counters(&others), vec![x]].concat();
            schedule.reorder(&mut body, &order);
        }
        tidy(&mut schedule.draft, &mut body);
        let effort = if self.element_bytes.is_some() { effort } else { Effort::Modest };
        schedule.versions("across", effort, |schedule, isa| {
            let (largest, lanes) = self.block(joint, isa.unwrap_or(schedule.target.own_isa()));
            let mut body = body.clone();
            for size in successors(Some(largest), |size| Some(size / 2)).take_while(|&size| size > 1) {
                let fills_vector = self.element_bytes.is_some_and(|bytes| size * bytes >= LEAST_VECTOR_BYTES);
                take_blocks(schedule, &mut body, x, size, if fills_vector { lanes.min(size) } else { 1 });
            }
            body
        })
    }
}

fn take_blocks(schedule: &mut Schedule, body: &mut Block, x: Var, size: i128, lanes: i128) {
    let blocks = schedule.peel(body, x, size);
    if lanes > 1 {
        schedule.vectorize(body_of(body, blocks), x, lanes as usize);
    }
    schedule.unroll(body_of(body, blocks), x);
}

fn element_bytes(joint: &Joint, axis: Index) -> Option<i128> {
    let fits = |place: &Place| match place {
        Place::Memory(access) => access.is_contiguous(axis) || !access.address.mentions(axis),
        _ => !place.indices().contains(&axis),
    };
    let is_quiet = |value: &Expr<Place>| value.epilogue().guarded_operations().is_empty();
    let nodes = || joint.values().flat_map(Expr::nodes);
    let can = joint.outputs().all(|output| output.is_contiguous(axis))
        && joint.values().flat_map(Expr::leaves).all(fits)
        && joint.values().chain(joint.folds().into_iter().flatten()).all(is_quiet)
        && nodes().all(Expr::has_vector_form)
        && !joint.limits.iter().any(|limit| limit.mentions(axis));
    nodes().filter(|node| node.uses_acc() || node.mentions(axis)).map(|node| node.ty().bytes()).max().filter(|_| can)
}
