//! A statement as a programmer would write it, for a language model. Recorded answers are found by a hash of this text,
//! so a change to it needs a migration.

use super::source_type as c_type;
use crate::affine::{Index, Param, Poly, Sym};
use crate::nest::{Address, Context, Place};
use crate::notation::Term;
use crate::scalar::{Expr, Ty, Typed};
use crate::statement::{Statement, axis_name};
use itertools::Itertools;
use std::cell::RefCell;

pub fn for_model(statement: &Statement, context: &Context) -> String {
    let writer = Writer { context, declared: RefCell::default() };
    let loops = |axes: Vec<Index>| {
        let head = |axis: Index| {
            format!("for (int {0} = 0; {0} < {1}; {0}++)\n", axis_name(axis), writer.poly(&statement.extents[axis.0]))
        };
        axes.into_iter().map(head).join("")
    };
    let outer = loops(statement.free_axes().collect());
    let sum = statement.value.unfused().find_fold().map_or(String::new(), |[start, step]| {
        let (ty, inner) = (c_type(step.ty()), loops(statement.summed_axes().collect()));
        format!("{ty} acc = {};\n{inner}acc = {};\n", writer.term(start), writer.term(step))
    });
    let store = format!(
        "{} = {};",
        writer.place(&Place::Memory(statement.output.clone())),
        writer.term(&statement.value.unfused())
    );
    let parameters = writer.declared.borrow().iter().map(|(_, ty, name)| format!("{ty}{name}")).join(", ");
    format!("void function({parameters}) {{\n{outer}{{\n{sum}{store}\n}}\n}}\n")
}

struct Writer<'a> {
    context: &'a Context,
    /// Each parameter with its C type and its name.
    declared: RefCell<Vec<(Param, String, String)>>,
}

impl Writer<'_> {
    fn name(&self, param: Param, ty: String, stem: &str) -> String {
        let mut declared = self.declared.borrow_mut();
        let position = declared.iter().position(|known| known.0 == param).unwrap_or_else(|| {
            let name = format!("{stem}{}", declared.iter().filter(|known| known.2.starts_with(stem)).count() + 1);
            declared.push((param, ty, name));
            declared.len() - 1
        });
        declared[position].2.clone()
    }

    fn poly(&self, poly: &Poly) -> String {
        poly.show(&|symbol| match symbol {
            Sym::Index(axis) => axis_name(axis),
            Sym::Param(param) => self.name(param, "int ".into(), "n"),
            Sym::Lookup(lookup) => self.place(&Place::Memory(lookup.into())),
        })
    }

    fn element(&self, address: &Address, ty: Ty, pointers: usize) -> String {
        let bytes = if pointers == 1 { ty.bytes() } else { 8 };
        let (array, offset) = match (&address.table, self.context.base(&address.offset)) {
            (Some(table), _) => (self.element(table, ty, pointers + 1), address.offset.clone()),
            (None, Some(base)) => {
                (self.name(base, format!("{} {}", c_type(ty), "*".repeat(pointers)), "array"), &address.offset - base)
            }
            (None, None) => ("memory".into(), address.offset.clone()),
        };
        format!("{array}[{}]", self.poly(&offset.divide_exactly(bytes).unwrap_or(offset)))
    }

    fn place(&self, place: &Place) -> String {
        match place {
            Place::Memory(access) => self.element(&access.address, access.ty, 1),
            Place::Param(param, ty) => self.name(*param, format!("{} ", c_type(*ty)), "scalar"),
            Place::Size(size, _) => format!("({})", self.poly(size)),
            Place::Local(..) => unreachable!("statements have no locals"),
        }
    }

    fn term(&self, tree: &Expr<Place>) -> Term {
        match tree {
            Expr::Leaf(place) => Term::scalar(self.place(place)),
            Expr::Const(value) => Term::Number(value.to_string()),
            Expr::Acc(_) | Expr::Fold(_) => Term::Acc,
            Expr::Apply(op, parts) => Term::Apply(*op, parts.iter().map(|part| self.term(part)).collect()),
        }
    }
}
