//! Scalar types, values, operations and expression trees.

mod eval;
mod expr;
mod fingerprint;
mod meaning;
mod op;

pub use expr::{Expr, Gate, Typed};
pub use fingerprint::{Algebra, Fingerprint, Operation};
pub use meaning::Meaning;
pub use op::{Fused, Math, Op, Relation};
use serde::{Deserialize, Serialize};
use std::fmt;

/// Integers have no sign: operations do. They wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Ty {
    Bool,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Ty {
    pub const ALL: [Ty; 7] = [Ty::Bool, Ty::I8, Ty::I16, Ty::I32, Ty::I64, Ty::F32, Ty::F64];

    pub fn bits(self) -> u32 {
        match self {
            Ty::Bool => 1,
            Ty::I8 => 8,
            Ty::I16 => 16,
            Ty::I32 | Ty::F32 => 32,
            Ty::I64 | Ty::F64 => 64,
        }
    }

    pub fn bytes(self) -> i128 {
        self.bits().div_ceil(8).into()
    }

    pub fn is_float(self) -> bool {
        matches!(self, Ty::F32 | Ty::F64)
    }

    /// The integer of the same width.
    pub fn as_integer(self) -> Ty {
        match self {
            Ty::F32 => Ty::I32,
            Ty::F64 => Ty::I64,
            _ => self,
        }
    }

    pub fn named(name: &str) -> Option<Ty> {
        Ty::ALL.into_iter().find(|ty| ty.to_string() == name)
    }
}

impl fmt::Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{}", if self.is_float() { 'f' } else { 'i' }, self.bits())
    }
}

/// A typed bit pattern. Two values are equal when their bits are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Value {
    pub ty: Ty,
    bits: u64,
}

impl Value {
    pub fn from_bits(ty: Ty, bits: u64) -> Value {
        Value { ty, bits: bits & (u64::MAX >> (64 - ty.bits())) }
    }

    /// Wraps or rounds `number` into `ty`.
    pub fn int(ty: Ty, number: i128) -> Value {
        match ty {
            Ty::F32 => Value::from_bits(ty, (number as f32).to_bits().into()),
            Ty::F64 => Value::float(ty, number as f64),
            _ => Value::from_bits(ty, number as u64),
        }
    }

    /// Rounds or truncates `number` into `ty`. All NaNs become one value.
    pub fn float(ty: Ty, number: f64) -> Value {
        let number = if number.is_nan() { f64::NAN } else { number };
        match ty {
            Ty::F32 => Value::from_bits(ty, (number as f32).to_bits().into()),
            Ty::F64 => Value::from_bits(ty, number.to_bits()),
            _ => Value::int(ty, number as i128),
        }
    }

    pub fn zero(ty: Ty) -> Value {
        Value { ty, bits: 0 }
    }

    pub fn bits(self) -> u64 {
        self.bits
    }

    pub fn signed(self) -> i128 {
        let unused = 64 - self.ty.bits();
        (((self.bits << unused) as i64) >> unused).into()
    }

    pub fn real(self) -> f64 {
        match self.ty {
            Ty::F32 => f32::from_bits(self.bits as u32).into(),
            Ty::F64 => f64::from_bits(self.bits),
            _ => self.signed() as f64,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.ty {
            Ty::Bool => write!(f, "{}", self.bits),
            Ty::F32 => write!(f, "{:?}", self.real() as f32),
            Ty::F64 => write!(f, "{:?}", self.real()),
            _ => write!(f, "{}", self.signed()),
        }
    }
}
