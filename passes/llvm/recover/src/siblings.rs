//! Relates the counters of a loop around the nest. LLVM keeps `k` and `k + 1` as two, and the dependence test must know
//! that a row past one is past the other.

use crate::ir::{Kind, ValueId};
use crate::walk::{Found, Walker};
use stagg_core::affine::{Cond, Poly};
use stagg_core::scalar::Op;

impl Walker<'_> {
    /// An input, in terms of the first counter that goes in step with it. The guard checks that it does.
    pub fn given(&mut self, value: ValueId) -> Found<Poly> {
        let own = Poly::from(self.input(value)?);
        let Some((leader, gap)) = self.leader(value).filter(|&(leader, _)| leader != value) else { return Ok(own) };
        let same = Poly::from(self.input(leader)?) + gap;
        self.context.assume(Cond::Zero(own - &same));
        Ok(same)
    }

    fn leader(&self, value: ValueId) -> Option<(ValueId, i128)> {
        let value = match &self.function[value].kind {
            Kind::Apply(Op::Cast { .. }, wide) => wide[0],
            _ => value,
        };
        let (start, step) = self.as_counter(value)?;
        let in_step =
            |&phi: &ValueId| self.as_counter(phi).filter(|other| other.1 == step).map(|other| (phi, start - other.0));
        self.function[self.function[value].block?].phis.iter().find_map(in_step)
    }

    /// Its start and its step, if both are constants.
    fn as_counter(&self, phi: ValueId) -> Option<(i128, i128)> {
        let Kind::Phi(incoming) = &self.function[phi].kind else { return None };
        let constant = |value: ValueId| self.function.constant(value).map(|constant| constant.signed());
        let step = |next: ValueId| match &self.function[next].kind {
            Kind::Apply(Op::Add, parts) if parts[0] == phi => constant(parts[1]),
            _ => None,
        };
        let &[(_, a), (_, b)] = &incoming[..] else { return None };
        constant(a).zip(step(b)).or(constant(b).zip(step(a)))
    }
}
