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
    CHECK_INTERVAL, Data, Engine, IterationStats, LpEngine, Merit, Operator, ReducedProblem,
    StepAge,
};
use crate::model::{Footprint, Share};
use crate::phases::SolveState;
use crate::schedule::{Reload, Schedule};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{DeviceFault, Error, Result};

/// The whole model, as the host holds it.
pub(super) struct FullProblem {
    pub operator: Operator,
    /// Its vectors, with the steps that scaling gave.
    pub data: Arc<Data>,
    pub pool: WorkerPool,
    pub stop: Stop,
    /// The host memory that a reduced problem must leave free, for checks on the user's model.
    pub reserved_bytes: usize,
    pub share: Share,
}

/// What the active set has learnt since the device was started.
pub(super) struct ActiveSet {
    full: FullProblem,
    /// The objective's terms in the columns that are left out.
    objective_left_out: f64,
    /// The iterations so far, and at the last new steps.
    iterations: u64,
    updated_at: u64,
    /// [`IterationStats::coupled_move`] at the last check.
    coupled_move: f64,
    /// False once the device has had no memory for a reduced problem.
    has_room: bool,
    /// The time spent on building and loading reduced problems since this was last taken.
    pub reducing_time: Duration,
}

/// The engine of a whole model, which adapts at restarts if it has an active set.
pub(super) struct AdaptiveEngine<'a, 'b, 'c> {
    pub engine: &'a mut LpEngine,
    pub active_set: Option<&'a mut ActiveSet>,
    pub state: &'a mut SolveState<'b, 'c>,
}

impl Engine for AdaptiveEngine<'_, '_, '_> {
    type Measurement = IterationStats;

    fn iterate(&mut self, count: u32) -> Result<u32> {
        let done = self.engine.iterate(count)?;
        self.state.schedule.note_iterations(done.into());
        self.active_set.iter_mut().for_each(|set| set.iterations += u64::from(done));
        Ok(done)
    }

    fn measure(&mut self, epoch_length: u64) -> Result<(Merit, IterationStats)> {
        let (merit, mut stats) = self.engine.measure(epoch_length)?;
        if let Some(set) = &mut self.active_set {
            set.coupled_move = stats.coupled_move.max(0.0);
            stats.objective += set.objective_left_out;
        }
        Ok((merit, stats))
    }

    /// The snapshot must have been set at this check.
    fn restart(&mut self, sigma: f64) -> Result<()> {
        match &mut self.active_set {
            Some(set) => set.restart(self.engine, sigma, &mut self.state.schedule),
            None => self.engine.restart(sigma),
        }
    }

    fn step_age(&self) -> Option<StepAge> {
        self.active_set.as_ref()?.step_age()
    }
}

/// Begins an epoch at the snapshot, and learns nothing from the last.
pub(crate) fn return_to_snapshot(engine: &mut LpEngine, sigma: f64) -> Result<()> {
    engine.compute(|model| steps::restart(model, sigma, 0.0).map(drop))
}

impl ActiveSet {
    pub fn new(full: FullProblem) -> Self {
        Self {
            has_room: true,
            full,
            objective_left_out: 0.0,
            iterations: 0,
            updated_at: 0,
            coupled_move: 0.0,
            reducing_time: Duration::ZERO,
        }
    }

    /// Begins the first epoch again, with steps that favour what is active at a warm start.
    pub fn focus(engine: &mut LpEngine, sigma: f64) -> Result<()> {
        if engine.shadow_step.is_some() {
            return Ok(());
        }
        engine.compute(|model| steps::favour_active(model, sigma))?;
        return_to_snapshot(engine, sigma)
    }

    fn step_age(&self) -> Option<StepAge> {
        let (age, total) = (self.iterations - self.updated_at, self.iterations);
        (age >= CHECK_INTERVAL.into()).then_some(StepAge { age, total })
    }

    /// Begins an epoch at the snapshot, with new steps and on another problem if those are due.
    pub fn restart(
        &mut self,
        engine: &mut LpEngine,
        sigma: f64,
        schedule: &mut Schedule,
    ) -> Result<()> {
        if self.step_age().is_none() {
            return engine.restart(sigma);
        }
        self.updated_at = self.iterations;
        engine.compute(steps::observe_move)?;
        if self.has_room && !self.full.data.has_shadows() && schedule.is_screening_due() {
            self.reselect(engine, sigma, schedule)?;
        }
        self.full.stop.check()?;
        let base_step = self.full.data.shadow_step;
        let w_move = base_step.map_or(0.0, |step| self.coupled_move / step);
        let balance = engine.compute(|model| steps::restart(model, sigma, w_move))?;
        engine.shadow_step = base_step.map(|step| step / balance);
        Ok(())
    }

    /// Screens the whole model, and loads the problem that the schedule then asks for.
    fn reselect(
        &mut self,
        engine: &mut LpEngine,
        sigma: f64,
        schedule: &mut Schedule,
    ) -> Result<()> {
        let screening = engine.compute(|model| model.screen(sigma))?;
        let is_sound = schedule.share() == 1.0 || screening.squared_violation == 0.0;
        let share = (screening.active_size + 1.0)
            / (self.full.share.ranks.sum(self.full.operator.size()) + 1) as f64;
        let reload = schedule.after_screening(share, is_sound);
        if reload == Reload::Nothing {
            return Ok(());
        }
        let began = Instant::now();
        // The old problem goes first, so that two are never in memory.
        engine.transfer().reduce(None, &self.full.stop)?;
        self.objective_left_out = 0.0;
        let is_reduced =
            reload == Reload::Reduced && self.fits_memory(share) && self.reduce(engine)?;
        schedule.note_reload(if is_reduced { share } else { 1.0 });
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
        self.full.share.ranks.all(memory::fits(reduced as usize + self.full.reserved_bytes))
    }

    /// Builds and loads the problem of the last screening, and says whether the device had room.
    fn reduce(&mut self, engine: &mut LpEngine) -> Result<bool> {
        let FullProblem { operator, data, share, pool, .. } = &self.full;
        let problem =
            ReducedProblem::new(operator, data, engine.transfer().selection()?, share, pool);
        let objective = problem.objective_left_out;
        match engine.transfer().reduce(Some(problem), &self.full.stop) {
            Ok(()) => self.objective_left_out = objective,
            // A model that fills its device still solves, on the whole matrix.
            Err(Error::Device { fault: DeviceFault::OutOfMemory, .. }) => self.has_room = false,
            Err(error) => return Err(error),
        }
        Ok(self.has_room)
    }
}
