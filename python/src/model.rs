//! A model: from arrays or a file, and back to either.

use std::borrow::Cow;
use std::path::PathBuf;

use peaceman::{LpBuilder, Sense, io};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::arrays::{Bytes, STRING_BYTES, Texts, Vector, bytes};
use crate::error::{guarded, require_memory};
use crate::signals::run_interruptibly;

/// A validated model that never changes.
#[pyclass(frozen, module = "peaceman._native")]
pub(crate) struct Lp(pub peaceman::Lp);

/// The dictionary that a model is built from.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Parts {
    name: String,
    maximize: bool,
    offset: f64,
    shape: (usize, usize),
    entries: Triplets,
    hessian: Triplets,
    cost: Vector,
    column_bounds: (Vector, Vector),
    row_bounds: (Vector, Vector),
    column_names: Texts,
    row_names: Texts,
    integer_columns: Vector<u64>,
}

/// The rows, columns and values of a matrix's entries.
pub(crate) type Triplets = (Vector<u64>, Vector<u64>, Vector);
/// The values, row indices and column starts of a matrix.
type Compressed<'py> = (Bytes<'py>, Bytes<'py>, Bytes<'py>);

/// An index too large to hold stays out of range, where `build` refuses it.
pub(crate) fn index(index: u64) -> usize {
    usize::try_from(index).unwrap_or(usize::MAX)
}

pub(crate) fn entries(
    (rows, columns, values): Triplets,
) -> impl Iterator<Item = (usize, usize, f64)> {
    let places = rows.0.into_iter().map(index).zip(columns.0.into_iter().map(index));
    places.zip(values.0).map(|((row, column), value)| (row, column, value))
}

impl Parts {
    fn build(self) -> peaceman::Result<peaceman::Lp> {
        LpBuilder::from_entries(self.shape.0, self.shape.1, entries(self.entries))
            .hessian(entries(self.hessian))
            .name(self.name)
            .sense(if self.maximize { Sense::Maximize } else { Sense::Minimize })
            .offset(self.offset)
            .cost(self.cost.0)
            .column_bounds(self.column_bounds.0.0, self.column_bounds.1.0)
            .row_bounds(self.row_bounds.0.0, self.row_bounds.1.0)
            .column_names(self.column_names.0)
            .row_names(self.row_names.0)
            .integer_columns(self.integer_columns.0.into_iter().map(index).collect::<Vec<_>>())
            .build()
    }
}

#[pymethods]
impl Lp {
    #[new]
    fn new(py: Python<'_>, parts: &Bound<'_, PyAny>) -> PyResult<Self> {
        // PyO3 wraps whatever a field raises in a TypeError.
        let unwrapped = |error: PyErr| {
            error
                .cause(py)
                .filter(|cause| cause.is_instance_of::<PyMemoryError>(py))
                .unwrap_or(error)
        };
        let parts: Parts = parts.extract().map_err(unwrapped)?;
        py.detach(|| guarded(|| parts.build())).map(Self)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn maximize(&self) -> bool {
        self.0.sense() == Sense::Maximize
    }

    fn offset(&self) -> f64 {
        self.0.offset()
    }

    fn shape(&self) -> (usize, usize) {
        (self.0.row_count(), self.0.column_count())
    }

    fn entry_count(&self) -> usize {
        self.0.entry_count()
    }

    fn matrix<'py>(&self, py: Python<'py>) -> PyResult<Compressed<'py>> {
        let (starts, indices, values) = guarded(|| Ok(self.0.matrix().into_raw_storage()))?;
        Ok((bytes(py, values)?, bytes(py, indices)?, bytes(py, starts)?))
    }

    fn hessian_entry_count(&self) -> usize {
        self.0.hessian().map_or(0, |hessian| hessian.nnz())
    }

    fn hessian<'py>(&self, py: Python<'py>) -> PyResult<Option<Compressed<'py>>> {
        let Some(hessian) = guarded(|| Ok(self.0.hessian()))? else { return Ok(None) };
        let (starts, indices, values) = hessian.into_raw_storage();
        Ok(Some((bytes(py, values)?, bytes(py, indices)?, bytes(py, starts)?)))
    }

    fn cost<'py>(&self, py: Python<'py>) -> PyResult<Bytes<'py>> {
        bytes(py, self.0.cost())
    }

    fn column_bounds<'py>(&self, py: Python<'py>) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
        pair(py, self.0.column_bounds())
    }

    fn row_bounds<'py>(&self, py: Python<'py>) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
        pair(py, self.0.row_bounds())
    }

    fn column_names(&self) -> PyResult<Vec<Cow<'_, str>>> {
        names(self.0.column_count(), |column| self.0.column_name(column))
    }

    fn row_names(&self) -> PyResult<Vec<Cow<'_, str>>> {
        names(self.0.row_count(), |row| self.0.row_name(row))
    }

    fn integer_columns(&self) -> &[usize] {
        self.0.integer_columns()
    }

    /// Writes the model, and returns the writer's warnings.
    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<Vec<String>> {
        py.detach(|| guarded(|| io::write_model(&self.0, path)))
    }
}

fn names<'a>(count: usize, name: impl Fn(usize) -> Cow<'a, str>) -> PyResult<Vec<Cow<'a, str>>> {
    // Each is held once by Rust and once by Python.
    require_memory((0..count).map(|index| 2 * (STRING_BYTES + name(index).len())).sum())?;
    Ok((0..count).map(name).collect())
}

fn pair<'py>(py: Python<'py>, bounds: (&[f64], &[f64])) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
    Ok((bytes(py, bounds.0)?, bytes(py, bounds.1)?))
}

/// Reads a model, and returns it with the reader's notices and warnings.
#[pyfunction]
pub(crate) fn read(py: Python<'_>, path: PathBuf) -> PyResult<(Lp, Vec<String>)> {
    let parsed = run_interruptibly(py, |interrupt| {
        io::ModelReader::new().interrupt(interrupt).read_path(path)
    })?;
    Ok((Lp(parsed.lp), [parsed.notices, parsed.warnings].concat()))
}
