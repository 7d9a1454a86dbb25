//! The outcome of a solve.

use std::ffi::c_char;
use std::mem::{MaybeUninit, take};

use peaceman::{Axis, Basis, BasisStatus, Conflict, Side, Status};

use crate::arguments::{check_length, position, required, string, write_array, write_text};
use crate::error::{Failure, Result, guarded};
use crate::fields::{Fields, absent, choose};
use crate::model::{Model, PEACEMAN_COLUMN, PEACEMAN_ROW, axis_of};

/// The point passed the stopping test, in f64 on the caller's own model.
pub const PEACEMAN_STATUS_OPTIMAL: i32 = 1;
/// No point is feasible. "dual_ray" proves it, unless a pair of bounds is crossed.
pub const PEACEMAN_STATUS_INFEASIBLE: i32 = 2;
/// "x" is feasible, and the objective improves without end along "primal_ray".
pub const PEACEMAN_STATUS_UNBOUNDED: i32 = 3;
/// Time ran out. The point is the best one so far, and need not be feasible.
pub const PEACEMAN_STATUS_TIME_LIMIT: i32 = 4;
/// The iterations ran out. The point is the best one so far.
pub const PEACEMAN_STATUS_ITERATION_LIMIT: i32 = 5;
/// The callback or peaceman_solver_interrupt stopped the solve. The point is the best one so far.
pub const PEACEMAN_STATUS_INTERRUPTED: i32 = 6;
/// The iterates stopped being finite.
pub const PEACEMAN_STATUS_NUMERICAL_TROUBLE: i32 = 7;

/// Nonbasic, at the lower bound.
pub const PEACEMAN_BASIS_LOWER: i32 = 0;
/// Basic.
pub const PEACEMAN_BASIS_BASIC: i32 = 1;
/// Nonbasic, at the upper bound.
pub const PEACEMAN_BASIS_UPPER: i32 = 2;
/// Nonbasic and free, at zero.
pub const PEACEMAN_BASIS_ZERO: i32 = 3;

/// A side: the lower bound.
pub const PEACEMAN_SIDE_LOWER: i32 = 1;
/// A side: the upper bound.
pub const PEACEMAN_SIDE_UPPER: i32 = -1;

const OWNER: &str = "the solution";

/// The outcome of one solve, which never changes.
pub struct Solution {
    status: Status,
    vectors: [(&'static str, Option<Vec<f64>>); 5],
    basis: Option<Basis>,
    conflict: Option<Conflict>,
    fields: Fields,
}

impl Solution {
    pub(crate) fn new(mut solution: peaceman::Solution, warnings: &[String]) -> Self {
        // What is large is taken out before the rest becomes fields.
        let vectors = [
            ("x", Some(take(&mut solution.x))),
            ("y", Some(take(&mut solution.y))),
            ("z", Some(take(&mut solution.z))),
            ("dual_ray", solution.dual_ray.take()),
            ("primal_ray", solution.primal_ray.take()),
        ];
        let (status, basis) = (solution.status, solution.basis.take());
        Self {
            status,
            vectors,
            basis,
            conflict: solution.conflict.take(),
            fields: Fields::new(OWNER, solution).with_warnings(warnings),
        }
    }
}

fn status_code(status: Status) -> Result<i32> {
    Ok(match status {
        Status::Optimal => PEACEMAN_STATUS_OPTIMAL,
        Status::Infeasible => PEACEMAN_STATUS_INFEASIBLE,
        Status::Unbounded => PEACEMAN_STATUS_UNBOUNDED,
        Status::TimeLimit => PEACEMAN_STATUS_TIME_LIMIT,
        Status::IterationLimit => PEACEMAN_STATUS_ITERATION_LIMIT,
        Status::Interrupted => PEACEMAN_STATUS_INTERRUPTED,
        Status::NumericalTrouble => PEACEMAN_STATUS_NUMERICAL_TROUBLE,
        other => return Err(Failure::internal(&format!("the status {other} has no code"))),
    })
}

fn basis_code(status: BasisStatus) -> Result<i32> {
    Ok(match status {
        BasisStatus::Lower => PEACEMAN_BASIS_LOWER,
        BasisStatus::Basic => PEACEMAN_BASIS_BASIC,
        BasisStatus::Upper => PEACEMAN_BASIS_UPPER,
        BasisStatus::Zero => PEACEMAN_BASIS_ZERO,
        other => return Err(Failure::internal(&format!("the basis status {other} has no code"))),
    })
}

/// Gives how the solve ended, as a PEACEMAN_STATUS_ value.
#[unsafe(no_mangle)]
extern "C" fn peaceman_solution_get_status(
    solution: Option<&Solution>,
    status: Option<&mut MaybeUninit<i32>>,
) -> i32 {
    guarded(|| {
        required("status", status)?.write(status_code(required("solution", solution)?.status)?);
        Ok(())
    })
}

/// Gives a number such as "objective", "dual_objective", "iterations", "pivots", "sigma",
/// "residuals.primal" or "seconds.solve". The objectives and residuals of an infeasible or unbounded
/// model are PEACEMAN_ERROR_ABSENT. "relaxed" is 1 if integer columns were taken as continuous.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solution_get_number(
    solution: Option<&Solution>,
    name: *const c_char,
    value: Option<&mut MaybeUninit<f64>>,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a string.
        let name = unsafe { string("name", name) }?;
        required("value", value)?.write(required("solution", solution)?.fields.number(name)?);
        Ok(())
    })
}

/// Copies "status", "device", "device_name", "device_kind", "precision", "method" or "warnings" into
/// `text`. Warnings are faults that the solve worked round. They have a line each, and may be empty.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solution_get_text(
    solution: Option<&Solution>,
    name: *const c_char,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    guarded(|| {
        let fields = &required("solution", solution)?.fields;
        // SAFETY: the caller gives a string, and room for `capacity` bytes.
        unsafe { write_text(fields.text(string("name", name)?)?, text, capacity, size) }
    })
}

/// Copies a vector into `values`, whose `length` must be the number of columns or of rows.
///
/// "x"           columns: their values
/// "y"           rows: the rate at which the objective changes as the active bound rises
/// "z"           columns: the same rate, which is the reduced cost
/// "dual_ray"    rows: Farkas multipliers, positive on lower bounds and negative on upper ones
/// "primal_ray"  columns: a direction that stays feasible and improves the objective
///
/// A ray that the solution lacks is PEACEMAN_ERROR_ABSENT.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solution_get_vector(
    solution: Option<&Solution>,
    name: *const c_char,
    values: *mut f64,
    length: i64,
) -> i32 {
    guarded(|| {
        let vectors = required("solution", solution)?.vectors.each_ref();
        // SAFETY: the caller gives a string.
        let name = unsafe { string("name", name) }?;
        let vector = choose(name, &vectors.map(|(name, vector)| (*name, vector.as_deref())))?;
        let vector = vector.ok_or_else(|| absent(OWNER, name))?;
        check_length("values", length, vector.len())?;
        // SAFETY: the caller gives room for `length` numbers.
        unsafe { write_array("values", values, vector) }
    })
}

/// Writes a PEACEMAN_BASIS_ value for each column and each row. A row's is about its activity Ax.
/// Only the setting "crossover" gives a basis, and without one this is PEACEMAN_ERROR_ABSENT.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solution_get_basis(
    solution: Option<&Solution>,
    columns: *mut i32,
    columns_length: i64,
    rows: *mut i32,
    rows_length: i64,
) -> i32 {
    guarded(|| {
        let basis = required("solution", solution)?.basis()?;
        let sides = [
            ("columns", columns, columns_length, &basis.columns),
            ("rows", rows, rows_length, &basis.rows),
        ];
        sides.into_iter().try_for_each(|(name, start, length, statuses)| {
            check_length(name, length, statuses.len())?;
            peaceman::require_memory(statuses.len() * size_of::<i32>())?;
            let codes: Vec<i32> =
                statuses.iter().copied().map(basis_code).collect::<Result<_>>()?;
            // SAFETY: the caller gives room for `length` numbers.
            unsafe { write_array(name, start, &codes) }
        })
    })
}

impl Solution {
    fn basis(&self) -> Result<&Basis> {
        self.basis.as_ref().ok_or_else(|| absent(OWNER, "the basis, which crossover finds"))
    }

    fn conflict(&self) -> Result<&Conflict> {
        self.conflict.as_ref().ok_or_else(|| absent(OWNER, "the conflict"))
    }
}

/// Gives the number of bounds in an infeasible model's conflict, and 1 if no smaller set of them
/// conflicts or else 0. The setting "conflict" asks for such a set, however long that takes.
#[unsafe(no_mangle)]
extern "C" fn peaceman_solution_get_conflict(
    solution: Option<&Solution>,
    members: Option<&mut MaybeUninit<i64>>,
    irreducible: Option<&mut MaybeUninit<i32>>,
) -> i32 {
    guarded(|| {
        let conflict = required("solution", solution)?.conflict()?;
        required("members", members)?.write(conflict.members.len() as i64);
        required("irreducible", irreducible)?.write(conflict.irreducible.into());
        Ok(())
    })
}

/// Gives one member of the conflict: its axis, its index, its PEACEMAN_SIDE_ value, and its name in `text`.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solution_get_conflict_member(
    solution: Option<&Solution>,
    member: i64,
    axis: Option<&mut MaybeUninit<i32>>,
    index: Option<&mut MaybeUninit<i64>>,
    side: Option<&mut MaybeUninit<i32>>,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    guarded(|| {
        let members = &required("solution", solution)?.conflict()?.members;
        let member = &members[position(member, members.len(), "members")?];
        required("axis", axis)?.write(if member.axis == Axis::Row {
            PEACEMAN_ROW
        } else {
            PEACEMAN_COLUMN
        });
        required("index", index)?.write(member.index as i64);
        required("side", side)?.write(if member.side == Side::Lower {
            PEACEMAN_SIDE_LOWER
        } else {
            PEACEMAN_SIDE_UPPER
        });
        // SAFETY: the caller gives room for `capacity` bytes.
        unsafe { write_text(&member.name, text, capacity, size) }
    })
}

/// Gives the range of each column's cost, or of each row's right-hand side, over which the
/// solution's basis stays optimal. `model` is the one that was solved, with the setting "crossover".
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solution_get_ranging(
    solution: Option<&Solution>,
    model: Option<&Model>,
    axis: i32,
    lower: *mut f64,
    upper: *mut f64,
    length: i64,
) -> i32 {
    guarded(|| {
        let (basis, axis) = (required("solution", solution)?.basis()?, axis_of(axis)?);
        let found = peaceman::ranging(&required("model", model)?.lp, basis)?;
        let ranges = if axis == Axis::Row { found.right_hand_sides } else { found.costs };
        check_length("lower", length, ranges.len())?;
        let (least, most): (Vec<_>, Vec<_>) =
            ranges.iter().map(|range| (range.lower, range.upper)).unzip();
        // SAFETY: the caller gives room for `length` numbers on each side.
        unsafe {
            write_array("lower", lower, &least).and_then(|()| write_array("upper", upper, &most))
        }
    })
}

/// Frees a solution, or does nothing with NULL.
#[unsafe(no_mangle)]
extern "C" fn peaceman_solution_free(solution: Option<Box<Solution>>) -> i32 {
    guarded(|| {
        drop(solution);
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_status_has_a_code() {
        assert!(Status::ALL.iter().all(|&status| status_code(status).is_ok()));
        assert!(BasisStatus::ALL.iter().all(|&status| basis_code(status).is_ok()));
    }
}
