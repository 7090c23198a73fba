//! Proves with CBMC that the kernels do what the original code does, on all values, at small sizes.

mod harness;
mod memory;
mod original;
mod sample;

use crate::c::{Arithmetic, REAL_SORT};
use crate::kernel::Plain;
use crate::nest::Nest;
use crate::split::Plan;
use crate::tools::{Problem, ToolError, Tools, cbmc, z3};
use harness::{Harness, PROBE, REACHED};

pub use original::Original;
pub use sample::{Sample, samples};

#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// With the script that z3 found unsatisfiable, if CBMC did not run z3 itself.
    Proved(Option<String>),
    /// With the assertion that fails.
    Refuted(String),
    Unknown(String),
}

/// That running `kernels` in order equals running `original`.
pub struct Claim<'a> {
    pub original: &'a Original,
    pub nest: &'a Nest,
    pub plan: &'a Plan,
    pub kernels: &'a [Plain],
    pub arithmetic: Arithmetic,
}

impl Claim<'_> {
    /// The program that CBMC checks.
    pub fn harness(&self, samples: &[Sample]) -> String {
        Harness::new(self, samples).program
    }

    pub fn prove(&self, samples: &[Sample], tools: &Tools) -> Result<Verdict, ToolError> {
        let harness = Harness::new(self, samples);
        let verdict = match self.arithmetic {
            Arithmetic::Rational => prove_over_reals(&harness, tools),
            _ => cbmc::check(tools, &harness.program).map(|properties| verdict(&properties)),
        };
        match verdict {
            // A hard proof costs its own nest. Only a tool that hangs on anything is broken.
            Err(ToolError { problem: problem @ Problem::TimedOut(_), tool }) if cbmc::is_responsive(tools) => {
                Ok(Verdict::Unknown(format!("{} {problem}", tool.name())))
            }
            verdict => verdict,
        }
    }
}

const VACUOUS: &str = "the proof never reached its comparison";

fn verdict(properties: &[cbmc::Property]) -> Verdict {
    let (probes, claims): (Vec<_>, Vec<_>) = properties.iter().partition(|property| property.description == REACHED);
    if let Some(failed) = claims.iter().find(|claim| claim.holds == Some(false)) {
        Verdict::Refuted(failed.description.clone())
    } else if claims.is_empty() || claims.iter().any(|claim| claim.holds.is_none()) {
        Verdict::Unknown("CBMC could not decide".into())
    } else if !matches!(probes[..], [probe] if probe.holds == Some(false)) {
        Verdict::Unknown(VACUOUS.into())
    } else {
        Verdict::Proved(None)
    }
}

/// Has CBMC turn the program into a formula, and z3 decide that over the reals.
fn prove_over_reals(harness: &Harness, tools: &Tools) -> Result<Verdict, ToolError> {
    let formula = cbmc::formula(tools, &harness.program)?;
    let script = |probe: u8| {
        let mut definitions = harness.ops.real_definitions();
        definitions.push((PROBE.into(), format!("((a (_ BitVec 8))) (_ BitVec 8) #x0{probe}")));
        reread(&formula, &definitions)
    };
    let can_fail = |probe: u8| z3::is_satisfiable(tools, &script(probe));
    Ok(match can_fail(0)? {
        Some(true) => Verdict::Refuted("the results differ over the rationals".into()),
        Some(false) if can_fail(1)? == Some(true) => Verdict::Proved(Some(script(0))),
        Some(false) => Verdict::Unknown(VACUOUS.into()),
        None => Verdict::Unknown("z3 could not decide".into()),
    })
}

fn reread(formula: &str, definitions: &[(String, String)]) -> String {
    let define = |line: &str| {
        let name = line.strip_prefix("(declare-fun ")?.split(' ').next()?;
        let (_, definition) = definitions.iter().find(|(known, _)| known == name.trim_matches('|'))?;
        Some(format!("(define-fun {name} {definition})\n"))
    };
    let lines = formula.lines().filter(|line| !line.starts_with("(set-logic") && !line.starts_with(';'));
    let script: String = lines.map(|line| define(line).unwrap_or_else(|| format!("{line}\n"))).collect();
    // CBMC zeroes globals before the harness sets them.
    script.replace(REAL_SORT, "Real").replace("(_ bv0 77)", "0.0")
}
