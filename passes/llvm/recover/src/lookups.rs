//! Subscripts and bounds that are read from arrays, as in `for (p = start[i]; p < start[i + 1]; p++) x[column[p]]`.
//!
//! Each such load is a lookup in the closed forms. A loop whose count has one is ragged: it runs up to the longest count,
//! which the guard finds, and a clip ends it at its own.

use crate::choice::has_choice;
use crate::halves::HALF;
use crate::ir::{Kind, ValueId};
use crate::walk::{Binding, Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Entry, Index, Lookup, Poly, project};
use stagg_core::nest::{Address, List, Nest, Node, ParamInfo, Place, Read, Source, consecutive};
use stagg_core::scalar::{Op, Ty};
use std::collections::BTreeSet;

/// Lookups in the address of a lookup.
const MAX_DEPTH: usize = 3;

#[derive(Default)]
pub struct Lookups {
    /// Where the original makes each.
    reads: Vec<(List, Read)>,
    /// Those that bound a loop.
    bounding: BTreeSet<List>,
}

impl Walker<'_> {
    /// The form of an integer that is loaded from a moving address.
    pub fn lookup(&mut self, load: ValueId, address: &Address, is_tested: bool) -> Found<Lookup> {
        let (roles, Address { table, offset }) = (&self.program.roles, address);
        let ty = self.function[load].ty.filter(|&ty| !ty.is_float() && ty != Ty::Bool);
        let has_role = roles.bounds.contains(&load) || roles.subscripts.contains(&load);
        let is_plain = table.is_none() && !has_choice(offset) && !offset.mentions(HALF);
        let ty =
            ty.filter(|_| has_role && is_plain && !self.function[load].is_pointer).ok_or(Refusal::LoadedSubscript)?;
        // A scan cannot tell which of them the original makes.
        if is_tested {
            return Err(Refusal::TestedSubscript);
        }
        let lookup = Lookup::new(Entry { ty, is_unsigned: roles.unsigned.contains(&load), address: offset.clone() });
        let list = self.context.list_of(lookup).filter(|_| roles.bounds.contains(&load));
        self.lookups.bounding.extend(list);
        if lookup.depth() > MAX_DEPTH { Err(Refusal::LoadedSubscript) } else { Ok(lookup) }
    }

    /// Notes that the original makes this lookup wherever control is here.
    pub fn note_lookup(&mut self, lookup: Lookup) {
        if let Some(list) = self.context.list_of(lookup).filter(|_| !self.state.is_probing) {
            self.lookups.reads.push((list, Read::new(lookup.into(), &self.state.indices, &self.state.domain)));
        }
    }

    /// A test on any other lookup is a test on data.
    pub fn only_has_bounds(&self, poly: &Poly) -> bool {
        let is_bound = |lookup| self.context.list_of(lookup).is_some_and(|list| self.lookups.bounding.contains(&list));
        poly.lookups().all(is_bound)
    }

    /// The least and the greatest `length`, also where the test in front of its loop fails.
    fn lengths(&mut self, length: &Poly) -> [Poly; 2] {
        let domain = &self.state.domain;
        let is_own_test = |limit: &Poly| [limit - length, limit + length].iter().any(|gap| gap.as_constant().is_some());
        let before = domain.iter().position(is_own_test).unwrap_or(domain.len());
        let is_bounded = |index: &Index| domain[..before].iter().any(|limit| limit.mentions(*index));
        let loops = self.state.indices.iter().copied().filter(is_bounded).collect_vec();
        self.context.extremes(Read::new(length.clone(), &loops, &domain[..before]))
    }

    /// Assumes that no row runs backwards, and returns the greatest `length`.
    pub fn assume_length(&mut self, length: &Poly) -> Found<Poly> {
        if has_choice(length) || length.mentions(HALF) {
            return Err(Refusal::LoadedSubscript);
        } else if !self.state.gates.is_empty() {
            return Err(Refusal::TestedSubscript);
        }
        let [least, greatest] = self.lengths(length);
        self.context.assume(Cond::NonNegative(least));
        self.context.assume(Cond::at_least(&greatest, 1));
        Ok(greatest)
    }

    /// The lengths of the rows that `cond` tests for entries. None may be negative.
    pub fn tested_lengths(&mut self, cond: &Cond) -> Found<Vec<Poly>> {
        let (candidates, is_equality) = match (cond, cond.negated()) {
            (Cond::NonNegative(limit), _) => ([limit + 1, -limit], false),
            (Cond::Zero(gap), _) => ([gap.clone(), -gap], true),
            (_, Cond::Zero(gap)) => ([-&gap, gap], true),
            (Cond::All(parts) | Cond::Any(parts), _) => {
                return parts.iter().map(|part| self.tested_lengths(part)).flatten_ok().collect();
            }
        };
        // In an equality, only its looks show which way a row runs.
        let is_count = |length: &Poly| is_equality && length.lookups().count() == 1 && !length.looks_negative();
        let lengths = candidates.into_iter().filter(|it| consecutive(it).is_some() || is_count(it));
        let lengths = lengths.filter(|it| !self.context.proves(&self.state.domain, it)).collect_vec();
        for length in lengths.iter().filter(|_| !self.state.is_probing).collect_vec() {
            self.assume_length(length)?;
        }
        Ok(lengths)
    }

    /// For a domain with lookups: what shows that some iteration gets here. Only a load by the guard needs that.
    pub fn reached_by_some_row(&mut self) -> Option<Poly> {
        let mut limits = self.state.domain.clone();
        for &index in self.state.indices.iter().rev() {
            limits = project(&limits, index).unwrap_or(limits);
        }
        let (looked_up, affine): (Vec<_>, Vec<_>) = limits.into_iter().unique().partition(Poly::has_lookups);
        let is_looser = |limit: &Poly| looked_up.iter().any(|other| (limit - other).as_constant() > Some(0));
        let tightest = looked_up.iter().filter(|limit| !is_looser(limit)).exactly_one().ok()?;
        let at = self.state.domain.iter().position(|limit| (limit - tightest).as_constant().is_some())?;
        let is_old = |limit: &Poly| limit.is_invariant() || self.context.proves(&self.state.domain[..at], limit);
        affine.iter().all(is_old).then_some(())?;
        let of_length = self.context.active_scans().filter(|(_, scan)| scan.list.is_none()).find_map(|(_, scan)| {
            let length = &scan.reads[0].value;
            (tightest + length).as_constant().map(|most| (length.clone(), most))
        });
        Some(match of_length {
            Some((length, most)) => -&self.lengths(&length)[0] + most,
            None => &self.lengths(&(tightest + 1))[1] - 1,
        })
    }

    /// With a parameter for each lookup whose address is fixed.
    pub fn with_fixed_loads(&mut self, poly: &Poly) -> Poly {
        let fixed = poly.lookups().filter(|lookup| lookup.address.is_invariant() && !lookup.is_unsigned).collect_vec();
        fixed.into_iter().fold(poly.clone(), |poly, lookup| {
            let source = Source::Load(lookup.address.clone());
            poly.substitute(
                lookup,
                &self.define_loaded(ParamInfo { name: None, ty: lookup.ty, is_pointer: false, source }),
            )
        })
    }

    /// The sum of `step` over the iterations before `index`, if it is a multiple of the length of consecutive rows.
    pub fn sum_of_lengths(step: &Poly, index: Index) -> Option<Poly> {
        let next = |lookup: Lookup| Poly::from(lookup).substitute(index, &(Poly::from(index) + 1));
        let sum = |start: Lookup| {
            let (factor, first) = (-step.coefficient(start), Poly::from(start).substitute(index, &Poly::default()));
            (factor.is_invariant() && (next(start) - start) * &factor == *step)
                .then(|| (Poly::from(start) - first) * factor)
        };
        step.lookups().find_map(sum)
    }

    /// Whether a phi starts as a load from just before the nest, from where `first` is. LLVM carries one row's end over
    /// as the next one's start, and loads only the first.
    pub fn starts_as_load(&mut self, start: &Binding, first: Lookup) -> bool {
        let mut value = if let Binding::Same(value) = start { *value } else { return false };
        loop {
            value = match (&self.function[value].kind, self.state.bindings.get(&value)) {
                (Kind::Apply(Op::Cast { .. } | Op::Add, parts), _) => parts[0],
                (Kind::Phi(_), Some(Binding::Same(other))) => *other,
                (Kind::Load(address), _) => {
                    let is_there = self.form(*address).is_ok_and(|address| address == first.address.clone().into());
                    return is_there && self.function[value].ty == Some(first.ty);
                }
                _ => return false,
            };
        }
    }

    /// Has the guard scan for each lookup of the nest, and gives the scans their reads.
    pub fn finish_scans(&mut self, nest: &Nest) -> Found<()> {
        for lookup in nest.polys().into_iter().flat_map(Poly::all_lookups).unique() {
            self.context.bounds_of(lookup).ok_or(Refusal::NoBase)?;
        }
        let target = |node: &Node| if let Node::Set(Place::Memory(to), _) = node { Some(to.clone()) } else { None };
        let written = nest.nodes().filter_map(target).collect_vec();
        for (number, list) in self.context.active_scans().filter_map(|(at, it)| Some((at, it.list?))).collect_vec() {
            let reads = self.lookups.reads.iter().filter(|read| read.0 == list).map(|read| read.1.clone());
            self.context.scans[number].reads = reads.unique().collect();
            if written.iter().any(|to| (self.context.base(to.address.root()), to.ty) == (Some(list.array), list.ty)) {
                return Err(Refusal::WrittenSubscripts);
            }
        }
        Ok(())
    }
}
