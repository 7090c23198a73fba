//! Tests on counters, and the bounds that they become.
//!
//! While loops are reshaped they stay rectangular, with a triangle's limits as tests inside them.

use crate::affine::{Cond, Poly};
use crate::loops::{Block, Draft, Order, Range, Size, Stmt, Type, Var, Visit, each, replace_each, when};
use itertools::Itertools;

/// Turns tests into bounds, and takes divisions out of the inner loops.
pub fn tidy(draft: &mut Draft, block: &mut Block) {
    replace_each(block, &mut |stmt| match stmt {
        Stmt::For(range, body) if range.step == 1.into() && !matches!(range.order, Order::Parallel { .. }) => {
            narrow(draft, range, body)
        }
        _ => vec![stmt],
    });
}

/// A test around a loop's whole body moves out of the loop, or into its bounds.
fn narrow(draft: &mut Draft, mut range: Range, mut body: Block) -> Block {
    let mut tests = vec![];
    while let [Stmt::If(cond, then, otherwise)] = &mut body[..]
        && otherwise.is_empty()
    {
        tests.extend(cond.clone().conjuncts());
        body = std::mem::take(then);
    }
    let (mut inside, outside): (Vec<_>, Vec<_>) = tests.into_iter().partition(|test| draft.depends_on(test, range.var));
    let whole = range.clone();
    inside.retain(|test| match test {
        Cond::NonNegative(limit) if is_bound(draft, limit, range.var) => {
            range = within(draft, &range, std::slice::from_ref(limit));
            false
        }
        _ => true,
    });
    // A lookup that the loop does not change is made in front of it, and must not be if the loop is empty.
    let (bounds, uses) =
        if draft.has_loads() { (draft.inputs(&range), draft.inputs(&body)) } else { Default::default() };
    let is_hoisted =
        |&var: &Var| draft.definition(var).is_some_and(Size::is_load) && !draft.depends_on(&Poly::from(var), range.var);
    let runs = (range != whole && uses.difference(&bounds).any(is_hoisted)).then(|| Cond::at_least(range.length(), 1));
    when(outside, when(runs, in_runs(draft, range, when(inside, body))))
}

/// Whether `limit` is a lower or an upper bound of `var`.
pub fn is_bound(draft: &Draft, limit: &Poly, var: Var) -> bool {
    let coefficient = limit.coefficient(var);
    matches!(coefficient.as_constant(), Some(1 | -1)) && !draft.depends_on(&(limit - coefficient * var), var)
}

/// The part of `range` in which `limits` are `>= 0`. Each has the counter with a coefficient of 1 or -1.
pub fn within(draft: &mut Draft, range: &Range, limits: &[Poly]) -> Range {
    limits.iter().fold(range.clone(), |range, limit| match limit.coefficient(range.var).looks_negative() {
        true => Range { end: draft.min("end", &range.end, limit + range.var + 1), ..range },
        false => Range { start: draft.max("start", &range.start, Poly::from(range.var) - limit), ..range },
    })
}

/// `range` in parts, each with whether it is ragged: `limits` hold for all of `across` in the middle one, and for only
/// some in those before and after.
pub fn parts(draft: &mut Draft, range: &Range, limits: &[Poly], across: &[&Range]) -> Vec<(Range, bool)> {
    let some = within(draft, range, &somewhere(limits, across));
    let every = within(draft, &some, &everywhere(limits, across));
    let start = if every.start == some.start { every.start } else { draft.min("start", every.start, &some.end) };
    let end = if every.end == some.end { every.end } else { draft.max("end", every.end, &start) };
    let parts = [(&some.start, &start, true), (&start, &end, false), (&end, &some.end, true)];
    let parts = parts.into_iter().filter(|(from, to, _)| from != to);
    parts
        .map(|(from, to, is_ragged)| (Range { start: from.clone(), end: to.clone(), ..range.clone() }, is_ragged))
        .collect()
}

/// The quotient of a collapsed loop's counter that `code` needs, and the length of a run in which that stays the same.
pub fn run_of(draft: &Draft, code: &impl Visit, var: Var) -> Option<(Var, Poly)> {
    draft.inputs(code).into_iter().find_map(|input| match draft.definition(input)? {
        Size::Quotient(dividend, run) if *dividend == var.into() => Some((input, run.clone())),
        _ => None,
    })
}

/// A collapsed loop becomes one over runs and one along each, which is what the vectorizer needs.
fn in_runs(draft: &mut Draft, range: Range, mut body: Block) -> Block {
    let Some((quotient, run)) = run_of(draft, &body, range.var) else { return range.around(body) };
    let counter = draft.variable("run", Type::Size);
    draft.substitute(&mut body, quotient, &counter.into());
    let runs = Range::new(counter, draft.quotient("first_run", &range.start, &run), draft.parts(&range.end, &run));
    let (start, end) =
        (draft.max("start", &range.start, &run * counter), draft.min("end", &range.end, &run * counter + &run));
    let along = narrow(draft, Range { start, end, ..range }, body);
    narrow(draft, runs, along)
}

/// Runs what stands under these limits whether they hold or not.
pub fn drop_tests(block: &mut Block, limits: &[Poly]) {
    let is_kept = |test: &Cond| !matches!(test, Cond::NonNegative(limit) if limits.contains(limit));
    replace_each(block, &mut |stmt| match stmt {
        Stmt::If(cond, body, otherwise) if otherwise.is_empty() => {
            when(cond.conjuncts().into_iter().filter(is_kept), body)
        }
        _ => vec![stmt],
    });
}

/// The limits that the tests in `block` are made of.
pub fn limits_in(block: &Block) -> Vec<Poly> {
    let tests = each(block).filter_map(|stmt| if let Stmt::If(cond, ..) = stmt { Some(cond) } else { None });
    tests.flat_map(Cond::polys).unique().cloned().collect()
}

fn at_corner(limit: &Poly, ranges: &[&Range], is_greatest: bool) -> Poly {
    ranges.iter().fold(limit.clone(), |limit, range| {
        match limit.coefficient(range.var).looks_negative() == is_greatest {
            true => limit.substitute(range.var, &range.start),
            false => limit.substitute(range.var, &(&range.end - 1)),
        }
    })
}

/// For each of `limits`, what is `>= 0` if it holds at some point of `ranges`.
pub fn somewhere(limits: &[Poly], ranges: &[&Range]) -> Vec<Poly> {
    limits.iter().map(|limit| at_corner(limit, ranges, true)).collect()
}

/// The same, for all points.
pub fn everywhere(limits: &[Poly], ranges: &[&Range]) -> Vec<Poly> {
    limits.iter().map(|limit| at_corner(limit, ranges, false)).collect()
}
