//! Scalar operations, and their names in the arith and math dialects.

use stagg_core::scalar::{Fused, Math, Op, Relation, Ty};

/// Each operation, with its name on integers and on floats.
const NAMES: [(Op, &str, &str); 20] = [
    (Op::Add, "arith.addi", "arith.addf"),
    (Op::Sub, "arith.subi", "arith.subf"),
    (Op::Mul, "arith.muli", "arith.mulf"),
    (Op::Div, "arith.divsi", "arith.divf"),
    (Op::Neg, "", "arith.negf"),
    (Op::UDiv, "arith.divui", ""),
    (Op::Rem, "arith.remsi", ""),
    (Op::URem, "arith.remui", ""),
    (Op::And, "arith.andi", ""),
    (Op::Or, "arith.ori", ""),
    (Op::Xor, "arith.xori", ""),
    (Op::Shl, "arith.shli", ""),
    (Op::Shr, "arith.shrsi", ""),
    (Op::UShr, "arith.shrui", ""),
    (Op::Min, "arith.minsi", "arith.minnumf"),
    (Op::Max, "arith.maxsi", "arith.maxnumf"),
    (Op::UMin, "arith.minui", ""),
    (Op::UMax, "arith.maxui", ""),
    (Op::Abs, "math.absi", "math.absf"),
    (Op::Fused(Fused::Add), "", "math.fma"),
];

/// Each relation, with the name and number of its predicate on integers and on floats.
pub const PREDICATES: [(Relation, [(&str, i64); 2]); 10] = [
    (Relation::Eq, [("eq", 0), ("oeq", 1)]),
    (Relation::Ne, [("ne", 1), ("une", 13)]),
    (Relation::Lt, [("slt", 2), ("olt", 4)]),
    (Relation::Le, [("sle", 3), ("ole", 5)]),
    (Relation::Gt, [("sgt", 4), ("ogt", 2)]),
    (Relation::Ge, [("sge", 5), ("oge", 3)]),
    (Relation::ULt, [("ult", 6), ("", -1)]),
    (Relation::ULe, [("ule", 7), ("", -1)]),
    (Relation::UGt, [("ugt", 8), ("", -1)]),
    (Relation::UGe, [("uge", 9), ("", -1)]),
];

/// `from` is the type of the last argument. Comparisons are not covered.
pub fn name(op: Op, from: Ty) -> Option<String> {
    let name = match op {
        Op::Select => "arith.select",
        Op::Math(function) => return math_name(function).map(|name| format!("math.{name}")),
        Op::Cast { to, unsigned } => match (from.is_float(), to.is_float(), from.bits() < to.bits()) {
            (true, true, widens) => ["arith.truncf", "arith.extf"][usize::from(widens)],
            (true, false, _) => ["arith.fptosi", "arith.fptoui"][usize::from(unsigned)],
            (false, true, _) => ["arith.sitofp", "arith.uitofp"][usize::from(unsigned)],
            (false, false, true) => ["arith.extsi", "arith.extui"][usize::from(unsigned)],
            (false, false, false) => "arith.trunci",
        },
        _ => NAMES.iter().find(|names| names.0 == op).map(|names| if from.is_float() { names.2 } else { names.1 })?,
    };
    (!name.is_empty()).then(|| name.into())
}

fn math_name(function: Math) -> Option<&'static str> {
    match function.name() {
        "pow" => Some("powf"),
        "rint" => Some("roundeven"),
        "hypot" | "cdiv_real" | "cdiv_imag" => None,
        same => Some(same),
    }
}

/// The inverse of `name`, for an operation with result `to`.
pub fn operation(wanted: &str, from: Ty, to: Ty) -> Option<Op> {
    let math = Math::named(&wanted.trim_start_matches("math.").replace("powf", "pow").replace("roundeven", "rint"))
        .map(Op::Math);
    let casts = [false, true].map(|unsigned| Op::Cast { to, unsigned });
    NAMES
        .iter()
        .map(|names| names.0)
        .chain([Op::Select])
        .chain(casts)
        .chain(math)
        .find(|&op| name(op, from).as_deref() == Some(wanted))
}
