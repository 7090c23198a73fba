//! Calls: of the program's own functions, of the C and C++ libraries, and of LLVM's intrinsics.

use super::instruction::each_lane;
use super::procedure::{Copied, Importer, converted, int};
use super::x86;
use crate::import::{HINTS, STACK_MARKS, intrinsic, named_op};
use crate::llvm;
use itertools::Itertools;
use stagg_core::scalar::{Expr, Fused, Math, Op, Relation, Ty, Typed, Value};
use stagg_core::whole::code::{Operand, Step};

/// Each takes its bytes as the argument with this number. Those of C++ go by the starts of their symbols.
const ALLOCATORS: [(&str, usize); 6] =
    [("malloc", 0), ("aligned_alloc", 1), ("memalign", 1), ("valloc", 0), ("_Znwm", 0), ("_Znam", 0)];

impl Importer<'_> {
    pub fn call(&mut self, call: llvm::Value) -> Copied<()> {
        let callee = call.callee().ok_or("makes an indirect call or has inline assembly")?;
        let (intrinsic, symbol) = (intrinsic(call), callee.symbol());
        let is_hint = |name: &String| HINTS.iter().chain(&STACK_MARKS).chain(&["dbg."]).any(|it| name.starts_with(it));
        if intrinsic.as_ref().is_some_and(is_hint) {
            let zeros = self.targets(call)?.iter().map(|target| Expr::Const(Value::zero(target.1))).collect();
            return self.set(call, zeros);
        }
        let arguments: Vec<_> = call.operands().into_iter().map(|operand| self.lanes(operand)).try_collect()?;
        if let Some(procedure) = self.program.functions.iter().position(|function| function.as_value() == callee) {
            let passed = arguments.into_iter().enumerate().flat_map(|(nth, lanes)| self.passed(call, nth, lanes));
            let (arguments, results) = (passed.collect(), self.targets(call)?);
            self.steps.push(Step::Call { procedure, arguments, results });
            return Ok(());
        }
        let unknown = || format!("calls '{}'", callee.source_name().unwrap_or_default());
        let name = intrinsic.as_deref().map_or(&*symbol, |name| name.split('.').next().unwrap_or(name));
        if self.on_memory(call, name, &arguments)? {
            return Ok(());
        }
        let values = match &intrinsic {
            Some(name) if let Some(name) = name.strip_prefix("x86.") => x86::values(name, &arguments),
            Some(name) => of_intrinsic(name, &arguments),
            None => of_library(name, &arguments),
        };
        values.and_then(|values| self.set(call, values).ok()).ok_or_else(unknown)
    }

    fn allocate(&mut self, bytes: Operand, is_zeroed: bool) -> Operand {
        let address = self.fresh(Ty::I64);
        self.steps.push(Step::Allocate { address, bytes, is_zeroed });
        Expr::Leaf(address)
    }

    fn passed(&mut self, call: llvm::Value, nth: usize, mut lanes: Vec<Operand>) -> Vec<Operand> {
        if let Some(bytes) = call.copied_bytes(nth) {
            let to = self.allocate(int(bytes), false);
            self.steps.push(Step::Copy { from: std::mem::replace(&mut lanes[0], to.clone()), to, bytes: int(bytes) });
        }
        lanes
    }

    /// Returns whether it is a call that allocates, frees, copies or fills.
    fn on_memory(&mut self, call: llvm::Value, name: &str, arguments: &[Vec<Operand>]) -> Copied<bool> {
        let name = if name.starts_with("_Z") { name.get(..5).unwrap_or(name) } else { name };
        let arguments = arguments.concat();
        let result = match (name, &arguments[..]) {
            ("free" | "_ZdlP" | "_ZdaP", _) => return Ok(true),
            _ if let Some(bytes) = ALLOCATORS.iter().find(|it| it.0 == name).and_then(|it| arguments.get(it.1)) => {
                self.allocate(bytes.clone(), false)
            }
            ("calloc", [count, each]) => self.allocate(Expr::binary(Op::Mul, count.clone(), each.clone()), true),
            ("posix_memalign", [place, _, bytes]) => {
                let address = self.allocate(bytes.clone(), false);
                self.steps.push(Step::Store(vec![(0, address)], place.clone()));
                Expr::Const(Value::zero(Ty::I32))
            }
            ("memcpy" | "memmove" | "memset", [to, from, bytes, ..]) => {
                let (to, from, bytes) = (to.clone(), from.clone(), bytes.clone());
                self.steps.push(match name {
                    "memset" => Step::Fill { to, byte: from, bytes },
                    _ => Step::Copy { to, from, bytes },
                });
                arguments[0].clone()
            }
            _ => return Ok(false),
        };
        self.set(call, Vec::from_iter((!call.is_void()).then_some(result))).map(|()| true)
    }
}

fn of_library(name: &str, arguments: &[Vec<Operand>]) -> Option<Vec<Operand>> {
    let is_single = arguments.first()?.first()?.ty() == Ty::F32;
    let op = match name.strip_suffix(if is_single { "f" } else { "" })? {
        "abs" | "labs" | "llabs" | "fabs" => Op::Abs,
        "fmin" => Op::Min,
        "fmax" => Op::Max,
        "fma" => Op::Fused(Fused::Add),
        name => Op::Math(Math::named(name)?),
    };
    Some(vec![Expr::Apply(op, arguments.concat())])
}

fn of_intrinsic(name: &str, arguments: &[Vec<Operand>]) -> Option<Vec<Operand>> {
    let apply = |op: Op| Some(each_lane(arguments.get(..op.arity())?, |lane| Expr::Apply(op, lane)));
    match name.split('.').collect_vec()[..] {
        ["vector", "reduce", kind, ..] => {
            let op = match kind {
                "add" | "fadd" => Op::Add,
                "mul" | "fmul" => Op::Mul,
                "fmax" => Op::Max,
                "fmin" => Op::Min,
                _ => named_op(kind)?,
            };
            Some(vec![arguments.concat().into_iter().reduce(|a, b| Expr::binary(op, a, b))?])
        }

        ["umul", "with", "overflow", ..] => {
            let [a, b] = arguments.concat().try_into().ok()?;
            let (product, one) = (Expr::binary(Op::Mul, a.clone(), b.clone()), converted(int(1), a.ty(), true));
            let most = Expr::binary(Op::UDiv, converted(int(-1), a.ty(), true), Expr::binary(Op::UMax, b, one));
            Some(vec![product, Expr::binary(Op::Compare(Relation::UGt), a, most)])
        }
        ["abs" | "fabs", ..] => apply(Op::Abs),
        ["fma" | "fmuladd", ..] => apply(Op::Fused(Fused::Add)),
        ["expect" | "threadlocal" | "launder", ..] => arguments.first().cloned(),
        ["ptrmask", ..] => apply(Op::And),
        [first, ..] => apply(named_op(first)?),
        [] => None,
    }
}
