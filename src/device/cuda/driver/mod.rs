//! Calls into NVIDIA's driver, through cudarc's declarations.
//!
//! cudarc returns each result as a closed enum, but a newer driver has codes that the enum lacks,
//! and such a value is undefined behaviour. So [`call!`] takes a function's name and parameters
//! from cudarc, and receives its result as an integer.

mod error;
mod library;

use std::sync::OnceLock;

use cudarc::driver::sys::CUresult;

pub(super) use self::error::{Code, is_lost, require_not_lost};
pub(super) use self::library::{library, symbol};

/// The type of a function as cudarc declares it.
pub(super) trait Declaration: Sized {
    /// The driver's function, with an integer for its result.
    type Exported: Copy;

    /// Looks the function up, and remembers its `address`.
    ///
    /// # Safety
    /// `self` must be cudarc's declaration of `name`, and `address` must serve no other name.
    unsafe fn find(self, name: &str, address: &OnceLock<Option<usize>>) -> Option<Self::Exported> {
        // SAFETY: an address has the size of a pointer.
        let address = (*address.get_or_init(|| unsafe { symbol(library().ok()?, name) }))?;
        // SAFETY: the two types differ only in the result, and `CUresult` is `repr(u32)`.
        Some(unsafe { std::mem::transmute_copy(&address) })
    }
}

macro_rules! declarations {
    ($(($($parameter:ident)+))+) => {$(
        impl<$($parameter),+> Declaration for unsafe fn($($parameter),+) -> CUresult {
            type Exported = unsafe extern "C" fn($($parameter),+) -> u32;
        }
    )+};
}

declarations!((A) (A B) (A B C) (A B C D) (A B C D E F G H I J) (A B C D E F G H I J K));

/// Calls a function of `cudarc::driver::sys`, for a `Result<(), Code>`. It is as unsafe as that
/// function. One that the driver lacks fails with [`Code::NOT_FOUND`].
macro_rules! call {
    (@inferred $argument:expr) => { _ };
    ($name:ident($($argument:expr),+ $(,)?)) => {{
        use $crate::device::cuda::driver::{Code, Declaration, call};
        static ADDRESS: std::sync::OnceLock<Option<usize>> = std::sync::OnceLock::new();
        let declared: unsafe fn($(call!(@inferred $argument)),+) -> _ = cudarc::driver::sys::$name;
        match declared.find(stringify!($name), &ADDRESS) {
            Some(function) => Code::check(function($($argument),+)),
            None => Err(Code::NOT_FOUND),
        }
    }};
}

pub(super) use call;
