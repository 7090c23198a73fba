//! For sums whose operands are contiguous along an output axis, as in filters and transposed matrix-vector products.
//! A strip of outputs stays in the first-level cache, and each trip over it takes several steps of every sum, in order.

use super::Effort;
use crate::affine::{Index, Poly};
use crate::loops::{Block, Stmt};
use crate::scalar::Typed;
use crate::schedule::Plain;
use crate::schedule::rewrite::{Schedule, body_of};
use crate::statement::Statement;
use crate::target::Isa;
use itertools::Itertools;

const STRIP_BYTES: i128 = 8192;
/// The strip that the checker starts from.
pub const SMALL_LENGTH: i128 = 3;
/// About as many streams as a prefetcher follows.
pub const STREAMS: i128 = 8;

pub fn applies(statement: &Statement, axis: Index) -> bool {
    statement.step().is_some_and(|step| {
        let varying = step.accesses().filter(|access| access.address.mentions(axis)).collect_vec();
        !varying.is_empty() && varying.iter().all(|access| access.is_dense(axis))
    })
}

pub fn apply(schedule: &mut Schedule, plain: &Plain, statement: &Statement, axis: Index, effort: Effort) -> Block {
    let (mut body, ty) = (plain.body.clone(), plain.acc.ty());
    let (x, others) = (schedule.draft.counter(axis), statement.free_axes().filter(|&other| other != axis));
    let [others, summed] =
        [others.collect_vec(), statement.summed_axes().collect()].map(|axes| schedule.draft.counters(&axes));
    schedule.reorder(&mut body, &[&others[..], &[x]].concat());

    let sums = schedule.buffer("sums", ty, STRIP_BYTES / ty.bytes());
    let length = schedule.draft.tuned("length", &sums.count, SMALL_LENGTH);
    let strip = schedule.split(&mut body, x, &length, "strip");
    schedule.keep_in(&mut body, &plain.acc, &sums.element(Poly::from(x) - strip.first));
    schedule.distribute(&mut body, &[x]);
    body.insert(0, Stmt::OnStack(sums));

    let step = statement.step().expect("`applies` saw a fold");
    let streams = step.accesses().unique().filter(|access| access.address.mentions(axis)).count() as i128;
    let at_once = STREAMS / streams;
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
