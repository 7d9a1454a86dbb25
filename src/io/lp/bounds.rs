//! The sections that bound columns, or mark them as integer.

use super::header::Place;
use super::keyword::Keyword;
use super::lexer::{Lexer, Writer};
use super::relations::{Sides, end_statement, other_side, relation};
use super::scan::Token;
use super::terms::{column, signed_number};
use crate::io::draft::Draft;
use crate::io::fault::{Fault, Reading, quoted};

/// Reads one statement of `Bounds`.
pub(super) fn bound(lexer: &mut Lexer, draft: &mut Draft) -> Reading<()> {
    let (column, sides) = if let Token::Sign(_) | Token::Number(_) = lexer.token {
        let left = signed_number(lexer)?;
        let first = relation(lexer, "")?;
        (listed_column(lexer, draft)?, other_side(lexer, first, left)?)
    } else {
        (listed_column(lexer, draft)?, sides_after_name(lexer)?)
    };
    let line = lexer.line_before;
    draft.bound(column, sides, line).map_err(|fault| fault.at(line))?;
    end_statement(lexer, draft, Place::BoundStart, "a new line for each bound")
}

fn sides_after_name(lexer: &mut Lexer) -> Reading<Sides> {
    if lexer.token == Token::Name && lexer.text().eq_ignore_ascii_case(b"free") {
        lexer.advance()?;
        return Ok([Some(f64::NEG_INFINITY), Some(f64::INFINITY)]);
    }
    Ok(relation(lexer, "free, ")?.sides(signed_number(lexer)?))
}

fn listed_column(lexer: &mut Lexer, draft: &mut Draft) -> Reading<usize> {
    if lexer.token != Token::Name {
        return Err(lexer.expected("a column's name"));
    }
    let (column, is_new) = column(lexer, draft)?;
    if is_new {
        draft.note_late(column, lexer.line_before)?;
    }
    Ok(column)
}

/// Settles the lower bound of a column for which the file gives only an upper one.
pub(super) fn apply_default_lower(draft: &mut Draft, writer: Writer) -> Reading<()> {
    draft.complete_bounds();
    if writer == Writer::OrTools {
        let columns = draft.without_lower_bound(f64::INFINITY);
        columns.iter().for_each(|&column| draft.bounds.lower[column] = f64::NEG_INFINITY);
        draft.notices.extend(columns.first().map(|_| {
            "a column with only an upper bound has no lower bound, as OR-Tools wrote this file; \
             other programs take 0"
                .into()
        }));
        return Ok(());
    }
    draft.without_lower_bound(0.0).first().map_or(Ok(()), |&column| {
        Err(Fault::new(format!(
            "{} has a negative upper bound, which the default lower bound of 0 contradicts: state \
             the lower bound too, as in -inf <= x <= {}",
            quoted(draft.columns.texts.get(column)),
            draft.bounds.upper[column]
        )))
    })
}

/// For each column so far, the list that its bounds depend on, if any.
#[derive(Default)]
pub(super) struct IntegerLists(Vec<Option<Keyword>>);

impl IntegerLists {
    /// Reads one column of the list that `section` opened.
    pub fn read(&mut self, lexer: &mut Lexer, draft: &mut Draft, section: Keyword) -> Reading<()> {
        listed_column(lexer, draft).map(|column| self.mark(column, draft, section))
    }

    pub fn mark(&mut self, column: usize, draft: &mut Draft, section: Keyword) {
        draft.marks[column].is_integer = true;
        self.0.resize(draft.marks.len(), None);
        if section != Keyword::General && self.0[column] != Some(Keyword::Binary) {
            self.0[column] = Some(section);
        }
    }

    /// Sets the bounds that follow from the lists.
    pub fn apply(self, draft: &mut Draft, writer: Writer) {
        for (column, list) in self.0.into_iter().enumerate() {
            let is_bounded = draft.marks[column].has_lower || draft.marks[column].has_upper;
            if list == Some(Keyword::Binary) {
                draft.bounds.lower[column] = draft.bounds.lower[column].max(0.0);
                draft.bounds.upper[column] = draft.bounds.upper[column].min(1.0);
            } else if list.is_some() && !is_bounded {
                let warning = if writer == Writer::CplexOrXpress {
                    draft.bounds.upper[column] = 1.0;
                    "a column under Integers has no bounds, so it is at most 1, as in CPLEX and Xpress"
                } else {
                    "a column under Integers has no upper bound, though CPLEX and Xpress would give it 1"
                };
                draft.warnings.add(warning, || quoted(draft.columns.texts.get(column)));
            }
        }
    }
}
