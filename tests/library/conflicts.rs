//! The bounds that make a model infeasible.

use fastrand::Rng;
use peaceman::{Axis, ConflictMember, Edit, Lp, Side, Status};

use crate::random::Known;
use crate::settings;

/// The status of `lp` without its costs, and without all bounds but these.
fn status_of(lp: &Lp, members: &[ConflictMember]) -> Status {
    let mut alone = lp.clone();
    alone.set_cost(&vec![0.0; lp.column_count()]).unwrap();
    for (axis, (lower, upper)) in [(Axis::Row, lp.row_bounds()), (Axis::Column, lp.column_bounds())]
    {
        let kept = |index, side, bound: f64, none: f64| {
            let is_member = members
                .iter()
                .any(|member| (member.axis, member.index, member.side) == (axis, index, side));
            if is_member { bound } else { none }
        };
        let bounds = |at| {
            (
                at,
                kept(at, Side::Lower, lower[at], f64::NEG_INFINITY),
                kept(at, Side::Upper, upper[at], f64::INFINITY),
            )
        };
        alone = alone.edited(&Edit::Bounds(axis, (0..lower.len()).map(bounds).collect())).unwrap();
    }
    peaceman::solve(&alone, &settings().build().unwrap()).unwrap().status
}

#[test]
fn the_members_conflict_and_none_can_be_left_out() {
    for seed in 0..20 {
        let random = &mut Rng::with_seed(seed);
        let lp = Known::new(Status::Infeasible, 14, 18, random).scaled(6, random);
        let settings = settings().conflict(true).presolve(seed % 2 == 0).build().unwrap();
        let conflict = peaceman::solve(&lp, &settings).unwrap().conflict.unwrap();
        assert!(conflict.irreducible);
        assert_eq!(status_of(&lp, &conflict.members), Status::Infeasible);
        for left_out in 0..conflict.members.len() {
            let mut rest = conflict.members.clone();
            rest.remove(left_out);
            assert_eq!(status_of(&lp, &rest), Status::Optimal, "seed {seed}");
        }
    }
}

/// Each hour's demand is beyond a capacity of zero, through a chain of this many links.
fn shutdown(hours: usize, links: usize) -> Lp {
    let mut model = Lp::builder();
    for hour in 0..hours {
        let mut flow = model.add_column("", 1.0, ..);
        model.add_row(&format!("capacity{hour}"), ..=0.0, [(flow, 1.0)]);
        for _ in 0..links {
            let next = model.add_column("", 1.0, ..);
            model.add_row("", 0.0.., [(std::mem::replace(&mut flow, next), 1.0), (next, -1.0)]);
        }
        model.add_row(&format!("demand{hour}"), 10.0.., [(flow, 1.0)]);
    }
    model.build().unwrap()
}

#[test]
fn one_of_many_conflicts_is_found_unasked_with_its_bound_of_zero() {
    let solution =
        peaceman::solve(&shutdown(3000, 2), &settings().presolve(false).build().unwrap()).unwrap();
    let conflict = solution.conflict.unwrap();
    let [capacity, _, _, demand] = &conflict.members[..] else {
        panic!("{}", conflict.members.len())
    };
    assert!(conflict.irreducible && (capacity.side, demand.side) == (Side::Upper, Side::Lower));
    assert_eq!(
        capacity.name.strip_prefix("capacity").unwrap(),
        demand.name.strip_prefix("demand").unwrap()
    );
    assert_eq!(solution.proof.len(), 4);
}

#[test]
fn a_long_conflict_is_not_called_irreducible_until_it_is_shown_to_be() {
    let lp = shutdown(1, 4000);
    let [unasked, asked] = [false, true].map(|is_asked| {
        peaceman::solve(&lp, &settings().conflict(is_asked).build().unwrap())
            .unwrap()
            .conflict
            .unwrap()
    });
    assert_eq!((unasked.irreducible, asked.irreducible), (false, true));
    assert_eq!((unasked.members.len(), asked.members.len()), (4002, 4002));
}

#[test]
fn a_small_conflict_in_a_large_model_is_proved_early() {
    let lp = peaceman::generate::generate(peaceman::generate::Family::Flow, 100_000, 1).unwrap();
    let sum = |columns: std::ops::Range<usize>| columns.map(|column| (column, 1.0));
    let rows = [
        Edit::row((1.0, 9.0), sum(0..3)),
        Edit::row((1.0, 9.0), sum(3..6)),
        Edit::row((0.0, 1.0), sum(0..6)),
    ];
    let lp = rows.iter().fold(lp, |lp, row| lp.edited(row).unwrap());
    let solution = peaceman::solve(
        &lp,
        &settings().presolve(false).finish(false).iteration_limit(2048).build().unwrap(),
    )
    .unwrap();
    assert!(lp.row_count() > 10_000 && solution.status == Status::Infeasible);
    let members = solution.conflict.unwrap().members;
    assert!(members.iter().map(|member| member.index).eq(lp.row_count() - 3..lp.row_count()));
}
