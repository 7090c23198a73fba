//! Sizes and addresses at which a nest is proved or checked.

use crate::affine::{Cond, Index, Param, Poly, Sym};
use crate::nest::{Nest, Node, Place};
use crate::scalar::{Expr, Ty};
use crate::split::Plan;
use crate::statement::Statement;
use itertools::Itertools;
use std::collections::BTreeMap;

/// The addresses of one sample, and of one array.
pub const SPACE_BITS: u32 = 50;
pub const ARRAY_BITS: u32 = 36;
/// What CBMC takes to follow one load, store or operation.
const STEPS_PER_OPERATION: u64 = 700;

/// A value for each parameter that sizes or addresses depend on. The others stay unknown in the proof.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sample {
    pub values: BTreeMap<Param, i128>,
    /// What its lookups find, by type and address.
    pub(super) entries: BTreeMap<(Ty, i128), i128>,
    pub(super) space: i128,
}

impl Sample {
    pub fn get(&self, param: Param) -> Option<i128> {
        self.values.get(&param).copied()
    }

    pub fn evaluate(&self, poly: &Poly, point: &BTreeMap<Index, i128>) -> Option<i128> {
        poly.evaluate(&|symbol| match symbol {
            Sym::Param(param) => self.get(param),
            Sym::Index(index) => point.get(&index).copied(),
            Sym::Lookup(lookup) => self.entries.get(&(lookup.ty, self.evaluate(&lookup.address, point)?)).copied(),
        })
    }

    /// Above all its arrays: for outcomes, and then for rows.
    pub fn spare_address(&self) -> i128 {
        (2 * self.space + 1) << (SPACE_BITS - 1)
    }

    /// The points of all statements, or the trips of the nest's busiest loop if those are more.
    pub fn work(&self, nest: &Nest, plan: &Plan) -> i128 {
        let points = plan.statements.iter().map(|statement| self.value(&statement.work()).unwrap_or(i128::MAX));
        points.fold(0, i128::saturating_add).max(self.most_trips(&nest.body))
    }

    pub fn has_points(&self, plan: &Plan) -> bool {
        plan.statements.iter().all(|statement| self.points(statement).next().is_some())
    }

    pub fn value(&self, poly: &Poly) -> Option<i128> {
        self.evaluate(poly, &BTreeMap::new())
    }

    pub(super) fn meets(&self, cond: &Cond) -> bool {
        cond.evaluate(&|symbol| self.value(&symbol.into())) == Some(true)
    }

    /// How often the busiest loop runs in all. A triangle's rows count as long as its first.
    fn most_trips(&self, nodes: &[Node]) -> i128 {
        let trips = |node: &Node| match node {
            Node::Loop { index, start, end, clips, body } => {
                let ends =
                    clips.iter().filter(|clip| clip.coefficient(*index).looks_negative()).map(|clip| clip + 1 + *index);
                let lengths = ends.chain([end.clone()]).filter_map(|end| self.value(&(end - start).origin()));
                lengths.min().unwrap_or(1).max(1).saturating_mul(self.most_trips(body))
            }
            _ => node.blocks().into_iter().map(|side| self.most_trips(side)).max().unwrap_or(1),
        };
        nodes.iter().map(trips).max().unwrap_or(1)
    }

    /// What CBMC and z3 take over the nest and the plan's kernels.
    pub fn steps(&self, nest: &Nest, plan: &Plan) -> u64 {
        let in_kernel = |statement: &Statement| {
            let each_point =
                statement.step().map_or(0, |step| operations(step) * self.points(statement).count() as u64);
            let outputs: i128 = self.extents(statement)[..statement.rank].iter().product();
            each_point + (1 + operations(&statement.value.epilogue())) * outputs as u64
        };
        let in_kernels: u64 = plan.statements.iter().map(in_kernel).sum();
        // z3 follows each load back through the stores before it, of which there are about as many as points.
        (in_kernels + self.operations_in(&nest.body, &BTreeMap::new()))
            * (STEPS_PER_OPERATION + self.work(nest, plan) as u64)
    }

    /// The values of a loop's index, at a `point` of the loops around it.
    pub(super) fn iterations(&self, node: &Node, point: &BTreeMap<Index, i128>) -> Vec<i128> {
        let Node::Loop { index, start, end, clips, .. } = node else { return vec![] };
        let at = |poly: &Poly| self.evaluate(poly, point).unwrap_or(0);
        let is_inside = |value: &i128| clips.iter().all(|clip| at(&clip.substitute(*index, &(*value).into())) >= 0);
        (at(start)..at(end)).filter(is_inside).collect()
    }

    fn operations_in(&self, nodes: &[Node], point: &BTreeMap<Index, i128>) -> u64 {
        let at = |poly: &Poly| self.evaluate(poly, point).unwrap_or(0);
        let in_node = |node: &Node| match node {
            Node::Loop { index, body, .. } => (self.iterations(node, point).into_iter())
                .map(|value| self.operations_in(body, &point.clone().into_iter().chain([(*index, value)]).collect()))
                .sum(),
            Node::When { then, otherwise, .. } => {
                self.operations_in(then, point) + self.operations_in(otherwise, point)
            }
            Node::NoNan(_) => 1,
            Node::If { holds, then, otherwise } => {
                self.operations_in(if at(holds) >= 0 { then } else { otherwise }, point)
            }
            Node::Set(target, value) => operations(value) + u64::from(target.access().is_some()),
        };
        nodes.iter().map(in_node).sum()
    }

    pub fn extents(&self, statement: &Statement) -> Vec<i128> {
        statement.extents.iter().map(|extent| self.value(extent).unwrap_or(0)).collect()
    }

    /// The points at which the statement runs.
    pub fn points(&self, statement: &Statement) -> impl Iterator<Item = BTreeMap<Index, i128>> {
        self.points_within(statement, statement.extents.len(), statement.limits.iter().collect())
    }

    /// Those of its outputs, which may have no step.
    pub fn outputs(&self, statement: &Statement) -> impl Iterator<Item = BTreeMap<Index, i128>> {
        self.points_within(statement, statement.rank, statement.free_limits().collect())
    }

    fn points_within(
        &self,
        statement: &Statement,
        axes: usize,
        limits: Vec<&Poly>,
    ) -> impl Iterator<Item = BTreeMap<Index, i128>> {
        let all = self.extents(statement).into_iter().take(axes).map(|extent| 0..extent).multi_cartesian_product();
        let points = all.map(|point| statement.axes().zip(point).collect::<BTreeMap<_, _>>());
        // Until it has a pattern, each row may have any length.
        let allows =
            move |limit: &Poly, point: &_| self.evaluate(limit, point).map_or(limit.has_lookups(), |it| it >= 0);
        points.filter(move |point| limits.iter().all(|limit| allows(limit, point)))
    }
}

fn operations(value: &Expr<Place>) -> u64 {
    value.nodes().filter(|node| matches!(node, Expr::Apply(..) | Expr::Leaf(Place::Memory(_)))).count() as u64
}
