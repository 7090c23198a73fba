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
        let headers = (0..function.blocks.len()).map(BlockId).filter(|&block| loops.is_header(block));
        let test_of = |header| match function[loops.get(header).placement.as_ref().ok()?.exiting].end {
            End::Branch { test, .. } => Some(test),
            _ => None,
        };
        let (mut bounds, mut addresses, mut unsigned) = (Vec::from_iter(headers.filter_map(test_of)), vec![], vec![]);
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

fn with_operands(function: &Function, mut pending: Vec<ValueId>) -> BTreeSet<ValueId> {
    let mut found = BTreeSet::new();
    while let Some(value) = pending.pop() {
        if found.insert(value) && !matches!(function[value].kind, Kind::Load(_)) {
            pending.extend(function[value].kind.operands());
        }
    }
    found
}
