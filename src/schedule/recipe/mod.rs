//! The kinds of kernel, and the one place that picks among them. Each is a list of rewrites of the plain loops.

mod across;
mod blas;
mod contraction;
mod panels;
mod rows;
mod strip;
mod tile;
mod tiled;
mod transposing;

use super::lanes::{self, Packing};
use super::rewrite::{Schedule, share_values};
use super::{Plain, Shape, taco, turns};
use crate::affine::{Cond, Index};
use crate::loops::{Block, Linkage, either};
use crate::nest::{Compressed, Context};
use crate::options::Backend;
use crate::scalar::Typed;
use crate::statement::{Joint, MIN_BAND, Space, Turn};
use crate::target::{Isa, Target};
use across::Across;
use blas::Blas;
use itertools::Itertools;

use contraction::Contraction;

/// A thinner tile is mostly padding.
const MIN_ROWS: i128 = 6;
const MIN_COLUMNS: i128 = 8;

/// From this side, a walk across the rows of a matrix finds none of them in a cache.
const UNCACHED_SIDE: i128 = 1024;
/// From this side, a matrix comes from beyond the first two caches each time that a product goes through it.
const STREAMED_SIDE: i128 = 256;
/// A shorter strip fills no vector.
const MIN_STRIP: i128 = 8;
/// With fewer times, a recurrence's short loops overlap in the processor, and blocks or lanes only add to them.
const MIN_TIMES: i128 = 64;
/// With fewer, the lanes that are left over from the last group take too large a share.
const MIN_LANES: i128 = 16;
/// So many right-hand sides fill the tiles of a solve.
const FULL_LANES: i128 = 32;

#[derive(Clone, Debug)]
pub enum Recipe {
    /// The loops that were proved.
    Plain,
    /// Vectors of outputs along this axis.
    Strip(Index),
    /// Reads along the first axis, and writes along the second.
    Transposing([Index; 2]),
    /// Several sums at once along `axis`.
    Rows { axis: Option<Index>, splits_sum: bool },
    /// Several sums of one ragged row at once.
    Across(Across),
    /// Packed panels and a register tile. A product with few rows or columns, or with few steps inside its windows,
    /// may take one of `thin`.
    Tiled { product: Contraction, thin: Vec<(Cond, Recipe)> },
    /// With a recipe for the calls that CBLAS cannot take.
    Blas(Blas, Box<Recipe>),
    /// A sum of a recurrence, as the steps between two blocks of times see it, and their recipe.
    Blocked(Box<Joint>, Box<Recipe>),
    /// For all the kernels that have a lane, if for any.
    Lanes(Option<Packing>),
}

/// How much code a kernel is worth.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// For a path that most programs never take: one version, for the target's own instruction set, unrolled less.
    Modest,
}

impl Schedule<'_> {
    /// The versions of a kernel that waits on memory.
    pub(super) fn versions(
        &mut self,
        role: &str,
        effort: Effort,
        mut loops: impl FnMut(&mut Self, Option<Isa>) -> Block,
    ) -> Block {
        let mut version = |schedule: &mut Self, isa| {
            let body = loops(schedule, isa);
            schedule.outline(body, role, Linkage::Shared, isa)
        };
        match effort {
            Effort::Full => {
                self.specialize(&self.target.memory_bound_isas(), |schedule, isa| version(schedule, Some(isa)))
            }
            Effort::Modest => version(self, None),
        }
    }
}

/// Whether each step of its sum looks up where its operands are.
fn gathers_steps(joint: &Joint) -> bool {
    joint.reads().any(|read| joint.summed_axes().any(|axis| read.address.looks_up(axis)))
}

impl Recipe {
    pub fn choose(joint: &Joint, context: &Context, backend: Backend, target: &Target) -> Recipe {
        if backend == Backend::Taco || target.sets_errno && joint.has_order_dependent_errors() {
            return Recipe::Plain;
        }
        if joint.turn.is_some() {
            return Recipe::blocked(joint, context, target).unwrap_or(Recipe::Plain);
        }
        // Other recipes take rows side by side, and any points in any order.
        if !joint.is_regular() {
            return Across::of(joint, target).map_or(Recipe::Plain, Recipe::Across);
        }
        let own = match Contraction::of(joint).filter(|_| target.may_tile) {
            Some(product) => Recipe::product(joint, product, context, target),
            None if let Some(across) =
                Across::of(joint, target).filter(|it| it.has_vectors() && gathers_steps(joint)) =>
            {
                Recipe::Across(across)
            }
            None if let Some(axes) = transposing::axes(joint, context) => Recipe::Transposing(axes),
            None => {
                let dense = joint.free_axes().rev().find(|&axis| strip::applies(joint, axis));
                Recipe::along(joint, dense.or(joint.free_axes().next_back()), target)
            }
        };
        match Blas::of(joint).filter(|_| backend == Backend::Blas && target.may_reorder_sums && target.has_blas) {
            Some(blas) => Recipe::Blas(blas, Box::new(own)),
            None => own,
        }
    }

    /// Whether tiles would fit one of its ragged rows, though not several.
    pub fn has_product_in_each_row(joint: &Joint, context: &Context) -> bool {
        let is_row = |axis: &Index| joint.limits.iter().any(|limit| limit.looks_up(*axis));
        let limits = joint.limits.iter().filter(|limit| !limit.has_lookups()).cloned().collect();
        let one_row = Joint { space: Space { limits, ..joint.space.clone() }, ..joint.clone() };
        let is_wide = |axes: &[Index]| {
            let within = axes.iter().copied().filter(|axis| !is_row(axis)).collect_vec();
            context.with_literals(&joint.points_of(&within)).as_constant().is_none_or(|n| n >= MIN_COLUMNS)
        };
        let product = Contraction::of(&one_row).filter(|_| joint.is_ragged() && !joint.scatters);
        product.is_some_and(|product| is_wide(&product.rows) && is_wide(&product.columns))
    }

    fn blocked(joint: &Joint, context: &Context, target: &Target) -> Option<Recipe> {
        let update = turns::between_blocks(joint, context)?;
        let recipe = match Recipe::choose(&update, context, Backend::Auto, target) {
            Recipe::Tiled { product, .. } => Recipe::Tiled { product, thin: vec![] },
            Recipe::Plain => return None,
            other => other,
        };
        Some(Recipe::Blocked(Box::new(update), Box::new(recipe)))
    }

    /// The best way to go along one axis of outputs.
    fn along(joint: &Joint, axis: Option<Index>, target: &Target) -> Recipe {
        if joint.folds().is_empty() {
            return Recipe::Plain;
        }
        let has_floats = joint.steps().iter().any(|step| step.ty().is_float());
        let splits_sum = (target.may_reorder_sums || !has_floats) && rows::can_split_sum(joint);
        match axis {
            Some(axis) if strip::applies(joint, axis) => Recipe::Strip(axis),
            // The plain kernel's integer sum is vectorized as it stands.
            None if !splits_sum || !has_floats => Recipe::Plain,
            _ => Recipe::Rows { axis, splits_sum },
        }
    }

    /// A product with a short side goes along the other. Where only the call shows that, it has both recipes.
    fn product(joint: &Joint, product: Contraction, context: &Context, target: &Target) -> Recipe {
        if joint.widths().any(|width| context.proves(&[], &(-width + MIN_BAND - 1))) {
            return Recipe::along(joint, product.columns.last().copied(), target);
        }
        let sides = [(&product.rows, MIN_ROWS, &product.columns), (&product.columns, MIN_COLUMNS, &product.rows)];
        let mut thin = vec![];
        for (short, least, long) in sides {
            let recipe = Recipe::along(joint, long.last().copied(), target);
            // Several lengths seldom have so small a product that it is worth the code.
            let is_likely = short.len() == 1 && joint.limits.is_empty() && product.skips == [false; 2];
            let [short, long] = [short, long].map(|axes| joint.points_of(axes));
            let (is_short, is_long) = (Cond::at_least(least - 1, &short), Cond::at_least(&long, least));
            let known =
                |cond: &Cond| cond.evaluate(&|symbol| context.literal(symbol)).or_else(|| context.decide(&[], cond));
            let are_tied =
                context.sources(short.params()).iter().any(|size| context.sources(long.params()).contains(size));
            // The guard may rule it out, as when a short side's length is also the other's stride.
            let is_possible = context.allows(&[-&short + least - 1, &long - least]);
            match (known(&is_short), known(&is_long)) {
                _ if matches!(recipe, Recipe::Plain) || are_tied || !is_possible => {}
                (Some(false), _) | (_, Some(false)) => {}
                (Some(true), _) => return recipe,
                (None, _) => thin.extend(is_likely.then(|| (Cond::all([is_short, is_long]), recipe))),
            }
        }
        // Packing reads the other side's operands for all steps, so some output must take each.
        if product.packs_limits {
            if !joint.has_interior(context) {
                return Recipe::along(joint, product.columns.last().copied(), target);
            }
            let is_cut = Cond::all(joint.interior().into_iter().map(Cond::NonNegative)).negated();
            thin.extend((context.decide(&[], &is_cut) != Some(false)).then_some((is_cut, Recipe::Plain)));
        }
        Recipe::Tiled { product, thin }
    }

    /// The order of the plain loops that it starts from.
    pub fn order(&self, joint: &Joint) -> Vec<Index> {
        match self {
            Recipe::Plain | Recipe::Blocked(..) => joint.loop_order(),
            Recipe::Blas(_, otherwise) => otherwise.order(joint),
            _ => joint.axes().collect(),
        }
    }

    pub(super) fn apply(&self, schedule: &mut Schedule, plain: Plain, joint: &Joint, effort: Effort) -> Block {
        let mut sharing = || Plain { body: share_values(&mut schedule.draft, plain.body.clone()), ..plain.clone() };
        match self {
            Recipe::Plain => {
                let body = sharing().body;
                schedule.versions("plain", effort, |_, _| body.clone())
            }
            Recipe::Transposing(axes) => transposing::apply(sharing(), schedule, joint, *axes),
            Recipe::Strip(axis) => strip::apply(sharing(), schedule, joint, *axis, effort),
            Recipe::Rows { axis, splits_sum } => rows::apply(sharing(), schedule, joint, *axis, *splits_sum, effort),
            Recipe::Across(across) => across.apply(sharing(), schedule, joint, effort),
            Recipe::Tiled { product, thin } => {
                let thick = tiled::apply(schedule, plain.clone(), joint, product);
                thin.iter().rfold(thick, |otherwise, (is_thin, recipe)| {
                    let path = recipe.apply(schedule, plain.clone(), joint, Effort::Modest);
                    either(schedule.draft.cond(is_thin), path, otherwise)
                })
            }
            Recipe::Blas(blas, otherwise) => {
                let own = otherwise.apply(schedule, plain.clone(), joint, effort);
                blas.apply(schedule, &plain, joint, own)
            }
            Recipe::Blocked(..) | Recipe::Lanes(_) => unreachable!("it takes several kernels at once"),
        }
    }

    /// The sizes that check it: those for its usual path, and then for each other.
    pub(super) fn shapes(&self, joint: &Joint, target: &Target) -> Vec<Shape> {
        let extent = |axis: Index| joint.extents[axis.0].clone();
        let crossing = |crossed| vec![Shape { required: vec![], crossed }];
        match self {
            Recipe::Plain | Recipe::Rows { axis: None, .. } => {
                crossing(joint.axes().map(|axis| (extent(axis), 1)).collect())
            }
            Recipe::Transposing([read, written]) => {
                crossing(vec![(extent(*read), transposing::SMALL_STRIP), (extent(*written), transposing::ROWS)])
            }
            Recipe::Strip(axis) => {
                let steps = extent(Index(joint.extents.len() - 1));
                crossing(vec![(extent(*axis), strip::SMALL_LENGTH), (steps, strip::STREAMS)])
            }
            Recipe::Rows { axis: Some(axis), .. } => crossing(vec![(extent(*axis), rows::MOST_AT_ONCE)]),
            Recipe::Across(across) => {
                let with_others = |own| crossing(joint.axes().map(|axis| (extent(axis), 1)).chain([own]).collect());
                across.crossed(joint, target.memory_bound_isas()[0]).map(with_others).concat()
            }
            Recipe::Tiled { product, thin } => {
                let (height, width) = product.tile(target.isas[0]);
                let groups = [&product.rows, &product.columns, &joint.summed_axes().collect_vec()];
                let crossed =
                    groups.map(|axes| joint.points_of(axes)).into_iter().zip([height, width, tiled::SMALL_DEPTH]);
                // Some strip must lie clear of the edges of its window.
                let sides = [(&product.rows, height), (&product.columns, width)].into_iter().zip(product.skips);
                let sides = sides.filter(|(_, skips)| *skips && product.packs_limits);
                let clear = sides.map(|((axes, side), _)| (extent(axes[axes.len() - 1]), 2 * side));

                let bands = joint.widths().filter(|_| !product.packs_limits).map(|band| (band, height + width));
                let crossed = crossed.chain(bands);
                let thick =
                    Shape { required: thin.iter().map(|path| path.0.negated()).collect(), crossed: crossed.collect() };
                let thin_shape = |(is_thin, recipe): &(Cond, Recipe)| Shape {
                    required: is_thin.clone().conjuncts(),
                    ..recipe.shapes(joint, target).remove(0)
                };
                let longer = clear.fold(thick.clone(), |mut shape, side| {
                    shape.crossed.push(side);
                    shape
                });
                [thick, longer].into_iter().dedup().chain(thin.iter().map(thin_shape)).collect()
            }
            Recipe::Blas(blas, otherwise) => {
                let for_blas = Shape { required: blas.conditions(joint), crossed: vec![] };
                [otherwise.shapes(joint, target), vec![for_blas]].concat()
            }
            Recipe::Blocked(update, recipe) => {
                let (long_block, mut shapes) = (turns::SMALL_BLOCK.pow(2), recipe.shapes(update, target));
                // The first block of outputs takes no step between blocks.
                shapes[0].crossed.iter_mut().for_each(|(length, _)| *length = &*length - long_block);
                shapes[0].crossed.push((extent(Index(joint.rank)), 2 * long_block));
                shapes
            }
            Recipe::Lanes(packing) => {
                let width = packing.map_or(lanes::INTERLEAVED, |packing| packing.width(target.isas[0]));
                crossing(
                    joint.axes().map(|axis| (extent(axis), if Some(axis) == joint.lane { width } else { 1 })).collect(),
                )
            }
        }
    }

    /// From which sizes the original's operands outgrow the caches, if the kernel is meant for that.
    pub fn uncached(&self, joint: &Joint) -> Vec<Cond> {
        match self {
            Recipe::Transposing(axes) => axes.map(|axis| Cond::at_least(&joint.extents[axis.0], UNCACHED_SIDE)).into(),
            Recipe::Tiled { product, .. } => {
                let groups = [&product.rows, &product.columns, &joint.summed_axes().collect_vec()];
                groups.map(|axes| Cond::at_least(joint.points_of(axes), STREAMED_SIDE)).into()
            }
            _ => vec![],
        }
    }

    /// Below these lengths it has costs that the price of a typical call does not show.
    pub fn least_lengths(&self, joint: &Joint) -> Vec<Cond> {
        let (time, at_least) =
            (joint.turn.as_ref().map(Turn::axis), |axis: Index, least| Cond::at_least(&joint.extents[axis.0], least));
        match (self, time, joint.lane) {
            (Recipe::Strip(axis), ..) if joint.extents[axis.0].as_constant().is_none() => {
                vec![at_least(*axis, MIN_STRIP)]
            }
            (Recipe::Blocked(..), Some(time), None) => vec![at_least(time, MIN_TIMES)],
            (Recipe::Lanes(None), Some(time), Some(lane)) => vec![at_least(time, MIN_TIMES), at_least(lane, MIN_LANES)],
            _ => vec![],
        }
    }

    /// From which lengths it gains on any original, if there are such: most of a recurrence then runs in whole tiles.
    /// A sparse kernel gains by what its misses and branches cost, of which the model knows nothing.
    pub fn sure_lengths(&self, joint: &Joint) -> Option<Vec<Cond>> {
        if let Recipe::Across(across) = self {
            return across.sure_lengths(joint).map(Cond::conjuncts);
        }
        // The short blocks are slower where they test data.
        let times =
            turns::LONG_BLOCK * if joint.values().all(|value| value.guarded_operations().is_empty()) { 1 } else { 2 };
        let least = |axis: Index| if Some(axis) == joint.lane { FULL_LANES } else { times };
        self.has_blocks_of_tiles()
            .then(|| joint.axes().map(|axis| Cond::at_least(&joint.extents[axis.0], least(axis))).collect())
    }

    pub(super) fn has_blocks_of_tiles(&self) -> bool {
        matches!(self, Recipe::Blocked(_, update) if matches!(**update, Recipe::Tiled { .. }))
    }

    /// The steps that TACO, the checker and clang take over the kernel. All grow with the copies of its expression.
    pub fn price(&self, joint: &Joint, target: &Target) -> u64 {
        // The more sums a tile has, the fewer copies of each.
        let (size, step) =
            (joint.size() as u64, joint.steps().iter().map(|step| step.size() as u64).max().unwrap_or(0));
        let compiling = match self {
            Recipe::Blas(_, otherwise) => return otherwise.price(joint, target),
            Recipe::Blocked(update, recipe) => {
                return recipe.price(update, target) + Recipe::Plain.price(joint, target);
            }
            Recipe::Lanes(Some(_)) => target.isas.len() as u64 * (20_000 + 8_000 * size),
            Recipe::Lanes(None) => 20_000 + 5_000 * size,
            Recipe::Tiled { .. } => target.isas.len() as u64 * (140_000 + 8_000 * step + 1_000 * size),
            Recipe::Strip(_) | Recipe::Rows { .. } | Recipe::Transposing(_) => 60_000 + 10_000 * size,
            Recipe::Across(_) => 100_000 + 20_000 * size,
            Recipe::Plain => 20_000 + 2_000 * size,
        };
        compiling + taco::price(joint)
    }

    /// The free axis that threads divide among them.
    pub(super) fn axis_for_threads(&self, joint: &Joint) -> Option<Index> {
        match self {
            Recipe::Tiled { product, .. } => product.batch.first().or(product.rows.first()).copied(),
            Recipe::Blas(..) => None,
            _ if joint.scatters => None,
            _ if let Some(rows) = Compressed::within(&joint.limits).next() => {
                Some(rows.row).filter(|&row| !joint.is_summed(row))
            }
            _ => joint.free_axes().next(),
        }
    }
}
