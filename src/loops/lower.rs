//! A nest's terms as those of loops. Parameter `n` is variable `n`, and a lookup is a size that is loaded.

use super::{Block, Data, Draft, Fallback, Place, Range, Size, Stmt, Type, Var, when};
use crate::affine::{Cond, Index, Lookup, Param, Poly, Sym};
use crate::nest::{self, Access, Address, Context, Node};
use crate::scalar::{Expr, Op, Ty};
use std::collections::BTreeMap;

impl Size {
    /// `entry` is the load that `lookup` makes.
    pub fn of_lookup(lookup: Lookup, entry: Data) -> Size {
        let widened = Op::Cast { to: Ty::I64, unsigned: true };
        Size::Of(if lookup.is_unsigned { Data::Apply(widened, vec![entry]) } else { entry })
    }
}

impl Draft {
    pub fn new(context: &Context) -> Draft {
        let mut draft = Draft::default();
        for (_, info) in context.params() {
            match info.ty {
                _ if info.is_pointer => draft.variable("p", Type::Pointer),
                ty if ty.is_float() => draft.variable("s", Type::Data(ty, 1)),
                _ => draft.variable("n", Type::Size),
            };
        }
        draft
    }

    pub fn param(param: Param) -> Var {
        Var(param.0)
    }

    pub fn counter(&mut self, index: Index) -> Var {
        if !self.indices.contains_key(&index) {
            let var = self.variable("x", Type::Size);
            self.indices.insert(index, var);
        }
        self.indices[&index]
    }

    pub fn known_counter(&self, index: Index) -> Option<Var> {
        self.indices.get(&index).copied()
    }

    pub fn counters(&mut self, indices: &[Index]) -> Vec<Var> {
        indices.iter().map(|&index| self.counter(index)).collect()
    }

    pub fn poly(&mut self, poly: &Poly) -> Poly {
        for index in poly.indices() {
            self.counter(index);
        }
        let values: BTreeMap<Lookup, Poly> = poly.lookups().map(|lookup| (lookup, self.lookup(lookup))).collect();
        let factor = |symbol: &Sym| match *symbol {
            Sym::Index(index) => self.indices[&index].into(),
            Sym::Param(param) => Draft::param(param).into(),
            Sym::Lookup(lookup) => values[&lookup].clone(),
        };
        poly.terms().map(|(monomial, c)| monomial.iter().map(factor).fold(Poly::from(c), |a, b| a * b)).sum()
    }

    fn lookup(&mut self, lookup: Lookup) -> Poly {
        let entry = Data::Leaf(self.element(&lookup.into()));
        self.define("entry", Size::of_lookup(lookup, entry))
    }

    pub fn cond(&mut self, cond: &Cond) -> Cond {
        let mut cond = cond.clone();
        super::Visit::change_polys(&mut cond, &mut |poly| self.poly(poly));
        cond
    }

    pub fn address(&mut self, address: &Address) -> Address {
        let table = address.table.as_ref().map(|table| Box::new(self.address(table)));
        Address { table, offset: self.poly(&address.offset) }
    }

    pub fn element(&mut self, access: &Access) -> Place {
        Place::element(access.ty, self.address(&access.address))
    }

    fn lowered(&mut self, place: &nest::Place) -> Place {
        match *place {
            nest::Place::Memory(ref access) => self.element(access),
            nest::Place::Param(param, ty) if ty.is_float() => Place::Register(Draft::param(param), ty),
            nest::Place::Param(param, ty) => Place::Number(Poly::from(Draft::param(param)).into(), ty),
            nest::Place::Size(ref size, ty) => Place::Number(self.poly(size).into(), ty),
            nest::Place::Local(number, ty) => {
                if !self.locals.contains_key(&number) {
                    let var = self.variable("t", Type::Data(ty, 1));
                    self.locals.insert(number, var);
                }
                Place::Register(self.locals[&number], ty)
            }
        }
    }

    /// For a value without a fold.
    pub fn data(&mut self, value: &Expr<nest::Place>) -> Data {
        self.data_with(value, &|_| unreachable!("it has no fold"))
    }

    /// `running` gives the place of the running value, and of each finished fold.
    pub fn data_with(&mut self, value: &Expr<nest::Place>, running: &dyn Fn(&Expr<nest::Place>) -> Place) -> Data {
        match value {
            Expr::Leaf(place) => Expr::Leaf(self.lowered(place)),
            Expr::Const(constant) => Expr::Const(*constant),
            Expr::Apply(op, parts) => {
                Expr::Apply(*op, parts.iter().map(|part| self.data_with(part, running)).collect())
            }
            Expr::Acc(_) | Expr::Fold(_) => Expr::Leaf(running(value)),
        }
    }

    pub fn nodes(&mut self, nodes: &[Node]) -> Block {
        let lower = |node: &Node| match node {
            Node::Loop { index, start, end, clips, body } => {
                let range = Range::new(self.counter(*index), self.poly(start), self.poly(end));
                let clips: Vec<_> = clips.iter().map(|clip| Cond::NonNegative(self.poly(clip))).collect();
                range.around(when(clips, self.nodes(body)))
            }
            Node::If { holds, then, otherwise } => {
                vec![Stmt::If(Cond::NonNegative(self.poly(holds)), self.nodes(then), self.nodes(otherwise))]
            }
            Node::When { test, then, otherwise } => {
                let (test, then, otherwise) = (self.data(test), self.nodes(then), self.nodes(otherwise));
                self.branch(test, then, otherwise)
            }
            // A way out of the loop that is never taken, and that keeps a compiler from vectorizing it.
            Node::NoNan(_) => vec![Stmt::Require(Cond::All(vec![]), Fallback::HugeValue.code())],
            Node::Set(target, value) => vec![Stmt::Set(self.lowered(target), self.data(value))],
        };
        nodes.iter().flat_map(lower).collect()
    }

    /// A test on data.
    pub fn branch(&mut self, test: Data, then: Block, otherwise: Block) -> Block {
        let holds = self.variable("holds", Type::Size);
        vec![Stmt::Let(holds, Size::Of(test)), Stmt::If(Cond::at_least(holds, 1), then, otherwise)]
    }
}
