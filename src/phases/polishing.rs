//! Feasibility polishing, after Applegate and others (arXiv 2501.07018).
//!
//! The gap often closes long before the last row is within the tolerance. Feasibility alone is far
//! quicker to reach, and with a tiny sigma the iteration seeks little else. Such a run spoils y, so
//! only its x is used. A huge sigma polishes y in the same way. In an LP, x alone decides the rows'
//! violations and y the columns', so the two make one point. If that fails its test, the first-order
//! phase goes on from its snapshot, which polishing leaves as it is.

use std::sync::Arc;

use super::first_order::{pretest, return_to_snapshot};
use super::{PhaseEnd, SolveState};
use crate::Result;
use crate::method::{self, Engine, Flow, IterationStats, LpEngine, Reading, RestartPolicy};
use crate::model::{Axis, Point};
use crate::termination::Outcome;

/// What sigma is divided or multiplied by. 1e3 was much slower to reach feasibility, and 1e6 no quicker.
const SIGMA_FACTOR: f64 = 1e5;
/// A check sees only the violations' norm. That must fall by this many times the factor by which the
/// worst one missed. A margin of 2 left the worst one just outside, and took 2% more iterations.
const MARGIN: f64 = 4.0;
/// Each of 15 runs that began with a larger miss than this spent its budget in vain.
const LARGEST_MISS: f64 = 300.0;

/// Polishes the engine's snapshot, which is `point`, and leaves it at the start of an epoch there.
pub(crate) fn run(
    engine: &mut LpEngine,
    mut point: Arc<Point>,
    policy: &mut RestartPolicy,
    state: &mut SolveState,
) -> Result<PhaseEnd> {
    let worst = pretest(engine, &state.test)?;
    let (residuals, passing) =
        (state.schedule.estimates().residuals, state.schedule.pretest_tolerance());
    let misses =
        [(Axis::Row, worst.rows, residuals.rows), (Axis::Column, worst.columns, residuals.columns)]
            .map(|(axis, worst, residual)| (axis, (worst / passing).max(residual)));
    if misses.iter().any(|&(_, miss)| miss > LARGEST_MISS) {
        state.schedule.note_polishing(false);
        return Ok(PhaseEnd::Paused);
    }
    let mut is_spent = false;
    for (axis, miss) in misses.into_iter().filter(|&(_, miss)| miss > 1.0) {
        match (polished(engine, axis, miss, policy, state)?, axis) {
            (Some(polished), Axis::Row) => Arc::make_mut(&mut point).x = polished.x,
            (Some(polished), Axis::Column) => Arc::make_mut(&mut point).y = polished.y,
            (None, _) => {
                is_spent = true;
                break;
            }
        }
    }
    state.schedule.note_polishing(is_spent);
    if !is_spent && state.examine(&point)[0] <= state.test.tolerance && state.should_stop() {
        return Ok(PhaseEnd::Done(Outcome::Optimal));
    }
    return_to_snapshot(engine, policy.sigma()).map(|()| PhaseEnd::Paused)
}

/// A point whose violations on `axis` are less by the factor `miss`, unless the budget runs out first.
fn polished(
    engine: &mut LpEngine,
    axis: Axis,
    miss: f64,
    policy: &mut RestartPolicy,
    SolveState { context, schedule, .. }: &mut SolveState,
) -> Result<Option<Point>> {
    let violation = |stats: &IterationStats| match axis {
        Axis::Row => stats.primal_violation.sqrt(),
        Axis::Column => stats.dual_violation.sqrt(),
    };
    let sigma = policy.sigma() * if axis == Axis::Row { 1.0 / SIGMA_FACTOR } else { SIGMA_FACTOR };
    let budget = policy.iterations_left().min(schedule.polishing_budget());
    let mut own = RestartPolicy::new(true, sigma, false, Some(budget));
    return_to_snapshot(engine, sigma)?;
    let mut reached = violation(&engine.measure(0)?.1);
    let goal = reached / (MARGIN * miss);
    // Whether it ends at the goal or at a limit, `reached` tells how far it came.
    let _ = method::run(engine, &mut own, &context.stop, |_, at| {
        reached = violation(&at.measurement);
        Ok(if reached > goal { Flow::Continue(()) } else { Flow::Break(()) })
    })?;
    policy.count_aside(own.iterations());
    schedule.note_iterations(own.iterations());
    // A run that the budget has cut short may still have come near enough.
    let is_near = reached <= MARGIN.powi(2) * goal && !context.stop.is_due();
    is_near.then(|| engine.transfer().read(Reading::Candidate)).transpose()
}
