//! Equations as a plan, with the function's own parameters.

use super::equation::{Equation, Use};
use super::layout::{Layout, Shape};
use super::signature::{Cell, Content, Interface, MAX_TABLES};
use super::view::View;
use crate::affine::{Index, Param, Poly, Sym};
use crate::export::Argument;
use crate::nest::{Access, Address, Context, Outcome, ParamInfo, Place, Source};
use crate::scalar::{Expr, Op, Ty};
use crate::split::Plan;
use crate::statement::{Space, Statement};
use itertools::Itertools;
use std::collections::BTreeMap;

pub fn of(context: Context, statements: Vec<Statement>, outcomes: Vec<Outcome>) -> Plan {
    Plan { context, statements, spans: vec![], surveys: vec![], sparing: vec![], outcomes, rows: None, scout: None }
}

/// Where a use lies in one level of its view.
pub fn offset(view: &View, level: usize, used: &Use) -> Poly {
    let along = view.dimensions.iter().zip(&used.axes).filter(|(each, _)| each.level == level);
    along.map(|(each, &axis)| &each.stride * Index(axis)).sum::<Poly>() + &view.start[level]
}

pub fn statement(equation: &Equation, leaf: &impl Fn(&Use) -> Expr<Place>, size: &impl Fn(&Poly) -> Poly) -> Statement {
    let Expr::Leaf(Place::Memory(output)) = leaf(&equation.output) else { unreachable!("an output lies in memory") };
    // Over the rationals a conversion is an unknown function, and the trace has the number that it gives.
    let value = equation.value.map_leaves(&mut |used| leaf(used)).rewrite(&mut |node| match node {
        Expr::Apply(op @ Op::Cast { .. }, parts) if let Expr::Const(size) = parts[0] => {
            Some(Expr::Const(op.apply(&[size])))
        }
        _ => None,
    });
    let (extents, rank) = (equation.extents.iter().map(size).collect(), equation.output.axes.len());
    let space = Space { extents, rank, ..Space::default() };
    Statement { space, output, value, has_alias: false, partners: 0 }
}

/// Gives a parameter to each size and array, in the order of the signature.
struct Parameters<'a> {
    layout: &'a Layout,
    interface: &'a Interface,
    context: Context,
    arguments: Vec<Argument>,
    sizes: BTreeMap<usize, Param>,
    shapes: BTreeMap<usize, Param>,
}

/// Also returns the arguments that an export takes.
pub fn for_user(interface: &Interface, layout: &Layout, equations: &[Equation]) -> (Plan, Vec<Argument>) {
    let (context, arguments, sizes, shapes) = Default::default();
    let mut all = Parameters { layout, interface, context, arguments, sizes, shapes };
    (0..=interface.result()).for_each(|argument| all.declare(argument));
    let statements =
        equations.iter().map(|it| statement(it, &|used| Expr::Leaf(all.place(used)), &|poly| all.size(poly)));
    let statements = statements.collect_vec();
    let returned = statements.iter().filter(|statement| all.context.is_in_scratch(&statement.output));
    let outcomes = returned.map(|statement| Outcome::Stored(statement.output.clone())).collect();
    (of(all.context, statements, outcomes), all.arguments)
}

impl Parameters<'_> {
    fn add(&mut self, name: String, ty: Ty, is_pointer: bool, element: Option<Ty>) -> Param {
        let source = Source::Input(self.arguments.len());
        let param = self.context.define(ParamInfo { name: Some(name), ty, is_pointer, source });
        self.arguments.push(Argument { param, element, length_of: None });
        param
    }

    /// Of a structure, the fields that are used take its place.
    fn declare(&mut self, argument: usize) {
        let (layout, interface, before) = (self.layout, self.interface, self.context.params().count());
        let arrays = (0..interface.arrays.len()).filter(|&array| interface.region_of(array).argument == argument);
        for array in arrays.sorted_by_key(|&array| interface.arrays[array].is_length) {
            for (number, shape) in
                layout.shapes.iter().enumerate().filter(|(_, it)| it.whole.array == array && !it.is_size)
            {
                let name = interface.arrays[array].name.clone();
                let param = if self.is_returned(array) {
                    let source = Source::Scratch(shape.ty.bytes().into());
                    self.context.define(ParamInfo { name: Some(name), ty: Ty::I64, is_pointer: true, source })
                } else if self.is_scalar(number) {
                    self.add(interface.name(shape.whole.at(&layout.usual[0]).cell([]), shape.ty), shape.ty, false, None)
                } else {
                    self.add(name, Ty::I64, true, self.tables(&shape.whole).is_empty().then_some(shape.ty))
                };
                self.shapes.insert(number, param);
            }
            let sizes = layout.sizes.cells.iter().enumerate().filter(|(_, size)| size.0.array == array);
            for (number, &(cell, ty)) in sizes.sorted_by_key(|(_, size)| size.0) {
                let param = self.add(interface.name(cell, ty), ty, false, None);
                self.sizes.insert(number, param);
                let length_of = self.vector_of(array);
                self.arguments.last_mut().into_iter().for_each(|own| own.length_of = length_of);
            }
        }
        if self.context.params().count() == before && argument < interface.result() {
            let (name, parts) = (interface.arguments[argument].clone(), &interface.regions[argument].parts);
            let number = |parts: &[super::signature::Part]| match parts {
                [only] if let Content::Numbers(array) = only.content => interface.arrays[array].declared,
                _ => None,
            };
            let element = |content| {
                if let Content::Leads(child) = content { number(&interface.regions[child].parts) } else { None }
            };
            match number(parts) {
                Some(ty) => self.add(name, ty, false, None),
                None => self.add(name, Ty::I64, true, parts.first().and_then(|part| element(part.content))),
            };
        }
    }

    /// The array whose length this is, and along which of its dimensions.
    fn vector_of(&self, length: usize) -> Option<(Param, usize)> {
        let Interface { arrays, regions, .. } = self.interface;
        let region = Some(arrays[length].region).filter(|_| arrays[length].is_length)?;
        let holders = |array: usize| self.holders(array);
        let mut shapes = self.shapes.iter().map(|(&shape, &param)| (self.layout.shapes[shape].whole.array, param));
        let (array, param) = shapes.find(|&(array, _)| holders(array).contains(&region))?;
        Some((
            param,
            holders(array).skip_while(|&it| it != region).skip(1).filter(|&it| regions[it].length.is_some()).count(),
        ))
    }

    /// An export returns what the function puts in an empty vector.
    fn is_returned(&self, array: usize) -> bool {
        let argument = |array: usize| self.interface.region_of(array).argument;
        let is_filled = |length: &Cell| self.holders(array).contains(&self.interface.arrays[length.array].region);
        argument(array) == self.interface.result() || self.layout.sizes.empty.iter().any(is_filled)
    }

    /// Its region, and those that lead there.
    fn holders(&self, array: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(self.interface.arrays[array].region), |&it| {
            Some(self.interface.regions[it].parent?.0)
        })
    }

    /// Whether it is an argument by value, or a field, that is only read.
    fn is_scalar(&self, shape: usize) -> bool {
        let Shape { whole, sources, .. } = &self.layout.shapes[shape];
        let (array, region) = (&self.interface.arrays[whole.array], self.interface.region_of(whole.array));
        let is_first = whole.start[MAX_TABLES].as_constant() == Some(array.start.into());
        sources.is_none()
            && whole.dimensions.is_empty()
            && is_first
            && (region.parent.is_none() || region.parts.len() > 1)
    }

    /// The levels at which it has tables of rows.
    fn tables(&self, view: &View) -> Vec<usize> {
        view.dimensions.iter().map(|each| each.level).filter(|&level| level < MAX_TABLES).dedup().collect()
    }

    fn size(&self, poly: &Poly) -> Poly {
        poly.map(&|symbol| if let Sym::Param(Param(nth)) = symbol { self.sizes[&nth].into() } else { symbol.into() })
    }

    fn place(&self, used: &Use) -> Place {
        let (shape, ty) = (&self.layout.shapes[used.shape], used.ty);
        let view = shape.views[used.view].map(|poly| self.size(poly));
        if shape.is_size {
            let cell = shape.whole.at(&[]).cell([]);
            let size = self.layout.sizes.cells.iter().position(|size| size.0 == cell).expect("it is a size");
            return Place::Param(self.sizes[&size], ty);
        }
        let base = self.shapes[&used.shape];
        if self.is_scalar(used.shape) {
            return Place::Param(base, ty);
        }
        if self.is_returned(view.array) {
            let step = |at: Poly, (each, &axis): (&Poly, &usize)| at * each + Poly::from(Index(axis)) * ty.bytes();
            let at = view.extents().zip(&used.axes).fold(Poly::default(), step);
            return Place::Memory(Access { ty, address: (at + base).into() });
        }
        // Rows are reached through pointers, also where they are vectors.
        let row = |level: usize| {
            let at = offset(&view, level, used);
            let each = view.dimensions.iter().rfind(|it| it.level == level).and_then(|it| it.stride.as_constant());
            each.and_then(|each| at.divide_exactly(each)).map_or(at, |rows| rows * 8)
        };
        let last = offset(&view, MAX_TABLES, used) - i128::from(self.interface.arrays[view.array].start);
        let mut levels = self.tables(&view).into_iter().map(row).chain([last]);
        let first = Address::from(levels.next().unwrap_or_default() + base);
        Place::Memory(Access {
            ty,
            address: levels.fold(first, |table, offset| Address { table: Some(table.into()), offset }),
        })
    }
}
