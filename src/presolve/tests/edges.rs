//! Conflicts, extreme numbers, dense rows and stopping.

use super::planted::program;
use super::{evaluate, solve};
use crate::model::{Matrix, Point, Program};
use crate::presolve::presolve;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Interrupt, Status};

const INFINITY: f64 = f64::INFINITY;

/// Presolves a program that must vanish, and returns the point restored from nothing.
fn solved_outright(original: &Program) -> Point {
    let presolved = presolve(original, &WorkerPool::default(), &Stop::default()).unwrap();
    assert_eq!((presolved.program.row_count(), presolved.program.column_count()), (0, 0));
    let point = presolved.postsolve.restore(original, &Point::default(), &Default::default());
    assert!(evaluate(original, point.clone()).0 < 1e-10);
    point
}

#[test]
fn a_conflict_of_rounding_size_is_not_evidence() {
    let fixed = [(0.1, 0.1), (0.2, 0.2)];
    solved_outright(&program(&[&[1.0, 1.0]], &[1.0, 1.0], &[(0.3, 0.3)], &fixed));
    let cancelling = [(1e6, 1e6), (999_999.9, 999_999.9), (0.0, 0.1)];
    for level in [0.1, 0.2] {
        let sides = [(level, level)];
        solved_outright(&program(&[&[1.0, -1.0, 1.0]], &[0.0, 0.0, 1.0], &sides, &cancelling));
    }
}

#[test]
fn a_small_real_conflict_is_kept() {
    let sides = [(1.0 + 1e-7, INFINITY), (-INFINITY, 5.0)];
    let original = program(&[&[1.0, 0.0], &[1.0, 1.0]], &[1.0, 1.0], &sides, &[(0.0, 1.0); 2]);
    assert_eq!(
        presolve(&original, &WorkerPool::default(), &Stop::default()).unwrap().program.row_count(),
        1
    );
    assert_eq!(solve(&original, true).status, Status::Infeasible);
}

#[test]
fn a_huge_bound_does_not_hide_a_small_one() {
    // In rounded arithmetic the row would seem to keep x above 0, and x would be freed.
    let bounds = [(0.0, 1e18), (0.0, 2.0), (0.0, 2.0)];
    let original = program(&[&[1.0; 3]], &[1.0, -1.0, -2.0], &[(1.0, 1.0)], &bounds);
    assert!((solve(&original, true).objective.unwrap() + 2.0).abs() < 1e-8);
}

#[test]
fn an_overflow_leaves_the_program_alone() {
    let bounds = [(1e19, 1e19), (0.0, 1.0)];
    let original = program(&[&[1e300, 1.0]], &[1.0, 1.0], &[(1.0, 1.0)], &bounds);
    assert!(presolve(&original, &WorkerPool::default(), &Stop::default()).is_none());
}

#[test]
fn a_program_with_nothing_to_remove_is_not_copied() {
    let rows: [&[f64]; 2] = [&[1.0, 2.0], &[2.0, 1.0]];
    let original = program(&rows, &[1.0, 1.0], &[(1.0, INFINITY); 2], &[(0.0, INFINITY); 2]);
    assert!(presolve(&original, &WorkerPool::default(), &Stop::default()).is_none());
    assert!(
        presolve(&program(&[], &[], &[], &[]), &WorkerPool::default(), &Stop::default()).is_none()
    );
}

/// x[0] = 1 and x[j] + x[j + 1] = 2, under one row that holds every column.
fn chain_under_a_dense_row(length: usize) -> Program {
    let mut by_row = Matrix::new(length);
    by_row.push_outer((0..length).map(|column| (column, 1.0)));
    (1..length).for_each(|column| by_row.push_outer([(column - 1, 1.0), (column, 1.0)]));
    let sides = |row| if row == 0 { (0.0, length as f64) } else { (2.0, 2.0) };
    let bounds = |column| if column == 0 { (1.0, 1.0) } else { (0.0, 9.0) };
    Program::new(
        by_row.transposed(),
        vec![1.0; length],
        0.0,
        (0..length).map(bounds).collect(),
        (0..length).map(sides).collect(),
    )
}

/// Reading the dense row once for each link would use up the budget long before the chain's end.
#[test]
fn a_dense_row_does_not_make_a_chain_quadratic() {
    assert_eq!(solved_outright(&chain_under_a_dense_row(50_000)).x, vec![1.0; 50_000]);
}

#[test]
fn a_stopped_run_gives_nothing() {
    let interrupt = Interrupt::new();
    interrupt.raise();
    assert!(
        presolve(&chain_under_a_dense_row(10), &WorkerPool::default(), &Stop::new(None, interrupt))
            .is_none()
    );
}

#[test]
fn duals_that_grow_along_a_chain_of_forcing_rows_leave_no_gap() {
    // Each row holds the next columns at zero, and multiplies the duals by about five.
    for (links, width) in [(50, 1), (50, 2)] {
        let columns = 1 + links * width;
        let mut rows = vec![vec![0.0; columns]; links];
        for (link, row) in rows.iter_mut().enumerate() {
            row[link * width] = -3.3;
            row[link * width + 1..][..width].fill(0.7);
        }
        let rows: Vec<&[f64]> = rows.iter().map(Vec::as_slice).collect();
        let (sides, mut bounds) = (vec![(-INFINITY, 0.0); links], vec![(0.0, 1.0); columns]);
        bounds[0].1 = 0.0;
        solved_outright(&program(&rows, &vec![-1.0; columns], &sides, &bounds));
    }
}
