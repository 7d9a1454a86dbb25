//! The answer that a tableau holds, and its rounding to f64.
//!
//! With values of 1e10, the nearest f64s to a vertex may violate a row by more than 1e-6. Other
//! roundings of the same vertex often fit the rows better.

use super::Stage;
use super::accumulator::Sparse;
use super::budget::Halt;
use super::recompute::sum;
use super::tableau::{State, Tableau};
use crate::model::{Basis, BasisStatus, Point};

/// A vertex's rounding errors are taken to be up to this many times what a solve neglects.
const ROUNDINGS: f64 = 100.0;
/// A step is worth testing if it should remove this share of the residuals' squares.
const LEAST_GAIN: f64 = 1e-4;
/// Sweeps that spread the rounding errors. Most of the gain is in the first.
const SWEEPS: usize = 16;
/// An inequality is kept clear of its bound by this share of its terms' sizes.
const CLEARANCE: f64 = 4.0 * f64::EPSILON;

impl Tableau<'_> {
    /// Shows the listener one rounding of the vertex after another, until it accepts one.
    pub fn propose_vertex(&mut self) -> Result<bool, Halt> {
        for attempt in 0..2 * SWEEPS {
            self.poll(Stage::Simplex, 0)?;
            if attempt == SWEEPS {
                // Without refinement, a chain of rows is rounded just as the check will round it.
                self.keep_clear_of_bounds();
                self.renew()?;
            }
            let (point, basis) = self.vertex();
            if self.listener.accepts_vertex(point, basis) {
                return Ok(true);
            }
            self.spread_rounding_errors();
        }
        Ok(false)
    }

    /// Shifts the tight inequalities, primal and dual, so that rounding errs on their feasible side.
    fn keep_clear_of_bounds(&mut self) {
        let (problem, columns) = (self.problem, self.problem.column_count());
        for (row, variable) in (columns..self.values.len()).enumerate() {
            let clearance = CLEARANCE * problem.by_row.dot_and_size(row, &self.values).1;
            match self.states[variable] {
                State::Lower => self.values[variable] += clearance,
                State::Upper => self.values[variable] -= clearance,
                _ => {}
            }
        }
        for &column in self.basic.iter().filter(|&&variable| variable < columns) {
            let size = problem.by_column.dot_and_size(column, &self.reduced[columns..]).1;
            let (lower, upper) = problem.bounds.get(column);
            self.cost[column] -=
                CLEARANCE * size * (f64::from(lower.is_finite()) - f64::from(upper.is_finite()));
        }
    }

    /// The basic solution and the basis, in the user's terms.
    fn vertex(&self) -> (Point, Basis) {
        let (problem, columns) = (self.problem, self.problem.column_count());
        let status = |(state, &reduced): (&State, &f64)| match state {
            State::Basic => BasisStatus::Basic,
            State::Between => BasisStatus::Zero,
            State::Upper => BasisStatus::Upper,
            State::Fixed if reduced < 0.0 => BasisStatus::Upper,
            State::Lower | State::Fixed => BasisStatus::Lower,
        };
        let mut statuses: Vec<BasisStatus> =
            self.states.iter().zip(&self.reduced).map(status).collect();
        let rows = statuses.split_off(columns);
        // A degenerate value is its bound but for rounding, and users expect it to be exactly that.
        let snapped = |value: f64, to: f64| {
            if (value - to).abs() <= ROUNDINGS * self.negligible { to } else { value }
        };
        let on_bounds = |(column, &x): (usize, &f64)| {
            let (lower, upper) = problem.bounds.get(column);
            snapped(snapped(snapped(x, 0.0), lower), upper)
        };
        let x: Vec<f64> = self.values[..columns].iter().enumerate().map(on_bounds).collect();
        let y: Vec<f64> = self.reduced[columns..].iter().map(|&y| snapped(y, 0.0)).collect();
        let point = Point { x: problem.user_columns(&x), y: problem.user_duals(&y) };
        (point, Basis::new(statuses, rows))
    }

    /// Shrinks the rows' residuals, in the user's units and as f64 computes them, by a sweep of
    /// least squares over the basic variables. The small ones have digits that the large ones lack.
    fn spread_rounding_errors(&mut self) {
        let problem = self.problem;
        let row_units = &problem.units[problem.column_count()..];
        let residual = |row: usize, values: &[f64]| {
            row_units[row] * sum(0.0, problem.by_row.outer(row), values, false)
        };
        let mut residuals: Vec<f64> =
            (0..row_units.len()).map(|row| residual(row, &self.values)).collect();
        let least_gain = LEAST_GAIN * residuals.iter().map(|r| r * r).sum::<f64>();
        for &variable in &self.basic {
            let column =
                problem.by_column.outer(variable).map(|(row, a)| (row, a * row_units[row]));
            let norm: f64 = column.clone().map(|(_, entry)| entry * entry).sum();
            let (old, step) =
                (self.values[variable], sum(0.0, column.clone(), &residuals, false) / norm);
            if step * step * norm <= least_gain || self.bounds.distance(variable, old) < step.abs()
            {
                continue;
            }
            self.values[variable] -= step;
            let new: Sparse = column.map(|(row, _)| (row, residual(row, &self.values))).collect();
            if new.iter().map(|&(row, new)| new * new - residuals[row].powi(2)).sum::<f64>()
                < -least_gain
            {
                new.into_iter().for_each(|(row, new)| residuals[row] = new);
            } else {
                self.values[variable] = old;
            }
        }
        self.work += self.recomputing_work();
    }
}
