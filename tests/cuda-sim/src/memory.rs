//! Device memory, and a block's shared memory, with a record of what has been written.

use std::collections::HashMap;
use std::ops::Range;

use crate::traffic::OFFSET_BITS;

/// A pointer is this tag, an allocation's number and an offset. No host address has the tag, and
/// the host faults if it follows one.
const TAG: u64 = 0xd << 60;

#[derive(Default)]
pub struct Memory {
    /// Numbers are never reused, so that a use after free is seen.
    allocations: Vec<Option<Allocation>>,
    pub used: u64,
    /// The launch or copy that is being done.
    current: Work,
    /// For each stream, the number of the last work that the host has waited for.
    awaited: HashMap<u64, u64>,
}

/// A launch or a copy. They are numbered from 1, across all streams.
#[derive(Clone, Copy, Default)]
struct Work {
    stream: u64,
    number: u64,
}

pub struct Allocation {
    bytes: Vec<u8>,
    /// 1 for each byte that has been written.
    written: Vec<u8>,
    /// The last launches that stored to it, and that loaded from it as read-only.
    pub stored_in: u64,
    pub read_only_in: u64,
    last_use: Work,
}

impl Memory {
    pub fn allocate(&mut self, size: usize) -> u64 {
        self.used += size as u64;
        self.map(size)
    }

    /// An allocation that takes none of the device's memory.
    pub fn map(&mut self, size: usize) -> u64 {
        let (bytes, written) = (vec![0; size], vec![0; size]);
        let last_use = Work::default();
        let allocation = Allocation { bytes, written, stored_in: 0, read_only_in: 0, last_use };
        self.allocations.push(Some(allocation));
        TAG | (self.allocations.len() as u64 - 1) << OFFSET_BITS
    }

    pub fn free(&mut self, pointer: u64) -> Result<(), String> {
        let size = self.find(pointer)?.bytes.len();
        if offset(pointer) != 0 {
            return Err(format!("{pointer:#x} is not the start of an allocation"));
        }
        self.allocations[number(pointer)] = None;
        self.used -= size as u64;
        Ok(())
    }

    pub fn begin_work(&mut self, stream: u64) {
        self.current = Work { stream, number: self.current.number + 1 };
    }

    pub fn last_work(&self) -> u64 {
        self.current.number
    }

    pub fn await_work(&mut self, stream: u64, work: u64) {
        let awaited = self.awaited.entry(stream).or_default();
        *awaited = work.max(*awaited);
    }

    pub fn is_awaited(&self, stream: u64, work: u64) -> bool {
        work <= self.awaited.get(&stream).copied().unwrap_or(0)
    }

    /// The offsets and the bytes that awaited work has written since this was last asked.
    pub fn take_written(&mut self, pointer: u64) -> Vec<(usize, u8)> {
        let is_ready = !self.is_in_use(pointer);
        let Some(allocation) = self.allocations[number(pointer)].as_mut().filter(|_| is_ready)
        else {
            return Vec::new();
        };
        let bytes = allocation.bytes.iter().copied().enumerate().zip(&mut allocation.written);
        bytes.filter_map(|(byte, written)| (std::mem::take(written) != 0).then_some(byte)).collect()
    }

    pub fn get(&self, pointer: u64) -> Option<&Allocation> {
        self.allocations.get(number(pointer))?.as_ref()
    }

    /// Whether a GPU might still be doing work that uses this allocation.
    pub fn is_in_use(&self, pointer: u64) -> bool {
        self.get(pointer).is_some_and(|Allocation { last_use, .. }| {
            !self.is_awaited(last_use.stream, last_use.number)
        })
    }

    /// An allocation, for use by the current work.
    #[inline]
    pub fn find(&mut self, pointer: u64) -> Result<&mut Allocation, String> {
        match self.allocations.get_mut(number(pointer)) {
            Some(Some(allocation)) => {
                allocation.last_use = self.current;
                Ok(allocation)
            }
            Some(None) => Err(format!("{pointer:#x} was freed")),
            None => Err(format!("{pointer:#x} is not a device pointer")),
        }
    }
}

#[inline]
pub fn number(pointer: u64) -> usize {
    ((pointer ^ TAG) >> OFFSET_BITS) as usize
}

#[inline]
fn offset(pointer: u64) -> usize {
    (pointer & ((1 << OFFSET_BITS) - 1)) as usize
}

impl Allocation {
    #[inline(always)]
    fn span(&self, pointer: u64, size: usize) -> Result<Range<usize>, String> {
        let span = offset(pointer)..offset(pointer) + size;
        if span.end > self.bytes.len() {
            return Err(complaint(span, self.bytes.len(), "out of bounds"));
        }
        Ok(span)
    }

    #[inline(always)]
    pub fn read(&self, pointer: u64, size: usize) -> Result<&[u8], String> {
        let span = self.span(pointer, size)?;
        if self.written[span.clone()].iter().fold(1, |all, byte| all & byte) == 0 {
            return Err(complaint(span, self.bytes.len(), "uninitialised"));
        }
        Ok(&self.bytes[span])
    }

    #[inline(always)]
    pub fn write(&mut self, pointer: u64, size: usize) -> Result<&mut [u8], String> {
        let span = self.span(pointer, size)?;
        self.written[span.clone()].fill(1);
        Ok(&mut self.bytes[span])
    }
}

#[cold]
fn complaint(span: Range<usize>, size: usize, fault: &str) -> String {
    format!("bytes {span:?} of an allocation of {size} are {fault}")
}

/// Shared memory, in 32-bit words. A *phase* is the time between two barriers.
pub struct Shared {
    words: Vec<Word>,
    pub phase: u32,
}

#[derive(Clone, Copy, Default)]
struct Word {
    value: u32,
    writer: Option<Use>,
    reader: Option<Use>,
}

#[derive(Clone, Copy)]
struct Use {
    phase: u32,
    thread: u32,
}

const SEVERAL_THREADS: u32 = u32::MAX;

impl Use {
    fn races_with(self, earlier: Option<Self>) -> bool {
        earlier.is_some_and(|earlier| earlier.phase == self.phase && earlier.thread != self.thread)
    }
}

impl Shared {
    pub fn new(bytes: usize) -> Self {
        Self { words: vec![Word::default(); bytes / 4], phase: 0 }
    }

    fn word(&mut self, address: u64, thread: u32) -> Result<(&mut Word, Use), String> {
        let now = Use { phase: self.phase, thread };
        let word = self.words.get_mut(address as usize / 4);
        let word = word.ok_or_else(|| format!("shared address {address} is out of bounds"))?;
        if now.races_with(word.writer) {
            return Err(format!("no barrier since another thread wrote shared address {address}"));
        }
        Ok((word, now))
    }

    pub fn read(&mut self, address: u64, thread: u32) -> Result<u32, String> {
        let (word, now) = self.word(address, thread)?;
        if word.writer.is_none() {
            return Err(format!("shared address {address} is uninitialised"));
        }
        let thread = if now.races_with(word.reader) { SEVERAL_THREADS } else { thread };
        word.reader = Some(Use { thread, ..now });
        Ok(word.value)
    }

    pub fn write(&mut self, address: u64, thread: u32, value: u32) -> Result<(), String> {
        let (word, now) = self.word(address, thread)?;
        if now.races_with(word.reader) {
            return Err(format!("no barrier since another thread read shared address {address}"));
        }
        (word.value, word.writer) = (value, Some(now));
        Ok(())
    }
}
