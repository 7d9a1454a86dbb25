//! Text for people, and printing that a closed pipe cannot turn into a panic.

use std::io::{self, ErrorKind, Write};

use super::outcome::Failure;

/// Whether a terminal would act on this character, or reorder the line, instead of showing it.
pub(super) fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A user's text, with escapes in place of the characters that a terminal would act on.
pub(super) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Text that a spreadsheet will not run as a formula.
pub(super) fn inert(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{guard}{}", printable(text))
}

/// Text that a browser will not take for markup.
pub(super) fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// Prints a result and a newline on standard output. A reader that has left is not a failure.
pub(super) fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::error(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a line on standard error. A log that cannot be written is no reason to stop.
pub(super) fn log(line: &str) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Prints a warning, which may quote a user's text, on standard error.
pub(super) fn warn(warning: &str) {
    log(&format!("warning: {}", printable(warning)));
}

/// "1 row", or "12,345 rows".
pub(super) fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", indicatif::HumanCount(count), if count == 1 { one } else { many })
}

/// "27 rows, 32 columns, 83 entries".
pub(super) fn sizes(rows: usize, columns: usize, entries: usize) -> String {
    [(rows, "row", "rows"), (columns, "column", "columns"), (entries, "entry", "entries")]
        .map(|(count, one, many)| counted(count as u64, one, many))
        .join(", ")
}

/// The same for a model, and then the size of any Hessian.
pub(super) fn model_sizes(lp: &crate::Lp) -> String {
    let linear = sizes(lp.row_count(), lp.column_count(), lp.entry_count());
    let Some(hessian) = lp.hessian() else { return linear };
    format!("{linear}, {}", counted(hessian.nnz() as u64, "Hessian entry", "Hessian entries"))
}

/// A model's sizes and its sense.
pub(super) fn model_outline(lp: &crate::Lp) -> String {
    format!("{}; {}", model_sizes(lp), lp.sense())
}

/// Scientific notation with a signed two-digit exponent, so that columns line up.
pub(super) fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{:.decimals$e}", value + 0.0);
    let Some((mantissa, exponent)) = text.split_once('e') else { return text };
    let (sign, digits) = exponent.strip_prefix('-').map_or(('+', exponent), |rest| ('-', rest));
    format!("{mantissa}e{sign}{digits:0>2}")
}

/// A value rounded to ten significant digits, in its shortest form.
pub(super) fn number(value: f64) -> String {
    let rounded = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    let is_moderate = rounded == 0.0 || (1e-4..1e10).contains(&rounded.abs());
    if is_moderate { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// Indented lines of cells, with each column as wide as its widest cell.
pub(super) fn aligned<const N: usize>(rows: &[[String; N]]) -> Vec<String> {
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| widest(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded = |(cell, width): (&String, usize)| {
            format!("  {cell}{}", " ".repeat(width - cell.chars().count()))
        };
        row.iter().zip(widths).map(padded).collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
