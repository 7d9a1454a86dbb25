//! The bare minimisation that the inner stages work on.

use std::sync::Arc;

use super::{Axis, Matrix, Share};
use crate::support::pool::WorkerPool;

/// Minimise x'Qx / 2 + cost'x + offset, with Ax within `rows` and x within `columns`. Clones share
/// the arrays.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Program {
    /// A, column by column, with increasing indices and no zeros.
    pub by_column: Arc<Matrix>,
    /// All of the symmetric Q, with increasing indices and no zeros. It is `None` unless some
    /// rank has an entry.
    pub hessian: Option<Arc<Matrix>>,
    pub cost: Arc<Vec<f64>>,
    pub offset: f64,
    pub columns: Arc<Bounds>,
    pub rows: Arc<Bounds>,
    /// Which part of the model this is: all of it, except in a sharded solve.
    pub share: Share,
}

impl Program {
    /// A linear program.
    pub fn new(
        by_column: impl Into<Arc<Matrix>>,
        cost: Vec<f64>,
        offset: f64,
        columns: Bounds,
        rows: Bounds,
    ) -> Self {
        let (cost, columns, rows) = (cost.into(), columns.into(), rows.into());
        let (by_column, share) = (by_column.into(), Share::default());
        Self { by_column, hessian: None, cost, offset, columns, rows, share }
    }

    pub fn column_count(&self) -> usize {
        self.columns.len()
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// The columns and the rows of all ranks together.
    pub fn whole_shape(&self) -> [usize; 2] {
        [self.column_count(), self.row_count()].map(|count| self.share.ranks.sum(count))
    }

    /// Whether the objective is more than a constant.
    pub fn has_cost(&self) -> bool {
        self.hessian.is_some() || self.share.ranks.any(self.cost.iter().any(|&cost| cost != 0.0))
    }

    /// The same constraints, with an objective of zero.
    pub fn without_objective(&self) -> Self {
        let cost = vec![0.0; self.column_count()].into();
        Self { hessian: None, cost, offset: 0.0, ..self.clone() }
    }

    /// One entry of Qx, and of |Q||x|.
    #[inline]
    pub fn hessian_dot(&self, column: usize, x: &[f64]) -> (f64, f64) {
        self.hessian.as_ref().map_or((0.0, 0.0), |hessian| hessian.dot_and_size(column, x))
    }

    /// Qx, which is empty for an LP.
    pub fn hessian_times(&self, x: &[f64]) -> Vec<f64> {
        let times = |hessian: &Arc<Matrix>| hessian.times(&self.share.with_ghosts(Axis::Column, x));
        self.hessian.as_ref().map(times).unwrap_or_default()
    }

    /// The point nearest to zero with x within its bounds.
    pub fn origin(&self) -> Point {
        let mut point = Point { x: vec![0.0; self.column_count()], y: vec![0.0; self.row_count()] };
        point.project(&self.columns, &self.rows);
        point
    }
}

/// One interval for each row or each column. A missing bound is an infinity.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    pub fn len(&self) -> usize {
        self.lower.len()
    }

    pub fn push(&mut self, lower: f64, upper: f64) {
        self.lower.push(lower);
        self.upper.push(upper);
    }

    #[inline]
    pub fn get(&self, index: usize) -> (f64, f64) {
        (self.lower[index], self.upper[index])
    }

    /// The nearest value within the interval. It keeps NaN, and accepts crossed bounds.
    #[inline]
    pub fn clamp(&self, index: usize, value: f64) -> f64 {
        let (lower, upper) = self.get(index);
        let raised = if value < lower { lower } else { value };
        if raised > upper { upper } else { raised }
    }

    /// How far `value` is inside the interval.
    #[inline]
    pub fn distance(&self, index: usize, value: f64) -> f64 {
        (value - self.lower[index]).min(self.upper[index] - value)
    }

    /// The size of the larger finite bound.
    #[inline]
    pub fn magnitude(&self, index: usize) -> f64 {
        let size = |bound: f64| if bound.is_finite() { bound.abs() } else { 0.0 };
        size(self.lower[index]).max(size(self.upper[index]))
    }
}

impl FromIterator<(f64, f64)> for Bounds {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(intervals: I) -> Self {
        let (lower, upper) = intervals.into_iter().unzip();
        Self { lower, upper }
    }
}

/// The part of a multiplier whose sign the bounds allow: positive needs a lower bound.
#[inline]
pub(crate) fn allowed(multiplier: f64, (lower, upper): (f64, f64)) -> f64 {
    let barred = (multiplier > 0.0) & (lower == f64::NEG_INFINITY)
        | (multiplier < 0.0) & (upper == f64::INFINITY);
    if barred { 0.0 } else { multiplier }
}

/// What an allowed multiplier adds to the dual objective.
#[inline]
pub(crate) fn support(multiplier: f64, (lower, upper): (f64, f64)) -> f64 {
    let bound = if multiplier > 0.0 { lower } else { upper };
    multiplier * if bound.is_finite() { bound } else { 0.0 }
}

/// Primal values and row duals of a [`Program`], with Qx + cost - A'y - z = 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

impl Point {
    /// Moves x within its bounds and gives y the signs that the rows allow.
    pub fn project(&mut self, columns: &Bounds, rows: &Bounds) {
        // Fresh zeros take no memory until they are written, and the origin is mostly those.
        let set = |old: &mut f64, new: f64| {
            if old.to_bits() != new.to_bits() {
                *old = new;
            }
        };
        for (column, x) in self.x.iter_mut().enumerate() {
            set(x, columns.clamp(column, *x));
        }
        for (row, y) in self.y.iter_mut().enumerate() {
            set(y, allowed(*y, rows.get(row)));
        }
    }

    /// Whether [`Self::project`] would change nothing.
    pub fn is_projected(&self, columns: &Bounds, rows: &Bounds, pool: &WorkerPool) -> bool {
        let Self { x, y } = self;
        let of_x =
            pool.map_ranges(x.len(), |mut some| some.all(|j| columns.clamp(j, x[j]) == x[j]));
        let of_y =
            pool.map_ranges(y.len(), |mut some| some.all(|i| allowed(y[i], rows.get(i)) == y[i]));
        of_x.into_iter().chain(of_y).all(|is_projected| is_projected)
    }

    pub fn is_finite(&self) -> bool {
        self.x.iter().chain(&self.y).all(|value| value.is_finite())
    }
}
