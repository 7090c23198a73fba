//! The program that CBMC checks: for each sample, it runs the original and the kernels on the same unknown values and
//! compares every element and outcome. Each sample has addresses of its own.

use super::Claim;
use super::memory::{self, Cell};
use crate::affine::{Cond, Param, Poly};
use crate::c::{self, Arithmetic, Harness, Known};
use crate::loops::{self, Block, Data, Draft, Function, Loops, Place, Size, Stmt, Type, Visit, number, replace_each};
use crate::nest::{Access, Outcome, Source};
use crate::scalar::{Op, Ty, Typed, Value};
use crate::schedule::{share_values, tidy};
use crate::verify::Sample;
use itertools::Itertools;

/// One that any working tools settle at once.
pub fn trivial() -> Harness {
    let functions = vec![Draft::default().function(c::HARNESS, &[], vec![])];
    c::for_proof(&Loops { functions }, Arithmetic::Exact, &Known::new())
}

pub fn harness(claim: &Claim, samples: &[Sample]) -> Harness {
    let ([assumptions, kernels], parameters) = kernels(claim, samples);
    let functions = [assumptions, claim.original.function.clone(), kernels].map(with_stores_checked);
    let mut writer = Writer { claim, draft: Draft::default(), known: Known::new(), body: vec![], unknowns: 0 };
    samples.iter().for_each(|sample| writer.run(sample, &functions, &parameters));
    let loops = Loops {
        functions: functions.into_iter().chain([writer.draft.function(c::HARNESS, &[], writer.body)]).collect(),
    };
    if let Err(malformed) = loops.verify() {
        panic!("a proof's harness is malformed: {malformed}");
    }
    c::for_proof(&loops, claim.arithmetic, &writer.known)
}

/// A function that assumes the guard's tests on data, one with the plain loops, and the parameters that both take
/// before the place for outcomes.
fn kernels(claim: &Claim, samples: &[Sample]) -> ([Function; 2], Vec<Param>) {
    let (mut draft, plan) = (claim.draft.clone(), claim.plan);
    let (place, mut body) =
        (draft.variable("outcomes", Type::Pointer), share_values(&mut draft, claim.kernels.concat()));
    tidy(&mut draft, &mut body);
    for (nth, (outcome, &ty)) in plan.outcomes.iter().zip(&claim.original.outcomes).enumerate() {
        let value = match outcome {
            Outcome::Size(poly) => Place::Number(draft.poly(poly).into(), ty),
            Outcome::Stored(access) => draft.element(access),
        };
        body.push(Stmt::Set(Place::element(ty, Poly::from(place) + 8 * nth as i128), Data::Leaf(value)));
    }
    let body = draft.with_definitions(body);
    let assumption = |param: Param| {
        let Source::Test(test) = &plan.context.info(param).source else { return vec![] };
        let outcome = draft.variable("outcome", Type::Size);
        let is_given = Cond::Zero(Poly::from(outcome) - Draft::param(param));
        vec![Stmt::Let(outcome, Size::Of(draft.data(test))), Stmt::Claim(loops::Claim::Assumed(is_given))]
    };
    let mut bodies = vec![plan.context.defined().flat_map(assumption).collect_vec(), body];
    // CBMC would work out each product of sizes anew at every point.
    let open = bodies.free_variables();
    let fixed = |var: loops::Var| samples.iter().map(|sample| sample.get(Param(var.0))).all_equal_value().ok()?;
    let value = |var| fixed(var).filter(|_| open.contains(&var)).map_or(var.into(), Poly::from);
    bodies.change_polys(&mut |poly| poly.map_indices(&value));
    let mut parameters = bodies.free_variables();
    parameters.retain(|&var| var != place);
    let function = |(name, body)| draft.function(name, &[&parameters[..], &[place]].concat(), body);
    let functions = ["assumptions", "kernels"].into_iter().zip(bodies).map(function).collect_array();
    (functions.expect("there are two"), parameters.into_iter().map(|var| Param(var.0)).collect())
}

/// The harness sets this for each element that may be written. Those of all others are unknown.
fn permit(ty: Ty, address: Poly) -> Place {
    Place::element(Ty::Bool, -(address * Ty::ALL.len() as i128 + ty as i128 + 1))
}

fn permitted() -> Data {
    Data::Const(Value::int(Ty::Bool, 1))
}

/// Claims before each store that its element is one that the harness compares.
fn with_stores_checked(mut function: Function) -> Function {
    replace_each(&mut function.body, &mut |stmt| {
        let Stmt::Set(Place::Memory(Access { ty, address }, _), value) = stmt else { return vec![stmt] };
        let mut block = vec![];
        let mut bind = |value: Data| {
            let var = loops::Var(function.variables.len());
            function.variables.push(loops::Variable { name: format!("to{}", var.0), ty: Type::Size });
            block.push(Stmt::Let(var, Size::Of(value)));
            Poly::from(var)
        };
        let row = address.table.map(|table| bind(Data::Leaf(Place::element(Ty::I64, *table))));
        // CBMC takes time for each operator, so the address is computed once.
        let at = address.offset + row.unwrap_or_default();
        let at = if at.terms().count() > 1 { bind(number(at)) } else { at };
        let is_permitted = loops::Claim::Same(Data::Leaf(permit(ty, at.clone())), permitted());
        block.extend([Stmt::Claim(is_permitted), Stmt::Set(Place::element(ty, at), value)]);
        block
    });
    function
}

struct Writer<'a> {
    claim: &'a Claim<'a>,
    draft: Draft,
    known: Known,
    body: Block,
    /// How many values have been taken from memory that nothing else uses.
    unknowns: i128,
}

impl Writer<'_> {
    fn hold(&mut self, name: &str, value: Data) -> Data {
        let register = Place::Register(self.draft.variable(name, Type::Data(value.ty(), 1)), value.ty());
        self.body.push(Stmt::Set(register.clone(), value));
        Data::Leaf(register)
    }

    fn unknown(&mut self, ty: Ty) -> Data {
        self.unknowns += 1;
        let any = |ty: Ty| Data::Leaf(Place::element(ty, Poly::from(8 * self.unknowns)));
        let truth = Op::Cast { to: Ty::Bool, unsigned: true };
        self.hold("any", if ty == Ty::Bool { Data::Apply(truth, vec![any(Ty::I8)]) } else { any(ty) })
    }

    fn run(&mut self, sample: &Sample, [assumptions, original, kernels]: &[Function; 3], parameters: &[Param]) {
        let (claim, context) = (self.claim, &self.claim.plan.context);
        let input = |(source, ty): &(Source, Ty)| {
            let chosen = context.defined().find(|&param| context.info(param).source == *source);
            let literal = if let Source::Literal(value) = source { Some(*value) } else { None };
            let fixed = chosen.and_then(|param| sample.get(param)).or(literal);
            fixed.map_or_else(|| self.unknown(*ty), |value| Data::Const(Value::int(*ty, value)))
        };
        let inputs = claim.original.inputs.iter().map(input).collect_vec();
        let argument = |&param: &Param| match sample.get(param) {
            Some(value) => number(value),
            None => {
                let input = claim.original.inputs.iter().position(|input| input.0 == context.info(param).source);
                input.map_or_else(|| self.unknown(context.info(param).ty), |nth| inputs[nth].clone())
            }
        };
        let arguments = parameters.iter().map(argument).collect_vec();

        let mut cells = memory::cells(claim.nest, claim.plan, sample);
        let outcomes = sample.spare_address();
        cells.extend(
            claim.original.outcomes.iter().zip(0..).map(|(&ty, nth)| ((ty, outcomes + 8 * nth), Cell::Written)),
        );
        let (mut compared, tests_data) = (vec![], claim.nest.tests_data());
        for ((ty, address), cell) in cells {
            match cell {
                Cell::Fixed(value) => drop(self.known.insert((ty, address), Some(Value::int(ty, value)))),
                Cell::Written | Cell::Scratch => self.body.push(Stmt::Set(permit(ty, address.into()), permitted())),
            }
            if cell == Cell::Written {
                self.known.extend(tests_data.then_some(((ty, address), None)));
                let element = Place::element(ty, Poly::from(address));
                compared.push((self.hold("old", Data::Leaf(element.clone())), element));
            }
        }
        let arguments = [arguments, vec![number(outcomes)]].concat();
        self.body.push(Stmt::Call(assumptions.call(arguments.clone())));
        self.body.push(Stmt::Call(original.call([inputs, vec![number(outcomes)]].concat())));
        let results = compared.iter().map(|(_, element)| self.hold("new", Data::Leaf(element.clone()))).collect_vec();
        self.body.extend(compared.iter().map(|(old, element)| Stmt::Set(element.clone(), old.clone())));
        self.body.push(Stmt::Call(kernels.call(arguments)));
        let same = |((_, element), result)| Stmt::Claim(loops::Claim::Same(Data::Leaf(element), result));
        self.body.extend(compared.into_iter().zip(results).map(same));
    }
}
