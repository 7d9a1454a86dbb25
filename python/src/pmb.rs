//! The binary model file, written in blocks.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use peaceman::{Sense, io};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Texts, Vector};
use crate::error::guarded;

/// The starts, indices and values of compressed rows or columns. Python has checked their lengths.
type Compressed = (Vector<u64>, Vector<u64>, Vector);

/// It is empty once it is finished or discarded.
#[pyclass(frozen, module = "peaceman._native")]
pub(crate) struct PmbWriter(Mutex<Option<io::PmbWriter>>);

impl PmbWriter {
    /// Runs `work`, which gives the writer back if it may go on. After an error, part of a block may
    /// have been written, so the file is discarded.
    fn with(
        &self,
        py: Python<'_>,
        work: impl FnOnce(io::PmbWriter) -> peaceman::Result<Option<io::PmbWriter>> + Send,
    ) -> PyResult<()> {
        py.detach(|| {
            let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let closed = || PyValueError::new_err("the file has been finished or discarded");
            let writer = slot.take().ok_or_else(closed)?;
            guarded(|| work(writer)).map(|kept| *slot = kept)
        })
    }
}

#[pymethods]
impl PmbWriter {
    #[new]
    fn new(path: PathBuf, name: &str, maximize: bool, offset: f64) -> PyResult<Self> {
        let sense = if maximize { Sense::Maximize } else { Sense::Minimize };
        let writer = guarded(|| io::PmbWriter::create(path, name, sense, offset))?;
        Ok(Self(Mutex::new(Some(writer))))
    }

    fn add_columns(
        &self,
        py: Python<'_>,
        cost: Vector,
        bounds: (Vector, Vector),
        names: Texts,
    ) -> PyResult<()> {
        self.with(py, |mut writer| {
            for (at, &cost) in cost.0.iter().enumerate() {
                writer.add_column(name(&names, at), cost, bounds.0.0[at]..=bounds.1.0[at])?;
            }
            Ok(Some(writer))
        })
    }

    fn add_rows(
        &self,
        py: Python<'_>,
        matrix: Compressed,
        bounds: (Vector, Vector),
        names: Texts,
    ) -> PyResult<()> {
        self.with(py, |mut writer| {
            for (at, terms) in vectors(&matrix).enumerate() {
                writer.add_row(name(&names, at), bounds.0.0[at]..=bounds.1.0[at], terms)?;
            }
            Ok(Some(writer))
        })
    }

    fn add_hessian_columns(&self, py: Python<'_>, matrix: Compressed) -> PyResult<()> {
        self.with(py, |mut writer| {
            for entries in vectors(&matrix) {
                writer.add_hessian_column(entries)?;
            }
            Ok(Some(writer))
        })
    }

    fn finish(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, |writer| writer.finish().map(|()| None))
    }

    fn discard(&self, py: Python<'_>) {
        py.detach(|| *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None);
    }
}

fn name(names: &Texts, index: usize) -> &str {
    names.0.get(index).map_or("", String::as_str)
}

fn vectors(
    (starts, indices, values): &Compressed,
) -> impl Iterator<Item = impl Iterator<Item = (usize, f64)>> {
    starts.0.array_windows().map(|&[start, end]| {
        (start as usize..end as usize).map(|at| (indices.0[at] as usize, values.0[at]))
    })
}
