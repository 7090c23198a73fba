//! Instructions, lane by lane.

use super::procedure::{Copied, Importer, converted, int};
use crate::import::{arithmetic, float_relation, int_relation};
use crate::llvm;
use itertools::Itertools;
use llvm_sys::LLVMOpcode::*;
use stagg_core::scalar::{Expr, Op, Relation, Ty, Typed, Value};
use stagg_core::whole::code::{Operand, Step};

/// Applies `op` to each lane. A scalar counts as the same in all.
pub fn each_lane(operands: &[Vec<Operand>], op: impl Fn(Vec<Operand>) -> Operand) -> Vec<Operand> {
    let count = operands.iter().map(Vec::len).max().unwrap_or(0);
    (0..count).map(|nth| op(operands.iter().map(|lanes| lanes[nth % lanes.len()].clone()).collect())).collect()
}

fn is_at(index: &Operand, nth: usize) -> Operand {
    Expr::binary(Op::Compare(Relation::Eq), converted(index.clone(), Ty::I64, true), int(nth as i64))
}

impl Importer<'_> {
    pub fn instruction(&mut self, instruction: llvm::Value) -> Copied<()> {
        let (opcode, operands) = (instruction.opcode().expect("it is an instruction"), instruction.operands());
        let step = match opcode {
            LLVMPHI | LLVMRet | LLVMBr | LLVMSwitch | LLVMUnreachable | LLVMResume | LLVMFence => return Ok(()),
            LLVMCall | LLVMInvoke => return self.call(instruction),
            LLVMLoad => Step::Load(self.placed_targets(instruction)?, self.scalar(operands[0])?),
            LLVMStore => Step::Store(self.placed_lanes(operands[0])?, self.scalar(operands[1])?),
            LLVMBitCast => Step::Reread(self.placed_targets(instruction)?, self.placed_lanes(operands[0])?),
            LLVMAlloca => {
                let count = converted(self.scalar(operands[0])?, Ty::I64, true);
                let bytes = Expr::binary(Op::Mul, count, int(self.program.module.bytes_of(instruction)));
                Step::Allocate { address: self.targets(instruction)?[0], bytes, is_zeroed: false }
            }
            LLVMGetElementPtr => {
                return self.element_address(instruction).and_then(|at| self.set(instruction, vec![at]));
            }
            _ => return self.computed(instruction).and_then(|values| self.set(instruction, values)),
        };
        // In memory, truth values are packed.
        let types = match &step {
            Step::Load(to, _) => to.iter().map(|lane| lane.1.ty()).collect_vec(),
            Step::Store(from, _) => from.iter().map(|lane| lane.1.ty()).collect(),
            Step::Reread(to, from) => to.iter().map(|it| it.1.ty()).chain(from.iter().map(|it| it.1.ty())).collect(),
            _ => vec![],
        };
        if types.len() > 1 && types.contains(&Ty::Bool) && !matches!(types[..], [Ty::I64, Ty::Bool]) {
            return Err("takes bits for a mask of lanes".into());
        }
        if let (Step::Load(_, address) | Step::Store(_, address), Some(bytes @ 16..)) = (&step, instruction.alignment())
            && types.len() > 1
        {
            self.steps.push(Step::Aligned(address.clone(), bytes));
        }
        self.steps.push(step);
        Ok(())
    }

    fn computed(&mut self, instruction: llvm::Value) -> Copied<Vec<Operand>> {
        let (opcode, values) = (instruction.opcode().expect("it is an instruction"), instruction.operands());
        let mut operands: Vec<_> = values.iter().map(|&value| self.lanes(value)).try_collect()?;
        let targets = self.targets(instruction)?;
        let cast = |unsigned| Op::Cast { to: targets[0].1, unsigned };
        let op = match opcode {
            LLVMFreeze | LLVMIntToPtr | LLVMPtrToInt => {
                return Ok(each_lane(&operands, |lane| converted(lane[0].clone(), targets[0].1, true)));
            }
            LLVMShuffleVector => {
                let both = operands.concat();
                return Ok(instruction.shuffled_lanes().into_iter().map(|nth| both[nth].clone()).collect());
            }
            LLVMExtractElement => {
                let choose =
                    |others, (nth, lane)| Expr::Apply(Op::Select, vec![is_at(&operands[1][0], nth), lane, others]);
                return Ok(vec![operands[0].iter().cloned().enumerate().skip(1).fold(operands[0][0].clone(), choose)]);
            }
            LLVMInsertElement => {
                let choose = |(nth, old): (usize, &Operand)| {
                    Expr::Apply(Op::Select, vec![is_at(&operands[2][0], nth), operands[1][0].clone(), old.clone()])
                };
                return Ok(operands[0].iter().enumerate().map(choose).collect());
            }
            LLVMExtractValue | LLVMInsertValue => {
                let offset = instruction.member_offset().expect("it has indices");
                let first = self.placed_lanes(values[0])?.iter().take_while(|lane| lane.0 < offset).count();
                let mut whole = operands.remove(0);
                match operands.pop() {
                    Some(part) => drop(whole.splice(first..first + part.len(), part)),
                    None => whole = whole[first..first + targets.len()].to_vec(),
                }
                return Ok(whole);
            }
            LLVMICmp => Op::Compare(int_relation(instruction.int_predicate().expect("it is an icmp"))),
            LLVMFCmp => {
                let predicate = instruction.real_predicate().expect("it is an fcmp");
                let (relation, is_negated) = float_relation(predicate).ok_or("tests for NaN")?;
                let negate = |test| Expr::binary(Op::Xor, test, Expr::Const(Value::int(Ty::Bool, 1)));
                let tests = each_lane(&operands, |lane| Expr::Apply(Op::Compare(relation), lane));
                return Ok(if is_negated { tests.into_iter().map(negate).collect() } else { tests });
            }
            LLVMZExt | LLVMUIToFP | LLVMFPToUI => cast(true),
            LLVMSExt | LLVMTrunc | LLVMSIToFP | LLVMFPToSI | LLVMFPExt | LLVMFPTrunc => cast(false),
            _ => arithmetic(opcode).ok_or(format!("uses LLVM's '{}'", format!("{opcode:?}")[4..].to_lowercase()))?,
        };
        Ok(each_lane(&operands, |lane| Expr::Apply(op, lane)))
    }
}
