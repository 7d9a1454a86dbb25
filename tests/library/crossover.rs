//! Crossover when it is asked for, and the simplex method when it is not.

use fastrand::Rng;
use peaceman::{BasisStatus, Control, CrossoverStage, Event, Lp, Sense, Solution, Solver, Status};

use crate::random::{Known, solvable};
use crate::{assert_near, plain, settings, workshop};

/// Nonbasic columns are exactly at their bounds, and basic items have duals of exactly zero.
#[track_caller]
fn assert_is_vertex(lp: &Lp, solution: &Solution) {
    let basis = solution.basis.as_ref().expect("a basis");
    let is_basic = |status: &&BasisStatus| **status == BasisStatus::Basic;
    assert_eq!(basis.columns.iter().chain(&basis.rows).filter(is_basic).count(), lp.row_count());
    let (lower, upper) = lp.column_bounds();
    for (column, status) in basis.columns.iter().enumerate() {
        let (got, expected) = match status {
            BasisStatus::Basic => (solution.z[column], 0.0),
            BasisStatus::Lower => (solution.x[column], lower[column]),
            BasisStatus::Upper => (solution.x[column], upper[column]),
            _ => (solution.x[column], 0.0),
        };
        assert_eq!(got, expected, "column {column} is {status:?}");
    }
    assert!(basis.rows.iter().zip(&solution.y).all(|(status, &y)| !is_basic(&status) || y == 0.0));
    assert!(solution.residuals.unwrap().strict() < 1e-10, "{:?}", solution.residuals);
}

#[test]
fn the_vertex_of_a_small_model_is_exact() {
    let solution = peaceman::solve(&workshop(), &plain().crossover(true).build().unwrap()).unwrap();
    assert_is_vertex(&workshop(), &solution);
    assert_eq!((solution.x, solution.y), (vec![2.0, 1.0, 1.0, 0.0], vec![3.0, -1.0]));
}

/// The looser the tolerance, the more is left to the clean-up. At 0.9 that is nearly a whole solve.
#[test]
fn degenerate_models_in_any_units_reach_their_optimal_vertex_from_any_tolerance() {
    let mut random = Rng::with_seed(18);
    for case in 0..240 {
        let (rows, columns) = (random.usize(1..50), random.usize(1..70));
        let known = Known::new(Status::Optimal, rows, columns, &mut random);
        let lp = known.scaled([0, 2, 12][case % 3], &mut random);
        let settings = settings().tolerance([1e-8, 1e-4, 1e-2, 0.9][case % 4]).crossover(true);
        let solution =
            peaceman::solve(&lp, &settings.presolve(case % 5 > 0).build().unwrap()).unwrap();
        assert_is_vertex(&lp, &solution);
        assert_near(&[solution.objective.unwrap()], &[known.objective.unwrap()], 1e-10);
    }
}

#[test]
fn models_without_an_optimum_keep_their_status_and_have_no_basis() {
    let mut random = Rng::with_seed(19);
    for (case, status) in (0..80).zip([Status::Infeasible, Status::Unbounded].into_iter().cycle()) {
        let lp = Known::new(status, 12, 16, &mut random).scaled(3, &mut random);
        // At the loose tolerance most of these pass as optimal, and crossover finds the ray.
        let settings = settings().tolerance(if case % 4 < 2 { 0.5 } else { 1e-8 }).crossover(true);
        let solution = peaceman::solve(&lp, &settings.build().unwrap()).unwrap();
        assert_eq!((solution.status, solution.basis), (status, None), "case {case}");
    }
}

#[test]
fn a_stop_in_any_stage_keeps_the_optimal_point_with_a_warning_and_no_basis() {
    let lp = solvable(40, 60, 3).0;
    let optimum = peaceman::solve(&lp, &plain().tolerance(0.9).build().unwrap()).unwrap();
    for stage in [
        CrossoverStage::StartingBasis,
        CrossoverStage::PrimalPush,
        CrossoverStage::DualPush,
        CrossoverStage::Simplex,
    ] {
        let mut warnings = Vec::new();
        let settings = plain().tolerance(0.9).crossover(true).build().unwrap();
        let solution = Solver::new(lp.clone(), settings).solve_with(|event| match event {
            Event::Crossover(progress) if progress.stage == stage => Control::Stop,
            Event::Warning(text) => {
                warnings.push(text.clone());
                Control::Continue
            }
            _ => Control::Continue,
        });
        let solution = solution.unwrap();
        assert_eq!((solution.status, &solution.basis), (Status::Optimal, &None), "{stage:?}");
        assert!(solution.x == optimum.x && solution.y == optimum.y);
        assert!(warnings.len() == 1 && warnings[0].contains("interrupted"), "{warnings:?}");
    }
}

#[test]
fn a_small_model_ends_at_a_vertex_but_has_no_basis_unless_one_is_asked_for() {
    let ((lp, optimum), loose) = (solvable(30, 40, 1), settings().tolerance(1e-3));
    let solution = peaceman::solve(&lp, &loose.clone().build().unwrap()).unwrap();
    assert_near(&[solution.objective.unwrap()], &[optimum], 1e-12);
    assert!(solution.basis.is_none());
    let solution = peaceman::solve(&lp, &loose.finish(false).build().unwrap()).unwrap();
    assert_eq!((solution.basis, solution.pivots, solution.seconds.crossover), (None, 0, None));
}

/// Each period's stock may be `growth` times the last one's, less what is withdrawn.
fn growth_chain(growth: f64, periods: usize) -> Lp {
    let mut model = Lp::builder();
    let (mut stock, mut withdrawals) = (model.add_column("", 0.0, 0.0..=1.0), Vec::new());
    for period in 1..=periods {
        let next = model.add_column("", f64::from(period == periods), 0.0..);
        withdrawals.push((model.add_column("", 1.0, 0.0..), 1.0));
        model.add_row("", ..=0.0, [(next, 1.0), (stock, -growth), withdrawals[period - 1]]);
        stock = next;
    }
    model.add_row("", 1.0.., withdrawals);
    model.sense(Sense::Maximize).build().unwrap()
}

#[test]
fn growth_chains_are_solved_unasked() {
    for (growth, periods) in [(10.0, 12), (2.0, 40), (3.0, 28), (1.5, 70), (100.0, 7)] {
        let settings = settings().tolerance(1e-6).build().unwrap();
        let solution = peaceman::solve(&growth_chain(growth, periods), &settings).unwrap();
        assert_eq!((solution.status, &solution.basis), (Status::Optimal, &None), "{growth}");
        assert_near(&[solution.objective.unwrap()], &[growth.powi(periods as i32)], 1e-5);
    }
}

#[test]
fn nearly_parallel_rows_meet_and_parallel_ones_do_not() {
    for (angle, presolve) in
        [-24, -27, -30, -33, -2000].into_iter().flat_map(|e| [(e, true), (e, false)])
    {
        let angle = 2_f64.powi(angle);
        let solve = |sense, [first, second]: [(f64, f64); 2]| {
            let mut model = Lp::builder();
            let (x, y) = (model.add_column("x", 1.0, 0.0..), model.add_column("y", 0.0, 0.0..));
            model.add_row("", first.0..=first.1, [(x, 1.0), (y, -1.0)]);
            model.add_row("", second.0..=second.1, [(x, 1.0), (y, -1.0 - angle)]);
            let settings = settings().tolerance(1e-6).presolve(presolve).build().unwrap();
            peaceman::solve(&model.sense(sense).build().unwrap(), &settings).unwrap()
        };
        let far = solve(Sense::Minimize, [(1.0, f64::INFINITY), (f64::NEG_INFINITY, 0.0)]);
        let closed = solve(Sense::Maximize, [(f64::NEG_INFINITY, 1.0), (0.0, f64::INFINITY)]);
        if angle == 0.0 {
            assert_eq!((far.status, closed.status), (Status::Infeasible, Status::Unbounded));
            continue;
        }
        for solution in [far, closed] {
            assert_eq!(solution.status, Status::Optimal, "{angle} {presolve}");
            assert_near(&[solution.objective.unwrap()], &[1.0 + 1.0 / angle], 1e-4);
        }
    }
}

#[test]
fn huge_costs_and_huge_bounds_get_the_same_vertex() {
    for seed in 0..20 {
        let (mut lp, objective) = solvable(40, 60, seed);
        let times = |numbers: &[f64]| numbers.iter().map(|x| x * 1e9 / 7.0).collect::<Vec<_>>();
        if seed % 2 == 0 {
            lp.set_cost(&times(lp.cost())).unwrap();
        } else {
            let ((lower, upper), (least, most)) = (lp.column_bounds(), lp.row_bounds());
            let [lower, upper, least, most] = [lower, upper, least, most].map(times);
            lp.set_column_bounds(&lower, &upper).unwrap();
            lp.set_row_bounds(&least, &most).unwrap();
        }
        let solution = peaceman::solve(&lp, &settings().crossover(true).build().unwrap()).unwrap();
        assert_is_vertex(&lp, &solution);
        assert_near(&[solution.objective.unwrap() * 7e-9], &[objective], 1e-10);
    }
}

#[test]
fn a_stray_entry_in_an_otherwise_empty_row_does_not_hold_its_column() {
    let mut model = Lp::builder();
    let (x, y) = (model.add_column("x", -2.0, 0.0..), model.add_column("y", -1.0, 0.0..));
    model.add_row("room", ..=3.0, [(x, 1.0), (y, 1.0)]);
    model.add_row("stray", ..=0.0, [(x, 1e-35)]);
    let settings = settings().crossover(true).build().unwrap();
    let solution = peaceman::solve(&model.build().unwrap(), &settings).unwrap();
    assert_eq!((solution.x, solution.basis.is_some()), (vec![3.0, 0.0], true));
}
