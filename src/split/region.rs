//! The iterations of an assignment as a space, and whether the elements that they reach are reached anyway.

use super::flat::{Assignment, Flat};
use crate::affine::{Cond, Index, Poly, project};
use crate::nest::{Access, Context};
use crate::statement::Space;
use itertools::Itertools;
use std::collections::BTreeMap;

pub fn has_unit_slopes(limit: &Poly) -> bool {
    !limit.has_lookups() && limit.indices().all(|index| limit.coefficient(index).magnitude() == 1.into())
}

/// The limits under which some values of `indices` are in `domain`.
pub fn without(domain: &[Poly], indices: &[Index]) -> Option<Vec<Poly>> {
    indices.iter().rev().try_fold(domain.to_vec(), |domain, &index| project(&domain, index))
}

/// Whether each point of `domain` lies in one of `parts`.
pub fn is_union(domain: &[Poly], parts: &[Vec<Poly>], context: &Context) -> bool {
    let Some((part, others)) = parts.split_first() else { return !context.allows(domain) };
    part.iter().enumerate().all(|(nth, limit)| {
        let outside = [domain, &part[..nth], &[-limit - 1]].concat();
        !context.allows(&outside) || is_union(&outside, others, context)
    })
}

/// `poly` over axes that count from their `firsts`.
pub fn rebased(poly: &Poly, axes: &[Index], firsts: &[Poly]) -> Poly {
    poly.map_indices(&|index| {
        let axis = axes.iter().position(|&axis| axis == index).expect("every index is an axis");
        &firsts[axis] + Index(axis)
    })
}

/// The points of `domain` that `cuts` leave, and each axis's first value. The extents take no notice of `cuts`.
pub fn space(
    axes: &[Index],
    rank: usize,
    domain: &[Poly],
    cuts: &[Poly],
    context: &mut Context,
) -> Option<(Space, Vec<Poly>)> {
    let bounding = domain.iter().filter(|limit| has_unit_slopes(limit)).cloned().collect_vec();
    let (firsts, lasts): (Vec<_>, Vec<_>) =
        axes.iter().map(|&axis| context.range(axis, &bounding)).collect::<Option<_>>()?;
    let extents = firsts.iter().zip(lasts).map(|(first, last)| last - first + 1).collect();
    let mut space = Space { extents, rank, ..Space::default() };
    space.extents.iter().for_each(|extent| context.assume(Cond::at_least(extent, 1)));
    let whole_box = space.domain();
    for limit in domain.iter().chain(cuts).map(|limit| rebased(limit, axes, &firsts)).unique() {
        if limit.is_invariant() {
            context.assume(Cond::NonNegative(limit));
        } else if !context.proves(&whole_box, &limit) {
            // Kernels find a limit's least and greatest value by the signs that its slopes appear to have.
            let slopes = limit.indices().map(|axis| limit.coefficient(axis)).filter(Poly::is_invariant);
            slopes.for_each(|slope| context.assume(Cond::at_least(slope.magnitude(), 1)));
            space.limits.retain(|known| (known - &limit).as_constant().is_none_or(|slack| slack < 0));
            let is_looser = space.limits.iter().any(|known| (known - &limit).as_constant().is_some());
            space.limits.extend((!is_looser).then_some(limit));
        }
    }
    Some((space, firsts))
}

/// Whether the nest reaches each element that `access` does over `domain`, whatever its data. With `by_write`, only
/// writes count.
pub fn is_covered(access: &Access, domain: &[Poly], by_write: bool, flat: &Flat, context: &Context) -> bool {
    let covers = |other: &Assignment| {
        let reads = other.value.accesses().filter(|_| !by_write);
        let mut tries = reads.chain(other.target.access()).cartesian_product([false, true]);
        tries.any(|(wide, in_same_row)| includes((wide, other), (access, domain), in_same_row, context) == Some(true))
    };
    flat.active().filter(|other| other.is_certain()).any(covers)
}

/// `in_same_row` keeps the counter of the largest stride, where division would take a row's end for the next one's start.
fn includes(
    (wide, at): (&Access, &Assignment),
    (access, domain): (&Access, &[Poly]),
    in_same_row: bool,
    context: &Context,
) -> Option<bool> {
    (context.base(wide.address.root()) == context.base(access.address.root())).then_some(())?;
    if wide.address.has_lookups() {
        return Some(wide == access && at.domain.iter().all(|limit| context.proves(domain, limit)));
    }
    let mut iteration = BTreeMap::new();
    for (own, wanted) in wide.address.levels().into_iter().zip(access.address.levels()) {
        let mut rest = wanted - own.origin();
        for index in wide.address.indices().into_iter().filter(|&index| own.mentions(index)) {
            let (stride, steps) = (own.coefficient(index), rest.divide(&own.coefficient(index).magnitude()).0);
            let value = if stride.looks_negative() { -steps } else { steps };
            let value = if in_same_row && iteration.is_empty() { &value - value.origin() } else { value };
            rest = rest - stride * &value;
            iteration.insert(index, value);
        }
    }
    let unused = at.loops.iter().copied().filter(|index| !iteration.contains_key(index)).collect_vec();
    let there = |poly: &Poly| poly.map_indices(&|index| iteration.get(&index).cloned().unwrap_or(index.into()));
    let is_reached = |limits: Vec<Poly>| limits.iter().all(|limit| context.proves(domain, &there(limit)));
    Some(wide.map(&there) == *access && is_reached(without(&at.domain, &unused)?))
}
