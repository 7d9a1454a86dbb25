//! What the phases work on and share, until the pipeline changes the program.

use std::sync::Arc;

use super::Context;
use crate::model::Point;
use crate::schedule::{Allowed, Schedule};
use crate::termination::{EvaluatedPoint, TerminationTest};
use crate::transform::Chain;

pub(crate) struct SolveState<'a, 'b> {
    pub context: &'a mut Context<'b>,
    pub schedule: Schedule,
    /// The phases work on the program at its bottom, and `test` on the one at its top.
    pub chain: Chain,
    pub test: TerminationTest,
}

impl<'a, 'b> SolveState<'a, 'b> {
    pub fn new(context: &'a mut Context<'b>, chain: Chain, test: TerminationTest) -> Self {
        Self { schedule: schedule(context, &chain, &test), context, chain, test }
    }

    /// Starts the schedule afresh, after the chain has changed.
    pub fn begin_again(&mut self) {
        self.schedule = schedule(self.context, &self.chain, &self.test);
    }

    /// Brings a point up the chain and tests it.
    pub fn examine(&mut self, point: &Arc<Point>) -> Arc<EvaluatedPoint> {
        self.test.examine(self.chain.point_up(Arc::clone(point), self.context.pool))
    }

    /// Brings a point up the chain and saves it.
    pub fn save_checkpoint(&mut self, iterations: u64, sigma: f64, point: &Arc<Point>) {
        let mut point =
            Arc::unwrap_or_clone(self.chain.point_up(Arc::clone(point), self.context.pool));
        point.project(&self.test.program.columns, &self.test.program.rows);
        self.context.save_checkpoint(iterations, sigma, point);
    }
}

fn schedule(context: &Context, chain: &Chain, test: &TerminationTest) -> Schedule {
    // Q ties x to the duals, so neither can be polished alone.
    let is_linear = chain.program().hessian.is_none();
    let allowed = Allowed {
        polishing: context.adapts() && is_linear && test.has_cost,
        barrier: context.allows_shortcuts() && context.settings.finish(),
    };
    Schedule::new(chain.program(), allowed)
}
