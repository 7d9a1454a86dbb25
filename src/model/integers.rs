//! Integer columns, which are solved as continuous only if the user asks for that.

use super::{Axis, Lp};
use crate::{Error, Result};

/// Whether a solve drops the integrality of `count` columns. It is an error if it may not, since
/// the relaxation is another problem, whose status and optimum can both differ.
pub(crate) fn is_relaxed(count: usize, may_relax: bool) -> Result<bool> {
    if count == 0 || may_relax {
        return Ok(count > 0);
    }
    Err(Error::input(format!(
        "the model has {count} integer column{}, and Peaceman solves only continuous ones: to \
         solve the relaxation, pass --relax, or in a library turn on the setting relax",
        if count == 1 { "" } else { "s" }
    )))
}

impl Lp {
    /// Marks these columns as integer. They may come in any order, and more than once.
    pub(super) fn with_integer_columns(self, mut columns: Vec<usize>) -> Result<Self> {
        columns.sort_unstable();
        columns.dedup();
        let count = self.dimension(Axis::Column);
        if let Some(stray) = columns.last().filter(|&&last| last >= count) {
            return Err(Error::input(format!(
                "column {stray} is marked as integer, but the model has {count} columns"
            )));
        }
        Ok(Self { integer_columns: columns, ..self })
    }
}
