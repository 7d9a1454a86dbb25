//! The names of rows or of columns, in one allocation.

use crate::Result;
use crate::support::memory;

/// A list of names. It may be shorter than the model: the rest are unnamed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    text: String,
    /// Where each name ends, counted from the base of its batch.
    ends: Vec<u32>,
    /// The first name of each batch but the first, and that name's end, which is the base. A batch spans less than 4 GiB.
    batches: Vec<(usize, usize)>,
}

impl Names {
    /// The names that end at these places in `text`.
    pub fn from_parts(text: String, ends: Vec<usize>) -> Self {
        let mut names = Self { text, ends: Vec::with_capacity(ends.len()), batches: Vec::new() };
        ends.into_iter().for_each(|end| names.push_end(end));
        names
    }

    pub fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.push_end(self.text.len());
    }

    fn push_end(&mut self, end: usize) {
        let base = self.batches.last().map_or(0, |batch| batch.1);
        let offset = u32::try_from(end - base).unwrap_or_else(|_| {
            self.batches.push((self.ends.len(), end));
            0
        });
        self.ends.push(offset);
    }

    fn end(&self, index: usize) -> usize {
        let batch = self.batches.iter().rfind(|batch| batch.0 <= index);
        batch.map_or(0, |batch| batch.1) + self.ends[index] as usize
    }

    /// As [`Self::push`], unless the memory is lacking.
    pub fn try_push(&mut self, name: &str) -> Result<()> {
        memory::reserve(&mut self.ends, 1, size_of::<u32>())?;
        // SAFETY: reserving leaves the text as it is.
        memory::reserve(unsafe { self.text.as_mut_vec() }, name.len(), 1)?;
        self.push(name);
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    /// The name at `index`, unless it is missing or empty.
    pub fn get(&self, index: usize) -> Option<&str> {
        let end = (index < self.len()).then(|| self.end(index))?;
        let start = index.checked_sub(1).map_or(0, |before| self.end(before));
        (start < end).then(|| &self.text[start..end])
    }
}

/// An empty name is the same as a missing one.
impl PartialEq for Names {
    fn eq(&self, other: &Self) -> bool {
        (0..self.len().max(other.len())).all(|index| self.get(index) == other.get(index))
    }
}

impl<S: AsRef<str>> FromIterator<S> for Names {
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        let mut list = Self::default();
        names.into_iter().for_each(|name| list.push(name.as_ref()));
        list
    }
}

#[cfg(all(test, target_pointer_width = "64"))]
mod tests {
    use super::*;

    #[test]
    fn ends_beyond_four_gibibytes_are_kept() {
        let ends = vec![3, u32::MAX as usize, 1 << 32, (1 << 32) + 5, 1 << 35, (1 << 35) + 1];
        let names = Names::from_parts(String::new(), ends.clone());
        assert!((0..names.len()).map(|index| names.end(index)).eq(ends));
    }
}
