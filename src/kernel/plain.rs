//! A kernel as simple loops: TACO's where TACO can express the statement, and otherwise our own. CBMC proves this one.

use crate::affine::{Index, Poly};
use crate::c::{Scope, type_name};
use crate::nest::{Access, Place};
use crate::scalar::{Expr, Typed};
use crate::statement::Statement;
use crate::tools::{ToolError, Tools};
use itertools::Itertools;

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Loop(Index, Vec<Step>),
    SetAcc(Expr<Place>),
    /// Sets the statement's output element.
    Store(Expr<Place>),
}

#[derive(Clone, Debug)]
pub struct Plain {
    pub statement: Statement,
    pub steps: Vec<Step>,
    pub is_from_taco: bool,
}

pub fn in_loops(axes: impl DoubleEndedIterator<Item = Index>, body: Vec<Step>) -> Vec<Step> {
    axes.rev().fold(body, |body, axis| vec![Step::Loop(axis, body)])
}

impl Plain {
    pub fn new(statement: &Statement, tools: &Tools) -> Result<Plain, ToolError> {
        Ok(match super::taco::steps(statement, tools)? {
            Some(steps) => Plain { statement: statement.clone(), steps, is_from_taco: true },
            None => Plain::own(statement),
        })
    }

    pub fn own(statement: &Statement) -> Plain {
        let order = statement.loop_order();
        let each_output = |body| in_loops(statement.free_axes(), body);
        let steps = match statement.value.find_fold() {
            None => in_loops(order.into_iter(), vec![Step::Store(statement.value.clone())]),
            Some([start, step]) if statement.sums_innermost(&order) => {
                let sum = in_loops(statement.summed_axes(), vec![Step::SetAcc(step.clone())]);
                each_output([vec![Step::SetAcc(start.clone())], sum, vec![Step::Store(statement.epilogue())]].concat())
            }
            Some([start, step]) => {
                let sum = in_loops(order.into_iter(), vec![Step::Store(statement.in_place(step))]);
                [statement.pass(start), sum, statement.pass(&statement.epilogue())].concat()
            }
        };
        Plain { statement: statement.clone(), steps, is_from_taco: false }
    }

    pub fn map_accesses(&self, change: &impl Fn(&Access) -> Access) -> Plain {
        fn map_step(step: &Step, value: &impl Fn(&Expr<Place>) -> Expr<Place>) -> Step {
            match step {
                Step::Loop(axis, body) => Step::Loop(*axis, body.iter().map(|inner| map_step(inner, value)).collect()),
                Step::SetAcc(tree) => Step::SetAcc(value(tree)),
                Step::Store(tree) => Step::Store(value(tree)),
            }
        }
        let value = |tree: &Expr<Place>| {
            tree.map_leaves(&mut |place| Expr::Leaf(place.access().map_or(place.clone(), |a| Place::Memory(change(a)))))
        };
        let statement = Statement {
            output: change(&self.statement.output),
            ..self.statement.with_value(value(&self.statement.value))
        };
        Plain { statement, steps: self.steps.iter().map(|step| map_step(step, &value)).collect(), ..*self }
    }

    pub fn body(&self, scope: &Scope) -> String {
        let acc = self.statement.step().map_or(String::new(), |step| format!("{} acc;\n", type_name(step.ty())));
        acc + &self.print(&self.steps, &[], scope)
    }

    fn print(&self, steps: &[Step], outer: &[Index], scope: &Scope) -> String {
        let print_step = |step: &Step| match step {
            Step::SetAcc(value) => format!("acc = {};\n", scope.value(value, "acc")),
            Step::Store(value) => scope.store(&self.statement.output, &scope.value(value, "acc")) + "\n",
            Step::Loop(axis, body) => {
                let inside = [outer, &[*axis]].concat();
                let limits =
                    self.statement.limits.iter().filter(|limit| limit.indices().all(|used| inside.contains(&used)));
                let (start, end) =
                    bounds(*axis, "0".into(), scope.poly(&self.statement.extents[axis.0]), limits, scope);
                let x = scope.symbol((*axis).into());
                format!("for (i64 {x} = {start}; {x} < {end}; {x}++) {{\n{}}}\n", self.print(body, &inside, scope))
            }
        };
        steps.iter().map(print_step).join("")
    }
}

/// Narrows the range from `start` up to `end` to the values of `axis` that meet `limits`.
pub fn bounds<'a>(
    axis: Index,
    start: String,
    end: String,
    limits: impl Iterator<Item = &'a Poly>,
    scope: &Scope,
) -> (String, String) {
    limits.fold((start, end), |(start, end), limit| match limit.coefficient(axis).as_constant() {
        Some(0) => (start, end),
        Some(1) => (format!("larger({start}, {})", scope.poly(&(Poly::from(axis) - limit))), end),
        Some(-1) => (start, format!("smaller({end}, {})", scope.poly(&(limit + axis + 1)))),
        _ => unreachable!("limits have unit coefficients"),
    })
}

impl Statement {
    /// The accesses in the innermost loop that are neither contiguous nor fixed along `axis`.
    pub fn strided_accesses(&self, axis: Index) -> usize {
        let accesses = self.step().unwrap_or(&self.value).accesses().chain([&self.output]).unique();
        accesses.filter(|access| access.address.mentions(axis) && !access.is_dense(axis)).count()
    }

    /// The axes with the one of the most unit strides innermost. Summed axes keep their order, and so sums their bits.
    pub fn loop_order(&self) -> Vec<Index> {
        if self.has_order_dependent_errors() {
            return self.axes().collect();
        }
        let movable = self.free_axes().rev().filter(|_| self.step().is_none() || self.can_sum_in_place());
        let innermost = movable.chain(self.summed_axes().next_back()).min_by_key(|&axis| self.strided_accesses(axis));
        self.axes().filter(|&axis| Some(axis) != innermost).chain(innermost).collect()
    }

    pub fn sums_innermost(&self, order: &[Index]) -> bool {
        order.last().is_some_and(|&axis| self.is_summed(axis))
    }

    /// `value`, with the output standing for the running value.
    pub(super) fn in_place(&self, value: &Expr<Place>) -> Expr<Place> {
        value.replace(&Expr::Acc(self.output.ty), &Expr::Leaf(Place::Memory(self.output.clone())))
    }

    /// Loops that set each output to `value`, unless that changes nothing.
    pub(super) fn pass(&self, value: &Expr<Place>) -> Vec<Step> {
        let value = self.in_place(value);
        let is_idle = value == Expr::Leaf(Place::Memory(self.output.clone()));
        if is_idle { vec![] } else { in_loops(self.free_axes(), vec![Step::Store(value)]) }
    }
}
