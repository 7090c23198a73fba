//! The dependence test, and the order of statements that it allows.

use super::flat::{Assignment, Flat, common_loops};
use super::layout::Layout;
use crate::Refusal;
use crate::affine::{Index, Poly};
use crate::nest::{Access, Context, Place};
use crate::statement::Statement;
use itertools::Itertools;
use petgraph::Direction::Incoming;
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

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

impl Tester<'_> {
    /// Whether the two may reach one element in the same iteration of `same`, with `a` at a lower value of the first of
    /// `earlier` than `b` is of the second.
    fn may_meet(self, (a, at_a): Site, (b, at_b): Site, same: &[Index], earlier: Option<[Index; 2]>) -> bool {
        if self.layout.array(a) != self.layout.array(b) || !self.layout.is_written(a) {
            return false;
        }
        let Some((first, second)) = self.layout.subscripts(a, at_a).zip(self.layout.subscripts(b, at_b)) else {
            return true;
        };
        let other =
            |poly: &Poly| poly.map_indices(&|index| if same.contains(&index) { index } else { twin(index) }.into());
        let differences = first.iter().zip(&second).map(|(x, y)| x - other(y));
        let system = (at_a.domain.iter().cloned())
            .chain(at_b.domain.iter().map(other))
            .chain(differences.flat_map(|difference| [-&difference, difference]))
            .chain(earlier.map(|[own, later]| Poly::from(twin(later)) - own - 1));
        self.context.allows(&system.collect_vec())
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
        let loops = common_loops([a.1, b.1]);
        is_above && self.may_meet(a, b, loops, None)
            || (0..loops.len()).any(|level| self.may_meet(a, b, &loops[..level], Some([loops[level]; 2])))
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
        let (first_write, second_write) = (earlier.target.access()?, later.target.access()?);
        let after_write = later.accesses().unique().map(|second| (first_write, second));
        let mut pairs = after_write.chain(earlier.value.accesses().unique().map(|first| (first, second_write)));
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

    /// Whether they have the same points, and reach an element that one writes only from the same point.
    pub fn can_run_together(self, a: &Statement, b: &Statement) -> bool {
        let keeps_off = |writer: &Statement, other: &Statement| {
            let (at_writer, at_other) = (Assignment::of(writer), Assignment::of(other));
            let mut others = other.accesses().unique().filter(|&access| *access != writer.output);
            !others.any(|access| self.may_meet((&writer.output, &at_writer), (access, &at_other), &[], None))
        };
        a.fits(b) && !a.has_alias && !b.has_alias && keeps_off(a, b) && keeps_off(b, a)
    }

    /// Whether iterations touch each other's elements only by accumulating into them.
    pub fn is_independent(self, assignment: &Assignment) -> bool {
        let Some(target) = assignment.target.access() else { return false };
        let write = (target, assignment);
        let free = assignment.loops.iter().copied().filter(|&index| target.address.mentions(index)).collect_vec();
        let mut other_reads = assignment.value.accesses().unique().filter(|&read| read != target);
        let meets_elsewhere = |read: &Access| match free.len() < assignment.loops.len() {
            true => self.may_meet(write, (read, assignment), &[], None),
            // A point may read its own element under another name, as `c[j][i] = c[i][j]` does on the diagonal.
            false => {
                self.may_precede(write, (read, assignment), false) || self.may_precede((read, assignment), write, false)
            }
        };
        !(0..free.len()).any(|level| self.may_meet(write, write, &free[..level], Some([free[level]; 2])))
            && !other_reads.any(meets_elsewhere)
    }
}

/// An order in which the assignments can each run to the end before the next one starts.
pub fn order(flat: &Flat, layout: &Layout, context: &Context) -> Result<Vec<usize>, Refusal> {
    let tester = Tester { layout, context };
    let recurrence = |access: &Access| Refusal::Recurrence { array: access.describe(context) };
    let mut graph = DiGraph::<(), &Access>::new();
    for assignment in &flat.assignments {
        if !tester.is_independent(assignment) {
            return Err(recurrence(assignment.target.access().expect("locals have been expanded")));
        }
        graph.add_node(());
    }
    for ((a, earlier), (b, later)) in
        flat.assignments.iter().enumerate().cartesian_product(flat.assignments.iter().enumerate())
    {
        if let Some(access) = (a != b).then(|| tester.dependence(earlier, later, a < b)).flatten() {
            graph.add_edge(NodeIndex::new(a), NodeIndex::new(b), access);
        }
    }
    if let Some(cycle) = tarjan_scc(&graph).iter().find(|component| component.len() > 1) {
        let edge =
            cycle.iter().cartesian_product(cycle).filter(|(a, b)| a > b).find_map(|(&a, &b)| graph.find_edge(a, b));
        return Err(recurrence(graph[edge.expect("a cycle has an edge that points up the text")]));
    }
    let mut order = vec![];
    let is_ready = |order: &[usize], node: NodeIndex| {
        !order.contains(&node.index()) && graph.neighbors_directed(node, Incoming).all(|n| order.contains(&n.index()))
    };
    // Those of one loop and one branch stay together, so that they can share a kernel.
    let leaves_loop = |order: &[usize], node: NodeIndex| {
        let (last, next) = (&flat.assignments[*order.last()?], &flat.assignments[node.index()]);
        Some((last.loops != next.loops, last.domain != next.domain))
    };
    while let Some(node) =
        graph.node_indices().filter(|&node| is_ready(&order, node)).min_by_key(|&node| leaves_loop(&order, node))
    {
        order.push(node.index());
    }
    Ok(order)
}
