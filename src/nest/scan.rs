//! What the guard finds out about a nest's lookups, by going through the arrays that hold them.
//!
//! A scan's results are parameters. They stand in for a lookup wherever a bound on it is needed, so ranges of memory and
//! tests against wrapping are those of any other nest.

use super::{Context, Source};
use crate::affine::{Cond, Index, Lookup, Param, Poly, project};
use crate::scalar::Ty;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scan {
    /// `None` if it is of one polynomial, such as the length of a row.
    pub list: Option<List>,
    pub reads: Vec<Read>,
}

/// The lookups that share their bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct List {
    pub array: Param,
    pub ty: Ty,
    pub is_unsigned: bool,
    depth: usize,
}

/// The original makes all the lookups of `value` at each point of `domain`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Read {
    pub value: Poly,
    /// Outermost first.
    pub loops: Vec<Index>,
    /// A limit's lookups are made wherever the limits before it hold.
    pub domain: Vec<Poly>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Statistic {
    Least,
    Greatest,
    /// Rounded down, and perhaps from a sample. Only speed depends on it.
    Mean,
}

impl Read {
    /// Without the loops that only repeat its values.
    pub fn new(value: Poly, loops: &[Index], domain: &[Poly]) -> Read {
        let mut read = Read { value: value.clone(), loops: loops.into(), domain: domain.into() };
        for &index in loops.iter().rev().filter(|&&index| !value.mentions(index)) {
            if let Some(rest) = project(&read.domain, index) {
                read.domain = rest;
                read.loops.retain(|&other| other != index);
            }
        }
        read
    }

    pub fn polys(&self) -> impl Iterator<Item = &Poly> {
        self.domain.iter().chain([&self.value])
    }
}

impl Scan {
    /// A scan relies on the checks of those with a lower one.
    pub(super) fn depth(&self) -> usize {
        self.reads.iter().flat_map(Read::polys).flat_map(Poly::lookups).map(Lookup::depth).max().unwrap_or(0)
    }
}

/// For a length `start(i+1) - start(i)`, with which each row ends where the next begins: `i`, and `start(i)`.
pub fn consecutive(length: &Poly) -> Option<(Index, Lookup)> {
    let start = length.lookups().find(|&lookup| length.coefficient(lookup) == (-1).into())?;
    let next = |row: Index| Poly::from(start).substitute(row, &(Poly::from(row) + 1));
    start.address.indices().filter(|&row| next(row) - start == *length).last().map(|row| (row, start))
}

/// For a limit `length - entry - 1` whose length is looked up: `entry`, and that length.
pub fn ragged(limit: &Poly) -> Option<(Index, Poly)> {
    let is_bounded = |&index: &Index| limit.has_lookups() && limit.coefficient(index) == (-1).into();
    limit.indices().filter(is_bounded).last().map(|entry| (entry, limit + entry + 1))
}

/// Rows that follow each other in their arrays, with none left out.
pub struct Compressed {
    pub row: Index,
    pub entry: Index,
    pub start: Lookup,
    pub length: Poly,
}

impl Compressed {
    /// Those that `limits` go through. Other lookups may not decide which rows count.
    pub fn within(limits: &[Poly]) -> impl Iterator<Item = Compressed> {
        limits.iter().filter_map(ragged).filter_map(|(entry, length)| {
            let (row, start) = consecutive(&length)?;
            let is_own = |limit: &Poly| !limit.looks_up(row) || !(limit - &length).has_lookups();
            limits.iter().all(is_own).then_some(Compressed { row, entry, start, length: length.clone() })
        })
    }
}

impl Context {
    pub fn list_of(&self, lookup: Lookup) -> Option<List> {
        let array = self.base(&lookup.address)?;
        Some(List { array, ty: lookup.ty, is_unsigned: lookup.is_unsigned, depth: lookup.depth() })
    }

    /// Those that the guard makes, with their numbers.
    pub fn active_scans(&self) -> impl Iterator<Item = (usize, &Scan)> {
        let number = |param| if let Source::Scanned(number, _) = self.info(param).source { Some(number) } else { None };
        self.defined().filter_map(number).unique().map(|number| (number, &self.scans[number]))
    }

    pub fn has_scans(&self) -> bool {
        self.active_scans().next().is_some()
    }

    /// The parameter for a result of a scan, if the guard computes it.
    pub fn scanned(&self, scan: usize, statistic: Statistic) -> Option<Param> {
        self.defined().find(|&param| self.info(param).source == Source::Scanned(scan, statistic))
    }

    /// The mean of the values of which `greatest` is the greatest.
    pub fn mean_for(&self, greatest: Param) -> Option<Param> {
        let Source::Scanned(scan, Statistic::Greatest) = self.info(greatest).source else { return None };
        self.scanned(scan, Statistic::Mean)
    }

    fn results(&mut self, scan: usize) -> [Poly; 2] {
        if self.scans[scan].list.is_none() && self.scans[scan].reads[0].value.has_lookups() {
            self.derive(Source::Scanned(scan, Statistic::Mean));
        }
        let [least, greatest] =
            [Statistic::Least, Statistic::Greatest].map(|it| self.derive(Source::Scanned(scan, it)));
        // A scan without points has no results.
        self.assume(Cond::at_least(&greatest, &least));
        [least, greatest]
    }

    /// The least and the greatest value of `lookup`. The front end gives the scan its reads.
    pub fn bounds_of(&mut self, lookup: Lookup) -> Option<[Poly; 2]> {
        let list = Some(self.list_of(lookup)?);
        let scan = self.scans.iter().position(|scan| scan.list == list).unwrap_or_else(|| {
            self.scans.push(Scan { list, reads: vec![] });
            self.scans.len() - 1
        });
        Some(self.results(scan))
    }

    /// The least and the greatest value that is read.
    pub fn extremes(&mut self, read: Read) -> [Poly; 2] {
        let new = Scan { list: None, reads: vec![read] };
        let scan = self.scans.iter().position(|scan| *scan == new).unwrap_or_else(|| {
            self.scans.push(new);
            self.scans.len() - 1
        });
        self.results(scan)
    }

    /// A bound without lookups, below `poly` all over `domain`.
    pub(super) fn below_lookups(&mut self, poly: &Poly, domain: &[Poly]) -> Option<Poly> {
        let mut bound = self.below_length(poly, domain).unwrap_or_else(|| poly.clone());
        while let Some(lookup) = bound.lookups().max_by_key(|lookup| lookup.depth()) {
            // A position goes no further than its row's end, which is closer than any start and the longest row.
            let at_end = domain.iter().filter_map(ragged).find_map(|(entry, length)| {
                let (stride, last) = (bound.coefficient(entry), bound.substitute(entry, &(length - 1)));
                (stride.is_invariant() && stride.looks_negative() && !last.mentions(lookup)).then_some((stride, last))
            });
            let (factor, lower) = match at_end {
                Some(found) => found,
                None => {
                    let factor = Some(bound.coefficient(lookup)).filter(Poly::is_invariant)?;
                    let side = &self.bounds_of(lookup)?[usize::from(factor.looks_negative())];
                    (factor, bound.substitute(lookup, side))
                }
            };
            self.assume(Cond::NonNegative(factor.magnitude()));
            bound = lower;
        }
        Some(bound)
    }

    /// The same, if its lookups are a multiple of a length that is scanned wherever `domain` holds.
    fn below_length(&mut self, poly: &Poly, domain: &[Poly]) -> Option<Poly> {
        let (scan, times, rest) = self.active_scans().find_map(|(number, scan)| {
            let [read] = &scan.reads[..] else { return None };
            let lookup = read.value.lookups().next().filter(|_| scan.list.is_none())?;
            let times = poly.coefficient(lookup).as_constant()? / read.value.coefficient(lookup).as_constant()?;
            let rest = poly - &read.value * times;
            let is_covered = read.domain.iter().all(|limit| self.proves(domain, limit));
            (!rest.has_lookups() && is_covered).then_some((number, times, rest))
        })?;
        Some(rest + &self.results(scan)[usize::from(times < 0)] * times)
    }
}
