//! When to seek rays: once the residuals stop falling, as they do on a model with no optimum.

use crate::method::CHECK_INTERVAL;

/// The residual is looked at when the iterations have grown by this factor. It has stagnated unless
/// it has halved.
const GROWTH: f64 = 1.5;
/// Along either kind of ray, the dual objective comes to exceed the primal one. Until it does by this
/// relative gap, a search is seldom worth its six products, and waits for this many stagnant looks.
const CROSSED_GAP: f64 = 1e-4;
const LOOKS_WITHOUT_CROSSING: u32 = 3;

pub(super) struct Stagnation {
    /// The iteration of the last look, and the least residual at any look.
    looked_at: u64,
    least_residual: f64,
    /// The looks in a row that found stagnation, since rays were last sought.
    stagnant_looks: u32,
}

impl Stagnation {
    pub fn new() -> Self {
        Self { looked_at: CHECK_INTERVAL.into(), least_residual: f64::INFINITY, stagnant_looks: 0 }
    }

    /// `gap` is relative, and negative if the dual objective exceeds the primal one.
    pub fn is_ray_search_due(&mut self, iterations: u64, residual: f64, gap: f64) -> bool {
        if (iterations as f64) < GROWTH * self.looked_at as f64 {
            return false;
        }
        let is_stagnant = residual > 0.5 * self.least_residual;
        (self.looked_at, self.least_residual) = (iterations, residual.min(self.least_residual));
        self.stagnant_looks = if is_stagnant { self.stagnant_looks + 1 } else { 0 };
        let is_due =
            self.stagnant_looks >= if gap < -CROSSED_GAP { 1 } else { LOOKS_WITHOUT_CROSSING };
        if is_due {
            self.stagnant_looks = 0;
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::Stagnation;

    /// The iterations, of the multiples of 64 up to 4,096, at which rays are sought.
    fn searches(residual: impl Fn(f64) -> f64, gap: f64) -> Vec<u64> {
        let mut stagnation = Stagnation::new();
        let checks = (64..=4096).step_by(64);
        checks.filter(|&k| stagnation.is_ray_search_due(k, residual(k as f64), gap)).collect()
    }

    #[test]
    fn rays_are_sought_only_in_stagnation_and_sooner_once_the_objectives_have_crossed() {
        assert_eq!(searches(|_| 1.0, -0.1), [192, 320, 512, 768, 1152, 1728, 2624, 3968]);
        assert_eq!(searches(|_| 1.0, 0.1), [512, 1728]);
        assert_eq!(searches(|_| 1.0, -1e-6), [512, 1728]);
        assert_eq!(searches(|k| k.powi(-2), -0.1), [0; 0]);
    }
}
