//! Removes dependences that come only from reusing storage, by giving each iteration a temporary of its own.

use super::depend::Tester;
use super::flat::{Assignment, Flat, common_loops};
use super::layout::Layout;
use crate::Refusal;
use crate::affine::{Index, Poly, project};
use crate::nest::{Access, Context, Place};
use crate::scalar::{Expr, Typed};
use itertools::Itertools;
use std::collections::BTreeMap;

/// Turns each local into an array over the loops that hold its assignments.
pub fn expand_locals(flat: &mut Flat, layout: &mut Layout, context: &mut Context) -> Result<(), Refusal> {
    for local in flat.locals() {
        let loops = common_loops(flat.active().filter(|assignment| assignment.target == local)).to_vec();
        let element =
            (layout.add_scratch(local.ty(), &loops, &flat.loop_domain(&loops), context)).ok_or(Refusal::ScaledBound)?;
        for position in 0..flat.assignments.len() {
            let shared = flat.assignments[position].loops.iter().zip(&loops).take_while(|(a, b)| a == b).count();
            if !flat.reach_their_ends(&loops[shared..]) && flat.assignments[position].reads(&local) {
                return Err(Refusal::OddShape);
            }
            let element = Place::Memory(element.map(&|poly| flat.at_last(poly, &loops[shared..])));
            flat.assignments[position].map_places(|place| if *place == local { &element } else { place }.clone());
        }
    }
    Ok(())
}

/// Finds arrays that each iteration of the outer loops fills before it reads them.
pub fn privatize_rows(flat: &mut Flat, layout: &mut Layout, context: &mut Context) {
    let targets = flat.assignments.iter().filter_map(|assignment| assignment.target.access());
    for target in targets.unique_by(|target| layout.array(target)).cloned().collect_vec() {
        privatize(&target, flat, layout, context);
    }
}

fn privatize(target: &Access, flat: &mut Flat, layout: &mut Layout, context: &mut Context) -> Option<()> {
    let array = layout.array(target);
    let touches = |assignment: &Assignment| {
        assignment.accesses().filter(|access| layout.array(access) == array).cloned().collect_vec()
    };
    let users =
        flat.assignments.iter().map(touches).enumerate().filter(|(_, accesses)| !accesses.is_empty()).collect_vec();
    let fill = flat.assignments[users[0].0].clone();
    let is_unused = |&&index: &&Index| users.iter().flat_map(|user| &user.1).all(|a| !a.address.mentions(index));
    let shared = common_loops(users.iter().map(|user| &flat.assignments[user.0]));
    let (outer, inner) = fill.loops.split_at(shared.iter().take_while(is_unused).count());
    let is_box =
        fill.loops.iter().all(|index| flat.bounds[index].0.is_invariant() && flat.bounds[index].1.is_invariant());
    let fills_first = users[0].1.len() == 1 && fill.target.access() == Some(target);
    (!outer.is_empty() && is_box && fills_first && fill.domain == flat.loop_domain(&fill.loops)).then_some(())?;

    let mut writers = vec![];
    for (position, accesses) in &users {
        for access in accesses {
            let writer = writing_iteration(&fill, inner, (access, &flat.assignments[*position]), layout, context)?;
            writers.push((*position, Place::Memory(access.clone()), writer));
        }
    }
    let element = layout.add_scratch(target.ty, &fill.loops, &fill.domain, context)?;
    for (position, old, writer) in writers {
        let new = Place::Memory(element.map(&|poly| at(poly, &writer)));
        flat.assignments[position].map_places(|place| if *place == old { &new } else { place }.clone());
    }
    let last_row = element.map(&|poly| flat.at_last(poly, outer));
    let copy_back = copy(target, &last_row, inner, &flat.loop_domain(inner), flat.assignments.len());
    flat.assignments.push(copy_back);
    Some(())
}

fn at(poly: &Poly, iteration: &BTreeMap<Index, Poly>) -> Poly {
    poly.map_indices(&|index| iteration.get(&index).cloned().unwrap_or_else(|| index.into()))
}

/// The iteration of `inner` in which `fill` has already written the element that `access` reaches.
fn writing_iteration(
    fill: &Assignment,
    inner: &[Index],
    (access, user): (&Access, &Assignment),
    layout: &Layout,
    context: &Context,
) -> Option<BTreeMap<Index, Poly>> {
    let (written, reached) = (layout.subscripts(fill.target.access()?, fill)?, layout.subscripts(access, user)?);
    let solve = |&index: &Index| {
        let (known, wanted) = written.iter().zip(&reached).find(|(subscript, _)| subscript.mentions(index))?;
        Some((index, wanted - known + index))
    };
    let iteration: BTreeMap<Index, Poly> = inner.iter().map(solve).collect::<Option<_>>()?;
    (written.iter().map(|subscript| at(subscript, &iteration)).eq(reached.iter().cloned())
        && fill.domain.iter().all(|limit| context.proves(&user.domain, &at(limit, &iteration)))
        && common_loops([fill, user]).iter().all(|&index| at(&index.into(), &iteration) == index.into()))
    .then_some(iteration)
}

/// Makes reads that only ever see an array's old contents, as in an in-place triangular product, read a copy.
pub fn copy_overwritten_inputs(flat: &mut Flat, layout: &mut Layout, context: &mut Context) {
    let (mut copies, mut copied) = (vec![], Vec::<(Access, Vec<Poly>, Access)>::new());
    for position in 0..flat.assignments.len() {
        let reader = flat.assignments[position].clone();
        for read in reader.value.accesses().unique().filter(|&read| Some(read) != reader.target.access()) {
            let tester = Tester { layout, context };
            let mut writes =
                flat.assignments.iter().enumerate().filter_map(|(at, a)| Some((at, (a.target.access()?, a))));
            if !tester.earlier_writes(flat, (read, &reader), position).is_empty()
                || !writes.any(|(at, write)| tester.may_precede((read, &reader), write, position <= at))
            {
                continue;
            }
            let axes = read.address.indices();
            let mut unused = reader.loops.iter().rev().filter(|index| !axes.contains(index));
            let Some(domain) = unused.try_fold(reader.domain.clone(), |domain, &index| project(&domain, index)) else {
                continue;
            };
            // Reads in different loops share a copy, so their axes are compared by position.
            let numbered = |poly: &Poly| {
                poly.renamed(&|index| Index(axes.iter().position(|&axis| axis == index).unwrap_or(axes.len())))
            };
            let (source, limits) = (read.map(&numbered), domain.iter().map(numbered).collect_vec());
            let covers = |known: &&(_, Vec<_>, _)| {
                known.0 == source && known.1.iter().all(|limit| context.proves(&limits, limit))
            };
            let element = match copied.iter().find(covers) {
                Some((_, _, element)) => element.map(&|poly| poly.renamed(&|index| axes[index.0])),
                None => {
                    let Some(element) = layout.add_scratch(read.ty, &axes, &domain, context) else { continue };
                    copies.push(copy(&element, read, &axes, &domain, flat.assignments.len() + copies.len() + 1));
                    copied.push((source, limits, element.map(&numbered)));
                    element
                }
            };
            let (old, new) = (Expr::Leaf(Place::Memory(read.clone())), Expr::Leaf(Place::Memory(element)));
            flat.assignments[position].value = flat.assignments[position].value.replace(&old, &new);
        }
    }
    flat.assignments.splice(0..0, copies);
}

/// An assignment in loops of its own. `serial` is different for each.
pub fn copy(to: &Access, from: &Access, loops: &[Index], domain: &[Poly], serial: usize) -> Assignment {
    let (target, value) = (Place::Memory(to.clone()), Expr::Leaf(Place::Memory(from.clone())));
    Assignment { loops: loops.into(), domain: domain.into(), gates: vec![], target, value }.in_own_loops(0, serial)
}
