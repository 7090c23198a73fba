//! The points that a statement runs at.

use super::Turn;
use crate::affine::{Index, Poly};
use crate::nest::{Context, ragged};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// Free axes, and then those that a fold runs over in order. Axis `n` is `Index(n)`, and counts from zero.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Space {
    pub extents: Vec<Poly>,
    /// How many axes, from the first, are free.
    pub rank: usize,
    /// Each is `>= 0` at the points that count. They make triangles, bands, clipped windows and ragged rows.
    pub limits: Vec<Poly>,
    /// Whether going through the axes in order visits the points as the original did.
    pub is_in_source_order: bool,
    /// The axis that is the nest's outermost loop, from its first iteration to its last.
    pub outer_axis: Option<Index>,
    #[serde(default)]
    pub turn: Option<Turn>,
    /// In a plan with recurrences, a free axis that no dependence crosses. The statements that have one come first.
    #[serde(default)]
    pub lane: Option<Index>,
    /// Whether points may share an output element, since its subscript is looked up. The axes of that lookup keep their
    /// order.
    pub scatters: bool,
}

/// The edges of a narrower band or image cut every tile, and nearly every pass over a strip.
pub const MIN_BAND: i128 = 32;

impl Space {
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

    /// The limits that cut sums short.
    pub fn summed_limits(&self) -> impl Iterator<Item = &Poly> {
        self.limits.iter().filter(|limit| limit.indices().any(|axis| self.is_summed(axis)))
    }

    /// Whether a lookup decides which points count.
    pub fn is_ragged(&self) -> bool {
        self.limits.iter().any(Poly::has_lookups)
    }

    /// Whether lookups at most say where its operands are.
    pub fn is_regular(&self) -> bool {
        !self.is_ragged() && !self.scatters
    }

    /// The axes that go through the entries of a row, each with the row's length.
    pub fn ragged_axes(&self) -> impl Iterator<Item = (Index, Poly)> {
        self.limits.iter().filter_map(ragged)
    }

    /// How far apart each two limits lie that run side by side, as the edges of a band or a window do.
    pub fn widths(&self) -> impl Iterator<Item = Poly> {
        self.limits.iter().tuple_combinations().map(|(low, high)| low + high).filter(Poly::is_invariant)
    }

    /// Whether each limit is an edge of a window, which has another beside it.
    pub fn has_only_windows(&self) -> bool {
        let has_partner = |limit: &Poly| self.limits.iter().any(|other| (limit + other).is_invariant());
        self.free_limits().next().is_none() && self.limits.iter().all(has_partner)
    }

    /// Each is `>= 0` if the output in the middle takes every step, as it does in a padded window and not in a triangle.
    pub fn interior(&self) -> Vec<Poly> {
        // In halves, and for either rounding of the middle.
        let least = |limit: &Poly, axis: Index| match (limit.coefficient(axis), &self.extents[axis.0] - 1) {
            (slope, last) if !self.is_summed(axis) => &slope * last - slope.magnitude(),
            (slope, last) => slope.clone() * last * if slope.looks_negative() { 2 } else { 0 },
        };
        let in_middle =
            |limit: &Poly| limit.origin() * 2 + limit.indices().map(|axis| least(limit, axis)).sum::<Poly>();
        self.summed_limits().map(in_middle).collect()
    }

    /// Whether that can be so when no axis is short.
    pub fn has_interior(&self, context: &Context) -> bool {
        context.allows(
            &self
                .extents
                .iter()
                .map(|extent| extent - 3)
                .filter(|excess| excess.as_constant().is_none())
                .chain(self.interior())
                .collect_vec(),
        )
    }

    /// The least value of `poly`, limits aside.
    pub fn least(&self, poly: &Poly) -> Poly {
        let falls = |axis: Index| poly.coefficient(axis).looks_negative();
        poly.map_indices(&|axis| if falls(axis) { &self.extents[axis.0] - 1 } else { 0.into() })
    }

    /// The bounds of every axis, then the limits.
    pub fn domain(&self) -> Vec<Poly> {
        let bounds = self.axes().flat_map(|axis| [axis.into(), &self.extents[axis.0] - axis - 1]);
        bounds.chain(self.limits.iter().cloned()).collect()
    }

    /// The number of points, limits aside.
    pub fn work(&self) -> Poly {
        self.points_of(&self.axes().collect_vec())
    }

    pub fn points_of(&self, axes: &[Index]) -> Poly {
        axes.iter().fold(Poly::from(1), |product, axis| product * &self.extents[axis.0])
    }

    /// The same outputs, and the same steps for each if both have any.
    pub fn fits(&self, other: &Space) -> bool {
        let outputs =
            |space: &Space| (space.extents[..space.rank].to_vec(), space.free_limits().cloned().sorted().collect_vec());
        let steps = |space: &Space| (space.extents.clone(), space.limits.iter().cloned().sorted().collect_vec());
        let has_no_steps = |space: &Space| space.extents.len() == space.rank;
        (&self.turn, self.lane) == (&other.turn, other.lane)
            && outputs(self) == outputs(other)
            && (has_no_steps(self) || has_no_steps(other) || steps(self) == steps(other))
    }

    pub fn takes_turns_with(&self, other: &Space) -> bool {
        self.turn.as_ref().zip(other.turn.as_ref()).is_some_and(|(a, b)| a.recurrence == b.recurrence)
    }

    /// For points that are taken in another order than the original's.
    pub fn shuffled(&self) -> Space {
        Space { is_in_source_order: false, outer_axis: None, ..self.clone() }
    }

    /// What is left of their orders when the points of `other` go along with these.
    pub fn along_with(&self, other: &Space) -> Space {
        Space {
            is_in_source_order: self.is_in_source_order && other.is_in_source_order,
            outer_axis: self.outer_axis.filter(|_| self.outer_axis == other.outer_axis),
            scatters: self.scatters || other.scatters,
            ..self.clone()
        }
    }
}
