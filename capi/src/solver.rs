//! A solver, which lives on its own thread so that any thread may call it.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use peaceman::{Control, Event, Interrupt, Scenario, Settings, SolverHandle, WarmStart};

use crate::arguments::{create, required, string, vector};
use crate::error::{Failure, PEACEMAN_ERROR_BUSY, PEACEMAN_OK, Result, guarded};
use crate::log::{Log, Logger, SECONDS_BETWEEN_LINES};
use crate::model::Model;
use crate::progress::{Callback, Progress};
use crate::settings::{Given, Value};
use crate::solution::Solution;

/// A model with settings, which can change between solves.
pub struct Solver {
    state: Mutex<State>,
    /// Outside the lock, which a solve holds.
    pub(crate) interrupt: Interrupt,
}

pub(crate) struct State {
    pub handle: SolverHandle,
    pub rows: usize,
    pub columns: usize,
    log: Log,
    settings: Given,
    callback: Callback,
    data: *mut c_void,
    interval: Duration,
}

impl State {
    fn call(
        &mut self,
        work: impl FnOnce(&mut peaceman::Solver) -> peaceman::Result<()> + Send + 'static,
    ) -> Result {
        Ok(self.handle.call(work).wait()?)
    }

    fn set_vectors(&mut self, vectors: Scenario) -> Result {
        Ok(self.handle.set_vectors(vectors).wait().map(drop)?)
    }

    fn set(&mut self, name: &str, value: Value) -> Result {
        let (given, settings) = self.settings.with(name, value)?;
        self.call(|solver| {
            solver.set_settings(settings);
            Ok(())
        })?;
        self.settings = given;
        Ok(())
    }

    fn solve(&mut self, interrupt: &Interrupt) -> Result<Solution> {
        let Self { callback, data, interval, mut log, .. } = *self;
        let (mut warnings, mut callback_due) = (Vec::new(), 0.0);
        let of_log = log.logger.map(|_| Duration::from_secs_f64(SECONDS_BETWEEN_LINES));
        let pending = self
            .handle
            .solve(interrupt.clone(), callback.map(|_| interval).into_iter().chain(of_log).min());
        let outcome = pending.wait_with(|event| {
            log.event(event);
            match (event, callback) {
                (Event::Progress(progress), Some(callback)) if progress.seconds >= callback_due => {
                    callback_due = progress.seconds + interval.as_secs_f64();
                    // SAFETY: the caller gave this function to be called with this data.
                    if unsafe { callback(&Progress::new(progress), data) } != 0 {
                        return Control::Stop;
                    }
                }
                (Event::Warning(text), _) => warnings.push(text.clone()),
                _ => {}
            }
            Control::Continue
        });
        outcome.iter().for_each(|solution| log.end(solution));
        // Lowering it before the solve would lose an interrupt that raced with the start.
        interrupt.clear();
        Ok(Solution::new(outcome?, &warnings))
    }
}

/// The solver behind a pointer that is not `const` in C, and yet is shared between threads.
///
/// # Safety
/// `solver` is null, or is not freed during `'a`.
pub(crate) unsafe fn shared<'a>(solver: *mut Solver) -> Result<&'a Solver> {
    // SAFETY: nothing borrows a solver mutably, and the caller vouches for the rest.
    required("solver", unsafe { solver.as_ref() })
}

impl Solver {
    /// Never waits, since a callback that called its own solver would then wait for ever.
    pub(crate) fn lock(&self) -> Result<MutexGuard<'_, State>> {
        match self.state.try_lock() {
            Ok(state) => Ok(state),
            // No panic leaves the state half changed.
            Err(TryLockError::Poisoned(state)) => Ok(state.into_inner()),
            Err(TryLockError::WouldBlock) => Err(Failure::new(
                PEACEMAN_ERROR_BUSY,
                "the solver is busy with another call, and meanwhile can only be interrupted",
            )),
        }
    }
}

/// Makes a solver for `model`, with the default settings. It keeps its own copy of the model, and a
/// thread, which does not survive a fork.
///
/// The caller frees `*solver` with peaceman_solver_free.
#[unsafe(no_mangle)]
extern "C" fn peaceman_solver_new(
    model: Option<&Model>,
    solver: Option<&mut MaybeUninit<*mut Solver>>,
) -> i32 {
    let make = || {
        let lp = &required("model", model)?.lp;
        let state = State {
            handle: SolverHandle::new(lp.clone(), Settings::default())?,
            rows: lp.row_count(),
            columns: lp.column_count(),
            settings: Given::default(),
            callback: None,
            log: Log::default(),
            data: std::ptr::null_mut(),
            interval: Duration::ZERO,
        };
        Ok(Solver { state: Mutex::new(state), interrupt: Interrupt::new() })
    };
    guarded(|| create("solver", solver, make))
}

/// Sets a setting that is a number, such as "tolerance" or "threads", or a switch, such as
/// "presolve", to 0 or 1. The names are those of the Python package.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_number(
    solver: *mut Solver,
    name: *const c_char,
    value: f64,
) -> i32 {
    // SAFETY: the caller gives a live solver and a string.
    guarded(|| unsafe { shared(solver)?.lock()?.set(string("name", name)?, Value::Number(value)) })
}

/// Sets any setting from text, such as "cuda:0", "1e-8" or "false". "" restores the default.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_text(
    solver: *mut Solver,
    name: *const c_char,
    value: *const c_char,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver and two strings.
        let (solver, name, value) =
            unsafe { (shared(solver)?, string("name", name)?, string("value", value)?) };
        solver.lock()?.set(name, Value::Text(value.into()))
    })
}

/// Replaces the costs. `length` must be the number of columns.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_cost(
    solver: *mut Solver,
    cost: *const f64,
    length: i64,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        let mut state = unsafe { shared(solver) }?.lock()?;
        // SAFETY: the caller gives `length` numbers.
        let cost = unsafe { vector("cost", cost, length, state.columns) }?;
        state.set_vectors(Scenario { cost: Some(cost), ..Scenario::default() })
    })
}

/// Replaces the columns' bounds. `length` must be the number of columns.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_column_bounds(
    solver: *mut Solver,
    lower: *const f64,
    upper: *const f64,
    length: i64,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        let mut state = unsafe { shared(solver) }?.lock()?;
        // SAFETY: the caller gives `length` numbers on each side.
        let side = |name, start| unsafe { vector(name, start, length, state.columns) };
        let (lower, upper) = (side("lower", lower)?, side("upper", upper)?);
        state.set_vectors(Scenario { column_bounds: Some((lower, upper)), ..Scenario::default() })
    })
}

/// Replaces the rows' bounds. `length` must be the number of rows.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_row_bounds(
    solver: *mut Solver,
    lower: *const f64,
    upper: *const f64,
    length: i64,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        let mut state = unsafe { shared(solver) }?.lock()?;
        // SAFETY: the caller gives `length` numbers on each side.
        let side = |name, start| unsafe { vector(name, start, length, state.rows) };
        let (lower, upper) = (side("lower", lower)?, side("upper", upper)?);
        state.set_vectors(Scenario { row_bounds: Some((lower, upper)), ..Scenario::default() })
    })
}

/// Sets where the next solve starts, in place of the last answer. The three parts are a solution's
/// "x", "y" and "sigma". Leave a vector out with NULL and 0, and sigma with 0. With no part, the next
/// solve is cold.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_warm_start(
    solver: *mut Solver,
    x: *const f64,
    x_length: i64,
    y: *const f64,
    y_length: i64,
    sigma: f64,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        let mut state = unsafe { shared(solver) }?.lock()?;
        let mut start = WarmStart::new();
        if !x.is_null() || x_length != 0 {
            // SAFETY: the caller gives `x_length` numbers.
            start = start.x(unsafe { vector("x", x, x_length, state.columns) }?);
        }
        if !y.is_null() || y_length != 0 {
            // SAFETY: the caller gives `y_length` numbers.
            start = start.y(unsafe { vector("y", y, y_length, state.rows) }?);
        }
        if sigma != 0.0 {
            start = start.sigma(sigma);
        }
        state.call(|solver| solver.set_warm_start(start))
    })
}

/// Has later solves call `callback` at their checks, at most once in `interval` seconds, or at every
/// check if that is 0. A NULL callback removes it.
///
/// `data` may be NULL. It stays the caller's, and the library only passes it to the callback.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_callback(
    solver: *mut Solver,
    callback: Callback,
    data: *mut c_void,
    interval: f64,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        let mut state = unsafe { shared(solver) }?.lock()?;
        state.interval = Duration::try_from_secs_f64(interval).map_err(|_| {
            Failure::input(format!("interval is {interval:?}, but must be from 0 to 1e19 seconds"))
        })?;
        (state.callback, state.data) = (callback, data);
        Ok(())
    })
}

/// Has later solves pass each line of their log to `logger`, with `data`. A NULL logger removes it.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_set_log(
    solver: *mut Solver,
    logger: Logger,
    data: *mut c_void,
) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives a live solver.
        unsafe { shared(solver) }?.lock()?.log = Log { logger, data, due: 0.0 };
        Ok(())
    })
}

/// Solves the model as it now stands, from the last answer or the warm start. PEACEMAN_OK means that
/// there is a solution with a status, which need not be optimal.
///
/// The caller frees `*solution` with peaceman_solution_free.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_solve(
    solver: *mut Solver,
    solution: Option<&mut MaybeUninit<*mut Solution>>,
) -> i32 {
    let make = || {
        // SAFETY: the caller gives a live solver.
        let solver = unsafe { shared(solver) }?;
        solver.lock()?.solve(&solver.interrupt)
    };
    guarded(|| create("solution", solution, make))
}

/// Stops the solve that is running, or if none is, the next one. The request lapses when that solve
/// returns. This only sets a flag, so any thread or signal handler may call it.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_interrupt(solver: *mut Solver) -> i32 {
    // SAFETY: the caller gives a live solver.
    let solver = unsafe { shared(solver) };
    // This cannot panic, and `guarded` is not safe in a signal handler.
    solver.map_or_else(Failure::report, |solver| {
        solver.interrupt.raise();
        PEACEMAN_OK
    })
}

/// Frees a solver and releases its device, or does nothing with NULL. Its solutions stay usable.
#[unsafe(no_mangle)]
unsafe extern "C" fn peaceman_solver_free(solver: *mut Solver) -> i32 {
    guarded(|| {
        // SAFETY: the caller gives null or a live solver.
        if let Some(live) = unsafe { solver.as_ref() } {
            drop(live.lock()?);
            // SAFETY: `create` made it from a box, no call is using it, and the caller gives it up.
            drop(unsafe { Box::from_raw(solver) });
        }
        Ok(())
    })
}
