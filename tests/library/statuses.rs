//! Each status is the true one, and comes with evidence that holds when recomputed here.

use fastrand::Rng;
use peaceman::{Axis, Criterion, Event, Lp, Precision, SettingsBuilder, Solution, Solver, Status};

use crate::random::{Known, dot};
use crate::{assert_near, plain, settings, workshop};

fn solve(lp: &Lp, settings: SettingsBuilder) -> Solution {
    peaceman::solve(lp, &settings.build().unwrap()).unwrap()
}

/// Ax and A'y.
fn products(lp: &Lp, x: &[f64], y: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut activity, mut pull) = (vec![0.0; y.len()], vec![0.0; x.len()]);
    for (value, (row, column)) in lp.matrix().iter() {
        activity[row as usize] += value * x[column as usize];
        pull[column as usize] += value * y[row as usize];
    }
    (activity, pull)
}

/// Each value beside its bounds, columns first.
fn with_bounds(lp: &Lp, columns: &[f64], rows: &[f64]) -> Vec<(f64, f64, f64)> {
    let sides = [(columns, lp.column_bounds()), (rows, lp.row_bounds())];
    let lines = sides
        .iter()
        .flat_map(|(v, (lower, upper))| (0..v.len()).map(|i| (v[i], lower[i], upper[i])));
    lines.collect()
}

fn assert_farkas_ray(lp: &Lp, ray: &[f64]) {
    let z: Vec<f64> = products(lp, lp.cost(), ray).1.iter().map(|pull| -pull).collect();
    let (mut proof, mut violation) = (0.0, 0.0_f64);
    for (multiplier, lower, upper) in with_bounds(lp, &z, ray) {
        match if multiplier > 0.0 { lower } else { upper } {
            bound if bound.is_finite() => proof += multiplier * bound,
            _ => violation = violation.max(multiplier.abs()),
        }
    }
    assert!(proof > 0.0 && violation <= 1e-7 * proof, "proof {proof}, violation {violation}");
}

fn assert_improving_ray(lp: &Lp, ray: &[f64]) {
    let gain = -dot(lp.cost(), ray);
    assert!(gain > 0.0);
    for (direction, lower, upper) in with_bounds(lp, ray, &products(lp, ray, lp.row_bounds().0).0) {
        let open = if direction > 0.0 { upper } else { lower }.is_infinite();
        assert!(open || direction.abs() <= 1e-7 * gain);
    }
}

#[test]
fn random_models_never_get_a_wrong_status() {
    let (mut runs, mut settled) = (0, 0);
    for seed in 0..450 {
        let mut random = Rng::with_seed(seed);
        let truth = [Status::Optimal, Status::Infeasible, Status::Unbounded][seed as usize % 3];
        let known = Known::new(truth, random.usize(1..14), random.usize(1..14), &mut random);
        let spread = [0, 0, 4, 8, 16][seed as usize % 5];
        let lp = known.scaled(spread, &mut random);
        for settings in [settings(), plain()] {
            let solution = solve(&lp, settings.iteration_limit(10_000));
            runs += 1;
            if !solution.status.is_conclusive() {
                continue;
            }
            settled += 1;
            assert_eq!(solution.status, truth, "seed {seed}");
            match truth {
                Status::Optimal => {
                    assert_near(&[solution.objective.unwrap()], &[known.objective.unwrap()], 1e-3)
                }
                Status::Infeasible => assert_farkas_ray(&lp, &solution.dual_ray.unwrap()),
                _ => assert_improving_ray(&lp, &solution.primal_ray.unwrap()),
            }
        }
    }
    assert!(settled * 100 >= runs * 97, "{settled} of {runs} were settled");
}

#[test]
fn duals_of_a_maximisation_are_rates_of_the_reported_objective() {
    for settings in [settings(), plain(), plain().precision(Precision::F64)] {
        let solution = solve(&workshop(), settings.iteration_limit(2000));
        assert_eq!(solution.status, Status::Optimal);
        assert_near(
            &[solution.objective.unwrap(), solution.dual_objective.unwrap()],
            &[13.0; 2],
            1e-7,
        );
        assert_near(&solution.x, &[2.0, 1.0, 1.0, 0.0], 1e-6);
        assert_near(&solution.y, &[3.0, -1.0], 1e-6);
        assert_near(&solution.z, &[0.0, 0.0, 2.0, -1.0], 1e-6);
    }
}

#[test]
fn a_feasible_point_far_away_is_not_infeasibility() {
    // Each link multiplies by 1,000, so the optimum is 1e12 and y = (1, ...) is nearly a ray.
    let mut model = Lp::builder();
    let mut last = model.add_column("", 0.0, 1.0..);
    for cost in [0.0, 0.0, 0.0, 1.0] {
        let next = model.add_column("", cost, 0.0..);
        model.add_row("", 0.0.., [(next, 1e-3), (last, -1.0)]);
        last = next;
    }
    let lp = model.build().unwrap();
    for settings in [settings(), plain(), plain().scaling(false)] {
        let solution = solve(&lp, settings.iteration_limit(20_000));
        match solution.status {
            Status::Optimal => assert_near(&[solution.objective.unwrap()], &[1e12], 1e-6),
            other => assert_eq!(other, Status::IterationLimit),
        }
    }
}

#[test]
fn strict_sees_a_row_that_one_huge_bound_hides_from_norm() {
    let mut model = Lp::builder();
    let x = model.add_column("x", 2.0, 0.0..);
    model.add_row("need", 7.0.., [(x, 1.0)]);
    model.add_row("loose", ..=1e12, [(x, 1.0)]);
    let lp = model.build().unwrap();
    assert_eq!(solve(&lp, plain().criterion(Criterion::Norm)).objective, Some(0.0));
    assert_near(&[solve(&lp, plain()).objective.unwrap()], &[14.0], 1e-7);
}

#[test]
fn a_proof_names_the_bounds_in_conflict() {
    let mut model = Lp::builder();
    let x = model.add_column("x", 1.0, 0.0..=1.0);
    let bystander = model.add_column("bystander", 1.0, 0.0..=5.0);
    model.add_row("harmless", ..=9.0, [(bystander, 1.0)]);
    let need = model.add_row("need", 3.0.., [(x, 1.0)]);
    let solution = solve(&model.build().unwrap(), settings());
    assert_eq!((solution.status, solution.objective), (Status::Infeasible, None));
    let terms: Vec<_> =
        solution.proof.iter().map(|term| (term.axis, term.index, term.bound)).collect();
    assert_eq!(terms, [(Axis::Row, need, 3.0), (Axis::Column, x, 1.0)]);
}

#[test]
fn degenerate_shapes_get_their_true_status() {
    let single = |cost: f64, lower: f64, upper: f64, row: Option<(f64, f64)>| {
        let mut model = Lp::builder();
        model.add_column("x", cost, lower..=upper);
        if let Some((lower, upper)) = row {
            model.add_row("empty", lower..=upper, []);
        }
        model.build().unwrap()
    };
    let cases = [
        (Lp::builder().offset(6.0).build().unwrap(), Status::Optimal, Some(6.0)),
        (single(-4.0, 0.0, 2.0, None), Status::Optimal, Some(-8.0)),
        (single(-4.0, 0.0, f64::INFINITY, None), Status::Unbounded, None),
        (single(1.0, 3.0, 2.0, None), Status::Infeasible, None),
        (single(1.0, 0.0, 2.0, Some((1.0, 0.0))), Status::Infeasible, None),
        (single(-1.0, 0.0, f64::INFINITY, Some((1.0, 2.0))), Status::Infeasible, None),
        (single(0.0, 1.0, 2.0, Some((-1.0, 2.0))), Status::Optimal, Some(0.0)),
    ];
    for (lp, status, objective) in cases {
        for settings in [settings(), plain()] {
            let solution = solve(&lp, settings.iteration_limit(5000));
            assert_eq!(solution.status, status, "{lp:?}");
            assert_near(solution.objective.as_slice(), objective.as_slice(), 1e-7);
        }
    }
}

#[test]
fn numbers_beyond_f32_are_solved_in_f64() {
    let mut model = Lp::builder();
    let x = model.add_column("x", 1e40, 0.0..);
    model.add_row("need", 2.0.., [(x, 1.0)]);
    let solution = solve(&model.build().unwrap(), plain().precision(Precision::Mixed));
    assert_eq!((solution.status, solution.precision), (Status::Optimal, Precision::F64));
    assert_near(&[solution.objective.unwrap()], &[2e40], 1e-7);
}

#[test]
fn overflow_is_retried_in_f64_and_then_reported() {
    let mut model = Lp::builder();
    let x = model.add_column("x", 1.0, ..);
    model.add_row("fixed", 1.0..=1.0, [(x, 1.0)]);
    let lp = model.build().unwrap();
    // The first step is sigma long: 1e60 overflows f32 alone, and the square of 1e300 overflows f64.
    for (sigma, is_trouble) in [(1e60, false), (1e300, true)] {
        let settings = plain().sigma(sigma).iteration_limit(256).build().unwrap();
        let mut notices = Vec::new();
        let solution = Solver::new(lp.clone(), settings).solve_with(|event| {
            if let Event::Notice(text) = event {
                notices.push(text.clone());
            }
            peaceman::Control::Continue
        });
        let solution = solution.unwrap();
        assert!(notices[0].contains("continuing in f64"), "{notices:?}");
        assert_eq!(solution.status == Status::NumericalTrouble, is_trouble);
        assert!(solution.x[0].is_finite() && solution.y[0].is_finite());
    }
}

#[test]
fn a_conflict_that_is_small_beside_its_terms_is_still_found() {
    let mut model = Lp::builder();
    let (x, y) = (model.add_column("x", 1.0, 0.0..), model.add_column("y", 0.0, 0.0..));
    model.add_row("ahead", 1.0.., [(x, 1.0), (y, -1.0)]);
    model.add_row("behind", ..=0.0, [(x, 1.0), (y, -1.0)]);
    model.add_row("demand", 1e7.., [(x, 1.0), (y, 1.0)]);
    let lp = model.build().unwrap();
    let solution = solve(&lp, settings().tolerance(1e-6));
    assert_eq!(solution.status, Status::Infeasible);
    assert_farkas_ray(&lp, &solution.dual_ray.unwrap());
}

#[test]
fn presolve_does_not_round_costs_away_under_penalties() {
    for seed in 0..30 {
        let (lp, objective) = crate::random::solvable(8, 12, seed);
        let (rows, columns) = (lp.row_count(), lp.column_count());
        let matrix = lp.matrix();
        let own =
            matrix.iter().map(|(&value, (row, column))| (row as usize, column as usize, value));
        let slacks =
            (0..2 * rows).map(|slack| (slack / 2, columns + slack, [1.0, -1.0][slack % 2]));
        let with = |own: &[f64], slack: f64| [own, &vec![slack; 2 * rows]].concat();
        let elastic =
            peaceman::LpBuilder::from_entries(rows, columns + 2 * rows, own.chain(slacks))
                .cost(with(lp.cost(), 1e10))
                .column_bounds(
                    with(lp.column_bounds().0, 0.0),
                    with(lp.column_bounds().1, f64::INFINITY),
                )
                .row_bounds(lp.row_bounds().0, lp.row_bounds().1);
        let solution = solve(&elastic.build().unwrap(), settings().iteration_limit(50_000));
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        assert_near(&[solution.objective.unwrap()], &[objective], 1e-5);
    }
}
