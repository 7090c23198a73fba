//! A nest as a list of assignments, each with the iterations in which it runs.

use crate::affine::{Index, Poly};
use crate::nest::{Access, Node, Place};
use crate::scalar::{Expr, Gate, Typed};
use crate::statement::Statement;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug)]
pub struct Assignment {
    /// The enclosing loops, outermost first.
    pub loops: Vec<Index>,
    /// Each is `>= 0` where it runs.
    pub domain: Vec<Poly>,
    /// The tests on data that lead to it, outermost first.
    pub gates: Vec<Gate<Place>>,
    pub target: Place,
    pub value: Expr<Place>,
}

/// The nest's control flow, over positions in the list of assignments.
#[derive(Clone, Debug)]
pub enum Shape {
    Set(usize),
    Loop(Index, Vec<Shape>),
    If(Vec<Shape>, Vec<Shape>),
}

#[derive(Clone, Debug, Default)]
pub struct Flat {
    /// In the order of the text.
    pub assignments: Vec<Assignment>,
    /// Valid until the first `prune`.
    pub shape: Vec<Shape>,
    /// Each loop's first and last index.
    pub bounds: BTreeMap<Index, (Poly, Poly)>,
    /// The loops that may leave out their first and last iterations.
    pub clipped: BTreeSet<Index>,
    /// Each value that must not be NaN, as an assignment to nothing, with the position of the next true one. Valid as long.
    pub numbers: Vec<(usize, Assignment)>,
}

impl Assignment {
    pub fn of(statement: &Statement) -> Assignment {
        let (target, value) = (Place::Memory(statement.output.clone()), statement.value.clone());
        Assignment { loops: statement.axes().collect(), domain: statement.domain(), gates: vec![], target, value }
    }

    pub fn is_certain(&self) -> bool {
        self.gates.is_empty()
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Place> {
        self.value.leaves().chain(self.gates.iter().flat_map(|gate| gate.test.leaves()))
    }

    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.inputs().chain([&self.target])
    }

    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.places().filter_map(Place::access)
    }

    pub fn reads(&self, place: &Place) -> bool {
        self.inputs().contains(place)
    }

    /// Turns it into a copy of its target to itself, which keeps the positions of the others.
    pub fn erase(&mut self) {
        self.value = Expr::Leaf(self.target.clone());
    }

    pub fn is_erased(&self) -> bool {
        matches!(&self.value, Expr::Leaf(source) if *source == self.target)
    }

    pub fn map_places(&mut self, mut change: impl FnMut(&Place) -> Place) {
        for value in self.gates.iter_mut().map(|gate| &mut gate.test).chain([&mut self.value]) {
            *value = value.map_leaves(&mut |place| Expr::Leaf(change(place)));
        }
        self.target = change(&self.target);
    }

    /// Gives it loops of its own in place of all but the first `kept`. `serial` is different for each.
    pub fn in_own_loops(mut self, kept: usize, serial: usize) -> Assignment {
        let old = self.loops.split_off(kept);
        let own = |index: Index| if old.contains(&index) { Index((serial << 32) + index.0) } else { index };
        self.loops.extend(old.iter().copied().map(own));
        self.domain.iter_mut().for_each(|limit| *limit = limit.renamed(&own));
        self.map_places(|place| place.map(&|poly| poly.renamed(&own)));
        self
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
        flat.shape = flat.add(nodes, &[], &[], &[]);
        flat
    }

    fn add(&mut self, nodes: &[Node], loops: &[Index], domain: &[Poly], gates: &[Gate<Place>]) -> Vec<Shape> {
        let here = |target: Place, value: &Expr<Place>| Assignment {
            loops: loops.into(),
            domain: domain.into(),
            gates: gates.into(),
            target,
            value: value.clone(),
        };
        let add_node = |node: &Node| {
            Some(match node {
                Node::Set(target, value) => {
                    self.assignments.push(here(target.clone(), value));
                    Shape::Set(self.assignments.len() - 1)
                }
                Node::NoNan(value) => {
                    self.numbers.push((self.assignments.len(), here(Place::Local(usize::MAX, value.ty()), value)));
                    return None;
                }
                Node::Loop { index, start, end, clips, body } => {
                    self.bounds.insert(*index, (start.clone(), end - 1));
                    self.clipped.extend((!clips.is_empty()).then_some(index));
                    let domain = [domain, &self.loop_domain(&[*index]), clips].concat();
                    Shape::Loop(*index, self.add(body, &[loops, &[*index]].concat(), &domain, gates))
                }
                Node::If { holds, then, otherwise } => Shape::If(
                    self.add(then, loops, &[domain, std::slice::from_ref(holds)].concat(), gates),
                    self.add(otherwise, loops, &[domain, &[-holds - 1]].concat(), gates),
                ),
                Node::When { test, then, otherwise } => {
                    let gates = |outcome| [gates, &[Gate { test: test.clone(), outcome }]].concat();
                    Shape::If(
                        self.add(then, loops, domain, &gates(true)),
                        self.add(otherwise, loops, domain, &gates(false)),
                    )
                }
            })
        };
        nodes.iter().filter_map(add_node).collect()
    }

    pub fn loop_domain(&self, loops: &[Index]) -> Vec<Poly> {
        let within = |&index: &Index| [Poly::from(index) - &self.bounds[&index].0, &self.bounds[&index].1 - index];
        loops.iter().flat_map(within).collect()
    }

    /// The same, without the loops that only a copy has.
    pub fn known_bounds(&self, loops: &[Index]) -> Vec<Poly> {
        self.loop_domain(&loops.iter().copied().filter(|index| self.bounds.contains_key(index)).collect_vec())
    }

    /// Whether `at_last` is right for `loops`.
    pub fn reach_their_ends(&self, loops: &[Index]) -> bool {
        loops.iter().all(|index| !self.clipped.contains(index))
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
        self.numbers.clear();
    }

    pub fn remove_dead_locals(&mut self) {
        let tested = self.numbers.iter().flat_map(|(_, number)| number.inputs());
        let mut needed: BTreeSet<Place> = tested.cloned().collect();
        let is_needed =
            |needed: &BTreeSet<Place>, a: &Assignment| a.target.access().is_some() || needed.contains(&a.target);
        loop {
            let known = needed.len();
            for assignment in self.assignments.iter().rev() {
                if is_needed(&needed, assignment) {
                    needed.extend(assignment.inputs().filter(|place| place.access().is_none()).cloned());
                }
            }
            if needed.len() == known {
                break;
            }
        }
        self.assignments.iter_mut().filter(|assignment| !is_needed(&needed, assignment)).for_each(Assignment::erase);
    }
}
