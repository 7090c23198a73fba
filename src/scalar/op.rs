//! The pure operations that a tensor statement may use, with their names and types.

use super::Ty;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Op {
    Add,
    Sub,
    Mul,
    /// Signed and truncating on integers.
    Div,
    Neg,
    UDiv,
    Rem,
    URem,
    And,
    Or,
    Xor,
    Shl,
    /// Keeps the sign.
    Shr,
    UShr,
    /// On floats, C's `fmin` and `fmax`.
    Min,
    Max,
    UMin,
    UMax,
    Abs,
    /// A float's pattern, as an integer.
    Bits,
    Compare(Relation),
    Select,
    /// `unsigned` describes the integer side of the conversion.
    Cast {
        to: Ty,
        unsigned: bool,
    },
    Fused(Fused),
    Math(Math),
}

/// On floats, all but `Ne` are false for a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Relation {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    ULt,
    ULe,
    UGt,
    UGe,
}

/// A product of the first two arguments and a sum with the third, rounded once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Fused {
    /// `a * b + c`
    Add,
    /// `a * b - c`
    Sub,
    /// `c - a * b`
    SubFrom,
}

/// A function of C's math library, or a part of the complex quotient that the compiler's own library computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Math(usize);

const UNARY_MATH: [&str; 25] = [
    "sqrt", "cbrt", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sin", "cos", "tan", "asin", "acos",
    "atan", "sinh", "cosh", "tanh", "erf", "erfc", "floor", "ceil", "trunc", "round", "rint",
];
const BINARY_MATH: [&str; 4] = ["pow", "atan2", "hypot", "copysign"];

/// The parts of `(a + bi) / (c + di)`.
const QUOTIENT_PARTS: [&str; 2] = ["cdiv_real", "cdiv_imag"];

impl Math {
    fn names() -> impl Iterator<Item = &'static str> {
        UNARY_MATH.into_iter().chain(BINARY_MATH).chain(QUOTIENT_PARTS)
    }

    pub fn named(name: &str) -> Option<Math> {
        Math::names().position(|known| known == name).map(Math)
    }

    pub fn name(self) -> &'static str {
        Math::names().nth(self.0).expect("it was found by its name")
    }

    /// 0 is the real part, and 1 the imaginary one.
    pub fn of_quotient(part: usize) -> Math {
        Math(UNARY_MATH.len() + BINARY_MATH.len() + part)
    }

    pub fn part_of_quotient(self) -> Option<usize> {
        self.0.checked_sub(Math::of_quotient(0).0)
    }

    /// Whether every library gives the same bits.
    pub fn is_exact(self) -> bool {
        matches!(self.name(), "sqrt" | "floor" | "ceil" | "trunc" | "round" | "rint" | "copysign")
    }

    /// Whether it may set `errno` to `EDOM`, and whether to `ERANGE`.
    pub fn errors(self) -> [bool; 2] {
        match self.name() {
            "sqrt" | "sin" | "cos" | "tan" | "asin" | "acos" => [true, false],
            "exp" | "exp2" | "expm1" | "sinh" | "cosh" | "erfc" | "atan2" | "hypot" => [false, true],
            "log" | "log2" | "log10" | "log1p" | "pow" => [true, true],
            _ => [false, false],
        }
    }
}

/// Each operation's name, and its infix sign and precedence if it has them.
type Spelling = (Op, &'static str, Option<(&'static str, u8)>);
const SPELLINGS: [Spelling; 34] = [
    (Op::Add, "add", Some(("+", 3))),
    (Op::Sub, "sub", Some(("-", 3))),
    (Op::Mul, "mul", Some(("*", 4))),
    (Op::Div, "div", Some(("/", 4))),
    (Op::Rem, "rem", Some(("%", 4))),
    (Op::Shl, "shl", Some(("<<", 2))),
    (Op::Shr, "shr", Some((">>", 2))),
    (Op::Compare(Relation::Eq), "eq", Some(("==", 1))),
    (Op::Compare(Relation::Ne), "ne", Some(("!=", 1))),
    (Op::Compare(Relation::Lt), "lt", Some(("<", 1))),
    (Op::Compare(Relation::Le), "le", Some(("<=", 1))),
    (Op::Compare(Relation::Gt), "gt", Some((">", 1))),
    (Op::Compare(Relation::Ge), "ge", Some((">=", 1))),
    (Op::Compare(Relation::ULt), "ult", None),
    (Op::Compare(Relation::ULe), "ule", None),
    (Op::Compare(Relation::UGt), "ugt", None),
    (Op::Compare(Relation::UGe), "uge", None),
    (Op::Neg, "neg", None),
    (Op::UDiv, "udiv", None),
    (Op::URem, "urem", None),
    (Op::And, "and", None),
    (Op::Or, "or", None),
    (Op::Xor, "xor", None),
    (Op::UShr, "ushr", None),
    (Op::Min, "min", None),
    (Op::Max, "max", None),
    (Op::UMin, "umin", None),
    (Op::UMax, "umax", None),
    (Op::Abs, "abs", None),
    (Op::Bits, "bits", None),
    (Op::Select, "select", None),
    (Op::Fused(Fused::Add), "fma", None),
    (Op::Fused(Fused::Sub), "fms", None),
    (Op::Fused(Fused::SubFrom), "fnma", None),
];

impl Op {
    /// The operators of the paper's grammar.
    pub const ARITHMETIC: [Op; 4] = [Op::Add, Op::Sub, Op::Mul, Op::Div];
    pub const MAX_ARITY: usize = 4;

    pub fn name(self) -> String {
        match self {
            Op::Cast { to, unsigned } => format!("{}{to}", if unsigned { "u" } else { "" }),
            Op::Math(function) => function.name().into(),
            _ => self.spelling().map_or("", |spelling| spelling.1).into(),
        }
    }

    pub fn named(name: &str) -> Option<Op> {
        let cast = |name: &str, unsigned| Ty::named(name).map(|to| Op::Cast { to, unsigned });
        (SPELLINGS.iter().find(|spelling| spelling.1 == name).map(|spelling| spelling.0))
            .or_else(|| Math::named(name).map(Op::Math))
            .or_else(|| cast(name, false))
            .or_else(|| cast(name.strip_prefix('u')?, true))
    }

    /// The sign and precedence of an infix operator.
    pub fn infix(self) -> Option<(&'static str, u8)> {
        self.spelling()?.2
    }

    pub fn with_sign(sign: &str) -> Option<Op> {
        SPELLINGS.iter().find(|spelling| spelling.2.is_some_and(|infix| infix.0 == sign)).map(|spelling| spelling.0)
    }

    fn spelling(self) -> Option<&'static Spelling> {
        SPELLINGS.iter().find(|spelling| spelling.0 == self)
    }

    pub fn arity(self) -> usize {
        match self {
            Op::Neg | Op::Abs | Op::Bits | Op::Cast { .. } => 1,
            Op::Select | Op::Fused(_) => 3,
            Op::Math(function) if function.0 < UNARY_MATH.len() => 1,
            Op::Math(function) if function.part_of_quotient().is_some() => 4,
            _ => 2,
        }
    }

    /// Whether swapping the first two arguments keeps every bit, NaN payloads aside.
    pub fn commutes(self) -> bool {
        matches!(self, Op::Add | Op::Mul | Op::And | Op::Or | Op::Xor | Op::Fused(_))
    }

    /// Whether running it on values that the original would not have given it can stop the program.
    pub fn may_trap(self, ty: Ty) -> bool {
        !ty.is_float() && matches!(self, Op::Div | Op::UDiv | Op::Rem | Op::URem)
    }

    /// Whether it may raise a floating-point exception other than "inexact". `ty` is that of its last argument.
    pub fn may_raise(self, ty: Ty) -> bool {
        ty.is_float() && !matches!(self, Op::Neg | Op::Abs | Op::Bits | Op::Select)
    }

    pub fn may_set_errno(self) -> bool {
        matches!(self, Op::Math(function) if function.errors().contains(&true))
    }

    /// The result's type, or `None` if the arguments do not fit.
    pub fn result(self, arguments: &[Ty]) -> Option<Ty> {
        use Relation::{UGe, UGt, ULe, ULt};
        let ty = *arguments.last().filter(|_| arguments.len() == self.arity())?;
        let values = if self == Op::Select { arguments.strip_prefix(&[Ty::Bool])? } else { arguments };
        let allowed = match self {
            Op::Bits | Op::Fused(_) | Op::Math(_) => ty.is_float(),
            Op::UDiv | Op::Rem | Op::URem | Op::And | Op::Or | Op::Xor | Op::Shl | Op::Shr | Op::UShr => !ty.is_float(),
            Op::UMin | Op::UMax | Op::Compare(ULt | ULe | UGt | UGe) => !ty.is_float(),
            _ => true,
        };
        (allowed && values.iter().all(|&other| other == ty)).then_some(match self {
            Op::Compare(_) => Ty::Bool,
            Op::Bits => ty.as_integer(),
            Op::Cast { to, .. } => to,
            _ => ty,
        })
    }
}
