//! Calls and multiply-adds: what each will compute once the vectorizer and the backend have had it.

use super::Importer;
use crate::llvm;
use itertools::Itertools;
use llvm_sys::LLVMOpcode::{LLVMFAdd, LLVMFMul, LLVMFNeg};
use stagg_core::Refusal;
use stagg_core::scalar::{Fused, Math, Op, Ty, Value};
use stagg_recover::ir::{Kind, ValueId};

/// The name of an intrinsic, with the suffix that gives its types.
pub fn intrinsic(call: llvm::Value) -> Option<String> {
    Some(call.callee()?.symbol().strip_prefix("llvm.")?.to_string())
}

/// The operation of an intrinsic that takes just its arguments, by the first part of its name.
pub fn named_op(name: &str) -> Option<Op> {
    match name {
        "smin" | "minnum" => Some(Op::Min),
        "smax" | "maxnum" => Some(Op::Max),
        "umin" => Some(Op::UMin),
        "umax" => Some(Op::UMax),
        _ => Math::named(name).map(Op::Math),
    }
}

pub fn describe_call(call: llvm::Value) -> Refusal {
    match call.callee().and_then(llvm::Value::source_name) {
        Some(name) => Refusal::Calls(name),
        None => Refusal::IndirectCall,
    }
}

impl Importer<'_> {
    /// The fused form of a sum that the backend would fuse with its product.
    pub(super) fn contracted(&mut self, sum: llvm::Value) -> Option<Kind> {
        let operands = sum.operands();
        let can_fuse = |product: &llvm::Value| {
            product.opcode() == Some(LLVMFMul)
                && product.may_contract()
                && product.has_one_use()
                && product.block() == sum.block()
        };
        let side = operands.iter().position(can_fuse).filter(|_| sum.may_contract() && self.fuses == Some(true))?;
        let form = if sum.opcode() == Some(LLVMFAdd) { Fused::Add } else { [Fused::Sub, Fused::SubFrom][side] };
        let arguments = operands[side].operands().into_iter().chain([operands[1 - side]]);
        Some(Kind::Apply(Op::Fused(form), arguments.map(|argument| self.id(argument)).collect()))
    }

    /// `a * b + c`. Clang writes a difference as a sum with a negation.
    fn multiply_add(&mut self, call: llvm::Value, is_fused: bool, ty: Ty) -> Kind {
        let mut operands = call.operands();
        let negated = operands.iter().position(|operand| operand.opcode() == Some(LLVMFNeg));
        if let Some(position) = negated {
            operands[position] = operands[position].operands()[0];
        }
        let ids = operands.into_iter().map(|operand| self.id(operand)).collect_vec();
        let form = negated.map_or(Fused::Add, |position| if position == 2 { Fused::Sub } else { Fused::SubFrom });
        if is_fused {
            return Kind::Apply(Op::Fused(form), ids);
        }
        let product = self.step(Op::Mul, &ids[..2], ty);
        match form {
            Fused::Add => Kind::Apply(Op::Add, vec![product, ids[2]]),
            Fused::Sub => Kind::Apply(Op::Sub, vec![product, ids[2]]),
            Fused::SubFrom => Kind::Apply(Op::Sub, vec![ids[2], product]),
        }
    }

    pub(super) fn call(&mut self, call: llvm::Value, ids: &[ValueId], ty: Ty) -> Kind {
        let (intrinsic, is_exact) = (intrinsic(call), !self.target.may_reorder_sums && !call.may_reorder());
        let is_plain_block_write = || {
            call.operands().get(3).and_then(|volatile| volatile.constant()) == Some(Value::zero(Ty::Bool))
                && call.operands()[2].ty() == Some(Ty::I64)
        };
        let op = match intrinsic.as_deref().and_then(|name| name.split('.').next()) {
            // Where it may, the backend splits it rather than call the math library.
            Some("fma") => return self.multiply_add(call, self.fuses != Some(false) || !call.may_reorder(), ty),
            Some("fmuladd") if is_exact && self.target.unfuses_sums() && is_running_sum(call) => {
                return Kind::Unsupported(Refusal::UnsettledSum);
            }
            Some("fmuladd") => {
                let unknown = || Kind::Unsupported(Refusal::UnknownFusion);
                return self.fuses.map_or_else(unknown, |fuses| self.multiply_add(call, fuses, ty));
            }
            Some("memset") if is_plain_block_write() => {
                return Kind::Fill { address: ids[0], byte: ids[1], length: ids[2] };
            }
            Some("memcpy" | "memmove") if is_plain_block_write() => {
                return Kind::Copy { to: ids[0], from: ids[1], length: ids[2] };
            }
            Some("abs" | "fabs") => return Kind::Apply(Op::Abs, vec![ids[0]]),
            Some("usub") if intrinsic.as_deref().is_some_and(|name| name.starts_with("usub.sat")) => {
                return Kind::Apply(Op::Sub, vec![self.step(Op::UMax, ids, ty), ids[1]]);
            }
            Some(name) => named_op(name),
            None => call.callee().filter(|_| call.calls_library()).and_then(|callee| {
                let function = Math::named(callee.symbol().strip_suffix(if ty == Ty::F32 { "f" } else { "" })?)?;
                self.function.sets_errno |= call.call_accesses_memory();
                function.part_of_quotient().is_none().then_some(Op::Math(function))
            }),
        };
        let may_be_replaced = is_exact && self.target.has_vector_math && !call.call_accesses_memory();
        if may_be_replaced && matches!(op, Some(Op::Math(function)) if !function.is_exact()) {
            return Kind::Unsupported(Refusal::VectorLibrary);
        }
        let types = call.operands().into_iter().filter_map(llvm::Value::ty).collect_vec();

        op.filter(|op| op.result(&types) == call.ty())
            .map_or_else(|| Kind::Unsupported(describe_call(call)), |op| Kind::Apply(op, ids.to_vec()))
    }
}

/// Whether a multiply-add adds to its own result from the iteration before.
fn is_running_sum(call: llvm::Value) -> bool {
    call.operands()[2].incoming().iter().any(|&(_, value)| value == call)
}
