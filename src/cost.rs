//! The cost model: which nests gain from a rewrite, and at which sizes.

use crate::Refusal;
use crate::affine::{Cond, Index};
use crate::kernel::Strategy;
use crate::nest::{Nest, Node, Place, depth};
use crate::scalar::Typed;
use crate::split::Plan;
use crate::statement::Statement;
use itertools::Itertools;

/// Below these many points the guard and the packing cost more than the kernel saves.
const MIN_TILED_WORK: i128 = 32_768;
const MIN_WORK: i128 = 8_192;
/// A thinner tile is mostly padding.
const MIN_ROWS: i128 = 6;
const MIN_COLUMNS: i128 = 8;
const MIN_DEPTH: i128 = 4;

/// The conditions on sizes under which the kernels beat the original, or why they never do.
pub fn worthwhile(nest: &Nest, plan: &Plan, strategies: &[Strategy]) -> Result<Vec<Cond>, Refusal> {
    let most_axes = plan.statements.iter().map(|statement| statement.extents.len()).max().unwrap_or(0);
    let heaviest = plan.statements.iter().zip(strategies).filter(|(statement, _)| statement.extents.len() == most_axes);
    if heaviest.clone().any(|(statement, _)| statement.step().is_none() && statement.writes_scratch(&plan.context)) {
        return Err(Refusal::new("a kernel would have to store a value that the loop keeps in a register"));
    }
    let gains = heaviest.filter_map(|(statement, strategy)| gain(statement, strategy, nest)).collect_vec();
    if gains.is_empty() {
        return Err(Refusal::new("the compiler's own code for it is as fast as a kernel"));
    }
    let mut conds = gains.into_iter().flatten().unique().collect_vec();
    let is_decided = |cond: &Cond| cond.evaluate(&|symbol| plan.context.literal(symbol));
    if conds.iter().any(|cond| is_decided(cond) == Some(false)) {
        return Err(Refusal::new("it is too small to gain from a kernel"));
    }
    conds.retain(|cond| is_decided(cond).is_none());
    Ok(conds)
}

fn gain(statement: &Statement, strategy: &Strategy, nest: &Nest) -> Option<Vec<Cond>> {
    let at_least = |axes: &[Index], least: i128| Cond::at_least(statement.points_of(axes), least);
    let (all, summed) = (statement.axes().collect_vec(), statement.summed_axes().collect_vec());
    let order = statement.loop_order();
    let has_unit_strides = order.last().is_some_and(|&axis| statement.strided_accesses(axis) == 0);
    match strategy {
        Strategy::Tiled(product) => Some(vec![
            at_least(&[&product.rows[..], &product.columns, &summed].concat(), MIN_TILED_WORK),
            at_least(&product.rows, MIN_ROWS),
            at_least(&product.columns, MIN_COLUMNS),
            at_least(&summed, MIN_DEPTH),
        ]),
        _ if statement.rank == 0 || summed.is_empty() || vectorizes_well(&nest.body, None) => None,
        Strategy::Rows => {
            Some(vec![at_least(&all, MIN_WORK), at_least(&[Index(statement.rank - 1)], 4), at_least(&summed, 32)])
        }
        Strategy::Plain => (has_unit_strides && !statement.sums_innermost(&order))
            .then(|| vec![at_least(&all, MIN_WORK), at_least(&order[order.len() - 1..], 32)]),
    }
}

/// Whether the deepest loops walk memory in order, and carry no float from one iteration to the next.
fn vectorizes_well(nodes: &[Node], innermost: Option<Index>) -> bool {
    let deepest = depth(nodes);
    nodes.iter().filter(|node| depth(std::slice::from_ref(node)) == deepest).all(|node| match node {
        Node::Loop { index, body, .. } if deepest == 1 => !carries_float(body) && vectorizes_well(body, Some(*index)),
        Node::Loop { body, .. } => vectorizes_well(body, None),
        Node::If { then, otherwise, .. } => {
            [then, otherwise].iter().all(|side| depth(side) < deepest || vectorizes_well(side, innermost))
        }
        Node::Set(target, _) => innermost.is_none_or(|index| {
            let walks_in_order = |place: &Place| {
                let is_fixed_input = |address: &crate::nest::Address| place != target && !address.mentions(index);
                place.access().is_none_or(|access| access.is_contiguous(index) || is_fixed_input(&access.address))
            };
            node.places().into_iter().all(walks_in_order)
        }),
    })
}

/// Whether a float register is read before it is set.
fn carries_float(body: &[Node]) -> bool {
    let sets =
        body.iter().filter_map(|node| if let Node::Set(target, value) = node { Some((target, value)) } else { None });
    sets.tuple_combinations().any(|((_, value), (target, _))| {
        matches!(target, Place::Local(..)) && target.ty().is_float() && value.leaves().contains(target)
    })
}
