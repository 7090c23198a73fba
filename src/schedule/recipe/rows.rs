//! A float sum must run in order, so each addition waits for the last. Running the sums of several outputs side by side
//! fills the wait, and changes no bit. A sum that may be reordered is also split across the lanes of vectors.

use super::Effort;
use crate::affine::Index;
use crate::loops::{Block, Order, Range, Stmt, Var, each_mut};
use crate::scalar::Typed;
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, body_of, drop_tests, is_bound, limits_in, parts, range_of};
use crate::statement::Joint;
use itertools::Itertools;

/// Enough for two adders with a latency of four.
pub const MOST_AT_ONCE: i128 = 8;
const VECTORS_AT_ONCE: i128 = 4;

/// Whether the sum is one that clang's vectorizer can split, if it is allowed to.
pub fn can_split_sum(joint: &Joint) -> bool {
    let is_contiguous = joint.summed_axes().next_back().is_some_and(|axis| joint.strided_accesses(axis) == 0);
    is_contiguous && joint.steps().iter().all(|step| step.unfused().as_sum_step().is_some())
}

/// `axis` is `None` for a statement with one output.
pub fn apply(
    plain: Plain,
    schedule: &mut Schedule,
    joint: &Joint,
    axis: Option<Index>,
    splits_sum: bool,
    effort: Effort,
) -> Block {
    let (mut body, k) = (plain.body, schedule.draft.counter(Index(joint.extents.len() - 1)));
    if splits_sum {
        regroup(&mut body, k, VECTORS_AT_ONCE as usize);
    }
    if let Some(axis) = axis {
        let order = joint.free_axes().filter(|&other| other != axis).chain([axis]).collect_vec();
        let (order, x) = (schedule.draft.counters(&order), schedule.draft.counter(axis));
        schedule.reorder(&mut body, &order);
        let heights = if splits_sum || effort == Effort::Modest { &[VECTORS_AT_ONCE][..] } else { &[MOST_AT_ONCE, 2] };
        for height in heights.iter().map(|sums| sums / plain.accs.len() as i128).filter(|&height| height > 1) {
            let blocks = schedule.peel(&mut body, x, height);
            let summed = schedule.draft.counters(&joint.summed_axes().collect_vec());
            for (depth, &steps) in summed.iter().enumerate() {
                separate_ragged_ends(schedule, body_of(&mut body, blocks), [x, steps], &summed[depth + 1..]);
            }
            schedule.unroll(body_of(&mut body, blocks), x);
            if splits_sum {
                regroup(body_of(&mut body, blocks), k, 1);
            }
        }
    }
    // Sums in order are scalar, so one version serves.
    schedule.versions("rows", if splits_sum { effort } else { Effort::Modest }, |_, _| body.clone())
}

/// Takes apart the steps that a triangle or a band gives to only some rows of a block. The others need no tests.
/// A limit that ties `k` to one of the `inner` counters is that loop's to follow.
fn separate_ragged_ends(schedule: &mut Schedule, block: &mut Block, [x, k]: [Var; 2], inner: &[Var]) {
    let (rows, mut limits) = (range_of(block, x), limits_in(block));
    limits.retain(|limit| limit.mentions(x) && is_bound(&schedule.draft, limit, k));
    limits.retain(|limit| inner.iter().all(|&counter| !limit.mentions(counter)));
    schedule.replace_loops(block, k, |schedule, steps, body| {
        let part = |(part, is_ragged): (Range, bool)| {
            let mut body = body.clone();
            drop_tests(&mut body, if is_ragged { &[] } else { &limits });
            part.around(body)
        };
        parts(&mut schedule.draft, &steps, &limits, &[&rows]).into_iter().flat_map(part).collect()
    });
}

/// Lets the compiler split the sums of the loops over `k`. It splits no float sum that is fused.
pub fn regroup(block: &mut Block, k: Var, vectors: usize) {
    each_mut(block, &mut |stmt| {
        let Stmt::For(range, body) = stmt else { return };
        if range.var == k {
            range.order = Order::Regrouped(vectors);
            for stmt in body {
                if let Stmt::Set(acc, step) = stmt
                    && acc.ty().is_float()
                {
                    *step = step.unfused();
                }
            }
        }
    });
}
