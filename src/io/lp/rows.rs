//! The rows that have been read.

use super::relations::Sides;
use super::terms::Sum;
use crate::io::draft::{Draft, check_reachable, repeated_row};
use crate::io::fault::Reading;
use crate::io::key_index::Key;
use crate::io::name_table::NameTable;
use crate::model::{Bounds, Matrix};

pub(super) struct Rows {
    pub names: NameTable,
    pub bounds: Bounds,
    pub by_row: Matrix,
}

impl Rows {
    pub fn new() -> Self {
        Self { names: NameTable::default(), bounds: Bounds::default(), by_row: Matrix::new(0) }
    }

    #[inline]
    pub fn begin_named(&mut self, key: Key, name: &[u8]) -> Reading<()> {
        if self.names.insert_keyed(key, name)?.1 { Ok(()) } else { Err(repeated_row(name)) }
    }

    /// Completes the row that was named last.
    pub fn end(&mut self, [lower, upper]: Sides, sum: &mut Sum, draft: &Draft) -> Reading<()> {
        let constant = sum.finite_constant()?;
        let lower = lower.map_or(f64::NEG_INFINITY, |side| side - constant);
        let upper = upper.map_or(f64::INFINITY, |side| side - constant);
        let name = || Some(self.names.texts.last()).filter(|name| !name.is_empty());
        check_reachable(|| name().unwrap_or(b"the row"), lower, upper)?;
        self.bounds.push(lower, upper);
        sum.combine(draft)?;
        self.by_row.inner_dim = draft.columns.len();
        self.by_row.reserve_outer(sum.terms.len())?;
        self.by_row.push_outer(sum.terms.iter().copied());
        Ok(())
    }
}
