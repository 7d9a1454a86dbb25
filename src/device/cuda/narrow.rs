//! Entries of 16 bits. Neighbouring rows or columns have neighbouring indices, so a step's entries
//! are often small offsets from a *base*: an index, and the least place in the table.
//!
//! A step has two bases, at its least index and below its greatest, since a block of a model mostly
//! also has a few linking entries far away. On scenario trees, that lets about twice as many fit.

use super::arguments::WARP;

/// The 16-bit entry that only fills a slice.
const PADDING: u16 = u16::MAX;
/// The bits that are left beside the choice of a base.
const OFFSET_BITS: u32 = 15;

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

    /// The least and the greatest of each part of a step's entries.
    fn extremes(self, step: &[u32; WARP]) -> [[u32; 2]; 2] {
        let (mut least, mut most) = ([u32::MAX; 2], [0; 2]);
        for &entry in step {
            // All ones for padding. Without a branch, the loop is vectorised.
            let hidden = u32::from(entry == self.padding).wrapping_neg();
            for (part, value) in self.parts(entry).into_iter().enumerate() {
                least[part] = least[part].min(value | hidden);
                most[part] = most[part].max(value & !hidden);
            }
        }
        [least, most]
    }

    /// Rewrites a slice's entries in the first half of their room, if all fit, and sets the bases of
    /// each step. It returns the bits that offsets of indices take, or else zero.
    pub fn narrow(self, entries: &mut [u32], bases: &mut [[u32; 2]]) -> u8 {
        let (steps, mut places) = (entries.as_chunks::<WARP>().0, 0);
        for (step, bases) in steps.iter().zip(&mut *bases) {
            let [least, most] = self.extremes(step);
            places = places.max(most[1].saturating_sub(least[1]));
            *bases = [least[0], most[0]].map(|index| self.joined([index, least[1]]));
        }
        let bits = OFFSET_BITS - (u32::BITS - places.leading_zeros());
        for (step, bases) in steps.iter().zip(&mut *bases) {
            // The greatest offset from the upper base could read as padding, so it is not used.
            bases[1] -= self.parts(bases[1])[0].min((1 << bits) - 2);
            let [lower, upper] = bases.map(|base| self.parts(base)[0]);
            let between = lower.saturating_add(1 << bits)..upper;
            let is_lost = |&entry: &u32| between.contains(&self.parts(entry)[0]);
            // Padding has the greatest index of all, and so is never between.
            if step.iter().fold(false, |any, entry| any | is_lost(entry)) {
                return 0;
            }
        }
        for (number, &[lower, upper]) in bases.iter().enumerate() {
            let step = entries.as_chunks::<WARP>().0[number].map(|entry| {
                let is_upper = self.parts(entry)[0] >= self.parts(upper)[0];
                let base = if is_upper { upper } else { lower };
                let [index, place] = self.parts(entry.wrapping_sub(base));
                let narrow = u32::from(is_upper) << OFFSET_BITS | place << bits | index;
                if entry == self.padding { PADDING } else { narrow as u16 }
            });
            bytemuck::cast_slice_mut(entries)[number * WARP..][..WARP].copy_from_slice(&step);
        }
        bits as u8
    }

    /// The 32-bit entry, as `widened` in `kernels/product.cu` finds it.
    pub fn widened(self, narrow: u16, bases: [u32; 2], bits: u8) -> u32 {
        let both = u32::from(narrow) % (1 << OFFSET_BITS);
        let entry = || {
            bases[usize::from(narrow >> OFFSET_BITS)]
                + self.joined([both % (1 << bits), both >> bits])
        };
        if narrow == PADDING { self.padding } else { entry() }
    }
}
