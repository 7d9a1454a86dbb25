//! Large connected models on which a point far from the optimum passes the test.
//!
//! Each fits observations with an intercept, and shares that sum to 1 but for their sixth decimal. With
//! that discrepancy in the last share's place, the same fit is well conditioned, and gives the optimum.

use fastrand::Rng;
use peaceman::{Control, Event, Lp, SettingsBuilder, Solution, Solver, Status};

use crate::settings;

const SHARES: usize = 4;

/// The least largest error, or with `squares` the least sum of their squares.
fn fit(observations: usize, squares: bool, is_collinear: bool) -> Lp {
    let (mut model, mut rng) = (Lp::builder(), Rng::with_seed(observations as u64));
    (0..=SHARES).for_each(|_| _ = model.add_column("", 0.0, ..));
    let (worst, mut curvature) = (model.add_column("", f64::from(!squares), 0.0..), Vec::new());
    for _ in 0..observations {
        let mut terms: Vec<f64> =
            (1..SHARES).map(|_| f64::from(rng.u32(..330_000)) / 1e6).collect();
        let discrepancy = f64::from(rng.i8(-1..=1));
        let last = 1.0 - terms.iter().sum::<f64>() + discrepancy / 1e6;
        let observed = (40.0 * terms[0] + 4.0 * discrepancy + 10.0 * rng.f64()).round();
        terms.extend([1.0, if is_collinear { last } else { discrepancy }]);
        let with =
            |error: usize, sign: f64| terms.iter().copied().enumerate().chain([(error, sign)]);
        if squares {
            let error = model.add_column("", 0.0, ..);
            model.add_row("", observed..=observed, with(error, 1.0));
            curvature.push((error, error, 2.0));
        } else {
            model.add_row("", observed.., with(worst, 1.0));
            model.add_row("", ..=observed, with(worst, -1.0));
        }
    }
    // Without presolve, these keep the barrier from solving it at once on a working set of rows.
    (0..observations / 2).for_each(|_| _ = model.add_column("", 1.0, 0.0..));
    model.hessian(curvature).build().unwrap()
}

/// The solution, and whether the model was found ill-conditioned. The solve then gets `answer`.
fn solve(model: Lp, settings: SettingsBuilder, answer: Control) -> (Solution, bool) {
    let mut was_found = false;
    let solution =
        Solver::new(model, settings.tolerance(1e-6).build().unwrap()).solve_with(|event| {
            was_found |= matches!(event, Event::Notice(text) if text.contains("ill-conditioned"));
            if was_found { answer } else { Control::Continue }
        });
    (solution.unwrap(), was_found)
}

#[test]
fn a_large_fit_with_nearly_dependent_columns_reaches_its_optimum() {
    for (observations, squares) in [(1500, false), (4000, false), (3000, true)] {
        let (plain, was_found) =
            solve(fit(observations, squares, false), settings(), Control::Continue);
        assert!(plain.status == Status::Optimal && !was_found);
        for settings in [settings(), settings().presolve(false), settings().device_speed(20.0)] {
            let (found, _) = solve(fit(observations, squares, true), settings, Control::Continue);
            assert_eq!(found.status, Status::Optimal);
            crate::assert_near(&[found.objective.unwrap()], &[plain.objective.unwrap()], 1e-5);
        }
    }
}

#[test]
fn a_point_that_is_known_to_be_far_from_the_optimum_is_not_optimal_at_a_stop() {
    let (stopped, was_found) =
        solve(fit(1500, false, true), settings().presolve(false), Control::Stop);
    assert!(was_found && stopped.residuals.unwrap().strict() <= 1e-6);
    assert_eq!(stopped.status, Status::Interrupted);
}
