//! Reading files under the command's one deadline.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::error::Need;
use crate::io::{ModelReader, Parsed};
use crate::model::{Footprint, solve_bytes_from_file};
use crate::support::memory;
use crate::support::stop::Stop;
use crate::{Interrupt, Status};

use super::memory_need;
use super::outcome::Failure;

/// How often a wait looks at the clock and for a signal.
const POLL: Duration = Duration::from_millis(10);

pub(super) fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Reads the model at `path`, where `-` is standard input.
pub(super) fn read_model(path: &Path) -> crate::Result<Parsed> {
    read_model_on(path, None)
}

/// The same, on at most this many threads.
pub(super) fn read_model_on(path: &Path, threads: Option<usize>) -> crate::Result<Parsed> {
    expect_model(path);
    let reader = threads.map_or_else(ModelReader::new, |count| ModelReader::new().threads(count));
    let parsed = if is_standard_input(path) {
        reader.read_stream(std::io::stdin(), "standard input")
    } else {
        reader.read_path(path)
    }?;
    memory_need::expect(Some(Footprint::SOLVE.of(&parsed.lp.stated)));
    Ok(parsed)
}

/// Guesses the model's need from its file, in case memory runs out before it has been read.
pub(super) fn expect_model(path: &Path) {
    let file = if is_standard_input(path) { Path::new("/dev/stdin") } else { path };
    memory_need::expect(solve_bytes_from_file(file));
}

/// Fails now for a missing file that would be read only after the model.
pub(super) fn check_exists(path: &Path) -> Result<(), Failure> {
    let failure = |error| Failure::error(format!("cannot read {}: {error}", path.display()));
    std::fs::metadata(path).map(drop).map_err(failure)
}

/// A time limit that began when the command did, and the flag that signals raise.
pub(super) struct Deadline {
    began: Instant,
    limit: Option<f64>,
    interrupt: Interrupt,
}

impl Deadline {
    pub fn new(limit: Option<f64>, interrupt: Interrupt) -> Self {
        Self { began: Instant::now(), limit, interrupt }
    }

    pub fn elapsed(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    pub fn remaining(&self) -> Option<f64> {
        self.limit.map(|limit| (limit - self.elapsed()).max(0.0))
    }

    /// The same limit and flag, for work that polls them.
    pub fn as_stop(&self) -> Stop {
        let left = self.remaining().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Stop::new(left, self.interrupt.clone())
    }

    /// The result of `work`, or the status to end with if a stop comes first. The work has a thread
    /// of its own, which is then abandoned: a read from a silent pipe cannot look at a flag.
    pub fn race<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> crate::Result<T> + Send + 'static,
    ) -> Result<Result<T, Status>, Failure> {
        let (sender, receiver) = mpsc::channel();
        memory::require(memory::STACK_BYTES)?;
        std::thread::Builder::new().spawn(move || drop(sender.send(work()))).map_err(|error| {
            Failure::error(format!(
                "memory ran out, or the limit on processes was reached, so a thread cannot start \
                 ({error}); {}",
                Need(memory_need::expected())
            ))
        })?;
        loop {
            match (receiver.recv_timeout(POLL), self.stop()) {
                (Ok(Ok(value)), _) => return Ok(Ok(value)),
                // Ctrl-C also ends a pipe's writer, and the input is then cut short.
                (Ok(Err(_)), Some(Status::Interrupted)) => return Ok(Err(Status::Interrupted)),
                (Ok(Err(error)), _) => return Err(error.into()),
                (Err(RecvTimeoutError::Timeout), Some(status)) => return Ok(Err(status)),
                (Err(RecvTimeoutError::Timeout), None) => {}
                (Err(RecvTimeoutError::Disconnected), _) => {
                    return Err(Failure::error("reading failed unexpectedly"));
                }
            }
        }
    }

    fn stop(&self) -> Option<Status> {
        let interrupted = self.interrupt.is_raised().then_some(Status::Interrupted);
        interrupted.or((self.remaining() == Some(0.0)).then_some(Status::TimeLimit))
    }
}
