//! Follows the code. Where a test is on data, it follows both sides and joins what they leave.

use super::graph::{Datum, Node};
use super::memory::{Memory, Origin};
use super::{Feature, Halt, Setting, Site, Subject, Visits};
use crate::Refusal;
use crate::scalar::{Expr, Op, Relation, Ty, Typed, Value};
use crate::whole::code::{Edge, End, Operand, Register, Step};
use crate::whole::signature::MAX_TABLES;
use smallvec::SmallVec;

/// Calls and tests on data that lie inside each other.
const MAX_NESTING: usize = 1500;
/// Copying or filling this many bytes counts as a step.
const BYTES_PER_STEP: i64 = 2;

pub struct Machine<'a> {
    subject: &'a Subject,
    pub memory: Memory<'a>,
    pub visits: Visits,
    pub steps: u64,
    limit: u64,
    /// The tests on data whose sides have not yet joined, and the calls that have not returned.
    open: Vec<Option<(Site, Datum)>>,
}

#[derive(Clone)]
struct Frame {
    procedure: usize,
    /// Each with whether it follows from a comparison of pointers to different objects.
    registers: Vec<(Option<Datum>, bool)>,
}

/// What a procedure has returned, unless the run has only come to a join.
type Flow = Result<Option<Vec<Datum>>, Halt>;

impl<'a> Machine<'a> {
    pub fn new(subject: &'a Subject, setting: &'a Setting, limit: u64) -> Machine<'a> {
        let memory = Memory::new(&subject.code.globals, &subject.interface, setting);
        Machine { subject, memory, visits: Visits::default(), steps: 0, limit, open: vec![] }
    }

    pub fn enter(&mut self) -> Result<(), Halt> {
        let count = self.subject.interface.result() + 1;
        let list = self.memory.add(Origin::Made { bytes: 8 * count as i64 });
        for region in 0..count {
            let object = self.memory.given(region, [0; MAX_TABLES]);
            self.memory.write((list, 8 * region as i64), 8, [(0, self.memory.start_of(object))]);
        }
        self.call(0, vec![self.memory.start_of(list)]).map(drop)
    }

    fn call(&mut self, procedure: usize, arguments: Vec<Datum>) -> Result<Vec<Datum>, Halt> {
        let code = &self.subject.code.procedures[procedure];
        let mut frame = Frame { procedure, registers: vec![(None, false); code.registers] };
        code.parameters.iter().zip(arguments).for_each(|(to, value)| frame.registers[to.0].0 = Some(value));
        self.spend(code.registers as u64 / 16)?;
        self.open.push(None);
        let results = self.follow(&mut frame, 0, None)?;
        self.open.pop();
        Ok(results.unwrap_or_default())
    }

    fn spend(&mut self, steps: u64) -> Result<(), Halt> {
        self.steps += steps;
        if self.steps > self.limit || self.open.len() > MAX_NESTING { Err(Halt::OutOfSteps) } else { Ok(()) }
    }

    fn follow(&mut self, frame: &mut Frame, mut at: usize, until: Option<usize>) -> Flow {
        let procedure = &self.subject.code.procedures[frame.procedure];
        while Some(at) != until {
            let (block, site) = (&procedure.blocks[at], Site { procedure: frame.procedure, block: at });
            self.spend(1 + block.steps.len() as u64)?;
            // How it reports an error does not matter.
            if !self.subject.may_return(site) {
                return Err(self.blame(Halt::Stops));
            } else if !procedure.is_library {
                self.visits.features.insert(Feature::Reached(site));
            }
            for (nth, step) in block.steps.iter().enumerate() {
                self.step(step, frame)?;
                if let Step::Set(target, Expr::Apply(Op::Compare(_), _)) = step
                    && let (Some(Datum::Known(outcome)), false) = (frame.registers[target.0].0, procedure.is_library)
                {
                    self.visits.note_test(site, nth, outcome.bits() == 1);
                }
            }
            let (value, cases, edges) = match &block.end {
                End::Return(values) => return self.all(values, frame).map(Some),
                End::Stop => return Err(self.blame(Halt::Stops)),
                End::Choose { value, cases, edges } => (value, cases, edges),
            };
            let chosen = self.value(value, frame)?;
            if let (Datum::Node(_, Ty::Bool), [case]) = (chosen, &cases[..]) {
                let sides = if case.bits() == 1 { [&edges[0], &edges[1]] } else { [&edges[1], &edges[0]] };
                let join = self.subject.joins[site.procedure][at].filter(|&join| join < procedure.blocks.len());
                match (self.both((site, chosen), sides, frame, join)?, join) {
                    (None, Some(join)) => at = join,
                    (returned, _) => return Ok(returned),
                }
                continue;
            }
            let chosen = self.need(chosen)?;
            let edge = &edges[cases.iter().position(|case| *case == chosen).unwrap_or(cases.len())];
            if value.leaves().any(|register| frame.registers[register.0].1) {
                let others = edges.iter().filter(|other| other.to != edge.to);
                self.visits.ruled_out.extend(others.map(|other| Site { block: other.to, ..site }));
            }
            at = self.cross(edge, frame)?;
        }
        Ok(None)
    }

    /// A halt that a test on data leads to may be one on sizes, if that test reads nothing else.
    fn blame(&self, halt: Halt) -> Halt {
        self.open.iter().flatten().next_back().map_or(halt, |(_, test)| self.needs(*test))
    }

    fn cross(&mut self, edge: &Edge, frame: &mut Frame) -> Result<usize, Halt> {
        let moved = edge.moves.iter().map(|(_, value)| self.value(value, frame));
        for ((to, _), value) in edge.moves.iter().zip(moved.collect::<Result<SmallVec<[Datum; 8]>, _>>()?) {
            frame.registers[to.0] = (Some(value), false);
        }
        Ok(edge.to)
    }

    fn both(&mut self, (site, test): (Site, Datum), sides: [&Edge; 2], frame: &mut Frame, join: Option<usize>) -> Flow {
        if let Some((_, earlier)) = self.open.iter().flatten().find(|open| open.0 == site) {
            return Err(self.needs(*earlier));
        }
        self.spend(frame.registers.len() as u64 / 4)?;
        self.open.push(Some((site, test)));
        let mut other = frame.clone();
        let mut side = |edge: &Edge, frame: &mut Frame| {
            self.memory.journals.push(vec![]);
            let first = self.cross(edge, frame)?;
            Ok::<_, Halt>((self.follow(frame, first, join)?, self.memory.undo()))
        };
        let ((returned, then), (other_returned, otherwise)) = (side(sides[0], frame)?, side(sides[1], &mut other)?);
        self.open.pop();
        for (&place, &changed) in then.iter().chain(otherwise.iter().filter(|(place, _)| !then.contains_key(place))) {
            let [a, b] = [&then, &otherwise].map(|side| {
                let near = side.range((place.0, place.1 - 7)..(place.0, place.1 + changed.bytes()));
                let near: Vec<_> = near.map(|(at, piece)| (at.1, *piece)).collect();
                match near.iter().any(|(at, piece)| at + piece.bytes() > place.1) {
                    true => self.memory.graph.gather(&near, place.1, changed.ty()),
                    false => self.memory.load(place, changed.ty(), true),
                }
            });
            let chosen = self.memory.graph.apply(Op::Select, &[test, a, b]);
            self.memory.write(place, changed.bytes(), [(0, chosen)]);
        }
        let mut choose = |a: Datum, b: Datum| self.memory.graph.apply(Op::Select, &[test, a, b]);
        for ((own, _), (other, _)) in frame.registers.iter_mut().zip(other.registers) {
            *own = own.zip(other).map(|(a, b)| choose(a, b)).or(*own).or(other);
        }
        Ok(returned.zip(other_returned).map(|(a, b)| a.into_iter().zip(b).map(|(a, b)| choose(a, b)).collect()))
    }

    fn needs(&self, datum: Datum) -> Halt {
        let nodes = self.memory.graph.behind([datum]).into_iter().map(|nth| &self.memory.graph.nodes[nth as usize]);
        let input = |(node, ty): &(Node, Ty)| if let Node::Input(cell) = node { Some((*cell, *ty)) } else { None };
        Halt::Needs(nodes.filter_map(input).collect())
    }

    /// The number that a size or an address is.
    fn need(&mut self, datum: Datum) -> Result<Value, Halt> {
        match datum.known().ok_or_else(|| self.needs(datum)) {
            Err(Halt::Needs(inputs)) if inputs.is_empty() => {
                let graph = &self.memory.graph;
                let value = graph.evaluate(&graph.behind([datum]), &[datum], |_, ty| Value::zero(ty));
                value.map(|values| values[0]).ok_or(Refusal::UnsetMemory.into())
            }
            result => result,
        }
    }

    fn number(&mut self, operand: &Operand, frame: &Frame) -> Result<Value, Halt> {
        let value = self.value(operand, frame)?;
        self.need(value)
    }

    fn all(&mut self, operands: &[Operand], frame: &Frame) -> Result<Vec<Datum>, Halt> {
        operands.iter().map(|operand| self.value(operand, frame)).collect()
    }

    fn value(&mut self, operand: &Operand, frame: &Frame) -> Result<Datum, Halt> {
        Ok(match operand {
            Expr::Const(value) => Datum::Known(*value),
            Expr::Leaf(Register(number, _)) => frame.registers[*number].0.ok_or(Refusal::UnknownValue)?,
            Expr::Apply(op, parts) => {
                let arguments: SmallVec<[Datum; 4]> =
                    parts.iter().map(|part| self.value(part, frame)).collect::<Result<_, _>>()?;
                if op.may_trap(arguments[0].ty()) && arguments[1].known().is_some_and(|divisor| divisor.bits() == 0) {
                    return Err(self.blame(Halt::Stops));
                }
                let is_unsigned =
                    matches!(op, Op::Compare(Relation::ULt | Relation::ULe | Relation::UGt | Relation::UGe));
                if is_unsigned && arguments.iter().any(|it| it.known().is_some_and(|value| value.signed() < 0)) {
                    self.visits.note_wrap();
                }
                self.memory.graph.apply(*op, &arguments)
            }
            Expr::Acc(_) | Expr::Fold(_) => unreachable!("code has no folds"),
        })
    }

    /// Whether the operand compares pointers to different objects, or follows from one that does.
    fn is_assumed(&mut self, operand: &Operand, frame: &Frame) -> Result<bool, Halt> {
        Ok(match operand {
            Expr::Apply(Op::Compare(relation), parts) if parts[0].ty() == Ty::I64 => {
                let mut object =
                    |part| Ok::<_, Halt>(self.value(part, frame)?.known().map(|at| self.memory.locate(at)));
                match (object(&parts[0])?, object(&parts[1])?) {
                    (Some(Some(a)), Some(Some(b))) => a.0 != b.0,
                    (Some(a), Some(b)) => a.is_some() != b.is_some() && matches!(relation, Relation::Eq | Relation::Ne),
                    _ => false,
                }
            }
            _ => operand.ty() == Ty::Bool && operand.children().iter().any(|part| is_marked(part, frame)),
        })
    }

    fn place(&mut self, (address, offset): (Datum, i64), bytes: i64) -> Result<(usize, i64), Halt> {
        let address = Value::int(Ty::I64, self.need(address)?.signed() + i128::from(offset));
        self.memory
            .reach(address, bytes)
            .map_err(|halt| if let Halt::Refused(_) = halt { halt } else { self.blame(halt) })
    }

    fn range(&mut self, address: &Operand, bytes: i64, frame: &Frame) -> Result<(usize, i64), Halt> {
        let address = self.value(address, frame)?;
        self.place((address, 0), bytes)
    }

    /// The test and the two sides of an address that data choose, as they do in `std::max`.
    fn choice(&self, address: Datum) -> Option<[Datum; 3]> {
        let Node::Apply(Op::Select, parts) = self.memory.graph.node(address)? else { return None };
        Some([parts[0], parts[1], parts[2]])
    }

    fn load(&mut self, (address, offset): (Datum, i64), ty: Ty, is_scalar: bool) -> Result<Datum, Halt> {
        let Some([test, then, otherwise]) = self.choice(address) else {
            let place = self.place((address, offset), ty.bytes() as i64)?;
            return Ok(self.memory.load(place, ty, is_scalar));
        };
        self.spend(1)?;
        let sides = [test, self.load((then, offset), ty, is_scalar)?, self.load((otherwise, offset), ty, is_scalar)?];
        Ok(self.memory.graph.apply(Op::Select, &sides))
    }

    fn store(&mut self, at: (Datum, i64), value: Datum, is_scalar: bool) -> Result<(), Halt> {
        let place = self.place(at, value.bytes())?;
        if is_scalar || value.ty().is_float() {
            self.memory.will_store(place, value.ty());
        }
        self.memory.write(place, value.bytes(), [(0, value)]);
        Ok(())
    }

    fn length(&mut self, bytes: &Operand, frame: &Frame) -> Result<i64, Halt> {
        let bytes = self.number(bytes, frame)?.signed() as i64;
        self.spend(u64::try_from(bytes / BYTES_PER_STEP).map_err(|_| Halt::Overruns)?).map(|()| bytes)
    }

    fn step(&mut self, step: &Step, frame: &mut Frame) -> Result<(), Halt> {
        match step {
            Step::Set(to, value) => {
                frame.registers[to.0] = (Some(self.value(value, frame)?), self.is_assumed(value, frame)?)
            }
            Step::Load(lanes, address) => {
                let address = self.value(address, frame)?;
                for (at, lane) in lanes {
                    frame.registers[lane.0].0 = Some(self.load((address, *at), lane.1, lanes.len() == 1)?);
                }
            }
            Step::Store(lanes, address) => {
                let address = self.value(address, frame)?;
                for (at, lane) in lanes {
                    let value = self.value(lane, frame)?;
                    self.store((address, *at), value, lanes.len() == 1)?;
                }
            }
            Step::Aligned(address, bytes) if !self.number(address, frame)?.bits().is_multiple_of(*bytes) => {
                return Err(self.blame(Halt::Stops));
            }
            Step::Aligned(..) => {}
            Step::Reread(lanes, from) => {
                let pieces = from.iter().map(|(at, lane)| Ok((*at, self.value(lane, frame)?)));
                let pieces = pieces.collect::<Result<Vec<_>, Halt>>()?;
                for (at, lane) in lanes {
                    frame.registers[lane.0].0 = Some(self.memory.graph.gather(&pieces, *at, lane.1));
                }
            }
            Step::Allocate { address, bytes, is_zeroed } => {
                let bytes =
                    Some(self.number(bytes, frame)?.signed() as i64).filter(|bytes| (0..1 << 32).contains(bytes));
                let bytes = bytes.ok_or(Halt::Stops)?;
                let object = self.memory.add(Origin::Made { bytes });
                if *is_zeroed {
                    self.spend((bytes / BYTES_PER_STEP) as u64)?;
                    self.fill((object, 0), bytes, 0);
                }
                frame.registers[address.0].0 = Some(self.memory.start_of(object));
            }
            Step::Copy { to, from, bytes } => {
                if let bytes @ 1.. = self.length(bytes, frame)? {
                    let (to, from) = (self.range(to, bytes, frame)?, self.range(from, bytes, frame)?);
                    let pieces = self.memory.read(from, bytes, None);
                    self.memory.write(to, bytes, pieces);
                }
            }
            Step::Fill { to, byte, bytes } => {
                if let bytes @ 1.. = self.length(bytes, frame)? {
                    let (to, byte) = (self.range(to, bytes, frame)?, self.number(byte, frame)?);
                    self.fill(to, bytes, byte.bits() as u8);
                }
            }
            Step::Call { procedure, arguments, results } => {
                let arguments = self.all(arguments, frame)?;
                let values = self.call(*procedure, arguments)?;
                results.iter().zip(values).for_each(|(to, value)| frame.registers[to.0].0 = Some(value));
            }
            Step::Unknown(what) => return Err(Refusal::Unfollowed(what.clone()).into()),
        }
        Ok(())
    }

    fn fill(&mut self, to: (usize, i64), bytes: i64, byte: u8) {
        let piece = |ty: Ty| Datum::Known(Value::from_bits(ty, u64::from_ne_bytes([byte; 8])));
        let words = (0..bytes / 4).map(|nth| (4 * nth, piece(Ty::I32)));
        self.memory.write(to, bytes, words.chain((bytes / 4 * 4..bytes).map(|at| (at, piece(Ty::I8)))));
    }
}

fn is_marked(operand: &Operand, frame: &Frame) -> bool {
    matches!(operand, Expr::Leaf(register) if frame.registers[register.0].1)
}
