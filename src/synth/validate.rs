//! Validation (section 6): binds a template's symbols to operands and constants, and runs the result on examples.
//! One that passes must then mean the same as the statement, since small examples and small proofs both miss the
//! difference between `sum(x) / 10` and `sum(x / 10)`.

use super::Oracle;
use super::examples::{Example, Operand, Values};
use super::reading::{summed_from, with_fusions, with_sum};
use super::template::{Symbol, Template};
use crate::budget::Budget;
use crate::nest::Place;
use crate::options::Fp;
use crate::scalar::{Expr, Meaning, Op, Ty, Typed, Value};
use crate::statement::Statement;
use itertools::Itertools;
use std::collections::HashSet;

type Tree = Expr<Operand>;

/// Bindings tried for one template.
const MAX_BINDINGS: usize = 2_000;
const ROUGH_EXAMPLES: u64 = 6;
const TOLERANCE: f64 = 1e-4;

pub struct Validator<'a> {
    statement: &'a Statement,
    fp: Fp,
    /// Operands and constants are in the order in which the statement's formula has them.
    places: Vec<Place>,
    axes: Vec<Vec<usize>>,
    constants: Vec<Value>,
    original: Tree,
    meaning: Meaning,
    whole: Vec<Example>,
    rough: Vec<Example>,
    /// The candidates that passed the examples, but mean something else.
    refuted: HashSet<Tree>,
}

/// A choice for the symbols up to some point of a template.
#[derive(Clone)]
struct Binding {
    /// The leaf chosen for each symbol that is one.
    leaves: Vec<Option<Tree>>,
    /// The statement's axis for each index of the template.
    axes: Vec<Option<usize>>,
}

impl<'a> Validator<'a> {
    pub fn new(statement: &'a Statement, fp: Fp) -> Validator<'a> {
        let readable = statement.readable_value();
        let places = readable.leaves().unique().cloned().collect_vec();
        let original = statement.value.map_leaves(&mut |place| {
            let number = places.iter().position(|known| known == place).expect("both values have the same leaves");
            Expr::Leaf(Operand { number, ty: place.ty() })
        });
        let examples =
            |values, count| (0..count).map(|seed| Example::new(statement, &places, &original, values, seed)).collect();
        let (whole, rough) = (examples(Values::Whole, 2), examples(Values::Rough, ROUGH_EXAMPLES));
        let axes = places.iter().map(|place| place.indices().into_iter().map(|axis| axis.0).collect()).collect();
        Validator {
            statement,
            fp,
            places,
            axes,
            constants: written_constants(&readable),
            meaning: Meaning::of(&original, fp == Fp::Reassoc),
            original,
            whole,
            rough,
            refuted: HashSet::new(),
        }
    }
}

impl Oracle for Validator<'_> {
    type Found = Expr<Place>;

    fn rank(&self) -> usize {
        self.statement.rank
    }

    fn refuted(&self) -> usize {
        self.refuted.len()
    }

    fn has_ranks(&self, ranks: &[usize]) -> bool {
        let has =
            |rank: usize| self.axes.iter().any(|axes| axes.len() == rank) || rank == 0 && !self.constants.is_empty();
        ranks.iter().copied().all(has)
    }

    /// The first instance of `template` that passes the examples and means the same as the statement.
    fn validate(&mut self, template: &Template, budget: &Budget) -> Option<Expr<Place>> {
        (template.rank == self.statement.rank).then_some(())?;
        let axes = (0..template.index_count()).map(|index| (index < template.rank).then_some(index)).collect();
        let mut pending = vec![Binding { leaves: vec![], axes }];
        let (mut tried, binding_steps) = (0, (template.symbols.len() * self.places.len() / 64) as u64);
        while let Some(binding) = pending.pop().filter(|_| tried < MAX_BINDINGS && budget.spend(1 + binding_steps)) {
            let choices =
                template.symbols.get(binding.leaves.len()).map(|symbol| self.extend(&binding, symbol, template));
            tried += usize::from(choices.as_ref().is_none_or(Vec::is_empty));
            match choices {
                Some(choices) => pending.extend(choices.into_iter().rev()),
                None => match instantiate(template, &binding).and_then(|tree| self.best_reading(&tree, budget)) {
                    Some(found) => return Some(found),
                    None => continue,
                },
            }
        }
        None
    }
}

impl Validator<'_> {
    /// The ways to bind one more symbol, those that keep the formula's order first.
    fn extend(&self, binding: &Binding, symbol: &Symbol, template: &Template) -> Vec<Binding> {
        let with = |leaf: Option<Tree>, axes: &[Option<usize>]| Binding {
            leaves: binding.leaves.iter().cloned().chain([leaf]).collect(),
            axes: axes.to_vec(),
        };
        let earlier = &template.symbols[..binding.leaves.len()];
        match (symbol, earlier.iter().position(|other| other == symbol)) {
            (Symbol::Tensor { .. }, Some(first)) => vec![with(binding.leaves[first].clone(), &binding.axes)],
            (Symbol::Tensor { indices, .. }, None) => {
                let leaf = |number: usize| Some(Expr::Leaf(Operand { number, ty: self.places[number].ty() }));
                let unused_first =
                    (0..self.places.len()).sorted_by_key(|&number| binding.leaves.contains(&leaf(number)));
                let fitting = unused_first.filter_map(|n| Some((n, unify(&binding.axes, indices, &self.axes[n])?)));
                fitting.map(|(number, axes)| with(leaf(number), &axes)).collect()
            }
            (Symbol::Const, _) => {
                let in_order = self.constants.get(earlier.iter().filter(|other| *other == symbol).count());
                // Compilers turn `x - 1` into `x + -1`.
                let negated = self.constants.iter().map(|&constant| Op::Neg.apply(&[constant]));
                let all = in_order.into_iter().chain(&self.constants).copied().chain(negated).unique();
                all.map(|constant| with(Some(Expr::Const(constant)), &binding.axes)).collect()
            }
            _ => vec![with(None, &binding.axes)],
        }
    }

    fn best_reading(&mut self, tree: &Tree, budget: &Budget) -> Option<Expr<Place>> {
        (tree.check()? == self.statement.output.ty).then_some(())?;
        let is_summed = |operand: &Operand| self.axes[operand.number].iter().any(|&axis| axis >= self.statement.rank);
        let needs_sum = self.statement.summed_axes().next().is_some() && tree.find_fold().is_none();
        let mut placed = if needs_sum { with_sum(tree, &is_summed) } else { vec![tree.clone()] };
        // Guesses often leave out that the output is added to, and what type the sum is kept in.
        if let Some([start, step]) = self.original.find_fold().filter(|_| needs_sum) {
            let is_output =
                matches!(start, Expr::Leaf(old) if self.places[old.number].access() == Some(&self.statement.output));
            let start = if is_output { start.clone() } else { Expr::Const(Value::zero(step.ty())) };
            placed.push(summed_from(start, tree));
        }
        // Where sums may be regrouped several places are right, and the loop's own needs the least work at each step.
        let step_size = |tree: &Tree| tree.unfused().find_fold().map_or(0, |[_, step]| step.size());
        placed.sort_by_key(|reading| step_size(reading) != step_size(&self.original));
        budget.spend((placed.len() * tree.size() / 2) as u64);
        let is_close = |tree: &Tree| self.whole.iter().all(|example| example.is_met_by(tree, TOLERANCE, budget));
        let is_exact = |tree: &Tree| self.rough.iter().all(|example| example.is_met_by(tree, 0.0, budget));
        let is_well_formed =
            |tree: &Tree| tree.fold_count() == self.original.fold_count() && tree.sums_only_in_steps(&is_summed);
        let close = placed.into_iter().filter(|tree| is_well_formed(tree) && is_close(tree)).collect_vec();

        let fusions = self.original.fused_count().saturating_sub(tree.fused_count());
        let exact = close
            .iter()
            .take_while(|_| budget.left() > 0)
            .flat_map(|tree| with_fusions(tree, fusions, budget))
            .filter(is_exact);
        let may_differ = self.fp == Fp::Reassoc && self.original.nodes().any(|node| node.ty().is_float());
        let inexact = close.iter().filter(|_| may_differ).cloned();
        for candidate in exact.chain(inexact) {
            if Meaning::of(&candidate, self.fp == Fp::Reassoc) == self.meaning {
                return Some(candidate.map_leaves(&mut |leaf| Expr::Leaf(self.places[leaf.number].clone())));
            }
            self.refuted.insert(candidate.canonical());
        }
        None
    }
}

/// The constants that the statement's formula shows: a sum's leading zero is not among them.
fn written_constants(value: &Expr<Place>) -> Vec<Value> {
    match value {
        Expr::Const(constant) => vec![*constant],
        Expr::Fold(parts)
            if parts[0] == Expr::Const(Value::zero(value.ty()))
                && matches!(parts[1].as_sum_step(), Some((Op::Add, _))) =>
        {
            written_constants(&parts[1])
        }
        _ => value.children().iter().flat_map(written_constants).collect(),
    }
}

/// Extends the one-to-one map from indices to axes so that `indices` become `axes`.
fn unify(known: &[Option<usize>], indices: &[usize], axes: &[usize]) -> Option<Vec<Option<usize>>> {
    (indices.len() == axes.len()).then_some(())?;
    indices.iter().zip(axes).try_fold(known.to_vec(), |mut known, (&index, &axis)| {
        (known[index] == Some(axis) || known[index].is_none() && !known.contains(&Some(axis))).then_some(())?;
        known[index] = Some(axis);
        Some(known)
    })
}

/// `None` if `acc` has no fold to take its type from.
fn instantiate(template: &Template, binding: &Binding) -> Option<Tree> {
    let untyped = Expr::Acc(Ty::Bool);
    let tree = template.build(|position, symbol, arguments: Vec<Tree>| match symbol {
        Symbol::Op(op) => Expr::Apply(*op, arguments),
        Symbol::Fold => Expr::fold(arguments[0].clone(), arguments[1].replace(&untyped, &Expr::Acc(arguments[0].ty()))),
        _ => binding.leaves[position].clone().unwrap_or(untyped.clone()),
    });
    (tree.find_fold().is_some() || !tree.uses_acc()).then_some(tree)
}
