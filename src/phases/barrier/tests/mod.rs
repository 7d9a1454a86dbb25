mod models;
mod quadratic;
mod working_set;

use std::sync::{Arc, mpsc};

use fastrand::Rng;

use self::models::{Shape, made_infeasible, made_unbounded, planted};
use super::kkt::Pair;
use super::structure::abandonable;
use super::*;
use crate::method::Operator;
use crate::model::{Axis, Matrix, Program};
use crate::scaling::Scaling;
use crate::support::pool::WorkerPool;
use crate::termination::Units;
use crate::termination::ray;
use crate::termination::residuals::assess;
use crate::{Lp, Settings, Status};

const TOLERANCE: f64 = 1e-8;

/// What a [`Task`] borrows.
struct Fixture {
    program: Program,
    operator: Operator,
    scaling: Scaling,
    pool: WorkerPool,
}

impl Fixture {
    fn new(program: Program) -> Self {
        let (operator, pool) =
            (Operator::new(Arc::clone(&program.by_column)), WorkerPool::default());
        let scaling = Scaling::equilibrated(&operator, &pool, &Stop::default());
        Self { program, operator, scaling, pool }
    }

    fn task(&self) -> Task<'_> {
        let Self { program, operator, scaling, pool } = self;
        Task { program, operator, scaling, pool, reserved_bytes: 0 }
    }

    fn symbolic(&self) -> SymbolicFactorisation {
        SymbolicFactorisation::new(self.task(), &Stop::default()).unwrap()
    }

    fn run(
        &self,
        symbolic: &mut SymbolicFactorisation,
        accept: &mut dyn FnMut(Proposal) -> bool,
    ) -> u64 {
        symbolic.run(
            self.task(),
            &self.program.origin(),
            TOLERANCE,
            &Stop::default(),
            accept,
            &mut |_, _| (),
        )
    }

    /// Asserts that the method reaches the known optimum from a cold start, and returns the point.
    fn solve(&self, mut symbolic: SymbolicFactorisation, objective: f64) -> Point {
        let mut found = None;
        let steps = self.run(&mut symbolic, &mut |proposal| {
            let Proposal::Point(point) = proposal else { return false };
            let mut point = point.clone();
            point.project(&self.program.columns, &self.program.rows);
            let assessment = assess(&self.program, &Units::of(&self.program), &point);
            let passes = assessment.residuals.strict() <= TOLERANCE;
            found = passes.then_some((point, assessment.objective));
            passes
        });
        let (point, reached) = found.expect("no point passed");
        assert!((reached - objective).abs() <= 1e-6 * (1.0 + objective.abs()), "{reached}");
        assert!(steps <= 40, "{steps} steps");
        point
    }
}

fn random(shape: Shape, seed: u64) -> (Program, f64) {
    let mut rng = Rng::with_seed(seed);
    planted(shape.matrix(&mut rng), &mut rng)
}

#[test]
fn planted_optima_are_reached_with_either_axis_kept() {
    for seed in 0..60 {
        let (rows, columns) = [(20, 45), (45, 20), (3, 2)][seed as usize % 3];
        let shape = Shape { dependent: rows / 4, ..Shape::plain(rows, columns, 6) };
        let (program, objective) = random(shape, seed);
        let fixture = Fixture::new(program);
        for formulation in Axis::BOTH.map(|kept| Formulation::new(fixture.task(), kept)) {
            let structure =
                FactorStructure::new(fixture.task(), formulation, 1 << 24, &Stop::default())
                    .unwrap();
            fixture.solve(SymbolicFactorisation::with(fixture.task(), structure), objective);
        }
    }
}

#[test]
fn dense_rows_and_columns_go_to_the_border_of_the_cheaper_axis() {
    for (seed, kept) in (0..6).zip([Axis::Row, Axis::Column].into_iter().cycle()) {
        let mut rng = Rng::with_seed(seed);
        let mut matrix = Shape { dense: 6, ..Shape::plain(400, 2400, 1) }.matrix(&mut rng);
        if kept == Axis::Column {
            matrix = matrix.transposed();
        }
        let (program, objective) = planted(matrix, &mut rng);
        let fixture = Fixture::new(program);
        let symbolic = fixture.symbolic();
        assert_eq!(symbolic.structure.formulation.kept, kept);
        assert!(
            !symbolic.structure.border.is_empty()
                && symbolic.structure.supernodes.values() < 400 * 12
        );
        fixture.solve(symbolic, objective);
    }
}

/// Its factor has sparse supernodes and a dense end that is cut into panels and bands.
fn with_a_large_factor() -> (Fixture, f64) {
    let (program, objective) = random(Shape { dense: 2, ..Shape::plain(900, 1800, 7) }, 1);
    (Fixture::new(program), objective)
}

#[test]
fn the_system_is_solved_to_rounding_error() {
    let (mut fixture, _) = with_a_large_factor();
    Arc::make_mut(&mut fixture.program.columns).lower.fill(f64::NEG_INFINITY);
    Arc::make_mut(&mut fixture.program.rows).upper.fill(1e3);
    let Fixture { operator, scaling, .. } = &fixture;
    let mut rng = Rng::with_seed(2);
    let [h, f, weights, g] =
        [1800, 1800, 900, 900].map(|n| (0..n).map(|_| 0.1 + rng.f64()).collect::<Vec<_>>());
    for formulation in Axis::BOTH.map(|kept| Formulation::new(fixture.task(), kept)) {
        let structure =
            FactorStructure::new(fixture.task(), formulation, 1 << 26, &Stop::default()).unwrap();
        let mut system = KktSystem::new(fixture.task(), &structure);
        system.factorise(Pair { columns: &h, rows: &weights }, &Stop::default()).unwrap();
        let (mut dx, mut dy) = (f.clone(), g.clone());
        // With any residual allowed, nothing is refined and the factor alone is tested.
        let anything = Pair { columns: f64::INFINITY, rows: f64::INFINITY };
        system.solve(Pair { columns: &mut dx, rows: &mut dy }, anything);
        let times = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<_>>();
        let ax = times(&operator.by_row.times(&times(&dx, &scaling.columns)), &scaling.rows);
        let ay = times(&operator.by_column.times(&times(&dy, &scaling.rows)), &scaling.columns);
        assert!((0..1800).all(|j| (ay[j] - h[j] * dx[j] - f[j]).abs() < 1e-9));
        assert!((0..900).all(|i| (ax[i] + weights[i] * dy[i] - g[i]).abs() < 1e-9));
    }
}

#[test]
fn the_answer_does_not_depend_on_the_threads() {
    let (mut fixture, objective) = with_a_large_factor();
    let alone = fixture.solve(fixture.symbolic(), objective);
    fixture.pool = WorkerPool::new(3);
    assert!(alone == fixture.solve(fixture.symbolic(), objective));
}

#[test]
fn rays_are_found_for_models_with_no_optimum() {
    for seed in 0..20 {
        let model = || random(Shape { dependent: 3, ..Shape::plain(25, 35, 6) }, seed);
        for (program, infeasible) in
            [(made_infeasible(model()), true), (made_unbounded(model()), false)]
        {
            let (fixture, mut proved) = (Fixture::new(program), false);
            fixture.run(&mut fixture.symbolic(), &mut |proposal| {
                let certified = match proposal {
                    Proposal::DualRay(y) if infeasible => ray::certify_dual(
                        &fixture.program,
                        &Units::of(&fixture.program).largest(),
                        y,
                        ray::Effort::full(),
                    ),
                    Proposal::PrimalRay(x) if !infeasible => ray::certify_primal(
                        &fixture.program,
                        &Units::of(&fixture.program).largest(),
                        x,
                        ray::Effort::full(),
                    ),
                    _ => None,
                };
                proved = certified.is_some();
                proved
            });
            assert!(proved, "seed {seed}, infeasible: {infeasible}");
        }
    }
}

#[test]
fn steps_end_when_nothing_is_accepted_and_only_one_attempt_starts_cold() {
    for shape in [Shape::plain(20, 30, 5), Shape::plain(1, 1, 0), Shape::plain(4, 0, 0)] {
        let fixture = Fixture::new(random(shape, 3).0);
        let mut symbolic = fixture.symbolic();
        let [first, second, third] = [(); 3].map(|()| fixture.run(&mut symbolic, &mut |_| false));
        let with_cold_starts = first.max(second);
        assert!(third < with_cold_starts && with_cold_starts < 200, "{first}, {second}, {third}");
    }
}

#[test]
fn a_factor_or_a_model_beyond_the_budget_is_refused() {
    let (fixture, _) = with_a_large_factor();
    let FactorStructure { formulation, supernodes, .. } = fixture.symbolic().structure;
    let fits = |bytes| {
        FactorStructure::new(fixture.task(), formulation, bytes, &Stop::default()).is_some()
    };
    assert!(fits(2 * supernodes.bytes()) && !fits(supernodes.bytes()) && !fits(1000));

    let crowded = Task { reserved_bytes: usize::MAX, ..fixture.task() };
    assert_eq!(SymbolicFactorisation::analysis_work(crowded), f64::INFINITY);
    assert!(SymbolicFactorisation::new(crowded, &Stop::default()).is_none());
}

#[test]
fn the_budget_follows_the_free_memory() {
    const MB: usize = 1 << 20;
    assert_eq!(memory_budget(3100 * MB, 100 * MB), 750 * MB);
    assert_eq!(memory_budget(1000 * MB, 0), 400 * MB);
    assert_eq!(memory_budget(90 * MB, 20 * MB), 70 * MB);
    assert_eq!(memory_budget(usize::MAX, 0), 512 * MB);
}

#[test]
fn a_stop_ends_analysis_ordering_and_stepping() {
    let (fixture, stop) = (Fixture::new(random(Shape::plain(20, 30, 5), 4).0), Stop::default());
    let (task, start, mut offers) = (fixture.task(), fixture.program.origin(), 0);
    let steps = fixture.symbolic().run(
        task,
        &start,
        f64::INFINITY,
        &stop,
        &mut |_| {
            offers += 1;
            stop.cancel();
            false
        },
        &mut |_, _| (),
    );
    assert_eq!((steps, offers), (1, 1));
    assert!(SymbolicFactorisation::new(task, &stop).is_none());

    let (_release, blocked) = mpsc::channel::<()>();
    assert_eq!(abandonable(move || blocked.recv(), &stop), None);
    assert_eq!(abandonable(|| 7, &Stop::default()), Some(7));
}

#[test]
fn a_solve_that_iteration_alone_leaves_unfinished_is_finished() {
    // Bounds on second differences give a condition number of about length^4.
    let (mut model, length) = (Lp::builder(), 400);
    for index in 0..length {
        let end = index == 0 || index == length - 1;
        model.add_column(&format!("x{index}"), -1.0, if end { 0.0..=0.0 } else { 0.0..=1e6 });
    }
    for i in 1..length - 1 {
        model.add_row(&format!("r{i}"), -2.0.., [(i - 1, 1.0), (i, -2.0), (i + 1, 1.0)]);
    }
    let lp = model.build().unwrap();
    let [plain, finished] = [false, true].map(|finish| {
        let settings = Settings::builder().tolerance(TOLERANCE).iteration_limit(4000);
        let settings = settings
            .device(crate::DeviceChoice::Cpu)
            .presolve(false)
            .active_set(false)
            .finish(finish);
        crate::solve(&lp, &settings.build().unwrap()).unwrap()
    });
    assert_eq!((plain.status, plain.finishing_steps), (Status::IterationLimit, 0));
    assert!(finished.status == Status::Optimal && finished.finishing_steps > 0);
    let parabola: usize = (0..length).map(|i| i * (length - 1 - i)).sum();
    assert!((finished.objective.unwrap() / parabola as f64 + 1.0).abs() < 1e-6);
}
