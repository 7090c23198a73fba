//! Lets one fold read the running value of another, as a minimum's position reads the minimum so far.
//!
//! The reader computes that value itself, as a fold inside its step. The other fold can then run after it.

use super::depend::Tester;
use super::flat::{Assignment, Flat};
use super::layout::Layout;
use crate::nest::{Context, Place};
use crate::scalar::{Expr, Typed};
use itertools::Itertools;

pub fn follow_running_values(flat: &mut Flat, layout: &mut Layout, context: &mut Context) {
    for position in (0..flat.assignments.len()).rev() {
        follow(position, flat, Tester { layout, context });
    }
}

fn follow(position: usize, flat: &mut Flat, tester: Tester) -> Option<()> {
    let leader = flat.assignments[position].clone();
    let (running, rank) = (leader.target.access()?, leader.target.indices().len());
    let has_own_element =
        |at: &Assignment| at.target.indices().iter().sorted().eq(leader.loops[..rank].iter().sorted());
    (has_own_element(&leader) && leader.reads(&leader.target) && leader.value.fold_count() == 0).then_some(())?;
    let summed = leader.loops.get(rank)?;
    let in_loop = flat.assignments.iter().positions(|at| at.loops.contains(summed)).collect_vec();
    let touches =
        |at: &Assignment| at.accesses().any(|access| tester.layout.array(access) == tester.layout.array(running));
    let followers =
        in_loop.iter().copied().filter(|&at| at != position && touches(&flat.assignments[at])).collect_vec();
    let is_fold_alike = |at: &Assignment| {
        let is_running =
            |place: &Place| tester.may_alias((place, at), (&leader.target, &leader), &leader.loops[..rank]);
        (&at.loops, &at.domain) == (&leader.loops, &leader.domain)
            && has_own_element(at)
            && at.reads(&at.target)
            && !is_running(&at.target)
            && at.inputs().all(|place| *place == leader.target || !is_running(place))
    };
    // Both now read the leader's inputs at other times than it did.
    let is_overwritten = |read| {
        let mut writes = in_loop.iter().filter_map(|&at| Some((at, flat.assignments[at].target.access()?)));
        writes.any(|(at, write)| {
            let is_between = followers.iter().any(|&follower| follower <= at);
            tester.may_precede((read, &leader), (write, &flat.assignments[at]), is_between || position <= at)
        })
    };
    let can_follow = !followers.is_empty() && followers.iter().all(|&at| is_fold_alike(&flat.assignments[at]));
    (can_follow && !leader.value.accesses().filter(|&read| read != running).any(is_overwritten)).then_some(())?;

    let own = Expr::Leaf(leader.target.clone());
    let before = Expr::fold(own.clone(), leader.value.replace(&own, &Expr::Acc(own.ty())));
    let after = leader.value.replace(&own, &before);
    for at in followers {
        flat.assignments[at].value =
            flat.assignments[at].value.replace(&own, if at < position { &before } else { &after });
    }
    let last = *in_loop.last()?;
    flat.assignments[position] = leader.in_own_loops(rank, flat.assignments.len() * 2 + position);
    flat.assignments[position..=last].rotate_left(1);
    Some(())
}
