//! A caller's matrix in compressed rows or columns.

use crate::arguments::{array, count};
use crate::error::{Failure, Result};

/// The most numbers that an array can hold.
const MOST_ENTRIES: usize = isize::MAX as usize / size_of::<f64>();

/// Arrays whose offsets and indices have been checked.
pub(crate) struct Compressed<'a> {
    offsets: &'a [i64],
    indices: &'a [i32],
    values: &'a [f64],
}

impl Compressed<'_> {
    /// Checks a matrix of `outer` vectors of length `inner`. Its arguments' names begin with `prefix`.
    ///
    /// # Safety
    /// Each pointer is null, or points to items that outlive the result unchanged: `outer + 1`
    /// offsets, and `entries` indices and values.
    pub unsafe fn new(
        prefix: &str,
        (outer, inner): (usize, usize),
        entries: i64,
        offsets: *const i64,
        indices: *const i32,
        values: *const f64,
    ) -> Result<Self> {
        let entries = count(&format!("{prefix}entries"), entries, MOST_ENTRIES)?;
        if entries == 0 && offsets.is_null() {
            return Ok(Self { offsets: &[], indices: &[], values: &[] });
        }
        // SAFETY: the caller vouches for this length.
        let offsets = unsafe { array(&format!("{prefix}offsets"), offsets, outer + 1) }?;
        check_offsets(prefix, offsets, entries)?;
        // SAFETY: the caller vouches for this length.
        let indices = unsafe { array(&format!("{prefix}indices"), indices, entries) }?;
        // SAFETY: the caller vouches for this length.
        let values = unsafe { array(&format!("{prefix}values"), values, entries) }?;
        let is_stray = |&index: &i32| !usize::try_from(index).is_ok_and(|index| index < inner);
        if let Some(entry) = indices.iter().position(is_stray) {
            return Err(Failure::input(format!(
                "{prefix}indices[{entry}] is {}, which is out of range: it must be at least 0 and \
                 below {inner}",
                indices[entry]
            )));
        }
        Ok(Self { offsets, indices, values })
    }

    /// Each (row, column, value). The iterator knows its length, so the builder allocates once.
    pub fn entries(&self, by_row: bool) -> impl Iterator<Item = (usize, usize, f64)> {
        let mut outer = 0;
        self.indices.iter().zip(self.values).enumerate().map(move |(entry, (&inner, &value))| {
            while self.offsets[outer + 1] as usize <= entry {
                outer += 1;
            }
            if by_row { (outer, inner as usize, value) } else { (inner as usize, outer, value) }
        })
    }
}

fn check_offsets(prefix: &str, offsets: &[i64], entries: usize) -> Result {
    let fault = |index: usize, rule: &str| {
        Err(Failure::input(format!("{prefix}offsets[{index}] is {}, but {rule}", offsets[index])))
    };
    let last = offsets.len() - 1;
    if offsets[0] != 0 {
        fault(0, "the first offset must be 0")
    } else if let Some(before) = offsets.windows(2).position(|pair| pair[1] < pair[0]) {
        let earlier = offsets[before];
        fault(before + 1, &format!("offsets must not decrease, and the one before is {earlier}"))
    } else if offsets[last] != entries as i64 {
        fault(last, &format!("the last offset must equal {prefix}entries, which is {entries}"))
    } else {
        Ok(())
    }
}
