//! A hash table from names' keys to indices.
//!
//! In a large model nearly every look-up misses the cache. A general-purpose table misses twice
//! and hides its slots, while this one misses once and can fetch a whole batch's slots together.

use std::hash::{BuildHasher, RandomState};
use std::hint::black_box;

use xxhash_rust::xxh3::xxh3_128_with_seed;

use super::text::packed;
use crate::Result;
use crate::support::memory;
use crate::support::prefetch::prefetch;

/// 96 bits that stand for a name: comparing the text too would cost two more cache misses. A short
/// name has a key of its own, and a longer one a randomly seeded hash. Among 100 million of those,
/// two share a key with probability below 1e-12.
#[derive(Clone, Copy, Default, PartialEq)]
#[repr(C, packed(4))]
pub(super) struct Key(u64, u32);

/// Marks the second part of a key as part of a hash, and not a length.
const HASHED: u32 = 1 << 31;

/// One table's way from a name to its key.
#[derive(Clone, Copy)]
pub(super) struct Keys {
    seed: u64,
}

impl Keys {
    #[inline(always)]
    pub fn of(&self, name: &[u8]) -> Key {
        // Each step can be undone, so names of one length keep distinct keys.
        let mix = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        match packed(name) {
            Some(bytes) => Key(mix(mix(bytes ^ self.seed)), name.len() as u32),
            None => {
                let hash = xxh3_128_with_seed(name, self.seed);
                Key((hash >> 64) as u64, hash as u32 | HASHED)
            }
        }
    }
}

#[derive(Clone, Copy)]
#[repr(align(16))]
struct Slot {
    key: Key,
    index: u32,
}

const VACANT: Slot = Slot { key: Key(0, 0), index: u32::MAX };

/// Open addressing with linear probing, at most three quarters full.
#[derive(Clone)]
pub(super) struct KeyIndex {
    slots: Vec<Slot>,
    count: usize,
    pub keys: Keys,
}

impl Default for KeyIndex {
    fn default() -> Self {
        Self {
            slots: vec![VACANT; 16],
            count: 0,
            keys: Keys { seed: RandomState::new().hash_one(0) },
        }
    }
}

impl KeyIndex {
    #[inline]
    pub fn key(&self, name: &[u8]) -> Key {
        self.keys.of(name)
    }

    /// Starts to fetch a key's slot, and the cache line that a probe may run on into.
    #[inline]
    pub fn prefetch(&self, key: Key) {
        let home = self.slots.as_ptr().wrapping_add(self.home(key));
        prefetch(home);
        prefetch(home.wrapping_add(2));
    }

    /// Brings these keys' slots into the cache. The loads depend on nothing, so they overlap.
    pub fn fetch(&self, keys: impl Iterator<Item = Key>) {
        // A probe may run on into the next cache line.
        let touch = |home: usize| self.slots[home].index ^ self.slots[self.wrapped(home + 2)].index;
        black_box(keys.fold(0, |all, key| all ^ touch(self.home(key))));
    }

    #[inline]
    pub fn find(&self, key: Key) -> Option<u32> {
        Some(self.slots[self.place(key)].index).filter(|&index| index != VACANT.index)
    }

    /// Makes room for more keys, unless the memory is lacking.
    #[inline]
    pub fn reserve(&mut self, additional: usize) -> Result<()> {
        if self.count + additional > self.slots.len() / 4 * 3 {
            let slots = (4 * (self.count + additional).div_ceil(3)).next_power_of_two();
            memory::require_if_large(slots * size_of::<Slot>())?;
            self.grow(slots);
        }
        Ok(())
    }

    /// Adds a key, or returns the index that it already has.
    #[inline]
    pub fn insert(&mut self, key: Key, index: u32) -> Option<u32> {
        let place = self.place(key);
        if self.slots[place].index != VACANT.index {
            return Some(self.slots[place].index);
        }
        self.slots[place] = Slot { key, index };
        self.count += 1;
        if self.count > self.slots.len() / 4 * 3 {
            self.grow(2 * self.slots.len());
        }
        None
    }

    /// Homes increase with keys, so growing goes through memory in order.
    #[inline]
    fn home(&self, key: Key) -> usize {
        (((key.0 >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn wrapped(&self, place: usize) -> usize {
        place & (self.slots.len() - 1)
    }

    /// The key's slot, or the vacant one where it belongs.
    #[inline]
    fn place(&self, key: Key) -> usize {
        let mut place = self.home(key);
        while self.slots[place].key != key && self.slots[place].index != VACANT.index {
            place = self.wrapped(place + 1);
        }
        place
    }

    #[cold]
    fn grow(&mut self, slots: usize) {
        for slot in std::mem::replace(&mut self.slots, vec![VACANT; slots]) {
            if slot.index != VACANT.index {
                let place = self.place(slot.key);
                self.slots[place] = slot;
            }
        }
    }
}
