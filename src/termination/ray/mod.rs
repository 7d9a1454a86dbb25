//! The f64 check of a ray. `infeasible` and `unbounded` rest on this folder alone.
//!
//! A ray is a proof. Its `sums` must show that it proves far more than it misses by. Then it is
//! `refine`d until each row or column holds to the rounding of its own terms, or else it is dropped.

mod refine;
mod sums;
mod terms;

use std::cell::LazyCell;
use std::sync::Arc;

use self::refine::Cone;
pub(crate) use self::refine::Effort;
use self::sums::escape;
pub(crate) use self::sums::{ROUNDING_WEIGHT, RaySums, with_allowed_signs};
pub(crate) use self::terms::{all_terms, crossed_bounds, heaviest_terms};
use super::Floors;
use crate::model::{Axis, INFINITE_BOUND, Program, ROUNDING, Share, allowed};

/// The largest violation for each unit of proof. A violation is weighted by the floor of the value
/// or dual that it multiplies, so that a model in small units is held to no more than any other.
const VIOLATION_PER_PROOF: f64 = 1e-7;
/// Pruning and refining may disturb a ray for a while. Beyond this error it is unravelling.
const LARGEST_ERROR_ON_THE_WAY: f64 = 1e-3;
/// Noise is pruned in a few rounds, and each other round gains four digits.
const MOST_ROUNDS: usize = 60;

/// A verified Farkas ray near `guess`, with a largest entry of 1, if there is one.
pub(crate) fn certify_dual(
    program: &Program,
    floors: &Floors,
    guess: &[f64],
    effort: Effort,
) -> Option<Vec<f64>> {
    let cone = || Cone {
        matrix: Arc::clone(&program.by_column),
        share: &program.share,
        axis: Axis::Row,
        // A'y is minus the columns' multipliers.
        violation: Box::new(|column, product| {
            product + allowed(-product, program.columns.get(column))
        }),
        linear: program.column_count(),
    };
    let ray = with_allowed_signs(guess, &program.rows);
    certified(ray, &program.share, |ray| dual_sums(program, floors, ray), cone, effort)
}

/// A verified improving ray near `guess`, with a largest entry of 1, if there is one.
pub(crate) fn certify_primal(
    program: &Program,
    floors: &Floors,
    guess: &[f64],
    effort: Effort,
) -> Option<Vec<f64>> {
    let inside = |(column, &x): (usize, &f64)| x - escape(x, program.columns.get(column));
    let ray = guess.iter().enumerate().map(inside).collect();
    // The rows of Q follow those of A, as equations.
    let rows = || {
        let mut rows = program
            .share
            .by_row()
            .cloned()
            .unwrap_or_else(|| program.by_column.transposed().into());
        if let Some(hessian) = program.moving_hessian() {
            (0..hessian.outer_dim())
                .for_each(|row| Arc::make_mut(&mut rows).push_outer(hessian.outer(row)));
        }
        rows
    };
    let cone = || Cone {
        matrix: rows(),
        share: &program.share,
        axis: Axis::Column,
        violation: Box::new(|row, product| {
            if row < program.row_count() { escape(product, program.rows.get(row)) } else { product }
        }),
        linear: program.row_count(),
    };
    certified(ray, &program.share, |ray| primal_sums(program, floors, ray), cone, effort)
}

/// Refines `ray` until it lies in the `cone`, for as long as it proves something. A ray that this
/// returns is returned again as it is, so `verify` accepts whatever a solve writes.
fn certified<'a>(
    mut ray: Vec<f64>,
    share: &Share,
    sums: impl Fn(&[f64]) -> RaySums,
    cone: impl FnOnce() -> Cone<'a>,
    mut effort: Effort,
) -> Option<Vec<f64>> {
    let cone = LazyCell::new(cone);
    let mut largest_error = VIOLATION_PER_PROOF;
    for _ in 0..MOST_ROUNDS {
        let largest = ray.iter().fold(0.0_f64, |largest, value| largest.max(value.abs()));
        let largest = share.ranks.max(largest);
        ray.iter_mut().for_each(|value| *value /= largest);
        let is_finite = share.ranks.all(ray.iter().all(|value| value.is_finite()));
        let sums = is_finite.then(|| sums(&ray)).filter(|sums| sums.error() <= largest_error)?;
        // Only a point of infinite size could turn a smaller violation against the proof.
        if cone.holds_or_refines(&mut ray, sums.proof / INFINITE_BOUND, &mut effort)? {
            return (sums.error() <= VIOLATION_PER_PROOF).then_some(ray);
        }
        largest_error = LARGEST_ERROR_ON_THE_WAY;
    }
    None
}

/// The sums of `guess` as a Farkas ray. The fixed columns are moved to the rows' bounds first.
pub(crate) fn dual_sums(program: &Program, floors: &Floors, guess: &[f64]) -> RaySums {
    let (ray, constants) = (with_allowed_signs(guess, &program.rows), program.row_constants());
    let rows = ray.iter().enumerate().map(|(row, &y)| {
        let sums = RaySums::of_dual_row(y, constants.moved(row, program.rows.get(row)));
        RaySums { size: sums.size + ROUNDING_WEIGHT * y.abs() * constants.size(row), ..sums }
    });
    let ray = program.share.with_ghosts(Axis::Row, &ray);
    let moving = (0..program.column_count()).filter(|&j| program.fixed_value(j).is_none());
    let columns = moving.map(|column| {
        let (product, size) = program.by_column.dot_and_size(column, &ray);
        let (floor, (mut lower, mut upper)) = (floors.value(column), program.columns.get(column));
        // Rounding error is forgiven where there is no bound, so a far bound must not magnify it.
        if product.abs() <= ROUNDING * size {
            let far = floor / VIOLATION_PER_PROOF;
            lower = if lower < -far { f64::NEG_INFINITY } else { lower };
            upper = if upper > far { f64::INFINITY } else { upper };
        }
        RaySums::of_dual_column((product, size), (lower, upper)).weighted(floor)
    });
    program.share.ranks.sum(rows.chain(columns).sum())
}

/// The sums of `ray` as an improving ray. All of Q times it is violation, but for the entries of
/// fixed columns, which are costs.
pub(crate) fn primal_sums(program: &Program, floors: &Floors, ray: &[f64]) -> RaySums {
    let mut activity = vec![0.0; program.by_column.inner_dim];
    let mut sums = RaySums::default();
    for (column, &x) in ray.iter().enumerate().filter(|(_, x)| **x != 0.0) {
        let share = RaySums::of_primal(x, program.cost[column], program.columns.get(column));
        sums = sums + share.weighted(floors.reduced_cost(column));
        program.by_column.outer(column).for_each(|(row, value)| activity[row] += value * x);
    }
    for (column, product) in program.hessian_times(ray).into_iter().enumerate() {
        sums = sums
            + match program.fixed_value(column) {
                Some(x) => RaySums::of_primal(product, x, (f64::NEG_INFINITY, f64::INFINITY)),
                None => RaySums::of_primal(product, 0.0, (0.0, 0.0)).weighted(floors.value(column)),
            };
    }
    let of_row = |(row, &activity)| {
        RaySums::of_primal(activity, 0.0, program.rows.get(row)).weighted(floors.dual(row))
    };
    let activity = program.share.fold_ghosts(Axis::Row, activity, |a, b| a + b);
    program.share.ranks.sum(sums + activity.iter().enumerate().map(of_row).sum())
}
