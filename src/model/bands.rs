//! Parallel work that writes to the inner dimension of a matrix, such as the rows of one stored by column.
//!
//! Each thread has a *band* of the inner indices, and visits in order the outer vectors that may reach
//! it. So every sum has the same order for any count of threads. Where a model's parts follow each
//! other, as scenarios and periods do, the threads read little but their own entries.

use std::ops::Range;

use super::Matrix;
use super::matrix::ENTRIES_A_PIECE;
use crate::support::pool::WorkerPool;

/// In a model without such parts every thread reads all the indices, so a few take all the gain.
const MOST_BANDS: usize = 8;
/// The outer vectors that are skipped or visited together.
const RUN: usize = 256;

pub(super) struct Bands<'a> {
    matrix: &'a Matrix,
    pub count: usize,
    /// The least and the greatest index in each run. One band needs none.
    extents: Vec<(u32, u32)>,
}

impl<'a> Bands<'a> {
    pub fn new(matrix: &'a Matrix, pool: &WorkerPool) -> Self {
        let count = (matrix.nonzeros() / ENTRIES_A_PIECE).clamp(1, pool.size().min(MOST_BANDS));
        let mut extents =
            vec![(0, 0); if count > 1 { matrix.outer_dim().div_ceil(RUN) } else { 0 }];
        pool.for_each(extents.chunks_mut(64).enumerate(), |(piece, extents)| {
            for (run, extent) in (64 * piece..).zip(extents) {
                let [first, end] = [run, run + 1].map(|run| matrix.outer_dim().min(run * RUN));
                let indices = matrix.indices[matrix.starts[first]..matrix.starts[end]].iter();
                *extent =
                    indices.fold((u32::MAX, 0), |(low, high), &at| (low.min(at), high.max(at)));
            }
        });
        Self { matrix, count, extents }
    }

    /// Runs of outer vectors, which hold all entries within `band`.
    pub fn reaching(&self, band: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let count = self.matrix.outer_dim();
        let reaches = move |&(low, high): &(u32, u32)| {
            (low as usize) < band.end && high as usize >= band.start
        };
        let firsts = (0..count).step_by(RUN);
        let firsts = firsts.filter(move |first| self.extents.get(first / RUN).is_none_or(&reaches));
        firsts.map(move |first| first..count.min(first + RUN))
    }

    /// As [`Matrix::scatter`].
    pub fn scatter<T: Send, W: Copy>(
        &self,
        pool: &WorkerPool,
        out: &mut [T],
        weight: impl Fn(usize) -> Option<W> + Sync,
        add: impl Fn(&mut T, W, f64) + Sync,
    ) {
        let length = out.len().div_ceil(self.count).max(1);
        pool.for_each(out.chunks_mut(length).enumerate(), |(band, out)| {
            let first = band * length;
            for run in self.reaching(first..first + out.len()) {
                for outer in run {
                    let Some(weight) = weight(outer) else { continue };
                    for (index, value) in self.matrix.outer(outer) {
                        if let Some(slot) = out.get_mut(index.wrapping_sub(first)) {
                            add(slot, weight, value);
                        }
                    }
                }
            }
        });
    }
}

impl Matrix {
    /// Calls `add(out[index], weight, value)` for each entry of each outer vector that has a weight.
    pub fn scatter<T: Send, W: Copy>(
        &self,
        pool: &WorkerPool,
        out: &mut [T],
        weight: impl Fn(usize) -> Option<W> + Sync,
        add: impl Fn(&mut T, W, f64) + Sync,
    ) {
        Bands::new(self, pool).scatter(pool, out, weight, add);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_scatter_as_one_does_and_skip_what_misses_their_band() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut matrix = Matrix::new(20_010);
        matrix.push_outer((0..20_010).map(|index| (index, random.f64())));
        (0..40_000).for_each(|j| matrix.push_outer((0..3).map(|k| (j / 2 + 4 * k, random.f64()))));
        let (pool, x) = (WorkerPool::new(3), Vec::from_iter((0..40_001).map(|_| random.f64())));
        let mut product = vec![0.0; 20_010];
        matrix.scatter(&pool, &mut product, |j| Some(x[j]), |sum, x, value| *sum += value * x);
        let rows = matrix.transposed();
        let in_order = |row| rows.outer(row).fold(0.0, |sum, (j, value)| sum + value * x[j]);
        assert!(product.into_iter().eq((0..20_010).map(in_order)));
        assert!(Bands::new(&matrix, &pool).reaching(10_000..15_000).flatten().count() < 11_000);
    }
}
