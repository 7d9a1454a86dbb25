//! The native part of the Python package. It moves data and waits on threads; conversions and
//! conveniences are in Python, and `peaceman/_native.pyi` gives the types of what is here.

mod arrays;
mod basis;
mod edits;
mod error;
mod model;
mod pmb;
mod settings;
mod signals;
mod solver;

use std::ffi::OsString;
use std::io::Write;

use pyo3::prelude::*;
use pythonize::pythonize;

use crate::error::guarded;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: peaceman::cli::HugePages = peaceman::cli::HugePages;

/// Lists the devices, and the backends that offer none.
#[pyfunction]
fn devices(py: Python<'_>) -> PyResult<Bound<'_, PyAny>> {
    let inventory = py.detach(|| guarded(|| Ok(peaceman::devices())))?;
    Ok(pythonize(py, &inventory)?)
}

/// Runs the `peaceman` command and returns its exit code.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<u8> {
    let code = py.detach(|| guarded(|| Ok(peaceman::cli::run(arguments))));
    // No Rust runtime flushes this at exit, and a closed pipe is not worth a report.
    let _ = std::io::stdout().flush();
    code
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::basis::{basis_statuses, ranging, write_basis};
    #[pymodule_export]
    use super::error::{DeviceError, InternalError};
    #[pymodule_export]
    use super::model::{Lp, read};
    #[pymodule_export]
    use super::pmb::PmbWriter;
    #[pymodule_export]
    use super::settings::complete_settings;
    #[pymodule_export]
    use super::solver::Solver;
    #[pymodule_export]
    use super::{devices, run_command};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Panics become exceptions, so they print nothing. The hook is this library's alone.
    #[pymodule_init]
    fn silence_panics() {
        std::panic::set_hook(Box::new(|_| {}));
    }
}
