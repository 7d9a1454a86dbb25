//! Where a solve starts.

use super::{Axis, Basis, BasisStatus, Edit, Solution};

/// A point to start from. Any part may be missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct WarmStart {
    pub(crate) x: Option<Vec<f64>>,
    pub(crate) y: Option<Vec<f64>>,
    pub(crate) sigma: Option<f64>,
    pub(crate) basis: Option<Basis>,
}

impl WarmStart {
    /// A start with no parts yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the columns' values.
    #[must_use]
    pub fn x(self, x: impl Into<Vec<f64>>) -> Self {
        Self { x: Some(x.into()), ..self }
    }

    /// Sets the rows' duals, signed as in [`Solution::y`].
    #[must_use]
    pub fn y(self, y: impl Into<Vec<f64>>) -> Self {
        Self { y: Some(y.into()), ..self }
    }

    /// Sets the first value of an adaptive sigma.
    #[must_use]
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..self }
    }

    /// Sets a basis, from which an LP goes on by simplex pivots while those cost less than iterations.
    #[must_use]
    pub fn basis(self, basis: Basis) -> Self {
        Self { basis: Some(basis), ..self }
    }

    /// New columns start at a bound and new rows are slack, so the basis stays one.
    pub(crate) fn carry(&mut self, edit: &Edit) {
        self.x.iter_mut().for_each(|x| edit.carry(Axis::Column, x, 0.0));
        self.y.iter_mut().for_each(|y| edit.carry(Axis::Row, y, 0.0));
        if let Some(Basis { columns, rows }) = &mut self.basis {
            edit.carry(Axis::Column, columns, BasisStatus::Lower);
            edit.carry(Axis::Row, rows, BasisStatus::Basic);
        }
    }
}

impl From<&Solution> for WarmStart {
    fn from(solution: &Solution) -> Self {
        let start = Self { basis: solution.basis.clone(), ..Self::new() };
        start.x(solution.x.clone()).y(solution.y.clone()).sigma(solution.sigma)
    }
}
