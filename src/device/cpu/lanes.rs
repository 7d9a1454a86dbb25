//! Vectors stored in aligned groups of 16, which threads write in disjoint parts.

use std::cell::UnsafeCell;
use std::ops::Range;

use crate::device::real::Real;

/// Lines in a slice, and entries in a step: one AVX-512 register of f32.
pub(super) const LANES: usize = 16;

/// Sixteen values that start a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Group<T>(pub [T; LANES]);

impl<T: Real> Group<T> {
    pub const ZERO: Self = Self([T::ZERO; LANES]);
}

/// Starts to fetch what lies `distance` items after `item` in its array.
#[inline(always)]
pub(super) fn prefetch_ahead<V>(item: &V, distance: usize) {
    prefetch(std::ptr::from_ref(item).wrapping_add(distance));
}

/// Starts to fetch an item from memory. Any address will do.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(super) fn prefetch<V>(item: *const V) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<V>()).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has this instruction, and it faults at no address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(item.cast::<i8>().wrapping_add(offset)) };
    }
}

/// A vector that one pass writes, block by block, and the next pass reads whole.
pub(super) struct SharedVector<T>(Box<[UnsafeCell<Group<T>>]>);

// SAFETY: through a shared reference the cells are reached only by `unsafe` methods, whose callers
// keep writers apart from each other and from readers.
unsafe impl<T: Real> Sync for SharedVector<T> {}

impl<T: Real> SharedVector<T> {
    pub fn zeros(groups: usize) -> Self {
        Self((0..groups).map(|_| UnsafeCell::new(Group::ZERO)).collect())
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        // SAFETY: the borrow is exclusive, and groups of 16 floats have no padding between them.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * LANES) }
    }

    /// # Safety
    /// No thread may write to the vector while the result lives.
    pub unsafe fn values(&self) -> &[T] {
        // SAFETY: the caller excludes writers, and groups have no padding between them.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() * LANES) }
    }

    /// # Safety
    /// Nothing else may read or write these groups while the result lives.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the groups are in `UnsafeCell`s")]
    pub unsafe fn part(&self, groups: Range<usize>) -> &mut [Group<T>] {
        let cells = &self.0[groups];
        // SAFETY: the caller has these cells to itself, and a cell is laid out as its content.
        unsafe { std::slice::from_raw_parts_mut(UnsafeCell::raw_get(cells.as_ptr()), cells.len()) }
    }
}
