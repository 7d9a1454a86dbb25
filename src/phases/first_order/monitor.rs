//! What happens at each check: the device's estimates go to the schedule, and what that finds due is done.

use super::points::SavedPoints;
use crate::method::{Check, IterationStats, LpEngine, PerAxis, Stored};
use crate::model::{Axis, Program};
use crate::phases::{PhaseEnd, SolveState};
use crate::schedule::Estimates;
use crate::termination::residuals::data_norms;
use crate::termination::{DIRECT_RAY_STEPS, Outcome, Ray, TerminationTest};
use crate::{Criterion, Event, Precision, Progress, Result, Status};

/// The chain is to blame if the error on the user's model is this many times that of the pretest.
const MAGNIFICATION: f64 = 10.0;
/// A guess with this error is probably a ray, and only rounding keeps it from the test.
const NEARLY_A_RAY: f64 = 1e-4;
/// In f32, the running average of an epoch this long drops a share of each new point.
const LONGEST_F32_EPOCH: u64 = 1 << 16;

pub(super) struct ConvergenceMonitor {
    /// The one that is iterated on.
    program: Program,
    /// |b| and |c| of the user's model, but for its outliers.
    bound_norm: f64,
    cost_norm: f64,
    /// |Qx| at the last backup.
    qx_norm: f64,
    /// The iterations and the error of a test that the listener has yet to hear of.
    untold_test: Option<(u64, f64)>,
    /// When the chain was first seen to magnify the errors, and when a point first passed.
    magnified_at: Option<f64>,
    passed_at: Option<f64>,
}

impl ConvergenceMonitor {
    pub fn new(program: &Program, state: &SolveState) -> Self {
        let norms = data_norms(state.chain.without_outliers().unwrap_or(&state.test.program));
        let [bound_norm, cost_norm] = state.context.ranks.lead(norms.into());
        Self {
            program: program.clone(),
            bound_norm,
            cost_norm,
            qx_norm: 0.0,
            untold_test: None,
            magnified_at: None,
            passed_at: None,
        }
    }

    /// The end of the phase, if this check calls for that. It sets the snapshot before a restart.
    pub fn on_check(
        &mut self,
        engine: &mut LpEngine,
        points: &mut SavedPoints,
        at: &Check<IterationStats>,
        state: &mut SolveState,
    ) -> Result<Option<PhaseEnd>> {
        let mixed = state.context.precision == Precision::Mixed;
        if !at.measurement.is_finite() {
            return Ok(Some(match mixed {
                true => PhaseEnd::NeedsF64("the iterates left f32's range"),
                false => PhaseEnd::Done(Outcome::Stopped(Status::NumericalTrouble)),
            }));
        }
        self.estimate(engine, at, state);
        let is_last = at.limit.is_some();
        let saves = state.context.is_checkpoint_due(is_last);
        let pretests = !is_last && state.schedule.is_pretest_due();
        // An epoch's moves say most at its end, unless the method has no restarts.
        let ends_epoch = at.restarting || !state.context.settings.method().restarts();
        let seeks_rays = ends_epoch && !is_last && state.schedule.takes_ray_search();
        if !(is_last || saves || pretests || seeks_rays || at.restarting) {
            return Ok(None);
        }
        points.set_snapshot(engine)?;
        // The checkpoint comes first, since a signal may be followed by a kill.
        if saves {
            state.save_checkpoint(at.iterations, at.sigma, points.snapshot(engine)?);
        }
        if state.schedule.takes_backup() {
            let backup = points.snapshot(engine)?;
            self.qx_norm =
                self.program.share.ranks.norm(self.program.hessian_times(&backup.x).into_iter());
        }
        if is_last {
            state.examine(points.snapshot(engine)?);
        }
        if pretests && let Some(end) = self.test(engine, points, at.iterations, state)? {
            return Ok(Some(end));
        }
        if state.meets_tolerance() {
            let passed_at = *self.passed_at.get_or_insert(state.schedule.iterations());
            state.test.seeks_cleaner_point &= !state.schedule.ends_search(passed_at);
            if state.should_stop() {
                return Ok(Some(PhaseEnd::Done(Outcome::Optimal)));
            }
        }
        points.keep_if_best(engine, state.schedule.estimates().error(), is_last)?;
        let may_switch = mixed && at.restarting;
        if seeks_rays && let Some(end) = self.seek_rays(engine, may_switch, state)? {
            return Ok(Some(end));
        }
        let has_stalled = may_switch && at.epoch_length >= LONGEST_F32_EPOCH;
        Ok(has_stalled.then_some(PhaseEnd::NeedsF64("mixed precision has stalled")))
    }

    /// Tells the listener and the schedule of the device's estimates.
    fn estimate(&mut self, engine: &LpEngine, at: &Check<IterationStats>, state: &mut SolveState) {
        let (stats, SolveState { context, schedule, test, .. }) = (&at.measurement, state);
        let (objective, floors) = (stats.objective + self.program.offset, test.floors);
        let progress = Progress {
            iterations: at.iterations,
            seconds: context.began.elapsed().as_secs_f64(),
            objective: context.sign * objective,
            dual_objective: context.sign * (objective - stats.gap),
            primal_residual: stats.primal_violation.sqrt() / (floors.primal + self.bound_norm),
            dual_residual: stats.dual_violation.sqrt()
                / (floors.dual + self.cost_norm.max(self.qx_norm)),
            gap: floors.relative_gap(objective, objective - stats.gap),
            sigma: at.sigma,
            restart: at.restarting,
            iteration_cost: engine.cost,
            previous_test: self.untold_test.take(),
        };
        context.tell(Event::Progress(progress));
        let of_duals = |error: f64| if test.has_cost { error / test.tolerance } else { 0.0 };
        let rows = progress.primal_residual / test.tolerance;
        schedule.note_estimates(Estimates {
            residuals: PerAxis { columns: of_duals(progress.dual_residual), rows },
            gap: of_duals(progress.gap),
        });
    }

    /// Pretests the snapshot, and tests it on the user's model if that is due.
    fn test(
        &mut self,
        engine: &mut LpEngine,
        points: &mut SavedPoints,
        iterations: u64,
        state: &mut SolveState,
    ) -> Result<Option<PhaseEnd>> {
        let (worst, estimates) = (pretest(engine, &state.test)?, state.schedule.estimates());
        let (seen, tolerance) =
            (estimates.error().max(worst.rows).max(worst.columns), state.test.tolerance);
        self.untold_test = Some((iterations, seen * tolerance));
        if !state.schedule.after_pretest(seen) {
            return Ok(None);
        }
        let [error, complementarity] = state.examine(points.snapshot(engine)?);
        self.untold_test = Some((iterations, error));
        state.schedule.note_test(seen, error / tolerance);
        // The device cannot see complementarity, so such an error says nothing against the chain.
        let explained = (MAGNIFICATION * seen * tolerance).max(complementarity);
        let is_magnified = state
            .context
            .ranks
            .follow(!state.chain.is_empty() && !state.test.meets_tolerance() && error > explained);
        let since =
            is_magnified.then(|| *self.magnified_at.get_or_insert(state.schedule.iterations()));
        let persists = since.is_some_and(|since| state.schedule.ends_transform(since));
        Ok(persists.then_some(PhaseEnd::NeedsFewerTransforms))
    }

    /// Pretests three guesses on the device, and tests those that are nearly rays on the user's model.
    fn seek_rays(
        &self,
        engine: &mut LpEngine,
        may_switch: bool,
        state: &mut SolveState,
    ) -> Result<Option<PhaseEnd>> {
        let [value_floor, dual_floor] = state.context.ranks.lead(state.test.ray_floors().into());
        let kinds = [
            (Ray::Farkas, Axis::Row, value_floor, self.bound_norm),
            (Ray::Improving, Axis::Column, dual_floor, self.cost_norm),
        ];
        let (steps, mut is_any_near) = (state.schedule.ray_steps().max(DIRECT_RAY_STEPS), false);
        for stored in [Stored::SnapshotMove, Stored::IterateMove, Stored::Snapshot] {
            state.context.stop.check()?;
            let errors = engine.compute(|model| model.ray_sums(stored))?.map(|sums| sums.error());
            for (kind, axis, floor, data_norm) in kinds {
                is_any_near |= errors[axis] * (floor + data_norm) <= NEARLY_A_RAY;
                let error = errors[axis] * floor;
                if error <= NEARLY_A_RAY
                    && state.schedule.takes_ray_test(axis, error)
                    && let Some(end) = state.certify(kind, engine.download(stored)?, steps)
                {
                    return Ok(Some(end));
                }
            }
        }
        let reason = "the iterates are running off along a ray";
        let persists = state.schedule.after_ray_search(is_any_near);
        Ok((may_switch && persists).then_some(PhaseEnd::NeedsF64(reason)))
    }
}

/// The snapshot's worst column and row in tolerances, on the program that the device holds.
pub(crate) fn pretest(engine: &mut LpEngine, test: &TerminationTest) -> Result<PerAxis<f64>> {
    if test.criterion == Criterion::Norm {
        return Ok(PerAxis::default());
    }
    let floors = PerAxis { columns: test.floors.dual, rows: test.floors.primal };
    let worst =
        engine.compute(|model| model.worst_errors(floors))?.map(|error| error / test.tolerance);
    Ok(PerAxis { columns: if test.has_cost { worst.columns } else { 0.0 }, ..worst })
}
