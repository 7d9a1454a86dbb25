//! Dense LU with row pivoting, which passes over dependent columns and can be interrupted.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};

use super::elimination::{Elimination, Pivot};
use crate::simplex::budget::{Budget, Halt};
use crate::support::memory;

/// Columns are eliminated this many at a time, so that most work is in products of matrices.
const PANEL: usize = 48;
/// A product there takes this share of the time of a sparse one.
const PRODUCT_WORK: f64 = 0.06;
/// Filling the block and packing its factors, for each entry.
const COPYING_WORK: f64 = 8.0;
/// Smaller blocks are not worth asking about memory.
const UNCHECKED_BYTES: usize = 1 << 23;

#[derive(Default)]
pub(super) struct DenseLu {
    /// By column. The first `rank` columns come to hold L and U.
    values: Vec<f64>,
    /// The sparse matrix's index of each row and column.
    rows: Vec<usize>,
    columns: Vec<usize>,
    rank: usize,
}

impl DenseLu {
    pub fn zeros(rows: Vec<usize>, columns: Vec<usize>) -> Result<Self, Halt> {
        let entries = rows.len() * columns.len();
        // The packed factors are a second copy.
        let bytes = 2 * size_of::<f64>() * entries;
        if bytes > UNCHECKED_BYTES && !memory::fits(bytes) {
            return Err(Halt::Memory);
        }
        Ok(Self { values: vec![0.0; entries], rows, columns, rank: 0 })
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.rows.len()..][..self.rows.len()]
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Adds the pivots that are larger than `least` to `out`.
    pub fn factorise(
        &mut self,
        least: f64,
        out: &mut Elimination,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let (height, width) = (self.rows.len(), self.columns.len());
        out.work += COPYING_WORK * self.values.len() as f64;
        for start in (0..width).step_by(PANEL) {
            let (first, end) = (self.rank, width.min(start + PANEL));
            let swaps: Vec<usize> = (start..end)
                .filter_map(|column| self.take_pivot(column, first, least, out))
                .collect();
            for column in (0..first).chain(end..width) {
                let values = self.column_mut(column);
                (first..).zip(&swaps).for_each(|(row, &other)| values.swap(row, other));
            }
            if self.rank == height {
                break;
            }
            let (done, rest) = self.values.split_at_mut(end * height);
            let panel = MatRef::from_column_major_slice(done, height, end);
            let (triangle, below) =
                panel.get(first.., first..self.rank).split_at_row(self.rank - first);
            let rest = MatMut::from_column_major_slice_mut(rest, height, width - end);
            let (mut top, bottom) = rest.get_mut(first.., ..).split_at_row_mut(self.rank - first);
            solve_unit_lower_triangular_in_place(triangle, top.rb_mut(), Par::Seq);
            matmul(bottom, Accum::Add, below, top.rb(), -1.0, Par::Seq);
            out.work += PRODUCT_WORK * ((height - first) * (width - start) * swaps.len()) as f64;
            budget.check(out.work)?;
        }
        Ok(())
    }

    /// Brings `column` up to date with the pivots from `first` on, and makes it the next pivot's
    /// column unless it depends on them. Returns the row that was swapped up.
    fn take_pivot(
        &mut self,
        column: usize,
        first: usize,
        least: f64,
        out: &mut Elimination,
    ) -> Option<usize> {
        let (height, rank) = (self.rows.len(), self.rank);
        let (done, rest) = self.values.split_at_mut(column * height);
        let values = &mut rest[..height];
        for earlier in first..rank {
            let (factor, multipliers) = (values[earlier], &done[earlier * height..][..height]);
            let below = values[earlier + 1..].iter_mut().zip(&multipliers[earlier + 1..]);
            below.for_each(|(value, multiplier)| *value -= factor * multiplier);
        }
        let row = (rank..height).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs()))?;
        let value = Some(values[row]).filter(|value| value.abs() > least)?;
        self.values.copy_within(column * height..(column + 1) * height, rank * height);
        let panel_end = self.columns.len().min((column / PANEL + 1) * PANEL);
        for other in (first..=rank).chain(column + 1..panel_end) {
            self.column_mut(other).swap(rank, row);
        }
        self.column_mut(rank)[rank + 1..].iter_mut().for_each(|entry| *entry /= value);
        self.rows.swap(rank, row);
        out.pivots.push(Pivot { row: self.rows[rank], column: self.columns[column], value });
        self.rank += 1;
        Some(row)
    }

    /// L's columns, each from below its diagonal.
    pub fn packed_lower(&self) -> Vec<f64> {
        let height = self.rows.len();
        let below = |column: usize| &self.values[column * height..][column + 1..self.rank];
        (0..self.rank).map(below).collect::<Vec<_>>().concat()
    }

    /// U's rows, each from beyond its diagonal, with each column divided by its pivot.
    pub fn packed_upper_transposed(&self) -> Vec<f64> {
        let height = self.rows.len();
        let pivots: Vec<f64> = (0..self.rank).map(|at| self.values[at * height + at]).collect();
        let mut packed = Vec::with_capacity(self.rank * self.rank / 2);
        for row in 0..self.rank {
            packed
                .extend((row + 1..self.rank).map(|at| self.values[at * height + row] / pivots[at]));
        }
        packed
    }
}
