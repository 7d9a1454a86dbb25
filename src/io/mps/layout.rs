//! Choosing between free and fixed format in one pass.
//!
//! A file is free until a line makes sense only as fixed. It may turn fixed only if every line
//! before would have meant the same, so the outcome is that of reading it again from the start.

use std::ops::Range;

use super::header::Section;
use super::record::{Flaw, Record};
use super::words::Words;
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::text::is_blank;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Layout {
    /// Every line so far reads the same both ways.
    #[default]
    Either,
    /// This line, the first to read differently, was taken as free.
    Ambiguous(u64),
    Free,
    Fixed,
}

/// A data line, with its reading as free format.
pub(super) struct Candidate<'a> {
    pub section: Section,
    pub text: &'a [u8],
    pub number: u64,
    pub word_count: usize,
    pub free: Result<Record<'a>, Flaw<'a>>,
}

impl Layout {
    /// Whether a line of COLUMNS is sure to read as free format, and to change nothing here.
    #[inline]
    pub fn is_plain(self, words: &Words) -> bool {
        self == Self::Free || fits_entry_fields(words)
    }

    /// The record of a line of ROWS, if that is spaced as usual and changes nothing here.
    #[inline]
    pub fn plain_row(self, text: &[u8]) -> Option<Record<'_>> {
        let [b' ', b'E' | b'G' | b'L', b' ', b' ', name @ ..] = text else { return None };
        let is_word = !name.is_empty() && !name.iter().any(|&byte| is_blank(byte));
        (is_word && (self == Self::Free || name.len() <= 8)).then(|| Record::row(&text[1..2], name))
    }

    /// The line's record. `is_known` says whether the names in one have been declared.
    #[inline]
    pub fn choose<'a>(
        &mut self,
        line: Candidate<'a>,
        is_known: impl Fn(&Record) -> bool,
    ) -> Reading<Record<'a>> {
        let Candidate { section, text, number, word_count, free } = line;
        let fields = if *self == Self::Free { None } else { fixed_fields(text) };
        let Some(fields) = fields else {
            if *self != Self::Fixed {
                *self = Self::Free;
            }
            return free.or_else(|flaw| flaw.explain(section, text));
        };
        // With one word in each filled field, both ways give the same.
        let is_filled = |field: &&&[u8]| field.iter().any(|&byte| !is_blank(byte));
        if let Ok(record) = free
            && fields.iter().filter(is_filled).count() == word_count
        {
            return Ok(record);
        }
        match (free, Record::fixed(section, fields), *self) {
            (_, Ok(fixed), Self::Fixed) => Ok(fixed),
            (Ok(free), Err(_), Self::Fixed) => Ok(free),
            (Ok(free), Ok(fixed), _) if is_known(&free) || !is_known(&fixed) => {
                if *self == Self::Either {
                    *self = Self::Ambiguous(number);
                }
                Ok(free)
            }
            (_, Ok(_), Self::Ambiguous(earlier)) => Err(Fault::new(format!(
                "{} needs fixed format, in which line {earlier} would mean something else than \
                 it did as free format: take the spaces out of the names",
                quoted(text)
            ))),
            (_, Ok(fixed), _) => {
                *self = Self::Fixed;
                Ok(fixed)
            }
            (Ok(free), Err(_), _) => {
                *self = Self::Free;
                Ok(free)
            }
            (Err(_), Err(flaw), Self::Fixed) | (Err(flaw), Err(_), _) => {
                flaw.explain(section, text)
            }
        }
    }
}

/// Whether each word lies within its own one of the fields after the type. The last may run past its
/// field, as the 17 digits of HiGHS's numbers do.
#[inline]
pub(super) fn fits_entry_fields(words: &Words) -> bool {
    const FIELDS: [Range<usize>; 5] = [4..12, 14..22, 24..38, 39..47, 49..70];
    let is_overrun = |place: usize| place == 2 && words.all().len() == 3;
    words.spans().zip(FIELDS).enumerate().all(|(place, (word, field))| {
        field.contains(&word.start) && word.end <= if is_overrun(place) { 70 } else { field.end }
    })
}

/// The six fields, if the line is blank between them. Editors count columns in characters, and
/// older programs in bytes.
#[inline]
fn fixed_fields(text: &[u8]) -> Option<[&[u8]; 6]> {
    if !text.is_ascii()
        && let Ok(wide) = str::from_utf8(text)
        && let Some(fields) =
            fields_at(text, |column| wide.char_indices().nth(column).map_or(text.len(), |at| at.0))
    {
        return Some(fields);
    }
    fields_at(text, |column| column.min(text.len()))
}

#[inline]
fn fields_at(text: &[u8], offset: impl Fn(usize) -> usize) -> Option<[&[u8]; 6]> {
    let span = |start, end| &text[offset(start)..offset(end)];
    let is_gap = |start, end| span(start, end).iter().all(|&byte| byte == b' ');
    if !(is_gap(0, 1) && is_gap(3, 4) && is_gap(12, 14) && is_gap(22, 24)) {
        return None;
    }
    // Columns 73 to 80 may number the cards.
    let end = if is_gap(70, 72) && is_gap(80, usize::MAX) { 72 } else { usize::MAX };
    let (kind, name, row) = (span(1, 3), span(4, 12), span(14, 22));
    if !is_gap(38, 39) {
        // A last number may run past its field.
        return Some([kind, name, row, span(24, end), b"", b""]);
    }
    is_gap(47, 49).then(|| [kind, name, row, span(24, 38), span(39, 47), span(49, end)])
}
