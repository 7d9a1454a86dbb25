//! A bound on a squared norm, by the power method.

use crate::method::Operator;
use crate::model::{Axis, Matrix, Share};
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;

const MOST_PRODUCTS: usize = 5000;
/// The estimate approaches the norm from below.
const MARGIN: f64 = 1.01;
/// The residual of the eigenvalue equation, relative to the eigenvalue, at which to stop.
const RESIDUAL: f64 = 1e-4;

/// A bound on the largest eigenvalue of a positive semidefinite map, unless it does not settle.
pub(crate) fn squared_norm(
    size: usize,
    ranks: &Ranks,
    stop: &Stop,
    mut gram: impl FnMut(&[f64], &mut [f64]),
) -> Option<f64> {
    // A random start, because structured matrices often send a vector of ones to zero.
    let mut random = fastrand::Rng::with_seed(1 + ranks.own() as u64);
    let mut image: Vec<f64> = (0..size).map(|_| random.f64() - 0.5).collect();
    let mut vector = vec![0.0; size];
    for _ in (0..MOST_PRODUCTS).take_while(|_| ranks.agree(stop.check()).is_ok()) {
        let length = ranks.norm(image.iter().copied());
        if length == 0.0 || !length.is_finite() {
            return (length == 0.0).then_some(0.0);
        }
        vector.iter_mut().zip(&image).for_each(|(unit, value)| *unit = value / length);
        gram(&vector, &mut image);
        let eigenvalue: f64 = ranks.sum(vector.iter().zip(&image).map(|(a, b)| a * b).sum());
        let residual = ranks.norm(vector.iter().zip(&image).map(|(a, b)| b - eigenvalue * a));
        if residual <= RESIDUAL * eigenvalue {
            return Some(MARGIN * eigenvalue);
        }
    }
    None
}

/// A positive bound on |A|^2.
pub(super) fn lambda(
    Operator { by_column, by_row }: &Operator,
    share: &Share,
    pool: &WorkerPool,
    stop: &Stop,
) -> f64 {
    let mut between = vec![0.0; by_column.outer_dim()];
    let estimate = squared_norm(by_row.outer_dim(), &share.ranks, stop, |vector, image| {
        let vector = &*share.with_ghosts(Axis::Row, vector);
        by_column.update_outer(pool, &mut between, |column, _| by_column.dot(column, vector));
        let between = share.with_ghosts(Axis::Column, &between);
        by_row.update_outer(pool, image, |row, _| by_row.dot(row, &between));
    });
    let bound =
        estimate.unwrap_or_else(|| largest_sum(by_column, share) * largest_sum(by_row, share));
    if bound > 0.0 { bound } else { 1.0 }
}

/// A positive bound on the norm of a positive semidefinite matrix.
pub(super) fn largest_eigenvalue(
    matrix: &Matrix,
    share: &Share,
    pool: &WorkerPool,
    stop: &Stop,
) -> f64 {
    let estimate = squared_norm(matrix.outer_dim(), &share.ranks, stop, |vector, image| {
        let vector = &*share.with_ghosts(Axis::Column, vector);
        matrix.update_outer(pool, image, |outer, _| matrix.dot(outer, vector));
    });
    estimate.filter(|bound| *bound > 0.0).unwrap_or_else(|| largest_sum(matrix, share))
}

fn largest_sum(matrix: &Matrix, share: &Share) -> f64 {
    let sum = |outer| matrix.outer(outer).map(|(_, value)| value.abs()).sum::<f64>();
    share.ranks.max((0..matrix.outer_dim()).map(sum).fold(0.0, f64::max))
}
