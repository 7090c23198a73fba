//! The one printer of C: for the compiler, for CBMC and for exports. `runtime/` has the fixed text that it adds.

mod function;
mod model;
mod ops;
mod scalar;
mod smt;
mod vector;

use crate::loops::{Callee, Loops, Order, Routine, Size, Stmt, Unit};
use crate::scalar::{Ty, Value};
use itertools::Itertools;
use ops::{Ops, UNBOUNDED};
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

pub use model::for_model;
pub use ops::{Arithmetic, REAL_SORT};

/// The function that `runtime/proof.c` calls, and the unknown that switches its last assertion on.
pub const HARNESS: &str = "harness";
pub const PROBE: &str = "__CPROVER_uninterpreted_probe";

const INTEGERS: &str = include_str!("runtime/integers.c");
const NATIVE: &str = include_str!("runtime/native.c");

const WATCH_CALLS: &str = include_str!("runtime/watch_calls.c");

/// The elements that a proof keeps out of its arrays, by type and address: each a constant, or else a variable.
pub type Known = BTreeMap<(Ty, i128), Option<Value>>;

/// A program for CBMC.
#[derive(Debug)]
pub struct Harness {
    pub program: String,
    /// The unknown functions that z3 is told more of, each with the SMT-LIB commands that define it.
    pub definitions: Vec<(String, String)>,
    /// The same claim. Unless floats are rational numbers, it needs no definitions, so CBMC decides it by itself.
    pub for_reader: String,
    pub arithmetic: Arithmetic,
}

/// What the functions of one file share.
struct Printer<'a> {
    unit: &'a Unit<'a>,
    ops: Ops,
    /// Whether the side of a `select` that is not taken must raise no floating-point exception.
    is_lazy: bool,
    /// Whether the plugin will link it, and so gives an `optnone` function the few passes that it needs.
    is_for_plugin: bool,
    known: &'a Known,
    vector_lanes: RefCell<BTreeSet<usize>>,
}

/// Loops with all the runtime that they need. Unless `is_exact`, they may raise more floating-point exceptions.
pub fn for_compiler(unit: &Unit, is_exact: bool) -> String {
    let plain = Printer::new(unit, Arithmetic::Native, const { &Known::new() });
    let printer = Printer { is_lazy: is_exact, is_for_plugin: true, ..plain };
    let functions = printer.functions();
    let has = |test: fn(&Stmt) -> bool| unit.statements().any(test);
    let calls = |routine| unit.statements().filter_map(Stmt::call).any(|call| call.callee == Callee::Runtime(routine));
    let has_threads = has(|stmt| matches!(stmt, Stmt::For(range, _) if matches!(range.order, Order::Parallel { .. })))
        || calls(Routine::Threads);
    let has_guard = has(|stmt| matches!(stmt, Stmt::Require(..) | Stmt::OnHeap(..) | Stmt::Trace(_)))
        || has(|stmt| matches!(stmt, Stmt::Let(_, Size::Checked(..))));
    let runtime = [
        (include_str!("runtime/vectors.c"), !printer.vector_lanes.borrow().is_empty()),
        (include_str!("runtime/float_state.c"), true),
        (include_str!("runtime/guard.c"), has_guard || has_threads),
        (include_str!("runtime/rows.c"), calls(Routine::RangesAreApart)),
        (include_str!("runtime/processor.c"), calls(Routine::VectorBytes) || calls(Routine::PanelBudget)),
        (include_str!("runtime/threads.c"), has_threads),
        (include_str!("runtime/blas.c"), calls(Routine::EnterBlas)),
        (WATCH_CALLS, calls(Routine::Took) || calls(Routine::StartKernel)),
    ];
    let runtime = runtime.into_iter().filter(|part| part.1).map(|part| part.0).join("");
    let vectors = printer.vector_lanes.borrow().iter().map(|lanes| format!("VECTORS({lanes})\n")).join("");
    format!("{INTEGERS}{NATIVE}{runtime}{vectors}{}{functions}", printer.ops.definitions())
}

/// The runtime of `profile=1` and `check=1`, with the constants that it shares with the pass.
pub fn for_watching(constants: &[(&str, usize)]) -> String {
    let constants = constants.iter().map(|(name, value)| format!("enum {{ {name} = {value} }};\n")).join("");
    let shared = concat!(include_str!("runtime/float_state.c"), include_str!("runtime/guard.c"));
    let own =
        concat!(include_str!("runtime/watch.c"), include_str!("runtime/compare.c"), include_str!("runtime/results.c"));
    format!("{INTEGERS}{NATIVE}{shared}{WATCH_CALLS}{constants}{own}")
}

/// Scalar loops that call no runtime, for any C compiler.
pub fn for_export(loops: &Loops) -> String {
    let unit = loops.as_unit();
    let printer = Printer::new(&unit, Arithmetic::Native, const { &Known::new() });
    let functions = printer.functions();
    let preface = "// Compile with -ffp-contract=off -fno-strict-aliasing to keep every bit.\n";
    format!("{preface}{INTEGERS}{NATIVE}{}{functions}", printer.ops.definitions())
}

/// The entry of `loops` must be [`HARNESS`]. Memory is an array for each type, with any values but the `known` ones.
pub fn for_proof(loops: &Loops, arithmetic: Arithmetic, known: &Known) -> Harness {
    let unit = loops.as_unit();
    let [quick, mut spelt_out] = [(); 2].map(|()| Printer::new(&unit, arithmetic, known));
    spelt_out.ops.spells_out_commuting = arithmetic == Arithmetic::Exact;
    let (program, for_reader) = (quick.proof(), spelt_out.proof());
    Harness { program, definitions: quick.ops.solver_definitions(), for_reader, arithmetic }
}

impl<'a> Printer<'a> {
    fn new(unit: &'a Unit, arithmetic: Arithmetic, known: &'a Known) -> Printer<'a> {
        Printer {
            unit,
            ops: Ops::new(arithmetic),
            is_lazy: false,
            is_for_plugin: false,
            known,
            vector_lanes: RefCell::default(),
        }
    }

    fn is_native(&self) -> bool {
        self.ops.arithmetic == Arithmetic::Native
    }

    fn start_of_inner(&self) -> &'static str {
        if self.is_for_plugin { "__attribute__((optnone, noinline)) static " } else { "static " }
    }

    fn functions(&self) -> String {
        let declarations = self.unit.declared.iter().map(|function| function::declare(self, function));
        declarations.chain(self.unit.defined.iter().map(|function| function::print(self, function))).join("")
    }

    fn proof(&self) -> String {
        let (functions, memory) = (self.functions(), Ty::ALL.map(|ty| self.memory(ty)).concat());
        let floats = match self.ops.arithmetic {
            Arithmetic::Rational => "typedef unsigned __CPROVER_bitvector[77] f32, f64;",
            _ => "typedef u32 f32;\ntypedef u64 f64;",
        };
        let (ops, main) = (self.ops.definitions(), include_str!("runtime/proof.c"));
        format!("{INTEGERS}{floats}\ntypedef i64 ptr;\n{ops}{memory}{functions}\n{main}")
    }

    fn has_known(&self, ty: Ty) -> bool {
        self.known.keys().any(|cell| cell.0 == ty)
    }

    fn has_variables(&self, ty: Ty) -> bool {
        self.known.iter().any(|(cell, value)| cell.0 == ty && value.is_none())
    }

    /// CBMC must see a size that is loaded as a constant, which an array's element never is. And z3 cannot follow an
    /// array that is written under a test on data.
    fn memory(&self, ty: Ty) -> String {
        let (name, [mut variables, mut loads, mut stores]) = (type_name(ty), [const { String::new() }; 3]);
        for (&(_, at), value) in self.known.iter().filter(|(cell, _)| cell.0 == ty) {
            let element = value.map_or(format!("{name}_at_{at}"), |value| self.ops.constant(value));
            loads += &format!("at == {at}ll ? {element} : ");
            if value.is_none() {
                variables += &format!("extern {name} {element};\n");
                stores += &format!("if (at == {at}ll) {element} = value; else ");
            }
        }
        let load = format!("{name} load_{name}(ptr at) {{ return {loads}memory_{name}[at]; }}\n");
        let store = format!("void store_{name}(ptr at, {name} value) {{ {stores}memory_{name}[at] = value; }}\n");
        let functions = [(load, self.has_known(ty)), (store, self.has_variables(ty))];
        let functions = functions.into_iter().filter(|function| function.1).map(|function| function.0).join("");
        format!("extern {name} memory_{name}{UNBOUNDED};\n{variables}{functions}")
    }
}

/// Integers are held unsigned, so that they wrap.
fn type_name(ty: Ty) -> String {
    format!("{}{}", if ty.is_float() { 'f' } else { 'u' }, ty.bits())
}

/// The type as a programmer would write it.
fn source_type(ty: Ty) -> &'static str {
    ["_Bool", "char", "short", "int", "long", "float", "double"][ty as usize]
}

/// A string literal that holds any text as it is.
fn quoted(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\?".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).join(""))
}
