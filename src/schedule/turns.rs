//! The loop of a recurrence, in which its kernels take turns, and its blocks.
//!
//! ```text
//! for each long block of times
//!   for each short block in it
//!     for each time in that: each kernel's points, and of a sum only the steps that are ready and due in the block
//!     the short block's steps, for the outputs that are due later in the long one
//!   the long block's steps, for all outputs that are due later
//! ```
//!
//! The last two read only finished elements, so they are plain contractions, and they are nearly all of the work.

use super::recipe::Effort;
use super::rewrite::{Schedule, drop_loops, limit_loops, share_values, within};
use super::{Kernel, Plain, Recipe};
use crate::affine::{Cond, Index, Poly};
use crate::loops::{Block, Draft, Range, Type, Var, when};
use crate::nest::Context;
use crate::statement::{Joint, Leeway, Turn, axis_of};
use itertools::Itertools;

/// The times in a short block, and the short blocks in a long one.
const SHORT_BLOCK: i128 = 16;
const SHORT_BLOCKS: i128 = 6;
pub const LONG_BLOCK: i128 = SHORT_BLOCK * SHORT_BLOCKS;
/// What the checker starts from for either.
pub const SMALL_BLOCK: i128 = 2;

/// Each recurrence, and each other kernel by itself.
pub fn runs(kernels: &[Kernel]) -> impl Iterator<Item = &[Kernel]> {
    kernels.chunk_by(|a, b| a.joint.takes_turns_with(&b.joint))
}

/// The kernels' plain loops in the order of the plan.
pub fn in_order(kernels: &[Kernel], draft: &mut Draft) -> Block {
    let of_run = |run: &[Kernel]| {
        let Some(times) = all_times(run, draft) else { return run[0].plain.body.clone() };
        times.around(run.iter().flat_map(|kernel| at_time(kernel, kernel.plain.body.clone(), &times, draft)).collect())
    };
    runs(kernels).flat_map(of_run).collect()
}

/// The least value of `time`, and one more than its greatest.
fn ends(time: &Poly, joint: &Joint, draft: &mut Draft) -> [Poly; 2] {
    [joint.least(time), -joint.least(&-time) + 1].map(|end| draft.poly(&end))
}

fn all_times(run: &[Kernel], draft: &mut Draft) -> Option<Range> {
    let times =
        run.iter().flat_map(|kernel| kernel.joint.turn.iter().flat_map(Turn::times).map(|time| (time, &kernel.joint)));
    let each = times.map(|(time, joint)| ends(time, joint, draft)).collect_vec().into_iter();
    let [start, end] = each.reduce(|[a, b], [c, d]| [draft.min("start", a, c), draft.max("end", b, d)])?;
    Some(Range::new(draft.variable("time", Type::Size), start, end))
}

/// The part of the kernel's loops that runs at the present one of `times`.
fn at_time(kernel: &Kernel, mut body: Block, times: &Range, draft: &mut Draft) -> Block {
    let turn = kernel.joint.turn.as_ref().expect("it is in a recurrence");
    let ([start, end], time, counter) =
        (ends(&turn.time, &kernel.joint, draft), draft.poly(&turn.time), draft.counter(turn.axis()));
    let value = Poly::from(counter) + (Poly::from(times.var) - &time) * time.coefficient(counter);
    drop_loops(draft, &mut body, counter, &value);
    let tests = [
        (start != times.start).then(|| Cond::at_least(times.var, &start)),
        (end != times.end).then(|| Cond::at_least(&end - 1, times.var)),
    ];
    when(tests.into_iter().flatten(), body)
}

/// The sums as a block of their steps sees them, all of which are ready before any output is due.
pub fn between_blocks(joint: &Joint, context: &Context) -> Option<Joint> {
    let Leeway { ready, due } = joint.turn.as_ref()?.leeway.as_ref()?;
    let mut update = joint.clone();
    // Those on outputs stay, since an output is loaded even if it takes no step.
    for limit in joint.summed_limits() {
        update.space.limits.retain(|other| other != limit);
        let known = due.iter().map(|due| due - ready - 1).chain(update.domain()).collect_vec();
        update.space.limits.extend((!context.proves(&known, limit)).then(|| limit.clone()));
    }
    (update.space.turn, update.space.extents[joint.rank]) = (None, LONG_BLOCK.into());
    // In a band, most outputs take no step of a block.
    let is_band = update.summed_limits().any(|limit| due.iter().any(|due| limit.mentions(axis_of(due))));
    (!is_band).then_some(update)
}

/// Limits for the steps that are ready in one range of times and due in another. Each list of them is a box.
fn boxes(leeway: &Leeway, [ready, due]: [&Range; 2], draft: &mut Draft) -> Vec<Vec<Poly>> {
    let inside = |time: &Poly, times: &Range| [time - &times.start, &times.end - time - 1];
    let (steps, outputs) = (draft.poly(&leeway.ready), leeway.due.iter().map(|time| draft.poly(time)).collect_vec());
    let with_first_due = |first: usize| {
        let (taken, left) = (outputs[..first].iter(), outputs[first + 1..].iter());
        let others = taken.map(|time| time - &due.end).chain(left.map(|time| time - &due.start));
        others.chain(inside(&outputs[first], due)).chain(inside(&steps, ready)).collect()
    };
    (0..outputs.len()).map(with_first_due).collect()
}

/// The kernel for any box of a sum's steps and outputs.
struct Update<'a> {
    leeway: &'a Leeway,
    call: Block,
    /// The whole of each axis that boxes cut, and the variables for where a box starts there and how long it is.
    cuts: Vec<(Range, [Var; 2])>,
}

impl<'a> Update<'a> {
    fn of(kernel: &'a Kernel, schedule: &mut Schedule) -> Option<Update<'a>> {
        let Recipe::Blocked(update, recipe) = &kernel.recipe else { return None };
        let leeway = kernel.joint.turn.as_ref()?.leeway.as_ref()?;
        let mut plain = Plain::new(update, &recipe.order(update), &mut schedule.draft);
        let cut = |axis: Index| {
            let draft = &mut schedule.draft;
            let whole = Range::new(draft.counter(axis), 0, draft.poly(&kernel.joint.extents[axis.0]));
            let [first, count] = ["first", "count"].map(|name| draft.variable(name, Type::Size));
            schedule.slice(&mut plain.body, whole.var, &first.into(), &count.into());
            (whole, [first, count])
        };
        let cuts = leeway.due.iter().chain([&leeway.ready]).map(axis_of).map(cut).collect();
        Some(Update { leeway, call: schedule.kernel(plain, recipe, update), cuts })
    }

    /// If the second range reaches the last time, no output is due past it, and one box holds all.
    fn run(&self, times: [&Range; 2], reaches_last: bool, draft: &mut Draft) -> Block {
        let mut all = boxes(self.leeway, times, draft);
        all.truncate(if reaches_last { 1 } else { all.len() });
        let of_box = |limits: Vec<Poly>| {
            let (mut call, mut tests) = (self.call.clone(), vec![]);
            for (whole, [first, count]) in &self.cuts {
                let own = limits.iter().filter(|limit| limit.mentions(whole.var)).cloned().collect_vec();
                let part = within(draft, whole, &own);
                draft.substitute(&mut call, *first, &part.start);
                draft.substitute(&mut call, *count, &part.length());
                tests.push(Cond::at_least(part.length(), 1));
            }
            when(tests, call)
        };
        all.into_iter().flat_map(of_box).collect()
    }
}

impl Schedule<'_> {
    /// The tuned loops of one of [`runs`].
    pub(super) fn run(&mut self, run: &[Kernel]) -> Block {
        let Some(times) = all_times(run, &mut self.draft) else {
            return self.kernel(run[0].plain.clone(), &run[0].recipe, &run[0].joint);
        };
        let updates = run.iter().filter_map(|kernel| Update::of(kernel, self)).collect_vec();
        let short = self.draft.tuned("short_block", SHORT_BLOCK, SMALL_BLOCK);
        let sizes = [self.draft.tuned("short_blocks", SHORT_BLOCKS, SMALL_BLOCK) * &short, short];
        self.in_blocks(run, &updates, &times, if updates.is_empty() { &[] } else { &sizes })
    }

    fn in_blocks(&mut self, run: &[Kernel], updates: &[Update], times: &Range, sizes: &[Poly]) -> Block {
        let Some((size, shorter)) = sizes.split_first() else {
            return times.around(run.iter().flat_map(|kernel| self.in_turn(kernel, times)).collect());
        };
        let first = self.draft.variable("first_time", Type::Size);
        let block = Range::new(times.var, first, self.draft.min("end", &times.end, size + first));
        let later = Range { start: block.end.clone(), ..times.clone() };
        let (mut body, is_long) = (self.in_blocks(run, updates, &block, shorter), !shorter.is_empty());
        body.extend(updates.iter().flat_map(|update| update.run([&block, &later], is_long, &mut self.draft)));
        Range { var: first, step: size.clone(), ..times.clone() }.around(body)
    }

    fn in_turn(&mut self, kernel: &Kernel, times: &Range) -> Block {
        let leeway = kernel
            .joint
            .turn
            .iter()
            .flat_map(|turn| &turn.leeway)
            .find(|_| matches!(kernel.recipe, Recipe::Blocked(..)));
        let parts = leeway.map_or(vec![vec![]], |leeway| boxes(leeway, [times, times], &mut self.draft));
        let of_box = |limits: Vec<Poly>| {
            let mut body = share_values(&mut self.draft, kernel.plain.body.clone());
            limit_loops(&mut body, &limits);
            let mut body = at_time(kernel, body, times, &mut self.draft);
            self.hoist_invariants(&mut body);
            if self.has_branches {
                self.branch_on_gates(&mut body);
            }
            let has_vectors =
                kernel.joint.strided_accesses(*kernel.recipe.order(&kernel.joint).last().expect("it has a time")) == 0;
            let effort = if has_vectors && leeway.is_none() { Effort::Full } else { Effort::Modest };
            self.versions("turn", effort, |_, _| body.clone())
        };
        parts.into_iter().flat_map(of_box).collect()
    }
}
