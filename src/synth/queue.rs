//! The frontier of an A* search.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Bounds the memory of a search.
const MAX_NODES: usize = 3_000_000;

/// A derivation, stored as its last rule and a link to the rest.
#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    rule: u32,
}

#[derive(Clone, Copy)]
pub struct Derivation(u32);

/// Yields the cheapest derivation first, and among equals the oldest.
pub struct Queue {
    nodes: Vec<Node>,
    frontier: BinaryHeap<Reverse<(u32, u32)>>,
}

impl Queue {
    /// Holds the empty derivation.
    pub fn new() -> Queue {
        Queue { nodes: vec![Node { parent: 0, rule: 0 }], frontier: BinaryHeap::from([Reverse((0, 0))]) }
    }

    /// Drops derivations whose `score` is infinite.
    pub fn push(&mut self, parent: Derivation, rule: usize, score: f64) {
        if score.is_finite() && self.nodes.len() < MAX_NODES {
            // Whole steps keep the order the same whatever the last bit of `log2` is.
            self.frontier.push(Reverse(((score * 1024.0).round() as u32, self.nodes.len() as u32)));
            self.nodes.push(Node { parent: parent.0, rule: rule as u32 });
        }
    }

    /// The cheapest derivation, and its rules in order.
    pub fn pop(&mut self) -> Option<(Derivation, Vec<usize>)> {
        let Reverse((_, last)) = self.frontier.pop()?;
        let links = std::iter::successors(Some(last), |&node| Some(self.nodes[node as usize].parent));
        let mut rules: Vec<usize> =
            links.take_while(|&node| node != 0).map(|n| self.nodes[n as usize].rule as usize).collect();
        rules.reverse();
        Some((Derivation(last), rules))
    }
}
