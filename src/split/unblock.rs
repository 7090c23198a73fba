//! Joins a loop over blocks with the loops inside each block, where the programmer has blocked a nest by hand.

use super::depend::Tester;
use super::flat::{Assignment, Flat};
use super::layout::Layout;
use crate::affine::{Cond, Index, Poly};
use crate::nest::{Context, Place};
use itertools::Itertools;

/// The loop inside a block: it starts at `origin + size * block`, and stops after `last` in the ragged one.
struct Inner {
    index: Index,
    origin: Poly,
    size: Poly,
    last: Poly,
}

/// Returns whether any were joined.
pub fn join_blocks(flat: &mut Flat, layout: &Layout, context: &mut Context) -> bool {
    let before = flat.bounds.len();
    // A sum's blocks can join only once those of its outputs have.
    while flat
        .bounds
        .keys()
        .copied()
        .collect_vec()
        .into_iter()
        .any(|block| join(block, flat, layout, context).is_some())
    {}
    flat.bounds.len() < before
}

fn join(block: Index, flat: &mut Flat, layout: &Layout, context: &mut Context) -> Option<()> {
    let inside = flat.assignments.iter().filter(|assignment| assignment.loops.contains(&block));
    let inside = inside.map(|at| Some((at, inner_loop(block, at, flat)?))).collect::<Option<Vec<_>>>()?;
    let (origin, size) = inside.iter().map(|(_, inner)| (&inner.origin, &inner.size)).all_equal_value().ok()?;
    keeps_order(block, &inside, flat, Tester { layout, context }).then_some(())?;
    let (first, last) = flat.bounds.get(&block).filter(|(first, last)| first.is_zero() && last.is_invariant())?;
    let end = origin + size * (last - first + 1);
    let inners = inside.into_iter().map(|(_, inner)| inner).collect_vec();
    for (at, inner) in flat.assignments.iter_mut().filter(|at| at.loops.contains(&block)).zip(inners) {
        context.assume(Cond::at_least(&end - 1, &inner.last));
        at.loops.retain(|&index| index != block);
        at.domain.retain(|limit| !limit.mentions(block));
        at.domain.push(Poly::from(inner.index) - &inner.origin);
        flat.bounds.insert(inner.index, (inner.origin, inner.last));
    }
    flat.bounds.remove(&block).map(drop)
}

/// `None` unless `block` does nothing for the assignment but bound one inner loop.
fn inner_loop(block: Index, at: &Assignment, flat: &Flat) -> Option<Inner> {
    (!at.places().any(|place| place.indices().contains(&block))).then_some(())?;
    let own = flat.loop_domain(&[block]);
    let ties = at.domain.iter().filter(|limit| limit.mentions(block) && !own.contains(limit));
    let (lower, upper) = ties.sorted_by_key(|limit| !limit.coefficient(block).looks_negative()).collect_tuple()?;
    let (index, size) = (lower.indices().filter(|&index| index != block).exactly_one().ok()?, upper.coefficient(block));
    let origin = Poly::from(index) - &size * block - lower;
    let last = flat.bounds.get(&index)?.1.clone();
    let is_block = lower + upper == &size - 1 && origin.is_invariant() && last.is_invariant();
    (is_block && flat.clipped.contains(&index)).then_some(Inner { index, origin, size, last })
}

/// Whether blocks share no element or variable, but for a sum whose steps stay in order.
fn keeps_order(block: Index, inside: &[(&Assignment, Inner)], flat: &Flat, tester: Tester) -> bool {
    let depth = inside[0].0.loops.iter().position(|&index| index == block).expect("it is one of them");
    let is_ordered_sum = |at: &Assignment, inner: &Inner| {
        let mut between = at.loops[depth + 1..].iter().take_while(|&&index| index != inner.index);
        inside.len() == 1 && at.reads(&at.target) && between.all(|index| at.target.indices().contains(index))
    };
    inside.iter().all(|(at, inner)| {
        let is_sum = is_ordered_sum(at, inner);
        let Place::Memory(write) = &at.target else {
            let mut users = flat.assignments.iter().filter(|other| other.places().contains(&at.target));
            return is_sum || users.all(|user| user.loops.contains(&inner.index));
        };
        inside.iter().all(|(other, others_inner)| {
            let mut accesses = other.accesses().unique().filter(|&access| !(is_sum && access == write));
            !accesses.any(|access| {
                tester.may_cross((write, at), (access, other), &at.loops[..depth], [inner.index, others_inner.index])
            })
        })
    })
}
