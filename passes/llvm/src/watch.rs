//! Puts the calls of `profile=1` and `check=1` around a nest.

use crate::llvm::{Block, Builder, Function, Loops, Value};
use crate::placed::Placed;
use itertools::Itertools;
use stagg_core::loops::Fallback;
use stagg_core::options::Options;
use stagg_core::watch::{ENTER, LEAVE, Path, TALLY_WORDS, WATCH_WORDS};
use std::os::unix::ffi::OsStrExt;

/// Returns the place that holds a call's state. Outer nests come first, and all come before any rewrite.
pub fn watch(
    function: Function,
    loops: &Loops,
    header: Block,
    placed: &Placed,
    options: &Options,
    may_round: bool,
) -> Value {
    let builder = Builder::new(function, placed.range[0]);
    let state = builder.stack_slots(WATCH_WORDS);
    builder.store_slot(state, 0, builder.i64(0));

    let (inside, outside): (Vec<_>, Vec<_>) = function.blocks().partition(|&block| loops.contains(header, block));
    let is_rewritten = placed.is_rewritten(options);
    // A site that is called tells another.
    let path = if is_rewritten { Path::Original(Fallback::TooSmall) } else { Path::NotRewritten };
    let folder =
        options.report_dir.as_ref().filter(|_| options.profile).and_then(|folder| std::path::absolute(folder).ok());
    let place = placed.range[0].in_source().map_or("an unknown line".into(), |location| location.to_string());
    let name = if is_rewritten && options.check { placed.function_name(function) } else { String::new() };
    let texts = [
        placed.id.as_bytes(),
        folder.as_ref().map_or(&[], |folder| folder.as_os_str().as_bytes()),
        name.as_bytes(),
        place.as_bytes(),
    ];
    let arguments = [
        state,
        builder.i64(path.code() as i64),
        builder.zeros(TALLY_WORDS),
        builder.text(&texts.join(&0)),
        builder.i64(may_round.into()),
    ];
    for entry in outside.iter().filter(|block| block.successors().contains(&header)) {
        builder.insert_before_end(*entry);
        builder.call(ENTER, &arguments);
    }
    for exit in inside.iter().flat_map(|block| block.successors()).filter(|next| !inside.contains(next)).unique() {
        builder.insert_at_start(exit);
        builder.call(LEAVE, &[state]);
    }
    function.forget_effects();
    state
}
