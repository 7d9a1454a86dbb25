//! The program while it is being reduced, with its rows and columns still at their original indices.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::activity::Activity;
use super::budget::WorkBudget;
use super::interval::{Interval, difference, less, magnitude};
use super::sparse::Sparse;
use super::undo::{Saved, Tape};
use super::worklist::Worklist;
use crate::model::{Axis, Bounds, Matrix, Program};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// A conflict below this, relative to the numbers behind it, is rounding error. No ray proves it.
const RELATIVE_CONFLICT: f64 = 1e-11;
const ABSOLUTE_CONFLICT: f64 = 1e-12;
/// The most that a reduction may add to a cost, as a multiple of a small one. Spreading a penalty
/// over its row's other columns would round their own costs away.
const LARGEST_COST_SPREAD: f64 = 1e6;
/// A small cost is one that all but one in this many exceed. The least would let one stray tiny
/// cost forbid every such reduction.
const SMALL_COST_QUANTILE: usize = 20;

/// Large enough to repay waking a thread, and small enough to balance and to stop promptly.
const SIZE_OF_A_RUN: usize = 1 << 14;

/// What the reductions left, and their record.
pub(super) struct Remainder<Step> {
    pub program: Program,
    /// The original index of each row that is left.
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub steps: Vec<Step>,
    pub tape: Tape,
}

/// `Step` is what a reduction records. It is a parameter so that this file knows no reduction.
pub(super) struct Workspace<'a, Step> {
    pub matrix: Sparse,
    /// The original Q. No reduction changes an entry, and those of removed columns are skipped.
    pub hessian: Option<Arc<Matrix>>,
    pub cost: Vec<f64>,
    pub offset: f64,
    pub rows: Vec<Interval>,
    pub columns: Vec<Interval>,
    pub steps: Vec<Step>,
    pub tape: Tape,
    pub budget: WorkBudget<'a>,
    /// By [`slot`].
    pub worklists: [Worklist; 2],
    /// The rows that may hold a column with no other entry.
    pub has_singleton: Vec<bool>,
    /// The rows that could bound a column when they were last read.
    pub can_bound: Vec<bool>,
    /// The columns whose rows have yet to hear of a new bound.
    has_new_bounds: Vec<bool>,
    /// The largest amount that each row's sides were moved by, which sets their rounding error.
    shifts: Vec<f64>,
    /// See [`SMALL_COST_QUANTILE`]. It is found from the program's own costs, if it is ever needed.
    small_cost: OnceLock<f64>,
    given_cost: Arc<Vec<f64>>,
    pub pool: WorkerPool,
    stop: &'a Stop,
}

impl<'a, Step> Workspace<'a, Step> {
    pub fn new(program: &Program, pool: &WorkerPool, stop: &'a Stop) -> Option<Self> {
        let (rows, columns) = (program.row_count(), program.column_count());
        let budget = WorkBudget::new(program.by_column.nonzeros() + rows + columns, stop);
        let pairs = |bounds: &Bounds| pool.filled(bounds.len(), |outer| bounds.get(outer));
        Some(Self {
            matrix: Sparse::new(&program.by_column, pool, stop)?,
            hessian: program.hessian.clone(),
            cost: pool.filled(columns, |column| program.cost[column]),
            offset: program.offset,
            rows: pairs(&program.rows),
            columns: pairs(&program.columns),
            // Few models need more, and growing would copy the record over fresh pages.
            steps: Vec::with_capacity(rows + columns),
            tape: Tape::with_capacity(rows + columns, program.by_column.nonzeros()),
            budget,
            worklists: [Worklist::new(columns), Worklist::new(rows)],
            has_singleton: vec![false; rows],
            can_bound: vec![true; rows],
            has_new_bounds: vec![false; columns],
            shifts: vec![0.0; rows],
            small_cost: OnceLock::new(),
            given_cost: Arc::clone(&program.cost),
            pool: pool.clone(),
            stop,
        })
    }

    pub fn record(&mut self, step: impl Into<Step>) {
        self.steps.push(step.into());
    }

    /// The results of `read` for runs of all rows or all columns, in order, found in parallel.
    /// None if the run is stopped or the budget is spent.
    pub fn scan<T: Send>(
        &mut self,
        axis: Axis,
        read: impl Fn(&Self, Range<usize>) -> T + Sync,
    ) -> Option<Vec<T>>
    where
        Step: Sync,
    {
        let (size, count) = (self.matrix.size(), self.matrix.dimension(axis));
        self.budget.spend(size)?;
        let (length, work) = (count.div_ceil(size / SIZE_OF_A_RUN + 1).max(1), &*self);
        let results = self.pool.map((0..count).step_by(length), |first| {
            (!work.stop.is_due()).then(|| read(work, first..count.min(first + length)))
        });
        results.into_iter().collect()
    }

    pub fn activity(&self, row: usize) -> Activity {
        self.matrix.prefetch_after(Axis::Row, row, &self.columns);
        Activity::of(self.matrix.row(row), &self.columns)
    }

    /// Whether a column is in Q. Its cost is then not its slope, and it can only be fixed.
    #[inline]
    pub fn is_quadratic(&self, column: usize) -> bool {
        self.hessian.as_ref().is_some_and(|hessian| !hessian.span(column).is_empty())
    }

    pub fn is_equation(&self, row: usize) -> bool {
        self.rows[row].0 == self.rows[row].1
    }

    /// The largest violation of a row, with terms of this `size`, that rounding could explain.
    pub fn rounding(&self, row: usize, size: f64) -> f64 {
        ABSOLUTE_CONFLICT + RELATIVE_CONFLICT * (self.shifts[row] + size)
    }

    /// Notes a change that may let a row or column be reduced.
    #[inline]
    pub fn touch(&mut self, axis: Axis, outer: usize) {
        self.worklists[axis as usize].touch(outer, self.matrix.length(axis, outer));
    }

    /// Touches the columns of a row, or the rows of a column.
    pub fn touch_across(&mut self, axis: Axis, outer: usize) {
        let other = axis.other();
        for (index, _) in self.matrix.entries(axis, outer) {
            self.worklists[other as usize].touch(index, self.matrix.length(other, index));
        }
    }

    pub fn set_bounds(&mut self, column: usize, bounds: Interval) {
        self.columns[column] = bounds;
        self.has_new_bounds[column] = true;
        let length =
            if bounds.0 == bounds.1 { 0 } else { self.matrix.length(Axis::Column, column) };
        self.worklists[Axis::Column as usize].touch(column, length);
    }

    /// Tells a column's rows of its new bounds, once for any number of changes.
    pub fn announce_bounds(&mut self, column: usize) {
        if std::mem::take(&mut self.has_new_bounds[column]) {
            self.touch_across(Axis::Column, column);
        }
    }

    /// Moves a term with this range from a row to its sides.
    #[inline]
    pub fn shift_sides(&mut self, row: usize, term: Interval) {
        self.rows[row] = less(self.rows[row], term);
        self.shifts[row] = self.shifts[row].max(magnitude(term));
    }

    /// Whether a column's cost may be moved to the others of `row`, in which it has this entry.
    pub fn can_price_out(&self, row: usize, (column, value): (usize, f64)) -> bool {
        let price = self.cost[column] / value;
        price == 0.0 || {
            let small = self.small_cost.get_or_init(|| small_cost(&self.given_cost));
            let limit = LARGEST_COST_SPREAD * small;
            self.matrix.row(row).all(|(_, entry)| (price * entry).abs() <= limit)
        }
    }

    /// Takes `price` times a row, which is held at `level`, from the cost.
    pub fn price_out(&mut self, row: usize, price: f64, level: f64) {
        if price != 0.0 {
            for (column, value) in self.matrix.row(row) {
                self.cost[column] = difference(self.cost[column], price * value);
            }
            self.offset += price * level;
            self.touch_across(Axis::Row, row);
        }
    }

    /// Removes a row or column, and keeps its entries on the tape.
    #[inline]
    pub fn remove(&mut self, axis: Axis, outer: usize) -> Saved {
        let Self { matrix, tape, worklists, .. } = self;
        let worklist = &mut worklists[axis.other() as usize];
        matrix.remove(axis, outer, |index, value, length| {
            tape.push_entry(index, value);
            worklist.touch(index, length);
        });
        tape.end_vector()
    }

    /// Removes a row or column whose entries no undo needs.
    pub fn discard(&mut self, axis: Axis, outer: usize) {
        let worklist = &mut self.worklists[axis.other() as usize];
        self.matrix.remove(axis, outer, |index, _, length| worklist.touch(index, length));
    }

    /// What is left, unless the run is stopped or a number has overflowed.
    pub fn finish(mut self) -> Option<Remainder<Step>> {
        self.budget.poll(0)?;
        let (pool, stop) = (&self.pool, self.stop);
        let [rows, columns] = [Axis::Row, Axis::Column].map(|axis| {
            let all = 0..self.matrix.dimension(axis) as u32;
            all.filter(|&outer| self.matrix.is_live(axis, outer as usize)).collect::<Vec<_>>()
        });
        let hessian = self.hessian.and_then(|hessian| principal_submatrix(&hessian, &columns));
        let picked = |all: &[Interval], kept: &[u32]| Bounds {
            lower: pool.filled(kept.len(), |place| all[kept[place] as usize].0),
            upper: pool.filled(kept.len(), |place| all[kept[place] as usize].1),
        };
        let linear = Program::new(
            self.matrix.into_matrix(&rows, &columns, pool, stop)?,
            pool.filled(columns.len(), |place| self.cost[columns[place] as usize]),
            self.offset,
            picked(&self.columns, &columns),
            picked(&self.rows, &rows),
        );
        let program = Program { hessian, ..linear };
        let mut numbers = program.cost.iter().chain(&program.by_column.values);
        let sound = self.offset.is_finite()
            && numbers.all(|number| number.is_finite())
            && self.rows.iter().chain(&self.columns).all(|&(lower, upper)| {
                lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
            });
        self.steps.shrink_to_fit();
        self.tape.shrink_to_fit();
        sound.then_some(Remainder { program, rows, columns, steps: self.steps, tape: self.tape })
    }
}

/// The rows and columns of Q that are `kept`, in that order. `None` if they have no entries.
pub(super) fn principal_submatrix(hessian: &Matrix, kept: &[u32]) -> Option<Arc<Matrix>> {
    let mut places = vec![None; hessian.outer_dim()];
    (0_u32..).zip(kept).for_each(|(place, &column)| places[column as usize] = Some(place));
    let (mut part, mut entries) = (Matrix::new(kept.len()), Vec::new());
    for &column in kept {
        let placed = |(other, value): (usize, f64)| Some((places[other]? as usize, value));
        entries.extend(hessian.outer(column as usize).filter_map(placed));
        entries.sort_unstable_by_key(|entry| entry.0);
        part.push_outer(entries.drain(..));
    }
    (part.nonzeros() > 0).then(|| part.into())
}

fn small_cost(cost: &[f64]) -> f64 {
    let mut sizes: Vec<f64> =
        cost.iter().filter(|cost| **cost != 0.0).map(|cost| cost.abs()).collect();
    let rank = sizes.len() / SMALL_COST_QUANTILE;
    if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(rank, f64::total_cmp).1 }
}
