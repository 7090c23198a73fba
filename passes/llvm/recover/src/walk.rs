//! Symbolic execution of one iteration of each loop, which writes the nest down as it goes.
//!
//! An integer has two readings, each worked out only when something needs it: a closed form (`integer.rs`), for
//! addresses and tests, and an expression (`data.rs`), for values that are stored.

use crate::choice::{Choice, has_choice};
use crate::digits::{MAX_DIGITS, Radix};
use crate::halves::HALF;
use crate::ir::{BlockId, End, Function, Kind, ValueId};
use crate::loads::{FirstGate, Loads};
use crate::lookups::Lookups;
use crate::{Placement, Program};
use stagg_core::Refusal;
use stagg_core::affine::{Cond, Index, Param, Poly};
use stagg_core::nest::{Access, Address, Checkpoint, Context, Nest, Node, Outcome, Place};
use stagg_core::scalar::{Expr, Op, Ty, Typed};
use std::collections::{BTreeMap, BTreeSet};

pub type Found<T> = Result<T, Refusal>;

/// Blocks and tests visited for one nest, over all probes.
const MAX_VISITS: usize = 50_000;
/// Branches inside each other. A cycle that is not a loop would nest them without end.
pub const MAX_BRANCH_DEPTH: usize = 24;

/// What a phi or a load stands for at this point.
#[derive(Clone, Debug)]
pub enum Binding {
    Same(ValueId),
    Known {
        form: Found<Address>,
        data: Found<Expr<Place>>,
    },
    /// `gates` are the tests on data that decide whether the original runs the load.
    Loaded {
        address: Address,
        local: Place,
        gates: Vec<FirstGate>,
    },
}

/// Control about to enter a block, with a binding for each of its phis.
#[derive(Clone)]
pub struct Arrival {
    pub block: BlockId,
    pub phis: Vec<Binding>,
}

/// One loop that is being walked.
#[derive(Clone)]
pub struct Frame {
    pub placement: Placement,
    /// What keeps the loop going, once the walk has passed its test.
    pub goes_on: Option<Cond>,
    /// Whether this is the partial iteration in which the loop ends.
    pub is_leaving: bool,
    /// The loop's own index, in terms of its digits.
    pub position: Poly,
}

/// All that is undone after a probe.
#[derive(Clone, Default)]
pub struct State {
    pub bindings: BTreeMap<ValueId, Binding>,
    /// Closed forms whose assumptions have been made for the present domain.
    pub forms: BTreeMap<ValueId, Address>,
    /// Values that have been put in locals.
    pub held: BTreeMap<ValueId, Place>,
    pub frames: Vec<Frame>,
    pub indices: Vec<Index>,
    pub domain: Vec<Poly>,
    /// The tests on data that lead here.
    pub gates: Vec<FirstGate>,
    /// How many branches of any kind do.
    pub branches: usize,
    /// The elements that this iteration has surely accessed on its way here, and whether it wrote them.
    pub touched: Vec<(Access, bool)>,
    /// Some iteration gets here if all of these are `>= 0`. `None` if the first one does.
    pub reached_if: Option<Vec<Poly>>,
    /// A probe only looks for induction variables: its nodes and assumptions are thrown away.
    pub is_probing: bool,
    pub next_index: usize,
    pub next_local: usize,
}

pub struct Walker<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub region: Placement,
    pub context: Context,
    pub state: State,
    pub forced: &'a BTreeMap<ValueId, bool>,
    /// The invariant tests that could have gone either way, and the way taken.
    pub decisions: Vec<(ValueId, bool)>,
    /// The element type of each array, as its loads and stores show it.
    pub array_types: BTreeMap<Param, Ty>,
    /// The element type assumed for each `memset` and `memcpy`.
    pub element_types: BTreeMap<ValueId, Ty>,
    /// The way that each branch with one outcome goes, by its block.
    pub settled: BTreeMap<BlockId, Option<bool>>,
    /// The blocks among those whose test is for NaN.
    pub surveyed: BTreeSet<BlockId>,
    pub choices: Vec<Choice>,
    /// How the loops with flat counters count, by their headers, and how one more should.
    pub radices: BTreeMap<BlockId, Radix>,
    pub wanted_radix: Option<(BlockId, Radix)>,
    pub loads: Loads,
    pub lookups: Lookups,
    visits: usize,
}

impl<'a> Walker<'a> {
    pub fn run(
        program: &'a Program,
        region: Placement,
        forced: &'a BTreeMap<ValueId, bool>,
    ) -> (Found<Nest>, Walker<'a>) {
        let mut walker = Walker {
            program,
            function: &program.function,
            region,
            context: Context::default(),
            state: State::default(),
            forced,
            decisions: vec![],
            array_types: BTreeMap::new(),
            element_types: BTreeMap::new(),
            settled: BTreeMap::new(),
            surveyed: BTreeSet::new(),
            choices: vec![],
            radices: BTreeMap::new(),
            wanted_radix: None,
            loads: Loads::default(),
            lookups: Lookups::default(),
            visits: 0,
        };
        let mut nest = walker.nest();
        for _ in 1..MAX_DIGITS {
            if let Some((header, radix)) = walker.wanted_radix.take().filter(|_| nest.is_err()) {
                walker.radices.insert(header, radix);
                nest = walker.again();
            }
        }
        // A `memset` may come before the accesses that show its array's type.
        (if walker.element_types.is_empty() { nest } else { walker.again() }, walker)
    }

    fn again(&mut self) -> Found<Nest> {
        self.context.restore(Checkpoint::default());
        (self.state, self.decisions, self.loads, self.lookups, self.context.scans) = Default::default();
        self.nest()
    }

    fn nest(&mut self) -> Found<Nest> {
        let mut body = vec![];
        let exit = self.walk_loop(self.arrival(self.region.preheader, self.region.header), &mut body)?;
        let mut outcomes = vec![];
        for binding in &exit.phis {
            outcomes.push(self.outcome(binding, &mut body)?);
        }
        let mut nest = Nest { context: Context::default(), body, outcomes };
        self.finish_scans(&nest)?;
        self.order_checks()?;
        nest.context = self.context.clone();
        (nest.context.is_fortran, nest.context.taken_names) =
            (self.function.is_fortran, self.function.short_names.clone());
        if nest.polys().into_iter().any(|poly| poly.mentions(HALF)) {
            return Err(Refusal::Irregular);
        }
        unify_equal_params(&mut nest);
        Ok(nest)
    }

    fn outcome(&mut self, binding: &Binding, body: &mut Vec<Node>) -> Found<Outcome> {
        let data = self.bound_data(binding);
        let is_size = |data: &Expr<Place>| data.leaves().any(|place| matches!(place, Place::Size(..)));
        if data.as_ref().map_or(true, is_size)
            && let Ok(Address { table: None, offset }) = self.tentatively(|walker| walker.bound_form(binding))
            && !has_choice(&offset)
        {
            return Ok(Outcome::Size(offset));
        }
        let value = self.hold(binding, body)?;
        let cell =
            Access { ty: value.ty(), address: Poly::from(self.context.scratch(value.ty().bytes().into())).into() };
        body.push(Node::Set(Place::Memory(cell.clone()), value));
        Ok(Outcome::Stored(cell))
    }

    pub fn arrival(&self, from: BlockId, block: BlockId) -> Arrival {
        let phis = self.function[block].phis.iter().map(|&phi| Binding::Same(self.function.incoming(phi, from)));
        Arrival { block, phis: phis.collect() }
    }

    pub fn is_inside(&self, value: ValueId) -> bool {
        self.function[value]
            .block
            .is_some_and(|block| self.program.loops.get(self.region.header).blocks.contains(&block))
    }

    pub fn frame(&mut self) -> &mut Frame {
        self.state.frames.last_mut().expect("the walk is inside a loop")
    }

    /// Follows control until it reaches `until`, or ends the current loop.
    pub fn walk(&mut self, mut at: Arrival, until: BlockId, nodes: &mut Vec<Node>) -> Found<Arrival> {
        let header = self.frame().placement.header;
        while at.block != until && self.program.loops.get(header).blocks.contains(&at.block) {
            at = match at.block {
                block if block == header => return Err(Refusal::Tangled),
                block if self.program.loops.is_header(block) => self.walk_loop(at, nodes)?,
                _ => self.enter(at, nodes)?,
            };
        }
        Ok(at)
    }

    pub fn count_visit(&mut self) -> Found<()> {
        self.visits += 1;
        if self.visits > MAX_VISITS { Err(Refusal::Tangled) } else { Ok(()) }
    }

    /// Runs one block, and whatever lies between it and the point where its branches meet.
    pub fn enter(&mut self, Arrival { block, phis }: Arrival, nodes: &mut Vec<Node>) -> Found<Arrival> {
        self.count_visit()?;
        for (&phi, binding) in self.function[block].phis.iter().zip(phis) {
            self.state.forms.remove(&phi);
            self.state.held.remove(&phi);
            self.state.bindings.insert(phi, binding);
        }
        for &value in &self.function[block].body {
            self.state.forms.remove(&value);
            self.state.held.remove(&value);
            self.execute(value, nodes)?;
        }
        match &self.function[block].end {
            End::Jump(next) => Ok(self.arrival(block, *next)),
            End::Branch { test, then, otherwise } => self.branch(block, *test, [*then, *otherwise], nodes),
            End::Other { what, .. } => Err(what.clone()),
            End::Abort(_) => Err(Refusal::Throws),
        }
    }

    fn execute(&mut self, value: ValueId, nodes: &mut Vec<Node>) -> Found<()> {
        let is_conditional = !self.state.gates.is_empty() && !self.state.is_probing;
        match &self.function[value].kind {
            Kind::Unsupported(what) => Err(what.clone()),
            Kind::Apply(op, operands) if is_conditional => {
                let is_safe_divisor = |divisor| self.function.constant(divisor).is_some_and(|c| c.signed() > 0);
                match op {
                    Op::Math(_) if self.function.sets_errno => Err(Refusal::CallOnData),
                    _ if self.function[value].ty.is_some_and(|ty| op.may_trap(ty)) && !is_safe_divisor(operands[1]) => {
                        Err(Refusal::DivisionOnData)
                    }
                    _ => Ok(()),
                }
            }
            // The call counts even if its value does not.
            Kind::Apply(op, _) if op.may_set_errno() && self.function.sets_errno && !self.state.is_probing => {
                self.hold(&Binding::Same(value), nodes).map(drop)
            }
            Kind::Load(address) => self.load(value, *address, nodes),
            Kind::Store { .. } | Kind::Fill { .. } | Kind::Copy { .. } if self.state.is_probing => Ok(()),
            Kind::Store { address, value } => self.store(*address, *value, nodes),
            Kind::Fill { .. } | Kind::Copy { .. } => self.write_block(value, nodes),
            _ => Ok(()),
        }
    }

    pub fn new_local(&mut self, ty: Ty) -> Place {
        self.state.next_local += 1;
        Place::Local(self.state.next_local - 1, ty)
    }

    pub fn new_index(&mut self) -> Index {
        self.state.next_index += 1;
        Index(self.state.next_index - 1)
    }
}

/// Where the guard checks that two parameters are equal, as a size and its reloaded copy are, uses only one.
fn unify_equal_params(nest: &mut Nest) {
    let equalities = nest
        .context
        .conditions()
        .filter_map(|cond| if let Cond::Zero(poly) = cond { Some(poly.clone()) } else { None });
    let mut solved: Vec<(Param, Poly)> = vec![];
    let apply = |solved: &[(Param, Poly)], poly: &Poly| {
        solved.iter().fold(poly.clone(), |poly, (param, value)| poly.substitute(*param, value))
    };
    for equality in equalities {
        let equality = apply(&solved, &equality);
        let latest = nest.context.defined().filter(|&param| equality.mentions(param)).last();
        if let Some((param, sign @ (1 | -1))) =
            latest.and_then(|param| Some((param, equality.coefficient(param).as_constant()?)))
        {
            solved.push((param, Poly::from(param) - equality * sign));
        }
    }
    nest.body = nest.body.iter().map(|node| node.map(&|poly| apply(&solved, poly))).collect();
}
