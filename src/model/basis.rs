//! A basis: which columns and rows sit at a bound, and which follow from those.

use serde::{Deserialize, Serialize};

use crate::support::keyword::keyword_enum;
use crate::{Error, Lp, Result};

keyword_enum! {
    /// Where a column's value, or a row's activity, stands in a [`Basis`].
    BasisStatus as "basis status" {
        /// Its value follows from those of the nonbasic ones.
        Basic = "basic",
        /// Nonbasic, at its lower bound.
        Lower = "lower",
        /// Nonbasic, at its upper bound.
        Upper = "upper",
        /// Nonbasic and free, at zero.
        Zero = "zero",
    }
}

/// A vertex of a linear program, as a simplex solver describes it. As many of its columns and rows
/// are basic as the model has rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Basis {
    /// The status of each column.
    pub columns: Vec<BasisStatus>,
    /// The status of each row's activity.
    pub rows: Vec<BasisStatus>,
}

impl Basis {
    /// A basis with these statuses, which are checked only when it is used with a model.
    pub fn new(columns: Vec<BasisStatus>, rows: Vec<BasisStatus>) -> Self {
        Self { columns, rows }
    }
}

impl Lp {
    /// Refuses a quadratic program, whose optimum need not be a vertex, on behalf of `what`.
    pub(crate) fn require_linear(&self, what: &str) -> Result<()> {
        match self.hessian() {
            Some(_) => Err(Error::input(format!(
                "{what} is for linear programs only, and this model has a quadratic objective"
            ))),
            None => Ok(()),
        }
    }
}
