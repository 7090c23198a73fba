//! Divides a loop among threads.

use super::{Schedule, range_of};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Order, Range, Routine, Size, Type, Var};

/// Less work than this for each thread does not pay for waking it.
const POINTS_PER_THREAD: i128 = 1 << 17;
/// Long slices are multiples of this, which keeps tiles and blocks of rows whole.
const SLICE_UNIT: i128 = 24;
const CACHE_LINE: i128 = 64;

impl Schedule<'_> {
    /// Runs slices of the loops over `var` in parallel, each as `tune` makes it. Each thread gets buffers of its own.
    /// `points` is the work of all, and `slices_per_thread` is above 1 where slices differ in theirs.
    pub fn parallelize(
        &mut self,
        mut block: Block,
        var: Var,
        (points, slices_per_thread): (Poly, i128),
        tune: impl FnOnce(&mut Self, Block) -> Block,
    ) -> Block {
        let (draft, extent) = (&mut self.draft, range_of(&block, var).end);
        // These are computed ahead of any test that the loop runs.
        let (length, points) = (draft.max("length", &extent, 1), draft.max("points", points, 0));
        let threads = draft.define("threads", Size::Call(Routine::Threads.call([])));
        let least_work = draft.tuned("least_work", POINTS_PER_THREAD, 1);
        let useful = draft.quotient("useful", points, least_work);
        let workers = draft.min("workers", &threads, useful);
        let workers = draft.max("workers", workers, 1);
        let slices = (&workers - 1) * slices_per_thread + 1;
        let is_long = draft.define("is_long", Size::Test(Cond::at_least(&extent, &slices * SLICE_UNIT * 4)));
        let unit = is_long * (SLICE_UNIT - 1) + 1;
        let step = draft.parts(&length, &(slices * &unit)) * unit;

        let (first, worker) = (draft.variable("slice", Type::Size), draft.variable("worker", Type::Size));
        let count = draft.min("count", &step, &extent - first);
        self.slice(&mut block, var, &first.into(), &count);
        let shared_buffers = self.heap.len();
        let mut block = tune(self, block);
        for buffer in &mut self.heap[shared_buffers..] {
            let each = self.draft.parts(&buffer.count, &CACHE_LINE.into()) * CACHE_LINE;
            self.draft.substitute(&mut block, buffer.var, &(&each * buffer.ty.bytes() * worker + buffer.var));
            buffer.count = each * &threads;
        }
        let block =
            Range { step, order: Order::Parallel { workers, worker }, ..Range::new(first, 0, extent) }.around(block);
        self.verify(&block);
        block
    }
}
