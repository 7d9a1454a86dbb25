//! Parsing the *plain* lines of a chunk on their own, on any thread.
//!
//! A plain line is ASCII, has blanks between its terms, and has no comment. Every other line is left to
//! the parser that goes token by token, as is a plain one that stands where it has another meaning.

use std::ops::Range;

use super::keyword::Keyword;
use super::relations::Sides;
use super::scan::{Relation, is_name_byte, name_length};
use crate::io::key_index::{Key, Keys};
use crate::io::text::{Chunk, number};

#[derive(Clone, Copy, Default)]
pub(super) struct Name {
    pub key: Key,
    start: u32,
    end: u32,
}

#[derive(Clone, Copy)]
pub(super) enum Content {
    /// Part of a sum: an optional label, terms, and a relation with its number if the row ends here.
    /// Only after a label may the first term lack a sign.
    Sum {
        label: Option<Name>,
        ending: Option<(Relation, f64)>,
    },
    /// A bound on the line's one column.
    Bound(Sides),
    /// Columns, as a list has them.
    List,
    Other,
}

pub(super) struct Line {
    pub content: Content,
    /// Its first byte and its number, counted within the chunk.
    start: u32,
    pub number: u32,
    /// Its places in [`PlainLines::terms`].
    pub terms: Range<u32>,
}

/// A chunk's whole lines, but for the blank ones. The last is always `Other`.
pub(super) struct PlainLines {
    chunk: Chunk,
    pub lines: Vec<Line>,
    pub terms: Vec<(Name, f64)>,
}

/// The keys of the columns' names, and those of the rows'.
#[derive(Clone, Copy)]
pub(super) struct Tables {
    pub columns: Keys,
    pub rows: Keys,
}

impl PlainLines {
    pub fn of(chunk: &Chunk, tables: Tables) -> Self {
        let text = &chunk.bytes[..];
        // About what files of short rows need.
        let (mut lines, mut terms) =
            (Vec::with_capacity(text.len() / 12), Vec::with_capacity(text.len() / 8));
        // The chunk may begin within a line.
        let mut start = next_line(text, 0).unwrap_or(text.len());
        for number in 0.. {
            let mut words = Words { text, at: start, tables, terms: &mut terms };
            let first = words.terms.len() as u32;
            let content = (!words.is_at_end()).then(|| words.content().unwrap_or(Content::Other));
            let (next, terms) = (next_line(text, words.at), first..terms.len() as u32);
            let line = |content| Line { content, start: start as u32, number, terms };
            lines.extend(if next.is_some() { content } else { Some(Content::Other) }.map(line));
            let Some(next) = next else { break };
            start = next;
        }
        Self { chunk: chunk.clone(), lines, terms }
    }

    pub fn text(&self, name: Name) -> &[u8] {
        &self.chunk.bytes[name.start as usize..name.end as usize]
    }

    /// Where a line begins in the stream.
    pub fn position(&self, line: usize) -> u64 {
        self.chunk.position + u64::from(self.lines[line].start)
    }

    /// The line that ends just before this place in the stream, which must not be a blank one.
    pub fn line_before(&self, position: u64) -> Option<usize> {
        let within = position.checked_sub(self.chunk.position)?;
        self.lines.partition_point(|line| u64::from(line.start) < within).checked_sub(1)
    }
}

/// Where the line after that of byte `at` begins, if that is certain.
#[inline]
fn next_line(text: &[u8], at: usize) -> Option<usize> {
    if text.get(at) == Some(&b'\n') {
        return Some(at + 1);
    }
    let end = at + memchr::memchr2(b'\n', b'\r', &text[at..])?;
    Some(end + 1 + usize::from(text[end] == b'\r' && *text.get(end + 1)? == b'\n'))
}

/// The rest of a line.
struct Words<'a> {
    text: &'a [u8],
    at: usize,
    tables: Tables,
    terms: &'a mut Vec<(Name, f64)>,
}

impl<'a> Words<'a> {
    /// Passes blanks, and gives the next byte.
    #[inline]
    fn peek(&mut self) -> u8 {
        loop {
            match self.text.get(self.at) {
                Some(b' ' | b'\t') => self.at += 1,
                next => return next.copied().unwrap_or(b'\n'),
            }
        }
    }

    #[inline]
    fn is_at_end(&mut self) -> bool {
        matches!(self.peek(), b'\n' | b'\r')
    }

    /// The printable ASCII from here on. Nothing can be read from any other byte that ends it.
    #[inline]
    fn word(&mut self) -> &'a [u8] {
        self.peek();
        let rest = &self.text[self.at..];
        let length = rest.iter().position(|byte| !byte.is_ascii_graphic()).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    #[inline]
    fn sign(&mut self) -> Option<f64> {
        let byte = self.peek();
        matches!(byte, b'+' | b'-').then(|| {
            self.at += 1;
            if byte == b'-' { -1.0 } else { 1.0 }
        })
    }

    fn signed_number(&mut self) -> Option<f64> {
        Some(self.sign().unwrap_or(1.0) * unsigned_number(self.word())?)
    }

    fn relation(&mut self) -> Option<Relation> {
        match self.word() {
            b"<=" => Some(Relation::AtMost),
            b">=" => Some(Relation::AtLeast),
            b"=" => Some(Relation::Equal),
            _ => None,
        }
    }

    /// `word` has just been read.
    #[inline]
    fn push_column(&mut self, word: &[u8], value: f64) -> Option<()> {
        let (key, end) = (self.tables.columns.of(word), self.at as u32);
        let name = Name { key, start: end - word.len() as u32, end };
        is_plain_name(word).then(|| self.terms.push((name, value)))
    }

    fn content(&mut self) -> Option<Content> {
        let start = self.at;
        let content = if matches!(self.peek(), b'+' | b'-' | b'0'..=b'9') {
            self.sum(None).or_else(|| {
                self.at = start;
                self.two_bounds()
            })?
        } else {
            match self.word() {
                [label @ .., b':'] if is_plain_name(label) && !may_be_keyword(label) => {
                    let (key, end) = (self.tables.rows.of(label), self.at as u32 - 1);
                    self.sum(Some(Name { key, start: start as u32, end }))?
                }
                b"<=" | b">=" | b"=" => {
                    self.at = start;
                    self.sum(None)?
                }
                word => self.after_name(word)?,
            }
        };
        self.is_at_end().then_some(content)
    }

    #[inline]
    fn sum(&mut self, label: Option<Name>) -> Option<Content> {
        let mut needs_sign = label.is_none();
        while !self.is_at_end() {
            let mut value = match self.sign() {
                Some(sign) => sign,
                None if matches!(self.peek(), b'<' | b'>' | b'=') => {
                    let ending = Some((self.relation()?, self.signed_number()?));
                    return Some(Content::Sum { label, ending });
                }
                None => (!needs_sign).then_some(1.0)?,
            };
            let mut word = self.word();
            if word.first()?.is_ascii_digit() {
                value *= unsigned_number(word).filter(|size| size.is_finite())?;
                // The number may be the objective's constant, with a header after it.
                word = Some(self.word()).filter(|word| !may_be_keyword(word))?;
            }
            self.push_column(word, value)?;
            needs_sign = true;
        }
        Some(Content::Sum { label, ending: None })
    }

    /// `l <= x <= u`
    fn two_bounds(&mut self) -> Option<Content> {
        let lower = self.signed_number()?;
        let (first, word) = (self.relation()?, self.word());
        self.push_column(word, 0.0)?;
        let (second, upper) = (self.relation()?, self.signed_number()?);
        let sides = Content::Bound([Some(lower), Some(upper)]);
        ([first, second] == [Relation::AtMost; 2]).then_some(sides)
    }

    /// `x <= u`, `x free`, or a list of columns.
    fn after_name(&mut self, mut word: &'a [u8]) -> Option<Content> {
        for place in 0.. {
            if place == 1 && word.eq_ignore_ascii_case(b"free") {
                return Some(Content::Bound([Some(f64::NEG_INFINITY), Some(f64::INFINITY)]));
            }
            self.push_column(word, 0.0).filter(|()| !may_be_keyword(word))?;
            match self.peek() {
                b'<' | b'>' | b'=' if place == 0 => break,
                b'\n' | b'\r' => return Some(Content::List),
                _ => word = self.word(),
            }
        }
        Some(Content::Bound(self.relation()?.sides(self.signed_number()?)))
    }
}

/// Fortran's exponents are left out, as their meaning depends on their place.
#[inline]
fn unsigned_number(word: &[u8]) -> Option<f64> {
    let is_plain =
        !matches!(word.first()?, b'+' | b'-') && !word.iter().any(|byte| byte | 0x20 == b'd');
    number(word).filter(|_| is_plain)
}

/// Whether a whole word is one name in every dialect, and draws no warning.
#[inline]
fn is_plain_name(word: &[u8]) -> bool {
    match word {
        [] | [.., b';'] => false,
        [b'i' | b'I' | b'n' | b'N', ..] if fast_float2::parse::<f64, _>(word).is_ok() => false,
        [first, ..] => {
            (first.is_ascii_alphabetic() || *first == b'_')
                && (word.iter().all(|&byte| is_name_byte(byte))
                    || name_length(word) == word.len() && !word.iter().any(|b| b"<>=".contains(b)))
        }
    }
}

/// No keyword has a digit, which spares most names the search.
#[inline]
fn may_be_keyword(word: &[u8]) -> bool {
    !word.iter().any(u8::is_ascii_digit) && Keyword::may_begin_with(word)
}
