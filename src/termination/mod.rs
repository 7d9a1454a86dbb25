//! All that decides a status. Every test here is in f64, on the user's own model.

mod check;
mod criterion;
pub(crate) mod narrow;
pub(crate) mod ray;
pub(crate) mod residuals;
mod units;

pub(crate) use check::{Certificate, EvaluatedPoint, Outcome, TerminationCheck};
pub use criterion::Criterion;
pub(crate) use units::{Floors, Norms, Units};

/// The point that makes a model unbounded is held to this, however loose the tolerance is.
pub(crate) const FEASIBILITY_TOLERANCE: f64 = 1e-8;
