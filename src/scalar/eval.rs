//! Runs operations on values, for examples. What C leaves undefined gets an arbitrary fixed result.

use super::{Fused, Op, Relation, Ty, Value};
use std::cmp::Ordering;

impl Op {
    /// The arguments must fit: see [`Op::result`].
    pub fn apply(self, arguments: &[Value]) -> Value {
        let (a, b) = (arguments[0], arguments[arguments.len().min(2) - 1]);
        match self {
            Op::Select => arguments[if a.bits() == 1 { 1 } else { 2 }],
            Op::Compare(relation) => Value::int(Ty::Bool, compare(relation, a, b).into()),
            Op::Cast { to, .. } if a.ty.is_float() => Value::float(to, a.real()),
            Op::Cast { to, unsigned } => Value::int(to, if unsigned { a.bits().into() } else { a.signed() }),
            Op::Bits => Value::from_bits(a.ty.as_integer(), a.bits()),
            Op::Fused(form) => fuse(form, a, b, arguments[2]),
            // Proofs treat these as unknown functions, so examples only need to tell them apart.
            Op::Math(function) => {
                let name = f64::from(function.name().bytes().map(u32::from).sum::<u32>());
                Value::float(a.ty, (arguments.iter().rfold(0.0, |sum, next| 3.0 * sum + next.real()) + name).sin())
            }
            // Rounding twice is harmless for + - * / and sqrt: f64 has over twice the digits of f32.
            _ if a.ty.is_float() => Value::float(a.ty, on_floats(self, a.real(), b.real())),
            _ => Value::int(a.ty, on_integers(self, a, b)),
        }
    }

    /// The same with the true math functions. `None` if it would trap.
    pub fn compute(self, arguments: &[Value]) -> Option<Value> {
        let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
        match self {
            _ if self.may_trap(b.ty) && b.bits() == 0 => None,
            Op::Math(function) if let Some(value) = math(function.name(), a.real(), b.real()) => {
                Some(Value::float(a.ty, value))
            }
            _ => Some(self.apply(arguments)),
        }
    }
}

fn math(name: &str, a: f64, b: f64) -> Option<f64> {
    use libm::*;
    let unary = [
        ("sqrt", sqrt as fn(f64) -> f64),
        ("cbrt", cbrt),
        ("exp", exp),
        ("exp2", exp2),
        ("expm1", expm1),
        ("log", log),
        ("log2", log2),
        ("log10", log10),
        ("log1p", log1p),
        ("sin", sin),
        ("cos", cos),
        ("tan", tan),
        ("asin", asin),
        ("acos", acos),
        ("atan", atan),
        ("sinh", sinh),
        ("cosh", cosh),
        ("tanh", tanh),
        ("erf", erf),
        ("erfc", erfc),
        ("floor", floor),
        ("ceil", ceil),
        ("trunc", trunc),
        ("round", round),
        ("rint", rint),
    ];
    Some(match name {
        "pow" => pow(a, b),
        "atan2" => atan2(a, b),
        "hypot" => hypot(a, b),
        "copysign" => copysign(a, b),
        _ => unary.into_iter().find(|known| known.0 == name)?.1(a),
    })
}

fn compare(relation: Relation, a: Value, b: Value) -> bool {
    use Relation::*;
    let order = match relation {
        ULt | ULe | UGt | UGe => Some(a.bits().cmp(&b.bits())),
        _ if a.ty.is_float() => a.real().partial_cmp(&b.real()),
        _ => Some(a.signed().cmp(&b.signed())),
    };
    match relation {
        Eq => order.is_some_and(Ordering::is_eq),
        Ne => !order.is_some_and(Ordering::is_eq),
        Lt | ULt => order.is_some_and(Ordering::is_lt),
        Le | ULe => order.is_some_and(Ordering::is_le),
        Gt | UGt => order.is_some_and(Ordering::is_gt),
        Ge | UGe => order.is_some_and(Ordering::is_ge),
    }
}

fn fuse(form: Fused, a: Value, b: Value, c: Value) -> Value {
    let x = if form == Fused::SubFrom { -a.real() } else { a.real() };
    let z = if form == Fused::Sub { -c.real() } else { c.real() };
    let rounded_once = match a.ty {
        Ty::F32 => (x as f32).mul_add(b.real() as f32, z as f32).into(),
        _ => x.mul_add(b.real(), z),
    };
    Value::float(a.ty, rounded_once)
}

fn on_floats(op: Op, a: f64, b: f64) -> f64 {
    match op {
        Op::Add => a + b,
        Op::Sub => a - b,
        Op::Mul => a * b,
        Op::Div => a / b,
        Op::Neg => -a,
        Op::Abs => a.abs(),
        Op::Min => a.min(b),
        Op::Max => a.max(b),
        _ => unreachable!("{op:?} takes no floats"),
    }
}

fn on_integers(op: Op, a: Value, b: Value) -> i128 {
    let (x, y) = (a.signed(), b.signed());
    let (ux, uy) = (i128::from(a.bits()), i128::from(b.bits()));
    let shift = b.bits() % u64::from(a.ty.bits());
    match op {
        Op::Add => x + y,
        Op::Sub => x - y,
        Op::Mul => x * y,
        Op::Div => x.checked_div(y).unwrap_or(0),
        Op::Rem => x.checked_rem(y).unwrap_or(0),
        Op::UDiv => ux.checked_div(uy).unwrap_or(0),
        Op::URem => ux.checked_rem(uy).unwrap_or(0),
        Op::Neg => -x,
        Op::Abs => x.abs(),
        Op::And => x & y,
        Op::Or => x | y,
        Op::Xor => x ^ y,
        Op::Shl => x << shift,
        Op::Shr => x >> shift,
        Op::UShr => ux >> shift,
        Op::Min => x.min(y),
        Op::Max => x.max(y),
        Op::UMin => ux.min(uy),
        Op::UMax => ux.max(uy),
        _ => unreachable!("{op:?} takes no integers"),
    }
}
