//! Recovery counts every loop from zero, so `for (j = i; ...) a[j]` arrives as `a[i + t]`. This restores `a[j]`.
//! It also turns the scattered sum `c[i + j] += a[i] * b[j]` into `c[j] += a[i] * b[j - i]`.

use crate::affine::{Index, Poly};
use crate::nest::{Node, Place};
use itertools::Itertools;

pub fn straighten(nodes: &[Node]) -> Vec<Node> {
    let straighten_node = |node: &Node| {
        let Node::Loop { index, start, end, clips, body } = node else { return node.with_blocks(straighten) };
        let limits = [Poly::from(*index) - start, end - *index - 1].into_iter().chain(clips.clone()).collect_vec();
        // Each of these frees one bound from the outer counters.
        let shifts = limits.iter().map(|limit| (limit - limit.origin()) * limit.coefficient(*index) - *index);
        let outer = (end - start).indices().flat_map(|outer| [Poly::from(outer), -Poly::from(outer)]).collect_vec();
        let shifts = [Poly::default()]
            .into_iter()
            .chain(outer)
            .chain(scatters(node, *index))
            .chain(shifts.filter(|_| !clips.is_empty()));
        let candidates = shifts.unique().map(|shift| {
            let moved = |poly: &Poly| poly.substitute(*index, &(Poly::from(*index) - &shift));
            let body = straighten(&body.iter().map(|node| node.map(&moved)).collect_vec());
            Node::within(*index, limits.iter().map(moved).collect(), body)
        });
        candidates.min_by_key(subscript_count).expect("leaving the loop as it is is a candidate")
    };
    nodes.iter().map(straighten_node).collect()
}

/// The outer counters that move a store of the loop just as its own `index` does, each with its sign.
fn scatters(node: &Node, index: Index) -> Vec<Poly> {
    let inner = node
        .nodes()
        .filter_map(|node| if let Node::Loop { index, .. } = node { Some(*index) } else { None })
        .collect_vec();
    let stores = node.nodes().filter_map(|node| if let Node::Set(target, _) = node { target.access() } else { None });
    let shifts = stores.map(|store| &store.address.offset).flat_map(|offset| {
        let outer = offset.indices().filter(|own| !inner.contains(own));
        let is_alike = |&(own, sign): &(Index, i128)| offset.coefficient(own) == offset.coefficient(index) * sign;
        outer.cartesian_product([1, -1]).filter(is_alike).map(|(own, sign)| Poly::from(own) * sign).collect_vec()
    });
    shifts.collect()
}

/// How many terms of the node's addresses vary.
fn subscript_count(node: &Node) -> usize {
    let terms = |offset: &Poly, index: Index| offset.coefficient(index).terms().count();
    let offsets = node.places().into_iter().flat_map(Place::polys);
    offsets.map(|offset| offset.indices().map(|index| terms(offset, index)).sum::<usize>()).sum()
}
