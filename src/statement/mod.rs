//! One whole-array operation: what a nest is split into, and what a kernel computes.

mod express;

use crate::affine::{Index, Poly};
use crate::nest::{Access, Context, Place};
use crate::scalar::{Expr, Op, Ty, Typed};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

pub use express::{Naming, axis_name, describe, express, is_summed_by_convention};

/// Sets `output` to `value` at each point of the free axes. The value has at most one fold, which runs over the other
/// axes in order. Axis `n` is `Index(n)`, and counts from zero.
///
/// No two points share an output element, and no point reads an element that another one writes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statement {
    pub extents: Vec<Poly>,
    /// How many axes, from the first, are free.
    pub rank: usize,
    /// Each is `>= 0` at the points that count. Empty unless bounds are triangular.
    pub limits: Vec<Poly>,
    pub output: Access,
    pub value: Expr<Place>,
    /// Whether going through the axes in order visits the points as the original did.
    pub is_in_source_order: bool,
    /// The axis that is the nest's outermost loop, from its first iteration to its last.
    pub outer_axis: Option<Index>,
    /// Whether a point may read its own element under another name, as `c(i,j) = c(j,i)` does on the diagonal.
    pub has_alias: bool,
}

impl Statement {
    pub fn axes(&self) -> impl DoubleEndedIterator<Item = Index> + Clone + use<> {
        (0..self.extents.len()).map(Index)
    }

    pub fn free_axes(&self) -> impl DoubleEndedIterator<Item = Index> + Clone + use<> {
        (0..self.rank).map(Index)
    }

    pub fn summed_axes(&self) -> impl DoubleEndedIterator<Item = Index> + Clone + use<> {
        (self.rank..self.extents.len()).map(Index)
    }

    pub fn is_summed(&self, axis: Index) -> bool {
        axis.0 >= self.rank
    }

    /// The limits that say which outputs are written.
    pub fn free_limits(&self) -> impl Iterator<Item = &Poly> {
        self.limits.iter().filter(|limit| !limit.indices().any(|axis| self.is_summed(axis)))
    }

    /// The bounds of every axis, then the limits.
    pub fn domain(&self) -> Vec<Poly> {
        let bounds = self.axes().flat_map(|axis| [axis.into(), &self.extents[axis.0] - axis - 1]);
        bounds.chain(self.limits.iter().cloned()).collect()
    }

    /// The distinct arrays and scalars that it reads.
    pub fn operands(&self) -> Vec<&Place> {
        self.value.leaves().unique().collect()
    }

    /// The number of points, limits aside.
    pub fn work(&self) -> Poly {
        self.points_of(&self.axes().collect_vec())
    }

    pub fn points_of(&self, axes: &[Index]) -> Poly {
        axes.iter().fold(Poly::from(1), |product, axis| product * &self.extents[axis.0])
    }

    pub fn step(&self) -> Option<&Expr<Place>> {
        self.value.find_fold().map(|[_, step]| step)
    }

    /// The value with `Acc` in place of its fold.
    pub fn epilogue(&self) -> Expr<Place> {
        self.value.rewrite(&mut |node| matches!(node, Expr::Fold(_)).then(|| Expr::Acc(node.ty())))
    }

    /// Whether partial sums can be kept in the output itself.
    pub fn can_sum_in_place(&self) -> bool {
        self.step().is_some_and(|step| step.ty() == self.output.ty)
            && !self.has_alias
            && !self
                .epilogue()
                .accesses()
                .chain(self.step().into_iter().flat_map(Expr::accesses))
                .contains(&self.output)
    }

    /// The math calls that may set `errno`.
    pub fn fallible_calls(&self) -> impl Iterator<Item = (&Expr<Place>, [bool; 2])> {
        let errors =
            |node| if let &Expr::Apply(Op::Math(function), _) = node { Some((node, function.errors())) } else { None };
        self.value.nodes().filter_map(errors).filter(|(_, errors)| errors.contains(&true)).unique()
    }

    /// Whether what `errno` ends up as depends on the order of its points.
    pub fn has_order_dependent_errors(&self) -> bool {
        self.fallible_calls().any(|(_, errors)| errors == [true, true])
    }

    pub fn writes_scratch(&self, context: &Context) -> bool {
        context.base(self.output.address.root()).is_some_and(|base| context.is_scratch(base))
    }

    /// An element of a new scratch array that has one for each point of `axes`.
    pub fn scratch_over(&self, axes: &[Index], ty: Ty, context: &mut Context) -> Access {
        let base = context.scratch(self.points_of(axes) * ty.bytes());
        let offset: Poly = (0..axes.len()).map(|nth| self.points_of(&axes[nth + 1..]) * axes[nth] * ty.bytes()).sum();
        Access { ty, address: (offset + base).into() }
    }

    pub fn with_value(&self, value: Expr<Place>) -> Statement {
        Statement { value, ..self.clone() }
    }

    /// Rewrites every address and limit.
    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Statement {
        Statement {
            extents: self.extents.clone(),
            rank: self.rank,
            limits: self.limits.iter().map(change).collect(),
            output: self.output.map(change),
            value: self.value.map_polys(change),
            ..*self
        }
    }

    /// Renumbers the axes so that `order[n]` becomes axis `n`. Axes left out are fixed at zero.
    pub fn reordered(&self, order: &[Index]) -> Statement {
        let renamed = |old: Index| order.iter().position(|&axis| axis == old).map_or(0.into(), |new| Index(new).into());
        Statement {
            extents: order.iter().map(|axis| self.extents[axis.0].clone()).collect(),
            rank: order.iter().filter(|&&axis| !self.is_summed(axis)).count(),
            is_in_source_order: self.is_in_source_order && order.is_sorted(),
            outer_axis: order.iter().position(|&axis| Some(axis) == self.outer_axis).map(Index),
            ..self.map(&|poly| poly.map_indices(&renamed))
        }
    }
}
