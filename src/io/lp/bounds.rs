//! The sections that bound columns, or mark them as integer.

use super::header::Place;
use super::keyword::Keyword;
use super::lexer::Lexer;
use super::relations::{Sides, end_statement, other_side, relation};
use super::scan::Token;
use super::terms::{column, signed_number};
use crate::io::draft::Draft;
use crate::io::fault::{Reading, quoted};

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
        let (line, name) = (lexer.line_before, draft.columns.texts.get(column));
        draft.warnings.add_at("a column is in no row, nor in the objective", line, name);
    }
    Ok(column)
}

/// The columns whose bounds depend on the list that they are in.
#[derive(Default)]
pub(super) struct IntegerLists {
    binary: Vec<usize>,
    under_integers: Vec<usize>,
}

impl IntegerLists {
    /// Reads one column of the list that `section` opened.
    pub fn read(&mut self, lexer: &mut Lexer, draft: &mut Draft, section: Keyword) -> Reading<()> {
        let column = listed_column(lexer, draft)?;
        draft.marks[column].is_integer = true;
        self.binary.extend((section == Keyword::Binary).then_some(column));
        self.under_integers.extend((section == Keyword::Integer).then_some(column));
        Ok(())
    }

    /// Sets the bounds that follow from what the file does not say.
    pub fn apply_defaults(self, draft: &mut Draft, is_from_cplex_or_xpress: bool) {
        draft.complete_bounds();
        for column in draft.negative_without_lower() {
            draft.warnings.add(
                "a column has a negative upper bound, but in LP format its lower bound stays 0",
                || quoted(draft.columns.texts.get(column)),
            );
        }
        for column in self.binary {
            draft.bounds.lower[column] = draft.bounds.lower[column].max(0.0);
            draft.bounds.upper[column] = draft.bounds.upper[column].min(1.0);
        }
        for column in self.under_integers {
            if draft.marks[column].has_lower || draft.marks[column].has_upper {
                continue;
            }
            let warning = if is_from_cplex_or_xpress {
                draft.bounds.upper[column] = 1.0;
                "a column under Integers has no bounds, so it is at most 1, as in CPLEX and Xpress"
            } else {
                "a column under Integers has no upper bound, though CPLEX and Xpress would give it 1"
            };
            draft.warnings.add(warning, || quoted(draft.columns.texts.get(column)));
        }
    }
}
