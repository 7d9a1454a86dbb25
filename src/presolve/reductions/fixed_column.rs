//! A column whose value is known: its bounds meet, or nothing opposes the way its cost pulls.
//!
//! Fixing column j of Q adds x_j Q_j to the other columns' costs.

use super::Workspace;
use crate::model::Axis;
use crate::presolve::interval::{Interval, difference, nearest};
use crate::presolve::undo::{Dual, Primal, Saved, Tape, Undo};

#[derive(Debug)]
pub(in crate::presolve) struct FixedColumn {
    column: usize,
    entries: Saved,
    x: f64,
    cost: f64,
    /// Its entries in Q, with itself and with the columns that were left.
    hessian_entries: Option<Saved>,
}

/// `free` holds the column's [`free_directions`].
pub(super) fn apply(work: &mut Workspace, column: usize, free: (bool, bool)) -> bool {
    let (lower, upper) = work.columns[column];
    let x = if lower == upper {
        lower
    } else if let Some(minimiser) = lone_minimiser(work, column) {
        nearest(minimiser, (lower, upper))
    } else {
        match free {
            (true, true) => nearest(0.0, (lower, upper)),
            (true, false) => lower,
            (false, true) => upper,
            (false, false) => return false,
        }
    };
    if x.is_finite() {
        fix(work, column, x);
    }
    x.is_finite()
}

/// Where the objective is least in a column of Q that is in no row, and coupled to no other.
fn lone_minimiser(work: &Workspace, column: usize) -> Option<f64> {
    let hessian =
        work.hessian.as_ref().filter(|_| work.matrix.length(Axis::Column, column) == 0)?;
    let is_partner = |other: usize| other != column && work.matrix.is_live(Axis::Column, other);
    let curvature = hessian.get(column, column);
    // From the end, since columns are mostly fixed in order.
    let mut others = hessian.indices[hessian.span(column)].iter().rev().map(|&j| j as usize);
    (curvature > 0.0 && !others.any(is_partner)).then(|| -work.cost[column] / curvature)
}

/// Whether a column can fall, and whether it can rise, with no harm to the cost or to any row.
#[inline]
pub(super) fn free_directions(work: &Workspace, column: usize) -> (bool, bool) {
    if work.is_quadratic(column) {
        return (false, false);
    }
    let entries = work.matrix.column(column).map(|(row, value)| (work.rows[row], value));
    free_directions_in(work.cost[column], entries)
}

/// The same, from a column's cost and its entries, each beside its row's sides.
#[inline]
pub(in crate::presolve) fn free_directions_in(
    cost: f64,
    entries: impl Iterator<Item = (Interval, f64)>,
) -> (bool, bool) {
    let (mut falls, mut rises) = (cost >= 0.0, cost <= 0.0);
    for ((lower, upper), value) in entries {
        let (below, above) = if value > 0.0 { (lower, upper) } else { (upper, lower) };
        falls &= below.is_infinite();
        rises &= above.is_infinite();
        if !(falls || rises) {
            break;
        }
    }
    (falls, rises)
}

pub(super) fn fix(work: &mut Workspace, column: usize, x: f64) {
    work.budget.poll(work.matrix.length(Axis::Column, column));
    let hessian_entries = work.is_quadratic(column).then(|| fix_in_hessian(work, column, x));
    let (entries, cost) = (work.remove(Axis::Column, column), work.cost[column]);
    let mut position = 0;
    while let Some((row, value)) = work.tape.entry(entries, position).filter(|_| x != 0.0) {
        work.shift_sides(row, (value * x, value * x));
        position += 1;
    }
    work.offset += cost * x;
    work.record(FixedColumn { column, entries, x, cost, hessian_entries });
}

/// Moves the column's terms of x'Qx / 2 to the costs and the offset, and saves its entries.
fn fix_in_hessian(work: &mut Workspace, column: usize, x: f64) -> Saved {
    let hessian = work.hessian.clone();
    for (other, value) in hessian.iter().flat_map(|hessian| hessian.outer(column)) {
        if other == column {
            work.offset += 0.5 * value * x * x;
        } else if work.matrix.is_live(Axis::Column, other) {
            work.cost[other] = difference(work.cost[other], -value * x);
            work.touch(Axis::Column, other);
        } else {
            continue;
        }
        work.tape.push_entry(other, value);
    }
    work.tape.end_vector()
}

impl Undo for FixedColumn {
    fn undo_primal(&self, primal: &mut Primal, tape: &Tape) {
        let x = primal.bound(self.x);
        primal.x[self.column] = x;
        tape.add_to(&mut primal.activity, x, self.entries);
    }

    fn undo_dual(&self, dual: &mut Dual, tape: &Tape) {
        dual.z[self.column] = dual.cost(self.cost) - tape.dot(self.entries, &dual.y);
        if let Some(entries) = self.hessian_entries.filter(|_| !dual.is_ray) {
            dual.z[self.column] += tape.dot(entries, dual.x);
        }
    }
}
