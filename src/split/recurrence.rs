//! Orders the assignments whose iterations depend on each other, as those of a solver do.
//!
//! Each point gets a time, which is one of its counters. Those of equal time must be whole-array statements again. Times
//! are guessed from subscripts, and hold only if the dependence test shows that for all sizes.
//!
//! ```text
//! for j, i                                         for time
//!   for k < i  X[i,j] -= L[i,k] * X[k,j]    ──→      X(time,j) -= L(time,k) * X(k,j)    ready at k, due at time
//!   X[i,j] /= L[i,i]                                 X(time,j) /= L(time,time)
//! ```

use super::depend::{self, Dependence, Tester};
use super::flat::{Assignment, Flat};
use crate::affine::{Index, Poly};
use crate::limits::{MAX_RECURRENCE, MAX_TIME_GUESSES};
use crate::statement::{Leeway, Turn, axis_of};
use itertools::Itertools;

/// Beside its time. With more, the inner loops are a product of matrices, which has better kernels by itself.
const MAX_AXES: usize = 2;

/// The positions of the assignments in the order of the plan, each with its turn if it is in a recurrence.
pub fn order(flat: &Flat, tester: Tester) -> Option<Vec<(usize, Option<Turn>)>> {
    let all = flat.assignments.iter().collect_vec();
    all.iter().all(|each| each.loops.len() <= MAX_AXES + 1).then_some(())?;
    let mut order = vec![];
    for (number, group) in depend::groups(&all, &depend::edges(&all, tester)).into_iter().enumerate() {
        if let [alone] = group[..]
            && tester.is_independent(all[alone])
        {
            order.push((alone, None));
            continue;
        }
        (group.len() <= MAX_RECURRENCE).then_some(())?;
        let members = group.iter().map(|&at| all[at]).collect_vec();
        let recurrence = Recurrence { dependences: tester.dependences(&members), members, tester };
        let mut times = vec![];
        let turns = recurrence.complete(&mut times, &mut MAX_TIME_GUESSES.clone())?;
        let leeways = recurrence.leeways(&times);
        let turn = |nth: usize| Turn { recurrence: number, time: times[nth].clone(), leeway: leeways[nth].clone() };
        order.extend(turns.into_iter().map(|nth| (group[nth], Some(turn(nth)))));
    }
    Some(order)
}

struct Recurrence<'a> {
    members: Vec<&'a Assignment>,
    dependences: Vec<Dependence>,
    tester: Tester<'a>,
}

impl Recurrence<'_> {
    /// Gives times to the members that have none. Returns the order of all within one time.
    fn complete(&self, times: &mut Vec<Poly>, guesses_left: &mut usize) -> Option<Vec<usize>> {
        let next = times.len();
        let Some(&member) = self.members.get(next) else { return self.within_one_time(times) };
        let own = member.loops.iter().flat_map(|&index| [Poly::from(index), -Poly::from(index)]);
        let inherited = times.iter().filter(|time| member.loops.contains(&axis_of(time))).cloned();
        let guesses = self.matching(member, times).into_iter().chain(inherited).chain(own.filter(|_| next == 0));
        // A loop that no address follows only repeats the others, which are the better nests.
        let is_followed =
            |time: &Poly| self.members.iter().any(|each| each.places().any(|at| at.indices().contains(&axis_of(time))));
        // A sum that is taken whole stays in a register.
        for time in guesses.unique().filter(is_followed).sorted_by_key(|time| !is_free(member, axis_of(time))) {
            *guesses_left = guesses_left.checked_sub(1)?;
            times.push(time);
            let mut settled = self.dependences.iter().filter(|each| each.from.max(each.to) == next);
            if settled.all(|each| self.is_kept(each, times))
                && let Some(order) = self.complete(times, guesses_left)
            {
                return Some(order);
            }
            times.pop();
        }
        None
    }

    /// The times at which the members that have one reach the elements that `member` does.
    fn matching(&self, member: &Assignment, times: &[Poly]) -> Vec<Poly> {
        let (layout, mut found) = (self.tester.layout, vec![]);
        for (&other, time) in self.members.iter().zip(times) {
            let pairs = other.accesses().unique().cartesian_product(member.accesses().unique().collect_vec());
            for (theirs, ours) in pairs.filter(|(theirs, ours)| layout.array(theirs) == layout.array(ours)) {
                let subscripts = layout.subscripts(theirs, other).into_iter().zip(layout.subscripts(ours, member));
                for (theirs, ours) in subscripts.flat_map(|(theirs, ours)| theirs.into_iter().zip(ours)) {
                    // The parts of a complex number take two subscripts.
                    let Some(slope) = theirs.coefficient(axis_of(time)).as_constant().filter(|&slope| slope != 0)
                    else {
                        continue;
                    };
                    let offset = time * (slope * time.coefficient(axis_of(time)).constant_term()) - &theirs;
                    let scaled = offset.is_invariant().then(|| (ours + offset) * time.coefficient(axis_of(time)));
                    found.extend(scaled.and_then(|scaled| scaled.divide_exactly(slope)));
                }
            }
        }
        let is_one_counter = |time: &Poly| {
            time.indices().exactly_one().is_ok_and(|index| time.coefficient(index).magnitude() == 1.into())
        };
        found.into_iter().filter(is_one_counter).unique().collect()
    }

    /// Within one time, an assignment may only carry on its own sums.
    fn is_kept(&self, dependence: &Dependence, times: &[Poly]) -> bool {
        let least_gap = i128::from(dependence.from == dependence.to && !dependence.is_within_sum);
        !dependence.allows(
            &times[dependence.from..=dependence.from],
            &(&times[dependence.to] - least_gap + 1),
            self.tester,
        )
    }

    fn within_one_time(&self, times: &[Poly]) -> Option<Vec<usize>> {
        let is_at_once = |each: &&Dependence| {
            each.from != each.to && each.allows(&times[each.from..=each.from], &times[each.to], self.tester)
        };
        let edges = self.dependences.iter().filter(is_at_once).map(|each| (each.from, each.to)).collect_vec();
        depend::groups(&self.members, &edges).into_iter().map(|group| group.into_iter().exactly_one().ok()).collect()
    }

    /// Only the sums with the most axes are worth one. Either all of them get it or none does.
    fn leeways(&self, times: &[Poly]) -> Vec<Option<Leeway>> {
        let deepest = self.members.iter().map(|member| member.loops.len()).max();
        let of_member = |(&member, time): (&&Assignment, &Poly)| {
            self.leeway(member, time, times).filter(|_| Some(member.loops.len()) == deepest)
        };
        let leeways = self.members.iter().zip(times).map(of_member).collect_vec();
        let bounds = |nth: usize| {
            leeways[nth].clone().unwrap_or_else(|| Leeway { ready: times[nth].clone(), due: vec![times[nth].clone()] })
        };
        let is_broken = |each: &Dependence| match (bounds(each.from), bounds(each.to).ready + 1) {
            (earlier, too_late) if each.is_within_sum => each.allows(&[earlier.ready], &too_late, self.tester),
            (earlier, too_late) => each.allows(&earlier.due, &too_late, self.tester),
        };
        if self.dependences.iter().any(is_broken) { vec![None; times.len()] } else { leeways }
    }

    fn leeway(&self, member: &Assignment, time: &Poly, times: &[Poly]) -> Option<Leeway> {
        member.loops.iter().filter(|&&index| !is_free(member, index)).exactly_one().ok()?;
        member.reads(&member.target).then_some(())?;
        let is_ordered = |early: &Poly, late: &Poly| self.tester.context.proves(&member.domain, &(late - early));
        let (of_outputs, of_steps): (Vec<_>, Vec<_>) =
            self.matching(member, times).into_iter().partition(|guess| is_free(member, axis_of(guess)));
        if is_free(member, axis_of(time)) {
            let ready = of_steps.into_iter().find(|ready| is_ordered(ready, time))?;
            return Some(Leeway { ready, due: vec![time.clone()] });
        }
        let due = of_outputs.into_iter().filter(|due| is_ordered(time, due)).unique_by(axis_of).collect_vec();
        (!due.is_empty()).then(|| Leeway { ready: time.clone(), due })
    }
}

fn is_free(assignment: &Assignment, index: Index) -> bool {
    assignment.target.indices().contains(&index)
}
