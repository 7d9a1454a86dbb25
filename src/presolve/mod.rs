//! Reductions that shrink a program, and the undoing of them.
//!
//! The `reductions` edit a `workspace`, and each records a step that can `undo` it. `postsolve`
//! replays the steps. `ordering` then permutes what is left, for locality.

mod activity;
mod budget;
mod interval;
mod ordering;
mod outer_vectors;
pub(crate) mod outliers;
mod postsolve;
mod prospect;
mod reductions;
mod sparse;
#[cfg(test)]
mod tests;
mod undo;
mod worklist;
mod workspace;

use crate::model::Program;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
pub(crate) use postsolve::{Postsolve, Presolved};
use reductions::Workspace;

/// Another round of the whole-matrix passes follows one that removed this share. Gains shrink from
/// round to round, so after a smaller one the next would not repay its time.
const GAIN_FOR_ANOTHER_ROUND: f64 = 0.05;
/// A smaller gain does not repay a second copy of the program and a postsolve at each check.
const SMALLEST_GAIN: f64 = 0.01;

/// Shrinks and reorders `program`, whose bounds are not crossed, unless little can be gained or `stop`
/// falls due.
///
/// It never concludes. What shows a program to be infeasible or unbounded stays in the result,
/// where the iteration finds a ray that can be restored and verified.
///
/// The reductions and the ordering mostly take one thread, so `on_idle_cores` is called before them.
pub(crate) fn presolve_and_reorder(
    program: &Program,
    pool: &WorkerPool,
    stop: &Stop,
    on_idle_cores: impl FnOnce(),
) -> Option<Presolved> {
    ordering::reorder(program, presolve_beside(program, pool, stop, on_idle_cores), pool, stop)
}

fn presolve_beside(
    program: &Program,
    pool: &WorkerPool,
    stop: &Stop,
    on_idle_cores: impl FnOnce(),
) -> Option<Presolved> {
    let is_promising = prospect::is_promising(program, pool, stop);
    let work = is_promising.then(|| Workspace::new(program, pool, stop)).flatten();
    on_idle_cores();
    let mut work = work?;
    let whole = work.matrix.size();
    let gain = |work: &Workspace, before: usize| 1.0 - work.matrix.size() as f64 / before as f64;
    reductions::drain_worklists(&mut work);
    loop {
        let before = work.matrix.size();
        reductions::round(&mut work);
        if work.matrix.size() == 0 || gain(&work, before) < GAIN_FOR_ANOTHER_ROUND {
            break;
        }
    }
    reductions::last_round(&mut work);
    if gain(&work, whole) >= SMALLEST_GAIN { work.finish().map(Presolved::new) } else { None }
}

#[cfg(test)]
fn presolve(program: &Program, pool: &WorkerPool, stop: &Stop) -> Option<Presolved> {
    presolve_beside(program, pool, stop, || ())
}
