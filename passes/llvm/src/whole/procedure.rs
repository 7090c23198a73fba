//! Copies one function's blocks, with a register for each scalar of each value.

use super::Program;
use crate::llvm::{self, Function, Offset};
use itertools::Itertools;
use llvm_sys::LLVMOpcode::*;
use rustc_hash::FxHashMap;
use stagg_core::scalar::{Expr, Op, Ty, Typed, Value};
use stagg_core::whole::code::{Block, Edge, End, Operand, Procedure, Register, Step, address};

/// What could not be copied, as a clause about the function.
pub type Copied<T> = Result<T, String>;

pub struct Importer<'a> {
    pub program: &'a Program,
    blocks: FxHashMap<llvm::Block, usize>,
    registers: FxHashMap<llvm::Value, Vec<(i64, Register)>>,
    count: usize,
    pub steps: Vec<Step>,
}

pub fn import(function: Function, program: &Program) -> Procedure {
    let blocks = function.blocks().zip(0..).collect();
    let mut importer = Importer { program, blocks, registers: FxHashMap::default(), count: 0, steps: vec![] };
    let parameters =
        function.parameters().into_iter().flat_map(|it| importer.targets(it).unwrap_or_default()).collect();
    let blocks = function.blocks().map(|block| importer.block(block)).collect();
    Procedure { is_library: function.is_standard_library(), parameters, registers: importer.count, blocks }
}

pub fn int(number: i64) -> Operand {
    Expr::Const(Value::int(Ty::I64, number.into()))
}

pub fn converted(value: Operand, to: Ty, unsigned: bool) -> Operand {
    if value.ty() == to { value } else { Expr::Apply(Op::Cast { to, unsigned }, vec![value]) }
}

fn odd_type(value: llvm::Value) -> String {
    format!("uses values of the type {}", value.type_name())
}

impl Importer<'_> {
    pub fn fresh(&mut self, ty: Ty) -> Register {
        self.count += 1;
        Register(self.count - 1, ty)
    }

    /// The registers of a parameter or an instruction, by their offsets.
    pub fn placed_targets(&mut self, value: llvm::Value) -> Copied<Vec<(i64, Register)>> {
        if !self.registers.contains_key(&value) {
            let lanes = self.program.module.lanes(value).ok_or_else(|| odd_type(value))?;
            let fresh = lanes.into_iter().map(|(at, lane)| Some((at, self.fresh(lane.ty()?))));
            let fresh = fresh.collect::<Option<_>>().ok_or_else(|| odd_type(value))?;
            self.registers.insert(value, fresh);
        }
        Ok(self.registers[&value].clone())
    }

    pub fn targets(&mut self, value: llvm::Value) -> Copied<Vec<Register>> {
        Ok(self.placed_targets(value)?.into_iter().map(|lane| lane.1).collect())
    }

    pub fn placed_lanes(&mut self, value: llvm::Value) -> Copied<Vec<(i64, Operand)>> {
        if !value.is_constant() {
            return Ok(self.placed_targets(value)?.into_iter().map(|(at, lane)| (at, Expr::Leaf(lane))).collect());
        }
        let lanes = self.program.module.lanes(value).ok_or_else(|| odd_type(value))?;
        lanes.into_iter().map(|(at, lane)| Ok((at, self.constant(lane)?))).collect()
    }

    pub fn lanes(&mut self, value: llvm::Value) -> Copied<Vec<Operand>> {
        Ok(self.placed_lanes(value)?.into_iter().map(|lane| lane.1).collect())
    }

    pub fn scalar(&mut self, value: llvm::Value) -> Copied<Operand> {
        self.lanes(value)?.into_iter().exactly_one().map_err(|_| odd_type(value))
    }

    fn constant(&mut self, value: llvm::Value) -> Copied<Operand> {
        match (value.constant(), self.program.globals.iter().position(|&global| global == value)) {
            (Some(number), _) => Ok(Expr::Const(number)),
            (_, Some(global)) => Ok(Expr::Const(address(global, 0))),
            _ if value.opcode() == Some(LLVMGetElementPtr) => self.element_address(value),
            _ if value.is_pointer() => Err("takes the address of a function".into()),
            _ => Err(odd_type(value)),
        }
    }

    pub fn element_address(&mut self, value: llvm::Value) -> Copied<Operand> {
        let offsets = value.offsets(self.program.module).ok_or("indexes into vector types")?;
        let base = self.scalar(value.operands()[0])?;
        offsets.into_iter().try_fold(base, |address, offset| {
            let bytes = match offset {
                Offset::Field(bytes) => int(bytes as i64),
                Offset::Scaled(index, bytes) => {
                    Expr::binary(Op::Mul, converted(self.scalar(index)?, Ty::I64, false), int(bytes as i64))
                }
            };
            Ok(Expr::binary(Op::Add, address, bytes))
        })
    }

    /// Gives each lane of an instruction its value.
    pub fn set(&mut self, instruction: llvm::Value, values: Vec<Operand>) -> Copied<()> {
        let targets = self.targets(instruction)?;
        if !targets.iter().map(|target| Some(target.1)).eq(values.iter().map(Expr::check)) {
            return Err(odd_type(instruction));
        }
        self.steps.extend(targets.into_iter().zip(values).map(|(target, value)| Step::Set(target, value)));
        Ok(())
    }

    fn block(&mut self, block: llvm::Block) -> Block {
        let line = block.instructions().find_map(llvm::Value::line).unwrap_or(0);
        let end = block
            .instructions()
            .try_for_each(|instruction| self.instruction(instruction))
            .and_then(|()| self.end(block));
        let end = end.unwrap_or_else(|what| {
            self.steps.push(Step::Unknown(what));
            // It counts as code that a proof must reach, unless it only leads to an abort.
            let edges = block.successors().iter().map(|to| Edge { to: self.blocks[to], moves: vec![] }).collect_vec();
            match block.instructions().last().and_then(llvm::Value::opcode) {
                Some(LLVMRet) => End::Return(vec![]),
                _ if edges.is_empty() => End::Stop,
                _ => End::Choose { value: int(0), cases: vec![], edges },
            }
        });
        let steps = std::mem::take(&mut self.steps);
        Block { line, steps, end }
    }

    fn end(&mut self, block: llvm::Block) -> Copied<End> {
        let (last, mut next) = (block.instructions().last().expect("a block has a terminator"), block.successors());
        let (value, cases) = match (last.opcode(), last.condition()) {
            (Some(LLVMRet), _) => {
                return Ok(End::Return(last.operands().first().map_or(Ok(vec![]), |&value| self.lanes(value))?));
            }
            (Some(LLVMUnreachable | LLVMResume), _) => return Ok(End::Stop),
            (_, Some(test)) => (self.scalar(test)?, vec![1]),
            (Some(LLVMSwitch), _) => {
                next.rotate_left(1);
                (self.scalar(last.operands()[0])?, last.case_values())
            }
            // A call that throws stops the run.
            (Some(LLVMBr | LLVMInvoke), _) => (int(0), vec![]),
            _ => return Err("has a computed jump".into()),
        };
        let edges = next[..=cases.len()].iter().map(|&to| self.edge(block, to)).try_collect()?;
        Ok(End::Choose {
            cases: cases.into_iter().map(|case| Value::from_bits(value.ty(), case)).collect(),
            value,
            edges,
        })
    }

    fn edge(&mut self, from: llvm::Block, to: llvm::Block) -> Copied<Edge> {
        let mut moves = vec![];
        for phi in to.instructions().take_while(|instruction| instruction.opcode() == Some(LLVMPHI)) {
            let (_, value) = phi.incoming().into_iter().find(|it| it.0 == from).expect("a phi lists each edge");
            moves.extend(self.targets(phi)?.into_iter().zip(self.lanes(value)?));
        }
        Ok(Edge { to: self.blocks[&to], moves })
    }
}
