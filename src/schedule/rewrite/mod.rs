//! Small rewrites from loops to loops. A loop is named by its counter.
//!
//! None asks whether it is legal. Each leaves loops that pass the verifier, and the checker judges the final ones.

mod bounds;
mod lanes;
mod outline;
mod parallel;
mod reshape;
mod storage;
mod values;

use crate::affine::Cond;
use crate::loops::{Block, Buffer, Draft, Loops, Range, Stmt, Var, each, each_mut};
use crate::nest::Context;
use crate::split::Plan;
use crate::target::Target;

pub use bounds::{drop_tests, everywhere, is_bound, limits_in, parts, run_of, somewhere, tidy, within};
pub use reshape::{Part, drop_loops, limit_loops};
pub use storage::copy;
pub use values::{hand_on_in_registers, share_values};

/// What the rewrites of one nest share.
pub struct Schedule<'a> {
    pub draft: Draft,
    pub target: &'a Target,
    pub context: &'a Context,
    /// The functions that have been outlined.
    pub loops: Loops,
    /// Taken before the first store, so that the original can still run if there is no memory.
    pub heap: Vec<Buffer>,
    /// The arrays in which only an element that changes may be stored.
    pub sparing: Vec<Var>,
    /// Whether the original branches on data, and a survey sees to it that it mostly goes one way.
    pub has_branches: bool,
}

impl<'a> Schedule<'a> {
    pub fn of(plan: &'a Plan, draft: Draft, target: &'a Target) -> Schedule<'a> {
        let sparing = plan.sparing.iter().copied().map(Draft::param).collect();
        Schedule {
            draft,
            target,
            context: &plan.context,
            loops: Loops::default(),
            heap: vec![],
            sparing,
            has_branches: plan.is_mostly_busy(),
        }
    }

    #[track_caller]
    fn verify(&self, block: &Block) {
        if let Err(malformed) = self.draft.verify(block, &self.loops) {
            panic!("a rewrite left malformed loops: {malformed}");
        }
    }
}

fn is_loop(stmt: &Stmt, var: Var) -> bool {
    matches!(stmt, Stmt::For(range, _) if range.var == var)
}

/// The range of the first loop over `var`.
pub fn range_of(block: &Block, var: Var) -> Range {
    let range = |stmt: &Stmt| if let Stmt::For(range, _) = stmt { Some(range.clone()) } else { None };
    each(block).filter(|stmt| is_loop(stmt, var)).find_map(range).expect("there is such a loop")
}

/// Gives every loop over the range's counter that range.
pub fn set_range(block: &mut Block, new: &Range) {
    each_mut(block, &mut |stmt| match stmt {
        Stmt::For(range, _) if range.var == new.var => *range = new.clone(),
        _ => {}
    });
}

/// The block that holds the first loop over `var`, and where.
fn holder(block: &mut Block, var: Var) -> (&mut Block, usize) {
    let holds = |block: &[Stmt]| each(block).any(|stmt| is_loop(stmt, var));
    let at = block.chunks(1).position(holds).expect("there is such a loop");
    if is_loop(&block[at], var) {
        return (block, at);
    }
    holder(block[at].blocks_mut().into_iter().find(|inner| holds(inner)).expect("one of them holds it"), var)
}

pub fn body_of(block: &mut Block, var: Var) -> &mut Block {
    let (block, at) = holder(block, var);
    block[at].blocks_mut().remove(0)
}

/// Loops and tests that each hold only the next.
#[derive(Clone, Default)]
pub struct Chain {
    pub ranges: Vec<Range>,
    pub tests: Vec<Cond>,
    pub body: Block,
}

impl Chain {
    pub fn of(block: Block) -> Chain {
        let mut chain = Chain { body: block, ..Chain::default() };
        loop {
            chain.body = match &mut chain.body[..] {
                [Stmt::For(range, body)] => {
                    chain.ranges.push(range.clone());
                    std::mem::take(body)
                }
                [Stmt::If(cond, body, otherwise)] if otherwise.is_empty() => {
                    chain.tests.extend(cond.clone().conjuncts());
                    std::mem::take(body)
                }
                _ => return chain,
            }
        }
    }

    /// The tests go innermost.
    pub fn block(self) -> Block {
        nested(&self.ranges, crate::loops::when(self.tests, self.body))
    }
}

pub fn nested<'a>(ranges: impl IntoIterator<Item = &'a Range, IntoIter: DoubleEndedIterator>, body: Block) -> Block {
    ranges.into_iter().rfold(body, |body, range| range.around(body))
}
