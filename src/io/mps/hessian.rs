//! The sections that give the objective's Hessian.

use super::bounds::late_column;
use super::record::Record;
use crate::io::draft::{Draft, infinite_coefficient};
use crate::io::fault::{Fault, Reading, quoted};
use crate::model::{Footprint, Matrix};
use crate::support::memory;

const LONG_LIST: usize = 1 << 16;

/// How much of the symmetric matrix a section lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Triangles {
    /// An entry stands for its mirror image too.
    One,
    Both,
}

#[derive(Default)]
pub(super) struct HessianEntries {
    triangles: Option<Triangles>,
    entries: Vec<Entry>,
    recent_columns: [usize; 2],
}

struct Entry {
    outer: u32,
    inner: u32,
    value: f64,
    line: u64,
}

impl HessianEntries {
    pub fn open(&mut self, triangles: Triangles) -> Reading<()> {
        if !self.entries.is_empty() {
            return Err(Fault::new("this is a second section of quadratic terms: keep only one"));
        }
        self.triangles = Some(triangles);
        Ok(())
    }

    pub fn add(&mut self, record: &Record, line: u64, draft: &mut Draft) -> Reading<()> {
        // Repeats are looked for before a long list grows, so that they cannot fill the memory.
        let (length, room) = (self.entries.len(), self.entries.capacity() - self.entries.len());
        if length >= LONG_LIST && room < record.pairs().len() {
            self.sort(draft)?;
        }
        let mut find = |field: usize, name| {
            let found = draft.columns.find_near(name, &mut self.recent_columns[field]);
            found.map_or_else(|| late_column(draft, name, line), Ok).map(|column| column as u32)
        };
        let first = find(0, record.name)?;
        for &(name, value) in record.pairs() {
            let second = find(1, name)?;
            if value.is_infinite() {
                return Err(infinite_coefficient(name));
            }
            let is_mirrored = self.triangles == Some(Triangles::One) && second < first;
            let (outer, inner) = if is_mirrored { (second, first) } else { (first, second) };
            memory::reserve(&mut self.entries, 1, size_of::<Entry>())?;
            self.entries.push(Entry { outer, inner, value, line });
        }
        Ok(())
    }

    /// Programs disagree on whether a repeated entry adds to the first, so one is refused.
    fn sort(&mut self, draft: &Draft) -> Reading<()> {
        memory::require_if_large(size_of_val(&*self.entries))?;
        let place = |entry: &Entry| (entry.outer, entry.inner);
        self.entries.sort_by_key(place);
        if let Some([first, again]) = self.entries.windows(2).find(|e| place(&e[0]) == place(&e[1]))
        {
            let name = |column: u32| quoted(draft.columns.texts.get(column as usize));
            let reason = format!(
                "the quadratic term in {} and {} is also on line {}: give each entry once, with \
                 one triangle under QUADOBJ or QSECTION, or both under QMATRIX",
                name(first.outer),
                name(first.inner),
                first.line,
            );
            return Err(Fault::new(reason).at(again.line));
        }
        Ok(())
    }

    pub fn finish(mut self, draft: &Draft) -> Reading<Option<Matrix>> {
        let Some(triangles) = self.triangles else { return Ok(None) };
        memory::require(Footprint::HESSIAN.bytes(self.entries.len(), draft.columns.len()))?;
        self.sort(draft)?;
        let entries =
            self.entries.into_iter().map(|e| (e.inner as usize, e.outer as usize, e.value));
        let count = draft.columns.len();
        let listed = Matrix::from_entries(count, count, entries.collect());
        Ok(Some(if triangles == Triangles::One { listed.with_upper_triangle() } else { listed }))
    }
}
