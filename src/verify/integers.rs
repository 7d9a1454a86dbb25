//! The check that integer columns have whole values.

use super::{Verdict, Verification, Violation};
use crate::io::StoredSolution;
use crate::{Lp, Settings};

/// How many fractional columns are listed.
const LISTED: usize = 5;

/// Adds integrality to `check`, which tests a solution against the relaxation.
///
/// A value that is whole to the tolerance is rounded first, since a large coefficient could turn
/// its error into a way to satisfy a row.
pub(super) fn check(
    lp: &Lp,
    solution: &StoredSolution,
    settings: &Settings,
    check: impl FnOnce(&StoredSolution) -> Verification,
) -> Verification {
    let (columns, tolerance) = (lp.integer_columns(), settings.tolerance());
    let relaxed = settings.relax() && !columns.is_empty();
    let Some(x) = solution.x.as_ref().filter(|_| !relaxed && !columns.is_empty()) else {
        return Verification { relaxed, ..check(solution) };
    };
    let error = |column: usize| (x[column] - x[column].round()).abs();
    let (mut fractional, whole): (Vec<usize>, Vec<usize>) =
        columns.iter().partition(|&&column| error(column) > tolerance);
    let mut rounded = x.clone();
    whole.into_iter().for_each(|column| rounded[column] = x[column].round());
    let mut found = check(&StoredSolution { x: Some(rounded), ..solution.clone() });
    // A claim of infeasibility rests on no point.
    if found.bound_error.is_none() {
        return found;
    }
    let largest = columns.iter().map(|&column| error(column)).fold(0.0, f64::max);
    found.integer_error = Some(largest);
    if fractional.is_empty() {
        return found;
    }
    fractional.sort_by(|&a, &b| error(b).total_cmp(&error(a)));
    let describe = |&index: &usize| {
        let (name, value) = (lp.column_name(index).into_owned(), x[index]);
        Violation { index, name, value, limit: value.round(), error: error(index) }
    };
    found.worst_integers = fractional.iter().take(LISTED).map(describe).collect();
    found.faults.push(format!(
        "an integer column is {largest:.1e} from a whole number, above the tolerance \
         {tolerance:e}; --relax, or the setting relax, checks only the relaxation"
    ));
    found.verdict = match found.verdict {
        Verdict::Unbounded | Verdict::Unproven => Verdict::Unproven,
        _ => Verdict::Violated,
    };
    found
}
