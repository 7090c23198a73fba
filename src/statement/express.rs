//! Writes a statement in index notation over views, for the search and for exports. The notation leaves out which operations are fused and where a sum starts.

use super::Statement;
use crate::affine::{Cond, Index, Poly, Sym};
use crate::nest::{Access, Context, Place};
use crate::notation::{Formula, Tensor, Term};
use crate::scalar::{Expr, Op, Typed, Value};
use itertools::Itertools;

type Tree = Expr<Place>;

/// Gives a name to each array and scalar of some statements.
pub struct Naming<'a> {
    context: &'a Context,
    /// The places that have a letter, in the order of the alphabet.
    lettered: Vec<Place>,
    for_user: bool,
    /// The views in the present formula, each with what it is called before any suffix.
    views: Vec<(Tensor, Place)>,
}

impl<'a> Naming<'a> {
    /// The source's names where they are known, and one name for all views of an array.
    pub fn for_user(context: &'a Context) -> Naming<'a> {
        Naming { context, lettered: vec![], for_user: true, views: vec![] }
    }

    /// A letter for each view.
    pub fn for_search(context: &'a Context) -> Naming<'a> {
        Naming { context, lettered: vec![], for_user: false, views: vec![] }
    }

    pub fn name(&mut self, place: &Place) -> String {
        let param = match place {
            Place::Param(param, _) => Some(*param),
            _ => place.access().and_then(|access| self.context.base(access.address.root())),
        };
        let param = param.filter(|_| self.for_user);
        if let Some(name) = param.and_then(|param| self.context.info(param).name.clone()) {
            return name;
        }
        let key = param.map_or(place.clone(), |param| Place::Param(param, place.ty()));
        if !self.lettered.contains(&key) {
            self.lettered.push(key.clone());
        }
        let is_free = |name: &String| {
            !self.for_user
                || !self.context.taken_names.contains(name)
                    && !self.context.params().any(|(_, info)| info.name.as_ref() == Some(name))
        };
        let mut names = "abcdefgh".chars().map(String::from).chain((1..).map(|n| format!("t{n}"))).filter(is_free);
        self.lettered.iter().position(|known| *known == key).and_then(|n| names.nth(n)).expect("names do not run out")
    }

    fn tensor(&mut self, place: &Place) -> Tensor {
        let indices = match place.access() {
            Some(access) if self.for_user => subscripts(access),
            _ => place.indices().into_iter().map(axis_name).collect(),
        };
        let view = (Tensor { name: self.name(place), indices }, place.clone());
        if !self.views.contains(&view) {
            self.views.push(view.clone());
        }
        // Two parts of one array must not look like one.
        match self.views.iter().filter(|(tensor, _)| *tensor == view.0).position(|known| *known == view) {
            Some(nth @ 1..) => Tensor { name: format!("{}_{}", view.0.name, nth + 1), ..view.0 },
            _ => view.0,
        }
    }
}

pub fn axis_name(axis: Index) -> String {
    "ijklmnopqrstuvwxyz".chars().nth(axis.0).map_or_else(|| format!("i{}", axis.0), String::from)
}

/// Axes with the same stride slide over one dimension: `x(i+k)`.
fn subscripts(access: &Access) -> Vec<String> {
    let strides = |axis: &Index| access.address.strides(*axis);
    let dimension = |axis: &Index| {
        (access.address.looks_up(*axis).then_some(*axis), strides(axis).iter().map(Poly::magnitude).collect_vec())
    };
    let groups = access.address.indices().into_iter().chunk_by(dimension);
    let show = |axes: Vec<Index>| {
        let signed =
            axes.iter().map(|axis| Poly::from(*axis) * if strides(axis) == strides(&axes[0]) { 1 } else { -1 });
        signed.sum::<Poly>().show(&|symbol| if let Sym::Index(axis) = symbol { axis_name(axis) } else { String::new() })
    };
    groups.into_iter().map(|(_, axes)| show(axes.collect()).replace(' ', "")).collect()
}

pub fn express(statement: &Statement, naming: &mut Naming) -> Formula {
    naming.views.clear();
    let output = naming.tensor(&Place::Memory(statement.output.clone()));
    let (summed, shows_sums, context) =
        (statement.summed_axes().map(axis_name).collect(), naming.for_user, naming.context);
    let leaf = &mut |place: &Place| match place {
        Place::Size(size, _) if naming.for_user => match show(size, context) {
            text if size.terms().count() > 1 => Term::scalar(format!("({text})")),
            text => Term::scalar(text),
        },
        _ => Term::Tensor(naming.tensor(place)),
    };
    Formula { output, value: Words { statement, summed, leaf, shows_sums }.term(&statement.readable_value(), true) }
}

fn show(poly: &Poly, context: &Context) -> String {
    poly.show(&|symbol| match symbol {
        Sym::Index(axis) => axis_name(axis),
        Sym::Param(param) => context.literal(symbol).map_or_else(|| context.name(param), |value| value.to_string()),
        Sym::Lookup(lookup) => context.show(&lookup.into()),
    })
}

/// The formula, followed by any limits, and by the axis that stays in order in a recurrence.
pub fn describe(statement: &Statement, naming: &mut Naming) -> String {
    let limits = statement.limits.iter().map(|limit| Cond::NonNegative(limit.clone()));
    let limits = limits.map(|limit| limit.show(&|poly| show(poly, naming.context))).join(", ");
    let turn = statement.turn.as_ref().map_or(String::new(), |turn| {
        let direction = if turn.time.coefficient(turn.axis()).looks_negative() { "falling" } else { "rising" };
        format!(" with {} {direction}", axis_name(turn.axis()))
    });
    format!("{}{}{limits}{turn}", express(statement, naming), if limits.is_empty() { "" } else { " for " })
}

impl Statement {
    /// The unfused value, with commuting arguments in the order that a person would write.
    pub fn readable_value(&self) -> Tree {
        tidy(&self.value.unfused(), &self.output)
    }
}

fn tidy(tree: &Tree, output: &Access) -> Tree {
    let mut result = tree.with_children(|child| tidy(child, output));
    if let Expr::Apply(op @ (Op::Add | Op::Mul), arguments) = &mut result {
        let op = *op;
        arguments.sort_by_key(|argument| match argument {
            Expr::Acc(_) => (0, vec![]),
            Expr::Apply(inner, _) if *inner == op => (1, vec![]),
            Expr::Leaf(Place::Memory(access)) if access == output => (2, vec![]),
            Expr::Const(_) => (5, vec![]),
            _ if op == Op::Add => (3, vec![]),
            _ => (4, argument.leaves().flat_map(Place::indices).sorted().dedup().collect()),
        });
    }
    result
}

/// Turns a statement's value into a term.
pub(super) struct Words<'a> {
    pub statement: &'a Statement,
    /// The names of the summed axes.
    pub summed: Vec<String>,
    pub leaf: &'a mut dyn FnMut(&Place) -> Term,
    /// Whether a sum that more is done to says where it ends. The search finds that out by itself.
    pub shows_sums: bool,
}

impl Words<'_> {
    /// `is_bare` says that at most sums and differences lie between `tree` and the whole value.
    pub fn term(&mut self, tree: &Tree, is_bare: bool) -> Term {
        match tree {
            Expr::Acc(_) => Term::Acc,
            Expr::Const(value) => Term::Number(value.to_string()),
            Expr::Leaf(place) => (self.leaf)(place),
            Expr::Apply(op, arguments) => {
                let is_bare = is_bare && matches!(op, Op::Add | Op::Sub);
                Term::Apply(*op, arguments.iter().map(|argument| self.term(argument, is_bare)).collect())
            }
            Expr::Fold(parts) => {
                let [start, step] = &**parts;
                let is_outermost = self.statement.step().is_none_or(|outer| outer.fold_count() == 0);
                let Some((op, summand)) = step.as_sum_step().filter(|_| is_outermost) else {
                    return Term::Fold(self.summed.clone(), Box::new([start, step].map(|part| self.term(part, false))));
                };
                let start =
                    (op == Op::Sub || *start != Expr::Const(Value::zero(start.ty()))).then(|| self.term(start, false));
                let sum = match self.term(summand, false) {
                    sum if is_summed_by_convention(summand, self.statement) && (is_bare || !self.shows_sums) => sum,
                    sum => Term::Sum(self.summed.clone(), Box::new(sum)),
                };
                start.map_or(sum.clone(), |start| Term::Apply(op, vec![start, sum]))
            }
        }
    }
}

/// The convention sums an index over the smallest product that holds all its uses.
pub fn is_summed_by_convention(summand: &Tree, statement: &Statement) -> bool {
    statement.summed_axes().all(|axis| {
        let users = summand.factors().into_iter().filter(|factor| factor.mentions(axis)).collect_vec();
        matches!(users[..], [Expr::Leaf(_)] | [_, _, ..])
    })
}
