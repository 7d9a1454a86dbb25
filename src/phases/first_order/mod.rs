//! The first-order phase: restarted Peaceman-Rachford iterations on a device.
//!
//! `scaled` loads and scales the matrix. `method::run` then iterates, while `active_set` adapts
//! the problem at restarts, and `monitor` does at each check what the schedule finds due.

mod active_set;
mod monitor;
mod points;
mod scaled;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use self::active_set::return_to_snapshot;
use self::active_set::{ActiveSet, AdaptiveEngine, FullProblem};
use self::monitor::ConvergenceMonitor;
pub(crate) use self::monitor::pretest;
use self::points::SavedPoints;
use self::scaled::{Loaded, describe_shares, numbers_fit_f32, steps_fit_f32};
pub(crate) use self::scaled::{ScaledMatrix, ScaledProgram, Target, open_named_device};
use super::{Context, PhaseEnd, SolveState};
use crate::device;
use crate::method::{self, Flow, LpEngine, RestartPolicy, Shadows};
use crate::model::{Footprint, Point, Program};
use crate::schedule::Turn;
use crate::support::memory;
use crate::termination::Outcome;
use crate::{DeviceChoice, Result};

const OUT_OF_RANGE: PhaseEnd = PhaseEnd::NeedsF64("the model's numbers leave f32's range");

/// The iteration on one program, which is the user's model or a presolved one.
pub(crate) struct FirstOrderPhase {
    program: Program,
    scaled: Option<ScaledMatrix>,
    /// The target that the device was started for. A run with the same one resumes it.
    started_for: Option<Target>,
    active_set: Option<ActiveSet>,
    monitor: ConvergenceMonitor,
    points: SavedPoints,
    /// Whether the first point comes from an earlier solve.
    warm: bool,
}

impl FirstOrderPhase {
    /// No work is done yet. `start` is a point of the user's model. `scaled` is what an earlier phase
    /// left, which serves if it holds the same matrix.
    pub fn new(
        start: Option<Arc<Point>>,
        scaled: Option<ScaledMatrix>,
        state: &SolveState,
    ) -> Self {
        // The device's estimates and pretests then hold nothing that the test leaves out.
        let program = state.program().without_constants();
        let (warm, scaled) = (start.is_some(), scaled.filter(|scaled| scaled.holds(&program)));
        let start = start.map(|start| state.point_down(start));
        let mut start = start.unwrap_or_else(|| program.origin());
        if warm {
            start.project(&program.columns, &program.rows);
        }
        let (monitor, points) = (ConvergenceMonitor::new(&program, state), SavedPoints::new(start));
        Self { program, scaled, started_for: None, active_set: None, monitor, points, warm }
    }

    /// Iterates on `target` from the last restart, and pauses at the first that is another phase's turn.
    pub fn run(
        &mut self,
        target: Target,
        policy: &mut RestartPolicy,
        state: &mut SolveState,
    ) -> PhaseEnd {
        let ended = self
            .start(target, policy, state)
            .and_then(|end| end.map_or_else(|| self.iterate(policy, state), Ok));
        self.settle(ended, state.context)
    }

    /// Lends the paused device to `phase`, with its snapshot. The restart that is due comes first, and
    /// brings back all that the snapshot violates.
    pub fn lend(
        &mut self,
        policy: &mut RestartPolicy,
        state: &mut SolveState,
        phase: fn(
            &mut LpEngine,
            Arc<Point>,
            &mut RestartPolicy,
            &mut SolveState,
        ) -> Result<PhaseEnd>,
    ) -> PhaseEnd {
        let Self { scaled, active_set, points, .. } = self;
        let (Some(engine), Some(set)) = (engine(scaled), active_set) else {
            return PhaseEnd::Paused;
        };
        let began = Instant::now();
        let mut lend = || {
            if let Some(sigma) = policy.restart_if_due() {
                set.restart(engine, sigma, &mut state.schedule)?;
            }
            let snapshot = points.snapshot(engine)?.clone();
            phase(engine, snapshot, policy, state)
        };
        let ended = lend();
        state.context.add_time(|t| &mut t.iterate, began.elapsed());
        self.settle(ended, state.context)
    }

    /// Collects the device's times and warnings after it has run, and frees it if it has failed.
    fn settle(&mut self, ended: Result<PhaseEnd>, context: &mut Context) -> PhaseEnd {
        let end = ended.unwrap_or_else(PhaseEnd::from);
        if let Some(engine) = engine(&mut self.scaled) {
            context.add_time(|t| &mut t.device, std::mem::take(&mut engine.device_time));
            context.report(engine.transfer().take_diagnostics());
        }
        if let Some(set) = &mut self.active_set {
            context.add_time(|t| &mut t.reduce, std::mem::take(&mut set.reducing_time));
        }
        if matches!(end, PhaseEnd::Failed(_)) {
            self.unload();
        }
        end
    }

    /// Loads, scales and starts the device, as far as that is not done, or says why it cannot.
    fn start(
        &mut self,
        target: Target,
        policy: &mut RestartPolicy,
        state: &mut SolveState,
    ) -> Result<Option<PhaseEnd>> {
        if self.started_for == Some(target) {
            return Ok(None);
        }
        if self.program.whole_shape() == [0, 0] {
            open_named_device(state.context)?;
            return Ok(Some(match state.examine(&Arc::default())[0] <= state.test.tolerance {
                true => PhaseEnd::Done(Outcome::Optimal),
                false => PhaseEnd::NeedsFewerTransforms,
            }));
        }
        let SolveState { context, schedule, test, .. } = state;
        context.stop.check()?;
        if target.mixed
            && !context.timed(|t| &mut t.start, |context| numbers_fit_f32(&self.program, context))
        {
            return Ok(Some(OUT_OF_RANGE));
        }
        if !self.scaled.as_ref().and_then(|s| s.loaded.as_ref()).is_some_and(|l| l.suits(target)) {
            self.unload();
        }
        self.program.share.ranks.agree(self.require_memory(target, &test.program))?;
        let program = &self.program;
        let ScaledMatrix { operator, share, constraints, scaling, loaded, .. } =
            filled(&mut self.scaled, || {
                context.timed(|t| &mut t.load, |c| ScaledMatrix::new(program, c))
            })?;
        let loaded = filled(loaded, || {
            context.timed(|t| &mut t.load, |c| Loaded::new(operator, share, target, c))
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
        describe_shares(share, operator, context);
        context.announce(&loaded.info, loaded.mixed, loaded.reason.as_deref());
        context.report(loaded.engine.transfer().take_diagnostics());
        context.stop.check()?;
        let (engine, data) = (&mut loaded.engine, Arc::new(data));
        (engine.unit, engine.lambda) = (unit, scaling.lambda);
        engine.shadows = Shadows::of(program.hessian.as_deref());
        policy.begin_epoch();
        context.timed(|t| &mut t.start, |_| self.points.start(engine, &data, policy.sigma()))?;
        self.active_set = context.adapts().then(|| {
            ActiveSet::new(FullProblem {
                operator: operator.clone(),
                data,
                pool: context.pool.clone(),
                stop: context.stop.clone(),
                reserved_bytes: Footprint::CHECKING.of(&test.program),
                share: program.share.clone(),
            })
        });
        if self.active_set.is_some() && (self.warm || schedule.iterations() > 0.0) {
            context.timed(|t| &mut t.iterate, |_| ActiveSet::focus(engine, policy.sigma()))?;
        }
        schedule.note_device(context.speeds(loaded.speed));
        if target.device == DeviceChoice::Auto
            && loaded.info.id == DeviceChoice::Cpu
            && context.cluster.is_none()
        {
            schedule.plan_gpu(device::work_before_gpu(operator.size()));
        }
        self.started_for = Some(Target { device: loaded.info.id, ..target });
        Ok(None)
    }

    /// Fails unless there is memory for what is not loaded yet, and for checks on the `original`.
    fn require_memory(&self, target: Target, original: &Program) -> Result<()> {
        let bytes = |footprint: Footprint| footprint.of(&self.program);
        let layout = if target.mixed { Footprint::DEVICE } else { Footprint::DEVICE_IN_F64 };
        let device = bytes(layout);
        let loading = match &self.scaled {
            // Shadow rows are stacked on a copy of the matrix.
            None if self.program.hessian.is_some() => {
                2 * bytes(Footprint::TRANSPOSE) + bytes(Footprint::COPYING) + device
            }
            None => bytes(Footprint::TRANSPOSE) + device,
            Some(ScaledMatrix { loaded: None, .. }) => device,
            Some(_) => 0,
        };
        memory::require(loading + bytes(Footprint::ITERATING) + Footprint::CHECKING.of(original))
    }

    fn iterate(&mut self, policy: &mut RestartPolicy, state: &mut SolveState) -> Result<PhaseEnd> {
        let Self { scaled, active_set, monitor, points, .. } = self;
        let Some(engine) = engine(scaled) else { return Ok(PhaseEnd::Paused) };
        let (began, mut checking, stop) =
            (Instant::now(), Duration::ZERO, state.context.stop.clone());
        let mut adaptive = AdaptiveEngine { engine, active_set: active_set.as_mut(), state };
        let ended = method::run(&mut adaptive, policy, &stop, |adaptive, at| {
            let (began, AdaptiveEngine { engine, state, .. }) = (Instant::now(), adaptive);
            let end = monitor.on_check(engine, points, at, state);
            checking += began.elapsed();
            let pauses = at.restarting && state.schedule.turn() != Turn::FirstOrder;
            Ok(end?.or(pauses.then_some(PhaseEnd::Paused)).map_or(Flow::Continue(()), Flow::Break))
        });
        state.context.add_time(|t| &mut t.check, checking);
        state.context.add_time(|t| &mut t.iterate, began.elapsed().saturating_sub(checking));
        Ok(ended?.unwrap_or_else(|limit| PhaseEnd::Done(Outcome::Stopped(limit))))
    }

    /// Loads the best GPU in the CPU's place, and returns it. With none, the run is not disturbed.
    pub fn move_to_gpu(&mut self, mixed: bool, state: &mut SolveState) -> Option<DeviceChoice> {
        state.schedule.plan_gpu(f64::INFINITY);
        let mut scaled = self.scaled.as_ref()?.unloaded();
        // Only a limit is an error here, and the next run meets that too.
        scaled.loaded = (state.context)
            .timed(|t| &mut t.load, |c| Loaded::on_best_gpu(&scaled.operator, mixed, c))
            .ok()?;
        let gpu = scaled.loaded.as_ref()?.info.id;
        self.unload();
        self.scaled = Some(scaled);
        Some(gpu)
    }

    /// Frees the device, after fetching the points that it holds if it still works.
    fn unload(&mut self) {
        if let Some(mut loaded) = self.scaled.as_mut().and_then(|scaled| scaled.loaded.take()) {
            self.points.leave(&mut loaded.engine);
        }
        (self.started_for, self.active_set) = (None, None);
    }

    /// The device that is iterating, once there is one.
    pub fn device(&self) -> Option<DeviceChoice> {
        self.started_for.map(|target| target.device)
    }

    /// It is there once the phase has paused.
    pub fn scaled_program(&self) -> Option<ScaledProgram> {
        let ScaledMatrix { constraints, scaling, .. } = self.scaled.as_ref()?;
        let (program, operator) = (self.program.clone(), constraints.clone());
        Some(ScaledProgram { program, operator, scaling: scaling.clone()? })
    }

    /// The point of the last restart, or an earlier one if the device has failed.
    pub fn snapshot(&mut self) -> Arc<Point> {
        self.points.latest(engine(&mut self.scaled)).clone()
    }

    /// The restart with the least estimated error, unless that has been tested.
    pub fn take_best(&mut self) -> Option<Arc<Point>> {
        self.points.take_best(engine(&mut self.scaled))
    }

    /// The loaded matrix, for a later phase with other costs or bounds.
    pub fn take_scaled(&mut self) -> Option<ScaledMatrix> {
        (self.started_for, self.active_set) = (None, None);
        self.scaled.take()
    }
}

fn engine(scaled: &mut Option<ScaledMatrix>) -> Option<&mut LpEngine> {
    Some(&mut scaled.as_mut()?.loaded.as_mut()?.engine)
}

/// The value in `slot`, which `make` supplies if there is none.
fn filled<T>(slot: &mut Option<T>, make: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    let value = slot.take().map_or_else(make, Ok)?;
    Ok(slot.insert(value))
}
