//! The driver's error codes, and the failures that end CUDA for the whole process.

use std::ffi::{CStr, c_char};
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

use cudarc::driver::sys::CUresult;

use super::{call, library, symbol};
use crate::{DeviceChoice, DeviceFault, Error, Result};

/// A `CUresult` other than success. It may be newer than any that cudarc lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::device::cuda) struct Code(u32);

/// The codes after which, by `cuda.h`, every later call fails and only a new process can use CUDA.
const DOCUMENTED_AS_LASTING: [u32; 13] =
    [226, 700, 702, 710, 714, 715, 716, 717, 718, 719, 721, 810, 911];
const OF_CAPTURES: RangeInclusive<u32> = 900..=908;
const REMEDY: &str = "restart the process (in a notebook, its kernel) to use CUDA again";

/// The failure that ended CUDA for this process, on all its devices.
static LOST: OnceLock<Code> = OnceLock::new();

pub(in crate::device::cuda) fn is_lost() -> bool {
    LOST.get().is_some()
}

pub(in crate::device::cuda) fn require_not_lost() -> Result<()> {
    let Some(code) = LOST.get() else { return Ok(()) };
    let reason = format!("an earlier failure has ended CUDA in this process: {code}; {REMEDY}");
    Err(Error::device("cuda", DeviceFault::Failed, reason))
}

impl Code {
    pub const OUT_OF_MEMORY: Self = Self(CUresult::CUDA_ERROR_OUT_OF_MEMORY as u32);
    pub const STUB_LIBRARY: Self = Self(CUresult::CUDA_ERROR_STUB_LIBRARY as u32);
    pub const NO_DEVICE: Self = Self(CUresult::CUDA_ERROR_NO_DEVICE as u32);
    const INVALID_CONTEXT: Self = Self(CUresult::CUDA_ERROR_INVALID_CONTEXT as u32);
    pub const NOT_FOUND: Self = Self(CUresult::CUDA_ERROR_NOT_FOUND as u32);
    /// The ways in which a driver declines to compile PTX.
    const NO_COMPILER: [Self; 3] = [
        Self(CUresult::CUDA_ERROR_JIT_COMPILER_NOT_FOUND as u32),
        Self(CUresult::CUDA_ERROR_UNSUPPORTED_PTX_VERSION as u32),
        Self(CUresult::CUDA_ERROR_JIT_COMPILATION_DISABLED as u32),
    ];

    pub fn check(result: u32) -> Result<(), Self> {
        if result == CUresult::CUDA_SUCCESS as u32 { Ok(()) } else { Err(Self(result)) }
    }

    /// The error for `what`, which failed on device `index`. A failure that lasts is remembered.
    pub fn into_error(self, index: usize, what: &str) -> Error {
        let mut reason = format!("{what} failed: {self}");
        let fault = match self {
            Self::OUT_OF_MEMORY => DeviceFault::OutOfMemory,
            _ if Self::NO_COMPILER.contains(&self) => DeviceFault::Unsupported,
            _ => DeviceFault::Failed,
        };
        if fault == DeviceFault::Failed && self.lasts() {
            LOST.get_or_init(|| self);
            reason = format!("{reason}; {REMEDY}");
        }
        Error::device(DeviceChoice::Cuda(index), fault, reason)
    }

    /// A code that is not documented as lasting still does so if a harmless query now returns it.
    fn lasts(self) -> bool {
        let (mut free, mut total) = (0, 0);
        // The query itself may fail in these ways, which say nothing of the device.
        let is_misuse = self == Self::INVALID_CONTEXT || OF_CAPTURES.contains(&self.0);
        DOCUMENTED_AS_LASTING.contains(&self.0)
            || (!is_misuse
                // SAFETY: it writes two integers.
                && unsafe { call!(cuMemGetInfo_v2(&mut free, &mut total)) } == Err(self))
    }

    /// What `cuGetErrorName` or `cuGetErrorString` says. cudarc's would take only codes it lists.
    fn words(self, function: &str) -> Option<String> {
        type Describe = unsafe extern "C" fn(u32, *mut *const c_char) -> u32;
        let mut text = std::ptr::null();
        // SAFETY: both functions have this type, and on success point to a static C string.
        unsafe {
            let describe = symbol::<Describe>(library().ok()?, function)?;
            Self::check(describe(self.0, &mut text)).ok()?;
            (!text.is_null()).then(|| CStr::from_ptr(text).to_string_lossy().into_owned())
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.words("cuGetErrorString"), self.words("cuGetErrorName")) {
            (Some(text), Some(name)) => write!(formatter, "{text} ({name})"),
            _ => write!(formatter, "error {}", self.0),
        }
    }
}
