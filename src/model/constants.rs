//! What the fixed columns add to the rows and to the objective. It cannot change an answer, so it
//! must not change how one is sought or tested.

use std::sync::Arc;

use super::{Axis, Matrix, Program, ROUNDING};
use crate::support::wide::Wide;

impl Program {
    /// The column's value, if its bounds leave it only one.
    #[inline]
    pub fn fixed_value(&self, column: usize) -> Option<f64> {
        let (lower, upper) = self.columns.get(column);
        (lower == upper).then_some(lower)
    }

    /// The columns that are fixed at something other than zero, with their values.
    fn constant_columns(&self) -> impl Iterator<Item = (usize, f64)> {
        let columns = 0..self.column_count();
        columns.filter_map(|column| Some((column, self.fixed_value(column).filter(|&x| x != 0.0)?)))
    }

    /// Each column's fixed value or else NaN, ghosts included, if there is a Q to read them.
    fn fixed_values(&self) -> Vec<f64> {
        let Some(_) = self.hessian else { return Vec::new() };
        let own =
            (0..self.column_count()).map(|column| self.fixed_value(column).unwrap_or(f64::NAN));
        self.share.with_ghosts(Axis::Column, &Vec::from_iter(own)).into_owned()
    }

    /// One entry of Q times the `fixed` values.
    fn fixed_product(&self, column: usize, fixed: &[f64]) -> f64 {
        let entries = self.hessian.iter().flat_map(|hessian| hessian.outer(column));
        entries.map(|(other, q)| q * fixed[other]).filter(|term| !term.is_nan()).sum()
    }

    pub fn row_constants(&self) -> RowConstants {
        if self.share.ranks.all(self.constant_columns().next().is_none()) {
            return RowConstants(Vec::new());
        }
        let mut sums = vec![[0.0; 2]; self.by_column.inner_dim];
        for (column, x) in self.constant_columns() {
            for (row, value) in self.by_column.outer(column) {
                sums[row] = [sums[row][0] + value * x, sums[row][1] + (value * x).abs()];
            }
        }
        RowConstants(self.share.fold_ghosts(Axis::Row, sums, |a, b| [a[0] + b[0], a[1] + b[1]]))
    }

    /// The offset, and the terms of the objective that have only fixed columns.
    pub fn objective_constant(&self) -> f64 {
        let (mut sum, fixed) = (Wide::ZERO, self.fixed_values());
        for (column, x) in self.constant_columns() {
            let qx = self.fixed_product(column, &fixed);
            sum.accumulate((self.cost[column] + qx / 2.0) * x);
        }
        (self.share.ranks.sum(sum) + self.offset).total()
    }

    /// Q without the fixed columns, whose products are linear. `None` if nothing is left.
    pub fn moving_hessian(&self) -> Option<Arc<Matrix>> {
        let (hessian, fixed, ranks) =
            (self.hessian.as_ref()?, self.fixed_values(), &self.share.ranks);
        let moves = |column: usize| fixed[column].is_nan();
        if ranks.all(
            (0..self.column_count()).all(|column| moves(column) || hessian.span(column).is_empty()),
        ) {
            return Some(Arc::clone(hessian));
        }
        let mut kept = Matrix::new(hessian.inner_dim);
        for column in 0..self.column_count() {
            kept.push_outer(hessian.outer(column).filter(|entry| moves(column) && moves(entry.0)));
        }
        ranks.any(kept.nonzeros() > 0).then(|| kept.into())
    }

    /// The same program with each fixed column at zero, and its terms moved to the rows' bounds, the
    /// costs and the offset. Projecting one of its points gives the point of this one.
    pub fn without_constants(&self) -> Self {
        let (constants, hessian) = (self.row_constants(), self.moving_hessian());
        let mut moved = Self { hessian, offset: self.objective_constant(), ..self.clone() };
        for (column, _) in self.constant_columns() {
            let columns = Arc::make_mut(&mut moved.columns);
            (columns.lower[column], columns.upper[column]) = (0.0, 0.0);
        }
        let fixed = self.fixed_values();
        if fixed.iter().any(|x| x.abs() > 0.0) {
            let costs = Arc::make_mut(&mut moved.cost).iter_mut().enumerate();
            costs.for_each(|(column, cost)| *cost += self.fixed_product(column, &fixed));
        }
        if !constants.0.is_empty() {
            let rows = (0..self.row_count()).map(|row| constants.moved(row, self.rows.get(row)));
            moved.rows = Arc::new(rows.collect());
        }
        moved
    }
}

/// For each row, the sum of its fixed columns' terms, and that of their sizes. It is empty if all
/// are zero.
pub(crate) struct RowConstants(Vec<[f64; 2]>);

impl RowConstants {
    #[inline]
    pub fn size(&self, row: usize) -> f64 {
        self.0.get(row).map_or(0.0, |[_, size]| *size)
    }

    /// A number on the row's right-hand side, once the constant has been moved there.
    #[inline]
    pub fn taken_from(&self, row: usize, bound: f64) -> f64 {
        let Some([sum, size]) = self.0.get(row) else { return bound };
        Some(bound - sum).filter(|left| left.abs() > ROUNDING * size).unwrap_or(0.0)
    }

    #[inline]
    pub fn moved(&self, row: usize, (lower, upper): (f64, f64)) -> (f64, f64) {
        (self.taken_from(row, lower), self.taken_from(row, upper))
    }
}
