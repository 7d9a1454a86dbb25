//! A stream's lines, borrowed from one buffer.

use std::io::{self, Read};
use std::ops::Range;

use super::ahead::{Chunk, ReadAhead};
use super::encoding::replace_look_alikes;
use super::is_blank;
use crate::io::fault::{Fault, Reading, quoted};
use crate::support::stop::Stop;

/// The most bytes in a line, or in a run without blanks where lines may come in pieces.
const MAX_LINE: usize = 1 << 24;
/// Small enough to stay in the cache, and to look at the clock every millisecond.
const CHUNK: usize = 1 << 17;
/// How far `find_ahead` looks: hundreds of lines of comments, yet a small part of a chunk.
const LOOKAHEAD: usize = 1 << 15;
/// More than the largest block of bzip2, whose checksum comes at the block's end.
const DAMAGE_SEARCH: u64 = 1 << 22;

#[derive(Clone, Copy)]
pub(in crate::io) struct Line<'a> {
    pub text: &'a [u8],
    /// Counted from 1. The pieces of a line share it.
    pub number: u64,
}

/// Splits at LF, CRLF or CR, and polls the limits.
pub(in crate::io) struct Lines<'a> {
    source: ReadAhead<'a>,
    stop: Stop,
    buffer: Vec<u8>,
    unread: Range<usize>,
    current: Range<usize>,
    number: u64,
    /// The byte that ended the current line: a space if it was only a piece.
    ending: u8,
    is_exhausted: bool,
    /// Whether an overlong line is cut at a blank, or else refused.
    pub in_pieces: bool,
}

impl<'a> Lines<'a> {
    pub fn new(source: Box<dyn Read + 'a>, stop: Stop) -> Self {
        Self {
            source: ReadAhead::new(source),
            stop,
            buffer: vec![0; CHUNK],
            unread: 0..0,
            current: 0..0,
            number: 0,
            ending: b'\n',
            is_exhausted: false,
            in_pieces: true,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Reading<Option<Line<'_>>> {
        Ok(self.advance()?.then(|| self.current()))
    }

    /// The line that `next` last gave.
    #[inline]
    pub fn current(&self) -> Line<'_> {
        Line { text: &self.buffer[self.current.clone()], number: self.number }
    }

    /// A copy of the first later line that `is_wanted`, or nothing if none is near. The current line
    /// stays as it is.
    pub fn find_ahead(&mut self, is_wanted: impl Fn(&[u8]) -> bool) -> Reading<Vec<u8>> {
        while self.unread.len() < LOOKAHEAD && !self.is_exhausted {
            self.refill(self.current.start)?;
        }
        let near = &self.buffer[self.unread.clone()][..self.unread.len().min(LOOKAHEAD)];
        let mut lines = near.split(|byte| matches!(byte, b'\n' | b'\r')).map(|line| {
            let mut line = line.to_vec();
            let length = replace_look_alikes(&mut line);
            line.truncate(length);
            line
        });
        Ok(lines.find(|line| is_wanted(line)).unwrap_or_default())
    }

    /// The place in the stream just after the byte that ended the current line.
    #[inline]
    pub fn position(&self) -> u64 {
        self.source.position - self.unread.len() as u64
    }

    /// More of the stream than has been looked at so far. Its lines are still to come.
    pub fn next_chunk(&mut self) -> Option<Chunk> {
        if self.is_exhausted { None } else { self.source.next_chunk(&self.stop) }
    }

    /// Passes over `count` lines, to the start of a line within a chunk.
    pub fn skip_to(&mut self, position: u64, count: u64) {
        let buffered = self.source.position.saturating_sub(position) as usize;
        self.source.skip_to(position.max(self.source.position));
        self.unread.start = self.unread.end - buffered;
        self.current = self.unread.start..self.unread.start;
        (self.number, self.ending) = (self.number + count, b'\n');
    }

    pub fn poll(&self) -> Reading<()> {
        self.stop.reason().map_or(Ok(()), |status| Err(Fault::Stopped(status)))
    }

    /// What the decompressor finds wrong in the next few megabytes, which cover a block.
    pub fn damage(&mut self) -> Option<Fault> {
        if self.is_exhausted {
            return None;
        }
        io::copy(&mut self.source.by_ref().take(DAMAGE_SEARCH), &mut io::sink())
            .err()
            .map(Fault::from)
    }

    #[inline]
    fn advance(&mut self) -> Reading<bool> {
        let mut searched = 0;
        loop {
            let unread = &self.buffer[self.unread.clone()];
            let found = memchr::memchr3(b'\n', b'\r', 0, &unread[searched..]);
            match found.map(|offset| (searched + offset, unread[searched + offset])) {
                Some((0, b'\n')) if self.ending == b'\r' => {
                    (self.unread.start, self.ending) = (self.unread.start + 1, b'\n');
                }
                Some((_, 0)) => {
                    let fault = Fault::zero_byte("a model in MPS or LP format");
                    return Err(fault.at(self.next_number()));
                }
                Some((length, ending)) => break self.take(length, ending),
                None if self.is_exhausted && unread.is_empty() => return Ok(false),
                None if self.is_exhausted => break self.take(unread.len(), b'\n'),
                None if unread.len() > MAX_LINE => break self.take(self.piece_length()?, b' '),
                None => {
                    searched = unread.len();
                    self.current = self.unread.start..self.unread.start;
                    self.refill(self.unread.start)?;
                }
            }
        }
        Ok(true)
    }

    fn next_number(&self) -> u64 {
        self.number + u64::from(self.ending != b' ')
    }

    #[inline]
    fn take(&mut self, length: usize, ending: u8) {
        self.current = self.unread.start..self.unread.start + length;
        self.unread.start = self.unread.end.min(self.current.end + 1);
        (self.number, self.ending) = (self.next_number(), ending);
        let line = &mut self.buffer[self.current.clone()];
        if !line.is_ascii() {
            self.current.end = self.current.start + replace_look_alikes(line);
        }
    }

    fn piece_length(&self) -> Reading<usize> {
        let unread = &self.buffer[self.unread.clone()];
        unread.iter().rposition(|&byte| is_blank(byte)).filter(|_| self.in_pieces).ok_or_else(
            || {
                let (start, limit) = (quoted(unread), MAX_LINE >> 20);
                let reason =
                    format!("{start} goes past the limit of {limit} MiB: break the line up");
                Fault::new(reason).at(self.next_number())
            },
        )
    }

    /// Drops the first `spent` bytes of the buffer, and reads more.
    fn refill(&mut self, spent: usize) -> Reading<()> {
        self.poll()?;
        if spent > 0 {
            self.buffer.copy_within(spent..self.unread.end, 0);
        }
        for range in [&mut self.unread, &mut self.current] {
            *range = range.start - spent..range.end - spent;
        }
        let end = (self.unread.end + CHUNK).min(self.unread.start + MAX_LINE + 1);
        if self.buffer.len() < end {
            let more = end - self.buffer.len();
            crate::support::memory::reserve(&mut self.buffer, more, 1)?;
            self.buffer.resize(end, 0);
        }
        match self.source.read(&mut self.buffer[self.unread.end..end]) {
            Ok(0) => self.is_exhausted = true,
            Ok(count) => self.unread.end += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                self.is_exhausted = true;
                return Err(error.into());
            }
        }
        Ok(())
    }
}
