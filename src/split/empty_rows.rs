//! Puts the empty rows back into the statement for all others.
//!
//! LLVM tests a row's length before it enters the row's loop, and gives empty rows code of their own. That code mostly
//! does what the other does when its sum has no step.

use super::layout::Layout;
use crate::nest::{Access, Place};
use crate::scalar::Expr;
use crate::statement::{Space, Statement};
use itertools::Itertools;

pub fn rejoin(statements: &mut Vec<Statement>, layout: &Layout) {
    let pairs = |count: usize| (0..count).cartesian_product(0..count).filter(|(full, empty)| full != empty);
    while let Some((full, empty, joined)) = pairs(statements.len()).find_map(|(full, empty)| {
        let joined = joined(&statements[full], &statements[empty])?;
        let between = &statements[full.min(empty) + 1..full.max(empty)];
        between.iter().all(|other| can_pass(&statements[empty], other, layout)).then_some((full, empty, joined))
    }) {
        statements[full] = joined;
        statements.remove(empty);
    }
    for at in 1..statements.len() {
        let (earlier, sum) = (&statements[..at], &statements[at]);
        if let Some(whole) = earlier.iter().find_map(|start| after_its_start(sum, start)) {
            statements[at] = whole;
        }
    }
}

/// A sum that only adds to its outputs may take in the empty rows, if `start` has stored to theirs too.
fn after_its_start(sum: &Statement, start: &Statement) -> Option<Statement> {
    let (_, length) = sum.ragged_axes().find(|(axis, _)| sum.is_summed(*axis))?;
    let limits = sum.limits.iter().filter(|&limit| *limit != &length - 1).cloned().collect();
    let whole = sum.with_space(Space { limits, ..sum.space.clone() });
    let outputs =
        |it: &Statement| (it.output.clone(), it.extents[..it.rank].to_vec(), it.free_limits().cloned().collect_vec());
    let only_adds =
        matches!(&sum.value, Expr::Fold(parts) if parts[0] == Expr::Leaf(Place::Memory(sum.output.clone())));
    (only_adds && has_one_start(sum) && outputs(&whole) == outputs(start)).then_some(whole)
}

fn joined(full: &Statement, empty: &Statement) -> Option<Statement> {
    let test = full.free_limits().find(|&limit| limit.has_lookups() && empty.limits.contains(&(-limit - 1)))?;
    let has_no_step =
        full.step().is_none() || full.ragged_axes().any(|(axis, length)| full.is_summed(axis) && length - 1 == *test);
    let start = |node: &Expr<_>| if let Expr::Fold(parts) = node { Some(parts[0].clone()) } else { None };
    let others = |statement: &Statement| {
        statement.free_limits().filter(|&limit| limit != test && -limit - 1 != *test).cloned().sorted().collect_vec()
    };
    let is_same = (&full.output, &full.extents[..full.rank], others(full))
        == (&empty.output, &empty.extents[..], others(empty))
        && full.value.rewrite(&mut { start }).canonical() == empty.value.canonical()
        && !full.value.may_set_errno();
    let limits = full.limits.iter().filter(|&limit| limit != test).cloned().collect();
    let whole = full.with_space(Space { limits, ..full.along_with(empty) });
    (is_same && has_no_step && has_one_start(full) && !full.scatters).then_some(whole)
}

/// Whether the statement for empty rows may change places with `other`.
fn can_pass(empty: &Statement, other: &Statement, layout: &Layout) -> bool {
    let clashes =
        |written: &Access, user: &Statement| user.accesses().any(|it| layout.array(it) == layout.array(written));
    !clashes(&empty.output, other) && !clashes(&other.output, empty)
}

/// A fold inside the step starts for each output too, and in an empty row may have nothing to start from.
fn has_one_start(statement: &Statement) -> bool {
    let mut inner = statement.step().into_iter().flat_map(Expr::nodes).filter_map(Expr::find_fold);
    inner.all(|[start, _]| start.accesses().next().is_none())
}
