//! Runs loops, with numbers for sizes and fingerprints for values.

use super::Fault;
use super::memory::{Memory, Party};
use super::operations::{Branch, Operations};
use super::tests::Tests;
use crate::affine::{Cond, Poly, Sym};
use crate::loops::{Block, Buffer, Call, Callee, Data, Function, Loops, Order, Range, Size, Stmt, Type, each};
use crate::scalar::{Algebra, Fingerprint, Op, Ty, Typed};

/// Statements in one run. No sizes that the checker picks come near it.
const MAX_STEPS: u64 = 200_000_000;

/// What the runtime answers.
#[derive(Clone, Copy, Default)]
pub struct World {
    pub vector_bytes: i64,
    /// Blocks are this multiple of their small size, or else as in a real run.
    pub block_scale: Option<i64>,
    pub threads: i64,
    pub trials_raise: bool,
    pub blas_is_free: bool,
}

pub struct Machine {
    pub memory: Memory,
    pub algebra: Algebra,
    pub world: World,
    pub operations: Operations,
    /// The lanes of the values that are being computed.
    pub stack: Vec<Fingerprint>,
    /// The sides of scalar `select`s that the present value is on.
    pub branches: Vec<Branch>,
    /// Whether one of those is known not to be taken.
    pub is_idle: bool,
    pub tests: Tests,
    pub is_in_trial: bool,
    steps: u64,
    /// The functions that have run.
    pub reached: Vec<String>,
}

pub struct Frame<'a> {
    loops: &'a Loops,
    pub function: &'a Function,
    sizes: Vec<i64>,
    /// Each is empty until it is set.
    pub registers: Vec<Vec<Fingerprint>>,
}

/// What a function has returned, if it has.
type Flow = Result<Option<i64>, Fault>;

impl Frame<'_> {
    /// A wrong size leads to a fault, so it may as well wrap.
    pub fn size(&self, poly: &Poly) -> i64 {
        let factor = |symbol: &Sym| if let Sym::Index(var) = symbol { self.sizes[var.0] } else { 0 };
        let term = |(monomial, c): (&[Sym], i128)| monomial.iter().map(factor).fold(c as i64, i64::wrapping_mul);
        poly.terms().map(term).fold(0, i64::wrapping_add)
    }

    fn holds(&self, cond: &Cond) -> bool {
        match cond {
            Cond::NonNegative(poly) => self.size(poly) >= 0,
            Cond::Zero(poly) => self.size(poly) == 0,
            Cond::All(parts) => parts.iter().all(|part| self.holds(part)),
            Cond::Any(parts) => parts.iter().any(|part| self.holds(part)),
        }
    }
}

impl Machine {
    pub fn new(floats_are_rational: bool, tests: Tests) -> Machine {
        Machine {
            memory: Memory::default(),
            algebra: Algebra::new(floats_are_rational),
            world: World::default(),
            operations: Operations::default(),
            stack: vec![],
            branches: vec![],
            is_idle: false,
            tests,
            is_in_trial: false,
            steps: 0,
            reached: vec![],
        }
    }

    /// Runs the nest, and notes all that it does.
    pub fn record(&mut self, nest: &Loops, arguments: &[Fingerprint]) -> Result<(), Fault> {
        self.memory.is_recording = true;
        self.enter(nest, nest.entry(), arguments)?;
        self.memory.is_recording = false;
        Ok(())
    }

    /// Returns whether the loops did not fall back. They start from the memory that the nest did.
    pub fn run(&mut self, loops: &Loops, arguments: &[Fingerprint], world: World) -> Result<bool, Fault> {
        (self.world, self.steps) = (world, 0);
        self.memory.reset();
        self.operations.calls[1].clear();
        Ok(self.enter(loops, loops.entry(), arguments)? == Some(0))
    }

    fn enter(&mut self, loops: &Loops, function: &Function, arguments: &[Fingerprint]) -> Flow {
        if !self.reached.contains(&function.name) {
            self.reached.push(function.name.clone());
        }
        let count = function.variables.len();
        let mut frame = Frame { loops, function, sizes: vec![0; count], registers: vec![vec![]; count] };
        for (nth, &argument) in arguments.iter().enumerate() {
            match function.variables[nth].ty {
                Type::Data(..) => frame.registers[nth].push(argument),
                _ => frame.sizes[nth] = argument.as_whole(),
            }
        }
        self.block(&function.body, &mut frame)
    }

    fn block(&mut self, block: &Block, frame: &mut Frame) -> Flow {
        let buffers = self.memory.buffer_count();
        self.steps += block.len() as u64 + 1;
        for stmt in block {
            if let Some(result) = self.stmt(stmt, frame)? {
                return Ok(Some(result));
            }
        }
        self.memory.keep_buffers(buffers);
        Ok(None)
    }

    fn stmt(&mut self, stmt: &Stmt, frame: &mut Frame) -> Flow {
        match stmt {
            Stmt::Set(target, value) => self.set(target, value, frame)?,
            Stmt::Let(var, size) => frame.sizes[var.0] = self.size(size, frame)?,
            Stmt::For(range, body) => return self.for_loop(range, body, frame),
            Stmt::If(cond, then, otherwise) => {
                return self.block(if frame.holds(cond) { then } else { otherwise }, frame);
            }
            Stmt::Call(call) => drop(self.call(call, frame)?),
            Stmt::OnStack(buffer) => self.allocate(buffer, frame)?,
            Stmt::OnHeap(buffers, _, body) => {
                buffers.iter().try_for_each(|buffer| self.allocate(buffer, frame))?;
                return self.block(body, frame);
            }
            Stmt::Trial(cond, attempt, redo) => {
                let is_trial = frame.holds(cond);
                self.is_in_trial = is_trial;
                self.block(attempt, frame)?;
                self.is_in_trial = false;
                if is_trial && self.world.trials_raise {
                    return self.block(redo, frame);
                }
            }
            // Only the row pointers on the way are read.
            Stmt::Prefetch(address) => drop(self.address(address, frame)?),
            Stmt::Require(cond, code) => return Ok((!frame.holds(cond)).then_some(*code as i64)),
            Stmt::Return(poly) => return Ok(Some(frame.size(poly))),
            Stmt::Trace(_) => {}
            Stmt::Label(_) | Stmt::Jump(_) | Stmt::Claim(_) => return Err(Fault::Unknown),
        }
        Ok(None)
    }

    fn allocate(&mut self, buffer: &Buffer, frame: &mut Frame) -> Result<(), Fault> {
        frame.sizes[buffer.var.0] = self.memory.allocate(buffer.ty, frame.size(&buffer.count))?;
        Ok(())
    }

    fn for_loop(&mut self, range: &Range, body: &Block, frame: &mut Frame) -> Flow {
        let [start, end, step] = [&range.start, &range.end, &range.step].map(|poly| frame.size(poly));
        let sets_float = |stmt: &Stmt| matches!(stmt, Stmt::Set(target, _) if !self.algebra.is_ring(target.ty()));
        if matches!(range.order, Order::Regrouped(_)) && each(body).any(sets_float) {
            return Err(Fault::Regroups);
        }
        let step = usize::try_from(step).ok().filter(|&step| step > 0).ok_or(Fault::BadSize)?;
        for (counter, iteration) in (start..end).step_by(step).zip(0..) {
            frame.sizes[range.var.0] = counter;
            if let Order::Parallel { workers, worker } = &range.order {
                frame.sizes[worker.0] = iteration % frame.size(workers).max(1);
                self.memory.run_as(Some(Party { iteration, worker: frame.sizes[worker.0] }));
            }
            if self.steps > MAX_STEPS {
                return Err(Fault::BadSize);
            }
            if let Some(result) = self.block(body, frame)? {
                return Ok(Some(result));
            }
        }
        if let Order::Parallel { .. } = range.order {
            self.memory.run_as(None);
        }
        Ok(None)
    }

    fn size(&mut self, size: &Size, frame: &mut Frame) -> Result<i64, Fault> {
        Ok(match size {
            // Those of the tuned loops alone hold on ordinary values: an element has changed, or is not huge.
            Size::Of(test) if test.ty() == Ty::Bool => {
                let test = self.scalar(test, frame)?;
                self.outcome(test).unwrap_or(true).into()
            }
            // No pattern has a negative entry.
            Size::Of(Data::Apply(Op::Cast { unsigned: true, .. }, entry)) => self.scalar(&entry[0], frame)?.as_whole(),
            Size::Of(value) => self.scalar(value, frame)?.as_whole(),
            Size::Min(a, b) => frame.size(a).min(frame.size(b)),
            Size::Max(a, b) => frame.size(a).max(frame.size(b)),
            Size::Quotient(a, b) if frame.size(a) >= 0 && frame.size(b) > 0 => frame.size(a) / frame.size(b),
            Size::Quotient(..) => return Err(Fault::BadSize),
            Size::Test(cond) => frame.holds(cond).into(),
            Size::Tuned { real, small } => self.world.block_scale.map_or(frame.size(real), |by| by * frame.size(small)),
            Size::Checked(poly, _) => frame.size(poly),
            Size::Call(call) => self.call(call, frame)?,
        })
    }

    fn call(&mut self, call: &Call, frame: &mut Frame) -> Result<i64, Fault> {
        let arguments = call.arguments.iter().map(|value| self.scalar(value, frame)).collect::<Result<Vec<_>, _>>()?;
        match &call.callee {
            Callee::Runtime(routine) => self.answer(*routine, &arguments),
            Callee::Function(name) => {
                let callee = frame.loops.function(name).expect("the verifier has found it");
                Ok(self.enter(frame.loops, callee, &arguments)?.unwrap_or(0))
            }
        }
    }
}
