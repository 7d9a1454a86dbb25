//! Solves with the matrix of a user's basis, in the user's units.

use super::accumulator::Sparse;
use super::budget::{Budget, Halt};
use super::lu::{Elimination, Lu};
use super::problem::Problem;
use super::tableau::{FACTORISING, columns_of};
use crate::model::Footprint;
use crate::support::memory;
use crate::{Axis, Basis, BasisStatus, Error, Lp, Result};

/// A small entry may be real in the user's units, so only those near underflow are dropped.
const NEGLIGIBLE: f64 = 1e-280;

/// The basic columns of [A, -I]. Variable j is column j, and after the columns come the rows.
pub(crate) struct BasisMatrix {
    lu: Lu,
    basic: Vec<usize>,
    /// The factors that undo the scaling.
    position_factors: Vec<f64>,
    row_factors: Vec<f64>,
}

impl BasisMatrix {
    /// Fails if the basis has the wrong size or is singular.
    pub fn new(lp: &Lp, basis: &Basis) -> Result<Self> {
        lp.check_length(Axis::Column, "basis", basis.columns.len())?;
        lp.check_length(Axis::Row, "basis", basis.rows.len())?;
        let statuses = basis.columns.iter().chain(&basis.rows).enumerate();
        let basic: Vec<usize> = statuses
            .filter(|(_, status)| **status == BasisStatus::Basic)
            .map(|(at, _)| at)
            .collect();
        let rows = lp.row_count();
        if basic.len() != rows {
            let count = basic.len();
            return Err(Error::input(format!(
                "the basis has {count} basic items, for {rows} rows"
            )));
        }
        lp.require(Footprint::SIMPLEX.of(&lp.stated))?;
        let mut rank = 0;
        for problem in Problem::candidates(&lp.stated) {
            let found =
                Elimination::new(&columns_of(&problem, &basic), FACTORISING, &Budget::unlimited())
                    .map_err(|_: Halt| memory::refusal())?;
            rank = found.pivots.len();
            if rank == rows {
                let (columns, units) = (lp.column_count(), problem.units);
                let position_factors = basic.iter().map(|&variable| units[variable]).collect();
                let row_factors = units[columns..].iter().map(|unit| 1.0 / unit).collect();
                return Ok(Self { lu: Lu::new(found), basic, position_factors, row_factors });
            }
        }
        Err(Error::input(format!("the basis is singular: its rank is {rank}, for {rows} rows")))
    }

    /// The variable at each position.
    pub fn basic(&self) -> &[usize] {
        &self.basic
    }

    /// The inverse times `rhs`, which is by row. The result is by position.
    pub fn solve(&mut self, rhs: &[(usize, f64)]) -> Sparse {
        let (rhs, mut solution) = (scaled(rhs, &self.row_factors), Vec::new());
        self.lu.solve(rhs.into_iter(), NEGLIGIBLE, &mut solution);
        scaled(&solution, &self.position_factors)
    }

    /// The transposed inverse times `rhs`, which is by position. The result is by row.
    pub fn solve_transposed(&mut self, rhs: &[(usize, f64)]) -> Sparse {
        let (rhs, mut solution) = (scaled(rhs, &self.position_factors), Vec::new());
        self.lu.solve_transposed(rhs.into_iter(), NEGLIGIBLE, &mut solution);
        scaled(&solution, &self.row_factors)
    }
}

fn scaled(vector: &[(usize, f64)], factors: &[f64]) -> Sparse {
    vector.iter().map(|&(at, value)| (at, value * factors[at])).collect()
}
