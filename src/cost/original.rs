//! What the compiler makes of the original, as far as that shows without any sizes.

use super::body::Body;
use crate::affine::{Index, Param};
use crate::loops::{Draft, Function, Loops, Stmt, Var};
use crate::nest::{Nest, Node, Place, depth};
use crate::target::Target;
use itertools::Itertools;

/// The nest as loops, and the parameters that they take.
pub fn lowered(nest: &Nest) -> (Loops, Vec<Param>) {
    let mut draft = Draft::new(&nest.context);
    let body = draft.nodes(&nest.body);
    let (function, parameters) = draft.closure("original", body, &[]);
    (Loops { functions: vec![function] }, parameters)
}

/// Whether the nest walks all its arrays in order, and each with every loop. No kernel gains without an operand to
/// reuse, and this shows it before the costly dependence test.
pub fn only_streams(nest: &Nest, target: &Target) -> bool {
    moves_with_all(&nest.body, &[]) && is_vectorized(nest, target)
}

fn moves_with_all(nodes: &[Node], loops: &[Index]) -> bool {
    nodes.iter().all(|node| match node {
        Node::Loop { index, body, .. } => moves_with_all(body, &[loops, &[*index]].concat()),
        Node::If { then, otherwise, .. } => moves_with_all(then, loops) && moves_with_all(otherwise, loops),
        Node::Set(..) => {
            let mut accesses = node.places().into_iter().filter_map(Place::access);
            // A value that is loaded outside the innermost loop is reused inside it.
            accesses.all(|access| depth(nodes) == 0 && loops.iter().all(|&index| access.address.mentions(index)))
        }
    })
}

/// The compiler makes a version of a loop for a stride of 1, if that gives it vectors. Returns each such stride, with the
/// nest as it is then.
pub fn with_unit_strides(nest: &Nest, target: &Target) -> Vec<(Param, Nest)> {
    let offsets =
        nest.body.iter().flat_map(Node::places).filter_map(Place::access).map(|access| &access.address.offset);
    let strides = offsets
        .flat_map(|offset| offset.indices().filter_map(|index| offset.coefficient(index).params().exactly_one().ok()));
    let version = |stride: Param| {
        let body = nest.body.iter().map(|node| node.map(&|poly| poly.substitute(stride, &1.into()))).collect();
        Some((stride, Nest { body, ..nest.clone() })).filter(|(_, version)| is_vectorized(version, target))
    };
    let is_open = |&stride: &Param| nest.context.literal(stride.into()).is_none() && !is_vectorized(nest, target);
    strides.unique().filter(is_open).filter_map(version).collect()
}

/// Whether all its deepest loops are.
pub fn is_vectorized(nest: &Nest, target: &Target) -> bool {
    let (loops, _) = lowered(nest);
    has_vectors(&loops.entry().body, &[], depth(&nest.body), loops.entry(), target)
}

fn has_vectors(block: &[Stmt], counters: &[Var], deepest: usize, function: &Function, target: &Target) -> bool {
    block.iter().all(|stmt| {
        let Stmt::For(range, stmts) = stmt else {
            return stmt.blocks().into_iter().all(|side| has_vectors(side, counters, deepest, function, target));
        };
        let counters = &[counters, &[range.var]].concat();
        if counters.len() < deepest {
            return has_vectors(stmts, counters, deepest, function, target);
        }
        Body { stmts, function, counters, isa: target.own_isa(), target, is_original: true }
            .in_loop(range)
            .is_vectorized
    })
}
