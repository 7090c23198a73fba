//! Picks the sizes of a proof: small, unequal, and such that every loop goes round more than once.

use crate::Refusal;
use crate::affine::Cond;
use crate::limits::MAX_PROOF_WORK;
use crate::nest::Nest;
use crate::split::Plan;
use crate::verify::Sample;
use crate::verify::pattern::Pattern;
use crate::verify::search::Search;
use itertools::Itertools;
use std::cell::Cell;
use std::ops::RangeInclusive;

/// Above this many points, two smaller samples are better than one.
const MAX_USUAL_WORK: i128 = 130;
/// Above this many steps, equal sizes are better than a slow proof.
const MAX_USUAL_STEPS: u64 = 1_000_000;
/// Tried in turn as the largest extent: some extents are products or multiples of others.
const EXTENT_CAPS: [i128; 3] = [4, 16, 128];
/// Sizes to start from that give a loop unrolled by 2, 4 or 8 a remainder.
const FOR_UNROLLED_LOOPS: [&[i128]; 2] = [&[6, 7], &[10, 11, 18]];

/// Samples for a proof. Each two sizes that may differ do so in one of them, as far as a proof can afford that.
/// A sparse nest gets two patterns for the first.
pub fn samples(nest: &Nest, plan: &Plan) -> Result<Vec<Sample>, Refusal> {
    let search = Search::new(nest, plan);
    let mut samples = sizes(&search, nest, plan)?;
    if !plan.is_sparse() {
        return Ok(samples);
    }
    samples.insert(1, search.elsewhere(&samples[0], 2).ok_or(Refusal::NoSample)?);
    let with_pattern = |(sizes, pattern)| search.with_pattern(sizes, pattern, nest).ok_or(Refusal::NoSample);
    samples.iter().zip(Pattern::ALL).map(with_pattern).collect()
}

fn sizes(search: &Search, nest: &Nest, plan: &Plan) -> Result<Vec<Sample>, Refusal> {
    let was_too_large = Cell::new(false);
    let extents = search.extents.iter().filter(|extent| extent.as_constant().is_none()).collect_vec();
    let sample = |space: i128, lengths: RangeInclusive<i128>, start: &[i128]| {
        let wishes =
            extents.iter().flat_map(|&n| [Cond::at_least(n, *lengths.start()), Cond::at_least(*lengths.end(), n)]);
        let found = search.solve(wishes.clone(), search.start(start, space))?;
        let most_work = found.work(nest, plan).clamp(MAX_USUAL_WORK, MAX_PROOF_WORK);
        let is_affordable = |other: &Sample| other.work(nest, plan) <= most_work && other.has_points(plan);
        let found = search.across_edges(wishes.collect(), found, is_affordable);
        was_too_large.set(was_too_large.get() || found.work(nest, plan) > MAX_PROOF_WORK);
        (found.work(nest, plan) <= MAX_PROOF_WORK && found.has_points(plan)).then_some(found)
    };
    let counting_from = |first: i128| (first..).take(search.sizes.len().max(1)).collect_vec();
    let (unequal, caps) = (
        counting_from(if search.sizes.len() < 2 { 3 } else { 2 }),
        EXTENT_CAPS.map(|cap| cap.max(search.sizes.len() as i128 + 1)),
    );
    let starts = [&unequal[..], FOR_UNROLLED_LOOPS[0], FOR_UNROLLED_LOOPS[1], &[2]];
    let found =
        caps.into_iter().cartesian_product(starts).find_map(|(cap, start)| Some((cap, sample(0, 2..=cap, start)?)));
    let Some((cap, first)) = found else {
        return Err(if was_too_large.get() { Refusal::LargeProof } else { Refusal::NoSample });
    };
    let is_usual =
        |samples: &[Sample]| samples.iter().map(|each| each.steps(nest, plan)).sum::<u64>() <= MAX_USUAL_STEPS;
    if first.work(nest, plan) <= MAX_USUAL_WORK && is_usual(std::slice::from_ref(&first)) {
        return Ok(vec![first]);
    }
    // The work grows with the product of the sizes. So one sample has every loop go round twice, and another tells the
    // sizes apart by letting one be 1.
    let least = [2, 1].into_iter().filter_map(|start| sample(0, 2..=cap, &[start]));
    let twice = [first].into_iter().chain(least).min_by_key(|each| each.work(nest, plan));
    let both =
        twice.into_iter().chain(sample(1, 1..=cap, &counting_from(1)).filter(|_| search.sizes.len() > 1)).collect_vec();
    Ok(if is_usual(&both) { both } else { both[..1].to_vec() })
}
