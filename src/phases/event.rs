//! What a solve tells its caller as it runs.

use serde::Serialize;

use crate::method::IterationCost;
use crate::support::keyword::keyword_enum;
use crate::{DeviceInfo, Precision};

/// Something that happened in a solve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// Presolve has ended, and left a model of this size.
    #[non_exhaustive]
    Presolved {
        /// The rows left.
        rows: usize,
        /// The columns left.
        columns: usize,
        /// The entries left.
        entries: usize,
    },
    /// A device is about to iterate. This comes again if the device or the precision changes.
    #[non_exhaustive]
    Loaded {
        /// The device.
        device: DeviceInfo,
        /// Its arithmetic.
        precision: Precision,
        /// The most CPU threads that the solve uses.
        threads: usize,
        /// Why [`DeviceChoice::Auto`](crate::DeviceChoice::Auto) chose the device, in one line.
        reason: Option<String>,
    },
    /// A check was made, as happens every 64 iterations.
    Progress(Progress),
    /// The barrier phase is about to take a step.
    Barrier(BarrierProgress),
    /// Crossover has begun a stage, or has made some more pivots in one.
    Crossover(CrossoverProgress),
    /// A change of course that a log should show, such as the start of the barrier phase.
    Notice(String),
    /// A fault that the solve worked round, such as a GPU that failed.
    Warning(String),
}

/// The state of a solve at one check. The errors are the device's estimates, on the presolved model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations so far.
    pub iterations: u64,
    /// Seconds since the solve began.
    pub seconds: f64,
    /// The primal objective.
    pub objective: f64,
    /// The dual objective.
    pub dual_objective: f64,
    /// The relative 2-norm of the rows' violations.
    pub primal_residual: f64,
    /// The relative 2-norm of the dual residual.
    pub dual_residual: f64,
    /// The relative gap.
    pub gap: f64,
    /// The penalty parameter.
    pub sigma: f64,
    /// Whether a restart follows this check.
    pub restart: bool,
    #[serde(skip)]
    pub(crate) iteration_cost: IterationCost,
    /// If the check before this one tested its point: its iterations, and the error that the
    /// criterion holds to the tolerance.
    #[serde(skip)]
    pub(crate) previous_test: Option<(u64, f64)>,
}

impl Progress {
    /// The largest of the two residuals and the gap.
    pub fn error(&self) -> f64 {
        self.primal_residual.max(self.dual_residual).max(self.gap)
    }
}

/// The state of an attempt of the barrier method. The errors are those of its own scaled problem, and
/// jump when it begins another run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BarrierProgress {
    /// The attempt's steps so far.
    pub steps: u64,
    /// The 2-norm of the primal residual.
    pub primal_residual: f64,
    /// The 2-norm of the dual residual.
    pub dual_residual: f64,
    /// The mean product of complementarity.
    pub mu: f64,
    /// Seconds since the solve began.
    pub seconds: f64,
}

keyword_enum! {
    /// The parts of crossover.
    CrossoverStage as "crossover stage" {
        /// Choosing a first basis from the point.
        StartingBasis = "starting_basis",
        /// Bringing the duals of basic columns and rows to zero.
        DualPush = "dual_push",
        /// Bringing nonbasic columns and rows to their bounds.
        PrimalPush = "primal_push",
        /// Simplex pivots, which remove the infeasibilities that are left.
        Simplex = "simplex",
    }
}

/// The state of crossover.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CrossoverProgress {
    /// What it is doing.
    pub stage: CrossoverStage,
    /// Pushes and simplex pivots so far, in all stages.
    pub pivots: u64,
    /// The pushes, or the infeasibilities, that are left in this stage.
    pub remaining: usize,
    /// Seconds since the solve began.
    pub seconds: f64,
}

/// A callback's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Carry on.
    Continue,
    /// End with [`Status::Interrupted`](crate::Status::Interrupted) and the best point so far.
    Stop,
}
