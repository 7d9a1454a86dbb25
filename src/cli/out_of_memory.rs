//! How the command ends when memory runs out.
//!
//! The library checks before each stage, and returns an error. If an allocation fails all the same,
//! Rust would abort, so the allocator ends the command here, with the same message and exit code.

use std::ffi::c_int;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use super::memory_need;
use super::outcome::Exit;
use crate::support::memory::{self, FAILURE_IS_REPORTED};

/// While this lives, the process is the command, and a failed allocation ends it. The Python
/// package shares the allocator, and must not end its host at other times.
pub(super) struct ExitOnFailure(());

impl ExitOnFailure {
    pub fn begin() -> Self {
        FAILURE_IS_REPORTED.store(true, Ordering::Relaxed);
        #[cfg(target_env = "gnu")]
        if memory::process_limit().is_some() {
            save_address_space();
        }
        Self(())
    }
}

impl Drop for ExitOnFailure {
    fn drop(&mut self) {
        FAILURE_IS_REPORTED.store(false, Ordering::Relaxed);
    }
}

/// glibc reserves a heap for each thread, and keeps freed blocks of up to 32 MB. Both count
/// against `ulimit -v`.
#[cfg(target_env = "gnu")]
fn save_address_space() {
    /// glibc's own first value, which it raises over time unless it is set.
    const SMALLEST_RETURNED_BLOCK: c_int = 128 << 10;
    // SAFETY: both calls only change how later blocks are obtained.
    let is_shared = unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, SMALLEST_RETURNED_BLOCK);
        libc::mallopt(libc::M_ARENA_MAX, 1) == 1
    };
    memory::THREADS_SHARE_HEAP.store(is_shared, Ordering::Relaxed);
}

/// Ends the process if it is the command. Nothing here may allocate, or take a lock.
#[cold]
pub(super) fn allocation_failed() {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    if !FAILURE_IS_REPORTED.load(Ordering::Relaxed) {
        return;
    }
    // Several threads may fail at once. One reports, and the others wait for the end.
    while IS_ENDING.swap(true, Ordering::Relaxed) {
        std::thread::yield_now();
    }
    crate::support::unfinished::remove();
    let error = memory::refusal().needing(memory_need::expected());
    let mut buffer = [0; 512];
    let mut text = std::io::Cursor::new(&mut buffer[..]);
    let _ = writeln!(text, "error: {error}");
    let length = text.position() as usize;
    // SAFETY: the bytes are the buffer's. `_exit` runs no handlers, which might allocate.
    unsafe {
        libc::write(libc::STDERR_FILENO, buffer.as_ptr().cast(), length);
        libc::_exit(Exit::Error as c_int);
    }
}

/// The checks leave no known way to fail in the middle of a file, so a child process pretends.
#[test]
fn a_failure_while_writing_leaves_the_old_file_and_nothing_else() {
    const TARGET: &str = "PEACEMAN_TEST_TARGET";
    if let Some(path) = std::env::var_os(TARGET) {
        let _exit = ExitOnFailure::begin();
        let fail = |out: &mut dyn Write| out.write_all(b"half").map(|()| allocation_failed());
        return crate::support::atomic_file::write_atomically(path, fail).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("answer.json");
    std::fs::write(&path, "old").unwrap();
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let ended = child.arg("a_failure_while_writing").env(TARGET, &path).output().unwrap();
    assert_eq!(ended.status.code(), Some(1));
    assert!(ended.stderr.starts_with(b"error: memory ran out"));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}
