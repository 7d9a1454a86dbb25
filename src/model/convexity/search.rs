//! The Lanczos process, as conjugate gradients with a random right-hand side.
//!
//! A search direction has negative curvature as soon as a Ritz value is negative. Until then, the
//! residual keeps all of its part along any eigenvector whose eigenvalue is negative. So a tiny
//! residual shows that there is none, unless the right-hand side happened to have no such part.

use super::Convexity;
use crate::Result;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Strong negative curvature shows within this many steps, which cost less than an ordering.
pub(super) const FIRST_STEPS: usize = 100;
/// A singular matrix may have no margin but rounding, which would take millions of steps to show.
/// None is sought below this, which takes a few thousand.
const LEAST_MARGIN: f64 = 1e-5;
/// About the chance that the right-hand side has so small a part along a given direction.
const CONVERGED: f64 = 1e-7;

pub(super) struct Search<'a> {
    matrix: &'a Matrix,
    margin: f64,
    residual: Vec<f64>,
    direction: Vec<f64>,
}

impl<'a> Search<'a> {
    /// `matrix` has a unit diagonal. The eigenvalues that it should have are `margin` or more.
    pub fn new(matrix: &'a Matrix, margin: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let residual: Vec<f64> = (0..matrix.outer_dim()).map(|_| random.f64() - 0.5).collect();
        Self { matrix, margin, direction: residual.clone(), residual }
    }

    /// The steps that resolve eigenvalues as small as the margin, among as many as there are
    /// columns (Kuczynski and Wozniakowski). The largest eigenvalue is taken to be 2.
    pub fn most_steps(&self) -> usize {
        let digits = (self.matrix.outer_dim() as f64).ln() / 2.0 + 2.0;
        (digits * (0.5 / self.margin.max(LEAST_MARGIN)).sqrt()) as usize
    }

    /// Takes this many more `steps`, unless it has a verdict sooner.
    pub fn run(
        &mut self,
        steps: usize,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Option<Convexity>> {
        let Self { matrix, residual, direction, .. } = self;
        let dot =
            |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
        let (mut product, mut squares) = (residual.clone(), dot(residual, residual));
        for _ in 0..steps {
            stop.check()?;
            matrix.update_outer(pool, &mut product, |j, _| matrix.dot(j, direction));
            let curvature = dot(direction, &product);
            if curvature <= 0.0 {
                return Ok(Some(Convexity::NotConvex(largest_entry(direction))));
            }
            let step = squares / curvature;
            residual.iter_mut().zip(&product).for_each(|(r, product)| *r -= step * product);
            let before = std::mem::replace(&mut squares, dot(residual, residual));
            if squares.sqrt() <= CONVERGED {
                return Ok(Some(Convexity::Convex));
            }
            direction.iter_mut().zip(&*residual).for_each(|(d, r)| *d = r + squares / before * *d);
        }
        Ok(None)
    }
}

fn largest_entry(vector: &[f64]) -> usize {
    (0..vector.len()).max_by(|&a, &b| vector[a].abs().total_cmp(&vector[b].abs())).unwrap_or(0)
}
