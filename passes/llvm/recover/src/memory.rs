//! Loads, stores, `memset` and `memcpy`.

use crate::choice::has_choice;
use crate::ir::{Kind, ValueId};
use crate::walk::{Binding, Found, Walker};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Poly};
use stagg_core::nest::{Access, Address, Node, Place};
use stagg_core::scalar::{Expr, Ty, Typed, Value};

/// The elements of the largest structure that a fill or a copy is taken apart into.
const MAX_PARTS: i128 = 4;

impl Walker<'_> {
    fn address(&mut self, pointer: ValueId) -> Found<Address> {
        let address = self.form(pointer)?;
        if self.state.is_probing {
            return Ok(address);
        }

        match self.context.base(address.root()) {
            Some(_) => Ok(address),
            None => Err(Refusal::NoBase),
        }
    }

    /// That of a store or a copy.
    fn plain_address(&mut self, pointer: ValueId) -> Found<Address> {
        let address = self.address(pointer)?;
        if address.levels().into_iter().any(has_choice) { Err(Refusal::StrayMinimum) } else { Ok(address) }
    }

    fn note_type(&mut self, access: &Access) {
        self.array_types.extend(self.context.base(access.address.root()).map(|base| (base, access.ty)));
    }

    pub fn load(&mut self, value: ValueId, pointer: ValueId, nodes: &mut Vec<Node>) -> Found<()> {
        let ty = self.function[value].ty.expect("only loads of known types are imported");
        let address = match self.address(pointer) {
            Ok(address) => address,
            Err(refusal) if self.state.is_probing => {
                self.state.bindings.insert(value, Binding::Known { form: Err(refusal.clone()), data: Err(refusal) });
                return Ok(());
            }
            Err(refusal) => return Err(refusal),
        };
        let (access, local) = (Access { ty, address: address.clone() }, self.new_local(ty));
        self.state.touched.push((access.clone(), false));
        if !self.function[value].is_pointer {
            self.note_type(&access);
        }
        if !self.state.is_probing {
            nodes.push(self.load_in_cases(&local, &access));
        }
        if !address.offset.is_invariant()
            && let Ok(lookup) = self.lookup(value, &address, !self.state.gates.is_empty())
        {
            self.note_lookup(lookup);
        }
        self.state.bindings.insert(value, Binding::Loaded { address, local, gates: self.state.gates.clone() });
        Ok(())
    }

    pub fn store(&mut self, pointer: ValueId, value: ValueId, nodes: &mut Vec<Node>) -> Found<()> {
        let address = self.plain_address(pointer)?;
        let value = self.hold(&Binding::Same(value), nodes)?;
        let access = Access { ty: value.ty(), address };
        self.state.touched.push((access.clone(), true));
        self.note_type(&access);
        nodes.push(Node::Set(Place::Memory(access), value));
        Ok(())
    }

    /// `memset` and `memcpy` become loops over the elements of their array.
    pub fn write_block(&mut self, call: ValueId, nodes: &mut Vec<Node>) -> Found<()> {
        let [target, source, length] = self.function[call].kind.operands()[..] else {
            unreachable!("it has three operands")
        };

        let is_copy = matches!(self.function[call].kind, Kind::Copy { .. });
        let (to, from) = (self.plain_address(target)?, is_copy.then(|| self.plain_address(source)).transpose()?);
        let bytes = self.exact(length, true)?;
        let known_type = |address: &Address| self.array_types.get(&self.context.base(address.root())?).copied();
        let widest = [Ty::I64, Ty::I32, Ty::I16].into_iter().find(|ty| bytes.divide_exactly(ty.bytes()).is_some());
        let ty = known_type(&to).or_else(|| known_type(from.as_ref()?)).or(widest).unwrap_or(Ty::I8);
        self.element_types.insert(call, ty);

        let count = self.quotient(&bytes, &ty.bytes().into())?;
        self.require(&Cond::Zero(bytes - &count * ty.bytes()), &Refusal::PartialElement)?;
        // A row of a triangle of complex numbers has two elements for each step of its bound.
        let is_whole = |&parts: &i128| !count.is_invariant() && count.divide_exactly(parts).is_some();
        let parts = (2..=MAX_PARTS).rfind(is_whole).unwrap_or(1);
        let (count, index) = (count.divide_exactly(parts).expect("it divides"), self.new_index());
        let set = |part: i128| {
            let offset = (Poly::from(index) * parts + part) * ty.bytes();
            let element = |start: &Address| {
                Place::Memory(Access { ty, address: Address { offset: &start.offset + &offset, ..start.clone() } })
            };
            let value = match (&from, self.function.constant(source)) {
                (Some(from), _) => Expr::Leaf(element(from)),
                (None, Some(byte)) => Expr::Const(repeated(byte, ty)),
                (None, None) => return Err(Refusal::VariableFill),
            };
            Ok(Node::Set(element(&to), value))
        };
        let body = (0..parts).map(set).collect::<Found<_>>()?;
        let limits = self.limits_of_loop(index, &Poly::default(), &count)?;
        nodes.push(self.unless_empty(&count, Node::within(index, limits, body))?);
        Ok(())
    }

    /// Wraps a loop that may have no iterations in a test.
    pub fn unless_empty(&mut self, count: &Poly, node: Node) -> Found<Node> {
        if count.is_invariant() || has_choice(count) {
            return self.require(&Cond::at_least(count, 1), &Refusal::EmptyLoop).map(|()| node);
        }
        let runs = self.context.proves(&self.state.domain, &(count - 1));
        Ok(if runs { node } else { Node::If { holds: count - 1, then: vec![node], otherwise: vec![] } })
    }
}

/// The element whose bytes are all `byte`.
pub fn repeated(byte: Value, ty: Ty) -> Value {
    Value::from_bits(ty, byte.bits() * (u64::MAX / 0xff))
}
