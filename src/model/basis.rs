//! A basis: which columns and rows sit at a bound, and which follow from those.

use serde::{Deserialize, Serialize};

use crate::support::keyword::keyword_enum;
use crate::{Axis, Error, Lp, Result};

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

impl BasisStatus {
    /// The value that a nonbasic item with these bounds has.
    pub(crate) fn place(self, (lower, upper): (f64, f64)) -> Option<f64> {
        match self {
            Self::Basic => None,
            Self::Lower => Some(lower),
            Self::Upper => Some(upper),
            Self::Zero => Some(0.0),
        }
    }

    /// The least and the greatest reduced cost that is optimal in a minimisation.
    pub(crate) fn allowed_duals(self, (lower, upper): (f64, f64)) -> (f64, f64) {
        match self {
            Self::Basic | Self::Zero => (0.0, 0.0),
            _ if lower == upper => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Lower => (0.0, f64::INFINITY),
            Self::Upper => (f64::NEG_INFINITY, 0.0),
        }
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

    pub(crate) fn on(&self, axis: Axis) -> &[BasisStatus] {
        if axis == Axis::Row { &self.rows } else { &self.columns }
    }

    /// The status of a variable, numbered as for [`Lp::variable`].
    pub(crate) fn status(&self, variable: usize) -> BasisStatus {
        *self.columns.get(variable).unwrap_or_else(|| &self.rows[variable - self.columns.len()])
    }

    /// Checks all that needs no arithmetic: the lengths, the number of basic items, and that each
    /// nonbasic one has the bound that its status names.
    pub(crate) fn check(&self, lp: &Lp) -> Result<()> {
        lp.check_length(Axis::Column, "basis", self.columns.len())?;
        lp.check_length(Axis::Row, "basis", self.rows.len())?;
        let statuses = || self.columns.iter().chain(&self.rows).copied();
        let basic = statuses().filter(|&status| status == BasisStatus::Basic).count();
        if basic != lp.row_count() {
            return Err(Error::input(format!(
                "the basis has {basic} basic columns and rows, but the model's rows need {}",
                lp.row_count()
            )));
        }
        for (variable, status) in statuses().enumerate() {
            let (lower, upper) = lp.variable_bounds(variable);
            let lack = match status {
                BasisStatus::Lower if lower.is_infinite() => "has no lower bound",
                BasisStatus::Upper if upper.is_infinite() => "has no upper bound",
                BasisStatus::Zero if lower.is_finite() || upper.is_finite() => "is not free",
                _ => continue,
            };
            let (axis, index) = lp.variable(variable);
            let which = lp.describe(axis, index);
            return Err(Error::input(format!(
                "the basis has {which} as \"{status}\", but it {lack}"
            )));
        }
        Ok(())
    }
}

impl Lp {
    /// The column or row with this number, where the rows follow the columns.
    pub(crate) fn variable(&self, variable: usize) -> (Axis, usize) {
        let row = variable.checked_sub(self.column_count());
        row.map_or((Axis::Column, variable), |row| (Axis::Row, row))
    }

    pub(crate) fn variable_bounds(&self, variable: usize) -> (f64, f64) {
        match self.variable(variable) {
            (Axis::Column, column) => self.stated.columns.get(column),
            (Axis::Row, row) => self.stated.rows.get(row),
        }
    }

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
