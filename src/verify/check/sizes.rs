//! Picks the sizes of a check: the largest that are cheap, or else the least that cross each edge.

use crate::affine::Cond;
use crate::limits::MAX_CHECK_WORK;
use crate::nest::Nest;
use crate::schedule::Shape;
use crate::split::Plan;
use crate::verify::Sample;
use crate::verify::pattern::Pattern;
use crate::verify::search::Search;
use itertools::Itertools;

/// Points that take a few milliseconds.
const CHEAP_WORK: i128 = 20_000;
/// How many eighths of its unit each length is to have, and the most points at which that is worth trying.
const ATTEMPTS: [(i128, i128); 5] =
    [(16, CHEAP_WORK), (8, MAX_CHECK_WORK), (4, MAX_CHECK_WORK), (2, MAX_CHECK_WORK), (0, MAX_CHECK_WORK)];
/// It leaves work for both remainder loops of the row-blocked kernel.
const RAGGED_END: i128 = 3;

/// One sample for each shape that some sizes have, and each pattern if the nest is sparse. `small` passes the guard.
pub fn samples(nest: &Nest, plan: &Plan, shapes: &[Shape], small: &Sample) -> Vec<Sample> {
    let search = Search::new(nest, plan);
    let of_shape = |shape: &Shape| {
        let attempt = |(eighths, most_work): (i128, i128)| {
            let free = shape.crossed.iter().filter(|(length, _)| shape.leaves_free(length));
            let mut wishes = free
                .clone()
                .map(|(length, unit)| Cond::at_least(length, unit * eighths / 8 + RAGGED_END.min(eighths)))
                .collect_vec();
            let solve = |wishes: &[Cond], start: &Sample| {
                search.solve(wishes.iter().chain(&shape.required).cloned(), start.clone())
            };
            let mut found = solve(&wishes, small)?;
            // An odd length is ragged for every tile.
            for (length, _) in free {
                if let Some(even) = found.value(length).filter(|value| value % 2 == 0) {
                    wishes.push(Cond::at_least(length, even + 1));
                    found =
                        solve(&wishes, &found).filter(|longer| longer.work(nest, plan) <= most_work).unwrap_or(found);
                }
            }
            let is_affordable = |sample: &Sample| sample.work(nest, plan) <= most_work && sample.has_points(plan);
            wishes.extend(shape.required.clone());
            Some(search.across_edges(wishes, found, is_affordable)).filter(is_affordable)
        };
        ATTEMPTS.into_iter().find_map(attempt)
    };
    let with_patterns = |sample: Sample| match plan.is_sparse() {
        true => Pattern::ALL.into_iter().filter_map(|it| search.with_pattern(&sample, it, nest)).collect(),
        false => vec![sample],
    };
    shapes.iter().filter_map(of_shape).dedup().flat_map(with_patterns).collect()
}
