//! An inequality that is always slack, given the bounds that other rows put on unbounded columns.
//!
//! Those bounds are used here and then forgotten: kept, they would turn small dual errors into a
//! gap. The rows behind them must stay, and the slack is strict, so the multiplier is zero.

use super::{Workspace, redundant_row};
use crate::model::Axis;
use crate::presolve::activity::Activity;
use crate::presolve::interval::{Interval, magnitude, times};

/// The least slack, relative to the row's sides. It is far above the implied bounds' rounding error.
const MARGIN: f64 = 1e-6;

pub(super) fn pass(work: &mut Workspace) -> Option<()> {
    let is_open = |&column: &usize| {
        work.matrix.is_live(Axis::Column, column) && is_open(work.columns[column])
    };
    (0..work.columns.len()).find(is_open)?;
    let is_inequality =
        |work: &Workspace, row| !work.is_equation(row) && work.matrix.is_live(Axis::Row, row);
    (0..work.rows.len()).find(|&row| is_inequality(work, row))?;
    let (bounds, is_source) = implied_bounds(work)?;
    let slack = work.scan(Axis::Row, |work, run| {
        let candidates = run.filter(|&row| !is_source[row] && is_inequality(work, row));
        candidates.filter(|&row| is_slack(work, row, &bounds)).collect::<Vec<_>>()
    })?;
    for row in slack.into_iter().flatten() {
        work.budget.spend(work.matrix.length(Axis::Row, row))?;
        redundant_row::remove(work, row);
    }
    Some(())
}

fn is_slack(work: &Workspace, row: usize, bounds: &[Interval]) -> bool {
    let (lower, upper) = work.rows[row];
    // Most rows fail at their first entries, which spares the others' cache misses.
    let can_escape = |(column, value): (usize, f64)| {
        let (lowest, highest) = times(bounds[column], value);
        lower.is_finite() && lowest.is_infinite() || upper.is_finite() && highest.is_infinite()
    };
    let margin = MARGIN * (1.0 + magnitude((lower, upper)));
    let narrowed = (lower + margin, upper - margin);
    !work.matrix.row(row).any(can_escape)
        && Activity::of(work.matrix.row(row), bounds).satisfies(narrowed) == (true, true)
}

fn is_open((lower, upper): Interval) -> bool {
    lower.is_infinite() || upper.is_infinite()
}

/// The columns' bounds with the missing ones filled in where a row can, and the rows that did so.
fn implied_bounds(work: &mut Workspace) -> Option<(Vec<Interval>, Vec<bool>)> {
    let rows = work.rows.len();
    let mut bounds = work.columns.clone();
    let mut sources = vec![[rows as u32; 2]; bounds.len()];
    for row in (0..rows).filter(|&row| work.matrix.is_live(Axis::Row, row) && work.can_bound[row]) {
        work.budget.spend(work.matrix.length(Axis::Row, row))?;
        if !work.matrix.row(row).any(|(column, _)| is_open(work.columns[column])) {
            continue;
        }
        work.matrix.prefetch_after(Axis::Row, row, &bounds);
        work.matrix.prefetch_after(Axis::Row, row, &sources);
        let activity = work.activity(row);
        for (column, value) in work.matrix.row(row) {
            let own = work.columns[column];
            if !is_open(own) {
                continue;
            }
            let (lower, upper) = activity.implied_range(work.rows[row], value, own);
            if own.0.is_infinite() && lower > bounds[column].0 {
                (bounds[column].0, sources[column][0]) = (lower, row as u32);
            }
            if own.1.is_infinite() && upper < bounds[column].1 {
                (bounds[column].1, sources[column][1]) = (upper, row as u32);
            }
        }
    }
    let mut is_source = vec![false; rows + 1];
    sources.as_flattened().iter().for_each(|&row| is_source[row as usize] = true);
    // The spare place stood for a bound with no source.
    is_source.pop();
    is_source.contains(&true).then_some((bounds, is_source))
}
