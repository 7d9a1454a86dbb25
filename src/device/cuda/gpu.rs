//! One stream of work on one GPU: launches, copies and waits, with errors that name their cause.

use std::cell::{RefCell, RefMut};
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::PoisonError;

use bytemuck::Pod;
use cudarc::driver::sys::{CUstream, CUstream_flags};

use super::arguments::{BLOCK, Pointer};
use super::driver::{Code, call};
use super::pinned::Pinned;
use super::program::Program;
use super::tuning::Tuning;
use crate::method::Diagnostics;
use crate::{DeviceChoice, Result};

/// The name of a kernel, without the suffix for its precision.
#[derive(Clone, Copy)]
pub(super) struct Kernel(pub &'static str);

/// Clones share the stream, which lives until the last is dropped.
#[derive(Clone)]
pub(super) struct Gpu {
    pub program: &'static Program,
    pub tuning: Tuning,
    stream: Rc<Stream>,
}

struct Stream {
    program: &'static Program,
    handle: CUstream,
    pinned: RefCell<ManuallyDrop<Pinned>>,
    diagnostics: RefCell<Diagnostics>,
}

impl Drop for Stream {
    fn drop(&mut self) {
        let Ok(_current) = self.program.enter() else { return };
        // SAFETY: nothing else holds the handle or the memory, which no work uses after the wait.
        unsafe {
            if call!(cuStreamSynchronize(self.handle)).is_ok() {
                let mut spare = self.program.spare.lock().unwrap_or_else(PoisonError::into_inner);
                spare.push(ManuallyDrop::take(self.pinned.get_mut()));
            }
            let _ = call!(cuStreamDestroy_v2(self.handle));
        }
    }
}

impl Gpu {
    pub fn open(index: usize) -> Result<Self> {
        let (tuning, program) = (Tuning::from_environment()?, Program::of_device(index)?);
        let spare = program.spare.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let pinned = spare.map_or_else(|| program.call("pinning memory", Pinned::new), Ok)?;
        // Other libraries' work on the default stream must neither wait for ours nor end a capture.
        let (flags, mut handle) = (CUstream_flags::CU_STREAM_NON_BLOCKING as u32, null_mut());
        // SAFETY: it writes one handle.
        program.call("making a stream", || unsafe { call!(cuStreamCreate(&mut handle, flags)) })?;
        let (pinned, diagnostics) = (ManuallyDrop::new(pinned).into(), RefCell::default());
        Ok(Self {
            program,
            tuning,
            stream: Rc::new(Stream { program, handle, pinned, diagnostics }),
        })
    }

    pub fn id(&self) -> DeviceChoice {
        DeviceChoice::Cuda(self.program.index)
    }

    pub fn stream(&self) -> CUstream {
        self.stream.handle
    }

    /// What has happened on this stream that the user may have to know.
    pub fn diagnostics(&self) -> RefMut<'_, Diagnostics> {
        self.stream.diagnostics.borrow_mut()
    }

    /// Makes a driver call in this GPU's context.
    pub fn call(&self, what: &str, call: impl FnOnce() -> Result<(), Code>) -> Result<()> {
        self.program.call(what, call)
    }

    /// Queues `blocks` blocks of the kernel for elements of type `T`. No blocks is no work.
    ///
    /// # Safety
    /// `arguments` must match the kernel's parameters, and point to buffers of the sizes that it
    /// expects, which live for as long as a graph that records it may be launched.
    pub unsafe fn launch<T>(&self, kernel: Kernel, blocks: u32, arguments: &[&[u8]]) -> Result<()> {
        if blocks == 0 {
            return Ok(());
        }
        self.call("a kernel launch", || {
            let code =
                self.program.image.kernel(&format!("{}_f{}", kernel.0, 8 * size_of::<T>()))?;
            let mut list: Vec<*mut c_void> =
                arguments.iter().map(|bytes| bytes.as_ptr().cast_mut().cast()).collect();
            let (size, list, stream) = (BLOCK as u32, list.as_mut_ptr(), self.stream());
            // SAFETY: the caller vouches for the arguments, which the driver only reads.
            unsafe {
                call!(cuLaunchKernel(code, blocks, 1, 1, size, 1, 1, 0, stream, list, null_mut()))
            }
        })
    }

    /// Waits for all that is queued. This is where a kernel's failure shows.
    pub fn finish(&self) -> Result<()> {
        // SAFETY: the stream is live.
        self.call("a kernel launch", || unsafe { call!(cuStreamSynchronize(self.stream())) })
    }

    /// Where a kernel leaves totals for [`Self::await_totals`].
    pub fn totals_address(&self) -> Pointer {
        self.stream.pinned.borrow().totals_on_device
    }

    /// Waits for all that is queued, and reads what it left in the host's memory.
    ///
    /// # Safety
    /// A queued kernel must write this many totals.
    pub unsafe fn await_totals(&self, count: usize) -> Result<Vec<f64>> {
        // SAFETY: the caller's promise, and the kernel has ended.
        self.finish().map(|()| unsafe { self.stream.pinned.borrow().totals(count) })
    }

    /// Queues a copy to the device, of `values` as they are now.
    ///
    /// # Safety
    /// A live buffer must have room for the values at `to`.
    pub unsafe fn upload<T: Pod>(&self, to: Pointer, values: &[T]) -> Result<()> {
        let (mut pinned, bytes) = (self.stream.pinned.borrow_mut(), bytemuck::cast_slice(values));
        // SAFETY: the caller vouches for the room, and only this stream has the pinned memory.
        self.call("a copy to the device", || unsafe { pinned.upload(to, bytes, self.stream()) })
    }

    /// Waits for all that is queued, and copies to the host.
    ///
    /// # Safety
    /// A live buffer must hold that many values at `from`.
    pub unsafe fn download<T: Pod>(&self, values: &mut [T], from: Pointer) -> Result<()> {
        let (bytes, stream) = (size_of_val(values), self.stream());
        if bytes > 0 {
            let to = values.as_mut_ptr().cast();
            // SAFETY: the caller vouches for the source, and the copy ends before this returns.
            let copy = || unsafe { call!(cuMemcpyDtoHAsync_v2(to, from, bytes, stream)) };
            self.call("a copy from the device", copy)?;
        }
        self.finish()
    }
}
