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
        let mut sum = Wide::ZERO;
        for (column, x) in self.constant_columns() {
            let entries = self.hessian.iter().flat_map(|hessian| hessian.outer(column));
            let qx: f64 = entries.filter_map(|(other, q)| Some(q * self.fixed_value(other)?)).sum();
            sum.accumulate((self.cost[column] + qx / 2.0) * x);
        }
        (self.share.ranks.sum(sum) + self.offset).total()
    }

    /// Q without the fixed columns, whose products are linear. `None` if nothing is left.
    pub fn moving_hessian(&self) -> Option<Arc<Matrix>> {
        let hessian = self.hessian.as_ref()?;
        let moves = |column: usize| self.fixed_value(column).is_none();
        if (0..self.column_count()).all(|column| moves(column) || hessian.span(column).is_empty()) {
            return Some(Arc::clone(hessian));
        }
        let mut kept = Matrix::new(hessian.inner_dim);
        for column in 0..self.column_count() {
            kept.push_outer(hessian.outer(column).filter(|entry| moves(column) && moves(entry.0)));
        }
        (kept.nonzeros() > 0).then(|| kept.into())
    }

    /// The same program with each fixed column at zero, and its terms moved to the rows' bounds, the
    /// costs and the offset. Projecting one of its points gives the point of this one.
    pub fn without_constants(&self) -> Self {
        let (constants, hessian) = (self.row_constants(), self.moving_hessian());
        let mut moved = Self { hessian, offset: self.objective_constant(), ..self.clone() };
        for (column, x) in self.constant_columns() {
            let columns = Arc::make_mut(&mut moved.columns);
            (columns.lower[column], columns.upper[column]) = (0.0, 0.0);
            for (other, q) in self.hessian.iter().flat_map(|hessian| hessian.outer(column)) {
                Arc::make_mut(&mut moved.cost)[other] += q * x;
            }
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
