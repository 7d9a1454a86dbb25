//! Compressed sparse storage.

use std::ops::Range;

use crate::support::prefetch::{AHEAD, prefetch_at};
use crate::support::team::Team;

/// Large enough to repay waking a thread, and small enough to balance.
pub(super) const ENTRIES_A_PIECE: usize = 1 << 15;

/// A sparse matrix stored line by line. A line is a column of A or a row of A, as its owner says.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Matrix {
    /// Line `i` holds the entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
    pub values: Vec<f64>,
    /// Every index is below this.
    pub width: usize,
}

impl Matrix {
    /// A matrix with no lines yet.
    pub fn new(width: usize) -> Self {
        Self { starts: vec![0], indices: Vec::new(), values: Vec::new(), width }
    }

    pub fn push_line(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (index, value) in entries {
            debug_assert!(index < self.width);
            self.indices.push(index as u32);
            self.values.push(value);
        }
        self.starts.push(self.indices.len());
    }

    pub fn lines(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.indices.len()
    }

    #[inline]
    pub fn span(&self, line: usize) -> Range<usize> {
        self.starts[line]..self.starts[line + 1]
    }

    /// The (index, value) pairs of one line.
    #[inline]
    pub fn line(&self, line: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let span = self.span(line);
        let pairs = self.indices[span.clone()].iter().zip(&self.values[span]);
        pairs.map(|(&index, &value)| (index as usize, value))
    }

    #[inline]
    pub fn dot(&self, line: usize, vector: &[f64]) -> f64 {
        self.line(line).fold(0.0, |sum, (index, value)| sum + value * vector[index])
    }

    /// The product of each line with `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        (0..self.lines()).map(|line| self.dot(line, vector)).collect()
    }

    /// Starts to fetch the items of `array` that the lines just after this one will use. A loop
    /// over short lines otherwise waits for each line's cache misses in turn.
    #[inline]
    pub fn prefetch_after<V>(&self, line: usize, array: &[V]) {
        let Range { start, end } = self.span(line);
        let later = self.indices.get(start + AHEAD..end + AHEAD).unwrap_or_default();
        prefetch_at(array, later.iter().map(|&index| index as usize));
    }

    /// Sets `out[line] = work(line, out[line])` for every line, in parallel.
    pub fn update_lines<T: Copy + Send>(
        &self,
        team: &Team,
        out: &mut [T],
        work: impl Fn(usize, T) -> T + Sync,
    ) {
        let pieces = (self.entries() + out.len()) / ENTRIES_A_PIECE + 1;
        let length = out.len().div_ceil(pieces).max(1);
        team.for_each(out.chunks_mut(length).enumerate(), |(piece, out)| {
            for (line, value) in (piece * length..).zip(out) {
                *value = work(line, *value);
            }
        });
    }
}
