//! What a call must see in its data before kernels may run, if the nest tests that data.
//!
//! A kernel loads and stores whether or not a test passes. That is safe if the original touches each of those elements
//! at least once, and fast if it skips little.

use super::depend::Tester;
use super::flat::{Assignment, Flat};
use super::layout::Layout;
use super::region;
use crate::Refusal;
use crate::affine::{Index, Param, Poly, project};
use crate::limits::MAX_EXPRESSION;
use crate::nest::{Access, Context, Place};
use crate::scalar::{Expr, Gate, Typed, Value};
use crate::statement::Space;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

/// A point passes if all of `gates` let it through.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    pub demand: Demand,
    pub space: Space,
    pub gates: Vec<Gate<Place>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Demand {
    /// Most points pass. Only speed depends on it.
    Busy,
    /// For each value of the free axes some point passes, and the original touches an element there.
    Touched,
    /// Each point passes, and so no product overflows.
    Bounded,
}

impl Survey {
    /// Over the loops of `at` that are in `free` or `others`, and those that cannot be left out exactly.
    pub(super) fn new(
        demand: Demand,
        gates: &[Gate<Place>],
        at: &Assignment,
        [mut free, mut others]: [Vec<Index>; 2],
        context: &mut Context,
    ) -> Option<Survey> {
        let mut domain = at.domain.clone();
        for &index in
            at.loops.iter().rev().filter(|index| !free.contains(index) && !others.contains(index)).collect_vec()
        {
            match project(&domain, index) {
                Some(rest) => domain = rest,
                None if demand == Demand::Touched => others.insert(0, index),
                None => free.insert(0, index),
            }
        }
        domain.extend(region::without(&domain, &others)?);
        // Along an axis that neither the tests nor the other axes depend on, each point is like the first.
        for index in free.clone().into_iter().filter(|&index| !gates.iter().any(|gate| gate.test.mentions(index))) {
            let is_tied = |limit: &Poly| limit.mentions(index) && limit.indices().any(|other| others.contains(&other));
            if let Some(rest) = project(&domain, index).filter(|_| !domain.iter().any(is_tied)) {
                domain = rest;
                free.retain(|&other| other != index);
            }
        }
        let axes = [&free[..], &others].concat();
        let (space, firsts) = region::space(&axes, free.len(), &domain, &[], context)?;
        let rebased = |gate: &Gate<Place>| Gate {
            test: gate.test.map_polys(&|poly| region::rebased(poly, &axes, &firsts)),
            ..*gate
        };
        Some(Survey { demand, space, gates: gates.iter().map(rebased).collect() })
    }
}

#[derive(Clone, Default)]
pub struct Precautions {
    /// Each is safe once those before it have passed.
    pub surveys: Vec<Survey>,
    /// The arrays in which only changed elements may be stored.
    pub sparing: Vec<Param>,
    /// Why no survey will do, if a test reads what the nest computes. A scout may then.
    pub unforeseen: Option<Refusal>,
}

pub fn of_gates(flat: &Flat, layout: &Layout, context: &mut Context) -> Result<Precautions, Refusal> {
    let Precautions { mut surveys, mut sparing, mut unforeseen } = Precautions::default();
    let deepest = flat.active().map(|assignment| assignment.loops.len()).max();
    for at in flat.active().filter(|assignment| !assignment.is_certain()) {
        let resolve = |gate: &Gate<Place>| {
            let test = before_the_nest(&gate.test, at, flat, Tester { layout, context }, &mut MAX_EXPRESSION.clone())?;
            Some(Gate { test, ..*gate })
        };
        let gates: Option<Vec<_>> = at.gates.iter().map(resolve).collect();
        let is_tested = |index: &Index| gates.iter().flatten().any(|gate| gate.test.mentions(*index));
        let tested = at.loops.iter().copied().filter(is_tested).collect_vec();
        let skips_loops = |gate: &Gate<Place>| {
            let definition = flat.active().find(|other| gate.test.leaves().contains(&other.target));
            gate.outcome && definition.is_none_or(|definition| definition.loops.len() < at.loops.len())
        };
        let mut wanted = vec![];
        let reads = at.value.accesses().map(|read| (read, false));
        for (access, is_write) in reads.chain(at.target.access().map(|write| (write, true))) {
            let is_covered = |by_write| region::is_covered(access, &at.domain, by_write, flat, context);
            if is_covered(is_write) || layout.is_scratch(access) {
                continue;
            } else if is_covered(false) {
                sparing.extend(context.base(access.address.root()));
                continue;
            }
            let others = tested.iter().copied().filter(|&index| !access.address.mentions(index)).collect();
            let free = at.loops.iter().copied().filter(|&index| access.address.mentions(index)).collect();
            // A scout vouches only for what all iterations of the outermost loop share, and only read.
            if gates.is_none()
                && (layout.is_written(access) || at.loops.first().is_none_or(|&outer| access.address.mentions(outer)))
            {
                return Err(doubt(access, is_write, context));
            }
            wanted.push((Demand::Touched, [free, others], doubt(access, is_write, context)));
        }
        if Some(at.loops.len()) == deepest && at.gates.iter().any(skips_loops) {
            // It is the likeliest to fail, but an inner test may read what only other surveys vouch for.
            let place = if at.gates.len() == 1 { 0 } else { wanted.len() };
            wanted.insert(place, (Demand::Busy, [tested, vec![]], Refusal::LoopOnData));
        }
        for (demand, axes, refusal) in wanted {
            let Some(gates) = &gates else {
                unforeseen.get_or_insert(refusal);
                continue;
            };
            let survey = Survey::new(demand, gates, at, axes, context).ok_or(refusal)?;
            surveys.extend((!surveys.contains(&survey)).then_some(survey));
        }
    }
    Ok(Precautions { surveys, sparing: sparing.into_iter().unique().collect(), unforeseen })
}

fn doubt(access: &Access, is_write: bool, context: &Context) -> Refusal {
    Refusal::AccessOnData { array: access.describe(context), is_write }
}

/// `value` as `user` sees it, in terms of what memory holds before the nest.
fn before_the_nest(
    value: &Expr<Place>,
    user: &Assignment,
    flat: &Flat,
    tester: Tester,
    left: &mut usize,
) -> Option<Expr<Place>> {
    *left = left.checked_sub(1)?;
    match value {
        Expr::Leaf(local @ Place::Local(..)) => {
            let definition = flat.assignments.iter().filter(|other| other.target == *local).exactly_one().ok()?;
            user.loops.starts_with(&definition.loops).then_some(())?;
            before_the_nest(&definition.value, definition, flat, tester, left)
        }
        Expr::Leaf(Place::Memory(read)) => {
            let position = flat.assignments.iter().position(|other| std::ptr::eq(other, user))?;
            tester.earlier_writes(flat, (read, user), position).is_empty().then(|| value.clone())
        }
        Expr::Apply(op, parts) => {
            let parts = parts.iter().map(|part| before_the_nest(part, user, flat, tester, left));
            Some(Expr::Apply(*op, parts.collect::<Option<_>>()?))
        }
        _ => Some(value.clone()),
    }
}

/// Lets each assignment under a test on data run either way, and change nothing where the original skips it.
pub fn absorb_gates(flat: &mut Flat) {
    for position in 0..flat.assignments.len() {
        let (earlier, rest) = flat.assignments.split_at_mut(position);
        let Assignment { gates, target, value, domain, .. } = &rest[0];
        let is_on_other_side = |other: &Assignment| other.domain.iter().any(|limit| domain.contains(&(-limit - 1)));
        let gives_value =
            |other: &Assignment| other.target == *target && !other.is_erased() && !is_on_other_side(other);
        let has_value = target.access().is_some() || earlier.iter().any(gives_value);
        let skipped = if has_value { Expr::Leaf(target.clone()) } else { Expr::Const(Value::zero(target.ty())) };
        if !rest[0].is_erased() && (has_value || value.nodes().any(Expr::may_raise)) {
            rest[0].value = Gate::choose(gates, value.clone(), &skipped);
        }
        rest[0].gates.clear();
    }
}
