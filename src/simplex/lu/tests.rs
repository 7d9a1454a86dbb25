use fastrand::Rng;

use super::*;
use crate::simplex::Budget;
use crate::simplex::tableau::FACTORISING;

fn random_column(order: usize, entries: usize, random: &mut Rng) -> Sparse {
    let rows = random.choose_multiple(0..order, entries);
    rows.into_iter().map(|row| (row, [-2.0, -1.0, 1.0, 1.0, 0.3][random.usize(..5)])).collect()
}

/// Columns of `entries` random entries and a heavy diagonal, so that the matrix is nonsingular.
fn nonsingular(order: usize, entries: impl Fn(usize) -> usize, random: &mut Rng) -> Vec<Sparse> {
    let mut columns: Vec<Sparse> = (0..order)
        .map(|at| {
            let mut column = random_column(order, entries(at), random);
            column.retain(|entry| entry.0 != at);
            column.push((at, 2.0 * entries(at) as f64 + 1.0));
            column
        })
        .collect();
    random.shuffle(&mut columns);
    columns
}

fn eliminate(order: usize, columns: &[Sparse]) -> Elimination {
    let mut matrix = Matrix::new(order);
    columns.iter().for_each(|column| matrix.push_outer(column.iter().copied()));
    Elimination::new(&matrix, FACTORISING, &Budget::unlimited()).unwrap()
}

fn dense(order: usize, entries: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
    let mut vector = vec![0.0; order];
    entries.for_each(|(index, value)| vector[index] += value);
    vector
}

fn assert_solves(lu: &mut Lu, columns: &[Sparse], random: &mut Rng) {
    let (order, mut solution) = (columns.len(), Vec::new());
    let rhs = random_column(order, 3.min(order), random);
    let expected = dense(order, rhs.iter().copied());
    let is_near = |got: Vec<f64>| got.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-8);
    lu.solve(rhs.iter().copied(), 0.0, &mut solution);
    let terms =
        solution.iter().flat_map(|&(at, x)| columns[at].iter().map(move |e| (e.0, e.1 * x)));
    assert!(is_near(dense(order, terms)));
    lu.solve_transposed(rhs.iter().copied(), 0.0, &mut solution);
    let y = dense(order, solution.into_iter());
    let dot = |column: &Sparse| column.iter().map(|&(row, value)| value * y[row]).sum();
    assert!(is_near(columns.iter().map(dot).collect()));
}

#[test]
fn solves_stay_right_through_updates_of_sparse_dense_and_bordered_matrices() {
    let mut random = Rng::with_seed(1);
    type Entries = fn(usize) -> usize;
    let shapes: [(usize, Entries, bool); 5] = [
        (1, |_| 0, false),
        (61, |at| at % 3, false),
        (150, |_| 6, true),
        (110, |_| 60, true),
        (400, |at| if at < 3 { 390 } else { 1 }, false),
    ];
    for (order, entries, ends_dense) in shapes {
        let mut columns = nonsingular(order, entries, &mut random);
        let found = eliminate(order, &columns);
        assert_eq!((found.pivots.len(), found.dense.rank() > 0), (order, ends_dense));
        let (mut lu, mut solution, mut row) = (Lu::new(found), Vec::new(), Vec::new());
        for update in 0..40 {
            let column = random_column(order, 4.min(order), &mut random);
            lu.solve_entering(column.iter().copied(), 0.0, &mut solution);
            let &(position, entry) =
                solution.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).unwrap();
            if update % 2 == 0 {
                lu.solve_leaving(position, 0.0, &mut row);
                lu.prepare_entering(column.iter().copied(), 0.0);
            }
            assert!(!lu.replace(position, 1.01 * entry, 0.0), "a wrong pivot is refused");
            assert!(lu.replace(position, entry, 0.0));
            columns[position] = column;
            assert_solves(&mut lu, &columns, &mut random);
        }
    }
}

#[test]
fn elimination_finds_the_rank_and_pivots_on_independent_columns() {
    let mut random = Rng::with_seed(2);
    for (order, entries) in [(40, 1), (120, 50)] {
        let mut columns = nonsingular(order, |_| entries, &mut random);
        columns.truncate(order - 7);
        for _ in 0..order {
            let two = random.choose_multiple(columns[..order - 7].iter().cloned(), 2);
            let sum = dense(order, two.into_iter().flatten());
            columns.push(sum.into_iter().enumerate().filter(|entry| entry.1 != 0.0).collect());
        }
        random.shuffle(&mut columns);
        let mut matrix = Matrix::new(order);
        columns.iter().for_each(|column| matrix.push_outer(column.iter().copied()));
        let thresholds = Thresholds { absolute: 1e-6, ..FACTORISING };
        let found = Elimination::new(&matrix, thresholds, &Budget::unlimited()).unwrap();
        assert_eq!(found.pivots.len(), order - 7);
        let chosen: Vec<Sparse> =
            found.pivots.iter().map(|at| columns[at.column].clone()).collect();
        assert_eq!(eliminate(order, &chosen).pivots.len(), order - 7);
    }
}
