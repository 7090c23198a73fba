//! Clang passes a `std::complex<float>` as a vector of two floats. Where that is only loaded and taken apart, or put
//! together and stored, its parts are loaded and stored one by one. A complex quotient comes from the compiler's library
//! as such a vector or as a structure, and each part becomes an operation.

use super::Importer;
use crate::llvm;
use itertools::Itertools;
use llvm_sys::LLVMOpcode::{LLVMCall, LLVMExtractElement, LLVMInsertElement, LLVMLoad, LLVMStore};
use stagg_core::scalar::{Math, Op, Ty};
use stagg_recover::ir::{Kind, ValueId};

const PAIR: &str = "<2 x float>";

/// Whether it gives a pair and does nothing else. Any use of it that this module does not know is refused.
pub fn only_makes_pair(instruction: llvm::Value) -> bool {
    let is_plain_load = instruction.opcode() == Some(LLVMLoad) && !instruction.is_volatile_or_atomic();
    (is_plain_load || instruction.opcode() == Some(LLVMInsertElement))
        && instruction.ty().is_none()
        && instruction.type_name() == PAIR
        || quotient_type(instruction).is_some()
}

fn quotient_type(call: llvm::Value) -> Option<Ty> {
    let ty = match call.callee().filter(|_| call.opcode() == Some(LLVMCall))?.symbol().as_str() {
        "__divsc3" => Ty::F32,
        "__divdc3" => Ty::F64,
        _ => return None,
    };
    (call.operands().into_iter().map(llvm::Value::ty).collect_vec() == [Some(ty); 4]).then_some(ty)
}

fn lane(index: llvm::Value) -> Option<u64> {
    Some(index.constant()?.bits()).filter(|&lane| lane < 2)
}

impl Importer<'_> {
    /// That of a quotient, or the float that was last put in the lane.
    fn part(&mut self, pair: llvm::Value, wanted: u64) -> Option<ValueId> {
        if let Some(ty) = quotient_type(pair) {
            let kind = self.part_of_quotient(pair, wanted);
            return Some(self.helper(kind, ty));
        }
        let [before, value, index] = pair.operands()[..] else { return None };
        (pair.opcode() == Some(LLVMInsertElement)).then_some(())?;
        if lane(index)? == wanted { Some(self.id(value)) } else { self.part(before, wanted) }
    }

    fn part_of_quotient(&mut self, call: llvm::Value, part: u64) -> Kind {
        let operands = call.operands().into_iter().map(|operand| self.id(operand)).collect();
        Kind::Apply(Op::Math(Math::of_quotient(part as usize)), operands)
    }

    pub(super) fn part_of_pair(&mut self, instruction: llvm::Value) -> Option<Kind> {
        if let Some(field) = instruction.extracted_field() {
            let whole = instruction.operands()[0];
            return quotient_type(whole).map(|_| self.part_of_quotient(whole, field));
        }
        let [pair, other] = instruction.operands()[..] else { return None };
        (pair.opcode().is_some() && only_makes_pair(pair)).then_some(())?;
        match instruction.opcode()? {
            LLVMExtractElement if pair.opcode() == Some(LLVMLoad) && pair.block() == instruction.block() => {
                let since = pair.block()?.instructions().skip_while(|&earlier| earlier != pair);
                let may_write = |between: llvm::Value| {
                    between.is_void()
                        || between.opcode() == Some(LLVMCall) && between.call_accesses_memory()
                        || between.is_volatile_or_atomic()
                };
                (!since.take_while(|&later| later != instruction).any(may_write)).then_some(())?;
                Some(Kind::Load(self.lane_address(pair.operands()[0], lane(other)?)))
            }
            LLVMExtractElement if quotient_type(pair).is_some() => Some(self.part_of_quotient(pair, lane(other)?)),
            LLVMStore if !instruction.is_volatile_or_atomic() && pair.type_name() == PAIR => {
                let [first, second] = [(self.part(pair, 0)?, 0), (self.part(pair, 1)?, 1)]
                    .map(|(value, lane)| Kind::Store { address: self.lane_address(other, lane), value });
                self.helper(first, Ty::Bool);
                Some(second)
            }
            _ => None,
        }
    }

    fn lane_address(&mut self, pointer: llvm::Value, lane: u64) -> ValueId {
        let operands = [self.id(pointer), self.constant(Ty::I64, 4 * i128::from(lane))];
        self.step(Op::Add, &operands, Ty::I64)
    }
}
