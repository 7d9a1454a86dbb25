//! The solver that users hold. `pipeline` runs each of its solves.

mod cluster;
mod handle;
mod live;
mod pipeline;
mod prepare;
mod presolve_job;
mod report;
mod scenarios;
mod share;

use std::path::Path;
use std::rc::Rc;

pub use self::cluster::Cluster;
pub use self::handle::{Pending, SolverHandle};
use self::live::{Devices, Live};
pub use self::scenarios::Scenario;
pub(crate) use self::share::solve_share;
use crate::checkpoint::{self, Checkpoint};
use crate::io::StoredSolution;
use crate::method::RestartPolicy;
use crate::model::{Point, Program};
use crate::phases::Context;
use crate::support::atomic_file::check_writable;
use crate::{
    Axis, Control, Edit, Error, Event, Interrupt, Lp, Result, Settings, Solution, Status,
    WarmStart, settings,
};

/// Solves `lp` once.
pub fn solve(lp: &Lp, settings: &Settings) -> Result<Solution> {
    Solver::new(lp.clone(), settings.clone()).solve()
}

/// A model that can be warm-started, watched, changed and solved again.
///
/// Each solve goes on from the last one's answer: a small LP by simplex pivots from its basis, a
/// small QP from its active set, and a large model by iterating from its point.
///
/// ```
/// use peaceman::{Edit, Lp, Settings, Solver};
///
/// let mut model = Lp::builder();
/// let x = model.add_column("x", 1.0, 0.0..);
/// model.add_row("demand", 2.0.., [(x, 1.0)]);
/// let mut solver = Solver::new(model.build()?, Settings::default());
/// solver.solve()?;
/// solver.edit(&Edit::row((3.0, f64::INFINITY), [(x, 1.0)]))?;
/// assert!((solver.solve()?.x[x] - 3.0).abs() < 1e-4);
/// # Ok::<(), peaceman::Error>(())
/// ```
pub struct Solver {
    live: Live,
    devices: Devices,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Solver")
            .field("settings", &self.live.settings)
            .finish_non_exhaustive()
    }
}

impl Solver {
    /// A solver for `lp`. No work is done until it is asked to solve.
    pub fn new(lp: Lp, settings: Settings) -> Self {
        Self { live: Live::new(lp, settings), devices: Devices::default() }
    }

    /// The model, with any changes.
    pub fn lp(&self) -> &Lp {
        &self.live.lp
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.live.settings
    }

    /// Replaces the settings. The loaded matrix is kept unless they change how it is loaded.
    pub fn set_settings(&mut self, settings: Settings) {
        let loading = |s: &Settings| (s.device(), s.method(), s.rho(), s.scaling(), s.threads());
        if loading(&settings) != loading(&self.live.settings) {
            self.devices.kept = None;
        }
        self.live.settings = settings;
    }

    /// Makes solves stop when `interrupt` is raised.
    pub fn set_interrupt(&mut self, interrupt: Interrupt) {
        self.live.interrupt = interrupt;
    }

    /// Divides the iterations of later solves among the ranks of `cluster`, which must outlive them.
    pub fn set_cluster(&mut self, cluster: &Cluster) {
        self.devices = Devices { cluster: Some(Rc::clone(&cluster.member)), kept: None };
        self.live.has_cluster = true;
    }

    /// Sets where the next solve starts. An empty start makes it cold.
    pub fn set_warm_start(&mut self, start: WarmStart) -> Result<()> {
        start
            .x
            .iter()
            .try_for_each(|x| self.live.lp.check_finite(Axis::Column, "starting value", x))?;
        start
            .y
            .iter()
            .try_for_each(|y| self.live.lp.check_finite(Axis::Row, "starting dual", y))?;
        settings::check_sigma(start.sigma)?;
        if let Some(basis) = &start.basis {
            Axis::BOTH.into_iter().try_for_each(|axis| {
                self.live.lp.check_length(axis, "basis", basis.on(axis).len())
            })?;
        }
        self.live.start = start;
        Ok(())
    }

    /// Changes the model, and keeps all that still holds of the last answer. After an error, the model
    /// is as it was.
    pub fn edit(&mut self, edit: &Edit) -> Result<()> {
        self.live.edit(edit)
    }

    /// Replaces c.
    pub fn set_cost(&mut self, cost: &[f64]) -> Result<()> {
        self.live.lp.set_cost(cost).map(|()| self.live.changed = true)
    }

    /// Replaces l and u.
    pub fn set_column_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<()> {
        self.live.lp.set_column_bounds(lower, upper).map(|()| self.live.changed = true)
    }

    /// Replaces L and U.
    pub fn set_row_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<()> {
        self.live.lp.set_row_bounds(lower, upper).map(|()| self.live.changed = true)
    }

    /// Solves the model as it now stands.
    pub fn solve(&mut self) -> Result<Solution> {
        self.solve_with(|_| Control::Continue)
    }

    /// Solves, and calls `listener` on this thread with each [`Event`].
    pub fn solve_with(&mut self, mut listener: impl FnMut(&Event) -> Control) -> Result<Solution> {
        let solution = self.live.solve(Some(&mut self.devices), &mut listener)?;
        Ok(solution.expect("with devices, a solve goes on until it has a status"))
    }
}

/// Refuses a model that is not convex. If a stop comes first, returns the status to end with: the
/// starting point may pass the test of optimality at a saddle.
fn check_convexity(lp: &Lp, context: &mut Context) -> Result<Option<Status>> {
    if context.settings.assume_convex() {
        return Ok(None);
    }
    let tolerance = context.settings.tolerance();
    let check = |Context { pool, own_stop, .. }: &mut Context| {
        lp.check_convexity(tolerance, pool, own_stop)
    };
    match context.timed(|t| &mut t.check, check) {
        Ok(Some(text)) => context.tell(Event::Notice(text)),
        Ok(None) => {}
        Err(Error::Stopped { status }) => return Ok(Some(status)),
        Err(error) => return Err(error),
    }
    Ok(None)
}

/// The start that a solution file gives, of which `tell` hears.
pub(crate) fn start_in(
    path: &Path,
    stored: &StoredSolution,
    mut tell: impl FnMut(Event),
) -> Result<WarmStart> {
    let path = path.display();
    if stored.x.is_none() {
        return Err(Error::input(format!("{path} holds no point to start from")));
    }
    stored.warnings.iter().for_each(|warning| tell(Event::Warning(format!("{path}: {warning}"))));
    let lack = if stored.y.is_none() { ", which has no duals" } else { "" };
    tell(Event::Notice(format!("starting from {path}{lack}")));
    Ok(stored.warm_start())
}

fn starting_point(start: &WarmStart, program: &Program, sign: f64) -> Option<Point> {
    (start.x.is_some() || start.y.is_some()).then(|| {
        let Point { x, y } = program.origin();
        let signed = start.y.as_ref().map(|y| y.iter().map(|dual| sign * dual).collect());
        let mut point = Point { x: start.x.clone().unwrap_or(x), y: signed.unwrap_or(y) };
        point.project(&program.columns, &program.rows);
        point
    })
}

/// Ties the solve to its checkpoint, and returns where that left off if the file exists.
fn resume(program: &Program, context: &mut Context) -> Result<Option<(Point, RestartPolicy)>> {
    let Some(path) = context.settings.checkpoint() else { return Ok(None) };
    let ranks = &program.share.ranks;
    ranks.agree(if ranks.own() == 0 { check_writable(path) } else { Ok(()) })?;
    let fingerprint = checkpoint::fingerprint(program);
    context.keep_checkpoint(fingerprint, program.share.clone());
    Ok(Checkpoint::load(path, program, fingerprint)?.map(
        |Checkpoint { iterations, sigma, point }| {
            context.tell(Event::Notice(format!(
                "resuming from the checkpoint at iteration {iterations}"
            )));
            let mut policy = context.restart_policy(Some(sigma));
            policy.carry_over(iterations);
            (point, policy)
        },
    ))
}
