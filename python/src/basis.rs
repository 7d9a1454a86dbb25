//! A basis crosses as two vectors of bytes, each a place in `BasisStatus::ALL`.

use std::path::PathBuf;

use peaceman::{Basis, BasisStatus, Sensitivity, io};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Bytes, Vector, bytes};
use crate::error::guarded;
use crate::model::Lp;
use crate::signals::run_interruptibly;

/// Those of the columns, and those of the rows.
pub(crate) type Codes = (Vector<u8>, Vector<u8>);

/// The word for each code.
#[pyfunction]
pub(crate) fn basis_statuses() -> Vec<&'static str> {
    BasisStatus::ALL.iter().map(|status| status.as_str()).collect()
}

pub(crate) fn encode<'py>(py: Python<'py>, basis: &Basis) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
    let code = |status| BasisStatus::ALL.iter().take_while(|&other| other != status).count() as u8;
    let [columns, rows] =
        [&basis.columns, &basis.rows].map(|statuses| statuses.iter().map(code).collect::<Vec<_>>());
    Ok((bytes(py, &columns)?, bytes(py, &rows)?))
}

pub(crate) fn decode((columns, rows): Codes) -> PyResult<Basis> {
    let status = |code: u8| BasisStatus::ALL.get(usize::from(code)).copied();
    let statuses = |codes: Vector<u8>| {
        let statuses: Option<Vec<_>> = codes.0.into_iter().map(status).collect();
        statuses.ok_or_else(|| PyValueError::new_err("the basis holds an unknown status"))
    };
    Ok(Basis::new(statuses(columns)?, statuses(rows)?))
}

/// Writes an MPS basis file, and returns the writer's warnings.
#[pyfunction]
pub(crate) fn write_basis(
    py: Python<'_>,
    lp: &Lp,
    basis: Codes,
    path: PathBuf,
) -> PyResult<Vec<String>> {
    let basis = decode(basis)?;
    py.detach(|| guarded(|| io::write_basis(&lp.0, &basis, path)))
}

/// The value, the two ends and the slope of each cost, and then those of each right-hand side.
#[pyfunction]
pub(crate) fn ranging<'py>(
    py: Python<'py>,
    lp: &Lp,
    basis: Codes,
) -> PyResult<(Bytes<'py>, Bytes<'py>)> {
    let (lp, basis) = (lp.0.clone(), decode(basis)?);
    let found = run_interruptibly(py, move |stop| peaceman::ranging_until(&lp, &basis, stop))?;
    let numbers = |range: Sensitivity| [range.value, range.lower, range.upper, range.slope];
    let [costs, sides] = [found.costs, found.right_hand_sides]
        .map(|ranges| ranges.into_iter().map(numbers).collect::<Vec<_>>());
    Ok((bytes(py, &costs)?, bytes(py, &sides)?))
}
