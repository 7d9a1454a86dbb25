//! How to read the entries that `kernels/arrange.cu` writes, some of which have 16 bits.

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
