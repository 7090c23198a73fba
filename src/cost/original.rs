//! What the compiler makes of the original.

use crate::affine::{Index, Poly};
use crate::nest::{Access, Address, Nest, Node, Place, depth};
use crate::scalar::Typed;
use crate::target::Target;
use itertools::Itertools;

/// Whether the nest walks all its arrays in order, and each with every loop. No kernel gains without an operand to
/// reuse, and this shows it before the costly dependence test.
pub fn only_streams(nest: &Nest, target: &Target) -> bool {
    is_vectorized(nest, target) && moves_with_all(&nest.body, &[])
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

pub fn is_vectorized(nest: &Nest, target: &Target) -> bool {
    vectorizes_well(&nest.body, None, target)
}

/// The trips of the first of the deepest loops, unless they change from one run of it to the next.
pub fn innermost_trips(nodes: &[Node]) -> Option<Poly> {
    match nodes.iter().rev().max_by_key(|node| depth(std::slice::from_ref(node)))? {
        Node::Loop { start, end, body, .. } if depth(body) == 0 => Some(end - start).filter(Poly::is_invariant),
        Node::Loop { body, .. } => innermost_trips(body),
        Node::If { then, otherwise, .. } => {
            innermost_trips(if depth(then) < depth(otherwise) { otherwise } else { then })
        }
        Node::Set(..) => None,
    }
}

/// Whether the deepest loops walk memory in order, and carry no float from one iteration to the next.
fn vectorizes_well(nodes: &[Node], innermost: Option<Index>, target: &Target) -> bool {
    let deepest = depth(nodes);
    nodes.iter().filter(|node| depth(std::slice::from_ref(node)) == deepest).all(|node| match node {
        Node::Loop { index, body, .. } if deepest == 1 => {
            (target.has_fast_math || !carries_float(body)) && vectorizes_well(body, Some(*index), target)
        }
        Node::Loop { body, .. } => vectorizes_well(body, None, target),
        Node::If { then, otherwise, .. } => {
            [then, otherwise].iter().all(|side| depth(side) < deepest || vectorizes_well(side, innermost, target))
        }
        Node::Set(output, _) => innermost.is_none_or(|index| {
            let walks_in_order = |place: &Place| {
                let is_fixed_input = |address: &Address| place != output && !address.mentions(index);
                place.access().is_none_or(|access| is_near(access, index) || is_fixed_input(&access.address))
            };
            node.places().into_iter().all(walks_in_order)
        }),
    })
}

/// Whether a vector of its elements along `index` is a load, or two and a shuffle.
fn is_near(access: &Access, index: Index) -> bool {
    let is_every_other =
        matches!(&access.address.strides(index)[..], [stride] if *stride == (2 * access.ty.bytes()).into());
    access.is_contiguous(index) || is_every_other
}

/// Whether a float register is read before it is set.
fn carries_float(body: &[Node]) -> bool {
    let sets =
        body.iter().filter_map(|node| if let Node::Set(target, value) = node { Some((target, value)) } else { None });
    sets.tuple_combinations().any(|((_, value), (target, _))| {
        matches!(target, Place::Local(..)) && target.ty().is_float() && value.leaves().contains(target)
    })
}
