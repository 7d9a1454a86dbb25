//! Decides whether a point or a ray ends the solve, and keeps the best point.

use std::sync::Arc;

use super::ray::{self, Effort};
use super::residuals::{Assessment, assess_each};
use super::{Criterion, Norms, Units};
use crate::model::{Matrix, Point, Program, ProofTerm, Status};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// A row is plainly violated if it misses by this many tolerances of 1 plus its bound, and by at
/// least the second share. Both are far beyond what an ordinary answer shows.
const PLAIN_VIOLATION_TOLERANCES: f64 = 1e4;
const PLAIN_VIOLATION_SHARE: f64 = 1e-2;

/// How a solve ended, with its evidence.
pub(crate) enum Outcome {
    /// The best point meets the tolerance.
    Optimal,
    /// A verified Farkas ray.
    Infeasible(Vec<f64>),
    CrossedBounds(Vec<ProofTerm>),
    /// A verified ray. The model is unbounded only if it also has a feasible point.
    ImprovingRay(Vec<f64>),
    Stopped(Status),
}

/// A ray in the rows' duals, or one in the columns' values.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ray {
    Farkas,
    Improving,
}

/// A point of the user's model, and all that is known of it.
#[derive(Clone)]
pub(crate) struct EvaluatedPoint {
    pub point: Arc<Point>,
    pub assessment: Assessment,
    pub error: f64,
}

/// Clones share their arrays, so a phase on another thread can have one of its own.
#[derive(Clone)]
pub(crate) struct TerminationTest {
    /// The user's model, as a minimisation.
    pub program: Program,
    pub units: Arc<Units>,
    /// The proof, if a lower bound is above its upper bound.
    crossed_bounds: Option<Vec<ProofTerm>>,
    pub tolerance: f64,
    pub criterion: Criterion,
    /// With no cost, y = 0 is optimal, and only feasibility is left to reach.
    pub has_cost: bool,
    /// Whether to go on, for now, from a point that passes only because of its huge terms.
    pub seeks_cleaner_point: bool,
    /// A cleaner point has no larger error than this.
    clean_error: f64,
    /// The floors that an estimate of the error should use: those of the last point that was measured.
    pub floors: Norms,
    /// Whether the best point, although it passes, is known to be far from every optimum.
    pub is_refuted: bool,
    pub pool: WorkerPool,
    /// It ends the refinement of a ray.
    pub stop: Stop,
    /// It has no z while it is the starting point. [`Self::into_answer`] supplies that.
    pub best: Arc<EvaluatedPoint>,
}

impl TerminationTest {
    /// `significant` is the program's matrix without its negligible entries.
    pub fn new(
        program: &Program,
        significant: &Matrix,
        criterion: Criterion,
        tolerance: f64,
        start: Point,
        pool: &WorkerPool,
    ) -> Self {
        Self::in_units(
            program,
            Units::new(program, significant, pool).into(),
            criterion,
            tolerance,
            start,
            pool,
        )
    }

    pub fn in_units(
        program: &Program,
        units: Arc<Units>,
        criterion: Criterion,
        tolerance: f64,
        start: Point,
        pool: &WorkerPool,
    ) -> Self {
        let has_cost = program.has_cost();
        let mut best = evaluated(program, &units, criterion, has_cost, start.into(), pool);
        // The start is seldom the answer, and its z would be held through the peak of memory.
        best.assessment.z = Vec::new();
        Self {
            program: program.clone(),
            tolerance,
            criterion,
            has_cost,
            seeks_cleaner_point: criterion == Criterion::Strict,
            floors: if criterion == Criterion::Strict {
                units.largest().norms()
            } else {
                Norms::ONE
            },
            best: Arc::new(best),
            pool: pool.clone(),
            stop: Stop::default(),
            units,
            crossed_bounds: ray::crossed_bounds(program),
            clean_error: tolerance,
            is_refuted: false,
        }
    }

    /// The outcome if it needs no iteration. A `warm` start has had its search for a cleaner point.
    pub fn at_start(&self, warm: bool) -> Option<Outcome> {
        let is_optimal = if warm { self.meets_tolerance() } else { self.should_stop() };
        let crossed = self.crossed_bounds.clone().map(Outcome::CrossedBounds);
        crossed.or(is_optimal.then_some(Outcome::Optimal))
    }

    /// The best point, with all that is known of it.
    pub fn into_answer(self) -> Arc<EvaluatedPoint> {
        let lacks_z = self.best.assessment.z.len() < self.program.column_count();
        match self.program.share.ranks.any(lacks_z) {
            true => Arc::new(self.measure(Arc::clone(&self.best.point))),
            false => self.best,
        }
    }

    /// Whether the best point may be called optimal.
    pub fn meets_tolerance(&self) -> bool {
        self.best.error <= self.tolerance
    }

    /// Whether to stop looking. With huge terms a point may pass although a row is plainly violated,
    /// or although the objective's constant magnifies its gap. A little more work then often finds
    /// a cleaner point, or a proof that there is none.
    pub fn should_stop(&self) -> bool {
        let share = (PLAIN_VIOLATION_TOLERANCES * self.tolerance).max(PLAIN_VIOLATION_SHARE);
        let is_plainly_violated = |(row, &activity): (usize, &f64)| {
            let nearest = self.program.rows.clamp(row, activity);
            (activity - nearest).abs() > share * (1.0 + nearest.abs())
        };
        let mut activities = self.best.assessment.activity.iter().enumerate();
        let mut is_unclean = || {
            self.best.error > self.clean_error
                || self.best.assessment.residuals.gap > self.tolerance
                || self.program.share.ranks.any(activities.any(is_plainly_violated))
        };
        self.meets_tolerance() && !(self.seeks_cleaner_point && is_unclean())
    }

    /// Goes on for now, unless a point has the square of the tolerance or a proof is found.
    pub fn seek_cleaner_point(&mut self) {
        (self.seeks_cleaner_point, self.clean_error) = (true, self.tolerance.powi(2));
    }

    /// Measures a point, learns the floors from it, and keeps it if it is the best so far.
    pub fn examine(&mut self, point: Arc<Point>) -> Arc<EvaluatedPoint> {
        let found = Arc::new(self.measure(point));
        if self.criterion == Criterion::Strict && found.error.is_finite() {
            self.floors = found.assessment.floors;
        }
        self.consider(Arc::clone(&found));
        found
    }

    /// Measures a point of the user's model.
    pub fn measure(&self, point: impl Into<Arc<Point>>) -> EvaluatedPoint {
        evaluated(
            &self.program,
            &self.units,
            self.criterion,
            self.has_cost,
            point.into(),
            &self.pool,
        )
    }

    /// The same for the result of an exact finish. Only that is excused its rounding errors, since
    /// the iteration may yet find a point without them.
    pub fn measure_exact(&self, point: Point) -> EvaluatedPoint {
        let found = self.measure(point);
        let excused = self.criterion.error(&found.assessment.residuals);
        EvaluatedPoint {
            error: if found.error.is_finite() { excused } else { found.error },
            ..found
        }
    }

    /// Keeps a point that this test or a clone of it has measured, if it is the best so far.
    pub fn consider(&mut self, found: Arc<EvaluatedPoint>) {
        // Far from the optimum the worst row's error is near 1 for any point, and ranks nothing.
        let rank = |point: &EvaluatedPoint| {
            let residuals = &point.assessment.residuals;
            point.error
                + if self.criterion == Criterion::Strict {
                    residuals.in_own_units
                } else {
                    residuals.norm()
                }
        };
        let is_better = !self.meets_tolerance() && rank(&found) < rank(&self.best);
        if found.error <= self.tolerance || is_better {
            self.best = found;
        }
    }

    /// The largest floors of any column's value and of any row's dual, which weigh a ray's violation.
    pub fn ray_floors(&self) -> (f64, f64) {
        let floors = self.units.largest();
        let values = (0..self.program.column_count()).map(|column| floors.value(column));
        let duals = (0..self.program.row_count()).map(|row| floors.dual(row));
        let largest = |own| self.program.share.ranks.max_of_some(own).unwrap_or(1.0);
        (largest(values.reduce(f64::max)), largest(duals.reduce(f64::max)))
    }

    /// Tests a guess at a ray, after refining it for this many `steps` at most.
    pub fn certify(&self, kind: Ray, guess: &[f64], steps: usize) -> Option<Outcome> {
        let outcome = if kind == Ray::Farkas { Outcome::Infeasible } else { Outcome::ImprovingRay };
        self.refined_ray(&self.program, kind, guess, steps).map(outcome)
    }

    /// The ray that `guess` refines to, if it holds on `program`.
    pub fn refined_ray(
        &self,
        program: &Program,
        kind: Ray,
        guess: &[f64],
        steps: usize,
    ) -> Option<Vec<f64>> {
        let certify = if kind == Ray::Farkas { ray::certify_dual } else { ray::certify_primal };
        certify(program, &self.units.largest(), guess, Effort { steps, stop: self.stop.clone() })
    }
}

fn evaluated(
    program: &Program,
    units: &Units,
    criterion: Criterion,
    has_cost: bool,
    mut point: Arc<Point>,
    pool: &WorkerPool,
) -> EvaluatedPoint {
    if !has_cost {
        Arc::make_mut(&mut point).y.fill(0.0);
    }
    // A device's point is projected already, and stays shared with it.
    if !point.is_projected(&program.columns, &program.rows, pool) {
        Arc::make_mut(&mut point).project(&program.columns, &program.rows);
    }
    let (floors, is_finite) = pool.join(|| units.at(&point), || point.is_finite());
    let assessment = assess_each(program, &floors, &point, pool, |_, _, _| ());
    let is_finite = program.share.ranks.all(is_finite);
    let error = criterion.error(&assessment.residuals).max(assessment.with_rounding);
    let error = if is_finite { error } else { f64::INFINITY };
    EvaluatedPoint { point, assessment, error }
}
