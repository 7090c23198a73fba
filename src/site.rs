//! The function that stands in for one nest. It runs the first version whose guard passes.

use crate::affine::{Cond, Param, Poly, Sym};
use crate::lift::Lifted;
use crate::loops::{Draft, Fallback, Function, Linkage, Loops, Routine, Size, Stmt, Type, Var, number, when};
use crate::nest::{Context, Source};
use crate::scalar::{Expr, Op, Ty, Value};
use crate::schedule::Tuned;
use crate::target::Target;
use crate::{c, guard};
use itertools::Itertools;

/// `int NAME(inputs..., char *outcomes)`. It returns 0, having written nothing, if the original must run.
/// Otherwise it leaves each outcome in 8 bytes of its own.
pub struct Site {
    pub name: String,
    pub loops: Loops,
    /// The front end's numbers for the inputs. Integers are passed as 64 bits: truth values as 0 or 1, others with
    /// their sign.
    pub inputs: Vec<usize>,
    /// Sizes of inputs that are cheap enough to inline. If there are any, the nest is too small unless one is `>= 0`.
    pub prechecks: Vec<Precheck>,
}

/// Sums, products, maxima and quotients of 64 bits, which never trap. Its leaves are the numbers of inputs.
pub type Precheck = Expr<usize>;

fn input_number(context: &Context, param: Param) -> Option<usize> {
    if let Source::Input(number) = context.info(param).source { Some(number) } else { None }
}

impl Site {
    /// `traced` is the function's name in trace lines, if there are to be any.
    pub fn new(versions: &[Lifted], target: &Target, traced: Option<&str>) -> Site {
        let (mut draft, mut loops, mut body) = (Draft::default(), Loops::default(), vec![]);
        let (mut inputs, mut reason) = (Vec::<(usize, Var)>::new(), Poly::default());
        let outcomes = draft.variable("outcomes", Type::Pointer);
        let trace = |what: String| traced.map(|function| Stmt::Trace(format!("stagg: {function}: {what}\n")));
        for lifted in versions {
            let (version, numbers) = guarded(lifted, target, &mut loops);
            let argument = |(number, ty): (usize, Type)| {
                if !inputs.iter().any(|input| input.0 == number) {
                    inputs.push((number, draft.variable("input", ty)));
                }
                ty.argument(inputs.iter().find(|input| input.0 == number).expect("added above").1)
            };
            let arguments = numbers.into_iter().zip(version.parameter_types()).map(argument).chain([number(outcomes)]);
            let (call, result) = (version.call(arguments.collect()), draft.variable("reason", Type::Size));
            let ran =
                trace(format!("kernel {}", lifted.formulas().join("; "))).into_iter().chain([Stmt::Return(1.into())]);
            body.extend(
                [vec![Stmt::Let(result, Size::Call(call))], when([Cond::Zero(result.into())], ran.collect())].concat(),
            );
            loops.add(version);
            reason = result.into();
        }
        for (fallback, words) in Fallback::ALL {
            body.extend(when(
                [Cond::Zero(&reason - fallback.code())],
                trace(format!("original ({words})")).into_iter().collect(),
            ));
        }
        body.push(Stmt::Return(0.into()));

        let (inputs, parameters): (Vec<_>, Vec<_>) = inputs.into_iter().unzip();
        let site = Function {
            linkage: Linkage::Compact,
            ..draft.function("site", &[parameters, vec![outcomes]].concat(), body)
        };
        let name = target.symbol("site", &site.to_string());
        loops.add(Function { name: name.clone(), ..site });
        let prechecks = versions.iter().map(precheck).collect::<Option<Vec<_>>>().filter(|_| traced.is_none());
        Site { name, loops, inputs, prechecks: prechecks.into_iter().flatten().unique().collect() }
    }
}

/// The files of C for all of `sites`. Each comes before those that it calls, so a linker takes only what is needed.
pub fn sources(sites: &[Site], target: &Target) -> Vec<String> {
    let mut loops = Loops::default();
    sites.iter().flat_map(|site| site.loops.functions.clone()).for_each(|function| loops.add(function));
    if let Err(malformed) = loops.verify() {
        panic!("a site is malformed: {malformed}");
    }
    loops.units().iter().rev().map(|unit| c::for_compiler(unit, !target.may_reorder_sums)).collect()
}

/// The guard and then the tuned loops, which are added to `loops`. Also returns the numbers of its inputs.
fn guarded(lifted: &Lifted, target: &Target, loops: &mut Loops) -> (Function, Vec<usize>) {
    let (plan, tuned) = (&lifted.plan, lifted.tuned.as_ref().expect("only nests with kernels are rewritten"));

    let mut draft = Draft::new(&plan.context);
    let has_fallible_calls = plan.statements.iter().any(|statement| statement.value.may_set_errno());
    // The runtime of threads may touch `errno` too.
    let write_errno = target.sets_errno && has_fallible_calls || tuned.loops.calls(Routine::Threads);
    let outcomes = draft.variable("outcomes", Type::Pointer);
    let mut call = |tuned: &Tuned, last: &[Var]| {
        let (entry, callees) = tuned.loops.functions.split_last().expect("loops have an entry");
        let (entry, result) = (entry.clone().named_by_text(target), draft.variable("result", Type::Size));
        let arguments = tuned.parameters.iter().map(|&param| Draft::param(param)).chain(last.iter().copied());
        let call = entry.call(arguments.map(|var| draft.variables[var.0].ty.argument(var)).collect());
        callees.iter().cloned().chain([entry]).for_each(|function| loops.add(function));
        (Stmt::Let(result, Size::Call(call)), Poly::from(result))
    };
    let surveys = tuned.surveys.as_ref().map(|surveys| call(surveys, &[])).map_or(vec![], |(asking, reason)| {
        [vec![asking], when([Cond::at_least(&reason, 1)], vec![Stmt::Return(reason)])].concat()
    });
    let (running, result) = call(tuned, &[outcomes]);
    let mut body = guard::checks(plan, &lifted.worthwhile, surveys, write_errno, &mut draft);
    body.extend([running, Stmt::Return(result)]);
    let (version, inputs) = draft.closure("version", body, &[outcomes]);
    let number = |param| input_number(&plan.context, param).expect("the guard computes all other parameters");
    (version.named_by_text(target), inputs.into_iter().map(number).collect())
}

/// How far a call is above the least work, if inputs and literals alone decide that.
fn precheck(lifted: &Lifted) -> Option<Precheck> {
    let ((lengths, least), context) = (lifted.worthwhile.least_work.as_ref()?, &lifted.plan.context);
    let lengths = lengths.iter().map(|length| from_inputs(length, context));
    apply(Op::Add, lengths.reduce(|a, b| apply(Op::Mul, a, b))?, constant(-least))
}

fn constant(value: i128) -> Option<Precheck> {
    Some(Expr::Const(Value::int(Ty::I64, i64::try_from(value).ok()?.into())))
}

fn apply(op: Op, a: Option<Precheck>, b: Option<Precheck>) -> Option<Precheck> {
    Some(Expr::Apply(op, vec![a?, b?]))
}

fn from_inputs(poly: &Poly, context: &Context) -> Option<Precheck> {
    let factor = |symbol: &Sym| {
        let (Sym::Param(param), of) = (*symbol, |poly| from_inputs(poly, context)) else { return None };
        match &context.info(param).source {
            Source::Input(number) => Some(Expr::Leaf(*number)),
            Source::Alias(poly) => of(poly),
            Source::Max(a, b) => apply(Op::Max, of(a), of(b)),
            Source::Quotient(a, b) => apply(Op::Div, of(a), apply(Op::Max, of(b), constant(1))),
            _ => None,
        }
    };
    let term =
        |(monomial, c): (&[Sym], i128)| monomial.iter().map(factor).fold(constant(c), |a, b| apply(Op::Mul, b, a));
    context.with_literals(poly).terms().map(term).fold(constant(0), |a, b| apply(Op::Add, b, a))
}
