//! A row, or one side of it, that the columns' bounds already enforce. Its multiplier is zero.

use super::Workspace;
use crate::model::{Axis, Point, allowed};
use crate::presolve::activity::Activity;
use crate::presolve::interval::{Interval, nearest};
use crate::presolve::undo::{Primal, Saved, Tape, Undo};

#[derive(Debug)]
pub(in crate::presolve) struct RedundantRow {
    row: usize,
    entries: Saved,
}

#[derive(Debug)]
pub(in crate::presolve) struct RedundantSide {
    row: usize,
    remaining: Interval,
}

/// Says whether the whole row went.
pub(super) fn apply(work: &mut Workspace, row: usize, activity: &Activity) -> bool {
    let sides = work.rows[row];
    let is_empty = work.matrix.length(Axis::Row, row) == 0;
    let remaining = match activity.satisfies(sides) {
        (true, true) => None,
        _ if is_empty && nearest(0.0, sides).abs() <= work.rounding(row, 0.0) => None,
        // An equation is worth more than the inequality, as it allows a substitution.
        _ if work.is_equation(row) => Some(sides),
        (true, false) => Some((f64::NEG_INFINITY, sides.1)),
        (false, true) => Some((sides.0, f64::INFINITY)),
        (false, false) => Some(sides),
    };
    match remaining {
        None => remove(work, row),
        Some(remaining) if remaining != sides => {
            work.rows[row] = remaining;
            work.touch_across(Axis::Row, row);
            work.record(RedundantSide { row, remaining });
        }
        Some(_) => {}
    }
    remaining.is_none()
}

pub(super) fn remove(work: &mut Workspace, row: usize) {
    let entries = work.remove(Axis::Row, row);
    work.record(RedundantRow { row, entries });
}

impl Undo for RedundantRow {
    fn undo_primal(&self, primal: &mut Primal, tape: &Tape) {
        primal.activity[self.row] = tape.dot(self.entries, &primal.x);
    }
}

impl Undo for RedundantSide {
    /// The bounds that enforce the side take over its multiplier.
    fn redo(&self, point: &mut Point, _: &Tape) {
        point.y[self.row] = allowed(point.y[self.row], self.remaining);
    }
}
