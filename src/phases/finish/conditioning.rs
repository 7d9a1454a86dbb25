//! A short search for a proof that a point which has passed its test is far from every optimum.
//!
//! The test allows each *condition* a small residual: a row's activity must lie within its bounds, and
//! a column's reduced cost must have its sign. Where conditions are nearly dependent, some combination
//! of them hardly responds to the point, which must then move far to remove even a small residual.
//! Conjugate gradients on the tight conditions find such a combination if the rest are well conditioned.

use crate::method::Operator;
use crate::model::{Axis, Matrix, Point, ROUNDING, allowed};
use crate::phases::first_order::ScaledProgram;
use crate::support::norm::norm;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// The search goes on while each round of this many steps doubles its bound or halves the residual.
/// Without a gap in the spectrum, that ends after two or three rounds.
const STEPS_A_ROUND: usize = 4;

/// Whether some value or dual of `point` must change by the tolerance's square root, relative to its
/// size, to become feasible. On 250 ordinary models, the bound that was found stayed 40 times lower.
pub(super) fn is_far_from_optimum(
    scaled: &ScaledProgram,
    point: &Point,
    tolerance: f64,
    (pool, stop): (&WorkerPool, &Stop),
) -> bool {
    let sizes = Point {
        x: sizes(&point.x, &scaled.scaling.columns),
        y: sizes(&point.y, &scaled.scaling.rows),
    };
    let is_far = |axis| {
        Conditions::tight(scaled, axis, [point, &sizes], tolerance).prove(tolerance.sqrt(), stop)
    };
    let (columns, rows) = pool.join(|| is_far(Axis::Column), || is_far(Axis::Row));
    columns || rows
}

/// Each value's size, plus the mean size in the scaled program.
fn sizes(values: &[f64], factors: &[f64]) -> Vec<f64> {
    let scaled = values.iter().zip(factors).map(|(value, factor)| value.abs() / factor);
    let mean = scaled.sum::<f64>() / values.len() as f64;
    values.iter().zip(factors).map(|(value, factor)| value.abs() + mean * factor).collect()
}

/// Linear conditions on the relative changes of x and then y, each with a gradient of length 1.
struct Conditions {
    gradients: Matrix,
    /// The change that would bring each to its bound, and the rounding error of that.
    residuals: Vec<f64>,
    roundings: Vec<f64>,
    /// Its bounds, without the one that is not tight.
    bounds: Vec<(f64, f64)>,
}

impl Conditions {
    /// Those on `axis` that are violated, or hold with equality to within the `tolerance`.
    fn tight(
        scaled: &ScaledProgram,
        axis: Axis,
        [point, sizes]: [&Point; 2],
        tolerance: f64,
    ) -> Self {
        let (program, Operator { by_column, by_row }) = (&scaled.program, &scaled.operator);
        let (gradients, (residuals, roundings, bounds)) =
            (Matrix::new(point.x.len() + point.y.len()), Default::default());
        let mut all = Self { gradients, residuals, roundings, bounds };
        // Room that is never written costs nothing, and growing would copy all over fresh pages.
        let _ = all.gradients.reserve_outer(by_row.nonzeros());
        let of_x = |(column, entry): (usize, f64)| (column, entry * sizes.x[column]);
        let of_y = |(row, entry): (usize, f64)| (point.x.len() + row, -entry * sizes.y[row]);
        if axis == Axis::Row {
            for row in 0..program.row_count() {
                let activity = by_row.dot_and_size(row, &point.x);
                all.admit(activity, program.rows.get(row), by_row.outer(row).map(of_x), tolerance);
            }
            return all;
        }
        for (column, cost) in program.cost.iter().enumerate() {
            // A reduced cost may point only towards a bound that the column has.
            let bounds = program.columns.get(column);
            let signs = (allowed(f64::NEG_INFINITY, bounds), allowed(f64::INFINITY, bounds));
            let (ay, of_a) = by_column.dot_and_size(column, &point.y);
            let (qx, of_q) = program.hessian_dot(column, &point.x);
            let coupled = program.hessian.iter().flat_map(|q| q.outer(column).map(of_x));
            let gradient = coupled.chain(by_column.outer(column).map(of_y));
            all.admit((cost + qx - ay, cost.abs() + of_q + of_a), signs, gradient, tolerance);
        }
        all
    }

    /// Adds a condition with this value and this sum of its terms' sizes, if it is tight.
    fn admit(
        &mut self,
        (value, terms): (f64, f64),
        (lower, upper): (f64, f64),
        gradient: impl Iterator<Item = (usize, f64)> + Clone,
        tolerance: f64,
    ) {
        if (value - lower).min(upper - value) >= tolerance * terms {
            return;
        }
        let length = norm(gradient.clone().map(|(_, entry)| entry));
        if length > 0.0 {
            let nearer = if value - lower < upper - value { lower } else { upper };
            let if_nearer = |bound: f64, none: f64| if bound == nearer { bound } else { none };
            self.gradients.push_outer(gradient.map(|(unknown, entry)| (unknown, entry / length)));
            self.residuals.push((nearer - value) / length);
            self.roundings.push(ROUNDING * terms / length);
            self.bounds
                .push((if_nearer(lower, f64::NEG_INFINITY), if_nearer(upper, f64::INFINITY)));
        }
    }

    /// Sets `response` to the gradient of this combination of the conditions.
    fn combine(&self, weights: &[f64], response: &mut [f64]) {
        response.fill(0.0);
        for (condition, weight) in weights.iter().enumerate() {
            self.gradients
                .outer(condition)
                .for_each(|(unknown, entry)| response[unknown] += weight * entry);
        }
    }

    /// Whether the conditions call for a relative change of `far`. Conjugate gradients seek the least
    /// change that removes the residuals. The combinations that respond least get by far the largest weights.
    fn prove(&self, far: f64, stop: &Stop) -> bool {
        let (mut residual, mut direction) = (self.residuals.clone(), self.residuals.clone());
        let (mut weights, mut response) =
            (vec![0.0; residual.len()], vec![0.0; self.gradients.inner_dim]);
        let (mut squared, rounding) =
            (dot(&residual, &residual), dot(&self.roundings, &self.roundings));
        // A part of the residual that is smaller still is not sought.
        let negligible = rounding.max(far * far * squared);
        // The first round only clears the well-conditioned part away, and so may show no gain.
        let (mut last_distance, mut last_least) = (0.0, f64::INFINITY);
        while squared > negligible && !stop.is_due() {
            let mut least = last_least;
            for _ in 0..STEPS_A_ROUND {
                self.combine(&direction, &mut response);
                let length = squared / dot(&response, &response);
                if !length.is_normal() {
                    break;
                }
                for (condition, (weight, residual)) in
                    weights.iter_mut().zip(&mut residual).enumerate()
                {
                    *weight += length * direction[condition];
                    *residual -= length * self.gradients.dot(condition, &response);
                }
                let before = std::mem::replace(&mut squared, dot(&residual, &residual));
                direction
                    .iter_mut()
                    .zip(&residual)
                    .for_each(|(own, residual)| *own = residual + squared / before * *own);
                least = least.min(squared.sqrt());
            }
            let distance = self.distance(&weights, &mut response);
            if distance >= far || !(distance > 2.0 * last_distance || least < last_least / 2.0) {
                return distance >= far;
            }
            (last_distance, last_least) = (distance.max(last_distance), least);
        }
        false
    }

    /// The relative change that some value or dual must make, if this combination is to hold.
    fn distance(&self, weights: &[f64], response: &mut [f64]) -> f64 {
        let signed = |(&weight, &bounds)| allowed(weight, bounds);
        let weights: Vec<f64> = weights.iter().zip(&self.bounds).map(signed).collect();
        self.combine(&weights, response);
        let rounding: f64 =
            weights.iter().zip(&self.roundings).map(|(weight, error)| weight.abs() * error).sum();
        (dot(&weights, &self.residuals) - rounding)
            / response.iter().map(|entry| entry.abs()).sum::<f64>()
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}
