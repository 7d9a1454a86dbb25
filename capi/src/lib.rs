//! The C API. The comments of its public items become `include/peaceman.h`.
//!
//! Handles and single results cross as optional references and boxes, which have the layout of
//! nullable pointers. The header's rules for pointers are the safety contract of every function.

// The header follows this order.
mod error;

mod model;

mod solver;

mod edits;

mod progress;

mod log;

mod solution;

mod devices;

mod arguments;
mod compressed;
mod fields;
mod settings;

use crate::arguments::write_array;
use crate::error::guarded;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: peaceman::cli::HugePages = peaceman::cli::HugePages;

/// Gives the version of the library that is loaded.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_version(major: *mut i32, minor: *mut i32, patch: *mut i32) -> i32 {
    guarded(|| {
        let parts = [
            ("major", major, env!("CARGO_PKG_VERSION_MAJOR")),
            ("minor", minor, env!("CARGO_PKG_VERSION_MINOR")),
            ("patch", patch, env!("CARGO_PKG_VERSION_PATCH")),
        ];
        parts.into_iter().try_for_each(|(name, place, digits)| {
            let number = digits.parse().expect("Cargo gives a number");
            // SAFETY: the caller gives room for one number.
            unsafe { write_array(name, place, &[number]) }
        })
    })
}
