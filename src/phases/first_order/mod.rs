//! The first-order phase: restarted Peaceman-Rachford iterations on a device.
//!
//! `scaled` loads and scales the matrix. `method::run` then iterates, while `active_set` adapts
//! the problem at restarts and `monitor` decides at each check whether the phase should end,
//! or whether `polishing` should try to end it.

mod active_set;
mod feasible;
mod monitor;
mod points;
mod polishing;
mod scaled;
mod stagnation;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use self::active_set::{ActiveSet, AdaptiveEngine, Doubt, FullProblem};
use self::feasible::Tested;
use self::monitor::ConvergenceMonitor;
use self::points::SavedPoints;
use self::polishing::{MainRun, Polisher};
use self::scaled::{Loaded, numbers_fit_f32, steps_fit_f32};
pub(crate) use self::scaled::{ScaledProblem, Target, open_named_device};
use super::{Context, PhaseEnd};
use crate::device;
use crate::method::{self, Engine, Flow, LpEngine, Operator, RestartPolicy, Shadows};
use crate::model::{Footprint, Point, Program};
use crate::scaling::Scaling;
use crate::support::memory;
use crate::support::stop::Stop;
use crate::termination::{Outcome, TerminationCheck};
use crate::{DeviceChoice, Result};

const OUT_OF_RANGE: PhaseEnd = PhaseEnd::NeedsF64("the model's numbers leave f32's range");

/// The iteration on one program, which is the user's model or a presolved one.
pub(crate) struct FirstOrderPhase {
    program: Program,
    scaled: Option<ScaledProblem>,
    /// The target that the device was started for. A run with the same one resumes it.
    started_for: Option<Target>,
    active_set: Option<ActiveSet>,
    monitor: ConvergenceMonitor,
    points: SavedPoints,
    /// Whether the first point comes from an earlier solve.
    warm: bool,
    /// The cost of the iterations so far, in iterations on the whole program.
    work: f64,
    /// The work after which to ask for a GPU.
    gpu_at: f64,
}

impl FirstOrderPhase {
    /// No work is done yet. `scaled` is what an earlier phase left, which serves if it holds the same matrix.
    pub fn new(
        program: Program,
        mut start: Option<Point>,
        scaled: Option<ScaledProblem>,
        check: &TerminationCheck,
    ) -> Self {
        // The device's estimates and screens then hold nothing that the check leaves out.
        let program = program.without_constants();
        let (warm, scaled) = (start.is_some(), scaled.filter(|scaled| scaled.holds(&program)));
        start.iter_mut().for_each(|start| start.project(&program.columns, &program.rows));
        let start = start.unwrap_or_else(|| program.origin());
        let (monitor, points) = (ConvergenceMonitor::new(&program, check), SavedPoints::new(start));
        Self {
            program,
            scaled,
            started_for: None,
            active_set: None,
            monitor,
            points,
            warm,
            work: 0.0,
            gpu_at: f64::INFINITY,
        }
    }

    /// Iterates on `target` from the last restart. It pauses at the first restart after `pause_at`
    /// iterations' [`work`](Self::work).
    pub fn run(
        &mut self,
        target: Target,
        pause_at: f64,
        policy: &mut RestartPolicy,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> PhaseEnd {
        let ended = self.start(target, policy, check, context).and_then(|refusal| match refusal {
            Some(end) => Ok(end),
            None => self.iterate(pause_at, policy, check, context),
        });
        let end = ended.unwrap_or_else(PhaseEnd::from);
        if let Some(engine) = engine(&mut self.scaled) {
            context.add_time(|t| &mut t.device, std::mem::take(&mut engine.device_time));
            context.report(engine.transfer().take_diagnostics());
        }
        if matches!(end, PhaseEnd::Failed(_)) {
            self.unload(context);
        }
        end
    }

    /// Loads, scales and starts the device, as far as that is not done, or says why it cannot.
    fn start(
        &mut self,
        target: Target,
        policy: &mut RestartPolicy,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> Result<Option<PhaseEnd>> {
        if self.started_for == Some(target) {
            return Ok(None);
        }
        if self.program.whole_shape() == [0, 0] {
            open_named_device(context)?;
            let passes = check.evaluate(&Point::default()) <= check.tolerance;
            return Ok(Some(if passes {
                PhaseEnd::Done(Outcome::Optimal)
            } else {
                PhaseEnd::NeedsOriginalModel
            }));
        }
        context.stop.check()?;
        if target.mixed
            && !context.timed(|t| &mut t.start, |context| numbers_fit_f32(&self.program, context))
        {
            return Ok(Some(OUT_OF_RANGE));
        }
        if !self.scaled.as_ref().and_then(|s| s.loaded.as_ref()).is_some_and(|l| l.suits(target)) {
            self.unload(context);
        }
        self.program.share.ranks.agree(self.require_memory(target, &check.program, context))?;
        let program = &self.program;
        let ScaledProblem { operator, constraints, scaling, loaded, .. } =
            filled(&mut self.scaled, || {
                context.timed(|t| &mut t.load, |c| ScaledProblem::new(program, c))
            })?;
        let loaded = filled(loaded, || {
            context.timed(|t| &mut t.load, |c| Loaded::new(operator, target, c))
        })?;
        let scaling = filled(scaling, || {
            context.timed(
                |t| &mut t.scale,
                |c| loaded.find_scaling(constraints, program, c).map(Arc::new),
            )
        })?;
        let (data, unit) =
            context.timed(|t| &mut t.start, |c| scaling.data_and_unit(program, c.pool));
        if target.mixed && !program.share.ranks.all(steps_fit_f32(&data)) {
            return Ok(Some(OUT_OF_RANGE));
        }
        context.announce(&loaded.info, loaded.mixed, loaded.reason.as_deref());
        context.report(loaded.engine.transfer().take_diagnostics());
        context.device_speed = context.settings.device_speed().unwrap_or(loaded.speed);
        context.stop.check()?;
        let (engine, data) = (&mut loaded.engine, Arc::new(data));
        (engine.unit, engine.lambda) = (unit, scaling.lambda);
        engine.shadows = Shadows::of(program.hessian.as_deref());
        policy.begin_epoch();
        context.timed(|t| &mut t.start, |_| self.points.start(engine, &data, policy.sigma()))?;
        self.active_set =
            (context.settings.active_set() && context.allows_shortcuts()).then(|| {
                ActiveSet::new(FullProblem {
                    operator: operator.clone(),
                    data,
                    pool: context.pool.clone(),
                    stop: context.stop.clone(),
                    speed: context.device_speed * context.cluster_speed(),
                    reserved_bytes: Footprint::CHECKING.of(&check.program),
                    adapts_on_host: context.adapts_on_rank_0(),
                    is_sharded: !program.share.is_whole(),
                })
            });
        // Polishing reads points that a GPU does not give up cheaply, and Q ties x to the duals.
        let may_polish = self.active_set.is_some()
            && loaded.info.id == DeviceChoice::Cpu
            && context.cluster.is_none()
            && program.share.is_whole()
            && !context.has_fast_device()
            && program.hessian.is_none()
            && check.has_cost;
        self.monitor.polisher =
            may_polish.then(|| self.monitor.polisher.take().unwrap_or_else(Polisher::new));
        if self.active_set.is_some() && (self.warm || self.work > 0.0) {
            context.timed(|t| &mut t.iterate, |_| ActiveSet::focus(engine, policy.sigma()))?;
        }
        if target.device == DeviceChoice::Auto
            && loaded.info.id == DeviceChoice::Cpu
            && context.cluster.is_none()
        {
            self.gpu_at = device::work_before_gpu(operator.size());
        }
        self.started_for = Some(Target { device: loaded.info.id, ..target });
        Ok(None)
    }

    /// Fails unless there is memory for what is not loaded yet, and for checks on the `original`.
    fn require_memory(&self, target: Target, original: &Program, context: &Context) -> Result<()> {
        let bytes = |footprint: Footprint| footprint.of(&self.program);
        let layout = if target.mixed { Footprint::DEVICE } else { Footprint::DEVICE_IN_F64 };
        let device = bytes(layout) / context.cluster.map_or(1, |cluster| cluster.parts());
        let loading = match &self.scaled {
            // Shadow rows are stacked on a copy of the matrix.
            None if self.program.hessian.is_some() => {
                2 * bytes(Footprint::TRANSPOSE) + bytes(Footprint::COPYING) + device
            }
            None => bytes(Footprint::TRANSPOSE) + device,
            Some(ScaledProblem { loaded: None, .. }) => device,
            Some(_) => 0,
        };
        memory::require(loading + bytes(Footprint::ITERATING) + Footprint::CHECKING.of(original))
    }

    fn iterate(
        &mut self,
        pause_at: f64,
        policy: &mut RestartPolicy,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> Result<PhaseEnd> {
        loop {
            let end = self.run_epochs(pause_at, policy, check, context)?;
            let pending = self.monitor.polisher.as_mut().and_then(|p| p.pending.take());
            let (PhaseEnd::Paused, Some(tested)) = (&end, pending) else { return Ok(end) };
            context.timed(|t| &mut t.iterate, |c| self.polish(tested, policy, check, &c.stop))?;
            if check.should_stop() {
                return Ok(PhaseEnd::Done(Outcome::Optimal));
            }
        }
    }

    /// Makes the restart that is due, which brings back what the snapshot violates, and polishes there.
    fn polish(
        &mut self,
        tested: Tested,
        policy: &mut RestartPolicy,
        check: &mut TerminationCheck,
        stop: &Stop,
    ) -> Result<()> {
        let Self { scaled, active_set, monitor, points, work, .. } = self;
        let (Some(engine), Some(set), Some(polisher)) =
            (engine(scaled), active_set, &mut monitor.polisher)
        else {
            return Ok(());
        };
        let mut adaptive = AdaptiveEngine { engine, active_set: Some(set), work };
        adaptive.doubt(Doubt::Violations);
        policy.restart_if_due().map_or(Ok(()), |sigma| adaptive.restart(sigma))?;
        let (snapshot, before) = (points.snapshot(engine)?.clone(), policy.iterations());
        polisher.run(snapshot, tested, MainRun { engine, policy, check, stop })?;
        *work += set.share() * (policy.iterations() - before) as f64;
        Ok(())
    }

    /// Runs the main loop, which also pauses for polishing.
    fn run_epochs(
        &mut self,
        pause_at: f64,
        policy: &mut RestartPolicy,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> Result<PhaseEnd> {
        let Self { scaled, active_set, monitor, points, work, gpu_at, .. } = self;
        let Some(engine) = engine(scaled) else { return Ok(PhaseEnd::Paused) };
        let mut engine = AdaptiveEngine { engine, active_set: active_set.as_mut(), work };
        let (began, mut checking, stop) = (Instant::now(), Duration::ZERO, context.stop.clone());
        let ended = method::run(&mut engine, policy, &stop, |engine, at| {
            let began = Instant::now();
            let flow = monitor.check(engine.engine, points, at, check, context);
            checking += began.elapsed();
            let has_reached = |work: f64| at.restarting && *engine.work >= work;
            let request = has_reached(*gpu_at).then_some(PhaseEnd::NeedsGpu);
            let polishes = monitor.polisher.as_ref().is_some_and(|p| p.pending.is_some());
            let pause = (polishes || has_reached(pause_at)).then_some(PhaseEnd::Paused);
            engine.doubt(std::mem::take(&mut monitor.doubt));
            let end = flow?.or(request).or(pause);
            Ok(end.map_or(Flow::Continue(()), Flow::Break))
        });
        context.add_time(|t| &mut t.check, checking);
        context.add_time(|t| &mut t.iterate, began.elapsed().saturating_sub(checking));
        if let Some(set) = active_set {
            context.add_time(|t| &mut t.reduce, std::mem::take(&mut set.reducing_time));
        }
        Ok(ended?.unwrap_or_else(|limit| PhaseEnd::Done(Outcome::Stopped(limit))))
    }

    /// Loads the best GPU in the CPU's place, and returns it. With none, the run is not disturbed.
    pub fn move_to_gpu(&mut self, mixed: bool, context: &mut Context) -> Option<DeviceChoice> {
        self.gpu_at = f64::INFINITY;
        let mut scaled = self.scaled.as_ref()?.unloaded();
        // Only a limit is an error here, and the next run meets that too.
        scaled.loaded = context
            .timed(|t| &mut t.load, |c| Loaded::on_best_gpu(&scaled.operator, mixed, c))
            .ok()?;
        let gpu = scaled.loaded.as_ref()?.info.id;
        self.unload(context);
        self.scaled = Some(scaled);
        Some(gpu)
    }

    /// Frees the device, after fetching the points that it holds if it still works.
    fn unload(&mut self, context: &mut Context) {
        if let Some(mut loaded) = self.scaled.as_mut().and_then(|scaled| scaled.loaded.take()) {
            self.points.leave(&mut loaded.engine, &mut context.downloads);
        }
        (self.started_for, self.active_set) = (None, None);
    }

    /// The device that is iterating, once there is one.
    pub fn device(&self) -> Option<DeviceChoice> {
        self.started_for.map(|target| target.device)
    }

    pub fn work(&self) -> f64 {
        self.work
    }

    /// The device's estimate of the error, at the last check.
    pub fn error(&self) -> f64 {
        self.monitor.error
    }

    pub fn is_warm(&self) -> bool {
        self.warm
    }

    /// The program, its matrix and its scaling, once the phase has paused.
    pub fn problem(&self) -> Option<(Program, Operator, Arc<Scaling>)> {
        let scaled = self.scaled.as_ref()?;
        Some((self.program.clone(), scaled.constraints.clone(), scaled.scaling.clone()?))
    }

    /// The point of the last restart, or an earlier one if the device has failed.
    pub fn snapshot(&mut self) -> &Point {
        self.points.latest(engine(&mut self.scaled))
    }

    /// Shows `check` the restart with the least estimated error, unless it has seen that.
    pub fn evaluate_best(&mut self, check: &mut TerminationCheck) {
        if let Some(best) = self.points.take_best(engine(&mut self.scaled)) {
            check.examine(&best);
        }
    }

    /// The loaded matrix, for a later phase with other costs or bounds.
    pub fn take_scaled(&mut self) -> Option<ScaledProblem> {
        self.started_for = None;
        self.scaled.take()
    }
}

fn engine(scaled: &mut Option<ScaledProblem>) -> Option<&mut LpEngine> {
    Some(&mut scaled.as_mut()?.loaded.as_mut()?.engine)
}

/// The value in `slot`, which `make` supplies if there is none.
fn filled<T>(slot: &mut Option<T>, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    let value = slot.take().map_or_else(make, Ok)?;
    Ok(slot.insert(value))
}
