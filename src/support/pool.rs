//! Threads that stay alive for a whole solve. The calling thread is always one of them.

use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Zeroable;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::memory;

/// The default pool is the calling thread alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct WorkerPool {
    workers: Option<Arc<ThreadPool>>,
}

impl WorkerPool {
    /// A pool of `size` threads, or of fewer if the system grants no more: results are the same.
    pub fn new(size: usize) -> Self {
        // A thread that starts without room for its signal stack would abort the process.
        let size = 1 + memory::affordable_threads(size.saturating_sub(1), 0);
        let builder = ThreadPoolBuilder::new().thread_name(|index| format!("peaceman-{index}"));
        let workers = (size > 1).then(|| builder.num_threads(size - 1).build().ok()).flatten();
        // Once each has run, what the threads take is plain to later checks of memory.
        workers.iter().for_each(|pool| drop(pool.broadcast(|_| ())));
        Self { workers: workers.map(Arc::new) }
    }

    pub fn size(&self) -> usize {
        1 + self.workers.as_ref().map_or(0, |pool| pool.current_num_threads())
    }

    /// Runs `work(member)` on the first `members` threads at once, so they may wait for each other.
    pub fn run(&self, members: usize, work: &(dyn Fn(usize) + Sync)) {
        match &self.workers {
            Some(pool) if members > 1 => pool.in_place_scope(|scope| {
                scope.spawn_broadcast(move |_, worker| {
                    if worker.index() + 1 < members {
                        work(worker.index() + 1);
                    }
                });
                work(0);
            }),
            _ => work(0),
        }
    }

    /// Hands each item to whichever thread is free. `work` must not use the pool itself.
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
        workers.in_place_scope(|scope| {
            scope.spawn_broadcast(|_, _| drain());
            both()
        })
    }

    /// The results of two pieces of work, side by side if there is a thread for each.
    pub fn join<A, B: Send>(
        &self,
        first: impl FnOnce() -> A,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let Some(workers) = &self.workers else { return (first(), second()) };
        let mut other = None;
        let own = workers.in_place_scope(|scope| {
            scope.spawn(|_| other = Some(second()));
            first()
        });
        (own, other.expect("a scope waits for its work"))
    }

    /// `item(index)` for each index. Fresh pages are dear, and this shares out their faults too.
    pub fn filled<T: Zeroable + Send>(
        &self,
        length: usize,
        item: impl Fn(usize) -> T + Sync,
    ) -> Vec<T> {
        // A huge page, which two threads would otherwise both clear.
        let piece = (2 << 20) / size_of::<T>();
        let mut items = bytemuck::zeroed_vec(length);
        self.for_each(items.chunks_mut(piece).enumerate(), |(number, slots)| {
            (number * piece..).zip(slots).for_each(|(index, slot)| *slot = item(index));
        });
        items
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
