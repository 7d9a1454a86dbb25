//! Two-stage programs, whose scenarios repeat the first stage's terms.

use fastrand::Rng;
use peaceman::{Control, Event, Lp, SettingsBuilder, Solution, Solver, Status, WarmStart};

use crate::{assert_near, settings};

const PLANTS: usize = 12;
const GOODS: usize = 5;

/// Plants are built before the demand is known. Each shortfall costs a penalty, and is at most `short`.
fn plan(scenarios: usize, short: f64) -> Lp {
    let (mut model, mut rng) = (Lp::builder(), Rng::with_seed(1));
    (0..PLANTS).for_each(|_| _ = model.add_column("", 1.0 + rng.f64(), 0.0..=1.0));
    let yields: Vec<Vec<f64>> =
        (0..GOODS).map(|_| (0..PLANTS).map(|_| rng.f64()).collect()).collect();
    for good in yields.iter().cycle().take(scenarios * GOODS) {
        let unit_cost = 2.0 * (1.0 + rng.f64()) / scenarios as f64;
        let shortfall = model.add_column("", unit_cost, 0.0..=short);
        let terms = good.iter().copied().enumerate().chain([(shortfall, 1.0)]);
        model.add_row("", 8.0 * rng.f64().., terms);
    }
    model.build().unwrap()
}

/// The solution, and the entries that were iterated on.
fn solve(lp: &Lp, settings: SettingsBuilder, start: WarmStart) -> (Solution, usize) {
    let (mut solver, mut iterated) =
        (Solver::new(lp.clone(), settings.finish(false).build().unwrap()), lp.entry_count());
    solver.set_warm_start(start).unwrap();
    let solution = solver.solve_with(|event| {
        if let &Event::Presolved { entries, .. } = event {
            iterated = entries;
        }
        Control::Continue
    });
    (solution.unwrap(), iterated)
}

#[test]
fn shared_terms_are_computed_once_and_the_answer_is_the_same() {
    let lp = plan(60, 9.0);
    let (plain, _) = solve(&lp, settings().presolve(false), WarmStart::new());
    let (shared, entries) = solve(&lp, settings(), WarmStart::new());
    assert_eq!([plain.status, shared.status], [Status::Optimal; 2]);
    assert!(4 * entries < lp.entry_count(), "{entries}");
    assert_near(&[shared.objective.unwrap()], &[plain.objective.unwrap()], 1e-7);

    // A start that nearly passes goes down the chain without losing its accuracy.
    let (rough, _) = solve(&lp, settings().tolerance(1e-5), WarmStart::new());
    let (warm, _) = solve(&lp, settings(), WarmStart::from(&rough));
    assert!(warm.status == Status::Optimal && warm.iterations < shared.iterations);
}

#[test]
fn a_ray_comes_back_through_shared_terms() {
    let lp = plan(60, 0.1);
    let (solution, entries) = solve(&lp, settings(), WarmStart::new());
    assert!(solution.status == Status::Infeasible && 3 * entries < lp.entry_count(), "{entries}");
    assert_eq!(solution.dual_ray.unwrap().len(), lp.row_count());
}
