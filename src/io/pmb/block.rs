//! Checking what one block holds. A valid checksum proves nothing about a file's author.

use super::PmbFile;
use super::layout::{Block, Kind};
use crate::Result;
use crate::model::INFINITE_BOUND;

/// A little-endian `u32`, at any alignment.
pub(super) type Word = [u8; 4];

#[inline]
pub(super) fn whole(word: Word) -> usize {
    u32::from_le_bytes(word) as usize
}

/// Vectors with increasing indices within their block's span, and finite values that are not zero.
pub(super) struct Sparse<'a> {
    pub lengths: &'a [Word],
    pub indices: &'a [Word],
    pub values: &'a [[u8; 8]],
}

impl Sparse<'_> {
    /// Where each vector's entries are.
    #[inline]
    pub fn spans(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let mut end = 0;
        self.lengths.iter().map(move |&length| {
            let start = end;
            end += whole(length);
            start..end
        })
    }
}

impl PmbFile {
    pub(super) fn sparse<'a>(&self, block: &Block, buffer: &'a mut Vec<u8>) -> Result<Sparse<'a>> {
        let (lengths, rest) = self.with_lengths(block, buffer)?;
        let (indices, values) = rest.split_at(4 * block.entries);
        let (indices, values) = (indices.as_chunks().0, values.as_chunks().0);
        let sparse = Sparse { lengths, indices, values };
        // Counting over the whole block, with no early exit, lets these loops use vector registers.
        let falls = |left: Word, right: Word| u32::from_le_bytes(left) >= u32::from_le_bytes(right);
        let pairs = indices.iter().zip(indices.get(1..).unwrap_or_default());
        let mut unexplained = pairs.filter(|&(&left, &right)| falls(left, right)).count();
        for (item, span) in block.items.clone().zip(sparse.spans()).filter(|v| !v.1.is_empty()) {
            let (first, last) = (indices[span.start], indices[span.end - 1]);
            unexplained -= usize::from(span.start > 0 && falls(indices[span.start - 1], first));
            let least = block.span.start.max(if block.kind == Kind::Hessian { item } else { 0 });
            if whole(first) < least || whole(last) >= block.span.end {
                return Err(self.damaged_block(block, "has an index out of range"));
            }
        }
        if unexplained > 0 {
            return Err(self.damaged_block(block, "has indices that do not increase"));
        }
        let sizes = values.iter().map(|&value| f64::from_le_bytes(value).abs());
        if !sizes.fold(true, |all, size| all & (size > 0.0) & (size < f64::INFINITY)) {
            return Err(self.damaged_block(block, "has a coefficient that is zero or not finite"));
        }
        Ok(sparse)
    }

    /// A block's leading lengths, which add up to its entries, and the bytes after them.
    pub(super) fn with_lengths<'a>(
        &self,
        block: &Block,
        buffer: &'a mut Vec<u8>,
    ) -> Result<(&'a [Word], &'a [u8])> {
        let (lengths, rest) = self.load(block, buffer)?.split_at(4 * block.items.len());
        let lengths = lengths.as_chunks().0;
        if lengths.iter().map(|&length| whole(length) as u64).sum::<u64>() != block.entries as u64 {
            return Err(self.damaged_block(block, "has lengths that do not add up"));
        }
        Ok((lengths, rest))
    }

    /// Fills the zeros in `out` with a block's costs or bounds, from its item number `skipped` on.
    pub(super) fn numbers_into(
        &self,
        block: &Block,
        skipped: usize,
        out: &mut [f64],
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        let stored = &self.load(block, buffer)?.as_chunks().0[skipped..];
        let (least, most, infinite) = match block.kind {
            Kind::ColumnLower | Kind::RowLower => (-INFINITE_BOUND, INFINITE_BOUND, -f64::INFINITY),
            Kind::ColumnUpper | Kind::RowUpper => (-INFINITE_BOUND, INFINITE_BOUND, f64::INFINITY),
            _ => (-f64::INFINITY, f64::INFINITY, f64::NAN),
        };
        // `out` holds fresh zeros, which take no memory until they are written.
        if stored.iter().all(|&number| number == [0; 8]) {
            return Ok(());
        }
        let mut is_sound = true;
        for (out, &stored) in out.iter_mut().zip(stored) {
            *out = f64::from_le_bytes(stored);
            is_sound &= (*out > least) & (*out < most) | (*out == infinite);
        }
        if is_sound { Ok(()) } else { Err(self.damaged_block(block, "has a number out of range")) }
    }

    /// A block's names, as their lengths and their text. Each ends between two characters.
    pub(super) fn text<'a>(
        &self,
        block: &Block,
        buffer: &'a mut Vec<u8>,
    ) -> Result<(&'a [Word], &'a str)> {
        let (lengths, text) = self.with_lengths(block, buffer)?;
        let is_cut_well = |text: &&str| {
            let mut end = 0;
            text.is_ascii()
                || lengths.iter().all(|&length| {
                    end += whole(length);
                    text.is_char_boundary(end)
                })
        };
        let text = str::from_utf8(text).ok().filter(is_cut_well);
        Ok((lengths, text.ok_or_else(|| self.damaged_block(block, "is not UTF-8"))?))
    }
}
