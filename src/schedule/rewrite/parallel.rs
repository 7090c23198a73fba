//! Divides a loop among threads.

use super::{Schedule, range_of};
use crate::affine::{Cond, Poly};
use crate::loops::{Block, Order, Range, Routine, Size, Type, Var, when};

/// Less work than this for each thread does not pay for waking it.
const POINTS_PER_THREAD: i128 = 1 << 17;
/// Long slices are multiples of this, which keeps tiles and blocks of rows whole.
const SLICE_UNIT: i128 = 24;
/// Each slice looks at the start of one row in so many.
const CHUNK_ROWS: i128 = 32;
const CACHE_LINE: i128 = 64;

impl Schedule<'_> {
    /// Runs slices of the loops over `var` in parallel, each as `tune` makes it. Each thread gets buffers of its own.
    /// `points` is the work of all, and `slices_per_thread` is above 1 where slices differ in theirs. With `start`,
    /// the position of the first entry of row `var`, slices have about as many entries each.
    pub fn parallelize(
        &mut self,
        mut block: Block,
        (var, start): (Var, Option<Poly>),
        (points, slices_per_thread): (Poly, i128),
        tune: impl FnOnce(&mut Self, Block) -> Block,
    ) -> Block {
        let (draft, extent) = (&mut self.draft, range_of(&block, var).end);
        // These are computed ahead of any test that the loop runs.
        let points = draft.max("points", points, 0);
        let threads = draft.define("threads", Size::Call(Routine::Threads.call([])));
        let least_work = draft.tuned("least_work", POINTS_PER_THREAD, 1);
        let useful = draft.quotient("useful", points, least_work);
        let workers = draft.min("workers", &threads, useful);
        let workers = draft.max("workers", workers, 1);
        let slices = (&workers - 1) * slices_per_thread + 1;
        let (first, worker) = (draft.variable("slice", Type::Size), draft.variable("worker", Type::Size));
        let (whole, chunks) = match start {
            Some(start) => (Range::new(first, 0, &slices), Some(self.chunks((var, &start), &extent, (first, &slices)))),
            None => (self.even_slices(first, &extent, &slices), None),
        };
        let part = chunks.as_ref().map_or(&whole, |(chunks, _)| chunks);
        let count = self.draft.min("count", &part.step, &extent - part.var);
        self.slice(&mut block, var, &part.var.into(), &count);
        let shared_buffers = self.heap.len();
        let mut block = tune(self, block);
        for buffer in &mut self.heap[shared_buffers..] {
            let each = self.draft.parts(&buffer.count, &CACHE_LINE.into()) * CACHE_LINE;
            self.draft.substitute(&mut block, buffer.var, &(&each * buffer.ty.bytes() * worker + buffer.var));
            buffer.count = each * &threads;
        }
        if let Some((chunks, is_own)) = chunks {
            block = chunks.around(when(is_own, block));
        }
        let block = Range { order: Order::Parallel { workers, worker }, ..whole }.around(block);
        self.verify(&block);
        block
    }

    fn even_slices(&mut self, first: Var, extent: &Poly, slices: &Poly) -> Range {
        let length = self.draft.max("length", extent, 1);
        let is_long = self.draft.define("is_long", Size::Test(Cond::at_least(extent, slices * SLICE_UNIT * 4)));
        let unit = is_long * (SLICE_UNIT - 1) + 1;
        Range { step: self.draft.parts(&length, &(slices * &unit)) * unit, ..Range::new(first, 0, extent) }
    }

    /// A loop over chunks of rows, and the tests that give a chunk to the slice in whose share of the entries it starts.
    fn chunks(&mut self, (row, start): (Var, &Poly), rows: &Poly, (slice, slices): (Var, &Poly)) -> (Range, [Cond; 2]) {
        let (chunk, draft) = (self.draft.variable("chunk", Type::Size), &mut self.draft);
        let [first, own, end] = [&Poly::default(), &chunk.into(), rows].map(|at| draft.at(start, row, at));
        let share = draft.quotient("share", end - &first, slices) + 1;
        let ahead = own - first - &share * slice;
        let chunks = Range { step: draft.tuned("chunk_rows", CHUNK_ROWS, 1), ..Range::new(chunk, 0, rows) };
        (chunks, [Cond::at_least(&ahead, 0), Cond::at_least(share - 1, ahead)])
    }
}
