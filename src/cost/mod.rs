//! The cost model: which nests gain from a rewrite, and at which sizes.

mod costly;
mod gain;
mod original;

use crate::Refusal;
use crate::affine::{Cond, Poly};
use crate::nest::{Access, Nest};
use crate::scalar::Typed;
use crate::schedule::{self, Kernel, Recipe};
use crate::split::{Plan, Span};
use crate::statement::Joint;
use crate::target::Target;
use gain::Rival;
use itertools::Itertools;

pub use original::only_streams;

/// The points that pay for listing one row in the guard, and for one step of sorting rows.
const POINTS_PER_ROW: i128 = 96;
const POINTS_PER_SORTING_STEP: i128 = 32;
/// A larger scratch array must be no larger than one of the user's.
const MAX_SCRATCH_BYTES: i128 = 16 << 20;

/// When a call should take the kernels. By default it always should.
#[derive(Clone, Debug, Default)]
pub struct Worthwhile {
    pub sizes: Vec<Cond>,
    /// What keeps its scratch memory small.
    pub memory: Vec<Cond>,
    /// The points of a call, and how many of them pay for one step of sorting rows.
    pub sorting: Option<(Poly, i128)>,
}

/// Drops the paths for thin products that would not gain, which then need no code.
pub fn without_idle_paths(mut recipe: Recipe, joint: &Joint, nest: &Nest, target: &Target) -> Recipe {
    if let (Recipe::Tiled { thin, .. }, Some(step)) = (&mut recipe, joint.steps().first()) {
        // They would make a call at each point that packing makes once.
        let has_calls = step.nodes().any(|node| node.is_call(target.sets_errno));
        // A thin side is often a stride of 1, for which the compiler has a version with vectors along the sum.
        let is_reordered = target.has_fast_math || !step.ty().is_float();
        let is_vectorized = original::is_vectorized(nest, target);
        thin.retain(|(_, path)| {
            !(has_calls
                || joint.folds().len() > 1
                || is_vectorized
                || is_reordered && matches!(path, Recipe::Rows { .. }))
        });
    }
    recipe
}

/// When the kernels beat the original, or why they never do.
pub fn worthwhile(nest: &Nest, plan: &Plan, kernels: &[Kernel], target: &Target) -> Result<Worthwhile, Refusal> {
    let heaviest = kernels
        .iter()
        .map(|kernel| (&kernel.joint, &kernel.recipe))
        .max_set_by_key(|(statement, _)| statement.extents.len());
    if heaviest.iter().any(|(statement, _)| {
        statement.folds().is_empty()
            && statement.outputs().any(|output| {
                plan.context.base(output.address.root()).is_some_and(|base| plan.context.is_scratch(base))
            })
    }) {
        return Err(Refusal::SpillsRegister);
    }
    let rival = Rival::new(nest, heaviest.len(), target);
    let gains = heaviest.iter().filter_map(|(statement, recipe)| rival.gain(statement, recipe)).collect_vec();
    if gains.is_empty() {
        return Err(Refusal::AsFast);
    }
    if costly::repeats_work(nest, &heaviest, target) {
        return Err(Refusal::RepeatsWork);
    }
    if !target.may_use_threads && heaviest.iter().any(|(statement, _)| costly::calls_at_each_point(statement)) {
        return Err(Refusal::CallsAtEachPoint);
    }
    let (work, has_rows) = (heaviest[0].0.work(), plan.spans.iter().any(|span| span.rows.is_some()));
    let rows: Poly = plan.spans.iter().map(Span::ranges).sum();
    let pays_for_rows = has_rows.then(|| Cond::at_least(&work, rows * rival.points(POINTS_PER_ROW)));
    let memory = schedule::whole_scratch(plan, kernels).into_iter().filter_map(|bytes| is_bounded(bytes, plan));
    Ok(Worthwhile {
        sizes: undecided(gains.into_iter().flatten().chain(pays_for_rows), plan).ok_or(Refusal::TooSmall)?,
        memory: undecided(memory, plan).ok_or(Refusal::LargeScratch)?,
        sorting: has_rows.then(|| (work, rival.points(POINTS_PER_SORTING_STEP))),
    })
}

/// Those that literal sizes leave open. `None` if they rule one out.
fn undecided(conds: impl Iterator<Item = Cond>, plan: &Plan) -> Option<Vec<Cond>> {
    let value = |cond: &Cond| cond.evaluate(&|symbol| plan.context.literal(symbol));
    let open = conds.unique().filter(|cond| value(cond) != Some(true));
    open.map(|cond| value(&cond).is_none().then_some(cond)).collect()
}

/// When a scratch array fits the caches or is no larger than one of the user's. `None` if it always is.
fn is_bounded(bytes: Poly, plan: &Plan) -> Option<Cond> {
    let is_users =
        |access: &&Access| !plan.context.base(access.address.root()).is_some_and(|base| plan.context.is_scratch(base));
    let arrays = plan.statements.iter().flat_map(|statement| {
        let accesses = statement.value.accesses().chain([&statement.output]).filter(is_users);
        // A sum may be wider than its terms.
        accesses.map(|access| statement.points_of(&access.address.indices()) * 8)
    });
    let spare = arrays.chain([MAX_SCRATCH_BYTES.into()]).unique().map(|limit| limit - &bytes).collect_vec();
    let is_certain = spare.iter().any(|spare| plan.context.proves(&[], spare));
    (!is_certain).then(|| Cond::Any(spare.into_iter().map(Cond::NonNegative).collect()))
}
