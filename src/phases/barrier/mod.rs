//! The barrier phase: a regularised primal-dual interior-point method, with Mehrotra's predictor
//! and corrector and Gondzio's centrality correctors. `docs/barrier.md` gives the formulas.
//!
//! From the outside in:
//! - `phase` runs the ordering and the attempts that the schedule asks for, beside any GPU.
//! - `working_set` makes attempts on a part of a lopsided LP, and adds what their points violate.
//! - `attempt` chooses which problems to solve, proposes their points and rays, and gives up.
//! - `problem` is the scaled program in equality form, and `iterate` a primal-dual point of it.
//! - `newton` takes one predictor-corrector step.
//! - `kkt` solves the KKT system, by way of the `normal` equations and Q's `coupled` columns.
//! - `structure` and `supernodes` are the symbolic factorisation; `factor` and `update` the numeric.
//!
//! *Work* is in the schedule's unit, which is a nanosecond of a typical core.

mod attempt;
mod coupled;
mod factor;
mod iterate;
mod kkt;
mod newton;
mod normal;
mod phase;
mod problem;
mod structure;
mod supernodes;
mod task;
#[cfg(test)]
mod tests;
mod update;
mod vector;
mod working_set;

pub(crate) use self::attempt::Proposal;
use self::attempt::{Attempt, Errors};
use self::kkt::KktSystem;
pub(crate) use self::phase::BarrierPhase;
use self::structure::{FactorStructure, Formulation};
pub(crate) use self::task::Task;
use crate::model::Point;
use crate::support::memory;
use crate::support::stop::Stop;

/// The phase is optional and other programs need room too, so it takes one part in this many of the
/// free memory. It may always take the second amount if that is free.
const MEMORY_PARTS: usize = 4;
const LEAST_MEMORY_BUDGET: usize = 400 << 20;
/// What is taken to be free where the system does not say.
const ASSUMED_FREE_MEMORY: usize = 2 << 30;
/// What it takes beside the factor: a scaled and indexed copy of the matrix, and its vectors.
const BYTES_PER_NONZERO: usize = 20;
const BYTES_PER_ROW_OR_COLUMN: usize = 100;
const BYTES_PER_FINITE_BOUND: usize = 100;

/// The work of a direction beside its triangular solves: products with A, and passes over vectors.
const DIRECTION_WORK_PER_NONZERO: f64 = 3.0;
const DIRECTION_WORK_PER_ROW_OR_COLUMN: f64 = 25.0;
/// The steps that an attempt is expected to take.
const EXPECTED_STEPS: f64 = 25.0;
/// A step costs a predictor, a corrector, and about as much again for its residuals and refinement.
const DIRECTIONS_PER_STEP: f64 = 3.0;
/// Gondzio's correctors stop once they gain little, so only this share of them is expected to run.
const SHARE_OF_CORRECTORS_USED: f64 = 0.7;
/// As in Gondzio's rule, a dearer factorisation is worth more correctors: this many more each time
/// that its cost doubles beside a direction's. Each gains less than the last, hence the limit.
/// Without correctors, attempts took 17% more steps.
const CORRECTORS_PER_DOUBLING: f64 = 0.5;
const MOST_CORRECTORS: f64 = 6.0;

/// The normal equations' ordering and the structure of their factor, which every attempt shares.
pub(crate) struct SymbolicFactorisation {
    structure: FactorStructure,
    /// The work of finding one direction with the factor.
    direction_work: f64,
    attempted: bool,
    is_partial: bool,
    /// Cold starts would end the same way again, so only one attempt makes them.
    has_started_cold: bool,
}

impl SymbolicFactorisation {
    /// A quick estimate of the work of [`Self::new`]. It is infinite if no factor can fit the memory.
    pub fn analysis_work(task: Task) -> f64 {
        bytes_for_factor(task).map_or(f64::INFINITY, |_| Formulation::choose(task).analysis_work())
    }

    /// `None` if the factor would not fit the budget or the free memory, or if `stop` falls due.
    pub fn new(task: Task, stop: &Stop) -> Option<Self> {
        let structure =
            FactorStructure::new(task, Formulation::choose(task), bytes_for_factor(task)?, stop)?;
        Some(Self::with(task, structure))
    }

    fn with(task: Task, structure: FactorStructure) -> Self {
        let direction_work = passes_work(task) + structure.supernodes.solving_work();
        Self {
            structure,
            direction_work,
            attempted: false,
            is_partial: false,
            has_started_cold: false,
        }
    }

    /// For a working set, whose rays prove nothing.
    fn for_working_set(self, is_cold: bool) -> Self {
        Self { is_partial: true, has_started_cold: !is_cold, ..self }
    }

    /// The most centrality correctors in a step.
    fn correctors(&self) -> usize {
        let ratio = self.structure.factorising_work() / self.direction_work.max(1.0);
        (1.0 + CORRECTORS_PER_DOUBLING * (1.0 + ratio).log2()).min(MOST_CORRECTORS) as usize
    }

    /// An estimate of the work of a whole [`Self::run`].
    pub fn work(&self) -> f64 {
        EXPECTED_STEPS * self.step_work()
    }

    fn step_work(&self) -> f64 {
        let directions = DIRECTIONS_PER_STEP + SHARE_OF_CORRECTORS_USED * self.correctors() as f64;
        self.structure.factorising_work() + directions * self.direction_work
    }

    /// Takes barrier steps from `start` until `accept` says yes, progress ends or `stop` falls due,
    /// and returns the number of steps. Points are proposed once they are near `tolerance`.
    /// `before_step` is told each step's work, and the errors that it starts from.
    fn run(
        &mut self,
        task: Task,
        start: &Point,
        tolerance: f64,
        stop: &Stop,
        accept: &mut dyn FnMut(Proposal) -> bool,
        before_step: &mut dyn FnMut(f64, Errors),
    ) -> u64 {
        // A reduced matrix may have taken the memory that was free at the analysis.
        if bytes_for_factor(task).is_none_or(|bytes| bytes < self.structure.factor_bytes()) {
            return 0;
        }
        let (kkt, correctors) = (KktSystem::new(task, &self.structure), self.correctors());
        // A retry is the last resort, and spares no effort.
        let is_frugal = !(task.is_quadratic() || self.attempted || self.is_partial);
        let step_work = self.step_work();
        let mut attempt = Attempt {
            task,
            kkt,
            correctors,
            tolerance,
            stop,
            accept,
            before_step: &mut |errors| before_step(step_work, errors),
            is_frugal,
            is_partial: self.is_partial,
            steps: 0,
        };
        self.has_started_cold |= attempt.run(start, !self.has_started_cold) != Some(false);
        self.attempted = true;
        attempt.steps
    }
}

/// The work of a direction beside its triangular solves.
fn passes_work(task: Task) -> f64 {
    DIRECTION_WORK_PER_NONZERO * (task.nonzeros() + task.hessian_nonzeros()) as f64
        + DIRECTION_WORK_PER_ROW_OR_COLUMN * task.rows_and_columns() as f64
}

/// The memory that is left for the factor, if any is.
fn bytes_for_factor(task: Task) -> Option<usize> {
    let refinement = if task.has_coupled_columns() { coupled::BYTES_PER_ROW_OR_COLUMN } else { 0 };
    let overhead = BYTES_PER_NONZERO * (task.nonzeros() + task.hessian_nonzeros() / 2)
        + (BYTES_PER_ROW_OR_COLUMN + refinement) * task.rows_and_columns()
        + BYTES_PER_FINITE_BOUND * task.finite_bounds();
    memory_budget(memory::available(), task.reserved_bytes).checked_sub(overhead)
}

fn memory_budget(available: usize, reserved: usize) -> usize {
    let known = if available == usize::MAX { ASSUMED_FREE_MEMORY } else { available };
    let free = known.saturating_sub(reserved);
    (free / MEMORY_PARTS).max(LEAST_MEMORY_BUDGET).min(free)
}
