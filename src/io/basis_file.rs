//! The MPS basis file. It lists the departures from the basis in which every row is basic and every
//! column is at its lower bound.

use std::io::{self, Write};
use std::path::Path;

use super::fault::{Warnings, quoted};
use super::labels::Labels;
use super::text::Output;
use super::{mps, write_atomically};
use crate::model::Names;
use crate::{Basis, BasisStatus, Lp, Result};

// Where the fields of fixed format begin.
const KIND: usize = 1;
const COLUMN: usize = 4;
const ROW: usize = 14;

/// The format ignores this field of a `UL` line, but CBC 2.10 skips a line without it in silence.
const NO_ROW: &str = "_dummy_";

/// Other programs make up other names, or the same ones for other rows.
const MADE_UP_NAME: &str = "a row or column without a name gets one in the basis file, which fits \
                            only the model as Peaceman writes it in MPS format";

/// Writes `basis` as an MPS basis (`.bas`) file, and returns warnings such as names that had to
/// change. The names are those that [`write_model`](super::write_model) gives in an MPS file.
pub fn write_basis(lp: &Lp, basis: &Basis, path: impl AsRef<Path>) -> Result<Vec<String>> {
    basis.check(lp)?;
    lp.require(2 * lp.name_bytes())?;
    let mut warnings = Warnings::default();
    write_atomically(path, |sink| write(lp, basis, sink, &mut warnings))?;
    Ok(warnings.into_messages())
}

fn write(lp: &Lp, basis: &Basis, sink: &mut dyn Write, warnings: &mut Warnings) -> io::Result<()> {
    let rows = Labels::new(lp.row_count(), |i| lp.row_name(i), &mps::ROW_SPELLING, warnings);
    let columns =
        Labels::new(lp.column_count(), |j| lp.column_name(j), &mps::COLUMN_SPELLING, warnings);
    // Each basic column takes the place of a nonbasic row. Which one makes no difference.
    let mut displaced = (0..lp.row_count()).filter(|&row| basis.rows[row] != BasisStatus::Basic);
    let mut note_if_unnamed = |names: &Names, index: usize, label: &str| {
        if names.get(index).is_none() {
            warnings.add(MADE_UP_NAME, || quoted(label.as_bytes()));
        }
    };
    let mut out = Output::new(sink);
    out.text("NAME").at(ROW, "PEACEMAN").end_line()?;
    for (column, &status) in basis.columns.iter().enumerate() {
        let name = columns.get(column);
        if status == BasisStatus::Upper {
            note_if_unnamed(&lp.column_names, column, name);
            out.at(KIND, "UL").at(COLUMN, name).at(ROW, NO_ROW).end_line()?;
        } else if status == BasisStatus::Basic
            && let Some(row) = displaced.next()
        {
            note_if_unnamed(&lp.column_names, column, name);
            note_if_unnamed(&lp.row_names, row, rows.get(row));
            let kind = if basis.rows[row] == BasisStatus::Upper { "XU" } else { "XL" };
            out.at(KIND, kind).at(COLUMN, name).at(ROW, rows.get(row)).end_line()?;
        }
    }
    out.text("ENDATA").end_line()?;
    out.flush()
}
