//! Taking an LP file statement by statement through its sections.

use super::bounds::{IntegerLists, apply_default_lower, bound};
use super::header::{ListLayout, Place, check_doubtful, recognise};
use super::keyword::{Keyword, completion};
use super::lexer::{Lexer, without_comment};
use super::plain::Tables;
use super::prefetcher::Prefetcher;
use super::relations::inequality;
use super::rows::Rows;
use super::scan::{Token, name_length};
use super::terms::{Part, Sum};
use super::{bulk, foreign};
use crate::io::Parsed;
use crate::io::draft::{Draft, USER_CUT, after_end};
use crate::io::fault::{Fault, Feature, Reading, quoted};
use crate::io::text::{Lines, first_word, not_a_number, number};
use crate::model::{Footprint, Matrix};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Reads from the current line on. `pool` is called only for a long file.
pub(in crate::io) fn read(lines: &mut Lines, pool: &dyn Fn() -> WorkerPool) -> Reading<Parsed> {
    let (draft, rows) = (Draft::default(), Rows::new());
    let tables = Tables { columns: draft.columns.keys(), rows: rows.names.keys() };
    let (read, pool) = Prefetcher::serving(lines, tables, pool, |lines, prefetcher| {
        let (lexer, (sum, integers)) = (Lexer::new(lines, prefetcher), Default::default());
        let mut parser = Parser { lexer, draft, sum, rows, integers, is_objective_indented: false };
        parser.sections().map_err(|fault| parser.explained(fault))?;
        parser.finish()
    });
    let (draft, Rows { names, bounds, by_row }) = read?;
    let sides = by_row.outer_dim() + by_row.inner_dim;
    memory::require(Footprint::TRANSPOSE.bytes(by_row.nonzeros(), sides))?;
    let (names, by_column) =
        (names.into_texts(), by_row.transposed_until(&pool, &Stop::default())?);
    drop(by_row);
    draft.finish(names, bounds, by_column)
}

struct Parser<'a, 'b> {
    lexer: Lexer<'a, 'b>,
    draft: Draft,
    sum: Sum,
    rows: Rows,
    integers: IntegerLists,
    is_objective_indented: bool,
}

impl Parser<'_, '_> {
    fn explained(&self, fault: Fault) -> Fault {
        let (line, number) = (self.lexer.whole_line(), self.lexer.line);
        let fault = fault.at(number);
        let is_here = matches!(fault, Fault::Content { line, .. } if line == Some(number));
        foreign::explain(line).filter(|_| is_here).map_or(fault, |better| better.at(number))
    }

    fn sections(&mut self) -> Reading<()> {
        self.lexer.advance()?;
        self.objective()?;
        recognise(&mut self.lexer, &mut self.draft, Place::BetweenSections)?;
        loop {
            match self.lexer.token {
                Token::Keyword(Keyword::End) => return self.end(),
                Token::Keyword(Keyword::Objective(_)) => {
                    return Err(Fault::unsupported(self.lexer.rest(), Feature::SeveralObjectives));
                }
                Token::Keyword(Keyword::Ranges) => {
                    let reason = "Xpress's Ranges section is not read: write each such row as \
                                  1 <= x + y <= 3, or use MPS format";
                    return Err(Fault::new(reason));
                }
                Token::Keyword(Keyword::Unsupported(feature)) => self.unsupported(feature)?,
                Token::Keyword(section) => self.section(section)?,
                Token::Label => {
                    let what = "Subject To (a model cannot have several objectives)";
                    return Err(self.lexer.expected(what));
                }
                _ => return Err(self.lexer.expected("+, - or a section such as Subject To")),
            }
        }
    }

    fn is_at_header(&mut self, place: Place) -> Reading<bool> {
        recognise(&mut self.lexer, &mut self.draft, place)?;
        Ok(matches!(self.lexer.token, Token::Keyword(_)))
    }

    /// Reads from a header up to the next.
    fn section(&mut self, section: Keyword) -> Reading<()> {
        let mut layout = ListLayout::under(&self.lexer, self.is_objective_indented);
        self.pass_header(section)?;
        loop {
            let place = match section {
                Keyword::Bounds => Place::BoundStart,
                _ if section.opens_list() => Place::List(layout),
                _ => Place::RowStart,
            };
            if self.is_at_header(place)? {
                return Ok(());
            }
            let Self { lexer, draft, sum, rows, integers, .. } = self;
            match section {
                Keyword::Constraints | Keyword::LazyConstraints => {
                    if !bulk::rows(lexer, draft, sum, rows)? {
                        self.row()?;
                    }
                }
                Keyword::UserCuts => self.user_cut()?,
                Keyword::Bounds => {
                    if !bulk::bounds(lexer, draft)? {
                        bound(lexer, draft)?;
                    }
                }
                _ => {
                    bulk::list(lexer, draft, integers, section)?;
                    layout.note_column(lexer);
                    integers.read(lexer, draft, section)?;
                }
            }
        }
    }

    /// `Subject` is a header by itself, but its `To` may come on the next line.
    fn pass_header(&mut self, section: Keyword) -> Reading<()> {
        let header = self.lexer.text().to_vec();
        self.lexer.advance()?;
        let is_continued = self.lexer.token == Token::Name
            && completion(&header, self.lexer.text()).is_some_and(|(_, whole)| whole == section);
        if is_continued { self.lexer.advance() } else { Ok(()) }
    }

    /// Some writers leave such a section empty, which does no harm. A scenario is never empty, as
    /// the sections after its header belong to it.
    fn unsupported(&mut self, feature: Feature) -> Reading<()> {
        let refusal = Fault::unsupported(self.lexer.text(), feature).at(self.lexer.line);
        let place = Place::List(ListLayout::under(&self.lexer, self.is_objective_indented));
        let may_be_empty = !matches!(feature, Feature::Scenarios | Feature::SeveralObjectives);
        match self.lexer.advance().and_then(|()| self.is_at_header(place)) {
            Ok(true) if may_be_empty => Ok(()),
            Ok(_) | Err(Fault::Content { .. }) => Err(refusal),
            Err(other) => Err(other),
        }
    }

    fn objective(&mut self) -> Reading<()> {
        recognise(&mut self.lexer, &mut self.draft, Place::BetweenSections)?;
        let Token::Keyword(Keyword::Objective(sense)) = self.lexer.token else {
            let what =
                "Minimize or Maximize, without a colon (this is CPLEX's LP format, not lp_solve's)";
            return Err(self.lexer.expected(what));
        };
        self.draft.sense = sense;
        let header_indent = self.lexer.indent();
        self.lexer.advance()?;
        self.is_objective_indented = self.lexer.indent() > header_indent;
        if self.lexer.token == Token::Label {
            self.lexer.advance()?;
        }
        self.sum.read(&mut self.lexer, &mut self.draft, Part::Objective)?;
        let line = self.lexer.line_before;
        self.sum.combine(&self.draft).map_err(|fault| fault.at(line))?;
        self.sum.terms.iter().for_each(|&(column, cost)| self.draft.cost[column] = cost);
        if let Some((comment, line)) = self.lexer.constant_comment.take() {
            self.constant_in_comment(first_word(&comment)).map_err(|fault| fault.at(line))?;
        }
        self.draft.offset = self.sum.finite_constant().map_err(|fault| fault.at(line))?;
        Ok(())
    }

    /// Takes the constant that GLPK writes below the objective.
    fn constant_in_comment(&mut self, word: &[u8]) -> Reading<()> {
        let word = word.strip_suffix(b"*\\").unwrap_or(word);
        let value = number(word).ok_or_else(|| not_a_number(word))?;
        match self.sum.constant.replace(value) {
            Some(stated) if stated == value => {}
            Some(stated) => {
                return Err(Fault::new(format!(
                    "the objective has the constant {stated}, but this comment gives {value}: keep one"
                )));
            }
            None => self.draft.notices.push(format!(
                "the objective's constant, {value}, is taken from GLPK's comment; other programs \
                 leave it out"
            )),
        }
        Ok(())
    }

    fn row(&mut self) -> Reading<()> {
        let Self { lexer, draft, sum, rows, .. } = self;
        if lexer.is_second_half {
            draft.second_halves.push(rows.names.len());
        }
        if lexer.token == Token::Label {
            rows.begin_named(rows.names.keys().of(lexer.text()), lexer.text())?;
            lexer.advance()?;
        } else {
            rows.names.list(b"")?;
        }
        let sides = inequality(lexer, draft, sum)?;
        rows.end(sides, sum, draft).map_err(|fault| fault.at(lexer.line_before))
    }

    fn user_cut(&mut self) -> Reading<()> {
        let Self { lexer, draft, sum, .. } = self;
        if lexer.token == Token::Label {
            draft.warnings.add_each(USER_CUT, || quoted(lexer.text()));
            lexer.advance()?;
        } else {
            draft.warnings.add_each(USER_CUT, || format!("the one on line {}", lexer.line));
        }
        inequality(lexer, draft, sum).map(drop)
    }

    fn end(&mut self) -> Reading<()> {
        let Self { lexer, draft, .. } = self;
        check_doubtful(lexer, draft)?;
        // Reading to the file's end also checks a compressed file's checksum.
        while lexer.skip_to_token()? {
            let text = without_comment(lexer.rest());
            if could_be_model(text, draft) {
                return Err(after_end(text, "End"));
            }
            draft.warnings.add_at("a remark after End is ignored", lexer.line, text);
            lexer.skip_line();
        }
        lexer.poll()
    }

    fn finish(self) -> Reading<(Draft, Rows)> {
        let Self { lexer, mut draft, sum, mut rows, integers, .. } = self;
        draft.name = lexer.model_name;
        apply_default_lower(&mut draft, lexer.writer)?;
        integers.apply(&mut draft, lexer.writer);
        let count = draft.columns.len();
        memory::require(Footprint::HESSIAN.bytes(sum.hessian.len(), count))?;
        let entries: Vec<_> =
            sum.hessian.into_iter().map(|((j, i), value)| (i, j, value)).collect();
        draft.hessian = (!entries.is_empty())
            .then(|| Matrix::from_entries(count, count, entries).with_upper_triangle());
        rows.by_row.inner_dim = count;
        Ok((draft, rows))
    }
}

/// Whether a line is a header, a row or a bound, or begins with a column, as in a list.
fn could_be_model(line: &[u8], draft: &Draft) -> bool {
    match Keyword::at(line) {
        Some((keyword, _)) => keyword != Keyword::End,
        None => {
            let has_relation = line.iter().any(|byte| b"<>=".contains(byte));
            has_relation && line.iter().any(u8::is_ascii_digit)
                || draft.columns.find(&line[..name_length(line)]).is_some()
        }
    }
}
