//! Keeps C's complex product on its usual way, which it leaves only if both parts come out as NaN.
//!
//! Sums and products of finite numbers are never NaN. So it is enough that no input is so large that one could overflow.

use super::depend::Tester;
use super::flat::{Assignment, Flat};
use super::layout::Layout;
use super::survey::{Demand, Survey};
use crate::Refusal;
use crate::nest::{Context, Place};
use crate::scalar::{Expr, Gate, Op, Relation, Ty, Typed, Value};
use itertools::Itertools;

/// No sum has 2^40 terms.
const BITS_OF_A_SUM: i32 = 40;
/// A lower bound than 2^16 would send ordinary data to the original.
const LEAST_BITS: i32 = 16;
const MAX_VISITS: usize = 5000;

/// A value is below 2^(`degree` * b + `bits`) if each input is below 2^b.
#[derive(Clone, Copy, Default)]
struct Growth {
    degree: i32,
    bits: i32,
    /// The outermost assignment that is being followed and whose earlier result it adds to.
    resumes: Option<usize>,
}

impl Growth {
    fn either(self, other: Growth) -> Growth {
        let resumes = self.resumes.into_iter().chain(other.resumes).min();
        Growth { degree: self.degree.max(other.degree), bits: self.bits.max(other.bits), resumes }
    }

    fn plus(self, other: Growth) -> Option<Growth> {
        let sum = self.either(other);
        self.resumes.and(other.resumes).is_none().then_some(Growth { bits: sum.bits + 1, ..sum })
    }

    fn times(self, other: Growth) -> Option<Growth> {
        let product = Growth { degree: self.degree + other.degree, bits: self.bits + other.bits + 1, resumes: None };
        self.resumes.or(other.resumes).is_none().then_some(product)
    }
}

struct Reader<'a, 'b> {
    flat: &'a Flat,
    tester: Tester<'b>,
    /// The positions of the assignments that are being followed, and whether each has turned out to be a running sum.
    open: Vec<(usize, bool)>,
    inputs: Vec<(&'a Place, &'a Assignment)>,
    /// The largest b so far at which nothing overflows.
    allowed: i32,
    visits: usize,
}

pub fn bounds(flat: &Flat, layout: &Layout, context: &mut Context) -> Result<Vec<Survey>, Refusal> {
    let tester = Tester { layout, context };
    let mut reader = Reader { flat, tester, open: vec![], inputs: vec![], allowed: i32::MAX, visits: 0 };
    for (position, number) in &flat.numbers {
        reader.growth(&number.value, number, *position).ok_or(Refusal::UnboundedProduct)?;
    }
    let (Reader { inputs, allowed, .. }, mut surveys) = (reader, Vec::<Survey>::new());
    for (input, at) in inputs {
        let gate = Gate { test: is_below(input, allowed), outcome: true };
        let survey = Survey::new(Demand::Bounded, &[gate], at, [input.indices(), vec![]], context);
        let survey = survey.ok_or(Refusal::UnboundedProduct)?;
        match surveys.iter_mut().find(|known| known.space == survey.space) {
            Some(known) => known.gates = known.gates.iter().chain(&survey.gates).unique().cloned().collect(),
            None => surveys.push(survey),
        }
    }
    Ok(surveys)
}

fn largest_exponent(ty: Ty) -> i32 {
    if ty == Ty::F32 { f32::MAX_EXP - 1 } else { f64::MAX_EXP - 1 }
}

/// On the bits, since comparing a NaN may raise an exception.
fn is_below(input: &Place, bits: i32) -> Expr<Place> {
    let bound = Value::float(input.ty(), 2f64.powi(bits.min(largest_exponent(input.ty()))));
    let magnitude = Expr::Apply(Op::Bits, vec![Expr::Apply(Op::Abs, vec![Expr::Leaf(input.clone())])]);
    Expr::binary(Op::Compare(Relation::Lt), magnitude, Expr::Const(Op::Bits.apply(&[bound])))
}

impl<'a> Reader<'a, '_> {
    /// `None` unless it is built from sums and products, and grows no faster than a running sum.
    fn growth(&mut self, value: &'a Expr<Place>, at: &'a Assignment, position: usize) -> Option<Growth> {
        self.visits += 1;
        (self.visits < MAX_VISITS).then_some(())?;
        let mut part = |nth: usize| self.growth(&value.children()[nth], at, position);
        let growth = match value {
            _ if !value.ty().is_float() => return Some(Growth { bits: value.ty().bits() as i32, ..Growth::default() }),
            Expr::Const(constant) if constant.real().is_finite() => {
                Growth { bits: constant.real().abs().max(1.0).log2() as i32 + 1, ..Growth::default() }
            }
            Expr::Leaf(place) => self.of_place(place, at, position)?,
            Expr::Apply(Op::Neg | Op::Abs | Op::Cast { .. }, _) => part(0)?,
            Expr::Apply(Op::Select, _) => part(1)?.either(part(2)?),
            Expr::Apply(Op::Add | Op::Sub, _) => part(0)?.plus(part(1)?)?,
            Expr::Apply(Op::Mul, _) => part(0)?.times(part(1)?)?,
            Expr::Apply(Op::Fused(_), _) => part(0)?.times(part(1)?)?.plus(part(2)?)?,
            _ => return None,
        };
        let room = largest_exponent(value.ty()) - growth.bits;
        self.allowed = self.allowed.min(room.checked_div(growth.degree).unwrap_or(if room < 0 { 0 } else { i32::MAX }));
        (self.allowed >= LEAST_BITS).then_some(growth)
    }

    fn of_place(&mut self, place: &'a Place, at: &'a Assignment, position: usize) -> Option<Growth> {
        let is_input = !matches!(place, Place::Local(..))
            && place.access().is_none_or(|read| !self.tester.layout.is_scratch(read));
        self.inputs.extend(is_input.then_some((place, at)));
        let writes = match place.access() {
            Some(read) => self.tester.earlier_writes(self.flat, (read, at), position),
            None => self.flat.assignments.iter().positions(|other| other.target == *place).collect(),
        };
        let own = Growth { degree: is_input.into(), ..Growth::default() };
        writes.into_iter().try_fold(own, |growth, write| Some(growth.either(self.of_assignment(write)?)))
    }

    fn of_assignment(&mut self, position: usize) -> Option<Growth> {
        if let Some(depth) = self.open.iter().position(|open| open.0 == position) {
            self.open[depth].1 = true;
            return Some(Growth { resumes: Some(depth), ..Growth::default() });
        }
        self.open.push((position, false));
        let assignment = &self.flat.assignments[position];
        let growth = self.growth(&assignment.value, assignment, position)?;
        let (_, is_running) = self.open.pop()?;
        let resumes = growth.resumes.filter(|&depth| depth < self.open.len());
        let is_finished = is_running && resumes.is_none();
        Some(Growth { bits: growth.bits + if is_finished { BITS_OF_A_SUM } else { 0 }, resumes, ..growth })
    }
}
