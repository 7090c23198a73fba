//! Guesses without a model: the sums of products, and products of sums, that the arrays' shapes allow.

use super::glimpse::Glimpse;
use super::layout::{Layout, partitions};
use super::signature::Interface;
use crate::affine::{Index, Poly};
use crate::notation::{Formula, Tensor, Term};
use crate::scalar::Op;
use crate::statement::axis_name;
use crate::synth::Template;
use itertools::Itertools;

const MAX_SUMMED: usize = 3;
const MAX_INDEXINGS: usize = 16;
const MAX_PARTIAL_INDEXINGS: usize = 4000;
/// More operands are only grouped in a few ways.
const MAX_GROUPED: usize = 6;

pub struct Guesser<'a> {
    pub layout: &'a Layout,
    pub interface: &'a Interface,
    pub output: usize,
    pub rank: usize,
    /// The outputs that have their equations.
    pub settled: &'a [usize],
}

/// The axes of some operands, and the extent of each axis.
#[derive(Clone)]
struct Indexing {
    output_view: usize,
    operands: Vec<(usize, Vec<usize>)>,
    extents: Vec<Poly>,
}

impl Guesser<'_> {
    /// Sets of guesses, the simplest first. Those of a set have one dimension list and the same operators, so each makes a
    /// small grammar, in which the search also finds differences and quotients.
    pub fn rounds(&self) -> Vec<Vec<Formula>> {
        let mut guesses = vec![];
        for operands in self.operand_lists() {
            for indexing in self.indexings(&operands) {
                let tensors =
                    operands.iter().zip(&indexing.operands).map(|(&shape, (_, axes))| self.tensor(shape, axes));
                let output = self.tensor(self.output, &(0..self.rank).collect_vec());
                let values = self.values(&tensors.map(Term::Tensor).collect_vec(), &indexing);
                guesses.extend(values.into_iter().map(|value| Formula { output: output.clone(), value }));
            }
        }
        let templates = guesses.into_iter().filter_map(|guess| Some((Template::new(&guess)?, guess)));
        let kind = |template: &Template| {
            let others = template.symbols.iter().filter(|symbol| symbol.arity() > 0).cloned().sorted().dedup();
            (template.symbols.len(), template.dimension_list(), others.collect_vec())
        };
        let keyed = templates.unique_by(|each| each.0.clone()).map(|(template, guess)| (kind(&template), guess));
        let rounds = keyed.sorted_by(|a, b| a.0.cmp(&b.0)).chunk_by(|each| each.0.clone());
        rounds.into_iter().map(|(_, round)| round.map(|each| each.1).collect()).collect()
    }

    /// With each likely way to index its operands.
    pub fn glimpsed(&self, glimpse: &Glimpse) -> Vec<Formula> {
        let operands = self.layout.sources(self.output);
        let guess = |indexing: Indexing| {
            let tensor = |shape: usize| {
                let (_, axes) = &indexing.operands[operands.iter().position(|&own| own == shape)?];
                Some(Term::Tensor(self.tensor(shape, axes)))
            };
            let output = self.tensor(self.output, &(0..self.rank).collect_vec());
            Some(Formula { output, value: glimpse.term(self.output, &tensor)? })
        };
        self.indexings(operands).into_iter().filter_map(guess).collect()
    }

    fn tensor(&self, shape: usize, axes: &[usize]) -> Tensor {
        let name = self.interface.arrays[self.layout.shapes[shape].whole.array].name.clone();
        Tensor { name, indices: axes.iter().map(|&axis| axis_name(Index(axis))).collect() }
    }

    /// What the output is computed from: each once, or with one or two of them again.
    fn operand_lists(&self) -> Vec<Vec<usize>> {
        let sources = |shape: usize| self.layout.sources(shape).to_vec();
        let through = |&earlier: &usize| {
            let others = sources(self.output).into_iter().filter(|source| !sources(earlier).contains(source));
            others.chain([earlier]).collect_vec()
        };
        let mut lists = self.settled.iter().map(through).chain([sources(self.output)]).collect_vec();
        if let Some(size) =
            self.layout.shapes.iter().position(|it| it.is_size).filter(|_| self.layout.makings.uses_sizes)
        {
            lists.extend(lists.clone().into_iter().map(|list| [list, vec![size]].concat()));
        }
        let with_repeats = |(count, list): (usize, &Vec<usize>)| {
            let again =
                list.iter().copied().combinations(count).filter(|_| list.len() + count < MAX_GROUPED || count == 0);
            again.map(|again| [list.clone(), again].concat()).collect_vec()
        };
        (0..=2).cartesian_product(&lists).flat_map(with_repeats).collect()
    }

    /// The likeliest have no sum over one operand alone, and use each index of the output.
    fn indexings(&self, operands: &[usize]) -> Vec<Indexing> {
        let views = &self.layout.shapes[self.output].views;
        let start = |view: usize| Indexing {
            output_view: view,
            operands: vec![],
            extents: views[view].extents().cloned().collect(),
        };
        let mut all = views.iter().positions(|view| view.dimensions.len() == self.rank).map(start).collect_vec();
        for &shape in operands {
            all = all.iter().flat_map(|so_far| self.with_operand(so_far, shape)).take(MAX_PARTIAL_INDEXINGS).collect();
        }
        let oddity = |indexing: &Indexing| {
            let uses = indexing.operands.iter().flat_map(|(_, axes)| axes).counts();
            let lonely = (0..indexing.extents.len())
                .filter(|axis| uses.get(axis) < Some(&(1 + usize::from(*axis >= self.rank))));
            (
                lonely.count(),
                indexing.output_view + indexing.operands.iter().map(|it| it.0).sum::<usize>(),
                indexing.extents.len(),
            )
        };
        let distinct = all.into_iter().sorted_by_cached_key(oddity);
        distinct.unique_by(|it| it.operands.iter().map(|it| it.1.clone()).collect_vec()).take(MAX_INDEXINGS).collect()
    }

    fn with_operand(&self, so_far: &Indexing, shape: usize) -> Vec<Indexing> {
        let with = |view: usize, axes: Vec<usize>| {
            let mut indexing = so_far.clone();
            indexing.operands.push((view, axes));
            indexing
        };
        if shape == self.output {
            return vec![with(so_far.output_view, (0..self.rank).collect())];
        }
        let with_axis = |partial: &Indexing, extent: &Poly| {
            let is_unused = |axis: &usize| partial.operands.last().is_some_and(|own| !own.1.contains(axis));
            let fresh = (partial.extents.len() < self.rank + MAX_SUMMED).then_some(partial.extents.len());
            let grown = |axis: usize| {
                let mut grown = partial.clone();
                grown.operands.last_mut().into_iter().for_each(|own| own.1.push(axis));
                grown.extents.extend((axis == partial.extents.len()).then(|| extent.clone()));
                grown
            };
            partial.extents.iter().positions(|it| it == extent).filter(is_unused).chain(fresh).map(grown).collect_vec()
        };
        let of_view = |(number, view): (usize, &super::view::View)| {
            let step = |all: Vec<Indexing>, extent| all.iter().flat_map(|partial| with_axis(partial, extent)).collect();
            view.extents().fold(vec![with(number, vec![])], step)
        };
        self.layout.shapes[shape].views.iter().enumerate().flat_map(of_view).collect()
    }

    fn values(&self, tensors: &[Term], indexing: &Indexing) -> Vec<Term> {
        let constant = || Term::Number("1".into());
        let plain = groupings(tensors);
        let mut values = [plain.clone(), groupings(&[tensors, &[constant()]].concat())].concat();
        values.extend(plain.iter().take(2).map(|value| Term::Apply(Op::Neg, vec![value.clone()])));
        if tensors.len() <= 2 {
            let power = |(value, exponent): (&Term, usize)| chain(Op::Mul, vec![value.clone(); exponent]);
            let difference = (tensors.len() == 2).then(|| Term::Apply(Op::Sub, tensors.to_vec()));
            values.extend(plain.iter().chain(&difference).cartesian_product(2..=4).filter_map(power));
        }
        let summed = (self.rank..indexing.extents.len()).map(|axis| axis_name(Index(axis))).collect_vec();
        for op in self.functions() {
            let applied = |value: &Term| Term::Apply(op, [value.clone(), constant()][..op.arity().min(2)].to_vec());
            values.extend(plain.iter().map(applied));
            for nth in (0..tensors.len()).filter(|_| tensors.len() <= 3) {
                let mut changed = tensors.to_vec();
                changed[nth] = applied(&tensors[nth]);
                values.extend(groupings(&changed));
            }
            if let (2, [a, b]) = (op.arity(), tensors) {
                values.push(Term::Apply(op, vec![a.clone(), b.clone()]));
            }
            let fold = |term: &Term| {
                Term::Fold(summed.clone(), Box::new([constant(), Term::Apply(op, vec![Term::Acc, term.clone()])]))
            };
            values.extend(plain.iter().filter(|_| matches!(op, Op::Min | Op::Max) && !summed.is_empty()).map(fold));
        }
        values
    }

    /// What the function does beside arithmetic. A test may be the way that it writes one of these.
    fn functions(&self) -> Vec<Op> {
        let spelt = |&op: &Op| match op {
            Op::UShr => vec![Op::Shr],
            Op::Select | Op::UMin | Op::UMax => vec![Op::Max, Op::Min, Op::Abs],
            Op::Math(_) | Op::Abs | Op::Min | Op::Max | Op::Shr | Op::Shl if op.arity() <= 2 => vec![op],
            _ => vec![],
        };
        self.layout.makings.ops.iter().flat_map(spelt).unique().collect()
    }
}

fn chain(op: Op, terms: Vec<Term>) -> Option<Term> {
    terms.into_iter().reduce(|a, b| Term::Apply(op, vec![a, b]))
}

/// The sums of products and the products of sums that use each term once, in their order and in the opposite one.
fn groupings(terms: &[Term]) -> Vec<Term> {
    let alone = |nth: usize| (0..terms.len()).map(|other| usize::from(other == nth)).collect_vec();
    let few = || (0..=terms.len()).map(alone).chain([(0..terms.len()).collect()]).collect_vec();
    let ways = if terms.len() <= MAX_GROUPED { partitions(terms.len()) } else { few() };
    let mut values = vec![];
    for (groups, [outer, inner]) in ways.iter().cartesian_product([[Op::Add, Op::Mul], [Op::Mul, Op::Add]]) {
        let members = |group| terms.iter().zip(groups).filter(|it| *it.1 == group).map(|it| it.0.clone()).collect_vec();
        let grouped = (0..terms.len()).map(members).collect_vec();
        let backwards = grouped.iter().rev().map(|group| group.iter().rev().cloned().collect()).collect_vec();
        let value =
            |groups: Vec<Vec<Term>>| chain(outer, groups.into_iter().filter_map(|it| chain(inner, it)).collect());
        values.extend([grouped, backwards].into_iter().filter_map(value));
    }
    values
}
