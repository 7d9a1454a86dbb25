//! Compressed sparse storage.

use std::ops::Range;

use super::transpose::Destination;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::prefetch::{AHEAD, prefetch_at};
use crate::support::sizes::{size_range, spanning};
use crate::support::stop::Stop;

/// Large enough to repay waking a thread, and small enough to balance.
pub(super) const ENTRIES_A_PIECE: usize = 1 << 15;
/// The same for a pass that only reads the matrix, and so has nothing to join afterwards.
const ENTRIES_A_RUN: usize = 1 << 13;

/// A sparse matrix in compressed columns or compressed rows, as its owner says.
///
/// As in sprs, the *outer* dimension is the compressed one: an outer vector is a column of a matrix
/// stored by column, and a row of one stored by row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matrix {
    /// Outer vector `i` holds the entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
    /// Every index is below this.
    pub inner_dim: usize,
}

impl Matrix {
    /// This number, or a greater one, marks an inner index that [`Self::submatrix`] leaves out.
    pub const DROPPED: u32 = 1 << 31;

    /// An iteration's work on this many rows or columns, in entries. Reading and writing the vectors
    /// of one costs about as much as four entries.
    pub fn work(outers: usize, entries: usize) -> usize {
        entries + 4 * outers
    }

    /// A matrix with no outer vectors yet.
    pub fn new(inner_dim: usize) -> Self {
        Self { starts: vec![0], indices: Vec::new(), values: Vec::new(), inner_dim }
    }

    /// From (inner, outer, value) entries in any order. Repeats are summed, and zeros dropped.
    pub fn from_entries(
        inner_dim: usize,
        outer_dim: usize,
        mut entries: Vec<(usize, usize, f64)>,
    ) -> Self {
        entries.sort_by_key(|&(inner, outer, _)| (outer, inner));
        let mut matrix = Self::new(inner_dim);
        matrix.starts.reserve_exact(outer_dim);
        matrix.indices.reserve_exact(entries.len());
        matrix.values.reserve_exact(entries.len());
        let mut rest = entries.as_slice();
        for outer in 0..outer_dim {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|entry| entry.1 == outer).count());
            let repeats = own.chunk_by(|left, right| left.0 == right.0);
            let sums = repeats.map(|same| (same[0].0, same.iter().map(|entry| entry.2).sum()));
            matrix.push_outer(sums.filter(|&(_, value)| value != 0.0));
        }
        matrix
    }

    /// The same with each outer vector's indices in increasing order.
    pub fn sorted(&self) -> Self {
        self.transposed().transposed()
    }

    /// The symmetric matrix of which this is the lower triangle, stored by column.
    pub fn with_upper_triangle(&self) -> Self {
        let (upper, mut whole) = (self.transposed(), Self::new(self.inner_dim));
        for column in 0..self.outer_dim() {
            let above = upper.outer(column).filter(|&(row, _)| row < column);
            whole.push_outer(above.chain(self.outer(column)));
        }
        whole
    }

    /// Makes room for one more outer vector of this length, unless the memory is lacking.
    #[inline]
    pub fn reserve_outer(&mut self, length: usize) -> crate::Result<()> {
        memory::reserve(&mut self.starts, 1, size_of::<usize>())?;
        memory::reserve(&mut self.values, length, size_of::<f64>() + size_of::<u32>())?;
        memory::reserve(&mut self.indices, length, size_of::<u32>())
    }

    /// Adds some outer vectors of another matrix, unless the memory is lacking.
    pub fn append(&mut self, other: &Self, some: Range<usize>) -> crate::Result<()> {
        let (span, before) = (other.starts[some.start]..other.starts[some.end], self.nonzeros());
        self.reserve_outer(span.len())?;
        memory::reserve(&mut self.starts, some.len(), size_of::<usize>())?;
        let ends = &other.starts[some.start + 1..=some.end];
        self.starts.extend(ends.iter().map(|end| end - span.start + before));
        self.indices.extend_from_slice(&other.indices[span.clone()]);
        self.values.extend_from_slice(&other.values[span]);
        Ok(())
    }

    /// The matrix whose outer vectors have these `lengths`, and these `entries` in any order. It is
    /// written in parallel, unless `stop` falls due.
    pub fn assembled<I: Iterator<Item = (u32, f64)>>(
        lengths: impl Iterator<Item = usize>,
        inner_dim: usize,
        entries: impl Fn(usize) -> I + Sync,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Option<Self> {
        let mut starts = vec![0];
        let mut nonzeros = 0;
        starts.extend(lengths.map(|length| {
            nonzeros += length;
            nonzeros
        }));
        let (mut indices, mut values) = (vec![0; nonzeros], vec![0.0; nonzeros]);
        let (count, mut rest) = (starts.len() - 1, (&mut indices[..], &mut values[..]));
        let length = count.div_ceil((nonzeros + count) / ENTRIES_A_PIECE + 1).max(1);
        let pieces = (0..count).step_by(length).map(|first| {
            let run = first..count.min(first + length);
            let size = starts[run.end] - starts[run.start];
            (run, rest.split_off(size))
        });
        pool.for_each(pieces, |(run, (indices, values))| {
            let (mut places, mut sorted) = (indices.iter_mut().zip(values), Vec::new());
            for outer in if stop.is_due() { 0..0 } else { run } {
                sorted.extend(entries(outer));
                sorted.sort_unstable_by_key(|entry| entry.0);
                sorted
                    .drain(..)
                    .zip(&mut places)
                    .for_each(|(entry, (index, value))| (*index, *value) = entry);
            }
        });
        (!stop.is_due()).then_some(Self { starts, indices, values, inner_dim })
    }

    pub fn push_outer(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (index, value) in entries {
            debug_assert!(index < self.inner_dim);
            self.indices.push(index as u32);
            self.values.push(value);
        }
        self.starts.push(self.indices.len());
    }

    pub fn outer_dim(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn nonzeros(&self) -> usize {
        self.indices.len()
    }

    #[inline]
    pub fn span(&self, outer: usize) -> Range<usize> {
        self.starts[outer]..self.starts[outer + 1]
    }

    /// The (index, value) pairs of one outer vector.
    #[inline]
    pub fn outer(&self, outer: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let span = self.span(outer);
        let pairs = self.indices[span.clone()].iter().zip(&self.values[span]);
        pairs.map(|(&index, &value)| (index as usize, value))
    }

    /// Every (inner, outer, value) entry, in the order stored.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.outer_dim())
            .flat_map(|outer| self.outer(outer).map(move |(inner, value)| (inner, outer, value)))
    }

    /// One entry of a matrix with increasing indices.
    pub fn get(&self, outer: usize, inner: usize) -> f64 {
        let found = self.indices[self.span(outer)].binary_search(&(inner as u32));
        found.map_or(0.0, |place| self.values[self.starts[outer] + place])
    }

    /// The diagonal of a square matrix with increasing indices.
    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.outer_dim()).map(|outer| self.get(outer, outer)).collect()
    }

    #[inline(always)]
    pub fn dot(&self, outer: usize, vector: &[f64]) -> f64 {
        let [sum] = self.sums(outer, |index, value| [value * vector[index]]);
        sum
    }

    /// The sums of `terms(index, value)` along an outer vector.
    #[inline(always)]
    pub fn sums<const N: usize>(
        &self,
        outer: usize,
        terms: impl Fn(usize, f64) -> [f64; N],
    ) -> [f64; N] {
        let add = |a: [f64; N], b: [f64; N]| std::array::from_fn(|k| a[k] + b[k]);
        let (span, mut sums) = (self.span(outer), [0.0; N]);
        // Four terms are added to each other first, since a chain of sums waits for each addition.
        let (indices, last_indices) = self.indices[span.clone()].as_chunks::<4>();
        let (values, last_values) = self.values[span].as_chunks::<4>();
        for (indices, values) in indices.iter().zip(values) {
            let term = |k: usize| terms(indices[k] as usize, values[k]);
            sums = add(sums, add(add(term(0), term(1)), add(term(2), term(3))));
        }
        for (&index, &value) in last_indices.iter().zip(last_values) {
            sums = add(sums, terms(index as usize, value));
        }
        sums
    }

    /// The product of each outer vector with `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.outer_dim()).map(|outer| self.dot(outer, vector)).collect()
    }

    /// Starts to fetch the items of `array` that the next few outer vectors will use. A loop over
    /// short ones otherwise waits for the cache misses of each in turn.
    #[inline]
    pub fn prefetch_after<V>(&self, outer: usize, array: &[V]) {
        let Range { start, end } = self.span(outer);
        let later = self.indices.get(start + AHEAD..end + AHEAD).unwrap_or_default();
        prefetch_at(array, later.iter().map(|&index| index as usize));
    }

    /// `work` for each of some runs of outer vectors, in parallel. The runs do not depend on the
    /// pool, so a sum over the results in order is the same for any count of threads.
    pub fn map_runs<T: Send>(
        &self,
        pool: &WorkerPool,
        work: impl Fn(Range<usize>) -> T + Sync,
    ) -> Vec<T> {
        let (count, length) = (self.outer_dim(), self.run_length());
        pool.map((0..count).step_by(length), |first| work(first..count.min(first + length)))
    }

    /// The least and the greatest size of an entry: infinity and zero if there is none.
    pub fn size_range(&self, pool: &WorkerPool) -> (f64, f64) {
        spanning(pool.map(self.values.chunks(ENTRIES_A_PIECE), size_range))
    }

    /// The outer vectors that are `kept`, with each inner index replaced by its item of `numbers`.
    pub fn submatrix(
        &self,
        kept: &[u32],
        numbers: &[u32],
        inner_dim: usize,
        pool: &WorkerPool,
    ) -> Self {
        let length = |outer: u32| {
            let indices = &self.indices[self.span(outer as usize)];
            indices.iter().filter(|&&index| numbers[index as usize] < Self::DROPPED).count()
        };
        let run = self.run_length();
        let mut starts = vec![0; kept.len() + 1];
        pool.for_each(starts[1..].chunks_mut(run).zip(kept.chunks(run)), |(lengths, kept)| {
            lengths.iter_mut().zip(kept).for_each(|(slot, &outer)| *slot = length(outer));
        });
        (0..kept.len()).for_each(|place| starts[place + 1] += starts[place]);
        let (mut indices, mut values) =
            (vec![0; starts[kept.len()]], vec![0.0; starts[kept.len()]]);
        let mut rest = (&mut indices[..], &mut values[..]);
        let pieces = kept.chunks(run).enumerate().map(|(number, kept)| {
            (kept, rest.split_off(starts[number * run + kept.len()] - starts[number * run]))
        });
        pool.for_each(pieces, |(kept, mut out)| {
            // A dropped entry is written too, and then overwritten: a branch would be mispredicted.
            let mut place = 0;
            for &outer in kept {
                for (index, value) in self.outer(outer as usize) {
                    out.set(place, numbers[index], value);
                    place += usize::from(numbers[index] < Self::DROPPED);
                }
            }
        });
        Self { starts, indices, values, inner_dim }
    }

    /// The product of an outer vector with `vector`, and the sum of its terms' sizes.
    #[inline(always)]
    pub fn dot_and_size(&self, outer: usize, vector: &[f64]) -> (f64, f64) {
        let term_and_size = |index: usize, value: f64| {
            let term = value * vector[index];
            [term, term.abs()]
        };
        self.sums(outer, term_and_size).into()
    }

    /// Sets `out[outer] = work(outer, out[outer])` for every outer vector, in parallel.
    pub fn update_outer<T: Copy + Send>(
        &self,
        pool: &WorkerPool,
        out: &mut [T],
        work: impl Fn(usize, T) -> T + Sync,
    ) {
        self.update_outer_and_sum(pool, out, |outer, value| (work(outer, value), 0.0));
    }

    /// The same, where `work` also gives a term. Their sum is the same for any count of threads.
    pub fn update_outer_and_sum<T: Copy + Send>(
        &self,
        pool: &WorkerPool,
        out: &mut [T],
        work: impl Fn(usize, T) -> (T, f64) + Sync,
    ) -> f64 {
        let sums = self.map_runs_of(pool, out, |first, out| {
            (first..).zip(out).fold(0.0, |sum, (outer, value)| {
                let term;
                (*value, term) = work(outer, *value);
                sum + term
            })
        });
        sums.into_iter().sum()
    }

    /// As [`Self::map_runs`], where `work` gets a run's first index and its items of `out`.
    pub fn map_runs_of<T: Send, R: Send>(
        &self,
        pool: &WorkerPool,
        out: &mut [T],
        work: impl Fn(usize, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        let length = self.run_length();
        pool.map(out.chunks_mut(length).enumerate(), |(run, out)| work(run * length, out))
    }

    /// How many outer vectors a thread takes at a time.
    pub fn run_length(&self) -> usize {
        let count = self.outer_dim();
        count.div_ceil((self.nonzeros() + count) / ENTRIES_A_RUN + 1).max(1)
    }
}
