//! The kinds of call that the cost model prices apart, each with typical sizes.

use crate::affine::{Cond, Poly};
use crate::cost::{self, Path};
use crate::nest::Nest;
use crate::schedule::{self, Kernel, Recipe, Shape};
use crate::split::Plan;
use crate::statement::{MIN_BAND, Statement};
use crate::target::Target;
use crate::verify::{Sample, Search};
use itertools::Itertools;

/// The side of a typical window.
const WINDOW: i128 = 17;
const MIN_GATHERED_STEPS: i128 = 32;

/// The first is the usual one. `small` passes the guard.
pub fn paths(nest: &Nest, plan: &Plan, kernels: &[Kernel], small: &Sample, target: &Target) -> Vec<Path> {
    // A window that mostly lies inside its array grows otherwise than one that is cut to a triangle or a band.
    let windowed = plan.statements.iter().filter(|statement| statement.has_interior(&plan.context));
    let interior = windowed.clone().flat_map(|statement| statement.interior()).collect_vec();
    let has_strips = kernels.iter().any(|kernel| matches!(kernel.recipe, Recipe::Strip(_)));
    // The typical call does not show what the edges of a narrow band cost. A strip pays for them at each pass.
    let least_width = if has_strips { 2 * MIN_BAND } else { MIN_BAND };
    let widths = plan.statements.iter().flat_map(|statement| statement.widths());
    let are_wide = widths.map(|width| Cond::at_least(width, least_width)).collect_vec();
    let mut are_long = kernels.iter().flat_map(|kernel| kernel.recipe.least_lengths(&kernel.joint)).collect_vec();
    // Short sums over gathered rows wait for those, and not for each other.
    let has_rows = |kernel: &&Kernel| plan.is_sparse() && matches!(kernel.recipe, Recipe::Rows { .. });
    let steps = |kernel: &Kernel| kernel.joint.points_of(&kernel.joint.summed_axes().collect_vec());
    are_long.extend(kernels.iter().filter(has_rows).map(|kernel| Cond::at_least(steps(kernel), MIN_GATHERED_STEPS)));
    let regimes = if interior.is_empty() {
        vec![(are_wide, vec![])]
    } else {
        let is_inside = Cond::all(interior.into_iter().map(Cond::NonNegative));
        let preferred = windowed.flat_map(deep_inside).unique().collect();
        vec![(is_inside.clone().conjuncts(), preferred), ([vec![is_inside.negated()], are_wide].concat(), vec![])]
    };
    let search = Search::new(nest, plan);
    let uncached = kernels.iter().flat_map(|kernel| kernel.recipe.uncached(&kernel.joint)).unique().collect_vec();
    let path = |(mut shape, (required, preferred)): (Shape, &(Vec<Cond>, Vec<Cond>))| {
        shape.required.extend(required.iter().chain(&are_long).cloned().chain(cost::whole_blocks(nest)));
        let sizes = search.long(&shape, preferred, cost::TYPICAL_LENGTH, small)?.values;
        Some(Path {
            sizes,
            required: shape.required.into_iter().flat_map(Cond::conjuncts).unique().collect(),
            uncached: uncached.clone(),
        })
    };
    let shapes = schedule::shapes(kernels, target).into_iter().unique_by(|shape| shape.required.clone());
    shapes.cartesian_product(&regimes).filter_map(path).collect()
}

/// That the statement's windows are short, and nowhere cut.
fn deep_inside(statement: &Statement) -> Vec<Cond> {
    let axes = statement.summed_limits().flat_map(Poly::indices).filter(|&axis| statement.is_summed(axis));
    let short = axes.map(|axis| Cond::Zero(&statement.extents[axis.0] - WINDOW));
    short.chain(statement.summed_limits().map(|limit| Cond::NonNegative(statement.least(limit)))).collect()
}
