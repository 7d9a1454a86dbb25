//! The rows, or the columns, of a changing matrix, in one flat array.
//!
//! As in [`Matrix`](crate::model::Matrix), an *outer vector* is one of those rows or columns.

use std::ops::Range;

use super::budget::WorkBudget;
use crate::model::Kept;
use crate::support::pool::WorkerPool;
use crate::support::prefetch::AHEAD;

const REMOVED: u32 = u32::MAX;
/// A full vector of at most this length is compacted to make room. A longer one is moved, since
/// compacting it for each insertion would take quadratic time.
const LONGEST_COMPACTED: u32 = 64;
/// A moved vector grows by its capacity over this, plus a little, so that moves are rare and waste
/// little memory.
const GROWTH_DIVISOR: u32 = 4;
const LEAST_GROWTH: u32 = 2;

/// Packed, since memory traffic sets the speed.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub(super) struct Entry {
    pub index: u32,
    pub value: f64,
}

impl Kept for Entry {
    #[inline]
    fn of(index: u32, value: f64) -> Self {
        Self { index, value }
    }
}

#[derive(Clone, Copy)]
struct Place {
    start: usize,
    /// The entries held, stale ones included.
    used: u32,
    capacity: u32,
}

impl Place {
    #[inline]
    fn span(self) -> Range<usize> {
        self.start..self.start + self.used as usize
    }
}

/// An entry is stale once the vector that crosses it is removed. It stays until its vector is compacted,
/// so that a removal costs the same however long the crossing vectors are.
pub(super) struct OuterVectors {
    entries: Vec<Entry>,
    places: Vec<Place>,
    /// Each vector's count of live entries. It is read at random, so it is kept apart and small.
    lengths: Vec<u32>,
}

impl OuterVectors {
    /// Vectors that lie one after another in `entries`.
    pub fn new(entries: Vec<Entry>, starts: &[usize], pool: &WorkerPool) -> Self {
        let length = |outer: usize| (starts[outer + 1] - starts[outer]) as u32;
        let place =
            |outer| Place { start: starts[outer], used: length(outer), capacity: length(outer) };
        let count = starts.len() - 1;
        Self { entries, places: pool.filled(count, place), lengths: pool.filled(count, length) }
    }

    /// The number of vectors, removed ones included.
    pub fn count(&self) -> usize {
        self.lengths.len()
    }

    /// The entries that there is memory for.
    pub fn footprint(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn is_live(&self, outer: usize) -> bool {
        self.lengths[outer] != REMOVED
    }

    #[inline]
    pub fn length(&self, outer: usize) -> usize {
        if self.is_live(outer) { self.lengths[outer] as usize } else { 0 }
    }

    /// A vector's entries, stale ones included.
    #[inline]
    pub fn held(&self, outer: usize) -> &[Entry] {
        &self.entries[self.places[outer].span()]
    }

    /// As many entries as a vector holds, from a little further on.
    #[inline]
    pub fn held_later(&self, outer: usize) -> &[Entry] {
        let Range { start, end } = self.places[outer].span();
        self.entries.get(start + AHEAD..end + AHEAD).unwrap_or_default()
    }

    #[inline]
    pub fn remove(&mut self, outer: usize) {
        self.lengths[outer] = REMOVED;
        self.places[outer].used = 0;
    }

    /// Notes that an entry has gone stale, and returns the vector's new length.
    #[inline]
    pub fn shorten(&mut self, outer: usize) -> usize {
        self.lengths[outer] -= 1;
        self.lengths[outer] as usize
    }

    /// Drops a vector's stale entries.
    #[inline]
    pub fn compact(&mut self, outer: usize, crossing: &Self) {
        let place = &mut self.places[outer];
        if place.used > self.lengths[outer] {
            let entries = &mut self.entries[place.span()];
            let mut kept = 0;
            for position in 0..entries.len() {
                entries[kept] = entries[position];
                kept += usize::from(crossing.is_live(entries[position].index as usize));
            }
            place.used = kept as u32;
        }
    }

    #[inline]
    pub fn find(&self, outer: usize, index: usize) -> Option<usize> {
        self.held(outer).iter().position(|entry| entry.index as usize == index)
    }

    /// Changes the entry at a position of a vector. Zero deletes it.
    pub fn set(&mut self, outer: usize, position: usize, value: f64) {
        let entries = &mut self.entries[self.places[outer].span()];
        entries[position].value = value;
        if value == 0.0 {
            entries[position] = entries[entries.len() - 1];
            self.places[outer].used -= 1;
            self.lengths[outer] -= 1;
        }
    }

    #[inline]
    pub fn push(&mut self, outer: usize, index: usize, value: f64, crossing: &Self) {
        let Place { used, capacity, .. } = self.places[outer];
        if used == capacity && used <= LONGEST_COMPACTED {
            self.compact(outer, crossing);
        }
        let place = &mut self.places[outer];
        if place.used == place.capacity {
            let start = self.entries.len();
            self.entries.extend_from_within(place.span());
            (place.start, place.capacity) =
                (start, capacity + capacity / GROWTH_DIVISOR + LEAST_GROWTH);
            self.entries.resize(start + place.capacity as usize, Entry::default());
        }
        self.entries[place.span().end] = Entry { index: index as u32, value };
        place.used += 1;
        self.lengths[outer] += 1;
    }

    /// Closes the gaps that removed and moved vectors have left, unless the run is stopped first.
    pub fn repack(&mut self, crossing: &Self, budget: &mut WorkBudget) -> Option<()> {
        let mut order: Vec<u32> = (0..self.count() as u32).collect();
        order.sort_by_key(|&outer| self.places[outer as usize].start);
        let mut end = 0;
        for outer in order.into_iter().map(|outer| outer as usize) {
            budget.poll(self.length(outer))?;
            self.compact(outer, crossing);
            let place = &mut self.places[outer];
            self.entries.copy_within(place.span(), end);
            (place.start, place.capacity) = (end, place.used);
            end += place.used as usize;
        }
        self.entries.truncate(end);
        Some(())
    }

    /// Frees the entries. Only the lengths may be read afterwards.
    pub fn release(&mut self) {
        (self.entries, self.places) = Default::default();
    }
}
