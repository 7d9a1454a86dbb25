//! Starting the driver ahead of its first use, on a thread that the process need not wait for.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, RwLock};

use super::discovery::usable;
use super::gpu::Gpu;
use super::program::Program;

/// Held for reading by each thread that is starting the driver.
static STARTING: RwLock<()> = RwLock::new(());
static IS_EXITING: AtomicBool = AtomicBool::new(false);

/// Starts the driver, makes the device's context and loads its kernels. Any thread may call it.
/// Only the first call for a device does anything. It ignores errors, which a later
/// [`load`](super::load) meets again.
pub(in crate::device) fn warm_up(index: usize) {
    // A process that solves many models must not pile up exit handlers.
    static BEGUN: Mutex<BTreeSet<usize>> = Mutex::new(BTreeSet::new());
    if !BEGUN.lock().unwrap_or_else(PoisonError::into_inner).insert(index) {
        return;
    }
    let _starting = STARTING.read().unwrap_or_else(PoisonError::into_inner);
    // Exit handlers run last to first, so each step registers ours after any of the driver's.
    let may_go_on = || {
        let may = !IS_EXITING.load(Ordering::SeqCst);
        if may {
            delay_exit();
        }
        may
    };
    if may_go_on() && usable(index).is_ok() && may_go_on() {
        let _ = Gpu::open(index);
    }
}

/// Warms the device up, and leaves its context current on this thread for good.
pub(in crate::device) fn make_current(index: usize) {
    warm_up(index);
    if let Ok(program) = usable(index).and_then(|_| Program::of_device(index)) {
        std::mem::forget(program.enter());
    }
}

/// Makes an exit wait for the step under way, as the driver frees its state in exit handlers.
#[cfg(target_os = "linux")]
fn delay_exit() {
    use std::sync::atomic::AtomicU32;
    static PROCESS: AtomicU32 = AtomicU32::new(0);

    extern "C" fn wait() {
        // A forked child has the lock, but not the thread that would release it.
        if PROCESS.load(Ordering::SeqCst) == std::process::id() {
            IS_EXITING.store(true, Ordering::SeqCst);
            drop(STARTING.write());
        }
    }
    let _ = PROCESS.compare_exchange(0, std::process::id(), Ordering::SeqCst, Ordering::SeqCst);
    // SAFETY: the handler touches only statics, and does not unwind.
    unsafe { libc::atexit(wait) };
}

/// Windows ends the other threads before it runs a library's exit handlers.
#[cfg(not(target_os = "linux"))]
fn delay_exit() {}
