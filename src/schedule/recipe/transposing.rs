//! For statements that read along one axis and write along another. Each pass over a strip of the first axis takes
//! several rows of the second, so that whole cache lines are written while few are open.

use super::Effort;
use crate::affine::Index;
use crate::loops::Block;
use crate::nest::Context;
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, body_of};
use crate::statement::Joint;
use itertools::Itertools;

const STRIP: i128 = 256;
/// The strip that the checker starts from.
pub const SMALL_STRIP: i128 = 2;
/// More rows than a cache has ways would push each other out.
pub const ROWS: i128 = 8;

/// The axis along which it reads, and that along which it writes.
pub fn axes(joint: &Joint, context: &Context) -> Option<[Index; 2]> {
    let written = joint.free_axes().next_back().filter(|_| joint.folds().is_empty() && joint.limits.is_empty())?;
    let crosses = |axis: &Index| {
        joint.reads().any(|read| read.is_dense(*axis) && read.address.mentions(written) && !read.is_dense(written))
    };
    let axes = [joint.free_axes().find(crosses)?, written];
    let is_long =
        |axis: &Index| context.with_literals(&joint.extents[axis.0]).as_constant().is_none_or(|length| length >= STRIP);
    (joint.outputs().all(|output| output.is_dense(written)) && axes.iter().all(is_long)).then_some(axes)
}

pub fn apply(plain: Plain, schedule: &mut Schedule, joint: &Joint, axes: [Index; 2]) -> Block {
    let order = joint.free_axes().filter(|axis| !axes.contains(axis)).chain(axes).collect_vec();
    let (mut body, [read, written]) = (plain.body, axes.map(|axis| schedule.draft.counter(axis)));
    let order = schedule.draft.counters(&order);
    schedule.reorder(&mut body, &order);
    let length = schedule.draft.tuned("length", STRIP, SMALL_STRIP);
    schedule.split(&mut body, read, &length, "strip");
    schedule.reorder(&mut body, &[written, read]);
    let rows = schedule.peel(&mut body, written, ROWS);
    schedule.unroll(body_of(&mut body, rows), written);
    schedule.versions("transposing", Effort::Modest, |_, _| body.clone())
}
