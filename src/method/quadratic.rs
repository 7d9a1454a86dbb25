//! A quadratic objective, in the terms that a device knows: curvature and shadow rows.
//!
//! A column whose only entry in Q is on the diagonal keeps that entry as its *curvature*. Each
//! other column of Q is *coupled*, and gets a *shadow row* after the model's own rows. That row's
//! multiplier is -w, where w follows x with a lag. So columns multiply by [A; Q], and rows by
//! [A; I]. docs/qp-method.md derives this.

use std::sync::Arc;

use super::{Data, Operator, PerAxis};
use crate::Result;
use crate::model::{Axis, Bounds, Matrix, Point, Share};
use crate::support::ranks::Ranks;

fn is_coupled(hessian: &Matrix, column: usize) -> bool {
    hessian.outer(column).any(|(other, _)| other != column)
}

/// The columns that have shadow rows, in the order of those rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shadows {
    columns: Vec<usize>,
}

impl Shadows {
    pub fn of(hessian: Option<&Matrix>) -> Self {
        let coupled = |q: &Matrix| (0..q.outer_dim()).filter(|&j| is_coupled(q, j)).collect();
        Self { columns: hessian.map(coupled).unwrap_or_default() }
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    /// `point`, with the shadow rows' multipliers that make w equal to x.
    pub fn appended(&self, Point { x, y }: &Point) -> Point {
        let shadows = self.columns.iter().map(|&column| -x[column]);
        Point { x: x.clone(), y: y.iter().copied().chain(shadows).collect() }
    }

    /// A device's point as the model's.
    pub fn removed(&self, mut point: Arc<Point>) -> Arc<Point> {
        if !self.is_empty() {
            let own_rows = point.y.len().saturating_sub(self.columns.len());
            Arc::make_mut(&mut point).y.truncate(own_rows);
        }
        point
    }
}

impl Operator {
    /// Whether the two matrices of a whole model differ, as they do only in shadow rows.
    pub fn has_shadow_rows(&self) -> bool {
        self.by_column.nonzeros() != self.by_row.nonzeros()
    }

    /// [A; Q] by column and [A; I] by row, over the coupled columns of `hessian`, and the share that
    /// routes their ghosts.
    pub fn with_shadow_rows(
        &self,
        hessian: Option<&Matrix>,
        share: &Share,
    ) -> Result<(Self, Share)> {
        let shadows = Shadows::of(hessian);
        let Some(hessian) = hessian.filter(|_| share.ranks.any(!shadows.is_empty())) else {
            return Ok((self.clone(), share.clone()));
        };
        let (own_rows, width) = (self.by_row.outer_dim(), hessian.outer_dim());
        let rows = Vec::from_iter(share.count_through(own_rows + shadows.columns.len()));
        let mut shadow_of = vec![Matrix::DROPPED; width];
        shadows
            .columns
            .iter()
            .zip(&rows[own_rows..])
            .for_each(|(&column, &row)| shadow_of[column] = row);
        let columns = Vec::from_iter(share.count_through(width));
        let [columns, shadow_of] =
            [&columns, &shadow_of].map(|own| share.with_ghosts(Axis::Column, own));
        let mut by_column = Matrix::new(share.ranks.sum(rows.len()));
        let rows = share.with_ghosts(Axis::Row, &rows[..own_rows]);

        let mut by_row = Matrix::clone(&self.by_row);
        shadows.columns.iter().for_each(|&column| by_row.push_outer([(column, 1.0)]));
        by_row.indices.iter_mut().for_each(|column| *column = columns[*column as usize]);
        let entries = self.by_column.nonzeros() + hessian.nonzeros();
        by_column.indices.reserve_exact(entries);
        by_column.values.reserve_exact(entries);
        for column in 0..width {
            let own = self.by_column.outer(column).map(|(row, a)| (rows[row], a));
            let all = own.chain(hessian.outer(column).map(|(other, q)| (shadow_of[other], q)));
            by_column.push_outer(
                all.filter(|entry| entry.0 < Matrix::DROPPED).map(|(row, a)| (row as usize, a)),
            );
        }
        let share = share.routing(&mut by_column, &mut by_row)?;
        Ok((Self { by_column: Arc::new(by_column), by_row: Arc::new(by_row) }, share))
    }
}

impl Data {
    /// Adds the curvature of `hessian`, and its shadow rows, each with the step `shadow_step`.
    pub fn with_hessian(
        mut self,
        hessian: Option<&Matrix>,
        shadow_step: f64,
        ranks: &Ranks,
    ) -> Self {
        let Some(hessian) = hessian else { return self };
        let own =
            |column| if is_coupled(hessian, column) { 0.0 } else { hessian.get(column, column) };
        let columns = Some(Arc::new((0..hessian.outer_dim()).map(own).collect()));
        let (own_rows, shadows) = (self.rows.len(), Shadows::of(Some(hessian)));
        let all_rows = own_rows + shadows.columns.len();
        let rows = ranks.any(all_rows > own_rows).then(|| {
            let Bounds { lower, upper } = Arc::make_mut(&mut self.rows);
            lower.resize(all_rows, 0.0);
            upper.resize(all_rows, 0.0);
            self.row_steps.resize(all_rows, shadow_step);
            Arc::new((0..all_rows).map(|row| f64::from(row >= own_rows)).collect())
        });
        Self {
            shadow_step: rows.as_ref().map(|_| shadow_step),
            curvature: PerAxis { columns, rows },
            ..self
        }
    }

    pub fn is_quadratic(&self) -> bool {
        self.curvature.columns.is_some()
    }

    /// Whether the whole model has shadow rows, even if this part of it has none.
    pub fn has_shadows(&self) -> bool {
        self.curvature.rows.is_some()
    }

    #[cfg(feature = "wgpu")]
    pub fn curved_axes(&self) -> PerAxis<bool> {
        PerAxis { columns: self.is_quadratic(), rows: self.has_shadows() }
    }

    /// How many columns there are, or how many rows come before the shadow rows.
    pub fn own_count(&self, axis: Axis) -> usize {
        let shadows = self.curvature.rows.as_ref().filter(|_| axis == Axis::Row);
        shadows.map_or(self.bounds(axis).len(), |all| all.partition_point(|&q| q == 0.0))
    }

    #[inline]
    pub fn column_curvature(&self, column: usize) -> f64 {
        self.curvature.columns.as_ref().map_or(0.0, |all| all[column])
    }

    #[inline]
    pub fn row_curvature(&self, row: usize) -> f64 {
        self.curvature.rows.as_ref().map_or(0.0, |all| all[row])
    }

    #[inline]
    pub fn is_shadow(&self, row: usize) -> bool {
        self.row_curvature(row) != 0.0
    }

    /// `y` with zero for each shadow row, and `y` with zero for each other row.
    pub fn split_shadows(&self, y: &[f64]) -> [Vec<f64>; 2] {
        [false, true].map(|shadows| {
            let kept =
                |(row, &y): (usize, &f64)| if self.is_shadow(row) == shadows { y } else { 0.0 };
            y.iter().enumerate().map(kept).collect()
        })
    }
}
