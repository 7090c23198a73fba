//! Rewrites that run several iterations side by side. They reach through inner loops and tests that those share.

use super::Schedule;
use crate::affine::Cond;
use crate::loops::{Block, Data, Place, Range, Stmt, Type, Var, Visit, each_mut, replace_each, when};
use crate::scalar::{Op, Ty};
use itertools::Itertools;
use std::collections::BTreeMap;

impl Schedule<'_> {
    /// Takes `lanes` iterations at a time, each in one lane. Memory must be contiguous along the loop, or the same.
    pub fn vectorize(&mut self, block: &mut Block, var: Var, lanes: usize) {
        self.replace_loops(block, var, |schedule, range, mut body| {
            schedule.renew_registers(&mut body, |ty, _| Type::Data(ty, lanes));
            let widen = |place: &Place| match place {
                Place::Memory(access, _) if access.is_contiguous(var) => Place::Memory(access.clone(), lanes),
                Place::Mask { limit, .. } if let Some(per_lane) = limit.coefficient(var).as_constant() => {
                    Place::Mask { limit: limit.clone(), per_lane, lanes }
                }
                _ => place.clone(),
            };
            each_mut(&mut body, &mut |stmt| {
                if let Stmt::Set(target, value) = stmt {
                    (*target, *value) = (widen(target), value.map_leaves(&mut |place| Data::Leaf(widen(place))));
                }
            });
            Range { step: (lanes as i128).into(), ..range }.around(body)
        });
    }

    /// Writes out each iteration of a loop of constant length, with registers of its own.
    pub fn unroll(&mut self, block: &mut Block, var: Var) {
        self.replace_loops(block, var, |schedule, range, body| {
            let (length, step) =
                range.length().as_constant().zip(range.step.as_constant()).expect("it has such a length");
            let iteration = |offset: i128| {
                let mut copy = schedule.draft.at(&body, var, &(&range.start + offset));
                schedule.renew_registers(&mut copy, Type::Data);
                copy
            };
            jam((0..length).step_by(step as usize).map(iteration).collect())
        });
    }

    /// Turns the tests on `var` into masks: the step under one is always computed, and kept where the test holds.
    pub fn mask(&mut self, block: &mut Block, var: Var) {
        replace_each(block, &mut |stmt| {
            let Stmt::If(cond, mut body, _) = stmt else { return vec![stmt] };
            let (masks, tests): (Vec<_>, _) =
                cond.conjuncts().into_iter().partition(|test| self.draft.depends_on(test, var));
            for (mask, stmt) in masks.iter().cartesian_product(0..body.len()) {
                let (Cond::NonNegative(limit), Stmt::Set(target, value)) = (mask, &mut body[stmt]) else {
                    unreachable!("only limits stand around a step")
                };
                let mask = Data::Leaf(Place::Mask { limit: limit.clone(), per_lane: 0, lanes: 1 });
                *value = Data::Apply(Op::Select, vec![mask, value.clone(), Data::Leaf(target.clone())]);
            }
            when(tests, body)
        });
        self.verify(block);
    }

    /// Replaces the registers that the block sets.
    fn renew_registers(&mut self, block: &mut Block, new_type: impl Fn(Ty, usize) -> Type) {
        let renew = |old: Var| {
            let Type::Data(ty, lanes) = self.draft.variables[old.0].ty else { return None };
            Some((old, self.draft.variable("acc", new_type(ty, lanes))))
        };
        let renewed: BTreeMap<Var, Var> = block.variables().1.into_iter().filter_map(renew).collect();
        block.rename(&|var| renewed.get(&var).copied().unwrap_or(var));
    }
}

/// Interleaves copies of one block in the loops and tests that they share. Between those, each copy stays together.
fn jam(mut copies: Vec<Block>) -> Block {
    let Some(at) = copies[0].iter().position(|stmt| !stmt.blocks().is_empty()) else { return copies.concat() };
    let after = copies.iter_mut().map(|copy| copy.split_off(at + 1)).collect();
    let mut holders = copies.iter_mut().flat_map(Vec::pop).collect_vec();
    if holders.iter().map(Stmt::head).all_equal() {
        let inside = jam(holders.iter_mut().map(|stmt| std::mem::take(stmt.blocks_mut().remove(0))).collect());
        *holders[0].blocks_mut().remove(0) = inside;
        holders.truncate(1);
    }
    [copies.concat(), holders, jam(after)].concat()
}
