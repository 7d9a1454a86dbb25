//! A row that can only be met with every column at a bound.

use super::{Workspace, fixed_column};
use crate::model::Axis;
use crate::presolve::activity::Activity;
use crate::presolve::undo::{Dual, MULTIPLIER_MARGIN, Primal, Saved, Tape, Undo};

#[derive(Debug)]
pub(in crate::presolve) struct ForcingRow {
    row: usize,
    entries: Saved,
    /// 1 if the lower side forces, and -1 if the upper does.
    sign: f64,
}

pub(super) fn apply(work: &mut Workspace, row: usize, activity: &Activity) -> bool {
    let Some((sign, distance, size)) = activity.shortfall(work.rows[row]) else { return false };
    if distance > work.rounding(row, size) {
        return false;
    }
    let entries = work.remove(Axis::Row, row);
    work.record(ForcingRow { row, entries, sign });
    let mut position = 0;
    while let Some((column, value)) = work.tape.entry(entries, position) {
        let (lower, upper) = work.columns[column];
        fixed_column::fix(work, column, if sign * value > 0.0 { upper } else { lower });
        position += 1;
    }
    true
}

impl Undo for ForcingRow {
    fn undo_primal(&self, primal: &mut Primal, tape: &Tape) {
        primal.activity[self.row] = tape.dot(self.entries, &primal.x);
    }

    /// About the smallest multiplier that gives every reduced cost the sign of its column's bound.
    fn undo_dual(&self, dual: &mut Dual, tape: &Tape) {
        let needs = tape.entries(self.entries).map(|(column, a)| self.sign * dual.z[column] / a);
        let y = self.sign * needs.fold(0.0, f64::max) * (1.0 + MULTIPLIER_MARGIN);
        dual.y[self.row] = y;
        tape.add_to(&mut dual.z, -y, self.entries);
    }
}
