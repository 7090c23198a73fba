//! Goes through a function's loops from the outside in, and lifts the largest nests that it can.

use crate::ir::BlockId;
use crate::{Placement, Program, Version};
use stagg_core::budget::Budget;
use stagg_core::lift::{Aim, Failure, Lifted, Lifter};
use stagg_core::limits::MAX_FUNCTION_NESTS;
use stagg_core::options::Rewrite;
use stagg_core::split::{Grouping, split};
use stagg_core::target::Target;
use stagg_core::{Refusal, cost};
use std::time::Instant;

pub struct Finding {
    pub depth: usize,
    /// Where to rewrite it, or why not to.
    pub verdict: Result<Placement, Failure>,
    /// The versions that were proved. For a report, those of an unprofitable nest are too.
    pub versions: Vec<Lifted>,
    pub seconds: f64,
}

pub struct Finder<'a> {
    pub program: &'a Program,
    pub lifter: &'a Lifter,
    pub target: &'a Target,
    /// Whether to look for the reason to leave a loop that could not gain anyway. It never changes the object.
    pub explain: bool,
}

impl Finder<'_> {
    /// Each with its loop's header.
    pub fn findings(&self) -> Vec<(BlockId, Finding)> {
        let (mut findings, mut lifted) = (vec![], 0);
        let outermost = self.program.outermost().into_iter().rev();
        // An inner loop gets what the attempts on the loops around it have left.
        let mut pending: Vec<_> = outermost.map(|header| (header, None::<Failure>, Budget::for_nest())).collect();
        while let Some((header, outer_reason, budget)) = pending.pop() {
            let (depth, start) = (self.program.depth(header), Instant::now());
            if self.cannot_gain(header) && (!self.explain || outer_reason.is_some()) {
                continue;
            }
            let mut versions = vec![];
            let verdict = match lifted {
                MAX_FUNCTION_NESTS => Err(Refusal::ManyNests.into()),
                _ => self.examine(header, outer_reason.as_ref(), &budget, &mut versions),
            };
            lifted += usize::from(verdict.is_ok());
            let reason = verdict.as_ref().err().cloned();
            let is_final = matches!(verdict, Err(Failure::Tool(_)));
            if reason.is_some() {
                pending.extend(
                    self.program
                        .inner_loops(header)
                        .into_iter()
                        .rev()
                        .map(|inner| (inner, reason.clone(), budget.clone())),
                );
            }
            if reason.is_none() || reason != outer_reason {
                findings.push((header, Finding { depth, verdict, versions, seconds: start.elapsed().as_secs_f64() }));
            }
            if is_final {
                break;
            }
        }
        findings
    }

    fn cannot_gain(&self, header: BlockId) -> bool {
        self.program.depth(header) < self.lifter.options.least_depth()
    }

    fn examine(
        &self,
        header: BlockId,
        outer_reason: Option<&Failure>,
        budget: &Budget,
        proved: &mut Vec<Lifted>,
    ) -> Result<Placement, Failure> {
        let (placement, versions) = self.program.recover(header)?;
        let aim = if self.lifter.options.rewrite == Rewrite::Profitable { Aim::Speed } else { Aim::Kernels };
        // Sums along the innermost loop may gain once they can be reordered.
        let only_streams = aim == Aim::Speed
            && !self.target.may_reorder_sums
            && versions.iter().all(|version| cost::only_streams(&version.nest, self.target));
        let cannot_gain = self.cannot_gain(header);
        let lifted = if cannot_gain || only_streams {
            if self.explain {
                split(&versions[0].nest, Grouping::ByPointer)?;
            }
            Err(Failure::Unprofitable(if cannot_gain { Refusal::SingleLoop } else { Refusal::AsFast }))
        } else {
            self.lift(&versions, aim, budget)
        };
        let is_listed = lifted.as_ref().err() != outer_reason;
        if is_listed && matches!(lifted, Err(Failure::Unprofitable(_))) && self.lifter.options.report_dir.is_some() {
            // A report never changes the object, so this is not charged to the inner loops.
            *proved = self.lift(&versions, Aim::Notation, &budget.clone()).unwrap_or_default();
        }
        *proved = lifted?;
        Ok(placement)
    }

    /// The first version is the one that does the most work. If it is refused, the inner loops are the better bet.
    fn lift(&self, versions: &[Version], aim: Aim, budget: &Budget) -> Result<Vec<Lifted>, Failure> {
        let (mut lifted, mut first_failure) = (vec![], None);
        for version in versions {
            match self.lifter.lift(&version.nest, &version.original(), self.target, aim, budget) {
                Ok(version) => lifted.push(version),
                Err(failure @ Failure::Tool(_)) => return Err(failure),
                Err(failure @ Failure::Refused(_)) if lifted.is_empty() && first_failure.is_none() => {
                    return Err(failure);
                }
                Err(failure) => drop(first_failure.get_or_insert(failure)),
            }
        }
        first_failure.filter(|_| lifted.is_empty()).map_or(Ok(lifted), Err)
    }
}
