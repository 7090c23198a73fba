//! The part of LLVM IR that we understand. Pointers are 64-bit integers here, and address arithmetic is spelled out.

use stagg_core::Refusal;
use stagg_core::nest::Spelling;
use stagg_core::notation::Term;
use stagg_core::scalar::{Op, Ty, Value};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ValueId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub usize);

/// The first block is the entry.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Function {
    pub values: Vec<Definition>,
    pub blocks: Vec<Block>,
    /// Whether it calls a math function that may set `errno`.
    pub sets_errno: bool,
    pub is_fortran: bool,
    pub spellings: BTreeMap<ValueId, Spelling>,
    /// The source's names that a letter of ours could clash with.
    pub short_names: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub kind: Kind,
    /// `None` for no value, or one of a type that we do not handle.
    pub ty: Option<Ty>,
    pub is_pointer: bool,
    /// `None` for constants, arguments and globals.
    pub block: Option<BlockId>,
    pub name: Option<String>,
    /// Whether LLVM has a value for it, which the rewritten code can pass on. Steps of an address have none.
    pub is_real: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Const(Value),
    /// A literal size that stands as a parameter.
    Literal(i128),
    /// An argument or a global's address.
    Given,
    Apply(Op, Vec<ValueId>),
    Phi(Vec<(BlockId, ValueId)>),
    Load(ValueId),
    Store {
        address: ValueId,
        value: ValueId,
    },
    Fill {
        address: ValueId,
        byte: ValueId,
        length: ValueId,
    },
    Copy {
        to: ValueId,
        from: ValueId,
        length: ValueId,
    },
    Unsupported(Refusal),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub phis: Vec<ValueId>,
    pub body: Vec<ValueId>,
    pub end: End,
    /// Why no nest may start at this block, though one may pass through it.
    pub exclusion: Option<Refusal>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum End {
    Jump(BlockId),
    Branch {
        test: ValueId,
        then: BlockId,
        otherwise: BlockId,
    },
    /// A return, a switch and the like.
    Other {
        successors: Vec<BlockId>,
        what: Refusal,
    },
    /// The program stops or throws.
    Abort(Vec<BlockId>),
}

/// Longer computations before a nest are its inputs, not part of it.
const MAX_TRANSPARENT_HEIGHT: usize = 16;

impl End {
    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            End::Jump(target) => vec![*target],
            End::Branch { then, otherwise, .. } => vec![*then, *otherwise],
            End::Other { successors, .. } | End::Abort(successors) => successors.clone(),
        }
    }
}

impl Kind {
    pub fn operands(&self) -> Vec<ValueId> {
        match self {
            Kind::Apply(_, operands) => operands.clone(),
            Kind::Phi(incoming) => incoming.iter().map(|&(_, value)| value).collect(),
            Kind::Load(address) => vec![*address],
            Kind::Store { address, value } => vec![*address, *value],
            Kind::Fill { address, byte, length } => vec![*address, *byte, *length],
            Kind::Copy { to, from, length } => vec![*to, *from, *length],
            _ => vec![],
        }
    }
}

impl Function {
    /// Adds a value that belongs to no block and has no counterpart in LLVM.
    pub fn add(&mut self, kind: Kind, ty: Ty) -> ValueId {
        self.values.push(Definition { kind, ty: Some(ty), is_pointer: false, block: None, name: None, is_real: false });
        ValueId(self.values.len() - 1)
    }

    pub fn constant(&self, value: ValueId) -> Option<Value> {
        if let Kind::Const(constant) = self[value].kind { Some(constant) } else { None }
    }

    /// A pointer without a name goes by that of the structure or array that it came from.
    pub fn name(&self, value: ValueId) -> Option<String> {
        let origin = |&value: &ValueId| self[value].kind.operands().first().copied().filter(|_| self[value].is_pointer);
        std::iter::successors(Some(value), origin).take(8).find_map(|value| self[value].name.clone())
    }

    /// A flag or a float that the source computes from named values is spelt as that computation. A pointer that is
    /// loaded from somewhere in an array must not pass for that array.
    pub fn spelling(&self, value: ValueId) -> Option<Spelling> {
        let path = || match self[value] {
            Definition { name: Some(_), .. } => None,
            Definition { kind: Kind::Load(_), is_pointer: true, .. } if !self.is_fortran => {
                Some(self.name(value)? + "[…]")
            }
            Definition { ty: Some(Ty::Bool | Ty::F32 | Ty::F64), .. } => Some(self.term(value, 3)?.as_operand()),
            _ => None,
        };
        let own = || Some(Spelling { path: path()?, array: Default::default(), tables: 0 });
        self.spellings.get(&value).cloned().or_else(own)
    }

    /// `parameters` are the names of all, used or not.
    pub fn note_short_names(&mut self, parameters: impl Iterator<Item = String>) {
        let paths = self.spellings.values().map(|spelling| &spelling.path);
        let names = self.values.iter().filter_map(|value| value.name.as_ref()).chain(paths).cloned().chain(parameters);
        self.short_names = names.filter(|name| name.len() <= 3).collect();
    }

    fn term(&self, value: ValueId, height: usize) -> Option<Term> {
        let name = self.spellings.get(&value).map(|spelling| &spelling.path).or(self[value].name.as_ref());
        match &self[value].kind {
            _ if let Some(name) = name => Some(Term::scalar(name)),
            Kind::Const(constant) => Some(Term::Number(constant.to_string())),
            Kind::Apply(op, parts) if height > 0 => {
                Some(Term::Apply(*op, parts.iter().map(|&part| self.term(part, height - 1)).collect::<Option<_>>()?))
            }
            _ => None,
        }
    }

    pub fn incoming(&self, phi: ValueId, from: BlockId) -> ValueId {
        let Kind::Phi(incoming) = &self[phi].kind else { unreachable!("a block's phis are phis") };
        incoming.iter().find(|(block, _)| *block == from).expect("a phi has a value for each predecessor").1
    }

    /// Seeing `n * n` and `1 - s` for what they are relates sizes to each other, and gives better formulas.
    pub(crate) fn transparent_values(&self, inputs: &BTreeSet<ValueId>) -> Vec<bool> {
        let mut heights = vec![None; self.values.len()];
        inputs.iter().for_each(|input| heights[input.0] = Some(0));
        (0..self.values.len()).map(|value| self.height(ValueId(value), &mut heights, 0) > 0).collect()
    }

    /// 0 for an input.
    fn height(&self, value: ValueId, known: &mut [Option<usize>], nesting: usize) -> usize {
        if let Some(height) = known[value.0] {
            return height;
        }
        let Definition { kind, is_real, .. } = &self[value];
        let height = match kind {
            Kind::Apply(op, operands) if !is_real || self.is_simple(*op, operands) && nesting < 64 => {
                let below = operands.iter().map(|&operand| self.height(operand, known, nesting + 1)).max().unwrap_or(0);
                let limit = if self[value].ty.is_some_and(Ty::is_float) { 2 } else { MAX_TRANSPARENT_HEIGHT };
                if *is_real && below >= limit { 0 } else { below + 1 }
            }
            _ => 0,
        };
        *known[value.0].insert(height)
    }

    fn is_simple(&self, op: Op, operands: &[ValueId]) -> bool {
        let Some(ty) = self[operands[0]].ty else { return false };
        let right = operands.get(1).and_then(|&operand| self.constant(operand)).map(Value::signed);
        match op {
            Op::Neg => true,
            Op::Add | Op::Sub if ty.is_float() => operands.iter().any(|&operand| self.constant(operand).is_some()),
            _ if ty.is_float() => false,
            Op::And | Op::Or | Op::Xor if ty == Ty::Bool => true,
            _ if ty == Ty::Bool => false,
            Op::Add | Op::Sub | Op::Mul | Op::Min | Op::Max | Op::UMin | Op::UMax | Op::Compare(_) => true,
            // Narrow values are data, and the halves of a wide one may be two fields of a structure.
            Op::Cast { to, .. } => !to.is_float() && to.bits() >= ty.bits() && ty.bits() >= 32,
            Op::Shr | Op::UShr => right.is_some_and(|shift| (0..16).contains(&shift)),
            Op::Div | Op::UDiv | Op::Rem | Op::URem => right.is_some_and(|divisor| divisor > 0),
            Op::And => right.and_then(|mask| bit_run(mask, ty)).is_some_and(|(low, high)| low > 0 || high < 16),
            Op::Xor => right == Some(-1),
            _ => false,
        }
    }
}

/// For a mask of consecutive ones: its lowest bit, and the bit above its highest.
pub(crate) fn bit_run(mask: i128, ty: Ty) -> Option<(u32, u32)> {
    let bits = u128::from(Value::int(ty, mask).bits());
    let (low, high) = (bits.trailing_zeros(), 128 - bits.leading_zeros());
    (bits != 0 && bits.count_ones() == high - low).then_some((low, high))
}

impl Index<ValueId> for Function {
    type Output = Definition;

    fn index(&self, value: ValueId) -> &Definition {
        &self.values[value.0]
    }
}

impl Index<BlockId> for Function {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block.0]
    }
}
