//! Index notation says what is computed, not how it is rounded. These are the ways to evaluate one formula.

use crate::budget::Budget;
use crate::scalar::{Expr, Fused, Op, Typed, Value};
use itertools::Itertools;

pub trait Leaf: Typed + Clone + Ord {}
impl<L: Typed + Clone + Ord> Leaf for L {}

/// Ways to fuse that are kept for each subexpression.
const MAX_FUSINGS: usize = 512;

/// Every place for a sum that covers all operands for which `is_summed` holds, each with every start: zero, or the
/// value that the sum is added to.
pub fn with_sum<L: Leaf>(tree: &Expr<L>, is_summed: &impl Fn(&L) -> bool) -> Vec<Expr<L>> {
    let ty = tree.ty();
    let sum = |start: &Expr<L>, op: Op, term: &Expr<L>| {
        Expr::fold(start.clone(), Expr::binary(op, Expr::Acc(ty), term.clone()))
    };
    let varies = |tree: &Expr<L>| tree.leaves().any(is_summed);
    let mut readings = vec![];
    if let Expr::Apply(op @ (Op::Add | Op::Sub), parts) = tree {
        readings.extend((!varies(&parts[0])).then(|| sum(&parts[0], *op, &parts[1])));
        readings.extend((*op == Op::Add && !varies(&parts[1])).then(|| sum(&parts[1], *op, &parts[0])));
    }
    readings.push(sum(&Expr::Const(Value::zero(ty)), Op::Add, tree));
    let Expr::Apply(op, parts) = tree else { return readings };
    for position in (0..parts.len()).filter(|&inner| (0..parts.len()).all(|n| n == inner || !varies(&parts[n]))) {
        readings.extend(with_sum(&parts[position], is_summed).into_iter().map(|inner| {
            let mut parts = parts.clone();
            parts[position] = inner;
            Expr::Apply(*op, parts)
        }));
    }
    readings
}

/// The sum of `term` from `start`, kept in the type of `start` as C would keep it.
pub fn summed_from<L: Leaf>(start: Expr<L>, term: &Expr<L>) -> Expr<L> {
    let converted = |tree: Expr<L>, to| {
        if tree.ty() == to { tree } else { Expr::Apply(Op::Cast { to, unsigned: false }, vec![tree]) }
    };
    let step = Expr::binary(Op::Add, Expr::Acc(start.ty()), converted(term.clone(), start.ty()));
    converted(Expr::fold(start, step), term.ty())
}

/// The ways to fuse `count` more products with their sums.
pub fn with_fusions<L: Leaf>(tree: &Expr<L>, count: usize, budget: &Budget) -> impl Iterator<Item = Expr<L>> + use<L> {
    let all = fusings(tree, count);
    budget.spend((all.len() * tree.size()) as u64);
    all.into_iter().filter(move |(fused, _)| *fused == count).map(|(_, tree)| tree)
}

/// Versions with at most `most` fusions, those with more first.
fn fusings<L: Leaf>(tree: &Expr<L>, most: usize) -> Vec<(usize, Expr<L>)> {
    let combine = |parts: &[Expr<L>], build: &dyn Fn(Vec<Expr<L>>) -> Expr<L>| {
        let choices = parts.iter().map(|part| fusings(part, most)).multi_cartesian_product();
        let counted = choices.map(|chosen| (chosen.iter().map(|part| part.0).sum::<usize>(), chosen));
        let allowed = counted.filter(|(count, _)| *count <= most).take(MAX_FUSINGS);
        allowed.map(|(count, chosen)| (count, build(chosen.into_iter().map(|part| part.1).collect()))).collect_vec()
    };
    let mut versions = match tree {
        _ if most == 0 => return vec![(0, tree.clone())],
        Expr::Fold(parts) => combine(&parts[..], &|parts| Expr::fold(parts[0].clone(), parts[1].clone())),
        Expr::Apply(op @ (Op::Add | Op::Sub), parts) if tree.ty().is_float() => {
            let choices = [0, 1].map(|side| fusings(&parts[side], most));
            sums(*op, &choices, most)
        }
        Expr::Apply(op, parts) => combine(parts, &|parts| Expr::Apply(*op, parts)),
        _ => vec![(0, tree.clone())],
    };
    versions.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
    versions.truncate(MAX_FUSINGS);
    versions
}

/// The sums or differences of any two choices, unfused and with either side's product fused.
fn sums<L: Leaf>(op: Op, choices: &[Vec<(usize, Expr<L>)>; 2], most: usize) -> Vec<(usize, Expr<L>)> {
    let forms = if op == Op::Add { [Fused::Add; 2] } else { [Fused::Sub, Fused::SubFrom] };
    let mut versions = vec![];
    for ((in_left, left), (in_right, right)) in choices[0].iter().cartesian_product(&choices[1]).take(4 * MAX_FUSINGS) {
        for (form, product, other) in [(forms[0], left, right), (forms[1], right, left)] {
            if let Expr::Apply(Op::Mul, factors) = product {
                let arguments = vec![factors[0].clone(), factors[1].clone(), other.clone()];
                versions.push((in_left + in_right + 1, Expr::Apply(Op::Fused(form), arguments)));
            }
        }
        versions.push((in_left + in_right, Expr::binary(op, left.clone(), right.clone())));
    }
    versions.retain(|(count, _)| *count <= most);
    versions
}
