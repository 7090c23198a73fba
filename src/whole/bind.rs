//! Validation against a function that is only run: binds a template's symbols to views of its arrays, in every way that
//! their extents allow, and tries the result on its examples.

use super::equation::{Accuracy, Equation, Use};
use super::example::Example;
use super::layout::Layout;
use super::signature::Interface;
use crate::affine::Poly;
use crate::budget::Budget;
use crate::options::Fp;
use crate::scalar::{Expr, Op, Relation, Ty, Typed, Value};
use crate::synth::{Oracle, Symbol, Template, with_fusions, with_sum};
use itertools::Itertools;

type Tree = Expr<Use>;

const MAX_BINDINGS: usize = 20_000;
/// The templates that are tried for one with the function's bits, after one that only has its value.
const PATIENCE: usize = 300;

#[derive(Clone, Debug)]
pub struct Match {
    pub equation: Equation,
    pub template: Template,
    /// Whether it rounds as the function does, as far as examples show.
    pub has_same_bits: bool,
}

pub struct Binder<'a> {
    pub layout: &'a Layout,
    pub interface: &'a Interface,
    /// From the compiled function.
    pub examples: &'a [Example<'a>],
    /// With every digit in use.
    pub rough: &'a [Example<'a>],
    pub fp: Fp,
    pub output: usize,
    pub rank: usize,
    /// The most symbols in a template that is tried.
    pub longest: usize,
    /// The constants of the first guess, in order.
    pub guessed: Vec<f64>,
    /// The outputs that have their equations.
    pub settled: &'a [usize],
    /// The first that has the function's value but not its bits, and the templates that have been tried since.
    pub inexact: Option<(Match, usize)>,
    /// The first that passes the first example and fails another.
    pub near_miss: Option<Equation>,
    pub refuted: usize,
}

#[derive(Clone)]
struct Binding {
    output: Use,
    leaves: Vec<Option<Tree>>,
    /// For each index of the template.
    extents: Vec<Option<Poly>>,
}

impl Oracle for Binder<'_> {
    type Found = Match;

    fn rank(&self) -> usize {
        self.rank
    }

    fn has_ranks(&self, ranks: &[usize]) -> bool {
        let views = self.layout.shapes.iter().flat_map(|shape| &shape.views);
        ranks.iter().all(|&rank| rank == 0 || views.clone().any(|view| view.dimensions.len() == rank))
    }

    fn refuted(&self) -> usize {
        self.refuted
    }

    fn validate(&mut self, template: &Template, budget: &Budget) -> Option<Match> {
        (template.rank == self.rank && template.symbols.len() <= self.longest).then_some(())?;
        if let Some((found, tried)) = &mut self.inexact {
            *tried += 1;
            if *tried > PATIENCE {
                return Some(found.clone());
            }
        }
        let shape = &self.layout.shapes[self.output];
        let start = |view: usize| Binding {
            output: Use { shape: self.output, view, axes: (0..self.rank).collect(), is_new: false, ty: shape.ty },
            leaves: vec![],
            extents: shape.views[view]
                .extents()
                .cloned()
                .map(Some)
                .pad_using(template.index_count(), |_| None)
                .collect(),
        };
        let mut pending =
            shape.views.iter().positions(|it| it.dimensions.len() == self.rank).rev().map(start).collect_vec();
        for _ in (0..MAX_BINDINGS).take_while(|_| budget.spend(1)) {
            let binding = pending.pop()?;
            if binding.leaves.len() < template.symbols.len() {
                pending.extend(self.extend(&binding, template).into_iter().rev());
            } else if let Some(found) = self.best_reading(template, binding, budget) {
                if found.has_same_bits || self.fp == Fp::Reassoc {
                    return Some(found);
                }
                self.inexact.get_or_insert((found, 0));
            }
        }
        None
    }
}

impl Binder<'_> {
    fn sources(&self) -> &[usize] {
        self.layout.sources(self.output)
    }

    /// The ways to bind one more symbol.
    fn extend(&self, binding: &Binding, template: &Template) -> Vec<Binding> {
        let with = |leaf: Option<Tree>, extents: Vec<Option<Poly>>| Binding {
            output: binding.output.clone(),
            leaves: binding.leaves.iter().cloned().chain([leaf]).collect(),
            extents,
        };
        let (earlier, symbol) = (&template.symbols[..binding.leaves.len()], &template.symbols[binding.leaves.len()]);
        match (symbol, earlier.iter().position(|other| other == symbol)) {
            (Symbol::Tensor { .. }, Some(first)) => vec![with(binding.leaves[first].clone(), binding.extents.clone())],
            (Symbol::Tensor { indices, .. }, None) => {
                let is_bound = |used: &Use| {
                    binding.leaves.iter().flatten().flat_map(Expr::leaves).any(|it| it.shape == used.shape)
                };
                let fitting = self.operands(&binding.output, indices).sorted_by_key(is_bound).filter_map(|used| {
                    let mut extents = binding.extents.clone();
                    let own = self.layout.shapes[used.shape].views[used.view].extents();
                    let fits =
                        indices.iter().zip(own).all(|(&at, own)| extents[at].get_or_insert_with(|| own.clone()) == own);
                    fits.then(|| with(Some(Expr::Leaf(used)), extents))
                });
                fitting.collect()
            }
            (Symbol::Const, _) => {
                let sizes = self.operands(&binding.output, &[]).filter(|used| self.layout.shapes[used.shape].is_size);
                let mut leaves = self.constants().map(Expr::Const).chain(sizes.map(Expr::Leaf)).collect_vec();
                let guessed = self.guessed.get(earlier.iter().filter(|other| *other == symbol).count());
                leaves.sort_by_key(|leaf| !matches!(leaf, Expr::Const(value) if Some(&value.real()) == guessed));
                leaves.into_iter().map(|leaf| with(Some(leaf), binding.extents.clone())).collect()
            }
            _ => vec![with(None, binding.extents.clone())],
        }
    }

    /// An output may read its own old element, and no other of its own.
    fn operands(&self, output: &Use, indices: &[usize]) -> impl Iterator<Item = Use> {
        let shapes = self.layout.shapes.iter().enumerate().filter(|(number, shape)| {
            self.sources().contains(number)
                || self.settled.contains(number)
                || shape.is_size && self.layout.makings.uses_sizes
        });
        let uses = shapes.flat_map(move |(number, shape)| {
            let (is_new, axes) = (self.settled.contains(&number), indices.iter().copied());
            let views = shape.views.iter().positions(|view| view.dimensions.len() == indices.len());
            views.map(move |view| Use { shape: number, view, axes: axes.clone().collect(), is_new, ty: shape.ty })
        });
        uses.filter(move |used| used.shape != output.shape || used == output)
    }

    fn constants(&self) -> impl Iterator<Item = Value> {
        let own = &self.layout.makings.constants;
        let usual = [1, 0, 2].map(|number| Value::int(Ty::I64, number));
        // Compilers turn `x - 1` into `x + -1`.
        let negated = own.iter().map(|&constant| Op::Neg.apply(&[constant]));
        own.iter().copied().chain(usual).chain(negated).unique_by(|value| (value.real() + 0.0).to_bits())
    }

    fn best_reading(&mut self, template: &Template, binding: Binding, budget: &Budget) -> Option<Match> {
        let Binding { output, leaves, extents } = binding;
        let extents: Vec<Poly> = extents.into_iter().collect::<Option<_>>()?;
        let tree = template.build(|position, symbol, parts: Vec<Tree>| match symbol {
            Symbol::Op(op) => Expr::Apply(*op, parts),
            Symbol::Fold => Expr::fold(parts[0].clone(), parts[1].clone()),
            _ => leaves[position].clone().unwrap_or(Expr::Acc(output.ty)),
        });
        let is_summed = |used: &Use| used.axes.iter().any(|&axis| axis >= self.rank);
        let has_sum = extents.len() > self.rank;
        let mut placed =
            if has_sum && tree.find_fold().is_none() { with_sum(&tree, &is_summed) } else { vec![tree.clone()] };
        // Guesses often leave out that the output is added to.
        if self.sources().contains(&output.shape) && !tree.leaves().contains(&output) {
            let added = Expr::binary(Op::Add, Expr::Leaf(output.clone()), tree.clone());
            placed.extend(if has_sum && tree.find_fold().is_none() {
                with_sum(&added, &is_summed)
            } else {
                vec![added]
            });
        }
        placed.retain(|tree| tree.fold_count() == usize::from(has_sum) && tree.sums_only_in_steps(&is_summed));
        // A mean reads better as the quotient of a sum.
        placed.sort_by_key(|tree| {
            tree.find_fold().is_some_and(|[_, step]| step.nodes().any(|it| matches!(it, Expr::Apply(Op::Div, _))))
        });
        budget.spend((placed.len() * tree.size() / 4) as u64);

        let (mut best, typings) = (None, self.typings(has_sum));
        for (tree, &types) in placed.iter().cartesian_product(&typings) {
            let value = self.converted(self.typed(tree, types, types[0]), output.ty);
            let equation = Equation { output: output.clone(), extents: extents.clone(), value };
            if equation.value.check().is_none() || !self.passes(&equation, budget) {
                continue;
            }
            let most_fused = if self.layout.makings.ops.iter().any(|op| matches!(op, Op::Fused(_))) { 3 } else { 0 };
            let fused = (0..=most_fused).flat_map(|count| with_fusions(&equation.value, count, budget));
            let is_exact = |equation: &Equation| {
                self.rough
                    .iter()
                    .all(|example| equation.first_difference(example, Accuracy::EveryBit, budget).is_none())
            };
            match fused.map(|value| Equation { value, ..equation.clone() }).find(is_exact) {
                Some(equation) => return Some(Match { equation, template: template.clone(), has_same_bits: true }),
                None if self.layout.makings.types.iter().any(|ty| ty.is_float()) => drop(best.get_or_insert(equation)),
                None => self.refuted += 1,
            }
        }
        best.map(|equation| Match { equation, template: template.clone(), has_same_bits: false })
    }

    fn passes(&mut self, equation: &Equation, budget: &Budget) -> bool {
        let is_met = |example: &&Example| equation.first_difference(example, Accuracy::UpToRounding, budget).is_none();
        let passed = self.examples.iter().take_while(is_met).count();
        if (2..self.examples.len()).contains(&passed) {
            self.refuted += 1;
            self.near_miss.get_or_insert_with(|| equation.clone());
        }
        passed == self.examples.len()
    }

    /// The types in which to compute outside a sum, to keep the sum, and to compute its terms. Those that use all of the
    /// function's own come first.
    fn typings(&self, has_sum: bool) -> Vec<[Ty; 3]> {
        let own = &self.layout.makings.types;
        let types = if own.is_empty() { &[self.layout.shapes[self.output].ty][..] } else { &own[..] };
        let all = itertools::iproduct!(types, types, types).map(|(a, b, c)| [*a, *b, *c]);
        let distinct = all.filter(|it| has_sum || it.iter().all_equal());
        distinct
            .sorted_by_key(|it| (own.iter().filter(|ty| !it.contains(ty)).count(), it[0] != it[1], it[1] < it[2]))
            .collect()
    }

    /// With each operation in the type `here`, or in that of its place in a sum.
    fn typed(&self, tree: &Tree, types @ [_, kept, of_terms]: [Ty; 3], here: Ty) -> Tree {
        match tree {
            Expr::Const(value) if value.ty.is_float() => Expr::Const(Value::float(here, value.real())),
            Expr::Const(value) => Expr::Const(Value::int(here, value.signed())),
            Expr::Acc(_) => Expr::Acc(kept),
            Expr::Leaf(_) => self.converted(tree.clone(), here),
            Expr::Fold(parts) => {
                let step = match parts[1].uses_acc() {
                    true => parts[1].with_children(|part| {
                        let own = if part.uses_acc() { kept } else { of_terms };
                        self.converted(self.typed(part, types, own), kept)
                    }),
                    false => self.typed(&parts[1], types, kept),
                };
                self.converted(Expr::fold(self.typed(&parts[0], types, kept), step), here)
            }
            Expr::Apply(op, parts) => Expr::Apply(
                self.with_own_sign(*op, here),
                parts.iter().map(|part| self.typed(part, types, here)).collect(),
            ),
        }
    }

    /// Notation has one sign for the signed and the unsigned operation.
    fn with_own_sign(&self, op: Op, ty: Ty) -> Op {
        use Relation::{UGe, UGt, ULe, ULt};
        let has = |op: Op| !ty.is_float() && self.layout.makings.ops.contains(&op);
        let compares_unsigned = [ULt, ULe, UGt, UGe].map(Op::Compare).into_iter().any(has);
        match op {
            Op::Div if has(Op::UDiv) => Op::UDiv,
            Op::Shr if has(Op::UShr) => Op::UShr,
            Op::Min if compares_unsigned || has(Op::UMin) => Op::UMin,
            Op::Max if compares_unsigned || has(Op::UMax) => Op::UMax,
            _ => op,
        }
    }

    fn converted(&self, tree: Tree, to: Ty) -> Tree {
        let is_unsigned = |shape: usize| self.interface.arrays[self.layout.shapes[shape].whole.array].is_unsigned;
        let widens = to.is_float() || to.bits() > tree.ty().bits();
        let unsigned = match &tree {
            _ if tree.ty() == to || tree.ty() == Ty::Bool => return tree,
            Expr::Leaf(used) => {
                !used.ty.is_float() && widens && is_unsigned(used.shape) && !self.layout.shapes[used.shape].is_size
            }
            _ => tree.ty().is_float() && !to.is_float() && is_unsigned(self.output),
        };
        Expr::Apply(Op::Cast { to, unsigned }, vec![tree])
    }
}
