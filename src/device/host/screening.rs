//! Which rows and columns look inactive at the anchor.

use super::State;
use crate::Result;
use crate::method::{Activity, Operator, Screening, Selection, Side};
use crate::model::Matrix;

/// What one row or column would do next.
#[derive(Clone, Copy, Default)]
struct Prediction {
    /// Inactive if it would stay at its bound, or slack, through another epoch like the last.
    activity: Activity,
    /// The square of its next step, in the norm of the merit.
    squared_step: f64,
}

impl State {
    /// `reduced` is the selection that the iteration now runs on.
    pub(super) fn screen(&mut self, reduced: Option<&Selection>, sigma: f64) -> Result<Screening> {
        let mut squared_violation = 0.0;
        let (columns, rows) = (self.predict_columns(sigma)?, self.predict_rows(sigma)?);
        let mut select = |predictions: Vec<Prediction>,
                          pinned: &mut Vec<bool>,
                          present: Option<&Vec<Activity>>| {
            pinned.resize(predictions.len(), false);
            let paired =
                predictions.iter().zip(pinned.iter_mut()).zip(present.into_iter().flatten());
            for ((prediction, pin), _) in paired.filter(|(_, now)| **now != Activity::Active) {
                squared_violation += prediction.squared_step;
                *pin |= prediction.squared_step > 0.0;
            }
            let activity = |(found, &pin): (&Prediction, &bool)| {
                if pin { Activity::Active } else { found.activity }
            };
            predictions.iter().zip(&*pinned).map(activity).collect()
        };
        self.screened = Selection {
            columns: select(columns, &mut self.pinned.columns, reduced.map(|now| &now.columns)),
            rows: select(rows, &mut self.pinned.rows, reduced.map(|now| &now.rows)),
        };
        Ok(Screening { squared_violation, active_size: self.active_size()? as f64 })
    }

    fn predict_columns(&self, sigma: f64) -> Result<Vec<Prediction>> {
        let Self { operator: Operator { by_column, .. }, data, anchor, moved, .. } = self;
        let y = self.ghosts.appended(Side::Rows, &anchor.y)?;
        let moved = self.ghosts.appended(Side::Rows, &moved.y)?;
        let mut columns = vec![Prediction::default(); anchor.x.len()];
        by_column.update_outer(&self.pool, &mut columns, |column, _| {
            let (product, drift) = product_and_drift(by_column, column, &y, &moved);
            let (x, q) = (anchor.x[column], data.column_curvature(column));
            let undamped = sigma * data.column_steps[column];
            let (step, slope) = (undamped / (1.0 + undamped * q), data.cost[column] + q * x);
            let (lower, upper) = data.columns.get(column);
            let (unclamped, margin) = (x + step * (product - slope), step * drift);
            let stays = unclamped + margin < lower || unclamped - margin > upper || lower == upper;
            let bound = if x - lower <= upper - x { Activity::AtLower } else { Activity::AtUpper };
            Prediction {
                activity: if stays { bound } else { Activity::Active },
                squared_step: (data.columns.clamp(column, unclamped) - x).powi(2) / step,
            }
        });
        Ok(columns)
    }

    fn predict_rows(&self, sigma: f64) -> Result<Vec<Prediction>> {
        let Self { operator: Operator { by_row, .. }, data, anchor, moved, .. } = self;
        let x = self.ghosts.appended(Side::Columns, &anchor.x)?;
        let moved = self.ghosts.appended(Side::Columns, &moved.x)?;
        let mut rows = vec![Prediction::default(); anchor.y.len()];
        by_row.update_outer(&self.pool, &mut rows, |row, _| {
            let (activity, drift) = product_and_drift(by_row, row, &x, &moved);
            let (y, step) = (anchor.y[row], data.row_steps[row] / sigma);
            let (lower, upper) = data.rows.get(row);
            let (at_lower, at_upper) =
                (y + step * (lower - activity), y + step * (upper - activity));
            let stays = at_lower + step * drift < 0.0 && at_upper - step * drift > 0.0;
            Prediction {
                activity: if stays { Activity::Slack } else { Activity::Active },
                squared_step: (at_lower.max(at_upper.min(0.0)) - y).powi(2) / step,
            }
        });
        Ok(rows)
    }

    fn active_size(&self) -> Result<usize> {
        let (matrix, Selection { columns, rows }) = (&self.operator.by_column, &self.screened);
        let flags: Vec<f64> = rows.iter().map(|row| f64::from(*row == Activity::Active)).collect();
        let with_ghosts = self.ghosts.appended(Side::Rows, &flags)?;
        let is_active_row = |row: &&u32| with_ghosts[**row as usize] > 0.0;
        let of_column =
            |column| 1 + matrix.indices[matrix.span(column)].iter().filter(is_active_row).count();
        let of_columns = matrix.map_runs(&self.pool, |run| {
            run.filter(|&column| columns[column] == Activity::Active).map(of_column).sum::<usize>()
        });
        Ok(of_columns.iter().sum::<usize>() + flags.iter().sum::<f64>() as usize)
    }
}

/// A product with `vector`, and the most that a change like `moved` could alter it by.
fn product_and_drift(matrix: &Matrix, outer: usize, vector: &[f64], moved: &[f64]) -> (f64, f64) {
    matrix.outer(outer).fold((0.0, 0.0), |(product, drift), (index, value)| {
        (product + value * vector[index], drift + (value * moved[index]).abs())
    })
}
