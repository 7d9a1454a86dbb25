//! The solver that users hold. `pipeline` runs each of its solves.

mod cluster;
mod handle;
mod pipeline;
mod prepare;
mod presolve_job;
mod report;
mod scenarios;
mod share;

use std::cell::OnceCell;
use std::path::Path;
use std::rc::Rc;

pub use self::cluster::Cluster;
pub use self::handle::{Pending, SolverHandle};
use self::pipeline::Pipeline;
pub use self::scenarios::Scenario;
pub(crate) use self::share::solve_share;
use crate::checkpoint::{self, Checkpoint};
use crate::device::cluster::Member;
use crate::io::StoredSolution;
use crate::method::RestartPolicy;
use crate::model::{Footprint, Point, Program};
use crate::phases::first_order::{ScaledMatrix, open_named_device};
use crate::phases::{Context, Resumption};
use crate::schedule::Schedule;
use crate::support::atomic_file::check_writable;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::termination::Outcome;
use crate::{
    Axis, Control, DeviceChoice, Edit, Error, Event, Interrupt, Lp, Result, Settings, Solution,
    Status, WarmStart, settings,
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
    lp: Lp,
    settings: Settings,
    interrupt: Interrupt,
    start: WarmStart,
    pool: WorkerPool,
    cluster: Option<Rc<Member>>,
    /// The whole matrix, once a solve has scaled and loaded it.
    kept: Option<ScaledMatrix>,
    resumption: Resumption,

    /// Whether presolve is worth running again after a change, or `None` before the first solve.
    presolve_pays: Option<bool>,
    changed: bool,
    cores: OnceCell<usize>,
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Solver").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Solver {
    /// A solver for `lp`. No work is done until it is asked to solve.
    pub fn new(lp: Lp, settings: Settings) -> Self {
        let (interrupt, start, pool, cluster, kept, resumption, cores) = Default::default();
        Self {
            lp,
            settings,
            interrupt,
            start,
            pool,
            cluster,
            kept,
            resumption,
            presolve_pays: None,
            changed: false,
            cores,
        }
    }

    /// The model, with any changes.
    pub fn lp(&self) -> &Lp {
        &self.lp
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Replaces the settings. The loaded matrix is kept unless they change how it is loaded.
    pub fn set_settings(&mut self, settings: Settings) {
        let loading = |s: &Settings| (s.device(), s.method(), s.rho(), s.scaling(), s.threads());
        if loading(&settings) != loading(&self.settings) {
            self.kept = None;
        }
        self.settings = settings;
    }

    /// Makes solves stop when `interrupt` is raised.
    pub fn set_interrupt(&mut self, interrupt: Interrupt) {
        self.interrupt = interrupt;
    }

    /// Divides the iterations of later solves among the ranks of `cluster`, which must outlive them.
    pub fn set_cluster(&mut self, cluster: &Cluster) {
        (self.cluster, self.kept) = (Some(Rc::clone(&cluster.member)), None);
    }

    /// Sets where the next solve starts. An empty start makes it cold.
    pub fn set_warm_start(&mut self, start: WarmStart) -> Result<()> {
        start.x.iter().try_for_each(|x| self.lp.check_finite(Axis::Column, "starting value", x))?;
        start.y.iter().try_for_each(|y| self.lp.check_finite(Axis::Row, "starting dual", y))?;
        settings::check_sigma(start.sigma)?;
        if let Some(basis) = &start.basis {
            Axis::BOTH
                .into_iter()
                .try_for_each(|axis| self.lp.check_length(axis, "basis", basis.on(axis).len()))?;
        }
        self.start = start;
        Ok(())
    }

    /// Changes the model, and keeps all that still holds of the last answer. After an error, the model
    /// is as it was.
    pub fn edit(&mut self, edit: &Edit) -> Result<()> {
        self.lp = self.lp.edited(edit)?;
        self.start.carry(edit);
        self.kept.take_if(|_| !matches!(edit, Edit::Costs(_) | Edit::Bounds(..)));
        self.changed = true;
        Ok(())
    }

    /// Replaces c.
    pub fn set_cost(&mut self, cost: &[f64]) -> Result<()> {
        self.lp.set_cost(cost).map(|()| self.changed = true)
    }

    /// Replaces l and u.
    pub fn set_column_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<()> {
        self.lp.set_column_bounds(lower, upper).map(|()| self.changed = true)
    }

    /// Replaces L and U.
    pub fn set_row_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<()> {
        self.lp.set_row_bounds(lower, upper).map(|()| self.changed = true)
    }

    /// Solves the model as it now stands.
    pub fn solve(&mut self) -> Result<Solution> {
        self.solve_with(|_| Control::Continue)
    }

    /// Solves, and calls `listener` on this thread with each [`Event`].
    pub fn solve_with(&mut self, mut listener: impl FnMut(&Event) -> Control) -> Result<Solution> {
        let relaxed =
            crate::model::is_relaxed(self.lp.integer_columns.len(), self.settings.relax())?;
        let mut solution = self.run(&mut listener).map_err(|error| self.lp.with_need(error))?;
        solution.relaxed = relaxed;
        Ok(solution)
    }

    fn make_pool(&mut self) {
        let cores = || {
            *self.cores.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
        };
        let threads = self
            .settings
            .threads()
            .or(self.cluster.as_ref().map(|c| c.cores()))
            .unwrap_or_else(cores);
        if self.pool.size() != threads {
            let reserved = Footprint::FIRST_ORDER.plus(Footprint::CHECKING).of(&self.lp.stated);
            self.pool = WorkerPool::new(1 + memory::affordable_threads(threads - 1, reserved));
        }
    }

    fn is_on_cpu(&self) -> bool {
        self.cluster.is_none()
            && matches!(self.settings.device(), DeviceChoice::Auto | DeviceChoice::Cpu)
    }

    fn run(&mut self, listener: &mut dyn FnMut(&Event) -> Control) -> Result<Solution> {
        if self.settings.crossover() {
            self.lp.require_linear("crossover")?;
        }
        self.make_pool();
        let (cluster, is_on_cpu) = (self.cluster.as_deref(), self.is_on_cpu());
        // Setting negligible or huge numbers aside may copy the model.
        memory::require(Footprint::CHECKING.plus(Footprint::MODEL).of(&self.lp.stated))?;
        if cluster.is_none() && self.kept.is_none() && memory::affordable_threads(1, 0) > 0 {
            let size = self.lp.entry_count() + self.lp.row_count() + self.lp.column_count();
            crate::device::start_driver_early(self.settings.device(), size);
        }
        let mut context =
            Context::new(&self.settings, &self.pool, self.interrupt.clone(), listener);
        let (program, sign) = (&*self.lp.minimisation(), self.lp.sense().sign());
        context.sign = sign;
        let stopped_unchecked = check_convexity(&self.lp, &mut context)?;
        let (start, mut policy) = match resume(program, &mut context)? {
            Some((point, policy)) => (Some(point), policy),
            None => (
                starting_point(&self.start, program, sign),
                context.restart_policy(self.start.sigma),
            ),
        };
        let may_resume = stopped_unchecked.is_none() && self.settings.checkpoint().is_none();
        let point = start.as_ref().filter(|_| is_on_cpu && context.allows_shortcuts());
        let resumed = may_resume.then(|| {
            self.resumption.run(program, (point, self.start.basis.as_ref()), &mut context)
        });
        let (mut outcome, best, basis) = match resumed.flatten() {
            Some((outcome, test, basis)) => {
                if cluster.is_none() && !is_on_cpu {
                    open_named_device(&mut context)?;
                }
                (outcome, test.into_answer(), basis)
            }
            None => {
                cluster.iter().try_for_each(|member| {
                    cluster::announce(member, start.is_some(), &policy, &mut context)
                })?;
                let keeps_matrix =
                    self.changed && self.presolve_pays == Some(false) && cluster.is_none();
                let presolve = self.settings.presolve() && !keeps_matrix;
                let ending = Pipeline::new(
                    program,
                    start,
                    presolve,
                    &mut self.kept,
                    &mut policy,
                    &mut context,
                )
                .run()?;

                let pays = Schedule::presolves_again(
                    context.presolved_share,
                    policy.iterations(),
                    context.finishing_steps,
                );
                self.presolve_pays.get_or_insert(pays);
                ending
            }
        };
        let conflict = context.timed(
            |t| &mut t.check,
            |context| {
                crate::conflict::explain(
                    &self.lp,
                    &mut outcome,
                    context.settings.conflict(),
                    (context.pool, &context.own_stop),
                )
            },
        );
        let pivots_on = self.settings.crossover() || (is_on_cpu && self.settings.finish());
        // A basis outlives a proof of infeasibility, but not an answer that has none.
        let earlier = self.start.basis.take().filter(|_| conflict.is_some());
        let next_basis = basis.clone().or(earlier).filter(|_| pivots_on);
        let ending = (stopped_unchecked.map_or(outcome, Outcome::Stopped), best, basis);
        let solution =
            Solution { conflict, ..report::solution(program, ending, &policy, &context) };
        // Iterates that ran off along a ray are a worse start than none.
        let diverged = matches!(
            solution.status,
            Status::Infeasible | Status::Unbounded | Status::NumericalTrouble
        );
        let point = if diverged { WarmStart::new() } else { WarmStart::from(&solution) };

        self.start = WarmStart { basis: next_basis, ..point };
        Ok(solution)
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
