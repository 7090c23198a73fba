//! Moves each computed value to where it is used, so that few assignments remain.

use super::depend::Tester;
use super::flat::{Assignment, Flat, common_loops};
use super::layout::Layout;
use crate::Refusal;
use crate::affine::project;
use crate::limits::{MAX_EXPRESSION, MAX_STATEMENTS};
use crate::nest::{Context, Place};
use crate::scalar::Expr;
use itertools::Itertools;

pub fn forward(flat: &mut Flat, layout: &Layout, context: &Context) -> Result<(), Refusal> {
    let tester = Tester { layout, context };
    flat.prune();
    for position in 0..flat.assignments.len() {
        substitute_local(flat, position, tester);
    }
    flat.remove_dead_locals();
    flat.prune();
    for position in 0..flat.assignments.len() {
        merge_with_next_write(flat, position, tester);
    }
    flat.prune();
    if flat.assignments.len() > MAX_STATEMENTS {
        return Err(Refusal::ManyStatements);
    }
    Ok(())
}

/// Replaces the uses of a local that is assigned only here.
fn substitute_local(flat: &mut Flat, position: usize, tester: Tester) {
    let definition = flat.assignments[position].clone();
    if definition.target.access().is_some() || flat.active().filter(|a| a.target == definition.target).count() > 1 {
        return;
    }
    for user in position + 1..flat.assignments.len() {
        if flat.assignments[user].reads(&definition.target)
            && (!definition.value.may_set_errno()
                || runs_whenever(&flat.assignments[user], &definition, tester.context))
            && inputs_survive(flat, position, user, tester)
        {
            let ended = &definition.loops[common_loops([&definition, &flat.assignments[user]]).len()..];
            if flat.reach_their_ends(ended) {
                let value = definition.value.map_polys(&|poly| flat.at_last(poly, ended));
                inline(&definition, &value, &mut flat.assignments[user]);
            }
        }
    }
}

/// Whether `user` runs at least once in each iteration in which `definition` does.
fn runs_whenever(user: &Assignment, definition: &Assignment, context: &Context) -> bool {
    let inner = user.loops.strip_prefix(&definition.loops[..]);
    let reached =
        inner.and_then(|inner| inner.iter().rev().try_fold(user.domain.clone(), |rest, &at| project(&rest, at)));
    reached.is_some_and(|limits| limits.iter().all(|limit| context.proves(&definition.domain, limit)))
}

/// Turns `x = a; x = x + b` into `x = a + b`.
fn merge_with_next_write(flat: &mut Flat, position: usize, tester: Tester) {
    let first = flat.assignments[position].clone();
    let is_target =
        |place: &_, at: &Assignment| tester.may_alias((&first.target, &first), (place, at), common_loops([&first, at]));
    let mut later = flat.assignments.iter().enumerate().skip(position + 1);
    let Some((next, second)) = later.find(|(_, at)| at.places().any(|place| is_target(place, at))) else { return };
    if (&second.target, &second.loops, &second.domain) == (&first.target, &first.loops, &first.domain)
        && second.value.leaves().all(|place| *place == first.target || !is_target(place, second))
        && inputs_survive(flat, position, next, tester)
        && inline(&first, &first.value, &mut flat.assignments[next])
    {
        flat.assignments[position].erase();
    }
}

fn inline(definition: &Assignment, value: &Expr<Place>, user: &mut Assignment) -> bool {
    let inlined = user.value.replace(&Expr::Leaf(definition.target.clone()), value).without_repeated_tests();
    let fits = inlined.size() <= MAX_EXPRESSION && inlined.makes_the_calls_of(value);
    if fits {
        user.value = inlined;
    }
    fits
}

/// Whether nothing that the assignment at `from` reads is written before the one at `to` runs.
fn inputs_survive(flat: &Flat, from: usize, to: usize, tester: Tester) -> bool {
    let (definition, user) = (&flat.assignments[from], &flat.assignments[to]);
    let shared = common_loops([definition, user]).len();
    let runs_between =
        |position: usize, write: &Assignment| position < to || common_loops([write, user]).len() > shared;
    let mut writes = flat.assignments.iter().enumerate().skip(from + 1).filter(|&(at, write)| runs_between(at, write));
    !writes.any(|(_, write)| {
        let same = common_loops([definition, write]);
        definition
            .value
            .leaves()
            .unique()
            .any(|input| tester.may_alias((input, definition), (&write.target, write), same))
    })
}
