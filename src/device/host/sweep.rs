//! What a formula works on: one axis of the model. Each folds and totals in the same loop.

use crate::method::{Activity, Data, ReducedProblem, Terms};
use crate::model::{Axis, Matrix};
use crate::support::pool::WorkerPool;

/// The vectors that formulas write. Each is made at its first use.
#[derive(Default)]
pub(super) struct AxisVectors {
    pub moved: Vec<f64>,
    pub weights: Vec<f64>,
    /// Those that were proposed for the problem that is iterated on.
    pub steps: Vec<f64>,
    pub scratch: Vec<f64>,
    pub screened: Vec<Activity>,
    pub pinned: Vec<bool>,
}

pub(super) struct Sweep<'a> {
    pub axis: Axis,
    /// These two are the reduced problem's, if there is one and the pass is on it.
    pub matrix: &'a Matrix,
    pub data: &'a Data,
    pub reduced: Option<&'a ReducedProblem>,
    pub snapshot: &'a [f64],
    pub own: &'a mut AxisVectors,
    /// The other axis's vectors that the pass folds, with their ghosts.
    pub operands: &'a [&'a [f64]],
    pub pool: &'a WorkerPool,
}

impl Sweep<'_> {
    /// The total of `terms` over the rows or columns. It is the same for any count of threads.
    pub fn total(&self, terms: impl Fn(usize) -> Terms + Sync) -> Terms {
        self.matrix.map_runs(self.pool, |run| run.map(&terms).sum::<Terms>()).into_iter().sum()
    }
}
