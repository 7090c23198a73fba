//! The pass: lifts the outermost nests that it can, and says what became of each.

use crate::recover::{is_loop, recover, results};
use crate::{guard, raw};
use itertools::Itertools;
use melior::Context;
use melior::ir::operation::{OperationLike, OperationRef};
use melior::ir::{Attribute, BlockLike, BlockRef, Module, RegionLike};
use stagg_core::Refusal;
use stagg_core::budget::Budget;
use stagg_core::lift::{Aim, Failure, Lifter};
use stagg_core::options::Rewrite;
use stagg_core::target::Target;
use stagg_core::verify::Original;

/// Marks the `scf.if` of a rewrite, so that a second run leaves its fallback alone.
const GUARDED: &str = "stagg.guarded";

pub fn run(context: &Context, module: &Module, lifter: &Lifter) {
    let mut pending = raw::operations(module.body()).into_iter().rev().collect_vec();
    while let Some(operation) = pending.pop() {
        if is_loop(operation) {
            let place = operation.location().to_string().replace('"', "");
            let place = place.strip_prefix("loc(").and_then(|place| place.strip_suffix(')')).unwrap_or(&place);
            match lift(context, operation, lifter) {
                Ok(summary) => {
                    eprintln!("{place}: remark: lifted {summary}");
                    continue;
                }
                Err(Failure::Tool(error)) => return eprintln!("stagg: warning: {error}; loops stay as they are"),
                Err(failure) => eprintln!("{place}: remark: loop not lifted: {failure}"),
            }
        }
        if !operation.has_attribute(GUARDED) {
            pending.extend(blocks(operation).into_iter().flat_map(raw::operations).rev());
        }
    }
    lifter.guesser.take_warning().inspect(|warning| eprintln!("stagg: warning: {warning}"));
}

fn blocks<'c, 'a>(operation: OperationRef<'c, 'a>) -> Vec<BlockRef<'c, 'a>> {
    operation
        .regions()
        .flat_map(|region| std::iter::successors(region.first_block(), BlockRef::next_in_region))
        .collect()
}

fn lift(context: &Context, root: OperationRef, lifter: &Lifter) -> Result<String, Failure> {
    let (nest, inputs) = recover(root)?;
    // No kernel is compiled, so any target will do.
    let target = Target::new("x86_64", "", "", true, &lifter.options);
    let lifted = lifter.lift(&nest, &Original::of(&nest), &target, Aim::Notation, &Budget::for_nest())?;
    let summary = format!("{} [{}]", lifted.reading(), lifted.proof.summary());
    if lifter.options.rewrite == Rewrite::Never {
        return Ok(summary);
    }
    let (text, arguments) = guard::replacement(&lifted.plan, &inputs)?;
    let replacement = Module::parse(context, &text).ok_or(Refusal::InvalidMlir)?;
    let body = blocks(raw::operations(replacement.body())[0])[0];
    for (nth, &argument) in arguments.iter().enumerate() {
        raw::replace_all_uses(body.argument(nth).expect("it has one for each").into(), argument);
    }
    let mut operations = raw::operations(body);
    operations.pop();
    let choice = *operations.last().expect("the `scf.if` comes before the return");
    let mut located = operations.clone();
    while let Some(operation) = located.pop() {
        raw::set_location(operation, root);
        located.extend(blocks(operation).into_iter().flat_map(raw::operations));
    }
    operations.into_iter().for_each(|operation| raw::move_before(operation, root));

    let end_of_fallback = blocks(choice)[1].terminator().expect("the `else` block yields");
    raw::move_before(root, end_of_fallback);
    for (nth, (original, chosen)) in results(root).into_iter().zip(results(choice)).enumerate() {
        raw::replace_all_uses(original, chosen);
        raw::set_operand(end_of_fallback, nth, original);
    }
    raw::set_attribute(choice, GUARDED, Attribute::unit(context));
    Ok(summary)
}
