//! The path from a nest to proved kernels.

mod explain;
mod paths;

use crate::Refusal;
use crate::affine::Cond;
use crate::budget::Budget;
use crate::c::Arithmetic;
use crate::cost::{self, Regular, Rivals, Worthwhile};
use crate::guide::{Guesser, GuideError};
use crate::limits::MAX_SOLVER_STEPS;
use crate::loops::Draft;
use crate::nest::{Context, Nest};
use crate::options::{Backend, Fp, Options, Rewrite, Sparse};
use crate::parallel;
use crate::report::Proof;
use crate::scalar::Typed;
use crate::schedule::{self, Kernel, Recipe, Tuned};
use crate::split::{Grouping, Plan, apart, factor_products, hoist_calls, split, split_without_turns};
use crate::statement::{Joint, Statement};
use crate::synth::{Synthesis, synthesize};
use crate::target::Target;
use crate::tools::{Host, ToolError, Tools};
use crate::verify::{Check, Claim, Fault, Original, Sample, Verdict, samples};
use itertools::Itertools;

/// Of a nest's steps that are left, those that one set of guesses may take.
const SEARCH_PERCENT: u64 = 50;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// It is tensor algebra, but a kernel would not be faster.
    #[error("{0} (STAGG_REWRITE=always rewrites it all the same)")]
    Unprofitable(Refusal),
    #[error(transparent)]
    Tool(#[from] ToolError),
}

impl Failure {
    pub fn refusal(&self) -> Refusal {
        match self {
            Failure::Refused(refusal) | Failure::Unprofitable(refusal) => refusal.clone(),
            Failure::Tool(error) => Refusal::BrokenTool { cause: error.to_string() },
        }
    }
}

/// A nest that has been proved equal to its kernels.
#[derive(Debug)]
pub struct Lifted {
    pub plan: Plan,
    pub kernels: Vec<Kernel>,
    pub worthwhile: Worthwhile,
    pub searches: Vec<Synthesis>,
    pub proof: Proof,
    /// The code that runs, once it has been checked. `None` if only the notation was asked for.
    pub tuned: Option<Tuned>,
    /// Why the backend that the user chose is not used.
    pub backend_note: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    /// Kernels, if the cost model expects a gain.
    Speed,
    Kernels,
    /// Only the proved statements.
    Notation,
}

pub struct Lifter {
    pub options: Options,
    pub tools: Tools,
    pub guesser: Guesser,
}

/// The result of the steps that need no tool.
struct Prepared {
    plan: Plan,
    kernels: Vec<Kernel>,
    /// Only for [`Aim::Speed`].
    priced: Option<(Tuned, Worthwhile)>,
    samples: Vec<Sample>,
}

impl Lifter {
    pub fn new(options: Options, host: Host) -> Result<Lifter, GuideError> {
        Ok(Lifter { tools: Tools::new(&options, host), guesser: Guesser::new(&options)?, options })
    }

    pub fn lift(
        &self,
        nest: &Nest,
        original: &Original,
        target: &Target,
        aim: Aim,
        budget: &Budget,
    ) -> Result<Lifted, Failure> {
        match self.lift_for(nest, original, target, aim, budget) {
            // A whole tile may fit a window only at sizes that are too large to check. Other kernels need less room.
            Err(Failure::Refused(Refusal::Unchecked { is_unreached: true, .. })) if target.may_tile => {
                self.lift_for(nest, original, &Target { may_tile: false, ..target.clone() }, aim, budget)
            }
            result => result,
        }
    }

    fn lift_for(
        &self,
        nest: &Nest,
        original: &Original,
        target: &Target,
        aim: Aim,
        budget: &Budget,
    ) -> Result<Lifted, Failure> {
        let attempt = |plan: Result<Plan, Refusal>| self.prepare(nest, plan?, target, aim);
        let split = if self.options.recurrences { split } else { split_without_turns };
        let by_origin = || attempt(split(nest, Grouping::ByOrigin));
        let Prepared { plan, kernels: foreseen, priced, samples } = match split(nest, Grouping::ByPointer) {
            // Several arrays behind one pointer look like a recurrence. Rows of one table seldom are different arrays.
            Ok(plan) if plan.has_recurrence() && !plan.has_row_tables() => by_origin().or_else(|_| attempt(Ok(plan))),
            plan => attempt(plan).or_else(|failure| match failure {
                Failure::Refused(_) => by_origin().map_err(|_| failure),
                _ => Err(failure),
            }),
        }?;
        let fp = if target.may_reorder_sums { Fp::Reassoc } else { Fp::Exact };
        let (arithmetic, arithmetic_name) = arithmetic(&plan, fp);
        let proving: u64 = samples.iter().map(|sample| sample.steps(nest, &plan)).sum();
        let building: u64 = foreseen.iter().map(|kernel| kernel.recipe.price(&kernel.joint, target)).sum();
        let tools_work = if proving > building { Refusal::CostlyProof } else { Refusal::CostlyKernels };
        // A nest that cannot be afforded is refused before the search, and one that the search fails on costs no more.
        budget.clone().reserve(proving + building, tools_work.clone())?;
        let search = |statement| self.search(statement, &plan.context, fp, budget);
        let (statements, searches): (Vec<_>, Vec<_>) = plan.statements.iter().map(search).collect::<Result<_, _>>()?;
        let plan = Plan { statements, ..plan };
        budget.reserve(proving + building, tools_work)?;
        let (mut kernels, mut draft) = self.kernels(&plan, nest, target, aim)?;
        kernels.iter_mut().try_for_each(|kernel| kernel.ask_taco(&mut draft, &self.tools))?;
        let plain = kernels.iter().map(|kernel| kernel.plain.body.clone()).collect_vec();
        // In few and round numbers, since they are part of what the cache is asked.
        let solver_steps = 1 << budget.left().ilog2().min(MAX_SOLVER_STEPS.ilog2());
        let in_order = [schedule::in_order(&kernels, &mut draft)];
        let claim = Claim { original, nest, plan: &plan, kernels: &in_order, draft: &draft, arithmetic, solver_steps };
        // The search and TACO mostly arrive at the loops that were priced.
        let priced = priced.filter(|_| plain.iter().eq(foreseen.iter().map(|kernel| &kernel.plain.body)));
        let tune_and_check = || -> Result<_, Failure> {
            let tuned = match priced.clone() {
                None if aim == Aim::Notation => return Ok(Default::default()),
                priced => {
                    priced.map_or_else(|| tune(nest, &plan, (&kernels, draft.clone()), &samples[0], target, aim), Ok)?
                }
            };
            let checked = self.check(&Check { nest, plan: &plan, tuned: &tuned.0, target }, &kernels, &samples[0])?;
            Ok((Some(tuned.0), tuned.1, checked))
        };
        let (proved, checked) =
            parallel::both(self.options.workers(), || claim.prove(&samples, &self.tools), tune_and_check);
        let (script, harness) = match proved? {
            (Verdict::Refuted, _) => return Err(Refusal::Refuted.into()),
            (Verdict::Unknown(cause), _) => {
                budget.spend(solver_steps);
                return Err(Refusal::Unproved { cause }.into());
            }
            (Verdict::Proved(script), harness) => (script, harness),
        };
        let ((tuned, worthwhile, checked), sizes) = (checked?, extents(&plan, &samples));
        let refuted = searches.iter().map(|search| search.refuted).sum();
        let proof = Proof { arithmetic: arithmetic_name.into(), sizes, checked, refuted, harness, script };
        let backend_note = self.backend_note(&kernels, target);
        Ok(Lifted { plan, kernels, worthwhile, searches, proof, tuned, backend_note })
    }

    /// Returns the extents at which the tuned loops have passed.
    fn check(&self, check: &Check, kernels: &[Kernel], small: &Sample) -> Result<Vec<Vec<i64>>, Failure> {
        let Check { nest, plan, tuned, target } = check;
        let shapes = schedule::shapes(kernels, target);
        let code =
            [*tuned].into_iter().chain(tuned.surveys.as_deref()).map(|part| (part.loops.to_string(), &part.parameters));
        let question = (nest.to_string(), &plan.spans, code.collect_vec(), &shapes, small, target);
        let verdict = self.tools.remembered(&[], question, || {
            let told = |fault: Fault| (fault.to_string(), matches!(fault, Fault::Unreached(_)));
            Ok(check.run(&shapes, small).map(|samples| extents(plan, &samples)).map_err(told))
        });
        Ok(verdict?.map_err(|(cause, is_unreached)| Refusal::Unchecked { cause, is_unreached })?)
    }

    fn prepare(&self, nest: &Nest, mut plan: Plan, target: &Target, aim: Aim) -> Result<Prepared, Failure> {
        let refuse = |reason: Refusal| Err(reason.into());

        let has_no_format = |statement: &Statement| {
            let dense = statement.in_coordinates(&mut plan.context.clone(), false).map(|(dense, _)| dense);
            !dense.as_ref().unwrap_or(statement).is_regular()
        };
        match self.options.sparse {
            Sparse::None if plan.is_sparse() => return refuse(Refusal::SparseIsOff),
            Sparse::Matrices if plan.is_sparse() && plan.statements.iter().any(has_no_format) => {
                return refuse(Refusal::NoFormat);
            }
            _ => {}
        }
        // Guesses from a file describe the statement as it was written.
        let may_reshape =
            target.has_libc && !plan.has_recurrence() && !plan.is_sparse() && !matches!(self.guesser, Guesser::File(_));
        if may_reshape && target.may_reorder_sums {
            factor_products(&mut plan);
        }
        // Where only the notation is wanted, it reads better with each call where it is used.
        if may_reshape && self.will_run(aim) {
            hoist_calls(&mut plan, target.sets_errno, |statement, context| {
                matches!(self.recipe(&Joint::of(statement), context, nest, target, aim), Recipe::Tiled { .. })
            });
        }
        let never_holds = |cond: Cond| cond.evaluate(&|symbol| plan.context.literal(symbol)) == Some(false);
        if plan.context.conditions().cloned().chain(apart(&plan.spans)).any(never_holds) {
            return refuse(Refusal::AlwaysOverlaps);
        }
        let (kernels, draft) = self.kernels(&plan, nest, target, aim)?;
        let samples = samples(nest, &plan)?;
        let priced =
            (aim == Aim::Speed).then(|| tune(nest, &plan, (&kernels, draft), &samples[0], target, aim)).transpose()?;
        Ok(Prepared { plan, kernels, priced, samples })
    }

    fn will_run(&self, aim: Aim) -> bool {
        aim != Aim::Notation && self.options.rewrite != Rewrite::Never
    }

    fn kernels(&self, plan: &Plan, nest: &Nest, target: &Target, aim: Aim) -> Result<(Vec<Kernel>, Draft), Refusal> {
        let may_join = self.will_run(aim) && self.options.backend != Backend::Taco;
        let (kernels, draft) =
            schedule::kernels(plan, may_join, |joint| self.recipe(joint, &plan.context, nest, target, aim));
        if !target.has_libc && schedule::needs_heap(plan, &kernels) {
            Err(Refusal::NeedsHeap)
        } else if target.sets_errno && !schedule::keep_errno(&kernels) {
            Err(Refusal::ReordersCalls)
        } else {
            Ok((kernels, draft))
        }
    }

    fn recipe(&self, joint: &Joint, context: &Context, nest: &Nest, target: &Target, aim: Aim) -> Recipe {
        let recipe = Recipe::choose(joint, context, self.options.backend, target);
        if aim == Aim::Speed { cost::without_idle_paths(recipe, joint, nest, target) } else { recipe }
    }

    fn backend_note(&self, kernels: &[Kernel], target: &Target) -> Option<&'static str> {
        let is_unused = self.options.backend == Backend::Blas
            && !kernels.iter().any(|kernel| matches!(kernel.recipe, Recipe::Blas(..)));
        is_unused.then_some(match target.may_reorder_sums {
            true if !target.has_blas => "CBLAS is not used in a file that is freestanding or defines BLAS routines",
            true => "CBLAS has no routine for it",
            false => "CBLAS is not used, because it reorders sums and fp=exact forbids that",
        })
    }

    fn search(
        &self,
        statement: &Statement,
        context: &Context,
        fp: Fp,
        budget: &Budget,
    ) -> Result<(Statement, Synthesis), Refusal> {
        let (rounds, mut attempts, mut refuted) = (self.guesser.rounds(statement, context), 0, 0);
        for guesses in &rounds {
            let search = budget
                .share(SEARCH_PERCENT, |budget| synthesize(statement, guesses, &self.options.synthesis, fp, budget));
            (attempts, refuted) = (attempts + search.attempts, refuted + search.refuted);
            if let Some(value) = search.found.clone() {
                let value =
                    if value.canonical() == statement.value.canonical() { statement.value.clone() } else { value };
                return Ok((statement.with_value(value), Synthesis { attempts, refuted, ..search }));
            }
        }
        Err(match refuted {
            _ if rounds.iter().all(Vec::is_empty) => Refusal::NoGuess,
            0 => Refusal::NoTemplate { attempts },
            _ => Refusal::AllRefuted,
        })
    }
}

/// The code that would run, and when it should. `small` passes the guard.
fn tune(
    nest: &Nest,
    plan: &Plan,
    (kernels, draft): (&[Kernel], Draft),
    small: &Sample,
    target: &Target,
    aim: Aim,
) -> Result<(Tuned, Worthwhile), Failure> {
    let tuned = schedule::tune(plan, kernels, draft, target);
    if aim != Aim::Speed {
        return Ok((tuned, Worthwhile::default()));
    }
    let worthwhile = |nest, plan, kernels, tuned| {
        let paths = paths::paths(nest, plan, kernels, small, target);
        Rivals { nest, plan, kernels, tuned, target }.worthwhile(&paths).map_err(Failure::Unprofitable)
    };
    let worthwhile = if plan.is_sparse() {
        if target.may_tile && kernels.iter().any(|kernel| Recipe::has_product_in_each_row(&kernel.joint, &plan.context))
        {
            return Err(Failure::Unprofitable(Refusal::ProductInEachRow));
        }
        let Regular { nest, plan, kernels, draft } = &Regular::of(nest, plan, kernels);
        worthwhile(nest, plan, kernels, &schedule::tune(plan, kernels, draft.clone(), target))?
            .on_average(&plan.context)
    } else {
        worthwhile(nest, plan, kernels, &tuned)?
    };
    Ok((tuned, worthwhile))
}

/// Those of the statement with the most axes.
fn extents(plan: &Plan, samples: &[Sample]) -> Vec<Vec<i64>> {
    samples.iter().map(|sample| sample.extents(plan.widest()).iter().map(|&n| n as i64).collect()).dedup().collect()
}

fn arithmetic(plan: &Plan, fp: Fp) -> (Arithmetic, &'static str) {
    let has_floats = plan.statements.iter().any(|statement| statement.value.nodes().any(|node| node.ty().is_float()));
    let arithmetic = if has_floats && fp == Fp::Reassoc { Arithmetic::Rational } else { Arithmetic::Exact };
    (arithmetic, arithmetic.name(has_floats))
}
