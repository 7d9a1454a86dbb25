//! Spending the iteration on the coordinates that still move.
//!
//! At restarts the steps are shared out anew, in proportion to how far each coordinate has lately
//! moved (`steps`). Columns that sit firmly at a bound and rows that are firmly slack are left out
//! of the matrix altogether (`ReducedProblem`). Screening looks at the whole model, and whatever was
//! wrongly left out returns for good. No answer depends on any of this: the stopping test is made
//! on the user's model. A model with shadow rows gets new steps, but is never screened.

mod steps;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::method::{
    Data, Engine, IterationStats, LpEngine, Merit, Operator, ReducedProblem, StepAge,
};
use crate::model::Footprint;
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{DeviceFault, Error, Result};

/// The fewest iterations that repay a device for new steps, which cost several products in f64.
const ITERATIONS_BETWEEN_UPDATES: f64 = 64.0;
/// Before this, the active set changes so fast that much would be wrongly left out, and so pinned.
/// With half this wait, some models took three times as long.
const ITERATIONS_BEFORE_SCREENING: f64 = 512.0;
/// The model is screened once after the first share of that wait. It is reduced then only if no more
/// than the second share of it is active, since the gain is then worth the risk.
const EARLY_LOOK: f64 = 0.5;
const EARLY_SHARE: f64 = 0.25;
/// The least work, in iterations on the CPU, that repays the host for a reduced problem.
const WORK_BETWEEN_REDUCTIONS: f64 = 64.0;
/// A smaller problem is loaded once its iteration would cost this share of the present one's, so
/// that all of them together cost no more to build than the whole.
const WORTHWHILE_SHARE: f64 = 0.5;
/// The active share falls slowly. From above this one, the next screening waits until the
/// iterations have grown by this factor.
const FAR_FROM_WORTHWHILE: f64 = 0.7;
const SCREENING_GROWTH: f64 = 1.4;
/// What is left out may be violated by this share of the merit before it is brought back.
const HARMLESS_VIOLATION: f64 = 0.1;

/// The whole model, as the host holds it.
pub(super) struct FullProblem {
    pub operator: Operator,
    /// Its vectors, with the steps that scaling gave.
    pub data: Arc<Data>,
    pub pool: WorkerPool,
    pub stop: Stop,
    /// How many times faster than the CPU the device iterates, and so how dear host work is.
    pub speed: f64,
    /// The host memory that a reduced problem must leave free, for checks on the user's model.
    pub reserved_bytes: usize,
    /// Whether new steps and screening are host work too, as on a cluster of CPUs.
    pub adapts_on_host: bool,
    /// Whether the host holds only a share of the model, and so cannot build a reduced problem.
    pub is_sharded: bool,
}

/// What a test on the user's model has shown of the reduced problem. It holds for one restart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    #[default]
    None,
    /// No violation of what is left out is harmless.
    Violations,
    /// Each reload only moves the violations on, so a short epoch should run on the whole model.
    Reduction,
}

impl Doubt {
    /// The doubt after this many tests in a row have found a gap that the estimates missed.
    pub fn after(misses: u32) -> Self {
        match misses {
            0 => Self::None,
            1 => Self::Violations,
            _ => Self::Reduction,
        }
    }
}

/// What the active set has learnt since the device was started.
pub(super) struct ActiveSet {
    full: FullProblem,
    /// The cost of an iteration, as a share of one on the whole model.
    share: f64,
    /// The objective's terms in the columns that are left out.
    objective_left_out: f64,
    iterations: u64,
    updated_at: u64,
    reduced_at: u64,
    /// The whole model is not screened before this iteration.
    screen_at: u64,
    doubt: Doubt,
    /// The share before an epoch that doubt has put on the whole model, and otherwise 1.
    suspended_share: f64,
    merit: Merit,
    /// [`IterationStats::coupled_move`] at the last check.
    coupled_move: f64,
    /// False once the device has had no memory for a reduced problem.
    has_room: bool,
    /// The time spent on building and loading reduced problems since this was last taken.
    pub reducing_time: Duration,
}

/// The engine of a whole model, which adapts at restarts if it has an active set.
pub(super) struct AdaptiveEngine<'a> {
    pub engine: &'a mut LpEngine,
    pub active_set: Option<&'a mut ActiveSet>,
    /// The cost of the iterations so far, in iterations on the whole model.
    pub work: &'a mut f64,
}

impl AdaptiveEngine<'_> {
    pub fn doubt(&mut self, doubt: Doubt) {
        self.active_set.iter_mut().for_each(|set| set.doubt = set.doubt.max(doubt));
    }
}

impl Engine for AdaptiveEngine<'_> {
    type Measurement = IterationStats;

    fn iterate(&mut self, count: u32) -> Result<u32> {
        let done = self.engine.iterate(count)?;
        // Work is added one iteration at a time, so that rounding does not depend on the batches.
        let share = self.active_set.as_ref().map_or(1.0, |set| set.share);
        (0..done).for_each(|_| *self.work += share);
        if let Some(set) = &mut self.active_set {
            set.iterations += u64::from(done);
        }
        Ok(done)
    }

    fn measure(&mut self, epoch_length: u64) -> Result<(Merit, IterationStats)> {
        let (merit, mut stats) = self.engine.measure(epoch_length)?;
        if let Some(set) = &mut self.active_set {
            (set.merit, set.coupled_move) = (merit, stats.coupled_move.max(0.0));
            stats.objective += set.objective_left_out;
        }
        Ok((merit, stats))
    }

    /// The snapshot must have been set at this check.
    fn restart(&mut self, sigma: f64) -> Result<()> {
        match self.active_set.as_mut().filter(|set| set.step_age().is_some()) {
            Some(set) => set.restart(self.engine, sigma),
            None => self.engine.restart(sigma),
        }
    }

    fn step_age(&self) -> Option<StepAge> {
        self.active_set.as_ref()?.step_age()
    }
}

impl ActiveSet {
    pub fn new(full: FullProblem) -> Self {
        Self {
            has_room: !full.is_sharded,
            full,
            share: 1.0,
            objective_left_out: 0.0,
            iterations: 0,
            updated_at: 0,
            reduced_at: 0,
            screen_at: 0,
            doubt: Doubt::None,
            suspended_share: 1.0,
            merit: Merit::default(),
            coupled_move: 0.0,
            reducing_time: Duration::ZERO,
        }
    }

    /// Begins the first epoch again, with steps that favour what is active at a warm start.
    pub fn focus(engine: &mut LpEngine, sigma: f64) -> Result<()> {
        if engine.shadow_step.is_some() {
            return Ok(());
        }
        engine.compute(|model| {
            steps::favour_active(model, sigma)?;
            steps::restart(model, sigma, 0.0).map(drop)
        })
    }

    /// Begins an epoch at the snapshot, and learns nothing from the last.
    pub fn return_to_snapshot(engine: &mut LpEngine, sigma: f64) -> Result<()> {
        engine.compute(|model| steps::restart(model, sigma, 0.0).map(drop))
    }

    /// The cost of an iteration, as a share of one on the whole model.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// How many times longer an update takes, in iterations, than where the device makes it.
    fn update_cost(&self) -> f64 {
        if self.full.adapts_on_host { self.full.speed } else { 1.0 }
    }

    fn wait_for_screening(&self) -> f64 {
        ITERATIONS_BEFORE_SCREENING * self.update_cost()
    }

    fn step_age(&self) -> Option<StepAge> {
        let age = self.iterations - self.updated_at;
        let is_due = age as f64 >= ITERATIONS_BETWEEN_UPDATES * self.update_cost();
        // An epoch on the whole model is cut to about twice the cost of one on the reduced problem.
        let total = ((2.0 * self.suspended_share).min(1.0) * self.iterations as f64) as u64;
        is_due.then_some(StepAge { age, total })
    }

    /// Begins an epoch at the snapshot with new steps, and on another problem if screening says so.
    fn restart(&mut self, engine: &mut LpEngine, sigma: f64) -> Result<()> {
        self.updated_at = self.iterations;
        engine.compute(steps::observe_move)?;
        if self.has_room
            && !self.full.data.has_shadows()
            && self.iterations as f64 >= EARLY_LOOK * self.wait_for_screening()
        {
            self.reselect(engine, sigma)?;
        }
        self.full.stop.check()?;
        let base_step = self.full.data.shadow_step();
        let w_move = base_step.map_or(0.0, |step| self.coupled_move / step);
        let balance = engine.compute(|model| steps::restart(model, sigma, w_move))?;
        engine.shadow_step = base_step.map(|step| step / balance);
        Ok(())
    }

    /// Loads the problem that screening asks for, unless the present one is sound and about as small.
    fn reselect(&mut self, engine: &mut LpEngine, sigma: f64) -> Result<()> {
        let doubt = std::mem::take(&mut self.doubt);
        self.suspended_share = 1.0;
        let since_reduction = (self.iterations - self.reduced_at) as f64;
        let may_reduce = since_reduction >= WORK_BETWEEN_REDUCTIONS * self.full.speed;
        // A problem that lacks a column may be infeasible and run off quickly: screen it every time.
        if (!may_reduce || self.iterations < self.screen_at) && self.share == 1.0 {
            return Ok(());
        }
        let screening = engine.compute(|model| model.screen(sigma))?;
        let harmless = HARMLESS_VIOLATION * self.merit.at(sigma) * engine.unit.sqrt();
        let harmless = if doubt == Doubt::None { harmless } else { 0.0 };
        let is_sound = self.share == 1.0 || screening.squared_violation.sqrt() <= harmless;
        let share = (screening.active_size + 1.0) / (self.full.operator.size() + 1) as f64;
        let is_early = self.share == 1.0 && (self.iterations as f64) < self.wait_for_screening();
        if is_early && share > EARLY_SHARE {
            self.screen_at = self.wait_for_screening() as u64;
            return Ok(());
        }
        if share > FAR_FROM_WORTHWHILE {
            self.screen_at = (SCREENING_GROWTH * self.iterations as f64) as u64;
        }
        if is_sound && (share > WORTHWHILE_SHARE * self.share || !may_reduce) {
            return Ok(());
        }
        let began = Instant::now();
        // The old problem goes first, so that two are never in memory.
        engine.transfer().reduce(None, &self.full.stop)?;
        let suspends = doubt == Doubt::Reduction && !is_sound;
        if suspends {
            self.suspended_share = self.share;
        }
        (self.share, self.objective_left_out) = (1.0, 0.0);
        if may_reduce && !suspends && share <= WORTHWHILE_SHARE && self.fits_memory(share) {
            self.reduce(engine, share)?;
        }
        self.reducing_time += began.elapsed();
        Ok(())
    }

    /// Whether the host has room for a reduced problem, and then still for the checks.
    fn fits_memory(&self, share: f64) -> bool {
        let matrix = &self.full.operator.by_column;
        let bytes =
            |each: Footprint| each.bytes(matrix.nonzeros(), matrix.outer_dim() + matrix.inner_dim);
        let whole = Footprint::MODEL.plus(Footprint::TRANSPOSE).plus(Footprint::DEVICE_IN_F64);
        let reduced = share * bytes(whole) as f64;
        memory::fits(reduced as usize + self.full.reserved_bytes)
    }

    fn reduce(&mut self, engine: &mut LpEngine, share: f64) -> Result<()> {
        let FullProblem { operator, data, pool, stop, .. } = &self.full;
        let problem =
            ReducedProblem::new(operator, data, engine.transfer().selection()?, pool, stop)?;
        let objective = problem.objective_left_out;
        self.reduced_at = self.iterations;
        match engine.transfer().reduce(Some(problem), &self.full.stop) {
            Ok(()) => (self.share, self.objective_left_out) = (share, objective),
            // A model that fills its device still solves, on the whole matrix.
            Err(Error::Device { fault: DeviceFault::OutOfMemory, .. }) => self.has_room = false,
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
