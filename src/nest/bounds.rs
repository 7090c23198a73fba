//! The least and the greatest value of a polynomial over a nest's iterations.

use super::Context;
use crate::affine::{Cond, Index, Poly, project};
use itertools::Itertools;

impl Context {
    /// A bound, free of indices, below `poly` all over `domain`. Assumes that each stride has the sign that it
    /// appears to have. `indices` go from outermost to innermost.
    pub fn lower_bound(&mut self, poly: &Poly, indices: &[Index], domain: &[Poly]) -> Option<Poly> {
        let (mut bound, mut domain) = (poly.clone(), domain.to_vec());
        for &index in indices.iter().rev() {
            let stride = bound.coefficient(index);
            if !stride.is_zero() {
                stride.is_invariant().then_some(())?;
                self.assume(Cond::NonNegative(stride.magnitude()));
                let side = if stride.looks_negative() { -1 } else { 1 };
                let limits = domain.iter().filter(|limit| limit.coefficient(index).as_constant() == Some(side));
                // A window's own edge cancels the counters that it slides with, and keeps the bound inside the array.
                let at = |limit: &Poly| bound.substitute(index, &(Poly::from(index) - limit * side));
                let simplest = limits.min_set_by_key(|limit| at(limit).indices().count()).into_iter();
                bound =
                    at(simplest.reduce(|best, next| if self.proves(&domain, &(best - next)) { next } else { best })?);
            }
            let unrelated = || domain.iter().filter(|limit| !limit.mentions(index)).cloned().collect();
            domain = project(&domain, index).unwrap_or_else(unrelated);
        }
        bound.is_invariant().then_some(bound)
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
