//! Opening a file: its header, its footer and its index.
//!
//! A block's length follows from its counts, and the blocks must fill the file exactly. So once a
//! file is open, no count in it exceeds its size in bytes.

use std::fmt::Display;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::layout::{Block, END, FOOTER_WORDS, HEADER_BYTES, Kind, MAGIC, RECORD_WORDS, VERSION};
use super::source::Source;
use crate::io::fault::Fault;
use crate::model::MAX_DIMENSION;
use crate::support::memory;
use crate::{Error, Result, Sense};

const RECORD_BYTES: usize = 8 * RECORD_WORDS;
const FOOTER_BYTES: usize = 8 * FOOTER_WORDS;
/// The index is read in pieces, so that a false count of blocks allocates nothing.
const RECORDS_A_READ: u64 = 1024;

/// An open `.pmb` file, of which any part may be read, from any thread. Every read checks its
/// blocks' checksums and numbers. Costs, the offset and the Hessian are in the user's own sense.
pub(crate) struct PmbFile {
    source: Source,
    path: PathBuf,
    pub row_count: usize,
    pub column_count: usize,
    pub entry_count: usize,
    pub sense: Sense,
    pub offset: f64,
    /// What `checkpoint::fingerprint` gives for the whole model's minimisation.
    #[allow(dead_code, reason = "only a sharded solve reads it")]
    pub fingerprint: u64,
    lists: [Vec<Block>; Kind::ALL.len()],
}

impl PmbFile {
    /// Reads the header and the index, and no block.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| Fault::System(error).in_file(path))?;
        Self::of(Source::File(file), path)
    }

    pub(in crate::io) fn in_memory(bytes: Vec<u8>, name: &Path) -> Result<Self> {
        Self::of(Source::Memory(bytes), name)
    }

    fn of(source: Source, path: &Path) -> Result<Self> {
        let mut file = Self {
            source,
            path: path.to_owned(),
            row_count: 0,
            column_count: 0,
            entry_count: 0,
            sense: Sense::Minimize,
            offset: 0.0,
            fingerprint: 0,
            lists: Default::default(),
        };
        let length = file.source.len().map_err(|error| Fault::System(error).in_file(path))?;
        file.check_header(length)?;
        file.read_index(length)?;
        file.check_totals()?;
        Ok(file)
    }

    fn check_header(&self, length: u64) -> Result<()> {
        let mut header = [0; HEADER_BYTES];
        self.read_at(0, &mut header[..length.min(HEADER_BYTES as u64) as usize])?;
        if !header.starts_with(MAGIC) {
            return Err(self.refusal(
                "this is not an uncompressed .pmb file: make one with `peaceman convert`".into(),
            ));
        }
        if length < (HEADER_BYTES + FOOTER_BYTES) as u64 {
            return Err(self.damaged("it is cut short"));
        }
        match words(&header) {
            [_, _, VERSION] => Ok(()),
            [_, _, version] => Err(self.refusal(format!(
                "this .pmb file has version {version}, so it needs a newer Peaceman or is damaged"
            ))),
        }
    }

    fn read_index(&mut self, length: u64) -> Result<()> {
        let (mut footer, footer_at) = ([0; FOOTER_BYTES], length - FOOTER_BYTES as u64);
        self.read_at(footer_at, &mut footer)?;
        let [rows, columns, entries, sense, offset, fingerprint, count, checksum, end] =
            words(&footer);
        if end != END {
            return Err(self.damaged("it is cut short, or has more after its end"));
        }
        let room = footer_at - HEADER_BYTES as u64;
        if rows.max(columns) > MAX_DIMENSION as u64
            || rows.max(columns).max(entries) > room.min(usize::MAX as u64)
            || count > room / RECORD_BYTES as u64
        {
            return Err(self.damaged(format_args!(
                "it cannot hold {rows} rows, {columns} columns and {entries} entries in {count} \
                 blocks, as it claims to"
            )));
        }
        [self.row_count, self.column_count, self.entry_count] =
            [rows, columns, entries].map(|count| count as usize);
        (self.offset, self.fingerprint) = (f64::from_bits(offset), fingerprint);
        let index_at = footer_at - count * RECORD_BYTES as u64;
        let (mut hash, mut piece, mut unused) =
            (Xxh3::new(), Vec::new(), HEADER_BYTES as u64..index_at);
        for first in (0..count).step_by(RECORDS_A_READ as usize) {
            piece.resize((count - first).min(RECORDS_A_READ) as usize * RECORD_BYTES, 0);
            self.read_at(index_at + first * RECORD_BYTES as u64, &mut piece)?;
            hash.update(&piece);
            for (number, record) in (first..).zip(piece.chunks(RECORD_BYTES)) {
                let block = self.described(words(record), &unused).ok_or_else(|| {
                    self.damaged(format_args!("its index gives block {number} impossible sizes"))
                })?;
                unused.start += block.bytes as u64;
                let list = &mut self.lists[block.kind as usize];
                memory::reserve(list, 1, size_of::<Block>())?;
                list.push(block);
            }
        }
        hash.update(&footer[..FOOTER_BYTES - 16]);
        if hash.digest() != checksum {
            return Err(self.damaged("its index fails its checksum"));
        }
        if !unused.is_empty() {
            return Err(self.damaged("its blocks do not fill it"));
        }
        if sense > 1 || !self.offset.is_finite() {
            return Err(self.damaged("its objective has no valid sense or constant"));
        }
        self.sense = if sense == 1 { Sense::Maximize } else { Sense::Minimize };
        Ok(())
    }

    /// The block that a record describes, if it fits at the start of the `unused` bytes.
    fn described(&self, record: [u64; RECORD_WORDS], unused: &Range<u64>) -> Option<Block> {
        let [kind, items, entries, low, high, checksum] = record;
        let size = |word: u64| usize::try_from(word).ok();
        let kind = *Kind::ALL.get(size(kind)?)?;
        let bytes =
            kind.bytes(items, entries).filter(|&bytes| bytes <= unused.end - unused.start)?;
        let first = self.item_count(kind);
        let is_sound =
            items > 0 && entries <= unused.end && low <= high && high <= self.column_count as u64;
        is_sound.then_some(Block {
            kind,
            items: first..first.checked_add(size(items)?)?,
            entries: size(entries)?,
            span: size(low)?..size(high)?,
            checksum,
            position: unused.start,
            bytes: size(bytes)?,
        })
    }

    fn check_totals(&self) -> Result<()> {
        let (rows, columns) = (self.row_count, self.column_count);
        for kind in Kind::ALL {
            let allowed = match kind {
                Kind::Rows | Kind::RowLower | Kind::RowUpper => rows..=rows,
                Kind::RowNames => 0..=rows,
                Kind::Hessian | Kind::IntegerColumns | Kind::ColumnNames => 0..=columns,
                Kind::ModelName => 0..=1,
                _ => columns..=columns,
            };
            let counts_matrix = matches!(kind, Kind::Rows | Kind::ColumnLengths);
            if !allowed.contains(&self.item_count(kind))
                || counts_matrix && self.entries_of(kind) != self.entry_count
            {
                return Err(self.damaged(format_args!(
                    "its {} do not add up to {rows} rows, {columns} columns and {} entries",
                    kind.name(),
                    self.entry_count
                )));
            }
        }
        Ok(())
    }

    pub(super) fn list(&self, kind: Kind) -> &[Block] {
        &self.lists[kind as usize]
    }

    /// The blocks that hold any of these items.
    pub(super) fn covering(&self, kind: Kind, items: &Range<usize>) -> &[Block] {
        let list = if items.is_empty() { &[] } else { self.list(kind) };
        let later = &list[list.partition_point(|block| block.items.end <= items.start)..];
        &later[..later.partition_point(|block| block.items.start < items.end)]
    }

    pub(super) fn item_count(&self, kind: Kind) -> usize {
        self.list(kind).last().map_or(0, |block| block.items.end)
    }

    pub(super) fn entries_of(&self, kind: Kind) -> usize {
        self.list(kind).iter().fold(0, |sum, block| block.entries.saturating_add(sum))
    }

    /// A block's bytes, once they have passed their checksum.
    pub(super) fn load<'a>(&self, block: &Block, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        if buffer.len() < block.bytes {
            memory::require_if_large(block.bytes)?;
            *buffer = vec![0; block.bytes];
        }
        let bytes = &mut buffer[..block.bytes];
        self.read_at(block.position, bytes)?;
        if xxh3_64(bytes) != block.checksum {
            return Err(self.damaged_block(block, "fails its checksum"));
        }
        Ok(bytes)
    }

    fn read_at(&self, position: u64, out: &mut [u8]) -> Result<()> {
        self.source.read_at(position, out).map_err(|error| Fault::System(error).in_file(&self.path))
    }

    pub(super) fn damaged_block(&self, block: &Block, fault: &str) -> Error {
        let (name, first, last) = (block.kind.name(), block.items.start, block.items.end - 1);
        self.damaged(format_args!("the block of {name} {first} to {last} {fault}"))
    }

    #[cold]
    pub(super) fn damaged(&self, cause: impl Display) -> Error {
        self.refusal(format!("the .pmb file is damaged: {cause}; copy or write it again"))
    }

    fn refusal(&self, reason: String) -> Error {
        Fault::new(reason).in_file(&self.path)
    }
}

fn words<const N: usize>(bytes: &[u8]) -> [u64; N] {
    std::array::from_fn(|index| u64::from_le_bytes(bytes.as_chunks().0[index]))
}
