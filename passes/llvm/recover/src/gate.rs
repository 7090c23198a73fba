//! Branches on data. One becomes a `select` if both its sides may run for every value, and otherwise stays a test.

use crate::branch::Side;
use crate::integer::Negatives;
use crate::ir::{BlockId, Kind, ValueId};
use crate::walk::{Arrival, Binding, Found, Walker};
use stagg_core::affine::Poly;
use stagg_core::nest::{Access, Node, Place};
use stagg_core::scalar::{Expr, Gate, Op, Relation, Ty, Value};

impl Walker<'_> {
    /// Returns the phis of `join`. `heavier` is the side with more work.
    pub fn gate(
        &mut self,
        test: ValueId,
        arrivals: &[Arrival; 2],
        heavier: usize,
        join: BlockId,
        nodes: &mut Vec<Node>,
    ) -> Found<Vec<Binding>> {
        let first = [true, false].map(|outcome| self.first_gate(test, outcome));
        let test = match self.hold(&Binding::Same(test), nodes) {
            // A probe does not know yet which phis are counters, and needs no data.
            Err(_) if self.state.is_probing => Expr::Const(Value::zero(Ty::Bool)),
            test => test?,
        };
        let mut side = |nth: usize| {
            self.side(|walker, nodes| {
                walker.state.gates.push(first[nth].clone());
                walker.walk_to_join(&arrivals[nth], join, nodes)
            })
        };
        let mut sides = [side(0)?, side(1)?];
        let forms: Vec<_> = sides[0].phis.iter().map(|(form, _)| form.clone()).collect();
        let values = if self.can_run_both(&sides) {
            as_selects(&test, sides, nodes)
        } else {
            // The heavier side comes first, so that a test that passes means work.
            sides.swap(0, heavier);
            let test = if heavier == 0 { test } else { self.negated(test, nodes) };
            let ([then, otherwise], values) = self.join_values(sides);
            nodes.push(Node::When { test, then, otherwise });
            values
        };
        Ok(forms.into_iter().zip(values).map(|(form, data)| Binding::Known { form, data }).collect())
    }

    /// LLVM joins a test on data with the one in front of the loop that it guards. Returns the limits within which the
    /// data decide, the test on those, and the side that is taken elsewhere.
    pub fn take_apart(&mut self, test: ValueId) -> Option<(Vec<Poly>, ValueId, usize)> {
        let constant = |value: ValueId| self.function.constant(value).map(Value::bits);
        let (parts, elsewhere) = match &self.function[test].kind {
            Kind::Apply(op @ (Op::And | Op::Or), parts) => ([parts[0], parts[1]], usize::from(*op == Op::And)),
            Kind::Apply(Op::Select, parts) if constant(parts[2]) == Some(0) => ([parts[0], parts[1]], 1),
            Kind::Apply(Op::Select, parts) if constant(parts[1]) == Some(1) => ([parts[0], parts[2]], 0),
            _ => return None,
        };
        let mut limits_of = |part: ValueId| {
            let cond = self.tentatively(|walker| walker.cond_of(part, Negatives::Tested)).ok()?;
            self.as_limits(&self.expanded(&if elsewhere == 1 { cond } else { cond.negated() }))
        };
        let (limits, rest) = (0..2).find_map(|nth| Some((limits_of(parts[nth])?, parts[1 - nth])))?;
        Some(match self.take_apart(rest).filter(|inner| inner.2 == elsewhere) {
            Some((more, on_data, _)) => ([limits, more].concat(), on_data, elsewhere),
            None => (limits, rest, elsewhere),
        })
    }

    /// Whether they have no loops, and make only accesses that are made anyway.
    fn can_run_both(&mut self, sides: &[Side; 2]) -> bool {
        let mut can = sides.iter().flat_map(|side| &side.nodes).all(|node| matches!(node, Node::Set(..)));
        for (side, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
            for (access, is_write) in &side.touched {
                let covers = |(known, wrote): &(Access, bool)| known == access && (*wrote || !is_write);
                match other.touched.iter().any(covers) {
                    true => self.state.touched.push((access.clone(), *is_write)),
                    false => can &= self.state.touched.iter().any(covers),
                }
            }
        }
        can
    }

    /// The opposite of a test that has been put in a local.
    fn negated(&mut self, test: Expr<Place>, nodes: &mut Vec<Node>) -> Expr<Place> {
        let opposite = match nodes.last() {
            Some(Node::Set(local, Expr::Apply(Op::Compare(Relation::Eq), parts)))
                if test == Expr::Leaf(local.clone()) =>
            {
                Expr::Apply(Op::Compare(Relation::Ne), parts.clone())
            }
            _ => Expr::binary(Op::Xor, test, Expr::Const(Value::int(Ty::Bool, 1))),
        };
        let local = self.new_local(Ty::Bool);
        nodes.push(Node::Set(local.clone(), opposite));
        Expr::Leaf(local)
    }

    /// For a test for NaN in front of code that we cannot follow: the side that numbers take.
    pub fn rule_out_nan(
        &mut self,
        block: BlockId,
        test: ValueId,
        ways: &[Vec<BlockId>; 2],
        nodes: &mut Vec<Node>,
    ) -> Found<Option<usize>> {
        let function = self.function;
        let is_foreign = |side: usize| {
            ways[side]
                .iter()
                .flat_map(|&block| &function[block].body)
                .any(|&value| matches!(function[value].kind, Kind::Unsupported(_)))
        };
        let Some((side, value)) =
            (0..2).find_map(|side| Some((side, self.nan_if(test, side == 0)?))).filter(|&(side, _)| is_foreign(side))
        else {
            return Ok(None);
        };
        if !self.state.is_probing {
            let number = self.hold(&Binding::Same(value), nodes)?;
            nodes.push(Node::NoNan(number));
            self.surveyed.insert(block);
        }
        Ok(Some(1 - side))
    }

    /// A value that is NaN whenever `test` has this outcome.
    fn nan_if(&self, test: ValueId, outcome: bool) -> Option<ValueId> {
        let Kind::Apply(op, parts) = &self.function[test].kind else { return None };
        let (differs, both) = if outcome { (Relation::Ne, Op::And) } else { (Relation::Eq, Op::Or) };
        let is_settled_by = |arm: ValueId| self.function.constant(arm) == Some(Value::int(Ty::Bool, (!outcome).into()));
        match *op {
            Op::Compare(relation) => (relation == differs && parts[0] == parts[1]).then_some(parts[0]),
            Op::Select if is_settled_by(parts[if outcome { 2 } else { 1 }]) => self.nan_if(parts[0], outcome),
            _ if *op == both => self.nan_if(parts[0], outcome),
            _ => None,
        }
    }
}

/// Runs both sides, with each store keeping the old value unless its side is taken. Returns the phis' values.
fn as_selects(test: &Expr<Place>, sides: [Side; 2], nodes: &mut Vec<Node>) -> Vec<Found<Expr<Place>>> {
    for (side, outcome) in sides.iter().zip([true, false]) {
        nodes.extend(side.nodes.iter().map(|node| match node {
            Node::Set(target @ Place::Memory(_), value) => {
                let gate = [Gate { test: test.clone(), outcome }];
                Node::Set(target.clone(), Gate::choose(&gate, value.clone(), &Expr::Leaf(target.clone())))
            }
            _ => node.clone(),
        }));
    }
    let [firsts, seconds] = sides.map(|side| side.phis.into_iter().map(|(_, data)| data));
    firsts
        .zip(seconds)
        .map(|(first, second)| Ok(Expr::Apply(Op::Select, vec![test.clone(), first?, second?])))
        .collect()
}
