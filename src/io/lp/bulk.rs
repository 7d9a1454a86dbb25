//! Taking runs of plain lines whole, where the grammar would read them in the same way.
//!
//! Each function starts at a token that begins its line, and leaves the lexer at the first token that it
//! has not taken.

use super::bounds::IntegerLists;
use super::keyword::Keyword;
use super::lexer::Lexer;
use super::plain::{Content, Line, PlainLines};
use super::rows::Rows;
use super::scan::Token;
use super::terms::{Sum, push_term};
use crate::io::draft::Draft;
use crate::io::fault::Reading;
use crate::support::prefetch::AHEAD;

/// Takes further terms of a sum, up to a line that begins with a sign too.
pub(super) fn terms(lexer: &mut Lexer, draft: &mut Draft, sum: &mut Sum) -> Reading<()> {
    let Some((plain, first)) = lexer.plain_lines() else { return Ok(()) };
    let goes_on = |line: &&Line| matches!(line.content, Content::Sum { label: None, ending: None });
    let last = first + plain.lines[first..].iter().take_while(goes_on).count().saturating_sub(1);
    plain.lines[first..last].iter().try_for_each(|line| add_terms(&plain, line, draft, sum))?;
    lexer.pass_lines(&plain, first..last, Token::Name).map(drop)
}

/// Takes whole rows that have labels, and says whether there were any.
pub(super) fn rows(
    lexer: &mut Lexer,
    draft: &mut Draft,
    sum: &mut Sum,
    rows: &mut Rows,
) -> Reading<bool> {
    let found = lexer.plain_lines().filter(|_| !lexer.is_second_half);
    let Some((plain, first)) = found else { return Ok(false) };
    let number = |line: &Line| lexer.line + u64::from(line.number - plain.lines[first].number);
    let (mut next, mut prefetched) = (first, first);
    while let Content::Sum { label: Some(label), .. } = plain.lines[next].content {
        let goes_on = |[line, after]: &&[Line; 2]| {
            matches!(line.content, Content::Sum { ending: None, .. })
                && matches!(after.content, Content::Sum { label: None, .. })
        };
        let last = next + plain.lines[next..].array_windows().take_while(goes_on).count();
        let (own, end) = (&plain.lines[next..=last], &plain.lines[last]);
        let Content::Sum { ending: Some((relation, side)), .. } = end.content else { break };
        let later = prefetched.max(last)..plain.lines.len().min(last + 2 * AHEAD);
        prefetched = later.end;
        for line in &plain.lines[later] {
            if let Content::Sum { label: Some(label), .. } = line.content {
                rows.names.index.prefetch(label.key);
            }
        }
        rows.begin_named(label.key, plain.text(label))
            .map_err(|fault| fault.at(number(&own[0])))?;
        sum.clear();
        own.iter().try_for_each(|line| add_terms(&plain, line, draft, sum))?;
        rows.end(relation.sides(side), sum, draft).map_err(|fault| fault.at(number(end)))?;
        next = last + 1;
    }
    lexer.pass_lines(&plain, first..next, Token::Number(0.0))
}

/// Takes statements of `Bounds`, and says whether there were any.
pub(super) fn bounds(lexer: &mut Lexer, draft: &mut Draft) -> Reading<bool> {
    let Some((plain, first)) = lexer.plain_lines() else { return Ok(false) };
    let mut next = first;
    while let Line { content: Content::Bound(sides), number, terms, .. } = &plain.lines[next] {
        let line = lexer.line + u64::from(number - plain.lines[first].number);
        let column = listed_column(&plain, terms.start, line, draft)?;
        draft.bound(column, *sides, line).map_err(|fault| fault.at(line))?;
        next += 1;
    }
    lexer.pass_lines(&plain, first..next, Token::Number(0.0))
}

/// Takes a list's lines up to its last plain one, which is left to show the layout.
pub(super) fn list(
    lexer: &mut Lexer,
    draft: &mut Draft,
    integers: &mut IntegerLists,
    section: Keyword,
) -> Reading<()> {
    let Some((plain, first)) = lexer.plain_lines() else { return Ok(()) };
    let is_listing = |line: &&Line| matches!(line.content, Content::List);
    let last = first + plain.lines[first..].iter().take_while(is_listing).count().saturating_sub(1);
    for Line { number, terms, .. } in &plain.lines[first..last] {
        let line = lexer.line + u64::from(number - plain.lines[first].number);
        for term in terms.clone() {
            integers.mark(listed_column(&plain, term, line, draft)?, draft, section);
        }
    }
    lexer.pass_lines(&plain, first..last, Token::Name).map(drop)
}

#[inline]
fn add_terms(plain: &PlainLines, line: &Line, draft: &mut Draft, sum: &mut Sum) -> Reading<()> {
    line.terms.clone().try_for_each(|term| {
        push_term(&mut sum.terms, (column(plain, term, draft)?.0, plain.terms[term as usize].1))
    })
}

fn listed_column(plain: &PlainLines, term: u32, line: u64, draft: &mut Draft) -> Reading<usize> {
    let (column, is_new) = column(plain, term, draft)?;
    if is_new {
        draft.note_late(column, line)?;
    }
    Ok(column)
}

/// A term's column, and whether that is new.
#[inline]
fn column(plain: &PlainLines, term: u32, draft: &mut Draft) -> Reading<(usize, bool)> {
    let name = plain.terms[term as usize].0;
    if let Some((later, _)) = plain.terms.get(term as usize + AHEAD) {
        draft.columns.index.prefetch(later.key);
    }
    let (column, is_new) = draft.columns.insert_keyed(name.key, plain.text(name))?;
    if is_new {
        draft.push_column(false);
    }
    Ok((column, is_new))
}
