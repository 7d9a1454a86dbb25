//! A column whose bounds its rows imply, eliminated through an equation where that adds no entries.

use std::sync::atomic::{AtomicBool, Ordering};

use super::Workspace;
use crate::model::{Axis, Point};
use crate::presolve::interval::{Interval, difference};
use crate::presolve::undo::{Dual, Primal, Saved, Tape, Undo};

/// The smallest pivot, relative to the largest entry of its row and to that of its column. This is
/// threshold pivoting, which limits the growth of entries and of errors.
const SMALLEST_PIVOT: f64 = 1e-2;
/// Longer rows are neither added to others nor searched for an implied bound: that is slow, and
/// they seldom imply one.
pub(in crate::presolve) const LONGEST_ROW: usize = 64;
/// The most work for one substitution, during which the stop signal is not polled.
const MOST_WORK: usize = 1 << 24;

#[derive(Debug)]
pub(in crate::presolve) struct Substitution {
    row: u32,
    column: u32,
    pivot: f64,
    level: f64,
    cost: f64,
    /// With the pivot, whose x is still zero when the step is undone.
    row_entries: Saved,
    /// Without the pivot.
    column_entries: Saved,
    /// The rows that imply the column's lower and upper bounds.
    implying_rows: [u32; 2],
}

pub(super) fn pass(work: &mut Workspace) -> Option<()> {
    let is_pivot_row = |work: &Workspace, row: usize| {
        work.is_equation(row) && (3..=LONGEST_ROW).contains(&work.matrix.length(Axis::Row, row))
    };
    (0..work.rows.len()).find(|&row| is_pivot_row(work, row))?;
    let seems_free = implied_free_columns(work)?;
    let mut candidates = Vec::new();
    for row in 0..work.rows.len() {
        if !is_pivot_row(work, row) {
            continue;
        }
        work.budget.spend(work.matrix.length(Axis::Row, row))?;
        list_candidates(work, row, &seems_free, &mut candidates);
        for &entry in &candidates {
            if let Some(implying_rows) = find_implying_rows(work, row, entry)
                && work.can_price_out(row, entry)
                && afford(work, row, entry.0)
            {
                substitute(work, row, entry, implying_rows);
                break;
            }
        }
    }
    Some(())
}

/// Whether each column's lower and upper bounds are missing or implied. Substitutions can undo
/// that, so this only spares [`find_implying_rows`] the hopeless columns.
fn implied_free_columns(work: &mut Workspace) -> Option<Vec<[bool; 2]>> {
    let missing = |&(lower, upper): &Interval| [lower, upper].map(|end| end.is_infinite().into());
    let free: Vec<[AtomicBool; 2]> = work.columns.iter().map(missing).collect();
    work.scan(Axis::Row, |work, run| {
        let is_short = |row| (1..=LONGEST_ROW).contains(&work.matrix.length(Axis::Row, row));
        for row in run.filter(|&row| work.can_bound[row] && is_short(row)) {
            let activity = work.activity(row);
            for (column, value) in work.matrix.row(row) {
                let implied = activity.implies(work.rows[row], value, work.columns[column]);
                for (flag, is_implied) in free[column].iter().zip(<[bool; 2]>::from(implied)) {
                    // Needless stores would pass cache lines back and forth between the threads.
                    if is_implied & !flag.load(Ordering::Relaxed) {
                        flag.store(true, Ordering::Relaxed);
                    }
                }
            }
        }
    })?;
    Some(free.into_iter().map(|flags| flags.map(AtomicBool::into_inner)).collect())
}

/// The row's entries that are sound pivots and cannot add entries, shortest column first.
fn list_candidates(
    work: &Workspace,
    row: usize,
    seems_free: &[[bool; 2]],
    candidates: &mut Vec<(usize, f64)>,
) {
    let matrix = &work.matrix;
    let largest =
        |axis, outer| matrix.entries(axis, outer).fold(0.0, |most, (_, a)| a.abs().max(most));
    let across = matrix.length(Axis::Row, row);
    let adds_nothing = |&(column, _): &(usize, f64)| {
        let down = matrix.length(Axis::Column, column);
        down > 1 && (down - 1) * (across - 1) < down + across
    };
    let free = matrix
        .row(row)
        .filter(|entry| seems_free[entry.0] == [true; 2] && !work.is_quadratic(entry.0));
    candidates.clear();
    candidates.extend(free.filter(adds_nothing));
    if !candidates.is_empty() {
        let in_row = largest(Axis::Row, row);
        candidates.retain(|&(column, value)| {
            value.abs() >= SMALLEST_PIVOT * in_row.max(largest(Axis::Column, column))
        });
        candidates.sort_by_key(|&(column, _)| matrix.length(Axis::Column, column));
    }
}

/// A row that implies the column's lower bound, and one that implies its upper bound.
fn find_implying_rows(
    work: &mut Workspace,
    row: usize,
    (column, pivot): (usize, f64),
) -> Option<[usize; 2]> {
    let bounds = work.columns[column];
    let mut lower = bounds.0.is_infinite().then_some(row);
    let mut upper = bounds.1.is_infinite().then_some(row);
    // The pivot row comes first, as it is in the cache.
    let others = work.matrix.column(column).filter(|entry| entry.0 != row);
    for (other, value) in std::iter::once((row, pivot)).chain(others) {
        if lower.and(upper).is_some() {
            break;
        }
        let length = work.matrix.length(Axis::Row, other);
        if work.can_bound[other] && length <= LONGEST_ROW {
            work.budget.spend(length)?;
            let implied = work.activity(other).implies(work.rows[other], value, bounds);
            lower = lower.or(implied.0.then_some(other));
            upper = upper.or(implied.1.then_some(other));
        }
    }
    Some([lower?, upper?])
}

/// Whether there is time for a substitution. If so, it makes room for one.
pub(super) fn afford(work: &mut Workspace, row: usize, column: usize) -> bool {
    let matrix = &work.matrix;
    let (across, down) = (matrix.length(Axis::Row, row), matrix.length(Axis::Column, column));
    let partners = matrix.row(row).map(|(j, _)| matrix.reading_cost(Axis::Column, j));
    let others = matrix.column(column).map(|(i, _)| matrix.reading_cost(Axis::Row, i));
    let searches = partners.sum::<usize>() * down + others.sum::<usize>() * (across - 1);
    let fits = searches <= MOST_WORK && work.budget.may_search();
    work.budget.spend(down).is_some() && fits && work.matrix.make_room(&mut work.budget).is_some()
}

/// Removes an equation and a column of it whose bounds the `implying_rows` imply.
pub(super) fn substitute(
    work: &mut Workspace,
    row: usize,
    (column, pivot): (usize, f64),
    implying_rows: [usize; 2],
) {
    let (level, cost) = (work.rows[row].0, work.cost[column]);
    work.price_out(row, cost / pivot, level);
    let row_entries = work.remove(Axis::Row, row);
    let column_entries = work.remove(Axis::Column, column);
    let mut position = 0;
    while let Some((other, value)) = work.tape.entry(column_entries, position) {
        let factor = value / pivot;
        for (partner, value) in work.tape.entries(row_entries).filter(|entry| entry.0 != column) {
            let visited = work.matrix.update(other, partner, |old| difference(old, factor * value));
            work.budget.searched(visited);
        }
        work.shift_sides(other, (factor * level, factor * level));
        position += 1;
    }
    let (row, column, implying_rows) =
        (row as u32, column as u32, implying_rows.map(|row| row as u32));
    let step = Substitution {
        row,
        column,
        pivot,
        level,
        cost,
        row_entries,
        column_entries,
        implying_rows,
    };
    work.record(step);
}

impl Undo for Substitution {
    fn undo_primal(&self, primal: &mut Primal, tape: &Tape) {
        let level = primal.bound(self.level);
        let rest = tape.dot(self.row_entries, &primal.x);
        primal.x[self.column as usize] = (level - rest) / self.pivot;
        primal.activity[self.row as usize] = level;
        tape.add_to(&mut primal.activity, level / self.pivot, self.column_entries);
    }

    /// The column's reduced cost is zero, and the others keep theirs.
    fn undo_dual(&self, dual: &mut Dual, tape: &Tape) {
        let rest = tape.dot(self.column_entries, &dual.y);
        dual.y[self.row as usize] = (dual.cost(self.cost) - rest) / self.pivot;
    }

    /// The row that implies a bound takes over its multiplier.
    fn redo(&self, point: &mut Point, tape: &Tape) {
        let own = self.pivot * point.y[self.row as usize];
        let z = self.cost - own - tape.dot(self.column_entries, &point.y);
        let implying = self.implying_rows[usize::from(z < 0.0)] as usize;
        if let Some((row, value)) =
            tape.entries(self.column_entries).find(|entry| entry.0 == implying)
        {
            point.y[row] += z / value;
        }
    }
}
