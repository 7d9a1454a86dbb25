//! Presolve on threads of its own, while a fast device iterates on the program as it is.

use std::sync::mpsc::{Receiver, channel};

use crate::Interrupt;
use crate::model::Program;
use crate::presolve::{Presolved, presolve_and_reorder};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Dropping it cancels the work, which then ends by itself.
pub(super) struct PresolveJob {
    result: Receiver<Presolved>,
    cancel: Interrupt,
}

impl PresolveJob {
    /// One of the solve's `threads` is left to drive the device. `None` if the system grants no other.
    pub fn begin(program: &Program, threads: usize) -> Option<Self> {
        let ((sender, result), cancel) = (channel(), Interrupt::new());
        let (program, stop) = (program.clone(), Stop::new(None, cancel.clone()));
        let work = move || {
            let pool = WorkerPool::new((threads - 1).max(1));
            presolve_and_reorder(&program, &pool, &stop, || ())
                .is_some_and(|found| sender.send(found).is_ok())
        };
        let thread = std::thread::Builder::new().name("peaceman-presolve".into());
        thread.spawn(work).ok().map(|_| Self { result, cancel })
    }

    /// Waits for the result, unless `stop` falls due.
    pub fn collect(self, stop: &Stop) -> Option<Presolved> {
        stop.receive(&self.result)
    }
}

impl Drop for PresolveJob {
    fn drop(&mut self) {
        self.cancel.raise();
    }
}
