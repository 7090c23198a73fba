//! The survey for tests on values that the nest computes. It runs the original for a few lanes, each until a test
//! fails, and puts back what they wrote.

use super::rewrite::Schedule;
use super::row_copy::RowCopy;
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Fallback, Linkage, Range, Size, Stmt, Type, each, each_mut};
use crate::split::{Plan, Scout};
use itertools::Itertools;

/// Most must pass. One would make the kernels safe, and the others show that little is skipped.
const LANES: i128 = 3;

pub fn run(scout: &Scout, plan: &Plan, schedule: &mut Schedule) -> Block {
    let (first, one) = (&plan.statements[0], Poly::from(1));
    let count = schedule.draft.poly(&first.extents[first.lane.expect("a scout follows a lane").0]);
    let written = plan.rows.iter().flatten().filter(|row| !row.written.is_empty());
    let copies = written
        .filter(|row| !plan.context.is_in_scratch(&row.element))
        .map(|row| RowCopy::new(row, &one, plan, schedule))
        .collect_vec();
    let (mut body, mut passed) = (vec![], Poly::default());
    for nth in 0..LANES {
        let lane = schedule.draft.quotient("lane", &count * (2 * nth + 1), 2 * LANES);
        let lanes = Range::new(schedule.draft.variable("lane", Type::Size), &lane, &lane + 1);
        let (mut original, counter) = (schedule.draft.nodes(&scout.body), schedule.draft.counter(scout.index));
        schedule.draft.substitute(&mut original, counter, &lane);
        body.extend(copies.iter().flat_map(|copy| copy.fill(&lanes, &one, schedule)));
        // These are the original's own stores.
        let sparing = std::mem::take(&mut schedule.sparing);
        let (asking, answer) = schedule.ask(until_a_test_fails(original), "scout", Linkage::Shared);
        (schedule.sparing, passed) = (sparing, passed + answer);
        body.push(asking);
        body.extend(copies.iter().flat_map(|copy| copy.write_back(&lanes, &one, schedule)));
    }
    body.push(Stmt::Require(Cond::at_least(passed * 2, LANES), Fallback::SkipsMuch.code()));
    vec![Stmt::OnHeap(std::mem::take(&mut schedule.heap), Fallback::NoMemory.code(), body)]
}

/// The loops return 0 where they would skip something, and 1 at their end.
fn until_a_test_fails(mut body: Block) -> Block {
    let outcome =
        |stmt: &Stmt| if let Stmt::Let(holds, Size::Of(_)) = stmt { Some(Cond::at_least(*holds, 1)) } else { None };
    let on_data = each(&body).filter_map(outcome).collect_vec();
    each_mut(&mut body, &mut |stmt| {
        if let Stmt::If(cond, then, otherwise) = stmt
            && on_data.contains(cond)
        {
            if then.is_empty() { then } else { otherwise }.push(Stmt::Return(0.into()));
        }
    });
    body.push(Stmt::Return(1.into()));
    body
}
