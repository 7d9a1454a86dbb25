//! Names in the order of their first appearance, with a fast way back to their indices.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::fault::{Fault, Reading};
use super::key_index::{Key, KeyIndex, Keys};
use super::text::{decode, packed};
use crate::model::{MAX_DIMENSION, Names};
use crate::support::memory;
use crate::support::prefetch::AHEAD;

/// What a reader keeps for each name, in vectors that grow in step: its end, cost, bounds and marks.
const BYTES_PER_NAME: usize = 36;

/// Names are looked up this many at a time, so that their cache misses overlap.
pub(super) const BATCH: usize = 256;

/// Byte strings in one allocation.
#[derive(Default)]
pub(super) struct Texts {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Texts {
    #[inline]
    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
        self.ends.push(self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.start(index)..self.ends[index]]
    }

    #[inline]
    fn start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    /// The last text, or nothing if there is none.
    pub fn last(&self) -> &[u8] {
        &self.bytes[self.start(self.len().saturating_sub(1))..]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    pub fn is_ascii(&self) -> bool {
        self.bytes.is_ascii()
    }

    pub fn decoded(self) -> Names {
        if !self.is_ascii() {
            return self.iter().map(decode).collect();
        }
        Names::from_parts(String::from_utf8(self.bytes).expect("ASCII is UTF-8"), self.ends)
    }
}

#[derive(Default)]
pub(super) struct NameTable {
    pub texts: Texts,
    /// It is shared only while no name is added.
    pub index: Arc<KeyIndex>,
    /// The keys and lines of the last names, which are listed but cannot be found yet.
    deferred: Vec<(Key, u64)>,
    /// Whether the index is still empty, as each name so far ranks above the one before.
    is_ascending: bool,
}

/// Numbered names, such as x9 and x10, ascend in this order.
#[inline]
fn rank(name: &[u8]) -> (usize, &[u8]) {
    (name.len(), name)
}

/// `rank(left) < rank(right)`, with no call for a short name.
#[inline]
fn ranks_below(left: &[u8], right: &[u8]) -> bool {
    let ends = |name: &[u8]| {
        let (first, last) = (name.first_chunk()?, name.last_chunk()?);
        Some((u64::from_be_bytes(*first), u64::from_be_bytes(*last)))
    };
    match left.len() {
        length if length != right.len() => length < right.len(),
        0..=8 => packed(left).map(u64::swap_bytes) < packed(right).map(u64::swap_bytes),
        9..=16 => ends(left) < ends(right),
        _ => left < right,
    }
}

impl NameTable {
    /// For names that are deferred, and seldom looked for before the last. Those that ascend must be
    /// distinct, so it makes no index until they cease to, or until `index_all` is called.
    pub fn indexed_late() -> Self {
        Self { is_ascending: true, ..Self::default() }
    }

    /// Makes `find` quick.
    pub fn index_all(&mut self) -> Reading<()> {
        if std::mem::take(&mut self.is_ascending) {
            let (count, index) = (self.len() - self.deferred.len(), Arc::make_mut(&mut self.index));
            index.reserve(count)?;
            for at in 0..count {
                index.prefetch(index.key(self.texts.get((at + AHEAD).min(count - 1))));
                index.insert(index.key(self.texts.get(at)), at as u32);
            }
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn keys(&self) -> Keys {
        self.index.keys
    }

    pub fn find(&self, name: &[u8]) -> Option<usize> {
        if !self.is_ascending {
            return self.index.find(self.index.key(name)).map(|index| index as usize);
        }
        let mut within = 0..self.len() - self.deferred.len();
        while !within.is_empty() {
            let middle = within.start.midpoint(within.end);
            match rank(self.texts.get(middle)).cmp(&rank(name)) {
                Ordering::Less => within.start = middle + 1,
                Ordering::Equal => return Some(middle),
                Ordering::Greater => within.end = middle,
            }
        }
        None
    }

    pub fn find_all(&self, names: &Texts) -> impl Iterator<Item = Option<u32>> {
        let keys: Vec<_> = names.iter().map(|name| self.index.key(name)).collect();
        self.index.fetch(keys.iter().copied());
        keys.into_iter().map(|key| self.index.find(key))
    }

    /// As `find`, but without a cache miss where a file goes through the names in order.
    pub fn find_near(&self, name: &[u8], recent: &mut usize) -> Option<usize> {
        let mut near = *recent..self.len().min(*recent + 2);
        *recent = near.find(|&index| self.texts.get(index) == name).or_else(|| self.find(name))?;
        Some(*recent)
    }

    /// The name's index, and whether the name is new.
    pub fn insert(&mut self, name: &[u8]) -> Reading<(usize, bool)> {
        self.insert_keyed(self.index.key(name), name)
    }

    /// The same for a name whose key is known.
    #[inline]
    pub fn insert_keyed(&mut self, key: Key, name: &[u8]) -> Reading<(usize, bool)> {
        if let Some(index) = self.index.find(key) {
            return Ok((index as usize, false));
        }
        let index = Arc::make_mut(&mut self.index);
        index.reserve(1)?;
        index.insert(key, self.texts.len() as u32);
        self.list(name).map(|index| (index, true))
    }

    /// Lists a name that should be new, and returns its index. `settle` checks that it is.
    #[inline]
    pub fn defer(&mut self, name: &[u8], line: u64) -> Reading<usize> {
        let index = self.list(name)?;
        self.deferred.push((self.index.key(name), line));
        Ok(index)
    }

    /// As `defer`, for some of `names`, whose keys and lines are given.
    pub fn defer_all(
        &mut self,
        names: &Texts,
        some: Range<usize>,
        keys: impl Iterator<Item = (Key, u64)>,
    ) -> Reading<()> {
        check_room(self.len() + some.len() - 1)?;
        let (span, Texts { bytes, ends }) =
            (names.start(some.start)..names.start(some.end), &mut self.texts);
        memory::reserve(ends, some.len(), BYTES_PER_NAME)?;
        memory::reserve(bytes, span.len(), 1)?;
        ends.extend(names.ends[some].iter().map(|end| end - span.start + bytes.len()));
        bytes.extend_from_slice(&names.bytes[span]);
        self.deferred.extend(keys);
        Ok(())
    }

    /// Lets the deferred names be found, or fails at the first that is a repeat.
    pub fn settle(&mut self, repeated: fn(&[u8]) -> Fault) -> Reading<()> {
        let ascends = |at: usize| ranks_below(self.texts.get(at - 1), self.texts.get(at));
        let mut new = (self.len() - self.deferred.len()).max(1)..self.len();
        if self.deferred.is_empty() || self.is_ascending && new.all(ascends) {
            self.deferred.clear();
            return Ok(());
        }
        self.index_all()?;
        let (first, names) = (self.len() - self.deferred.len(), &self.deferred);
        let index = Arc::make_mut(&mut self.index);
        index.reserve(names.len())?;
        names.iter().take(AHEAD).for_each(|name| index.prefetch(name.0));
        let repeat = (0..names.len()).find(|&at| {
            names.get(at + AHEAD).inspect(|later| index.prefetch(later.0));
            index.insert(names[at].0, (first + at) as u32).is_some()
        });
        let fault = repeat.map(|at| repeated(self.texts.get(first + at)).at(names[at].1));
        self.deferred.clear();
        fault.map_or(Ok(()), Err)
    }

    /// Lists a name that will not be looked for, and returns its index.
    #[inline]
    pub fn list(&mut self, name: &[u8]) -> Reading<usize> {
        check_room(self.len())?;
        memory::reserve(&mut self.texts.ends, 1, BYTES_PER_NAME)?;
        memory::reserve(&mut self.texts.bytes, name.len(), 1)?;
        self.texts.push(name);
        Ok(self.len() - 1)
    }

    /// Frees the index.
    pub fn into_texts(self) -> Texts {
        self.texts
    }
}

fn check_room(count: usize) -> Reading<()> {
    if count < MAX_DIMENSION {
        return Ok(());
    }
    Err(Fault::new(format!("the model goes past the limit of {MAX_DIMENSION} rows or columns")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::text::is_same;

    #[test]
    fn short_names_compare_as_long_ones_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..20_000 {
            let left: Vec<u8> = (0..round % 20).map(|_| rng.u8(..)).collect();
            let mut right = left.clone();
            right.iter_mut().for_each(|byte| *byte ^= if rng.u8(..) < 24 { rng.u8(..) } else { 0 });
            right.extend((round % 7 == 0).then_some(0));
            for (a, b) in [(&left, &right), (&right, &left)] {
                assert_eq!((ranks_below(a, b), is_same(a, b)), (rank(a) < rank(b), a == b));
            }
        }
    }
}
