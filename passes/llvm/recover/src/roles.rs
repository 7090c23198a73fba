//! Which loads give subscripts and which give bounds. All others are data, and so are the tests on them.

use crate::ir::{BlockId, End, Function, Kind, ValueId};
use crate::loops::Loops;
use stagg_core::scalar::Op;
use std::collections::BTreeSet;

pub struct Roles {
    /// The values that some loop's test is computed from, up to the first load on each way.
    pub bounds: BTreeSet<ValueId>,
    /// The same for addresses.
    pub subscripts: BTreeSet<ValueId>,
    /// The narrow values that are widened without their sign.
    pub unsigned: BTreeSet<ValueId>,
}

impl Roles {
    pub fn new(function: &Function, loops: &Loops) -> Roles {
        let tests = (0..function.blocks.len()).filter_map(|block| exit_test(function, loops, BlockId(block)));
        let (mut bounds, mut addresses, mut unsigned) = (Vec::from_iter(tests), vec![], vec![]);
        for value in &function.values {
            match value.kind {
                Kind::Load(address) | Kind::Store { address, .. } => addresses.push(address),
                Kind::Fill { address, length, .. } => {
                    addresses.push(address);
                    bounds.push(length);
                }
                Kind::Copy { to, from, length } => {
                    addresses.extend([to, from]);
                    bounds.push(length);
                }
                Kind::Apply(Op::Cast { unsigned: true, .. }, ref from) => {
                    unsigned.extend(function[from[0]].ty.filter(|ty| ty.bits() < 32).map(|_| from[0]))
                }
                _ => {}
            }
        }
        let [bounds, subscripts] = [bounds, addresses].map(|values| with_operands(function, values));
        Roles { bounds, subscripts, unsigned: unsigned.into_iter().collect() }
    }
}

/// Whether a loop of the nest at `header` runs as often as the loop around the nest has just looked up.
pub fn is_one_row(function: &Function, loops: &Loops, header: BlockId) -> bool {
    let (own, Some(parent)) = (&loops.get(header).blocks, loops.get(header).parent) else { return false };
    let tests = own.iter().filter_map(|&block| exit_test(function, loops, block)).collect();
    with_operands(function, tests).into_iter().any(|value| match function[value].kind {
        Kind::Load(address) => {
            function[parent].phis.iter().any(|phi| with_operands(function, vec![address]).contains(phi))
        }
        _ => false,
    })
}

fn exit_test(function: &Function, loops: &Loops, header: BlockId) -> Option<ValueId> {
    let placement = loops.is_header(header).then(|| loops.get(header).placement.as_ref().ok())??;
    if let End::Branch { test, .. } = function[placement.exiting].end { Some(test) } else { None }
}

fn with_operands(function: &Function, mut pending: Vec<ValueId>) -> BTreeSet<ValueId> {
    let mut found = BTreeSet::new();
    while let Some(value) = pending.pop() {
        if found.insert(value) && !matches!(function[value].kind, Kind::Load(_)) {
            pending.extend(function[value].kind.operands());
        }
    }
    found
}
