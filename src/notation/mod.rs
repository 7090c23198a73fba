//! TACO's index notation and our extensions to it: what guides write and what users read.

mod parse;

use crate::scalar::Op;
use itertools::Itertools;
use std::fmt;

pub use parse::{ParseError, parse_formula, parse_term};

/// `output = value`. An index that the output lacks is summed.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    pub output: Tensor,
    pub value: Term,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tensor {
    pub name: String,
    pub indices: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Tensor(Tensor),
    Number(String),
    Apply(Op, Vec<Term>),
    /// `sum(k, term)`, where the convention would put the sum elsewhere.
    Sum(Vec<String>, Box<Term>),
    /// `fold(k, start, step)`, for a reduction that is not a sum.
    Fold(Vec<String>, Box<[Term; 2]>),
    /// `acc`: the running value, in a fold's step.
    Acc,
}

const TIGHTEST: u8 = 5;

impl Term {
    pub fn scalar(name: impl Into<String>) -> Term {
        Term::Tensor(Tensor { name: name.into(), indices: vec![] })
    }

    pub fn children(&self) -> &[Term] {
        match self {
            Term::Apply(_, arguments) => arguments,
            Term::Sum(_, term) => std::slice::from_ref(term),
            Term::Fold(_, parts) => &parts[..],
            _ => &[],
        }
    }

    pub fn tensors(&self) -> Vec<&Tensor> {
        if let Term::Tensor(tensor) = self {
            vec![tensor]
        } else {
            self.children().iter().flat_map(Term::tensors).collect()
        }
    }

    fn precedence(&self) -> u8 {
        if let Term::Apply(op, _) = self { op.infix().map_or(TIGHTEST, |infix| infix.1) } else { TIGHTEST }
    }

    /// Its text, safe beside any operator.
    pub fn as_operand(&self) -> String {
        self.bracketed(self.precedence() < TIGHTEST)
    }

    fn bracketed(&self, needed: bool) -> String {
        if needed { format!("({self})") } else { self.to_string() }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Term::Tensor(tensor) => write!(f, "{tensor}"),
            Term::Number(text) => f.write_str(text),
            Term::Acc => f.write_str("acc"),
            Term::Sum(indices, term) => write!(f, "sum({}, {term})", indices.join(", ")),
            Term::Fold(indices, parts) => write!(f, "fold({}, {}, {})", indices.join(", "), parts[0], parts[1]),
            Term::Apply(Op::Neg, parts) => write!(f, "-{}", parts[0].bracketed(!matches!(parts[0], Term::Tensor(_)))),
            Term::Apply(op, parts) => match op.infix() {
                // Brackets always show the order of rounding, so `a + (b + c)` keeps them.
                Some((sign, precedence)) => {
                    let left = parts[0].bracketed(parts[0].precedence() < precedence);
                    write!(f, "{left} {sign} {}", parts[1].bracketed(parts[1].precedence() <= precedence))
                }
                None => write!(f, "{}({})", op.name(), parts.iter().join(", ")),
            },
        }
    }
}

impl fmt::Display for Tensor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.indices.is_empty() {
            f.write_str(&self.name)
        } else {
            write!(f, "{}({})", self.name, self.indices.join(","))
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} = {}", self.output, self.value)
    }
}
