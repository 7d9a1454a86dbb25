//! Feasibility polishing.

use peaceman::generate::{Family, generate};
use peaceman::{Control, Event, Lp, SettingsBuilder, Solution, Solver, Status};

use crate::settings;

/// The solution, and the iterations at the main run's last check.
fn solve(lp: &Lp, settings: SettingsBuilder) -> (Solution, u64) {
    let mut checked_at = 0;
    let settings = settings.tolerance(1e-6).finish(false).build().unwrap();
    let solution = Solver::new(lp.clone(), settings).solve_with(|event| {
        if let Event::Progress(progress) = event {
            checked_at = progress.iterations;
        }
        Control::Continue
    });
    (solution.unwrap(), checked_at)
}

#[test]
fn polishing_ends_a_solve_at_any_speed_on_any_threads_and_keeps_to_the_iteration_limit() {
    for speed in [1.0, 20.0] {
        let settings = || settings().device_speed(speed);
        // Rounding decides which models these are, and about half of them are.
        let (lp, polished, began_at) = (1..=12)
            .find_map(|seed| {
                let lp = generate(Family::Flow, 20_000, seed).unwrap();
                let (solution, checked_at) = solve(&lp, settings());
                assert_eq!(solution.status, Status::Optimal);
                (solution.iterations > checked_at).then_some((lp, solution, checked_at))
            })
            .expect("no solve ended in polishing");
        assert!(polished.residuals.unwrap().strict() <= 1e-6);
        let (shared, _) = solve(&lp, settings().threads(3));
        assert!(shared.x == polished.x && shared.y == polished.y);
        assert_eq!(solve(&lp, settings().iteration_limit(began_at + 3)).0.iterations, began_at + 3);
    }
}
