//! Recovery counts every loop from zero, so `for (j = i; ...) a[j]` arrives as `a[i + t]`. This restores `a[j]`.

use crate::affine::{Index, Poly};
use crate::nest::Node;
use itertools::Itertools;

pub fn straighten(nodes: &[Node]) -> Vec<Node> {
    let straighten_node = |node: &Node| match node {
        Node::Loop { index, start, end, body } => {
            let outer = (end - start).indices().collect_vec();
            let shifts = outer.into_iter().flat_map(|outer| [Poly::from(outer), -Poly::from(outer)]);
            let candidates = std::iter::once(Poly::default()).chain(shifts).map(|shift| {
                let moved = |poly: &Poly| poly.substitute(*index, &(Poly::from(*index) - &shift));
                let body = straighten(&body.iter().map(|node| node.map(&moved)).collect_vec());
                Node::Loop { index: *index, start: start + &shift, end: end + &shift, body }
            });
            candidates.min_by_key(subscript_count).expect("leaving the loop as it is is a candidate")
        }
        Node::If { holds, then, otherwise } => {
            Node::If { holds: holds.clone(), then: straighten(then), otherwise: straighten(otherwise) }
        }
        Node::Set(..) => node.clone(),
    };
    nodes.iter().map(straighten_node).collect()
}

/// How many terms of the node's addresses vary.
fn subscript_count(node: &Node) -> usize {
    let offsets = node.places().into_iter().filter_map(|place| place.access()).flat_map(|a| a.address.levels());
    let terms = |offset: &Poly, index: Index| offset.coefficient(index).terms().count();
    offsets.map(|offset| offset.indices().map(|index| terms(offset, index)).sum::<usize>()).sum()
}
