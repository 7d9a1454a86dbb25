//! The same reductions on programs with a Hessian.

use std::sync::Arc;

use fastrand::Rng;

use super::{assert_errors_stay_small, assert_optima_survive, planted, solve};
use crate::Status;
use crate::model::{Matrix, Point, Program};
use crate::presolve::presolve;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// A sum of a few squares of short linear forms, so that most columns stay linear.
fn hessian(rng: &mut Rng, size: usize) -> Matrix {
    let mut entries = Vec::new();
    for _ in 0..rng.usize(1..4) {
        let length = rng.usize(1..4);
        let columns = rng.choose_multiple(0..size, length);
        let form: Vec<_> = columns.iter().map(|&j| (j, [1.0, -0.5, 2.0][rng.usize(..3)])).collect();
        entries
            .extend(form.iter().flat_map(|&(i, a)| form.iter().map(move |&(j, b)| (i, j, a * b))));
    }
    Matrix::from_entries(size, size, entries)
}

/// A planted LP's optimum stays optimal if the gradient there stays the same.
fn optimal(rng: &mut Rng) -> (Program, Point) {
    let (linear, point) = planted::optimal(rng);
    let hessian = hessian(rng, linear.column_count());
    let cost = linear.cost.iter().zip(hessian.times(&point.x)).map(|(c, qx)| c - qx).collect();
    (Program { hessian: Some(hessian.into()), cost: Arc::new(cost), ..linear }, point)
}

#[test]
fn an_optimum_survives_the_trip_there_and_back() {
    assert_optima_survive(optimal);
}

#[test]
fn small_errors_stay_small() {
    assert_errors_stay_small(optimal);
}

#[test]
fn the_solver_certifies_its_answers_through_presolve() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        assert_eq!(solve(&optimal(rng).0, true).status, Status::Optimal, "seed {seed}");
        let linear = planted::infeasible(rng);
        let hessian = Some(hessian(rng, linear.column_count()).into());
        let status = solve(&Program { hessian, ..linear }, true).status;
        assert_eq!(status, Status::Infeasible, "seed {seed}");
    }
}

#[test]
fn curvature_blocks_a_ray_with_presolve_as_it_does_without() {
    let mut unbounded = 0;
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let linear = planted::unbounded(rng);
        let program =
            Program { hessian: Some(hessian(rng, linear.column_count()).into()), ..linear };
        let [with, without] = [true, false].map(|presolve| solve(&program, presolve).status);
        assert!(
            with == without && matches!(with, Status::Optimal | Status::Unbounded),
            "seed {seed}"
        );
        unbounded += usize::from(with == Status::Unbounded);
    }
    assert!((1..100).contains(&unbounded), "{unbounded}");
}

#[test]
fn fixing_a_column_moves_its_terms_and_frees_its_partner() {
    // x^2 + xy + y^2 with x = 2 is 4 + 2y + y^2, which is least at y = -1.
    let free = (f64::NEG_INFINITY, f64::INFINITY);
    let linear = planted::program(&[&[1.0, 0.0]], &[0.0; 2], &[(2.0, 2.0)], &[free; 2]);
    let entries = vec![(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0)];
    let original = Program { hessian: Some(Matrix::from_entries(2, 2, entries).into()), ..linear };
    let presolved = presolve(&original, &WorkerPool::default(), &Stop::default()).unwrap();
    let left = &presolved.program;
    assert_eq!((left.row_count(), left.column_count(), left.offset), (0, 0, 3.0));
    let restored = presolved.postsolve.restore(&original, &Point::default(), &Default::default());
    assert_eq!(restored, Point { x: vec![2.0, -1.0], y: vec![3.0] });
}
