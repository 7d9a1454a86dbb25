//! A unit lower triangular matrix that can gain rows. Both L and U's transpose are of this kind.

use std::ops::Range;

use crate::model::Matrix;
use crate::simplex::accumulator::{Accumulator, BLOCK};

/// A product in the dense block takes this share of the time of one in the sparse part.
const DENSE_WORK: f64 = 0.3;
/// Visiting a nonzero of the solution takes as long as this many products.
const VISIT_WORK: f64 = 6.0;

/// Only the entries below the diagonal are stored.
pub(super) struct Triangular {
    by_row: Matrix,
    /// The same entries, but for those of the appended rows, which are in `appended`.
    by_column: Matrix,
    appended: Vec<Vec<(u32, f64)>>,
    /// The rows and columns of the dense block that ends the matrix as it was factorised.
    dense: Range<usize>,
    /// That block's columns, each from below its diagonal.
    dense_values: Vec<f64>,
    /// The products so far, and those among them that are due to appended rows.
    pub work: f64,
    pub appended_work: f64,
}

impl Triangular {
    /// The order is rounded up to whole blocks, so that appended rows begin a block of their own.
    pub fn new(mut by_column: Matrix, dense: Range<usize>, dense_values: Vec<f64>) -> Self {
        let order = dense.end.next_multiple_of(BLOCK);
        by_column.starts.resize(order + 1, by_column.nonzeros());
        by_column.inner_dim = order;
        let (by_row, appended) = (by_column.transposed(), vec![Vec::new(); order]);
        Self { by_row, by_column, appended, dense, dense_values, work: 0.0, appended_work: 0.0 }
    }

    pub fn order(&self) -> usize {
        self.appended.len()
    }

    /// The entries' indices must increase.
    pub fn push_row(&mut self, entries: impl Iterator<Item = (usize, f64)> + Clone) {
        let row = self.order() as u32;
        entries.clone().for_each(|(column, value)| self.appended[column].push((row, value)));
        self.by_row.inner_dim = self.order();
        self.by_row.push_outer(entries);
        self.by_column.push_outer([]);
        self.appended.push(Vec::new());
    }

    /// Keeps the value at `index` from affecting any other, in solves of either kind.
    pub fn isolate(&mut self, index: usize) {
        for matrix in [&mut self.by_row, &mut self.by_column] {
            let span = matrix.span(index);
            matrix.values[span].fill(0.0);
        }
        self.appended[index].clear();
        if self.dense.contains(&index) {
            let own = self.dense_span(index);
            self.dense_values[own].fill(0.0);
            for column in self.dense.start..index {
                let at = self.dense_span(column).start + (index - column - 1);
                self.dense_values[at] = 0.0;
            }
        }
    }

    #[inline]
    fn dense_span(&self, column: usize) -> Range<usize> {
        let (order, before) = (self.dense.len(), column - self.dense.start);
        let start = before * (2 * order - before - 1) / 2;
        start..start + (order - before - 1)
    }

    /// Solves in place. `keep` sees each nonzero of the solution in order, and may have it zeroed.
    pub fn solve(
        &mut self,
        x: &mut Accumulator,
        negligible: f64,
        mut keep: impl FnMut(usize, f64) -> bool,
    ) {
        let (mut first, mut visits, mut sparse, mut dense, mut appended) = (0, 0, 0, 0, 0);
        while let Some(block) = x.next_block(first) {
            for index in block * BLOCK..(block + 1) * BLOCK {
                let value = x.values[index];
                if value.abs() <= negligible || index >= self.order() {
                    x.values[index] = 0.0;
                    continue;
                }
                let (column, later) = (self.by_column.outer(index), &self.appended[index]);
                (visits, sparse) = (visits + 1, sparse + column.len());
                appended += later.len();
                x.add_multiple(-value, column);
                x.add_multiple(-value, later.iter().map(|&(row, entry)| (row as usize, entry)));
                if self.dense.contains(&index) {
                    let column = &self.dense_values[self.dense_span(index)];
                    let below = x.run_mut(index + 1..self.dense.end);
                    below.iter_mut().zip(column).for_each(|(x, entry)| *x -= value * entry);
                    dense += column.len();
                }
                if !keep(index, value) {
                    x.values[index] = 0.0;
                }
            }
            first = block + 1;
        }
        self.appended_work += appended as f64;
        self.work +=
            VISIT_WORK * visits as f64 + (sparse + appended) as f64 + DENSE_WORK * dense as f64;
    }

    /// Solves with the transpose. `take` gets each nonzero of the solution, and `x` is left zero.
    pub fn solve_transposed(
        &mut self,
        x: &mut Accumulator,
        negligible: f64,
        mut take: impl FnMut(usize, f64),
    ) {
        let (first_appended, before) = (self.dense.end.div_ceil(BLOCK), self.work);
        self.sweep_back(x, first_appended..self.order().div_ceil(BLOCK), negligible, &mut take);
        self.appended_work += self.work - before;
        let blocks = self.dense.start / BLOCK..first_appended;
        if let Some(last) = x.last_block(blocks).filter(|_| !self.dense.is_empty()) {
            let (start, end) = (self.dense.start, self.dense.end.min((last + 1) * BLOCK));
            let run = x.run_mut(start..end);
            for column in (start..end).rev() {
                let (head, below) = run.split_at_mut(column - start + 1);
                head[column - start] -= dot(below, &self.dense_values[self.dense_span(column)]);
            }
            self.work += DENSE_WORK * (run.len() * run.len() / 2) as f64;
        }
        self.sweep_back(x, 0..first_appended, negligible, &mut take);
    }

    fn sweep_back(
        &mut self,
        x: &mut Accumulator,
        mut blocks: Range<usize>,
        negligible: f64,
        take: &mut impl FnMut(usize, f64),
    ) {
        let (mut visits, mut products) = (0, 0);
        while let Some(block) = x.last_block(blocks.clone()) {
            for index in (block * BLOCK..(block + 1) * BLOCK).rev() {
                let value = std::mem::take(&mut x.values[index]);
                if value.abs() > negligible {
                    (visits, products) = (visits + 1, products + self.by_row.span(index).len());
                    x.add_sorted(-value, &self.by_row, index);
                    take(index, value);
                }
            }
            x.clear_flag(block);
            blocks.end = block;
        }
        self.work += VISIT_WORK * visits as f64 + products as f64;
    }
}

/// The product of `short` with the start of `long`, in independent sums that can be vectorised.
fn dot(short: &[f64], long: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (short.as_chunks::<8>(), long[..short.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
