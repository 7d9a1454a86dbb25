//! Polishing, and the pairing of feasible parts.

use super::feasible::{FeasibleParts, Tested};
use crate::generate::{Family, generate};
use crate::model::Point;
use crate::support::pool::WorkerPool;
use crate::termination::TerminationCheck;
use crate::{Control, Criterion, DeviceChoice, Event, Lp, Settings, Solution, Solver, Status};

/// The solution, and the iterations at the main run's last check.
fn solve(lp: &Lp, limit: u64, threads: usize) -> (Solution, u64) {
    let settings = Settings::builder().device(DeviceChoice::Cpu).finish(false).threads(threads);
    let mut solver = Solver::new(lp.clone(), settings.iteration_limit(limit).build().unwrap());
    let mut checked_at = 0;
    let solution = solver.solve_with(|event| {
        if let Event::Progress(progress) = event {
            checked_at = progress.iterations;
        }
        Control::Continue
    });
    (solution.unwrap(), checked_at)
}

#[test]
fn polishing_ends_a_solve_on_any_threads_and_keeps_to_the_iteration_limit() {
    // Rounding decides which models these are, and about half of them are.
    let (lp, polished, began_at) = (1..=12)
        .find_map(|seed| {
            let lp = generate(Family::Flow, 20_000, seed).unwrap();
            let (solution, checked_at) = solve(&lp, 20_000, 1);
            assert_eq!(solution.status, Status::Optimal);
            (solution.iterations > checked_at).then_some((lp, solution, checked_at))
        })
        .expect("no solve ended in polishing");
    assert!(polished.residuals.unwrap().strict() <= 1e-6);
    let (shared, _) = solve(&lp, 20_000, 3);
    assert!(shared.x == polished.x && shared.y == polished.y);
    assert_eq!(solve(&lp, began_at + 3, 1).0.iterations, began_at + 3);
}

#[test]
fn the_x_of_one_point_and_the_y_of_another_make_an_answer() {
    let mut model = Lp::builder();
    model.add_column("x", 2.0, 0.0..);
    model.add_row("need", 3.0.., [(0, 1.0)]);
    let lp = model.build().unwrap();
    let (program, pool) = (&*lp.minimisation(), WorkerPool::default());
    let (matrix, origin) = (&program.by_column, program.origin());
    let mut check = TerminationCheck::new(program, matrix, Criterion::Strict, 1e-6, origin, &pool);
    let mut feasible = FeasibleParts::default();
    // A good x, then a worse one that must not displace it, a y that leaves a gap, and a good y.
    for (x, y) in [(3.0, 2.1), (5.0, 2.1), (2.9, 1.5), (2.9, 2.0)] {
        assert!(!check.meets_tolerance());
        let point = Point { x: vec![x], y: vec![y] };
        feasible.offer(&point, &Tested::new(&point.clone().into(), &mut check), &mut check);
    }
    assert!(check.meets_tolerance());
    assert_eq!(*check.best.point, Point { x: vec![3.0], y: vec![2.0] });
}
