//! A column of the matrix that is being eliminated.

use hashbrown::HashMap;

/// A column of this length finds its entries by hashing. A few long columns meet most pivot rows
/// in some bases, and reading them whole each time took ten times as long as all else.
const LONG: usize = 128;

#[derive(Default)]
pub(super) struct Column {
    /// Rows and values, in any order.
    entries: Vec<(u32, f64)>,
    /// The place of each row's entry, once one has been sought in a long column.
    places: Option<Box<HashMap<u32, u32>>>,
    /// No entry is larger than this.
    pub largest: f64,
}

impl Column {
    pub fn new(entries: Vec<(u32, f64)>) -> Self {
        let mut column = Self { entries, ..Self::default() };
        column.measure();
        column
    }

    /// Makes `largest` exact.
    pub fn measure(&mut self) {
        self.largest = self.entries.iter().fold(0.0, |largest, entry| entry.1.abs().max(largest));
    }

    #[inline]
    pub fn entries(&self) -> &[(u32, f64)] {
        &self.entries
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether seeking this many rows is quicker than reading every entry.
    #[inline]
    pub fn is_long_beside(&self, rows: usize) -> bool {
        self.len() >= LONG + 16 * rows
    }

    /// The place of the entry in `row`.
    #[inline]
    pub fn find(&mut self, row: u32) -> Option<usize> {
        let entries = &self.entries;
        if entries.len() < LONG {
            return entries.iter().position(|entry| entry.0 == row);
        }
        let index = || Box::new(entries.iter().zip(0..).map(|(entry, at)| (entry.0, at)).collect());
        self.places.get_or_insert_with(index).get(&row).map(|&place| place as usize)
    }

    /// As [`Self::find`], for a caller who is about to read the whole column anyway.
    #[inline]
    pub fn scan(&self, row: u32) -> Option<usize> {
        self.entries.iter().position(|entry| entry.0 == row)
    }

    #[inline]
    pub fn values_mut(&mut self) -> impl Iterator<Item = (usize, &mut f64)> {
        self.entries.iter_mut().map(|(row, value)| (*row as usize, value))
    }

    #[inline]
    pub fn value_mut(&mut self, place: usize) -> &mut f64 {
        &mut self.entries[place].1
    }

    #[inline]
    pub fn push(&mut self, row: u32, value: f64) {
        if let Some(places) = &mut self.places {
            places.insert(row, self.entries.len() as u32);
        }
        self.entries.push((row, value));
        self.largest = self.largest.max(value.abs());
    }

    /// Removes an entry and returns it. The last one takes its place.
    #[inline]
    pub fn remove(&mut self, place: usize) -> (u32, f64) {
        let removed = self.entries.swap_remove(place);
        if let Some(places) = &mut self.places {
            places.remove(&removed.0);
            self.entries.get(place).map(|moved| places.insert(moved.0, place as u32));
        }
        removed
    }
}
