//! Rewrites that change where values are kept.

use super::{Schedule, nested};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Buffer, Data, Place, Range, Stmt, Type, Var, base, each_mut, replace_each, when};
use crate::nest::Access;
use crate::scalar::{Op, Relation};
use crate::scalar::{Ty, Typed};
use itertools::Itertools;

pub(super) fn replace_values(block: &mut Block, old: &Data, new: &Place) {
    each_mut(block, &mut |stmt| {
        if let Stmt::Set(target, value) = stmt {
            *value = value.replace(old, &Data::Leaf(new.clone()));
            if matches!(old, Data::Leaf(place) if place == target) {
                *target = new.clone();
            }
        }
    });
}

impl Schedule<'_> {
    pub fn buffer(&mut self, name: &str, ty: Ty, count: impl Into<Poly>) -> Buffer {
        Buffer { var: self.draft.variable(name, Type::Scratch), ty, count: count.into() }
    }

    pub fn on_heap(&mut self, name: &str, ty: Ty, count: Poly) -> Buffer {
        let count = self.draft.named("count", count);
        let buffer = self.buffer(name, ty, count);
        self.heap.push(buffer.clone());
        buffer
    }

    pub fn is_sparing(&self, access: &Access) -> bool {
        base(access.address.root(), &self.draft.variables).is_some_and(|array| self.sparing.contains(&array))
    }

    /// Stores to the arrays that may be read-only only what the original must have stored, since it differs.
    pub(super) fn spare_stores(&mut self, block: &mut Block) {
        replace_each(block, &mut |stmt| match stmt {
            Stmt::Set(Place::Memory(access, lanes), value) if self.is_sparing(&access) => {
                let (ty, element) = (access.ty, Place::Memory(access, lanes));
                let new = Place::Register(self.draft.variable("new", Type::Data(ty, 1)), ty);
                let bits = |place: &Place| match Data::Leaf(place.clone()) {
                    value if ty.is_float() => Data::Apply(Op::Bits, vec![value]),
                    value => value,
                };
                let differs = Data::binary(Op::Compare(Relation::Ne), bits(&new), bits(&element));
                let store = self.draft.branch(differs, vec![copy(&element, &new)], vec![]);
                [vec![Stmt::Set(new, value)], store].concat()
            }
            _ => vec![stmt],
        });
    }

    /// Uses `new` wherever the block used `old`.
    pub fn keep_in(&mut self, block: &mut Block, old: &Place, new: &Place) {
        replace_values(block, &Data::Leaf(old.clone()), new);
        self.verify(block);
    }

    /// Holds an element in a register while the loop over `var` runs.
    pub fn keep_in_register(&mut self, block: &mut Block, var: Var, element: &Place) {
        let register = Place::Register(self.draft.variable("acc", Type::Data(element.ty(), 1)), element.ty());
        self.replace_loops(block, var, |_, range, mut body| {
            replace_values(&mut body, &Data::Leaf(element.clone()), &register);
            vec![copy(&register, element), Stmt::For(range, body), copy(element, &register)]
        });
    }

    /// Has the block read each operand from its panel.
    pub fn read_from<'p>(&self, block: &mut Block, operands: impl Iterator<Item = &'p (Data, Place)>) {
        // One operand may also be a part of another.
        for (operand, panel) in operands.sorted_by_key(|(operand, _)| std::cmp::Reverse(operand.size())) {
            replace_values(block, operand, panel);
        }
        self.verify(block);
    }

    /// Fills `elements` from the end of `live` up to a length of `full` with copies of the last, for all of `across`.
    /// Idle lanes then repeat a live one's work, and raise no exception of their own.
    pub fn pad(&mut self, elements: &[Place], live: &Range, full: &Poly, across: &[&Range]) -> Block {
        let idle = Range::new(live.var, &live.end, &live.start + full);
        let repeat = |element: &Place| {
            let copies = idle.around(vec![copy(element, &self.draft.at(element, live.var, &(&live.end - 1)))]);
            self.set_aside(nested(across.iter().copied(), copies), "pad")
        };
        when([Cond::at_least(idle.length(), 1)], elements.iter().flat_map(repeat).collect())
    }
}

pub fn copy(to: &Place, from: &Place) -> Stmt {
    Stmt::Set(to.clone(), Data::Leaf(from.clone()))
}

impl Buffer {
    pub fn element(&self, index: Poly) -> Place {
        Place::element(self.ty, index * self.ty.bytes() + self.var)
    }
}
