//! Entries of 16 bits. Neighbouring rows or columns have neighbouring indices, so a step's entries
//! are often small offsets from a *base*: the least index, and the least place in the table.

use super::arguments::WARP;

/// The 16-bit entry that only fills a slice.
const PADDING: u16 = u16::MAX;

/// How a matrix's 32-bit entries read.
#[derive(Clone, Copy)]
pub(super) struct EntryFormat {
    /// The bits above these are a place in the table of values.
    pub index_bits: u32,
    /// The entry that only fills a slice.
    pub padding: u32,
}

impl EntryFormat {
    /// The index, and the place in the table.
    pub fn parts(self, entry: u32) -> [u32; 2] {
        [entry & !u32::MAX.unbounded_shl(self.index_bits), entry.unbounded_shr(self.index_bits)]
    }

    fn joined(self, [index, place]: [u32; 2]) -> u32 {
        index | place.unbounded_shl(self.index_bits)
    }

    /// Rewrites a slice's entries in the first half of their room, if all fit, and sets the base of
    /// each step. It returns the bits that offsets of indices take, or else zero.
    pub fn narrow(self, entries: &mut [u32], bases: &mut [u32]) -> u8 {
        let mut spans = [0; 2];
        for (step, base) in entries.as_chunks::<WARP>().0.iter().zip(&mut *bases) {
            let (mut least, mut most) = ([u32::MAX; 2], [0; 2]);
            for &entry in step {
                // All ones for padding. Without a branch, the loop is vectorised.
                let hidden = u32::from(entry == self.padding).wrapping_neg();
                for (part, value) in self.parts(entry).into_iter().enumerate() {
                    least[part] = least[part].min(value | hidden);
                    most[part] = most[part].max(value & !hidden);
                }
            }
            spans = [0, 1].map(|part| spans[part].max(most[part].saturating_sub(least[part])));
            *base = self.joined(least);
        }
        let bits = spans[0].max(1).ilog2() + 1;
        if (u64::from(spans[1]) << bits | u64::from(spans[0])) >= PADDING.into() {
            return 0;
        }
        for (number, &base) in bases.iter().enumerate() {
            let step = entries.as_chunks::<WARP>().0[number].map(|entry| {
                let [index, place] = self.parts(entry.wrapping_sub(base));
                if entry == self.padding { PADDING } else { (place << bits | index) as u16 }
            });
            bytemuck::cast_slice_mut(entries)[number * WARP..][..WARP].copy_from_slice(&step);
        }
        bits as u8
    }

    /// The 32-bit entry, as `widened` in `kernels/product.cu` finds it.
    pub fn widened(self, narrow: u16, base: u32, bits: u8) -> u32 {
        let offsets = [u32::from(narrow) % (1 << bits), u32::from(narrow) >> bits];
        if narrow == PADDING { self.padding } else { base + self.joined(offsets) }
    }
}
