//! Puts the call in front of a nest, which stays as the fallback.
//!
//! ```text
//! preheader ── large enough? ──→ stagg.try ── kernels ran? ──→ stagg.done ──→ exit
//!     └────────── no ──→ stagg.original ←── no ──┘                             ↑
//!                              └──→ the original nest ─────────────────────────┘
//! ```

use crate::import::{Imported, intrinsic};
use crate::llvm::{Block, Builder, Function, Location, Value};
use itertools::Itertools;
use llvm_sys::LLVMIntPredicate::{LLVMIntNE, LLVMIntSGE};
use stagg_core::scalar::{Expr, Op};
use stagg_core::site::{Precheck, Site};
use stagg_core::target::Target;
use stagg_recover::Placement;
use stagg_recover::ir::ValueId;

/// `watch` holds the state of a call, for a site that takes it.
pub fn rewrite(
    function: Function,
    imported: &Imported,
    placement: Placement,
    (site, watch): (&Site, Option<Value>),
    location: Location,
    target: &Target,
) {
    let (preheader, exit) = (imported.blocks[placement.preheader.0], imported.blocks[placement.exit.0]);
    let phis = imported.program.function()[placement.exit].phis.iter().map(|phi| imported.values[phi]).collect_vec();
    keep_local_arrays(function, imported.program.blocks(placement.header).map(|block| imported.blocks[block.0]));
    let builder = Builder::new(function, location);
    let slots = builder.stack_slots(phis.len());
    let original = preheader.split_off_terminator();
    let (attempt, done) = (builder.block_before(original, c"stagg.try"), builder.block_before(original, c"stagg.done"));
    let input = |number: &usize| builder.widened(imported.values[&ValueId(*number)]);

    builder.append_to(preheader);
    // If a product wraps, the worst that follows is the wrong choice of two right paths.
    let passes = |precheck| builder.compare_with_zero(LLVMIntSGE, computed(precheck, &builder, &input));
    match site.prechecks.iter().map(passes).reduce(|a, b| builder.or(a, b)) {
        // Only short calls notice how the function is laid out, so it is laid out for them.
        Some(is_large) => builder.branch_seldom(is_large, attempt, original),
        None => builder.jump(attempt, &[]),
    }

    builder.append_to(attempt);
    let ran = builder.call(&site.name, &site.inputs.iter().map(input).chain([slots]).chain(watch).collect_vec());
    if target.takes_machine_code {
        ran.preserve_registers();
    }
    builder.branch(builder.compare_with_zero(LLVMIntNE, ran), done, original);
    builder.append_to(done);
    builder.jump(
        exit,
        &phis.iter().enumerate().map(|(nth, phi)| builder.load_slot(slots, nth, phi.llvm_type())).collect_vec(),
    );
    if site.is_checked {
        // The kernel's outcomes are compared with these, like any other elements.
        builder.insert_at_start(exit);
        phis.iter().enumerate().for_each(|(nth, &phi)| builder.store_slot(slots, nth, phi));
    }
    function.forget_effects();
}

fn computed(size: &Precheck, builder: &Builder, input: &impl Fn(&usize) -> Value) -> Value {
    let part = |nth: usize| computed(&size.children()[nth], builder, input);
    match size {
        Expr::Leaf(number) => builder.as_integer(input(number)),
        Expr::Const(value) => builder.i64(value.signed() as i64),
        Expr::Apply(Op::Add, _) => builder.add(part(0), part(1)),
        Expr::Apply(Op::Mul, _) => builder.mul(part(0), part(1)),
        Expr::Apply(Op::Max, _) => builder.max(part(0), part(1)),
        Expr::Apply(Op::Div, _) => builder.divide(part(0), part(1)),
        _ => unreachable!("a precheck has no other operation"),
    }
}

/// Kernels use the arrays that the nest declares from outside it, so no other variable may share their place.
fn keep_local_arrays(function: Function, nest: impl Iterator<Item = Block>) {
    let array =
        |call: Value| intrinsic(call).filter(|name| name.starts_with("lifetime")).and_then(|_| call.operands().pop());
    let declared = nest.flat_map(Block::instructions).filter_map(array).collect_vec();
    let marks = function
        .blocks()
        .flat_map(Block::instructions)
        .filter(|&call| array(call).is_some_and(|own| declared.contains(&own)));
    marks.collect_vec().into_iter().for_each(Value::erase);
}
