//! What a callback sees.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use crate::arguments::{required, string};
use crate::error::guarded;
use crate::fields::Fields;

/// The state of a solve at one check for convergence.
pub struct Progress(Fields);

impl Progress {
    pub(crate) fn new(progress: &peaceman::Progress) -> Self {
        Self(Fields::new("the progress", progress))
    }
}

/// Watches a solve, and returns 0 to go on or anything else to stop it.
///
/// It runs on the thread that called peaceman_solver_solve, while the solve waits. `progress`
/// belongs to the library, and is valid until the callback returns. The callback must return: it
/// must not throw or call longjmp.
pub type Callback =
    Option<unsafe extern "C" fn(progress: *const Progress, data: *mut c_void) -> i32>;

/// Gives "iterations", "seconds", "objective", "dual_objective", "primal_residual", "dual_residual",
/// "gap", "sigma" or "restart". A value that is not finite is PEACEMAN_ERROR_ABSENT.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_progress_get_number(
    progress: Option<&Progress>,
    name: *const c_char,
    value: Option<&mut MaybeUninit<f64>>,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a string.
        let name = unsafe { string("name", name) }?;
        required("value", value)?.write(required("progress", progress)?.0.number(name)?);
        Ok(())
    })
}
