//! Asks Linux for huge pages under large arrays, and reports a failure to allocate.
//!
//! Most distributions grant huge pages only on request. Sparse work on a large model otherwise spends
//! much of its time on page faults and on misses in the address cache.
//!
//! mimalloc 2.0 is no substitute. Setting up five large benchmark models, it took 21%
//! longer and 6% more memory at the peak, or with its own huge pages 14% longer and 14% more.

use std::alloc::{GlobalAlloc, Layout, System};

/// Two huge pages, so that at least one fits whole.
const LARGE: usize = 4 << 20;

/// The allocator of the command and the Python package. The library leaves that choice to its host.
pub struct HugePages;

/// Has glibc reuse freed arrays rather than return each to the system, which must clear its pages
/// again for the next stage. That took 7% off the set-up of the larger benchmark models. It raises
/// the peak by some tens of megabytes, so it is done only where memory is plentiful.
#[cfg(target_env = "gnu")]
pub(super) fn reuse_freed_arrays() {
    // The first is the most that glibc allows. Larger arrays still come from the system.
    const LARGEST_REUSED: libc::c_int = 32 << 20;
    const MOST_KEPT_FREE: libc::c_int = 160 << 20;
    const PLENTIFUL: usize = 2 << 30;
    if crate::support::memory::available() >= PLENTIFUL {
        // SAFETY: these only set parameters, under the allocator's own lock.
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST_REUSED);
            // Other threads' heaps get no huge pages, and so ten times the page faults.
            libc::mallopt(libc::M_ARENA_MAX, 1);
            libc::mallopt(libc::M_TRIM_THRESHOLD, MOST_KEPT_FREE);
        }
        // These grow the heap, and leave their advice on it for the smaller arrays that come later.
        // They are never written, so they take no memory.
        drop(std::hint::black_box([(); 5].map(|()| Vec::<u8>::with_capacity(30 << 20))));
    }
}

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() {
        super::out_of_memory::allocation_failed();
    } else if size >= LARGE {
        // SAFETY: neither call touches memory. The advice changes how pages are backed and never
        // what they hold, and if it is refused they stay as they are.
        unsafe {
            let lead = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(block.wrapping_sub(lead).cast(), lead + size, libc::MADV_HUGEPAGE);
        }
    }
    block
}

// SAFETY: every block comes from the system's allocator, and goes back to it.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}
