//! Computes a value once for all its uses.

use crate::loops::{Block, Data, Draft, Place, Stmt, Type};
use crate::scalar::Typed;
use itertools::Itertools;

/// Holds in a register each operation that a run of assignments has twice. A compiler would not, if the operation may
/// set `errno` or a store lies between the two.
pub fn share_values(draft: &mut Draft, mut block: Block) -> Block {
    for inner in block.iter_mut().flat_map(Stmt::blocks_mut) {
        *inner = share_values(draft, std::mem::take(inner));
    }
    let runs = block.chunk_by(|a, b| matches!((a, b), (Stmt::Set(..), Stmt::Set(..))));
    runs.flat_map(|run| share_in_run(draft, run.to_vec())).collect()
}

fn share_in_run(draft: &mut Draft, mut run: Block) -> Block {
    while let Some((first, value)) = repeated(&run) {
        let register = Place::Register(draft.variable("shared", Type::Data(value.ty(), 1)), value.ty());
        for stmt in &mut run[first..] {
            if let Stmt::Set(_, user) = stmt {
                *user = user.replace(&value, &Data::Leaf(register.clone()));
            }
        }
        run.insert(first, Stmt::Set(register, value));
    }
    run
}

/// A largest operation that is surely done and then done again on the same values, and the statement that has it first.
fn repeated(run: &[Stmt]) -> Option<(usize, Data)> {
    let sets =
        run.iter().filter_map(|stmt| if let Stmt::Set(target, value) = stmt { Some((target, value)) } else { None });
    let sets = sets.collect_vec();
    let uses = sets.iter().flat_map(|(_, value)| value.nodes()).filter(|node| !node.children().is_empty()).counts();
    sets.iter().enumerate().find_map(|(first, (_, value))| {
        let is_unchanged = |node: &Data| {
            let last = sets.iter().rposition(|(_, user)| user.nodes().contains(node)).unwrap_or(first);
            !sets[first..last].iter().any(|(target, _)| node.leaves().contains(target))
        };
        let mut certain = value.certain_nodes().into_iter();
        let found = certain.find(|node| uses.get(node) > Some(&1) && is_unchanged(node))?;
        Some((first, found.clone()))
    })
}
