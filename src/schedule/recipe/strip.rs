//! For sums whose operands are contiguous along an output axis, as in filters and transposed matrix-vector products.
//! A strip of outputs stays in the first-level cache, and each trip over it takes several steps of every sum, in order.

use super::Effort;
use crate::affine::{Index, Poly};
use crate::loops::{Block, Stmt};
use crate::nest::Access;
use crate::scalar::{Expr, Typed};
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, body_of};
use crate::statement::Joint;
use crate::target::Isa;
use itertools::Itertools;

const STRIP_BYTES: i128 = 8192;
/// The strip that the checker starts from.
pub const SMALL_LENGTH: i128 = 3;
/// About as many streams as a prefetcher follows.
pub const STREAMS: i128 = 8;

pub fn applies(joint: &Joint, axis: Index) -> bool {
    let streams = streams(joint, axis);
    !streams.is_empty() && streams.iter().all(|access| access.is_dense(axis))
}

fn streams(joint: &Joint, axis: Index) -> Vec<&Access> {
    let accesses = joint.steps().into_iter().flat_map(Expr::accesses);
    accesses.unique().filter(|access| access.address.mentions(axis)).collect()
}

pub fn apply(plain: Plain, schedule: &mut Schedule, joint: &Joint, axis: Index, effort: Effort) -> Block {
    let mut body = plain.body;
    let (x, others) = (schedule.draft.counter(axis), joint.free_axes().filter(|&other| other != axis));
    let [others, summed] =
        [others.collect_vec(), joint.summed_axes().collect()].map(|axes| schedule.draft.counters(&axes));
    schedule.reorder(&mut body, &[&others[..], &[x]].concat());

    let count = STRIP_BYTES / plain.accs.iter().map(|acc| acc.ty().bytes()).sum::<i128>() / 64 * 64;
    let length = schedule.draft.tuned("length", count, SMALL_LENGTH);
    let strip = schedule.split(&mut body, x, &length, "strip");
    for acc in &plain.accs {
        let sums = schedule.buffer("sums", acc.ty(), count);
        let element = sums.element(Poly::from(x) - strip.first);
        body.insert(0, Stmt::OnStack(sums));
        schedule.keep_in(&mut body, acc, &element);
    }
    schedule.distribute(&mut body, &[x]);

    let at_once = STREAMS / streams(joint, axis).len().max(plain.accs.len()) as i128;
    schedule.versions("strip", effort, |schedule, isa| {
        let (mut body, k) = (body.clone(), summed[summed.len() - 1]);
        let nests = body_of(&mut body, strip.first);
        let mut steps = vec![nests.remove(1)];
        schedule.reorder(&mut steps, &[&summed[..], &[x]].concat());
        // Few processors take the last version and few calls a modest one, so those are kept short to save compile time.
        if isa.is_some_and(|isa| isa != Isa::Sse2) && at_once > 1 {
            let trips = schedule.peel(&mut steps, k, at_once);
            schedule.unroll(body_of(&mut steps, trips), k);
        }
        nests.splice(1..1, steps);
        body
    })
}
