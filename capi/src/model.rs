//! A model, from arrays or a file.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use peaceman::io::ModelReader;
use peaceman::{Axis, Lp, LpBuilder, Sense};

use crate::arguments::{
    check_length, count, create, file_path, position, required, string, strings, vector,
    write_array, write_text,
};
use crate::compressed::Compressed;
use crate::error::{Failure, Result, guarded};
use crate::fields::{Fields, choose};

/// A sense: make the objective small.
pub const PEACEMAN_MINIMIZE: i32 = 1;
/// A sense: make the objective large.
pub const PEACEMAN_MAXIMIZE: i32 = -1;

/// A layout: compressed sparse rows, with `rows + 1` offsets and the indices of columns.
pub const PEACEMAN_CSR: i32 = 1;
/// A layout: compressed sparse columns, with `columns + 1` offsets and the indices of rows.
pub const PEACEMAN_CSC: i32 = 2;

/// An axis: the rows, which are the constraints.
pub const PEACEMAN_ROW: i32 = 1;
/// An axis: the columns, which are the variables.
pub const PEACEMAN_COLUMN: i32 = 2;

pub(crate) fn axis_of(code: i32) -> Result<Axis> {
    match code {
        PEACEMAN_ROW => Ok(Axis::Row),
        PEACEMAN_COLUMN => Ok(Axis::Column),
        _ => Err(Failure::input(format!(
            "axis is {code}, but must be PEACEMAN_ROW or PEACEMAN_COLUMN"
        ))),
    }
}

/// Indices are 32-bit.
pub(crate) const MOST_ROWS_OR_COLUMNS: usize = i32::MAX as usize;

/// A linear or quadratic program, which never changes.
pub struct Model {
    pub(crate) lp: Lp,
    fields: Fields,
}

impl Model {
    pub(crate) fn new(lp: Lp, warnings: &[String]) -> Self {
        let fields = serde_json::json!({ "name": lp.name(), "sense": lp.sense() });
        Self { fields: Fields::new("the model", fields).with_warnings(warnings), lp }
    }
}

/// Makes the model that minimises or maximises x'Qx / 2 + cost'x + constant, subject to
/// row_lower <= Ax <= row_upper and column_lower <= x <= column_upper.
///
/// `cost` and the columns' bounds have `columns` items, and the rows' bounds have `rows`. A bound of
/// size 1e20 or more is infinite.
///
/// A has `entries` indices and values. Its offsets rise from 0 to `entries`. Indices may come in any
/// order, and repeats are summed. The four `hessian_` arguments give both triangles of the symmetric
/// Q in the same way, with `columns + 1` offsets. A matrix without entries needs no offsets, so for a
/// linear program pass 0, NULL, NULL, NULL.
///
/// The arrays are copied. The caller frees `*model` with peaceman_model_free.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_from_arrays(
    sense: i32,
    rows: i64,
    columns: i64,
    cost: *const f64,
    constant: f64,
    column_lower: *const f64,
    column_upper: *const f64,
    row_lower: *const f64,
    row_upper: *const f64,
    layout: i32,
    entries: i64,
    offsets: *const i64,
    indices: *const i32,
    values: *const f64,
    hessian_entries: i64,
    hessian_offsets: *const i64,
    hessian_indices: *const i32,
    hessian_values: *const f64,
    model: Option<&mut MaybeUninit<*mut Model>>,
) -> i32 {
    let make = || {
        let unknown = |name: &str, value: i32, known: &str| {
            Failure::input(format!("{name} is {value}, but must be {known}"))
        };
        let sense = match sense {
            PEACEMAN_MINIMIZE => Sense::Minimize,
            PEACEMAN_MAXIMIZE => Sense::Maximize,
            _ => return Err(unknown("sense", sense, "PEACEMAN_MINIMIZE or PEACEMAN_MAXIMIZE")),
        };
        let by_row = match layout {
            PEACEMAN_CSR => true,
            PEACEMAN_CSC => false,
            _ => return Err(unknown("layout", layout, "PEACEMAN_CSR or PEACEMAN_CSC")),
        };
        let m = count("rows", rows, MOST_ROWS_OR_COLUMNS)?;
        let n = count("columns", columns, MOST_ROWS_OR_COLUMNS)?;
        let shape = if by_row { (m, n) } else { (n, m) };
        // SAFETY: each array is read with the length that the header asks for.
        let builder = unsafe {
            let matrix = Compressed::new("", shape, entries, offsets, indices, values)?;
            let hessian = Compressed::new(
                "hessian_",
                (n, n),
                hessian_entries,
                hessian_offsets,
                hessian_indices,
                hessian_values,
            )?;
            let by_column = |name, start| vector(name, start, columns, n);
            let cost = by_column("cost", cost)?;
            let lower = by_column("column_lower", column_lower)?;
            let upper = by_column("column_upper", column_upper)?;
            let row_lower = vector("row_lower", row_lower, rows, m)?;
            let row_upper = vector("row_upper", row_upper, rows, m)?;
            LpBuilder::from_entries(m, n, matrix.entries(by_row))
                .cost(cost)
                .column_bounds(lower, upper)
                .row_bounds(row_lower, row_upper)
                .hessian(hessian.entries(by_row))
        };
        Ok(Model::new(builder.sense(sense).offset(constant).build()?, &[]))
    };
    guarded(|| create("model", model, make))
}

/// Reads a model file in any format that the `peaceman` command reads. On Unix the path need not be
/// UTF-8. The model's text "warnings" says what the reader assumed, such as leaving out a free row.
/// Solving refuses a model with integer columns, unless the setting "relax" is on.
///
/// The caller frees `*model` with peaceman_model_free.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_read(
    path: *const c_char,
    model: Option<&mut MaybeUninit<*mut Model>>,
) -> i32 {
    let make = || {
        // SAFETY: the caller gives a string.
        let parsed = ModelReader::new().read_path(unsafe { file_path(path) }?)?;
        Ok(Model::new(parsed.lp, &[parsed.notices, parsed.warnings].concat()))
    };
    guarded(|| create("model", model, make))
}

/// Makes a copy of `model` whose rows or columns, as `axis` says, have these `length` names.
///
/// The caller frees `*named` with peaceman_model_free.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_with_names(
    model: Option<&Model>,
    axis: i32,
    names: *const *const c_char,
    length: i64,
    named: Option<&mut MaybeUninit<*mut Model>>,
) -> i32 {
    let make = || {
        let (mut lp, axis) = (required("model", model)?.lp.clone(), axis_of(axis)?);
        let count = if axis == Axis::Row { lp.row_count() } else { lp.column_count() };
        check_length("names", length, count)?;
        // SAFETY: the caller gives `length` strings.
        lp.set_names(axis, &unsafe { strings("names", names, count) }?)?;
        Ok(Model::new(lp, &[]))
    };
    guarded(|| create("named", named, make))
}

/// Writes the model, in the format and the compression that the path's extension names. A name
/// that the format cannot hold is changed.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_write(model: Option<&Model>, path: *const c_char) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a string.
        peaceman::io::write_model(&required("model", model)?.lp, unsafe { file_path(path) }?)?;
        Ok(())
    })
}

/// Gives the numbers of rows and of columns.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_get_size(
    model: Option<&Model>,
    rows: *mut i64,
    columns: *mut i64,
) -> i32 {
    guarded(|| {
        let lp = &required("model", model)?.lp;
        // SAFETY: the caller gives room for one number at each.
        unsafe {
            write_array("rows", rows, &[lp.row_count() as i64])?;
            write_array("columns", columns, &[lp.column_count() as i64])
        }
    })
}

/// Copies "cost", "column_lower", "column_upper", "row_lower" or "row_upper" into `values`, whose
/// `length` must be the number of columns or of rows.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_get_vector(
    model: Option<&Model>,
    name: *const c_char,
    values: *mut f64,
    length: i64,
) -> i32 {
    guarded(|| {
        let lp = &required("model", model)?.lp;
        let vectors = [
            ("cost", lp.cost()),
            ("column_lower", lp.column_bounds().0),
            ("column_upper", lp.column_bounds().1),
            ("row_lower", lp.row_bounds().0),
            ("row_upper", lp.row_bounds().1),
        ];
        // SAFETY: the caller gives a string.
        let vector = choose(unsafe { string("name", name) }?, &vectors)?;
        check_length("values", length, vector.len())?;
        // SAFETY: the caller gives room for `length` numbers.
        unsafe { write_array("values", values, vector) }
    })
}

/// Copies "name", "sense" or "warnings" into `text`. Warnings have a line each, and may be empty.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_get_text(
    model: Option<&Model>,
    name: *const c_char,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    guarded(|| {
        let fields = &required("model", model)?.fields;
        // SAFETY: the caller gives a string, and room for `capacity` bytes.
        unsafe { write_text(fields.text(string("name", name)?)?, text, capacity, size) }
    })
}

/// Copies a column's name into `text`. A column without one is called C and its index.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_get_column_name(
    model: Option<&Model>,
    index: i64,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    guarded(|| {
        let lp = &required("model", model)?.lp;
        let name = lp.column_name(position(index, lp.column_count(), "columns")?);
        // SAFETY: the caller gives room for `capacity` bytes.
        unsafe { write_text(&name, text, capacity, size) }
    })
}

/// Copies a row's name into `text`. A row without one is called R and its index.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_model_get_row_name(
    model: Option<&Model>,
    index: i64,
    text: *mut c_char,
    capacity: i64,
    size: Option<&mut MaybeUninit<i64>>,
) -> i32 {
    guarded(|| {
        let lp = &required("model", model)?.lp;
        let name = lp.row_name(position(index, lp.row_count(), "rows")?);
        // SAFETY: the caller gives room for `capacity` bytes.
        unsafe { write_text(&name, text, capacity, size) }
    })
}

/// Frees a model, or does nothing with NULL. Solvers that were made from it stay usable.
#[unsafe(no_mangle)]
extern "C" fn peaceman_model_free(model: Option<Box<Model>>) -> i32 {
    guarded(|| {
        drop(model);
        Ok(())
    })
}
