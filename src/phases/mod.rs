//! The algorithms that move a point towards an answer.
//!
//! A phase runs until it has a [`PhaseEnd`] to return. It never retries, and never changes the
//! precision, the device or the model: `solver::pipeline` does all that.

pub(crate) mod barrier;
mod context;
mod crossover;
mod event;
pub(crate) mod finish;
pub(crate) mod first_order;
pub(crate) mod polishing;
mod refinement;
mod resume;
mod state;

pub(crate) use context::Context;
pub use event::{BarrierProgress, Control, CrossoverProgress, CrossoverStage, Event, Progress};
pub(crate) use resume::Resumption;
pub(crate) use state::SolveState;

use std::sync::Arc;

use crate::model::Point;
use crate::support::ranks::Ranks;
use crate::termination::Outcome;
use crate::transform::Certificate;
use crate::{Error, Status};

/// Why a phase has handed control back.
pub(crate) enum PhaseEnd {
    /// A proof on the user's model, or a limit.
    Done(Outcome),
    /// The same from the exact finish, which has the last word.
    Finished(Outcome),
    /// The iteration has stalled at this point of the user's model.
    Stalled(Arc<Point>),
    /// The schedule says whose turn it is. This phase goes on from where it is when it is next run.
    Paused,
    /// f32 is holding the run back, for this reason.
    NeedsF64(&'static str),
    /// Points pass on the transformed program, but not on the user's.
    NeedsFewerTransforms,
    /// A ray shows that the model differs from that without its outliers.
    NeedsOutliers,
    Failed(Error),
}

impl PhaseEnd {
    /// The end of what rank 0 did alone. The others get one of the same kind, without its evidence.
    pub fn of_rank_0(self, ranks: &Ranks) -> Self {
        let number = |status| Status::ALL.iter().position(|&known| known == status).unwrap_or(0);
        let status = |outcome: &Outcome| match *outcome {
            Outcome::Optimal => Status::Optimal,
            Outcome::Infeasible(_) | Outcome::CrossedBounds(_) => Status::Infeasible,
            Outcome::ImprovingRay(_) => Status::Unbounded,
            Outcome::Stopped(status) => status,
        };
        let [kind, status] = ranks.lead(match &self {
            Self::Done(outcome) => [0, number(status(outcome))],
            Self::Finished(outcome) => [1, number(status(outcome))],
            Self::NeedsOutliers => [2, 0],
            _ => [3, 0],
        });
        let outcome = match Status::ALL[status] {
            Status::Optimal => Outcome::Optimal,
            Status::Infeasible => Outcome::Infeasible(Vec::new()),
            Status::Unbounded => Outcome::ImprovingRay(Vec::new()),
            other => Outcome::Stopped(other),
        };
        match kind {
            _ if ranks.own() == 0 => self,
            0 => Self::Done(outcome),
            1 => Self::Finished(outcome),
            2 => Self::NeedsOutliers,
            _ => Self::Paused,
        }
    }
}

impl From<Error> for PhaseEnd {
    fn from(error: Error) -> Self {
        match error {
            Error::Stopped { status } => Self::Done(Outcome::Stopped(status)),
            other => Self::Failed(other),
        }
    }
}

impl From<Certificate> for PhaseEnd {
    fn from(certificate: Certificate) -> Self {
        match certificate {
            Certificate::Outcome(outcome) => Self::Done(outcome),
            Certificate::OutliersMatter => Self::NeedsOutliers,
        }
    }
}
