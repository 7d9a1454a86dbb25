//! The names of rows or of columns, in one allocation.

use crate::Result;
use crate::support::memory;

/// A list of names. It may be shorter than the model: the rest are unnamed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    /// The names that end at these places in `text`.
    pub fn from_parts(text: String, ends: Vec<usize>) -> Self {
        Self { text, ends }
    }

    pub fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }

    /// As [`Self::push`], unless the memory is lacking.
    pub fn try_push(&mut self, name: &str) -> Result<()> {
        memory::reserve(&mut self.ends, 1, size_of::<usize>())?;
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
        let end = *self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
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
