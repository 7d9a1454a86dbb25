//! What a solve returns.

use serde::{Deserialize, Serialize};

use super::Basis;
use crate::support::keyword::keyword_enum;

keyword_enum! {
    /// How a solve ended.
    Status as "status" {
        /// The point passed the stopping test in f64 on the user's own model.
        Optimal = "optimal",
        /// A verified Farkas ray, or a pair of crossed bounds, shows that no point is feasible.
        Infeasible = "infeasible",
        /// There is a feasible point and a verified ray along which the objective improves.
        Unbounded = "unbounded",
        /// Time ran out. The point is the best one so far.
        TimeLimit = "time_limit",
        /// The iterations ran out. The point is the best one so far.
        IterationLimit = "iteration_limit",
        /// A callback or an [`Interrupt`](crate::Interrupt) stopped the run.
        Interrupted = "interrupted",
        /// The iterates stopped being finite, in f64 too.
        NumericalTrouble = "numerical_trouble",
    }
}

impl Status {
    /// Whether the model was settled: optimal, infeasible or unbounded.
    pub fn is_conclusive(self) -> bool {
        matches!(self, Self::Optimal | Self::Infeasible | Self::Unbounded)
    }
}

keyword_enum! {
    /// The variant of the splitting method.
    #[derive(Default)]
    Method as "method" {
        /// Restarted ergodic Peaceman-Rachford.
        #[default]
        Repr = "repr",
        /// Restarted ergodic Douglas-Rachford.
        Redr = "redr",
        /// Ergodic Peaceman-Rachford, without restarts.
        Epr = "epr",
        /// Ergodic Douglas-Rachford, without restarts.
        Edr = "edr",
        /// Point-wise Peaceman-Rachford, which need not converge.
        Pr = "pr",
        /// Point-wise Douglas-Rachford.
        Dr = "dr",
        /// Restarted Halpern Peaceman-Rachford.
        Hpr = "hpr",
    }
}

keyword_enum! {
    /// The arithmetic of the iteration. Answers are always checked in f64.
    #[derive(Default)]
    Precision as "precision" {
        /// Mixed where it can reach the tolerance, and f64 elsewhere. No solution reports this.
        #[default]
        Auto = "auto",
        /// f32 steps away from an f64 point that moves at each restart.
        Mixed = "mixed",
        /// f64 throughout.
        F64 = "f64",
    }
}

keyword_enum! {
    /// Whether a device's timings say anything about hardware.
    DeviceKind as "device kind" {
        /// A real processor.
        Hardware = "hardware",
        /// A GPU driver that runs on the CPU.
        Software = "software",
        /// An interpreter that stands in for a GPU in tests.
        Simulated = "simulated",
    }
}

keyword_enum! {
    /// Rows or columns.
    Axis as "axis" {
        /// A variable.
        Column = "column",
        /// A constraint.
        Row = "row",
    }
}

impl Axis {
    /// Every pair of a column's and a row's data is in this order, and `as usize` indexes it.
    pub(crate) const BOTH: [Self; 2] = [Self::Column, Self::Row];

    #[inline]
    pub(crate) fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }
}

/// The outcome of a solve. A value that does not exist is `None`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// Whether the model has integer columns. All else here is then about its relaxation.
    #[serde(default)]
    pub relaxed: bool,
    /// c'x + c0. Infeasible and unbounded models have none.
    pub objective: Option<f64>,
    /// The objective of (y, z). Infeasible and unbounded models have none.
    pub dual_objective: Option<f64>,
    /// How far (x, y, z) is from optimal. Infeasible and unbounded models have none.
    pub residuals: Option<Residuals>,
    /// Iterations of the splitting method, those before a checkpoint included.
    pub iterations: u64,
    /// Restarts in this run.
    pub restarts: u64,
    /// Interior-point steps that the barrier phase took.
    pub finishing_steps: u64,
    /// Pushes and simplex pivots that crossover made.
    #[serde(default)]
    pub pivots: u64,
    /// Sigma's running geometric mean over the last restarts, which a warm start carries over.
    pub sigma: f64,
    /// The device that iterated last, as in `cpu` or `cuda:0`.
    pub device: String,
    /// That device's own name.
    pub device_name: String,
    /// Whether that device is real.
    pub device_kind: DeviceKind,
    /// How the kernels were run, if a single CUDA device iterated.
    #[serde(default)]
    pub cuda: Option<CudaRun>,
    /// The arithmetic that was used last.
    pub precision: Precision,
    /// The variant of the method.
    pub method: Method,
    /// Where the time went.
    pub seconds: Timings,
    /// The bounds that weigh most in a proof of infeasibility, heaviest first.
    pub proof: Vec<ProofTerm>,
    /// Bounds that no point meets together, if the model is infeasible. A set of over 10,000 bounds that
    /// may be reducible is given only with the setting [`conflict`](crate::Settings::conflict).
    #[serde(default)]
    pub conflict: Option<Conflict>,
    /// The value of each column. For an unbounded model this is a feasible point.
    pub x: Vec<f64>,
    /// For each row, the rate at which the objective changes as its active bound rises.
    pub y: Vec<f64>,
    /// The same rate for each column's active bound: its reduced cost.
    pub z: Vec<f64>,
    /// Row multipliers that prove infeasibility: positive on lower bounds, negative on upper ones.
    pub dual_ray: Option<Vec<f64>>,
    /// A direction that stays feasible and improves the objective without end.
    pub primal_ray: Option<Vec<f64>>,
    /// An optimal basis, if crossover found one. The point is then its vertex.
    #[serde(default)]
    pub basis: Option<Basis>,
}

/// What explains a slow run on a CUDA device.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CudaRun {
    /// The machine code that was loaded, as in `sm_80`, or `ptx` if the driver compiled the kernels.
    pub image: String,
    /// The batches of iterations that ran as one CUDA graph.
    pub graph_launches: u64,
    /// The batches whose kernels were launched one by one.
    pub direct_batches: u64,
}

/// The relative errors of a point, in f64 on the user's own model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Residuals {
    /// The 2-norm of the rows' violations, over 1 + |b|.
    pub primal: f64,
    /// The 2-norm of Qx + c - A'y - z, over 1 + max(|c|, |Qx|). A linear program has no Q.
    pub dual: f64,
    /// The difference of the two objectives, over 1 plus their sizes.
    pub gap: f64,
    /// The largest violation of any one row, on that row's own scale.
    pub worst_row: f64,
    /// The largest dual violation of any one column, on that column's own scale.
    pub worst_column: f64,
    /// The largest of `primal`, `dual` and `gap` as `strict` takes them: in the model's own units,
    /// without the objective's constant, with less weight on rounding errors, and with each row's
    /// and column's part in the gap. It is zero in a solution that was stored without it.
    #[serde(default)]
    pub in_own_units: f64,
}

impl Residuals {
    /// The error that the `norm` criterion holds to the tolerance.
    pub fn norm(&self) -> f64 {
        self.primal.max(self.dual).max(self.gap)
    }

    /// The error that the `strict` criterion holds to the tolerance.
    pub fn strict(&self) -> f64 {
        let overall = if self.in_own_units > 0.0 { self.in_own_units } else { self.norm() };
        overall.max(self.worst_row).max(self.worst_column)
    }
}

/// Seconds spent in each phase. A phase that did not run is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timings {
    /// Reading the model, for the caller who read it to fill in.
    pub read: Option<f64>,
    /// All that follows reading: the phases below.
    pub solve: f64,
    /// Presolve.
    pub presolve: Option<f64>,
    /// Scaling the model's matrix.
    pub scale: Option<f64>,
    /// Laying the model's matrix out on the device.
    pub load: Option<f64>,
    /// Iterating, measuring and restarting, with new steps and reduced matrices.
    pub iterate: Option<f64>,
    /// The barrier phase, as far as the solve waited for it.
    pub finish: Option<f64>,
    /// Crossover, with its simplex pivots.
    #[serde(default)]
    pub crossover: Option<f64>,
    /// Handing the costs, bounds, steps and starting point to the device.
    #[serde(default)]
    pub start: Option<f64>,
    /// Testing points and rays, and saving checkpoints.
    #[serde(default)]
    pub check: Option<f64>,
    /// Building and loading reduced matrices, which is a part of `iterate`.
    #[serde(default)]
    pub reduce: Option<f64>,
    /// The part of `load`, `scale`, `iterate` and `check` that CUDA does in its kernels. The rest
    /// of `solve` is the host's.
    #[serde(default)]
    pub device: Option<f64>,
}

/// One bound that takes part in a proof of infeasibility.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProofTerm {
    /// Whether it bounds a row or a column.
    pub axis: Axis,
    /// Which row or column.
    pub index: usize,
    /// Its multiplier: positive for the lower bound and negative for the upper.
    pub multiplier: f64,
    /// The bound's value.
    pub bound: f64,
    /// Its share of the proof, from 0 to 1.
    pub weight: f64,
}

keyword_enum! {
    /// One of the two bounds of a row or a column.
    Side as "side" {
        /// The least that its value may be.
        Lower = "lower",
        /// The most that its value may be.
        Upper = "upper",
    }
}

/// Bounds of rows and columns that no point meets together, even if all the others are dropped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conflict {
    /// Whether a point exists as soon as any one member is dropped too.
    pub irreducible: bool,
    /// Those of the rows, and then those of the columns, each in order.
    pub members: Vec<ConflictMember>,
}

/// One bound in a [`Conflict`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConflictMember {
    /// Whether it bounds a row or a column.
    pub axis: Axis,
    /// Which row or column.
    pub index: usize,
    /// That row's or column's name.
    pub name: String,
    /// Which of its bounds.
    pub side: Side,
}
