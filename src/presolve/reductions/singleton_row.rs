//! A row with one entry, which becomes bounds on its column.

use super::Workspace;
use crate::model::Axis;
use crate::presolve::interval::{Interval, Tightened, intersect, magnitude, over};
use crate::presolve::undo::{Dual, MULTIPLIER_MARGIN, Primal, Tape, Undo};

#[derive(Debug)]
pub(in crate::presolve) struct SingletonRow {
    row: usize,
    column: usize,
    value: f64,
    tightened: Tightened,
    /// Whether the row holds the column at a bound that it had already.
    is_forcing: bool,
}

pub(super) fn apply(work: &mut Workspace, row: usize) -> bool {
    if work.matrix.length(Axis::Row, row) != 1 {
        return false;
    }
    let entry = work.matrix.row(row).next();
    let sides = work.rows[row];
    let Some(step) = entry.and_then(|entry| tighten(work, row, entry, sides)) else { return false };
    work.discard(Axis::Row, row);
    work.record(step);
    true
}

/// Bounds a column so that its term in `row` lies in `range`, unless that crosses its bounds.
pub(super) fn tighten(
    work: &mut Workspace,
    row: usize,
    (column, value): (usize, f64),
    range: Interval,
) -> Option<SingletonRow> {
    let (own, implied) = (work.columns[column], over(range, value));
    let nearer_end = if implied.0 > own.1 { range } else { (range.1, range.0) };
    let side = if value > 0.0 { nearer_end.0 } else { nearer_end.1 };
    let slack = work.rounding(row, magnitude((side, side))) / value.abs();
    let (bounds, tightened) = intersect(own, implied, slack)?;
    if bounds != own {
        work.set_bounds(column, bounds);
    }
    let is_forcing = bounds.0 == bounds.1 && tightened.lower != tightened.upper;
    Some(SingletonRow { row, column, value, tightened, is_forcing })
}

impl SingletonRow {
    /// Hands the row a reduced cost that rests on a bound of its making. Returns the row's gain.
    pub(super) fn reclaim(&self, dual: &mut Dual) -> f64 {
        if !self.tightened.owns(dual.z[self.column]) {
            return 0.0;
        }
        let gain = std::mem::take(&mut dual.z[self.column]) / self.value;
        dual.y[self.row] += gain;
        gain
    }
}

impl Undo for SingletonRow {
    fn undo_primal(&self, primal: &mut Primal, _: &Tape) {
        primal.activity[self.row] = self.value * primal.x[self.column];
    }

    fn undo_dual(&self, dual: &mut Dual, _: &Tape) {
        let gain = self.reclaim(dual);
        if self.is_forcing {
            dual.y[self.row] += MULTIPLIER_MARGIN * gain;
            dual.z[self.column] -= MULTIPLIER_MARGIN * gain * self.value;
        }
    }
}
