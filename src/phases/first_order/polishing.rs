//! Feasibility polishing, after Applegate and others (arXiv 2501.07018).
//!
//! The gap often closes long before the last row is within the tolerance. Feasibility alone is far
//! quicker to reach, and with a tiny sigma the iteration seeks little else. Such a run spoils y, so
//! only its x is used. A huge sigma polishes y in the same way. The main run then goes on from its
//! snapshot, which polishing leaves as it is.

use std::sync::Arc;

use super::active_set::ActiveSet;
use super::feasible::{FeasibleParts, Tested};
use crate::method::{
    self, CHECK_INTERVAL, Engine, Flow, IterationStats, LpEngine, Reading, RestartPolicy,
};
use crate::model::{Axis, Point};
use crate::support::stop::Stop;
use crate::termination::TerminationCheck;
use crate::{Progress, Result};

/// Polishing is tried once the gap is within the tolerance and the residuals within this many, and
/// again when the iterations have grown by this factor. Shorter runs end before it would repay.
const LARGEST_EXCESS: f64 = 10.0;
const GROWTH: f64 = 1.25;
const FIRST_ITERATION: u64 = 1024;
/// On some models feasibility is as slow as optimality. An axis that ran out of its budget waits
/// until the iterations have grown by this factor.
const RETRY_GROWTH: u64 = 2;
/// What sigma is divided or multiplied by. 1e3 was much slower to reach feasibility, and 1e6 no quicker.
const SIGMA_FACTOR: f64 = 1e5;
/// An axis may take this share of the iterations so far, and at least this many checks.
const BUDGET_SHARE: f64 = 0.15;
const FEWEST_CHECKS: u64 = 4;
/// The device sees only the violations' norm. That must fall by this many times the factor by
/// which the worst one missed, before a test is worth its cost.
const MARGIN: f64 = 2.0;
/// Polishing seldom narrows the gap, so it is not tried across more than this many tolerances.
const WIDEST_GAP: f64 = 1.5;
/// An axis that a run leaves with this share of its error is violated outside the reduced problem.
const STALLED_SHARE: f64 = 0.7;

const AXES: [Axis; 2] = [Axis::Row, Axis::Column];

/// When to polish, and what has been gained so far.
pub(super) struct Polisher {
    pub feasible: FeasibleParts,
    due_at: u64,
    retry_at: [u64; 2],
    /// The test of a snapshot that is to be polished now.
    pub pending: Option<Tested>,
}

/// The run that polishing borrows.
pub(super) struct MainRun<'a> {
    pub engine: &'a mut LpEngine,
    /// It counts the iterations of polishing too.
    pub policy: &'a mut RestartPolicy,
    pub check: &'a mut TerminationCheck,
    pub stop: &'a Stop,
}

impl Polisher {
    pub fn new() -> Self {
        let feasible = FeasibleParts::default();
        Self { feasible, due_at: FIRST_ITERATION, retry_at: [0; 2], pending: None }
    }

    /// Whether the estimates at a restart call for a test, with a view to polishing.
    pub fn is_due(&mut self, progress: &Progress, tolerance: f64) -> bool {
        let is_near =
            |axis, residual: f64| residual <= LARGEST_EXCESS * tolerance || self.feasible.has(axis);
        let is_due = progress.iterations >= self.due_at
            && progress.gap <= tolerance
            && is_near(Axis::Row, progress.primal_residual)
            && is_near(Axis::Column, progress.dual_residual);
        if is_due {
            self.due_at = (GROWTH * progress.iterations as f64) as u64;
        }
        is_due
    }

    /// Makes the snapshot pending if either of its axes is worth polishing.
    pub fn consider(&mut self, snapshot: Tested, iterations: u64, check: &TerminationCheck) {
        let is_wanted = (0..AXES.len()).any(|slot| self.wants(slot, &snapshot, iterations, check));
        self.pending = is_wanted.then_some(snapshot);
    }

    fn wants(&self, slot: usize, at: &Tested, iterations: u64, check: &TerminationCheck) -> bool {
        let (axis, part) = (AXES[slot], at.on(AXES[slot]));
        iterations >= self.retry_at[slot]
            && part.excess > 1.0
            && self.feasible.kept_gap(axis, at, check) > 1.0
            && self.feasible.gap_with(axis, part.objective, at, check) <= WIDEST_GAP
    }

    /// Polishes the snapshot `point`, and leaves the engine at the start of an epoch there.
    pub fn run(
        &mut self,
        mut point: Arc<Point>,
        mut tested: Tested,
        mut at: MainRun,
    ) -> Result<()> {
        let iterations = at.policy.iterations();
        for (slot, axis) in AXES.into_iter().enumerate() {
            if !at.check.meets_tolerance() && self.wants(slot, &tested, iterations, at.check) {
                let is_spent = self.polish(axis, (&mut point, &mut tested), &mut at)?;
                self.retry_at[slot] = if is_spent { RETRY_GROWTH * iterations } else { 0 };
            }
        }
        match at.check.should_stop() {
            true => Ok(()),
            false => ActiveSet::return_to_snapshot(at.engine, at.policy.sigma()),
        }
    }

    /// Replaces x by one that violates the rows less, or y by one that violates the columns less,
    /// and says whether the budget ran out first.
    fn polish(
        &mut self,
        axis: Axis,
        (point, tested): (&mut Arc<Point>, &mut Tested),
        MainRun { engine, policy, check, stop }: &mut MainRun,
    ) -> Result<bool> {
        let violation = |stats: &IterationStats| match axis {
            Axis::Row => stats.primal_violation.sqrt(),
            Axis::Column => stats.dual_violation.sqrt(),
        };
        let factor = if axis == Axis::Row { 1.0 / SIGMA_FACTOR } else { SIGMA_FACTOR };
        let (sigma, interval) = (factor * policy.sigma(), u64::from(CHECK_INTERVAL));
        let checks = (BUDGET_SHARE * policy.iterations() as f64) as u64 / interval;
        let budget = policy.iterations_left().min(checks.max(FEWEST_CHECKS) * interval);
        let mut own = RestartPolicy::new(true, sigma, false, Some(budget));
        ActiveSet::return_to_snapshot(engine, sigma)?;
        let mut reached = violation(&engine.measure(0)?.1);
        while !own.is_spent() {
            let before = tested.on(axis).excess;
            let goal = reached / (MARGIN * before);
            let ended = method::run(*engine, &mut own, stop, |_, at| {
                reached = violation(&at.measurement);
                Ok(if reached > goal { Flow::Continue(()) } else { Flow::Break(()) })
            })?;
            // A run that the budget has cut short may still have come near enough.
            if ended.is_err() && (stop.is_due() || reached > MARGIN.powi(3) * goal) {
                break;
            }
            let Point { x, y } = engine.transfer().read(Reading::Candidate)?;
            match axis {
                Axis::Row => Arc::make_mut(point).x = x,
                Axis::Column => Arc::make_mut(point).y = y,
            }
            *tested = Tested::new(point, check);
            self.feasible.offer(point, tested, check);
            let excess = tested.on(axis).excess;
            if excess <= 1.0 || excess > STALLED_SHARE * before || !excess.is_finite() {
                break;
            }
        }
        policy.count_aside(own.iterations());
        Ok(own.is_spent() && tested.on(axis).excess > 1.0)
    }
}
