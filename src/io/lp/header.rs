//! Telling a section's header from a column of the same name, such as `st`, `gen` or `end`.
//!
//! The format reserves these words, but most writers use them as names all the same. The grammar
//! usually settles which is meant, and in a list of columns the layout does. Where neither does,
//! the file is refused.

use super::keyword::{Keyword, begins_with_word, laziness_length};
use super::lexer::{Lexer, Lookahead};
use super::scan::Token;
use crate::io::draft::Draft;
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::text::{is_blank, trim_start, words};

/// Where in the grammar a word stands. After an operator or inside a row, it is always a name.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// Only a header can come here.
    BetweenSections,
    /// At the objective's start, or after a number in it.
    Objective,
    RowStart,
    /// After a number in `1 <= x + 2`, which may end the row.
    RightSide,
    BoundStart,
    List(ListLayout),
}

/// How a list of columns, such as `Generals`, is set out.
#[derive(Clone, Copy)]
pub(super) struct ListLayout {
    header_indent: usize,
    is_header_capitalised: bool,
    is_header_alone: bool,
    /// Whether the list's lines are indented, or before the first of them, the objective's.
    is_indented: bool,
}

impl ListLayout {
    /// The layout of the list whose header is the token.
    pub fn under(lexer: &Lexer, is_objective_indented: bool) -> Self {
        Self {
            header_indent: lexer.indent().unwrap_or(0),
            is_header_capitalised: lexer.text()[0].is_ascii_uppercase(),
            is_header_alone: trim_start(lexer.line_after(lexer.text().len())).is_empty(),
            is_indented: is_objective_indented,
        }
    }

    /// Learns from the token, which is one of the list's columns.
    pub fn note_column(&mut self, lexer: &Lexer) {
        if let Some(indent) = lexer.indent() {
            self.is_indented = indent > self.header_indent;
        }
    }
}

enum Role {
    Name,
    Header,
    /// A header by its layout alone, which gets a warning.
    LikelyHeader,
    /// A header, unless the model turns out to have a column of this name.
    HeaderUnlessColumn,
    Ambiguous,
}

/// Makes the token a [`Token::Keyword`] if it is a section's header.
#[inline]
pub(super) fn recognise(lexer: &mut Lexer, draft: &mut Draft, place: Place) -> Reading<()> {
    if lexer.token == Token::Name
        && let Some((keyword, length)) = Keyword::at(lexer.rest())
    {
        return decide(lexer, draft, place, keyword, length);
    }
    Ok(())
}

fn decide(
    lexer: &mut Lexer,
    draft: &mut Draft,
    place: Place,
    keyword: Keyword,
    mut length: usize,
) -> Reading<()> {
    if lexer.is_spaced && lexer.line_after(length).first().is_some_and(|&byte| !is_blank(byte)) {
        return Ok(());
    }
    let ahead = lexer.look_past(length)?;
    let text = &lexer.rest()[..length];
    let word = Candidate { keyword, text, indent: lexer.indent(), ahead, draft };
    match word.role(place) {
        Role::Name => return Ok(()),
        Role::Header => {}
        Role::LikelyHeader => {
            let warning = "a word that could be a column is taken as a section's header";
            draft.warnings.add_at(warning, lexer.line, text);
        }
        Role::HeaderUnlessColumn if lexer.doubtful_headers.iter().any(|seen| seen.0 == text) => {}
        Role::HeaderUnlessColumn => lexer.doubtful_headers.push((text.to_vec(), lexer.line)),
        Role::Ambiguous => return Err(ambiguous(text)),
    }
    if keyword == Keyword::LazyConstraints {
        length += laziness_length(lexer.line_after(length))?;
    }
    lexer.take_as_header(keyword, length);
    Ok(())
}

/// Once all columns are known, refuses a header that might have been one of them.
pub(super) fn check_doubtful(lexer: &Lexer, draft: &Draft) -> Reading<()> {
    let mut doubtful = lexer.doubtful_headers.iter();
    let clash = doubtful.find(|(text, _)| draft.columns.find(text).is_some());
    clash.map_or(Ok(()), |(text, line)| Err(ambiguous(text).at(*line)))
}

fn ambiguous(text: &[u8]) -> Fault {
    Fault::new(format!(
        "{} could be a column or a section's header here: rename the column, or use MPS format",
        quoted(text)
    ))
}

/// What follows a word, past any blanks and comments.
#[derive(Clone, Copy, PartialEq)]
enum Next {
    Nothing,
    Relation,
    Sign,
    Free,
    Header { keyword: Keyword, is_phrase: bool },
    Other,
}

impl Next {
    fn of(text: &[u8]) -> Self {
        /// The most operators that a row puts together, as in `>= -`.
        const MAX_OPERATORS: usize = 4;
        let is_ruled_line = text.len() > MAX_OPERATORS && text.iter().all(|&byte| byte == text[0]);
        match text {
            [] => Self::Nothing,
            _ if is_ruled_line => Self::Other,
            [b'<' | b'>' | b'=', ..] => Self::Relation,
            [b'+' | b'-', ..] => Self::Sign,
            _ if begins_with_word(text, "free") => Self::Free,
            _ => Self::header(text).unwrap_or(Self::Other),
        }
    }

    fn header(text: &[u8]) -> Option<Self> {
        let (keyword, length) = Keyword::at(text)?;
        let (is_phrase, rest) = (is_phrase(&text[..length]), trim_start(&text[length..]));
        let is_name = rest.first().is_some_and(|byte| b"+-<>=:".contains(byte))
            || begins_with_word(rest, "free");
        (is_phrase || !is_name).then_some(Self::Header { keyword, is_phrase })
    }
}

/// Whether two names stand side by side, which they can only in a list.
fn is_phrase(text: &[u8]) -> bool {
    words(text).nth(1).is_some_and(|second| second[0] != b'-')
}

/// A word that is spelled as a keyword.
struct Candidate<'a> {
    keyword: Keyword,
    text: &'a [u8],
    /// None unless it begins its line.
    indent: Option<usize>,
    ahead: Lookahead,
    draft: &'a Draft,
}

impl Candidate<'_> {
    fn role(&self, place: Place) -> Role {
        let next = Next::of(&self.ahead.text);
        match place {
            Place::List(layout) => self.in_list(layout, next),
            Place::BetweenSections => Role::Header,
            _ if is_phrase(self.text) => Role::Header,
            Place::Objective => self.in_objective(next),
            Place::RowStart => self.at_row_start(next),
            Place::RightSide if self.indent.is_none() => Role::Name,
            Place::RightSide => match self.at_row_start(next) {
                Role::Header => Role::HeaderUnlessColumn,
                role => role,
            },
            Place::BoundStart => self.at_bound_start(next),
        }
    }

    fn is_column(&self) -> bool {
        words(self.text).all(|word| self.draft.columns.find(word).is_some())
    }

    fn is_line_end(&self) -> bool {
        self.ahead.indent.is_some()
    }

    /// The objective may be empty or end in a constant, so a header can come wherever a name can.
    fn in_objective(&self, next: Next) -> Role {
        let may_precede_sign = matches!(self.keyword, Keyword::Constraints | Keyword::Bounds);
        let has_relation = || self.ahead.text.iter().any(|byte| b"<>=".contains(byte));
        let starts_line = self.indent.is_some();
        match next {
            Next::Sign if !may_precede_sign => Role::Name,
            // If it was a name after all, the row or bound that seems to follow lacks a relation.
            Next::Sign if self.is_line_end() && starts_line => Role::Header,
            Next::Sign if !self.is_line_end() && has_relation() => Role::HeaderUnlessColumn,
            Next::Sign => Role::Name,
            Next::Header { .. } if !starts_line => Role::Name,
            Next::Header { .. } if self.is_line_end() && self.ahead.indent < self.indent => {
                Role::Name
            }
            Next::Header { keyword: Keyword::Constraints, is_phrase } => {
                let could_be_either = self.keyword == Keyword::Constraints && !is_phrase;
                if could_be_either { Role::Ambiguous } else { Role::Name }
            }
            Next::Header { .. } => Role::HeaderUnlessColumn,
            Next::Nothing => Role::Header,
            _ if starts_line => Role::Header,
            _ => Role::HeaderUnlessColumn,
        }
    }

    fn at_row_start(&self, next: Next) -> Role {
        match (next, self.keyword) {
            (Next::Sign, Keyword::Bounds | Keyword::Ranges) if begins_bound(&self.ahead.text) => {
                Role::Header
            }
            (Next::Sign, Keyword::Bounds | Keyword::Constraints)
                if self.is_line_end() && !self.is_column() =>
            {
                Role::Ambiguous
            }
            (Next::Sign | Next::Relation, _) => Role::Name,
            _ => Role::Header,
        }
    }

    fn at_bound_start(&self, next: Next) -> Role {
        let may_list_free = self.keyword.opens_list() && self.draft.columns.find(b"free").is_some();
        match next {
            Next::Relation => Role::Name,
            Next::Free if !self.is_column() && (may_list_free || self.is_line_end()) => {
                Role::Header
            }
            Next::Free if may_list_free && self.is_line_end() => Role::Ambiguous,
            Next::Free => Role::Name,
            _ => Role::Header,
        }
    }

    fn in_list(&self, layout: ListLayout, next: Next) -> Role {
        let is_set_in = self.indent.map_or(layout.is_header_alone, |at| at > layout.header_indent);
        let is_capitalised = self.text[0].is_ascii_uppercase();
        match self.keyword {
            Keyword::End if !self.is_column() => Role::Header,
            _ if !self.is_column() && is_set_in => Role::LikelyHeader,
            _ if !self.is_column() => Role::Header,
            _ if is_set_in => Role::Name,
            Keyword::End if next == Next::Nothing => Role::Header,
            Keyword::End | Keyword::Constraints | Keyword::Objective(_) => Role::Name,
            _ if self.indent.is_some() && layout.is_indented => Role::LikelyHeader,
            _ if is_capitalised != layout.is_header_capitalised => Role::Name,
            _ => Role::Ambiguous,
        }
    }
}

/// Whether a text that begins with a sign goes on as `-5 <= x` does, and not as a sum.
fn begins_bound(text: &[u8]) -> bool {
    let unsigned = trim_start(&text[1..]);
    let Ok((_, length)) = fast_float2::parse_partial::<f64, _>(unsigned) else {
        return unsigned.is_empty();
    };
    matches!(trim_start(&unsigned[length..]), [] | [b'<' | b'>' | b'=', ..])
}
