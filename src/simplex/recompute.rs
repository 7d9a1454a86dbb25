//! The basic solution, computed afresh from the nonbasic variables.

use super::accumulator::Sparse;
use super::tableau::{State, Tableau};
use crate::support::wide::Wide;

/// Each round of refinement gains as many digits as the factors have, so few are ever needed.
const MOST_REFINEMENTS: usize = 4;
/// Refinement ends once its correction is this small beside the largest value.
const CONVERGED: f64 = 1e-15;

impl Tableau<'_> {
    /// The work of [`Self::recompute`] without refinement.
    pub fn recomputing_work(&self) -> f64 {
        (3 * self.problem.by_column.nonzeros() + 10 * self.problem.variable_count()) as f64
    }

    /// One round of iterative refinement, with the rows' residuals computed `exactly` or in f64.
    fn correct_values(&mut self, exactly: bool, correction: &mut Sparse) {
        let by_row = &self.problem.by_row;
        let residual = |row| (row, -sum(0.0, by_row.outer(row), &self.values, exactly));
        self.lu.solve((0..by_row.outer_dim()).map(residual), 0.0, correction);
        correction.iter().for_each(|&(at, change)| self.values[self.basic[at]] += change);
        self.work += self.recomputing_work() / 2.0;
    }

    /// Sets the basic values and all reduced costs. With `refine`, they are right to nearly all
    /// their digits unless the basis is all but singular.
    pub fn recompute(&mut self, refine: bool) {
        let (problem, mut correction) = (self.problem, Vec::new());
        let rounds = if refine { 1 + MOST_REFINEMENTS } else { 1 };
        self.basic.iter().for_each(|&variable| self.values[variable] = 0.0);
        for round in 0..rounds {
            self.correct_values(round > 0, &mut correction);
            if is_converged(&correction, &self.values) {
                break;
            }
        }
        // These are the duals' negatives, so that a reduced cost is a plain sum.
        let mut duals = vec![0.0; problem.row_count()];
        for round in 0..rounds {
            let residuals = self.basic.iter().map(|&variable| {
                -sum(self.cost[variable], problem.by_column.outer(variable), &duals, round > 0)
            });
            self.lu.solve_transposed(residuals.enumerate(), 0.0, &mut correction);
            correction.iter().for_each(|&(row, change)| duals[row] += change);
            self.work += self.recomputing_work() / 2.0;
            if is_converged(&correction, &duals) {
                break;
            }
        }
        for (variable, reduced) in self.reduced.iter_mut().enumerate() {
            *reduced = match self.states[variable] {
                State::Basic => 0.0,
                _ => self.cost[variable] + problem.by_column.dot(variable, &duals),
            };
        }
    }
}

fn is_converged(correction: &[(usize, f64)], values: &[f64]) -> bool {
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    correction.iter().all(|(_, change)| change.abs() <= CONVERGED * largest)
}

/// `first` plus the product of `entries` and `vector`. If `exactly`, it is as accurate as a sum in
/// twice the precision.
#[inline]
pub(super) fn sum(
    first: f64,
    entries: impl Iterator<Item = (usize, f64)>,
    vector: &[f64],
    exactly: bool,
) -> f64 {
    match exactly {
        true => Wide::dot(first, entries, vector).total(),
        false => entries.fold(first, |sum, (index, entry)| sum + entry * vector[index]),
    }
}
