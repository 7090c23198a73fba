//! The variables of loops that are still being written or rewritten.
//!
//! A size such as `min(n, first + 8)` is defined once, beside the loops. So rewrites move and copy statements without
//! minding definitions, and [`Draft::place_definitions`] at last puts each in the outermost loop that can compute it.
//! One that is loaded also stays inside the tests around its uses.

use super::{Block, Function, Linkage, Order, Size, Stmt, Type, Var, Variable, Visit, number, replace_each};
use crate::affine::{Index, Param, Poly};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, Default)]
pub struct Draft {
    pub variables: Vec<Variable>,
    /// Each with all the variables that it is computed from, directly or not.
    definitions: BTreeMap<Var, (Size, BTreeSet<Var>)>,
    has_loads: bool,
    /// The variables that stand for a nest's indices and locals.
    pub(super) indices: BTreeMap<Index, Var>,
    pub(super) locals: BTreeMap<usize, Var>,
}

impl Draft {
    pub fn variable(&mut self, name: &str, ty: Type) -> Var {
        self.variables.push(Variable { name: name.into(), ty });
        Var(self.variables.len() - 1)
    }

    /// Equal sizes share one variable, and a size that needs none gets none.
    pub fn define(&mut self, name: &str, size: Size) -> Poly {
        let is_larger = |a: &Poly, b: &Poly| (a - b).as_constant().map(|excess| excess > 0);
        match &size {
            Size::Min(a, b) if let Some(is_larger) = is_larger(a, b) => return if is_larger { b } else { a }.clone(),
            Size::Max(a, b) if let Some(is_larger) = is_larger(a, b) => return if is_larger { a } else { b }.clone(),
            Size::Quotient(a, b) if a.is_zero() || *b == 1.into() => return a.clone(),
            Size::Quotient(a, b) if let Some((a, b)) = a.as_constant().zip(b.as_constant()) => return (a / b).into(),
            Size::Test(cond) if let Some(holds) = cond.constant() => return i128::from(holds).into(),
            _ => {}
        }
        if let Some((&known, _)) = self.definitions.iter().find(|(_, (known, _))| *known == size) {
            return known.into();
        }
        let (var, inputs) = (self.variable(name, Type::Size), self.inputs(&size));
        self.has_loads |= size.is_load();
        self.definitions.insert(var, (size, inputs));
        var.into()
    }

    /// Computes a polynomial once, where its terms would be multiplied out in each that uses it.
    pub fn named(&mut self, name: &str, value: Poly) -> Poly {
        if value.as_constant().is_some() { value } else { self.define(name, Size::Of(number(value))) }
    }

    pub fn min(&mut self, name: &str, a: impl Into<Poly>, b: impl Into<Poly>) -> Poly {
        self.define(name, Size::Min(a.into(), b.into()))
    }

    pub fn max(&mut self, name: &str, a: impl Into<Poly>, b: impl Into<Poly>) -> Poly {
        self.define(name, Size::Max(a.into(), b.into()))
    }

    pub fn quotient(&mut self, name: &str, a: impl Into<Poly>, b: impl Into<Poly>) -> Poly {
        self.define(name, Size::Quotient(a.into(), b.into()))
    }

    /// How many parts of `unit` cover `total`.
    pub fn parts(&mut self, total: &Poly, unit: &Poly) -> Poly {
        self.quotient("parts", total + unit - 1, unit)
    }

    pub fn tuned(&mut self, name: &str, real: impl Into<Poly>, small: impl Into<Poly>) -> Poly {
        self.define(name, Size::Tuned { real: real.into(), small: small.into() })
    }

    pub fn has_loads(&self) -> bool {
        self.has_loads
    }

    pub fn definition(&self, var: Var) -> Option<&Size> {
        self.definitions.get(&var).map(|(size, _)| size)
    }

    /// The variables that `code` uses, and those that they are computed from.
    pub fn inputs(&self, code: &impl Visit) -> BTreeSet<Var> {
        let used = code.variables().0;
        let indirect = used.iter().filter_map(|var| self.definitions.get(var)).flat_map(|(_, inputs)| inputs);
        indirect.chain(&used).copied().collect()
    }

    pub fn depends_on(&self, code: &impl Visit, var: Var) -> bool {
        self.inputs(code).contains(&var)
    }

    /// Puts `value` for `var`, also in the sizes that are computed from it.
    pub fn substitute(&mut self, code: &mut impl Visit, var: Var, value: &Poly) {
        let mut changed = BTreeMap::from([(var, value.clone())]);
        let replaced =
            |changed: &BTreeMap<Var, Poly>, poly: &Poly| match poly.indices().any(|v| changed.contains_key(&v)) {
                true => poly.map_indices(&|old| changed.get(&old).cloned().unwrap_or_else(|| old.into())),
                false => poly.clone(),
            };
        // A definition's number is above those of its inputs.
        for derived in self.inputs(code) {
            if let Some((size, _)) = self.definitions.get(&derived).filter(|(_, inputs)| inputs.contains(&var)) {
                let (name, mut size) = (self.variables[derived.0].name.clone(), size.clone());
                size.change_polys(&mut |poly| replaced(&changed, poly));
                changed.insert(derived, self.define(&name, size));
            }
        }
        code.change_polys(&mut |poly| replaced(&changed, poly));
    }

    pub fn at<T: Visit>(&mut self, code: &T, var: Var, value: &Poly) -> T {
        let mut code = code.clone();
        self.substitute(&mut code, var, value);
        code
    }

    /// Writes out the definitions that depend on the block's own loops. Returns the others, which belong in front of it.
    pub fn place_definitions(&self, block: &mut Block) -> Block {
        let counters = block.variables().1.into_iter().collect();
        self.place(block, &counters, &BTreeSet::new())
    }

    /// `inner` are the counters that have no value yet where the block starts, and `placed` the sizes that have one.
    fn place(&self, block: &mut Block, inner: &BTreeSet<Var>, placed: &BTreeSet<Var>) -> Block {
        let is_ready = |var: &Var| self.definitions.get(var).is_some_and(|(_, inputs)| inputs.is_disjoint(inner));
        let mut ready = self.inputs(block).difference(placed).copied().filter(is_ready).collect_vec();
        if ready.iter().any(|&var| self.is_loaded(var)) {
            let untested = self.inputs(&without_tested(block));
            ready.retain(|&var| !self.is_loaded(var) || untested.contains(&var));
        }
        self.place_inside(block, inner, &placed.iter().chain(&ready).copied().collect());
        ready.into_iter().map(|var| Stmt::Let(var, self.definitions[&var].0.clone())).collect()
    }

    fn place_inside(&self, block: &mut Block, inner: &BTreeSet<Var>, placed: &BTreeSet<Var>) {
        for stmt in block {
            let mut inner = inner.clone();
            if let Stmt::For(range, _) = stmt {
                inner.remove(&range.var);
                if let Order::Parallel { worker, .. } = &range.order {
                    inner.remove(worker);
                }
            }
            let may_need_more = matches!(stmt, Stmt::For(..)) || self.has_loads;
            for body in stmt.blocks_mut() {
                if may_need_more {
                    let ready = self.place(body, &inner, placed);
                    body.splice(0..0, ready);
                } else {
                    self.place_inside(body, &inner, placed);
                }
            }
        }
    }

    /// Whether it takes a load to compute this size.
    fn is_loaded(&self, var: Var) -> bool {
        let is_load = |var: &Var| self.definition(*var).is_some_and(Size::is_load);
        self.has_loads && self.definitions[&var].1.iter().chain([&var]).any(is_load)
    }

    /// The block with all the definitions that it needs.
    pub fn with_definitions(&self, mut block: Block) -> Block {
        let outermost = self.place_definitions(&mut block);
        [outermost, block].concat()
    }

    /// A function that takes the nest's parameters that `body` leaves open, and then `last`. Also returns the former.
    pub fn closure(&self, name: &str, body: Block, last: &[Var]) -> (Function, Vec<Param>) {
        let body = self.with_definitions(body);
        let parameters = body.free_variables().into_iter().filter(|var| !last.contains(var)).collect_vec();
        let function = self.function(name, &[&parameters, last].concat(), body);
        (function, parameters.into_iter().map(|var| Param(var.0)).collect())
    }

    /// Numbers the variables as they appear and names them apart, so that equal code has equal text.
    pub fn function(&self, name: &str, parameters: &[Var], mut body: Block) -> Function {
        let (used, bound) = body.variables();
        let order = parameters.iter().chain(&bound).chain(&used).copied().unique().collect_vec();
        let numbers: BTreeMap<Var, Var> = order.iter().enumerate().map(|(new, &old)| (old, Var(new))).collect();
        body.rename(&|old| numbers[&old]);
        let mut names = BTreeSet::new();
        let named_apart = |old: &Var| {
            let Variable { name, ty } = &self.variables[old.0];
            let mut choices = [name.clone()].into_iter().chain((2..).map(|nth| format!("{name}_{nth}")));
            Variable { name: choices.find(|name| names.insert(name.clone())).expect("numbers do not run out"), ty: *ty }
        };
        let variables = order.iter().map(named_apart).collect();
        let (name, parameters) = (name.into(), parameters.len());
        Function { name, linkage: Linkage::Inner, isa: None, notes: vec![], variables, parameters, body }
    }
}

fn without_tested(block: &Block) -> Block {
    let mut block = block.clone();
    replace_each(&mut block, &mut |stmt| vec![if matches!(stmt, Stmt::If(..)) { stmt.head() } else { stmt }]);
    block
}
