//! The sizes at which one statement's kernel beats the compiler's code for the original.

use super::original;
use crate::affine::{Cond, Index, Poly};
use crate::nest::Nest;
use crate::schedule::{Contraction, MIN_COLUMNS, MIN_ROWS, MIN_RUN, MOST_ROWS_AT_ONCE, Recipe};
use crate::statement::Joint;
use crate::target::Target;
use itertools::Itertools;

/// Below these many points the guard and the packing cost more than the kernel saves, over a scalar loop.
const MIN_WORK: i128 = 8_192;
/// A point saves this many times less over a loop that the compiler vectorizes.
const VECTOR_SPEEDUP: i128 = 8;
const MIN_DEPTH: i128 = 4;
/// In a smaller triangle too few tiles are whole: over a scalar loop, and over vectors.
const MIN_TRIANGLE: [i128; 2] = [24, 72];
/// A whole tile is at least this many times as fast as a loop that the compiler vectorizes.
const TILE_SPEEDUP: i128 = 2;
/// A vectorized loop that is no longer than this spends its time on its ends.
const MAX_SHORT_RUN: i128 = 24;

/// The compiler's code for the original.
pub struct Rival<'a> {
    is_vectorized: bool,
    innermost_trips: Option<Poly>,
    /// How many statements it may run side by side.
    statements: i128,
    target: &'a Target,
}

fn at_least(joint: &Joint, axes: &[Index], least: i128) -> Cond {
    Cond::at_least(joint.points_of(axes), least)
}

impl<'a> Rival<'a> {
    pub fn new(nest: &Nest, statements: usize, target: &'a Target) -> Rival<'a> {
        let (is_vectorized, innermost_trips) =
            (original::is_vectorized(nest, target), original::innermost_trips(&nest.body));
        Rival { is_vectorized, innermost_trips, statements: statements as i128, target }
    }

    /// The points that save as much as these many do over a scalar loop.
    pub fn points(&self, over_scalars: i128) -> i128 {
        over_scalars * if self.is_vectorized { VECTOR_SPEEDUP } else { 1 }
    }

    /// `None` if it never gains.
    pub fn gain(&self, joint: &Joint, recipe: &Recipe) -> Option<Vec<Cond>> {
        let shape = match recipe {
            Recipe::Blas(_, otherwise) => {
                return Rival { is_vectorized: false, innermost_trips: None, ..*self }.gain(joint, otherwise);
            }
            Recipe::Tiled { product, thin } => self.tiled(joint, product, thin),
            Recipe::Strip(_) | Recipe::Rows { .. } if !self.is_vectorized => self.is_long(joint, recipe)?,
            Recipe::Strip(_) => {
                let is_short = Cond::at_least(MAX_SHORT_RUN, self.innermost_trips.as_ref()?);
                [self.is_long(joint, recipe)?, vec![is_short]].concat()
            }
            Recipe::Plain if !self.is_vectorized => {
                vec![at_least(joint, &[self.vectorized_axis(joint)?], MIN_RUN)]
            }
            _ => return None,
        };
        Some([vec![Cond::at_least(joint.work(), self.points(MIN_WORK))], shape].concat())
    }

    fn is_long(&self, joint: &Joint, recipe: &Recipe) -> Option<Vec<Cond>> {
        let summed = joint.summed_axes().collect_vec();
        let (axes, outputs, steps) = match recipe {
            Recipe::Strip(axis) => (std::slice::from_ref(axis), MIN_RUN, MIN_DEPTH),
            Recipe::Rows { axis: None, .. } => (&[][..], 1, MIN_RUN),
            Recipe::Rows { axis, .. } => (axis.as_slice(), (4 * self.statements).min(MOST_ROWS_AT_ONCE), MIN_RUN),
            _ => return None,
        };
        Some(vec![at_least(joint, axes, outputs), at_least(joint, &summed, steps)])
    }

    fn tiled(&self, joint: &Joint, product: &Contraction, thin: &[(Cond, Recipe)]) -> Vec<Cond> {
        let summed = joint.summed_axes().collect_vec();
        let [rows, columns] = [&product.rows, &product.columns].map(|axes| joint.points_of(axes));
        let (height, width) = product.tile(self.target.isas[0]);
        let is_thick = match self.is_vectorized {
            true => Cond::at_least(&rows * &columns * TILE_SPEEDUP, (&rows + height / 2) * (&columns + width / 2)),
            false => Cond::All(vec![Cond::at_least(rows, MIN_ROWS), Cond::at_least(columns, MIN_COLUMNS)]),
        };
        let thin_path = |(is_thin, path): &(Cond, Recipe)| {
            Some(Cond::all([self.is_long(joint, path)?, vec![is_thin.clone()]].concat()))
        };
        let shapes = Cond::Any([is_thick].into_iter().chain(thin.iter().filter_map(thin_path)).collect());
        // Over many batches, the guard costs nothing and only the packing counts.
        let least_in_one = self.points(MIN_WORK) / if product.batch.is_empty() { 1 } else { 8 };
        let one_product = at_least(joint, &[&product.rows[..], &product.columns, &summed].concat(), least_in_one);
        let least_side = MIN_TRIANGLE[usize::from(self.is_vectorized)];
        let sides = joint.limits.iter().flat_map(Poly::indices).map(|axis| at_least(joint, &[axis], least_side));
        [one_product, at_least(joint, &summed, MIN_DEPTH), shapes].into_iter().chain(sides).collect()
    }

    /// The innermost axis of the plain loops, if it is not the original's and the compiler vectorizes along it.
    fn vectorized_axis(&self, joint: &Joint) -> Option<Index> {
        let axis = *joint.loop_order().last()?;
        let has_calls = joint.values().flat_map(|value| value.nodes()).any(|node| node.is_call(self.target.sets_errno));
        let is_reordered = !joint.is_in_source_order || joint.axes().next_back() != Some(axis);
        (is_reordered && !joint.is_summed(axis) && joint.strided_accesses(axis) == 0 && !has_calls).then_some(axis)
    }
}
