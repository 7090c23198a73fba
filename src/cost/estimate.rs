//! Polynomials with fractions, for trips and cycles.

use crate::affine::{Poly, Sym};
use std::ops::{Add, Mul, Sub};

const ONE: i128 = 1 << 24;
/// The value of each parameter in some typical call.
pub type Point<'a> = &'a dyn Fn(Sym) -> i128;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Estimate(Poly);

impl Estimate {
    pub fn of(exact: impl Into<Poly>) -> Estimate {
        Estimate(exact.into() * ONE)
    }

    pub fn is_constant(&self) -> bool {
        self.0.degree() == 0
    }

    fn terms_at(&self, point: Point) -> impl Iterator<Item = f64> {
        let term = |(monomial, c): (&[Sym], i128)| {
            monomial.iter().map(|&symbol| point(symbol) as f64).product::<f64>() * c as f64
        };
        self.0.terms().map(term).map(|scaled| scaled / ONE as f64)
    }

    pub fn at(&self, point: Point) -> f64 {
        self.terms_at(point).sum()
    }

    /// The sum of its terms' magnitudes. Far above its value, they only cancel at this point.
    pub fn spread_at(&self, point: Point) -> f64 {
        self.terms_at(point).map(f64::abs).sum()
    }

    /// Leaves out what does not divide.
    pub fn over(&self, divisor: &Estimate) -> Estimate {
        let is_positive = divisor.0.leading().1 > 0;
        if is_positive { Estimate((&self.0 * ONE).divide(&divisor.0).0) } else { Estimate::default() }
    }

    /// In whole `parts` of one, and no larger for any sizes.
    pub fn rounded_down(&self, parts: i128) -> Poly {
        self.0.clone().map_coefficients(|c| (c * parts).div_euclid(ONE))
    }
}

impl From<f64> for Estimate {
    fn from(number: f64) -> Estimate {
        Estimate(((number * ONE as f64) as i128).into())
    }
}

impl Add<&Estimate> for Estimate {
    type Output = Estimate;

    fn add(self, other: &Estimate) -> Estimate {
        Estimate(self.0 + &other.0)
    }
}

impl Sub<&Estimate> for Estimate {
    type Output = Estimate;

    fn sub(self, other: &Estimate) -> Estimate {
        Estimate(self.0 - &other.0)
    }
}

impl Mul<&Estimate> for Estimate {
    type Output = Estimate;

    fn mul(self, other: &Estimate) -> Estimate {
        Estimate((self.0 * &other.0).map_coefficients(|c| c.div_euclid(ONE)))
    }
}
