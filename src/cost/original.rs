//! What the compiler makes of the original, as far as that shows without any sizes.

use super::body::Body;
use crate::affine::{Cond, Index, Param, Poly};
use crate::loops::{Draft, Function, Loops, Stmt, Var};
use crate::nest::{Nest, Node, Place, depth};
use crate::scalar::Expr;
use crate::schedule;
use crate::target::Target;
use itertools::Itertools;

/// Enough for the four edges of an image.
const MAX_SPLITS: usize = 4;

/// The nest as loops, and the parameters that they take.
pub fn lowered(nest: &Nest) -> (Loops, Vec<Param>) {
    let mut draft = Draft::new(&nest.context);
    let mut body = draft.nodes(&without_tests(&with_barriers(&nest.body, None)));
    schedule::tidy(&mut draft, &mut body);
    let (function, parameters) = draft.closure("original", body, &[]);
    (Loops { functions: vec![function] }, parameters)
}

/// The survey has seen that most tests on data pass, and the compiler may use masks for them. It may also make a loop for
/// each side of a test on a counter.
fn without_tests(nodes: &[Node]) -> Vec<Node> {
    let simplify = |node: &Node| match node {
        Node::When { then, .. } => without_tests(then),
        Node::Loop { body, .. } if depth(body) == 0 => by_sides(node.with_blocks(without_tests), MAX_SPLITS),
        _ => vec![node.with_blocks(without_tests)],
    };
    nodes.iter().flat_map(simplify).collect()
}

/// A loop gets no vectors if the compiler's test for overlap must fail: it reads one element of the whole row that it
/// writes, or one row of the whole matrix. `whole` has the loop around `nodes`, if that goes over all of its range.
fn with_barriers(nodes: &[Node], whole: Option<Index>) -> Vec<Node> {
    let with_barrier = |node: &Node| {
        let Node::Loop { index, end, body, .. } = node else { return None };
        (depth(body) == 0 && end.is_invariant()).then_some(())?;
        let stores =
            node.nodes().filter_map(|node| if let Node::Set(target, _) = node { target.access() } else { None });
        let loads = node.places().into_iter().filter_map(Place::access);
        let (_, load) =
            stores.filter(|store| store.address.mentions(*index)).cartesian_product(loads).find(|(store, load)| {
                let is_at = |(own, outer): (Index, Index)| {
                    own != outer
                        && store.address.mentions(own)
                        && store.map(&|poly| poly.substitute(own, &outer.into())) == **load
                };
                whole.into_iter().chain([*index]).cartesian_product(load.address.indices()).any(is_at)
            })?;
        Some(node.with_blocks(|body| [body, &[Node::NoNan(Expr::Leaf(Place::Memory(load.clone())))]].concat()))
    };
    let inside = |node: &Node| {
        let whole = if let Node::Loop { index, end, .. } = node { end.is_invariant().then_some(*index) } else { whole };
        node.with_blocks(|body| with_barriers(body, whole))
    };
    nodes.iter().map(|node| with_barrier(node).unwrap_or_else(|| inside(node))).collect()
}

fn by_sides(whole: Node, splits: usize) -> Vec<Node> {
    let Node::Loop { index, start, end, clips, body } = &whole else { return vec![whole] };
    let test = body.iter().find_position(|node| matches!(node, Node::If { .. })).filter(|_| splits > 0);
    let Some((at, Node::If { holds, then, otherwise })) = test else { return vec![whole] };
    let side = |(limit, nodes): (Poly, &Vec<Node>)| {
        let (clips, body) = ([&clips[..], &[limit]].concat(), [&body[..at], nodes, &body[at + 1..]].concat());
        by_sides(Node::Loop { index: *index, start: start.clone(), end: end.clone(), clips, body }, splits - 1)
    };
    [(holds.clone(), then), (-holds - 1, otherwise)].into_iter().flat_map(side).collect()
}

/// That each loop which is blocked by hand fills its first block, since its price counts whole ones.
pub fn whole_blocks(nest: &Nest) -> Vec<Cond> {
    let of_loop = |node: &Node| {
        let Node::Loop { index, end, clips, .. } = node else { return vec![] };
        let is_block = |clip: &&Poly| clip.indices().any(|outer| clip.coefficient(outer).magnitude() != 1.into());
        clips
            .iter()
            .filter(is_block)
            .map(|clip| Cond::NonNegative(clip.substitute(*index, &(end - 1)).origin()))
            .collect()
    };
    nest.nodes().flat_map(of_loop).collect()
}

/// Whether the nest walks all its arrays in order, and each with every loop. No kernel gains without an operand to
/// reuse, and this shows it before the costly dependence test.
pub fn only_streams(nest: &Nest, target: &Target) -> bool {
    moves_with_all(&nest.body, &[]) && is_vectorized(nest, target)
}

fn moves_with_all(nodes: &[Node], loops: &[Index]) -> bool {
    nodes.iter().all(|node| match node {
        Node::Loop { index, body, .. } => moves_with_all(body, &[loops, &[*index]].concat()),
        Node::If { .. } | Node::When { .. } => node.blocks().into_iter().all(|side| moves_with_all(side, loops)),
        Node::NoNan(_) | Node::Set(..) => {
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
        Body { stmts, function, counters, isa: target.own_isa(), target, is_original: true, is_uncached: false }
            .in_loop(range)
            .is_vectorized
    })
}
