//! Rough factors that bring each entry near 1.

use crate::model::{Axis, Matrix, Share};
use crate::support::pool::WorkerPool;

/// The factors need be right only to an order of magnitude, which two sweeps give on all but long
/// chains. More are made while they visit no more than this many nonzeros, or about a millisecond's.
const SWEEPS: std::ops::RangeInclusive<usize> = 2..=50;
const SWEEP_BUDGET: usize = 500_000;
/// The sweeps end once no logarithm, in base 2, changes by more than this.
const CONVERGED: f32 = 0.1;
/// Entries within this factor of each other leave no row or column in units of its own.
const EVEN_RATIO: f64 = 10.0;

/// Curtis-Reid factors for the columns and the rows, from the matrix stored by column alone.
pub(super) fn factors(
    matrix: &Matrix,
    row_lengths: &[u32],
    share: &Share,
    pool: &WorkerPool,
) -> (Vec<f32>, Vec<f32>) {
    let (least, most) = share.size_range(matrix, pool);
    if most <= EVEN_RATIO * least {
        let even = if most > 0.0 { factor(-rough_log2(most)) } else { 1.0 };
        return (pool.filled(matrix.outer_dim(), |_| even), vec![1.0; matrix.inner_dim]);
    }
    let (mut columns, mut rows) =
        (vec![0.0_f32; matrix.outer_dim()], vec![0.0_f32; matrix.inner_dim]);
    let affordable = SWEEP_BUDGET / share.ranks.sum(matrix.nonzeros());
    for _ in 0..affordable.clamp(*SWEEPS.start(), *SWEEPS.end()) {
        let mut totals = vec![0.0_f32; rows.len()];
        for (column, log) in columns.iter_mut().enumerate() {
            let entries = matrix.outer(column).map(|(row, value)| (row, rough_log2(value)));
            let total: f32 = entries.clone().map(|(row, entry)| entry + rows[row]).sum();
            *log = -total / entries.len().max(1) as f32;
            entries.for_each(|(row, entry)| totals[row] += entry + *log + rows[row]);
        }
        let (totals, mut change) = (share.fold_ghosts(Axis::Row, totals, |a, b| a + b), 0.0_f32);
        for ((log, total), &length) in rows.iter_mut().zip(totals).zip(row_lengths) {
            let excess = total / length.max(1) as f32;
            (*log, change) = (*log - excess, change.max(excess.abs()));
        }
        share.fill_ghosts(Axis::Row, &mut rows);
        if share.ranks.all(change < CONVERGED) {
            break;
        }
    }
    columns.iter_mut().chain(&mut rows).for_each(|log| *log = factor(*log));
    (columns, rows)
}

/// log2 |value| to within 0.09, read off its exponent and the top of its fraction.
#[inline]
pub(super) fn rough_log2(value: f64) -> f32 {
    let high_word = (value.abs().to_bits() >> 32) as i32;
    (high_word - (1023 << 20)) as f32 / (1 << 20) as f32
}

/// The inverse of [`rough_log2`], within f32's range.
#[inline]
pub(super) fn factor(log2: f32) -> f32 {
    f32::from_bits(((log2.clamp(-126.0, 127.0) + 127.0) * (1 << 23) as f32) as u32)
}
