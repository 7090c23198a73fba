//! Assumptions about every iteration, turned into conditions on parameters that the guard can check.

use crate::halves::{HALF, whole};
use crate::ir::ValueId;
use crate::walk::{Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Poly, project};

impl Walker<'_> {
    /// Assumes `cond` wherever control is here.
    pub fn require(&mut self, cond: &Cond, otherwise: &Refusal) -> Found<()> {
        if self.state.is_probing && !cond.is_invariant() {
            return Ok(());
        }
        if let Some(holds) = self.open_test(cond.polys()) {
            let in_case = |walker: &mut Self| {
                let settled = cond.polys().into_iter().map(|poly| (poly, walker.settled(poly))).collect_vec();
                let cond =
                    cond.map(&|poly| settled.iter().find(|known| known.0 == poly).expect("it is listed").1.clone());
                walker.count_visit().and_then(|()| walker.require(&cond, otherwise))
            };
            return self.in_both_cases(&holds, in_case).into_iter().collect();
        }
        let (cond, indices, domain) = (&cond.map(&whole), &self.state.indices, &self.state.domain);
        match (self.context.decide(domain, cond), cond) {
            (Some(true), _) => {}
            (Some(false), _) => return Err(otherwise.clone()),
            _ if cond.is_invariant() => self.context.assume(cond.clone()),
            (_, Cond::NonNegative(poly)) => match self.context.lower_bound(poly, indices, domain) {
                Some(least) => return self.require(&Cond::NonNegative(least), otherwise),
                None => return Err(otherwise.clone()),
            },
            (_, Cond::All(parts)) => return parts.iter().try_for_each(|part| self.require(part, otherwise)),
            // `i != n`, for a counter that goes up: it stays below.
            (_, Cond::Any(parts)) => {
                let falls = |part: &&Cond| {
                    part.polys().iter().all(|poly| poly.indices().all(|i| poly.coefficient(i).looks_negative()))
                };
                return parts.iter().find(falls).map_or(Err(otherwise.clone()), |part| self.require(part, otherwise));
            }
            (_, Cond::Zero(_)) => return Err(otherwise.clone()),
        }
        Ok(())
    }

    pub fn require_range(&mut self, poly: &Poly, low: i128, high: i128) -> Found<()> {
        if self.state.is_probing && !poly.is_invariant() {
            return Ok(());
        }
        // The guard computes in 64 bits, and doubles what has halves.
        let limit = if poly.mentions(HALF) { 1 << 61 } else { 1 << 62 };
        self.require(&Cond::at_least(poly, low.max(-limit)), &Refusal::Wraps)?;
        self.require(&Cond::at_least(high.min(limit), poly), &Refusal::Wraps)
    }

    /// Notes the sizes at which some iteration gets here, since only then may the guard load what the code here loads.
    pub fn require_reached(&mut self) -> Found<()> {
        if self.state.is_probing {
            return Ok(());
        }
        // Rows of any length may be missing, so only a load asks for one.
        let mut limits = self.state.domain.iter().filter(|limit| !limit.has_lookups()).cloned().collect_vec();
        for &index in self.state.indices.iter().rev() {
            limits = project(&limits, index)
                .or_else(|| self.at_likeliest_end(&limits, index))
                .ok_or(Refusal::ComplexTest)?;
        }
        self.state.reached_if = Some(limits.clone());
        self.require_all(&limits)
    }

    /// Assumes that each of `limits` is `>= 0` wherever control is here.
    pub fn require_all(&mut self, limits: &[Poly]) -> Found<()> {
        limits.iter().try_for_each(|limit| self.require(&Cond::NonNegative(limit.clone()), &Refusal::DeadPart))
    }

    /// Whether some sizes allow that.
    pub fn could_assume(&mut self, limits: &[Poly]) -> bool {
        let checks = self.context.checkpoint();
        let could = self.require_all(limits).is_ok();
        self.context.restore(checks);
        could
    }

    /// Where no exact answer is known, one end of `index` is the witness: that at which the newest test is likeliest to
    /// hold. In a window it is the last tap, since the first output may have its first ones in the padding.
    fn at_likeliest_end(&self, limits: &[Poly], index: Index) -> Option<Vec<Poly>> {
        let is_scaled = |limit: &&Poly| limit.mentions(index) && limit.coefficient(index).magnitude() != 1.into();
        let newest = limits.iter().rfind(is_scaled)?;
        let is_tap = newest.indices().count() > 1 && limits.iter().any(|other| (newest + other).is_invariant());
        let is_first = newest.coefficient(index).looks_negative() && !is_tap;
        let end = self.tightest(limits, index, if is_first { 1 } else { -1 })?;
        Some(limits.iter().map(|limit| limit.substitute(index, &end)).collect())
    }

    /// The value of `index` at its lower bound if `side` is 1, and at its upper if -1.
    fn tightest(&self, limits: &[Poly], index: Index, side: i128) -> Option<Poly> {
        let bounds = limits.iter().filter(|limit| limit.coefficient(index).as_constant() == Some(side));
        let best = bounds.reduce(|best, next| if self.context.proves(limits, &(best - next)) { next } else { best })?;
        Some(Poly::from(index) - best * side)
    }

    /// Settles a test that has one outcome for the whole nest. Each outcome that is possible gets a version.
    pub fn decide(&mut self, test: ValueId, cond: &Cond, preferred: bool) -> Option<bool> {
        let cond = &self.expanded(cond);
        if let Some(known) = self.context.decide(&self.state.domain, cond) {
            return Some(known);
        }
        let literal = cond.evaluate(&|symbol| self.context.literal(symbol));
        let outcome = literal.or(self.forced.get(&test).copied()).unwrap_or(preferred);
        if !cond.is_invariant() {
            return self.state.is_probing.then_some(outcome);
        }
        if !self.state.is_probing && literal.is_none() && !self.forced.contains_key(&test) {
            self.decisions.push((test, outcome));
        }
        self.context.assume(if outcome { cond.clone() } else { cond.negated() });
        Some(outcome)
    }

    /// Runs `attempt`, and takes back its assumptions if it fails.
    pub fn tentatively<T>(&mut self, attempt: impl FnOnce(&mut Self) -> Found<T>) -> Found<T> {
        let (checks, forms, decisions) = (self.context.checkpoint(), self.state.forms.clone(), self.decisions.len());
        attempt(self).inspect_err(|_| {
            self.context.restore(checks);
            self.state.forms = forms;
            self.decisions.truncate(decisions);
        })
    }
}
