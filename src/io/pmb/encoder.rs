//! Cutting valid rows and columns into blocks, in one pass and without seeking.

use std::io::{self, Write};

use xxhash_rust::xxh3::xxh3_64;

use super::layout::{END, Kind, MAGIC, VERSION};
use crate::model::{Field, Fingerprint};
use crate::{Lp, Sense};

/// A block closes at this share of its list so far, so that a small model can be divided too.
const BLOCKS_AT_LEAST: usize = 64;
/// Items and entries. The largest block of rows, at 400 KB, is still read within the cache.
const BLOCK_SIZES: (usize, usize) = (64, 1 << 15);

pub(in crate::io) fn write(lp: &Lp, sink: &mut dyn Write) -> io::Result<()> {
    let (program, mut encoder) = (&lp.stated, Encoder::new(sink, lp.sense)?);
    encoder.column_lengths.reserve_exact(lp.column_count());
    for (column, &cost) in program.cost.iter().enumerate() {
        let name = lp.column_names.get(column).unwrap_or_default();
        encoder.column(name, cost, program.columns.get(column))?;
    }
    let by_row = program.by_column.transposed();
    for row in 0..lp.row_count() {
        let name = lp.row_names.get(row).unwrap_or_default();
        encoder.row(name, program.rows.get(row), by_row.outer(row))?;
    }
    if let Some(hessian) = &program.hessian {
        for column in 0..lp.column_count() {
            encoder.hessian_column(hessian.outer(column).filter(|entry| entry.0 >= column))?;
        }
    }
    for &column in &lp.integer_columns {
        encoder.word(Kind::IntegerColumns, column as u32, 0)?;
    }
    encoder.finish(&lp.name, program.offset).map(drop)
}

/// The unfinished block of one list.
#[derive(Default)]
struct Open {
    /// What each item has, then the indices or the text, and then the values.
    parts: [Vec<u8>; 3],
    items: usize,
    entries: usize,
    span: Option<(usize, usize)>,
    /// The items of the whole list, and the items and entries of its closed blocks.
    listed: usize,
    closed: usize,
}

pub(super) struct Encoder<W> {
    sink: W,
    sense: Sense,
    open: [Open; Kind::ALL.len()],
    index: Vec<[u64; 6]>,
    fingerprint: Fingerprint,
    pub column_lengths: Vec<u32>,
}

impl<W: Write> Encoder<W> {
    pub fn new(mut sink: W, sense: Sense) -> io::Result<Self> {
        sink.write_all(MAGIC)?;
        sink.write_all(&VERSION.to_le_bytes())?;
        let (open, index, fingerprint, column_lengths) = Default::default();
        Ok(Self { sink, sense, open, index, fingerprint, column_lengths })
    }

    pub fn count(&self, kind: Kind) -> usize {
        self.open[kind as usize].listed
    }

    pub fn column(&mut self, name: &str, cost: f64, (lower, upper): (f64, f64)) -> io::Result<()> {
        self.name(Kind::ColumnNames, self.column_lengths.len(), name)?;
        self.column_lengths.push(0);
        self.number(Kind::Cost, Field::Cost, cost)?;
        self.number(Kind::ColumnLower, Field::ColumnLower, lower)?;
        self.number(Kind::ColumnUpper, Field::ColumnUpper, upper)
    }

    /// The `terms` are in columns that have been given, in increasing order, and are not zero.
    pub fn row(
        &mut self,
        name: &str,
        (lower, upper): (f64, f64),
        terms: impl Iterator<Item = (usize, f64)> + Clone,
    ) -> io::Result<()> {
        let row = self.count(Kind::Rows);
        self.name(Kind::RowNames, row, name)?;
        self.number(Kind::RowLower, Field::RowLower, lower)?;
        self.number(Kind::RowUpper, Field::RowUpper, upper)?;
        for (column, value) in terms.clone() {
            self.fingerprint.add(Field::Matrix, row, column, value);
            self.column_lengths[column] += 1;
        }
        self.vector(Kind::Rows, terms)
    }

    /// The next column of the Hessian, from its diagonal down.
    pub fn hessian_column(
        &mut self,
        terms: impl Iterator<Item = (usize, f64)> + Clone,
    ) -> io::Result<()> {
        let column = self.count(Kind::Hessian);
        for (row, value) in terms.clone() {
            self.fingerprint.add(Field::Hessian, row, column, self.sense.sign() * value);
        }
        self.vector(Kind::Hessian, terms)
    }

    pub fn finish(mut self, name: &str, offset: f64) -> io::Result<W> {
        let lengths = std::mem::take(&mut self.column_lengths);
        for &length in &lengths {
            self.word(Kind::ColumnLengths, length, length as usize)?;
        }
        self.name(Kind::ModelName, 0, name)?;
        Kind::ALL.into_iter().try_for_each(|kind| self.close(kind))?;
        self.fingerprint.add(Field::Offset, 0, 0, self.sense.sign() * offset);
        let footer = [
            self.count(Kind::Rows) as u64,
            lengths.len() as u64,
            lengths.iter().copied().map(u64::from).sum(),
            u64::from(self.sense == Sense::Maximize),
            offset.to_bits(),
            self.fingerprint.0,
            self.index.len() as u64,
        ];
        let words = self.index.iter().flatten().chain(&footer);
        let mut tail: Vec<u8> = words.flat_map(|word| word.to_le_bytes()).collect();
        tail.extend([xxh3_64(&tail), END].into_iter().flat_map(u64::to_le_bytes));
        self.sink.write_all(&tail)?;
        Ok(self.sink)
    }

    fn number(&mut self, kind: Kind, field: Field, value: f64) -> io::Result<()> {
        let minimised = if kind == Kind::Cost { self.sense.sign() * value } else { value };
        self.fingerprint.add(field, self.count(kind), 0, minimised);
        self.item(kind, &value.to_le_bytes(), 0)
    }

    /// A list of names ends with the last that is not empty.
    fn name(&mut self, kind: Kind, item: usize, name: &str) -> io::Result<()> {
        if name.is_empty() {
            return Ok(());
        }
        let length =
            u32::try_from(name.len()).map_err(|_| io::Error::other("a name is too long"))?;
        (self.count(kind)..item).try_for_each(|_| self.word(kind, 0, 0))?;
        self.open[kind as usize].parts[1].extend_from_slice(name.as_bytes());
        self.word(kind, length, name.len())
    }

    fn vector(&mut self, kind: Kind, terms: impl Iterator<Item = (usize, f64)>) -> io::Result<()> {
        let (open, mut length) = (&mut self.open[kind as usize], 0);
        for (index, value) in terms {
            let (low, high) = open.span.unwrap_or((index, 0));
            open.span = Some((low.min(index), high.max(index + 1)));
            open.parts[1].extend((index as u32).to_le_bytes());
            open.parts[2].extend(value.to_le_bytes());
            length += 1;
        }
        self.word(kind, length, length as usize)
    }

    fn word(&mut self, kind: Kind, word: u32, entries: usize) -> io::Result<()> {
        self.item(kind, &word.to_le_bytes(), entries)
    }

    #[inline]
    fn item(&mut self, kind: Kind, bytes: &[u8], entries: usize) -> io::Result<()> {
        let open = &mut self.open[kind as usize];
        open.parts[0].extend_from_slice(bytes);
        open.listed += 1;
        open.items += 1;
        open.entries += entries;
        let size = (open.closed / BLOCKS_AT_LEAST).clamp(BLOCK_SIZES.0, BLOCK_SIZES.1);
        if open.items + open.entries < size { Ok(()) } else { self.close(kind) }
    }

    fn close(&mut self, kind: Kind) -> io::Result<()> {
        let Open { parts: [block, middle, last], items, entries, span, closed, .. } =
            &mut self.open[kind as usize];
        if *items == 0 {
            return Ok(());
        }
        block.append(middle);
        block.append(last);
        let (low, high) = span.take().unwrap_or_default();
        let [number, count, size, low, high] =
            [kind as usize, *items, *entries, low, high].map(|word| word as u64);
        self.index.push([number, count, size, low, high, xxh3_64(block)]);
        self.sink.write_all(block)?;
        block.clear();
        *closed += std::mem::take(items) + std::mem::take(entries);
        Ok(())
    }
}
