//! A model with all that is known of it between solves, and the choice of how to solve it next.

use std::cell::OnceCell;
use std::rc::Rc;

use super::pipeline::Pipeline;
use super::{check_convexity, cluster, report, resume, starting_point};
use crate::device::cluster::Member;
use crate::model::Footprint;
use crate::phases::first_order::{ScaledMatrix, open_named_device};
use crate::phases::{Context, Resumption};
use crate::schedule::Schedule;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::termination::Outcome;
use crate::{
    Control, DeviceChoice, Edit, Event, Interrupt, Lp, Result, Settings, Solution, Status,
    WarmStart,
};

/// Up to this many entries, rows and columns, a solve gains little from a second core, and an edit or
/// a few pivots take about as long as waking one.
const SMALL_SIZE: usize = 100_000;

/// The part of a solver that must stay on its thread.
#[derive(Default)]
pub(super) struct Devices {
    pub cluster: Option<Rc<Member>>,
    /// The whole matrix, once a solve has scaled and loaded it.
    pub kept: Option<ScaledMatrix>,
}

/// The rest.
pub(super) struct Live {
    pub lp: Lp,
    pub settings: Settings,
    pub interrupt: Interrupt,
    pub start: WarmStart,
    pub pool: WorkerPool,
    pub has_cluster: bool,
    /// Whether presolve is worth running again after a change, or `None` before the first solve.
    pub presolve_pays: Option<bool>,
    pub changed: bool,
    has_new_matrix: bool,
    resumption: Resumption,
    /// Whether a solve without devices has just tried that in vain.
    needs_devices: bool,
    cores: OnceCell<usize>,
}

impl Live {
    pub fn new(lp: Lp, settings: Settings) -> Self {
        let (interrupt, start, pool, presolve_pays, resumption, cores) = Default::default();
        let ([has_cluster, changed, needs_devices], has_new_matrix) = ([false; 3], true);
        Self {
            lp,
            settings,
            interrupt,
            start,
            pool,
            has_cluster,
            presolve_pays,
            changed,
            has_new_matrix,
            resumption,
            needs_devices,
            cores,
        }
    }

    pub fn edit(&mut self, edit: &Edit) -> Result<()> {
        self.lp = self.lp.edited(edit)?;
        self.start.carry(edit);
        self.resumption.note(edit);
        self.has_new_matrix |= !matches!(edit, Edit::Costs(_) | Edit::Bounds(..));
        self.changed = true;
        Ok(())
    }

    pub fn is_small(&self) -> bool {
        let quadratic = self.lp.stated.hessian.as_ref().map_or(0, |hessian| hessian.nonzeros());
        self.lp.entry_count() + quadratic + self.lp.row_count() + self.lp.column_count()
            <= SMALL_SIZE
    }

    /// Without `devices` it only pivots from the last answer, and gives `None` if that is not enough.
    pub fn solve(
        &mut self,
        devices: Option<&mut Devices>,
        listener: &mut dyn FnMut(&Event) -> Control,
    ) -> Result<Option<Solution>> {
        let relaxed =
            crate::model::is_relaxed(self.lp.integer_columns.len(), self.settings.relax())?;
        let solution = self.run(devices, listener).map_err(|error| self.lp.with_need(error))?;
        Ok(solution.map(|solution| Solution { relaxed, ..solution }))
    }

    /// Whether a solve without devices has a chance, and is sure to be short.
    pub fn may_resume_quickly(&self) -> bool {
        let has_start =
            self.start.basis.is_some() || (self.start.x.is_some() && self.lp.hessian().is_some());
        has_start
            && self.is_small()
            && self.is_on_cpu()
            && self.settings.checkpoint().is_none()
            && !self.settings.conflict()
    }

    fn make_pool(&mut self, cluster: Option<&Member>) {
        let cores = || {
            *self.cores.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
        };
        let threads = self.settings.threads().or(cluster.map(Member::cores)).unwrap_or_else(cores);
        if self.pool.size() != threads {
            let reserved = Footprint::FIRST_ORDER.plus(Footprint::CHECKING).of(&self.lp.stated);
            self.pool = WorkerPool::new(1 + memory::affordable_threads(threads - 1, reserved));
        }
    }

    pub fn is_on_cpu(&self) -> bool {
        !self.has_cluster
            && matches!(self.settings.device(), DeviceChoice::Auto | DeviceChoice::Cpu)
    }

    fn run(
        &mut self,
        devices: Option<&mut Devices>,
        listener: &mut dyn FnMut(&Event) -> Control,
    ) -> Result<Option<Solution>> {
        if self.settings.crossover() {
            self.lp.require_linear("crossover")?;
        }
        let (cluster, mut kept) =
            devices.map(|own| (own.cluster.as_deref(), &mut own.kept)).unzip();
        let (cluster, is_on_cpu, is_small) = (cluster.flatten(), self.is_on_cpu(), self.is_small());
        if let Some(kept) = &mut kept
            && std::mem::take(&mut self.has_new_matrix)
        {
            **kept = None;
        }
        self.make_pool(cluster);
        // Setting negligible or huge numbers aside may copy the model.
        memory::require(Footprint::CHECKING.plus(Footprint::MODEL).of(&self.lp.stated))?;
        if cluster.is_none() && matches!(kept, Some(None)) && memory::affordable_threads(1, 0) > 0 {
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
        let may_resume = !std::mem::take(&mut self.needs_devices)
            && stopped_unchecked.is_none()
            && self.settings.checkpoint().is_none();
        let point = start.as_ref().filter(|_| is_on_cpu && context.allows_shortcuts());
        let resumed = may_resume.then(|| {
            self.resumption.run(program, (point, self.start.basis.as_ref()), is_small, &mut context)
        });
        let (mut outcome, best, basis) = match resumed.flatten() {
            Some((outcome, test, basis)) => {
                if cluster.is_none() && !is_on_cpu {
                    open_named_device(&mut context)?;
                }
                (outcome, test.into_answer(), basis)
            }
            None => {
                let Some(kept) = kept else {
                    self.needs_devices = true;
                    return Ok(None);
                };
                cluster.iter().try_for_each(|member| {
                    cluster::announce(member, start.is_some(), &policy, &mut context)
                })?;
                let keeps_matrix =
                    self.changed && self.presolve_pays == Some(false) && cluster.is_none();
                let presolve = self.settings.presolve() && !keeps_matrix;
                let ending =
                    Pipeline::new(program, start, presolve, kept, &mut policy, &mut context)
                        .run()?;

                let pays = Schedule::presolves_again(
                    context.presolved_share,
                    policy.iterations(),
                    context.finishing_steps,
                );
                self.presolve_pays.get_or_insert(pays);
                self.resumption.last_iterations = policy.iterations();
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
        Ok(Some(solution))
    }
}
