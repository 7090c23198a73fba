//! Goes through a function's loops from the outside in, and lifts the largest nests that it can.

use crate::ir::BlockId;
use crate::roles::is_one_row;
use crate::{Placement, Program, Version};
use stagg_core::budget::Budget;
use stagg_core::lift::{Aim, Failure, Lifted, Lifter};
use stagg_core::limits::{MAX_FUNCTION_NESTS, MAX_NEST_STEPS};
use stagg_core::nest::depth;
use stagg_core::options::Rewrite;
use stagg_core::split::{Grouping, split};
use stagg_core::target::Target;
use stagg_core::{Refusal, cost, parallel};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Instant;

pub struct Finding {
    pub depth: usize,
    /// Where to rewrite it, or why not to.
    pub verdict: Result<Placement, Failure>,
    /// The versions that were proved. For a report, those of an unprofitable nest are too.
    pub versions: Vec<Lifted>,
    pub seconds: f64,
}

fn blames_tool(finding: &Finding) -> bool {
    matches!(finding.verdict, Err(Failure::Tool(_)))
}

pub struct Finder<'a> {
    pub program: &'a Program,
    pub lifter: &'a Lifter,
    pub target: &'a Target,
    /// Whether to look for the reason to leave a loop that could not gain anyway. It never changes the object.
    pub explain: bool,
}

/// A loop that is still to be examined.
struct Candidate {
    header: BlockId,
    /// Its number among the loops beside it, after those of the loops around it.
    position: Vec<usize>,
    outer_reason: Option<Failure>,
    /// What the attempts on the loops around it have left.
    steps: u64,
}

impl Finder<'_> {
    /// Each with its loop's header. Loops side by side are examined at the same time, which changes no verdict.
    pub fn findings(&self) -> Vec<(BlockId, Finding)> {
        let (mut findings, mut room) = (BTreeMap::new(), MAX_FUNCTION_NESTS);
        let mut pending = self.candidates(self.program.outermost(), &[], None, MAX_NEST_STEPS);
        while !pending.is_empty() {
            let mut batch: Vec<_> = pending.drain(..pending.len().min(room.max(1))).collect();
            // A long one that came last would leave the other threads idle.
            batch.sort_by_cached_key(|candidate| Reverse(self.program.blocks(candidate.header).count()));
            let examine = |candidate: &Candidate| self.finding(candidate, room > 0);
            let results =
                parallel::until(|result| blames_tool(&result.0), self.lifter.options.workers(), &batch, examine);
            let is_over = results.iter().any(|result| blames_tool(&result.0));
            for (Candidate { header, position, outer_reason, .. }, (finding, steps)) in batch.into_iter().zip(results) {
                let reason = finding.verdict.as_ref().err();
                match reason {
                    Some(_) => {
                        pending.extend(self.candidates(self.program.inner_loops(header), &position, reason, steps))
                    }
                    None => room -= 1,
                }
                if reason.is_none() || reason != outer_reason.as_ref() {
                    findings.insert(position, (header, finding));
                }
            }
            if is_over {
                break;
            }
        }
        findings.into_values().collect()
    }

    fn candidates(
        &self,
        headers: Vec<BlockId>,
        outer: &[usize],
        reason: Option<&Failure>,
        steps: u64,
    ) -> Vec<Candidate> {
        let is_listed = |header: &BlockId| !self.cannot_gain(*header) || self.explain && reason.is_none();
        let candidate = |(nth, header)| Candidate {
            header,
            position: [outer, &[nth]].concat(),
            outer_reason: reason.cloned(),
            steps,
        };
        headers.into_iter().filter(is_listed).enumerate().map(candidate).collect()
    }

    /// Also returns the steps that are left.
    fn finding(&self, candidate: &Candidate, has_room: bool) -> (Finding, u64) {
        let (start, budget, mut versions) = (Instant::now(), Budget::of(candidate.steps), vec![]);
        let verdict = match has_room {
            true => self.examine(candidate.header, candidate.outer_reason.as_ref(), &budget, &mut versions),
            false => Err(Refusal::ManyNests.into()),
        };
        let depth = self.program.depth(candidate.header);
        (Finding { depth, verdict, versions, seconds: start.elapsed().as_secs_f64() }, budget.left())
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
        let is_short_row = aim == Aim::Speed
            && self.program.depth(header) < 3
            && versions[0].nest.context.has_scans()
            && is_one_row(&self.program.function, &self.program.loops, header);
        let lifted = if is_short_row && !cannot_gain {
            Err(Failure::Unprofitable(Refusal::OneRow))
        } else if cannot_gain || only_streams {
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
            // One with fewer loops only skips work, which is not worth a guard of its own.
            if lifted.is_empty() && depth(&version.nest.body) < depth(&versions[0].nest.body) {
                continue;
            }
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
