//! For sums whose operands are contiguous along an output axis, as in filters and transposed matrix-vector products.
//! A strip of outputs stays in the first-level cache, and each trip over it takes several steps of every sum, in order.

use super::Effort;
use super::tile::all;
use crate::affine::{Index, Poly};
use crate::loops::{Block, Data, Place, Range, Stmt, Var, when};
use crate::nest::Access;
use crate::scalar::{Expr, Typed};
use crate::schedule::Plain;
use crate::schedule::rewrite::{Chain, Part, Schedule, body_of, copy, drop_tests, range_of, set_range};
use crate::schedule::rewrite::{is_bound, limits_in, parts, somewhere, within};
use crate::statement::Joint;
use crate::target::Isa;
use itertools::Itertools;

const STRIP_BYTES: i128 = 8192;
/// The strip that the checker starts from.
pub const SMALL_LENGTH: i128 = 3;
/// About as many streams as a prefetcher follows.
pub const STREAMS: i128 = 8;
/// Operands that are gathered once for a strip.
const MAX_GATHERED: usize = 8;

pub fn applies(joint: &Joint, axis: Index) -> bool {
    let (streams, is_summed) =
        (streams(joint, axis), |access: &&Access| joint.summed_axes().any(|k| access.address.mentions(k)));
    let strided = streams.iter().copied().filter(|access| !access.is_dense(axis)).collect_vec();
    // Gathering must know exactly which outputs take a step.
    let is_exact =
        joint.summed_limits().all(|limit| limit.indices().all(|own| limit.coefficient(own).magnitude() == 1.into()));
    let is_exact = is_exact && (joint.summed_limits().count() <= 1 || joint.has_only_windows());
    let can_gather = strided.len() <= MAX_GATHERED && !strided.iter().any(is_summed) && is_exact;
    !streams.is_empty() && (strided.is_empty() || can_gather)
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

    let nests = body_of(&mut body, strip.first);
    let (after, mut steps) = (nests.split_off(2), nests.split_off(1));
    schedule.reorder(&mut steps, &[&summed[..], &[x]].concat());
    nests.extend(gather(schedule, &mut steps, &strip, count));
    let at_once = STREAMS / streams(joint, axis).len().max(plain.accs.len()) as i128;
    schedule.versions("strip", effort, |schedule, isa| {
        let (mut body, mut steps, k) = (body.clone(), steps.clone(), summed[summed.len() - 1]);
        // Few processors take the last version and few calls a modest one, so those are kept short to save compile time.
        let at_once = if isa.is_some_and(|isa| isa != Isa::Sse2) { at_once } else { 1 };
        take_together(schedule, &mut steps, (k, at_once), &strip.range);
        body_of(&mut body, strip.first).extend([steps, after.clone()].concat());
        body
    })
}

/// Has `steps` read from buffers the operands that are not side by side. Returns the code that fills those.
fn gather(schedule: &mut Schedule, steps: &mut Block, strip: &Part, count: i128) -> Block {
    let (Chain { ranges, body, .. }, x) = (Chain::of(steps.clone()), strip.range.var);
    let values = body.iter().filter_map(|stmt| if let Stmt::Set(_, value) = stmt { Some(value) } else { None });
    let is_strided =
        |place: &&Place| matches!(place, Place::Memory(access, _) if access.address.mentions(x) && !access.is_dense(x));
    let (mut buffers, mut copies) = (vec![], vec![]);
    for operand in values.flat_map(Data::leaves).filter(is_strided).unique() {
        let buffer = schedule.buffer("gathered", operand.ty(), count);
        let element = buffer.element(Poly::from(x) - strip.first);
        buffers.push(Stmt::OnStack(buffer));
        copies.push((element, operand));
    }
    let summed = ranges.iter().filter(|range| range.var != x).collect_vec();
    let needed = all(somewhere(&limits_in(steps), &summed));
    steps.splice(0..0, buffers.clone());
    copies.iter().for_each(|(element, operand)| schedule.keep_in(steps, operand, element));
    steps.drain(..buffers.len());
    let copies = when([needed], copies.iter().map(|(element, operand)| copy(element, operand)).collect());
    if copies.is_empty() { copies } else { [buffers, strip.range.around(copies)].concat() }
}

/// Leaves out the steps of `k` that no output of the strip takes, and takes `at_once` of the others in each pass.
fn take_together(schedule: &mut Schedule, steps: &mut Block, (k, at_once): (Var, i128), strip: &Range) {
    let mut limits = limits_in(steps);
    limits.retain(|limit| limit.mentions(k));
    if !limits.iter().all(|limit| [k, strip.var].iter().all(|&var| is_bound(&schedule.draft, limit, var))) {
        return;
    }
    let some = within(&mut schedule.draft, &range_of(steps, k), &somewhere(&limits, &[strip]));
    let end = if limits.is_empty() { some.end.clone() } else { schedule.draft.max("end", &some.end, &some.start) };
    set_range(steps, &Range { end, ..some });
    if at_once > 1 {
        let trips = schedule.peel(steps, k, at_once);
        let pass = body_of(steps, trips);
        let part = |(part, is_ragged): (Range, bool)| {
            let mut pass = pass.clone();
            set_range(&mut pass, &part);
            drop_tests(&mut pass, if is_ragged { &[] } else { &limits });
            (pass, is_ragged)
        };
        let parts =
            parts(&mut schedule.draft, strip, &limits, &[&range_of(pass, k)]).into_iter().map(part).collect_vec();
        pass.clear();
        for (mut part, is_ragged) in parts {
            if !is_ragged {
                schedule.unroll(&mut part, k);
            }
            pass.extend(part);
        }
    }
}
