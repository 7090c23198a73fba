//! Has CBMC prove TACO's kernels against what the function computes at some sizes.

use super::equation::{Equation, Use};
use super::layout::Layout;
use super::plan::{self, offset};
use super::run::{Datum, Node, Trace};
use super::signature::Cell;
use super::sizes::value_of;
use super::view::{LEVELS, View, coordinates};
use crate::Refusal;
use crate::affine::Poly;
use crate::c::{self, Arithmetic, Known};
use crate::lift::Failure;
use crate::limits::{MAX_PROOF_WORK, MAX_SOLVER_STEPS};
use crate::loops::{Block, Claim, Data, Draft, Function, Loops, Place, Stmt, Type};
use crate::nest::{self, Access, Context};
use crate::scalar::{Expr, Op, Ty, Typed, Value};
use crate::schedule::{self, Recipe, tidy};
use crate::tools::Tools;
use crate::verify::{Reasoning, Verdict, settle};
use itertools::Itertools;
use std::collections::BTreeMap;

/// The addresses of one array in one run.
const ARRAY_BITS: u32 = 46;
/// The most operators and operands in one statement.
const MAX_STATEMENT_SIZE: usize = 24;

pub struct Proof<'a> {
    pub layout: &'a Layout,
    pub equations: &'a [Equation],
    /// Each with its sizes.
    pub traces: &'a [(Vec<i64>, Trace)],
}

/// Where one run's arrays lie.
struct Places {
    /// For each array: its address, and what each level of a cell counts for.
    arrays: BTreeMap<usize, (i128, [i128; LEVELS])>,
}

impl Places {
    fn new(views: &[View<i64>], run: usize) -> Result<Places, Refusal> {
        let place = |(nth, view): (usize, &View<i64>)| {
            let (mut weights, mut weight) = ([0; LEVELS], 1);
            for level in (0..LEVELS).rev() {
                let spans = view.dimensions.iter().filter(|it| it.level == level).map(|it| it.stride * it.extent);
                weights[level] = weight;
                weight *= 1 + i128::from(spans.sum::<i64>());
            }
            let origin: i128 = weights.iter().zip(view.start).map(|(weight, at)| weight * i128::from(at)).sum();
            let start = ((run * views.len() + nth + 1) as i128) << ARRAY_BITS;
            (weight >> ARRAY_BITS == 0).then_some((view.array, (start - origin, weights))).ok_or(Refusal::LargeProof)
        };
        Ok(Places { arrays: views.iter().enumerate().map(place).try_collect()? })
    }

    fn address(&self, array: usize, at: [Poly; LEVELS]) -> Poly {
        let (start, weights) = self.arrays[&array];
        at.into_iter().zip(weights).map(|(at, weight)| at * weight).sum::<Poly>() + start
    }

    fn element(&self, cell: Cell, ty: Ty) -> Data {
        Data::Leaf(Place::element(ty, self.address(cell.array, coordinates(cell).map(|at| i128::from(at).into()))))
    }
}

impl Proof<'_> {
    /// Also returns the program that was proved, and what made each kernel.
    pub fn run(&self, arithmetic: Arithmetic, tools: &Tools) -> Result<(Verdict, String, Vec<&'static str>), Failure> {
        let (mut functions, mut calls, mut makers) = (vec![], vec![], vec![]);
        for (run, (values, trace)) in self.traces.iter().enumerate() {
            let arrays = self.layout.shapes.iter().filter(|shape| !shape.is_size);
            let places = Places::new(&arrays.map(|shape| shape.whole.at(values)).collect_vec(), run)?;
            let kernels;
            (kernels, makers) = self.kernels(&format!("kernels{run}"), values, &places, tools)?;
            let mut writer =
                Writer { trace, places: &places, draft: Draft::default(), body: vec![], data: BTreeMap::new() };
            writer.compute()?;
            let outputs = self.layout.outputs().map(|shape| &self.layout.shapes[shape]);
            let cells = outputs.flat_map(|it| it.whole.at(values).cells().map(|cell| (cell, it.ty)).collect_vec());
            let claims = cells.map(|(cell, ty)| writer.claim(cell, ty)).collect_vec();
            let body = [writer.body, vec![Stmt::Call(kernels.call(vec![]))], claims].concat();
            let comparison = writer.draft.function(&format!("original{run}"), &[], body);
            calls.push(Stmt::Call(comparison.call(vec![])));
            functions.extend([kernels, comparison]);
        }
        functions.push(Draft::default().function(c::HARNESS, &[], calls));
        let harness = c::for_proof(&Loops { functions }, arithmetic, &Known::new());
        let verdict = settle(&harness, Reasoning::Polynomials, tools, 8 * MAX_SOLVER_STEPS)?;
        Ok((verdict, harness.for_reader, makers))
    }

    fn kernels(
        &self,
        name: &str,
        values: &[i64],
        places: &Places,
        tools: &Tools,
    ) -> Result<(Function, Vec<&'static str>), Failure> {
        let number = |poly: &Poly| Poly::from(i128::from(value_of(poly, values)));
        let leaf = |used: &Use| {
            let (shape, sizes) = (&self.layout.shapes[used.shape], &self.layout.sizes);
            let view = shape.views[used.view].map(number);
            match sizes.setting(values, None).sizes.get(&shape.whole.at(values).cell([])).filter(|_| shape.is_size) {
                Some(&size) => Expr::Const(Value::int(used.ty, size.into())),
                None => {
                    let address = places.address(view.array, std::array::from_fn(|level| offset(&view, level, used)));
                    Expr::Leaf(nest::Place::Memory(Access { ty: used.ty, address: address.into() }))
                }
            }
        };
        let statements = self.equations.iter().map(|equation| plan::statement(equation, &leaf, &number)).collect_vec();
        if statements.iter().flat_map(|it| &it.extents).any(|extent| extent.as_constant() > Some(MAX_PROOF_WORK)) {
            return Err(Refusal::LargeProof.into());
        }
        let plan = plan::of(Context::default(), statements, vec![]);
        let (mut kernels, mut draft) = schedule::kernels(&plan, false, |_| Recipe::Plain);
        kernels.iter_mut().try_for_each(|kernel| kernel.ask_taco(&mut draft, tools))?;
        let mut body = schedule::in_order(&kernels, &mut draft);
        tidy(&mut draft, &mut body);
        Ok((draft.closure(name, body, &[]).0, kernels.iter().map(|kernel| kernel.description()).collect()))
    }
}

/// Writes a trace as statements.
struct Writer<'a> {
    trace: &'a Trace,
    places: &'a Places,
    draft: Draft,
    body: Block,
    data: BTreeMap<u32, Data>,
}

impl Writer<'_> {
    fn of(&self, datum: Datum) -> Data {
        match datum {
            Datum::Known(value) => Data::Const(value),
            Datum::Node(number, _) => self.data[&number].clone(),
        }
    }

    fn hold(&mut self, value: Data) -> Data {
        let register = Place::Register(self.draft.variable("v", Type::Data(value.ty(), 1)), value.ty());
        self.body.push(Stmt::Set(register.clone(), value));
        Data::Leaf(register)
    }

    /// CBMC takes a step for each statement. So an operation with one use is written there.
    fn compute(&mut self) -> Result<(), Refusal> {
        let arguments = self.trace.live_nodes().flat_map(|(node, _)| node.arguments());
        let uses = arguments.chain(self.trace.outputs.values().copied());
        let uses = uses.filter_map(|it| if let Datum::Node(number, _) = it { Some(number) } else { None }).counts();
        for (&number, (node, ty)) in self.trace.live.iter().zip(self.trace.live_nodes()) {
            let value = match node {
                Node::Input(cell) => self.places.element(*cell, *ty),
                Node::Apply(op, arguments) => Data::Apply(*op, arguments.iter().map(|&it| self.of(it)).collect()),
                Node::Bytes(pieces) if !ty.is_float() => self.joined(pieces, *ty),
                Node::Bytes(_) | Node::Unset => return Err(Refusal::Unfollowed("makes a float out of bits".into())),
            };
            let is_shared = uses[&number] > 1 && value.size() > 1 || value.size() > MAX_STATEMENT_SIZE;
            let value = if is_shared { self.hold(value) } else { value };
            self.data.insert(number, value);
        }
        Ok(())
    }

    fn joined(&self, pieces: &[(i64, Datum)], ty: Ty) -> Data {
        let placed = |&(at, piece): &(i64, Datum)| {
            let bits = if piece.ty().is_float() { Data::Apply(Op::Bits, vec![self.of(piece)]) } else { self.of(piece) };
            let wide = Data::Apply(Op::Cast { to: ty, unsigned: true }, vec![bits]);
            Data::binary(Op::Shl, wide, Data::Const(Value::int(ty, (8 * at).into())))
        };
        pieces.iter().map(placed).fold(Data::Const(Value::zero(ty)), |all, piece| Data::binary(Op::Or, all, piece))
    }

    /// That the cell will hold what the function leaves there. That is worked out now, before the kernels change memory.
    fn claim(&mut self, cell: Cell, ty: Ty) -> Stmt {
        let element = self.places.element(cell, ty);
        let expected = self.trace.outputs.get(&cell).map_or(element.clone(), |&value| self.of(value));
        Stmt::Claim(Claim::Same(element, self.hold(expected)))
    }
}
