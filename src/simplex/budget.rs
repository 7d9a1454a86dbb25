//! What may end the simplex method early.

use crate::Status;
use crate::support::stop::Stop;

/// Why there is no basis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    /// A limit or an interrupt.
    Stopped(Status),
    /// The work that was allowed is spent.
    Work,
    /// The factors would not fit.
    Memory,
    /// Rounding errors keep undoing the progress.
    Numerical,
}

/// Work is counted in sparse products, of about a nanosecond each, so that no decision reads a clock.
#[derive(Clone)]
pub(crate) struct Budget {
    stop: Stop,
    left: f64,
}

impl Budget {
    pub fn new(stop: Stop, work: f64) -> Self {
        Self { stop, left: work }
    }

    pub fn unlimited() -> Self {
        Self::new(Stop::default(), f64::INFINITY)
    }

    pub fn spend(&mut self, work: f64) {
        self.left -= work;
    }

    /// Fails if it is time to stop, with this much work done that is not yet counted as spent.
    pub fn check(&self, work: f64) -> Result<(), Halt> {
        match self.stop.reason() {
            Some(status) => Err(Halt::Stopped(status)),
            None if work > self.left => Err(Halt::Work),
            None => Ok(()),
        }
    }
}
