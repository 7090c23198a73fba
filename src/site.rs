//! The function that stands in for one nest. It runs the first version whose guard passes.

use crate::affine::{Cond, Param, Poly, Sym};
use crate::lift::Lifted;
use crate::loops::{
    Block, Buffer, Draft, Fallback, Function, Linkage, Loops, Routine, Size, Stmt, Type, Var, number, when,
};
use crate::nest::{Context, Source, Statistic};
use crate::scalar::{Expr, Op, Ty, Value};
use crate::schedule::{Tuned, scan};
use crate::target::Target;
use crate::watch::{self, Path};
use crate::{c, guard, parallel};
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
    /// Whether it undoes the work of its kernels, for the original to do again.
    pub is_checked: bool,
}

/// Who is told what a site does.
#[derive(Clone, Copy, Default)]
pub struct Audience<'a> {
    /// The function's name in trace lines, if there are to be any.
    pub traced: Option<&'a str>,
    /// Whether it takes the state of a [watched](crate::watch) call, after the outcomes.
    pub is_watched: bool,
    /// The types of the outcomes, if such a call is to be checked.
    pub checked: Option<&'a [Ty]>,
}

/// Sums, products, maxima and quotients of 64 bits, which never trap. Its leaves are the numbers of inputs.
pub type Precheck = Expr<usize>;

fn input_number(context: &Context, param: Param) -> Option<usize> {
    if let Source::Input(number) = context.info(param).source { Some(number) } else { None }
}

impl Site {
    pub fn new(versions: &[Lifted], target: &Target, audience: Audience) -> Site {
        let (mut draft, mut loops, mut body) = (Draft::default(), Loops::default(), vec![]);
        let (mut inputs, mut reasons, is_checked) = (Vec::<(usize, Var)>::new(), vec![], audience.checked.is_some());
        let (last, watch) = last_parameters(audience, &mut draft);
        let tell = |path: Path, more: String| -> Block {
            let line = audience.traced.map(|function| format!("stagg: {function}: {}{more}\n", path.words()));
            line.map(Stmt::Trace).into_iter().chain(watch.map(|watch| watch::took(watch, path))).collect()
        };
        for lifted in versions {
            let (version, numbers) = guarded(lifted, target, audience, &mut loops);
            let argument = |(number, ty): (usize, Type)| {
                if !inputs.iter().any(|input| input.0 == number) {
                    inputs.push((number, draft.variable("input", ty)));
                }
                ty.argument(inputs.iter().find(|input| input.0 == number).expect("added above").1)
            };
            let arguments = numbers.into_iter().zip(version.parameter_types()).map(argument);
            let call = version.call(arguments.chain(last.iter().map(|&var| number(var))).collect());
            let result = draft.variable("reason", Type::Size);
            let formulas =
                audience.traced.map_or(String::new(), |_| format!(" {}", lifted.reading().formulas.join("; ")));
            let ran = [tell(Path::Kernel, formulas), vec![Stmt::Return(i128::from(!is_checked).into())]].concat();
            body.extend([vec![Stmt::Let(result, Size::Call(call))], when([Cond::Zero(result.into())], ran)].concat());
            loops.add(version);
            reasons.push(Poly::from(result));
        }
        // A version that is not for this call stops at its flags, or before them at its sizes. Only one gets further.
        let (first, later) = Fallback::ALL.split_at(2);
        for &(fallback, _) in later.iter().chain(first) {
            let telling = tell(Path::Original(fallback), String::new());
            let is_given = Cond::any(reasons.iter().map(|reason| Cond::Zero(reason - fallback.code())));
            if !telling.is_empty() {
                body.extend(when([is_given], [telling, vec![Stmt::Return(0.into())]].concat()));
            }
        }
        body.push(Stmt::Return(0.into()));

        let (inputs, parameters): (Vec<_>, Vec<_>) = inputs.into_iter().unzip();
        let site = Function { linkage: Linkage::Compact, ..draft.function("site", &[parameters, last].concat(), body) };
        let name = target.symbol("site", &site.to_string());
        loops.add(Function { name: name.clone(), ..site });
        let prechecks = versions.iter().map(precheck).collect::<Option<Vec<_>>>().filter(|_| audience.traced.is_none());
        Site { name, loops, inputs, prechecks: prechecks.into_iter().flatten().unique().collect(), is_checked }
    }
}

/// The place for outcomes, and then any state of the call. That also comes by itself.
fn last_parameters(audience: Audience, draft: &mut Draft) -> (Vec<Var>, Option<Var>) {
    let outcomes = draft.variable("outcomes", Type::Pointer);
    let watch = audience.is_watched.then(|| draft.variable("watch", Type::Pointer));
    ([outcomes].into_iter().chain(watch).collect(), watch)
}

/// What `compile` makes of the files of C for all of `sites`, on several threads. Each comes before those that it calls,
/// so a linker takes only what is needed.
pub fn compiled<T: Send, E: Send>(
    sites: &[Site],
    target: &Target,
    workers: usize,
    compile: impl Fn(&str) -> Result<T, E> + Sync,
) -> Vec<Result<T, E>> {
    let mut loops = Loops::default();
    sites.iter().flat_map(|site| site.loops.functions.clone()).for_each(|function| loops.add(function));
    if let Err(malformed) = loops.verify() {
        panic!("a site is malformed: {malformed}");
    }
    let units = loops.units().into_iter().rev().collect_vec();
    parallel::until(Result::is_err, workers, &units, |unit| compile(&c::for_compiler(unit, !target.may_reorder_sums)))
}

/// The guard and then the tuned loops, which are added to `loops`. Also returns the numbers of its inputs.
fn guarded(lifted: &Lifted, target: &Target, audience: Audience, loops: &mut Loops) -> (Function, Vec<usize>) {
    let (plan, tuned) = (&lifted.plan, lifted.tuned.as_ref().expect("only nests with kernels are rewritten"));

    let mut draft = Draft::new(&plan.context);
    let has_fallible_calls = plan.statements.iter().any(|statement| statement.value.may_set_errno());
    // The runtime of threads may touch `errno` too.
    let write_errno = target.sets_errno && has_fallible_calls || tuned.loops.calls(Routine::Threads);
    let (last, watch) = last_parameters(audience, &mut draft);
    let results = draft.variable("results", Type::Pointer);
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
    // Each greatest comes straight after its least, from the same call.
    let scanning = |param: Param| {
        let Source::Scanned(number, statistic) = plan.context.info(param).source else { return None };
        let scan = || scan::scan(&plan.context.scans[number], statistic == Statistic::Mean, plan, target);
        let calling = (statistic != Statistic::Greatest).then(|| call(&scan(), &[results]).0);
        Some((param, (Vec::from_iter(calling), scan::result(results, statistic))))
    };
    let calls = guard::Calls { surveys, scans: plan.context.defined().filter_map(scanning).collect() };
    let (running, result) = call(tuned, &last[..1]);
    let mut body =
        Vec::from_iter(plan.is_sparse().then(|| Stmt::OnStack(Buffer { var: results, ty: Ty::I64, count: 2.into() })));
    body.extend(guard::checks(plan, &lifted.worthwhile, calls, write_errno, &mut draft));
    match watch.zip(audience.checked) {
        Some((watch, types)) => {
            body.extend(watch::checked(plan, (running, &result), watch, (last[0], types), &mut draft))
        }
        None => body.push(running),
    }
    body.push(Stmt::Return(result));
    let (version, inputs) = draft.closure("version", body, &last);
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
