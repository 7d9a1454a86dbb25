//! The sparse factorisation L D L' of a quasi-definite matrix, in f64 or twice its precision.
//!
//! Such a matrix needs no pivoting, so its order is chosen once. Each row of L comes from a
//! triangular solve along the elimination tree, as in Davis's LDL.

use std::iter::Sum;
use std::ops::{Mul, Sub, SubAssign};

use crate::model::Matrix;
use crate::simplex::{Budget, Halt};
use crate::support::memory;
use crate::support::wide::Wide;

const ORDERING_WORK_PER_ENTRY: f64 = 60.0;
/// It is not worth starting unless the budget allows for this many factorisations.
const LEAST_FACTORISATIONS: f64 = 3.0;
const ROOT: usize = usize::MAX;

pub(super) trait Number:
    Copy + Default + PartialEq + From<f64> + Sum + Mul<Output = Self> + Sub<Output = Self> + SubAssign
{
    /// The nanoseconds of a product and a sum.
    const WORK: f64;
    fn rounded(self) -> f64;
    fn inverse(self) -> Self;
}

impl Number for f64 {
    const WORK: f64 = 1.0;
    fn rounded(self) -> f64 {
        self
    }
    fn inverse(self) -> Self {
        self.recip()
    }
}

impl Number for Wide {
    const WORK: f64 = 6.0;
    fn rounded(self) -> f64 {
        self.rounded
    }
    fn inverse(self) -> Self {
        self.inverse()
    }
}

pub(super) struct Ldl<T> {
    /// The node at each place of the order.
    order: Vec<u32>,
    /// The entries above the diagonal, by place.
    upper: Matrix,
    parents: Vec<usize>,
    /// Each column of L below its diagonal.
    columns: Vec<Vec<(u32, T)>>,
    inverse_pivots: Vec<T>,
}

impl<T: Number> Ldl<T> {
    /// Orders a symmetric matrix. Its diagonal is given later.
    pub fn new(matrix: &Matrix, budget: &mut Budget) -> Result<Self, Halt> {
        let size = matrix.outer_dim();
        budget.spend(ORDERING_WORK_PER_ENTRY * (matrix.nonzeros() + size) as f64);
        budget.check(0.0)?;
        let ordered = matrix.minimum_degree_order().ok_or(Halt::Memory)?;
        let (order, places, mut upper) = (ordered.order, ordered.places, Matrix::new(size));
        for (place, &node) in order.iter().enumerate() {
            let entries = matrix.outer(node as usize).map(|(at, a)| (places[at] as usize, a));
            upper.push_outer(entries.filter(|entry| entry.0 < place));
        }
        let (mut parents, mut counts) = (vec![ROOT; size], vec![0; size]);
        let (mut visited, mut products) = (vec![ROOT; size], 0);
        for row in 0..size {
            visited[row] = row;
            for (mut at, _) in upper.outer(row) {
                while std::mem::replace(&mut visited[at], row) != row {
                    parents[at] = parents[at].min(row);
                    counts[at] += 1;
                    products += counts[at];
                    at = parents[at];
                }
            }
            budget.check(LEAST_FACTORISATIONS * T::WORK * products as f64)?;
        }
        if !memory::fits(size_of::<(u32, T)>() * counts.iter().sum::<usize>()) {
            return Err(Halt::Memory);
        }
        let columns = counts.into_iter().map(Vec::with_capacity).collect();
        Ok(Self { order, upper, parents, columns, inverse_pivots: vec![T::default(); size] })
    }

    /// Factorises with this `diagonal`, without the nodes for which it is zero. False if a pivot
    /// lacks the sign of its diagonal entry, which rounding errors in the data can cause.
    pub fn factorise(&mut self, diagonal: &[T], budget: &mut Budget) -> Result<bool, Halt> {
        let Self { order, upper, parents, columns, inverse_pivots } = self;
        let (mut values, mut visited) = (vec![T::default(); order.len()], vec![ROOT; order.len()]);
        let (mut reached, own) = (Vec::new(), |place: usize| diagonal[order[place] as usize]);
        for row in 0..order.len() {
            columns[row].clear();
            inverse_pivots[row] = T::default();
            if own(row) == T::default() {
                continue;
            }
            visited[row] = row;
            for (mut at, value) in upper.outer(row).filter(|entry| own(entry.0) != T::default()) {
                values[at] = value.into();
                let start = reached.len();
                while std::mem::replace(&mut visited[at], row) != row {
                    reached.push(at);
                    at = parents[at];
                }
                reached[start..].reverse();
            }
            let (mut pivot, mut products) = (own(row), 4);
            while let Some(at) = reached.pop() {
                let value = std::mem::take(&mut values[at]);
                if value != T::default() {
                    columns[at].iter().for_each(|&(later, l)| values[later as usize] -= l * value);
                    let entry = value * inverse_pivots[at];
                    pivot -= entry * value;
                    columns[at].push((row as u32, entry));
                    products += 1 + columns[at].len();
                }
            }
            if pivot.rounded().signum() != own(row).rounded().signum()
                || !pivot.rounded().is_normal()
            {
                return Ok(false);
            }
            inverse_pivots[row] = pivot.inverse();
            budget.spend(T::WORK * products as f64);
            budget.check(0.0)?;
        }
        Ok(true)
    }

    /// The solution for `rhs`, with zeros for the nodes that were left out.
    pub fn solve(&self, mut rhs: Vec<T>, budget: &mut Budget) -> Vec<T> {
        let mut values: Vec<T> = self.order.iter().map(|&node| rhs[node as usize]).collect();
        for (at, column) in self.columns.iter().enumerate() {
            let value = values[at];
            column.iter().for_each(|&(later, l)| values[later as usize] -= l * value);
        }
        for (at, column) in self.columns.iter().enumerate().rev() {
            let known: T = column.iter().map(|&(later, l)| l * values[later as usize]).sum();
            values[at] = values[at] * self.inverse_pivots[at] - known;
            rhs[self.order[at] as usize] = values[at];
            budget.spend(2.0 * T::WORK * (1 + column.len()) as f64);
        }
        rhs
    }
}
