//! Starting from an earlier answer.

use peaceman::{Lp, Solver, Status, WarmStart};

use crate::random::solvable;
use crate::{assert_near, settings, workshop};

#[test]
fn a_solve_from_its_own_answer_stops_at_once() {
    for lp in [workshop(), solvable(40, 60, 1).0] {
        let first = peaceman::solve(&lp, &settings().build().unwrap()).unwrap();
        let mut solver = Solver::new(lp, settings().build().unwrap());
        solver.set_warm_start(WarmStart::from(&first)).unwrap();
        let second = solver.solve().unwrap();
        assert_eq!(
            (second.status, second.iterations, second.sigma),
            (Status::Optimal, 0, first.sigma)
        );
    }
}

/// Every hundredth row's bounds, 1% further out.
fn loosened(lp: &Lp) -> Lp {
    let moved = |bounds: &[f64], outward: f64| -> Vec<f64> {
        let share = |row: usize| if row.is_multiple_of(100) { 0.01 * outward } else { 0.0 };
        let moved = |(row, bound): (usize, &f64)| bound * (1.0 + share(row) * bound.signum());
        bounds.iter().enumerate().map(moved).collect()
    };
    let mut changed = lp.clone();
    changed
        .set_row_bounds(&moved(lp.row_bounds().0, -1.0), &moved(lp.row_bounds().1, 1.0))
        .unwrap();
    changed
}

#[test]
fn after_a_small_change_a_warm_start_saves_iterations() {
    use peaceman::generate::{Family, generate};
    for presolve in [false, true] {
        let settings = settings().presolve(presolve).finish(false).tolerance(1e-6).build().unwrap();
        let mut log_ratios = Vec::new();
        // Not `Planted`: any change moves its degenerate optimum to a far-off basis.
        for (family, seed) in
            (1..4).flat_map(|seed| [(Family::Flow, seed), (Family::Transport, seed)])
        {
            let lp = generate(family, 5000, seed).unwrap();
            let mut solver = Solver::new(loosened(&lp), settings.clone());
            solver
                .set_warm_start(WarmStart::from(&peaceman::solve(&lp, &settings).unwrap()))
                .unwrap();
            let (warm, cold) =
                (solver.solve().unwrap(), peaceman::solve(solver.lp(), &settings).unwrap());
            assert_eq!((warm.status, cold.status), (Status::Optimal, Status::Optimal));
            log_ratios.push((warm.iterations.max(64) as f64 / cold.iterations as f64).ln());
        }
        let ratio = (log_ratios.iter().sum::<f64>() / log_ratios.len() as f64).exp();
        assert!(ratio <= 0.75, "a warm start took {ratio} of the cold iterations");
    }
}

#[test]
fn solving_again_neither_scales_nor_loads_the_matrix() {
    for (presolve, first_reuse) in [(false, 1), (true, 2)] {
        // With the finish, it would pivot and need no matrix at all.
        let mut solver =
            Solver::new(workshop(), settings().presolve(presolve).finish(false).build().unwrap());
        for round in 0..4 {
            let (room, price) = (4.0 + f64::from(round), 3.0 + 0.1 * f64::from(round));
            solver.set_row_bounds(&[f64::NEG_INFINITY, 1.0], &[room, f64::INFINITY]).unwrap();
            solver.set_cost(&[price, 2.0, 5.0, -1.0]).unwrap();
            let solution = solver.solve().unwrap();
            assert_near(&[solution.objective.unwrap()], &[7.0 + price * (room - 2.0)], 1e-7);
            let seconds = solution.seconds;
            if round >= first_reuse - 1 {
                assert_eq!(
                    [seconds.scale.is_none(), seconds.load.is_none()],
                    [round >= first_reuse; 2]
                );
            }
        }
    }
}
