//! Undoes register promotion: merges a local with the place that it is copied to or from, as a register allocator
//! would. `s = y[i]; for j { s += t; y[i] = s }` becomes `for j { y[i] += t }`.

use super::depend::Tester;
use super::flat::{Assignment, Flat, Shape, common_loops};
use super::layout::Layout;
use crate::affine::{Index, Poly};
use crate::nest::{Context, Place};
use crate::scalar::Expr;
use itertools::Itertools;

pub fn coalesce(flat: &mut Flat, layout: &Layout, context: &Context) {
    let tester = Tester { layout, context };
    for into_memory in [false, true] {
        for position in 0..flat.assignments.len() {
            let copy = &flat.assignments[position];
            let Expr::Leaf(local @ Place::Local(..)) = &copy.value else { continue };
            if copy.is_erased()
                || copy.target.access().is_some() != into_memory
                || !can_merge(flat, local, copy, tester)
            {
                continue;
            }
            let (local, home) = (local.clone(), copy.target.clone());
            for assignment in flat.assignments.iter_mut().filter(|a| a.places().contains(&local)) {
                assignment.map_places(|place| if *place == local { home.clone() } else { place.clone() });
            }
        }
    }
}

/// Whether the local's and the home's present values are read later.
#[derive(Clone, Copy, Default, PartialEq)]
struct Live {
    local: bool,
    home: bool,
}

/// What one assignment does to the two places.
#[derive(Clone, Copy, Default)]
struct Effect {
    reads: Live,
    writes: Live,
    is_copy: bool,
    /// It writes some element that may be the home.
    may_write_home: bool,
}

fn can_merge(flat: &Flat, local: &Place, copy: &Assignment, tester: Tester) -> bool {
    let (home, in_memory) = (&copy.target, copy.target.access().is_some());
    let scope = common_loops(flat.active().filter(|a| a.places().any(|p| p == local || !in_memory && p == home)));
    // Iterations that a lookup sends to one element must each keep their own sum, unless they all add to that element.
    let may_be_shared =
        home.polys().into_iter().any(Poly::has_lookups) && !flat.active().any(|other| other.reads(home));
    if may_be_shared || !home.indices().iter().all(|index| scope.contains(index)) {
        return false;
    }
    let effect = |assignment: &Assignment| {
        if assignment.is_erased() || !assignment.loops.starts_with(scope) {
            return Effect::default();
        }
        let may_be_home = |place: &Place| place == home || tester.may_alias((place, assignment), (home, copy), scope);
        Effect {
            reads: Live { local: assignment.reads(local), home: assignment.inputs().any(may_be_home) },
            writes: Live { local: assignment.target == *local, home: assignment.target == *home },
            is_copy: matches!(&assignment.value, Expr::Leaf(source) if source == local || source == home),
            may_write_home: assignment.target != *home && may_be_home(&assignment.target),
        }
    };
    let effects = flat.assignments.iter().map(effect).collect_vec();
    let body = body_of(&flat.shape, scope).expect("the scope is a chain of loops");
    live_before(body, Live { local: false, home: in_memory }, &effects).is_some()
}

fn body_of<'a>(shapes: &'a [Shape], loops: &[Index]) -> Option<&'a [Shape]> {
    let Some((outermost, inner)) = loops.split_first() else { return Some(shapes) };
    shapes.iter().find_map(|shape| match shape {
        Shape::Loop(index, body) if index == outermost => body_of(body, inner),
        Shape::If(then, otherwise) => body_of(then, loops).or_else(|| body_of(otherwise, loops)),
        _ => None,
    })
}

/// `None` if one place is overwritten while the other's different value is still needed.
fn live_before(shapes: &[Shape], after: Live, effects: &[Effect]) -> Option<Live> {
    let either = |a: Live, b: Live| Live { local: a.local || b.local, home: a.home || b.home };
    shapes.iter().rev().try_fold(after, |after, shape| match shape {
        Shape::Set(position) => {
            let Effect { reads, writes, is_copy, may_write_home } = effects[*position];
            let clashes = !is_copy && (writes.local && after.home || writes.home && after.local);
            let survives = Live { local: after.local && !writes.local, home: after.home && !writes.home };
            (!(clashes || may_write_home && after.local)).then(|| either(survives, reads))
        }
        Shape::If(then, otherwise) => {
            Some(either(live_before(then, after, effects)?, live_before(otherwise, after, effects)?))
        }
        Shape::Loop(_, body) => {
            let at_top = live_before(body, after, effects)?;
            if either(after, at_top) == after {
                Some(at_top)
            } else {
                live_before(body, either(after, at_top), effects)
            }
        }
    })
}
