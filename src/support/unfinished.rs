//! The temporary file that is being written, for a process that must end without running destructors.
//!
//! The command writes one file at a time. Of several at once, only the first is noted.

use std::path::Path;
use std::ptr::null_mut;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;

/// A form that the system takes as it is, since a signal handler may not allocate.
#[cfg(unix)]
type Name = std::ffi::CString;
#[cfg(not(unix))]
type Name = std::path::PathBuf;

/// Null, or a leaked box that belongs to whoever swaps it out.
static NOTED: AtomicPtr<Name> = AtomicPtr::new(null_mut());

/// While this lives, [`remove`] removes its file.
pub(crate) struct Unfinished(());

impl Unfinished {
    pub fn note(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        let name = Name::new(path.as_os_str().as_encoded_bytes()).ok()?;
        #[cfg(not(unix))]
        let name = Name::from(path);
        let name = Box::into_raw(Box::new(name));
        if NOTED.compare_exchange(null_mut(), name, SeqCst, SeqCst).is_ok() {
            return Some(Self(()));
        }
        // SAFETY: the box was made above, and nothing else has seen it.
        drop(unsafe { Box::from_raw(name) });
        None
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        let name = NOTED.swap(null_mut(), SeqCst);
        // SAFETY: the swap has made the box ours.
        drop((!name.is_null()).then(|| unsafe { Box::from_raw(name) }));
    }
}

/// Removes the file, and leaves its target untouched. On Unix this takes no memory and no lock.
pub(crate) fn remove() {
    // SAFETY: the swap has made the box ours, and it is never freed.
    if let Some(name) = unsafe { NOTED.swap(null_mut(), SeqCst).as_ref() } {
        #[cfg(unix)]
        // SAFETY: the name ends in a zero.
        let _ = unsafe { libc::unlink(name.as_ptr()) };
        #[cfg(not(unix))]
        let _ = std::fs::remove_file(name);
    }
}
