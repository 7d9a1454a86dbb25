//! What an epoch keeps fixed for each row or column.
//!
//! On a large model these vectors are most of what an iteration reads. So each has an array of its
//! own, and a block does not read a bound that all its members lack, or that equals the other.

use std::ops::Range;

use super::lanes::{Group, LANES};
use super::layout::Block;
use crate::device::real::Real;
use crate::support::pool::WorkerPool;

/// The bits of a group's or a block's *kind*, each of which holds for all its members.
pub(super) const NO_LOWER: u8 = 1;
pub(super) const NO_UPPER: u8 = 2;
pub(super) const EQUAL_BOUNDS: u8 = 4;
pub(super) const ANY_KIND: u8 = NO_LOWER | NO_UPPER | EQUAL_BOUNDS;

#[derive(Clone, Copy)]
pub(super) struct EpochConstants<V> {
    /// l - x0, or L - Ax0.
    pub lower: V,
    /// u - x0, or U - Ax0.
    pub upper: V,
    /// c - A'y0, or -y0.
    pub shift: V,
    /// tau, or omega.
    pub step: V,
}

impl<V> EpochConstants<V> {
    #[inline(always)]
    pub fn map<W>(&self, with: impl Fn(&V) -> W) -> EpochConstants<W> {
        let [lower, upper, shift, step] =
            [with(&self.lower), with(&self.upper), with(&self.shift), with(&self.step)];
        EpochConstants { lower, upper, shift, step }
    }
}

pub(super) struct Constants<T> {
    pub arrays: EpochConstants<Vec<Group<T>>>,
    /// The kind of each block.
    kinds: Vec<u8>,
    /// What stands in for a missing lower bound, and for a missing upper one.
    infinities: [Group<T>; 2],
}

/// Where a block's first group finds a constant, and how far on each next one does.
#[derive(Clone, Copy)]
pub(super) struct Stream<T> {
    pub first: *const Group<T>,
    pub stride: usize,
}

impl<T: Real> Constants<T> {
    pub fn new(groups: usize, blocks: usize, pool: &WorkerPool) -> Self {
        let empty = EpochConstants { lower: (), upper: (), shift: (), step: () };
        Self {
            arrays: empty.map(|()| pool.filled(groups, |_| Group::ZERO)),
            kinds: vec![0; blocks],
            infinities: [-T::INFINITY, T::INFINITY].map(|bound| Group([bound; LANES])),
        }
    }

    #[inline(always)]
    pub fn group(&self, group: usize) -> EpochConstants<&Group<T>> {
        let EpochConstants { lower, upper, shift, step } = &self.arrays;
        let [lower, upper, shift, step] =
            [&lower[group], &upper[group], &shift[group], &step[group]];
        EpochConstants { lower, upper, shift, step }
    }

    /// The kind of a row or column with these bounds.
    #[inline]
    pub fn kind(lower: T, upper: T) -> u8 {
        (u8::from(lower == -T::INFINITY) * NO_LOWER)
            | (u8::from(upper == T::INFINITY) * NO_UPPER)
            | (u8::from(lower == upper) * EQUAL_BOUNDS)
    }

    pub fn set_kinds(&mut self, blocks: &[Block], of_groups: &[u8]) {
        for (kind, block) in self.kinds.iter_mut().zip(blocks) {
            *kind = of_groups[block.groups.clone()].iter().fold(ANY_KIND, |all, kind| all & kind);
        }
    }

    /// The streams of the block with this number and these groups.
    #[inline(always)]
    pub fn streams(&self, block: usize, groups: Range<usize>) -> EpochConstants<Stream<T>> {
        let stream =
            |array: &Vec<Group<T>>| Stream { first: array[groups.clone()].as_ptr(), stride: 1 };
        let missing = |side: usize| Stream { first: &self.infinities[side], stride: 0 };
        let (mut all, kind) = (self.arrays.map(stream), self.kinds[block]);
        if kind & EQUAL_BOUNDS != 0 {
            // The shift then has no effect, whatever it is.
            (all.upper, all.shift) = (all.lower, all.lower);
        }
        if kind & NO_LOWER != 0 {
            all.lower = missing(0);
        }
        if kind & NO_UPPER != 0 {
            all.upper = missing(1);
        }
        all
    }

    /// How many groups of all the arrays an iteration reads.
    pub fn groups_read(&self, blocks: &[Block]) -> usize {
        let arrays =
            |kind: u8| if kind == EQUAL_BOUNDS { 2 } else { 4 - kind.count_ones() as usize };
        blocks.iter().zip(&self.kinds).map(|(block, &kind)| block.groups.len() * arrays(kind)).sum()
    }
}
