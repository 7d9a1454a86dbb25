//! The sparse LU factors of a basis, with Forrest and Tomlin's update.
//!
//! B = L U D once rows and columns are in the order of their pivots, with unit triangular L and U
//! and a diagonal D. An update retires the pivot of the column that leaves and appends a new one:
//! L gains the row that eliminates the retired row of U, and U gains the new column. So the factors
//! stay triangular in their own numbering, and nothing is ever moved.
//!
//! The crate `blu` 0.2.1 ran out of memory on three of seven optimal bases, took 1.7 to 4 times as long
//! on the others, and cannot be interrupted.

mod buckets;
mod column;
mod dense;
mod elimination;
mod markowitz;
#[cfg(test)]
mod tests;
mod triangular;

pub(super) use self::elimination::{Elimination, Thresholds};
use self::triangular::Triangular;
use super::accumulator::{Accumulator, Sparse};
use crate::model::Matrix;

const RETIRED: u32 = u32::MAX;
/// An update is refused if the pivot from the row and that from the column differ by this share.
const PIVOT_DISAGREEMENT: f64 = 1e-7;
/// Rounding errors grow with the updates, even where their cost does not.
const MOST_UPDATES: usize = 5000;
/// Updates also fill the solutions in, which is not counted as their cost. So the factors are
/// renewed once all solves have cost this many factorisations, if there were this many updates.
const SOLVES_PER_FACTORISATION: f64 = 20.0;
const LEAST_UPDATES: usize = 80;

pub(super) struct Lu {
    lower: Triangular,
    upper_transposed: Triangular,
    diagonal: Vec<f64>,
    /// Maps between the pivots' numbering, the rows, and the positions in the basis.
    pivot_of_row: Vec<u32>,
    row_of_pivot: Vec<u32>,
    pivot_of_position: Vec<u32>,
    position_of_pivot: Vec<u32>,
    x: Accumulator,
    /// The last entering column after the solve with L.
    spike: Sparse,
    /// The last leaving row after the solve with U, and its position.
    eta: Sparse,
    eta_position: Option<usize>,
    pub updates: usize,
    factorising_work: f64,
}

impl Lu {
    /// The factors from an elimination that found a pivot in every row of a square matrix.
    pub fn new(elimination: Elimination) -> Self {
        let Elimination { pivots, mut lower, mut upper, dense, work } = elimination;
        let order = pivots.len();
        let (mut pivot_of_row, mut pivot_of_position) = (vec![0; order], vec![0; order]);
        for (index, pivot) in (0..).zip(&pivots) {
            (pivot_of_row[pivot.row], pivot_of_position[pivot.column]) = (index, index);
        }
        let mut diagonal: Vec<f64> = pivots.iter().map(|pivot| pivot.value).collect();
        lower.indices.iter_mut().for_each(|row| *row = pivot_of_row[*row as usize]);
        let Matrix { indices, values, .. } = &mut upper;
        for (column, value) in indices.iter_mut().zip(values) {
            *column = pivot_of_position[*column as usize];
            *value /= diagonal[*column as usize];
        }
        let block = order - dense.rank()..order;
        let lower = Triangular::new(lower, block.clone(), dense.packed_lower());
        let upper_transposed = Triangular::new(upper, block, dense.packed_upper_transposed());
        let mut position_of_pivot: Vec<u32> = pivots.iter().map(|p| p.column as u32).collect();
        position_of_pivot.resize(lower.order(), RETIRED);
        diagonal.resize(lower.order(), 1.0);
        let mut x = Accumulator::default();
        x.grow(lower.order());
        Self {
            lower,
            upper_transposed,
            diagonal,
            pivot_of_row,
            row_of_pivot: pivots.iter().map(|pivot| pivot.row as u32).collect(),
            pivot_of_position,
            position_of_pivot,
            x,
            spike: Vec::new(),
            eta: Vec::new(),
            eta_position: None,
            updates: 0,
            factorising_work: work,
        }
    }

    /// The work of factorising and of all solves since.
    pub fn work(&self) -> f64 {
        self.factorising_work + self.lower.work + self.upper_transposed.work
    }

    /// Whether to factorise afresh, which costs the caller this much `other_work` besides.
    pub fn is_due(&self, other_work: f64) -> bool {
        let cost = self.factorising_work + other_work;
        self.updates >= MOST_UPDATES
            || self.lower.appended_work + self.upper_transposed.appended_work > cost
            || (self.updates >= LEAST_UPDATES && self.work() > SOLVES_PER_FACTORISATION * cost)
    }

    /// Sets `solution`, by position, to B's inverse times `rhs`, by row.
    pub fn solve(
        &mut self,
        rhs: impl Iterator<Item = (usize, f64)>,
        negligible: f64,
        solution: &mut Sparse,
    ) {
        self.load_rows(rhs);
        self.lower.solve(&mut self.x, negligible, |_, _| true);
        self.solve_with_upper(negligible, solution);
    }

    /// As [`Self::solve`], for a column that [`Self::replace`] may then bring in.
    pub fn solve_entering(
        &mut self,
        column: impl Iterator<Item = (usize, f64)>,
        negligible: f64,
        solution: &mut Sparse,
    ) {
        self.find_spike(column, negligible);
        self.solve_with_upper(negligible, solution);
    }

    /// Readies a column for [`Self::replace`], which takes only the cheaper half of a solve.
    pub fn prepare_entering(
        &mut self,
        column: impl Iterator<Item = (usize, f64)>,
        negligible: f64,
    ) {
        self.find_spike(column, negligible);
        self.x.drain(f64::INFINITY, |_, _| ());
    }

    fn find_spike(&mut self, column: impl Iterator<Item = (usize, f64)>, negligible: f64) {
        self.load_rows(column);
        self.spike.clear();
        self.lower.solve(&mut self.x, negligible, |pivot, value| {
            let is_live = self.position_of_pivot[pivot] != RETIRED;
            self.spike.extend(is_live.then_some((pivot, value)));
            is_live
        });
    }

    fn load_rows(&mut self, rhs: impl Iterator<Item = (usize, f64)>) {
        rhs.for_each(|(row, value)| self.x.add(self.pivot_of_row[row] as usize, value));
    }

    fn solve_with_upper(&mut self, negligible: f64, solution: &mut Sparse) {
        solution.clear();
        self.upper_transposed.solve_transposed(&mut self.x, negligible, |pivot, value| {
            let position = self.position_of_pivot[pivot];
            if position != RETIRED {
                solution.push((position as usize, value / self.diagonal[pivot]));
            }
        });
    }

    /// Sets `solution`, by row, to the transposed inverse times `rhs`, by position.
    pub fn solve_transposed(
        &mut self,
        rhs: impl Iterator<Item = (usize, f64)>,
        negligible: f64,
        solution: &mut Sparse,
    ) {
        for (position, value) in rhs {
            let pivot = self.pivot_of_position[position] as usize;
            self.x.add(pivot, value / self.diagonal[pivot]);
        }
        let is_live = |pivot: usize, _| self.position_of_pivot[pivot] != RETIRED;
        self.upper_transposed.solve(&mut self.x, negligible, is_live);
        self.solve_with_lower(1.0, negligible, solution);
    }

    /// Sets `solution` to the inverse's row at `position`.
    pub fn solve_leaving(&mut self, position: usize, negligible: f64, solution: &mut Sparse) {
        let pivot = self.find_eta(position, negligible, true);
        self.solve_with_lower(1.0 / self.diagonal[pivot], negligible, solution);
    }

    fn solve_with_lower(&mut self, factor: f64, negligible: f64, solution: &mut Sparse) {
        solution.clear();
        self.lower.solve_transposed(&mut self.x, negligible, |pivot, value| {
            solution
                .extend(self.row_of_pivot.get(pivot).map(|&row| (row as usize, factor * value)));
        });
    }

    /// Sets `eta` to the row of U's inverse at `position`, and returns that position's pivot.
    fn find_eta(&mut self, position: usize, negligible: f64, goes_on: bool) -> usize {
        let pivot = self.pivot_of_position[position] as usize;
        self.x.add(pivot, 1.0);
        self.eta.clear();
        self.upper_transposed.solve(&mut self.x, negligible, |pivot, value| {
            let is_live = self.position_of_pivot[pivot] != RETIRED;
            self.eta.extend(is_live.then_some((pivot, value)));
            is_live
        });
        if !goes_on {
            self.x.drain(f64::INFINITY, |_, _| ());
        }
        self.eta_position = Some(position);
        pivot
    }

    /// Puts the last entering column at `position`, where its solution was `entry`. If that would
    /// be inaccurate, it changes nothing and returns false.
    #[must_use]
    pub fn replace(&mut self, position: usize, entry: f64, negligible: f64) -> bool {
        if self.eta_position != Some(position) {
            self.find_eta(position, negligible, false);
        }
        let (old, new) = (self.pivot_of_position[position] as usize, self.lower.order());
        let (value, expected) = (sorted_dot(&self.eta, &self.spike), entry * self.diagonal[old]);
        let agrees = (value - expected).abs() < PIVOT_DISAGREEMENT * expected.abs();
        if !agrees {
            return false;
        }
        self.lower.push_row(self.eta.iter().map(|&(pivot, entry)| (pivot, -entry)));
        self.upper_transposed.isolate(old);
        let above = self.spike.iter().filter(|(pivot, _)| *pivot != old);
        self.upper_transposed.push_row(above.map(|&(pivot, entry)| (pivot, entry / value)));
        self.diagonal.push(value);
        (self.position_of_pivot[old], self.pivot_of_position[position]) = (RETIRED, new as u32);
        self.position_of_pivot.push(position as u32);
        self.x.grow(new + 1);
        (self.eta_position, self.updates) = (None, self.updates + 1);
        true
    }
}

/// The product of two vectors whose indices increase.
fn sorted_dot(a: &[(usize, f64)], b: &[(usize, f64)]) -> f64 {
    let (mut i, mut j, mut sum) = (0, 0, 0.0);
    while let (Some(left), Some(right)) = (a.get(i), b.get(j)) {
        sum += if left.0 == right.0 { left.1 * right.1 } else { 0.0 };
        (i, j) = (i + usize::from(left.0 <= right.0), j + usize::from(right.0 <= left.0));
    }
    sum
}
