//! Goes through a function's loops from the outside in, and lifts the largest nests that it can.

use crate::ir::BlockId;
use crate::{Placement, Program};
use stagg_core::Refusal;
use stagg_core::kernel::Target;
use stagg_core::lift::{Failure, Lifted, Lifter};
use stagg_core::options::Rewrite;

pub struct Finding {
    pub header: BlockId,
    /// The versions that were proved.
    pub result: Result<(Placement, Vec<Lifted>), Failure>,
}

/// Unless `explain` asks for every reason, loops that could not gain are not examined.
pub fn lift_nests(program: &Program, lifter: &Lifter, target: &Target, explain: bool) -> Vec<Finding> {
    let mut findings = vec![];
    let mut pending: Vec<(BlockId, String)> =
        program.outermost().into_iter().rev().map(|header| (header, String::new())).collect();
    while let Some((header, outer_reason)) = pending.pop() {
        let is_single = program.loops.get(header).height == 1;
        let cannot_gain = is_single && lifter.options.rewrite == Rewrite::Profitable;
        if cannot_gain && (!explain || !outer_reason.is_empty()) {
            continue;
        }
        let result = match lift(program, header, lifter, target, cannot_gain) {
            Err(failure @ (Failure::Refused(_) | Failure::Unprofitable(_))) => {
                let reason = failure.to_string();
                pending.extend(program.inner_loops(header).into_iter().rev().map(|inner| (inner, reason.clone())));
                if reason == outer_reason {
                    continue;
                }
                Err(failure)
            }
            result => result,
        };
        findings.push(Finding { header, result });
    }
    findings
}

fn lift(
    program: &Program,
    header: BlockId,
    lifter: &Lifter,
    target: &Target,
    cannot_gain: bool,
) -> Result<(Placement, Vec<Lifted>), Failure> {
    let (placement, versions) = program.recover(header)?;
    if cannot_gain {
        // Asking for remarks must not change the object.
        lifter.split(&versions[0].nest)?;
        return Err(Failure::Unprofitable(Refusal::new(
            "the compiler's own code for a single loop is as fast as a kernel",
        )));
    }
    let (mut lifted, mut first_failure) = (vec![], None);
    for version in &versions {
        match lifter.lift(&version.nest, &version.original, target) {
            Ok(version) => lifted.push(version),
            Err(failure @ Failure::Tool(_)) => return Err(failure),
            Err(failure) => drop(first_failure.get_or_insert(failure)),
        }
    }
    first_failure.filter(|_| lifted.is_empty()).map_or(Ok((placement, lifted)), Err)
}
