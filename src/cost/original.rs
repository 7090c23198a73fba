//! What the compiler makes of the original, as far as that shows without any sizes.

use super::body::Body;
use crate::affine::{Cond, Index, Param, Poly};
use crate::loops::{Draft, Function, Loops, Stmt, Var};
use crate::nest::{Access, Context, Nest, Node, Place, depth};
use crate::scalar::Expr;
use crate::schedule;
use crate::target::Target;
use itertools::Itertools;

/// Enough for the four edges of an image.
const MAX_SPLITS: usize = 4;

/// The nest as loops, and the parameters that they take.
pub fn lowered(nest: &Nest) -> (Loops, Vec<Param>) {
    let mut draft = Draft::new(&nest.context);
    let mut body = draft.nodes(&without_tests(&with_barriers(&nest.body, None, &nest.context)));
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

/// A loop gets no vectors if the compiler's test for overlap must fail. `around` is the loop that holds `nodes`.
fn with_barriers(nodes: &[Node], around: Option<&Node>, context: &Context) -> Vec<Node> {
    let with_barrier = |node: &Node| {
        (depth(std::slice::from_ref(node)) == 1).then_some(())?;
        let stores =
            node.nodes().filter_map(|node| if let Node::Set(target, _) = node { target.access() } else { None });
        let mut pairs = stores.cartesian_product(node.places().into_iter().filter_map(Place::access));
        let (_, load) = pairs.find(|&(store, load)| seem_to_overlap(store, load, node, around, context))?;
        Some(node.with_blocks(|body| [body, &[Node::NoNan(Expr::Leaf(Place::Memory(load.clone())))]].concat()))
    };
    let inside = |node: &Node| {
        let around = if matches!(node, Node::Loop { .. }) { Some(node) } else { around };
        node.with_blocks(|body| with_barriers(body, around, context))
    };
    nodes.iter().map(|node| with_barrier(node).unwrap_or_else(|| inside(node))).collect()
}

/// The test compares all that each access reaches in `inner`, and without row pointers also in the loop `around` that.
fn seem_to_overlap(store: &Access, load: &Access, inner: &Node, around: Option<&Node>, context: &Context) -> bool {
    let Node::Loop { index: along, .. } = inner else { return false };
    let is_part_of = |node: &Node| {
        let Node::Loop { index, end, .. } = node else { return false };
        let is_at =
            |outer: Index| outer != *index && store.map(&|poly| poly.substitute(*index, &outer.into())) == *load;
        end.is_invariant() && store.address.mentions(*index) && load.address.indices().into_iter().any(is_at)
    };
    // As the factor that an elimination reads from the row that it updates.
    let is_column_of = |node: &Node| {
        let Node::Loop { index, .. } = node else { return false };
        let [own, other] =
            [store, load].map(|access| (context.base(access.address.root()), access.address.strides(*index)));
        own == other && store.address.mentions(*index) && !load.address.mentions(*along)
    };
    let around = around.filter(|_| store.address.table.is_none());
    store.address.mentions(*along)
        && (is_part_of(inner) || around.is_some_and(|node| is_part_of(node) || is_column_of(node)))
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
