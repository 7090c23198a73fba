//! Clang passes a `std::complex<float>` as a vector of two floats. Where that is only loaded and taken apart, or put
//! together and stored, its parts are loaded and stored one by one.

use super::Importer;
use crate::llvm;
use llvm_sys::LLVMOpcode::{LLVMCall, LLVMExtractElement, LLVMInsertElement, LLVMLoad, LLVMStore};
use stagg_core::scalar::{Op, Ty};
use stagg_recover::ir::{Kind, ValueId};

const PAIR: &str = "<2 x float>";

/// Whether it gives a pair and does nothing else. Any use of it that this module does not know is refused.
pub fn only_makes_pair(instruction: llvm::Value) -> bool {
    let is_plain_load = instruction.opcode() == Some(LLVMLoad) && !instruction.is_volatile_or_atomic();
    (is_plain_load || instruction.opcode() == Some(LLVMInsertElement))
        && instruction.ty().is_none()
        && instruction.type_name() == PAIR
}

fn lane(index: llvm::Value) -> Option<u64> {
    Some(index.constant()?.bits()).filter(|&lane| lane < 2)
}

/// The float that was last put in a lane.
fn part(pair: llvm::Value, wanted: u64) -> Option<llvm::Value> {
    let [before, value, index] = pair.operands()[..] else { return None };
    (pair.opcode() == Some(LLVMInsertElement)).then_some(())?;
    if lane(index)? == wanted { Some(value) } else { part(before, wanted) }
}

impl Importer<'_> {
    pub(super) fn part_of_pair(&mut self, instruction: llvm::Value) -> Option<Kind> {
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
            LLVMStore if !instruction.is_volatile_or_atomic() => {
                let [first, second] = [(part(pair, 0)?, 0), (part(pair, 1)?, 1)].map(|(value, lane)| Kind::Store {
                    address: self.lane_address(other, lane),
                    value: self.id(value),
                });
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
