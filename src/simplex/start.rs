//! From a point near the optimum to a complementary one, and a first basis for it.

use super::budget::{Budget, Halt};
use super::lu::{Elimination, Thresholds};
use super::problem::Problem;
use super::tableau::{columns_of, completed};
use crate::model::allowed;

/// A distance or a reduced cost of this share of the typical one is taken for zero.
const NOISE: f64 = 1e-9;
/// Sizes below this share of the mean are left out of the typical size.
const SMALL_SHARE: f64 = 1e-3;
/// There is a choice of columns here, so only large pivots are taken. A column that is passed over
/// costs one push, which is also why the search may be cut short.
const CHOOSING: Thresholds =
    Thresholds { absolute: 1e-3, relative: 0.3, relative_singleton: 0.3, effort: 20.0 };

/// Moves each variable to a bound or zeroes its reduced cost, whichever is the smaller change.
pub(super) fn make_complementary(problem: &Problem, values: &mut [f64], reduced: &mut [f64]) {
    let bounds = &problem.bounds;
    let (mut distances, mut sizes) = (Vec::new(), Vec::new());
    for (variable, (value, reduced)) in values.iter_mut().zip(reduced.iter_mut()).enumerate() {
        (*value, *reduced) =
            (bounds.clamp(variable, *value), allowed(*reduced, bounds.get(variable)));
        distances.push(bounds.distance(variable, *value));
        sizes.push(reduced.abs());
    }
    let (value_scale, cost_scale) = (typical(distances), typical(sizes));
    let cost_per_value = cost_scale / value_scale;
    for (variable, (value, reduced)) in values.iter_mut().zip(reduced).enumerate() {
        let (lower, upper) = bounds.get(variable);
        let bound = if *reduced > 0.0 { lower } else { upper };
        if reduced.abs() > (NOISE * cost_scale).max(cost_per_value * (*value - bound).abs()) {
            *value = bound;
            continue;
        }
        *reduced = 0.0;
        let nearest = if *value - lower <= upper - *value { lower } else { upper };
        if (*value - nearest).abs() <= NOISE * value_scale {
            *value = nearest;
        }
    }
}

/// A size that is typical of the larger `sizes`, and that neither noise nor a few huge ones move.
fn typical(mut sizes: Vec<f64>) -> f64 {
    sizes.retain(|size| size.is_normal());
    let mean_root =
        |sizes: &[f64]| sizes.iter().map(|size| size.sqrt()).sum::<f64>() / sizes.len() as f64;
    let noise = SMALL_SHARE * mean_root(&sizes).powi(2);
    sizes.retain(|&size| size > noise);
    if sizes.is_empty() { 1.0 } else { mean_root(&sizes).powi(2) }
}

/// As many of the variables that lie between their bounds as are independent, and rows' activities.
pub(super) fn first_basis(
    problem: &Problem,
    values: &[f64],
    budget: &mut Budget,
) -> Result<Vec<usize>, Halt> {
    let distance = |variable: usize| problem.bounds.distance(variable, values[variable]);
    let mut between: Vec<usize> = (0..values.len()).filter(|&at| distance(at) > 0.0).collect();
    between.sort_by(|&a, &b| distance(b).total_cmp(&distance(a)));
    let found = Elimination::new(&columns_of(problem, &between), CHOOSING, budget)?;
    budget.spend(found.work);
    Ok(completed(problem, &between, &found))
}
