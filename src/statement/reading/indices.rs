//! Turns a statement's axes, which count from zero, into the indices that a reader expects, with their bounds.

use super::{FIRST_LOOKUP, Part, Writer, as_indices};
use crate::affine::{Index, Param, Poly, implies};
use crate::nest::{Access, Place, Source};
use crate::scalar::Expr;
use crate::statement::Statement;
use itertools::Itertools;

const MAX_NESTED_MAXIMA: usize = 3;

impl Writer<'_> {
    /// With the axes in the order of the output's subscripts, and those of a sum going up in memory.
    pub(super) fn in_order(&self, statement: &Statement) -> Statement {
        let axes_of = |index: Index| match index.0.checked_sub(FIRST_LOOKUP) {
            Some(nth) => self.lookups[nth].address.indices().collect(),
            None => vec![index],
        };
        let in_subscript = |subscript: &Poly| subscript.indices().flat_map(axes_of).sorted();
        let mut written = self.subscripts(&statement.output).flat_map(in_subscript).collect_vec();
        if self.context.is_fortran {
            written.reverse();
        }
        let is_sum = statement.step().is_some_and(|step| step.as_sum_step().is_some());
        let falls = |axis: Index| {
            let of_source = statement.accesses().filter(|access| !self.context.is_in_scratch(access));
            let slopes =
                of_source.flat_map(|access| self.subscripts(access)).map(|subscript| subscript.coefficient(axis));
            let falling = slopes.filter(|slope| !slope.is_zero()).map(|slope| slope.looks_negative()).all_equal_value();
            falling == Ok(true) && self.lookups.is_empty() && (is_sum || !statement.is_summed(axis))
        };
        let turned = |axis: Index| if falls(axis) { &statement.extents[axis.0] - 1 - axis } else { axis.into() };
        let order = written.into_iter().chain(statement.axes()).unique().collect_vec();
        statement.map(&|poly| poly.map_indices(&turned)).reordered(&order)
    }

    fn usual_first(&self) -> Poly {
        i128::from(self.context.is_fortran).into()
    }

    pub(super) fn subscripts(&self, access: &Access) -> impl Iterator<Item = &Poly> {
        self.parts[access].iter().flat_map(|part| if let Part::Subscripts(all) = part { &all[..] } else { &[] })
    }

    /// The one that makes the most subscripts a plain index, or else takes a clipped loop's start out of them.
    pub(super) fn first(&self, statement: &Statement, axis: Index) -> Poly {
        let with_axis = |access: &Access| {
            self.subscripts(access).filter(|subscript| subscript.mentions(axis)).cloned().collect_vec()
        };
        let lists = self.lookups.iter().map(|&lookup| Access::from(lookup));
        let is_own = |list: &Access| {
            statement.accesses().any(|it| it.address.offset.all_lookups().any(|own| *list == own.into()))
        };
        let accesses = statement.accesses().unique().cloned().chain(lists.filter(is_own));
        let (all, written) = (accesses.flat_map(|it| with_axis(&it)).collect_vec(), with_axis(&statement.output));
        let clipping = |subscript: &Poly| {
            let maxima = subscript.params().filter(|&param| matches!(self.context.info(param).source, Source::Max(..)));
            maxima.map(|param| subscript.coefficient(param) * param).sum::<Poly>() * subscript.coefficient(axis)
        };
        let simplest = all.iter().min_by_key(|subscript| subscript.indices().count());
        let fallback = self.usual_first() + simplest.map(clipping).filter(Poly::is_invariant).unwrap_or_default();
        let is_whole = statement.extents[axis.0].terms().count() == 1;
        let merit = |first: &Poly| {
            let plain = first + axis;
            let is_written = written.contains(&plain) && first.degree() == 0 && !is_whole;
            (all.iter().filter(|&other| *other == plain).count(), is_written, *first == fallback)
        };
        // The entries of a ragged row count from its start.
        let is_ragged = statement.ragged_axes().any(|(entry, _)| entry == axis);
        let is_start = |first: &Poly| first.indices().all(|index| is_ragged && index.0 >= FIRST_LOOKUP);
        let firsts = all.iter().map(|subscript| subscript - axis).filter(is_start);
        firsts.chain([fallback.clone()]).max_by_key(merit).expect("there is the fallback")
    }

    /// In terms of the indices that are written.
    pub(super) fn shifted(&self, poly: &Poly) -> Poly {
        as_indices(poly, &self.lookups)
            .map_indices(&|axis| Poly::from(axis) - self.firsts.get(axis.0).cloned().unwrap_or_default())
    }

    /// An index runs from the language's first subscript over a whole size, unless one of these says otherwise.
    pub(super) fn limits(&self, statement: &Statement) -> Vec<Poly> {
        let shown = statement.accesses().flat_map(|access| self.subscripts(access));
        let shown = shown.map(|subscript| self.shifted(subscript)).collect_vec();
        let (mut usual, mut unusual) = (vec![], vec![]);
        for axis in statement.axes() {
            let from_usual = Poly::from(axis) - self.usual_first();
            let bounds_of = |bound: &Poly| self.without_maxima(self.context.with_literals(&self.shifted(bound)), 0);
            let (lows, mut highs) = (bounds_of(&axis.into()), bounds_of(&(&statement.extents[axis.0] - 1 - axis)));
            // A row ends before the longest does.
            highs.retain(|_| statement.ragged_axes().all(|(entry, _)| entry != axis));
            let starts_after = |skipped: i128| lows.contains(&(&from_usual - skipped));
            let is_whole = |last: &Poly| {
                let size = last + &from_usual + 1;
                let is_subscript = || shown.contains(&axis.into());
                // Where the start is out of the ordinary, a reader cannot guess the end either.
                let is_guessed = if size.degree() > 0 {
                    starts_after(0) || starts_after(1)
                } else {
                    starts_after(0) && is_subscript()
                };
                is_guessed
                    && size.terms().count() == 1
                    && !size.params().any(|size| shown.iter().any(|it| it.mentions(size)))
            };
            let is_start: &dyn Fn(&Poly) -> bool = &|first| *first == from_usual;
            for (mut bounds, is_usual) in [(lows.clone(), is_start), (highs, &is_whole)] {
                let own = bounds.iter().position(is_usual).map(|at| bounds.remove(at));
                // One that other limits imply may be left out, unless it goes beyond what a reader would assume.
                unusual.extend(bounds.into_iter().map(|bound| {
                    let is_inside = own.is_some() || is_usual(&(&bound + 1)) || is_usual(&(&bound + 2));
                    (bound, is_inside, own.clone())
                }));
                usual.extend(own);
            }
        }
        // An output whose sum has no step is still written, which shows unless that leaves it as it was.
        let own = Expr::Leaf(Place::Memory(statement.output.clone()));
        let only_adds = matches!(&statement.value, Expr::Fold(parts) if parts[0] == own);
        let says_nothing = |limit: &Poly| {
            statement
                .ragged_axes()
                .any(|(entry, length)| length - 1 == *limit && (only_adds || !statement.is_summed(entry)))
        };
        let limits = statement.limits.iter().filter(|limit| !says_nothing(limit));
        let limits = limits.map(|limit| self.context.with_literals(&self.shifted(limit))).collect_vec();
        let is_summed = |bound: &Poly| bound.indices().any(|axis| statement.is_summed(axis) && axis.0 < FIRST_LOOKUP);
        let follows = |bound: &Poly| {
            implies(
                limits.iter().chain(&usual).filter(|known| only_adds || is_summed(bound) || !is_summed(known)),
                bound,
            )
        };
        let needed = unusual.into_iter().filter(|(bound, is_inside, _)| !is_inside || !follows(bound));
        // A bound that is written takes the place of the usual one, so that must be written too.
        let bounds = needed.flat_map(|(bound, _, usual)| usual.into_iter().chain([bound]));
        limits.iter().cloned().chain(bounds).unique().collect()
    }

    /// Bounds that are all `>= 0` exactly if this one is.
    fn without_maxima(&self, bound: Poly, depth: usize) -> Vec<Poly> {
        let sides = |param: Param| match &self.context.info(param).source {
            Source::Max(a, b) if bound.coefficient(param) == (-1).into() => {
                Some([a, b].map(|side| bound.substitute(param, side)))
            }
            _ => None,
        };
        let Some(both) = bound.params().find_map(sides).filter(|_| depth < MAX_NESTED_MAXIMA) else {
            return vec![bound];
        };
        both.into_iter().flat_map(|side| self.without_maxima(self.context.with_literals(&side), depth + 1)).collect()
    }
}
