//! What the assignments of a recurrence need before they can take turns, and before they become statements.

use super::depend::Tester;
use super::flat::{Assignment, Flat, common_loops};
use super::region;
use crate::affine::{Index, Poly};
use crate::limits::MAX_RECURRENCE;
use crate::nest::{Context, Place};
use crate::scalar::{Expr, Typed};
use crate::statement::Turn;
use itertools::Itertools;

/// Cuts each assignment that reads a local which the sides of a test on counters set, into one for each side. LLVM merges
/// the stores of `i == j ? sqrt(s) : s / d`, and the second side needs what the first one stores. Returns whether it has cut any.
pub fn cut_at_joins(flat: &mut Flat, context: &Context) -> bool {
    let cut = |(at, reader): (usize, &Assignment), local: &Place| {
        let writers = flat.assignments.iter().positions(|each| each.target == *local).collect_vec();
        let sides = writers.iter().map(|&writer| &flat.assignments[writer]).collect_vec();
        let domains = sides.iter().map(|side| side.domain.clone()).collect_vec();
        let is_join = sides.len() > 1
            && writers.iter().all(|&writer| writer < at)
            && flat.assignments.iter().filter(|each| each.reads(local)).count() == 1
            && reader.reads(local)
            && sides.iter().all(|side| side.loops == reader.loops && side.is_certain())
            && domains.iter().tuple_combinations().all(|(a, b)| !context.allows(&[&a[..], b].concat()))
            && region::is_union(&reader.domain, &domains, context);
        is_join.then_some((at, local.clone(), writers))
    };
    let locals = flat.locals();
    let pairs = flat.assignments.iter().enumerate().cartesian_product(&locals);
    let Some((at, local, writers)) = pairs.into_iter().find_map(|(reader, local)| cut(reader, local)) else {
        return false;
    };
    let first_free = locals
        .iter()
        .filter_map(|local| if let Place::Local(number, _) = local { Some(number + 1) } else { None })
        .max();
    let whole = flat.assignments[at].clone();
    let piece = |(writer, number): (usize, usize)| {
        let (own, side) = (Place::Local(number, local.ty()), &mut flat.assignments[writer]);
        let mut piece =
            Assignment { domain: whole.domain.iter().chain(&side.domain).unique().cloned().collect(), ..whole.clone() };
        piece.map_places(|place| if *place == local { &own } else { place }.clone());
        side.target = own;
        piece
    };
    let pieces = writers.into_iter().zip(first_free.unwrap_or(0)..).map(piece).collect_vec();
    flat.assignments.splice(at..=at, pieces);
    true
}

/// Keeps a local in the element that its value ends up in. It would otherwise become an array as large.
///
/// `s = a[i]; for k { s -= … }; x[i] = s / d` becomes `x[i] = a[i]; for k { x[i] -= … }; x[i] /= d`.
pub fn keep_locals_in_place(flat: &mut Flat, tester: Tester) {
    let with_home = |local: &Place, flat: &Flat| Some((local.clone(), home(local, flat, tester)?));
    while let Some((local, home)) = flat.locals().iter().find_map(|local| with_home(local, flat)) {
        for assignment in &mut flat.assignments {
            assignment.map_places(|place| if *place == local { &home } else { place }.clone());
        }
        flat.prune();
    }
}

fn home(local: &Place, flat: &Flat, tester: Tester) -> Option<Place> {
    let users = flat.assignments.iter().positions(|each| each.places().contains(local)).collect_vec();
    let (first, last) = (*users.first()?, *users.last()?);
    let (span, scope) = (&flat.assignments[first..=last], common_loops(users.iter().map(|&at| &flat.assignments[at])));
    let is_store = |each: &&Assignment| {
        each.loops == scope && each.target.access().is_some() && each.target.ty() == local.ty() && each.reads(local)
    };
    let model = span.iter().rfind(is_store)?;
    let home = &model.target;
    scope.iter().all(|index| home.indices().contains(index)).then_some(())?;
    let meet = |a: &Assignment, b: &Assignment| tester.context.allows(&[&a.domain[..], &b.domain].concat());
    let is_home = |place: &Place, at: &Assignment| tester.may_alias((place, at), (home, model), scope);
    let stores = span.iter().filter(|each| is_store(each) && each.target == *home).collect_vec();
    let is_safe = |(at, each): (usize, &Assignment)| {
        let before = || span[..at].iter().filter(|earlier| meet(earlier, each));
        let is_taken = before().any(|earlier| earlier.target == *local) || each.target == *local && each.loops != scope;
        let is_copy = |store: &Assignment| store.value == Expr::Leaf(local.clone());
        let is_lost = before().any(|earlier| earlier.target == *home && !is_copy(earlier));
        let is_stored = before().any(|earlier| earlier.target == *home);
        let later = || stores.iter().copied().filter(|store| span[at..].iter().any(|own| std::ptr::eq(own, *store)));
        if each.target == *local {
            let runs = region::without(&each.domain, &each.loops[scope.len()..]);
            if is_stored
                || !runs.is_some_and(|runs| {
                    region::is_union(&runs, &later().map(|store| store.domain.clone()).collect_vec(), tester.context)
                })
            {
                return false;
            }
        }
        let writes_home = is_home(&each.target, each) && !stores.iter().any(|store| std::ptr::eq(*store, each));
        let reads_home = is_taken && !is_stored && each.inputs().any(|place| is_home(place, each));
        !(writes_home || reads_home || is_lost && each.reads(local))
    };
    span.iter().enumerate().all(is_safe).then(|| home.clone())
}

/// Cuts an update in three where it overwrites the pivot row or column that it reads: before it, on it and after it.
/// Returns whether it has cut any.
pub fn cut_at_pivots(flat: &mut Flat, tester: Tester) -> bool {
    let pieces = |whole: &Assignment| {
        let cut = |domains: Vec<Vec<Poly>>, gap: Poly| {
            let sides = [vec![-&gap - 1], vec![-&gap, gap.clone()], vec![&gap - 1]];
            let pieces = domains.iter().cartesian_product(sides).map(|(domain, side)| [domain.clone(), side].concat());
            pieces.filter(|domain| tester.context.allows(domain)).collect()
        };
        let domains = pivot_gaps(whole, tester).into_iter().fold(vec![whole.domain.clone()], cut);
        domains.into_iter().map(|domain| Assignment { domain, ..whole.clone() }).collect_vec()
    };
    let all = flat.assignments.iter().flat_map(pieces).collect_vec();
    let is_better = (flat.assignments.len() + 1..=MAX_RECURRENCE).contains(&all.len());
    if is_better {
        flat.assignments = all;
    }
    is_better
}

/// Each is zero where a read along the summed loop reaches the element that is written.
fn pivot_gaps(at: &Assignment, Tester { layout, context }: Tester) -> Vec<Poly> {
    let Some(target) = at.target.access() else { return vec![] };
    let gap = |read| {
        let gaps = layout.subscripts(target, at)?.into_iter().zip(layout.subscripts(read, at)?).map(|(a, b)| a - b);
        let gap = gaps.filter(|gap| !gap.is_zero()).exactly_one().ok()?;
        let is_summed = |index: Index| !target.address.mentions(index);
        let is_reached = context.allows(&[&at.domain[..], &[gap.clone(), -&gap]].concat());
        (gap.indices().any(is_summed) && region::has_unit_slopes(&gap) && is_reached).then_some(gap)
    };
    at.value.accesses().unique().filter(|read| layout.array(read) == layout.array(target)).filter_map(gap).collect()
}

/// Leaves out each loop that has one iteration, as on a diagonal.
pub fn without_tied_loops(whole: &Assignment, turn: Option<Turn>, context: &Context) -> (Assignment, Option<Turn>) {
    let (mut at, mut turn) = (whole.clone(), turn);
    for &index in whole.loops.iter().rev() {
        let is_tie = |limit: &&Poly| {
            // A time needs its axis.
            let least = 1 + turn.iter().filter(|turn| turn.axis() == index).count();
            let is_simple = (least..=2).contains(&limit.indices().count())
                && region::has_unit_slopes(limit)
                && limit.mentions(index);
            is_simple && context.proves(&at.domain, &-*limit)
        };
        let Some(tie) = at.domain.iter().find(is_tie) else { continue };
        let value = Poly::from(index) - tie * tie.coefficient(index);
        let tied = |poly: &Poly| poly.substitute(index, &value);
        at.loops.retain(|&own| own != index);
        at.domain = at.domain.iter().map(tied).filter(|limit| limit.as_constant().is_none_or(|c| c < 0)).collect();
        at.map_places(|place| place.map(&tied));
        turn = turn.map(|turn| Turn { leeway: None, ..turn.map(&tied) });
    }
    (at, turn)
}
