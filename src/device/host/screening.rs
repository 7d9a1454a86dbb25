//! The formulas that find which rows and columns look inactive at the snapshot.

use super::sweep::{AxisVectors, Sweep};
use crate::method::{Activity, Terms};
use crate::model::Axis;

/// What one row or column would do next.
struct Prediction {
    /// Inactive if it would stay at its bound, or slack, through the margin of further moves.
    activity: Activity,
    /// Its next move, and the step size that makes it.
    change: f64,
    step: f64,
}

pub(super) fn screen(on: Sweep, sigma: f64, margin: f64) -> Terms {
    let Sweep { data, snapshot, .. } = on;
    let of_column = |column: usize, product: f64, drift: f64| {
        let (x, q) = (snapshot[column], data.column_curvature(column));
        let undamped = sigma * data.column_steps[column];
        let step = if q == 0.0 { undamped } else { undamped / (1.0 + undamped * q) };
        let (slope, (lower, upper)) = (data.cost[column] + q * x, data.columns.get(column));
        let (unclamped, reach) = (x + step * (product - slope), step * drift);
        let stays = (unclamped + reach < lower) | (unclamped - reach > upper) | (lower == upper);
        let bound = if x - lower <= upper - x { Activity::AtLower } else { Activity::AtUpper };
        let activity = std::hint::select_unpredictable(stays, bound, Activity::Active);
        Prediction { activity, change: data.columns.clamp(column, unclamped) - x, step }
    };
    let of_row = |row: usize, product: f64, drift: f64| {
        let (y, step) = (snapshot[row], data.row_steps[row] / sigma);
        let (lower, upper) = data.rows.get(row);
        let (at_lower, at_upper) = (y + step * (lower - product), y + step * (upper - product));
        let stays = (at_lower + step * drift < 0.0) & (at_upper - step * drift > 0.0);
        let activity = if stays { Activity::Slack } else { Activity::Active };
        Prediction { activity, change: at_lower.max(at_upper.min(0.0)) - y, step }
    };
    if on.axis == Axis::Column { select(on, margin, of_column) } else { select(on, margin, of_row) }
}

/// Sets each activity, and pins those outside the reduced problem that would move. `predict` gets
/// the product with the snapshot, and the most that `margin` more moves could alter that by.
fn select(on: Sweep, margin: f64, predict: impl Fn(usize, f64, f64) -> Prediction + Sync) -> Terms {
    let Sweep { axis, matrix, reduced, own: AxisVectors { screened, pinned, .. }, pool, .. } = on;
    let (point, moved) = (on.operands[0], on.operands[1]);
    let present = reduced.map(|problem| &problem.selection[axis][..]);
    screened.resize(matrix.outer_dim(), Activity::Active);
    pinned.resize(matrix.outer_dim(), false);
    let length = matrix.run_length();
    let runs = screened.chunks_mut(length).zip(pinned.chunks_mut(length)).enumerate();
    let violations = pool.map(runs, |(run, (screened, pinned))| {
        let mut squared_violation = 0.0;
        for (outer, (slot, is_pinned)) in (run * length..).zip(screened.iter_mut().zip(pinned)) {
            let [product, size] =
                matrix.sums(outer, |at, a| [a * point[at], (a * moved[at]).abs()]);
            let Prediction { activity, change, step } = predict(outer, product, margin * size);
            let is_left_out = present.is_some_and(|now| now[outer] != Activity::Active);
            if is_left_out & (change != 0.0) {
                squared_violation += change * change / step;
                *is_pinned |= change * change / step > 0.0;
            }
            *slot = if *is_pinned { Activity::Active } else { activity };
        }
        Terms::of(squared_violation, 0.0)
    });
    violations.into_iter().sum()
}

pub(super) fn count_active(on: Sweep) -> Terms {
    let Sweep { axis, matrix, own, operands, pool, .. } = on;
    let is_active = |outer: usize| own.screened[outer] == Activity::Active;
    if axis == Axis::Row {
        let count = (0..matrix.outer_dim()).filter(|&row| is_active(row)).count();
        own.scratch = pool.filled(matrix.outer_dim(), |row| f64::from(is_active(row)));
        return Terms::of(count as f64, 0.0);
    }
    let active_rows = operands[0];
    let size = |column| 1.0 + matrix.sums(column, |row, _| [active_rows[row]])[0];
    let sizes = matrix.map_runs(pool, |run| run.filter(|&j| is_active(j)).map(size).sum::<f64>());
    Terms::of(sizes.into_iter().sum(), 0.0)
}
