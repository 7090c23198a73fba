//! The memory that a nest touches, which the guard checks for overlaps at run time.

use crate::Refusal;
use crate::affine::{Cond, Index, Param, Poly, Sym};
use crate::limits::MAX_OVERLAP_TESTS;
use crate::nest::{Access, Address, Context, Read, Source};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// An access of the original nest.
pub struct Use<'a> {
    pub array: usize,
    /// Whether any access writes this array.
    pub is_written: bool,
    pub access: &'a Access,
    pub loops: &'a [Index],
    pub domain: &'a [Poly],
}

/// The bytes from `start` up to `end`; with `rows`, that far past each of some row pointers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    /// Spans of one array may overlap, since the dependence test has seen them. `None` for sizes and pointers.
    pub array: Option<usize>,
    pub is_written: bool,
    pub rows: Option<Rows>,
    pub start: Poly,
    pub end: Poly,
}

/// The pointers at `table`, for each index from its first value to its last. The original loads every one, or in a
/// sparse nest the first and the last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rows {
    pub table: Address,
    pub ranges: Vec<(Index, Poly, Poly)>,
    /// The start and the end for each row, where those are closer than the span's. A triangle's rows may have no more.
    pub edges: [Option<Poly>; 2],
}

impl Rows {
    /// The bytes of the table, if the pointers follow each other there.
    fn entries(&self) -> Option<(Poly, Poly)> {
        let ([(index, first, last)], Address { table: None, offset }) = (&self.ranges[..], &self.table) else {
            return None;
        };
        let step = offset.coefficient(*index);
        let [low, high] = if step.looks_negative() { [last, first] } else { [first, last] };
        (step.magnitude() == POINTER_BYTES.into())
            .then(|| (offset.substitute(*index, low), offset.substitute(*index, high) + POINTER_BYTES))
    }
}

impl Span {
    fn is_at_risk_from(&self, other: &Span) -> bool {
        self.array != other.array && (self.is_written || other.is_written)
    }

    /// How many ranges of bytes it stands for.
    pub fn ranges(&self) -> Poly {
        let lengths = self.rows.iter().flat_map(|rows| &rows.ranges).map(|(_, first, last)| last - first + 1);
        lengths.fold(Poly::from(1), |product, length| product * length)
    }
}

const POINTER_BYTES: i128 = 8;

pub fn spans(uses: &[Use], context: &mut Context) -> Result<Vec<Span>, Refusal> {
    let mut spans: Vec<Span> = vec![];
    for used in uses {
        let tables = std::iter::successors(used.access.address.table.as_deref(), |address| address.table.as_deref());
        // Rows are told apart by where their pointers are, so no two tables of a written array may share a place.
        let tables = tables.zip(1..).map(|(table, level): (_, usize)| {
            (table, POINTER_BYTES, (used.is_written && table.table.is_some()).then_some(used.array + (level << 16)))
        });
        let element = (&used.access.address, used.access.ty.bytes(), Some(used.array));
        for (address, bytes, array) in tables.chain([element]) {
            let span = span(address, bytes, array, used, context)
                .ok_or_else(|| Refusal::UnboundedArray { array: used.access.describe(context) })?;
            add(&mut spans, span);
        }
    }
    let lists = context.active_scans().filter(|(_, scan)| scan.list.is_some()).flat_map(|(_, scan)| scan.reads.clone());
    for Read { value, loops, domain } in lists.collect_vec() {
        let access = &Access::from(value.lookups().next().expect("a list holds lookups"));
        let used = Use { array: 0, is_written: false, access, loops: &loops, domain: &domain };
        let span = span(&access.address, access.ty.bytes(), None, &used, context);
        add(&mut spans, span.ok_or_else(|| Refusal::UnboundedArray { array: access.describe(context) })?);
    }
    for param in context.defined() {
        let loaded = match &context.info(param).source {
            Source::Load(address) => vec![(address, context.info(param).ty)],
            Source::Test(test) => test.accesses().map(|access| (&access.address.offset, access.ty)).collect(),
            _ => vec![],
        };
        for (address, ty) in loaded {
            add(
                &mut spans,
                Span { array: None, is_written: false, rows: None, start: address.clone(), end: address + ty.bytes() },
            );
        }
    }
    if pairs_at_risk(&spans).nth(MAX_OVERLAP_TESTS).is_some() {
        return Err(Refusal::ManyOverlapTests);
    }
    Ok(spans)
}

fn span(address: &Address, bytes: i128, array: Option<usize>, used: &Use, context: &mut Context) -> Option<Span> {
    let start = context.lower_bound(&address.offset, used.loops, used.domain)?;
    let end = context.upper_bound(&address.offset, used.loops, used.domain)? + bytes;
    let rows = match address.table.as_deref() {
        Some(table) if table.has_lookups() || used.domain.iter().any(Poly::has_lookups) => {
            Some(rows_between(table, used, context)?)
        }
        Some(table) => {
            let indices = table.indices();
            // Ranges are exact one by one; together only if no limit ties them.
            (indices.len() == 1 || used.domain.iter().all(|limit| limit.indices().count() < 2)).then_some(())?;
            let range = |index| context.range(index, used.domain).map(|(first, last)| (index, first, last));
            let ranges = indices.iter().copied().map(range).collect::<Option<Vec<_>>>()?;
            let renamed =
                |index: Index| Index(indices.iter().position(|&own| own == index).expect("it is one of them"));
            let along = used.loops.iter().copied().filter(|index| !indices.contains(index)).collect_vec();
            let edge = |(sign, past, hull): (i128, i128, &Poly)| {
                let edge = context.bound_within(&(&address.offset * sign), &along, used.domain)? * sign + past;
                let is_closer =
                    !edge.is_invariant() && edge.is_affine() && context.proves(used.domain, &((&edge - hull) * sign));
                (is_closer && edge.indices().all(|index| indices.contains(&index))).then(|| edge.renamed(&renamed))
            };
            Some(Rows {
                edges: [(1, 0, &start), (-1, bytes, &end)].map(edge),
                table: table.map(&|offset| offset.map_indices(&|index| renamed(index).into())),
                ranges: ranges.into_iter().map(|(index, first, last)| (renamed(index), first, last)).collect(),
            })
        }
        None => None,
    };

    Some(Span { array, is_written: array.is_some() && used.is_written, rows, start, end })
}

/// All pointers of a table from the first that the original loads to the last, where lookups decide which it does.
fn rows_between(table: &Address, used: &Use, context: &mut Context) -> Option<Rows> {
    let offset = table.table.is_none().then_some(&table.offset)?;
    let (row, [first, last]): (Sym, _) = match offset.lookups().at_most_one().ok()? {
        Some(lookup) => (lookup.into(), context.bounds_of(lookup)?),
        None => {
            let index = offset.indices().exactly_one().ok()?;
            (index.into(), context.extremes(Read::new(index.into(), used.loops, used.domain)))
        }
    };
    let table =
        (offset - offset.coefficient(row) * row).is_invariant().then(|| offset.substitute(row, &Index(0).into()))?;
    Some(Rows { table: table.into(), ranges: vec![(Index(0), first, last)], edges: [None, None] })
}

/// Joins spans of an array that differ by constants, as the copies in an unrolled loop do.
fn add(spans: &mut Vec<Span>, new: Span) {
    for old in spans.iter_mut().filter(|old| old.array == new.array && old.rows == new.rows) {
        let shifts = (&new.start - &old.start).as_constant().zip((&new.end - &old.end).as_constant());
        // Something that the nest writes may lie between two sizes.
        if let Some((start, end)) = shifts.filter(|&shifts| new.array.is_some() || shifts == (0, 0)) {
            (old.start, old.end) = (&old.start + start.min(0), &old.end + end.max(0));
            return;
        }
    }
    spans.push(new);
}

fn pairs_at_risk(spans: &[Span]) -> impl Iterator<Item = (&Span, &Span)> {
    let pairs = spans.iter().filter(|span| span.rows.is_none()).tuple_combinations::<(_, _)>();
    pairs.filter(|(a, b)| a.is_at_risk_from(b))
}

/// The conditions that keep each written span apart from the others, as far as they need no row's address.
pub fn apart(spans: &[Span]) -> Vec<Cond> {
    let either_first = |a: (&Poly, &Poly), b: (&Poly, &Poly)| [Cond::at_least(a.0, b.1), Cond::at_least(b.0, a.1)];
    let in_bytes = |a: &Span, b: &Span| either_first((&a.start, &a.end), (&b.start, &b.end));
    // Two arrays from one table must differ in their rows, or in their columns.
    let in_one_table = |(a, b): (&Span, &Span)| {
        let (here, there) = (a.rows.as_ref()?.entries()?, b.rows.as_ref()?.entries()?);
        let is_table = |&param: &Param| [&here.0, &there.0].iter().all(|first| first.coefficient(param) == 1.into());
        let is_at_risk = a.is_at_risk_from(b) && here.0.params().any(|param| is_table(&param));
        is_at_risk.then(|| [either_first((&here.0, &here.1), (&there.0, &there.1)), in_bytes(a, b)].concat())
    };
    let flat = pairs_at_risk(spans).map(|(a, b)| in_bytes(a, b).into());
    flat.chain(spans.iter().tuple_combinations().filter_map(in_one_table)).map(Cond::Any).collect()
}
