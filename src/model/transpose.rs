//! Storing a matrix the other way.

use std::ops::Range;
use std::sync::OnceLock;

use super::Matrix;
use super::bands::Bands;
use crate::support::pool::WorkerPool;
use crate::support::prefetch::{AHEAD, prefetch};
use crate::support::stop::Stop;
use crate::{Error, Result};

/// Many times the misses that a core can wait for at once, yet small beside its nearest cache.
const BATCH: usize = 512;

/// Where the entries of some of the transpose's outer vectors are written.
pub(crate) trait Destination: Send + Sized {
    /// Takes away the first `length` places.
    fn split_off(&mut self, length: usize) -> Self;
    fn prefetch(&self, place: usize);
    fn set(&mut self, place: usize, index: u32, value: f64);
}

impl Destination for (&mut [u32], &mut [f64]) {
    fn split_off(&mut self, length: usize) -> Self {
        self.0.split_off_mut(..length).zip(self.1.split_off_mut(..length)).unwrap_or_default()
    }

    #[inline]
    fn prefetch(&self, place: usize) {
        prefetch(self.0.as_ptr().wrapping_add(place));
        prefetch(self.1.as_ptr().wrapping_add(place));
    }

    #[inline]
    fn set(&mut self, place: usize, index: u32, value: f64) {
        // A damaged file may give places past the end. Its reader finds that out afterwards.
        if let Some(slots) = self.0.get_mut(place).zip(self.1.get_mut(place)) {
            (*slots.0, *slots.1) = (index, value);
        }
    }
}

/// What one array keeps of an entry.
pub(crate) trait Kept: Send {
    fn of(index: u32, value: f64) -> Self;
}

/// The index alone.
impl Kept for u32 {
    #[inline]
    fn of(index: u32, _: f64) -> Self {
        index
    }
}

impl<K: Kept> Destination for &mut [K] {
    fn split_off(&mut self, length: usize) -> Self {
        self.split_off_mut(..length).unwrap_or_default()
    }

    #[inline]
    fn prefetch(&self, place: usize) {
        prefetch(self.as_ptr().wrapping_add(place));
    }

    #[inline]
    fn set(&mut self, place: usize, index: u32, value: f64) {
        self[place] = K::of(index, value);
    }
}

impl Matrix {
    /// The same matrix stored the other way, with each outer vector's indices in increasing order.
    pub fn transposed(&self) -> Self {
        let Ok(transposed) = self.transposed_until(&WorkerPool::default(), &Stop::default()) else {
            unreachable!("nothing can raise this stop")
        };
        transposed
    }

    /// The same in parallel, unless `stop` falls due: on a large matrix this takes a while.
    pub fn transposed_until(&self, pool: &WorkerPool, stop: &Stop) -> Result<Self> {
        let (mut indices, mut values) = (vec![0; self.nonzeros()], vec![0.0; self.nonzeros()]);
        let starts = self.transpose_into((&mut indices[..], &mut values[..]), pool, stop)?;
        Ok(Self { starts, indices, values, inner_dim: self.outer_dim() })
    }

    /// Writes the transposed entries to `out`, which must hold them, and returns their starts.
    pub fn transpose_into(
        &self,
        mut out: impl Destination,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Vec<usize>> {
        stop.check()?;
        let (mut starts, bands) = (vec![0; self.inner_dim + 1], Bands::new(self, pool));
        let length = self.inner_dim.div_ceil(bands.count).max(1);
        pool.for_each(starts[1..].chunks_mut(length).enumerate(), |(band, counts)| {
            let first = band * length;
            for run in bands.reaching(first..first + counts.len()).take_while(|_| !stop.is_due()) {
                for &index in &self.indices[self.starts[run.start]..self.starts[run.end]] {
                    if let Some(count) = counts.get_mut((index as usize).wrapping_sub(first)) {
                        *count += 1;
                    }
                }
            }
        });
        stop.check()?;
        for index in 0..self.inner_dim {
            starts[index + 1] += starts[index];
        }
        let count = bands.count;
        let boundary =
            |piece: usize| starts.partition_point(|&start| start * count < self.nonzeros() * piece);
        let pieces = (0..count).map(|piece| {
            let range = boundary(piece)..boundary(piece + 1);
            (out.split_off(starts[range.end] - starts[range.start]), range)
        });
        let ended = OnceLock::new();
        let go_on = || stop.reason().map(|status| ended.set(status)).is_none();
        pool.for_each(pieces, |(out, range)| {
            self.transpose_band(
                out,
                range.clone(),
                &starts,
                bands.reaching(range).take_while(|_| go_on()),
            )
        });
        ended.into_inner().map_or(Ok(starts), |status| Err(Error::Stopped { status }))
    }

    /// Writes the entries of the transpose's outer vectors in `range`.
    fn transpose_band(
        &self,
        out: impl Destination,
        range: Range<usize>,
        starts: &[usize],
        runs: impl Iterator<Item = Range<usize>>,
    ) {
        let first = range.start;
        let mut next: Vec<usize> =
            starts[range].iter().map(|start| start - starts[first]).collect();
        let mut scatter = Scatter::new(first, &mut next, out);
        for run in runs {
            run.for_each(|outer| scatter.add(outer, self.outer(outer)));
        }
        scatter.flush();
    }
}

/// Writes the entries of a run of the transpose's outer vectors, and passes over the others.
///
/// They wait in a batch, since a branch on whether each is wanted would often be mispredicted.
pub(crate) struct Scatter<'a, D> {
    first: usize,
    /// The place of the next entry of each vector in the run.
    next: &'a mut [usize],
    out: D,
    batch: [(u32, u32, f64); BATCH],
    count: usize,
}

impl<'a, D: Destination> Scatter<'a, D> {
    pub fn new(first: usize, next: &'a mut [usize], out: D) -> Self {
        Self { first, next, out, batch: [(0, 0, 0.0); BATCH], count: 0 }
    }

    /// Takes the entries of the next outer vector of the matrix that is being transposed.
    #[inline]
    pub fn add(&mut self, outer: usize, entries: impl Iterator<Item = (usize, f64)>) {
        let mut count = self.count;
        for (index, value) in entries {
            let own = index.wrapping_sub(self.first);
            self.batch[count % BATCH] = (own as u32, outer as u32, value);
            count += usize::from(own < self.next.len());
            if count == BATCH {
                self.count = std::mem::take(&mut count);
                self.flush();
            }
        }
        self.count = count;
    }

    /// Writes what waits. It must be called at the end.
    pub fn flush(&mut self) {
        let batch = &self.batch[..std::mem::take(&mut self.count)];
        let mut places = [0; BATCH];
        // Each entry misses the cache twice: for its vector's next place, and at that place.
        for (place, &(own, ..)) in places.iter_mut().zip(batch) {
            *place = self.next[own as usize];
            self.next[own as usize] += 1;
        }
        places.iter().take(AHEAD).for_each(|&place| self.out.prefetch(place));
        for (at, &(_, outer, value)) in batch.iter().enumerate() {
            self.out.prefetch(places[(at + AHEAD) % BATCH]);
            self.out.set(places[at], outer, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::conformance::cases::random_rows;

    #[test]
    fn threads_transpose_as_one_does_and_stop_when_told() {
        let matrix = random_rows(&[0, 70_000, 3, 40_000, 0, 9, 0], 80_000, None);
        let (pool, stop) = (WorkerPool::new(3), Stop::default());
        let transposed = matrix.transposed_until(&pool, &stop).unwrap();
        assert!(transposed == matrix.transposed());
        assert!(transposed.transposed_until(&pool, &stop).unwrap() == matrix);
        stop.cancel();
        assert!(matches!(matrix.transposed_until(&pool, &stop), Err(Error::Stopped { .. })));
    }
}
