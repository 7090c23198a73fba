//! A nest as a list of assignments, each with the iterations in which it runs.

use crate::affine::{Index, Poly};
use crate::nest::{Access, Node, Place};
use crate::scalar::Expr;
use crate::statement::Statement;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug)]
pub struct Assignment {
    /// The enclosing loops, outermost first.
    pub loops: Vec<Index>,
    /// Each is `>= 0` where it runs.
    pub domain: Vec<Poly>,
    pub target: Place,
    pub value: Expr<Place>,
}

/// The nest's control flow, over positions in the list of assignments.
#[derive(Debug)]
pub enum Shape {
    Set(usize),
    Loop(Index, Vec<Shape>),
    If(Vec<Shape>, Vec<Shape>),
}

#[derive(Debug, Default)]
pub struct Flat {
    /// In the order of the text.
    pub assignments: Vec<Assignment>,
    /// Valid until the first `prune`.
    pub shape: Vec<Shape>,
    /// Each loop's first and last index.
    pub bounds: BTreeMap<Index, (Poly, Poly)>,
}

impl Assignment {
    pub fn of(statement: &Statement) -> Assignment {
        let (target, value) = (Place::Memory(statement.output.clone()), statement.value.clone());
        Assignment { loops: statement.axes().collect(), domain: statement.domain(), target, value }
    }

    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.value.leaves().chain([&self.target])
    }

    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.places().filter_map(Place::access)
    }

    pub fn reads(&self, place: &Place) -> bool {
        self.value.leaves().contains(place)
    }

    /// Turns it into a copy of its target to itself, which keeps the positions of the others.
    pub fn erase(&mut self) {
        self.value = Expr::Leaf(self.target.clone());
    }

    pub fn is_erased(&self) -> bool {
        matches!(&self.value, Expr::Leaf(source) if *source == self.target)
    }

    pub fn map_places(&mut self, mut change: impl FnMut(&Place) -> Place) {
        self.value = self.value.map_leaves(&mut |place| Expr::Leaf(change(place)));
        self.target = change(&self.target);
    }
}

/// The loops that enclose all of `assignments`.
pub fn common_loops<'a>(assignments: impl IntoIterator<Item = &'a Assignment>) -> &'a [Index] {
    let shared = |a: &'a [Index], b: &'a [Index]| &a[..a.iter().zip(b).take_while(|(x, y)| x == y).count()];
    assignments.into_iter().map(|assignment| &assignment.loops[..]).reduce(shared).unwrap_or(&[])
}

impl Flat {
    pub fn new(nodes: &[Node]) -> Flat {
        let mut flat = Flat::default();
        flat.shape = flat.add(nodes, &[], &[]);
        flat
    }

    fn add(&mut self, nodes: &[Node], loops: &[Index], domain: &[Poly]) -> Vec<Shape> {
        let add_node = |node: &Node| match node {
            Node::Set(target, value) => {
                let (loops, domain) = (loops.to_vec(), domain.to_vec());
                self.assignments.push(Assignment { loops, domain, target: target.clone(), value: value.clone() });
                Shape::Set(self.assignments.len() - 1)
            }
            Node::Loop { index, start, end, body } => {
                self.bounds.insert(*index, (start.clone(), end - 1));
                let domain = [domain, &self.loop_domain(&[*index])].concat();
                Shape::Loop(*index, self.add(body, &[loops, &[*index]].concat(), &domain))
            }
            Node::If { holds, then, otherwise } => Shape::If(
                self.add(then, loops, &[domain, std::slice::from_ref(holds)].concat()),
                self.add(otherwise, loops, &[domain, &[-holds - 1]].concat()),
            ),
        };
        nodes.iter().map(add_node).collect()
    }

    pub fn loop_domain(&self, loops: &[Index]) -> Vec<Poly> {
        let within = |&index: &Index| [Poly::from(index) - &self.bounds[&index].0, &self.bounds[&index].1 - index];
        loops.iter().flat_map(within).collect()
    }

    /// `poly` in the last iteration of `loops`.
    pub fn at_last(&self, poly: &Poly, loops: &[Index]) -> Poly {
        loops.iter().rev().fold(poly.clone(), |poly, &index| poly.substitute(index, &self.bounds[&index].1))
    }

    pub fn active(&self) -> impl Iterator<Item = &Assignment> {
        self.assignments.iter().filter(|assignment| !assignment.is_erased())
    }

    pub fn locals(&self) -> Vec<Place> {
        let targets = self.active().map(|assignment| &assignment.target);
        targets.filter(|target| matches!(target, Place::Local(..))).unique().cloned().collect()
    }

    pub fn prune(&mut self) {
        self.assignments.retain(|assignment| !assignment.is_erased());
        self.shape.clear();
    }

    pub fn remove_dead_locals(&mut self) {
        let mut needed: BTreeSet<Place> = BTreeSet::new();
        let is_needed =
            |needed: &BTreeSet<Place>, a: &Assignment| a.target.access().is_some() || needed.contains(&a.target);
        loop {
            let known = needed.len();
            for assignment in self.assignments.iter().rev() {
                if is_needed(&needed, assignment) {
                    needed.extend(assignment.value.leaves().filter(|place| place.access().is_none()).cloned());
                }
            }
            if needed.len() == known {
                break;
            }
        }
        self.assignments.iter_mut().filter(|assignment| !is_needed(&needed, assignment)).for_each(Assignment::erase);
    }
}
