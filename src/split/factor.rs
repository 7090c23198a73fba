//! The cheapest order for a product of three or more factors, where sums may be reordered.
//!
//! `y(i) = A(i,j) * B(j,k) * x(k)` takes n³ steps. `t(j) = B(j,k) * x(k); y(i) = A(i,j) * t(j)` takes n².

use super::Plan;
use crate::affine::Index;
use crate::nest::{Context, Place};
use crate::scalar::{Expr, Op, Typed, Value};
use crate::statement::Statement;
use itertools::Itertools;

/// What an extent that is not a literal counts as.
const TYPICAL_SIZE: i128 = 256;

pub fn factor_products(plan: &mut Plan) {
    plan.take_apart(factor);
}

fn factor(statement: &Statement, context: &mut Context) -> Option<[Statement; 2]> {
    let value = statement.value.unfused();
    let [start, step] = value.find_fold().filter(|_| statement.limits.is_empty())?;
    let (op, term) = step.as_sum_step().filter(|_| step.ty().is_float())?;
    let (factors, ty) = (term.factors(), step.ty());
    let uses = |factor: &Expr<Place>, axes: &[Index]| axes.iter().any(|&axis| factor.mentions(axis));
    // No size is below 1, so each split lowers the cost and splitting ends.
    let extent = |axis: &Index| statement.extents[axis.0].evaluate(&|symbol| context.literal(symbol));
    let size =
        |axes: &[Index]| axes.iter().map(|axis| extent(axis).unwrap_or(TYPICAL_SIZE).max(1) as f64).product::<f64>();
    // For the axes that are summed first: the other axes of their factors, and the axes that are left.
    let split_at = |first: &[Index]| {
        let left = statement.axes().filter(|axis| !first.contains(axis)).collect_vec();
        let kept = left
            .iter()
            .copied()
            .filter(|&axis| factors.iter().any(|f| uses(f, first) && f.mentions(axis)))
            .collect_vec();
        (kept, left)
    };
    let cost = |first: &Vec<Index>| {
        let (kept, left) = split_at(first);
        size(&[&kept[..], first].concat()) + size(&left)
    };
    let choices = statement.summed_axes().powerset().filter(|first| factors.iter().any(|factor| uses(factor, first)));
    let cheaper = choices.filter(|first| 2.0 * cost(first) <= size(&statement.axes().collect_vec()));
    let first = cheaper.min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
    let (kept, left) = split_at(&first);

    let partial = statement.scratch_over(&kept, ty, context);
    let (inner, outer): (Vec<_>, Vec<_>) = factors.into_iter().cloned().partition(|factor| uses(factor, &first));
    let product = |factors: Vec<Expr<Place>>| factors.into_iter().reduce(|a, b| Expr::binary(Op::Mul, a, b));
    let sum = Expr::fold(Expr::Const(Value::zero(ty)), Expr::binary(Op::Add, Expr::Acc(ty), product(inner)?));
    let rest = product(outer.into_iter().chain([Expr::Leaf(Place::Memory(partial.clone()))]).collect())?;
    let finish = match left.len() > statement.rank {
        true => Expr::fold(start.clone(), Expr::binary(op, Expr::Acc(ty), rest)),
        false => Expr::binary(op, start.clone(), rest),
    };
    let whole = statement.with_space(statement.shuffled());
    let before = Statement { output: partial, value: sum, ..whole.clone() }.reordered(&[&kept[..], &first].concat());
    let after = whole.with_value(value.replace(&Expr::fold(start.clone(), step.clone()), &finish)).reordered(&left);
    Some([before.with_rank(kept.len()), after])
}
