//! Threads that stay alive for a whole solve. The calling thread is always one of them.

mod workers;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use self::workers::Workers;
use super::memory;

/// A piece of a vector has enough items to repay claiming it. A long vector has few pieces, so that
/// two threads seldom both clear one huge page.
const FEWEST_ITEMS_A_PIECE: usize = 1 << 12;
const MOST_PIECES: usize = 128;

/// The default pool is the calling thread alone.
#[derive(Clone, Default)]
pub(crate) struct WorkerPool {
    workers: Option<Arc<Workers>>,
}

impl WorkerPool {
    /// A pool of `size` threads, or of fewer if the system grants no more: results are the same.
    pub fn new(size: usize) -> Self {
        // A thread that starts without room for its signal stack would abort the process.
        let helpers = memory::affordable_threads(size.saturating_sub(1), 0);
        Self { workers: (helpers > 0).then(|| Arc::new(Workers::new(helpers))) }
    }

    pub fn size(&self) -> usize {
        1 + self.workers.as_ref().map_or(0, |workers| workers.count())
    }

    /// Runs `work(0)`, and `work(member)` on those of the first `members` threads that come in time.
    /// So `work(0)` must be able to do everything.
    pub fn run(&self, members: usize, work: &(dyn Fn(usize) + Sync)) {
        match &self.workers {
            Some(workers) if members > 1 => workers.offer(members - 1, work, || work(0)),
            _ => work(0),
        }
    }

    /// Hands each item to whichever thread is free.
    pub fn for_each<I>(&self, items: I, work: impl Fn(I::Item) + Sync)
    where
        I: ExactSizeIterator + Send,
    {
        let members = items.len().min(self.size());
        let queue = Mutex::new(items);
        let take = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.run(members, &|_| {
            while let Some(item) = take() {
                work(item);
            }
        });
    }

    /// As [`Self::for_each`], but the calling thread first does work of its `own`.
    pub fn for_each_beside<I: Iterator + Send, R>(
        &self,
        own: impl FnOnce() -> R,
        items: I,
        work: impl Fn(I::Item) + Sync,
    ) -> R {
        let queue = Mutex::new(items);
        let take = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = || std::iter::from_fn(take).for_each(&work);
        let both = || (own(), drain()).0;
        let Some(workers) = &self.workers else { return both() };
        workers.offer(workers.count(), &|_| drain(), both)
    }

    /// The results of two pieces of work, side by side if there is a thread for each.
    pub fn join<A, B: Send>(
        &self,
        first: impl FnOnce() -> A,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let mut other = None;
        let task = std::iter::once((second, &mut other));
        let own = self.for_each_beside(first, task, |(work, result)| *result = Some(work()));
        (own, other.expect("each item is worked on"))
    }

    /// `item(index)` for each index. Fresh pages are dear, and this shares out their faults too.
    pub fn filled<T: Send>(&self, length: usize, item: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut items = Vec::new();
        self.extend(&mut items, length, item);
        items
    }

    /// Adds such items to the end of `items`.
    pub fn extend<T: Send>(
        &self,
        items: &mut Vec<T>,
        count: usize,
        item: impl Fn(usize) -> T + Sync,
    ) {
        items.reserve_exact(count);
        self.map_pieces(&mut items.spare_capacity_mut()[..count], |first, slots| {
            (first..).zip(slots).for_each(|(index, slot)| _ = slot.write(item(index)));
        });
        // SAFETY: each of the new slots has just been written.
        unsafe { items.set_len(items.len() + count) };
    }

    /// The results of `work(first index, piece)` for the pieces of `items`, in order. The pieces do
    /// not depend on the pool, so a sum over the results is the same for any count of threads.
    pub fn map_pieces<T: Send, R: Send>(
        &self,
        items: &mut [T],
        work: impl Fn(usize, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        let length = piece_length(items.len());
        self.map(items.chunks_mut(length).enumerate(), |(number, piece)| {
            work(number * length, piece)
        })
    }

    /// The same for the pieces of `0..count`.
    pub fn map_ranges<R: Send>(
        &self,
        count: usize,
        work: impl Fn(Range<usize>) -> R + Sync,
    ) -> Vec<R> {
        let length = piece_length(count);
        self.map((0..count).step_by(length), |first| work(first..count.min(first + length)))
    }

    /// The results of `work` for each item, in order.
    pub fn map<I, R: Send>(&self, items: I, work: impl Fn(I::Item) -> R + Sync) -> Vec<R>
    where
        I: ExactSizeIterator + Send,
    {
        let mut results: Vec<Option<R>> = (0..items.len()).map(|_| None).collect();
        self.for_each(items.zip(&mut results), |(item, result)| *result = Some(work(item)));
        results.into_iter().flatten().collect()
    }
}

fn piece_length(count: usize) -> usize {
    count.div_ceil(MOST_PIECES).max(FEWEST_ITEMS_A_PIECE)
}
