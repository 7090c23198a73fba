//! Reads addresses as the source would write them, with subscripts and fields. All accesses to one array are read
//! together, so that equal text means the same element.

use super::dimensions::{declared_strides, divided, strides};
use crate::affine::{Param, Poly, Sym};
use crate::nest::{Access, Array, Context, Dimension, Record, Source};
use itertools::Itertools;

const POINTER_BYTES: i128 = 8;

/// What follows an array's name.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    Field(String),
    /// From the largest stride to the smallest, and counted as the language does.
    Subscripts(Vec<Poly>),
    /// One subscript, with its divisor.
    Fraction(Poly, i128),
}

/// An access, and the extents of the axes in it.
pub type Use<'a> = (&'a Access, &'a [Poly]);

/// Some bytes of one use that are still to be read.
#[derive(Clone)]
struct Offset<'a> {
    number: usize,
    bytes: Poly,
    extents: &'a [Poly],
}

struct Reader<'a> {
    context: &'a Context,
    uses: &'a [Use<'a>],
    parts: Vec<Vec<Part>>,
}

/// The pointer that an access starts from.
pub fn origin(access: &Access, context: &Context) -> Poly {
    context.base(access.address.root()).map_or_else(|| access.address.root().origin(), Poly::from)
}

/// The parts of each use.
pub fn read(uses: &[Use], context: &Context) -> Vec<Vec<Part>> {
    let mut reader = Reader { context, uses, parts: vec![vec![]; uses.len()] };
    let array = |&number: &usize| (origin(uses[number].0, context), uses[number].0.address.levels().len() - 1);
    for ((origin, tables), numbers) in (0..uses.len()).into_group_map_by(array) {
        let spelling = context.base(&origin).and_then(|base| context.spelling(base));
        for level in 0..=tables {
            let offset = |&number: &usize| {
                let ((access, extents), start) = (uses[number], if level == 0 { origin.clone() } else { 0.into() });
                Offset { number, bytes: access.address.levels()[level] - start, extents }
            };
            let offsets = numbers.iter().map(offset).collect_vec();
            match spelling.filter(|spelling| spelling.tables == tables) {
                _ if level < tables => reader.subscripts(&offsets, entry_bytes(&offsets), &[]),
                spelling => reader.elements(offsets, spelling.map_or(&Array::default(), |spelling| &spelling.array)),
            }
        }
    }
    reader.parts
}

impl Reader<'_> {
    fn elements(&mut self, offsets: Vec<Offset>, array: &Array) {
        let dimensions = match &array.record {
            Some(record) if self.records(&offsets, record, &array.dimensions).is_some() => return,
            Some(_) => &[],
            None => &array.dimensions[..],
        };
        let by_type = offsets.into_iter().into_group_map_by(|offset| self.uses[offset.number].0.ty);
        for (ty, offsets) in &by_type {
            self.subscripts(offsets, ty.bytes(), dimensions);
            if by_type.len() > 1 {
                offsets.iter().for_each(|offset| self.parts[offset.number].push(Part::Field(ty.to_string())));
            }
        }
    }

    /// Does nothing if an index runs from one field into the next.
    fn records(&mut self, offsets: &[Offset], record: &Record, dimensions: &[Dimension]) -> Option<()> {
        (record.bytes > 0).then_some(())?;
        let (mut outer, mut inner) = (vec![], vec![]);
        for offset in offsets {
            let bytes = self.context.with_literals(&offset.bytes);
            // A descriptor's strides count bytes, and step from one whole record to another.
            let is_whole =
                |&(monomial, c): &(&[Sym], i128)| c % record.bytes == 0 || c.abs() == 1 && monomial.len() > 1;
            let whole: Poly = bytes.terms().filter(is_whole).map(|(monomial, c)| Poly::term(monomial, c)).sum();
            // Where the first point of the smallest call lies in its record.
            let first = (&bytes - &whole).origin().evaluate(&|_| Some(1)).unwrap_or(0);
            let whole = whole + first.div_euclid(record.bytes) * record.bytes;
            let field = record.fields.iter().rposition(|field| field.offset <= first.rem_euclid(record.bytes))?;
            let (start, next) = (record.fields[field].offset, record.fields.get(field + 1));
            let (within, room) = (bytes - &whole - start, next.map_or(record.bytes, |next| next.offset) - start);
            within
                .indices()
                .all(|axis| within.coefficient(axis).magnitude().as_constant() < Some(room))
                .then_some(())?;
            inner.push((field, Offset { bytes: within, ..*offset }));
            outer.push(Offset { bytes: whole, ..*offset });
        }
        self.subscripts(&outer, record.bytes, dimensions);
        for (field, offsets) in inner.into_iter().into_group_map() {
            let field = &record.fields[field];
            if !field.name.is_empty() {
                offsets.iter().for_each(|offset| self.parts[offset.number].push(Part::Field(field.name.clone())));
            }
            self.elements(offsets, &field.array);
        }
        Some(())
    }

    /// A pointer of which only the first element is used gets none.
    fn subscripts(&mut self, offsets: &[Offset], element: i128, declared: &[Dimension]) {
        let is_first = |offset: &Offset| offset.bytes.is_zero() && self.uses[offset.number].0.address.table.is_none();
        if declared.is_empty() && offsets.iter().all(is_first) {
            return;
        }
        let known = declared_strides(declared, element);
        let strides = known.clone().unwrap_or_else(|| {
            strides(
                &offsets.iter().map(|offset| (&offset.bytes, offset.extents)).collect_vec(),
                element,
                declared.len(),
                self.context,
            )
        });
        let divide = |offset: &Offset| {
            divided(
                &if known.is_some() { self.context.with_literals(&offset.bytes) } else { offset.bytes.clone() },
                &strides,
            )
        };
        let Some(mut all) = offsets.iter().map(divide).collect::<Option<Vec<_>>>() else {
            for Offset { number, bytes, .. } in offsets {
                let bytes = bytes + i128::from(self.context.is_fortran) * element;
                let reduced = |by: i128| {
                    Some(Part::Fraction(bytes.divide_exactly(by).filter(|_| element % by == 0)?, element / by))
                };
                self.parts[*number].extend((1..=element).rev().find_map(reduced));
            }
            return;
        };
        // A descriptor's strides count bytes, and one of them is already that of the first subscript.
        let is_from_descriptor = strides.iter().any(|stride| stride.divide_exactly(element).is_none());
        if is_from_descriptor && all.iter().all(|subscripts| subscripts[strides.len() - 1].is_zero()) {
            all.iter_mut().for_each(|subscripts| drop(subscripts.pop()));
        }
        let rank = all[0].len();
        for dimension in 0..rank {
            let has = |&param: &Param| all.iter().all(|each| each[dimension].coefficient(param) == (-1).into());
            let stored = all[0][dimension].params().filter(has).find(|&param| self.may_be_lower_bound(param));
            let fixed = declared.get(dimension).filter(|_| declared.len() == rank).and_then(|declared| declared.first);
            let first = stored.map_or(fixed.unwrap_or(self.context.is_fortran.into()).into(), Poly::from);
            all.iter_mut().for_each(|subscripts| subscripts[dimension] = &subscripts[dimension] + &first);
        }
        for (offset, subscripts) in offsets.iter().zip(all) {
            self.parts[offset.number].push(Part::Subscripts(subscripts));
        }
    }

    /// Fortran keeps one in an array's descriptor, where it has no name.
    fn may_be_lower_bound(&self, param: Param) -> bool {
        let (context, mut extents) = (self.context, self.uses.iter().flat_map(|(_, extents)| *extents));
        context.is_fortran
            && matches!(context.info(param).source, Source::Input(_) | Source::Load(_))
            && context.info(param).name.is_none()
            && context.spelling(param).is_none()
            && !extents.any(|extent| extent.mentions(param))
    }
}

/// An entry of a table may hold more than its pointer, as a vector does.
fn entry_bytes(offsets: &[Offset]) -> i128 {
    let all = || offsets.iter().flat_map(|offset| offset.bytes.terms()).map(|(_, c)| c.abs());
    all().min().filter(|least| all().all(|c| c % least == 0)).unwrap_or(POINTER_BYTES)
}
