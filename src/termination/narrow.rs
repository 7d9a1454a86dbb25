//! Rays that pass their test but are not exact, and the points that show them to be false.
//!
//! Rows that are parallel to within the test's tolerance may still meet, far away. A ray between
//! them proves a claim about a slightly different model, but not about the user's.

use super::EvaluatedPoint;
use super::ray::RaySums;
use crate::model::Program;

/// A violation of up to this share of its terms' sizes is rounding error. The simplex method's own
/// rays are no more exact.
const ROUNDING: f64 = 1e-12;
/// A point refutes a ray if its own violations explain less than this share of the ray's proof.
const EXPLAINED_SHARE: f64 = 0.5;

/// Whether a Farkas ray violates any column by more than rounding.
pub(crate) fn is_narrow_dual_ray(program: &Program, ray: &[f64]) -> bool {
    (0..program.column_count()).any(|column| {
        let products = program.by_column.dot_and_size(column, ray);
        let sums = RaySums::of_dual_column(products, program.columns.get(column));
        sums.violation > ROUNDING * products.1
    })
}

/// Whether an improving ray violates any row by more than rounding.
pub(crate) fn is_narrow_primal_ray(program: &Program, ray: &[f64]) -> bool {
    let by_row = program.by_column.transposed();
    (0..program.row_count()).any(|row| {
        let (activity, size) = by_row.dot_and_size(row, ray);
        RaySums::of_primal(activity, 0.0, program.rows.get(row)).violation > ROUNDING * size
    })
}

/// Whether `vertex` is more nearly feasible than a Farkas `ray` claims that any point can be.
pub(crate) fn refutes_dual_ray(program: &Program, vertex: &EvaluatedPoint, ray: &[f64]) -> bool {
    let (mut proof, mut explained) = (0.0, 0.0);
    for (row, (&y, &activity)) in ray.iter().zip(&vertex.assessment.activity).enumerate() {
        proof += RaySums::of_dual_row(y, program.rows.get(row)).proof;
        explained += (y * (activity - program.rows.clamp(row, activity))).abs();
    }
    for column in 0..program.column_count() {
        let products = program.by_column.dot_and_size(column, ray);
        proof += RaySums::of_dual_column(products, program.columns.get(column)).proof;
    }
    explained < EXPLAINED_SHARE * proof
}

/// Whether `vertex` is more nearly dual feasible than an improving `ray` claims that any can be.
pub(crate) fn refutes_primal_ray(program: &Program, vertex: &EvaluatedPoint, ray: &[f64]) -> bool {
    let (mut proof, mut explained) = (0.0, 0.0);
    for (column, (&direction, z)) in ray.iter().zip(&vertex.assessment.z).enumerate() {
        let reduced = program.cost[column] - program.by_column.dot(column, &vertex.point.y);
        proof -= program.cost[column] * direction;
        explained += (direction * (reduced - z)).abs();
    }
    explained < EXPLAINED_SHARE * proof
}
