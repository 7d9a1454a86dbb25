//! Vectors stored in aligned groups of 16, which threads write in disjoint parts.

use std::cell::UnsafeCell;
use std::ops::Range;

use crate::device::real::Real;
use crate::support::pool::WorkerPool;

/// Rows or columns in a slice, and entries in a step: one AVX-512 register of f32.
pub(super) const LANES: usize = 16;
/// The lanes of one AVX2 register of f32.
pub(super) const HALF: usize = LANES / 2;

/// Sixteen values that start a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Group<T>(pub [T; LANES]);

impl<T: Real> Group<T> {
    pub const ZERO: Self = Self([T::ZERO; LANES]);
}

/// A vector that one pass writes, block by block, and the next pass reads whole.
pub(super) struct SharedVector<T>(Box<[UnsafeCell<Group<T>>]>);

// SAFETY: through a shared reference the cells are reached only by `unsafe` methods, whose callers
// keep writers apart from each other and from readers.
unsafe impl<T: Real> Sync for SharedVector<T> {}

impl<T: Real> SharedVector<T> {
    pub fn zeros(groups: usize, pool: &WorkerPool) -> Self {
        Self(pool.filled(groups, |_| UnsafeCell::new(Group::ZERO)).into())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        // SAFETY: the borrow is exclusive, and groups of 16 floats have no padding between them.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * LANES) }
    }

    /// # Safety
    /// No thread may write to the vector while the result lives.
    pub unsafe fn values(&self) -> &[T] {
        // SAFETY: the caller excludes writers.
        unsafe { self.values_before(self.0.len()) }
    }

    /// # Safety
    /// No thread may write to the groups before `end` while the result lives.
    pub unsafe fn values_before(&self, end: usize) -> &[T] {
        // SAFETY: the caller excludes writers, and groups have no padding between them.
        unsafe { std::slice::from_raw_parts(self.0[..end].as_ptr().cast(), end * LANES) }
    }

    /// # Safety
    /// No thread may be writing this group.
    #[inline(always)]
    pub unsafe fn group(&self, group: usize) -> Group<T> {
        // SAFETY: the caller excludes writers.
        unsafe { *self.0[group].get() }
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

/// A place in an array. Unlike a slice it takes one register, and a product's loops have none
/// to spare: with slices, their spills made an iteration slower.
pub(super) struct Cursor<V>(pub *const V);

impl<V> Cursor<V> {
    #[inline(always)]
    pub fn new(array: &[V], first: usize) -> Self {
        Self(array[first..].as_ptr())
    }

    /// # Safety
    /// The array must be alive, and have another item.
    #[inline(always)]
    pub unsafe fn next<'a>(&mut self) -> &'a V {
        // SAFETY: the caller vouches for the item, and a pointer may be just past an array's end.
        unsafe {
            self.0 = self.0.add(1);
            &*self.0.sub(1)
        }
    }
}
