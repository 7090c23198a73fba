//! The loops, tests and assignments of a nest.

use super::Place;
use crate::affine::{Index, Poly};
use crate::scalar::Expr;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Node {
    /// From `start` up to but not including `end`, and only where all of `clips` are `>= 0`. It runs at least once.
    Loop {
        index: Index,
        start: Poly,
        end: Poly,
        clips: Vec<Poly>,
        body: Vec<Node>,
    },
    /// Tests `holds >= 0`.
    If {
        holds: Poly,
        then: Vec<Node>,
        otherwise: Vec<Node>,
    },
    /// Tests data, where a `select` would touch memory or run loops that the original skips.
    When {
        test: Expr<Place>,
        then: Vec<Node>,
        otherwise: Vec<Node>,
    },
    /// The original takes another way if this is NaN, as C's complex product does.
    NoNan(Expr<Place>),
    Set(Place, Expr<Place>),
}

impl Node {
    pub fn counted(index: Index, count: &Poly, body: Vec<Node>) -> Node {
        Node::Loop { index, start: Poly::default(), end: count.clone(), clips: vec![], body }
    }

    /// The loop over all that `limits` allow. Each bounds `index` with a coefficient of 1 or -1, some on either side.
    pub fn within(index: Index, mut limits: Vec<Poly>, body: Vec<Node>) -> Node {
        let mut simplest = |side: i128| {
            let bounds = limits.iter().enumerate().filter(|(_, limit)| limit.coefficient(index) == side.into());
            let (at, _) = bounds.min_by_key(|(_, limit)| limit.indices().count()).expect("it has such a bound");
            Poly::from(index) - limits.remove(at) * side
        };
        let (start, end) = (simplest(1), simplest(-1) + 1);
        Node::Loop { index, start, end, clips: limits, body }
    }

    /// Runs `body` where all of `limits` are `>= 0`.
    pub fn under(limits: &[Poly], body: Vec<Node>) -> Vec<Node> {
        limits.iter().rfold(body, |then, holds| vec![Node::If { holds: holds.clone(), then, otherwise: vec![] }])
    }

    pub fn blocks(&self) -> Vec<&[Node]> {
        match self {
            Node::Loop { body, .. } => vec![body],
            Node::If { then, otherwise, .. } | Node::When { then, otherwise, .. } => vec![then, otherwise],
            Node::NoNan(_) | Node::Set(..) => vec![],
        }
    }

    pub fn with_blocks(&self, mut change: impl FnMut(&[Node]) -> Vec<Node>) -> Node {
        match self {
            Node::Loop { index, start, end, clips, body } => {
                let (start, end, clips) = (start.clone(), end.clone(), clips.clone());
                Node::Loop { index: *index, start, end, clips, body: change(body) }
            }
            Node::If { holds, then, otherwise } => {
                Node::If { holds: holds.clone(), then: change(then), otherwise: change(otherwise) }
            }
            Node::When { test, then, otherwise } => {
                Node::When { test: test.clone(), then: change(then), otherwise: change(otherwise) }
            }
            Node::NoNan(_) | Node::Set(..) => self.clone(),
        }
    }

    /// Itself and all inside it, parents first.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            pending.pop().inspect(|node| pending.extend(node.blocks().into_iter().flatten().rev()))
        })
    }

    /// Every place that it reads or writes, once for each mention.
    pub fn places(&self) -> Vec<&Place> {
        let places = self.nodes().flat_map(|node| match node {
            Node::When { test: value, .. } | Node::NoNan(value) => value.leaves().collect(),
            Node::Set(target, value) => value.leaves().chain([target]).collect(),
            Node::Loop { .. } | Node::If { .. } => vec![],
        });
        places.collect()
    }

    pub(super) fn polys(&self) -> Vec<&Poly> {
        let bounds = self.nodes().flat_map(|node| match node {
            Node::Loop { start, end, clips, .. } => [start, end].into_iter().chain(clips).collect_vec(),
            Node::If { holds, .. } => vec![holds],
            _ => vec![],
        });
        self.places().into_iter().flat_map(Place::polys).chain(bounds).collect()
    }

    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Node {
        let mut node = self.with_blocks(|nodes| nodes.iter().map(|node| node.map(change)).collect());
        match &mut node {
            Node::Loop { start, end, clips, .. } => {
                [start, end].into_iter().chain(clips).for_each(|poly| *poly = change(poly))
            }
            Node::If { holds, .. } => *holds = change(holds),
            Node::When { test: value, .. } | Node::NoNan(value) => *value = value.map_polys(change),
            Node::Set(target, value) => (*target, *value) = (target.map(change), value.map_polys(change)),
        }
        node
    }
}

/// How deeply loops nest in `nodes`.
pub fn depth(nodes: &[Node]) -> usize {
    let inside = |node: &Node| node.blocks().into_iter().map(depth).max().unwrap_or(0);
    nodes.iter().map(|node| usize::from(matches!(node, Node::Loop { .. })) + inside(node)).max().unwrap_or(0)
}
