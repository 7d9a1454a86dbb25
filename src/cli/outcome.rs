//! How a subcommand ends: its exit code, and its message if it failed.

use super::memory_need;

pub(super) type Outcome = Result<Exit, Failure>;

/// The process's exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    /// The work is done. For a solve, that is a conclusion: optimal, infeasible or unbounded.
    Success = 0,
    Error = 1,
    Usage = 2,
    /// A limit, a signal or numerical trouble ended the run before a conclusion, or before the
    /// files that need a basis.
    Stopped = 3,
    /// A solution was read, and failed its check.
    Rejected = 4,
}

/// An error message, and the exit code that goes with it.
#[derive(Debug)]
pub(super) struct Failure {
    pub message: String,
    pub exit: Exit,
}

impl Failure {
    pub fn error(message: impl ToString) -> Self {
        Self { message: message.to_string(), exit: Exit::Error }
    }

    pub fn usage(message: impl ToString) -> Self {
        Self { message: message.to_string(), exit: Exit::Usage }
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        match error {
            crate::Error::InvalidSetting { .. } => Self::usage(error),
            crate::Error::Stopped { .. } => Self { exit: Exit::Stopped, ..Self::error(error) },
            _ => Self::error(error.needing(memory_need::expected())),
        }
    }
}
