//! Writing a model that is never in memory.

use std::io;
use std::ops::RangeBounds;
use std::path::{Path, PathBuf};

use super::encoder::Encoder;
use super::layout::Kind;
use crate::model::{INFINITE_BOUND, MAX_DIMENSION, interval};
use crate::support::atomic_file::AtomicFile;
use crate::support::memory;
use crate::{Error, Result, Sense};

/// Writes a `.pmb` model file a row or a column at a time, and keeps only four bytes for each column.
///
/// The file appears when [`finish`](Self::finish) succeeds. A row or a column that is refused
/// changes nothing, so writing may go on.
///
/// ```
/// use peaceman::{Sense, io};
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("diet.pmb");
///
/// let mut file = io::PmbWriter::create(&path, "diet", Sense::Minimize, 0.0)?;
/// let oats = file.add_column("oats", 2.0, 0.0..=3.0)?;
/// let milk = file.add_column("milk", 3.0, 0.0..)?;
/// file.add_row("energy", 4.0.., [(oats, 1.0), (milk, 1.0)])?;
/// file.finish()?;
/// assert_eq!(io::read_model(&path)?.entry_count(), 2);
/// # Ok::<(), peaceman::Error>(())
/// ```
pub struct PmbWriter {
    encoder: Encoder<AtomicFile>,
    path: PathBuf,
    name: String,
    offset: f64,
    terms: Vec<(usize, f64)>,
    /// Part of a block may have been written, so nothing more can be.
    is_broken: bool,
}

impl PmbWriter {
    /// Begins the file of a model with this name, direction and constant in its objective.
    pub fn create(path: impl AsRef<Path>, name: &str, sense: Sense, offset: f64) -> Result<Self> {
        if !offset.is_finite() {
            return Err(Error::input(format!("the objective's constant is {offset}")));
        }
        let path = path.as_ref().to_owned();
        let encoder = AtomicFile::create(&path).and_then(|file| Encoder::new(file, sense));
        let encoder = encoder.map_err(|source| failure(&path, source))?;
        Ok(Self { encoder, path, name: name.into(), offset, terms: Vec::new(), is_broken: false })
    }

    /// Adds a variable and returns its index. The name may be empty; bounds are always closed.
    pub fn add_column(
        &mut self,
        name: &str,
        cost: f64,
        bounds: impl RangeBounds<f64>,
    ) -> Result<usize> {
        let column = self.encoder.count(Kind::Cost);
        let refuse = |fault| refusal("column", column, name, fault);
        let bounds = checked_bounds(column, bounds).map_err(refuse)?;
        if !cost.is_finite() {
            return Err(refuse(format!("has the cost {cost}, which must be finite")));
        }
        memory::reserve(&mut self.encoder.column_lengths, 1, size_of::<u32>())?;
        self.encode(|encoder, _| encoder.column(name, cost, bounds)).map(|()| column)
    }

    /// Adds a constraint on (column, coefficient) terms and returns its index. The columns must
    /// have been added. Repeats are summed.
    pub fn add_row(
        &mut self,
        name: &str,
        bounds: impl RangeBounds<f64>,
        terms: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<usize> {
        let row = self.encoder.count(Kind::Rows);
        let refuse = |fault| refusal("row", row, name, fault);
        let bounds = checked_bounds(row, bounds).map_err(refuse)?;
        self.gather(terms, refuse)?;
        self.encode(|encoder, terms| encoder.row(name, bounds, terms.iter().copied())).map(|()| row)
    }

    /// Adds the next column of the symmetric Q in x'Qx / 2, as its (row, value) entries on and below
    /// the diagonal, and returns its index. Those that are never added are empty there.
    pub fn add_hessian_column(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
    ) -> Result<usize> {
        let column = self.encoder.count(Kind::Hessian);
        let refuse = |fault| refusal("the Hessian's column", column, "", fault);
        if column >= self.encoder.count(Kind::Cost) {
            return Err(refuse("comes before the model's column".into()));
        }
        self.gather(entries, refuse)?;
        if let Some((row, _)) = self.terms.first().filter(|entry| entry.0 < column) {
            return Err(refuse(format!("has an entry in row {row}: give only the lower triangle")));
        }
        self.encode(|encoder, terms| encoder.hessian_column(terms.iter().copied())).map(|()| column)
    }

    /// Writes the index, and gives the file its name.
    pub fn finish(mut self) -> Result<()> {
        self.encode(|_, _| Ok(()))?;
        let finished = self.encoder.finish(&self.name, self.offset).and_then(AtomicFile::commit);
        finished.map_err(|source| failure(&self.path, source))
    }

    /// Leaves the terms in `self.terms`, sorted and summed, without zeros.
    fn gather(
        &mut self,
        given: impl IntoIterator<Item = (usize, f64)>,
        refuse: impl Fn(String) -> Error,
    ) -> Result<()> {
        let (terms, count) = (&mut self.terms, self.encoder.count(Kind::Cost));
        terms.clear();
        for term in given {
            // The encoder copies each term twice.
            memory::reserve(terms, 1, 3 * size_of_val(&term))?;
            terms.push(term);
        }
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|later, kept| {
            kept.1 += if later.0 == kept.0 { later.1 } else { 0.0 };
            later.0 == kept.0
        });
        if let Some((column, _)) = terms.last().filter(|term| term.0 >= count) {
            return Err(refuse(format!("names column {column}, but only {count} have been added")));
        }
        terms.retain(|term| term.1 != 0.0);
        terms.iter().find(|term| !term.1.is_finite()).map_or(Ok(()), |(column, value)| {
            Err(refuse(format!("has {value} for column {column}, which must be finite")))
        })
    }

    fn encode(
        &mut self,
        work: impl FnOnce(&mut Encoder<AtomicFile>, &[(usize, f64)]) -> io::Result<()>,
    ) -> Result<()> {
        let outcome = match self.is_broken {
            true => Err(io::Error::other("an earlier write failed")),
            false => work(&mut self.encoder, &self.terms),
        };
        self.is_broken = outcome.is_err();
        outcome.map_err(|source| failure(&self.path, source))
    }
}

impl std::fmt::Debug for PmbWriter {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("PmbWriter").field("path", &self.path).finish_non_exhaustive()
    }
}

/// The bounds of the row or column with this index, with huge ones made infinite.
fn checked_bounds(index: usize, bounds: impl RangeBounds<f64>) -> Result<(f64, f64), String> {
    let (lower, upper) = interval(bounds);
    if index >= MAX_DIMENSION {
        Err(format!("goes past the limit of {MAX_DIMENSION} rows or columns"))
    } else if lower < INFINITE_BOUND && upper > -INFINITE_BOUND {
        Ok((crate::io::text::widened(lower), crate::io::text::widened(upper)))
    } else {
        Err(format!("has the bounds {lower:e} and {upper:e}, which no value can meet"))
    }
}

fn refusal(what: &str, index: usize, name: &str, fault: String) -> Error {
    let name = if name.is_empty() { String::new() } else { format!(" ({name:?})") };
    Error::input(format!("{what} {index}{name} {fault}"))
}

fn failure(path: &Path, source: io::Error) -> Error {
    Error::Io { action: "write", path: path.to_owned(), source }
}
