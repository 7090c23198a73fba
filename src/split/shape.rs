//! Turns an assignment whose iterations are independent into a statement over axes that count from zero.

use super::flat::Assignment;
use crate::Refusal;
use crate::affine::{Cond, Index, Poly, project};
use crate::nest::Context;
use crate::scalar::{Expr, Typed};
use crate::statement::{Space, Statement};
use itertools::Itertools;

/// `outermost` is the nest's outermost loop with its first and last index, if it has just one.
pub fn statement(
    assignment: &Assignment,
    outermost: Option<(&Index, &(Poly, Poly))>,
    context: &mut Context,
) -> Result<Statement, Refusal> {
    let irregular = || Refusal::OddShape;
    let Assignment { loops, mut domain, target, mut value } = assignment.clone();
    let free = target.indices();
    let mut summed = loops.into_iter().filter(|index| !free.contains(index)).collect_vec();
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
        let written = summed.iter().rev().try_fold(domain.clone(), |domain, &index| project(&domain, index));
        domain.extend(written.ok_or_else(irregular)?);
    }

    let axes = [&free[..], &summed].concat();
    let ranges =
        axes.iter().map(|&index| context.range(index, &domain)).collect::<Option<Vec<_>>>().ok_or_else(irregular)?;
    let rebased = |poly: &Poly| {
        poly.map_indices(&|index| {
            let axis = axes.iter().position(|&axis| axis == index).expect("every index is an axis");
            &ranges[axis].0 + Index(axis)
        })
    };
    let space = Space {
        extents: ranges.iter().map(|(first, last)| last - first + 1).collect(),
        rank: free.len(),
        limits: vec![],
        is_in_source_order: axes == assignment.loops,
        outer_axis: axes.iter().zip(&ranges).position(|axis| Some(axis) == outermost).map(Index),
    };
    let output = target.access().expect("locals have been expanded").map(&rebased);
    let mut statement = Statement { space, output, value: value.map_polys(&rebased), has_alias: false, partners: 0 };
    statement.extents.iter().for_each(|extent| context.assume(Cond::at_least(extent, 1)));
    let whole_box = statement.domain();
    for limit in domain.iter().map(rebased).unique() {
        if limit.is_invariant() {
            context.assume(Cond::NonNegative(limit));
        } else if !context.proves(&whole_box, &limit) {
            statement.space.limits.push(limit);
        }
    }
    let is_single = |axis: &Index| !statement.is_summed(*axis) && statement.extents[axis.0] == 1.into();
    Ok(statement.reordered(&statement.axes().filter(|axis| !is_single(axis)).collect_vec()))
}

/// Reverses the free axes along which the output goes down in memory.
pub fn ascending(statement: &Statement) -> Statement {
    let descends = |axis: Index| statement.output.address.strides(axis).iter().any(Poly::looks_negative);
    let flipped = |axis: Index| if descends(axis) { &statement.extents[axis.0] - 1 - axis } else { axis.into() };
    let is_in_source_order = statement.is_in_source_order && !statement.axes().any(descends);
    let outer_axis = statement.outer_axis.filter(|&axis| !descends(axis));
    let moved = statement.map(&|poly| poly.map_indices(&flipped));
    moved.with_space(Space { is_in_source_order, outer_axis, ..moved.space.clone() })
}
