//! Gives each iteration of the outermost loop a work array of its own, as the rows of a tridiagonal sweep need.

use super::depend::Tester;
use super::expand::copy;
use super::flat::{Assignment, Flat, common_loops};
use super::layout::Layout;
use super::region;
use crate::affine::{Index, Poly};
use crate::nest::{Access, Context, Place};
use itertools::Itertools;

/// Above the indices of the nest, and below those of copies.
const POSITION: Index = Index(1 << 31);

pub fn privatize(flat: &mut Flat, layout: &mut Layout, context: &mut Context) {
    let targets = flat.assignments.iter().filter_map(|assignment| assignment.target.access());
    for target in targets
        .filter(|target| !layout.is_scratch(target))
        .unique_by(|target| layout.array(target))
        .cloned()
        .collect_vec()
    {
        privatize_one(&target, flat, layout, context);
    }
}

/// An access to the array, its one subscript, and the position of its assignment.
struct Use {
    access: Access,
    subscript: Poly,
    at: usize,
    is_write: bool,
}

fn privatize_one(target: &Access, flat: &mut Flat, layout: &mut Layout, context: &mut Context) -> Option<()> {
    let mut uses = vec![];
    for (at, user) in flat.assignments.iter().enumerate() {
        let all =
            user.value.accesses().map(|read| (read, false)).chain(user.target.access().map(|write| (write, true)));
        for (access, is_write) in all.unique().filter(|(access, _)| layout.array(access) == layout.array(target)) {
            let subscript = layout.subscripts(access, user)?.into_iter().exactly_one().ok()?;
            uses.push(Use { access: access.clone(), subscript, at, is_write });
        }
    }
    let outer = *common_loops(uses.iter().map(|used| &flat.assignments[used.at])).first()?;
    let (writes, reads): (Vec<_>, Vec<_>) = uses.iter().partition(|used| used.is_write);
    let (tester, in_last) = (Tester { layout, context }, |poly: &Poly| flat.at_last(poly, &[outer]));
    // The last iteration leaves all that the program sees.
    let is_repeated = |write: &&Use| {
        let domain = &flat.assignments[write.at].domain;
        domain.iter().all(|limit| context.proves(domain, &in_last(limit)))
    };
    let is_filled = |read: &&Use| {
        let fills = writes.iter().filter_map(|write| filled_by(write, read, flat, tester)).collect_vec();
        region::is_union(&flat.assignments[read.at].domain, &fills, context)
    };
    let is_shared = uses.iter().all(|used| !used.subscript.mentions(outer)) && flat.reach_their_ends(&[outer]);
    (is_shared && !reads.is_empty() && writes.iter().all(is_repeated) && reads.iter().all(is_filled)).then_some(())?;

    let mut hull: Option<(Poly, Poly)> = None;
    for write in &writes {
        let Assignment { loops, domain, .. } = &flat.assignments[write.at];
        let (low, high) = (
            context.lower_bound(&write.subscript, loops, domain)?,
            context.upper_bound(&write.subscript, loops, domain)?,
        );
        hull = Some(hull.map_or((low.clone(), high.clone()), |(a, b)| (context.min(&a, &low), context.max(&b, &high))));
    }
    let (low, high) = hull?;
    let domain = [flat.loop_domain(&[outer]), vec![-low + POSITION, high - POSITION]].concat();
    let element = layout.add_scratch(target.ty, &[outer, POSITION], &domain, context)?;
    let own = |used: &Use| element.map(&|poly| poly.substitute(POSITION, &used.subscript));
    let copy_back = |(nth, write): (usize, &&Use)| {
        let Assignment { loops, domain, .. } = &flat.assignments[write.at];
        let domain = domain.iter().map(in_last).collect_vec();
        copy(&write.access, &own(write).map(&in_last), &loops[1..], &domain, flat.assignments.len() + nth)
    };
    let copies = writes.iter().enumerate().map(copy_back).collect_vec();
    for used in &uses {
        let (old, new) = (Place::Memory(used.access.clone()), Place::Memory(own(used)));
        flat.assignments[used.at].map_places(|place| if *place == old { &new } else { place }.clone());
    }
    flat.assignments.extend(copies);
    Some(())
}

/// The limits under which `write` has set the element of `read` earlier in the same iteration of the outermost loop.
fn filled_by(write: &Use, read: &Use, flat: &Flat, tester: Tester) -> Option<Vec<Poly>> {
    let (writer, reader) = (&flat.assignments[write.at], &flat.assignments[read.at]);
    let is_late = tester.may_precede_within((&read.access, reader), (&write.access, writer), read.at <= write.at, 1);
    (!is_late).then_some(())?;
    let gap = &read.subscript - &write.subscript;
    match writer.loops[1..] {
        [] => Some([&writer.domain[..], &[-&gap, gap]].concat()),
        [index] if write.subscript.coefficient(index).magnitude() == 1.into() => {
            let value = gap * write.subscript.coefficient(index) + index;
            Some(writer.domain.iter().map(|limit| limit.substitute(index, &value)).collect())
        }
        _ => None,
    }
}
