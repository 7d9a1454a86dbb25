//! Changes to a solver's model, and scenarios of it.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use peaceman::{Axis, Edit, Scenario};

use crate::arguments::{array, count, create, strings, vector, write_array};
use crate::compressed::Compressed;
use crate::error::{Failure, Result, guarded};
use crate::model::{MOST_ROWS_OR_COLUMNS, Model, axis_of};
use crate::solution::Solution;
use crate::solver::{Solver, State, shared};

/// # Safety
/// `solver` is null or live.
unsafe fn edit(solver: *mut Solver, make: impl FnOnce(&State) -> Result<Edit>) -> i32 {
    guarded(|| {
        // SAFETY: the contract is the same.
        let mut state = unsafe { shared(solver) }?.lock()?;
        let edit = make(&state)?;
        let lp = state.handle.edit(edit).wait()?;
        (state.rows, state.columns) = (lp.row_count(), lp.column_count());
        Ok(())
    })
}

fn index(name: &str, value: i64) -> Result<usize> {
    count(name, value, MOST_ROWS_OR_COLUMNS)
}

/// Appends `length` rows or columns, as `axis` says. Each has two bounds, and a column has a cost; for
/// rows, `cost` is ignored. `offsets` has `length + 1` items, as in peaceman_model_from_arrays, and
/// `indices` are those of the other axis. `names` may be NULL.
///
/// After an error in this or any other change, the model is as it was.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_add(
    solver: *mut Solver,
    axis: i32,
    length: i64,
    cost: *const f64,
    lower: *const f64,
    upper: *const f64,
    entries: i64,
    offsets: *const i64,
    indices: *const i32,
    values: *const f64,
    names: *const *const c_char,
) -> i32 {
    let make = |state: &State| {
        let (by_row, added) = (axis_of(axis)? == Axis::Row, index("length", length)?);
        let shape = (added, if by_row { state.columns } else { state.rows });
        // SAFETY: each array is read with the length that the header asks for.
        unsafe {
            let each = |name, start| vector(name, start, length, added);
            let bounds = each("lower", lower)?.into_iter().zip(each("upper", upper)?).collect();
            let entries = Compressed::new("", shape, entries, offsets, indices, values)?
                .entries(by_row)
                .collect();
            let names = if names.is_null() { Vec::new() } else { strings("names", names, added)? };
            Ok(match by_row {
                true => Edit::AddRows { bounds, entries, names },
                false => Edit::AddColumns { cost: each("cost", cost)?, bounds, entries, names },
            })
        }
    };
    // SAFETY: the caller gives a live solver.
    unsafe { edit(solver, make) }
}

/// Deletes the rows or columns at `length` indices. The others keep their order, and close up.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_delete(
    solver: *mut Solver,
    axis: i32,
    indices: *const i32,
    length: i64,
) -> i32 {
    let make = |_: &State| {
        // SAFETY: the caller gives `length` indices.
        let indices = unsafe { array("indices", indices, index("length", length)?) }?;
        let indices = indices.iter().map(|&at| index("an index", at.into()));
        Ok(Edit::Delete(axis_of(axis)?, indices.collect::<Result<_>>()?))
    };
    // SAFETY: the caller gives a live solver.
    unsafe { edit(solver, make) }
}

/// Sets one column's cost.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_change_cost(
    solver: *mut Solver,
    column: i64,
    cost: f64,
) -> i32 {
    let make = |_: &State| Ok(Edit::Costs(vec![(index("column", column)?, cost)]));
    // SAFETY: the caller gives a live solver.
    unsafe { edit(solver, make) }
}

/// Sets both bounds of the row or the column at `position`.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_change_bounds(
    solver: *mut Solver,
    axis: i32,
    position: i64,
    lower: f64,
    upper: f64,
) -> i32 {
    let make = |_: &State| {
        Ok(Edit::Bounds(axis_of(axis)?, vec![(index("position", position)?, lower, upper)]))
    };
    // SAFETY: the caller gives a live solver.
    unsafe { edit(solver, make) }
}

/// Sets one entry of A. Zero removes it.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_change_entry(
    solver: *mut Solver,
    row: i64,
    column: i64,
    value: f64,
) -> i32 {
    let make =
        |_: &State| Ok(Edit::Entries(vec![(index("row", row)?, index("column", column)?, value)]));
    // SAFETY: the caller gives a live solver.
    unsafe { edit(solver, make) }
}

/// Sets one entry of Q, and its mirror image.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_change_hessian_entry(
    solver: *mut Solver,
    row: i64,
    column: i64,
    value: f64,
) -> i32 {
    let make = |_: &State| {
        Ok(Edit::HessianEntries(vec![(index("row", row)?, index("column", column)?, value)]))
    };
    // SAFETY: the caller gives a live solver.
    unsafe { edit(solver, make) }
}

/// Gives the model as it now stands. The caller frees `*model` with peaceman_model_free.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_get_model(
    solver: *mut Solver,
    model: Option<&mut MaybeUninit<*mut Model>>,
) -> i32 {
    let make = || {
        // SAFETY: the caller gives a live solver.
        let mut state = unsafe { shared(solver) }?.lock()?;
        Ok(Model::new(state.handle.call(|solver| Ok(solver.lp().clone())).wait()?, &[]))
    };
    guarded(|| create("model", model, make))
}

/// Solves `length` scenarios, and leaves the model as it was. Each array holds a whole vector for
/// each scenario in turn, or is NULL to keep the model's. The two bounds of an axis go together.
/// The callback and the log are not called, and the limits apply to each scenario.
///
/// `solutions` has room for `length` pointers. If the call succeeds, the caller frees each with
/// peaceman_solution_free.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_solve_scenarios(
    solver: *mut Solver,
    length: i64,
    cost: *const f64,
    column_lower: *const f64,
    column_upper: *const f64,
    row_lower: *const f64,
    row_upper: *const f64,
    solutions: *mut *mut Solution,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        let solver = unsafe { shared(solver) }?;
        let (mut state, length) = (solver.lock()?, index("length", length)?);
        peaceman::require_memory(length.saturating_mul(size_of::<Scenario>()))?;
        // SAFETY: the caller gives room for `length` pointers.
        unsafe { write_array("solutions", solutions, &vec![std::ptr::null_mut(); length]) }?;
        let scenario = |number: usize| {
            let own = |name, all: *const f64, size: usize| {
                // SAFETY: the caller gives `size` numbers for each scenario.
                let read =
                    || unsafe { vector(name, all.wrapping_add(number * size), size as i64, size) };
                (!all.is_null()).then(read).transpose()
            };
            let pair =
                |name, lower, upper, size| match (own(name, lower, size)?, own(name, upper, size)?)
                {
                    (lower, upper) if lower.is_some() == upper.is_some() => Ok(lower.zip(upper)),
                    _ => Err(Failure::input(format!(
                        "one of {name} is a null pointer, and the other is not"
                    ))),
                };
            Ok(Scenario {
                cost: own("cost", cost, state.columns)?,
                column_bounds: pair(
                    "the columns' bounds",
                    column_lower,
                    column_upper,
                    state.columns,
                )?,
                row_bounds: pair("the rows' bounds", row_lower, row_upper, state.rows)?,
            })
        };
        let scenarios = (0..length).map(scenario).collect::<Result<Vec<_>>>()?;
        let interrupt = solver.interrupt.clone();
        let found = state
            .handle
            .call(move |solver| {
                solver.set_interrupt(interrupt);
                solver.solve_scenarios(&scenarios)
            })
            .wait();
        solver.interrupt.clear();
        let handles =
            found?.into_iter().map(|own| Box::into_raw(Box::new(Solution::new(own, &[]))));
        // SAFETY: as above.
        unsafe { write_array("solutions", solutions, &handles.collect::<Vec<_>>()) }
    })
}
