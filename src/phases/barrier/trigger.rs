//! When to run the barrier method.
//!
//! Nobody knows how long the first-order phase will still take, but its iterations so far and the
//! error that is left give a guess. The barrier is tried once that guess exceeds its own expected
//! cost. The guess stays within fixed multiples of the work so far, which bounds the loss either way.
//! Beside a GPU the host is idle and an attempt costs nothing, so it needs no guess.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::background::{BackgroundAttempt, Report};
use super::{Proposal, SymbolicFactorisation, Task, sifting};
use crate::Event;
use crate::method::Operator;
use crate::model::{Footprint, Point, Program};
use crate::phases::{Context, PhaseEnd};
use crate::scaling::Scaling;
use crate::support::memory;
use crate::support::stop::Stop;
use crate::termination::{Certificate, DIRECT_RAY_STEPS, Outcome, Ray, TerminationCheck};

/// Easy models end before they repay an ordering. That waits for this many nanoseconds of
/// iterating, though for no fewer and no more iterations than these.
const FIRST_WORK: f64 = 2e7;
const FIRST_ITERATIONS: RangeInclusive<f64> = 256.0..=1024.0;
/// An ordering is often never used, so a cold solve first iterates for this many times its cost.
/// Without the wait, the phase cost large models about a fifth of their time.
const WORK_BEFORE_ORDERING: f64 = 2.0;
/// An iteration's nanoseconds on one core, for each nonzero and for each row or column.
const NONZERO_WORK: f64 = 0.55;
const COORDINATE_WORK: f64 = 0.8;
/// Iterations of more than this work gain from threads and from a shrinking matrix, up to this
/// speed, and the barrier hardly does. The true count of threads is left out, so that runs repeat.
const SHARED_WORK: f64 = 6000.0;
const CPU_SPEED: f64 = 4.5;
/// What a GPU's two launches add to an iteration, at about three microseconds each.
const GPU_LAUNCH_WORK: f64 = 6000.0;
/// The guess takes the iterations to grow as this power of the error's fall, which is 2.2 times for
/// each digit. That lies between linear convergence and the method's worst case, a power of 1.
const TAIL_EXPONENT: f64 = 0.35;
/// The iterations still to come are taken to be within these multiples of those so far.
const LEAST_AHEAD: f64 = 0.7;
const MOST_AHEAD: f64 = 6.0;
/// The iterations grow by this factor between two looks at the error, each of which is a test.
const LOOK_GROWTH: f64 = 1.2;
/// After a failed attempt the iterations grow by this factor, and to this multiple of an attempt's
/// cost, so that failures take a bounded share of the time.
const RETRY_GROWTH: f64 = 4.0;
const RETRY_COSTS: f64 = 2.0;
/// Sifting comes first if it should cost less than this many times the least that an attempt on all
/// columns could. On wide models those took 23 to 60 steps.
const SIFTING_PREFERENCE: f64 = 2.0;
/// A warm start is near its optimum, which spares the barrier steps: it comes this much sooner.
const WARM_SHARE: f64 = 0.25;

/// A QP's first-order phase is often far slower than an LP's. So on a QP, an ordering or an attempt
/// of no more than this work is made at the first turn, where it can lose little.
const CHEAP_ORDERING_WORK: f64 = 5e7;
const CHEAP_ATTEMPT_WORK: f64 = 2e8;

const BEGUN: &str = "trying to finish with the barrier method on the CPU";

/// The program that the first-order phase iterates on, with its matrix and its scaling.
pub(super) type LoadedProblem = (Program, Operator, Arc<Scaling>);

/// The barrier's part in the solve of one program.
pub(crate) struct BarrierPhase {
    symbolic: Option<SymbolicFactorisation>,
    due_at: f64,
    /// Whether `due_at` is settled. It allows for the program's size, which is known only once loaded.
    is_scheduled: bool,
    /// Whether the next turn is for sifting.
    sifts: bool,
    background: Option<BackgroundAttempt>,
}

impl BarrierPhase {
    pub fn new(context: &Context) -> Self {
        let is_wanted = context.settings.finish() && context.allows_shortcuts();
        let due_at = if is_wanted { WARM_SHARE * FIRST_ITERATIONS.start() } else { f64::INFINITY };
        Self { symbolic: None, due_at, is_scheduled: !is_wanted, sifts: false, background: None }
    }

    /// The first-order work, in iterations on the whole program, after which this wants a turn.
    pub fn due_at(&self) -> f64 {
        self.due_at
    }

    /// Orders, or attempts to solve from `start`, if either is due after this much first-order `work`.
    pub fn run(
        &mut self,
        problem: LoadedProblem,
        work: f64,
        warm: bool,
        start: &mut dyn FnMut() -> Point,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> PhaseEnd {
        let (program, operator, scaling) = &problem;
        let reserved_bytes = Footprint::CHECKING.of(&check.program);
        let task = Task { program, operator, scaling, pool: context.pool, reserved_bytes };
        let each = iteration_work(task, context);
        if !std::mem::replace(&mut self.is_scheduled, true) {
            self.schedule(task, each, warm, context);
        }
        if work < self.due_at {
            return PhaseEnd::Paused;
        }
        if self.background.is_some() {
            return self.collect(work, each, check, context);
        }
        if std::mem::take(&mut self.sifts) {
            self.due_at = first_turn(task, each, warm, context).max(RETRY_GROWTH * work);
            return sift(task, &start(), check, context);
        }
        self.due_at = f64::INFINITY;
        if context.has_fast_device() && memory::affordable_threads(1, reserved_bytes) > 0 {
            // One thread is left to drive the device.
            let (symbolic, threads) = (self.symbolic.take(), (context.pool.size() - 1).max(1));
            self.background =
                BackgroundAttempt::spawn(problem, symbolic, start(), check.clone(), threads);
            if self.background.is_some() {
                context.tell(Event::Notice(format!("{BEGUN}, while the device goes on")));
                self.due_at = work;
            }
            return PhaseEnd::Paused;
        }
        if self.symbolic.is_none() {
            self.symbolic = context.timed(
                |t| &mut t.finish,
                |context| SymbolicFactorisation::first(task, &context.stop),
            );
        }
        let Some(symbolic) = &mut self.symbolic else { return PhaseEnd::Paused };
        let cost_of =
            |symbolic: &SymbolicFactorisation| symbolic.overrun(task) * symbolic.work() / each;
        let rival_at = |symbolic: &SymbolicFactorisation| {
            WORK_BEFORE_ORDERING * symbolic.rival_work(task) / each
        };
        // The other formulation is ordered once the iterations or an attempt would repay that.
        if task.is_quadratic() || work >= rival_at(symbolic).min(cost_of(symbolic) / MOST_AHEAD) {
            context.timed(|t| &mut t.finish, |context| symbolic.try_rival(task, &context.stop));
        }
        let cost = cost_of(symbolic);
        let is_cheap = task.is_quadratic() && symbolic.work() <= CHEAP_ATTEMPT_WORK;
        if !is_cheap && work < cost / MOST_AHEAD {
            self.due_at = rival_at(symbolic).min(cost / MOST_AHEAD);
            return PhaseEnd::Paused;
        }
        let start = start();
        let mut error = context.timed(|t| &mut t.check, |_| check.evaluate(&start));
        if check.should_stop() {
            return PhaseEnd::Done(Outcome::Optimal);
        }
        if symbolic.overrun(task) > 1.0 {
            // The worst row of a large model lags, and then falls at once or is polished away.
            error = (check.best.error * check.best.assessment.residuals.in_own_units).sqrt();
        }
        if !is_cheap && iterations_ahead(work, error / check.tolerance) < cost {
            self.due_at = LOOK_GROWTH * work;
            return PhaseEnd::Paused;
        }
        self.due_at = (RETRY_GROWTH * work).max(RETRY_COSTS * cost);
        context.tell(Event::Notice(BEGUN.into()));
        let (certificate, steps) = context.timed(
            |t| &mut t.finish,
            |context| attempt(symbolic, task, &start, check, &context.stop, &mut || ()),
        );
        conclude(certificate, steps, context)
    }

    /// Sets the first turn, which is for sifting where that promises to be cheaper.
    fn schedule(&mut self, task: Task, each: f64, warm: bool, context: &Context) {
        let sifting = sifting::work(task);
        self.sifts = !context.has_fast_device()
            && sifting < SIFTING_PREFERENCE * SymbolicFactorisation::least_work(task);
        if self.sifts {
            self.due_at = sifting / each / MOST_AHEAD;
        } else if !task.is_quadratic()
            || SymbolicFactorisation::analysis_work(task) > CHEAP_ORDERING_WORK
        {
            self.due_at = first_turn(task, each, warm, context);
        }
    }

    /// Follows the background attempt for as far as it should have come after this much `work`.
    fn collect(
        &mut self,
        work: f64,
        each: f64,
        check: &mut TerminationCheck,
        context: &mut Context,
    ) -> PhaseEnd {
        while let Some(attempt) = self.background.as_ref().filter(|_| self.due_at <= work) {
            match context.timed(|t| &mut t.finish, |context| attempt.next_report(&context.stop)) {
                Some(Report::Working(piece)) => self.due_at += piece / each,
                Some(Report::Ended(ended)) => {
                    self.due_at = RETRY_GROWTH * work;
                    (self.symbolic, self.background) = (Some(ended.symbolic), None);
                    check.consider(ended.best);
                    return conclude(ended.certificate, ended.steps, context);
                }
                Some(Report::GaveUp) | None => {
                    (self.due_at, self.background) = (f64::INFINITY, None)
                }
            }
        }
        PhaseEnd::Paused
    }
}

/// The work after which the whole program is ordered.
fn first_turn(task: Task, each: f64, warm: bool, context: &Context) -> f64 {
    let first = (FIRST_WORK / each).clamp(*FIRST_ITERATIONS.start(), *FIRST_ITERATIONS.end());
    let (share, wait) = if warm { (WARM_SHARE, 1.0) } else { (1.0, WORK_BEFORE_ORDERING) };
    // No attempt would follow an earlier ordering, unless it ran beside a GPU.
    let earliest_attempt = match context.has_fast_device() {
        true => 0.0,
        false => SymbolicFactorisation::least_work(task) / MOST_AHEAD,
    };
    let ordering = wait * SymbolicFactorisation::analysis_work(task);
    (share * first).max(ordering.max(earliest_attempt) / each)
}

fn sift(
    task: Task,
    start: &Point,
    check: &mut TerminationCheck,
    context: &mut Context,
) -> PhaseEnd {
    context.tell(Event::Notice(format!("{BEGUN}, on the most promising columns")));
    let (tolerance, mut is_solved) = (check.tolerance, false);
    let mut accept = |point: &Point| {
        is_solved = check.evaluate(point) <= tolerance && check.should_stop();
        is_solved
    };
    let steps = context.timed(
        |t| &mut t.finish,
        |context| sifting::run(task, start, tolerance, &context.stop, &mut accept),
    );
    conclude(is_solved.then_some(Certificate::Outcome(Outcome::Optimal)), steps, context)
}

fn conclude(certificate: Option<Certificate>, steps: u64, context: &mut Context) -> PhaseEnd {
    context.finishing_steps += steps;
    if certificate.is_none() && !context.stop.is_due() {
        context.tell(Event::Notice(
            "the barrier method did not reach the tolerance: iterating on".into(),
        ));
    }
    certificate.map_or(PhaseEnd::Paused, PhaseEnd::from)
}

/// Takes barrier steps until `check` accepts a point or a ray, and returns that and the count of steps.
pub(super) fn attempt(
    symbolic: &mut SymbolicFactorisation,
    task: Task,
    start: &Point,
    check: &mut TerminationCheck,
    stop: &Stop,
    before_step: &mut dyn FnMut(),
) -> (Option<Certificate>, u64) {
    let (mut outcome, tolerance) = (None, check.tolerance);
    let mut accept = |proposal: Proposal| {
        outcome = match proposal {
            Proposal::Point(point) => (check.evaluate(point) <= tolerance && check.should_stop())
                .then_some(Certificate::Outcome(Outcome::Optimal)),
            Proposal::DualRay(ray) => check.certify(Ray::Farkas, ray, DIRECT_RAY_STEPS),
            Proposal::PrimalRay(ray) => check.certify(Ray::Improving, ray, DIRECT_RAY_STEPS),
        };
        outcome.is_some()
    };
    let steps = symbolic.run(task, start, tolerance, stop, &mut accept, before_step);
    (outcome, steps)
}

/// A guess at the iterations that it takes to divide the error by `excess`.
fn iterations_ahead(so_far: f64, excess: f64) -> f64 {
    so_far * (excess.powf(TAIL_EXPONENT) - 1.0).clamp(LEAST_AHEAD, MOST_AHEAD)
}

/// The nanoseconds of a first-order iteration on the device, estimated from sizes alone.
fn iteration_work(task: Task, context: &Context) -> f64 {
    let nonzeros = task.nonzeros() + task.hessian_nonzeros();
    let coordinates = task.rows_and_columns() as f64;
    let on_core = (NONZERO_WORK * nonzeros as f64 + COORDINATE_WORK * coordinates).max(1.0);
    let on_cpu = on_core.min(SHARED_WORK).max(on_core / CPU_SPEED);
    on_cpu.min(GPU_LAUNCH_WORK + on_cpu / context.device_speed) / context.cluster_speed()
}
