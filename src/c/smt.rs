//! What z3 is told of the functions that a proof's C leaves unknown. Each comes as its name and SMT-LIB commands.

use super::ops::PARAMETERS;
use crate::scalar::{Fused, Op, Relation, Ty, Value};
use itertools::Itertools;

const SUBSCRIPT: &str = "(_ BitVec 64)";

fn parameters(op: Op, sort: &str) -> String {
    PARAMETERS[..op.arity()].iter().map(|name| format!("({name} {sort})")).join(" ")
}

/// Whether its first two operands may change places.
pub fn commutes(op: Op) -> bool {
    matches!(op, Op::Add | Op::Mul | Op::Fused(_))
}

/// An array with a subscript for each operand. Any commutative function can be written `f(a, b) | f(b, a)`.
pub fn commuting(name: String, op: Op, ty: Ty) -> (String, String) {
    let (sort, rest) = (format!("(_ BitVec {})", ty.bits()), if op.arity() == 3 { " c" } else { "" });
    let declaration = format!("(declare-fun {name}_any ({}) {sort})", vec![SUBSCRIPT; op.arity()].join(" "));
    let element = (sort, format!("(bvor ({name}_any a b{rest}) ({name}_any b a{rest}))"));
    let (sort, body) = PARAMETERS[..op.arity()].iter().rfold(element, |(sort, body), subscript| {
        (format!("(Array {SUBSCRIPT} {sort})"), format!("(lambda (({subscript} {SUBSCRIPT})) {body})"))
    });
    let commands = format!("{declaration}\n(define-fun {name} () {sort} {body})");
    (name, commands)
}

/// As a truth value, so that a branch on it and a `select` on it look alike to z3.
pub fn comparison(name: String, ty: Ty) -> (String, String) {
    let sort = format!("(_ BitVec {})", ty.bits());
    let declaration = format!("(declare-fun {name}_holds ({sort} {sort}) Bool)");
    let definition =
        format!("(define-fun {name} ((a {sort}) (b {sort})) (_ BitVec 8) (ite ({name}_holds a b) #x01 #x00))");
    (name, format!("{declaration}\n{definition}"))
}

pub fn on_reals(name: String, op: Op) -> Option<(String, String)> {
    let result = if matches!(op, Op::Compare(_)) { "(_ BitVec 8)" } else { "Real" };
    let command = format!("(define-fun {name} ({}) {result} {})", parameters(op, "Real"), real_meaning(op)?);
    Some((name, command))
}

pub fn real_constant(name: String, value: Value) -> Option<(String, String)> {
    let command = format!("(define-fun {name} ((a (_ BitVec 8))) Real {})", real(value)?);
    Some((name, command))
}

fn real_meaning(op: Op) -> Option<String> {
    Some(match op {
        Op::Add | Op::Sub | Op::Mul | Op::Div => format!("({} a b)", op.infix()?.0),
        Op::Neg => "(- a)".into(),
        Op::Abs => "(ite (< a 0.0) (- a) a)".into(),
        Op::Min => "(ite (< a b) a b)".into(),
        Op::Max => "(ite (> a b) a b)".into(),
        Op::Fused(Fused::Add) => "(+ (* a b) c)".into(),
        Op::Fused(Fused::Sub) => "(- (* a b) c)".into(),
        Op::Fused(Fused::SubFrom) => "(- c (* a b))".into(),
        Op::Cast { to, .. } if to.is_float() => "a".into(),
        Op::Compare(Relation::Eq) => "(ite (= a b) #x01 #x00)".into(),
        Op::Compare(Relation::Ne) => "(ite (= a b) #x00 #x01)".into(),
        Op::Compare(relation) => format!("(ite ({} a b) #x01 #x00)", relation.c_sign()),
        _ => return None,
    })
}

/// The constant's exact decimal expansion, if it is a number.
fn real(value: Value) -> Option<String> {
    const DIGITS_OF_THE_SMALLEST_DOUBLE: usize = 1074;
    let number = Some(value.real()).filter(|number| number.is_finite())?;
    let digits = format!("{:.DIGITS_OF_THE_SMALLEST_DOUBLE$}", number.abs());
    let digits = format!("{}0", digits.trim_end_matches('0'));
    Some(if number < 0.0 { format!("(- {digits})") } else { digits })
}
