//! A linear or quadratic program on a device, as the loop sees it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Candidate, Data, Engine, IterationStats, LoadedModel, Merit, Scheme, Shadows, Stored};
use crate::model::Point;
use crate::{Method, Result};

/// The longest that one call into a device should take, so that limits and Ctrl-C are prompt.
const LONGEST_CALL: Duration = Duration::from_millis(40);
/// A pessimistic cost of a nonzero, for the call before the first timing.
const SECONDS_A_NONZERO: f64 = 4e-9;
/// If this is 1, batches are not cut short for that. A simulator or a sanitizer is so slow that
/// they always would be, and a CUDA graph would never run.
const WHOLE_BATCHES: &str = "PEACEMAN_WHOLE_BATCHES";

impl Method {
    /// The relaxation factor that the method uses unless another is set.
    pub fn rho(self) -> f64 {
        if matches!(self, Self::Redr | Self::Edr | Self::Dr) { 1.0 } else { 2.0 }
    }

    /// Whether the method restarts.
    pub fn restarts(self) -> bool {
        matches!(self, Self::Repr | Self::Redr | Self::Hpr)
    }

    pub(crate) fn scheme(self, rho: Option<f64>) -> Scheme {
        let latest = matches!(self, Self::Pr | Self::Dr | Self::Hpr);
        Scheme {
            rho: rho.unwrap_or(self.rho()),
            candidate: if latest { Candidate::Latest } else { Candidate::Average },
            anchored: self == Self::Hpr,
        }
    }
}

/// What one iteration takes, without any check or restart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct IterationCost {
    /// In the last call into the device.
    pub seconds: f64,
    /// On the whole model, if the device counts them.
    pub bytes: Option<u64>,
}

pub(crate) struct LpEngine {
    model: Box<dyn LoadedModel>,
    scheme: Scheme,
    longest_call: Duration,
    /// A step-weighted sum of squares, divided by this, is the scaled model's plain one.
    pub unit: f64,
    /// lambda, the bound on the scaled matrix's squared norm that the row steps include.
    pub lambda: f64,
    pub shadows: Shadows,
    /// The present step of the shadow rows, if there are any.
    pub shadow_step: Option<f64>,
    pub cost: IterationCost,
    /// The time in the device's kernels since this was last taken.
    pub device_time: Duration,
}

impl LpEngine {
    pub fn new(model: Box<dyn LoadedModel>, scheme: Scheme, size: usize) -> Self {
        let cost = IterationCost { seconds: SECONDS_A_NONZERO * size as f64, bytes: None };
        let (shadows, shadow_step) = Default::default();
        Self {
            model,
            scheme,
            longest_call: match std::env::var_os(WHOLE_BATCHES) {
                Some(value) if value == "1" => Duration::MAX,
                _ => LONGEST_CALL,
            },
            unit: 1.0,
            lambda: 1.0,
            shadows,
            shadow_step,
            cost,
            device_time: Duration::ZERO,
        }
    }

    /// Begins an epoch at a point of the model, which has no shadow rows.
    pub fn start(&mut self, data: &Arc<Data>, point: &Arc<Point>, sigma: f64) -> Result<()> {
        self.shadow_step = data.shadow_step;
        if self.shadows.is_empty() {
            self.model.start(data, point, sigma)?;
        } else {
            self.model.start(data, &self.shadows.appended(point).into(), sigma)?;
        }
        self.cost.bytes = self.model.bytes_an_iteration().filter(|_| !data.is_quadratic());
        Ok(())
    }

    /// A stored vector, without its shadow rows.
    pub fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        self.model.download(what).map(|point| self.shadows.removed(point))
    }

    /// Runs an operation that a GPU does in its kernels, and counts its time as the device's.
    pub fn compute<T>(&mut self, operation: impl FnOnce(&mut dyn LoadedModel) -> T) -> T {
        let began = Instant::now();
        let result = operation(self.model.as_mut());
        self.device_time += began.elapsed();
        result
    }

    /// The model, for an operation that copies vectors or a matrix. Such time is the host's.
    pub fn transfer(&mut self) -> &mut dyn LoadedModel {
        self.model.as_mut()
    }
}

impl Engine for LpEngine {
    type Measurement = IterationStats;

    fn iterate(&mut self, count: u32) -> Result<u32> {
        // The split into calls depends on the clock, but the iterates do not depend on the split.
        let affordable = self.longest_call.as_secs_f64() / self.cost.seconds;
        let count = self.model.agreed_count(count.min(affordable as u32).max(1));
        let began = Instant::now();
        self.compute(|model| model.iterate(count))?;
        self.cost.seconds = began.elapsed().as_secs_f64() / f64::from(count);
        Ok(count)
    }

    fn measure(&mut self, epoch_length: u64) -> Result<(Merit, IterationStats)> {
        let stats = self.compute(|model| model.measure())?;
        let (primal, dual, coupling) = match self.scheme.candidate {
            // The paper's merit. The mean of an epoch's steps is its displacement over rho k.
            Candidate::Average | Candidate::WeightedAverage => {
                let steps = self.scheme.rho * epoch_length.max(1) as f64;
                (
                    self.lambda * stats.scaled_primal_violation,
                    stats.step_residual / steps.powi(2),
                    0.0,
                )
            }
            // The last point's residuals, since no device forms the norm below with shadow rows.
            Candidate::Latest if self.shadow_step.is_some() => {
                (self.lambda * stats.scaled_primal_violation, stats.step_residual, 0.0)
            }
            // The last step, in the norm in which the iteration does not expand.
            Candidate::Latest => (stats.x_step, stats.y_step, 2.0 * stats.step_coupling),
        };
        // w moves about as x does, and counts only through Q.
        let w_move = self.shadow_step.map_or(0.0, |step| stats.coupled_move.max(0.0) / step);
        let merit = Merit {
            primal: primal / self.unit,
            dual: dual / self.unit,
            coupling: coupling / self.unit,
            x_move: (stats.x_move / self.unit).sqrt(),
            y_move: ((stats.y_move + w_move) / self.unit).sqrt(),
        };
        Ok((merit, stats))
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.compute(|model| model.restart(sigma))
    }
}
