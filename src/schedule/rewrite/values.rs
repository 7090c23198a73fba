//! Computes a value once for all its uses.

use super::storage::replace_values;
use super::{Schedule, copy, tidy};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Data, Draft, Place, Size, Stmt, Type, Var, Variable, base, replace_each, when};
use crate::nest::{Access, Address};
use crate::scalar::{Op, Ty, Typed};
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

/// Keeps in a register what one iteration of an innermost loop stores and the next one loads. A compiler would not, if
/// another array's store lies between the two.
pub fn hand_on_in_registers(draft: &mut Draft, mut block: Block) -> Block {
    tidy(draft, &mut block);
    replace_each(&mut block, &mut |stmt| {
        let Stmt::For(range, mut body) = stmt else { return vec![stmt] };
        let mut before = vec![];
        while let Some((at, load)) = handed_on(&body, range.var, draft) {
            let [old, new] =
                ["old", "new"].map(|name| Place::Register(draft.variable(name, Type::Data(load.ty(), 1)), load.ty()));
            before.push(copy(&old, &draft.at(&load, range.var, &range.start)));
            replace_values(&mut body, &Data::Leaf(load), &old);
            let Stmt::Set(store, value) = body[at].clone() else { unreachable!("it was found as a store") };
            body.splice(at..=at, [Stmt::Set(new.clone(), value), copy(&store, &new)]);
            body.push(copy(&old, &new));
        }
        let runs = (!before.is_empty()).then(|| Cond::at_least(range.length(), 1));
        when(runs, [before, range.around(body)].concat())
    });
    block
}

/// The position of the only store to some array in a loop of assignments, and the load of its last iteration's element.
fn handed_on(body: &Block, var: Var, draft: &mut Draft) -> Option<(usize, Place)> {
    let (sets, variables) = (assignments(body)?, draft.variables.clone());
    let array = |place: &Place| {
        if let Place::Memory(access, _) = place { base(access.address.root(), &variables) } else { None }
    };
    sets.iter().enumerate().find_map(|(at, (store, _))| {
        sets.iter().filter(|(other, _)| array(other).is_some() && array(other) == array(store)).exactly_one().ok()?;
        let load = draft.at(*store, var, &(Poly::from(var) - 1));
        (load != **store && sets.iter().any(|(_, value)| value.leaves().contains(&load))).then_some((at, load))
    })
}

fn assignments(body: &Block) -> Option<Vec<(&Place, &Data)>> {
    body.iter().map(|stmt| if let Stmt::Set(target, value) = stmt { Some((target, value)) } else { None }).collect()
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

impl Schedule<'_> {
    /// Computes before each innermost loop what that does not change. A compiler would not, if the loop stores to the
    /// same array.
    pub fn hoist_invariants(&mut self, block: &mut Block) {
        tidy(&mut self.draft, block);
        replace_each(block, &mut |stmt| {
            let Stmt::For(range, mut body) = stmt else { return vec![stmt] };
            let mut before = vec![];
            while let Some(value) = invariant(&body, range.var, &self.draft) {
                let register = Place::Register(self.draft.variable("fixed", Type::Data(value.ty(), 1)), value.ty());
                replace_values(&mut body, &value, &register);
                before.push(Stmt::Set(register, value));
            }
            let runs = (!before.is_empty()).then(|| Cond::at_least(range.length(), 1));
            when(runs, [before, range.around(body)].concat())
        });
    }

    /// Turns each `select` that may leave its target as it is into a branch. That spares masking what it guards.
    pub fn branch_on_gates(&mut self, block: &mut Block) {
        replace_each(block, &mut |stmt| match &stmt {
            Stmt::Set(target, Data::Apply(Op::Select, parts)) if parts[1..].contains(&Data::Leaf(target.clone())) => {
                let [then, otherwise] = [&parts[1], &parts[2]].map(|value| {
                    (*value != Data::Leaf(target.clone()))
                        .then(|| Stmt::Set(target.clone(), value.clone()))
                        .into_iter()
                        .collect()
                });
                self.draft.branch(parts[0].clone(), then, otherwise)
            }
            _ => vec![stmt],
        });
    }

    /// Loads before an innermost loop the row pointers that it keeps to. For all a compiler knows, each store changes them.
    pub(super) fn load_rows_once(&mut self, block: &mut Block) {
        replace_each(block, &mut |stmt| {
            let Stmt::For(range, mut body) = stmt else { return vec![stmt] };
            let is_users = |variables: &[Variable], address: &Address| {
                base(address.root(), variables).is_none_or(|base| variables[base.0].ty != Type::Scratch)
            };
            let stores = |stmt: &Stmt| matches!(stmt, Stmt::Set(Place::Memory(to, _), _) if is_users(&self.draft.variables, &to.address));
            if !body.iter().any(stores) || !body.iter().all(|stmt| matches!(stmt, Stmt::Set(..))) {
                return range.around(body);
            }
            let mut rows: Vec<(Address, Var)> = vec![];
            let mut direct = |place: &Place| match place {
                Place::Memory(Access { ty, address: Address { table: Some(table), offset } }, lanes)
                    if !table.mentions(range.var) && is_users(&self.draft.variables, table) =>
                {
                    let start = Address { table: Some(table.clone()), offset: Poly::default() };
                    let row = rows.iter().find(|known| known.0 == start).map(|known| known.1).unwrap_or_else(|| {
                        rows.push((start, self.draft.variable("row", Type::Pointer)));
                        rows[rows.len() - 1].1
                    });
                    Place::Memory(Access { ty: *ty, address: (offset + row).into() }, *lanes)
                }
                _ => place.clone(),
            };
            for stmt in &mut body {
                if let Stmt::Set(target, value) = stmt {
                    (*value, *target) = (value.map_leaves(&mut |place| Data::Leaf(direct(place))), direct(target));
                }
            }
            let runs = (!rows.is_empty()).then(|| Cond::at_least(range.length(), 1));
            let loads = rows
                .into_iter()
                .map(|(start, row)| Stmt::Let(row, Size::Of(Data::Leaf(Place::Number(start, Ty::I64)))));
            when(runs, loads.chain(range.around(body)).collect())
        });
    }
}

/// A largest load, or operation that is surely done, that is the same in each iteration of a loop of assignments.
fn invariant(body: &Block, var: Var, draft: &Draft) -> Option<Data> {
    let sets = assignments(body)?;
    let is_load = |node: &&Data| matches!(node, Data::Leaf(Place::Memory(..)));
    let is_fixed = |node: &&Data| {
        let is_changed = |place: &Place| draft.depends_on(place, var) || sets.iter().any(|set| set.0 == place);
        node.nodes().any(|part| is_load(&part)) && !node.leaves().any(is_changed)
    };
    let values = || sets.iter().map(|set| set.1);
    values().flat_map(Data::certain_nodes).chain(values().flat_map(Data::nodes).filter(is_load)).find(is_fixed).cloned()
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
        // An earlier statement may have it on other values.
        let recurs =
            |node: &Data| sets[first..].iter().flat_map(|set| set.1.nodes()).filter(|&own| own == node).count() > 1;
        let mut certain = value.certain_nodes().into_iter();
        let found = certain.find(|node| uses.get(node) > Some(&1) && recurs(node) && is_unchanged(node))?;
        Some((first, found.clone()))
    })
}
