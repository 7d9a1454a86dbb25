//! Crossover, from a point to an optimal basis. It shows the simplex method's answers to the
//! termination test.

use std::sync::Arc;

use crate::model::{Point, Program};
use crate::simplex::{self, Budget, Halt, Listener, Stage};
use crate::termination::{DIRECT_RAY_STEPS, EvaluatedPoint, Outcome, Ray, TerminationTest};
use crate::{Basis, BasisStatus, CrossoverStage};

/// Finds a ray, or an optimal basis whose vertex becomes the best point.
pub(super) fn run(
    start: &Point,
    budget: Budget,
    test: &mut TerminationTest,
    report: &mut dyn FnMut(CrossoverStage, u64, usize),
) -> Result<(Outcome, Option<Basis>), Halt> {
    tested(test, report, |program, listener| simplex::solve(program, start, budget, listener))
}

/// The same for any `pivoting`.
pub(super) fn tested(
    test: &mut TerminationTest,
    report: &mut dyn FnMut(CrossoverStage, u64, usize),
    pivoting: impl FnOnce(&Program, &mut dyn Listener) -> Result<(), Halt>,
) -> Result<(Outcome, Option<Basis>), Halt> {
    let program = test.program.clone();
    let mut listener = VertexTest { test, report, vertex: None, ray: None };
    let halt = pivoting(&program, &mut listener).err();
    match listener {
        VertexTest { ray: Some(outcome), .. } => Ok((outcome, None)),
        VertexTest { vertex: Some((vertex, basis)), .. } => {
            test.consider(Arc::new(vertex));
            Ok((Outcome::Optimal, Some(basis)))
        }
        _ => Err(halt.unwrap_or(Halt::Numerical)),
    }
}

struct VertexTest<'a> {
    test: &'a mut TerminationTest,
    report: &'a mut dyn FnMut(CrossoverStage, u64, usize),
    /// The last vertex that met the tolerance.
    vertex: Option<(EvaluatedPoint, Basis)>,
    ray: Option<Outcome>,
}

impl Listener for VertexTest<'_> {
    fn report(&mut self, stage: Stage, pivots: u64, remaining: usize) {
        let stage = match stage {
            Stage::StartingBasis => CrossoverStage::StartingBasis,
            Stage::PrimalPush => CrossoverStage::PrimalPush,
            Stage::DualPush => CrossoverStage::DualPush,
            Stage::Simplex => CrossoverStage::Simplex,
        };
        (self.report)(stage, pivots, remaining);
    }

    fn accepts_vertex(&mut self, point: Point, basis: Basis) -> bool {
        let (mut vertex, tolerance) = (self.test.measure_exact(point), self.test.tolerance);
        // What is left there is the rounding error of A'y.
        for (z, status) in vertex.assessment.z.iter_mut().zip(&basis.columns) {
            *z = if *status == BasisStatus::Basic { 0.0 } else { *z };
        }
        if vertex.error > tolerance {
            self.test.consider(Arc::new(vertex));
            return false;
        }
        // Another rounding of it may pass without any allowance for rounding errors.
        let is_clean = vertex.assessment.residuals.norm() <= tolerance;
        self.vertex = Some((vertex, basis));
        is_clean
    }

    fn accepts_dual_ray(&mut self, ray: &[f64]) -> bool {
        self.ray = self.test.certify(Ray::Farkas, ray, DIRECT_RAY_STEPS);
        self.ray.is_some()
    }

    fn accepts_primal_ray(&mut self, ray: &[f64]) -> bool {
        self.ray = self.test.certify(Ray::Improving, ray, DIRECT_RAY_STEPS);
        self.ray.is_some()
    }
}
