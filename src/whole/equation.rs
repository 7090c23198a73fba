//! A candidate for one output of the function, and how it fares on an example.

use super::example::Example;
use super::signature::Cell;
use super::sizes::value_of;
use crate::affine::Poly;
use crate::budget::Budget;
use crate::scalar::{Expr, Ty, Typed, Value};
use smallvec::SmallVec;

/// A candidate whose terms are far larger than its value must not earn a tolerance that anything meets.
const MAX_CANCELLATION: f64 = 1e4;

/// One view of a shape, and the axis along each of its dimensions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Use {
    pub shape: usize,
    pub view: usize,
    pub axes: SmallVec<[usize; 4]>,
    /// Whether it has the values that an earlier equation gives it.
    pub is_new: bool,
    pub ty: Ty,
}

#[derive(Clone, Debug)]
pub struct Equation {
    /// It has the first axes, in order. The others are summed.
    pub output: Use,
    pub extents: Vec<Poly>,
    pub value: Expr<Use>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Accuracy {
    EveryBit,
    UpToRounding,
}

pub struct Difference {
    pub point: Vec<i64>,
    pub expected: Option<Value>,
    pub found: Value,
}

impl Typed for Use {
    fn ty(&self) -> Ty {
        self.ty
    }
}

struct Evaluator<'a> {
    example: &'a Example<'a>,
    extents: Vec<i64>,
    rank: usize,
    point: Vec<i64>,
    /// The largest float on the way, and whether any was no whole number.
    scale: (f64, bool),
    steps: u64,
}

impl Equation {
    /// `None` if it gives all of the example's outputs.
    pub fn first_difference(&self, example: &Example, accuracy: Accuracy, budget: &Budget) -> Option<Difference> {
        let extents: Vec<_> = self.extents.iter().map(|extent| value_of(extent, &example.values)).collect();
        let (point, rank) = (vec![0; extents.len()], self.output.axes.len());
        let terms = extents[rank..].iter().map(|&extent| extent as f64).product::<f64>();
        let has_singles = example.layout.makings.types.contains(&Ty::F32) || self.output.ty == Ty::F32;
        let precision = 32.0 * terms.sqrt() * if has_singles { f32::EPSILON.into() } else { f64::EPSILON };
        let mut evaluator = Evaluator { example, extents, rank, point, scale: (1.0, false), steps: 0 };
        let difference = loop {
            evaluator.scale = (1.0, false);
            let found = evaluator.value(&self.value, None);
            let expected = example.output(evaluator.cell(&self.output), self.output.ty);
            // A whole term that is missing must not hide in a large sum.
            let (largest, has_fractions) = evaluator.scale;
            let is_exact = !has_fractions && largest < f64::from(1 << f32::MANTISSA_DIGITS);
            let largest = largest.min(MAX_CANCELLATION * (1.0 + found.real().abs()));
            let tolerance = (precision * largest).min(if is_exact { 0.4 } else { f64::INFINITY });
            let is_close = |expected: Value| {
                let is_open = !expected.real().is_finite() || (found.real() - expected.real()).abs() <= tolerance;
                expected == found || accuracy == Accuracy::UpToRounding && found.ty.is_float() && is_open
            };
            if !expected.is_some_and(is_close) {
                break Some(Difference { point: evaluator.point[..rank].into(), expected, found });
            } else if !evaluator.advance(0..rank) {
                break None;
            }
        };
        budget.spend(1 + evaluator.steps / 16);
        difference
    }
}

impl Evaluator<'_> {
    /// Moves these axes to their next point, or else back to their first.
    fn advance(&mut self, axes: std::ops::Range<usize>) -> bool {
        axes.rev().any(|axis| {
            self.point[axis] = (self.point[axis] + 1) % self.extents[axis];
            self.point[axis] > 0
        })
    }

    fn cell(&self, used: &Use) -> Cell {
        self.example.views[used.shape][used.view].cell(used.axes.iter().map(|&axis| self.point[axis]))
    }

    fn value(&mut self, tree: &Expr<Use>, acc: Option<Value>) -> Value {
        self.steps += 1;
        let value = match tree {
            Expr::Const(value) => *value,
            Expr::Acc(_) => acc.expect("`acc` is only used in a step"),
            Expr::Leaf(used) if used.is_new => {
                self.example.output(self.cell(used), used.ty).unwrap_or(Value::zero(used.ty))
            }
            Expr::Leaf(used) => self.example.input(self.cell(used), used.ty),
            Expr::Apply(op, parts) => {
                let arguments: SmallVec<[Value; 4]> = parts.iter().map(|part| self.value(part, acc)).collect();
                op.compute(&arguments).unwrap_or(Value::zero(arguments[0].ty))
            }
            Expr::Fold(parts) => {
                let mut running = self.value(&parts[0], None);
                loop {
                    running = self.value(&parts[1], Some(running));
                    if !self.advance(self.rank..self.extents.len()) {
                        break running;
                    }
                }
            }
        };
        if value.ty.is_float() && value.real().abs() < 1e30 {
            self.scale = (self.scale.0.max(value.real().abs()), self.scale.1 || value.real().fract() != 0.0);
        }
        value
    }
}
