//! The basis in a solution file. HiGHS's styles give each status as a digit.

use std::io::{self, Write};

use super::fields::{after, required, split_last_word, whole};
use super::matching::{Listing, Matcher, NamedValues};
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::text::{Lines, trim, words};
use crate::{Axis, Basis, BasisStatus, Lp};

/// Each status at the place of HiGHS's digit for it.
const BY_DIGIT: [BasisStatus; 4] =
    [BasisStatus::Lower, BasisStatus::Basic, BasisStatus::Upper, BasisStatus::Zero];
/// HiGHS's digit for an item that is nonbasic without saying where.
const NONBASIC: u64 = 4;

const VERSION: &str = "HiGHS_basis_file v2";
/// It has no names, and puts all of a list's digits on one line.
const OLD_VERSION: &str = "HiGHS v1";

fn digit(status: BasisStatus) -> u8 {
    BY_DIGIT.iter().take_while(|&&other| other != status).count() as u8
}

/// The statuses as digits, in the file's own order.
pub(super) struct ListedBasis {
    pub columns: Listing,
    pub rows: Listing,
}

pub(super) fn digits(statuses: Vec<BasisStatus>) -> Vec<f64> {
    statuses.into_iter().map(|status| digit(status).into()).collect()
}

impl ListedBasis {
    /// A basis with other rows or columns than the model's is no basis of it, so that gives `None`.
    pub fn matched_to(self, lp: &Lp) -> Reading<Option<Basis>> {
        let mut matcher = Matcher::new(lp);
        let mut arrange = |axis, listing| -> Reading<Option<Vec<BasisStatus>>> {
            let digits = matcher.arrange(axis, "the basis", Some(listing))?.unwrap_or_default();
            Ok(digits.into_iter().map(|digit| BY_DIGIT.get(digit as usize).copied()).collect())
        };
        let (columns, rows) =
            (arrange(Axis::Column, self.columns)?, arrange(Axis::Row, self.rows)?);
        let fits = matcher.finish().is_ok_and(|mismatches| mismatches.is_empty());
        Ok(columns.zip(rows).filter(|_| fits).map(|(columns, rows)| Basis::new(columns, rows)))
    }
}

/// Writes what follows the section's title.
pub(super) fn write(out: &mut impl Write, basis: Option<(&Lp, &Basis)>) -> io::Result<()> {
    let Some((lp, basis)) = basis else { return writeln!(out, "{VERSION}\nNone") };
    writeln!(out, "{VERSION}\nValid")?;
    for (title, axis) in [("Columns", Axis::Column), ("Rows", Axis::Row)] {
        writeln!(out, "# {title} {}", lp.dimension(axis))?;
        for (index, &status) in basis.on(axis).iter().enumerate() {
            out.write_all(super::as_word(&lp.name_at(axis, index)).as_bytes())?;
            out.write_all(&[b' ', b'0' + digit(status), b'\n'])?;
        }
    }
    Ok(())
}

/// Reads a basis if the current line begins one in a known version.
pub(super) fn read(lines: &mut Lines) -> Reading<Option<ListedBasis>> {
    let is = |line: &[u8], text| after(line, text) == Some(b"");
    let has_names = is(lines.current().text, VERSION);
    if !(has_names || is(lines.current().text, OLD_VERSION)) || !is(required(lines)?, "Valid") {
        return Ok(None);
    }
    let columns = list(lines, "# Columns", has_names)?;
    Ok(Some(ListedBasis { columns, rows: list(lines, "# Rows", has_names)? }))
}

fn list(lines: &mut Lines, title: &str, has_names: bool) -> Reading<Listing> {
    let line = required(lines)?;
    let count = whole(after(line, title).ok_or_else(|| {
        Fault::new(format!("{} should be {title:?} and a count, in the basis", quoted(line)))
    })?)?;
    if !has_names {
        let line = if count == 0 { &[] } else { required(lines)? };
        let values = words(trim(line)).map(status).collect::<Reading<_>>()?;
        return Ok(Listing { names: None, values, is_sparse: false });
    }
    let mut list = NamedValues::default();
    for _ in 0..count {
        let (name, word) = split_last_word(required(lines)?)?;
        list.push(name, status(word)?);
    }
    Ok(list.into_listing(false))
}

fn status(word: &[u8]) -> Reading<f64> {
    match whole(word) {
        Ok(digit @ ..=NONBASIC) => Ok(digit as f64),
        _ => Err(Fault::new(format!("{} is not a basis status, from 0 to 4", quoted(word)))),
    }
}
