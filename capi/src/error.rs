//! Errors and panics as codes, with a message for each thread.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;
use std::thread::Thread;

use peaceman::Error;

/// The call succeeded.
pub const PEACEMAN_OK: i32 = 0;
/// An argument is bad, the model is malformed, or its objective is not convex.
pub const PEACEMAN_ERROR_INPUT: i32 = 1;
/// A setting is unknown, or its value is of the wrong type or out of range.
pub const PEACEMAN_ERROR_SETTING: i32 = 2;
/// A file cannot be read or written.
pub const PEACEMAN_ERROR_IO: i32 = 3;
/// A file's content cannot be used.
pub const PEACEMAN_ERROR_PARSE: i32 = 4;
/// The device that was asked for is missing, unsuitable or broken.
pub const PEACEMAN_ERROR_DEVICE: i32 = 5;
/// The system grants too little memory, or no thread.
pub const PEACEMAN_ERROR_RESOURCES: i32 = 6;
/// The value does not exist this time, such as the ray of an optimal solution.
pub const PEACEMAN_ERROR_ABSENT: i32 = 7;
/// The solver is inside another call.
pub const PEACEMAN_ERROR_BUSY: i32 = 8;
/// Peaceman has a bug. The handles stay usable.
pub const PEACEMAN_ERROR_INTERNAL: i32 = 9;

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

pub(crate) struct Failure {
    code: i32,
    message: String,
}

impl Failure {
    pub fn new(code: i32, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn input(message: impl Into<String>) -> Self {
        Self::new(PEACEMAN_ERROR_INPUT, message)
    }

    pub fn internal(cause: &str) -> Self {
        Self::new(PEACEMAN_ERROR_INTERNAL, format!("this is a bug in Peaceman: {cause}"))
    }

    /// Keeps the message for this thread, and returns the code.
    pub fn report(self) -> i32 {
        let message = CString::new(self.message.replace('\0', "\\0")).unwrap_or_default();
        // A destructor may call the library after the thread's own storage has gone.
        let _ = MESSAGE.try_with(|last| last.replace(Some(message)));
        self.code
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::InvalidSetting { .. } => PEACEMAN_ERROR_SETTING,
            Error::Io { .. } => PEACEMAN_ERROR_IO,
            Error::Parse { .. } => PEACEMAN_ERROR_PARSE,
            Error::Device { .. } => PEACEMAN_ERROR_DEVICE,
            Error::OutOfMemory { .. } | Error::Thread { .. } => PEACEMAN_ERROR_RESOURCES,
            Error::Internal { .. } => PEACEMAN_ERROR_INTERNAL,
            _ => PEACEMAN_ERROR_INPUT,
        };
        Self::new(code, error.to_string())
    }
}

thread_local! {
    static MESSAGE: RefCell<Option<CString>> = const { RefCell::new(None) };
}

fn start_once() {
    // Rust never frees its record of a C program's main thread, which is usually the first caller.
    // Without this pointer to its start, valgrind tells every user that it is possibly lost.
    static FIRST_CALLER: OnceLock<Thread> = OnceLock::new();
    FIRST_CALLER.get_or_init(|| {
        // Panics become codes, so they print nothing. The hook is this library's alone.
        std::panic::set_hook(Box::new(|_| {}));
        std::thread::current()
    });
}

/// Runs the body of an exported function, and turns its error or its panic into a code.
pub(crate) fn guarded(work: impl FnOnce() -> Result) -> i32 {
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        start_once();
        work()
    }));
    let result = outcome.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        Err(Failure::internal(text.or(panic.downcast_ref().copied()).unwrap_or("no known cause")))
    });
    result.map_or_else(Failure::report, |()| PEACEMAN_OK)
}

/// Returns the message of the last call that failed on this thread, or "" if none has.
///
/// The library owns the string. It is valid until another call fails on this thread, or the thread
/// ends.
#[unsafe(no_mangle)]
extern "C" fn peaceman_last_error() -> *const c_char {
    let message = MESSAGE.try_with(|last| last.borrow().as_ref().map(|text| text.as_ptr()));
    message.ok().flatten().unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        let code = guarded(|| panic!("a zero \0 in {}", "the text"));
        // A failed assertion should be seen.
        drop(std::panic::take_hook());
        assert_eq!(code, PEACEMAN_ERROR_INTERNAL);
        let expected = c"this is a bug in Peaceman: a zero \\0 in the text";
        assert_eq!(MESSAGE.take().as_deref(), Some(expected));
    }
}
