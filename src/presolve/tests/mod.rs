//! Each reduction, and all together, against the optimality conditions and the checks of rays.

mod edges;
mod planted;
mod quadratic;

use fastrand::Rng;

use super::Presolved;
use super::reductions::{self, EACH, Reduction, Workspace};
use crate::model::{Point, Program};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::termination::Units;
use crate::termination::ray;
use crate::termination::residuals::assess;
use crate::{Criterion, DeviceChoice, Lp, Settings, Solution, Status};

const TOGETHER: Reduction = ("", |work| {
    reductions::drain_worklists(work);
    work.matrix.repack(&mut work.budget);
    reductions::round(work);
    work.matrix.repack(&mut work.budget);
    reductions::last_round(work);
});

/// Runs `check` on `cases` programs for each reduction, counting only those in which it fired.
fn for_each_reduction<T>(
    cases: usize,
    plant: impl Fn(&mut Rng) -> (Program, T),
    check: impl Fn(&Program, T, &Presolved, &str),
) {
    let stop = Stop::default();
    let alone = EACH.iter().map(|&reduction| (reduction, cases));
    for ((name, reduce), cases) in alone.chain([(TOGETHER, 10 * cases)]) {
        let fired = (0..200 * cases as u64).filter_map(|seed| {
            let (program, known) = plant(&mut Rng::with_seed(seed));
            let mut work = Workspace::new(&program, &WorkerPool::default(), &stop).unwrap();
            reduce(&mut work);
            let fired = work.steps.iter().any(|step| format!("{step:?}").starts_with(name));
            fired.then(|| {
                let presolved = Presolved::new(work.finish().unwrap());
                assert_well_formed(&presolved.program);
                check(&program, known, &presolved, &format!("{name} with seed {seed}"));
            })
        });
        assert_eq!(fired.take(cases).count(), cases, "{name} seldom fires");
    }
}

fn assert_well_formed(program: &Program) {
    let matrix = &program.by_column;
    assert_eq!(
        (matrix.outer_dim(), matrix.inner_dim),
        (program.column_count(), program.row_count())
    );
    assert!(matrix.values.iter().all(|&value| value != 0.0));
    assert!(
        (0..matrix.outer_dim()).all(|j| matrix.indices[matrix.span(j)].is_sorted_by(|a, b| a < b))
    );
    assert!(ray::crossed_bounds(program).is_none());
}

/// The point's error and its objective. The gap counts with the objective's constant, as presolve
/// moves terms into that.
fn evaluate(program: &Program, mut point: Point) -> (f64, f64) {
    point.project(&program.columns, &program.rows);
    let assessment = assess(program, &Units::of(program), &point);
    let errors = Criterion::Strict.violations(&assessment);
    (errors.into_iter().fold(assessment.residuals.norm(), f64::max), assessment.objective)
}

fn solve(program: &Program, presolve: bool) -> Solution {
    let lp = Lp { stated: program.clone(), ..Lp::builder().build().unwrap() };
    let settings = Settings::builder().presolve(presolve).device(DeviceChoice::Cpu).threads(1);
    crate::solve(&lp, &settings.tolerance(1e-10).iteration_limit(200_000).build().unwrap()).unwrap()
}

/// Draws a program, and an optimal point of it.
type Plant = fn(&mut Rng) -> (Program, Point);

#[test]
fn an_optimum_survives_the_trip_there_and_back() {
    assert_optima_survive(planted::optimal);
}

fn assert_optima_survive(plant: Plant) {
    for_each_reduction(500, plant, |original, optimum, presolved, case| {
        let reduced = presolved.postsolve.reduce(original, &optimum);
        let restored = presolved.postsolve.restore(original, &reduced, &Default::default());
        let (_, expected) = evaluate(original, optimum);
        for (program, point) in [(&presolved.program, reduced), (original, restored)] {
            let (error, objective) = evaluate(program, point);
            assert!(error < 1e-11, "{case}: error {error}");
            assert!((objective - expected).abs() < 1e-10, "{case}: {objective} for {expected}");
        }
    });
}

#[test]
fn the_presolved_programs_own_optimum_is_restored() {
    for_each_reduction(60, planted::optimal, |original, _, presolved, case| {
        let Solution { status, x, y, .. } = solve(&presolved.program, false);
        assert_eq!(status, Status::Optimal, "{case}");
        let (error, _) = evaluate(
            original,
            presolved.postsolve.restore(original, &Point { x, y }, &Default::default()),
        );
        assert!(error < 1e-7, "{case}: error {error}");
    });
}

#[test]
fn small_errors_stay_small() {
    assert_errors_stay_small(planted::optimal);
}

fn assert_errors_stay_small(plant: Plant) {
    const NOISE: f64 = 1e-7;
    for_each_reduction(300, plant, |original, optimum, presolved, case| {
        let mut rng = Rng::with_seed(1);
        let mut point = presolved.postsolve.reduce(original, &optimum);
        point.x.iter_mut().chain(&mut point.y).for_each(|v| *v += NOISE * (2.0 * rng.f64() - 1.0));
        point.project(&presolved.program.columns, &presolved.program.rows);
        let (error, _) =
            evaluate(original, presolved.postsolve.restore(original, &point, &Default::default()));
        let (before, _) = evaluate(&presolved.program, point);
        assert!(error <= 100.0 * before.max(NOISE), "{case}: {before} became {error}");
    });
}

#[test]
fn a_farkas_ray_is_restored() {
    let plant = |rng: &mut Rng| (planted::infeasible(rng), ());
    for_each_reduction(30, plant, |original, (), presolved, case| {
        let found = solve(&presolved.program, false).dual_ray.expect(case);
        let restored = presolved.postsolve.restore_dual_ray(original, &found);
        assert!(
            ray::dual_sums(original, &Units::of(original).largest(), &restored).error() < 1e-7,
            "{case}"
        );
    });
}

#[test]
fn an_improving_ray_is_restored() {
    let plant = |rng: &mut Rng| (planted::unbounded(rng), ());
    for_each_reduction(30, plant, |original, (), presolved, case| {
        let found = solve(&presolved.program, false).primal_ray.expect(case);
        let restored = presolved.postsolve.restore_primal_ray(original, &found);
        assert!(
            ray::primal_sums(original, &Units::of(original).largest(), &restored).error() < 1e-7,
            "{case}"
        );
    });
}

#[test]
fn the_solver_certifies_its_answers_through_presolve() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        for (program, expected) in [
            (planted::optimal(rng).0, Status::Optimal),
            (planted::infeasible(rng), Status::Infeasible),
            (planted::unbounded(rng), Status::Unbounded),
        ] {
            assert_eq!(solve(&program, true).status, expected, "seed {seed}");
        }
    }
}
