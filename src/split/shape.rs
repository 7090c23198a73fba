//! Turns an assignment whose iterations are independent, or take turns, into a statement over axes that count from zero.

use super::flat::{Assignment, Flat};
use super::region;
use crate::Refusal;
use crate::affine::{Cond, Index, Poly, project};
use crate::nest::{Access, Context};
use crate::scalar::{Expr, Typed};
use crate::statement::{Space, Statement, Turn};
use itertools::Itertools;

/// `outermost` is the nest's outermost loop with its first and last index, if it has just one.
pub fn statement(
    (assignment, turn, scatters): (&Assignment, Option<Turn>, bool),
    flat: &Flat,
    outermost: Option<(&Index, &(Poly, Poly))>,
    context: &mut Context,
) -> Result<Statement, Refusal> {
    let irregular = || Refusal::OddShape;
    let Assignment { loops, mut domain, target, mut value, .. } = assignment.clone();
    let mut free = target.indices();
    // A row comes before its entries, and points that may meet stay in their order.
    if scatters || domain.iter().any(Poly::has_lookups) {
        let is_bound = |index: Index| domain.iter().any(|limit| limit.has_lookups() && limit.mentions(index));
        let is_ordered = |index: Index| is_bound(index) || target.polys().iter().any(|poly| poly.looks_up(index));
        let mut in_order =
            loops.iter().filter(|&&index| free.contains(&index) && is_ordered(index)).collect_vec().into_iter();
        for axis in free.iter_mut().filter(|axis| is_ordered(**axis)) {
            *axis = *in_order.next().expect("each axis is a loop");
        }
    }
    // Each time overwrites what the last one left, once that has been read.
    free.extend(turn.iter().map(Turn::axis).find(|time| !free.contains(time) && !assignment.reads(&target)));
    let mut summed = loops.into_iter().filter(|index| !free.contains(index)).collect_vec();
    let mut windows = vec![];
    if !assignment.reads(&target) {
        // Only the last iteration's store is left in the end.
        for index in std::mem::take(&mut summed).into_iter().rev() {
            if value.mentions(index) {
                if value.may_set_errno() {
                    return Err(Refusal::DropsCalls);
                }
                let is_coupled = domain.iter().any(|limit| limit.mentions(index) && limit.indices().count() > 1);
                let (_, last) = context.range(index, &domain).filter(|_| !is_coupled).ok_or_else(irregular)?;
                value = value.map_polys(&|poly| poly.substitute(index, &last));
            }
            domain = project(&domain, index).ok_or_else(irregular)?;
        }
    } else if !summed.is_empty() {
        let start = Expr::Leaf(target.clone());
        value = Expr::fold(start.clone(), value.replace(&start, &Expr::Acc(target.ty())));
        let own_bounds = flat.known_bounds(&assignment.loops);
        let is_summed = |index: Index| summed.contains(&index) && flat.bounds.contains_key(&index);
        let is_window = |limit: &Poly| limit.indices().any(is_summed) && !own_bounds.contains(limit);
        let (cuts, rest): (Vec<_>, Vec<_>) = domain.iter().cloned().partition(is_window);
        let has_own_size = cuts.iter().any(|limit| limit.params().next().is_some()) || !flat.reach_their_ends(&summed);
        let written = |domain: &[Poly]| region::without(domain, &summed).ok_or_else(irregular);
        // Where the nest sets each output anyway, one with no step may stay in, and so its start can join the sum.
        if has_own_size && region::is_covered(target.access().ok_or_else(irregular)?, &rest, true, flat, context) {
            (domain, windows) = (rest, cuts);
        }
        for limit in written(&domain)? {
            match region::has_unit_slopes(&limit) || domain.contains(&limit) {
                true => domain.push(limit),
                false => {
                    let least = context.lower_bound(&limit, &assignment.loops, &own_bounds).ok_or_else(irregular)?;
                    context.assume(Cond::NonNegative(least));
                }
            }
        }
    }
    let axes = [&free[..], &summed].concat();
    let (mut space, firsts) = region::space(&axes, free.len(), &domain, &windows, context).ok_or_else(irregular)?;
    let rebased = |poly: &Poly| region::rebased(poly, &axes, &firsts);
    let range = |axis: usize| (firsts[axis].clone(), &firsts[axis] + &space.extents[axis] - 1);
    space.outer_axis = (0..axes.len()).find(|&axis| Some((&axes[axis], &range(axis))) == outermost).map(Index);
    space.turn = turn.map(|turn| turn.map(&rebased));
    (space.is_in_source_order, space.scatters) = (axes == assignment.loops, scatters);
    let output = target.access().expect("locals have been expanded").map(&rebased);
    let statement = Statement { space, output, value: value.map_polys(&rebased), has_alias: false, partners: 0 };
    let is_timed = |axis: Index| statement.turn.iter().flat_map(Turn::times).any(|time| time.mentions(axis));
    let is_single =
        |axis: &Index| !statement.is_summed(*axis) && !is_timed(*axis) && statement.extents[axis.0] == 1.into();
    Ok(statement.reordered(&statement.axes().filter(|axis| !is_single(axis)).collect_vec()))
}

/// Reverses the free axes along which the first access that `leads` goes down in memory, starting with the output.
pub fn ascending(statement: &Statement, leads: impl Fn(&Access) -> bool) -> Statement {
    let descends = |axis: Index| {
        let is_fixed = statement.accesses().any(|access| access.address.looks_up(axis))
            || statement.limits.iter().any(|limit| limit.has_lookups() && limit.mentions(axis));
        let mut all = [&statement.output].into_iter().chain(statement.value.accesses());
        let leader = all.find(|access| leads(access) && access.address.mentions(axis) && !statement.is_summed(axis));
        !is_fixed && leader.is_some_and(|access| access.address.strides(axis).iter().any(Poly::looks_negative))
    };
    let flipped = |axis: Index| if descends(axis) { &statement.extents[axis.0] - 1 - axis } else { axis.into() };
    let is_in_source_order = statement.is_in_source_order && !statement.axes().any(descends);
    let outer_axis = statement.outer_axis.filter(|&axis| !descends(axis));
    let moved = statement.map(&|poly| poly.map_indices(&flipped));
    moved.with_space(Space { is_in_source_order, outer_axis, ..moved.space.clone() })
}
