//! Marks the loops of functions that the user keeps out. Marks on loops, unlike names, survive inlining.

use crate::llvm::{Function, Mark};
use stagg_core::options::Options;

/// `__attribute__((annotate("stagg.skip")))`
const OPT_OUT: &str = "stagg.skip";

pub fn mark_loops(function: Function, options: &Options) {
    let matches = |patterns: &[wildmatch::WildMatch]| {
        !patterns.is_empty()
            && function.all_names().iter().any(|name| patterns.iter().any(|pattern| pattern.matches(name)))
    };
    if matches(&options.skip_functions) || function.is_annotated(OPT_OUT) {
        function.mark_all_loops(Mark::Skipped);
    } else if !options.only_functions.is_empty() && !matches(&options.only_functions) {
        function.mark_all_loops(Mark::Unlisted);
    }
}
