//! The memory that solving the present model takes, which messages about a lack of it quote.

use std::sync::atomic::{AtomicUsize, Ordering};

/// Zero while it is not known.
static BYTES: AtomicUsize = AtomicUsize::new(0);

pub(super) fn expect(bytes: Option<usize>) {
    BYTES.store(bytes.unwrap_or(0), Ordering::Relaxed);
}

pub(super) fn expected() -> Option<usize> {
    Some(BYTES.load(Ordering::Relaxed)).filter(|&bytes| bytes > 0)
}
