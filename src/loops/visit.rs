//! Ways through the statements of a block, and through the polynomials and variables that they hold.

use super::{Block, Buffer, Call, Claim, Data, Order, Place, Range, Size, Stmt, Var};
use crate::affine::{Cond, Poly};
use crate::nest::{Access, Address};

pub enum Part<'a> {
    Poly(&'a mut Poly),
    /// A register that is read.
    Read(&'a mut Var),
    /// A variable that is given a value.
    Bound(&'a mut Var),
}

pub trait Visit: Clone {
    /// Goes in the order in which things happen, so a value comes before the variable that it is given to.
    fn visit(&mut self, action: &mut dyn FnMut(Part));

    fn change_polys(&mut self, change: &mut dyn FnMut(&Poly) -> Poly) {
        self.visit(&mut |part| {
            if let Part::Poly(poly) = part {
                *poly = change(poly);
            }
        });
    }

    /// The variables that it uses and those that it binds, each in the order of first appearance.
    fn variables(&self) -> (Vec<Var>, Vec<Var>) {
        let (mut used, mut bound) = (vec![], vec![]);
        let note = |list: &mut Vec<Var>, var: Var| list.extend((!list.contains(&var)).then_some(var));
        self.clone().visit(&mut |part| match part {
            Part::Poly(poly) => poly.indices().for_each(|var| note(&mut used, var)),
            Part::Read(var) => note(&mut used, *var),
            Part::Bound(var) => note(&mut bound, *var),
        });
        (used, bound)
    }

    fn free_variables(&self) -> Vec<Var> {
        let (mut used, bound) = self.variables();
        used.retain(|var| !bound.contains(var));
        used
    }

    fn rename(&mut self, new: &dyn Fn(Var) -> Var) {
        self.visit(&mut |part| match part {
            Part::Poly(poly) => *poly = poly.renamed(new),
            Part::Read(var) | Part::Bound(var) => *var = new(*var),
        });
    }
}

impl<T: Visit> Visit for Vec<T> {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        self.iter_mut().for_each(|item| item.visit(action));
    }
}

impl Visit for Poly {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        action(Part::Poly(self));
    }
}

impl Visit for Cond {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        match self {
            Cond::NonNegative(poly) | Cond::Zero(poly) => poly.visit(action),
            Cond::All(parts) | Cond::Any(parts) => parts.visit(action),
        }
    }
}

impl Visit for Address {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        self.table.iter_mut().for_each(|table| table.visit(action));
        self.offset.visit(action);
    }
}

impl Visit for Place {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        match self {
            Place::Register(var, _) => action(Part::Read(var)),
            Place::Memory(Access { address, .. }, _) | Place::Number(address, _) => address.visit(action),
            Place::Mask { limit, .. } => limit.visit(action),
        }
    }
}

impl Visit for Data {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        match self {
            Data::Leaf(place) => place.visit(action),
            Data::Apply(_, parts) => parts.visit(action),
            Data::Const(_) | Data::Acc(_) | Data::Fold(_) => {}
        }
    }
}

impl Visit for Size {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        match self {
            Size::Of(value) => value.visit(action),
            Size::Min(a, b) | Size::Max(a, b) | Size::Quotient(a, b) | Size::Tuned { real: a, small: b } => {
                [a, b].into_iter().for_each(|poly| poly.visit(action));
            }
            Size::Test(cond) => cond.visit(action),
            Size::Checked(poly, _) => poly.visit(action),
            Size::Call(call) => call.arguments.visit(action),
        }
    }
}

impl Visit for Buffer {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        self.count.visit(action);
        action(Part::Bound(&mut self.var));
    }
}

impl Visit for Range {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        [&mut self.start, &mut self.end, &mut self.step].into_iter().for_each(|poly| poly.visit(action));
        if let Order::Parallel { workers, worker } = &mut self.order {
            workers.visit(action);
            action(Part::Bound(worker));
        }
        action(Part::Bound(&mut self.var));
    }
}

impl Visit for Stmt {
    fn visit(&mut self, action: &mut dyn FnMut(Part)) {
        self.visit_head(action);
        self.blocks_mut().into_iter().for_each(|block| block.visit(action));
    }
}

impl Stmt {
    /// Visits all but the blocks inside it.
    pub fn visit_head(&mut self, action: &mut dyn FnMut(Part)) {
        match self {
            Stmt::Let(var, size) => {
                size.visit(action);
                action(Part::Bound(var));
            }
            Stmt::Set(target, value) => {
                value.visit(action);
                if let Place::Register(var, _) = target { action(Part::Bound(var)) } else { target.visit(action) }
            }
            Stmt::For(range, _) => range.visit(action),
            Stmt::If(cond, ..) | Stmt::Trial(cond, ..) | Stmt::Require(cond, _) => cond.visit(action),
            Stmt::Claim(Claim::Holds(cond) | Claim::Assumed(cond)) => cond.visit(action),
            Stmt::Claim(Claim::Same(a, b)) => [a, b].into_iter().for_each(|value| value.visit(action)),
            Stmt::Call(call) => call.arguments.visit(action),
            Stmt::OnStack(buffer) => buffer.visit(action),
            Stmt::OnHeap(buffers, ..) => buffers.visit(action),
            Stmt::Prefetch(address) => address.visit(action),
            Stmt::Return(poly) => poly.visit(action),
            Stmt::Trace(_) | Stmt::Label(_) | Stmt::Jump(_) => {}
        }
    }

    /// A copy without the statements inside it.
    pub fn head(&self) -> Stmt {
        match self {
            Stmt::For(range, _) => Stmt::For(range.clone(), vec![]),
            Stmt::If(cond, ..) => Stmt::If(cond.clone(), vec![], vec![]),
            Stmt::Trial(cond, ..) => Stmt::Trial(cond.clone(), vec![], vec![]),
            Stmt::OnHeap(buffers, code, _) => Stmt::OnHeap(buffers.clone(), *code, vec![]),
            _ => self.clone(),
        }
    }

    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Stmt::For(_, body) | Stmt::OnHeap(_, _, body) => vec![body],
            Stmt::If(_, first, second) | Stmt::Trial(_, first, second) => vec![first, second],
            _ => vec![],
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Stmt::For(_, body) | Stmt::OnHeap(_, _, body) => vec![body],
            Stmt::If(_, first, second) | Stmt::Trial(_, first, second) => vec![first, second],
            _ => vec![],
        }
    }

    pub fn call(&self) -> Option<&Call> {
        if let Stmt::Call(call) | Stmt::Let(_, Size::Call(call)) = self { Some(call) } else { None }
    }
}

/// Every statement, in the order of the text.
pub fn each(block: &[Stmt]) -> impl Iterator<Item = &Stmt> {
    let mut pending: Vec<&Stmt> = block.iter().rev().collect();
    std::iter::from_fn(move || pending.pop().inspect(|stmt| pending.extend(stmt.blocks().into_iter().flatten().rev())))
}

pub fn each_mut(block: &mut [Stmt], change: &mut dyn FnMut(&mut Stmt)) {
    for stmt in block {
        change(stmt);
        stmt.blocks_mut().into_iter().for_each(|inner| each_mut(inner, change));
    }
}

/// Replaces every statement, from the inside out.
pub fn replace_each(block: &mut Block, change: &mut dyn FnMut(Stmt) -> Block) {
    let replace = |mut stmt: Stmt| {
        stmt.blocks_mut().into_iter().for_each(|inner| replace_each(inner, change));
        change(stmt)
    };
    *block = std::mem::take(block).into_iter().flat_map(replace).collect();
}
