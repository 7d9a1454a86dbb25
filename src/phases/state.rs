//! What the phases work on and share, until the pipeline changes the program.

use std::sync::Arc;

use super::first_order::ScaledProgram;
use super::{Context, PhaseEnd};
use crate::Result;
use crate::device::cluster;
use crate::method::Operator;
use crate::model::{Axis, Point, Program};
use crate::schedule::{Allowed, Schedule};
use crate::termination::{Ray, TerminationTest};
use crate::transform::Chain;

/// If rank 0 of a cluster holds the whole model, the others have the chain and the test of an empty one.
/// So the phases ask what they need to know here, where all ranks get rank 0's answer.
pub(crate) struct SolveState<'a, 'b> {
    pub context: &'a mut Context<'b>,
    pub schedule: Schedule,
    /// The phases work on the program at its bottom, and `test` on the one at its top.
    pub chain: Chain,
    pub test: TerminationTest,
    /// This rank's share of that bottom program, and its whole matrix, once rank 0 has divided it.
    divided: Option<(Program, Operator)>,
}

impl<'a, 'b> SolveState<'a, 'b> {
    pub fn new(context: &'a mut Context<'b>, chain: Chain, test: TerminationTest) -> Self {
        Self {
            schedule: schedule(context, chain.program(), &test),
            context,
            chain,
            test,
            divided: None,
        }
    }

    /// Starts the schedule afresh, after the chain has changed.
    pub fn begin_again(&mut self) {
        self.divided = None;
        self.schedule = schedule(self.context, self.program(), &self.test);
    }

    /// What this process iterates on.
    pub fn program(&self) -> &Program {
        self.divided.as_ref().map_or(self.chain.program(), |(share, _)| share)
    }

    pub fn is_divided(&self) -> bool {
        self.divided.is_some()
    }

    /// Deals the bottom program out to the ranks, and starts the schedule afresh.
    pub fn divide(&mut self) -> Result<()> {
        let whole = self.chain.program();
        let divide = |Context { ranks, pool, own_stop, .. }: &mut Context| {
            let operator =
                ranks.agree(Operator::until(Arc::clone(&whole.by_column), pool, own_stop))?;
            cluster::divide(whole, &operator, ranks, pool, own_stop).map(|share| (share, operator))
        };
        self.divided = Some(self.context.timed(|t| &mut t.load, divide)?);
        self.test.has_cost = self.context.ranks.follow(self.test.has_cost);
        self.test.floors = self.context.ranks.lead(self.test.floors);
        self.schedule = schedule(self.context, self.program(), &self.test);
        Ok(())
    }

    /// A point of the bottom program, from this process's own.
    pub fn gathered(&self, own: Arc<Point>) -> Arc<Point> {
        let Some((Program { share, .. }, _)) = &self.divided else { return own };
        let (x, y) =
            (share.to_runs(Axis::Column, &own.x).into(), share.to_runs(Axis::Row, &own.y).into());
        Arc::new(Point { x, y })
    }

    /// The same for its scaling.
    pub fn gathered_program(&self, own: ScaledProgram) -> ScaledProgram {
        let Some((Program { share, .. }, operator)) = &self.divided else { return own };
        let (program, scaling) =
            (self.chain.program().without_constants(), own.scaling.of_runs(share).into());
        ScaledProgram { program, operator: operator.clone(), scaling }
    }

    pub fn point_up(&self, own: &Arc<Point>) -> Arc<Point> {
        self.chain.point_up(self.gathered(Arc::clone(own)), self.context.pool)
    }

    pub fn point_down(&self, users: Arc<Point>) -> Point {
        let point = self.chain.point_down(users);
        match &self.divided {
            Some((own, _)) => own.share.to_owners(&point),
            None => Arc::unwrap_or_clone(point),
        }
    }

    /// Brings a point up and tests it. It returns its error, and the part of that from complementarity.
    pub fn examine(&mut self, own: &Arc<Point>) -> [f64; 2] {
        let found = self.test.examine(self.point_up(own));
        self.test.floors = self.context.ranks.lead(self.test.floors);
        self.context.ranks.lead([found.error, found.assessment.complementarity])
    }

    pub fn meets_tolerance(&self) -> bool {
        self.context.ranks.follow(self.test.meets_tolerance())
    }

    pub fn should_stop(&self) -> bool {
        self.context.ranks.follow(self.test.should_stop())
    }

    /// The end of the phase, if a guess at a ray passes its test within this many `steps`.
    pub fn certify(&self, kind: Ray, own: Arc<Point>, steps: usize) -> Option<PhaseEnd> {
        let guess = self.gathered(own);
        let ray = if kind == Ray::Farkas { &guess.y } else { &guess.x };
        let certify = |ray: &[f64]| self.chain.certify(kind, ray, steps, &self.test);
        let exact = || {
            let workers = (self.context.pool, &self.context.own_stop);
            (kind == Ray::Farkas)
                .then(|| crate::conflict::among_largest(self.chain.program(), ray, workers))?
        };
        let end = exact()
            .and_then(|ray| certify(&ray))
            .or_else(|| certify(ray))
            .map_or(PhaseEnd::Paused, PhaseEnd::from);
        Some(self.agreed(end)).filter(|end| !matches!(end, PhaseEnd::Paused))
    }

    /// Rank 0's `end`. In a sharded solve all have found the same, each with its part of the evidence.
    pub fn agreed(&self, end: PhaseEnd) -> PhaseEnd {
        if self.test.program.share.is_whole() { end.of_rank_0(&self.context.ranks) } else { end }
    }

    /// Brings a point up and saves it.
    pub fn save_checkpoint(&mut self, iterations: u64, sigma: f64, own: &Arc<Point>) {
        let mut point = Arc::unwrap_or_clone(self.point_up(own));
        point.project(&self.test.program.columns, &self.test.program.rows);
        self.context.save_checkpoint(iterations, sigma, point);
    }
}

fn schedule(context: &Context, program: &Program, test: &TerminationTest) -> Schedule {
    let allowed = Allowed {
        // Q ties x to the duals, so neither can be polished alone.
        polishing: context.adapts() && program.hessian.is_none() && test.has_cost,
        barrier: context.allows_shortcuts()
            && context.settings.finish()
            && test.program.share.is_whole(),
    };
    Schedule::new(program, allowed)
}
