//! The fields of a data line, found by its blanks (free format) or by position (fixed format).

use super::bounds::BoundKind;
use super::header::Section;
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::text::{not_a_number, number, trim, words};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Record<'a> {
    /// The type of a row or a bound.
    pub kind: &'a [u8],
    /// The row in ROWS, the set in RHS, RANGES and BOUNDS, and otherwise the column. Empty repeats
    /// the last.
    pub name: &'a [u8],
    pairs: [(&'a [u8], f64); 2],
    count: usize,
}

/// Why a line is not a record. Cheap to make, as the other layout may yet read the line.
pub(super) enum Flaw<'a> {
    Shape,
    Number(&'a [u8]),
}

type Split<'a> = Result<Record<'a>, Flaw<'a>>;

impl<'a> Record<'a> {
    /// The rows and their values, or in BOUNDS and the Hessian the columns and theirs.
    #[inline]
    pub fn pairs(&self) -> &[(&'a [u8], f64)] {
        &self.pairs[..self.count]
    }

    #[inline]
    pub fn row(kind: &'a [u8], name: &'a [u8]) -> Self {
        Self { kind, name, ..Self::default() }
    }

    #[inline]
    pub fn free(
        section: Section,
        words: &[&'a [u8]],
        is_column: impl Fn(&[u8]) -> bool,
    ) -> Split<'a> {
        match (section, words) {
            (Section::Rows | Section::UserCuts, &[kind, name]) => Ok(Self::row(kind, name)),
            (Section::Columns | Section::Hessian(_), [name, pairs @ ..]) => {
                Self::with_pairs(name, pairs)
            }
            (Section::Rhs | Section::Ranges, [name, pairs @ ..]) => match words.len() % 2 {
                0 => Self::with_pairs(b"", words),
                _ => Self::with_pairs(name, pairs),
            },
            (Section::Bounds, &[kind, column]) => Self::bound(kind, b"", column, b""),
            (Section::Bounds, &[kind, first, second]) => {
                let needs_value = BoundKind::named(kind).is_some_and(BoundKind::needs_value);
                match needs_value
                    || (number(second).is_some() && !is_column(second) && is_column(first))
                {
                    true => Self::bound(kind, b"", first, second),
                    false => Self::bound(kind, first, second, b""),
                }
            }
            (Section::Bounds, &[kind, set, column, value]) => Self::bound(kind, set, column, value),
            _ => Err(Flaw::Shape),
        }
    }

    pub fn fixed(section: Section, fields: [&'a [u8]; 6]) -> Split<'a> {
        match (section, fields.map(trim)) {
            (Section::Rows | Section::UserCuts, [kind @ [_], name @ [_, ..], [], [], [], []]) => {
                Ok(Self::row(kind, name))
            }
            (
                Section::Columns | Section::Hessian(_) | Section::Rhs | Section::Ranges,
                [[], name, pairs @ ..],
            ) => match pairs {
                [[_, ..], _, [], []] => Self::with_pairs(name, &pairs[..2]),
                [[_, ..], _, [_, ..], _] => Self::with_pairs(name, &pairs),
                _ => Err(Flaw::Shape),
            },
            (Section::Bounds, [kind, set, column @ [_, ..], value, [], []]) => {
                Self::bound(kind, set, column, value)
            }
            _ => Err(Flaw::Shape),
        }
    }

    #[inline]
    fn with_pairs(name: &'a [u8], words: &[&'a [u8]]) -> Split<'a> {
        let pair = |row, value| Ok((row, number(value).ok_or(Flaw::Number(value))?));
        let pairs = match *words {
            [row, value] => [pair(row, value)?, (b"", 0.0)],
            [row, value, other, second] => [pair(row, value)?, pair(other, second)?],
            _ => return Err(Flaw::Shape),
        };
        Ok(Self { kind: b"", name, pairs, count: words.len() / 2 })
    }

    fn bound(kind: &'a [u8], set: &'a [u8], column: &'a [u8], value: &'a [u8]) -> Split<'a> {
        let value = match (BoundKind::named(kind).ok_or(Flaw::Shape)?.needs_value(), value) {
            (false, []) => &b"0"[..],
            (true, []) => return Err(Flaw::Shape),
            _ => value,
        };
        Ok(Self { kind, ..Self::with_pairs(set, &[column, value])? })
    }
}

impl Flaw<'_> {
    pub fn explain<T>(self, section: Section, text: &[u8]) -> Reading<T> {
        Err(match self {
            Self::Number(word) if !word.is_empty() => not_a_number(word),
            _ if words(text).count() == 1 => Fault::new(format!(
                "{} is neither a section's name nor a whole line: {}",
                quoted(text),
                section.shape()
            )),
            _ => Fault::new(format!("cannot read {}: {}", quoted(text), section.shape())),
        })
    }
}
