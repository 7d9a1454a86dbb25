//! What happens at each check: the device's estimates decide when to test on the user's model.

use std::sync::Arc;

use super::active_set::Doubt;
use super::feasible::Tested;
use super::points::SavedPoints;
use super::polishing::Polisher;
use super::stagnation::Stagnation;
use crate::method::{Check, IterationStats, LpEngine, PerAxis, Stored};
use crate::model::{Matrix, Program};
use crate::phases::downloads::PointScreen;
use crate::phases::{Context, PhaseEnd};
use crate::support::norm::norm;
use crate::termination::residuals::data_norms;
use crate::termination::{Norms, Outcome, Ray, TerminationCheck};
use crate::{Criterion, Event, Precision, Progress, Result, Status};

/// After a failed test on the user's model, wait at most this share of the iterations so far. It
/// bounds both the iterations that are lost and the count of tests.
const RETEST_SHARE: f64 = 0.06;
/// Or until the estimate has fallen as far as the test missed by, and at least to this share.
const RETEST_DECAY: f64 = 0.9;
/// The search for a cleaner point lasts for this share of the iterations so far, and at least this
/// many: enough for a ray to show, and little beside the solve.
const CLEANER_POINT_SHARE: f64 = 0.25;
const CLEANER_POINT_ITERATIONS: u64 = 1024;
/// Presolve is undone once failed tests add up to this, which takes about 18 times the iterations.
const MOST_POSTSOLVE_FAILURES: u32 = 50;
/// If the user's model makes the estimated error this many times larger, iterating on will hardly
/// help, and the failure counts this many times.
const MAGNIFICATION: f64 = 1e3;
const MAGNIFIED_FAILURES: u32 = 6;
/// Presolve is not to blame for an error within this factor of the presolved model's worst.
const BLAMELESS_FACTOR: f64 = 10.0;
/// A gap this many times the estimate lies in what the reduced problem leaves out.
const HIDDEN_GAP_FACTOR: f64 = 10.0;
/// A fast device has few tests, each of a point that passed a stricter screen than the last. A failure
/// counts this many more, so that presolve is undone at the third, or at the second magnified one.
const SCREENED_FAILURES: u32 = 20;
/// A guess with this error is probably a ray, and only rounding keeps it from the test.
const NEARLY_A_RAY: f64 = 1e-4;
/// Ten times what the test allows, since postsolve rescales a ray.
const LIKELY_A_RAY: f64 = 1e-7;
/// A step of refining a ray costs several iterations, so this keeps failures to a share of the time.
const ITERATIONS_PER_RAY_STEP: u64 = 16;
const FEWEST_RAY_STEPS: u64 = 50;
/// In f32, the running average of an epoch this long drops a share of each new point.
const LONGEST_F32_EPOCH: u64 = 1 << 16;
/// |Qx| is measured anew when the iterations have grown by this factor. It needs x on the host,
/// and it only scales an estimate.
const REMEASURING_GROWTH: u64 = 4;

pub(super) struct ConvergenceMonitor {
    /// The constant in the objective of the program that is iterated on.
    offset: f64,
    /// |b| and |c| of the user's model, but for its outliers.
    bound_norm: f64,
    cost_norm: f64,
    /// Q, the last |Qx|, and the iteration from which to measure that again.
    hessian: Option<Arc<Matrix>>,
    qx_norm: f64,
    remeasure_at: u64,
    /// The estimated error at the last check.
    pub error: f64,
    /// The user's model is tested once the estimate is this small, or at this iteration.
    test_below: f64,
    test_at: u64,
    screen: PointScreen,
    /// The iterations and the error of a test that the listener has yet to hear of.
    untold_test: Option<(u64, f64)>,
    postsolve_failures: u32,
    /// When the search for a cleaner point ends, once a point has passed.
    search_until: Option<u64>,
    stagnation: Stagnation,
    /// Present if the phase can polish.
    pub polisher: Option<Polisher>,
    /// The tests in a row whose gap the estimate missed, and what the active set should do about it.
    hidden_gaps: u32,
    pub doubt: Doubt,
}

impl ConvergenceMonitor {
    pub fn new(program: &Program, check: &TerminationCheck) -> Self {
        let (bound_norm, cost_norm) =
            data_norms(check.without_outliers.as_ref().unwrap_or(&check.program));
        Self {
            offset: program.offset,
            bound_norm,
            cost_norm,
            hessian: program.hessian.clone(),
            qx_norm: 0.0,
            remeasure_at: 0,
            error: f64::INFINITY,
            test_below: check.tolerance,
            test_at: 0,
            screen: PointScreen::new(check.tolerance),
            untold_test: None,
            postsolve_failures: 0,
            search_until: None,
            stagnation: Stagnation::new(),
            polisher: None,
            hidden_gaps: 0,
            doubt: Doubt::None,
        }
    }

    /// One check, and the end of the phase if it calls for that. It sets the snapshot before a restart.
    pub fn check(
        &mut self,
        engine: &mut LpEngine,
        points: &mut SavedPoints,
        at: &Check<IterationStats>,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> Result<Option<PhaseEnd>> {
        let mixed = context.precision == Precision::Mixed;
        if !at.measurement.is_finite() {
            let trouble = PhaseEnd::Done(Outcome::Stopped(Status::NumericalTrouble));
            return Ok(Some(if mixed {
                PhaseEnd::NeedsF64("the iterates left f32's range")
            } else {
                trouble
            }));
        }
        let progress = self.progress(engine, at, check.floors, context);
        context.tell(Event::Progress(progress));
        self.error = if check.has_cost { progress.error() } else { progress.primal_residual };
        let is_close = self.error <= check.tolerance || self.search_until.is_some();
        let is_last = at.limit.is_some();
        let polishes = at.restarting
            && self.polisher.as_mut().is_some_and(|p| p.is_due(&progress, check.tolerance));
        let tests = is_last
            || polishes
            || (at.restarting && Doubt::after(self.hidden_gaps) == Doubt::Reduction)
            || self.error <= self.test_below
            || (is_close && at.iterations >= self.test_at);
        let saves = context.is_checkpoint_due(is_last);
        // An epoch's moves say most at its end, unless the method has no restarts.
        let ends_epoch = at.restarting || !context.settings.method().restarts();
        let seeks_rays = ends_epoch && self.is_ray_search_due(&progress, &at.measurement, check);
        if !(tests || saves || seeks_rays || at.restarting) {
            return Ok(None);
        }
        points.set_snapshot(engine)?;
        if let Some(hessian) = self.hessian.as_ref().filter(|_| at.iterations >= self.remeasure_at)
            && (!context.has_fast_device() || context.downloads.allows_one(at.iterations))
        {
            context.downloads.record_snapshot(at.iterations);
            self.qx_norm = norm(hessian.times(&points.snapshot(engine)?.x).into_iter());
            self.remeasure_at = at.iterations.saturating_mul(REMEASURING_GROWTH);
        }
        // The checkpoint comes first, since a signal may be followed by a kill.
        if saves {
            context.save_checkpoint(
                at.iterations,
                at.sigma,
                check.restored(points.snapshot(engine)?),
            );
        }
        if tests {
            let tested = self.test(engine, points, at, check, context)?;
            if check.should_stop() {
                return Ok(Some(PhaseEnd::Done(Outcome::Optimal)));
            }
            if let (Some(tested), Some(polisher)) = (tested, &mut self.polisher) {
                if polishes {
                    polisher.consider(tested, at.iterations, check);
                }
                let explained = (HIDDEN_GAP_FACTOR * progress.gap / check.tolerance).max(1.0);
                self.hidden_gaps =
                    if tested.gap(check) > explained { self.hidden_gaps + 1 } else { 0 };
                self.doubt = self.doubt.max(Doubt::after(self.hidden_gaps));
            }
        }
        points.keep_if_best(engine, self.error, is_last)?;
        if is_last {
            return Ok(None);
        }
        if self.postsolve_failures >= MOST_POSTSOLVE_FAILURES
            && (check.postsolve.is_some() || check.without_outliers.is_some())
        {
            return Ok(Some(PhaseEnd::NeedsOriginalModel));
        }
        let may_switch = mixed && at.restarting;
        if seeks_rays
            && let Some(end) = self.seek_rays(engine, at.iterations, check, may_switch, context)?
        {
            return Ok(Some(end));
        }
        if context.has_fast_device() && context.downloads.is_backup_due(at.iterations) {
            context.downloads.record_snapshot(at.iterations);
            points.snapshot(engine)?;
        }
        let has_stalled = may_switch && at.epoch_length >= LONGEST_F32_EPOCH;
        Ok(has_stalled.then_some(PhaseEnd::NeedsF64("mixed precision has stalled")))
    }

    fn progress(
        &mut self,
        engine: &LpEngine,
        at: &Check<IterationStats>,
        floors: Norms,
        context: &Context,
    ) -> Progress {
        let stats = &at.measurement;
        let objective = stats.objective + self.offset;
        Progress {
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
        }
    }

    /// Tests the snapshot on the user's model unless the device rejects it, and sets the next test's time.
    fn test(
        &mut self,
        engine: &mut LpEngine,
        points: &mut SavedPoints,
        at: &Check<IterationStats>,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> Result<Option<Tested>> {
        let (iterations, mut tested) = (at.iterations, None);
        let (mut error, mut is_admitted, is_fast) = (self.error, true, context.has_fast_device());
        if is_fast && at.limit.is_none() {
            error = error.max(worst_error(engine, check)?);
            is_admitted =
                self.screen.admits(error, iterations) && context.downloads.allows_one(iterations);
        }
        if is_admitted {
            context.downloads.record_snapshot(iterations);
            let snapshot = points.snapshot(engine)?;
            let found = tested.insert(Tested::new(snapshot, check));
            self.polisher
                .iter_mut()
                .for_each(|polisher| polisher.feasible.offer(snapshot, found, check));
            let estimate = std::mem::replace(&mut error, found.error);
            self.screen.learn(estimate, error / check.tolerance);
            // A point that the device finds wanting too, or whose error it cannot see, says nothing
            // against presolve.
            if !check.meets_tolerance() && estimate <= check.tolerance && found.is_visible {
                let failures =
                    if error > MAGNIFICATION * self.error { MAGNIFIED_FAILURES } else { 1 };
                self.postsolve_failures += failures + if is_fast { SCREENED_FAILURES } else { 0 };
                if !is_fast
                    && self.postsolve_failures >= MOST_POSTSOLVE_FAILURES
                    && error <= BLAMELESS_FACTOR * worst_error(engine, check)?
                {
                    self.postsolve_failures = MOST_POSTSOLVE_FAILURES / 2;
                }
            }
        }
        self.untold_test = Some((iterations, error));
        self.test_below = (self.error * check.tolerance / error).min(RETEST_DECAY * self.error)
            - f64::MIN_POSITIVE;
        self.test_at = iterations + (RETEST_SHARE * iterations as f64) as u64;
        if check.meets_tolerance() {
            let wait =
                ((CLEANER_POINT_SHARE * iterations as f64) as u64).max(CLEANER_POINT_ITERATIONS);
            check.seeks_cleaner_point &=
                iterations < *self.search_until.get_or_insert(iterations + wait);
        }
        Ok(tested)
    }

    fn is_ray_search_due(
        &mut self,
        progress: &Progress,
        stats: &IterationStats,
        check: &TerminationCheck,
    ) -> bool {
        let Progress { iterations, primal_residual, dual_residual, .. } = *progress;
        let residual = primal_residual.max(if check.has_cost { dual_residual } else { 0.0 });
        self.stagnation.is_ray_search_due(iterations, residual, progress.gap.copysign(stats.gap))
    }

    /// Screens three guesses on the device, and tests those that are nearly rays on the user's model.
    fn seek_rays(
        &self,
        engine: &mut LpEngine,
        iterations: u64,
        check: &TerminationCheck,
        may_switch: bool,
        context: &mut Context,
    ) -> Result<Option<PhaseEnd>> {
        let (mut nearest, (value_floor, dual_floor)) = (f64::INFINITY, check.ray_floors());
        let (bound_scale, cost_scale) =
            (value_floor + self.bound_norm, dual_floor + self.cost_norm);
        for stored in [Stored::SnapshotMove, Stored::IterateMove, Stored::Snapshot] {
            context.stop.check()?;
            let errors = engine.compute(|model| model.ray_sums(stored))?.map(|sums| sums.error());
            let is_dual = errors.rows * value_floor <= NEARLY_A_RAY;
            let is_primal = errors.columns * dual_floor <= NEARLY_A_RAY;
            // Where downloads are rare, they are kept for guesses that could pass as they are.
            let may_download = !context.has_fast_device()
                || ((errors.rows * value_floor).min(errors.columns * dual_floor) <= LIKELY_A_RAY
                    && context.downloads.allows_one(iterations));
            if (is_dual || is_primal) && may_download {
                context.downloads.record();
                let guess = engine.download(stored)?;
                let steps = (iterations / ITERATIONS_PER_RAY_STEP).max(FEWEST_RAY_STEPS) as usize;
                let dual = is_dual.then(|| check.certify(Ray::Farkas, &guess.y, steps)).flatten();
                if let Some(certificate) = dual.or_else(|| {
                    is_primal.then(|| check.certify(Ray::Improving, &guess.x, steps))?
                }) {
                    return Ok(Some(certificate.into()));
                }
            }
            nearest = nearest.min(errors.rows * bound_scale).min(errors.columns * cost_scale);
        }
        let reason = "the iterates are running off along a ray";
        Ok((may_switch && nearest <= NEARLY_A_RAY).then_some(PhaseEnd::NeedsF64(reason)))
    }
}

/// The worst row or column of the snapshot, on the program that the device holds.
fn worst_error(engine: &mut LpEngine, check: &TerminationCheck) -> Result<f64> {
    if check.criterion == Criterion::Norm {
        return Ok(0.0);
    }
    let floors = PerAxis { columns: check.floors.dual, rows: check.floors.primal };
    let worst = engine.compute(|model| model.worst_errors(floors))?;
    Ok(if check.has_cost { worst.rows.max(worst.columns) } else { worst.rows })
}
