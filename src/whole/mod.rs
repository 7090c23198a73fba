//! Lifts a whole function as the paper does: runs it for examples, searches for a tensor program that gives the same, and
//! proves that at sizes which reach all of its code. Nothing here understands a loop, and nothing here changes a build.
//!
//! ```text
//! code ─runs at fixed sizes→ sizes and shapes ─the compiled function→ examples ─guide, search→ equations
//! equations ─examples at sizes that cover the code→ ─TACO→ kernels ─CBMC, against the runs at some of those→ proof
//! ```

mod bind;
mod claim;
pub mod code;
mod cover;
mod equation;
mod example;
mod glimpse;
mod guess;
mod layout;
pub mod native;
mod plan;
mod prove;
mod run;
mod search;
pub mod signature;
mod sizes;
mod tell;
mod view;

use crate::Refusal;
use crate::budget::Budget;
use crate::c::Arithmetic;
use crate::export::{Exportable, Signature};
use crate::lift::{Failure, Lifter};
use crate::limits::MAX_LAYOUT_STEPS;
use crate::options::Fp;
use crate::report::{self, Proof, StatementReport, VersionReport};
use crate::verify::Verdict;
use code::Code;
use cover::Coverage;
use example::{Batch, Example, Filling};
use itertools::Itertools;
use layout::Layout;
use native::Caller;
use run::{Skew, Subject, Trace};
use search::Seeker;
use sizes::{MAX_RUN_STEPS, value_of};
use tell::Teller;

/// The lines of a function that a model is given.
const MAX_PROMPT_LINES: usize = 400;

pub struct Lifted {
    pub export: Exportable,
    pub report: VersionReport,
    /// The shapes, the conditions, and how far the proof goes.
    pub notes: Vec<String>,
}

pub fn lift(code: Code, caller: &Caller, lifter: &Lifter) -> Result<Lifted, Failure> {
    let (subject, Lifter { options, tools, guesser }) = (&Subject::new(code), lifter);
    let layout = &Layout::find(subject, &Budget::of(MAX_LAYOUT_STEPS))?;
    let (examples, rough) = first_examples(subject, layout)?;
    let (examples, teller) = (&examples.run(caller, tools)?, Teller { subject, layout });

    let Code { function, location, last_line, .. } = &subject.code;
    let source = location.as_ref().and_then(|at| report::lines(at, *last_line, MAX_PROMPT_LINES));
    let (guesses, may_guess_from_shapes) = guesser.for_function(source.as_deref());
    let seeker = Seeker { subject, layout, examples, rough: &rough, options, guesses: &guesses, may_guess_from_shapes };
    let found = seeker.equations().map_err(|miss| match miss.nearest {
        Some(nearest) if let Err(refusal) = teller.compare(&nearest, examples) => refusal,
        _ if miss.attempts == 0 => Refusal::NoGuess,
        _ => Refusal::NoFormula { array: teller.name(miss.output), attempts: miss.attempts },
    })?;
    let equations = found.iter().map(|(found, _)| found.equation.clone()).collect_vec();

    let mut coverage = Coverage::explore(subject, layout)?;
    let validated = std::mem::replace(&mut coverage.examples, Batch::new(subject, layout)).run(caller, tools)?;
    teller.compare(&equations, &validated)?;
    teller.compare(&equations, &coverage.skewed).map_err(|refusal| Refusal::WhenSkewed(refusal.into()))?;
    let requirements = claim::requirements(subject, layout, &coverage)?;
    let runs = claim::runs_to_prove(subject, layout, &coverage)?;
    let traced = |run: &&cover::Run| {
        Ok((run.sample.values.clone(), trace(subject, layout, &run.sample.values, run.sample.skew)?))
    };
    let traces: Vec<_> = runs.iter().map(traced).collect::<Result<_, Refusal>>()?;

    let (plan, arguments) = plan::for_user(&subject.interface, layout, &equations);
    let (formulas, proof) = (tell::formulas(&plan), prove::Proof { layout, equations: &equations, traces: &traces });
    let has_floats = layout.shapes.iter().map(|it| &it.ty).chain(&layout.makings.types).any(|ty| ty.is_float());
    let may_be_exact = !has_floats || options.fp == Fp::Exact && found.iter().all(|(found, _)| found.has_same_bits);
    let (mut arithmetic, formula) =
        (if may_be_exact { Arithmetic::Exact } else { Arithmetic::Rational }, formulas.join("; "));
    let (mut verdict, mut harness, mut makers) = proof.run(arithmetic, tools)?;
    if has_floats && may_be_exact && !matches!(verdict, Verdict::Proved(_)) {
        arithmetic = Arithmetic::Rational;
        (verdict, harness, makers) = proof.run(arithmetic, tools)?;
    }
    let script = match verdict {
        Verdict::Proved(_) if arithmetic == Arithmetic::Rational && options.fp == Fp::Exact => {
            return Err(Refusal::OrderDiffers { formula }.into());
        }
        Verdict::Proved(script) => script,
        Verdict::Refuted => return Err(Refusal::FormulaRefuted { formula }.into()),
        Verdict::Unknown(cause) => return Err(Refusal::FormulaUnproved { formula, cause }.into()),
    };

    let widest = equations.iter().map(|it| &it.extents).max_by_key(|extents| extents.len()).expect("it has an output");
    let extents = |values: &[i64]| widest.iter().map(|extent| value_of(extent, values)).collect_vec();
    let proof = Proof {
        arithmetic: arithmetic.name(has_floats).into(),
        sizes: traces.iter().map(|(values, _)| extents(values)).collect(),
        checked: vec![],
        refuted: found.iter().map(|(_, search)| search.refuted).sum(),
        harness,
        script,
    };
    let notes = teller.notes(&equations, &requirements, (&proof, &runs), &validated);
    let statement = |((expression, kernel), (_, search)): ((String, &str), &(_, _))| {
        StatementReport::of(expression, kernel, search)
    };
    let statements = formulas.into_iter().zip(makers).zip(&found).map(statement).collect();
    let report = VersionReport {
        condition: None,
        statements,
        note: Some(tell::BOUNDED.into()),
        guard: requirements.clone(),
        proof,
    };
    let signature = Some(Signature {
        arguments,
        requirements: requirements
            .into_iter()
            .chain(subject.code.is_fortran.then(|| tell::TRANSPOSED.into()))
            .collect(),
    });
    Ok(Lifted {
        export: Exportable { function: function.clone(), location: location.clone(), plan, signature },
        report,
        notes,
    })
}

/// One run, with steps of its own.
fn trace(subject: &Subject, layout: &Layout, values: &[i64], skew: Option<Skew>) -> Result<Trace, Refusal> {
    let (trace, _) = subject.run(&layout.sizes.setting(values, skew), MAX_RUN_STEPS, &Budget::of(MAX_RUN_STEPS));
    trace.map_err(|_| Refusal::NeverReturns)
}

/// Those for the search: calls of the compiled function, and rough ones. The latter come from the trace, since the
/// compiled function may not overflow, and its math library has its own last bits.
fn first_examples<'a>(subject: &'a Subject, layout: &'a Layout) -> Result<(Batch<'a>, Vec<Example<'a>>), Refusal> {
    let (mut batch, mut rough) = (Batch::new(subject, layout), vec![]);
    let traces: Vec<_> = layout.usual.iter().map(|values| trace(subject, layout, values, None)).try_collect()?;
    for (values, trace) in layout.usual.iter().zip(&traces) {
        [Filling::Positive, Filling::Signed].into_iter().for_each(|filling| batch.add(values, trace, filling));
        rough.extend((0..3).filter_map(|seed| Example::traced(subject, layout, values, trace, Filling::Rough(seed))));
    }
    (0..24).for_each(|seed| batch.add(&layout.usual[0], &traces[0], Filling::Special(seed)));
    Ok((batch, rough))
}
