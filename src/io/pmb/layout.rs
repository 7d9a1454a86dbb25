//! What the reader and the writer agree on.

use std::ops::Range;

pub(in crate::io) const MAGIC: &[u8; 16] = b"\x89peaceman-model\n";
pub(super) const VERSION: u64 = 1;
/// The magic and the version.
pub(super) const HEADER_BYTES: usize = 24;
pub(super) const RECORD_WORDS: usize = 6;
/// Rows, columns, entries, sense, offset, fingerprint, blocks, checksum and [`END`].
pub(super) const FOOTER_WORDS: usize = 9;
pub(super) const END: u64 = u64::from_le_bytes(*b"pmb-end\n");

/// What a block holds. The blocks of one kind, in the file's order, make one list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Rows,
    Hessian,
    Cost,
    ColumnLower,
    ColumnUpper,
    RowLower,
    RowUpper,
    ColumnLengths,
    IntegerColumns,
    RowNames,
    ColumnNames,
    ModelName,
}

impl Kind {
    /// Each kind at the place of its number in the file.
    pub const ALL: [Self; 12] = [
        Self::Rows,
        Self::Hessian,
        Self::Cost,
        Self::ColumnLower,
        Self::ColumnUpper,
        Self::RowLower,
        Self::RowUpper,
        Self::ColumnLengths,
        Self::IntegerColumns,
        Self::RowNames,
        Self::ColumnNames,
        Self::ModelName,
    ];

    /// The length of a block, unless it overflows.
    pub fn bytes(self, items: u64, entries: u64) -> Option<u64> {
        let (per_item, per_entry) = match self {
            Self::Rows | Self::Hessian => (4, 12),
            Self::RowNames | Self::ColumnNames | Self::ModelName => (4, 1),
            Self::ColumnLengths | Self::IntegerColumns => (4, 0),
            _ => (8, 0),
        };
        items.checked_mul(per_item)?.checked_add(entries.checked_mul(per_entry)?)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Rows => "rows",
            Self::Hessian => "Hessian columns",
            Self::Cost => "costs",
            Self::ColumnLower => "columns' lower bounds",
            Self::ColumnUpper => "columns' upper bounds",
            Self::RowLower => "rows' lower bounds",
            Self::RowUpper => "rows' upper bounds",
            Self::ColumnLengths => "columns' lengths",
            Self::IntegerColumns => "integer columns",
            Self::RowNames => "rows' names",
            Self::ColumnNames => "columns' names",
            Self::ModelName => "model's names",
        }
    }
}

/// A block's record in the index, with the places that follow from the records before it.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub kind: Kind,
    /// Its rows, or its columns.
    pub items: Range<usize>,
    /// The entries of those rows or columns, or the bytes of their names.
    pub entries: usize,
    /// Every index of a sparse block lies in here.
    pub span: Range<usize>,
    pub checksum: u64,
    pub position: u64,
    pub bytes: usize,
}
