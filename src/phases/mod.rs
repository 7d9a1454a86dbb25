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
mod state;

pub(crate) use context::Context;
pub use event::{BarrierProgress, Control, CrossoverProgress, CrossoverStage, Event, Progress};
pub(crate) use state::SolveState;

use std::sync::Arc;

use crate::Error;
use crate::model::Point;
use crate::termination::Outcome;
use crate::transform::Certificate;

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
