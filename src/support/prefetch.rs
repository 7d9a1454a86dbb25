//! Hints that start a read from memory before its value is needed.

/// A smaller array stays in the nearer caches, where a hint only costs time.
const CACHED_BYTES: usize = 1 << 20;
/// About as many misses as a core can wait for at once.
pub(crate) const AHEAD: usize = 32;

/// Starts to fetch an item. Any address will do.
#[inline(always)]
pub(crate) fn prefetch<V>(item: *const V) {
    hint::<V, true>(item);
}

/// As [`prefetch`], but on x86 the item goes only as far as the second-level cache, which can wait for
/// more misses at once than the first. On Zen 4 this and longer distances made an iteration of a large
/// model up to a quarter quicker.
#[inline(always)]
pub(crate) fn prefetch_far<V>(item: *const V) {
    hint::<V, false>(item);
}

#[inline(always)]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), expect(unused_variables))]
fn hint<V, const NEAR: bool>(item: *const V) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<V>()).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        let line = item.cast::<i8>().wrapping_add(offset);
        // SAFETY: every x86-64 processor has this instruction, and it faults at no address.
        unsafe {
            if NEAR { _mm_prefetch::<_MM_HINT_T0>(line) } else { _mm_prefetch::<_MM_HINT_T1>(line) }
        };
    }
    // The intrinsic is not stable.
    #[cfg(target_arch = "aarch64")]
    for offset in (0..size_of::<V>()).step_by(64) {
        // SAFETY: every 64-bit ARM processor has this instruction, and it faults at no address.
        unsafe {
            std::arch::asm!(
                "prfm pldl1keep, [{}]",
                in(reg) item.addr().wrapping_add(offset),
                options(nomem, nostack, preserves_flags),
            );
        }
    }
}

/// [`prefetch_far`] for what lies `distance` items after `item` in its array.
#[inline(always)]
pub(crate) fn prefetch_ahead<V>(item: &V, distance: usize) {
    prefetch_far(std::ptr::from_ref(item).wrapping_add(distance));
}

/// Starts to fetch the items of a large array at the first few of `indices`.
#[inline(always)]
pub(crate) fn prefetch_at<V>(array: &[V], indices: impl Iterator<Item = usize>) {
    if size_of_val(array) > CACHED_BYTES {
        indices.take(AHEAD).for_each(|index| prefetch(array.as_ptr().wrapping_add(index)));
    }
}
