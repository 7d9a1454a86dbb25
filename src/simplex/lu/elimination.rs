//! Gaussian elimination of a sparse matrix of any shape and rank: first its singletons, then
//! Markowitz's pivots, and last what has become dense.

use super::dense::DenseLu;
use super::markowitz::Nucleus;
use crate::model::Matrix;
use crate::simplex::budget::{Budget, Halt};

/// What reading a matrix, finding its singletons and laying out its factors cost, in products.
const WORK_PER_ENTRY: f64 = 15.0;
const WORK_PER_ROW: f64 = 60.0;

/// The smallest pivots to accept.
#[derive(Clone, Copy)]
pub(in crate::simplex) struct Thresholds {
    /// A column with no larger entry left depends on the earlier ones.
    pub absolute: f64,
    /// The share of its column's largest entry.
    pub relative: f64,
    /// That share for a row singleton, which changes no other column.
    pub relative_singleton: f64,
    /// The search for pivots is given up after this many times the work of reading the matrix.
    pub effort: f64,
}

#[derive(Clone, Copy)]
pub(in crate::simplex) struct Pivot {
    pub row: usize,
    pub column: usize,
    pub value: f64,
}

pub(in crate::simplex) struct Elimination {
    pub pivots: Vec<Pivot>,
    /// For each pivot before the dense block, the multipliers by row.
    pub(super) lower: Matrix,
    /// For each of those, the rest of its row by column.
    pub(super) upper: Matrix,
    pub(super) dense: DenseLu,
    pub work: f64,
}

impl Elimination {
    pub fn new(by_column: &Matrix, thresholds: Thresholds, budget: &Budget) -> Result<Self, Halt> {
        let (rows, columns) = (by_column.inner_dim, by_column.outer_dim());
        let mut elimination = Self {
            pivots: Vec::with_capacity(rows),
            lower: Matrix::new(rows),
            upper: Matrix::new(columns),
            dense: DenseLu::default(),
            work: WORK_PER_ENTRY * by_column.nonzeros() as f64 + WORK_PER_ROW * rows as f64,
        };
        let (row_counts, column_counts) = elimination.take_singletons(by_column, thresholds);
        let mut nucleus = Nucleus::new(by_column, &row_counts, &column_counts, thresholds);
        let most_work = thresholds.effort * elimination.work;
        nucleus.eliminate(&mut elimination, most_work, budget)?;
        if elimination.work <= most_work {
            let mut dense = nucleus.into_dense()?;
            dense.factorise(thresholds.absolute, &mut elimination, budget)?;
            elimination.dense = dense;
        }
        let entries = elimination.lower.nonzeros() + elimination.upper.nonzeros();
        elimination.work += WORK_PER_ENTRY * entries as f64;
        Ok(elimination)
    }

    /// Takes the pivots that change no entry. Returns the counts of entries that are left in each
    /// row and column.
    fn take_singletons(&mut self, by_column: &Matrix, least: Thresholds) -> (Vec<u32>, Vec<u32>) {
        let by_row = by_column.transposed();
        let counts = |matrix: &Matrix| -> Vec<u32> {
            matrix.starts.windows(2).map(|span| (span[1] - span[0]) as u32).collect()
        };
        let (mut row_counts, mut column_counts) = (counts(&by_row), counts(by_column));
        let singletons = |counts: &[u32]| -> Vec<usize> {
            (0..counts.len()).filter(|&index| counts[index] == 1).collect()
        };
        let (mut queue, mut next) = (singletons(&column_counts), 0);
        while let Some(&column) = queue.get(next) {
            next += 1;
            let entry = by_column.outer(column).find(|&(row, _)| row_counts[row] > 0);
            let Some((row, value)) = entry.filter(|(_, value)| value.abs() > least.absolute) else {
                continue;
            };
            (row_counts[row], column_counts[column]) = (0, 0);
            self.upper.push_outer(remove(by_row.outer(row), &mut column_counts, &mut queue));
            self.lower.push_outer([]);
            self.pivots.push(Pivot { row, column, value });
        }
        let (mut queue, mut next) = (singletons(&row_counts), 0);
        while let Some(&row) = queue.get(next) {
            next += 1;
            let Some((column, value)) = by_row.outer(row).find(|&(at, _)| column_counts[at] > 0)
            else {
                continue;
            };
            let left = by_column.outer(column).filter(|&(row, _)| row_counts[row] > 0);
            let largest = left.fold(0.0, |largest: f64, (_, value)| largest.max(value.abs()));
            if value.abs() <= least.absolute.max(least.relative_singleton * largest) {
                continue;
            }
            (row_counts[row], column_counts[column]) = (0, 0);
            let below = remove(by_column.outer(column), &mut row_counts, &mut queue);
            self.lower.push_outer(below.map(|(row, entry)| (row, entry / value)));
            self.upper.push_outer([]);
            self.pivots.push(Pivot { row, column, value });
        }
        (row_counts, column_counts)
    }
}

/// Those of `entries` that are left. Each is taken off its count, and new singletons are queued.
fn remove(
    entries: impl Iterator<Item = (usize, f64)>,
    counts: &mut [u32],
    queue: &mut Vec<usize>,
) -> impl Iterator<Item = (usize, f64)> {
    entries.filter(move |&(index, _)| {
        let count = counts[index];
        counts[index] = count.saturating_sub(1);
        queue.extend((count == 2).then_some(index));
        count > 0
    })
}
