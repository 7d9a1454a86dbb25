//! All that decides a status. Every test here is in f64, on the user's own model.

mod criterion;
mod errors;
pub(crate) mod ray;
pub(crate) mod residuals;
mod test;
mod units;

pub use criterion::Criterion;
pub(crate) use test::{EvaluatedPoint, Outcome, Ray, TerminationTest};
pub(crate) use units::{Floors, Norms, Units};

/// The steps of refinement for a ray that comes from a factorisation, and so is nearly exact. If
/// these do not suffice, the next one will be better.
pub(crate) const DIRECT_RAY_STEPS: usize = 40;

/// The point that makes a model unbounded is held to this, however loose the tolerance is.
pub(crate) const FEASIBILITY_TOLERANCE: f64 = 1e-8;
