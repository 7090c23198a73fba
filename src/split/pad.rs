//! Copies an input whose edges a window clamps, mirrors or fills into a padded array, on which the window needs no test.
//!
//! ```text
//! for i, k                                  for w   P[w] = w < 2 ? 0 : x[w - 2]
//!   v = i + k < 2 ? 0 : x[i + k - 2]   →    for i, k
//!   s += v * h[k]                             s += P[i + k] * h[k]
//! ```

use super::layout::dense_scratch;
use crate::affine::{Cond, Index, Param, Poly};
use crate::nest::{Context, Node, Place};
use crate::scalar::{Expr, Typed};
use itertools::Itertools;
use std::collections::BTreeMap;

/// Three for each of three dimensions.
const MAX_CASES: usize = 27;
/// Above the indices of any nest.
const FIRST_INDEX: usize = 1 << 24;

/// Where it applies, and the value of each local there.
type Case = (Vec<Poly>, BTreeMap<Place, Expr<Place>>);
/// A loop's index, with its first and its last value.
type Range = (Index, Poly, Poly);

struct Padder<'a> {
    whole: &'a [Node],
    written: Vec<Option<Param>>,
    context: &'a mut Context,
    /// The loops that fill the padded arrays.
    fills: Vec<Node>,
}

pub fn pad_inputs(body: &[Node], context: &mut Context) -> Vec<Node> {
    let array = |node: &Node| {
        if let Node::Set(Place::Memory(to), _) = node { Some(context.base(to.address.root())) } else { None }
    };
    let written = body.iter().flat_map(Node::nodes).filter_map(array).collect();
    let mut padder = Padder { whole: body, written, context, fills: vec![] };
    let body = padder.inside(body, &[]);
    [padder.fills, body].concat()
}

impl Padder<'_> {
    fn inside(&mut self, nodes: &[Node], loops: &[Range]) -> Vec<Node> {
        let rewrite = |node: &Node| match node {
            Node::Loop { index, start, end, clips, .. }
                if clips.is_empty() && start.is_invariant() && end.is_invariant() =>
            {
                node.with_blocks(|body| self.inside(body, &[loops, &[(*index, start.clone(), end - 1)]].concat()))
            }
            Node::If { .. } => self.padded(node, loops).unwrap_or_else(|| node.clone()),
            _ => node.clone(),
        };
        nodes.iter().map(rewrite).collect()
    }

    /// A read of a padded array, if `test` only picks one value from inputs.
    fn padded(&mut self, test: &Node, loops: &[Range]) -> Option<Node> {
        let cases = cases(std::slice::from_ref(test), vec![Case::default()])?;
        let mentions =
            |nodes: &[Node], local: &Place| nodes.iter().flat_map(Node::places).filter(|&place| place == local).count();
        let is_used_later = |local: &&Place| mentions(self.whole, local) > mentions(std::slice::from_ref(test), local);
        let result = cases.iter().flat_map(|case| case.1.keys()).unique().filter(is_used_later).exactly_one().ok()?;
        let mut pieces = cases
            .iter()
            .map(|(limits, values)| Some((limits.clone(), values.get(result)?.clone())))
            .collect::<Option<Vec<_>>>()?;
        let is_input = |place: &Place| match place {
            Place::Memory(read) => !self.written.contains(&self.context.base(read.address.root())),
            _ => !matches!(place, Place::Local(..)),
        };
        pieces.iter().all(|(_, value)| value.leaves().all(is_input) && !value.may_set_errno()).then_some(())?;

        let polys = pieces.iter().flat_map(|(limits, value)| limits.iter().chain(value.polys())).cloned().collect_vec();
        let limits = pieces.iter().flat_map(|(limits, _)| limits).filter(|limit| limit.indices().count() > 1);
        let mut windows = limits
            .unique_by(|limit| limit.indices().collect_vec())
            .map(|limit| window(limit, &polys))
            .collect::<Option<Vec<_>>>()?;
        (!windows.is_empty() && windows.iter().flat_map(|(_, sum)| sum.indices()).all_unique()).then_some(())?;
        let is_alone = |index: &Index| {
            polys.iter().any(|poly| poly.mentions(*index)) && !windows.iter().any(|(_, sum)| sum.mentions(*index))
        };
        windows.extend(
            loops.iter().map(|range| range.0).filter(is_alone).map(|index| (index, index.into())).collect_vec(),
        );
        let order = pieces.iter().flat_map(|(_, value)| value.leaves()).map(Place::indices).max_by_key(Vec::len)?;
        windows.sort_by_key(|(index, _)| order.iter().position(|own| own == index));

        let ranges = windows.iter().map(|(index, sum)| self.range(*index, sum, loops)).collect::<Option<Vec<_>>>()?;
        let element = Place::Memory(dense_scratch(result.ty(), &ranges, self.context).1);
        // One pass fills all the edges that have the same constant.
        if let Some(constant) = pieces.iter().map(|piece| piece.1.clone()).find(|value| value.polys().next().is_none())
        {
            pieces.retain(|piece| piece.1 != constant);
            pieces.insert(0, (vec![], constant));
        }
        pieces.into_iter().for_each(|(limits, value)| self.fill(&ranges, &limits, Node::Set(element.clone(), value)));
        let slid = |index: Index| {
            windows.iter().find(|window| window.0 == index).map_or(index.into(), |window| window.1.clone())
        };
        Some(Node::Set(result.clone(), Expr::Leaf(element.map(&|poly| poly.map_indices(&slid)))))
    }

    /// The values of `sum`. Assumes that the window leaves no gaps, so that the original reads them all.
    fn range(&mut self, index: Index, sum: &Poly, loops: &[Range]) -> Option<Range> {
        let domain = loops.iter().flat_map(|(own, first, last)| [Poly::from(*own) - first, last - *own]).collect_vec();
        let (indices, (_, first, last)) = (sum.indices().collect_vec(), loops.iter().find(|range| range.0 == index)?);
        for other in sum.indices() {
            self.context.assume(Cond::at_least(last - first + 1, sum.coefficient(other).magnitude()));
        }
        Some((
            index,
            self.context.lower_bound(sum, &indices, &domain)?,
            self.context.upper_bound(sum, &indices, &domain)?,
        ))
    }

    fn fill(&mut self, ranges: &[Range], limits: &[Poly], set: Node) {
        let first = FIRST_INDEX + self.fills.len() * ranges.len().max(crate::limits::MAX_DEPTH);
        let own = |index: Index| {
            ranges.iter().position(|range| range.0 == index).map_or(0.into(), |nth| Poly::from(Index(first + nth)))
        };
        let body = Node::under(limits, vec![set]).iter().map(|node| node.map(&|poly| poly.map_indices(&own))).collect();
        let around = |body, (nth, (_, start, last)): (usize, &Range)| {
            vec![Node::Loop { index: Index(first + nth), start: start.clone(), end: last + 1, clips: vec![], body }]
        };
        self.fills.extend(ranges.iter().enumerate().rfold(body, around));
    }
}

/// One of the two counters in `limit`, and the sum with the other in which alone both occur in all of `polys`.
fn window(limit: &Poly, polys: &[Poly]) -> Option<(Index, Poly)> {
    let (a, b) = limit.indices().collect_tuple()?;
    [(b, a), (a, b)].into_iter().find_map(|(unit, other)| {
        let stride = limit.coefficient(other) * limit.coefficient(unit).as_constant().filter(|sign| sign.abs() == 1)?;
        let slides = polys.iter().all(|poly| poly.coefficient(other) == poly.coefficient(unit) * &stride);
        slides.then(|| (unit, stride * other + unit))
    })
}

/// Follows each of `before` through `nodes`. `None` unless those only test counters and set locals.
fn cases(nodes: &[Node], before: Vec<Case>) -> Option<Vec<Case>> {
    nodes.iter().try_fold(before, |mut all, node| match node {
        Node::Set(local @ Place::Local(..), value) => {
            for (_, values) in &mut all {
                let known =
                    value.map_leaves(&mut |place| values.get(place).cloned().unwrap_or(Expr::Leaf(place.clone())));
                (known.size() <= crate::limits::MAX_EXPRESSION).then_some(())?;
                values.insert(local.clone(), known);
            }
            Some(all)
        }
        Node::If { holds, then, otherwise } => {
            let side = |limit: Poly, nodes| {
                cases(
                    nodes,
                    all.iter()
                        .map(|(limits, values)| ([limits, &[limit.clone()][..]].concat(), values.clone()))
                        .collect(),
                )
            };
            Some([side(holds.clone(), then)?, side(-holds - 1, otherwise)?].concat())
                .filter(|all| all.len() <= MAX_CASES)
        }
        _ => None,
    })
}
