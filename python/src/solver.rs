//! A solver that lives on its own thread.

use std::mem::take;
use std::time::Duration;

use peaceman::{Control, Event, Interrupt, Pending, Scenario, Solution, SolverHandle, WarmStart};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;

use crate::arrays::{Texts, Vector, bytes};
use crate::error::exception;
use crate::model::{Lp, Triplets};
use crate::signals::wait_for_solver;
use crate::{basis, edits, settings};

/// It takes one call at a time. The lock that makes threads take turns is in `_solver.py`.
#[pyclass(module = "peaceman._native")]
pub(crate) struct Solver(SolverHandle);

#[pymethods]
impl Solver {
    #[new]
    fn new(lp: &Lp, settings: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (lp, settings) = (lp.0.clone(), settings::parse(settings)?);
        SolverHandle::new(lp, settings).map(Self).map_err(exception)
    }

    fn set_settings(&mut self, py: Python<'_>, settings: &Bound<'_, PyDict>) -> PyResult<()> {
        let settings = settings::parse(settings)?;
        self.call(py, |solver| {
            solver.set_settings(settings);
            Ok(())
        })
    }

    fn set_warm_start(
        &mut self,
        py: Python<'_>,
        x: Option<Vector>,
        y: Option<Vector>,
        sigma: Option<f64>,
        basis: Option<basis::Codes>,
    ) -> PyResult<()> {
        let start = x.into_iter().fold(WarmStart::new(), |start, x| start.x(x.0));
        let start = y.into_iter().fold(start, |start, y| start.y(y.0));
        let start = sigma.into_iter().fold(start, WarmStart::sigma);
        let start = basis.map(basis::decode).transpose()?.into_iter().fold(start, WarmStart::basis);
        self.call(py, |solver| solver.set_warm_start(start))
    }

    fn set_cost(&mut self, py: Python<'_>, cost: Vector) -> PyResult<Lp> {
        changed(py, self.0.set_vectors(Scenario { cost: Some(cost.0), ..Scenario::default() }))
    }

    fn set_column_bounds(&mut self, py: Python<'_>, lower: Vector, upper: Vector) -> PyResult<Lp> {
        let column_bounds = Some((lower.0, upper.0));
        changed(py, self.0.set_vectors(Scenario { column_bounds, ..Scenario::default() }))
    }

    fn set_row_bounds(&mut self, py: Python<'_>, lower: Vector, upper: Vector) -> PyResult<Lp> {
        let row_bounds = Some((lower.0, upper.0));
        changed(py, self.0.set_vectors(Scenario { row_bounds, ..Scenario::default() }))
    }

    fn add(
        &mut self,
        py: Python<'_>,
        cost: Option<Vector>,
        bounds: (Vector, Vector),
        entries: Triplets,
        names: Texts,
    ) -> PyResult<Lp> {
        changed(py, self.0.edit(edits::addition(cost, bounds, entries, names)))
    }

    fn edit(
        &mut self,
        py: Python<'_>,
        kind: &str,
        places: Vec<Vector<u64>>,
        numbers: Vec<Vector>,
    ) -> PyResult<Lp> {
        changed(py, self.0.edit(edits::change(kind, &places, &numbers)?))
    }

    fn solve_scenarios<'py>(
        &mut self,
        py: Python<'py>,
        count: usize,
        stacks: edits::Stacks,
    ) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (interrupt, scenarios) = (Interrupt::new(), edits::scenarios(count, &stacks));
        let own = interrupt.clone();
        let pending = self.0.call(move |solver| {
            solver.set_interrupt(own);
            solver.solve_scenarios(&scenarios)
        });
        let solutions = wait_for_solver(py, &interrupt, pending, |_, _| Ok(Control::Continue))?;
        solutions.into_iter().map(|solution| fields(py, solution)).collect()
    }

    /// Solves. The solve waits while `listener(kind, details)` runs, and stops if it returns true.
    /// Progress is passed on at most once in `interval` seconds, and never if that is infinite.
    fn solve<'py>(
        &mut self,
        py: Python<'py>,
        listener: Py<PyAny>,
        interval: f64,
    ) -> PyResult<Bound<'py, PyAny>> {
        let interrupt = Interrupt::new();
        let (handle, interval) = (&mut self.0, Duration::try_from_secs_f64(interval).ok());
        let pending = py.detach(|| handle.solve(interrupt.clone(), interval));
        let solution = wait_for_solver(py, &interrupt, pending, |py, event| {
            let stop = listener.bind(py).call1(describe(py, event)?)?.is_truthy()?;
            Ok(if stop { Control::Stop } else { Control::Continue })
        })?;
        fields(py, solution)
    }

    /// Lets the tests see what a panic does, since no input is known to cause one.
    #[cfg(debug_assertions)]
    fn panic(&mut self, py: Python<'_>) -> PyResult<()> {
        self.call(py, |_| panic!("asked to panic"))
    }
}

impl Solver {
    fn call<T: Send + 'static>(
        &mut self,
        py: Python<'_>,
        work: impl FnOnce(&mut peaceman::Solver) -> peaceman::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        wait_for_solver(py, &Interrupt::new(), self.0.call(work), |_, _| Ok(Control::Continue))
    }
}

/// The model after a change.
fn changed(py: Python<'_>, pending: Pending<'_, peaceman::Lp>) -> PyResult<Lp> {
    wait_for_solver(py, &Interrupt::new(), pending, |_, _| Ok(Control::Continue)).map(Lp)
}

fn describe<'py>(py: Python<'py>, event: &Event) -> PyResult<(&'static str, Bound<'py, PyAny>)> {
    Ok(match event {
        Event::Presolved { rows, columns, entries, .. } => {
            ("presolved", (rows, columns, entries).into_bound_py_any(py)?)
        }
        Event::Loaded { device, precision, threads, reason, .. } => {
            ("loaded", pythonize(py, &(device, precision, threads, reason))?)
        }
        Event::Progress(progress) => ("progress", pythonize(py, progress)?),
        Event::Barrier(progress) => ("barrier", pythonize(py, progress)?),
        Event::Crossover(progress) => ("crossover", pythonize(py, progress)?),
        Event::Notice(text) => ("notice", text.into_bound_py_any(py)?),
        Event::Warning(text) => ("warning", text.into_bound_py_any(py)?),
        other => ("notice", format!("{other:?}").into_bound_py_any(py)?),
    })
}

/// A solution as a dictionary, with its vectors as bytes.
fn fields(py: Python<'_>, mut solution: Solution) -> PyResult<Bound<'_, PyAny>> {
    let vectors = [
        ("x", Some(take(&mut solution.x))),
        ("y", Some(take(&mut solution.y))),
        ("z", Some(take(&mut solution.z))),
        ("dual_ray", solution.dual_ray.take()),
        ("primal_ray", solution.primal_ray.take()),
    ];
    let basis = solution.basis.take().map(|basis| basis::encode(py, &basis)).transpose()?;
    let fields = pythonize(py, &solution)?;
    fields.set_item("basis", basis)?;
    for (name, vector) in vectors {
        fields.set_item(name, vector.map(|vector| bytes(py, &vector)).transpose()?)?;
    }
    Ok(fields)
}
