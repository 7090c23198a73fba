//! How the machine computes and stores values.

use super::Fault;
use super::machine::{Frame, Machine};
use super::tests::compare;
use crate::loops::{Data, Place};
use crate::nest::Address;
use crate::scalar::{Fingerprint, Op, Operation, Ty, Typed};

impl Machine {
    pub fn address(&mut self, address: &Address, frame: &Frame) -> Result<i64, Fault> {
        let Some(table) = &address.table else { return Ok(frame.size(&address.offset)) };
        let entry = self.address(table, frame)?;
        Ok(self.memory.load_row(entry)?.wrapping_add(frame.size(&address.offset)))
    }

    pub fn set(&mut self, target: &Place, value: &Data, frame: &mut Frame) -> Result<(), Fault> {
        self.push(value, frame)?;
        self.stack.resize(target.lanes(&frame.function.variables), self.stack[0]);
        match target {
            Place::Register(var, _) => frame.registers[var.0].clone_from(&self.stack),
            Place::Memory(access, _) => {
                let (first, bytes) = (self.address(&access.address, frame)?, access.ty.bytes() as i64);
                for (&value, lane) in self.stack.iter().zip(0..) {
                    self.memory.store(access.ty, first.wrapping_add(lane * bytes), value)?;
                }
            }
            _ => unreachable!("the verifier lets only registers and memory be set"),
        }
        self.stack.clear();
        Ok(())
    }

    pub fn scalar(&mut self, value: &Data, frame: &Frame) -> Result<Fingerprint, Fault> {
        self.push(value, frame)?;
        Ok(self.stack.pop().expect("a scalar has one lane"))
    }

    /// Puts the value's lanes on the stack.
    fn push(&mut self, value: &Data, frame: &Frame) -> Result<(), Fault> {
        match value {
            Data::Leaf(Place::Register(var, _)) if frame.registers[var.0].is_empty() => return Err(Fault::Unwritten),
            Data::Leaf(Place::Register(var, _)) => self.stack.extend_from_slice(&frame.registers[var.0]),
            Data::Leaf(Place::Memory(access, lanes)) => {
                let (first, bytes) = (self.address(&access.address, frame)?, access.ty.bytes() as i64);
                for lane in 0..*lanes as i64 {
                    self.stack.push(self.memory.load(access.ty, first.wrapping_add(lane * bytes))?);
                }
            }
            Data::Leaf(Place::Number(address, _)) => {
                let number = self.address(address, frame)?;
                self.stack.push(Fingerprint::whole(number));
            }
            Data::Leaf(Place::Mask { limit, per_lane, lanes }) => {
                let holds = |lane: usize| i128::from(frame.size(limit)) + lane as i128 * per_lane >= 0;
                self.stack.extend((0..*lanes).map(|lane| Fingerprint::whole(holds(lane).into())));
            }
            Data::Const(constant) => self.stack.push(self.algebra.constant(*constant)),
            Data::Apply(_, parts) if let Some(factor) = self.algebra.reciprocal(value) => {
                let start = self.stack.len();
                self.push(&parts[0], frame)?;
                self.stack[start..].iter_mut().for_each(|lane| *lane = *lane * factor);
            }
            Data::Apply(op, parts) => self.apply(*op, parts, frame)?,
            Data::Acc(_) | Data::Fold(_) => unreachable!("the verifier allows no fold"),
        }
        Ok(())
    }

    pub fn outcome(&mut self, test: Fingerprint) -> Option<bool> {
        if self.memory.is_recording { self.tests.settle(test) } else { self.tests.outcome(test) }
    }

    /// A test that is made of others is settled as a whole.
    fn side_taken(&mut self, test: Fingerprint, ty: Ty) -> Option<usize> {
        let outcome = if ty == Ty::Bool && test.as_whole() & !1 != 0 { None } else { self.outcome(test) };
        outcome.map(|holds| if holds { 1 } else { 2 })
    }

    fn apply(&mut self, op: Op, parts: &[Data], frame: &Frame) -> Result<(), Fault> {
        let is_scalar = |part: &Data| part.leaves().all(|place| place.lanes(&frame.function.variables) == 1);
        let (is_lazy, mut starts) =
            (op == Op::Select && parts.iter().all(is_scalar), [self.stack.len(); Op::MAX_ARITY + 1]);
        let ty = parts[parts.len() - 1].ty();
        for (nth, part) in parts.iter().enumerate() {
            let (depth, was_idle) = (self.branches.len(), self.is_idle);
            if is_lazy && nth > 0 {
                match self.side_taken(self.stack[starts[0]], ty) {
                    Some(side) => self.is_idle |= side != nth,
                    None => self.branches.push((self.stack[starts[0]], nth == 1)),
                }
            }
            self.push(part, frame)?;
            self.branches.truncate(depth);
            (self.is_idle, starts[nth + 1]) = (was_idle, self.stack.len());
        }
        let lanes = (0..parts.len()).map(|nth| starts[nth + 1] - starts[nth]).max().unwrap_or(1);
        let raises = op.may_set_errno() || op.may_raise(ty) && !self.algebra.is_ring(ty) && !self.is_in_trial;
        // Both sides of a `select` are computed, and only floating-point exceptions are kept from the idle one.
        let is_always_seen = op.may_trap(ty) && !matches!(parts[1], Data::Const(divisor) if divisor.signed() > 0);
        let (sets_errno, name) = (op.may_set_errno(), Operation::new(op, ty));
        let mut arguments = [Fingerprint::whole(0); Op::MAX_ARITY];
        let arguments = &mut arguments[..parts.len()];
        for lane in 0..lanes {
            for (argument, range) in arguments.iter_mut().zip(starts.windows(2)) {
                *argument = self.stack[(range[0] + lane).min(range[1] - 1)];
            }
            let side = if op == Op::Select { self.side_taken(arguments[0], ty) } else { None };
            let (result, operation) = match side.map(|side| arguments[side]).or_else(|| compare(op, ty, arguments)) {
                Some(known) => (known, None),
                None => self.algebra.apply(name, arguments),
            };
            if let Some(operation) = operation.filter(|_| raises && !self.is_idle || is_always_seen) {
                let branches = if is_always_seen { &[] } else { &self.branches[..] };
                if sets_errno && branches.is_empty() {
                    self.operations.calls[usize::from(!self.memory.is_recording)].insert(operation);
                }
                if self.memory.is_recording {
                    self.operations.add(operation, branches);
                } else if !self.operations.has(operation, branches) {
                    return Err(Fault::MayTrap);
                }
            }
            self.stack.push(result);
        }
        self.stack.drain(starts[0]..starts[parts.len()]);
        Ok(())
    }
}
