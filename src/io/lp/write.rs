//! Writing the LP format, in the subset that other programs agree on.

use std::io;

use super::NAME_COMMENT;
use super::keyword::Keyword;
use super::scan::{is_name_byte, is_stray};
use crate::Sense;
use crate::io::fault::quoted;
use crate::io::labels::{Labels, Spelling};
use crate::io::split_rows::SECOND_HALF;
use crate::io::text::Output;
use crate::io::writer::Page;
use crate::model::Matrix;

/// A line is broken once it is this long, which leaves room for a longest name in 510 bytes.
const LINE_LENGTH: usize = 80;

pub(in crate::io) const SPELLING: Spelling = Spelling {
    allows: |character| !character.is_ascii() || is_name_byte(character as u8),
    is_reserved: |name| {
        // Some readers join `lazy` or `user` to a word on the next line.
        let words = ["free", "inf", "infinity", "nan", "lazy", "user"];
        name.starts_with(|first: char| first.is_ascii_digit() || first == '.')
            || name.ends_with(';')
            || is_stray(name.as_bytes())
            || Keyword::named(name.as_bytes()).is_some()
            || words.iter().any(|word| name.eq_ignore_ascii_case(word))
    },
};

pub(in crate::io) fn write(page: &mut Page) -> io::Result<()> {
    if !page.name.is_empty() {
        page.out.text("\\").text(NAME_COMMENT).at(0, &page.name).end_line()?;
    }
    objective(page)?;
    page.out.text("Subject To").end_line()?;
    let by_row = page.lp.stated.by_column.transposed();
    (0..by_row.outer_dim()).try_for_each(|index| row(page, &by_row, index))?;
    bounds(page)?;
    integers(page)?;
    page.out.text("End").end_line()
}

/// Writes a sign and a number, on a new line if this one is full.
fn signed(out: &mut Output, value: f64) -> io::Result<()> {
    if out.line_length() >= LINE_LENGTH {
        out.end_line()?;
    }
    out.text(if value < 0.0 { " - " } else { " + " }).number(value.abs());
    Ok(())
}

fn sum(
    out: &mut Output,
    label: &str,
    columns: &Labels,
    terms: impl Iterator<Item = (usize, f64)>,
) -> io::Result<()> {
    out.at(1, label).text(":");
    for (column, value) in terms {
        signed(out, value)?;
        out.at(0, columns.get(column));
    }
    Ok(())
}

/// Lists every column, as the order of first mention is the order of the columns.
fn objective(page: &mut Page) -> io::Result<()> {
    let Page { lp, out, rows, columns, .. } = page;
    out.text(if lp.sense() == Sense::Maximize { "Maximize" } else { "Minimize" }).end_line()?;
    sum(out, &rows.fresh("obj", 0), columns, lp.cost().iter().copied().enumerate())?;
    if let Some(hessian) = &lp.stated.hessian {
        bracket(out, columns, hessian)?;
    }
    if lp.offset() != 0.0 {
        signed(out, lp.offset())?;
    }
    out.end_line()
}

fn bracket(out: &mut Output, columns: &Labels, hessian: &Matrix) -> io::Result<()> {
    out.text(" + [");
    for (row, column, value) in hessian.entries().filter(|(row, column, _)| row >= column) {
        signed(out, if row == column { value } else { 2.0 * value })?;
        out.at(0, columns.get(column));
        if row == column {
            out.text(" ^ 2");
            continue;
        }
        // The line has room for only one longest name.
        if out.line_length() >= 2 * LINE_LENGTH {
            out.end_line()?;
        }
        out.text(" * ").text(columns.get(row));
    }
    out.text(" ] / 2");
    Ok(())
}

fn row(page: &mut Page, by_row: &Matrix, row: usize) -> io::Result<()> {
    let Page { lp, out, rows, columns, warnings, .. } = page;
    let (lower, upper) = (lp.row_bounds().0[row], lp.row_bounds().1[row]);
    // Some readers need a term.
    let filler = (by_row.span(row).is_empty() && by_row.inner_dim > 0).then_some((0, 0.0));
    let side = |out: &mut Output, label: &str, relation, value| {
        sum(out, label, columns, by_row.outer(row).chain(filler))?;
        out.text(relation).number(value).end_line()
    };
    if lower == upper {
        return side(out, rows.get(row), " = ", lower);
    }
    if lower.is_infinite() {
        return side(out, rows.get(row), " <= ", upper);
    }
    side(out, rows.get(row), " >= ", lower)?;
    if upper.is_infinite() {
        return Ok(());
    }
    let warning = "a ranged row is two rows to other programs";
    warnings.add(warning, || quoted(rows.get(row).as_bytes()));
    out.text("\\ ").text(SECOND_HALF).end_line()?;
    side(out, &rows.second_half(row), " <= ", upper)
}

fn bounds(page: &mut Page) -> io::Result<()> {
    let Page { lp, out, columns, .. } = page;
    let (lower, upper) = lp.column_bounds();
    out.text("Bounds").end_line()?;
    for (column, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
        let name = columns.get(column);
        let line = match (lower.is_finite(), upper.is_finite()) {
            (true, false) if lower == 0.0 => continue,
            (true, false) => out.at(1, name).text(" >= ").number(lower),
            (false, false) => out.at(1, name).text(" free"),
            (false, true) => out.text(" -inf <= ").text(name).text(" <= ").number(upper),
            _ if lower == upper => out.at(1, name).text(" = ").number(lower),
            _ => out.text(" ").number(lower).text(" <= ").text(name).text(" <= ").number(upper),
        };
        line.end_line()?;
    }
    Ok(())
}

fn integers(page: &mut Page) -> io::Result<()> {
    let Page { lp, out, columns, .. } = page;
    if !lp.integer_columns().is_empty() {
        out.text("General").end_line()?;
    }
    lp.integer_columns().iter().try_for_each(|&column| out.at(1, columns.get(column)).end_line())
}
