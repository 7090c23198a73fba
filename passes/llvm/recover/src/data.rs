//! Values as expressions over locals and parameters.

use crate::ir::{Kind, ValueId};
use crate::walk::{Binding, Found, Walker};
use stagg_core::Refusal;
use stagg_core::affine::Poly;
use stagg_core::limits::MAX_EXPRESSION;
use stagg_core::nest::{Access, Node, Place};
use stagg_core::scalar::{Expr, Typed};

impl Walker<'_> {
    pub fn data(&mut self, value: ValueId) -> Found<Expr<Place>> {
        self.data_within(value, &mut MAX_EXPRESSION.clone())
    }

    fn data_within(&mut self, value: ValueId, budget: &mut usize) -> Found<Expr<Place>> {
        let Some(left) = budget.checked_sub(1) else {
            return Err(Refusal::LongExpression);
        };
        *budget = left;
        if let Some(local) = self.state.held.get(&value) {
            return Ok(Expr::Leaf(local.clone()));
        }
        match (&self.function[value].kind, self.state.bindings.get(&value).cloned()) {
            _ if self.function[value].is_pointer => Err(Refusal::PointersAsData),
            (Kind::Const(constant), _) => Ok(Expr::Const(*constant)),
            _ if self.is_input(value) => {
                let param = self.input(value)?;
                Ok(Expr::Leaf(Place::Param(param, self.context.info(param).ty)))
            }
            (Kind::Apply(op, operands), _) => {
                let parts = operands.iter().map(|&operand| self.data_within(operand, budget));
                Ok(Expr::Apply(*op, parts.collect::<Found<_>>()?))
            }
            (_, Some(Binding::Same(other))) => self.data_within(other, budget),
            (_, Some(Binding::Known { data, .. })) => data,
            (_, Some(Binding::Loaded { local, .. })) => Ok(Expr::Leaf(local)),
            (_, None) => Err(Refusal::UnknownValue),
        }
    }

    /// A value that is computed only from inputs and from loads at fixed addresses, with those loads in it.
    pub fn unchanging_data(&mut self, value: ValueId) -> Found<Expr<Place>> {
        let data = self.data_from_memory(value, &Poly::clone).filter(|_| self.state.gates.is_empty());
        data.ok_or(Refusal::SizeOnComparison)
    }

    /// The same, for the loads whose addresses `pin` makes fixed. Tests on data must lead here if they do to those.
    pub fn data_from_memory(&mut self, value: ValueId, pin: &impl Fn(&Poly) -> Poly) -> Option<Expr<Place>> {
        let held = std::mem::take(&mut self.state.held);
        let data = self.data(value);
        self.state.held = held;
        let fixed_element = |place: &Place| {
            self.state.bindings.values().find_map(|binding| match binding {
                Binding::Loaded { address, local, gates } if local == place && self.state.gates.starts_with(gates) => {
                    let address = address.map(pin);
                    let is_fixed = address.table.is_none() && address.offset.is_invariant();
                    is_fixed.then(|| Place::Memory(Access { ty: local.ty(), address }))
                }
                _ => None,
            })
        };
        let with_loads = data.ok()?.map_leaves(&mut |place| Expr::Leaf(fixed_element(place).unwrap_or(place.clone())));
        let is_computed = with_loads.leaves().any(|place| matches!(place, Place::Local(..) | Place::Size(..)));
        (!is_computed).then_some(with_loads)
    }

    pub fn bound_data(&mut self, binding: &Binding) -> Found<Expr<Place>> {
        match binding {
            Binding::Same(value) => self.data(*value),
            Binding::Known { data, .. } => data.clone(),
            Binding::Loaded { local, .. } => Ok(Expr::Leaf(local.clone())),
        }
    }

    /// Puts a value in a local, so that its later uses are plainly copies of it.
    pub fn hold(&mut self, binding: &Binding, nodes: &mut Vec<Node>) -> Found<Expr<Place>> {
        if let Binding::Same(value) = binding
            && let Some(same @ Binding::Same(_)) = self.state.bindings.get(value)
        {
            return self.hold(&same.clone(), nodes);
        }
        let expression = self.bound_data(binding)?;
        if expression.children().is_empty() {
            return Ok(expression);
        }
        let local = self.new_local(expression.ty());
        nodes.push(Node::Set(local.clone(), expression));
        if let Binding::Same(value) = binding {
            self.state.held.insert(*value, local.clone());
        }
        Ok(Expr::Leaf(local))
    }
}
