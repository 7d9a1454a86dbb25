//! The algorithms that move a point towards an answer.
//!
//! A phase runs until it has a [`PhaseEnd`] to return. It never retries, and never changes the
//! precision, the device or the model: `solver::pipeline` does all that.

pub(crate) mod barrier;
mod context;
mod crossover;
mod downloads;
mod event;
pub(crate) mod finish;
pub(crate) mod first_order;
mod refinement;
#[cfg(test)]
mod tests;

pub(crate) use context::Context;
pub use event::{Control, CrossoverProgress, CrossoverStage, Event, Progress};

use crate::Error;
use crate::termination::{Certificate, Outcome};

/// Why a phase has handed control back.
pub(crate) enum PhaseEnd {
    /// A proof on the user's model, or a limit.
    Done(Outcome),
    /// It is another phase's turn. This one goes on from where it is when it is next run.
    Paused,
    /// f32 is holding the run back, for this reason.
    NeedsF64(&'static str),
    /// The run on the CPU has grown long enough to repay starting a GPU.
    NeedsGpu,
    /// Points pass on the model that is iterated on, but not on the user's.
    NeedsOriginalModel,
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
