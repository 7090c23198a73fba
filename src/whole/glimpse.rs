//! The last guess: what the function computes for one element when each sum has one term.

use super::layout::Layout;
use super::run::{Datum, Node, Subject, Trace};
use super::sizes::value_of;
use crate::budget::Budget;
use crate::notation::Term;
use crate::scalar::Op;

const MAX_OPERATIONS: u64 = 60;

pub struct Glimpse<'a> {
    layout: &'a Layout,
    trace: Trace,
}

impl<'a> Glimpse<'a> {
    /// With all lengths at 1, if the function takes that.
    pub fn of(subject: &Subject, layout: &'a Layout) -> Option<Glimpse<'a>> {
        let (usual, are_lengths) = (&layout.usual[0], &layout.sizes.are_lengths);
        let ones =
            usual.iter().zip(are_lengths).map(|(&value, &is_length)| if is_length { 1 } else { value }).collect();
        let run = |values: &Vec<i64>| {
            layout.conditions().iter().all(|condition| value_of(condition, values) >= 0).then_some(())?;
            super::trace(subject, layout, values, None).ok()
        };
        Some(Glimpse { layout, trace: [&ones, usual].into_iter().find_map(run)? })
    }

    /// The output's first element, with `tensor` for each shape that it reads.
    pub fn term(&self, output: usize, tensor: &impl Fn(usize) -> Option<Term>) -> Option<Term> {
        let array = self.layout.shapes[output].whole.array;
        let (_, &value) = self.trace.outputs.iter().find(|(cell, _)| cell.array == array)?;
        self.written(value, tensor, &Budget::of(MAX_OPERATIONS))
    }

    /// Validation puts conversions back, and finds each constant.
    fn written(&self, datum: Datum, tensor: &impl Fn(usize) -> Option<Term>, budget: &Budget) -> Option<Term> {
        let Some(node) = self.trace.graph.node(datum) else { return Some(Term::Number(datum.known()?.to_string())) };
        let is_zero = |datum: &Datum| datum.known().is_some_and(|value| value.real() == 0.0);
        budget.spend(1).then_some(())?;
        match node {
            Node::Input(cell) => tensor(self.layout.shapes.iter().position(|it| it.whole.array == cell.array)?),
            Node::Apply(Op::Cast { .. }, parts) => self.written(parts[0], tensor, budget),
            Node::Apply(Op::Add, parts) if let Some(zero) = parts.iter().position(is_zero) => {
                self.written(parts[1 - zero], tensor, budget)
            }
            Node::Apply(op, parts) => {
                let parts: Vec<_> = parts.iter().map(|&it| self.written(it, tensor, budget)).collect::<Option<_>>()?;
                Some(match (op, &parts[..]) {
                    (Op::Fused(_), [a, b, c]) => {
                        Term::Apply(Op::Add, vec![Term::Apply(Op::Mul, vec![a.clone(), b.clone()]), c.clone()])
                    }
                    _ => Term::Apply(*op, parts),
                })
            }
            Node::Bytes(_) | Node::Unset => None,
        }
    }
}
