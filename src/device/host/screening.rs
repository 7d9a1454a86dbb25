//! Which rows and columns look inactive at the snapshot.

use super::State;
use crate::Result;
use crate::method::{Activity, Operator, Screening, Selection};
use crate::model::{Axis, Matrix};
use crate::support::pool::WorkerPool;

/// What is left out must withstand this many moves like the last. That took a tenth fewer iterations
/// than one move on the larger models, and more only made the reduced problems larger. The CUDA and
/// WGSL kernels have the same constant.
const MOVES_OF_MARGIN: f64 = 2.0;

/// What one row or column would do next.
struct Prediction {
    /// Inactive if it would stay at its bound, or slack, through two more epochs like the last.
    activity: Activity,
    /// Its next move, and the step size that makes it.
    change: f64,
    step: f64,
}

impl State {
    /// `reduced` is the selection that the iteration now runs on.
    pub(super) fn screen(&mut self, reduced: Option<&Selection>, sigma: f64) -> Result<Screening> {
        let squared_violation = self.screen_columns(reduced.map(|now| &now.columns[..]), sigma)?
            + self.screen_rows(reduced.map(|now| &now.rows[..]), sigma)?;
        Ok(Screening { squared_violation, active_size: self.active_size()? as f64 })
    }

    fn screen_columns(&mut self, present: Option<&[Activity]>, sigma: f64) -> Result<f64> {
        let Self { operator: Operator { by_column, .. }, data, snapshot, moved, .. } = self;
        let y = &*self.ghosts.appended(Axis::Row, &snapshot.y)?;
        let moved = &*self.ghosts.appended(Axis::Row, &moved.y)?;
        let flags = (&mut self.screened.columns, &mut self.pinned.columns);
        Ok(select(by_column, flags, present, &self.pool, |column| {
            let [product, drift] = product_and_drift(by_column, column, y, moved);
            let (x, q) = (snapshot.x[column], data.column_curvature(column));
            let undamped = sigma * data.column_steps[column];
            let step = if q == 0.0 { undamped } else { undamped / (1.0 + undamped * q) };
            let (slope, (lower, upper)) = (data.cost[column] + q * x, data.columns.get(column));
            let (unclamped, margin) = (x + step * (product - slope), step * drift);
            let stays =
                (unclamped + margin < lower) | (unclamped - margin > upper) | (lower == upper);
            let bound = if x - lower <= upper - x { Activity::AtLower } else { Activity::AtUpper };
            let activity = std::hint::select_unpredictable(stays, bound, Activity::Active);
            Prediction { activity, change: data.columns.clamp(column, unclamped) - x, step }
        }))
    }

    fn screen_rows(&mut self, present: Option<&[Activity]>, sigma: f64) -> Result<f64> {
        let Self { operator: Operator { by_row, .. }, data, snapshot, moved, .. } = self;
        let x = &*self.ghosts.appended(Axis::Column, &snapshot.x)?;
        let moved = &*self.ghosts.appended(Axis::Column, &moved.x)?;
        let flags = (&mut self.screened.rows, &mut self.pinned.rows);
        Ok(select(by_row, flags, present, &self.pool, |row| {
            let [activity, drift] = product_and_drift(by_row, row, x, moved);
            let (y, step) = (snapshot.y[row], data.row_steps[row] / sigma);
            let (lower, upper) = data.rows.get(row);
            let (at_lower, at_upper) =
                (y + step * (lower - activity), y + step * (upper - activity));
            let stays = (at_lower + step * drift < 0.0) & (at_upper - step * drift > 0.0);
            let activity = if stays { Activity::Slack } else { Activity::Active };
            Prediction { activity, change: at_lower.max(at_upper.min(0.0)) - y, step }
        }))
    }

    fn active_size(&self) -> Result<usize> {
        let (matrix, Selection { columns, rows }) = (&self.operator.by_column, &self.screened);
        let flags = self.pool.filled(rows.len(), |row| f64::from(rows[row] == Activity::Active));
        let with_ghosts = &*self.ghosts.appended(Axis::Row, &flags)?;
        let of_column = |column| 1.0 + matrix.sums(column, |row, _| [with_ghosts[row]])[0];
        let of_columns = matrix.map_runs(&self.pool, |run| {
            run.filter(|&column| columns[column] == Activity::Active).map(of_column).sum::<f64>()
        });
        let active_rows = rows.iter().filter(|row| **row == Activity::Active).count();
        Ok(of_columns.iter().sum::<f64>() as usize + active_rows)
    }
}

/// Sets each outer vector's activity, and pins those outside the `present` problem that would move.
/// Returns the sum of the squares of their moves, in the norm of the merit.
fn select(
    matrix: &Matrix,
    (activities, pinned): (&mut Vec<Activity>, &mut Vec<bool>),
    present: Option<&[Activity]>,
    pool: &WorkerPool,
    predict: impl Fn(usize) -> Prediction + Sync,
) -> f64 {
    activities.resize(matrix.outer_dim(), Activity::Active);
    pinned.resize(matrix.outer_dim(), false);
    let length = matrix.run_length();
    let runs = activities.chunks_mut(length).zip(pinned.chunks_mut(length)).enumerate();
    let violations = pool.map(runs, |(run, (activities, pinned))| {
        let mut squared_violation = 0.0;
        for (outer, (slot, is_pinned)) in (run * length..).zip(activities.iter_mut().zip(pinned)) {
            let Prediction { activity, change, step } = predict(outer);
            let is_left_out = present.is_some_and(|now| now[outer] != Activity::Active);
            if is_left_out & (change != 0.0) {
                squared_violation += change * change / step;
                *is_pinned |= change * change / step > 0.0;
            }
            *slot = if *is_pinned { Activity::Active } else { activity };
        }
        squared_violation
    });
    violations.into_iter().sum()
}

/// A product with `vector`, and the most that the margin of changes like `moved` could alter it by.
#[inline(always)]
fn product_and_drift(matrix: &Matrix, outer: usize, vector: &[f64], moved: &[f64]) -> [f64; 2] {
    let [product, drift] =
        matrix.sums(outer, |index, value| [value * vector[index], (value * moved[index]).abs()]);
    [product, MOVES_OF_MARGIN * drift]
}
