//! Rolls unrolled and peeled loops up again, whether the programmer or the compiler took them apart.

use super::depend::Tester;
use super::flat::Assignment;
use super::layout::Layout;
use crate::affine::{Index, Poly};
use crate::limits::MAX_JOINED_SUMS;
use crate::nest::{Access, Context, Place};
use crate::scalar::{Expr, Op, Typed, Value};
use crate::statement::{Space, Statement};
use itertools::Itertools;
use std::cmp::Reverse;

type Tree = Expr<Place>;

/// Replaces each run of statements that differ only by evenly spaced addresses with one that has more free axes.
pub fn roll_statements(statements: &mut Vec<Statement>, layout: &Layout, context: &Context) {
    let mut first = 0;
    while first < statements.len() {
        let kind = |s: &Statement| (s.extents.clone(), s.rank, s.limits.clone(), skeleton(&whole(s)));
        let run = statements[first..].iter().take_while(|other| kind(other) == kind(&statements[first])).count();
        let tester = Tester { layout, context };
        if let Some(rolled) = roll_run(&statements[first..first + run])
            .filter(|rolled| !rolled.scatters && tester.is_independent(&Assignment::of(rolled)))
        {
            let by_stride = rolled.output.address.indices().into_iter().chain(rolled.summed_axes()).collect_vec();
            statements.splice(first..first + run, [merge_axes(rolled.reordered(&by_stride))]);
        }
        first += 1;
    }
}

/// The output and the value in one tree.
fn whole(statement: &Statement) -> Tree {
    Expr::binary(Op::Sub, Expr::Leaf(Place::Memory(statement.output.clone())), statement.value.clone())
}

fn roll_run(run: &[Statement]) -> Option<Statement> {
    let run = run.iter().sorted_by_key(|statement| position_in_memory(&statement.output)).collect_vec();
    let model = *run.first().filter(|_| run.len() > 1)?;
    let (tree, added) = roll(&run.iter().copied().map(whole).collect_vec(), model.extents.len())?;
    let [Expr::Leaf(Place::Memory(output)), value] = tree.children() else { return None };
    let new_axes = (model.extents.len()..model.extents.len() + added.len()).map(Index);
    new_axes.clone().all(|axis| output.address.mentions(axis)).then_some(())?;
    // A few copies that share a division or a call are better run together, which makes it once.
    let is_costly = |node: &&Tree| {
        matches!(node, Expr::Apply(Op::Div | Op::Math(_), _)) && model.axes().all(|axis| node.mentions(axis))
    };
    let is_shared = |node: &Tree| !new_axes.clone().any(|axis| node.mentions(axis));
    (run.len() > MAX_JOINED_SUMS || !value.nodes().filter(is_costly).any(is_shared)).then_some(())?;
    let extents = [&model.extents[..], &added].concat();
    let outer_axis = run.iter().map(|statement| statement.outer_axis).all_equal_value().unwrap_or(None);
    let space = Space { extents, outer_axis, is_in_source_order: false, ..model.space.clone() };
    let rolled = Statement { space, output: output.clone(), value: value.clone(), ..model.clone() };
    let order = model.free_axes().chain(new_axes).chain(model.summed_axes()).collect_vec();
    Some(rolled.reordered(&order).with_rank(model.rank + added.len()))
}

/// Turns written-out terms of a sum into steps of the statement's fold.
pub fn roll_terms(statement: &Statement) -> Statement {
    let roll_at = |node: &Tree| {
        let (start, steps) = chain(node)?;
        let (step, added) = roll(&steps, statement.extents.len())?;
        let rolled = match statement.step() {
            Some(old) => (node == old && matches!(start, Expr::Acc(_))).then_some(step)?,
            None => (steps.len() > 2).then(|| Expr::fold(start, step))?,
        };
        let value = statement.value.replace(node, &rolled);

        let space = Space { extents: [&statement.extents[..], &added].concat(), ..statement.space.clone() };
        (value.fold_count() == 1).then(|| Statement { space, value, ..statement.clone() })
    };
    let mut result = merge_axes(statement.value.nodes().find_map(roll_at).unwrap_or_else(|| statement.clone()));
    while let Some(longer) = absorb_peeled_term(&result) {
        result = longer;
    }
    with_acc_outermost(result)
}

/// Regroups an integer step `(acc + a) + b` as `acc + (a + b)`, the form of a sum.
fn with_acc_outermost(statement: Statement) -> Statement {
    let Some(step) = statement.step().filter(|step| !step.ty().is_float()) else { return statement };
    let (running, terms): (Vec<_>, Vec<_>) = addends(step).into_iter().cloned().partition(Tree::uses_acc);
    match (&running[..], terms.into_iter().reduce(|a, b| Expr::binary(Op::Add, a, b))) {
        ([acc @ Expr::Acc(_)], Some(term)) => {
            statement.with_value(statement.value.replace(step, &Expr::binary(Op::Add, acc.clone(), term)))
        }
        _ => statement,
    }
}

/// The start and the like steps that `node` applies to it, in order.
fn chain(node: &Tree) -> Option<(Tree, Vec<Tree>)> {
    let acc = Expr::Acc(node.ty());
    if !node.ty().is_float() {
        // Integer sums arrive in any order, and may be put in any.
        let terms = addends(node);
        let counts = terms.iter().filter(|term| term.accesses().next().is_some()).map(|term| skeleton(term)).counts();
        let (common, _) = counts
            .into_iter()
            .filter(|(_, count)| *count > 1)
            .min_by_key(|(kind, count)| (Reverse(*count), kind.clone()))?;
        let (like, rest): (Vec<_>, Vec<_>) = terms.into_iter().cloned().partition(|term| skeleton(term) == common);
        let position = |term: &Tree| aligned(term).accesses().map(position_in_memory).collect_vec();
        let steps = like.into_iter().sorted_by_key(position).map(|term| Expr::binary(Op::Add, acc.clone(), term));
        let start = rest.into_iter().reduce(|a, b| Expr::binary(Op::Add, a, b));
        return Some((start.unwrap_or(Expr::Const(Value::zero(node.ty()))), steps.collect()));
    }
    let links = |node: &'_ Tree| {
        let is_link = matches!(node, Expr::Apply(Op::Add | Op::Sub | Op::Fused(_), _));
        let parts = node.children().iter().filter(|_| is_link);
        parts.map(|rest| (rest.clone(), node.replace(rest, &acc))).collect_vec()
    };
    let follow = |(mut start, last): (Tree, Tree)| {
        let mut steps = vec![last];
        while let Some((rest, step)) = links(&start).into_iter().find(|link| skeleton(&link.1) == skeleton(&steps[0])) {
            steps.insert(0, step);
            start = rest;
        }
        (start, steps)
    };
    links(node).into_iter().map(follow).filter(|(_, steps)| steps.len() > 1).max_by_key(|(_, steps)| steps.len())
}

fn addends(node: &Tree) -> Vec<&Tree> {
    if let Expr::Apply(Op::Add, parts) = node { parts.iter().flat_map(addends).collect() } else { vec![node] }
}

/// Sorts addresses as they lie in memory when all sizes are large.
fn position_in_memory(access: &Access) -> Vec<Option<i128>> {
    access.address.levels().into_iter().map(|offset| offset.evaluate(&|_| Some(1 << 10))).collect()
}

/// The tree without the offsets in which unrolled copies differ.
fn skeleton(tree: &Tree) -> Tree {
    let is_kept = |(monomial, coefficient): &(&[_], i128)| monomial.len() == 1 && *coefficient == 1;
    let base = |offset: &Poly| offset.origin().terms().filter(is_kept).map(|(m, c)| Poly::term(m, c)).sum::<Poly>();
    tree.map_polys(&|offset| offset - offset.origin() + base(offset)).canonical()
}

/// Commutes arguments so that like trees list their leaves in the same order.
fn aligned(tree: &Tree) -> Tree {
    let mut result = tree.with_children(aligned);
    if let Expr::Apply(op, arguments) = &mut result
        && op.commutes()
    {
        arguments[..2].sort_by_key(skeleton);
    }
    result
}

/// One tree, over new axes from `first_axis`, that goes through `copies` in order; and those axes' extents.
fn roll(copies: &[Tree], first_axis: usize) -> Option<(Tree, Vec<Poly>)> {
    let mut copies = copies.iter().map(aligned).collect_vec();
    let mut extents = vec![];
    // Axes are found from the innermost, so they get their numbers at the end.
    let provisional = |found: usize| Index(usize::MAX - found);
    while copies.len() > 1 {
        let axis = provisional(extents.len());
        let at = |tree: &Tree, n: usize| tree.map_polys(&|poly| poly.substitute(axis, &Poly::from(n as i128)));
        let matching = |line: &Tree, group: &[Tree]| (0..group.len()).take_while(|&n| at(line, n) == group[n]).count();
        let extent = matching(&line_through(&copies[0], &copies[1], axis)?, &copies);
        (extent > 1 && copies.len() % extent == 0).then_some(())?;
        let line =
            |group: &[Tree]| line_through(&group[0], &group[1], axis).filter(|line| matching(line, group) == extent);
        copies = copies.chunks(extent).map(line).collect::<Option<_>>()?;
        extents.insert(0, Poly::from(extent as i128));
    }
    let number = |poly: &Poly| {
        let rename = |poly: Poly, found| {
            poly.substitute(provisional(found), &Index(first_axis + extents.len() - 1 - found).into())
        };
        (0..extents.len()).fold(poly.clone(), rename)
    };
    Some((copies[0].map_polys(&number), extents))
}

/// The tree whose addresses are those of `first` where `axis` is 0, and those of `second` where it is 1.
fn line_through(first: &Tree, second: &Tree, axis: Index) -> Option<Tree> {
    let offsets = |tree: &Tree| tree.polys().cloned().collect_vec();
    let strides = offsets(second).into_iter().zip(offsets(first)).map(|(to, from)| to - from).collect_vec();
    (strides.iter().all(Poly::is_invariant) && !strides.iter().all(Poly::is_zero)).then_some(())?;
    let strides = std::cell::RefCell::new(strides.into_iter());
    Some(first.map_polys(&|offset| offset + strides.borrow_mut().next().unwrap_or_default() * axis))
}

/// Joins a loop with the short loop that unrolling it left inside.
fn merge_axes(statement: Statement) -> Statement {
    let continues = |&(outer, inner): &(Index, Index)| {
        let extent = &statement.extents[inner.0];
        let offsets = statement.value.polys().chain(statement.output.address.levels());
        extent.as_constant().is_some()
            && statement.is_summed(outer) == statement.is_summed(inner)
            && offsets.chain(&statement.limits).all(|poly| poly.coefficient(outer) == poly.coefficient(inner) * extent)
    };
    let Some((outer, inner)) = statement.axes().tuple_windows().find(continues) else { return statement };
    let mut merged = statement.clone();
    merged.space.outer_axis = None;
    merged.space.extents[inner.0] = &statement.extents[outer.0] * &statement.extents[inner.0];
    merge_axes(merged.reordered(&statement.axes().filter(|&axis| axis != outer).collect_vec()))
}

/// Extends the fold by one step, if the step before its first or after its last stands outside it.
fn absorb_peeled_term(statement: &Statement) -> Option<Statement> {
    let axis = statement.summed_axes().exactly_one().ok().filter(|_| statement.limits.is_empty())?;
    let [start, step] = statement.value.find_fold().filter(|[_, step]| step.mentions(axis))?;
    let (fold, acc) = (Expr::fold(start.clone(), step.clone()), Expr::Acc(step.ty()));
    let step_at = |at: Poly| step.map_polys(&|poly| poly.substitute(axis, &at));
    let before = step_at(Poly::from(-1));
    let zero = Expr::Const(Value::zero(step.ty()));
    let leads_to_start = |earlier: &&Tree| before.replace(&acc, earlier).canonical() == start.canonical();
    let is_first_term =
        !step.ty().is_float() && Expr::binary(Op::Add, acc.clone(), start.clone()).canonical() == before.canonical();

    let value = if let Some(earlier) = start.nodes().find(leads_to_start).or(is_first_term.then_some(&zero)) {
        statement.value.replace(&fold, &Expr::fold(earlier.clone(), step_at(Poly::from(axis) - 1)))
    } else {
        let after = step_at(statement.extents[axis.0].clone()).replace(&acc, &fold).canonical();
        statement.value.replace(statement.value.nodes().find(|node| node.canonical() == after)?, &fold)
    };
    let mut longer = statement.with_value(value);
    longer.space.extents[axis.0] = &statement.extents[axis.0] + 1;
    longer.space.outer_axis = statement.outer_axis.filter(|&outer| outer != axis);
    (longer.value.fold_count() == 1).then_some(longer)
}
