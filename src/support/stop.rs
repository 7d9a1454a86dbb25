//! The deadline and the interrupt flag that every phase polls.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::{Error, Result, Status};

/// Often enough for a prompt stop, and too seldom to cost anything.
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// A flag that stops a run from another thread or a signal handler. Clones share the flag.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// A flag that is not raised.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks the run to stop and return its best point.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lowers the flag, so that the next run goes ahead.
    pub fn clear(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether the flag is raised.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl From<Arc<AtomicBool>> for Interrupt {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}

/// When to give up. The default never does.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stop {
    deadline: Option<Instant>,
    interrupt: Interrupt,
    /// Set from inside the run. Unlike the user's flag, it does not outlive the run.
    ended: Arc<OnceLock<Status>>,
}

impl Stop {
    pub fn new(time_limit: Option<Duration>, interrupt: Interrupt) -> Self {
        let deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Self { deadline, interrupt, ended: Arc::default() }
    }

    /// Interrupts this run, and every clone of this value.
    pub fn cancel(&self) {
        self.end_with(Status::Interrupted);
    }

    /// Falls due for this reason, as does every clone of this value.
    pub fn end_with(&self, status: Status) {
        self.ended.get_or_init(|| status);
    }

    /// The time until the deadline, if there is one.
    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The status to end with, if it is time to end. This reads the clock: about 30 ns.
    pub fn reason(&self) -> Option<Status> {
        if let Some(&status) = self.ended.get() {
            Some(status)
        } else if self.interrupt.is_raised() {
            Some(Status::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Some(Status::TimeLimit)
        } else {
            None
        }
    }

    pub fn is_due(&self) -> bool {
        self.reason().is_some()
    }

    /// [`Error::Stopped`] if it is time to end, for work that has no partial result to return.
    pub fn check(&self) -> Result<()> {
        self.reason().map_or(Ok(()), |status| Err(Error::Stopped { status }))
    }

    /// Waits for another thread's message. `None` if that has ended, or it is time to end.
    pub fn receive<T>(&self, messages: &Receiver<T>) -> Option<T> {
        loop {
            match messages.recv_timeout(POLL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) if !self.is_due() => {}
                message => return message.ok(),
            }
        }
    }

    /// [`Self::check`] at one in many turns of a loop over rows or columns.
    #[inline]
    pub fn poll(&self, turn: usize) -> Result<()> {
        if turn.is_multiple_of(1024) { self.check() } else { Ok(()) }
    }
}
