//! Having the chunks ahead of the parser searched for plain lines, by whichever threads are free.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock};

use super::plain::{PlainLines, Tables};
use crate::io::text::{CHUNK_BYTES, Chunk, Lines};
use crate::support::memory;
use crate::support::pool::WorkerPool;

/// Enough that no thread runs out while the parser waits for fresh memory.
const CHUNKS_A_THREAD: usize = 6;
/// The shortest lines make a chunk's findings this large, in vectors that double.
const BYTES_A_CHUNK: usize = 90 * CHUNK_BYTES;

struct Job {
    chunk: Chunk,
    tables: Tables,
    is_claimed: AtomicBool,
    found: OnceLock<Arc<PlainLines>>,
}

impl Job {
    fn found(&self) -> &Arc<PlainLines> {
        self.found.get_or_init(|| PlainLines::of(&self.chunk, self.tables).into())
    }

    fn run_unless_claimed(&self) {
        if !self.is_claimed.swap(true, Ordering::Relaxed) {
            self.found();
        }
    }
}

pub(super) struct Prefetcher {
    jobs: VecDeque<Arc<Job>>,
    /// It is `None` if there are no other threads.
    others: Option<Sender<Arc<Job>>>,
    tables: Tables,
    depth: usize,
}

impl Prefetcher {
    /// Runs `parse` on this thread, with a prefetcher that other threads serve if the file is long.
    pub fn serving<R>(
        lines: &mut Lines,
        tables: Tables,
        pool: &dyn Fn() -> WorkerPool,
        parse: impl FnOnce(&mut Lines, Self) -> R,
    ) -> (R, WorkerPool) {
        let is_long = lines.next_chunk().is_some_and(|chunk| chunk.bytes.len() == CHUNK_BYTES);
        let (pool, (sender, receiver)) =
            (if is_long { pool() } else { WorkerPool::default() }, channel());
        let fits = |depth: &usize| is_long && memory::fits(depth * BYTES_A_CHUNK);
        let depth = [CHUNKS_A_THREAD * pool.size(), 1].into_iter().find(fits).unwrap_or(0);
        // The other threads leave once the sender has been dropped.
        let others = (pool.size() > 1).then_some(sender);
        let own = || parse(lines, Self { jobs: VecDeque::new(), others, tables, depth });
        (pool.for_each_beside(own, receiver.into_iter(), |job| job.run_unless_claimed()), pool)
    }

    /// The plain lines around the current one, and its place among them.
    pub fn around(&mut self, lines: &mut Lines) -> Option<(Arc<PlainLines>, usize)> {
        let position = lines.position();
        while self.jobs.pop_front_if(|job| job.chunk.end() < position).is_some() {}
        while self.jobs.len() < self.depth
            && let Some(chunk) = lines.next_chunk()
        {
            let (is_claimed, found) = Default::default();
            let job = Arc::new(Job { chunk, tables: self.tables, is_claimed, found });
            self.others.iter().for_each(|others| drop(others.send(Arc::clone(&job))));
            self.jobs.push_back(job);
        }
        let first = self.jobs.front().filter(|job| job.chunk.position < position)?;
        // While another thread has the first chunk, this one takes later ones.
        let later = self.jobs.iter().take_while(|_| first.found.get().is_none());
        later.for_each(|job| job.run_unless_claimed());
        Some((Arc::clone(first.found()), first.found().line_before(position)?))
    }
}
