//! The dependence test, and the order of statements that it allows.

use super::flat::{Assignment, Flat, common_loops};
use super::layout::Layout;
use crate::Refusal;
use crate::affine::{Index, Poly};
use crate::nest::{Access, Compressed, Context, Place, ragged};
use crate::statement::{Statement, Turn};
use itertools::Itertools;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

/// An access, and the assignment that makes it.
pub type Site<'a> = (&'a Access, &'a Assignment);

#[derive(Clone, Copy)]
pub struct Tester<'a> {
    pub layout: &'a Layout,
    pub context: &'a Context,
}

/// Stands for an index in the second of two iterations.
fn twin(index: Index) -> Index {
    Index(usize::MAX - index.0)
}

/// For a polynomial of the second of two iterations, which has the same values of `same`.
fn in_second(poly: &Poly, same: &[Index]) -> Poly {
    poly.renamed(&|index| if same.contains(&index) { index } else { twin(index) })
}

/// For consecutive rows, none of which runs backwards: that the second iteration's starts after the first one's has ended.
fn later_rows_start_later([first, second]: [&Assignment; 2], row: Index, same: &[Index]) -> Vec<Poly> {
    let is_one_matrix = |rows: &Compressed| {
        rows.row == row
            && rows.length.indices().all(|index| index == row || same.contains(&index))
            && Compressed::within(&second.domain).any(|other| other.length == rows.length)
    };
    let gap = |rows: Compressed| in_second(&rows.start.into(), same) - rows.start - rows.length;
    Compressed::within(&first.domain).filter(is_one_matrix).map(gap).collect()
}

/// Some points of one assignment that must come before some of another.
pub struct Dependence {
    pub from: usize,
    pub to: usize,
    /// Whether they are steps of one sum.
    pub is_within_sum: bool,
    /// The loops in which both have the same iteration.
    same: Vec<Index>,
    system: Vec<Poly>,
}

impl Dependence {
    /// Whether all of `earlier`, at the first point, may be at least `later` at the second.
    pub fn allows(&self, earlier: &[Poly], later: &Poly, tester: Tester) -> bool {
        let gaps = earlier.iter().map(|own| own - in_second(later, &self.same));
        tester.context.allows(&self.system.iter().cloned().chain(gaps).collect_vec())
    }
}

/// The accesses of two assignments, of which at least one is a write.
fn conflicts<'a>(earlier: &'a Assignment, later: &'a Assignment) -> Vec<(&'a Access, &'a Access)> {
    let after_write = earlier.target.access().into_iter().cartesian_product(later.accesses().unique().collect_vec());
    after_write.chain(earlier.value.accesses().unique().cartesian_product(later.target.access())).unique().collect()
}

impl Tester<'_> {
    /// Whether the two may reach one element in the same iteration of `same`, with `a` at a lower value of the first of
    /// `earlier` than `b` is of the second.
    fn may_meet(self, a: Site, b: Site, same: &[Index], earlier: Option<[Index; 2]>) -> bool {
        self.meeting(a, b, same, earlier).is_some()
    }

    /// The limits under which they do.
    fn meeting(
        self,
        (a, at_a): Site,
        (b, at_b): Site,
        same: &[Index],
        earlier: Option<[Index; 2]>,
    ) -> Option<Vec<Poly>> {
        (self.layout.array(a) == self.layout.array(b) && self.layout.is_written(a)).then_some(())?;
        let Some((first, second)) = self.layout.subscripts(a, at_a).zip(self.layout.subscripts(b, at_b)) else {
            return Some(vec![]);
        };
        let differences = first.iter().zip(&second).map(|(x, y)| x - in_second(y, same));
        let system = (at_a.domain.iter().cloned())
            .chain(at_b.domain.iter().map(|limit| in_second(limit, same)))
            .chain(differences.flat_map(|difference| [-&difference, difference]))
            .chain(earlier.map(|[own, later]| Poly::from(twin(later)) - own - 1))
            .chain(
                earlier
                    .filter(|[own, later]| own == later)
                    .map_or(vec![], |[row, _]| later_rows_start_later([at_a, at_b], row, same)),
            );
        Some(system.collect_vec()).filter(|system| self.context.allows(system))
    }

    /// All among `members`, which are in the order of the text.
    pub fn dependences(self, members: &[&Assignment]) -> Vec<Dependence> {
        let mut found = vec![];
        for (from, to) in (0..members.len()).cartesian_product(0..members.len()) {
            let (earlier, later) = (members[from], members[to]);
            let loops = common_loops([earlier, later]);
            let carriers = (0..loops.len()).map(|level| (&loops[..level], Some([loops[level]; 2])));
            let carriers = carriers.chain((from < to).then_some((loops, None)));
            for ((a, b), (same, order)) in conflicts(earlier, later).into_iter().cartesian_product(carriers) {
                let is_within_sum = from == to && a == b && self.writes_apart(earlier);
                let system = self.meeting((a, earlier), (b, later), same, order);
                found.extend(system.map(|system| Dependence { from, to, is_within_sum, same: same.into(), system }));
            }
        }
        found
    }

    /// Whether two places may be one, within an iteration of `same`.
    pub fn may_alias(self, a: (&Place, &Assignment), b: (&Place, &Assignment), same: &[Index]) -> bool {
        match a.0.access().zip(b.0.access()) {
            Some((first, second)) => self.may_meet((first, a.1), (second, b.1), same, None),
            None => a.0 == b.0,
        }
    }

    /// Whether `a` may reach an element before `b` does. `is_above` says which comes first within an iteration.
    pub fn may_precede(self, a: Site, b: Site, is_above: bool) -> bool {
        self.may_precede_within(a, b, is_above, 0)
    }

    /// The same, in one iteration of so many `outer` loops.
    pub fn may_precede_within(self, a: Site, b: Site, is_above: bool, outer: usize) -> bool {
        let loops = common_loops([a.1, b.1]);
        is_above && self.may_meet(a, b, loops, None)
            || (outer..loops.len()).any(|level| self.may_meet(a, b, &loops[..level], Some([loops[level]; 2])))
    }

    /// Whether the two may reach one element in the same iteration of `same`, at different values of their `counters`.
    pub fn may_cross(self, a: Site, b: Site, same: &[Index], [own, other]: [Index; 2]) -> bool {
        self.may_meet(a, b, same, Some([own, other])) || self.may_meet(b, a, same, Some([other, own]))
    }

    /// The positions of the assignments that may write an element before `read` reaches it, at `position`.
    pub fn earlier_writes(self, flat: &Flat, read: Site, position: usize) -> Vec<usize> {
        let writes = flat.assignments.iter().enumerate().filter_map(|(at, a)| Some((at, (a.target.access()?, a))));
        writes.filter(|&(at, write)| self.may_precede(write, read, at < position)).map(|(at, _)| at).collect()
    }

    /// An access through which `later` depends on `earlier`.
    fn dependence<'a>(self, earlier: &'a Assignment, later: &'a Assignment, is_above: bool) -> Option<&'a Access> {
        let mut pairs = conflicts(earlier, later).into_iter();
        pairs.find(|&(first, second)| self.may_precede((first, earlier), (second, later), is_above)).map(|pair| pair.0)
    }

    /// Whether a sum may read the point's own element under another name. Its start counts too, since the search may
    /// move that.
    pub fn has_alias(self, statement: &Statement) -> bool {
        let Some(step) = statement.step() else { return false };
        let (at, free) = (Assignment::of(statement), statement.free_axes().collect_vec());
        let mut reads = step.accesses().chain(statement.value.accesses().filter(|&read| *read != statement.output));
        reads.any(|read| self.may_meet((&statement.output, &at), (read, &at), &free, None))
    }

    /// Whether they have the same points, and within one time reach an element that one writes only from the same point.
    pub fn can_run_together(self, a: &Statement, b: &Statement) -> bool {
        let time = a.turn.iter().map(Turn::axis).collect_vec();
        let keeps_off = |writer: &Statement, other: &Statement| {
            let (at_writer, at_other) = (Assignment::of(writer), Assignment::of(other));
            let mut others = other.accesses().unique().filter(|&access| *access != writer.output);
            !others.any(|access| self.may_meet((&writer.output, &at_writer), (access, &at_other), &time, None))
        };
        a.fits(b) && [a, b].iter().all(|each| !each.has_alias && !each.scatters) && keeps_off(a, b) && keeps_off(b, a)
    }

    /// Whether iterations touch each other's elements only by accumulating into them.
    pub fn is_independent(self, assignment: &Assignment) -> bool {
        let Some(target) = assignment.target.access() else { return false };
        let write = (target, assignment);
        let has_steps = assignment.loops.iter().any(|&index| !target.address.mentions(index));
        let mut other_reads = assignment.value.accesses().unique().filter(|&read| read != target);
        let meets_elsewhere = |read: &Access| match has_steps {
            true => self.may_meet(write, (read, assignment), &[], None),
            // A point may read its own element under another name, as `c[j][i] = c[i][j]` does on the diagonal.
            false => {
                self.may_precede(write, (read, assignment), false) || self.may_precede((read, assignment), write, false)
            }
        };
        self.writes_apart(assignment) && !other_reads.any(meets_elsewhere)
    }

    /// Whether its iterations meet only where lookups send them to one element. Those then stay in their order.
    fn only_scatters(self, assignment: &Assignment) -> bool {
        let Some(target) = assignment.target.access() else { return false };
        let (write, address) = ((target, assignment), &target.address);
        let Some(last) = assignment.loops.iter().rposition(|&index| address.looks_up(index)) else { return false };
        // The entries of a row stay inside it, and any other axis may become the outermost.
        let is_in_row = |index: Index| assignment.domain.iter().filter_map(ragged).any(|(entry, _)| entry == index);
        let stays_apart = |&index: &Index| {
            let same = if is_in_row(index) { &assignment.loops[..=last] } else { &[] };
            !same.contains(&index) && !self.may_cross(write, write, same, [index; 2])
        };
        let mut others = assignment.loops.iter().filter(|&&index| address.mentions(index) && !address.looks_up(index));
        let mut other_reads = assignment.value.accesses().filter(|&read| read != target);
        assignment.loops[..last].iter().all(|&index| address.mentions(index))
            && others.all(stays_apart)
            && !other_reads.any(|read| self.may_meet(write, (read, assignment), &[], None))
    }

    /// Whether different subscripts of its target are different elements.
    pub fn writes_apart(self, assignment: &Assignment) -> bool {
        let Some(target) = assignment.target.access() else { return false };
        let write = (target, assignment);
        let free = assignment.loops.iter().copied().filter(|&index| target.address.mentions(index)).collect_vec();
        !(0..free.len()).any(|level| self.may_meet(write, write, &free[..level], Some([free[level]; 2])))
    }
}

/// An order in which the assignments can each run to the end before the next one starts.
pub fn order(flat: &Flat, tester: Tester) -> Result<Vec<usize>, Refusal> {
    let all = flat.assignments.iter().collect_vec();
    let recurrence = |access: Option<&Access>| Refusal::Recurrence {
        array: access.expect("locals have been expanded, and a cycle has an edge up the text").describe(tester.context),
    };
    if let Some(dependent) =
        all.iter().find(|assignment| !tester.is_independent(assignment) && !tester.only_scatters(assignment))
    {
        return Err(recurrence(dependent.target.access()));
    }
    let alone = |group: Vec<usize>| {
        let mut upwards = group.iter().cartesian_product(&group).filter(|(a, b)| a > b);
        let cause = || recurrence(upwards.find_map(|(&a, &b)| tester.dependence(all[a], all[b], false)));
        group.iter().copied().exactly_one().ok().ok_or_else(cause)
    };
    groups(&all, &edges(&all, tester)).into_iter().map(alone).collect()
}

/// The pairs of positions of which the second depends on the first.
pub fn edges(all: &[&Assignment], tester: Tester) -> Vec<(usize, usize)> {
    let pairs = (0..all.len()).cartesian_product(0..all.len());
    pairs.filter(|&(a, b)| a != b && tester.dependence(all[a], all[b], a < b).is_some()).collect()
}

/// The positions in groups that depend on each other, each after those that it depends on.
pub fn groups(all: &[&Assignment], edges: &[(usize, usize)]) -> Vec<Vec<usize>> {
    let nodes = (0..all.len()).map(|node| (node, node));
    let graph = DiGraphMap::<usize, ()>::from_edges(nodes.chain(edges.iter().copied()));
    let mut waiting =
        tarjan_scc(&graph).into_iter().map(|group| group.into_iter().sorted().collect_vec()).sorted().collect_vec();
    let mut order: Vec<Vec<usize>> = vec![];
    loop {
        let is_ready = |group: &Vec<usize>| {
            let mut sources = edges.iter().filter(|(_, to)| group.contains(to));
            sources.all(|(from, _)| group.contains(from) || order.iter().flatten().contains(from))
        };
        // Those of one loop and one branch stay together, so that they can share a kernel.
        let leaves_loop = |group: &Vec<usize>| {
            let (last, next) = (all[order.last()?[0]], all[group[0]]);
            Some((last.loops != next.loops, last.domain != next.domain))
        };
        match waiting.iter().positions(is_ready).min_by_key(|&at| leaves_loop(&waiting[at])) {
            Some(at) => order.push(waiting.remove(at)),
            None => return order,
        }
    }
}
