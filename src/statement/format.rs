//! Sees a sparse matrix in a statement's lookups.
//!
//! ```text
//! y(i) = value[start[i] + p] * x[column[start[i] + p]]  for p < start[i+1] - start[i]
//! y(i) = value(i,j) * x(j)                              with value in CSR
//! ```
//!
//! Kernels come from the first form. The second is for users, for exports and for TACO.

use super::{Space, Statement};
use crate::affine::{Index, Lookup, Poly};
use crate::nest::{Access, Context, Place};
use crate::scalar::{Expr, Typed};
use itertools::Itertools;
use std::fmt;

const MAX_SHIFT: i128 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Csr,
    Csc,
    Coo,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_uppercase())
    }
}

/// How a statement goes through the stored entries of one matrix.
#[derive(Clone, Debug)]
pub struct Storage {
    pub format: Format,
    /// The axis of the entries.
    pub entry: Index,
    /// That of the compressed rows or columns, and their length. A coordinate list has none.
    pub compressed: Option<(Index, Poly)>,
    /// A list's row and column. Otherwise the one coordinate, unless nothing depends on it.
    pub coordinates: Vec<Lookup>,
}

/// The matrix of a statement that has been put in coordinates.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub storage: Storage,
    /// Of its rows and its columns. Only the points at which it stores an entry count, each as often as it is stored.
    pub axes: [Index; 2],
    /// The arrays with an element for each entry.
    pub values: Vec<Access>,
    /// Stands for the matrix if no array does.
    pub pattern: Access,
    /// What the source's coordinates count from.
    pub first: i128,
}

fn direct(poly: &Poly) -> Poly {
    poly.map_lookups(&|_| Poly::default())
}

/// The bytes from an array's pointer to the first entry of a matrix.
fn at_first(access: &Access, first: i128, context: &Context) -> Option<Poly> {
    let offset = &access.address.offset - context.base(&access.address.offset)?;
    Some(offset.map_lookups(&|_| first.into()).origin().map(&|_| first.into()))
}

impl Storage {
    pub fn of(statement: &Statement) -> Option<Storage> {
        let accesses = [&statement.output].into_iter().chain(statement.value.accesses());
        let lookups =
            accesses.flat_map(|access| access.address.levels()).flat_map(Poly::lookups).unique().collect_vec();
        let storage = match statement.ragged_axes().at_most_one().ok()? {
            Some((entry, length)) => {
                let coordinates = lookups.into_iter().filter(|it| it.address.mentions(entry)).at_most_one().ok()?;
                let format = if statement.scatters { Format::Csc } else { Format::Csr };
                let row = length.indices().exactly_one().ok()?;
                Storage { format, entry, compressed: Some((row, length)), coordinates: Vec::from_iter(coordinates) }
            }
            None => {
                let entry = lookups.iter().flat_map(|it| it.address.indices()).unique().exactly_one().ok()?;
                Some(Storage { format: Format::Coo, entry, compressed: None, coordinates: lookups })
                    .filter(|list| list.coordinates.len() == 2)?
            }
        };
        let is_own = |axis| axis == storage.entry || storage.compressed.as_ref().is_some_and(|it| it.0 == axis);
        let fits = |place: &Place| match place {
            Place::Memory(access) if storage.is_stored(access) => {
                access.address.table.is_none()
                    && access.address.indices().into_iter().all(is_own)
                    && !access.address.looks_up(storage.entry)
            }
            Place::Memory(_) => true,
            _ => !place.indices().contains(&storage.entry),
        };
        let cuts = statement.limits.iter().filter(|limit| limit.mentions(storage.entry)).count();
        let output = Place::Memory(statement.output.clone());
        (statement.value.leaves().chain([&output]).all(fits) && cuts == storage.compressed.iter().count())
            .then_some(storage)
    }

    /// Whether it has an element for each entry.
    pub fn is_stored(&self, access: &Access) -> bool {
        access.address.levels().into_iter().any(|offset| direct(offset).mentions(self.entry))
    }

    /// `poly` with `axes` for the coordinates, which count from `first`.
    pub fn in_coordinates(&self, poly: &Poly, axes: &[Index], first: i128) -> Poly {
        let axis =
            |lookup| self.coordinates.iter().position(|&own| own == lookup).map(|nth| Poly::from(axes[nth]) + first);
        poly.map_lookups(&|lookup| axis(lookup).unwrap_or(lookup.into()))
    }

    /// One lookup from each array that makes up the format: the starts, and then the coordinates.
    pub fn arrays(&self, context: &Context) -> Vec<Lookup> {
        let lengths =
            self.compressed.iter().flat_map(|(_, length)| length.lookups().sorted_by_key(|&it| length.coefficient(it)));
        lengths.unique_by(|it| context.base(&it.address)).chain(self.coordinates.iter().copied()).collect()
    }

    /// As users know it.
    pub fn name(&self) -> String {
        let has_only_lengths = self.compressed.as_ref().is_some_and(|(_, length)| length.lookups().count() == 1);
        if has_only_lengths { "rows of given lengths".into() } else { self.format.to_string() }
    }

    /// By how many entries a stored array is ahead of the rows' starts. `None` if it lies in a larger structure.
    fn shift(&self, access: &Access, first: i128, context: &Context) -> Option<i128> {
        let stride = direct(&access.address.offset).coefficient(self.entry).as_constant()?.abs();
        Some(at_first(access, first, context)?.constant_term().div_euclid(stride)).filter(|it| it.abs() <= MAX_SHIFT)
    }

    fn first(&self, statement: &Statement, context: &Context) -> i128 {
        let subtracts_one = |(offset, &lookup): (&Poly, &Lookup)| {
            (offset.origin() + offset.coefficient(lookup)).terms().count() < offset.origin().terms().count()
        };
        let offsets = statement.accesses().flat_map(|access| access.address.levels());
        (context.is_fortran || offsets.cartesian_product(&self.coordinates).any(subtracts_one)).into()
    }
}

impl Statement {
    /// The same over the rows and columns of its matrix, as if that were dense. `is_column_major` says which of an
    /// array's dimensions a reader takes for the first.
    pub fn in_coordinates(&self, context: &mut Context, is_column_major: bool) -> Option<(Statement, Matrix)> {
        let storage = Storage::of(self)?;
        let (entry, added, first) = (storage.entry, Index(self.extents.len()), storage.first(self, context));
        let axes = match storage.compressed {
            Some((row, _)) if storage.format == Format::Csr => [row, entry],
            Some((column, _)) => [entry, column],
            None => [entry, added],
        };
        let mut extents = self.extents.clone();
        extents.extend(axes.contains(&added).then(Poly::default));
        for (&axis, name) in axes.iter().zip(["rows", "columns"]).filter(|(axis, _)| [entry, added].contains(axis)) {
            extents[axis.0] = size(name, context);
        }
        let ([outer, inner], width) = (if is_column_major { [axes[1], axes[0]] } else { axes }, size("width", context));
        let stored = self.accesses().filter(|access| storage.is_stored(access)).unique().cloned().collect_vec();
        let shift = |access: &Access| storage.shift(access, first, context);
        let shifts =
            storage.coordinates.iter().map(|&it| Access::from(it)).chain(stored.clone()).filter_map(|it| shift(&it));
        let is_whole = storage
            .compressed
            .as_ref()
            .is_none_or(|(_, length)| length.origin().is_zero() && length.lookups().all(|it| it.depth() == 0));
        let unshifted = storage.coordinates.is_empty().then_some(0);
        (is_whole && shifts.chain(unshifted).all_equal() && !stored.iter().any(|access| context.is_in_scratch(access)))
            .then_some(())?;
        let mut as_matrix = |access: &Access| {
            let stride = direct(&access.address.offset).coefficient(entry).magnitude();
            let field =
                at_first(access, first, context)? - &stride * storage.shift(access, first, context).unwrap_or(0);
            let array = context.reshaped(context.base(&access.address.offset)?);
            Some(Access { ty: access.ty, address: (stride * (&width * outer + inner) + field + array).into() })
        };
        let values: Vec<(Access, &Access)> =
            stored.iter().map(|it| Some((as_matrix(it)?, it))).collect::<Option<_>>()?;
        let changed = |access: &Access| match values.iter().find(|value| value.1 == access) {
            Some((dense, _)) => dense.clone(),
            None => access.map(&|offset| storage.in_coordinates(offset, &[entry, added], first)),
        };
        let output = changed(&self.output);
        let mut value = self
            .value
            .map_leaves(&mut |it| Expr::Leaf(it.access().map_or(it.clone(), |it| Place::Memory(changed(it)))));
        let (own, mut free) = (Expr::Leaf(Place::Memory(output.clone())), output.address.indices());
        let only_adds = |value: &Expr<Place>| matches!(value, Expr::Fold(parts) if parts[0] == own);
        if self.scatters && free.len() < extents.len() && !only_adds(&value) {
            (self.step().is_none() && value.nodes().contains(&own)).then_some(())?;
            value = Expr::fold(own.clone(), value.replace(&own, &Expr::Acc(output.ty)));
        }
        // An empty row has nothing to write, unless its sum starts from something else.
        let skips_empty_rows =
            |limit: &Poly| storage.compressed.as_ref().is_some_and(|(_, length)| length - 1 == *limit);
        let is_needless =
            |limit: &Poly| skips_empty_rows(limit) && (only_adds(&value) || storage.is_stored(&self.output));
        let limits =
            self.limits.iter().filter(|limit| !limit.mentions(entry) && !is_needless(limit)).cloned().collect();
        if is_column_major {
            free.reverse();
        }
        let order = free.iter().copied().chain((0..extents.len()).map(Index)).unique().collect_vec();
        let renamed = |axis: Index| Index(order.iter().position(|&own| own == axis).expect("all axes are listed"));
        let values = values.iter().map(|it| it.0.map(&|offset| offset.renamed(&renamed))).collect();
        let list = context.base(&storage.arrays(context).last()?.address)?;
        let ty = self.step().map_or(output.ty, Typed::ty);
        let pattern = Access { ty, address: ((&width * renamed(outer) + renamed(inner)) * ty.bytes() + list).into() };
        let space = Space { extents, limits, ..Space::default() };
        let whole = Statement { space, output, value, ..self.clone() }.reordered(&order).with_rank(free.len());
        Some((whole, Matrix { axes: axes.map(renamed), storage, values, pattern, first }))
    }
}

/// One that the source does not have.
fn size(name: &str, context: &mut Context) -> Poly {
    let known = context.params().find(|(_, info)| info.name.as_deref() == Some(name) && info.source.is_made_up());
    known.map(|(param, _)| param).unwrap_or_else(|| context.variable(Some(name))).into()
}
