//! Makes each math call once for all the points that give it the same arguments.
//!
//! `y(j) = exp(t(j)) * A(i,j)` makes m × n calls. `w(j) = exp(t(j)); y(j) = w(j) * A(i,j)` makes n.

use super::Plan;
use crate::affine::{Index, Poly, project};
use crate::nest::{Context, Place};
use crate::scalar::{Expr, Ty, Typed};
use crate::statement::{Space, Statement};
use itertools::Itertools;

type Tree = Expr<Place>;

/// Leaves alone the statements that `hoists_by_itself` names. Only with `sets_errno` is a square root a call.
pub fn hoist_calls(plan: &mut Plan, sets_errno: bool, hoists_by_itself: impl Fn(&Statement, &Context) -> bool) {
    plan.take_apart(|statement, context| {
        let has_calls = statement.value.nodes().any(|node| node.is_call(sets_errno));
        let is_wanted = has_calls && !hoists_by_itself(statement, context);
        is_wanted.then(|| hoist(statement, sets_errno, context)).flatten()
    });
}

/// The largest part with a call that is the same along some axis, and then the statement that reads it.
fn hoist(statement: &Statement, sets_errno: bool, context: &mut Context) -> Option<[Statement; 2]> {
    let (fold, epilogue) = (statement.value.find_fold(), statement.value.epilogue());
    let outside = fold.map(|[start, _]| start).into_iter().chain([&epilogue]).flat_map(Expr::nodes).collect_vec();
    // A part that is also outside the step is needed where a triangle leaves the sum empty.
    let in_step = fold.into_iter().flat_map(|[_, step]| step.nodes());
    let in_step = in_step.filter(|part| statement.limits.is_empty() || !outside.contains(part));
    let guarded = statement.value.guarded_operations();
    let can_move = |part: &Tree| {
        part.nodes().any(|node| node.is_call(sets_errno))
            && part.ty() != Ty::Bool
            && !part.nodes().any(|node| matches!(node, Expr::Acc(_)) || guarded.contains(&node))
    };
    let with_depths = outside.iter().map(|&part| (part, statement.rank));
    let with_depths = with_depths.chain(in_step.map(|part| (part, statement.extents.len())));
    let (part, kept, limits) = with_depths.filter(|(part, _)| can_move(part)).find_map(|(part, depth)| {
        let (kept, dropped): (Vec<_>, Vec<_>) = (0..depth).map(Index).partition(|&axis| part.mentions(axis));
        let limits = limits_without(statement, depth, &dropped, context).filter(|_| !dropped.is_empty())?;
        Some((part.clone(), kept, limits))
    })?;

    let output = statement.scratch_over(&kept, part.ty(), context);
    let user = statement.with_value(statement.value.replace(&part, &Expr::Leaf(Place::Memory(output.clone()))));
    // In a triangle, the last call of the original need not be the last along the axes that are left.
    let is_in_source_order = statement.is_in_source_order && statement.limits.is_empty();
    let space = Space { limits, is_in_source_order, ..statement.space.clone() };
    let calls = Statement { space, output, value: part, has_alias: false, partners: 0 };
    Some([calls.reordered(&kept).with_rank(kept.len()), user])
}

/// The limits on the first `depth` axes, for some value of the `dropped` ones.
fn limits_without(statement: &Statement, depth: usize, dropped: &[Index], context: &Context) -> Option<Vec<Poly>> {
    let mut domain = statement.domain();
    domain.retain(|limit| limit.indices().all(|axis| axis.0 < depth));
    let mut limits = dropped.iter().try_fold(domain, |domain, &axis| project(&domain, axis))?;
    let whole_box = Space { limits: vec![], ..statement.space.clone() }.domain();
    limits.retain(|limit| !context.proves(&whole_box, limit));
    (!limits.iter().any(Poly::is_invariant)).then_some(limits)
}
