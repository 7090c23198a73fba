//! The cost model: which nests gain from a rewrite, and at which sizes.

mod original;
mod repeats;

use crate::Refusal;
use crate::affine::{Cond, Index, Poly};
use crate::nest::{Access, Nest};
use crate::schedule::{self, MIN_COLUMNS, MIN_ROWS, MIN_RUN, Recipe};
use crate::split::{Plan, Span};
use crate::statement::Statement;
use crate::target::Target;
use itertools::Itertools;

pub use original::only_streams;

/// Below these many points the guard and the packing cost more than the kernel saves, over a scalar loop.
const MIN_WORK: i128 = 8_192;
/// A point saves this many times less over a loop that the compiler vectorizes.
const VECTOR_SPEEDUP: i128 = 8;
const MIN_DEPTH: i128 = 4;
/// In a smaller triangle, no tile is whole.
const MIN_TRIANGLE: i128 = 24;
/// A vectorized loop that is no longer than this spends its time on its ends.
const MAX_SHORT_RUN: i128 = 24;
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

/// A thin product gains nothing over a loop that the compiler vectorizes, and would make a call at each point that packing
/// makes once. It needs no code of its own then.
pub fn without_idle_paths(recipe: Recipe, statement: &Statement, nest: &Nest, target: &Target) -> Recipe {
    let has_calls = || statement.step().is_some_and(|step| step.nodes().any(|node| node.is_call(target.sets_errno)));
    match recipe {
        Recipe::Tiled { product, .. } if original::is_vectorized(nest, target) || has_calls() => {
            Recipe::Tiled { product, thin: vec![] }
        }
        _ => recipe,
    }
}

/// When the kernels beat the original, or why they never do.
pub fn worthwhile(nest: &Nest, plan: &Plan, recipes: &[Recipe], target: &Target) -> Result<Worthwhile, Refusal> {
    let heaviest = plan.statements.iter().zip(recipes).max_set_by_key(|(statement, _)| statement.extents.len());
    if heaviest.iter().any(|(statement, _)| statement.step().is_none() && statement.writes_scratch(&plan.context)) {
        return Err(Refusal::SpillsRegister);
    }
    let is_vectorized = original::is_vectorized(nest, target);
    let rival = Rival { is_vectorized, innermost_trips: original::innermost_trips(&nest.body), target };
    let gains = heaviest.iter().filter_map(|(statement, recipe)| rival.gain(statement, recipe)).collect_vec();
    if gains.is_empty() {
        return Err(Refusal::AsFast);
    }
    if repeats::repeats_work(nest, &heaviest, target) {
        return Err(Refusal::RepeatsWork);
    }
    let (work, has_rows) = (heaviest[0].0.work(), plan.spans.iter().any(|span| span.rows.is_some()));
    let rows: Poly = plan.spans.iter().map(Span::ranges).sum();
    let pays_for_rows = has_rows.then(|| Cond::at_least(&work, rows * rival.points(POINTS_PER_ROW)));
    let memory = schedule::whole_scratch(plan, recipes).into_iter().filter_map(|bytes| is_bounded(bytes, plan));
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

/// The compiler's code for the original.
struct Rival<'a> {
    is_vectorized: bool,
    innermost_trips: Option<Poly>,
    target: &'a Target,
}

impl Rival<'_> {
    /// The points that save as much as these many do over a scalar loop.
    fn points(&self, over_scalars: i128) -> i128 {
        over_scalars * if self.is_vectorized { VECTOR_SPEEDUP } else { 1 }
    }

    /// The sizes at which the statement's kernel gains. `None` if it never does.
    fn gain(&self, statement: &Statement, recipe: &Recipe) -> Option<Vec<Cond>> {
        let at_least = |axes: &[Index], least: i128| Cond::at_least(statement.points_of(axes), least);
        let (summed, least_work) = (statement.summed_axes().collect_vec(), self.points(MIN_WORK));
        let is_long = |recipe: &Recipe| match *recipe {
            Recipe::Strip(axis) => Some(vec![at_least(&[axis], MIN_RUN), at_least(&summed, MIN_DEPTH)]),
            Recipe::Rows { axis, .. } => {
                Some(vec![at_least(axis.as_slice(), axis.map_or(1, |_| 4)), at_least(&summed, MIN_RUN)])
            }
            _ => None,
        };
        let shape = match recipe {
            Recipe::Blas(_, otherwise) => {
                return Rival { is_vectorized: false, innermost_trips: None, ..*self }.gain(statement, otherwise);
            }
            Recipe::Tiled { product, thin } => {
                let is_thick =
                    Cond::All(vec![at_least(&product.rows, MIN_ROWS), at_least(&product.columns, MIN_COLUMNS)]);
                let thin_paths = thin
                    .iter()
                    .filter_map(|(is_thin, path)| Some(Cond::all([is_long(path)?, vec![is_thin.clone()]].concat())));
                let one_product = [&product.rows[..], &product.columns, &summed].concat();
                // Over many batches, the guard costs nothing and only the packing counts.
                let least_in_one = if product.batch.is_empty() { least_work } else { least_work / 8 };
                let shapes = Cond::Any([is_thick].into_iter().chain(thin_paths).collect());
                let triangles =
                    statement.limits.iter().flat_map(Poly::indices).map(|axis| at_least(&[axis], MIN_TRIANGLE));
                [at_least(&one_product, least_in_one), at_least(&summed, MIN_DEPTH), shapes]
                    .into_iter()
                    .chain(triangles)
                    .collect()
            }
            Recipe::Strip(_) | Recipe::Rows { .. } if !self.is_vectorized => is_long(recipe)?,
            Recipe::Strip(_) => {
                [is_long(recipe)?, vec![Cond::at_least(MAX_SHORT_RUN, self.innermost_trips.as_ref()?)]].concat()
            }
            Recipe::Plain if !self.is_vectorized => vec![at_least(&[self.vectorized_axis(statement)?], MIN_RUN)],
            _ => return None,
        };
        Some([vec![Cond::at_least(statement.work(), least_work)], shape].concat())
    }

    /// The innermost axis of the plain loops, if it is not the original's and the compiler vectorizes along it.
    fn vectorized_axis(&self, statement: &Statement) -> Option<Index> {
        let axis = *statement.loop_order().last()?;
        let has_calls = statement.value.nodes().any(|node| node.is_call(self.target.sets_errno));
        let is_reordered = !statement.is_in_source_order || statement.axes().next_back() != Some(axis);
        (is_reordered && !statement.is_summed(axis) && statement.strided_accesses(axis) == 0 && !has_calls)
            .then_some(axis)
    }
}
