//! How much negative curvature each column may have, without effect on the answer.
//!
//! Let Q + E be semidefinite, for a diagonal E. No feasible point then beats one that meets the
//! conditions of optimality by more than d'Ed / 2, where d is their difference. The columns' ranges
//! bound that.

use crate::model::{Matrix, Program};
use crate::support::norm::capped_unit;

/// The diagonal of an E that keeps d'Ed / 2 within `tolerance`. It is zero where a column is unbounded.
pub(super) fn of_columns(program: &Program, hessian: &Matrix, tolerance: f64) -> Vec<f64> {
    let rooms = rooms_of_rows(program);
    let (mut is_used, mut shares, mut size) = (vec![[false; 2]; rooms.len()], 0.0, 0.0);
    let range_of = |column: usize| {
        let (lower, upper) = program.columns.get(column);
        let sides = program.by_column.outer(column).flat_map(|(row, a)| {
            [0, 1].map(|side| (rooms[row][side].max(0.0) / a.abs(), Some((row, side))))
        });
        let least = sides.chain([(upper - lower, None)]).min_by(|a, b| a.0.total_cmp(&b.0));
        let (range, source) =
            least.filter(|(range, _)| range.is_finite() && !hessian.span(column).is_empty())?;
        // The squares of d over the range add up to 2 at most among columns that share a row's room.
        shares += source.map_or(1.0, |(row, side): (usize, usize)| {
            if std::mem::replace(&mut is_used[row][side], true) { 0.0 } else { 2.0 }
        });
        size += (hessian.get(column, column).abs() * range + program.cost[column].abs()) * range;
        Some(range)
    };
    let ranges: Vec<Option<f64>> = (0..program.column_count()).map(range_of).collect();
    let each = 2.0 * tolerance * capped_unit(size) / shares;
    let allowance = |range: f64| (each / range / range).min(f64::MAX.sqrt());
    ranges.into_iter().map(|range| range.map_or(0.0, allowance)).collect()
}

/// How far each row's activity can rise from the least that the columns' bounds allow, and how far
/// it can fall from the greatest.
fn rooms_of_rows(program: &Program) -> Vec<[f64; 2]> {
    let sides = |row: usize| [program.rows.upper[row], -program.rows.lower[row]];
    let mut rooms: Vec<[f64; 2]> = (0..program.row_count()).map(sides).collect();
    for (row, column, a) in program.by_column.entries() {
        let (lower, upper) = program.columns.get(column);
        let (least, most) = ((a * lower).min(a * upper), (a * lower).max(a * upper));
        rooms[row] = [rooms[row][0] - least, rooms[row][1] + most];
    }
    rooms
}
