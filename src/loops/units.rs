//! Divides loops into units that can be compiled at the same time.

use super::{Callee, Function, Linkage, Loops, Stmt, each};
use crate::limits::MAX_UNIT_STATEMENTS;
use itertools::Itertools;
use std::collections::HashSet;

/// Functions of some loops, each after those that it calls.
pub struct Unit<'a> {
    pub defined: Vec<&'a Function>,
    /// Those that it calls in earlier units.
    pub declared: Vec<&'a Function>,
}

impl Loops {
    pub fn as_unit(&self) -> Unit<'_> {
        Unit { defined: self.functions.iter().collect(), declared: vec![] }
    }

    /// Few and about equal. They come in pairs, since processors do.
    pub fn units(&self) -> Vec<Unit<'_>> {
        let called: HashSet<_> =
            self.functions.iter().flat_map(|function| self.callees(function)).map(|callee| &callee.name).collect();
        let stands_alone =
            |function: &&Function| function.linkage == Linkage::Shared || !called.contains(&function.name);
        let families =
            self.functions.iter().filter(stands_alone).map(|function| self.with_inner(function)).collect_vec();
        let size = |family: &Vec<&Function>| family.iter().flat_map(|function| each(&function.body)).count();
        let (total, mut before) = (families.iter().map(size).sum::<usize>(), 0);
        let count = if 2 * total <= MAX_UNIT_STATEMENTS { 1 } else { 2 * total.div_ceil(2 * MAX_UNIT_STATEMENTS) };
        let groups = families.iter().chunk_by(|family| {
            before += size(family);
            (before - size(family).div_ceil(2)) * count / total
        });
        groups.into_iter().map(|(_, group)| self.unit(group.flatten().copied())).collect()
    }

    fn unit<'a>(&'a self, functions: impl Iterator<Item = &'a Function>) -> Unit<'a> {
        let defined = functions.unique_by(|function| &function.name).collect_vec();
        let callees = defined.iter().flat_map(|function| self.callees(function)).unique_by(|callee| &callee.name);
        Unit { declared: callees.filter(|callee| defined.iter().all(|own| own.name != callee.name)).collect(), defined }
    }

    /// The function, after those that may be inlined into it, which no other unit could then call.
    fn with_inner<'a>(&'a self, function: &'a Function) -> Vec<&'a Function> {
        let inner = self.callees(function).filter(|callee| callee.linkage != Linkage::Shared);
        inner.flat_map(|callee| self.with_inner(callee)).chain([function]).unique_by(|each| &each.name).collect()
    }

    fn callees<'a>(&'a self, function: &'a Function) -> impl Iterator<Item = &'a Function> {
        each(&function.body).filter_map(Stmt::call).filter_map(|call| match &call.callee {
            Callee::Function(name) => self.function(name),
            Callee::Runtime(_) => None,
        })
    }
}

impl Unit<'_> {
    pub fn function(&self, name: &str) -> Option<&Function> {
        self.defined.iter().chain(&self.declared).copied().find(|function| function.name == name)
    }

    pub fn statements(&self) -> impl Iterator<Item = &Stmt> {
        self.defined.iter().flat_map(|function| each(&function.body))
    }
}
