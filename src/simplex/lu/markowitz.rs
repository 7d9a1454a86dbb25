//! Markowitz's rule with threshold pivoting, on what the singletons leave.

use super::buckets::Buckets;
use super::column::Column;
use super::dense::DenseLu;
use super::elimination::{Elimination, Pivot, Thresholds};
use crate::model::Matrix;
use crate::simplex::budget::{Budget, Halt};
use crate::support::memory;

/// The search ends once this many rows and columns have offered a pivot, as Zlatev proposed.
const LINES_SEARCHED: usize = 4;
/// From this share of nonzeros on, and this many rows, dense elimination is quicker.
const DENSE_SHARE: f64 = 0.25;
const LEAST_DENSE_ROWS: usize = 24;
/// A difference that is this small beside its terms is rounding error.
const CANCELLATION: f64 = 1e-14;
/// An entry is read, changed and listed: about this many products' time.
const WORK_PER_ENTRY: f64 = 2.5;
const WORK_PER_LINE: f64 = 40.0;
/// An entry in its column, in its row and in the factors, with room to grow.
const BYTES_PER_ENTRY: usize = 64;
/// Memory is first asked about at this many entries.
const FIRST_MEMORY_CHECK: usize = 1 << 20;

/// The part of the matrix that is still to be eliminated, in a numbering of its own.
pub(super) struct Nucleus {
    columns: Vec<Column>,
    /// The columns in which each row has or once had an entry.
    rows: Vec<Vec<u32>>,
    row_counts: Vec<u32>,
    row_buckets: Buckets,
    column_buckets: Buckets,
    /// The matrix's own index of each row and column.
    row_indices: Vec<usize>,
    column_indices: Vec<usize>,
    /// The counts of entries, and of rows and columns that have any.
    entries: usize,
    live_rows: usize,
    live_columns: usize,
    /// During a step, each row's multiplier, and whether the column at hand has met that row.
    multipliers: Vec<f64>,
    is_met: Vec<bool>,
    least: Thresholds,
    work: usize,
}

impl Nucleus {
    /// The rows and columns of `matrix` whose counts are not zero.
    pub fn new(
        matrix: &Matrix,
        row_counts: &[u32],
        column_counts: &[u32],
        least: Thresholds,
    ) -> Self {
        let left = |counts: &[u32]| -> Vec<usize> {
            (0..counts.len()).filter(|&index| counts[index] > 0).collect()
        };
        let (row_indices, column_indices) = (left(row_counts), left(column_counts));
        let (live_rows, live_columns) = (row_indices.len(), column_indices.len());
        let mut own_row = vec![0; row_counts.len()];
        (0..).zip(&row_indices).for_each(|(own, &row)| own_row[row] = own);
        let room = |count: u32| count as usize + 4;
        let mut rows: Vec<Vec<u32>> =
            row_indices.iter().map(|&row| Vec::with_capacity(room(row_counts[row]))).collect();
        let mut columns = Vec::with_capacity(live_columns);
        for (own, &column) in (0..).zip(&column_indices) {
            let mut entries = Vec::with_capacity(room(column_counts[column]));
            for (row, value) in matrix.outer(column).filter(|&(row, _)| row_counts[row] > 0) {
                entries.push((own_row[row], value));
                rows[own_row[row] as usize].push(own);
            }
            columns.push(Column::new(entries));
        }
        let mut row_buckets = Buckets::new(live_rows, live_columns);
        let mut column_buckets = Buckets::new(live_columns, live_rows);
        (0..live_rows).rev().for_each(|row| row_buckets.set(row, rows[row].len()));
        (0..live_columns).rev().for_each(|at| column_buckets.set(at, columns[at].len()));
        Self {
            entries: columns.iter().map(Column::len).sum(),
            row_counts: rows.iter().map(|row| row.len() as u32).collect(),
            multipliers: vec![0.0; live_rows],
            is_met: vec![false; live_rows],
            work: 0,
            columns,
            rows,
            row_buckets,
            column_buckets,
            row_indices,
            column_indices,
            live_rows,
            live_columns,
            least,
        }
    }

    /// Eliminates until nothing is left, or what is left is dense.
    pub fn eliminate(
        &mut self,
        out: &mut Elimination,
        most_work: f64,
        budget: &Budget,
    ) -> Result<(), Halt> {
        out.work += WORK_PER_LINE * (self.live_rows + self.live_columns) as f64;
        let mut check_memory_at = FIRST_MEMORY_CHECK;
        while self.entries > 0 && out.work <= most_work {
            let area = self.live_rows as f64 * self.live_columns as f64;
            if self.live_rows >= LEAST_DENSE_ROWS && self.entries as f64 > DENSE_SHARE * area {
                break;
            }
            let Some((row, column)) = self.search() else { continue };
            let lines = self.row_counts[row] as usize + self.columns[column].len();
            self.step(row, column, out);
            out.work += WORK_PER_ENTRY * std::mem::take(&mut self.work) as f64
                + WORK_PER_LINE * lines as f64;
            if out.pivots.len().is_multiple_of(16) {
                budget.check(out.work)?;
            }
            let entries = self.entries + out.lower.nonzeros() + out.upper.nonzeros();
            if entries > check_memory_at {
                check_memory_at = entries + entries / 2;
                memory::fits(BYTES_PER_ENTRY * entries).then_some(()).ok_or(Halt::Memory)?;
            }
        }
        Ok(())
    }

    /// The smallest acceptable pivot in `column`.
    #[inline]
    fn threshold(&self, column: usize) -> f64 {
        (self.least.relative * self.columns[column].largest).max(self.least.absolute)
    }

    /// A stable pivot with little fill, or `None` after dropping a dependent column.
    fn search(&mut self) -> Option<(usize, usize)> {
        let (mut best, mut least_fill, mut searched) = (None, usize::MAX, 0);
        for count in 1..=self.live_rows.max(self.live_columns) {
            let mut next = self.column_buckets.first(count);
            while let Some(column) = next {
                self.columns[column].measure();
                self.work += count;
                let threshold = self.threshold(column);
                let stable =
                    self.columns[column].entries().iter().filter(|entry| entry.1.abs() > threshold);
                let fills = stable.map(|&(row, _)| (self.row_counts[row as usize] as usize, row));
                let Some((row_count, row)) = fills.min() else {
                    self.drop_column(column);
                    return None;
                };
                if (row_count - 1) * (count - 1) < least_fill {
                    (best, least_fill) =
                        (Some((row as usize, column)), (row_count - 1) * (count - 1));
                }
                (searched, next) = (searched + 1, self.column_buckets.after(column));
                if searched >= LINES_SEARCHED || least_fill <= (count - 1) * (count - 1) {
                    return best;
                }
            }
            let mut next = self.row_buckets.first(count);
            while let Some(row) = next {
                next = self.row_buckets.after(row);
                self.rows[row].retain(|&column| self.columns[column as usize].len() > 0);
                self.work += self.rows[row].len();
                let mut may_serve = false;
                for at in 0..self.rows[row].len() {
                    let column = self.rows[row][at] as usize;
                    let fill = (count - 1) * (self.columns[column].len() - 1);
                    if fill >= least_fill {
                        may_serve = true;
                        continue;
                    }
                    let place = self.columns[column].find(row as u32);
                    let size =
                        place.map_or(0.0, |place| self.columns[column].entries()[place].1.abs());
                    if size > self.threshold(column) {
                        (best, least_fill, may_serve) = (Some((row, column)), fill, true);
                    }
                }
                if !may_serve {
                    // It is listed again when it next changes.
                    self.row_buckets.remove(row);
                    continue;
                }
                searched += 1;
                if searched >= LINES_SEARCHED || least_fill <= (count - 1) * count {
                    return best;
                }
            }
        }
        best
    }

    /// Takes `column` out. Its rows are still to be listed anew.
    fn take_column(&mut self, column: usize) -> Column {
        let taken = std::mem::take(&mut self.columns[column]);
        taken.entries().iter().for_each(|&(row, _)| self.row_counts[row as usize] -= 1);
        (self.entries, self.live_columns) = (self.entries - taken.len(), self.live_columns - 1);
        self.column_buckets.remove(column);
        taken
    }

    fn drop_column(&mut self, column: usize) {
        self.take_column(column).entries().iter().for_each(|&(row, _)| self.list_row(row as usize));
    }

    fn list_row(&mut self, row: usize) {
        self.row_buckets.set(row, self.row_counts[row] as usize);
        self.live_rows -= usize::from(self.row_counts[row] == 0);
    }

    fn step(&mut self, row: usize, column: usize, out: &mut Elimination) {
        let mut below = self.take_column(column);
        let Some(place) = below.scan(row as u32) else { return };
        let value = below.remove(place).1;
        for (other, entry) in below.values_mut() {
            *entry /= value;
            self.multipliers[other] = *entry;
        }
        let below = below.entries();
        for other in std::mem::take(&mut self.rows[row]) {
            if let Some(entry) = self.subtract(other as usize, row as u32, below) {
                out.upper.indices.push(self.column_indices[other as usize] as u32);
                out.upper.values.push(entry);
            }
        }
        out.upper.push_outer([]);
        out.lower
            .push_outer(below.iter().map(|&(at, entry)| (self.row_indices[at as usize], entry)));
        for &(other, _) in below {
            self.multipliers[other as usize] = 0.0;
            self.list_row(other as usize);
        }
        self.row_counts[row] = 0;
        self.list_row(row);
        let (row, column) = (self.row_indices[row], self.column_indices[column]);
        out.pivots.push(Pivot { row, column, value });
    }

    /// Removes and returns a column's entry in the pivot's row, if it has one, and subtracts that
    /// many times the multipliers `below` the pivot.
    fn subtract(&mut self, index: usize, pivot_row: u32, below: &[(u32, f64)]) -> Option<f64> {
        let column = &mut self.columns[index];
        let (before, is_long) = (column.len(), column.is_long_beside(below.len()));
        let place = if is_long { column.find(pivot_row) } else { column.scan(pivot_row) }?;
        let factor = column.remove(place).1;
        let (mut largest, mut cancels) = (if is_long { column.largest } else { 0.0 }, false);
        let mut change = |row: usize, value: &mut f64| {
            let (multiplier, old) = (self.multipliers[row], *value);
            let new = old - factor * multiplier;
            *value = if new.abs() > CANCELLATION * old.abs() { new } else { 0.0 };
            largest = if value.abs() > largest { value.abs() } else { largest };
            self.is_met[row] = multiplier != 0.0;
            *value == 0.0
        };
        if is_long {
            for &(row, _) in below {
                let Some(place) = column.find(row) else { continue };
                if change(row as usize, column.value_mut(place)) {
                    self.row_counts[column.remove(place).0 as usize] -= 1;
                }
            }
        } else {
            column.values_mut().for_each(|(row, value)| cancels |= change(row, value));
        }
        for place in (0..if cancels { column.len() } else { 0 }).rev() {
            if column.entries()[place].1 == 0.0 {
                self.row_counts[column.remove(place).0 as usize] -= 1;
            }
        }
        column.largest = largest;
        for &(row, multiplier) in below {
            if !std::mem::take(&mut self.is_met[row as usize]) && factor * multiplier != 0.0 {
                column.push(row, -factor * multiplier);
                self.rows[row as usize].push(index as u32);
                self.row_counts[row as usize] += 1;
            }
        }
        self.work += if is_long { 10 * below.len() } else { before + below.len() };
        self.entries = self.entries + column.len() - before;
        self.live_columns -= usize::from(column.len() == 0);
        self.column_buckets.set(index, column.len());
        Some(factor)
    }

    /// What is left, with the sparser columns first.
    pub fn into_dense(self) -> Result<DenseLu, Halt> {
        let rows: Vec<usize> =
            (0..self.rows.len()).filter(|&row| self.row_counts[row] > 0).collect();
        let mut columns: Vec<usize> =
            (0..self.columns.len()).filter(|&at| self.columns[at].len() > 0).collect();
        columns.sort_by_key(|&column| self.columns[column].len());
        let mut dense_row = vec![0; self.rows.len()];
        rows.iter().enumerate().for_each(|(at, &row)| dense_row[row] = at);
        let mut dense = DenseLu::zeros(
            rows.iter().map(|&row| self.row_indices[row]).collect(),
            columns.iter().map(|&column| self.column_indices[column]).collect(),
        )?;
        for (at, &column) in columns.iter().enumerate() {
            let values = dense.column_mut(at);
            for &(row, value) in self.columns[column].entries() {
                values[dense_row[row as usize]] = value;
            }
        }
        Ok(dense)
    }
}
