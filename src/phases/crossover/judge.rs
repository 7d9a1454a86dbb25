//! Shows the simplex method's answers to the termination check, and its progress to the user.

use std::sync::Arc;

use crate::model::Point;
use crate::phases::Context;
use crate::simplex::{Listener, Stage};
use crate::termination::{Outcome, TerminationCheck, narrow};
use crate::{Basis, BasisStatus, CrossoverProgress, CrossoverStage, Event};

pub(super) struct Judge<'a, 'b> {
    check: &'a mut TerminationCheck,
    /// An outcome that stands unless a vertex refutes it.
    doubted: Option<&'a Outcome>,
    context: &'a mut Context<'b>,
    earlier_pivots: u64,
    pub found: Option<(Outcome, Option<Basis>)>,
}

impl<'a, 'b> Judge<'a, 'b> {
    pub fn new(
        check: &'a mut TerminationCheck,
        doubted: Option<&'a Outcome>,
        context: &'a mut Context<'b>,
    ) -> Self {
        Self { check, doubted, earlier_pivots: context.pivots, context, found: None }
    }

    fn accepts(&mut self, outcome: Option<Outcome>) -> bool {
        self.found = outcome.map(|outcome| (outcome, None));
        self.found.is_some()
    }
}

impl Listener for Judge<'_, '_> {
    fn report(&mut self, stage: Stage, pivots: u64, remaining: usize) {
        let stage = match stage {
            Stage::StartingBasis => CrossoverStage::StartingBasis,
            Stage::PrimalPush => CrossoverStage::PrimalPush,
            Stage::DualPush => CrossoverStage::DualPush,
            Stage::Simplex => CrossoverStage::Simplex,
        };
        let (pivots, seconds) = (self.earlier_pivots + pivots, self.context.began.elapsed());
        self.context.pivots = pivots;
        let progress =
            CrossoverProgress { stage, pivots, remaining, seconds: seconds.as_secs_f64() };
        self.context.tell(Event::Crossover(progress));
    }

    fn accepts_vertex(&mut self, point: Point, basis: Basis) -> bool {
        let (mut vertex, program) = (self.check.measure(point), &self.check.program);
        let refutes = match self.doubted {
            Some(Outcome::Infeasible(ray)) => narrow::refutes_dual_ray(program, &vertex, ray),
            Some(Outcome::ImprovingRay(ray)) => narrow::refutes_primal_ray(program, &vertex, ray),
            _ => true,
        };
        if !refutes {
            return false;
        }
        // What is left there is the rounding error of A'y.
        for (z, status) in vertex.assessment.z.iter_mut().zip(&basis.columns) {
            *z = if *status == BasisStatus::Basic { 0.0 } else { *z };
        }
        self.found =
            (vertex.error <= self.check.tolerance).then_some((Outcome::Optimal, Some(basis)));
        self.check.consider(Arc::new(vertex));
        self.found.is_some()
    }

    fn accepts_dual_ray(&mut self, ray: &[f64]) -> bool {
        self.accepts(self.check.certify_users_dual_ray(ray))
    }

    fn accepts_primal_ray(&mut self, ray: &[f64]) -> bool {
        self.accepts(self.check.certify_users_primal_ray(ray))
    }
}
