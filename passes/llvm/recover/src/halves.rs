//! Triangular numbers, as in the subscripts of packed storage. `i * (i + 1) / 2` has no whole coefficients, so one index
//! stands for a half until an element's size doubles it away. No nest has it.

use crate::choice::FIRST_CHOICE;
use crate::walk::Walker;
use itertools::Itertools;
use stagg_core::affine::{Index, Poly, Sym};

pub const HALF: Index = Index(FIRST_CHOICE - 1);
/// Each doubles the cases of the test for evenness.
const MAX_SYMBOLS: usize = 6;

/// A multiple of `poly` without halves, which has the same sign.
pub fn whole(poly: &Poly) -> Poly {
    if poly.mentions(HALF) { doubled(poly) } else { poly.clone() }
}

fn doubled(poly: &Poly) -> Poly {
    poly.substitute(HALF, &Poly::default()) * 2 + poly.coefficient(HALF)
}

fn is_always_even(poly: &Poly) -> bool {
    let odd = poly.clone().map_coefficients(|c| c % 2);
    let symbols = odd.symbols().collect_vec();
    let is_even_if =
        |ones: Vec<&Sym>| odd.evaluate(&|symbol| Some(ones.contains(&&symbol).into())).is_some_and(|sum| sum % 2 == 0);
    symbols.len() <= MAX_SYMBOLS && symbols.iter().powerset().all(is_even_if)
}

impl Walker<'_> {
    /// With no more halves than it needs. `None` if it has quarters.
    pub fn with_fewest_halves(&mut self, poly: Poly) -> Option<Poly> {
        let halves = poly.coefficient(HALF);
        if halves.is_zero() || halves.mentions(HALF) {
            return halves.is_zero().then_some(poly);
        }
        // The sum is whole where all counters are zero too.
        let (fixed, varying) = (self.context.quotient(&halves.origin(), &2.into()), &halves - halves.origin());
        let [pairs, odd] =
            [i128::div_euclid, i128::rem_euclid].map(|part| varying.clone().map_coefficients(|c| part(c, 2)));
        Some(poly.substitute(HALF, &Poly::default()) + fixed + pairs + odd * HALF)
    }

    /// The quotient, if nothing remains for any values of the counters.
    pub fn exact_quotient(&mut self, dividend: &Poly, divisor: i128) -> Option<Poly> {
        if !dividend.mentions(HALF)
            && let Some(quotient) = dividend.divide_exactly(divisor)
        {
            return Some(quotient);
        }
        let twice = doubled(dividend).divide_exactly(divisor)?;
        (!twice.is_invariant() && is_always_even(&twice)).then(|| self.with_fewest_halves(twice * HALF))?
    }

    /// The sum of `step` over the iterations before `index`.
    pub fn sum_of_steps(&mut self, step: &Poly, index: Index) -> Option<Poly> {
        if step.looks_up(index) {
            return Walker::sum_of_lengths(step, index).map(|sum| self.with_fixed_loads(&sum));
        }
        let growth = step.coefficient(index).as_constant()?;
        let before = Poly::from(index) * (Poly::from(index) - 1) * HALF * growth;
        self.with_fewest_halves(step.substitute(index, &Poly::default()) * index + before)
    }
}
