//! A basis, and the ranges over which it stays optimal.

use peaceman::BasisStatus::{Basic, Lower, Upper, Zero};
use peaceman::io::StoredSolution;
use peaceman::{Basis, Lp, Sense, Sensitivity, Solution, Status, ranging, verify};

use crate::random::solvable;
use crate::{assert_near, settings, workshop};

const INF: f64 = f64::INFINITY;

fn vertex(lp: &Lp) -> Solution {
    let solution = peaceman::solve(lp, &settings().crossover(true).build().unwrap()).unwrap();
    assert_eq!((solution.status, solution.basis.is_some()), (Status::Optimal, true));
    solution
}

fn workshop_basis() -> Basis {
    Basis::new(vec![Basic, Basic, Upper, Lower], vec![Upper, Lower])
}

fn numbers(ranges: &[Sensitivity]) -> Vec<[f64; 4]> {
    ranges.iter().map(|range| [range.value, range.lower, range.upper, range.slope]).collect()
}

#[test]
fn crossover_gives_the_vertex_and_its_basis() {
    let solution = vertex(&workshop());
    assert_eq!(solution.basis, Some(workshop_basis()));
    assert_eq!((&solution.x[..], &solution.y[..]), (&[2.0, 1.0, 1.0, 0.0][..], &[3.0, -1.0][..]));
}

#[test]
fn the_ranges_of_a_maximisation() {
    let found = ranging(&workshop(), &workshop_basis()).unwrap();
    let costs =
        [[3.0, 2.0, 5.0, 2.0], [2.0, -INF, 3.0, 1.0], [5.0, 3.0, INF, 1.0], [-1.0, -INF, 0.0, 0.0]];
    assert_eq!(numbers(&found.costs), costs);
    assert_eq!(numbers(&found.right_hand_sides), [[4.0, 2.0, INF, 3.0], [1.0, 0.0, 3.0, -1.0]]);
}

#[test]
fn the_ranges_of_each_kind_of_row_and_column() {
    let mut model = Lp::builder();
    let x = model.add_column("x", -1.0, 0.0..);
    let fixed = model.add_column("fixed", 7.0, 1.0..=1.0);
    model.add_column("idle", 0.0, ..);
    model.add_row("ranged", 3.0..=5.0, [(x, 1.0), (fixed, 1.0)]);
    model.add_row("slack", 1.0..=9.0, [(x, 1.0)]);
    model.add_row("implied", 2.0..=2.0, [(fixed, 2.0)]);
    model.add_row("free", .., [(x, 1.0)]);
    let basis = Basis::new(vec![Basic, Lower, Zero], vec![Upper, Basic, Basic, Basic]);
    let found = ranging(&model.build().unwrap(), &basis).unwrap();
    assert_eq!(numbers(&found.costs), [[-1.0, -INF, 0.0, 4.0], [7.0, -INF, INF, 1.0], [0.0; 4]]);
    let rows =
        [[5.0, 3.0, 10.0, -1.0], [1.0, -INF, 4.0, 0.0], [2.0, 2.0, 2.0, 0.0], [INF, 4.0, INF, 0.0]];
    assert_eq!(numbers(&found.right_hand_sides), rows);
}

/// `lp` with one cost, or after those one right-hand side, changed from `old` to `new`.
fn changed(lp: &Lp, item: usize, old: f64, new: f64) -> Lp {
    let mut lp = lp.clone();
    if let Some(row) = item.checked_sub(lp.column_count()) {
        let mut sides = [lp.row_bounds().0.to_vec(), lp.row_bounds().1.to_vec()];
        sides.iter_mut().filter(|side| side[row] == old).for_each(|side| side[row] = new);
        lp.set_row_bounds(&sides[0], &sides[1]).unwrap();
    } else {
        let mut cost = lp.cost().to_vec();
        cost[item] = new;
        lp.set_cost(&cost).unwrap();
    }
    lp
}

#[test]
fn a_basis_is_optimal_up_to_the_ends_of_its_ranges_and_no_further() {
    for seed in 0..8 {
        let mut lp = solvable(7, 10, seed).0;
        if seed % 2 == 1 {
            lp.set_cost(&lp.cost().iter().map(|cost| -cost).collect::<Vec<_>>()).unwrap();
            lp.set_sense(Sense::Maximize);
        }
        let Solution { basis: Some(basis), objective: Some(objective), .. } = vertex(&lp) else {
            panic!("there is no basis");
        };
        let found = ranging(&lp, &basis).unwrap();
        let ranges = found.costs.iter().chain(&found.right_hand_sides).enumerate();
        for (item, range) in ranges.filter(|(_, range)| range.value.is_finite()) {
            let at = |value| changed(&lp, item, range.value, value);
            for (end, outward) in [(range.lower, -1.0), (range.upper, 1.0)] {
                let inside = if end.is_finite() { end } else { range.value + 100.0 * outward };
                let expected = objective + range.slope * (inside - range.value);
                assert_near(&[vertex(&at(inside)).objective.unwrap()], &[expected], 1e-8);
                assert!(ranging(&at(inside), &basis).is_ok(), "{seed}, {item}: {range:?}");
                let holds_beyond = ranging(&at(inside + outward), &basis).is_ok();
                assert_eq!(holds_beyond, end.is_infinite(), "{seed}, {item}: {range:?}");
            }
        }
    }
}

#[test]
fn a_false_basis_is_refused_with_the_reason() {
    let lp = workshop();
    let cases = [
        (vec![Basic, Basic, Upper], [Upper, Lower], "length 3"),
        (vec![Basic, Basic, Basic, Lower], [Upper, Lower], "3 basic columns and rows"),
        (vec![Upper, Basic, Basic, Lower], [Upper, Lower], "(\"x\") as \"upper\", but it has no"),
        (vec![Basic, Basic, Upper, Lower], [Lower, Lower], "has no lower bound"),
        (vec![Basic, Basic, Upper, Zero], [Upper, Lower], "is not free"),
        (vec![Basic, Lower, Upper, Basic], [Upper, Lower], "singular"),
        (vec![Basic, Basic, Lower, Lower], [Upper, Lower], "(\"w\") as \"lower\", which its dual"),
    ];
    let mut stored = StoredSolution::default();
    (stored.x, stored.y) = (Some(vec![2.0, 1.0, 1.0, 0.0]), Some(vec![3.0, -1.0]));
    for (columns, rows, reason) in cases {
        let basis = Basis::new(columns, rows.into());
        let error = ranging(&lp, &basis).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
        stored.basis = Some(basis);
        let found = verify(&lp, &stored, &Default::default()).unwrap();
        assert_eq!(found.basis_passed, Some(false));
        assert!(found.faults.last().unwrap().contains(reason), "{found:?}");
    }
}

#[test]
fn a_quadratic_program_is_refused_by_name() {
    let mut model = Lp::builder();
    let x = model.add_column("x", -1.0, 0.0..);
    let qp = model.hessian([(x, x, 2.0)]).build().unwrap();
    let error = peaceman::solve(&qp, &settings().crossover(true).build().unwrap()).unwrap_err();
    assert!(error.to_string().starts_with("crossover is for linear programs"), "{error}");
    let error = ranging(&qp, &Basis::new(vec![Lower], vec![])).unwrap_err();
    assert!(error.to_string().starts_with("ranging is for linear programs"), "{error}");
}
