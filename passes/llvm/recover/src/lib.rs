//! Recovers loop nests from our own copy of an LLVM function. No code here calls LLVM.

mod assume;
mod branch;
mod choice;
mod counted;
mod data;
mod digits;
mod exits;
mod extract;
mod findings;
mod gate;
mod halves;
mod integer;
pub mod ir;
mod literals;
mod loads;
mod lookups;
mod loops;
mod memory;
mod roles;
mod siblings;
mod walk;

use extract::Path;
use ir::{BlockId, Function, ValueId};
use loops::Loop;
use stagg_core::Refusal;
use stagg_core::limits::{MAX_DEPTH, MAX_INSTRUCTIONS, MAX_VERSIONS};
use stagg_core::nest::{Nest, depth};
use stagg_core::verify::Original;
use std::collections::{BTreeMap, VecDeque};
use walk::Walker;

pub use findings::{Finder, Finding};

/// A function with its loops.
pub struct Program {
    function: Function,
    loops: loops::Loops,
    /// The values that the nests' inputs are not: those simple enough to compute again from their own operands.
    transparent: Vec<bool>,
    roles: roles::Roles,
}

/// A nest under one outcome of its loop-invariant tests.
pub struct Version<'a> {
    pub nest: Nest,
    path: Path<'a>,
}

impl Version<'_> {
    pub fn original(&self) -> Original {
        extract::extract(&self.path)
    }
}

/// Where a nest sits in its function.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub header: BlockId,
    pub preheader: BlockId,
    /// The edge by which it normally ends. The phis of `exit` are its outcomes.
    pub exiting: BlockId,
    pub exit: BlockId,
}

impl Program {
    /// The function's loops must be in LLVM's simplified, loop-closed form.
    pub fn new(mut function: Function) -> Program {
        let mut loops = loops::Loops::new(&function);
        if exits::reunite(&mut function, &loops) {
            loops = loops::Loops::new(&function);
        }
        literals::make_parameters(&mut function, &loops);
        let transparent = function.transparent_values(&literals::large_multiples(&function, &loops));
        Program { transparent, roles: roles::Roles::new(&function, &loops), function, loops }
    }

    pub fn function(&self) -> &Function {
        &self.function
    }

    /// The headers of the outermost loops.
    pub fn outermost(&self) -> Vec<BlockId> {
        self.loops.outermost()
    }

    pub fn depth(&self, header: BlockId) -> usize {
        self.loops.get(header).height
    }

    pub fn blocks(&self, header: BlockId) -> impl Iterator<Item = BlockId> {
        self.loops.get(header).blocks.iter().copied()
    }

    pub fn inner_loops(&self, header: BlockId) -> Vec<BlockId> {
        self.loops.inside(header)
    }

    /// The versions that keep the most loops: others only skip work.
    pub fn recover(&self, header: BlockId) -> Result<(Placement, Vec<Version<'_>>), Refusal> {
        let region = self.loops.get(header);
        if let Some(reason) = &self.function[header].exclusion {
            return Err(reason.clone());
        }
        self.screen(region)?;
        let placement = region.placement.clone()?;
        let mut pending = VecDeque::from([BTreeMap::<ValueId, bool>::new()]);
        let (mut versions, mut first_refusal): (Vec<Version>, _) = (vec![], None);
        for _ in 0..4 * MAX_VERSIONS {
            let Some(forced) = pending.pop_front() else { break };
            let (nest, walker) = Walker::run(self, placement, &forced);
            let mut taken = forced.clone();
            for &(test, outcome) in &walker.decisions {
                pending.push_back(taken.clone().into_iter().chain([(test, !outcome)]).collect());
                taken.insert(test, outcome);
            }
            match nest {
                Ok(nest) => {
                    let Walker { element_types, settled, surveyed, .. } = walker;
                    let path = Path { program: self, placement, element_types, settled, surveyed };
                    versions.push(Version { nest, path });
                }
                Err(refusal) => drop(first_refusal.get_or_insert(refusal)),
            }
        }
        let deepest = versions.iter().map(|version| depth(&version.nest.body)).max().unwrap_or(0);
        if let Some(refusal) = first_refusal.filter(|_| deepest < region.height || versions.is_empty()) {
            return Err(refusal);
        }
        let least = deepest.min(region.height);
        versions.retain(|version| depth(&version.nest.body) >= least);
        versions.truncate(MAX_VERSIONS);
        Ok((placement, versions))
    }

    fn screen(&self, region: &Loop) -> Result<(), Refusal> {
        let size: usize = region.blocks.iter().map(|&block| self.function[block].body.len()).sum();
        if region.height > MAX_DEPTH {
            Err(Refusal::TooDeep)
        } else if size > MAX_INSTRUCTIONS {
            Err(Refusal::ManyInstructions)
        } else {
            Ok(())
        }
    }
}
