//! A flat counter that `/` and `%` take apart, as under OpenMP's `collapse`, becomes one loop for each of its digits.
//!
//! A walk that meets such a division notes the divisor and fails. The next walk counts in digits, which it divides exactly.

use crate::ir::BlockId;
use crate::walk::{Found, Walker};
use itertools::Itertools;
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Poly};
use stagg_core::nest::Node;

pub const MAX_DIGITS: usize = 4;

/// The iteration's number plus `origin` is what gets divided.
#[derive(Clone, Debug, PartialEq)]
pub struct Radix {
    origin: Poly,
    /// What each digit is worth, from the largest down to 1.
    weights: Vec<Poly>,
}

/// The indices that one loop of the source counts with.
#[derive(Clone)]
pub struct Digits {
    /// From the outermost, each with its limits.
    pub loops: Vec<(Index, Vec<Poly>)>,
    /// The value that the loop's own index has. The last digit's weight in it is 1.
    pub position: Poly,
}

impl Digits {
    pub fn around(&self, body: Vec<Node>) -> Node {
        let around = |body, (index, limits): &(Index, Vec<Poly>)| vec![Node::within(*index, limits.clone(), body)];
        self.loops.iter().rfold(body, around).remove(0)
    }
}

impl Walker<'_> {
    fn radix(&self, header: BlockId) -> Option<Radix> {
        self.radices.get(&header).filter(|_| !self.state.is_probing).cloned()
    }

    /// The indices of all digits but the last. They are taken before it, since outer loops have the lower numbers.
    pub fn outer_digits(&mut self, header: BlockId) -> Vec<Index> {
        (1..self.radix(header).map_or(1, |radix| radix.weights.len())).map(|_| self.new_index()).collect()
    }

    /// For a loop of `count` iterations from `first`. The last digit is `index`.
    pub fn digits(
        &mut self,
        header: BlockId,
        (outer, index): (Vec<Index>, Index),
        first: &Poly,
        count: &Poly,
    ) -> Found<Digits> {
        let Some(Radix { origin, weights }) = self.radix(header) else {
            return Ok(Digits {
                loops: vec![(index, self.limits_of_loop(index, first, count)?)],
                position: index.into(),
            });
        };
        self.require(&Cond::NonNegative(origin.clone()), &Refusal::Irregular)?;
        (first.is_zero() && count.is_invariant()).then_some(()).ok_or(Refusal::Irregular)?;
        let (end, largest) = (&origin + count, &weights[0]);
        let skipped = self.quotient(&origin, largest)?;
        let past = match end.divide(largest) {
            (whole, rest) if rest.is_zero() => whole,
            _ => self.quotient(&(&end - 1), largest)? + 1,
        };
        let mut lengths = vec![&past - &skipped];
        for (larger, smaller) in weights.iter().tuple_windows() {
            let (length, rest) = larger.divide(smaller);
            self.require(
                &Cond::All(vec![Cond::Zero(rest.magnitude()), Cond::at_least(&length, 1)]),
                &Refusal::Irregular,
            )?;
            lengths.push(length);
        }
        let indices = [outer, vec![index]].concat();
        let limits = |(&digit, length): (&Index, &Poly)| (digit, vec![digit.into(), length - digit - 1]);
        let mut loops = indices.iter().zip(&lengths).map(limits).collect_vec();
        let position = indices.iter().zip(&weights).map(|(&digit, weight)| weight * digit).sum::<Poly>()
            + &skipped * largest
            - &origin;
        // A thread's share may start and end inside a row.
        for (margin, clip) in
            [(&origin - skipped * largest, position.clone()), (past * largest - end, count - &position - 1)]
        {
            match weights.len() {
                _ if margin.is_zero() => {}
                2 => {
                    self.require(&Cond::at_least(count, largest), &Refusal::Irregular)?;
                    loops[1].1.push(clip);
                }
                _ => self.require(&Cond::Zero(margin.magnitude()), &Refusal::Irregular)?,
            }
        }
        Ok(Digits { loops, position })
    }

    /// Whether `rest` is surely a remainder of `divisor`. If not, notes a digit that would make it one.
    pub fn is_remainder(&mut self, rest: &Poly, divisor: &Poly) -> bool {
        let (indices, domain) = (&self.state.indices, &self.state.domain);
        let mut holds = |claim: Poly| {
            let least = self.context.lower_bound(&claim, indices, domain);
            least.is_some_and(|least| self.context.proves(&[], &least))
        };
        let is_remainder = holds(rest.clone()) && holds(divisor - 1 - rest);
        if !is_remainder && !self.state.is_probing {
            self.note_digit(rest, divisor);
        }
        is_remainder
    }

    fn note_digit(&mut self, rest: &Poly, divisor: &Poly) -> Option<()> {
        let digit = rest.indices().filter(|&index| rest.coefficient(index) == 1.into()).exactly_one().ok()?;
        let frame = self.state.frames.iter().find(|frame| frame.position.mentions(digit))?;
        let origin = Some(rest - &frame.position).filter(Poly::is_invariant);
        let known = self.radices.get(&frame.placement.header).cloned();
        let mut radix = known.or_else(|| Some(Radix { origin: origin?, weights: vec![1.into()] }))?;
        let weight = frame.position.coefficient(digit) * divisor;
        (!radix.weights.contains(&weight)).then_some(())?;
        radix.weights.insert(radix.weights.partition_point(|other| other.scale() > weight.scale()), weight);
        self.wanted_radix.get_or_insert((frame.placement.header, radix));
        Some(())
    }
}
