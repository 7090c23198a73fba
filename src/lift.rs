//! The path from a nest to proved kernels.

use crate::affine::{Cond, Context, Param, Poly};
use crate::c::Arithmetic;
use crate::kernel::{Kernel, Plain, Strategy, Target};
use crate::limits::MAX_REFUTATIONS;
use crate::nest::{Nest, Node, Outcome, Place};
use crate::notation::{Formula, Naming, describe};
use crate::options::{Fp, Guide, Options, Rewrite};
use crate::scalar::{Expr, Typed};
use crate::split::{Grouping, Plan, split};
use crate::statement::Statement;
use crate::synth::{Synthesis, synthesize};
use crate::tools::{ToolError, Tools};
use crate::verify::{Claim, Original, Sample, Verdict, samples};
use crate::{Refusal, cost, guard, guide};
use itertools::Itertools;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// It is tensor algebra, but a kernel would not be faster.
    #[error("{0} (STAGG_REWRITE=always rewrites it all the same)")]
    Unprofitable(Refusal),
    #[error(transparent)]
    Tool(#[from] ToolError),
}

/// A nest that has been proved equal to its kernels.
#[derive(Debug)]
pub struct Lifted {
    pub plan: Plan,
    pub kernels: Vec<Kernel>,
    /// The sizes at which the kernels should run. Empty if they always should.
    pub worthwhile: Vec<Cond>,
    pub searches: Vec<Synthesis>,
    pub proof: Proof,
}

#[derive(Debug)]
pub struct Proof {
    /// Wrapping integers, exact floats or rationals.
    pub arithmetic: &'static str,
    /// The extents of the statement with the most axes, in each run.
    pub sizes: Vec<Vec<i128>>,
    /// Candidates that passed the examples but not CBMC.
    pub refuted: usize,
    pub harness: String,
}

pub struct Lifter {
    pub options: Options,
    pub tools: Tools,
    /// `None` for the dataflow guide.
    guesses: Option<Vec<Formula>>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read the guide file {}: {cause}", path.display())]
pub struct UnreadableGuide {
    path: PathBuf,
    cause: std::io::Error,
}

impl Lifter {
    pub fn new(options: Options, llvm_programs: Option<PathBuf>) -> Result<Lifter, UnreadableGuide> {
        let guesses = match &options.guide {
            Guide::Dataflow => None,
            Guide::File(path) => {
                let bytes = std::fs::read(path).map_err(|cause| UnreadableGuide { path: path.clone(), cause })?;
                Some(guide::read_guesses(&guide::decode(&bytes)))
            }
        };
        Ok(Lifter { tools: Tools::new(&options, llvm_programs), options, guesses })
    }

    pub fn lift(&self, nest: &Nest, original: &Original, target: &Target) -> Result<Lifted, Failure> {
        let attempt = |grouping| self.plan(nest, grouping, target);
        let (plan, worthwhile, samples) = attempt(Grouping::ByPointer).or_else(|failure| match failure {
            Failure::Refused(_) => attempt(Grouping::ByOrigin).map_err(|_| failure),
            _ => Err(failure),
        })?;
        let has_floats =
            plan.statements.iter().any(|statement| statement.value.nodes().any(|node| node.ty().is_float()));
        let (arithmetic, arithmetic_name) = match self.options.synthesis.fp {
            _ if !has_floats => (Arithmetic::Exact, "wrapping integers"),
            Fp::Exact => (Arithmetic::Exact, "exact floats"),
            Fp::Reassoc => (Arithmetic::Rational, "rationals"),
        };

        let mut refuted = vec![vec![]; plan.statements.len()];
        for refutations in 0..=MAX_REFUTATIONS {
            let search = |(statement, refuted): (&Statement, &Vec<_>)| self.search(statement, &plan.context, refuted);
            let (candidates, searches): (Vec<_>, Vec<_>) =
                plan.statements.iter().zip(&refuted).map(search).collect::<Result<_, Refusal>>()?;
            let plain = candidates.iter().map(|found| Plain::new(found, &self.tools)).collect::<Result<Vec<_>, _>>()?;
            let claim = Claim { original, nest, plan: &plan, kernels: &plain, arithmetic };
            let cause = match claim.prove(&samples, &self.tools)? {
                Verdict::Proved => {
                    let widest = candidates
                        .iter()
                        .max_by_key(|statement| statement.extents.len())
                        .expect("a plan has statements");
                    let sizes = samples.iter().map(|sample| sample.extents(widest)).collect();
                    let proof = Proof {
                        arithmetic: arithmetic_name,
                        sizes,
                        refuted: refutations,
                        harness: claim.harness(&samples),
                    };
                    let kernel = |plain: Plain| Kernel {
                        strategy: Strategy::choose(&plain.statement, self.options.backend, target),
                        plain,
                    };
                    let kernels = plain.into_iter().map(kernel).collect();
                    return Ok(Lifted {
                        plan: Plan { statements: candidates, ..plan },
                        kernels,
                        worthwhile,
                        searches,
                        proof,
                    });
                }
                Verdict::Refuted(cause) => format!("CBMC could not show that {cause}"),
                Verdict::Unknown(cause) => cause,
            };
            // A candidate that is the recovered statement itself cannot be the one at fault.
            let is_suspect = |&n: &usize| candidates[n].value.canonical() != plan.statements[n].value.canonical();
            let suspects = (0..candidates.len()).filter(is_suspect).collect_vec();
            if suspects.is_empty() {
                return Err(Refusal::new(format!("the proof failed: {cause}")).into());
            }
            suspects.into_iter().for_each(|n| refuted[n].push(candidates[n].value.canonical()));
        }
        Err(Refusal::new("CBMC refuted every candidate that the search found").into())
    }

    /// The nest's statements, unproved.
    pub fn split(&self, nest: &Nest) -> Result<Plan, Refusal> {
        split(nest, Grouping::ByPointer)
    }

    /// The steps that need no tool.
    fn plan(
        &self,
        nest: &Nest,
        grouping: Grouping,
        target: &Target,
    ) -> Result<(Plan, Vec<Cond>, Vec<Sample>), Failure> {
        let plan = split(nest, grouping)?;
        let context = &plan.context;
        let required = context.conditions().cloned().chain(guard::apart(&plan.spans));
        if required.into_iter().any(|cond| cond.evaluate(&|symbol| context.literal(symbol)) == Some(false)) {
            return Err(Refusal::new("different iterations reach the same elements, or an index wraps around").into());
        }
        if !target.has_libc && crate::site::needs_heap(&plan) {
            return Err(Refusal::new("it needs temporary memory, and the build allows no library calls").into());
        }
        let mut worthwhile = vec![];
        if self.options.rewrite == Rewrite::Profitable {
            let strategies =
                plan.statements.iter().map(|statement| Strategy::choose(statement, self.options.backend, target));
            worthwhile = cost::worthwhile(nest, &plan, &strategies.collect_vec()).map_err(Failure::Unprofitable)?;
        }
        let samples = samples(&plan, &size_params(nest));
        if samples.is_empty() {
            let reason = "no small sizes exercise all of it without an overlap, so it cannot be proved";
            return Err(Refusal::new(reason).into());
        }
        Ok((plan, worthwhile, samples))
    }

    fn search(
        &self,
        statement: &Statement,
        context: &Context,
        refuted: &[Expr<Place>],
    ) -> Result<(Statement, Synthesis), Refusal> {
        let guesses = self.guesses.clone().unwrap_or_else(|| guide::dataflow(statement, context));
        let search = synthesize(statement, &guesses, refuted, &self.options.synthesis);
        match &search.found {
            Some(value) => Ok((statement.with_value(value.clone()), search)),
            None if guesses.is_empty() => Err(Refusal::new("the guide gave no guess in index notation")),
            None if refuted.is_empty() => {
                Err(Refusal::new(format!("none of {} templates near the guesses fits it", search.attempts)))
            }
            None => Err(Refusal::new("CBMC refuted every candidate that the search found")),
        }
    }
}

/// The parameters in the nest's bounds, addresses and outcomes.
fn size_params(nest: &Nest) -> Vec<Param> {
    let found = std::cell::RefCell::new(vec![]);
    let note = |poly: &Poly| {
        found.borrow_mut().extend(poly.params());
        Poly::default()
    };
    let _: Vec<Node> = nest.body.iter().map(|node| node.map(&note)).collect();
    for outcome in &nest.outcomes {
        if let Outcome::Size(poly) = outcome {
            note(poly);
        }
    }
    found.into_inner()
}

impl Lifted {
    /// Each statement in index notation, with the source's names.
    pub fn formulas(&self) -> Vec<String> {
        let mut naming = Naming::for_user(&self.plan.context);
        self.plan.statements.iter().map(|statement| describe(statement, &mut naming)).collect()
    }

    /// The text of the remark.
    pub fn summary(&self) -> String {
        let kernels = self.kernels.iter().map(Kernel::description).unique().join(" and ");
        let sizes = self.proof.sizes.iter().map(|extents| extents.iter().join("x")).unique().join(" and ");
        let Proof { arithmetic, refuted, .. } = self.proof;
        let after = if refuted > 0 { format!(", after {refuted} refuted") } else { String::new() };
        format!("{} [{kernels} kernel; proved by CBMC in {arithmetic} at {sizes}{after}]", self.formulas().join("; "))
    }
}
