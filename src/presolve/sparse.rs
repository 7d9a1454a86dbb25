//! A matrix that is read both ways while rows and columns are removed and entries change.

use super::budget::WorkBudget;
use super::outer_vectors::{Entry, OuterVectors};
use crate::model::{Axis, Matrix};
use crate::support::pool::WorkerPool;
use crate::support::prefetch::prefetch_at;
use crate::support::stop::Stop;

/// The two copies are repacked when they hold this many times the first count of nonzeros, which is
/// half as much again as at the start, plus an amount that spares small models the trouble.
const REPACK_MULTIPLE: usize = 3;
const REPACK_ALLOWANCE: usize = 1 << 16;

pub(super) struct Sparse {
    axes: [OuterVectors; 2],
    /// Beyond this, the two copies are repacked.
    largest_footprint: usize,
    size: usize,
}

impl Sparse {
    /// None if the run is stopped.
    pub fn new(by_column: &Matrix, pool: &WorkerPool, stop: &Stop) -> Option<Self> {
        let Matrix { starts, indices, values, .. } = by_column;
        let count = by_column.nonzeros();
        // Room that is never written costs nothing, and without it the first insertion copies all.
        let [mut in_rows, mut in_columns] = [(); 2].map(|()| Vec::with_capacity(count + count / 2));
        pool.extend(&mut in_rows, count, |_| Entry::default());
        let row_starts = by_column.transpose_into(&mut in_rows[..], pool, stop).ok()?;
        let rows = OuterVectors::new(in_rows, &row_starts, pool);
        pool.extend(&mut in_columns, count, |at| Entry { index: indices[at], value: values[at] });
        stop.check().ok()?;
        Some(Self {
            axes: [OuterVectors::new(in_columns, starts, pool), rows],
            largest_footprint: REPACK_MULTIPLE * count + REPACK_ALLOWANCE,
            size: count + by_column.inner_dim + by_column.outer_dim(),
        })
    }

    /// The live entries, rows and columns, to which an iteration's cost is about proportional.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Keeps the memory bounded while entries are inserted. None if the run is stopped.
    #[inline]
    pub fn make_room(&mut self, budget: &mut WorkBudget) -> Option<()> {
        let footprint = self.axes[0].footprint() + self.axes[1].footprint();
        if footprint < self.largest_footprint { Some(()) } else { self.repack(budget) }
    }

    pub fn repack(&mut self, budget: &mut WorkBudget) -> Option<()> {
        budget.spend(self.size)?;
        let [columns, rows] = &mut self.axes;
        rows.repack(columns, budget)?;
        columns.repack(rows, budget)
    }

    /// The number of rows or of columns, removed ones included.
    pub fn dimension(&self, axis: Axis) -> usize {
        self.axes[axis as usize].count()
    }

    #[inline]
    pub fn is_live(&self, axis: Axis, outer: usize) -> bool {
        self.axes[axis as usize].is_live(outer)
    }

    #[inline]
    pub fn length(&self, axis: Axis, outer: usize) -> usize {
        self.axes[axis as usize].length(outer)
    }

    /// The entries that reading a row or column visits.
    #[inline]
    pub fn reading_cost(&self, axis: Axis, outer: usize) -> usize {
        self.axes[axis as usize].held(outer).len()
    }

    /// The (index, value) pairs of a row or column, in no set order.
    #[inline]
    pub fn entries(&self, axis: Axis, outer: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let (held, crossing) =
            (self.axes[axis as usize].held(outer), &self.axes[axis.other() as usize]);
        let is_compact = held.len() == self.length(axis, outer);
        let pairs = held.iter().map(|entry| (entry.index as usize, entry.value));
        pairs.filter(move |&(index, _)| is_compact || crossing.is_live(index))
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.entries(Axis::Row, row)
    }

    #[inline]
    pub fn column(&self, column: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.entries(Axis::Column, column)
    }

    /// As [`Matrix::prefetch_after`], for passes that take the rows or columns in order.
    #[inline]
    pub fn prefetch_after<V>(&self, axis: Axis, outer: usize, array: &[V]) {
        let later = self.axes[axis as usize].held_later(outer);
        prefetch_at(array, later.iter().map(|entry| entry.index as usize));
    }

    /// Makes a row or column quick to read again after others were removed.
    #[inline]
    pub fn compact(&mut self, axis: Axis, outer: usize) {
        if self.is_live(axis, outer) {
            let (own, crossing) = self.split(axis);
            own.compact(outer, crossing);
        }
    }

    /// Removes a row or column, and tells `lost` the index, value and new length of each it crossed.
    #[inline]
    pub fn remove(&mut self, axis: Axis, outer: usize, mut lost: impl FnMut(usize, f64, usize)) {
        self.size -= 1 + self.length(axis, outer);
        let (own, crossing) = self.split(axis);
        own.compact(outer, crossing);
        for &Entry { index, value } in own.held(outer) {
            lost(index as usize, value, crossing.shorten(index as usize));
        }
        own.remove(outer);
    }

    /// Replaces a value, which is zero where there is no entry. Returns the entries visited.
    pub fn update(&mut self, row: usize, column: usize, change: impl FnOnce(f64) -> f64) -> usize {
        let costs = [self.reading_cost(Axis::Row, row), self.reading_cost(Axis::Column, column)];
        let (axis, outer, index) = if costs[0] < costs[1] {
            (Axis::Row, row, column)
        } else {
            (Axis::Column, column, row)
        };
        let (shorter, longer) = self.split(axis);
        let found = shorter.find(outer, index);
        let value = change(found.map_or(0.0, |position| shorter.held(outer)[position].value));
        if let Some(position) = found
            && let Some(twin) = longer.find(index, outer)
        {
            shorter.set(outer, position, value);
            longer.set(index, twin, value);
            self.size -= usize::from(value == 0.0);
            return position + twin;
        }
        if value != 0.0 {
            shorter.push(outer, index, value, longer);
            longer.push(index, outer, value, shorter);
            self.size += 1;
        }
        costs[0].min(costs[1])
    }

    /// The live `rows` and `columns` as a matrix by column. None if the run is stopped.
    pub fn into_matrix(
        mut self,
        rows: &[u32],
        columns: &[u32],
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Option<Matrix> {
        let mut places = vec![0; self.dimension(Axis::Row)];
        rows.iter().enumerate().for_each(|(place, &row)| places[row as usize] = place as u32);
        // Freed first, to lower the peak of memory.
        self.axes[Axis::Row as usize].release();
        let lengths = columns.iter().map(|&column| self.length(Axis::Column, column as usize));
        let entries = |place: usize| {
            self.column(columns[place] as usize).map(|(row, value)| (places[row], value))
        };
        Matrix::assembled(lengths, rows.len(), entries, pool, stop)
    }

    /// The vectors of this axis, and those of the other.
    #[inline]
    fn split(&mut self, axis: Axis) -> (&mut OuterVectors, &mut OuterVectors) {
        let [columns, rows] = &mut self.axes;
        if axis == Axis::Row { (rows, columns) } else { (columns, rows) }
    }
}
