//! The C definition of each scalar operation, in each arithmetic.

use super::{smt, type_name};
use crate::scalar::{Fused, Op, Relation, Ty, Value};
use itertools::Itertools;
use std::cell::RefCell;
use std::collections::BTreeSet;

/// What floats are. Integers always wrap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arithmetic {
    /// The machine's.
    Native,
    /// Bit patterns under unknown functions: what holds for all such functions holds for IEEE's.
    Exact,
    /// Rational numbers. CBMC has none, so it gets a bit-vector type of an odd width, later reread as `Real`.
    Rational,
}

impl Arithmetic {
    /// What users are told that a proof holds in.
    pub fn name(self, has_floats: bool) -> &'static str {
        match self {
            _ if !has_floats => "wrapping integers",
            Arithmetic::Rational => "rationals",
            _ => "exact floats",
        }
    }
}

/// How CBMC prints the type that stands for rational numbers.
pub const REAL_SORT: &str = "(_ BitVec 77)";
const UNKNOWN: &str = "__CPROVER_uninterpreted_";
pub const UNBOUNDED: &str = "[__CPROVER_constant_infinity_uint]";
pub(super) const PARAMETERS: [&str; Op::MAX_ARITY] = ["a", "b", "c", "d"];

/// The operations and constants that some C text uses.
pub struct Ops {
    pub arithmetic: Arithmetic,
    /// Whether the C itself says which unknown functions commute. That takes CBMC longer than telling z3.
    pub spells_out_commuting: bool,
    /// Each with the type of its last argument.
    used: RefCell<BTreeSet<(Op, Ty)>>,
    constants: RefCell<BTreeSet<Value>>,
    /// The types of the variables that hold operands in a proof.
    operands: RefCell<Vec<Ty>>,
}

fn function_name(op: Op, ty: Ty) -> String {
    format!("{}_{}", op.name(), type_name(ty))
}

fn operand_name(nth: usize) -> String {
    format!("operand{nth}")
}

fn argument_types(op: Op, ty: Ty) -> Vec<Ty> {
    (0..op.arity()).map(|nth| if op == Op::Select && nth == 0 { Ty::Bool } else { ty }).collect()
}

fn result_type(op: Op, ty: Ty) -> Ty {
    op.result(&argument_types(op, ty)).expect("only well-typed operations are printed")
}

fn integer_constant(value: Value) -> String {
    match value.ty.bits() {
        64 => format!("{}ull", value.bits()),
        32 => format!("{}u", value.bits()),
        _ => format!("({}){}", type_name(value.ty), value.bits()),
    }
}

fn constant_name(value: Value) -> String {
    format!("const_{}_{:x}", value.ty, value.bits())
}

impl Ops {
    pub fn new(arithmetic: Arithmetic) -> Ops {
        let (used, constants, operands) = Default::default();
        Ops { arithmetic, spells_out_commuting: false, used, constants, operands }
    }

    pub fn call(&self, op: Op, ty: Ty, arguments: &[String]) -> String {
        // z3 sees at once that two tests are the same only if it need not look at their bits.
        if self.arithmetic != Arithmetic::Native && ty == Ty::Bool && matches!(op, Op::And | Op::Or | Op::Xor) {
            let [a, b] = [0, 1].map(|nth| arguments[nth].clone());
            let [no, yes] = [0, 1].map(|truth| self.constant(Value::int(ty, truth)));
            let sides = match op {
                Op::And => [b, no],
                Op::Or => [yes, b],
                _ => [self.call(Op::Select, ty, &[b.clone(), no, yes]), b],
            };
            return self.call(Op::Select, ty, &[&[a], &sides[..]].concat());
        }
        // CBMC and clang both take less time over an expression than over a call.
        let is_on_integers = !ty.is_float() && !matches!(op, Op::Cast { to, .. } if to.is_float());
        if is_on_integers && !matches!(op, Op::Select | Op::Abs | Op::Min | Op::Max | Op::UMin | Op::UMax) {
            let result = result_type(op, ty);
            let expression = on_integers(op, ty, &arguments[0], &arguments[arguments.len() - 1]);
            return match op {
                // CBMC takes as long over a cast as over an addition.
                Op::Add | Op::Sub | Op::Mul if ty.bits() >= 32 => format!("({expression})"),
                _ => format!("({})(({expression}){})", type_name(result), if result == Ty::Bool { " & 1" } else { "" }),
            };
        }
        if self.arithmetic == Arithmetic::Native && Op::ARITHMETIC.contains(&op) {
            return format!("({})", arguments.join(&format!(" {} ", op.infix().expect("arithmetic is infix").0)));
        }
        self.used.borrow_mut().insert((op, ty));
        match self.arithmetic {
            Arithmetic::Native => format!("{}({})", function_name(op, ty), arguments.join(", ")),
            _ => self.in_place(op, ty, arguments),
        }
    }

    /// Following a call takes CBMC most of its time, so a proof has each definition where it is used.
    fn in_place(&self, op: Op, ty: Ty, arguments: &[String]) -> String {
        let (mut operands, mut assignments) = (self.operands.borrow_mut(), String::new());
        // An operand that is used twice, or on one side of a test, is first held in a variable.
        let is_one_call = self.meaning(op, ty, &PARAMETERS[..op.arity()]).0.is_some() && !self.spells_out_commuting;
        let name = |(argument, ty): (&String, Ty)| {
            if is_one_call || argument.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
                return argument.clone();
            }
            operands.push(ty);
            assignments += &format!("{} = {argument}, ", operand_name(operands.len() - 1));
            operand_name(operands.len() - 1)
        };
        let names = arguments.iter().zip(argument_types(op, ty)).map(name).collect_vec();
        let (_, body) = self.meaning(op, ty, &names.iter().map(String::as_str).collect_vec());
        if is_one_call {
            format!("({body})")
        } else {
            format!("({assignments}({})({body}))", type_name(result_type(op, ty)))
        }
    }

    pub fn constant(&self, value: Value) -> String {
        if !value.ty.is_float() {
            return integer_constant(value);
        }
        self.constants.borrow_mut().insert(value);
        match self.arithmetic {
            Arithmetic::Native => format!("{}()", constant_name(value)),
            Arithmetic::Exact => integer_constant(value),
            Arithmetic::Rational => format!("{UNKNOWN}{}(0)", constant_name(value)),
        }
    }

    /// What the operations and constants need in front of them.
    pub fn definitions(&self) -> String {
        let constants = self.constants.borrow().iter().map(|&value| define_constant(value, self.arithmetic)).join("");
        let operations = self.used.borrow().iter().map(|&(op, ty)| self.define(op, ty)).unique().join("");
        let declare = |(nth, &ty): (usize, &Ty)| format!("extern {} {};\n", type_name(ty), operand_name(nth));
        constants + &operations + &self.operands.borrow().iter().enumerate().map(declare).join("")
    }

    /// The unknown functions that z3 is told more of, each with the SMT-LIB commands that define it.
    pub fn solver_definitions(&self) -> Vec<(String, String)> {
        let (constants, used) = (self.constants.borrow(), self.used.borrow());
        let constant = |&value: &Value| smt::real_constant(format!("{UNKNOWN}{}", constant_name(value)), value);
        let function = |&(op, ty): &(Op, Ty)| {
            let unknown = self.meaning(op, ty, &PARAMETERS[..op.arity()]).0.filter(|_| ty.is_float())?;
            match self.arithmetic {
                Arithmetic::Rational => smt::on_reals(format!("{UNKNOWN}{}", function_name(unknown, ty)), unknown),
                _ if matches!(unknown, Op::Compare(_)) => {
                    Some(smt::comparison(format!("{UNKNOWN}{}", function_name(unknown, ty)), ty))
                }
                _ => self.is_table(unknown).then(|| smt::commuting(function_name(unknown, ty), unknown, ty)),
            }
        };
        let constants = constants.iter().filter(|_| self.arithmetic == Arithmetic::Rational).filter_map(constant);
        constants.chain(used.iter().filter_map(function)).collect()
    }

    /// A function for the compiler. For a proof, the declaration of the unknown function that `op` is written with.
    fn define(&self, op: Op, ty: Ty) -> String {
        let (names, result) = (&PARAMETERS[..op.arity()], type_name(result_type(op, ty)));
        let parameter = |(ty, name)| format!("{} {name}", type_name(ty));
        let parameters = argument_types(op, ty).into_iter().zip(names).map(parameter).join(", ");
        match self.meaning(op, ty, names) {
            (_, body) if self.arithmetic == Arithmetic::Native => {
                format!("static inline {result} {}({parameters}) {{ return {body}; }}\n", function_name(op, ty))
            }
            (Some(unknown), _) if self.is_table(unknown) => {
                format!("extern {result} {}{};\n", function_name(unknown, ty), UNBOUNDED.repeat(unknown.arity()))
            }
            (Some(unknown), _) => format!("{result} {UNKNOWN}{}({parameters});\n", function_name(unknown, ty)),
            (None, _) => String::new(),
        }
    }

    /// The commonest unknown functions are arrays, since CBMC takes three steps for a call and none for an element.
    fn is_table(&self, op: Op) -> bool {
        self.arithmetic == Arithmetic::Exact && !self.spells_out_commuting && smt::commutes(op)
    }

    /// The unknown function that `op` is written with, if any, and its C. `operands` bind as tightly as a cast.
    fn meaning(&self, op: Op, ty: Ty, operands: &[&str]) -> (Option<Op>, String) {
        let (result, last) = (result_type(op, ty), operands[operands.len() - 1]);
        let (unknown, body) = match (op, self.arithmetic) {
            (Op::Select, _) => (None, format!("{} ? {} : {last}", operands[0], operands[1])),
            _ if !ty.is_float() && !result.is_float() => (None, on_integers(op, ty, operands[0], last)),
            (_, Arithmetic::Native) => (None, on_floats(op, ty)),
            (_, Arithmetic::Exact) => on_patterns(op, ty, operands, self.spells_out_commuting),
            (_, Arithmetic::Rational) => uninterpreted(op, ty, operands),
        };
        (unknown, if result == Ty::Bool { format!("({body}) & 1") } else { body })
    }
}

fn define_constant(value: Value, arithmetic: Arithmetic) -> String {
    let (ty, name, bits) = (value.ty, constant_name(value), value.bits());
    match arithmetic {
        Arithmetic::Native => {
            let pattern = format!("union {{ u{} bits; {ty} value; }} both = {{{bits:#x}}};", ty.bits());
            format!("static inline {ty} {name}(void) {{ {pattern} return both.value; }}\n")
        }
        Arithmetic::Exact => String::new(),
        Arithmetic::Rational => format!("{ty} {UNKNOWN}{name}(u8);\n"),
    }
}

impl Relation {
    pub fn c_sign(self) -> &'static str {
        use Relation::*;
        match self {
            Eq => "==",
            Ne => "!=",
            Lt | ULt => "<",
            Le | ULe => "<=",
            Gt | UGt => ">",
            Ge | UGe => ">=",
        }
    }
}

fn signed(name: &str, ty: Ty) -> String {
    if ty == Ty::Bool { format!("-(i8){name}") } else { format!("({ty}){name}") }
}

/// `x` and `y` bind as tightly as a cast.
fn on_integers(op: Op, ty: Ty, x: &str, y: &str) -> String {
    use Relation::{Ge, Gt, Le, Lt};
    let (a, b) = (signed(x, ty), signed(y, ty));
    // Narrow operands would be promoted to `int`, which may not wrap.
    let unsigned = |sign: &str| format!("{}{x} {sign} {y}", if ty.bits() < 32 { "(u32)" } else { "" });
    match op {
        Op::Add => unsigned("+"),
        Op::Sub => unsigned("-"),
        Op::Mul => unsigned("*"),
        Op::UDiv => unsigned("/"),
        Op::URem => unsigned("%"),
        Op::And => unsigned("&"),
        Op::Or => unsigned("|"),
        Op::Xor => unsigned("^"),
        Op::Shl => unsigned("<<"),
        Op::UShr => unsigned(">>"),
        // Compilers compute this without dividing, so the original may well have given it a zero.
        Op::Div if x == integer_constant(Value::int(ty, 1)) => format!("({})({y} + 1) < 3 ? {y} : 0", type_name(ty)),
        Op::Div => format!("{a} / {b}"),
        Op::Rem => format!("{a} % {b}"),
        Op::Shr => format!("{a} >> {y}"),
        Op::Neg => format!("-{x}"),
        Op::Abs => format!("{a} < 0 ? -{x} : {x}"),
        Op::Min => format!("{a} < {b} ? {x} : {y}"),
        Op::Max => format!("{a} > {b} ? {x} : {y}"),
        Op::UMin => format!("{x} < {y} ? {x} : {y}"),
        Op::UMax => format!("{x} > {y} ? {x} : {y}"),
        Op::Compare(relation @ (Lt | Le | Gt | Ge)) => format!("{a} {} {b}", relation.c_sign()),
        Op::Compare(relation) => format!("{x} {} {y}", relation.c_sign()),
        Op::Cast { unsigned: true, .. } => x.into(),
        Op::Cast { .. } => a,
        Op::Select | Op::Bits | Op::Fused(_) | Op::Math(_) => unreachable!("{op:?} is not an integer operation"),
    }
}

/// On [`PARAMETERS`].
fn on_floats(op: Op, ty: Ty) -> String {
    let library =
        |name: &str, arguments: &str| format!("__builtin_{name}{}({arguments})", if ty == Ty::F32 { "f" } else { "" });
    match op {
        Op::Neg => "-a".into(),
        Op::Abs => library("fabs", "a"),
        Op::Bits => format!("__builtin_bit_cast(u{}, a)", ty.bits()),
        Op::Min => library("fmin", "a, b"),
        Op::Max => library("fmax", "a, b"),
        Op::Math(function) => match function.part_of_quotient() {
            Some(part) => format!(
                "{} __div{}c3(a, b, c, d)",
                ["__real__", "__imag__"][part],
                if ty == Ty::F32 { 's' } else { 'd' }
            ),
            None => library(function.name(), &PARAMETERS[..op.arity()].join(", ")),
        },
        Op::Fused(Fused::Add) => library("fma", "a, b, c"),
        Op::Fused(Fused::Sub) => library("fma", "a, b, -c"),
        Op::Fused(Fused::SubFrom) => library("fma", "-a, b, c"),
        Op::Cast { unsigned: false, .. } if !ty.is_float() => signed("a", ty),
        Op::Cast { to, unsigned: false } if to != Ty::Bool => format!("({to})a"),
        // Without AVX-512, vectors would take the signed conversion first, which raises an exception from 2^31 on.
        Op::Cast { to: Ty::I32, .. } => "(u32)(i64)a".into(),
        Op::Cast { to, .. } => format!("({})a", type_name(to)),
        _ => format!("a {} b", op.infix().expect("the other float operations are infix").0),
    }
}

fn uninterpreted(op: Op, ty: Ty, operands: &[&str]) -> (Option<Op>, String) {
    (Some(op), format!("{UNKNOWN}{}({})", function_name(op, ty), operands.join(", ")))
}

/// Builds in only what IEEE 754 guarantees: sums and products commute, a sign is one bit, and `!=` is not `==`.
fn on_patterns(op: Op, ty: Ty, operands: &[&str], spells_out_commuting: bool) -> (Option<Op>, String) {
    let flipped =
        |operand: &str| format!("({operand} ^ {})", integer_constant(Value::from_bits(ty, 1 << (ty.bits() - 1))));
    match (op, operands) {
        (Op::Sub, [a, b]) => on_patterns(Op::Add, ty, &[a, &flipped(b)], spells_out_commuting),
        (Op::Neg, [a]) => (None, flipped(a)),
        (Op::Compare(Relation::Ne), _) => {
            let (unknown, is_equal) = uninterpreted(Op::Compare(Relation::Eq), ty, operands);
            (unknown, format!("!({is_equal} & 1)"))
        }
        (_, [a, b, rest @ ..]) if spells_out_commuting && smt::commutes(op) => {
            let [given, swapped] = [[*a, *b], [*b, *a]].map(|pair| uninterpreted(op, ty, &[&pair, rest].concat()).1);
            (Some(op), format!("{given} | {swapped}"))
        }
        _ if smt::commutes(op) => (Some(op), format!("{}[{}]", function_name(op, ty), operands.join("]["))),
        _ => uninterpreted(op, ty, operands),
    }
}
