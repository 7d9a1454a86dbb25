//! A stream that can be read ahead in chunks, which other threads may look at meanwhile.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;

use crate::support::stop::Stop;

/// Small enough to stay in a core's cache, and large enough that few columns straddle two.
pub(in crate::io) const CHUNK_BYTES: usize = 1 << 18;
/// Most of a chunk is skipped, so little is copied at a time.
const LARGEST_COPY: usize = 1 << 12;

/// Bytes of the stream, cut with no regard for lines.
#[derive(Clone)]
pub(in crate::io) struct Chunk {
    /// The place of the first byte in the stream.
    pub position: u64,
    pub bytes: Arc<Vec<u8>>,
}

impl Chunk {
    pub fn end(&self) -> u64 {
        self.position + self.bytes.len() as u64
    }
}

pub(super) struct ReadAhead<'a> {
    source: Box<dyn Read + 'a>,
    /// The place in the stream of the next byte that `read` gives.
    pub position: u64,
    queue: VecDeque<Chunk>,
    /// What ended the reading ahead. It is told when its place is reached, as it would have been.
    ending: Option<io::Result<usize>>,
    spare: Vec<Vec<u8>>,
}

impl<'a> ReadAhead<'a> {
    pub fn new(source: Box<dyn Read + 'a>) -> Self {
        Self { source, position: 0, queue: VecDeque::new(), ending: None, spare: Vec::new() }
    }

    /// One more chunk, which `read` will still give. `None` at the end, or once `stop` is due.
    pub fn next_chunk(&mut self, stop: &Stop) -> Option<Chunk> {
        let (mut bytes, mut filled) = (self.spare.pop().unwrap_or_else(|| vec![0; CHUNK_BYTES]), 0);
        bytes.resize(CHUNK_BYTES, 0);
        while filled < CHUNK_BYTES && self.ending.is_none() && !stop.is_due() {
            match self.source.read(&mut bytes[filled..]) {
                Ok(count @ 1..) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                ending => self.ending = Some(ending),
            }
        }
        bytes.truncate(filled);
        let position = self.queue.back().map_or(self.position, Chunk::end);
        let chunk = (filled > 0).then(|| Chunk { position, bytes: bytes.into() })?;
        self.queue.push_back(chunk.clone());
        Some(chunk)
    }

    /// Passes over bytes that have been read ahead.
    pub fn skip_to(&mut self, position: u64) {
        self.position = position;
        while let Some(spent) = self.queue.pop_front_if(|chunk| chunk.end() <= position) {
            self.spare.extend(Arc::into_inner(spent.bytes));
        }
    }
}

impl Read for ReadAhead<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.queue.front() {
            Some(chunk) => {
                let rest = &chunk.bytes[(self.position - chunk.position) as usize..];
                rest.take(LARGEST_COPY as u64).read(buffer)?
            }
            None => self.ending.take().unwrap_or_else(|| self.source.read(buffer))?,
        };
        self.skip_to(self.position + count as u64);
        Ok(count)
    }
}
