//! A device's context and its loaded kernels, which are kept until the process ends.

use std::ptr::null_mut;
use std::sync::{Mutex, PoisonError};

use cudarc::driver::sys::{CUcontext, CUdevice_attribute};

use super::discovery::{attribute, capability, handle};
use super::driver::{Code, call};
use super::image::Image;
use super::pinned::Pinned;
use crate::Result;

pub(super) struct Program {
    pub index: usize,
    pub multiprocessors: usize,
    context: CUcontext,
    pub image: Image,
    /// What streams that have ended left.
    pub spare: Mutex<Vec<Pinned>>,
}

// SAFETY: the driver lets any thread use a context and its functions, and these never change.
unsafe impl Sync for Program {}

/// While it lives, a context is current on this thread. Then the caller's own is again, since the
/// runtime API, and so any other library, works on whichever is current.
pub(super) struct Current {
    /// `None` if nothing had to change.
    replaced: Option<CUcontext>,
}

impl Current {
    fn make(context: CUcontext) -> Result<Self, Code> {
        let mut current = null_mut();
        // SAFETY: it writes one handle.
        unsafe { call!(cuCtxGetCurrent(&mut current)) }?;
        if current == context {
            return Ok(Self { replaced: None });
        }
        // SAFETY: the context is retained.
        unsafe { call!(cuCtxSetCurrent(context)) }.map(|()| Self { replaced: Some(current) })
    }
}

impl Drop for Current {
    fn drop(&mut self) {
        // SAFETY: the driver gave out this handle, which is null if no context was current.
        let _ = self.replaced.map(|replaced| unsafe { call!(cuCtxSetCurrent(replaced)) });
    }
}

impl Program {
    /// Making a context takes far longer than a probe or a small solve, so it is done once.
    pub fn of_device(index: usize) -> Result<&'static Self> {
        static PROGRAMS: Mutex<Vec<&'static Program>> = Mutex::new(Vec::new());
        let mut programs = PROGRAMS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(program) = programs.iter().find(|program| program.index == index) {
            return Ok(program);
        }
        let program = Box::leak(Box::new(Self::load(index)?));
        programs.push(program);
        Ok(program)
    }

    fn load(index: usize) -> Result<Self> {
        let failed = |code: Code| code.into_error(index, "making a context");
        let device = handle(index).map_err(failed)?;
        let (major, _) = capability(device).map_err(failed)?;
        let count = CUdevice_attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT;
        let multiprocessors = attribute(device, count).map_err(failed)? as usize;
        let mut context = null_mut();
        // SAFETY: it writes one handle.
        unsafe { call!(cuDevicePrimaryCtxRetain(&mut context, device)) }.map_err(failed)?;
        let image =
            Current::make(context).map_err(failed).and_then(|_in| Image::load(index, major));
        let image = image.inspect_err(|_| {
            // SAFETY: this undoes the retention above, and the context is not used again.
            let _ = unsafe { call!(cuDevicePrimaryCtxRelease_v2(device)) };
        })?;
        Ok(Self { index, multiprocessors, context, image, spare: Mutex::default() })
    }

    pub fn enter(&self) -> Result<Current, Code> {
        Current::make(self.context)
    }

    /// Makes driver calls in this context.
    pub fn call<T>(&self, what: &str, call: impl FnOnce() -> Result<T, Code>) -> Result<T> {
        let failed = |code: Code| code.into_error(self.index, what);
        let _current = self.enter().map_err(failed)?;
        call().map_err(failed)
    }
}
