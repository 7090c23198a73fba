//! Conditions on polynomials.

use super::{Poly, Sym};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Cond {
    NonNegative(Poly),
    Zero(Poly),
    All(Vec<Cond>),
    Any(Vec<Cond>),
}

impl Cond {
    pub fn at_least(larger: impl Into<Poly>, smaller: impl Into<Poly>) -> Cond {
        Cond::NonNegative(larger.into() - smaller)
    }

    /// Flat, and without the parts that always hold.
    pub fn all(parts: impl IntoIterator<Item = Cond>) -> Cond {
        let parts = parts.into_iter().flat_map(Cond::conjuncts).filter(|part| part.constant() != Some(true));
        parts.unique().exactly_one().unwrap_or_else(|several| Cond::All(several.collect()))
    }

    pub fn any(parts: impl IntoIterator<Item = Cond>) -> Cond {
        parts.into_iter().unique().exactly_one().unwrap_or_else(|others| Cond::Any(others.collect()))
    }

    pub fn conjuncts(self) -> Vec<Cond> {
        if let Cond::All(parts) = self { parts.into_iter().flat_map(Cond::conjuncts).collect() } else { vec![self] }
    }

    pub fn constant(&self) -> Option<bool> {
        self.evaluate(&|_| None)
    }

    pub fn negated(&self) -> Cond {
        match self {
            Cond::NonNegative(poly) => Cond::NonNegative(-poly - 1),
            Cond::Zero(poly) => Cond::Any(vec![Cond::NonNegative(poly - 1), Cond::NonNegative(-poly - 1)]),
            Cond::All(parts) => Cond::Any(parts.iter().map(Cond::negated).collect()),
            Cond::Any(parts) => match &parts[..] {
                [Cond::NonNegative(above), Cond::NonNegative(below)] if (above + below + 2).is_zero() => {
                    Cond::Zero(above + 1)
                }
                _ => Cond::All(parts.iter().map(Cond::negated).collect()),
            },
        }
    }

    pub fn polys(&self) -> Vec<&Poly> {
        match self {
            Cond::NonNegative(poly) | Cond::Zero(poly) => vec![poly],
            Cond::All(parts) | Cond::Any(parts) => parts.iter().flat_map(Cond::polys).collect(),
        }
    }

    pub fn is_invariant(&self) -> bool {
        match self {
            Cond::NonNegative(poly) | Cond::Zero(poly) => poly.is_invariant(),
            Cond::All(parts) | Cond::Any(parts) => parts.iter().all(Cond::is_invariant),
        }
    }

    pub fn map(&self, change: &impl Fn(&Poly) -> Poly) -> Cond {
        let each = |parts: &[Cond]| parts.iter().map(|part| part.map(change)).collect();
        match self {
            Cond::NonNegative(poly) => Cond::NonNegative(change(poly)),
            Cond::Zero(poly) => Cond::Zero(change(poly)),
            Cond::All(parts) => Cond::All(each(parts)),
            Cond::Any(parts) => Cond::Any(each(parts)),
        }
    }

    /// `None` if the answer depends on a symbol that has no value.
    pub fn evaluate(&self, value: &impl Fn(Sym) -> Option<i128>) -> Option<bool> {
        let decided_by = |parts: &[Cond], decisive: bool| {
            let answers = parts.iter().map(|part| part.evaluate(value)).collect_vec();
            if answers.contains(&Some(decisive)) {
                Some(decisive)
            } else {
                (!answers.contains(&None)).then_some(!decisive)
            }
        };
        match self {
            Cond::NonNegative(poly) => Some(poly.evaluate(value)? >= 0),
            Cond::Zero(poly) => Some(poly.evaluate(value)? == 0),
            Cond::All(parts) => decided_by(parts, false),
            Cond::Any(parts) => decided_by(parts, true),
        }
    }

    /// C syntax, with each comparison's negative terms moved to the right.
    pub fn show(&self, poly: &impl Fn(&Poly) -> String) -> String {
        let compare = |both: &Poly, sign: &str| {
            let left: Poly = both.terms().filter(|term| term.1 > 0).map(|(monomial, c)| Poly::term(monomial, c)).sum();
            format!("{} {sign} {}", poly(&left), poly(&(&left - both)))
        };
        let join = |parts: &[Cond], sign: &str| format!("({})", parts.iter().map(|part| part.show(poly)).join(sign));
        match self {
            Cond::NonNegative(both) => compare(both, ">="),
            Cond::Zero(both) => compare(both, "=="),
            Cond::All(parts) if parts.is_empty() => "1".into(),
            Cond::Any(parts) if parts.is_empty() => "0".into(),
            Cond::All(parts) => join(parts, " && "),
            Cond::Any(parts) => join(parts, " || "),
        }
    }
}
