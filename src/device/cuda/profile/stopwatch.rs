//! Timing work by the device's own clock.

use std::ptr::null_mut;

use cudarc::driver::sys::CUevent;

use crate::Result;
use crate::device::cuda::driver::call;
use crate::device::cuda::gpu::Gpu;

pub(super) struct Stopwatch<'a> {
    gpu: &'a Gpu,
    events: [CUevent; 2],
    rounds: usize,
}

impl<'a> Stopwatch<'a> {
    pub fn new(gpu: &'a Gpu, rounds: usize) -> Result<Self> {
        let mut watch = Self { gpu, events: [null_mut(); 2], rounds: rounds.max(1) };
        for event in &mut watch.events {
            // SAFETY: it writes one handle.
            gpu.call("making an event", || unsafe { call!(cuEventCreate(event, 0)) })?;
        }
        Ok(watch)
    }

    /// The median over the rounds, which sets aside the first one's cold caches.
    pub fn nanoseconds(&self, mut work: impl FnMut() -> Result<()>) -> Result<f64> {
        let (&Self { gpu, events: [start, end], .. }, mut times) = (self, Vec::new());
        for _ in 0..self.rounds {
            let mut milliseconds = 0.0;
            // SAFETY: the events and the stream are live, and the last call writes one number.
            unsafe {
                gpu.call("timing", || call!(cuEventRecord(start, gpu.stream())))?;
                work()?;
                gpu.call("timing", || call!(cuEventRecord(end, gpu.stream())))?;
                gpu.finish()?;
                gpu.call("timing", || call!(cuEventElapsedTime(&mut milliseconds, start, end)))?;
            }
            times.push(1e6 * f64::from(milliseconds));
        }
        times.sort_by(f64::total_cmp);
        Ok(times[(times.len() - 1) / 2])
    }
}

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        for event in self.events.into_iter().filter(|event| !event.is_null()) {
            // SAFETY: nothing else holds the handle.
            let _ =
                self.gpu.call("freeing an event", || unsafe { call!(cuEventDestroy_v2(event)) });
        }
    }
}
