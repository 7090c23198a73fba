//! Recovery counts every loop from zero, so `for (j = i; ...) a[j]` arrives as `a[i + t]`. This restores `a[j]`.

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
        let shifts = [Poly::default()].into_iter().chain(outer).chain(shifts.filter(|_| !clips.is_empty()));
        let candidates = shifts.unique().map(|shift| {
            let moved = |poly: &Poly| poly.substitute(*index, &(Poly::from(*index) - &shift));
            let body = straighten(&body.iter().map(|node| node.map(&moved)).collect_vec());
            Node::within(*index, limits.iter().map(moved).collect(), body)
        });
        candidates.min_by_key(subscript_count).expect("leaving the loop as it is is a candidate")
    };
    nodes.iter().map(straighten_node).collect()
}

/// How many terms of the node's addresses vary.
fn subscript_count(node: &Node) -> usize {
    let terms = |offset: &Poly, index: Index| offset.coefficient(index).terms().count();
    let offsets = node.places().into_iter().flat_map(Place::polys);
    offsets.map(|offset| offset.indices().map(|index| terms(offset, index)).sum::<usize>()).sum()
}
