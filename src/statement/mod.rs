//! One whole-array operation: what a nest is split into, and what a kernel computes.

mod express;
mod format;
mod joint;
mod reading;
mod space;
mod turn;

use crate::affine::{Index, Poly};
use crate::nest::{Access, Context, Place};
use crate::scalar::{Expr, Ty};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use std::ops::Deref;

pub use express::{Naming, axis_name, describe, express, is_summed_by_convention};
pub use format::{Format, Matrix, Storage};
pub use joint::Joint;
pub use reading::Reading;
pub use space::{MIN_BAND, Space};
pub use turn::{Leeway, Turn, axis_of};

/// Sets `output` to `value` at each point of the free axes. The value has at most one fold outside any other.
///
/// No two points share an output element, and no point reads an element that another one writes. In a recurrence, that
/// holds for the points of one time. Where it [scatters](Space::scatters), each point sees what the one before has stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statement {
    pub space: Space,
    pub output: Access,
    pub value: Expr<Place>,
    /// Whether a point may read its own element under another name, as `c(i,j) = c(j,i)` does on the diagonal.
    pub has_alias: bool,
    /// How many of the statements just before it may run together with it, point by point.
    pub partners: usize,
}

impl Deref for Statement {
    type Target = Space;

    fn deref(&self) -> &Space {
        &self.space
    }
}

impl Statement {
    /// What it reads, and then its output.
    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.value.accesses().chain([&self.output])
    }

    pub fn with_space(&self, space: Space) -> Statement {
        Statement { space, ..self.clone() }
    }

    /// The distinct arrays and scalars that it reads.
    pub fn operands(&self) -> Vec<&Place> {
        self.value.leaves().unique().collect()
    }

    pub fn step(&self) -> Option<&Expr<Place>> {
        self.value.find_fold().map(|[_, step]| step)
    }

    pub fn writes_scratch(&self, context: &Context) -> bool {
        context.is_in_scratch(&self.output)
    }

    /// An element of a new scratch array that has one for each point of `axes`.
    pub fn scratch_over(&self, axes: &[Index], ty: Ty, context: &mut Context) -> Access {
        let base = context.scratch(self.points_of(axes) * ty.bytes());
        let offset: Poly = (0..axes.len()).map(|nth| self.points_of(&axes[nth + 1..]) * axes[nth] * ty.bytes()).sum();
        Access { ty, address: (offset + base).into() }
    }

    pub fn with_rank(mut self, rank: usize) -> Statement {
        self.space.rank = rank;
        self
    }

    pub fn with_value(&self, value: Expr<Place>) -> Statement {
        Statement { value, ..self.clone() }
    }

    /// Rewrites every address and limit.
    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Statement {
        Statement {
            space: Space {
                limits: self.limits.iter().map(change).collect(),
                turn: self.turn.as_ref().map(|turn| turn.map(change)),
                ..self.space.clone()
            },
            output: self.output.map(change),
            value: self.value.map_polys(change),
            ..*self
        }
    }

    /// Renumbers the axes so that `order[n]` becomes axis `n`. Axes left out are fixed at zero.
    pub fn reordered(&self, order: &[Index]) -> Statement {
        let renamed = |old: Index| order.iter().position(|&axis| axis == old).map_or(0.into(), |new| Index(new).into());
        let moved = self.map(&|poly| poly.map_indices(&renamed));
        let space = Space {
            extents: order.iter().map(|axis| self.extents[axis.0].clone()).collect(),
            rank: order.iter().filter(|&&axis| !self.is_summed(axis)).count(),
            is_in_source_order: self.is_in_source_order && order.is_sorted(),
            outer_axis: order.iter().position(|&axis| Some(axis) == self.outer_axis).map(Index),
            ..moved.space
        };
        Statement { space, ..moved }
    }
}
