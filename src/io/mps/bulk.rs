//! Reading a long COLUMNS section on several threads.
//!
//! In each round, this thread reads the next chunks and joins the last round's findings to the
//! model, while the others parse this round's chunks. Then it helps them.

use super::header::Section;
use super::layout::Layout;
use super::read::Parser;
use super::stretch::{Findings, Fragment};
use crate::io::fault::Reading;
use crate::io::text::{CHUNK_BYTES, Chunk, Lines};
use crate::support::memory;
use crate::support::pool::WorkerPool;

/// Enough that a thread seldom waits long for the round's last chunk.
const CHUNKS_A_THREAD: usize = 6;
/// A round grows to this share of what has been read, up to this many chunks. In short rounds, the
/// other threads stand idle whenever this one waits for fresh memory.
const ROUNDS_SO_FAR: u64 = 16;
const MOST_CHUNKS: usize = 64;
/// Three rounds' text is held, and two rounds' findings, which the shortest lines make 15 times as large.
const BYTES_A_CHUNK: usize = 33 * CHUNK_BYTES;

impl Parser {
    /// Goes on until the section or the file ends. Does nothing if memory is short.
    pub(super) fn read_columns(&mut self, lines: &mut Lines, pool: &WorkerPool) -> Reading<()> {
        let least = CHUNKS_A_THREAD * pool.size();
        let fits = |count: &usize| memory::fits(count * BYTES_A_CHUNK);
        let Some(most) = [MOST_CHUNKS.max(least), least].into_iter().find(fits) else {
            return Ok(());
        };
        let (rows, column_keys) = (self.rows.finder()?, self.draft.columns.keys());
        let (mut chunks, mut found) = (Vec::<Chunk>::new(), Vec::<Findings>::new());
        let mut finding = Vec::<Findings>::new();
        loop {
            finding.resize_with(chunks.len(), Findings::default);
            let own = || -> Reading<Vec<Chunk>> {
                lines.poll()?;
                found.iter().try_for_each(|findings| self.join(findings, lines))?;
                let share = (lines.position() / CHUNK_BYTES as u64 / ROUNDS_SO_FAR) as usize;
                let count =
                    if self.section == Section::Columns { share.clamp(least, most) } else { 0 };
                Ok((0..count).map_while(|_| lines.next_chunk()).collect())
            };
            let work = |(chunk, findings): (Chunk, &mut Findings)| {
                findings.find(&chunk, &rows, column_keys);
            };
            chunks = pool.for_each_beside(own, chunks.into_iter().zip(&mut finding), work)?;
            if self.section != Section::Columns || chunks.is_empty() && finding.is_empty() {
                return Ok(());
            }
            std::mem::swap(&mut found, &mut finding);
        }
    }

    /// Takes a chunk's stretches whole, and the lines between them one by one.
    fn join(&mut self, findings: &Findings, lines: &mut Lines) -> Reading<()> {
        let [leading, trailing] = &findings.fragments;
        leading.iter().try_for_each(|fragment| self.join_fragment(findings, fragment, lines))?;
        for stretch in &findings.stretches {
            if !self.read_up_to(stretch.bytes.start, lines)? {
                return Ok(());
            }
            // In fixed format, the line before may have had another name than it seemed to.
            let is_new =
                self.draft.columns.texts.last() != findings.names.get(stretch.columns.start);
            if is_new && (stretch.fits_fields || self.layout == Layout::Free) {
                self.catch_up()?;
                let first_line = lines.current().number + 1;
                self.entries.append(findings, stretch, first_line, &self.rows, &mut self.draft)?;
                lines.skip_to(stretch.bytes.end, stretch.lines.len() as u64);
            }
        }
        trailing.iter().try_for_each(|fragment| self.join_fragment(findings, fragment, lines))?;
        self.read_up_to(findings.end, lines).map(drop)
    }

    fn join_fragment(
        &mut self,
        findings: &Findings,
        fragment: &Fragment,
        lines: &mut Lines,
    ) -> Reading<()> {
        if self.read_up_to(fragment.bytes.start, lines)?
            && self.draft.columns.texts.last() == fragment.name
            && (fragment.fits_fields || self.layout == Layout::Free)
        {
            self.catch_up()?;
            let first = lines.current().number + 1;
            let entries = &findings.entries[fragment.entries.clone()];
            self.entries.extend_open_column(entries, first..first + fragment.lines as u64)?;
            lines.skip_to(fragment.bytes.end, fragment.lines as u64);
        }
        Ok(())
    }

    /// Reads the lines that begin before `position`, and says whether the section goes on.
    fn read_up_to(&mut self, position: u64, lines: &mut Lines) -> Reading<bool> {
        // After the CR of a CRLF, the LF is still to come.
        while self.section == Section::Columns && lines.position() + 1 < position {
            if !self.step(lines)? {
                return Ok(false);
            }
        }
        Ok(self.section == Section::Columns)
    }
}
