//! Sums of terms.

use super::bulk;
use super::header::{Place, recognise};
use super::lexer::{INFINITY_HINT, Lexer};
use super::quadratic::{Entry, misplaced, read_bracket};
use super::scan::{Token, name_length};
use crate::io::draft::{Draft, infinite_coefficient};
use crate::io::fault::{Fault, Feature, Reading, quoted};
use crate::io::text::trim_start;
use crate::support::memory;

/// Where a sum stands, which decides how it can end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Objective,
    /// Before a row's first relation.
    LeftSide,
    /// After a number and a relation. A constant that ends its line ends the row too.
    RightSide,
}

#[derive(Default)]
pub(super) struct Sum {
    /// (column, coefficient)
    pub terms: Vec<(usize, f64)>,
    pub constant: Option<f64>,
    /// The objective's quadratic terms. No other sum may have any.
    pub hessian: Vec<Entry>,
}

impl Sum {
    pub fn clear(&mut self) {
        self.terms.clear();
        self.constant = None;
    }

    /// Reads terms for as long as signs join them.
    pub fn read(&mut self, lexer: &mut Lexer, draft: &mut Draft, part: Part) -> Reading<()> {
        self.clear();
        if part == Part::Objective {
            recognise(lexer, draft, Place::Objective)?;
        }
        if !matches!(
            lexer.token,
            Token::Sign(_) | Token::Number(_) | Token::Name | Token::OpenBracket
        ) {
            return Ok(());
        }
        loop {
            self.read_term(lexer, draft, part)?;
            if part == Part::Objective && matches!(lexer.token, Token::OpenBracket | Token::Power) {
                return Err(misplaced(lexer));
            }
            if self.has_ended_row(lexer, part) || !matches!(lexer.token, Token::Sign(_)) {
                return Ok(());
            }
            bulk::terms(lexer, draft, self)?;
        }
    }

    pub fn finite_constant(&self) -> Reading<f64> {
        let constant = Some(self.constant.unwrap_or(0.0)).filter(|sum| sum.is_finite());
        constant.ok_or_else(|| {
            Fault::new(format!("a constant term is infinite: give a finite one ({INFINITY_HINT})"))
        })
    }

    fn has_ended_row(&self, lexer: &Lexer, part: Part) -> bool {
        part == Part::RightSide && self.terms.is_empty() && lexer.starts_line()
    }

    fn read_term(&mut self, lexer: &mut Lexer, draft: &mut Draft, part: Part) -> Reading<()> {
        let mut value = sign(lexer)?;
        if lexer.token == Token::OpenBracket && part == Part::Objective {
            return read_bracket(lexer, draft, value, &mut self.hessian);
        }
        if let Token::Number(size) = lexer.token {
            value *= size;
            lexer.advance()?;
            if !self.finds_column(lexer, draft, part)? {
                self.constant = Some(self.constant.map_or(value, |sum| sum + value));
                return Ok(());
            }
        }
        if lexer.token != Token::Name {
            return Err(lexer.expected("a number or a column's name"));
        }
        if value.is_infinite() {
            return Err(infinite_coefficient(lexer.text()));
        }
        push_term(&mut self.terms, (column(lexer, draft)?.0, value))?;
        let is_number_next =
            || trim_start(&lexer.rest()[1..]).first().is_some_and(u8::is_ascii_digit);
        if lexer.token == Token::Times && !is_number_next() {
            return Err(match part {
                Part::Objective => misplaced(lexer),
                _ => Fault::unsupported(lexer.rest(), Feature::QuadraticConstraints),
            });
        }
        Ok(())
    }

    /// Moves to the column that the number before is the coefficient of, if there is one.
    #[inline]
    fn finds_column(&self, lexer: &mut Lexer, draft: &mut Draft, part: Part) -> Reading<bool> {
        match part {
            _ if lexer.token == Token::Times => return lexer.advance().map(|()| true),
            _ if self.has_ended_row(lexer, part) => return Ok(false),
            Part::Objective => recognise(lexer, draft, Place::Objective)?,
            Part::RightSide => recognise(lexer, draft, Place::RightSide)?,
            Part::LeftSide => {}
        }
        Ok(lexer.token == Token::Name)
    }

    /// Sorts the terms by column, adds up repeats and drops zeros.
    pub fn combine(&mut self, draft: &Draft) -> Reading<()> {
        add_up_repeats(&mut self.terms)?;
        self.terms.retain(|term| term.1 != 0.0);
        let overflow = self.terms.iter().find(|term| term.1.is_infinite());
        overflow.map_or(Ok(()), |term| Err(infinite_coefficient(draft.columns.texts.get(term.0))))
    }
}

/// Adds a term to a sum. A long sum grows only if adding up its repeats leaves it over half full, so
/// its memory follows its distinct terms.
#[inline]
pub(super) fn push_term<K: Copy + Ord>(terms: &mut Vec<(K, f64)>, term: (K, f64)) -> Reading<()> {
    const LONG_SUM: usize = 1 << 16;
    if terms.len() == terms.capacity() {
        if terms.len() >= LONG_SUM {
            add_up_repeats(terms)?;
        }
        memory::reserve(terms, terms.len(), size_of_val(&term))?;
    }
    terms.push(term);
    Ok(())
}

/// Sorts the terms, and adds up repeats in the order in which they came.
fn add_up_repeats<K: Copy + Ord>(terms: &mut Vec<(K, f64)>) -> Reading<()> {
    if terms.is_sorted_by(|earlier, later| earlier.0 < later.0) {
        return Ok(());
    }
    memory::require_if_large(size_of_val(&**terms))?;
    terms.sort_by_key(|term| term.0);
    terms.dedup_by(|later, kept| {
        let is_repeat = later.0 == kept.0;
        if is_repeat {
            kept.1 += later.1;
        }
        is_repeat
    });
    Ok(())
}

/// Takes the token as a column. Returns its index, and whether it is new.
pub(super) fn column(lexer: &mut Lexer, draft: &mut Draft) -> Reading<(usize, bool)> {
    let (index, is_new) = draft.columns.insert(lexer.text())?;
    if is_new {
        draft.push_column(false);
        check_name(lexer, draft)?;
    }
    lexer.advance()?;
    Ok((index, is_new))
}

/// Looks for signs that the file's author did not mean the token as one name.
fn check_name(lexer: &Lexer, draft: &mut Draft) -> Reading<()> {
    let name = lexer.text();
    if name_length(name) != name.len() || name[0].is_ascii_digit() {
        let warning =
            "a word that holds an operator or begins with a digit is one name, as in Gurobi";
        draft.warnings.add_at(warning, lexer.line, name);
    } else if name.ends_with(b";") && !lexer.is_spaced {
        return Err(Fault::new(format!(
            "{} ends in a semicolon, which ends no statement here: remove it, or rename the column",
            quoted(name)
        )));
    }
    Ok(())
}

/// The product of any signs.
pub(super) fn sign(lexer: &mut Lexer) -> Reading<f64> {
    let mut product = 1.0;
    while let Token::Sign(sign) = lexer.token {
        product *= sign;
        lexer.advance()?;
    }
    Ok(product)
}

pub(super) fn signed_number(lexer: &mut Lexer) -> Reading<f64> {
    let sign = sign(lexer)?;
    let Token::Number(size) = lexer.token else {
        return Err(lexer.expected("a number (columns go to the left of the relation)"));
    };
    lexer.advance()?;
    Ok(sign * size)
}
