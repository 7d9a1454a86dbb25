//! The requests to stop after which a run saves its best point: signals, and console events.

use std::io;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use crate::Interrupt;
use crate::support::unfinished;
#[cfg(unix)]
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1};
#[cfg(unix)]
use signal_hook::{flag, low_level};
#[cfg(windows)]
use windows_sys::core::BOOL;

/// A flag that Ctrl-C, Ctrl-Break, SIGTERM and a closed terminal raise from now on. A second Ctrl-C
/// or Ctrl-Break kills the process.
pub(super) fn interrupt() -> Interrupt {
    Interrupt::from(Arc::clone(raised()))
}

/// For a command that has nothing to save: the same requests end it, and leave no temporary file.
pub(super) fn end_tidily() {
    if let Err(error) = listen_for_end() {
        super::text::warn(&format!("a signal may leave a temporary file behind: {error}"));
    }
}

/// Makes SIGUSR1 raise the flag too. mpirun passes that on, but answers SIGTERM by killing its job.
pub(super) fn stop_at_user_signal() {
    #[cfg(unix)]
    if let Err(error) = flag::register(SIGUSR1, Arc::clone(raised())) {
        super::text::warn(&format!("SIGUSR1 will end this run without an answer: {error}"));
    }
}

fn raised() -> &'static Arc<AtomicBool> {
    static RAISED: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    let listening = || {
        let raised = Arc::default();
        if let Err(error) = listen(&raised) {
            super::text::warn(&format!("a signal will end this run without an answer: {error}"));
        }
        raised
    };
    RAISED.get_or_init(listening)
}

#[cfg(unix)]
fn listen(raised: &Arc<AtomicBool>) -> io::Result<()> {
    // A second SIGTERM does not kill: `timeout` sends one to the process and one to its group.
    flag::register(SIGTERM, Arc::clone(raised))?;
    // `nohup` ignores the signal so that the run outlives its terminal.
    if !is_ignored(SIGHUP) {
        flag::register(SIGHUP, Arc::clone(raised))?;
    }
    let pressed = AtomicBool::new(false);
    end_at(SIGINT, move || pressed.swap(true, Relaxed))?;
    flag::register(SIGINT, Arc::clone(raised)).map(drop)
}

/// Lets `signal` end the process if `is_fatal`, once a half-written file has been removed.
#[cfg(unix)]
fn end_at(
    signal: libc::c_int,
    is_fatal: impl Fn() -> bool + Send + Sync + 'static,
) -> io::Result<()> {
    let action = move || {
        if is_fatal() {
            unfinished::remove();
            let _ = low_level::emulate_default_handler(signal);
        }
    };
    // SAFETY: the action uses only atomics, and calls that are allowed in a signal handler.
    unsafe { low_level::register(signal, action) }.map(drop)
}

#[cfg(unix)]
fn listen_for_end() -> io::Result<()> {
    let mut heeded = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|&signal| !is_ignored(signal));
    heeded.try_for_each(|signal| end_at(signal, || true))
}

#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(windows)]
fn listen(_: &Arc<AtomicBool>) -> io::Result<()> {
    use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT};

    extern "system" fn handle(event: u32) -> BOOL {
        let is_first = !raised().swap(true, Relaxed);
        if matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
            return if is_first { true.into() } else { end(event) };
        }
        // The console is closing, and Windows ends the process as soon as this returns. So wait for
        // the main thread to save and exit, for which Windows allows about five seconds.
        loop {
            std::thread::park();
        }
    }

    add_handler(handle)
}

#[cfg(windows)]
fn listen_for_end() -> io::Result<()> {
    add_handler(end)
}

/// Leaves the event unhandled, which ends the process.
#[cfg(windows)]
extern "system" fn end(_: u32) -> BOOL {
    unfinished::remove();
    false.into()
}

/// The handler will run on a thread of its own.
#[cfg(windows)]
fn add_handler(handler: extern "system" fn(u32) -> BOOL) -> io::Result<()> {
    use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
    // SAFETY: the handler has the right signature, and lives as long as the process.
    match unsafe { SetConsoleCtrlHandler(Some(handler), true.into()) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}
