//! Estimates that tell whether a point or a ray is worth testing on the user's model.

use crate::method::{Data, Operator, PerAxis};
use crate::model::{Matrix, Point, allowed};
use crate::support::pool::WorkerPool;
use crate::termination::ray::{RaySums, with_allowed_signs};

pub(crate) fn worst_errors(
    Operator { by_column, by_row }: &Operator,
    data: &Data,
    snapshot: &Point,
    floors: PerAxis<f64>,
    pool: &WorkerPool,
) -> PerAxis<f64> {
    let worst = |matrix: &Matrix, error: &(dyn Fn(usize) -> f64 + Sync)| {
        matrix
            .map_runs(pool, |run| run.map(error).fold(0.0, f64::max))
            .into_iter()
            .fold(0.0, f64::max)
    };
    let of_column = |column: usize| {
        let ((product, size), cost) =
            (by_column.dot_and_size(column, &snapshot.y), data.cost[column]);
        let own = data.column_curvature(column) * snapshot.x[column];
        let reduced = cost + own - product;
        let violation = reduced - allowed(reduced, data.columns.get(column));
        violation.abs() / (floors.columns + cost.abs() + own.abs() + size)
    };
    let of_row = |row: usize| {
        if data.is_shadow(row) {
            return 0.0;
        }
        let (activity, size) = by_row.dot_and_size(row, &snapshot.x);
        let nearest = data.rows.clamp(row, activity);
        (activity - nearest).abs() / (floors.rows + nearest.abs() + size)
    };
    PerAxis { columns: worst(by_column, &of_column), rows: worst(by_row, &of_row) }
}

pub(crate) fn ray_sums(
    Operator { by_column, by_row }: &Operator,
    data: &Data,
    Point { x, y }: &Point,
    pool: &WorkerPool,
) -> PerAxis<RaySums> {
    let sum = |matrix: &Matrix, share: &(dyn Fn(usize) -> RaySums + Sync)| -> RaySums {
        matrix.map_runs(pool, |run| run.map(share).sum::<RaySums>()).into_iter().sum()
    };
    // The ghosts have had their signs from their owners.
    let (own, ghosts) = y.split_at(by_row.outer_dim());
    let [y, minus_w] = data.split_shadows(&[&with_allowed_signs(own, &data.rows), ghosts].concat());
    let activity = |i| if data.is_shadow(i) { 0.0 } else { by_row.dot(i, x) };
    let curving = |j| {
        let product = data.column_curvature(j) * x[j] - by_column.dot(j, &minus_w);
        RaySums { violation: product.abs(), ..RaySums::default() }
    };
    let improving =
        sum(by_column, &|j| RaySums::of_primal(x[j], data.cost[j], data.columns.get(j)))
            + sum(by_row, &|i| RaySums::of_primal(activity(i), 0.0, data.rows.get(i)))
            + if data.is_quadratic() { sum(by_column, &curving) } else { RaySums::default() };
    let farkas = sum(by_row, &|i| RaySums::of_dual_row(y[i], data.rows.get(i)))
        + sum(by_column, &|j| {
            RaySums::of_dual_column(by_column.dot_and_size(j, &y), data.columns.get(j))
        });
    PerAxis { columns: improving, rows: farkas }
}
