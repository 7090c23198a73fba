//! Numbers that stand for computations: equal fingerprints mean equal results, for all values.
//!
//! A computation is run once in a large prime field, at a point that hashes choose. Where sums may be regrouped, `+` and `*`
//! are the field's. Any other operation is a hash of its name and arguments. Different computations are then different
//! polynomials, and those agree at the point with negligible chance.

use super::{Expr, Fused, Op, Ty, Value};
use foldhash::quality::FixedState;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, DefaultHasher, Hash, Hasher};
use std::ops::{Add, Mul, Neg};

/// Far from any modulus or power of two that a program would use. Half of `PRIME - 1` is prime too, so no two powers of
/// two that a float can hold are equal.
const PRIME: u64 = 0xe1f5_fc0c_4938_7ef3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(u64);

impl Fingerprint {
    /// An unknown with this name.
    pub fn of(name: impl Hash) -> Fingerprint {
        let mut hasher = DefaultHasher::new();
        name.hash(&mut hasher);
        Fingerprint(hasher.finish() % PRIME)
    }

    pub fn whole(number: i64) -> Fingerprint {
        if number < 0 { -Fingerprint(number.unsigned_abs()) } else { Fingerprint(number as u64) }
    }

    /// The inverse of `whole`, for numbers as small as sizes and addresses.
    pub fn as_whole(self) -> i64 {
        if self.0 > PRIME / 2 { -((PRIME - self.0) as i64) } else { self.0 as i64 }
    }

    /// The exact value of a finite number.
    fn rational(number: f64) -> Fingerprint {
        let (exponent, fraction) = ((number.to_bits() >> 52 & 0x7ff) as i64, number.to_bits() & ((1 << 52) - 1));
        let digits = Fingerprint(fraction | u64::from(exponent > 0) << 52);
        let magnitude = digits * Fingerprint(2).power(exponent.max(1) - 1075);
        if number < 0.0 { -magnitude } else { magnitude }
    }

    fn power(self, exponent: i64) -> Fingerprint {
        let exponent = i128::from(exponent).rem_euclid((PRIME - 1).into());
        let step =
            |result: Fingerprint, bit: u32| result * result * if exponent >> bit & 1 == 1 { self } else { Self(1) };
        (0..64).rev().fold(Fingerprint(1), step)
    }
}

impl Add for Fingerprint {
    type Output = Fingerprint;

    fn add(self, other: Fingerprint) -> Fingerprint {
        let room = PRIME - other.0;
        Fingerprint(if self.0 >= room { self.0 - room } else { self.0 + other.0 })
    }
}

impl Mul for Fingerprint {
    type Output = Fingerprint;

    fn mul(self, other: Fingerprint) -> Fingerprint {
        Fingerprint((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }
}

impl Neg for Fingerprint {
    type Output = Fingerprint;

    fn neg(self) -> Fingerprint {
        Fingerprint(if self.0 == 0 { 0 } else { PRIME - self.0 })
    }
}

/// An operation on arguments of one type, that of the last, with the hash that stands for it.
#[derive(Clone, Copy)]
pub struct Operation {
    op: Op,
    ty: Ty,
    name: u64,
    commutes: bool,
}

impl Operation {
    pub fn new(op: Op, ty: Ty) -> Operation {
        Operation { op, ty, name: FixedState::with_seed(0).hash_one((op, ty)), commutes: op.commutes() }
    }

    #[inline]
    fn opaque(self, arguments: &[Fingerprint]) -> (Fingerprint, Option<Fingerprint>) {
        let step = |hash, argument: &Fingerprint| mix(hash ^ argument.0);
        let hash = match arguments {
            [a, b, rest @ ..] if self.commutes => rest.iter().fold(step(step(self.name, a.min(b)), a.max(b)), step),
            _ => arguments.iter().fold(self.name, step),
        };
        let result = Fingerprint(hash % PRIME);
        (result, Some(result))
    }
}

/// Computes on fingerprints. Integer sums may always be regrouped, since they wrap.
pub struct Algebra {
    /// Whether those of floats may too.
    pub floats_are_rational: bool,
    /// Each constant, and its reciprocal.
    constants: BTreeMap<Value, [Fingerprint; 2]>,
}

impl Algebra {
    pub fn new(floats_are_rational: bool) -> Algebra {
        Algebra { floats_are_rational, constants: BTreeMap::new() }
    }

    pub fn is_ring(&self, ty: Ty) -> bool {
        self.floats_are_rational || !ty.is_float()
    }

    pub fn constant(&mut self, value: Value) -> Fingerprint {
        self.with_reciprocal(value)[0]
    }

    fn with_reciprocal(&mut self, value: Value) -> [Fingerprint; 2] {
        let compute = || match value.real() {
            _ if value.ty == Ty::Bool => Fingerprint(value.bits()),
            _ if !value.ty.is_float() => Fingerprint::whole(value.signed() as i64),
            number if self.floats_are_rational && number.is_finite() => Fingerprint::rational(number),
            number => {
                let magnitude = Fingerprint::of((value.ty, number.abs().to_bits()));
                if number.is_sign_negative() { -magnitude } else { magnitude }
            }
        };
        *self.constants.entry(value).or_insert_with(|| [compute(), compute().power(-1)])
    }

    /// Over the rationals, dividing by a constant is multiplying by this.
    pub fn reciprocal<L>(&mut self, tree: &Expr<L>) -> Option<Fingerprint> {
        let Expr::Apply(Op::Div, parts) = tree else { return None };
        let Expr::Const(divisor) = parts[1] else { return None };
        let is_exact = self.floats_are_rational && divisor.ty.is_float() && divisor.real().is_normal();
        is_exact.then(|| self.with_reciprocal(divisor)[1])
    }

    /// Also returns the operation that it does beside the field's, if any.
    #[inline]
    pub fn apply(&self, operation: Operation, arguments: &[Fingerprint]) -> (Fingerprint, Option<Fingerprint>) {
        let Operation { op, ty, .. } = operation;
        let in_field = match (op, arguments) {
            (Op::Neg, &[a]) => -a,
            (Op::Sub, &[a, b]) if !self.is_ring(ty) => return Operation::new(Op::Add, ty).opaque(&[a, -b]),
            _ if !self.is_ring(ty) => return operation.opaque(arguments),
            (Op::Add, &[a, b]) => a + b,
            (Op::Sub, &[a, b]) => a + -b,
            (Op::Mul, &[a, b]) => a * b,
            (Op::Fused(Fused::Add), &[a, b, c]) => a * b + c,
            (Op::Fused(Fused::Sub), &[a, b, c]) => a * b + -c,
            (Op::Fused(Fused::SubFrom), &[a, b, c]) => c + -(a * b),
            // `x / x` is not 1 for every `x`, so a reciprocal is an unknown of its own.
            (Op::Div, &[a, b]) if ty.is_float() => {
                let (reciprocal, operation) = Operation::new(op, Ty::F64).opaque(&[b]);
                return (a * reciprocal, operation);
            }
            (Op::Cast { to, .. }, &[a]) if to == ty || to.is_float() && ty.is_float() => a,
            _ => return operation.opaque(arguments),
        };
        (in_field, None)
    }
}

/// A bijection in which each bit changes half of all: SplitMix64's. The checker calls it for every operation.
fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}
