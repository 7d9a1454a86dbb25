//! Pinned host memory, which the device reads and writes while the host does other things.

use std::ptr::null_mut;

use cudarc::driver::sys::{CU_MEMHOSTALLOC_DEVICEMAP, CUevent, CUevent_flags, CUstream};

use super::arguments::{MOST_TOTALS, Pointer};
use super::driver::{Code, call};

/// Uploads fill one half while the other is on its way. This many bytes take a few hundred
/// microseconds, beside which a wait costs little. Tests go round often.
const HALF: usize = if cfg!(test) { 1 << 12 } else { 1 << 22 };

/// One stream uses it at a time. Pinning is slow, and freeing waits for the whole device, so it is
/// kept until the process ends. Every call needs the context to be current.
pub(super) struct Pinned {
    halves: *mut u8,
    /// For each half, the event after the last upload from it.
    emptied: [CUevent; 2],
    half: usize,
    used: usize,
    totals: *mut f64,
    /// Where kernels write up to [`MOST_TOTALS`] numbers for the host.
    pub totals_on_device: Pointer,
}

// SAFETY: it owns its memory and its events, which the driver lets any thread use.
unsafe impl Send for Pinned {}

impl Pinned {
    pub fn new() -> Result<Self, Code> {
        let (mut halves, mut totals) = (null_mut(), null_mut());
        let (mut emptied, mut totals_on_device) = ([null_mut(); 2], 0);
        let totals_bytes = MOST_TOTALS * size_of::<f64>();
        // SAFETY: each call writes one address or handle.
        unsafe {
            call!(cuMemHostAlloc(&mut halves, 2 * HALF, 0))?;
            call!(cuMemHostAlloc(&mut totals, totals_bytes, CU_MEMHOSTALLOC_DEVICEMAP))?;
            call!(cuMemHostGetDevicePointer_v2(&mut totals_on_device, totals, 0))?;
            for event in &mut emptied {
                call!(cuEventCreate(event, CUevent_flags::CU_EVENT_DISABLE_TIMING as u32))?;
            }
        }
        let (halves, totals) = (halves.cast(), totals.cast());
        Ok(Self { halves, emptied, half: 0, used: 0, totals, totals_on_device })
    }

    /// Queues a copy of `bytes` as they are now. An asynchronous copy straight from them could still
    /// be reading after it had returned.
    ///
    /// # Safety
    /// `stream` must be live, and have had all earlier uploads that have not been waited for. A live
    /// buffer must have room at `to`.
    pub unsafe fn upload(
        &mut self,
        mut to: Pointer,
        bytes: &[u8],
        stream: CUstream,
    ) -> Result<(), Code> {
        for chunk in bytes.chunks(HALF) {
            // SAFETY: the events are live, and the chunk fits in a part that no queued copy reads.
            unsafe {
                if self.used + chunk.len() > HALF {
                    call!(cuEventRecord(self.emptied[self.half], stream))?;
                    call!(cuEventSynchronize(self.emptied[1 - self.half]))?;
                    (self.half, self.used) = (1 - self.half, 0);
                }
                let staged = self.halves.add(self.half * HALF + self.used);
                staged.copy_from_nonoverlapping(chunk.as_ptr(), chunk.len());
                self.used += chunk.len();
                call!(cuMemcpyHtoDAsync_v2(to, staged.cast(), chunk.len(), stream))?;
            }
            to += chunk.len() as Pointer;
        }
        Ok(())
    }

    /// # Safety
    /// A kernel must have written this many totals, and been waited for.
    pub unsafe fn totals(&self, count: usize) -> Vec<f64> {
        // SAFETY: the caller's promise.
        unsafe { std::slice::from_raw_parts(self.totals, count) }.to_vec()
    }
}
