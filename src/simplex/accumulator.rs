//! A dense vector that finds its nonzeros quickly.

use std::ops::Range;

use crate::model::Matrix;

/// One flag stands for this many values, which is a cache line of them.
pub(super) const BLOCK: usize = 8;

/// The indices and values of a vector's nonzeros.
pub(super) type Sparse = Vec<(usize, f64)>;

/// Setting a flag is a plain store, and the flags are searched many at a time. So one code serves
/// both for a handful of nonzeros among a million values and for a full vector.
#[derive(Default)]
pub(super) struct Accumulator {
    pub values: Vec<f64>,
    /// 1 for each block that may hold a nonzero.
    flags: Vec<u8>,
}

impl Accumulator {
    /// Makes room for at least this many values.
    pub fn grow(&mut self, length: usize) {
        let blocks = length.div_ceil(BLOCK).max(self.flags.len());
        self.flags.resize(blocks, 0);
        self.values.resize(blocks * BLOCK, 0.0);
    }

    #[inline]
    pub fn add(&mut self, index: usize, value: f64) {
        self.values[index] += value;
        self.flags[index / BLOCK] = 1;
    }

    #[inline]
    pub fn add_multiple(&mut self, factor: f64, entries: impl Iterator<Item = (usize, f64)>) {
        let (values, flags) = (&mut self.values[..], &mut self.flags[..]);
        for (index, value) in entries {
            values[index] += factor * value;
            flags[index / BLOCK] = 1;
        }
    }

    /// The same for an outer vector with increasing indices. Dense rows, such as cuts, are mostly runs
    /// of consecutive ones, which are added a block at a time.
    #[inline]
    pub fn add_sorted(&mut self, factor: f64, matrix: &Matrix, outer: usize) {
        let span = matrix.span(outer);
        let (mut indices, mut entries) = (&matrix.indices[span.clone()], &matrix.values[span]);
        while let (Some((own, later)), Some((values, rest))) =
            (indices.split_first_chunk::<BLOCK>(), entries.split_first_chunk::<BLOCK>())
        {
            let (first, last) = (own[0] as usize, own[BLOCK - 1] as usize);
            if last - first >= BLOCK {
                break;
            }
            self.values[first..][..BLOCK]
                .iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += factor * value);
            (self.flags[first / BLOCK], self.flags[last / BLOCK]) = (1, 1);
            (indices, entries) = (later, rest);
        }
        self.add_multiple(
            factor,
            indices.iter().zip(entries).map(|(&index, &value)| (index as usize, value)),
        );
    }

    /// The values in `range`, for the caller to change.
    #[inline]
    pub fn run_mut(&mut self, range: Range<usize>) -> &mut [f64] {
        self.flags[range.start / BLOCK..range.end.div_ceil(BLOCK)].fill(1);
        &mut self.values[range]
    }

    /// The first block from `first` on that may hold a nonzero.
    #[inline]
    pub fn next_block(&self, first: usize) -> Option<usize> {
        match self.flags.get(first)? {
            1 => Some(first),
            _ => memchr::memchr(1, &self.flags[first..]).map(|offset| first + offset),
        }
    }

    /// The last of `blocks` that may hold a nonzero.
    #[inline]
    pub fn last_block(&self, blocks: Range<usize>) -> Option<usize> {
        let flags = &self.flags[blocks.clone()];
        match flags.last()? {
            1 => Some(blocks.end - 1),
            _ => memchr::memrchr(1, flags).map(|offset| blocks.start + offset),
        }
    }

    /// Notes that the caller has zeroed a block.
    #[inline]
    pub fn clear_flag(&mut self, block: usize) {
        self.flags[block] = 0;
    }

    /// Hands over the values that are larger than `negligible`, in order, and leaves all zero.
    #[inline]
    pub fn drain(&mut self, negligible: f64, mut take: impl FnMut(usize, f64)) {
        let mut first = 0;
        while let Some(block) = self.next_block(first) {
            let start = block * BLOCK;
            for (index, value) in (start..).zip(&mut self.values[start..start + BLOCK]) {
                if value.abs() > negligible {
                    take(index, *value);
                }
                *value = 0.0;
            }
            (self.flags[block], first) = (0, block + 1);
        }
    }
}
