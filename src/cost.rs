//! The cost model: which nests gain from a rewrite, and at which sizes.

use crate::Refusal;
use crate::affine::{Cond, Index};
use crate::nest::{Address, Nest, Node, Place, depth};
use crate::scalar::Typed;
use crate::schedule::{MIN_COLUMNS, MIN_ROWS, MIN_RUN, Recipe};
use crate::split::Plan;
use crate::statement::Statement;
use crate::target::Target;
use itertools::Itertools;

/// Below these many points the guard and the packing cost more than the kernel saves: over a loop that the compiler
/// vectorizes, and over one that it does not.
const MIN_WORK_OVER_VECTORS: i128 = 65_536;
const MIN_WORK: i128 = 8_192;
const MIN_DEPTH: i128 = 4;

/// Whether the nest walks all its arrays in order, and each with every loop. No kernel gains without an operand to
/// reuse, and this shows it before the costly dependence test.
pub fn only_streams(nest: &Nest, target: &Target) -> bool {
    vectorizes_well(&nest.body, None, target) && moves_with_all(&nest.body, &[])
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

/// A thin product gains nothing over a loop that the compiler vectorizes, so it needs no code of its own there.
pub fn without_idle_paths(recipe: Recipe, nest: &Nest, target: &Target) -> Recipe {
    match recipe {
        Recipe::Tiled { product, .. } if vectorizes_well(&nest.body, None, target) => {
            Recipe::Tiled { product, thin: vec![] }
        }
        _ => recipe,
    }
}

/// The conditions on sizes under which the kernels beat the original, or why they never do.
pub fn worthwhile(nest: &Nest, plan: &Plan, recipes: &[Recipe], target: &Target) -> Result<Vec<Cond>, Refusal> {
    let most_axes = plan.statements.iter().map(|statement| statement.extents.len()).max().unwrap_or(0);
    let heaviest = plan.statements.iter().zip(recipes).filter(|(statement, _)| statement.extents.len() == most_axes);
    if heaviest.clone().any(|(statement, _)| statement.step().is_none() && statement.writes_scratch(&plan.context)) {
        return Err(Refusal::SpillsRegister);
    }
    let is_vectorized = vectorizes_well(&nest.body, None, target);
    let gains = heaviest.filter_map(|(statement, recipe)| gain(statement, recipe, is_vectorized)).collect_vec();
    if gains.is_empty() {
        return Err(Refusal::AsFast);
    }
    let mut conds = gains.into_iter().flatten().unique().collect_vec();
    let is_decided = |cond: &Cond| cond.evaluate(&|symbol| plan.context.literal(symbol));
    if conds.iter().any(|cond| is_decided(cond) == Some(false)) {
        return Err(Refusal::TooSmall);
    }
    conds.retain(|cond| is_decided(cond).is_none());
    Ok(conds)
}

fn gain(statement: &Statement, recipe: &Recipe, is_vectorized: bool) -> Option<Vec<Cond>> {
    let at_least = |axes: &[Index], least: i128| Cond::at_least(statement.points_of(axes), least);
    let (all, summed) = (statement.axes().collect_vec(), statement.summed_axes().collect_vec());
    let least_work = if is_vectorized { MIN_WORK_OVER_VECTORS } else { MIN_WORK };
    let is_long = |recipe: &Recipe| match *recipe {
        Recipe::Strip(axis) => Some(vec![at_least(&[axis], MIN_RUN), at_least(&summed, MIN_DEPTH)]),
        Recipe::Rows { axis, .. } => {
            Some(vec![at_least(axis.as_slice(), axis.map_or(1, |_| 4)), at_least(&summed, MIN_RUN)])
        }
        _ => None,
    };
    match recipe {
        Recipe::Blas(_, otherwise) => gain(statement, otherwise, false),
        Recipe::Tiled { product, thin } => {
            let is_thick = Cond::All(vec![at_least(&product.rows, MIN_ROWS), at_least(&product.columns, MIN_COLUMNS)]);
            let thin_paths = thin
                .iter()
                .filter_map(|(is_thin, path)| Some(Cond::all([is_long(path)?, vec![is_thin.clone()]].concat())));
            let one_product = [&product.rows[..], &product.columns, &summed].concat();
            // Over many batches, the guard costs nothing and only the packing counts.
            let least_in_one = if product.batch.is_empty() { least_work } else { least_work / 8 };
            let shapes = Cond::Any([is_thick].into_iter().chain(thin_paths).collect());
            Some(vec![
                at_least(&all, least_work),
                at_least(&one_product, least_in_one),
                at_least(&summed, MIN_DEPTH),
                shapes,
            ])
        }
        Recipe::Strip(_) | Recipe::Rows { .. } if !is_vectorized => {
            Some([vec![at_least(&all, least_work)], is_long(recipe)?].concat())
        }
        _ => None,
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
