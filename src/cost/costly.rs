//! Costly operations: math calls and divisions. A nest may do one for several statements, and each kernel again.

use crate::nest::{Nest, Node, Place};
use crate::scalar::{Expr, Op, Typed};
use crate::schedule::Recipe;
use crate::statement::Joint;
use crate::target::Target;
use itertools::Itertools;

type Tree = Expr<Place>;

/// About how many divisions a vector does in the time of a scalar one.
const DIVISIONS_PER_VECTOR: usize = 3;

/// `heaviest` are the statements with the most axes.
pub fn repeats_work(nest: &Nest, heaviest: &[(&Joint, &Recipe)], target: &Target) -> bool {
    let is_call = |node: &Tree| node.is_call(target.sets_errno);
    let in_nest = |is_counted: &dyn Fn(&Tree) -> bool| {
        values(&nest.body).into_iter().flat_map(Expr::nodes).filter(|node| is_counted(node)).unique().count()
    };
    // The compiler merges equal operations, unless they may set `errno`.
    let calls = heaviest.iter().map(|(joint, _)| {
        let calls = at_each_point(joint).filter(|node| is_call(node));
        calls.unique().count()
    });
    let divisions = heaviest.iter().map(|(joint, recipe)| {
        let is_scalar =
            matches!(recipe, Recipe::Rows { splits_sum: false, .. } | Recipe::Plain if !joint.folds().is_empty());
        at_each_point(joint).filter(|node| divides(node)).unique().count()
            * if is_scalar { DIVISIONS_PER_VECTOR } else { 1 }
    });
    calls.sum::<usize>() > in_nest(&is_call) || divisions.sum::<usize>() > in_nest(&divides) * DIVISIONS_PER_VECTOR
}

pub fn calls_at_each_point(joint: &Joint) -> bool {
    at_each_point(joint).any(|node| node.is_call(false))
}

/// Whether its root takes the divider.
fn divides(node: &Tree) -> bool {
    match node {
        Expr::Apply(Op::Math(function), _) => function.name() == "sqrt",
        Expr::Apply(Op::Div | Op::UDiv | Op::Rem | Op::URem, parts) => {
            node.ty().is_float() || parts[1].leaves().next().is_some()
        }
        _ => false,
    }
}

/// The operations that no kernel can take out of a loop.
fn at_each_point(joint: &Joint) -> impl Iterator<Item = &Tree> {
    let nodes = joint.at_each_point().into_iter().flat_map(Expr::nodes);
    nodes.filter(|node| node.uses_acc() || joint.axes().all(|axis| node.mentions(axis)))
}

fn values(nodes: &[Node]) -> Vec<&Tree> {
    let inside = nodes.iter().flat_map(|node| match node {
        Node::Loop { body, .. } => values(body),
        Node::If { then, otherwise, .. } => [values(then), values(otherwise)].concat(),
        Node::Set(_, value) => vec![value],
    });
    inside.collect()
}
