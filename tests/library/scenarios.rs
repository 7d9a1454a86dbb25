//! Many scenarios in one call.

use peaceman::generate::{Family, generate};
use peaceman::{Scenario, Solver, Status};

use crate::{assert_near, settings, workshop};

#[test]
fn each_has_the_answer_of_its_own_model_on_any_threads() {
    let scenario = |number: u8| Scenario {
        cost: number.is_multiple_of(3).then(|| vec![f64::from(number), 2.0, 5.0, -1.0]),
        row_bounds: Some((
            vec![f64::NEG_INFINITY, f64::from(number % 7)],
            vec![4.0, f64::INFINITY],
        )),
        column_bounds: None,
    };
    let scenarios = Vec::from_iter((0..50).map(scenario));
    let [alone, together] = [1, 3].map(|threads| {
        let mut solver = Solver::new(workshop(), settings().threads(threads).build().unwrap());
        let solutions = solver.solve_scenarios(&scenarios).unwrap();
        assert_eq!(solver.lp(), &workshop());
        solutions
    });
    for (number, Scenario { cost, row_bounds, .. }) in scenarios.iter().enumerate() {
        let mut lp = workshop();
        cost.iter().for_each(|cost| lp.set_cost(cost).unwrap());
        row_bounds.iter().for_each(|(lower, upper)| lp.set_row_bounds(lower, upper).unwrap());
        let cold = peaceman::solve(&lp, &settings().build().unwrap()).unwrap();
        assert_eq!(
            alone[number].status,
            if number % 7 > 4 { Status::Infeasible } else { Status::Optimal }
        );
        assert_near(alone[number].objective.as_slice(), cold.objective.as_slice(), 1e-8);
        assert_eq!(alone[number].x, together[number].x);
    }
}

#[test]
fn a_bad_one_is_named_before_any_is_solved() {
    let mut solver = Solver::new(workshop(), settings().build().unwrap());
    let scenarios =
        [Scenario::default(), Scenario { cost: Some(vec![1.0]), ..Scenario::default() }];
    let message = solver.solve_scenarios(&scenarios).unwrap_err().to_string();
    assert!(message.starts_with("in scenario 1, the cost vector has length 1"), "{message}");
    assert_eq!(solver.solve_scenarios(&[]).unwrap(), []);
}

#[test]
fn a_large_matrix_is_loaded_once() {
    let lp = generate(Family::Transport, 80_000, 1).unwrap();
    let scenario = |factor: f64| Scenario {
        cost: Some(lp.cost().iter().map(|cost| factor * cost).collect()),
        ..Scenario::default()
    };
    let mut solver = Solver::new(lp.clone(), settings().tolerance(1e-4).build().unwrap());
    let solutions = solver.solve_scenarios(&[1.0, 2.0, 3.0].map(scenario)).unwrap();
    assert_eq!(
        Vec::from_iter(solutions.iter().map(|own| own.seconds.load.is_some())),
        [true, false, false]
    );
    assert_near(solutions[2].objective.as_slice(), &[3.0 * solutions[0].objective.unwrap()], 1e-3);
}
