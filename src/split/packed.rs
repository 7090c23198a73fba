//! Packed triangles: a row starts at a square of its number, and ends before the next one starts.

use super::flat::{Assignment, Flat};
use crate::affine::{Cond, Index, Poly};
use crate::nest::{Access, Context};
use itertools::Itertools;

/// The counter that numbers the rows. `None` if some other counter is multiplied too.
pub fn row_of(offset: &Poly) -> Option<Index> {
    let row = offset.indices().filter(|&index| !offset.coefficient(index).is_invariant()).exactly_one().ok()?;
    offset.coefficient(row).is_affine().then_some(row)
}

/// A written array in which each iteration of one loop has a row to itself.
#[derive(Clone, Debug)]
pub struct Packed {
    row: Index,
    /// The part of each address that all in a row share.
    start: Poly,
}

impl Packed {
    /// Assumes that the rows which `is_own` accesses reach lie apart.
    pub fn new(write: &Access, is_own: impl Fn(&Access) -> bool, flat: &Flat, context: &mut Context) -> Option<Packed> {
        let row = row_of(&write.address.offset).filter(|_| write.address.table.is_none())?;
        let start = write.address.offset.map_indices(&|index| if index == row { row.into() } else { 0.into() });
        let (packed, mut extremes) = (Packed { row, start }, vec![]);
        for at in flat.active() {
            for access in at.accesses().filter(|access| is_own(access)) {
                packed.subscripts(access).and(at.loops.first().filter(|&&outermost| outermost == row))?;
                extremes.push(packed.extremes(access, at, context)?);
            }
        }
        let (rows, next) = (flat.loop_domain(&[row]), Poly::from(row) + 1);
        let domain = [rows[0].clone(), rows[1].substitute(row, &next)];
        let mut assume = |claim: Poly| {
            context.lower_bound(&claim, &[row], &domain).map(|least| context.assume(Cond::NonNegative(least)))
        };
        for ([first, _], [_, last]) in extremes.iter().unique().cartesian_product(extremes.iter().unique()) {
            assume(first.substitute(row, &next) - last - write.ty.bytes())?;
            // Even a row that is empty keeps its neighbours apart.
            assume(first.substitute(row, &next) - first)?;
        }
        Some(packed)
    }

    /// The first and the last address in a row.
    fn extremes(&self, access: &Access, at: &Assignment, context: &mut Context) -> Option<[Poly; 2]> {
        let (offset, inner) = (&access.address.offset, &at.loops[1..]);
        Some([context.bound_within(offset, inner, &at.domain)?, -context.bound_within(&-offset, inner, &at.domain)?])
    }

    /// The row, and the place in it.
    pub fn subscripts(&self, access: &Access) -> Option<Vec<Poly>> {
        let column = (&access.address.offset - &self.start).divide_exactly(access.ty.bytes())?;
        (column.is_affine() && access.address.table.is_none()).then(|| vec![self.row.into(), column])
    }
}
