//! Finds which inputs are sizes, and which of those set how much work there is.

use super::run::{Halt, Setting, Skew, Subject};
use super::signature::Cell;
use crate::Refusal;
use crate::affine::{Param, Poly, Sym};
use crate::budget::Budget;
use crate::scalar::Ty;
use itertools::Itertools;

/// All sizes get each of these in turn, until the function accepts one.
const FIRST_VALUES: [i64; 5] = [8, 16, 4, 2, 32];
/// For a run that does what one with equal sizes has skipped.
const SPARE_STEPS: u64 = 10_000;
const MAX_SIZES: usize = 24;
/// An array with more sizes than this holds subscripts.
const MAX_SIZES_IN_ARRAY: usize = 6;
pub const MAX_RUN_STEPS: u64 = 3_000_000;

#[derive(Clone, Debug, Default)]
pub struct Sizes {
    /// In the order in which the function needs them. In a polynomial, size `n` is `Param(n)`.
    pub cells: Vec<(Cell, Ty)>,
    /// For each, whether the work depends on it. The others are strides or offsets.
    pub are_lengths: Vec<bool>,
    /// Those that are the lengths of vectors.
    pub of_vectors: Vec<usize>,
    /// The lengths of the vectors that the function fills.
    pub empty: Vec<Cell>,
}

pub fn value_of(poly: &Poly, values: &[i64]) -> i64 {
    let size = |symbol| if let Sym::Param(Param(nth)) = symbol { Some(values[nth].into()) } else { None };
    poly.evaluate(&size).and_then(|value| value.try_into().ok()).unwrap_or(i64::MAX)
}

impl Sizes {
    pub fn find(subject: &Subject, budget: &Budget) -> Result<Sizes, Refusal> {
        let (mut sizes, mut tries) = (Sizes::default(), FIRST_VALUES.into_iter().peekable());
        loop {
            let value = *tries.peek().ok_or(Refusal::NeverReturns)?;
            match sizes.find_lengths(subject, value, budget) {
                Ok(are_lengths) => {
                    let is_of_vector = |size: &(Cell, Ty)| subject.interface.arrays[size.0.array].is_length;
                    return Ok(Sizes {
                        are_lengths,
                        of_vectors: sizes.cells.iter().positions(is_of_vector).collect(),
                        ..sizes
                    });
                }
                Err(Halt::Needs(inputs)) => sizes.add(inputs)?,
                Err(Halt::Resizes(length)) => {
                    sizes.cells.retain(|size| size.0 != length);
                    sizes.empty.push(length);
                }
                Err(Halt::Refused(refusal)) => return Err(refusal),
                Err(Halt::Stops | Halt::Overruns | Halt::OutOfSteps) => drop(tries.next()),
            }
        }
    }

    /// Runs it with all sizes at `value`, and then with each doubled and halved.
    fn find_lengths(&self, subject: &Subject, value: i64, budget: &Budget) -> Result<Vec<bool>, Halt> {
        let all = vec![value; self.cells.len()];
        let steps = subject.run(&self.setting(&all, None), MAX_RUN_STEPS, budget).0?.steps;
        // `None` if the function does not take that.
        let changes = |nth: usize, own: i64| {
            let mut values = all.clone();
            values[nth] = own;
            match subject.run(&self.setting(&values, None), 2 * steps + SPARE_STEPS, budget).0 {
                Ok(trace) => Ok(Some(trace.steps != steps)),
                Err(Halt::OutOfSteps) => Ok(Some(true)),
                Err(halt @ (Halt::Needs(_) | Halt::Resizes(_))) => Err(halt),
                Err(_) => Ok(None),
            }
        };
        // A stride may have to be at least some length.
        let is_length = |nth| Ok(changes(nth, 2 * value)? != Some(false) || changes(nth, value / 2)? == Some(true));
        (0..all.len()).map(is_length).collect()
    }

    fn add(&mut self, inputs: Vec<(Cell, Ty)>) -> Result<(), Refusal> {
        if inputs.is_empty() {
            return Err(Refusal::UnsetMemory);
        } else if inputs.iter().any(|input| input.1.is_float()) {
            return Err(Refusal::SizeOnFloat);
        }
        self.cells.extend(inputs.into_iter().unique());
        let most_in_one = self.cells.iter().counts_by(|size| size.0.array).into_values().max();
        let are_few = self.cells.len() <= MAX_SIZES && most_in_one <= Some(MAX_SIZES_IN_ARRAY);
        are_few.then_some(()).ok_or(Refusal::Gathers)
    }

    pub fn setting(&self, values: &[i64], skew: Option<Skew>) -> Setting {
        let given = self.cells.iter().map(|size| size.0).zip(values.iter().copied());
        Setting { sizes: given.chain(self.empty.iter().map(|&length| (length, 0))).collect(), skew }
    }

    pub fn names(&self, subject: &Subject) -> Vec<String> {
        self.cells.iter().map(|&(cell, ty)| subject.interface.name(cell, ty)).collect()
    }
}
