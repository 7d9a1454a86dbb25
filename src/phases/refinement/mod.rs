//! Refinement, from a point to the optimum of a QP in full precision, or to a ray.
//!
//! It is the proximal method of multipliers, as in QPALM, carried out in twice the precision. That
//! lets the regularisation fall to the level of rounding, where a subproblem is an exact solve on its
//! active set. Yet singular Hessians and dependent rows need no care, and the active set may change.
//! `newton` solves a subproblem, with the factors of `ldl`.

mod active_set;
mod ldl;
mod newton;

use std::sync::Arc;

pub(super) use self::active_set::ActiveSet;
use self::newton::Subproblem;
use crate::model::{Axis, Point, Program};
use crate::simplex::{Budget, Halt};
use crate::termination::{DIRECT_RAY_STEPS, Floors, Outcome, Ray, TerminationTest};

/// The regularisation, in the model's own units. The first is loose enough to take the active set
/// from an interior point. The square of the last is just above the rounding of twice the precision.
const REGULARISATIONS: [f64; 5] = [1e-3, 1e-7, 1e-10, 1e-13, 1e-15];
/// The next regularisation is taken unless a move was this much shorter than the one before.
const QUICK_DECAY: f64 = 1e-2;
/// At the last one, moves that keep this share of their length follow a ray or rounding errors.
const STEADY_SHARE: f64 = 0.9;
/// A move of this share of the point ends the refinement.
const CONVERGED: f64 = 1e-14;
/// After a move of this share of the point, the units that set the weights are out of date.
const NEW_UNITS: f64 = 0.9;
/// Steady moves below this share are rounding errors, which a larger regularisation calms.
const NOISE: f64 = 1e-6;
const MOST_SUBPROBLEMS: usize = 60;
/// A curvature below this share of its column's stiffness may be noise, and sets no scale.
const LEAST_CURVATURE: f64 = 1e-6;

/// Finds a ray, or an optimum that becomes the best point.
pub(super) fn run(
    start: &Point,
    mut budget: Budget,
    test: &mut TerminationTest,
) -> Result<Outcome, Halt> {
    let (program, units) = (test.program.without_constants(), Arc::clone(&test.units));
    let mut point = start.clone();
    point.project(&program.columns, &program.rows);
    let mut subproblem = Subproblem::new(&program, &point, &mut budget)?;
    let (mut level, mut last_level, mut weighted_for) = (0, REGULARISATIONS.len() - 1, None);
    let (mut last_share, mut passing) = (1.0, None);
    for _ in 0..MOST_SUBPROBLEMS {
        let floors = units.at(&point);
        if weighted_for.replace(level) != Some(level) || last_share > NEW_UNITS {
            let (rho, penalties) = weights(&program, &floors, REGULARISATIONS[level]);
            subproblem.set_weights(rho, penalties);
        }
        if !subproblem.solve(&mut budget)? {
            last_level = level.checked_sub(1).ok_or(Halt::Numerical)?;
            level = last_level;
            continue;
        }
        let before = std::mem::replace(&mut point, subproblem.point());
        let minus = |new: &[f64], old: &[f64]| new.iter().zip(old).map(|(a, b)| a - b).collect();
        let moved = Point { x: minus(&point.x, &before.x), y: minus(&point.y, &before.y) };
        let share = largest_share(&moved, &point, &floors);
        let decay = share / std::mem::replace(&mut last_share, share);
        let is_slow = decay > QUICK_DECAY;
        if is_slow && share > CONVERGED {
            let ray = test.certify(Ray::Farkas, &moved.y, DIRECT_RAY_STEPS);
            if let Some(outcome) =
                ray.or_else(|| test.certify(Ray::Improving, &moved.x, DIRECT_RAY_STEPS))
            {
                return Ok(outcome);
            }
        }
        if share <= CONVERGED || level == last_level {
            passing = Some(test.measure_exact(point.clone()))
                .filter(|at| at.error <= test.tolerance)
                .or(passing);
            let is_steady = level == last_level && decay > STEADY_SHARE && share <= NEW_UNITS;
            if passing.is_some() && (share <= CONVERGED || is_steady) {
                break;
            }
            if is_steady && share < NOISE && level > 0 {
                (level, last_level) = (level - 1, level - 1);
            }
        }
        if level < last_level && (is_slow || share <= CONVERGED) {
            (level, last_share) = (level + 1, if level + 1 == last_level { 1.0 } else { share });
        }
    }
    test.consider(Arc::new(passing.ok_or(Halt::Numerical)?));
    Ok(Outcome::Optimal)
}

/// Each column's proximal weight, and each column's and row's penalty.
fn weights(program: &Program, floors: &Floors, regularisation: f64) -> (Vec<f64>, Vec<f64>) {
    let of_column = |column| {
        let stiffness = floors.stiffness(Axis::Column, column);
        let curvature = program.hessian.as_ref().map_or(0.0, |q| q.get(column, column));
        let own =
            if curvature > 0.0 { curvature.max(LEAST_CURVATURE * stiffness) } else { stiffness };
        (regularisation * own, curvature.max(stiffness) / regularisation)
    };
    let (rho, mut penalties): (_, Vec<f64>) = (0..program.column_count()).map(of_column).unzip();
    let of_row = |row| floors.stiffness(Axis::Row, row) / regularisation;
    penalties.extend((0..program.row_count()).map(of_row));
    (rho, penalties)
}

/// The largest share of itself by which a value or a dual has `moved`.
fn largest_share(moved: &Point, point: &Point, floors: &Floors) -> f64 {
    let of_x = (0..point.x.len()).map(|j| moved.x[j].abs() / (floors.value(j) + point.x[j].abs()));
    let of_y = (0..point.y.len()).map(|i| moved.y[i].abs() / (floors.dual(i) + point.y[i].abs()));
    of_x.chain(of_y).fold(0.0, f64::max)
}
