//! Events. The time between two is predicted from counts, and is no measurement.

use crate::code::Result;
use crate::{Code, Driver};

/// What had been queued when an event was last recorded.
#[derive(Clone, Copy)]
pub(crate) struct Recorded {
    stream: u64,
    work: u64,
    nanoseconds: f64,
}

impl Driver {
    /// `cuEventCreate`. Counting slows the simulator, so it begins with the first event for timing.
    pub fn create_event(&mut self, is_timed: bool) -> u64 {
        let handle = self.handle();
        self.is_counting |= is_timed;
        self.events.insert(handle, None);
        handle
    }

    /// `cuEventDestroy`.
    pub fn destroy_event(&mut self, event: u64) -> Result {
        self.events.remove(&event).map(drop).ok_or(Code::InvalidHandle)
    }

    /// `cuEventRecord`.
    pub fn record_event(&mut self, event: u64, stream: u64) -> Result {
        self.require_running(stream)?;
        let now = Recorded { stream, work: self.memory.last_work(), nanoseconds: self.predicted };
        self.events.get_mut(&event).map(|event| *event = Some(now)).ok_or(Code::InvalidHandle)
    }

    /// `cuEventSynchronize`.
    pub fn await_event(&mut self, event: u64) -> Result {
        let recorded = *self.events.get(&event).ok_or(Code::InvalidHandle)?;
        recorded.map_or(Ok(()), |Recorded { stream, work, .. }| self.wait(stream, work))
    }

    /// `cuEventElapsedTime`, in milliseconds.
    pub fn elapsed(&self, events: [u64; 2]) -> Result<f32> {
        let [from, to] = events.map(|event| {
            let recorded = self.events.get(&event).copied().flatten().ok_or(Code::InvalidHandle)?;
            let is_done = self.memory.is_awaited(recorded.stream, recorded.work);
            is_done.then_some(recorded.nanoseconds).ok_or(Code::NotReady)
        });
        Ok(((to? - from?) / 1e6) as f32)
    }
}
