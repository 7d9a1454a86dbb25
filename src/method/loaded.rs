//! What a backend supplies for the operations between epochs, which [`super::epoch`] is written in.
//!
//! A model's vectors stay on its device. They are the whole model's and in f64, also while the
//! iteration runs on a reduced problem.
//!
//! | vector | meaning | after `start` |
//! |---|---|---|
//! | snapshot | the candidate at the last `set_snapshot` | the starting point |
//! | move | how far the snapshot lies from its epoch's centre | zero |
//! | best | the snapshot at the last `keep_best` | undefined |
//! | base steps | the steps that scaling gave | those that it was given |
//! | weights | an estimate of the distance that each coordinate has still to go | the base steps' square roots |
//! | factors | those of the scaling passes, or at first their logarithms | undefined |

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Device, Pass, PerAxis, ReducedProblem, Selection, Terms, WeightRule};
use crate::Result;
use crate::model::Point;
use crate::support::stop::Stop;

/// A device that holds a whole model. Its [`Device`] operations act on the reduced problem while
/// there is one, except that `start` drops that, and `read` returns the whole model's vectors.
/// `iterate`, `restart` and `read` change none of the vectors in the table above.
pub(crate) trait LoadedModel: Device {
    /// Runs one or two passes in turn, and returns the totals of each.
    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>>;

    /// Makes the projected candidate the snapshot. Outside a reduced problem, a column is at the
    /// bound that the selection names, a row's dual is zero, and neither has moved.
    fn set_snapshot(&mut self) -> Result<()>;

    /// Copies the snapshot to the best point.
    fn keep_best(&mut self) -> Result<()>;

    /// Copies a vector to the scratch vector, where it lasts for one [`Self::run`].
    fn copy_to_scratch(&mut self, what: Stored) -> Result<()>;

    /// Copies a vector to the host.
    fn download(&mut self, what: Stored) -> Result<Arc<Point>>;

    /// Copies the result of the last screening to the host.
    fn selection(&mut self) -> Result<Selection>;

    /// Drops the reduced problem if there is one, and loads `reduced`, whose selection is the last
    /// screening's. If memory runs out, the whole model is left. New steps must follow.
    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()>;

    /// Begins an epoch at the snapshot, however long ago the iteration left it. Steps must just have
    /// been proposed: the columns' are multiplied by `balance`, and the rows' divided by it.
    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()>;

    /// Whether the vectors lie in the host's memory, so that a download copies nothing.
    fn is_on_host(&self) -> bool {
        false
    }

    /// Whether the last `start` gave the columns a curvature.
    fn is_quadratic(&self) -> bool;

    /// Blends the move into the weights, scaled so that those that moved did so by 1 on average. An
    /// axis that has not moved keeps its weights. A GPU may do the same without waiting for the size.
    fn observe_move(&mut self, memory: f64, resting: f64) -> Result<()> {
        let rule = |Terms { sums: [total, moving], .. }| match moving / total {
            gain if gain.is_normal() => WeightRule { memory, resting, gain },
            _ => WeightRule { memory: 1.0, resting: 0.0, gain: 0.0 },
        };
        let sizes = self.run(&[Pass::MoveSize])?[0];
        self.run(&[Pass::UpdateWeights(sizes.map(rule))]).map(drop)
    }

    /// How many iterations to run in one call, if this process would like `count`. The ranks of a
    /// sharded solve each have a clock, and must run alike.
    fn agreed_count(&mut self, count: u32) -> u32 {
        count
    }

    /// How the device has run since this was last asked.
    fn take_diagnostics(&mut self) -> Diagnostics {
        Diagnostics::default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Stored {
    Snapshot,
    Best,
    SnapshotMove,
    /// How far the iterate now lies from its epoch's centre. It is zero outside a reduced problem.
    IterateMove,
    Factors,
}

/// What explains a device's speed.
#[derive(Debug, Default)]
pub(crate) struct Diagnostics {
    /// The kernels that were loaded. Other devices have none.
    pub image: Option<String>,
    pub graph_launches: u64,
    pub direct_batches: u64,
    /// The time of loading whole and reduced matrices that a CUDA device spends in its kernels.
    pub layout_time: Duration,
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
