//! The operations between epochs, which keep a whole model's vectors on its device.
//!
//! Each returns a few sums or maxima, and the caller decides what follows from them. All vectors
//! here are the whole model's and in f64, also while the iteration runs on a reduced problem.
//! `device::host` is the exact text of each operation.
//!
//! | vector | meaning | after `start` |
//! |---|---|---|
//! | snapshot | the candidate at the last `set_snapshot` | the starting point |
//! | move | how far the snapshot lies from its epoch's centre | zero |
//! | best | the snapshot at the last `keep_best` | undefined |
//! | base steps | the steps that scaling gave | those that it was given |
//! | weights | an estimate of the distance that each coordinate has still to go | the base steps' square roots |
//!
//! A quadratic objective changes the operations as each one says. Its scaling passes are the host's.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Device, ReducedProblem, Selection};
use crate::Result;
use crate::model::Point;
use crate::support::stop::Stop;
use crate::termination::ray::RaySums;

/// A device that holds a whole model. Its [`Device`] operations act on the reduced problem while
/// there is one, except that `start` drops that, and `read` returns the whole model's vectors.
/// `iterate`, `restart` and `read` change none of the vectors in the table above.
pub(crate) trait LoadedModel: Device + Equilibration {
    /// How many iterations to run in one call, if this process would like `count`. The ranks of a
    /// sharded solve each have a clock, and must run alike.
    fn agreed_count(&mut self, count: u32) -> u32 {
        count
    }

    /// How the device has run since this was last asked.
    fn take_diagnostics(&mut self) -> Diagnostics {
        Diagnostics::default()
    }

    /// Makes the projected candidate the snapshot. Outside a reduced problem, a column is at the
    /// bound that the selection names, a row's dual is zero, and neither has moved.
    fn set_snapshot(&mut self) -> Result<()>;

    /// Copies the snapshot to the best point.
    fn keep_best(&mut self) -> Result<()>;

    /// Copies a vector to the host.
    fn download(&mut self, what: Stored) -> Result<Arc<Point>>;

    /// The snapshot's largest dual violation over `floors.columns + |c| + |A|'|y|`, and its largest
    /// row violation over `floors.rows + |nearest feasible activity| + |A||x|`. A column's
    /// qx joins its violation and its scale. Shadow rows have no violation.
    fn worst_errors(&mut self, floors: PerAxis<f64>) -> Result<PerAxis<f64>>;

    /// The sums that test the x of `guess` as an improving ray, and its y as a Farkas ray. Shadow
    /// rows are no part of either, except that each column's |Qw + qx| violates an improving ray.
    fn ray_sums(&mut self, guess: Stored) -> Result<PerAxis<RaySums>>;

    /// The size of the move, without the shadow rows'.
    fn move_sizes(&mut self) -> Result<PerAxis<MoveSize>>;

    /// Blends the move into the weights.
    fn update_weights(&mut self, rules: PerAxis<WeightRule>) -> Result<()>;

    /// Blends the move into the weights, scaled so that those that moved did so by 1 on average. A
    /// axis that has not moved keeps its weights. A GPU can do this without a wait for the sizes.
    fn observe_move(&mut self, memory: f64, resting: f64) -> Result<()> {
        let rule = |MoveSize { total, moving }| match moving / total {
            gain if gain.is_normal() => WeightRule { memory, resting, gain },
            _ => WeightRule { memory: 1.0, resting: 0.0, gain: 0.0 },
        };
        let sizes = self.move_sizes()?;
        self.update_weights(sizes.map(rule))
    }

    /// Finds which rows and columns would stay inactive through two more epochs like the last, with
    /// the base steps. One outside the reduced problem that would move now is *pinned*: it counts
    /// as active from then on. It is not called on a model with shadow rows.
    fn screen(&mut self, sigma: f64) -> Result<Screening>;

    /// Takes what the last screening found active to have moved by the square root of its base
    /// step, and the rest by nothing. The weights become that move plus `resting` such roots.
    fn assume_active_move(&mut self, resting: f64) -> Result<()>;

    /// Copies the result of the last screening to the host.
    fn selection(&mut self) -> Result<Selection>;

    /// Drops the reduced problem if there is one, and loads `reduced`, whose selection is the last
    /// screening's. If memory runs out, the whole model is left. New steps must follow.
    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()>;

    /// Computes new steps from the weights, for the reduced problem if there is one: each is
    /// `weight / (margin |A| other weights)`, and at most `largest_gain` times its base step.
    /// A shadow row keeps its base step and adds to no distance. The columns take its weight to be
    /// that step times its |A| other weights.
    fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerAxis<Distances>>;

    /// Begins an epoch at the snapshot, with the proposed column steps times `balance` and the
    /// proposed row steps over it. The iteration may have left the snapshot many epochs ago.
    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()>;
}

/// What explains a CUDA device's speed.
#[derive(Debug, Default)]
pub(crate) struct Diagnostics {
    /// The kernels that were loaded. Other devices have none.
    pub image: Option<String>,
    pub graph_launches: u64,
    pub direct_batches: u64,
    /// Where the device had to take a slower way.
    pub warnings: Vec<String>,
}

impl Diagnostics {
    #[cfg_attr(not(feature = "cuda"), expect(dead_code))]
    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// The passes over a matrix that find its scale factors. They need no `start`.
pub(crate) trait Equilibration {
    /// Runs one pass, and returns the sum of the squares of each axis's changes.
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>>;

    /// Copies the factors to the host, as x for the columns and y for the rows. This ends the passes.
    fn scale_factors(&mut self) -> Result<Point>;
}

/// Passes come in this order. Only `CurtisReid` and `Ruiz` are repeated, and their changes read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum ScalingPass {
    /// Sums ln |a| along each row and column, and sets every factor's logarithm to zero.
    Logarithms,
    /// Sets each row's logarithm, and then each column's, to that which makes its scaled entries'
    /// logarithms sum to zero, within `limit` either way. A change is a difference.
    CurtisReid { limit: f64 },
    /// Turns the logarithms into factors.
    Exponentials,
    /// Divides all factors at once by the square root of the largest scaled entry of their row or
    /// column. A change is a ratio, less 1.
    Ruiz,
    /// The same with the sum of the scaled entries' sizes.
    PockChambolle,
}

/// A value for the columns, and one for the rows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PerAxis<T> {
    pub columns: T,
    pub rows: T,
}

impl<T> PerAxis<T> {
    pub fn map<U>(self, with: impl Fn(T) -> U) -> PerAxis<U> {
        PerAxis { columns: with(self.columns), rows: with(self.rows) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stored {
    Snapshot,
    Best,
    SnapshotMove,
    /// How far the iterate now lies from its epoch's centre. It is zero outside a reduced problem.
    IterateMove,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MoveSize {
    /// The sum of |move| over the square root of the base step.
    pub total: f64,
    /// How many coordinates have moved at all.
    pub moving: f64,
}

/// `weight = memory weight + (1 - memory) (resting sqrt(base step) + gain |move|)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WeightRule {
    pub memory: f64,
    pub resting: f64,
    pub gain: f64,
}

/// The sum of the move's squares over the steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Distances {
    pub with_base_steps: f64,
    pub with_new_steps: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Screening {
    /// What the rows and columns outside the reduced problem would add to the squared merit.
    pub squared_violation: f64,
    /// The active rows and columns, plus the nonzeros that join one to the other.
    pub active_size: f64,
}
