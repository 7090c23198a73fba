//! Runs independent pieces of a compilation side by side.

use itertools::Itertools;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

/// No less than a compiler's main thread usually has.
const STACK_BYTES: usize = 16 << 20;

/// The results of `work` in the order of `items`, up to the first that `is_last`. After that no more are begun.
/// The caller is one of the `workers`, so it does all the work if no thread can be started.
pub fn until<I: Sync, R: Send>(
    is_last: fn(&R) -> bool,
    workers: usize,
    items: &[I],
    work: impl Fn(&I) -> R + Sync,
) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let take = || {
        let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let results = numbers.map_while(|nth| Some((nth, work(items.get(nth)?))));
        let stop = |(_, result): &(usize, R)| {
            if is_last(result) {
                next.store(items.len(), Ordering::Relaxed)
            }
        };
        results.inspect(stop).collect_vec()
    };
    let mut results = thread::scope(|scope| {
        let start = |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, take).ok();
        let others: Vec<_> = (1..workers.min(items.len())).map_while(start).collect();
        let mut results = take();
        results.extend(others.into_iter().flat_map(finish));
        results
    });
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).take_while_inclusive(|result| !is_last(result)).collect()
}

/// The results of both. With several `workers`, the second runs on a thread of its own, if one can be started.
pub fn both<A, B: Send>(workers: usize, first: impl FnOnce() -> A, second: impl Fn() -> B + Sync) -> (A, B) {
    thread::scope(|scope| {
        let start = || thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, &second).ok();
        let (other, first) = ((workers > 1).then(start).flatten(), first());
        (first, other.map_or_else(&second, finish))
    })
}

fn finish<R>(other: thread::ScopedJoinHandle<R>) -> R {
    other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
