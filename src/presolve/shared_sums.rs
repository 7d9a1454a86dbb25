//! Sums that many rows share, each of which is computed once.
//!
//! Every scenario of a stochastic program repeats the same terms T x in the first stage's columns. With
//! new columns t and new rows T x - t = 0, each scenario's row needs one entry in their place.

use std::collections::HashMap;

use super::reductions::scramble;
use crate::model::{Bounds, Footprint, Matrix, Point, Program};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Only long columns can be in a sum that many rows share. They are this many times the mean length.
const LONG_RATIO: usize = 4;
/// The share of an iteration's work that must be saved, to repay a second copy of the matrix.
const SMALLEST_GAIN: f64 = 0.1;
const UNSHARED: u32 = u32::MAX;

/// The map from a program to one with a last column and a last row for each sum.
pub(crate) struct SharedSums {
    /// The sum that each row holds.
    sum_of_row: Vec<u32>,
    /// Each sum's terms.
    terms: Matrix,
}

/// A hash of a row's entries in the long columns, and their count.
type Key = (u64, u32);

/// The program with its sums shared, if that saves enough and `stop` does not fall due.
pub(crate) fn share_sums(
    program: &Program,
    pool: &WorkerPool,
    stop: &Stop,
) -> Option<(SharedSums, Program)> {
    let matrix = &*program.by_column;
    let (rows, columns) = (program.row_count(), program.column_count());
    let enough = (SMALLEST_GAIN * Matrix::work(rows + columns, matrix.nonzeros()) as f64) as usize;
    let shortest = LONG_RATIO * matrix.nonzeros() / columns.max(1);
    let long: Vec<usize> = (0..columns).filter(|&j| matrix.span(j).len() > shortest).collect();
    let in_long: usize = long.iter().map(|&column| matrix.span(column).len()).sum();
    if in_long <= enough
        || program.hessian.is_some()
        || !memory::fits(Footprint::REORDERING.of(program))
    {
        return None;
    }
    let mut keys: Vec<Key> = vec![(0, 0); rows];
    for &column in long.iter().take_while(|_| !stop.is_due()) {
        let seed = scramble(column as u64);
        for (row, value) in matrix.outer(column) {
            keys[row] =
                (keys[row].0.wrapping_add(scramble(seed ^ value.to_bits())), keys[row].1 + 1);
        }
    }
    let (sum_of_row, firsts) = numbered(&keys, enough)?;
    let mut terms = Vec::new();
    for &column in &long {
        let in_first = |(row, value): (usize, f64)| {
            let sum = sum_of_row[row] as usize;
            (firsts.get(sum) == Some(&row)).then_some((column, sum, value))
        };
        terms.extend(matrix.outer(column).filter_map(in_first));
    }
    let sums = SharedSums { sum_of_row, terms: Matrix::from_entries(columns, firsts.len(), terms) };
    let shared = sums.applied(program, shortest, pool, stop)?;
    Some((sums, shared))
}

/// Each row's sum and each sum's first row, for the sums that pay. `None` unless they save `enough`.
fn numbered(keys: &[Key], enough: usize) -> Option<(Vec<u32>, Vec<usize>)> {
    let spared = |&(_, length): &Key| length.saturating_sub(1) as usize;
    if keys.iter().map(spared).sum::<usize>() <= enough {
        return None;
    }
    let mut found = HashMap::<Key, (usize, u32)>::new();
    keys.iter().filter(|key| spared(key) > 0).for_each(|&key| {
        found.entry(key).or_insert((0, UNSHARED)).0 += 1;
    });
    let (mut firsts, mut saved) = (Vec::new(), 0);
    let number = |(row, key): (usize, &Key)| {
        let Some((count, sum)) = found.get_mut(key) else { return UNSHARED };
        let gain = (*count * spared(key)).saturating_sub(Matrix::work(2, key.1 as usize + 1));
        if *sum == UNSHARED && gain > 0 {
            (*sum, saved) = (firsts.len() as u32, saved + gain);
            firsts.push(row);
        }
        *sum
    };
    let sum_of_row = keys.iter().enumerate().map(number).collect();
    (saved > enough).then_some((sum_of_row, firsts))
}

impl SharedSums {
    /// The sums hold the columns that are longer than `shortest`.
    fn applied(
        &self,
        program: &Program,
        shortest: usize,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Option<Program> {
        let (matrix, count) = (&*program.by_column, self.terms.outer_dim());
        let (rows, columns) = (program.row_count(), program.column_count());
        let holders = (0..rows).filter(|&row| self.sum_of_row[row] != UNSHARED);
        let held = holders.map(|row| (row, columns + self.sum_of_row[row] as usize, 1.0));
        let defined = (0..count).map(|sum| (rows + sum, columns + sum, -1.0));
        let terms = self.terms.entries().map(|(column, sum, value)| (rows + sum, column, value));
        let added = Matrix::from_entries(
            rows + count,
            columns + count,
            held.chain(defined).chain(terms).collect(),
        );
        let entries = |column: usize| {
            let old = (column < columns).then(|| matrix.outer(column));
            let is_long = old.as_ref().is_some_and(|old| old.len() > shortest);
            let stays =
                move |entry: &(usize, f64)| !is_long || self.sum_of_row[entry.0] == UNSHARED;
            let all = old.into_iter().flatten().filter(stays).chain(added.outer(column));
            all.map(|(row, value)| (row as u32, value))
        };
        let lengths = pool.filled(columns + count, |column| entries(column).count());
        let longer = |old: &[f64], new: f64| [old, &vec![new; count]].concat();
        let bounds = |old: &Bounds, (lower, upper)| Bounds {
            lower: longer(&old.lower, lower),
            upper: longer(&old.upper, upper),
        };
        Some(Program::new(
            Matrix::assembled(lengths.into_iter(), rows + count, entries, pool, stop)?,
            longer(&program.cost, 0.0),
            program.offset,
            bounds(&program.columns, (f64::NEG_INFINITY, f64::INFINITY)),
            bounds(&program.rows, (0.0, 0.0)),
        ))
    }

    /// The new program's point for one of the old: optimal if that one is.
    pub fn extend(&self, Point { x, y }: &Point) -> Point {
        let mut duals = vec![0.0; self.terms.outer_dim()];
        let holders = self.sum_of_row.iter().zip(y).filter(|(sum, _)| **sum != UNSHARED);
        holders.for_each(|(&sum, y)| duals[sum as usize] += y);
        Point { x: [&x[..], &self.terms.times(x)].concat(), y: [&y[..], &duals].concat() }
    }

    /// The old program's part of the new one's values, duals or ray.
    pub fn restore(&self, vector: &[f64]) -> Vec<f64> {
        vector[..vector.len() - self.terms.outer_dim()].to_vec()
    }
}
