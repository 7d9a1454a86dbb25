//! When anything runs, beside the iteration itself.
//!
//! Nobody knows how long the iteration will still take, but the best guess is a multiple of what it
//! has taken. Two rules follow from that, and each task below obeys one of them.
//!
//! - **A dear task waits until the iterations have cost about as much as it will.** It then at most
//!   multiplies the time of a solve that was about to end, and comes soon in one that was not. Such
//!   tasks are a reduced problem, the barrier's ordering and its attempts, and the exact finish.
//! - **A cheap or a failed task comes again when the iterations have grown by a factor.** Its count is
//!   then logarithmic, and so is its share of the time.
//!
//! Every device follows this schedule. Its speed is a number in `costs`.

mod costs;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use self::costs::Costs;
pub(crate) use self::costs::Speeds;
use crate::method::{CHECK_INTERVAL, PerAxis};
use crate::model::{Axis, Program};

/// The growth of the iterations between two looks at whether the solve can end, between two routine
/// tasks that seldom end it, and before a task that has failed is tried again.
const LOOK_GROWTH: f64 = 1.25;
const ROUTINE_GROWTH: f64 = 2.0;
const RETRY_GROWTH: f64 = 4.0;
/// Before this iteration, the point and the active set change so fast that nothing is built on them.
const SETTLING: f64 = 256.0;
/// Easy programs end within this many iterations, and need no other phase.
const EASY_SOLVE: f64 = 1024.0;
/// Presolve takes as long as this many of the CPU's iterations: 200 to 400 on the scenario trees.
const PRESOLVE_COST: f64 = 256.0;
/// With less work than this, waiting for it costs a GPU about what loading a second program would.
const SHORT_PRESOLVE: f64 = if cfg!(test) { 5e6 } else { 1e8 };
/// Building a reduced problem takes as long as this many of the CPU's iterations.
const REDUCTION_COST: f64 = 64.0;
/// A GPU then also needs buffers and a graph, which took about this much work on an H100 at any size.
const LOADING_WORK: f64 = 2e6;
/// A reduced problem must cut an iteration's cost to this share, so that all of them together cost no
/// more to build than the whole.
const WORTHWHILE_SHARE: f64 = 0.5;
/// Polishing is tried if the residuals are within this many tolerances. It may take the second
/// share of the iterations so far, on each axis.
const POLISHING_REACH: f64 = 10.0;
const POLISHING_SHARE: f64 = 0.15;
/// The iterations are taken to grow as this power of the error's fall, which is 2.2 times for each
/// digit. That lies between linear convergence and the method's worst case, a power of 1. A fixed
/// multiple in its place took 6% longer on the models with large factors.
const TAIL_EXPONENT: f64 = 0.35;
/// The iterations still to come are taken to be within these multiples of those so far.
const AHEAD: RangeInclusive<f64> = 0.7..=6.0;
/// An attempt on a working set takes about this many rounds.
const EXPECTED_ROUNDS: f64 = 4.0;
/// The point shows a good working set this early. Waiting out an easy solve took half as long again on wide LPs.
const FIRST_WORKING_SET: f64 = 128.0;
/// A job on a working set with less work than this gets all the host's threads, and the device waits for it.
/// It takes about a fifth of a second at most, and iterating beside it multiplied the iterations of wide LPs.
const SHORT_JOB: f64 = 2e8;
/// A QP's iteration is often far slower to converge than an LP's, so this much of the barrier's work
/// is not waited for. Without that, the public QPs took 5% longer and nine times the iterations.
const QUADRATIC_ALLOWANCE: f64 = 4e8;
/// The iteration has stalled if its error keeps this share while the iterations grow by `RETRY_GROWTH`.
const STALLED_SHARE: f64 = 0.1;
/// A guess at a ray whose error is this small is always tested, as it can hardly improve.
const SURE_RAY: f64 = 1e-9;
/// Each search relaxes the limit on a guess's error by this factor, so two of them undo a halving.
const RAY_LIMIT_GROWTH: f64 = 1.5;
/// A step of refining a ray costs several of the CPU's iterations, so it gets one for this many.
const ITERATIONS_PER_RAY_STEP: f64 = 16.0;
/// Pivots from an earlier answer may take the work of the iterations that it took, and at least that of
/// this many, or about 30 ms.
const RESUMING: (f64, f64) = (EASY_SOLVE, 2e7);
/// A QP's active set is tried only while an iteration takes less work than this. Beyond it, the
/// ordering alone may take longer than a warm solve, and cannot be interrupted.
const LARGEST_ACTIVE_SET: f64 = 2e5;
const NEVER: f64 = f64::INFINITY;

/// The phase that is to run next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Turn {
    FirstOrder,
    MoveToGpu,
    /// Collecting the presolve that ran beside the device.
    Presolve,
    Polishing,
    Barrier(BarrierStage),
    LookForStall,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BarrierStage {
    /// Finding what the ordering would cost.
    Estimate,
    /// Ordering the matrix, which shows what an attempt would cost.
    Order,
    Attempt,
    /// Hearing from the ordering or the attempt that is under way.
    Collect,
}

/// What to load after a screening.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reload {
    Nothing,
    Whole,
    Reduced,
}

/// The optional phases that the settings and the program allow.
#[derive(Clone, Copy)]
pub(crate) struct Allowed {
    pub polishing: bool,
    pub barrier: bool,
}

/// The device's estimates at a check, in tolerances.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimates {
    pub residuals: PerAxis<f64>,
    pub gap: f64,
}

impl Estimates {
    fn residual(self) -> f64 {
        self.residuals.rows.max(self.residuals.columns)
    }

    pub fn error(self) -> f64 {
        self.residual().max(self.gap)
    }
}

/// The schedule of one program's solve.
pub(crate) struct Schedule {
    costs: Costs,
    iterations: f64,
    /// The cost of the iterations so far, in iterations on the whole program, and that of the next one.
    spent: f64,
    share: f64,
    estimates: Estimates,
    /// The times at which tasks fall due, in `iterations`.
    screen_at: f64,
    whole_at: f64,
    pretest_at: f64,
    backup_at: f64,
    rays_at: f64,
    polish_at: f64,
    order_whole_at: f64,
    /// The same in `spent`. Until the barrier's cost is estimated, `barrier_at` is in `iterations`.
    gpu_at: f64,
    barrier_at: f64,
    stall_at: f64,
    /// The iteration of the last reduced problem, and of the last test or else the first pretest.
    reduced_at: f64,
    tested_at: f64,
    /// A pretest is due at once if the estimated error is this small, and a test if the pretest's is.
    pretest_below: f64,
    test_below: f64,
    /// The least residual at any look for rays, and the error at the last look for a stall.
    least_residual: f64,
    stall_error: f64,
    awaits_presolve: bool,
    barrier_stage: BarrierStage,
    /// Whether the barrier is wanted at any price, until its next attempt is over.
    is_hastened: bool,
    /// The work of ordering the whole program, that of an attempt, and what the barrier is given freely.
    ordering_work: f64,
    attempt_work: f64,
    allowance: f64,
    /// The share of the program in the barrier's working set, until an attempt on that has failed.
    working_share: Option<f64>,
    /// The first of the searches in a row that found nearly a ray.
    near_ray_at: f64,
    /// For each kind of ray, the error below which a guess is tested on the host, and the least so
    /// tested in this search.
    test_rays_below: PerAxis<f64>,
    tested_rays: PerAxis<f64>,
}

impl Schedule {
    pub fn new(program: &Program, allowed: Allowed) -> Self {
        // A QP's barrier needs no good start.
        let (order_whole_at, allowance) = match program.hessian {
            Some(_) => (CHECK_INTERVAL.into(), QUADRATIC_ALLOWANCE),
            None => (EASY_SOLVE, 0.0),
        };
        Self {
            costs: Costs::new(program),
            iterations: 0.0,
            spent: 0.0,
            share: 1.0,
            estimates: Estimates { residuals: PerAxis::default(), gap: f64::INFINITY },
            screen_at: SETTLING,
            whole_at: 0.0,
            pretest_at: 0.0,
            backup_at: 0.0,
            rays_at: 0.0,
            polish_at: if allowed.polishing { EASY_SOLVE } else { NEVER },
            order_whole_at,
            gpu_at: NEVER,
            barrier_at: if allowed.barrier { order_whole_at.min(FIRST_WORKING_SET) } else { NEVER },
            stall_at: NEVER,
            reduced_at: 0.0,
            tested_at: NEVER,
            pretest_below: 1.0,
            test_below: 1.0,
            least_residual: f64::INFINITY,
            stall_error: f64::INFINITY,
            awaits_presolve: false,
            barrier_stage: BarrierStage::Estimate,
            is_hastened: false,
            ordering_work: 0.0,
            attempt_work: 0.0,
            allowance,
            working_share: None,
            near_ray_at: NEVER,
            test_rays_below: PerAxis { columns: f64::INFINITY, rows: f64::INFINITY },
            tested_rays: PerAxis { columns: f64::INFINITY, rows: f64::INFINITY },
        }
    }

    /// The first-order phase asks this at each restart, and pauses unless it is its own turn.
    pub fn turn(&self) -> Turn {
        if self.spent >= self.gpu_at {
            Turn::MoveToGpu
        } else if self.is_polishing_due() {
            Turn::Polishing
        } else if self.awaits_presolve {
            // The host is busy, so its other tasks wait.
            let is_due = self.iterations >= PRESOLVE_COST * self.costs.speed();
            if is_due { Turn::Presolve } else { Turn::FirstOrder }
        } else if self.is_barrier_due() {
            Turn::Barrier(self.barrier_stage)
        } else if self.spent >= self.stall_at && self.barrier_stage != BarrierStage::Collect {
            Turn::LookForStall
        } else {
            Turn::FirstOrder
        }
    }

    // Presolve. An H100 solves most large scenario trees in less time than the host takes to presolve them.

    /// Whether a device with these speeds begins on the program as it is. Presolve is then collected
    /// at a count of iterations, so that no iterate depends on which of the two is quicker today.
    pub fn iterates_beside_presolve(program: &Program, speeds: impl FnOnce() -> Speeds) -> bool {
        PRESOLVE_COST * Costs::new(program).on_cpu >= SHORT_PRESOLVE && speeds().device > 1.0
    }

    /// Whether a model that has changed is presolved again, if that last left this `share` of it for
    /// these `iterations`. Otherwise its whole matrix is loaded once and kept. A barrier always gains.
    pub fn presolves_again(share: f64, iterations: u64, barrier_steps: u64) -> bool {
        share < 1.0 && (barrier_steps > 0 || iterations as f64 * (1.0 - share) > PRESOLVE_COST)
    }

    /// The work that may go into pivots from the last answer, before the iteration takes over.
    pub fn resuming_work(program: &Program, last_iterations: u64) -> Option<f64> {
        let iteration = Costs::new(program).on_cpu;
        (program.hessian.is_none() || iteration <= LARGEST_ACTIVE_SET)
            .then(|| (RESUMING.0.max(last_iterations as f64) * iteration).max(RESUMING.1))
    }

    pub fn await_presolve(&mut self, is_under_way: bool) {
        self.awaits_presolve = is_under_way;
    }

    // The iteration.

    /// Notes that a device has been started on the whole program.
    pub fn note_device(&mut self, speeds: Speeds) {
        (self.costs.speeds, self.share) = (speeds, 1.0);
    }

    /// Has a GPU looked for once the iterations have cost this much.
    pub fn plan_gpu(&mut self, spent: f64) {
        self.gpu_at = spent;
    }

    pub fn note_iterations(&mut self, count: u64) {
        self.iterations += count as f64;
        // One at a time, so that rounding does not depend on how the device batches them.
        (0..count).for_each(|_| self.spent += self.share);
    }

    pub fn note_estimates(&mut self, estimates: Estimates) {
        self.estimates = estimates;
    }

    pub fn estimates(&self) -> Estimates {
        self.estimates
    }

    pub fn iterations(&self) -> f64 {
        self.iterations
    }

    // The reduced problem.

    /// The cost of an iteration, as a share of one on the whole program.
    pub fn share(&self) -> f64 {
        self.share
    }

    fn has_repaid_reduction(&self) -> bool {
        self.iterations - self.reduced_at
            >= REDUCTION_COST * self.costs.speed() + self.costs.iterations_beside(LOADING_WORK)
    }

    /// A reduced problem that lacks a column may run off quickly, so it is screened at each restart.
    /// Waiting until 30 iterations on the whole program had been repaid took a quarter more iterations.
    pub fn is_screening_due(&self) -> bool {
        self.share < 1.0 || (self.iterations >= self.screen_at && self.has_repaid_reduction())
    }

    /// `active` is the share of the program that a screening found active. The present problem
    /// `is_sound` unless something that it leaves out is violated, and is otherwise never kept.
    pub fn after_screening(&mut self, active: f64, is_sound: bool) -> Reload {
        // The active share falls slowly, so the further it has to fall, the later is the next look.
        self.screen_at = (active / WORTHWHILE_SHARE).sqrt() * self.iterations;
        // At the very end, each new reduced problem only moves the violations on. An epoch on the whole
        // program ends that, and spared two large models over half of their iterations. Where it does not,
        // it may cost as much as 25 reduced epochs, so it is not repeated at once.
        if !is_sound && self.estimates.error() <= 1.0 && self.iterations >= self.whole_at {
            (self.screen_at, self.whole_at) = (0.0, ROUTINE_GROWTH * self.iterations);
            return Reload::Whole;
        }
        let otherwise = if is_sound { self.share } else { 1.0 };
        match active <= WORTHWHILE_SHARE * otherwise && self.has_repaid_reduction() {
            true => Reload::Reduced,
            false if is_sound => Reload::Nothing,
            false => Reload::Whole,
        }
    }

    /// Notes that this `share` of the program has been loaded.
    pub fn note_reload(&mut self, share: f64) {
        self.share = share;
        if share < 1.0 {
            self.reduced_at = self.iterations;
        }
    }

    // Tests. Once the estimates pass, the device makes a *pretest* of each row and column. A point that
    // passes that is downloaded, brought up the chain and *tested* on the user's model.

    pub fn is_pretest_due(&self) -> bool {
        let error = self.estimates.error();
        error <= self.pretest_below || (error <= 1.0 && self.iterations >= self.pretest_at)
    }

    /// Whether a pretest with this `error` calls for a test. It can mislead either way, so it only delays one.
    pub fn after_pretest(&mut self, error: f64) -> bool {
        self.tested_at = self.tested_at.min(self.iterations);
        self.wait_for_fall(error / self.test_below);
        let growth = if error <= 1.0 { LOOK_GROWTH } else { RETRY_GROWTH };
        error <= self.test_below || self.iterations >= growth * self.tested_at
    }

    /// The error that a pretest must meet, which falls each time that a test disagrees with it.
    pub fn pretest_tolerance(&self) -> f64 {
        self.test_below
    }

    /// Notes that a point with this error in its `pretest` had this one in its `test`.
    pub fn note_test(&mut self, pretest: f64, test: f64) {
        (self.test_below, self.tested_at) = ((pretest / test.max(1.0)).min(1.0), self.iterations);
        self.wait_for_fall(test);
    }

    /// The next pretest comes when the estimate has fallen by the `miss`, or else four times a look.
    fn wait_for_fall(&mut self, miss: f64) {
        self.pretest_below =
            self.estimates.error() / miss.max(LOOK_GROWTH.sqrt()) - f64::MIN_POSITIVE;
        self.pretest_at = LOOK_GROWTH.powf(0.25) * self.iterations;
    }

    /// Whether to end the search for a cleaner point than one that passed at this iteration.
    pub fn ends_search(&self, passed_at: f64) -> bool {
        self.iterations >= (LOOK_GROWTH * passed_at).max(passed_at + EASY_SOLVE)
    }

    /// Whether to take back a transform that was first seen to magnify the errors at this iteration.
    pub fn ends_transform(&self, magnified_at: f64) -> bool {
        self.iterations >= RETRY_GROWTH * magnified_at
    }

    /// A device that has failed cannot be read, so the host holds a point from the later half of the run.
    pub fn takes_backup(&mut self) -> bool {
        let is_due = self.iterations >= self.backup_at;
        if is_due {
            self.backup_at = ROUTINE_GROWTH * self.iterations;
        }
        is_due
    }

    // Rays.

    /// Rays are sought if the residual has stopped halving, as it does on a program with no optimum.
    pub fn takes_ray_search(&mut self) -> bool {
        if self.iterations < self.rays_at {
            return false;
        }
        let (residual, before) = (self.estimates.residual(), self.least_residual);
        (self.rays_at, self.least_residual) =
            (ROUTINE_GROWTH * self.iterations, residual.min(before));
        residual > before / 2.0 || self.near_ray_at < NEVER
    }

    /// An optimum with large values passes for a ray on the device, and the host's tests of such guesses
    /// took up to half of a GPU's solve. So after a failure, this `error` must halve or wait for three searches.
    pub fn takes_ray_test(&mut self, axis: Axis, error: f64) -> bool {
        let is_due = error <= self.test_rays_below[axis];
        if is_due {
            self.tested_rays[axis] = self.tested_rays[axis].min(error.max(SURE_RAY));
        }
        is_due
    }

    /// Iterates that run off along a ray soon overflow, so a guess that `is_near` one is followed closely.
    /// This says whether that has gone on for too long to be a passing phase of a stiff program.
    pub fn after_ray_search(&mut self, is_near: bool) -> bool {
        for axis in [Axis::Column, Axis::Row] {
            let failed = std::mem::replace(&mut self.tested_rays[axis], f64::INFINITY);
            self.test_rays_below[axis] =
                (RAY_LIMIT_GROWTH * self.test_rays_below[axis]).min(failed / 2.0);
        }
        self.near_ray_at = if is_near { self.near_ray_at.min(self.iterations) } else { NEVER };
        if is_near {
            self.rays_at = LOOK_GROWTH * self.iterations;
        }
        self.iterations >= RETRY_GROWTH * self.near_ray_at.max(EASY_SOLVE)
    }

    /// The steps that the host may spend on refining a guess at a ray.
    pub fn ray_steps(&self) -> usize {
        (self.iterations / self.costs.speed() / ITERATIONS_PER_RAY_STEP) as usize
    }

    // Polishing.

    /// It mends only feasibility, so it waits until the gap has closed and the residuals are near.
    fn is_polishing_due(&self) -> bool {
        self.iterations >= self.polish_at
            && self.estimates.gap <= 1.0
            && self.estimates.residual() <= POLISHING_REACH
    }

    pub fn polishing_budget(&self) -> u64 {
        (POLISHING_SHARE * self.iterations).max(SETTLING) as u64
    }

    /// On some programs feasibility is as slow as optimality, and the budget `is_spent` in vain.
    pub fn note_polishing(&mut self, is_spent: bool) {
        self.polish_at =
            self.iterations * if is_spent { ROUTINE_GROWTH } else { LOOK_GROWTH.sqrt() };
    }

    // The barrier method. It runs on the host, beside whatever the device can do meanwhile.

    fn is_barrier_due(&self) -> bool {
        let is_repaid = |work: f64, by: f64| {
            work < NEVER && (self.is_hastened || by >= self.costs.iterations_lost_to(work.max(0.0)))
        };
        match self.barrier_stage {
            BarrierStage::Estimate => self.iterations >= self.barrier_at,
            // An ordering is often never used, so it waits until the iterations have cost twice its work.
            // Without that wait, large models lost a fifth of their time.
            BarrierStage::Order => {
                (self.has_working_set()
                    || self.is_hastened
                    || self.iterations >= self.order_whole_at)
                    && is_repaid(2.0 * self.ordering_work() - self.allowance / 2.0, self.spent)
            }
            // An attempt starts once the iterations that the error still calls for would cost more.
            BarrierStage::Attempt => {
                let multiple = self.estimates.error().powf(TAIL_EXPONENT) - 1.0;
                let ahead = self.spent * multiple.clamp(*AHEAD.start(), *AHEAD.end());
                self.spent >= self.barrier_at
                    && is_repaid(self.attempt_work - self.allowance, ahead)
            }
            BarrierStage::Collect => self.spent >= self.barrier_at,
        }
    }

    /// Notes the `work` of ordering the whole program, and the share of any working set.
    pub fn plan_ordering(&mut self, work: f64, working_share: Option<f64>) {
        (self.ordering_work, self.working_share) = (work, working_share);
        (self.barrier_stage, self.barrier_at) = (BarrierStage::Order, 0.0);
    }

    pub fn has_working_set(&self) -> bool {
        self.working_share.is_some()
    }

    pub fn ordering_work(&self) -> f64 {
        self.working_share.unwrap_or(1.0) * self.ordering_work
    }

    /// Notes the `work` of one run on what has been ordered.
    pub fn plan_attempt(&mut self, work: f64) {
        self.attempt_work = if self.has_working_set() { EXPECTED_ROUNDS * work } else { work };
        (self.barrier_stage, self.barrier_at) = (BarrierStage::Attempt, 0.0);
    }

    /// The work beyond which an attempt adds no round.
    pub fn barrier_budget(&self) -> f64 {
        ROUTINE_GROWTH * (RETRY_GROWTH * self.attempt_work).max(self.finishing_work())
    }

    /// After a failure on a working set, the whole program has its turn. If that fails too, the next
    /// attempt waits until the iterations have cost twice as much.
    pub fn plan_retry(&mut self) {
        self.is_hastened = false;
        if self.has_working_set() {
            return self.plan_ordering(self.ordering_work, None);
        }
        let repaid = 2.0 * self.costs.iterations_lost_to(self.attempt_work);
        (self.barrier_stage, self.barrier_at) =
            (BarrierStage::Attempt, (RETRY_GROWTH * self.spent).max(repaid));
    }

    /// Has the barrier's next stage come at once, if there is to be one.
    pub fn hasten_barrier(&mut self) {
        if self.barrier_at < NEVER && self.barrier_stage != BarrierStage::Collect {
            (self.barrier_at, self.is_hastened) = (0.0, true);
        }
    }

    /// Whether the device goes on iterating during the barrier's present job.
    pub fn iterates_beside_barrier(&self) -> bool {
        let is_short = self.ordering_work().max(self.attempt_work) < SHORT_JOB;
        self.costs.iterations_beside(1.0) > 0.0 && !(self.has_working_set() && is_short)
    }

    /// The host has begun a piece of this much `work`. It is collected when the device should have
    /// spent as long, and not sooner, so that no iterate depends on which of the two is quicker today.
    pub fn note_barrier_work(&mut self, work: f64) {
        let is_first = std::mem::replace(&mut self.barrier_stage, BarrierStage::Collect)
            != BarrierStage::Collect;
        self.barrier_at = if is_first { self.spent } else { self.barrier_at }
            + if self.iterates_beside_barrier() { self.costs.iterations_beside(work) } else { 0.0 };
    }

    // The exact finish.

    /// Sets the first look for a stall. It follows the barrier's first turn, unless the finish `is_cheaper`.
    pub fn watch_for_stalls(&mut self, is_cheaper: bool) {
        self.stall_at = if is_cheaper { 1.0 } else { ROUTINE_GROWTH * EASY_SOLVE };
    }

    /// Looks for a stall. A program that `is_small` does not wait for a second look.
    pub fn takes_stall(&mut self, is_small: impl FnOnce() -> bool) -> bool {
        self.stall_at = RETRY_GROWTH * self.spent;
        let before = std::mem::replace(&mut self.stall_error, self.estimates.error());
        if before.is_finite() { self.stall_error >= STALLED_SHARE * before } else { is_small() }
    }

    /// The work that a finish may take after a stall, which is that of the iterations on the CPU.
    pub fn finishing_work(&self) -> f64 {
        self.spent * self.costs.on_cpu
    }
}
