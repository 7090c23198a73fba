//! Runs a nest's statements together on one band of its outermost loop at a time, as the original ran them on one
//! iteration. An array that two statements read then comes from memory once, and scratch arrays need only one band.

use super::rewrite::Schedule;
use super::{Kernel, Recipe};
use crate::affine::{Index, Param, Poly};
use crate::loops::{self, Block, Buffer, Draft, Type, Var};
use crate::nest::{Access, Context, Place};
use crate::scalar::Expr;
use crate::statement::Joint;
use itertools::Itertools;
use std::ops::Range;

/// A band of an array that is read twice should fit the second-level cache.
const SHARED_BYTES: i128 = 128 << 10;
const SCRATCH_BYTES: i128 = 4 << 20;
/// Bands are multiples of these many rows: the row-blocked kernel's block, and enough for packing to pay.
const ROWS: i128 = 8;
const TILED_ROWS: i128 = 48;

pub struct Bands {
    /// The kernels that run for each band.
    kernels: Range<usize>,
    extent: Poly,
    /// The scratch arrays that hold one band, each with the bytes of one of its rows.
    scratch: Vec<(Param, Poly)>,
    /// A band has about `budget / row_bytes` rows, in multiples of `unit`.
    budget: i128,
    row_bytes: Poly,
    unit: i128,
}

/// A sum can be cut into bands only if each takes it up where the last one left it.
fn band_axis(joint: &Joint) -> Option<Index> {
    let starts_from_output = |(output, value): &(Access, _)| matches!(value, Expr::Fold(parts) if parts[0] == Expr::Leaf(Place::Memory(output.clone())));
    let resumes = joint.stores.iter().all(starts_from_output) && joint.can_sum_in_place();
    joint.outer_axis.filter(|&axis| resumes || !joint.is_summed(axis))
}

impl Bands {
    /// `None` if bands would not help.
    pub fn new(kernels: &[Kernel], context: &Context) -> Option<Bands> {
        let axis = |at: usize| band_axis(&kernels[at].joint);
        let (first, last) = (0..kernels.len()).filter(|&at| axis(at).is_some()).minmax().into_option()?;
        let inside = (first..=last).map(|at| Some((&kernels[at].joint, axis(at)?))).collect::<Option<Vec<_>>>()?;
        let extent = inside.iter().map(|(joint, axis)| &joint.extents[axis.0]).all_equal_value().ok()?.clone();
        let base = |access: &Access| context.base(access.address.root());

        let written = inside.iter().flat_map(|&(joint, axis)| joint.outputs().map(move |output| (output, axis)));
        let by_rows =
            written.filter(|(output, axis)| matches!(output.address.indices()[..], [first, _, ..] if first == *axis));
        let rows = by_rows.filter_map(|(output, axis)| Some((base(output)?, output.address.offset.coefficient(axis))));
        let scratch =
            rows.filter(|(array, row)| context.is_scratch(*array) && !row.looks_negative()).unique().collect_vec();
        let row_in = |access: &Access| {
            let (array, row) = scratch.iter().find(|(array, _)| Some(*array) == base(access))?;
            Some((&access.address.offset - *array).divide(row).0)
        };
        // Inside, a row must be the current one; after the last band, the last.
        let is_local = kernels.iter().enumerate().all(|(at, kernel)| {
            let kept = axis(at).map_or(&extent - 1, Poly::from);
            let mut rows = kernel.joint.accesses().filter_map(row_in);
            rows.all(|row| at >= first && row == kept)
        });

        let is_tiled =
            kernels[first..=last].iter().any(|kernel| matches!(kernel.recipe, Recipe::Tiled { .. } | Recipe::Blas(..)));
        let matrices = inside.iter().flat_map(|&(joint, axis)| {
            let is_matrix =
                move |access: &&Access| access.address.indices().len() > 1 && access.address.indices()[0] == axis;
            joint.reads().filter(is_matrix).unique_by(|access| base(access)).map(move |access| (access, joint, axis))
        });
        let shared = matrices.duplicates_by(|(access, ..)| base(access)).next().filter(|_| !is_tiled);
        let (budget, row_bytes) = match shared {
            Some((access, joint, _)) => {
                (SHARED_BYTES, joint.points_of(&access.address.indices()[1..]) * access.ty.bytes())
            }
            None => (SCRATCH_BYTES, scratch.iter().map(|(_, row)| row.clone()).sum()),
        };
        (is_local && !row_bytes.is_zero()).then_some(())?;
        // Rows that are whole matrices are worth packing one by one.
        let has_flat_rows = inside.iter().all(|(joint, _)| joint.rank < 3);
        let unit = if !has_flat_rows {
            1
        } else if is_tiled {
            TILED_ROWS
        } else {
            ROWS
        };
        Some(Bands { kernels: first..last + 1, extent, scratch, budget, row_bytes, unit })
    }

    /// Those of the shortest band of this scratch array, if it holds only one.
    pub fn least_bytes(&self, array: Var) -> Option<Poly> {
        self.scratch.iter().find(|(own, _)| Draft::param(*own) == array).map(|(_, row)| row * self.unit)
    }

    /// Restricts each statement's loops to the present band, and each scratch array that can be to one band.
    pub fn cut(self, schedule: &mut Schedule, kernels: &mut [Kernel], buffers: &mut [Buffer]) -> Loop {
        let draft = &mut schedule.draft;
        let (extent, row_bytes, first) =
            (draft.poly(&self.extent), draft.poly(&self.row_bytes), draft.variable("band", Type::Size));
        let row_bytes = draft.max("row_bytes", row_bytes, 1);
        let units = draft.quotient("units", self.budget, row_bytes * self.unit);
        let (units, third) = (draft.max("units", units, 1), draft.parts(&extent, &3.into()));
        // A band of one row would show the checker nothing of a triangle.
        let small = draft.max("small_band", third, 2);
        let rows = draft.tuned("band_rows", units * self.unit, small);
        let rows = draft.min("band_rows", rows, &extent);
        let (count, last) = (draft.min("count", &rows, &extent - first), (draft.parts(&extent, &rows) - 1) * &rows);

        for (at, Kernel { plain, joint, .. }) in kernels.iter_mut().enumerate() {
            if let Some(counter) = band_axis(joint).map(|axis| schedule.draft.counter(axis)) {
                schedule.slice(&mut plain.body, counter, &first.into(), &count);
                plain.moves.push((counter, Poly::from(first) + counter));
            }
            let start = if self.kernels.contains(&at) { first.into() } else { last.clone() };
            for (array, row) in &self.scratch {
                let (array, row) = (Draft::param(*array), schedule.draft.poly(row));
                let moved = Poly::from(array) - row * &start;
                schedule.draft.substitute(&mut plain.body, array, &moved);
                plain.moves.push((array, moved));
            }
        }
        for (array, row) in &self.scratch {
            let buffer =
                buffers.iter_mut().find(|buffer| buffer.var == Draft::param(*array)).expect("a statement writes it");
            buffer.count = schedule.draft.poly(row).divide_exactly(buffer.ty.bytes()).expect("rows are whole") * &rows;
        }
        Loop { kernels: self.kernels, range: loops::Range { step: rows, ..loops::Range::new(first, 0, extent) } }
    }
}

/// The loop over bands, and the kernels that run in it.
pub struct Loop {
    kernels: Range<usize>,
    range: loops::Range,
}

impl Loop {
    pub fn join(&self, bodies: &[Block]) -> Block {
        let Range { start, end } = self.kernels;
        [bodies[..start].concat(), self.range.around(bodies[start..end].concat()), bodies[end..].concat()].concat()
    }
}
