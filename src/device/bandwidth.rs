//! The rate of a plain copy in a device's memory: the ceiling for an iteration beyond its caches.

use std::hint::black_box;
use std::time::Instant;

use crate::Result;
use crate::support::memory;
use crate::support::pool::WorkerPool;

/// The size of each of a copy's two arrays. Together they exceed all but the largest caches.
pub(super) const COPIED_BYTES: usize = 256 << 20;
/// The first round also maps the pages, and noise only ever slows one, so the best counts.
const ROUNDS: usize = 4;

/// The most bytes a second of a `copy` that reads and writes `traffic` bytes in all.
pub(super) fn best_rate(traffic: usize, mut copy: impl FnMut() -> Result<()>) -> Result<f64> {
    (0..ROUNDS).try_fold(0.0, |best, _| {
        let began = Instant::now();
        copy()?;
        Ok(f64::max(best, traffic as f64 / began.elapsed().as_secs_f64()))
    })
}

/// The bytes a second that this many threads read and write in the host's memory.
pub(super) fn of_host(threads: usize) -> Result<f64> {
    // Both arrays are touched whole, so the discount that estimates get must not apply.
    if !memory::fits(2 * COPIED_BYTES) {
        return Err(memory::refusal());
    }
    let (pool, length) = (WorkerPool::new(threads), COPIED_BYTES / size_of::<u64>());
    // Untouched zeros would all be read from one page.
    let (from, mut to) = (pool.filled(length, |index| index as u64), vec![0_u64; length]);
    let share = length.div_ceil(pool.size());
    best_rate(2 * COPIED_BYTES, || {
        let shares = to.chunks_mut(share).zip(from.chunks(share));
        pool.for_each(shares, |(to, from)| black_box(to).copy_from_slice(from));
        Ok(())
    })
}
