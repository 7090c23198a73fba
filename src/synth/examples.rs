//! Input-output examples, made by running a statement as it was recovered from the original code.

use crate::budget::Budget;
use crate::nest::Place;
use crate::scalar::{Expr, Ty, Typed, Value};
use crate::statement::Statement;
use itertools::Itertools;
use ndarray::{ArrayD, Dimension};

/// An operand of the statement, by its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Operand {
    pub number: usize,
    pub ty: Ty,
}

impl Typed for Operand {
    fn ty(&self) -> Ty {
        self.ty
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    /// Small whole numbers, on which the order of operations hardly matters.
    Whole,
    /// All digits in use, so that every rounding shows.
    Rough,
}

pub struct Example {
    /// Each operand's axes and values.
    inputs: Vec<(Vec<usize>, ArrayD<Value>)>,
    output: ArrayD<Value>,
    summed_points: Vec<Vec<usize>>,
}

impl Example {
    pub fn new(
        statement: &Statement,
        operands: &[Place],
        original: &Expr<Operand>,
        values: Values,
        seed: u64,
    ) -> Example {
        let mut random = fastrand::Rng::with_seed(seed);
        let extent = |axis: usize| if statement.extents.len() > 4 { 2 } else { 2 + (axis + seed as usize) % 3 };
        let input = |place: &Place| {
            let axes = place.indices().into_iter().map(|axis| axis.0).collect_vec();
            let shape = axes.iter().copied().map(extent).collect_vec();
            (axes, ArrayD::from_shape_simple_fn(shape, || draw(place.ty(), values, &mut random)))
        };
        let mut example = Example {
            inputs: operands.iter().map(input).collect(),
            output: ArrayD::from_elem(vec![], Value::zero(statement.output.ty)),
            summed_points: statement.summed_axes().map(|axis| 0..extent(axis.0)).multi_cartesian_product().collect(),
        };
        let shape = (0..statement.rank).map(extent).collect_vec();
        example.output = ArrayD::from_shape_fn(shape, |point| example.evaluate(original, point.slice(), None));
        example
    }

    /// Whether `candidate` gives the same outputs, up to a relative `tolerance` for floats.
    pub fn is_met_by(&self, candidate: &Expr<Operand>, tolerance: f64, budget: &Budget) -> bool {
        let steps = (1 + candidate.size() * self.summed_points.len().max(1) / 8) as u64;
        self.output.indexed_iter().all(|(point, &expected)| {
            if !budget.spend(steps) {
                return false;
            }
            let actual = self.evaluate(candidate, point.slice(), None);
            let error = (actual.real() - expected.real()).abs();
            actual == expected || expected.ty.is_float() && error < tolerance * (1.0 + expected.real().abs())
        })
    }

    /// In a step, `acc` is the running value and the number of steps before.
    fn evaluate(&self, tree: &Expr<Operand>, point: &[usize], acc: Option<(Value, usize)>) -> Value {
        match tree {
            Expr::Const(value) => *value,
            Expr::Acc(_) => acc.expect("`acc` is only used in a step").0,
            Expr::Leaf(operand) => {
                let (axes, values) = &self.inputs[operand.number];
                values[&axes.iter().map(|&axis| point[axis]).collect_vec()[..]]
            }
            Expr::Apply(op, arguments) => {
                op.apply(&arguments.iter().map(|a| self.evaluate(a, point, acc)).collect_vec())
            }
            Expr::Fold(parts) => {
                let steps = &self.summed_points[..acc.map_or(self.summed_points.len(), |(_, before)| before)];
                let free = &point[..point.len() - acc.map_or(0, |_| self.summed_points[0].len())];
                steps.iter().enumerate().fold(self.evaluate(&parts[0], free, None), |acc, (nth, summed)| {
                    self.evaluate(&parts[1], &[free, summed].concat(), Some((acc, nth)))
                })
            }
        }
    }
}

pub fn draw(ty: Ty, values: Values, random: &mut fastrand::Rng) -> Value {
    match values {
        _ if ty == Ty::Bool => Value::int(ty, random.bool().into()),
        Values::Whole => Value::int(ty, random.i128(1..=12) * if random.bool() { 1 } else { -1 }),
        Values::Rough if ty.is_float() => Value::float(ty, (random.f64() - 0.5) * f64::from(1 << random.u8(0..6))),
        Values::Rough => Value::from_bits(ty, (random.i64(..) >> random.u8(0..60)) as u64),
    }
}
