//! Proves with CBMC that the kernels do what the original code does, on all values, at small sizes.

mod formula;
mod harness;
mod memory;
mod original;
mod sizes;

use super::Sample;
use crate::c::{Arithmetic, Harness, PROBE};
use crate::loops::{Block, Draft};
use crate::nest::Nest;
use crate::split::Plan;
use crate::tools::z3::Effort;
use crate::tools::{Problem, Tool, ToolError, Tools, cbmc, z3};
use serde::{Deserialize, Serialize};

pub use original::Original;
pub use sizes::samples;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Verdict {
    /// For the rationals, which CBMC cannot decide by itself, with the script that z3 found unsatisfiable.
    Proved(Option<String>),
    Refuted,
    Unknown(String),
}

/// That running `kernels` in order equals running `original`.
pub struct Claim<'a> {
    pub original: &'a Original,
    pub nest: &'a Nest,
    pub plan: &'a Plan,
    /// Plain loops, written in `draft`.
    pub kernels: &'a [Block],
    pub draft: &'a Draft,
    pub arithmetic: Arithmetic,
    /// How far z3 may go, by its own count. It is at least 1, since 0 would mean no limit.
    pub solver_steps: u64,
}

impl Claim<'_> {
    /// Also returns the program that was proved.
    pub fn prove(&self, samples: &[Sample], tools: &Tools) -> Result<(Verdict, String), ToolError> {
        let harness = harness::harness(self, samples);
        let has_nested_cases = self.plan.has_recurrence() && self.nest.tests_data();
        let reasoning = if has_nested_cases { Reasoning::NestedCases } else { Reasoning::SameTerms };
        Ok((settle(&harness, reasoning, tools, self.solver_steps)?, harness.for_reader))
    }
}

/// What z3 is likely to need, and tries first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reasoning {
    SameTerms,
    NestedCases,
    /// Products must be multiplied out.
    Polynomials,
}

/// A hard proof costs only itself. A tool is broken if it fails on anything.
pub fn settle(harness: &Harness, reasoning: Reasoning, tools: &Tools, steps: u64) -> Result<Verdict, ToolError> {
    decide(harness, reasoning, tools, steps).or_else(|ToolError { tool, problem }| {
        decide(&harness::trivial(), Reasoning::SameTerms, tools, steps)
            .map(|_| Verdict::Unknown(format!("{} {problem}", tool.name())))
    })
}

/// Has CBMC turn the program into a formula, and z3 decide that.
fn decide(harness: &Harness, reasoning: Reasoning, tools: &Tools, steps: u64) -> Result<Verdict, ToolError> {
    tools.remembered(&[Tool::Cbmc, Tool::Z3], (cbmc::flags(), z3::flags(steps), reasoning, harness), || {
        let formula = cbmc::formula(tools, &harness.program)?;
        let probe = format!("(define-fun {PROBE} ((a (_ BitVec 8))) (_ BitVec 8) (ite is_probing #x01 #x00))");
        let definitions = [&harness.definitions[..], &[(PROBE.into(), probe)]].concat();
        let Some(script) = formula::script(&formula, &definitions) else {
            return Err(tools.error(Tool::Cbmc, Problem::Failed("its formula cannot be read".into())));
        };
        let script = format!("(declare-const is_probing Bool)\n{script}");
        let claim = format!("{script}(assert (not is_probing))\n(check-sat)\n");
        let is_rational = harness.arithmetic == Arithmetic::Rational;
        let ask =
            |script: &str, effort| z3::satisfiable(tools, script, ["(not is_probing)", "is_probing"], effort, steps);
        // Only a proof means anything here, and z3 rejects a sum of a width that has no function.
        let [cases, first] = match reasoning {
            Reasoning::SameTerms => [Effort::Cases, Effort::Quick],
            Reasoning::NestedCases => [Effort::NestedCases; 2],
            Reasoning::Polynomials => [Effort::Quick, Effort::Polynomials],
        };
        let loose = formula::without_arithmetic(&script).filter(|_| !is_rational).map(|loose| ask(&loose, cases));
        let quick = match loose {
            Some(Ok(proved @ [Some(false), Some(true)])) => proved,
            _ if is_rational && reasoning != Reasoning::Polynomials => [None; 2],
            _ => ask(&script, first)?,
        };
        Ok(match if quick.contains(&None) { ask(&script, Effort::Full)? } else { quick } {
            [Some(true), _] => Verdict::Refuted,
            [Some(false), Some(true)] => Verdict::Proved(is_rational.then_some(claim)),
            [_, Some(false)] => Verdict::Unknown("the proof never reached its comparison".into()),
            _ => Verdict::Unknown(format!("z3 could not decide in {steps} steps")),
        })
    })
}
