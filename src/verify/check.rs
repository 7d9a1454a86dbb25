//! The tests behind each verdict.

use std::sync::{Mutex, PoisonError};

use super::{Verdict, Verification, Violation};
use crate::io::StoredSolution;
use crate::model::{Point, Program};
use crate::termination::ray::{self, Effort};
use crate::termination::residuals::{Assessment, assess_each};
use crate::termination::{FEASIBILITY_TOLERANCE, Units};
use crate::{Axis, Criterion, Lp, Settings, Status};

/// How many rows or columns each list holds.
const LISTED: usize = 5;

/// The solution's vectors must be finite, and have the model's lengths.
pub(super) fn run(lp: &Lp, solution: &StoredSolution, settings: &Settings) -> Verification {
    let (tolerance, criterion) = (settings.tolerance(), settings.criterion());
    let program = lp.minimisation().into_owned();
    let units = &Units::of(&program);
    let mut check = Check { lp, program, units, solution, found: Verification::new() };
    let claim = (solution.status)
        .or(solution.dual_ray.as_ref().map(|_| Status::Infeasible))
        .or(solution.primal_ray.as_ref().map(|_| Status::Unbounded));
    match (ray::crossed_bounds(&check.program), claim) {
        (Some(proof), _) => {
            (check.found.verdict, check.found.proof) = (Verdict::Infeasible, proof);
            if claim != Some(Status::Infeasible) {
                check.fault("no point is feasible, as a lower bound lies above its upper bound");
            }
        }
        (None, Some(Status::Infeasible)) => check.infeasibility(),
        (None, Some(Status::Unbounded)) => check.unboundedness(tolerance),
        (None, _) => check.optimality(tolerance, criterion),
    }
    check.found
}

struct Check<'a> {
    lp: &'a Lp,
    program: Program,
    units: &'a Units,
    solution: &'a StoredSolution,
    found: Verification,
}

struct Measured {
    point: Point,
    assessment: Assessment,
    column_errors: Vec<f64>,
}

impl Check<'_> {
    fn infeasibility(&mut self) {
        let Some(guess) = &self.solution.dual_ray else {
            return self.fault("it claims infeasibility, but holds no ray to prove it");
        };
        let floors = self.units.largest();
        let error = ray::dual_sums(&self.program, &floors, guess).error();
        self.found.ray_error = error.is_finite().then_some(error);
        match ray::certify_dual(&self.program, &floors, guess, Effort::full()) {
            Some(ray) => {
                self.found.proof = ray::heaviest_terms(&self.program, &ray, LISTED);
                self.found.verdict = Verdict::Infeasible;
            }
            None => self.fault("its ray does not prove that the model is infeasible"),
        }
    }

    fn unboundedness(&mut self, tolerance: f64) {
        let Some(guess) = &self.solution.primal_ray else {
            return self.fault("it claims unboundedness, but holds no ray to prove it");
        };
        let floors = self.units.largest();
        let error = ray::primal_sums(&self.program, &floors, guess).error();
        self.found.ray_error = error.is_finite().then_some(error);
        if ray::certify_primal(&self.program, &floors, guess, Effort::full()).is_none() {
            self.fault("its ray does not prove that the model is unbounded");
        }
        self.feasibility(None, tolerance.min(FEASIBILITY_TOLERANCE), Criterion::Strict);
        self.found.objective = None;
        self.found.verdict =
            if self.found.passed() { Verdict::Unbounded } else { Verdict::Unproven };
    }

    fn optimality(&mut self, tolerance: f64, criterion: Criterion) {
        let StoredSolution { status, objective, dual_objective, y, .. } = self.solution;
        let Some(measured) = self.feasibility(y.as_deref(), tolerance, criterion) else {
            return;
        };
        if y.is_some() {
            let (dual_error, gap) = self.duals(&measured, criterion);
            if *status == Some(Status::Optimal) {
                self.hold("it claims optimality, but the dual error", dual_error, tolerance);
                self.hold("it claims optimality, but the gap", gap, tolerance);
            }
            if self.found.verdict == Verdict::Feasible && dual_error.max(gap) <= tolerance {
                self.found.verdict = Verdict::Optimal;
            }
        }
        let claims = [
            ("objective", *objective, self.found.objective),
            ("dual objective", *dual_objective, self.found.dual_objective),
        ];
        for (what, claimed, actual) in claims {
            let (Some(claimed), Some(actual)) = (claimed, actual) else { continue };
            let agrees = (claimed - actual).abs()
                / (gap_floor(&measured.assessment, criterion) + actual.abs())
                <= tolerance;
            if !agrees {
                self.fault(&format!("it claims the {what} {claimed:?}, but has {actual:?}"));
            }
        }
    }

    /// Holds x to the bounds and the rows, if there is an x.
    fn feasibility(
        &mut self,
        y: Option<&[f64]>,
        tolerance: f64,
        criterion: Criterion,
    ) -> Option<Measured> {
        let Some(x) = &self.solution.x else {
            self.fault("it holds no point");
            return None;
        };
        let (program, sign) = (&self.program, self.lp.sense().sign());
        let signed = |row: usize| y.map_or(0.0, |y| sign * y[row]);
        let mut point = Point { x: x.clone(), y: (0..program.row_count()).map(signed).collect() };
        point.project(&program.columns, &program.rows);
        let floors = self.units.at(&point);
        let floor =
            |column| if criterion == Criterion::Strict { floors.value(column) } else { 1.0 };
        let outside = |j: usize| (x[j] - point.x[j]).abs() / (floor(j) + point.x[j].abs());
        let bound_errors: Vec<f64> = (0..x.len()).map(outside).collect();
        self.found.worst_bounds = self.worst(Axis::Column, &bound_errors, |j| (x[j], point.x[j]));
        let bound_error = self.found.worst_bounds.first().map_or(0.0, |worst| worst.error);
        // A short step over a bound is taken back, since a large coefficient could turn it into
        // a way to satisfy a row. A point that is far outside is shown as the file has it.
        let is_far =
            |(x, inside): (&f64, &f64)| (x - inside).abs() > tolerance * (1.0 + inside.abs());
        if x.iter().zip(&point.x).any(is_far) {
            point.x.clone_from(x);
        }
        let errors = Mutex::new([vec![0.0; program.row_count()], vec![0.0; x.len()]]);
        let record = |axis, index: usize, error| {
            errors.lock().unwrap_or_else(PoisonError::into_inner)
                [usize::from(axis == Axis::Column)][index] = error;
        };
        let assessment = assess_each(program, &floors, &point, &Default::default(), record);
        let [row_errors, column_errors] =
            errors.into_inner().unwrap_or_else(PoisonError::into_inner);
        let activity = &assessment.activity;
        let row = |i: usize| (activity[i], program.rows.clamp(i, activity[i]));
        self.found.worst_rows = self.worst(Axis::Row, &row_errors, row);
        let [primal_error, _] = criterion.violations(&assessment);
        self.found.objective = Some(sign * assessment.objective + 0.0);
        (self.found.bound_error, self.found.primal_error) = (Some(bound_error), Some(primal_error));
        self.hold("the violation of the columns' bounds", bound_error, tolerance);
        self.hold("the violation of the rows", primal_error, tolerance);
        let is_feasible = bound_error.max(primal_error) <= tolerance;
        self.found.verdict = if is_feasible { Verdict::Feasible } else { Verdict::Violated };
        Some(Measured { point, assessment, column_errors })
    }

    /// Records all about the duals, and returns their error and the gap.
    fn duals(
        &mut self,
        Measured { point, assessment, column_errors }: &Measured,
        criterion: Criterion,
    ) -> (f64, f64) {
        let (program, sign) = (&self.program, self.lp.sense().sign());
        let reduced = |j: usize| {
            let gradient = program.cost[j] + program.hessian_dot(j, &point.x).0;
            (sign * (gradient - program.by_column.dot(j, &point.y)), 0.0)
        };
        self.found.worst_columns = self.worst(Axis::Column, column_errors, reduced);
        self.found.dual_objective = Some(sign * assessment.dual_objective + 0.0);
        let ([_, dual_error], gap) = (criterion.violations(assessment), criterion.gap(assessment));
        (self.found.dual_error, self.found.gap) = (Some(dual_error), Some(gap));
        (dual_error, gap)
    }

    /// The rows or columns with the largest errors. `state` gives one's value and its limit.
    fn worst(
        &self,
        axis: Axis,
        errors: &[f64],
        state: impl Fn(usize) -> (f64, f64),
    ) -> Vec<Violation> {
        let mut violated: Vec<usize> = (0..errors.len()).filter(|&i| errors[i] > 0.0).collect();
        violated.sort_by(|&a, &b| errors[b].total_cmp(&errors[a]));
        let describe = |index: usize| {
            let (value, limit) = state(index);
            let name = self.lp.name_at(axis, index).into_owned();
            Violation { index, name, value, limit, error: errors[index] }
        };
        violated.into_iter().take(LISTED).map(describe).collect()
    }

    fn hold(&mut self, what: &str, error: f64, tolerance: f64) {
        if error > tolerance {
            self.fault(&format!("{what} is {error:.1e}, above the tolerance {tolerance:e}"));
        }
    }

    fn fault(&mut self, reason: &str) {
        self.found.faults.push(reason.to_owned());
    }
}

fn gap_floor(assessment: &Assessment, criterion: Criterion) -> f64 {
    if criterion == Criterion::Strict { assessment.floors.gap } else { 1.0 }
}
