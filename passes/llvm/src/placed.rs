//! Ties each finding to its loop in the source.

use crate::llvm::{Block, Function, Location, Loops};
use itertools::Itertools;
use rustc_hash::FxHashSet;
use stagg_core::options::{Options, Rewrite};
use stagg_core::report;
use stagg_recover::Finding;
use stagg_recover::ir::BlockId;

/// A finding, with what only LLVM knows of its loop.
pub struct Placed {
    pub finding: Finding,
    pub header: BlockId,
    /// Its first and its last place in the source.
    pub range: [Location; 2],
    /// How many findings around it or before it start at the same place, as those of a macro do.
    pub level: usize,
    /// A guess at the arithmetic in one call.
    pub work: f64,
    /// What a profile knows it by. Empty without one.
    pub id: String,
}

impl Placed {
    pub fn is_rewritten(&self, options: &Options) -> bool {
        self.finding.verdict.is_ok() && options.rewrite != Rewrite::Never
    }

    /// That of the function whose source has the nest, which may have been inlined into `holder`.
    pub fn function_name(&self, holder: Function) -> String {
        self.range[0].inlined_function().unwrap_or_else(|| holder.name())
    }

    pub fn excerpt(&self) -> Option<String> {
        report::excerpt(&self.range[0].in_source()?, self.range[1].in_source().map_or(0, |end| end.line))
    }
}

/// Outer nests come before those inside them.
pub fn place(findings: impl Iterator<Item = (BlockId, Finding)>, blocks: &[Block], loops: &Loops) -> Vec<Placed> {
    let mut all: Vec<Placed> = vec![];
    for (header, finding) in findings {
        let (block, range) = (blocks[header.0], loops.source_range(blocks[header.0]));
        let may_be_macro = range.iter().map(|end| end.in_source().map(|end| end.line)).all_equal();
        let comes_first = |other: &&Placed| {
            let other = Some(blocks[other.header.0]).filter(|_| other.range[0].is_same_as(range[0]));
            other.is_some_and(|other| loops.contains(other, block) || may_be_macro && leads_to(other, block, loops))
        };
        let level = all.iter().rfind(comes_first).map_or(0, |before| before.level + 1);
        all.push(Placed { finding, header, range, level, work: loops.work(block), id: String::new() });
    }
    all
}

/// Whether `later` can follow the loop `first` before any loop around that goes round again.
fn leads_to(first: Block, later: Block, loops: &Loops) -> bool {
    let (mut seen, mut pending) = (FxHashSet::from_iter([first]), vec![first]);
    while let Some(block) = pending.pop() {
        let goes_back = |next: Block| loops.contains(next, first);
        pending.extend(block.successors().into_iter().filter(|&next| !goes_back(next) && seen.insert(next)));
    }
    seen.contains(&later)
}
