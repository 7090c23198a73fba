//! Polynomials with integer coefficients over loop indices, parameters and lookups.

use super::Lookup;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::ops::{Add, Mul, Neg, Sub};

/// A value that does not change while the nest runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Param(pub usize);

/// A loop's counter, or an axis of a statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Index(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Sym {
    Index(Index),
    Param(Param),
    Lookup(Lookup),
}

impl Sym {
    fn lookup(self) -> Option<Lookup> {
        if let Sym::Lookup(lookup) = self { Some(lookup) } else { None }
    }

    /// Whether it is a lookup whose address has `inner`.
    fn hides(self, inner: Sym) -> bool {
        self.lookup().is_some_and(|lookup| lookup.address.mentions(inner))
    }

    /// With `change` made to its address, if it has one.
    fn inside(self, change: impl Fn(&Poly) -> Poly) -> Sym {
        self.lookup().map_or(self, |lookup| lookup.at(change(&lookup.address)).into())
    }
}

/// A sorted product of symbols.
type Monomial = SmallVec<[Sym; 2]>;

/// Arithmetic is over the integers: nothing wraps. Terms are sorted, and none is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Poly(Vec<(Monomial, i128)>);

impl Poly {
    pub fn term(monomial: &[Sym], coefficient: i128) -> Poly {
        let mut monomial = Monomial::from_slice(monomial);
        monomial.sort_unstable();
        Poly(if coefficient == 0 { vec![] } else { vec![(monomial, coefficient)] })
    }

    pub fn terms(&self) -> impl Iterator<Item = (&[Sym], i128)> + Clone {
        self.0.iter().map(|(monomial, coefficient)| (&monomial[..], *coefficient))
    }

    fn monomials(&self) -> impl Iterator<Item = &Monomial> {
        self.0.iter().map(|(monomial, _)| monomial)
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn as_constant(&self) -> Option<i128> {
        self.monomials().all(Monomial::is_empty).then(|| self.constant_term())
    }

    pub fn constant_term(&self) -> i128 {
        self.0.first().filter(|(monomial, _)| monomial.is_empty()).map_or(0, |term| term.1)
    }

    pub fn degree(&self) -> usize {
        self.monomials().map(Monomial::len).max().unwrap_or(0)
    }

    /// The term of highest degree: the one that decides the sign and the size when all symbols are large.
    pub fn leading(&self) -> (&[Sym], i128) {
        self.terms().max_by_key(|(monomial, _)| monomial.len()).unwrap_or((&[], 0))
    }

    pub fn looks_negative(&self) -> bool {
        self.leading().1 < 0
    }

    pub fn magnitude(&self) -> Poly {
        if self.looks_negative() { -self } else { self.clone() }
    }

    /// Orders strides from the innermost dimension to the outermost.
    pub fn scale(&self) -> (usize, i128) {
        (self.degree(), self.leading().1.abs())
    }

    /// Also those in the addresses of its lookups.
    pub fn symbols(&self) -> impl Iterator<Item = Sym> {
        let mut all = Vec::new();
        self.list_symbols(&mut all);
        all.sort_unstable();
        all.into_iter().dedup()
    }

    fn list_symbols(&self, all: &mut Vec<Sym>) {
        for &symbol in self.monomials().flatten() {
            all.push(symbol);
            symbol.lookup().inspect(|lookup| lookup.address.list_symbols(all));
        }
    }

    /// Without those that only stand in the addresses of others.
    pub fn lookups(&self) -> impl Iterator<Item = Lookup> {
        self.monomials().flatten().filter_map(|symbol| symbol.lookup()).sorted().dedup()
    }

    /// Each after those in its address.
    pub fn all_lookups(&self) -> impl Iterator<Item = Lookup> {
        self.symbols().filter_map(Sym::lookup).sorted_by_key(|lookup| lookup.depth())
    }

    pub fn has_lookups(&self) -> bool {
        self.monomials().flatten().any(|symbol| matches!(symbol, Sym::Lookup(_)))
    }

    /// Whether one of its lookups changes with `index`.
    pub fn looks_up(&self, index: Index) -> bool {
        self.monomials().flatten().any(|symbol| symbol.hides(index.into()))
    }

    pub fn indices(&self) -> impl Iterator<Item = Index> {
        self.symbols().filter_map(|symbol| if let Sym::Index(index) = symbol { Some(index) } else { None })
    }

    pub fn params(&self) -> impl Iterator<Item = Param> {
        self.symbols().filter_map(|symbol| if let Sym::Param(param) = symbol { Some(param) } else { None })
    }

    pub fn mentions(&self, symbol: impl Into<Sym>) -> bool {
        let symbol = symbol.into();
        self.monomials().flatten().any(|&own| own == symbol || own.hides(symbol))
    }

    pub fn is_invariant(&self) -> bool {
        self.monomials().flatten().all(|symbol| matches!(symbol, Sym::Param(_)))
    }

    /// Whether no term multiplies two indices or has a lookup.
    pub fn is_affine(&self) -> bool {
        let indices = |monomial: &Monomial| monomial.iter().filter(|symbol| matches!(symbol, Sym::Index(_))).count();
        self.monomials().all(|monomial| indices(monomial) < 2) && !self.has_lookups()
    }

    /// The factor of `symbol`, which must occur linearly. A term that looks an index up counts whole, as a stride that
    /// nothing is known of.
    pub fn coefficient(&self, symbol: impl Into<Sym>) -> Poly {
        let symbol = symbol.into();
        let is_hidden = |monomial: &[Sym]| matches!(symbol, Sym::Index(_)) && monomial.iter().any(|s| s.hides(symbol));
        let factor =
            |monomial: &[Sym]| without(monomial, &[symbol]).or_else(|| is_hidden(monomial).then(|| monomial.into()));
        self.terms().filter_map(|(monomial, c)| Some((factor(monomial)?, c))).collect()
    }

    /// The value where every index and every lookup is zero.
    pub fn origin(&self) -> Poly {
        let is_fixed = |(monomial, _): &&(Monomial, i128)| monomial.iter().all(|s| matches!(s, Sym::Param(_)));
        Poly(self.0.iter().filter(is_fixed).cloned().collect())
    }

    /// Replaces all indices and parameters at once.
    pub fn map(&self, change: &impl Fn(Sym) -> Poly) -> Poly {
        self.map_factors(&|symbol| match symbol {
            Sym::Lookup(lookup) => lookup.at(lookup.address.map(change)).into(),
            _ => change(symbol),
        })
    }

    /// Replaces its outermost lookups.
    pub fn map_lookups(&self, change: &impl Fn(Lookup) -> Poly) -> Poly {
        if !self.has_lookups() {
            return self.clone();
        }
        self.map_factors(&|symbol| symbol.lookup().map_or(symbol.into(), change))
    }

    fn map_factors(&self, change: &dyn Fn(Sym) -> Poly) -> Poly {
        self.terms().map(|(monomial, c)| monomial.iter().fold(Poly::from(c), |product, &s| product * change(s))).sum()
    }

    pub fn map_indices(&self, change: &impl Fn(Index) -> Poly) -> Poly {
        self.map(&|symbol| if let Sym::Index(index) = symbol { change(index) } else { symbol.into() })
    }

    pub fn renamed(&self, new: &dyn Fn(Index) -> Index) -> Poly {
        let rename = |&symbol: &Sym| match symbol {
            Sym::Index(index) => new(index).into(),
            _ => symbol.inside(|address| address.renamed(new)),
        };
        self.terms().map(|(monomial, c)| (monomial.iter().map(rename).sorted().collect(), c)).collect()
    }

    pub fn substitute(&self, symbol: impl Into<Sym>, value: &Poly) -> Poly {
        let symbol = symbol.into();
        if self.has_lookups() {
            let inside = |own: Sym| own.inside(|address| address.substitute(symbol, value)).into();
            return self.map_factors(&|own| if own == symbol { value.clone() } else { inside(own) });
        }
        let mut result = Poly(Vec::with_capacity(self.0.len()));
        for (monomial, c) in &self.0 {
            match without(monomial, &[symbol]) {
                Some(rest) => result = result + Poly(vec![(rest, *c)]).substitute(symbol, value) * value,
                None => result.add_term(monomial.clone(), *c),
            }
        }
        result
    }

    pub fn map_coefficients(mut self, change: impl Fn(i128) -> i128) -> Poly {
        self.0.retain_mut(|(_, c)| {
            *c = change(*c);
            *c != 0
        });
        self
    }

    pub fn divide_exactly(&self, divisor: i128) -> Option<Poly> {
        self.terms().all(|(_, c)| c % divisor == 0).then(|| self.clone().map_coefficients(|c| c / divisor))
    }

    /// A quotient and a small remainder, with `self == quotient * divisor + remainder`.
    /// The divisor's leading coefficient must be positive.
    pub fn divide(&self, divisor: &Poly) -> (Poly, Poly) {
        let (lead, lead_coefficient) = divisor.leading();
        let (mut quotient, mut remainder) = (Poly::default(), self.clone());
        for _ in 0..4 * self.0.len() {
            let part =
                remainder.terms().sorted_by_key(|(monomial, _)| monomial.len()).rev().find_map(|(monomial, c)| {
                    // One element short of a long row is the next row's element -1.
                    let nearest = (c + c.signum() * (lead_coefficient / 33)) / lead_coefficient;
                    without(monomial, lead).filter(|_| nearest != 0).map(|rest| Poly::term(&rest, nearest))
                });
            let Some(part) = part else { break };
            remainder = remainder - &part * divisor;
            quotient = quotient + part;
        }
        (quotient, remainder)
    }

    /// `None` if a symbol has no value or the arithmetic overflows.
    pub fn evaluate(&self, value: &impl Fn(Sym) -> Option<i128>) -> Option<i128> {
        self.terms().try_fold(0i128, |sum, (monomial, c)| {
            sum.checked_add(monomial.iter().try_fold(c, |product, &symbol| product.checked_mul(value(symbol)?))?)
        })
    }

    pub fn show(&self, name: &impl Fn(Sym) -> String) -> String {
        let mut text = String::new();
        for (monomial, c) in self.terms().sorted_by_key(|(monomial, c)| (monomial.is_empty(), *c < 0)) {
            text += match (text.is_empty(), c < 0) {
                (true, true) => "-",
                (true, false) => "",
                (false, true) => " - ",
                (false, false) => " + ",
            };
            let factor = (c.abs() != 1 || monomial.is_empty()).then(|| c.abs().to_string());
            text += &factor.into_iter().chain(monomial.iter().map(|&symbol| name(symbol))).join("*");
        }
        if text.is_empty() { "0".into() } else { text }
    }

    fn add_term(&mut self, monomial: Monomial, coefficient: i128) {
        match self.0.binary_search_by(|(known, _)| known.cmp(&monomial)) {
            Ok(at) if self.0[at].1 + coefficient == 0 => drop(self.0.remove(at)),
            Ok(at) => self.0[at].1 += coefficient,
            Err(at) if coefficient != 0 => self.0.insert(at, (monomial, coefficient)),
            Err(_) => {}
        }
    }
}

fn without(monomial: &[Sym], factors: &[Sym]) -> Option<Monomial> {
    let mut rest = Monomial::from_slice(monomial);
    for factor in factors {
        rest.remove(rest.iter().position(|symbol| symbol == factor)?);
    }
    Some(rest)
}

impl From<Index> for Sym {
    fn from(index: Index) -> Sym {
        Sym::Index(index)
    }
}

impl From<Param> for Sym {
    fn from(param: Param) -> Sym {
        Sym::Param(param)
    }
}

impl From<Lookup> for Sym {
    fn from(lookup: Lookup) -> Sym {
        Sym::Lookup(lookup)
    }
}

impl<S: Into<Sym>> From<S> for Poly {
    fn from(symbol: S) -> Poly {
        Poly::term(&[symbol.into()], 1)
    }
}

impl From<i128> for Poly {
    fn from(constant: i128) -> Poly {
        Poly::term(&[], constant)
    }
}

impl From<&Poly> for Poly {
    fn from(poly: &Poly) -> Poly {
        poly.clone()
    }
}

/// Each monomial must be sorted.
impl FromIterator<(Monomial, i128)> for Poly {
    fn from_iter<I: IntoIterator<Item = (Monomial, i128)>>(terms: I) -> Poly {
        let mut sum = Poly::default();
        terms.into_iter().for_each(|(monomial, c)| sum.add_term(monomial, c));
        sum
    }
}

impl std::iter::Sum for Poly {
    fn sum<I: Iterator<Item = Poly>>(parts: I) -> Poly {
        parts.fold(Poly::default(), Add::add)
    }
}

macro_rules! arithmetic {
    ($($left:ty),*) => {$(
        impl<R: Into<Poly>> Add<R> for $left {
            type Output = Poly;
            fn add(self, other: R) -> Poly {
                let mut sum = Poly::from(self);
                other.into().0.into_iter().for_each(|(monomial, c)| sum.add_term(monomial, c));
                sum
            }
        }

        impl<R: Into<Poly>> Sub<R> for $left {
            type Output = Poly;
            fn sub(self, other: R) -> Poly {
                self.add(other.into().neg())
            }
        }

        impl<R: Into<Poly>> Mul<R> for $left {
            type Output = Poly;
            fn mul(self, other: R) -> Poly {
                let other = other.into();
                let pairs = self.terms().cartesian_product(other.terms());
                pairs.map(|((a, x), (b, y))| (a.iter().merge(b).copied().collect(), x * y)).collect()
            }
        }

        impl Neg for $left {
            type Output = Poly;
            fn neg(self) -> Poly {
                Poly::from(self).map_coefficients(|c| -c)
            }
        }
    )*};
}
arithmetic!(Poly, &Poly);
