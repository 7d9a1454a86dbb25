//! Taking an MPS file line by line through its sections.

use super::EXACT_RANGE;
use super::bounds;
use super::entries::Entries;
use super::extensions::{extension_in, is_marker, opens_integers, past_empty_indicators};
use super::header::Section;
use super::hessian::{HessianEntries, Triangles};
use super::layout::{Candidate, Layout};
use super::preamble::Preamble;
use super::record::Record;
use super::rows::{Row, Rows};
use super::sets::Sets;
use super::words::Words;

use crate::io::Parsed;
use crate::io::draft::Draft;
use crate::io::fault::{Fault, Feature, Reading};
use crate::io::name_table::NameTable;
use crate::io::split_rows::SECOND_HALF;
use crate::io::text::{CHUNK_BYTES, Line, Lines, decode, is_blank, number, trim};
use crate::support::pool::WorkerPool;

/// Reads from the current line on. `pool` is asked for only if the file is long.
pub(in crate::io) fn read(lines: &mut Lines, pool: &dyn Fn() -> WorkerPool) -> Reading<Parsed> {
    lines.in_pieces = false;
    let (mut parser, mut pool) = (Parser::default(), Some(pool));
    parser.draft.columns = NameTable::indexed_late();
    parser.rows.names = NameTable::indexed_late();
    parser.take_current(lines)?;
    while parser.step(lines)? {
        if parser.section == Section::Columns
            && lines.position() > CHUNK_BYTES as u64
            && let Some(pool) = pool.take()
        {
            parser.read_columns(lines, &pool())?;
        }
    }
    if parser.section != Section::End {
        parser.catch_up()?;
        let reason = "the file ends without ENDATA: it may be cut short, so write or copy it again";
        return Err(Fault::new(reason).at(lines.current().number));
    }
    lines.poll()?;
    parser.finish()
}

#[derive(Default)]
pub(super) struct Parser {
    pub section: Section,
    pub layout: Layout,
    pub draft: Draft,
    pub rows: Rows,
    pub entries: Entries,
    hessian: HessianEntries,
    pub sets: Sets,
    pub preamble: Preamble,
    are_rows_closed: bool,
    are_columns_closed: bool,
    pub has_offset: bool,
    pub recent_column: usize,
    /// The bounds whose column had to be searched for.
    pub far_columns: usize,
}

impl Parser {
    /// Takes the next line, and says whether there was one.
    #[inline]
    pub fn step(&mut self, lines: &mut Lines) -> Reading<bool> {
        if lines.next()?.is_none() {
            return Ok(false);
        }
        self.take_current(lines).map(|()| true)
    }

    fn take_current(&mut self, lines: &mut Lines) -> Reading<()> {
        let line = lines.current();
        let Err(fault) = self.line(line) else { return Ok(()) };
        // An earlier line may be at fault too.
        self.catch_up()?;
        let fault = fault.at(line.number);
        Err(past_empty_indicators(lines).unwrap_or(fault))
    }

    /// Finishes the work that waits for a batch to fill.
    pub fn catch_up(&mut self) -> Reading<()> {
        self.rows.settle()?;
        self.entries.resolve(&self.rows, &mut self.draft)
    }

    #[inline]
    fn line(&mut self, line: Line) -> Reading<()> {
        if self.section == Section::Rows
            && let Some(record) = self.layout.plain_row(line.text)
        {
            return self.rows.declare(&record, line.number, false);
        }
        let mut words = Words::default();
        words.split(line.text);
        let Some(&first) = words.all().first() else { return Ok(()) };
        if line.text[0] == b'*' || (matches!(first[0], b'*' | b'$') && self.is_remark(words.all()))
        {
            self.comment(line.text, words.all());
            return Ok(());
        }
        let is_indented = is_blank(line.text[0]);
        if self.section == Section::Columns
            && is_indented
            && self.layout.is_plain(&words)
            && self.entries.add_plain(words.all(), line.number, &self.rows, &mut self.draft)?
        {
            return Ok(());
        }
        let header = self.section.next(words.all(), is_indented);
        let header = header.filter(|_| !self.is_named_as_header(words.all(), is_indented));
        let after_header = || trim(&trim(line.text)[first.len()..]);
        match (self.section, header) {
            (_, Some(Section::Unsupported(feature))) => Err(Fault::unsupported(first, feature)),
            (Section::End, _) => self.past_end(header, words.all(), line),
            (_, Some(section @ Section::Hessian(triangles))) => {
                self.open(section, line)?;
                self.open_hessian(triangles, after_header(), line)
            }
            (_, Some(section)) => self.open(section, Line { text: after_header(), ..line }),
            (section, None) if section.is_preamble() => {
                self.preamble.value(section, Line { text: trim(line.text), ..line })
            }
            (_, None) => {
                let comment = words.drop_comment(|word| self.is_name(word));
                let text = &line.text[..comment.unwrap_or(line.text.len())];
                self.data(Line { text, ..line }, words.all())
            }
        }
    }

    /// Whether a line that begins as a header does, in fact begins with a row's name.
    #[cold]
    fn is_named_as_header(&self, words: &[&[u8]], is_indented: bool) -> bool {
        match (self.section, words) {
            (Section::Rhs | Section::Ranges, &[row, value]) => {
                number(value).is_some() && self.rows.contains(row)
            }
            (section, _) => is_indented && self.preamble.awaits_name(section),
        }
    }

    /// Whether a line that begins with a sign of a comment is one. Names may begin so too.
    #[cold]
    fn is_remark(&self, words: &[&[u8]]) -> bool {
        match self.section {
            Section::Columns | Section::Rhs | Section::Ranges => {
                let has_row = words.iter().take(3).any(|word| self.rows.contains(word));
                let has_value = words.iter().any(|word| number(word).is_some());
                let is_marker = words.get(1).is_some_and(|word| is_marker(word));
                let is_bare = words[0].iter().all(|byte| matches!(byte, b'*' | b'$'));
                !is_marker && if is_bare { !(has_row && has_value) } else { !has_row && !has_value }
            }
            Section::Hessian(_) => !self.is_name(words[0]),
            Section::ObjectiveName => words.len() > 1,
            _ => true,
        }
    }

    fn is_name(&self, word: &[u8]) -> bool {
        match self.section {
            Section::Rows | Section::UserCuts => false,
            Section::Bounds | Section::Hessian(_) => self.draft.columns.find(word).is_some(),
            _ => self.rows.contains(word),
        }
    }

    fn comment(&mut self, text: &[u8], words: &[&[u8]]) {
        self.preamble.comment(text);
        if trim(&text[1..]) == SECOND_HALF.as_bytes() {
            let (halves, row) = (&mut self.draft.second_halves, self.rows.names.len());
            halves.extend((halves.last() != Some(&row)).then_some(row));
        } else if let &[key, row, lower, upper] = words
            && key == EXACT_RANGE.as_bytes()
            && let (Some(lower), Some(upper)) = (number(lower), number(upper))
        {
            self.rows.note_exact(row, lower, upper);
        }
    }

    /// Enters a section. `rest` is what follows the header on its line.
    fn open(&mut self, section: Section, rest: Line) -> Reading<()> {
        self.catch_up()?;
        if self.section == Section::Columns {
            self.entries.close(&self.rows, &mut self.draft)?;
            self.are_columns_closed = true;
        }
        self.section = section;
        match section {
            Section::Rows | Section::UserCuts | Section::ObjectiveName if self.are_rows_closed => {
                Err(Fault::new("this section comes too late: move it before COLUMNS"))
            }
            Section::Columns if self.are_columns_closed => {
                Err(Fault::new("this is a second COLUMNS section: join the two"))
            }
            Section::Columns if self.draft.columns.len() > 0 => {
                Err(Fault::new("this section comes too late: move it before the columns' bounds"))
            }
            Section::Name => {
                self.draft.name = decode(rest.text).into_owned();
                Ok(())
            }
            _ if section.is_preamble() && rest.text.is_empty() => Ok(()),
            _ if section.is_preamble() => self.preamble.value(section, rest),
            Section::Rows | Section::UserCuts => Ok(()),
            _ if std::mem::replace(&mut self.are_rows_closed, true) => Ok(()),
            _ => {
                self.rows.names.index_all()?;
                self.preamble.choose_objective(&mut self.rows, &mut self.draft)
            }
        }
    }

    /// `row` is what follows the header, which for QSECTION is the row that the terms belong to.
    fn open_hessian(&mut self, triangles: Triangles, row: &[u8], line: Line) -> Reading<()> {
        let is_comment = matches!(row, [] | [b'$' | b'*', ..]) && !self.rows.contains(row);
        if !is_comment && !matches!(self.rows.find(row)?, Row::Objective) {
            return Err(Fault::unsupported(line.text, Feature::QuadraticConstraints));
        }
        self.draft.columns.index_all()?;
        self.hessian.open(triangles)
    }

    #[inline]
    fn data(&mut self, line: Line, words: &[&[u8]]) -> Reading<()> {
        let section = self.section;
        if section == Section::Columns
            && let [.., marker, kind] = words
            && is_marker(marker)
            && !self.rows.contains(marker)
        {
            self.entries.are_integer = opens_integers(kind, line.text)?;
            return Ok(());
        }
        let free = Record::free(section, words, |word| self.is_name(word));
        let Line { text, number } = line;
        let candidate = Candidate { section, text, number, word_count: words.len(), free };
        let mut layout = self.layout;
        let record = layout
            .choose(candidate, |record| record.pairs().iter().all(|pair| self.is_name(pair.0)))
            .map_err(|fault| extension_in(section, words, text).unwrap_or(fault))?;
        self.layout = layout;
        match section {
            Section::Columns => {
                self.entries.add(record.name, record.pairs(), number, &self.rows, &mut self.draft)
            }
            Section::Rows | Section::UserCuts => {
                self.rows.declare(&record, number, section == Section::UserCuts)
            }
            Section::Hessian(_) => self.hessian.add(&record, number, &mut self.draft),
            _ => self.set_member(&record, line),
        }
    }

    fn finish(self) -> Reading<Parsed> {
        self.sets.check()?;
        let Self { mut draft, rows, entries, hessian, preamble, .. } = self;
        draft.hessian = hessian.finish(&draft)?;
        preamble.set_sense(&mut draft);
        bounds::apply_defaults(&mut draft);
        let (names, bounds) = rows.finish();
        let matrix = entries.into_matrix(names.len(), draft.columns.len());
        draft.finish(names, bounds, matrix)
    }
}
