//! Copies an LLVM function into our own IR, once. What we do not know becomes `Unsupported`.

mod call;
mod pair;

use crate::llvm::{self, Loops, Mark, Offset};
use call::describe_call;
pub use call::{intrinsic, named_op};
use itertools::Itertools;
use llvm_sys::LLVMOpcode::{self, *};
use llvm_sys::{LLVMIntPredicate, LLVMRealPredicate};
use rustc_hash::FxHashMap;
use stagg_core::Refusal;
use stagg_core::scalar::{Op, Relation, Ty, Value};
use stagg_core::target::Target;
use stagg_recover::Program;
use stagg_recover::ir::{Block, BlockId, Definition, End, Function, Kind, ValueId};

/// Intrinsics that only inform the optimizer.
pub const HINTS: [&str; 5] = ["assume", "experimental.noalias.scope.decl", "prefetch", "pseudoprobe", "donothing"];
/// Those around a local array. One of fixed length is like any other array, once the rewrite has let it live on. One of
/// variable length has been put in registers, or is refused for its `alloca`.
pub const STACK_MARKS: [&str; 3] = ["lifetime", "stacksave", "stackrestore"];

/// Our function, and LLVM's counterpart of each block and real value.
pub struct Imported {
    pub program: Program,
    /// Whether it has float arithmetic, and all of that may be reordered.
    pub has_fast_math: bool,
    /// Whether some of it may be fused at will, as a kernel's then is too.
    pub may_contract: bool,
    pub blocks: Vec<llvm::Block>,
    pub values: FxHashMap<ValueId, llvm::Value>,
}

pub fn import(function: llvm::Function, loops: &Loops, target: &Target) -> Imported {
    let blocks = function.blocks().collect_vec();
    let mut importer = Importer {
        module: function.module(),
        target,
        fuses: target.fuses(),
        function: Function { is_fortran: function.module().is_fortran(), ..Function::default() },
        block_ids: blocks.iter().copied().zip((0..).map(BlockId)).collect(),
        ids: FxHashMap::default(),
        current: None,
    };
    for (number, &block) in blocks.iter().enumerate() {
        importer.block(BlockId(number), block, loops.mark(block));
    }
    importer.function.note_short_names(function.parameters().into_iter().filter_map(llvm::Value::source_name));
    let is_arithmetic = |value: &llvm::Value| {
        matches!(value.opcode(), Some(LLVMFAdd | LLVMFSub | LLVMFMul | LLVMFDiv))
            || intrinsic(*value).is_some_and(|name| name.starts_with("fm"))
    };
    let arithmetic = blocks.iter().flat_map(|block| block.instructions()).filter(is_arithmetic).collect_vec();
    Imported {
        has_fast_math: arithmetic.iter().map(|value| value.may_reorder()).all_equal_value() == Ok(true),
        may_contract: arithmetic.iter().any(|value| value.may_contract()),
        program: Program::new(importer.function),
        blocks,
        values: importer.ids.into_iter().map(|(value, id)| (id, value)).collect(),
    }
}

struct Importer<'a> {
    module: llvm::Module,
    target: &'a Target,
    fuses: Option<bool>,
    function: Function,
    block_ids: FxHashMap<llvm::Block, BlockId>,
    ids: FxHashMap<llvm::Value, ValueId>,
    /// The block that helper values go into. `None` inside a constant expression.
    current: Option<BlockId>,
}

/// Flang calls the array `c` of module `m` `_QMmEc`.
fn without_fortran_scope(name: String) -> String {
    name.strip_prefix("_Q").and_then(|scoped| scoped.rsplit_once('E')).map_or(name.clone(), |(_, own)| own.into())
}

impl Importer<'_> {
    fn block(&mut self, id: BlockId, block: llvm::Block, mark: Option<Mark>) {
        let exclusion = (mark == Some(Mark::Unlisted)).then_some(Refusal::Unlisted);
        self.function.blocks.push(Block { phis: vec![], body: vec![], end: End::Abort(vec![]), exclusion });
        self.current = Some(id);
        let is_hint = |call| {
            intrinsic(call).is_some_and(|name| HINTS.iter().chain(&STACK_MARKS).any(|hint| name.starts_with(hint)))
        };
        let mut instructions = block
            .instructions()
            .filter(|&i| i.opcode() != Some(LLVMFreeze) && !is_hint(i) && !pair::only_makes_pair(i))
            .collect_vec();
        let terminator = instructions.pop().expect("a block ends in a terminator");
        for instruction in instructions {
            let (value, kind) = (self.id(instruction), self.kind(instruction));
            let Block { phis, body, .. } = &mut self.function.blocks[id.0];
            if matches!(kind, Kind::Phi(_)) { phis } else { body }.push(value);
            self.function.values[value.0].kind = kind;
        }
        let obstacle = match mark {
            Some(Mark::Fallback) => Some(Refusal::Fallback),
            Some(Mark::Skipped) => Some(Refusal::OptedOut),
            _ => None,
        };
        if let Some(reason) = obstacle {
            self.helper(Kind::Unsupported(reason), Ty::Bool);
        }
        let successors = block.successors().iter().map(|successor| self.block_ids[successor]).collect_vec();
        let stops =
            |block: llvm::Block| block.instructions().last().and_then(llvm::Value::opcode) == Some(LLVMUnreachable);
        self.function.blocks[id.0].end = match (terminator.opcode(), terminator.condition()) {
            (_, Some(test)) if successors[0] != successors[1] => {
                End::Branch { test: self.id(test), then: successors[0], otherwise: successors[1] }
            }
            (Some(LLVMBr), _) => End::Jump(successors[0]),
            (Some(LLVMUnreachable | LLVMResume), _) => End::Abort(successors),
            (Some(LLVMInvoke), _) if stops(block.successors()[0]) => End::Abort(successors),
            (Some(LLVMInvoke), _) => End::Other { successors, what: describe_call(terminator) },
            _ => End::Other { successors, what: Refusal::Switch },
        };
    }

    /// An instruction's kind is filled in when its block is imported.
    fn id(&mut self, value: llvm::Value) -> ValueId {
        if value.opcode() == Some(LLVMFreeze) && value.operands()[0].opcode() != Some(LLVMFreeze) {
            return self.id(value.operands()[0]);
        }
        if let Some(&id) = self.ids.get(&value) {
            return id;
        }
        let kind = match value.constant() {
            Some(constant) => Kind::Const(constant),
            None if value.block().is_none() && value.opcode() == Some(LLVMGetElementPtr) => {
                let outer = self.current.take();
                let kind = self.kind(value);
                self.current = outer;
                kind
            }
            None => Kind::Given,
        };
        let is_identifier = |name: &String| {
            name.chars().all(|c| c.is_alphanumeric() || c == '_')
                && !name.starts_with(char::is_numeric)
                && !name.starts_with("__")
                && name != "this"
        };
        if value.is_pointer() && value.opcode() != Some(LLVMGetElementPtr) || value.opcode() == Some(LLVMLoad) {
            let id = ValueId(self.function.values.len());
            self.function.spellings.extend(value.spelling(self.function.is_fortran).map(|spelling| (id, spelling)));
        }
        self.function.values.push(Definition {
            name: value.source_name().map(without_fortran_scope).filter(is_identifier),
            kind,
            ty: value.ty(),
            is_pointer: value.is_pointer(),
            block: value.block().map(|block| self.block_ids[&block]),
            is_real: true,
        });
        *self.ids.entry(value).or_insert(ValueId(self.function.values.len() - 1))
    }

    /// A value that is one step of an instruction.
    fn helper(&mut self, kind: Kind, ty: Ty) -> ValueId {
        let id = self.function.add(kind, ty);
        if let Some(block) = self.current {
            self.function.values[id.0].block = Some(block);
            self.function.blocks[block.0].body.push(id);
        }
        id
    }

    fn step(&mut self, op: Op, operands: &[ValueId], ty: Ty) -> ValueId {
        self.helper(Kind::Apply(op, operands.to_vec()), ty)
    }

    fn constant(&mut self, ty: Ty, value: i128) -> ValueId {
        self.function.add(Kind::Const(Value::int(ty, value)), ty)
    }

    fn kind(&mut self, instruction: llvm::Value) -> Kind {
        let opcode = instruction.opcode().expect("only instructions and constant expressions have a kind");
        if opcode == LLVMPHI {
            return Kind::Phi(
                instruction
                    .incoming()
                    .into_iter()
                    .map(|(from, value)| (self.block_ids[&from], self.id(value)))
                    .collect(),
            );
        }
        if let Some(kind) = self.part_of_pair(instruction) {
            return kind;
        }
        let operands = instruction.operands();
        let mut values = operands.iter().chain([&instruction]).filter(|value| !value.is_void());
        match values.find(|value| value.ty().is_none()) {
            Some(_) if opcode == LLVMCall => return Kind::Unsupported(describe_call(instruction)),
            Some(odd) => return Kind::Unsupported(Refusal::Type(odd.type_name())),
            None => {}
        }
        let ids = operands.iter().map(|&operand| self.id(operand)).collect_vec();
        let ty = instruction.ty().unwrap_or(Ty::Bool);
        match opcode {
            LLVMLoad | LLVMStore if !instruction.is_volatile_or_atomic() => match (opcode, operands[0].ty()) {
                (LLVMLoad, _) if ty != Ty::Bool => Kind::Load(ids[0]),
                (LLVMStore, Some(stored)) if stored != Ty::Bool => Kind::Store { address: ids[1], value: ids[0] },
                _ => Kind::Unsupported(Refusal::SingleBits),
            },
            LLVMLoad | LLVMStore | LLVMAtomicRMW | LLVMAtomicCmpXchg | LLVMFence => {
                Kind::Unsupported(Refusal::Volatile)
            }
            LLVMGetElementPtr => self.address(instruction, ids[0]),
            LLVMCall => self.call(instruction, &ids, ty),
            LLVMICmp => {
                Kind::Apply(Op::Compare(int_relation(instruction.int_predicate().expect("it is an icmp"))), ids)
            }
            LLVMFCmp => self.float_comparison(instruction.real_predicate().expect("it is an fcmp"), ids[0], ids[1]),
            LLVMFAdd | LLVMFSub => self
                .contracted(instruction)
                .unwrap_or_else(|| Kind::Apply(arithmetic(opcode).expect("listed there"), ids)),
            LLVMSelect if is_reciprocal(&operands) => Kind::Apply(Op::Div, vec![self.constant(ty, 1), ids[1]]),
            LLVMSub if operands[0].constant() == Some(Value::zero(ty)) => Kind::Apply(Op::Neg, vec![ids[1]]),
            LLVMOr if instruction.is_disjoint_or() && ty != Ty::Bool => Kind::Apply(Op::Add, ids),
            LLVMShl if operands[1].constant().is_some_and(|shift| shift.bits() < ty.bits().into()) => {
                let factor = 1 << operands[1].constant().map_or(0, Value::bits);
                Kind::Apply(Op::Mul, vec![ids[0], self.constant(ty, factor)])
            }
            LLVMZExt | LLVMUIToFP | LLVMFPToUI | LLVMIntToPtr => {
                Kind::Apply(Op::Cast { to: ty, unsigned: !instruction.is_non_negative_cast() }, ids)
            }
            LLVMSExt | LLVMTrunc | LLVMSIToFP | LLVMFPToSI | LLVMFPExt | LLVMFPTrunc | LLVMPtrToInt => {
                Kind::Apply(Op::Cast { to: ty, unsigned: false }, ids)
            }
            LLVMAlloca => Kind::Unsupported(Refusal::LocalArray),
            _ => arithmetic(opcode).map_or_else(
                || {
                    Kind::Unsupported(Refusal::Operation(format!(
                        "LLVM's '{}'",
                        format!("{opcode:?}").trim_start_matches("LLVM").to_lowercase()
                    )))
                },
                |op| Kind::Apply(op, ids),
            ),
        }
    }

    fn address(&mut self, instruction: llvm::Value, base: ValueId) -> Kind {
        let Some(offsets) = instruction.offsets(self.module) else {
            return Kind::Unsupported(Refusal::VectorIndex);
        };
        let mut parts = vec![];
        for offset in offsets {
            parts.push(match offset {
                Offset::Field(bytes) => self.constant(Ty::I64, bytes.into()),
                Offset::Scaled(index, bytes) => {
                    match (index.constant(), self.id(index), self.constant(Ty::I64, bytes.into())) {
                        (Some(constant), ..) => self.constant(Ty::I64, constant.signed() * i128::from(bytes)),
                        (_, id, size) if index.ty() == Some(Ty::I64) => self.step(Op::Mul, &[id, size], Ty::I64),
                        (_, id, size) => {
                            let wide = self.step(Op::Cast { to: Ty::I64, unsigned: false }, &[id], Ty::I64);
                            self.step(Op::Mul, &[wide, size], Ty::I64)
                        }
                    }
                }
            });
        }
        let total = parts.into_iter().reduce(|a, b| self.step(Op::Add, &[a, b], Ty::I64));
        Kind::Apply(Op::Add, vec![base, total.unwrap_or_else(|| self.constant(Ty::I64, 0))])
    }

    fn float_comparison(&mut self, predicate: LLVMRealPredicate, a: ValueId, b: ValueId) -> Kind {
        use LLVMRealPredicate::{LLVMRealORD, LLVMRealUNO};
        let (relation, is_negated) = match float_relation(predicate) {
            Some(known) => known,
            None if matches!(predicate, LLVMRealUNO | LLVMRealORD)
                && (a == b || self.function.constant(b).is_some_and(|number| !number.real().is_nan())) =>
            {
                let relation = if predicate == LLVMRealUNO { Relation::Ne } else { Relation::Eq };
                return Kind::Apply(Op::Compare(relation), vec![a, a]);
            }
            None => return Kind::Unsupported(Refusal::OddComparison),
        };
        let comparison = Kind::Apply(Op::Compare(relation), vec![a, b]);
        if is_negated {
            Kind::Apply(Op::Xor, vec![self.helper(comparison, Ty::Bool), self.constant(Ty::Bool, 1)])
        } else {
            comparison
        }
    }
}

/// LLVM writes the integer `1 / x` as `x + 1 < 3 ? x : 0`.
fn is_reciprocal(select: &[llvm::Value]) -> bool {
    let is = |value: llvm::Value, number: i128| value.constant().is_some_and(|constant| constant.signed() == number);
    let [sum, three] = select[0].operands()[..] else { return false };
    select[0].int_predicate() == Some(LLVMIntPredicate::LLVMIntULT)
        && is(three, 3)
        && is(select[2], 0)
        && sum.opcode() == Some(LLVMAdd)
        && matches!(sum.operands()[..], [x, one] if x == select[1] && is(one, 1))
}

pub fn arithmetic(opcode: LLVMOpcode) -> Option<Op> {
    Some(match opcode {
        LLVMAdd | LLVMFAdd => Op::Add,
        LLVMSub | LLVMFSub => Op::Sub,
        LLVMMul | LLVMFMul => Op::Mul,
        LLVMSDiv | LLVMFDiv => Op::Div,
        LLVMFNeg => Op::Neg,
        LLVMUDiv => Op::UDiv,
        LLVMSRem => Op::Rem,
        LLVMURem => Op::URem,
        LLVMAnd => Op::And,
        LLVMOr => Op::Or,
        LLVMXor => Op::Xor,
        LLVMShl => Op::Shl,
        LLVMAShr => Op::Shr,
        LLVMLShr => Op::UShr,
        LLVMSelect => Op::Select,
        _ => return None,
    })
}

pub fn int_relation(predicate: LLVMIntPredicate) -> Relation {
    use LLVMIntPredicate::*;
    match predicate {
        LLVMIntEQ => Relation::Eq,
        LLVMIntNE => Relation::Ne,
        LLVMIntSLT => Relation::Lt,
        LLVMIntSLE => Relation::Le,
        LLVMIntSGT => Relation::Gt,
        LLVMIntSGE => Relation::Ge,
        LLVMIntULT => Relation::ULt,
        LLVMIntULE => Relation::ULe,
        LLVMIntUGT => Relation::UGt,
        LLVMIntUGE => Relation::UGe,
    }
}

/// Also returns whether its outcome is to be negated.
pub fn float_relation(predicate: LLVMRealPredicate) -> Option<(Relation, bool)> {
    use LLVMRealPredicate::*;
    Some(match predicate {
        LLVMRealOEQ => (Relation::Eq, false),
        LLVMRealUNE => (Relation::Ne, false),
        LLVMRealOLT | LLVMRealUGE => (Relation::Lt, predicate == LLVMRealUGE),
        LLVMRealOLE | LLVMRealUGT => (Relation::Le, predicate == LLVMRealUGT),
        LLVMRealOGT | LLVMRealULE => (Relation::Gt, predicate == LLVMRealULE),
        LLVMRealOGE | LLVMRealULT => (Relation::Ge, predicate == LLVMRealULT),
        _ => return None,
    })
}
