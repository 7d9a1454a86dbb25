//! The reductions, one to a file with its undo, and the order in which they are tried.

mod doubleton;
mod fixed_column;
mod forcing_row;
mod implied_row;
mod loose_column;
mod parallel;
mod parallel_columns;
mod parallel_rows;
mod redundant_row;
mod singleton_row;
mod slack_column;
mod substitution;

use super::undo::{Dual, Primal, Tape, Undo};
use super::worklist::Worklist;
use crate::model::{Axis, Point};

pub(super) use fixed_column::free_directions_in;
pub(super) use parallel::{Direction, scramble};
pub(super) use substitution::LONGEST_ROW;

pub(super) type Workspace<'a> = super::workspace::Workspace<'a, Step>;

/// An enum rather than boxes, so that the record is one flat array.
macro_rules! steps {
    ($($module:ident::$name:ident),* $(,)?) => {
        #[derive(Debug)]
        pub(super) enum Step {
            $($name($module::$name)),*
        }

        $(impl From<$module::$name> for Step {
            fn from(step: $module::$name) -> Self {
                Self::$name(step)
            }
        })*

        impl Undo for Step {
            fn undo_primal(&self, primal: &mut Primal, tape: &Tape) {
                match self { $(Self::$name(step) => step.undo_primal(primal, tape)),* }
            }

            fn undo_dual(&self, dual: &mut Dual, tape: &Tape) {
                match self { $(Self::$name(step) => step.undo_dual(dual, tape)),* }
            }

            fn redo(&self, point: &mut Point, tape: &Tape) {
                match self { $(Self::$name(step) => step.redo(point, tape)),* }
            }
        }
    };
}

steps!(
    doubleton::MovedBounds,
    fixed_column::FixedColumn,
    forcing_row::ForcingRow,
    loose_column::LooseTerm,
    parallel_columns::MergedColumn,
    parallel_rows::MergedRow,
    redundant_row::RedundantRow,
    redundant_row::RedundantSide,
    singleton_row::SingletonRow,
    slack_column::SlackColumn,
    substitution::Substitution,
);

/// Runs each pass over the whole matrix once, and follows up what it changes.
pub(super) fn round(work: &mut Workspace) {
    for pass in [parallel_rows::pass, parallel_columns::pass, substitution::pass] {
        pass(work);
        drain_worklists(work);
    }
}

/// Runs the pass that is not worth repeating, and follows up what it changes.
pub(super) fn last_round(work: &mut Workspace) {
    implied_row::pass(work);
    drain_worklists(work);
}

/// Applies the reductions that read one row or column, until none has changed enough to be read again.
pub(super) fn drain_worklists(work: &mut Workspace) -> Option<()> {
    work.budget.spend(0)?;
    work.worklists.iter_mut().for_each(Worklist::flush);
    while !work.worklists.iter().all(Worklist::is_empty) {
        sweep(work, Axis::Column, examine_column)?;
        sweep(work, Axis::Row, examine_row)?;
    }
    Some(())
}

fn sweep(work: &mut Workspace, axis: Axis, examine: impl Fn(&mut Workspace, usize)) -> Option<()> {
    for outer in work.worklists[axis as usize].take() {
        let outer = outer as usize;
        work.worklists[axis as usize].begin(outer);
        if work.matrix.is_live(axis, outer) {
            work.budget.spend(work.matrix.length(axis, outer))?;
            work.matrix.compact(axis, outer);
            examine(work, outer);
        }
    }
    Some(())
}

fn examine_column(work: &mut Workspace, column: usize) {
    let free = fixed_column::free_directions(work, column);
    if fixed_column::apply(work, column, free) || loose_column::apply(work, column, free) {
        return;
    }
    work.announce_bounds(column);
    if work.matrix.length(Axis::Column, column) == 1 {
        work.matrix.column(column).for_each(|(row, _)| work.has_singleton[row] = true);
        work.touch_across(Axis::Column, column);
    }
}

fn examine_row(work: &mut Workspace, row: usize) {
    if singleton_row::apply(work, row) {
        return;
    }
    let activity = work.activity(row);
    work.can_bound[row] = activity.can_bound(work.rows[row]);
    let _ = redundant_row::apply(work, row, &activity)
        || forcing_row::apply(work, row, &activity)
        || doubleton::apply(work, row)
        || work.has_singleton[row] && slack_column::apply(work, row, &activity);
}

/// The name of a step, and a way to reduce a program that leaves such steps.
#[cfg(test)]
pub(super) type Reduction = (&'static str, fn(&mut Workspace));

/// Each reduction on its own, applied wherever it can be, beside the step that it must leave.
#[cfg(test)]
pub(super) const EACH: &[Reduction] = {
    fn on_all(work: &mut Workspace, axis: Axis, apply: fn(&mut Workspace, usize) -> bool) {
        for outer in 0..work.matrix.dimension(axis) {
            let _ = work.matrix.is_live(axis, outer) && apply(work, outer);
        }
    }
    macro_rules! with_activity {
        ($module:ident) => {
            |work| {
                on_all(work, Axis::Row, |work, row| $module::apply(work, row, &work.activity(row)))
            }
        };
    }
    macro_rules! with_directions {
        ($module:ident) => {
            |work| {
                on_all(work, Axis::Column, |work, column| {
                    $module::apply(work, column, fixed_column::free_directions(work, column))
                })
            }
        };
    }
    &[
        ("RedundantRow", |work| implied_row::pass(work).unwrap_or(())),
        ("RedundantRow", with_activity!(redundant_row)),
        ("RedundantSide", with_activity!(redundant_row)),
        ("ForcingRow", with_activity!(forcing_row)),
        ("SlackColumn", with_activity!(slack_column)),
        ("SingletonRow", |work| on_all(work, Axis::Row, singleton_row::apply)),
        ("MovedBounds", |work| on_all(work, Axis::Row, doubleton::apply)),
        ("FixedColumn", with_directions!(fixed_column)),
        ("LooseTerm", with_directions!(loose_column)),
        ("MergedRow", |work| parallel_rows::pass(work).unwrap()),
        ("MergedColumn", |work| parallel_columns::pass(work).unwrap()),
        ("Substitution", |work| substitution::pass(work).unwrap_or(())),
    ]
};
