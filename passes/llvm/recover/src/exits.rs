//! Gives a loop back its one exit. Where a test inside it repeats the latch's, LLVM lets that test leave the loop itself:
//! `for (p = n - 1; p >= 0; p--) if (x[p] != 0) for (i = 0; i < p; i++)` ends from either of two places.

use crate::ir::{BlockId, End, Function, Kind, ValueId};
use crate::loops::Loops;

/// Returns whether it has changed anything.
pub fn reunite(function: &mut Function, loops: &Loops) -> bool {
    let changed =
        (0..function.blocks.len()).map(BlockId).filter(|&block| through_latch(function, loops, block).is_some());
    changed.count() > 0
}

/// Has `early` go to the latch, if that would at once take the same exit with the same values.
fn through_latch(function: &mut Function, loops: &Loops, early: BlockId) -> Option<()> {
    let header = loops.innermost(early)?;
    let placement = loops.get(header).placement.as_ref().ok()?;
    let (latch, exit) = (placement.exiting, placement.exit);
    let way_out = |block: BlockId| {
        let End::Branch { test, then, otherwise } = function[block].end else { return None };
        let is_pure = matches!(function[test].kind, Kind::Apply(..));
        (is_pure && (then == exit) != (otherwise == exit)).then_some((&function[test].kind, then == exit))
    };
    let is_harmless = |&value: &ValueId| matches!(&function[value].kind, Kind::Apply(op, parts) if parts.iter().all(|&part| function[part].ty.is_some_and(|ty| !ty.is_float() && !op.may_trap(ty))));
    let passes_the_same = |&phi: &ValueId| function.incoming(phi, early) == function.incoming(phi, latch);
    let is_same = early != latch
        && function[latch].end.successors().contains(&header)
        && way_out(early)? == way_out(latch)?
        && function[latch].phis.is_empty()
        && function[latch].body.iter().all(is_harmless)
        && function[exit].phis.iter().all(passes_the_same);
    // The latch must be able to compute its values on this way too.
    let mut inputs = function[latch].body.iter().flat_map(|&value| function[value].kind.operands());
    let is_known = |value: ValueId| {
        function[value]
            .block
            .is_none_or(|home| [header, latch].contains(&home) || !loops.get(header).blocks.contains(&home))
    };
    (is_same && inputs.all(is_known)).then_some(())?;

    if let End::Branch { then, otherwise, .. } = &mut function.blocks[early.0].end {
        *(if *then == exit { then } else { otherwise }) = latch;
    }
    for phi in function[exit].phis.clone() {
        if let Kind::Phi(incoming) = &mut function.values[phi.0].kind {
            incoming.retain(|&(from, _)| from != early);
        }
    }
    Some(())
}
