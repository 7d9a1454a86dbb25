//! The brackets that hold an objective's quadratic terms.

use super::lexer::Lexer;
use super::scan::Token;
use super::terms::{column, push_term, sign};
use crate::io::draft::{Draft, infinite_coefficient};
use crate::io::fault::{Fault, Reading, quoted};

/// ((column, row), value) in the Hessian's lower triangle.
pub(super) type Entry = ((usize, usize), f64);

/// Reads `[ a x ^ 2 + b x * y ]` and any `/ 2`, and adds `factor` times it to `entries`.
pub(super) fn read_bracket(
    lexer: &mut Lexer,
    draft: &mut Draft,
    mut factor: f64,
    entries: &mut Vec<Entry>,
) -> Reading<()> {
    let mut own = Vec::new();
    lexer.advance()?;
    while lexer.token != Token::CloseBracket {
        if !own.is_empty() && !matches!(lexer.token, Token::Sign(_)) {
            return Err(expected(lexer, "+, - or ]"));
        }
        push_term(&mut own, term(lexer, draft)?)?;
    }
    lexer.advance()?;
    if lexer.token == Token::Divide {
        pass_two(lexer, "2 after the /")?;
        factor /= 2.0;
    }
    // A square's second derivative is twice its coefficient.
    for ((column, row), value) in &mut own {
        *value *= if row == column { 2.0 * factor } else { factor };
    }
    if entries.is_empty() {
        *entries = own;
        return Ok(());
    }
    own.into_iter().try_for_each(|entry| push_term(entries, entry))
}

fn term(lexer: &mut Lexer, draft: &mut Draft) -> Reading<Entry> {
    let mut value = sign(lexer)?;
    if let Token::Number(size) = lexer.token {
        value *= size;
        lexer.advance()?;
        if lexer.token == Token::Times {
            lexer.advance()?;
        }
    }
    let mut factor = |lexer: &mut Lexer| match lexer.token {
        Token::Name if value.is_infinite() => Err(infinite_coefficient(lexer.text())),
        Token::Name => Ok(column(lexer, draft)?.0),
        _ => Err(expected(lexer, "a column's name")),
    };
    let first = factor(lexer)?;
    let second = match lexer.token {
        Token::Power => pass_two(lexer, "the exponent 2").map(|()| first)?,
        Token::Times => lexer.advance().and_then(|()| factor(lexer))?,
        _ => return Err(expected(lexer, "^ 2, or * and a column")),
    };
    Ok(((first.min(second), first.max(second)), value))
}

/// Passes an operator and the 2 that must follow it.
fn pass_two(lexer: &mut Lexer, what: &str) -> Reading<()> {
    lexer.advance()?;
    if lexer.token == Token::Number(2.0) { lexer.advance() } else { Err(expected(lexer, what)) }
}

fn expected(lexer: &Lexer, what: &str) -> Fault {
    if matches!(lexer.token, Token::OpenBracket | Token::Power) {
        return misplaced(lexer);
    }
    lexer.expected(&format!("{what} among the quadratic terms"))
}

/// The error for a bracket, a power or a product where the objective cannot have one.
pub(super) fn misplaced(lexer: &Lexer) -> Fault {
    Fault::new(format!(
        "cannot read {}: write quadratic terms as in + [ 2 x ^ 2 + 4 x * y ] / 2",
        quoted(lexer.rest())
    ))
}
