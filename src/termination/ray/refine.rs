//! From a guess that is nearly a ray to one that holds to rounding.
//!
//! Each entry changes by as small a share of itself as will do, so zeros and signs are kept and
//! units play no part. Between rows that are only nearly parallel, nothing is left of the guess.

use std::sync::Arc;

use crate::model::{Axis, Matrix, ROUNDING, Share};
use crate::support::stop::Stop;
use crate::support::wide::Wide;

/// A product that is wrong by this share of its terms is made of entries that should be zero.
const NOISE_SHARE: f64 = 1e-3;
/// A product that holds by less than this multiple of the worst error is meant to be zero too.
const TIGHT_MULTIPLE: f64 = 3.0;
/// One solve lowers the errors by this factor at most, since the tight products may then differ.
const GAIN: f64 = 1e-4;
/// Where the errors fall more slowly than this with the shares, removing them takes all of the ray.
const LEAST_SLOPE: f64 = 1e-7;

/// What refining one guess may cost.
#[derive(Clone)]
pub(crate) struct Effort {
    /// Steps of conjugate gradients, each of which has two products with the matrix.
    pub steps: usize,
    pub stop: Stop,
}

impl Effort {
    /// For a guess that no better one will follow.
    pub fn full() -> Self {
        Self { steps: 10_000, stop: Stop::default() }
    }
}

/// The conditions on a ray's products with the outer vectors of a matrix.
pub(super) struct Cone<'a> {
    pub matrix: Arc<Matrix>,
    pub share: &'a Share,
    /// What the ray has an entry for.
    pub axis: Axis,
    /// The part of an outer vector's product that is not allowed.
    pub violation: Box<dyn Fn(usize, f64) -> f64 + 'a>,
    /// How many of the outer vectors come from A. No curvature is harmless, however slight.
    pub linear: usize,
}

/// A product that is to become zero, with its value as a share of its terms' sizes.
struct Equation {
    outer: usize,
    size: f64,
    residual: f64,
}

impl Cone<'_> {
    /// Whether `ray` holds, but for rounding and for violations that are `harmless`. If not, it is
    /// brought nearer. `None` if it cannot be, or once the steps or the time have run out.
    pub fn holds_or_refines(
        &self,
        ray: &mut Vec<f64>,
        harmless: f64,
        effort: &mut Effort,
    ) -> Option<bool> {
        let all = self.share.with_ghosts(self.axis, ray).into_owned();
        let (mut equations, mut worst) = (Vec::new(), 0.0_f64);
        for outer in 0..self.matrix.outer_dim() {
            let (mut product, size) = self.matrix.dot_and_size(outer, &all);
            let is_limited = || [1.0, -1.0].iter().any(|&to| (self.violation)(outer, to) != 0.0);
            if size <= if outer < self.linear { harmless } else { 0.0 } || !is_limited() {
                continue;
            }
            if product.abs() < NOISE_SHARE * size {
                product = Wide::dot(0.0, self.matrix.outer(outer), &all).total();
            }
            worst = worst.max((self.violation)(outer, product).abs() / size);
            equations.push(Equation { outer, size, residual: -product / size });
        }
        let worst = self.share.ranks.max(worst);
        if worst > NOISE_SHARE {
            self.prune(ray, all, &equations);
        } else if worst > ROUNDING {
            equations.retain(|equation| equation.residual.abs() <= TIGHT_MULTIPLE * worst);
            let goal = (GAIN * worst).max(ROUNDING / 2.0);
            let shares = self.least_change(&all, &mut equations, goal, effort)?;
            ray.iter_mut()
                .zip(shares)
                .for_each(|(entry, share)| *entry += *entry * share.max(-1.0));
        }
        Some(worst <= ROUNDING)
    }

    /// Zeroes the entries that make a product plainly wrong.
    fn prune(&self, ray: &mut Vec<f64>, mut all: Vec<f64>, equations: &[Equation]) {
        for &Equation { outer, .. } in equations {
            let (product, size) = self.matrix.dot_and_size(outer, &all);
            if (self.violation)(outer, product).abs() > NOISE_SHARE * size {
                for (index, value) in self.matrix.outer(outer) {
                    if (value * all[index] > 0.0) == (product > 0.0) {
                        all[index] = 0.0;
                    }
                }
            }
        }
        let merge = |own, ghost| if ghost == 0.0 { 0.0 } else { own };
        *ray = self.share.fold_ghosts(self.axis, all, merge);
    }

    /// The shares by which the entries of `ray` must grow to bring each residual down to `goal`, by
    /// conjugate gradients on the normal equations (CGLS). `ray` includes its ghosts.
    fn least_change(
        &self,
        ray: &[f64],
        equations: &mut [Equation],
        goal: f64,
        effort: &mut Effort,
    ) -> Option<Vec<f64>> {
        let Self { matrix, share, axis, .. } = self;
        let squares = |values: &[f64]| share.ranks.sum(values.iter().map(|v| v * v).sum::<f64>());
        let gradient = |equations: &[Equation]| {
            let mut sums = vec![0.0; ray.len()];
            for &Equation { outer, size, residual } in equations {
                let weight = residual / size;
                matrix.outer(outer).for_each(|(at, value)| sums[at] += value * ray[at] * weight);
            }
            share.fold_ghosts(*axis, sums, |a, b| a + b)
        };
        let mut direction = gradient(equations);
        let (mut shares, mut steepness) = (vec![0.0; direction.len()], squares(&direction));
        loop {
            let is_stopped = share.ranks.any(effort.stop.is_due());
            effort.steps = effort.steps.checked_sub(1).filter(|_| !is_stopped)?;
            let changes: Vec<f64> = direction.iter().zip(ray).map(|(d, entry)| d * entry).collect();
            let changes = share.with_ghosts(*axis, &changes);
            let image: Vec<f64> =
                equations.iter().map(|at| matrix.dot(at.outer, &changes) / at.size).collect();
            let length = Some(steepness / squares(&image)).filter(|length| length.is_finite())?;
            shares.iter_mut().zip(&direction).for_each(|(share, d)| *share += length * d);
            equations.iter_mut().zip(image).for_each(|(at, change)| at.residual -= length * change);
            if share.ranks.all(equations.iter().all(|at| at.residual.abs() <= goal)) {
                return Some(shares);
            }
            let steepest = gradient(equations);
            let before = std::mem::replace(&mut steepness, squares(&steepest));
            let left = share.ranks.sum(equations.iter().map(|at| at.residual.powi(2)).sum::<f64>());
            if steepness < LEAST_SLOPE.powi(2) * left {
                return None;
            }
            direction.iter_mut().zip(steepest).for_each(|(d, s)| *d = s + steepness / before * *d);
        }
    }
}
