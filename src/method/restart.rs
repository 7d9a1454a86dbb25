//! When to check, when to restart, and with which sigma. Every restart rule is here.

use std::ops::RangeInclusive;

/// Iterations between two checks. A check costs about two iterations, so this spends 3% on them.
pub(crate) const CHECK_INTERVAL: u32 = 64;

// The next three are the sufficient, necessary and artificial restarts of PDLP, with HPR-LP's
// thresholds. Other values gained nothing on the benchmark sets.
/// Restart once the merit has fallen to this share of the epoch's first.
const SUFFICIENT_DECAY: f64 = 0.2;
/// Or once it has fallen to this share and has begun to rise.
const NECESSARY_DECAY: f64 = 0.6;
/// Or once the epoch is this share of all iterations, so that a poor sigma is revised.
const LONG_EPOCH: f64 = 0.2;
/// Or once adaptive steps have served for this share: new ones gain more than a long epoch does. This
/// took 5% fewer iterations than a tenth on the larger models, and 0.035 to 0.045 took more again.
const OLD_STEPS: f64 = 0.06;
/// The weight of an epoch's ratio of distances in the next sigma. 0.7 and 0.85 took more iterations.
const RATIO_WEIGHT: f64 = 0.5;
/// The most that one restart changes sigma by. An axis that has not moved at all gets this much,
/// which ends the stall that one huge bound or cost would cause.
const LARGEST_CHANGE: f64 = 10.0;
/// A longer move is divergence along a ray, which sigma should not feed.
const LONGEST_MOVE: f64 = 1e12;
/// Keeps the steps representable while one axis rests for ever, as on an infeasible model.
const SIGMA_RANGE: RangeInclusive<f64> = 1e-15..=1e15;
/// The weight of each epoch in the typical sigma, which so spans about the last ten.
const TYPICAL_WEIGHT: f64 = 0.1;

/// What the restart and sigma rules read. x is the multiplier, whose step grows with sigma.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Merit {
    /// The squared merit is `primal / sigma + sigma * dual + coupling`.
    pub primal: f64,
    pub dual: f64,
    pub coupling: f64,
    /// How far the candidate's x has moved in this epoch.
    pub x_move: f64,
    /// The same for y, in the norm that makes `x_move / y_move` the ideal sigma.
    pub y_move: f64,
}

impl Merit {
    pub fn at(&self, sigma: f64) -> f64 {
        (self.primal / sigma + sigma * self.dual + self.coupling).abs().sqrt()
    }
}

/// How long the present adaptive steps have served, in iterations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepAge {
    pub age: u64,
    /// The iterations since the steps began to adapt.
    pub total: u64,
}

impl StepAge {
    fn is_old(self) -> bool {
        self.age as f64 >= OLD_STEPS * self.total as f64
    }
}

/// The counters and the rules of one run.
#[derive(Clone, Debug)]
pub(crate) struct RestartPolicy {
    restarted: bool,
    adaptive: bool,
    iteration_limit: u64,
    sigma: f64,
    typical_sigma: f64,
    iterations: u64,
    restarts: u64,
    /// Iterations in this run, which epochs are measured against.
    run_length: u64,
    epoch_length: u64,
    since_check: u32,
    first_merit: f64,
    last_merit: f64,
    /// The merit at a check that called for a restart, until that is made.
    due: Option<Merit>,
}

impl RestartPolicy {
    pub fn new(restarted: bool, sigma: f64, adaptive: bool, iteration_limit: Option<u64>) -> Self {
        Self {
            restarted,
            adaptive,
            iteration_limit: iteration_limit.unwrap_or(u64::MAX),
            sigma,
            typical_sigma: sigma,
            iterations: 0,
            restarts: 0,
            run_length: 0,
            epoch_length: 0,
            since_check: 0,
            first_merit: f64::INFINITY,
            last_merit: f64::INFINITY,
            due: None,
        }
    }

    /// Begins an epoch whose first merit is unknown, for an engine that has just been started.
    pub fn begin_epoch(&mut self) {
        (self.epoch_length, self.since_check, self.due) = (0, 0, None);
        (self.first_merit, self.last_merit) = (f64::INFINITY, f64::INFINITY);
    }

    /// Begins a run on another problem, whose iterations count towards the same limit.
    pub fn begin_again(&mut self, sigma: f64) {
        (self.sigma, self.run_length) = (sigma, 0);
        self.begin_epoch();
    }

    /// Counts iterations that an earlier run made.
    pub fn carry_over(&mut self, iterations: u64) {
        self.iterations = self.iterations.saturating_add(iterations);
        self.iteration_limit = self.iteration_limit.saturating_add(iterations);
    }

    pub fn sigma(&self) -> f64 {
        self.sigma
    }

    /// A running geometric mean of sigma. The last value suits the last epoch only, so this is the
    /// better one to start a similar model with.
    pub fn typical_sigma(&self) -> f64 {
        self.typical_sigma
    }

    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    pub fn restarts(&self) -> u64 {
        self.restarts
    }

    pub fn epoch_length(&self) -> u64 {
        self.epoch_length
    }

    pub fn is_spent(&self) -> bool {
        self.iterations >= self.iteration_limit
    }

    pub fn iterations_left(&self) -> u64 {
        self.iteration_limit.saturating_sub(self.iterations)
    }

    /// Counts iterations that were made beside this run, and are no part of its epochs.
    pub fn count_aside(&mut self, iterations: u64) {
        self.iterations += iterations;
    }

    pub(super) fn until_check(&self) -> u32 {
        self.iterations_left().min(u64::from(CHECK_INTERVAL - self.since_check)) as u32
    }

    pub(super) fn advance(&mut self, count: u32) {
        self.since_check += count;
        self.iterations += u64::from(count);
        self.run_length += u64::from(count);
        self.epoch_length += u64::from(count);
    }

    /// Notes a check, and says whether to restart.
    pub(super) fn record(&mut self, merit: Merit, steps: Option<StepAge>) -> bool {
        let now = merit.at(self.sigma);
        let rose = now > std::mem::replace(&mut self.last_merit, now);
        let is_due = now <= SUFFICIENT_DECAY * self.first_merit
            || (now <= NECESSARY_DECAY * self.first_merit && rose)
            || self.epoch_length as f64 >= LONG_EPOCH * self.run_length as f64
            || steps.is_some_and(StepAge::is_old);
        (self.since_check, self.due) = (0, (self.restarted && is_due).then_some(merit));
        self.due.is_some()
    }

    /// Begins an epoch if the last check called for one, and returns its sigma.
    pub fn restart_if_due(&mut self) -> Option<f64> {
        let merit = self.due.take()?;
        // A weighted geometric mean of sigma and the ratio of the distances moved. An integral term,
        // a pull to the best epoch's sigma and a bias towards the residual that lags gained nothing.
        let change = (merit.x_move / merit.y_move / self.sigma).powf(RATIO_WEIGHT);
        if self.adaptive && !change.is_nan() && merit.x_move.max(merit.y_move) < LONGEST_MOVE {
            let changed = self.sigma * change.clamp(1.0 / LARGEST_CHANGE, LARGEST_CHANGE);
            self.sigma = changed.clamp(*SIGMA_RANGE.start(), *SIGMA_RANGE.end());
        }
        self.typical_sigma *= (self.sigma / self.typical_sigma).powf(TYPICAL_WEIGHT);
        self.restarts += 1;
        self.epoch_length = 0;
        self.first_merit = merit.at(self.sigma);
        self.last_merit = f64::INFINITY;
        Some(self.sigma)
    }
}
