//! The nest's instructions as loops' statements, one by one and with no analysis, so that a slip in recovery fails the
//! proof.

use crate::ir::{BlockId, End, Function, Kind, ValueId};
use crate::memory::repeated;
use crate::{Placement, Program};
use itertools::Itertools;
use stagg_core::affine::{Cond, Poly};
use stagg_core::loops::{Block, Claim, Data, Draft, Place, Range, Size, Stmt, Type, Var, number};
use stagg_core::nest::Source;
use stagg_core::scalar::{Ty, Typed, Value};
use stagg_core::verify::Original;
use std::collections::{BTreeMap, BTreeSet};

/// The label after the last block.
const END: usize = 0;
/// The most operators and operands in one statement.
const MAX_STATEMENT_SIZE: usize = 24;

/// A nest, and the little that its code takes from recovery.
pub struct Path<'a> {
    pub program: &'a Program,
    pub placement: Placement,
    /// The element type assumed for each `memset` and `memcpy`.
    pub element_types: BTreeMap<ValueId, Ty>,
    /// The way that each branch with one outcome goes, by its block.
    pub settled: BTreeMap<BlockId, Option<bool>>,
    /// The blocks among those whose test is for NaN, which a survey of the data rules out.
    pub surveyed: BTreeSet<BlockId>,
}

pub fn extract(path: &Path) -> Original {
    let Path { program, placement, .. } = *path;
    let (function, layout, mut draft) = (&program.function, program.loops.layout(placement.header), Draft::default());
    let outcomes = draft.variable("outcomes", Type::Pointer);
    let (inputs, values, before, entered) = Default::default();
    let mut writer = Writer {
        path,
        function,
        layout: &layout,
        users: users(function, &layout, placement),
        draft,
        outcomes,
        inputs,
        values,
        before,
        entered,
    };
    let entry = writer.edge(placement.preheader, placement.header);
    let blocks = layout.iter().flat_map(|&block| writer.block(block)).collect_vec();
    let (inputs, parameters): (_, Vec<Var>) = writer.inputs.into_iter().unzip();
    let body = [writer.before, entry, blocks, vec![Stmt::Label(END)]].concat();
    Original {
        function: writer.draft.function(Original::NAME, &[parameters, vec![outcomes]].concat(), body),
        inputs,
        outcomes: function[placement.exit].phis.iter().filter_map(|&phi| function[phi].ty).collect(),
    }
}

/// For each value, the block of each use. A phi's is none.
fn users(function: &Function, layout: &[BlockId], placement: Placement) -> BTreeMap<ValueId, Vec<Option<BlockId>>> {
    let mut users: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for &block in layout.iter().chain([&placement.exit]) {
        let used_by =
            |values: &[ValueId]| values.iter().flat_map(|&value| function[value].kind.operands()).collect_vec();
        let test = if let End::Branch { test, .. } = function[block].end { Some(test) } else { None };
        let direct = used_by(&function[block].body).into_iter().chain(test).map(|value| (value, Some(block)));
        for (value, user) in direct.chain(used_by(&function[block].phis).into_iter().map(|value| (value, None))) {
            users.entry(value).or_default().push(user);
        }
    }
    users
}

fn off_the_path() -> Block {
    vec![Stmt::Claim(Claim::Holds(Cond::Any(vec![]))), Stmt::Jump(END)]
}

/// Variables and labels are numbered within the nest, so that all nests of one shape share a proof in the cache.
struct Writer<'a> {
    path: &'a Path<'a>,
    function: &'a Function,
    layout: &'a [BlockId],
    users: BTreeMap<ValueId, Vec<Option<BlockId>>>,
    draft: Draft,
    outcomes: Var,
    inputs: Vec<((Source, Ty), Var)>,
    /// What stands for each value that has been met.
    values: BTreeMap<ValueId, Data>,
    /// The values that are computed before the nest.
    before: Block,
    /// The blocks that some edge so far leads to. Only a branch's other outcome leads to the rest.
    entered: BTreeSet<BlockId>,
}

impl Writer<'_> {
    /// A value of a type that we do not handle is never used on a path that was recovered.
    fn ty(&self, value: ValueId) -> Ty {
        self.function[value].ty.unwrap_or(Ty::I64)
    }

    fn register(&mut self, name: &str, ty: Ty) -> Place {
        Place::Register(self.draft.variable(name, Type::Data(ty, 1)), ty)
    }

    fn value(&mut self, value: ValueId) -> Data {
        if let Some(known) = self.values.get(&value) {
            return known.clone();
        }
        let (definition, ty) = (&self.function[value], self.ty(value));
        let data = match &definition.kind {
            Kind::Const(constant) => Data::Const(*constant),
            Kind::Phi(_) if definition.block.is_some_and(|block| self.layout.contains(&block)) => {
                Data::Leaf(self.register("v", ty))
            }
            // Control has left the path before anything uses it.
            _ if definition.block.is_some_and(|block| self.layout.contains(&block)) => Data::Const(Value::zero(ty)),
            Kind::Apply(op, operands) if self.path.program.transparent[value.0] => {
                let computed = Data::Apply(*op, operands.iter().map(|&operand| self.value(operand)).collect());
                let register = self.register("v", ty);
                self.before.push(Stmt::Set(register.clone(), computed));
                Data::Leaf(register)
            }
            Kind::Literal(size) => self.input(Source::Literal(*size), ty),
            _ => self.input(Source::Input(value.0), ty),
        };
        self.values.insert(value, data.clone());
        data
    }

    fn input(&mut self, source: Source, ty: Ty) -> Data {
        let input = (source, ty);
        if !self.inputs.iter().any(|known| known.0 == input) {
            self.inputs.push((input.clone(), self.draft.variable("input", Type::Data(ty, 1))));
        }
        Data::Leaf(Place::Register(self.inputs.iter().find(|known| known.0 == input).expect("added above").1, ty))
    }

    fn size(&mut self, value: ValueId, code: &mut Block) -> Poly {
        let computed = self.value(value);
        self.as_size(computed, code)
    }

    fn as_size(&mut self, computed: Data, code: &mut Block) -> Poly {
        if let Data::Leaf(Place::Number(address, Ty::I64)) = computed {
            return address.offset;
        }
        let var = self.draft.variable("at", Type::Size);
        code.push(Stmt::Let(var, Size::Of(computed)));
        var.into()
    }

    /// CBMC takes a step for each statement. So an operation with one use, in its own block, is written there.
    fn define(&mut self, value: ValueId, computed: Data, code: &mut Block) {
        let is_used_once = self.users.get(&value).is_some_and(|users| users[..] == [self.function[value].block]);
        if is_used_once && matches!(computed, Data::Apply(..)) && computed.size() < MAX_STATEMENT_SIZE {
            self.values.insert(value, computed);
        } else if self.function[value].is_pointer {
            let address = self.as_size(computed, code);
            self.values.insert(value, number(address));
        } else {
            let register = self.register("v", computed.ty());
            self.values.insert(value, Data::Leaf(register.clone()));
            code.push(Stmt::Set(register, computed));
        }
    }

    fn instruction(&mut self, value: ValueId, code: &mut Block) {
        match (&self.function[value].kind, self.path.element_types.get(&value).copied()) {
            (Kind::Apply(op, operands), _) => {
                let computed = Data::Apply(*op, operands.iter().map(|&operand| self.value(operand)).collect());
                self.define(value, computed, code);
            }
            (&Kind::Load(address), _) => {
                let loaded = Data::Leaf(Place::element(self.ty(value), self.size(address, code)));
                self.define(value, loaded, code);
            }
            (&Kind::Store { address, value }, _) => {
                let element = Place::element(self.ty(value), self.size(address, code));
                code.push(Stmt::Set(element, self.value(value)));
            }
            (kind @ (&Kind::Fill { address: to, byte: from, length } | &Kind::Copy { to, from, length }), Some(ty)) => {
                let (to, length, at) =
                    (self.size(to, code), self.size(length, code), self.draft.variable("at", Type::Size));
                let element = match self.function.constant(from).filter(|_| matches!(kind, Kind::Fill { .. })) {
                    Some(byte) => Data::Const(repeated(byte, ty)),
                    None if matches!(kind, Kind::Fill { .. }) => return code.extend(off_the_path()),
                    None => Data::Leaf(Place::element(ty, self.size(from, code) + at)),
                };
                let whole = self.draft.variable("elements", Type::Size);
                code.extend([
                    Stmt::Claim(Claim::Holds(Cond::NonNegative(length.clone()))),
                    Stmt::Let(whole, Size::Quotient(length.clone(), ty.bytes().into())),
                    Stmt::Claim(Claim::Holds(Cond::Zero(&length - Poly::from(whole) * ty.bytes()))),
                ]);
                let elements = Range { step: ty.bytes().into(), ..Range::new(at, 0, length) };
                code.extend(elements.around(vec![Stmt::Set(Place::element(ty, to + at), element)]));
            }
            _ => code.extend(off_the_path()),
        }
    }

    fn label(&self, block: BlockId) -> Option<usize> {
        Some(END + 1 + self.layout.iter().position(|&own| own == block)?)
    }

    fn block(&mut self, block: BlockId) -> Block {
        if !self.entered.contains(&block) {
            return vec![];
        }
        let mut code = self.label(block).map(Stmt::Label).into_iter().collect_vec();
        self.function[block].body.iter().for_each(|&value| self.instruction(value, &mut code));
        let end = match self.function[block].end {
            End::Jump(next) => self.edge(block, next),
            // Proving that the other way is never taken spares CBMC from following it.
            End::Branch { test, then, otherwise } if let Some(&Some(outcome)) = self.path.settled.get(&block) => {
                let claim = match self.path.surveyed.contains(&block) {
                    true => Claim::Assumed(Cond::Zero(self.size(test, &mut code) - i128::from(outcome))),
                    false => Claim::Same(self.value(test), Data::Const(Value::int(Ty::Bool, outcome.into()))),
                };
                code.push(Stmt::Claim(claim));
                self.edge(block, if outcome { then } else { otherwise })
            }
            End::Branch { test, then, otherwise } => {
                let fails = Cond::Zero(self.size(test, &mut code));
                vec![Stmt::If(fails, self.edge(block, otherwise), self.edge(block, then))]
            }
            _ => off_the_path(),
        };
        [code, end].concat()
    }

    /// Sets the target's phis all at once, and goes there.
    fn edge(&mut self, from: BlockId, to: BlockId) -> Block {
        let (placement, phis) = (self.path.placement, &self.function[to].phis);
        let leaves = (from, to) == (placement.exiting, placement.exit);
        let Some(label) = self.label(to).or(leaves.then_some(END)) else { return off_the_path() };
        self.entered.insert(to);
        let (mut reads, mut writes) = (vec![], vec![]);
        for (&phi, nth) in phis.iter().zip(0..) {
            let incoming = self.function.incoming(phi, from);
            let mut value = self.value(incoming);
            if phis.contains(&incoming) {
                let next = self.register("next", value.ty());
                reads.push(Stmt::Set(next.clone(), std::mem::replace(&mut value, Data::Leaf(next))));
            }
            let target = match (!leaves).then(|| self.value(phi)) {
                Some(Data::Leaf(register)) => register,
                _ => Place::element(value.ty(), Poly::from(self.outcomes) + 8 * nth),
            };
            writes.push(Stmt::Set(target, value));
        }
        [reads, writes, vec![Stmt::Jump(label)]].concat()
    }
}
