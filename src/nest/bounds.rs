//! The least and the greatest value of a polynomial over a nest's iterations.

use super::Context;
use crate::affine::{Cond, Index, Poly, project};
use itertools::Itertools;

impl Context {
    /// A bound, free of indices, below `poly` all over `domain`. Assumes that each stride has the sign that it
    /// appears to have. `indices` go from outermost to innermost.
    pub fn lower_bound(&mut self, poly: &Poly, indices: &[Index], domain: &[Poly]) -> Option<Poly> {
        self.bound_within(poly, indices, domain).filter(Poly::is_invariant)
    }

    /// The same, in terms of any indices outside these.
    pub fn bound_within(&mut self, poly: &Poly, indices: &[Index], domain: &[Poly]) -> Option<Poly> {
        let mut bound = if poly.has_lookups() { self.below_lookups(poly, domain)? } else { poly.clone() };
        let mut domain = domain.iter().filter(|limit| !limit.has_lookups()).cloned().collect_vec();
        for (depth, &index) in indices.iter().enumerate().rev() {
            if bound.mentions(index) {
                let side = self.direction(&bound, &indices[..=depth], &domain)?;
                let is_on_side = |limit: &&Poly| limit.coefficient(index).as_constant() == Some(side);
                // A triangle's edge competes with a window's only as the bound that it comes to in the end.
                let has_choice = bound.is_affine() && domain.iter().filter(is_on_side).nth(1).is_some();
                let absent = indices[..depth].iter().filter(|&&outer| has_choice && !bound.mentions(outer));
                let own = absent.rev().fold(domain.clone(), |own, &outer| project(&own, outer).unwrap_or(own));
                let limits = own.iter().filter(is_on_side);
                // A window's own edge cancels the counters that it slides with, and keeps the bound inside the array.
                let at = |limit: &Poly| bound.substitute(index, &(Poly::from(index) - limit * side));
                let simplest = limits.clone().min_set_by_key(|limit| at(limit).indices().count());
                let simplest = simplest.into_iter().sorted_by_key(|limit| limit.params().count());
                let limit =
                    simplest.reduce(|best, next| if self.proves(&domain, &(best - next)) { next } else { best })?;
                // Beyond the domain, a square may turn round.
                let is_tightest = || limits.clone().all(|other| self.proves(&domain, &(other - limit)));
                bound = (bound.coefficient(index).is_invariant() || is_tightest()).then(|| at(limit))?;
            }
            let unrelated = || domain.iter().filter(|limit| !limit.mentions(index)).cloned().collect();
            domain = project(&domain, index).unwrap_or_else(unrelated);
        }
        Some(bound)
    }

    /// 1 if `poly` appears to rise with the last of `indices`, and -1 if to fall. Assumes that it does so everywhere.
    fn direction(&mut self, poly: &Poly, indices: &[Index], domain: &[Poly]) -> Option<i128> {
        let (index, next) = indices.last().map(|&index| (index, Poly::from(index) + 1))?;
        let stride = poly.substitute(index, &next) - poly;
        if stride.is_invariant() {
            self.assume(Cond::NonNegative(stride.magnitude()));
            return Some(if stride.looks_negative() { -1 } else { 1 });
        }
        let steps =
            domain.iter().flat_map(|limit| [limit.clone(), limit.substitute(index, &next)]).unique().collect_vec();
        stride.is_affine().then_some(())?;
        [1, -1].into_iter().find(|&side| {
            let least = self.lower_bound(&(&stride * side), indices, &steps).filter(|least| !least.looks_negative());
            least.map(|least| self.assume(Cond::NonNegative(least))).is_some()
        })
    }

    pub fn upper_bound(&mut self, poly: &Poly, indices: &[Index], domain: &[Poly]) -> Option<Poly> {
        Some(-self.lower_bound(&-poly, indices, domain)?)
    }

    /// Exactly the first and the last value that `index` takes in `domain`.
    pub fn range(&mut self, index: Index, domain: &[Poly]) -> Option<(Poly, Poly)> {
        let others = domain.iter().flat_map(Poly::indices).filter(|&other| other != index).sorted().dedup();
        let limits = others
            .collect_vec()
            .into_iter()
            .rev()
            .try_fold(domain.to_vec(), |domain, other| project(&domain, other))?;
        project(&limits, index)?;
        let side = |sign: i128| {
            let on_side = limits.iter().filter(move |limit| limit.coefficient(index).as_constant() == Some(sign));
            on_side.map(move |limit| Poly::from(index) - limit * sign)
        };
        let first = side(1).reduce(|a, b| self.max(&a, &b))?;
        let last = side(-1).reduce(|a, b| self.min(&a, &b))?;
        Some((first, last))
    }
}
