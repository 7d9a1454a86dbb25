//! The f64 half of a device, on the host: the centre, and the data as seen from it.

use std::sync::Arc;

use crate::Result;
use crate::method::{Data, Halo, Operator, PerAxis, append_ghosts};
use crate::model::{Axis, Point};
use crate::support::pool::WorkerPool;

pub(super) struct Centre {
    pub data: Arc<Data>,
    /// (x0, y0).
    pub point: Point,
    /// c + q x0 - A'y0.
    pub gradient: Vec<f64>,
    /// A x0 + q y0.
    pub activity: Vec<f64>,
}

impl Centre {
    pub fn new(
        operator: &Operator,
        data: &Arc<Data>,
        point: Point,
        pool: &WorkerPool,
        mut halo: Option<&mut (dyn Halo + 'static)>,
    ) -> Result<Self> {
        let Point { mut x, mut y } = point;
        let (columns, rows) = (x.len(), y.len());
        append_ghosts(&mut x, Axis::Column, operator.by_row.inner_dim, halo.as_deref_mut())?;
        append_ghosts(&mut y, Axis::Row, operator.by_column.inner_dim, halo)?;
        let (mut gradient, mut activity) = (data.cost.to_vec(), vec![0.0; rows]);
        let Operator { by_column, by_row } = operator;
        by_column.update_outer(pool, &mut gradient, |outer, cost| cost - by_column.dot(outer, &y));
        by_row.update_outer(pool, &mut activity, |outer, _| by_row.dot(outer, &x));
        x.truncate(columns);
        y.truncate(rows);
        let PerAxis { columns, rows } = &data.curvature;
        for (sums, curvature, own) in [(&mut gradient, columns, &x), (&mut activity, rows, &y)] {
            let terms = curvature.iter().flat_map(|all| all.iter().zip(own));
            sums.iter_mut().zip(terms).for_each(|(sum, (q, own))| *sum += q * own);
        }
        Ok(Self { data: Arc::clone(data), point: Point { x, y }, gradient, activity })
    }

    /// The objective at the centre, or this part's share of it.
    pub fn objective(&self) -> f64 {
        let Self { data, point: Point { x, y }, gradient, activity } = self;
        let dot = |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(l, r)| l * r).sum();
        let linear: f64 = dot(&data.cost, x);
        if !data.is_quadratic() {
            return linear;
        }
        // x'g + y'Ax is c'x + x'Qx. A shadow row's activity is x - w, which is zero.
        0.5 * (linear + dot(gradient, x) + dot(activity, y))
    }

    /// l - x0 and u - x0.
    #[inline]
    pub fn column_room(&self, column: usize) -> (f64, f64) {
        let (lower, upper) = self.data.columns.get(column);
        (lower - self.point.x[column], upper - self.point.x[column])
    }

    /// L - Ax0 and U - Ax0.
    #[inline]
    pub fn row_room(&self, row: usize) -> (f64, f64) {
        let (lower, upper) = self.data.rows.get(row);
        (lower - self.activity[row], upper - self.activity[row])
    }
}

/// `centre` plus `displacement`, projected.
pub(super) fn displaced(centre: &Point, mut displacement: Point, data: &Data) -> Point {
    let add = |to: &mut [f64], from: &[f64]| to.iter_mut().zip(from).for_each(|(a, b)| *a += b);
    add(&mut displacement.x, &centre.x);
    add(&mut displacement.y, &centre.y);
    displacement.project(&data.columns, &data.rows);
    displacement
}
