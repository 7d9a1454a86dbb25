//! The formulas that tell whether a point or a ray is worth testing on the user's model.

use super::sweep::Sweep;
use crate::method::{PerAxis, Terms};
use crate::model::{Axis, allowed};
use crate::termination::ray::RaySums;

fn largest(largest: f64) -> Terms {
    Terms { largest, ..Terms::default() }
}

fn of_ray(RaySums { proof, size, violation }: RaySums) -> Terms {
    Terms { sums: [proof, size], largest: violation }
}

pub(super) fn worst_error(on: Sweep, floors: PerAxis<f64>) -> Terms {
    let (Sweep { matrix, data, snapshot, .. }, other) = (&on, on.operands[0]);
    match on.axis {
        Axis::Column => on.total(|column| {
            let ((product, size), cost) = (matrix.dot_and_size(column, other), data.cost[column]);
            let own = data.column_curvature(column) * snapshot[column];
            let reduced = cost + own - product;
            let violation = reduced - allowed(reduced, data.columns.get(column));
            largest(violation.abs() / (floors.columns + cost.abs() + own.abs() + size))
        }),
        Axis::Row => on.total(|row| {
            let (activity, size) = matrix.dot_and_size(row, other);
            let nearest = data.rows.clamp(row, activity);
            let error = (activity - nearest).abs() / (floors.rows + nearest.abs() + size);
            largest(if data.is_shadow(row) { 0.0 } else { error })
        }),
    }
}

pub(super) fn improving_ray(on: Sweep) -> Terms {
    let Sweep { matrix, data, own, operands, .. } = &on;
    match on.axis {
        Axis::Column => on.total(|column| {
            let (x, cost) = (own.scratch[column], data.cost[column]);
            of_ray(RaySums::of_primal(x, cost, data.columns.get(column)))
        }),
        Axis::Row => on.total(|row| {
            let activity = if data.is_shadow(row) { 0.0 } else { matrix.dot(row, operands[0]) };
            of_ray(RaySums::of_primal(activity, 0.0, data.rows.get(row)))
        }),
    }
}

pub(super) fn farkas_ray(on: Sweep) -> Terms {
    let Sweep { matrix, data, operands, .. } = on;
    if on.axis == Axis::Column {
        return on.total(|column| {
            let folded = matrix.dot_and_size(column, operands[0]);
            of_ray(RaySums::of_dual_column(folded, data.columns.get(column)))
        });
    }
    for (row, y) in on.own.scratch.iter_mut().enumerate() {
        *y = if data.is_shadow(row) { 0.0 } else { allowed(*y, data.rows.get(row)) };
    }
    on.total(|row| of_ray(RaySums::of_dual_row(on.own.scratch[row], data.rows.get(row))))
}

pub(super) fn ray_curvature(on: Sweep) -> Terms {
    let Sweep { matrix, data, operands, .. } = on;
    if on.axis == Axis::Row {
        on.own.scratch[..data.own_count(Axis::Row)].fill(0.0);
        return Terms::default();
    }
    // The shadow rows' multipliers are -w.
    on.total(|column| {
        let own = data.column_curvature(column) * on.own.scratch[column];
        largest((own - matrix.dot(column, operands[0])).abs())
    })
}
