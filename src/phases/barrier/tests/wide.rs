//! Sifting, on models with few rows.

use super::*;
use crate::{Control, DeviceChoice, Event, Solver};

/// A relaxed set partitioning model. Every third column is complemented, and so rests at its upper
/// bound. The first columns are dear singletons, which make it feasible.
fn partitioning(rows: usize, columns: usize, seed: u64) -> Lp {
    let (mut model, mut rng) = (Lp::builder(), Rng::with_seed(seed));
    let (mut entries, mut sides) = (vec![Vec::new(); rows], vec![1.0; rows]);
    for column in 0..columns {
        let (covered, cost) = match column < rows {
            true => (vec![column], 50.0),
            false => (rng.choose_multiple(0..rows, 2 + column % 4), 1.0 + 9.0 * rng.f64()),
        };
        let sign = if column % 3 == 0 { -1.0 } else { 1.0 };
        model.add_column(&format!("x{column}"), sign * cost, 0.0..=1.0);
        for row in covered {
            entries[row].push((column, sign));
            sides[row] += sign.min(0.0);
        }
    }
    for (row, (entries, side)) in entries.into_iter().zip(sides).enumerate() {
        model.add_row(&format!("r{row}"), side..=side, entries);
    }
    model.build().unwrap()
}

/// The objective of the first point that passes, and the steps.
fn sift(fixture: &Fixture) -> (Option<f64>, u64) {
    let (program, mut objective) = (&fixture.program, None);
    let mut accept = |point: &Point| {
        let mut point = point.clone();
        point.project(&program.columns, &program.rows);
        let found = assess(program, &Units::of(program), &point);
        objective = (found.residuals.strict() <= TOLERANCE).then_some(found.objective);
        objective.is_some()
    };
    let start = program.origin();
    let steps = sifting::run(fixture.task(), &start, TOLERANCE, &Stop::default(), &mut accept);
    (objective, steps)
}

/// A planted optimum with few columns off their bounds, some of which are free.
fn planted_wide(seed: u64) -> (Program, f64) {
    let mut rng = Rng::with_seed(seed);
    let (mut program, mut objective) = random(Shape::plain(12, 40, 5), seed);
    let fixture = Fixture::new(program.clone());
    let y = fixture.solve(fixture.symbolic(), objective).y;
    let more = Shape::plain(12, 3000, 5).matrix(&mut rng);
    for column in 0..more.outer_dim() {
        let (slope, at) = (0.1 + rng.f64(), f64::from(rng.i8(0..2)));
        let (slope, lower, upper) =
            if rng.bool() { (slope, at, f64::INFINITY) } else { (-slope, f64::NEG_INFINITY, at) };
        let cost = more.dot(column, &y) + slope;
        Arc::make_mut(&mut program.by_column).push_outer(more.outer(column));
        Arc::make_mut(&mut program.cost).push(cost);
        Arc::make_mut(&mut program.columns).push(lower, upper);
        let rows = Arc::make_mut(&mut program.rows);
        for (row, value) in more.outer(column) {
            rows.lower[row] += value * at;
            rows.upper[row] += value * at;
        }
        objective += cost * at;
    }
    (program, objective)
}

#[test]
fn sifting_reaches_a_planted_optimum_from_the_origin() {
    for seed in 0..4 {
        let (program, objective) = planted_wide(seed);
        let reached = sift(&Fixture::new(program)).0.expect("no point passed");
        assert!((reached - objective).abs() <= 1e-6 * (1.0 + objective.abs()), "seed {seed}");
    }
}

#[test]
fn sifting_gives_up_on_an_infeasible_model() {
    let (mut program, _) = planted_wide(0);
    let mut by_row = program.by_column.transposed();
    for side in [(1.0, f64::INFINITY), (f64::NEG_INFINITY, 0.0)] {
        by_row.push_outer((0..program.column_count()).map(|column| (column, 1.0)));
        Arc::make_mut(&mut program.rows).push(side.0, side.1);
    }
    program.by_column = Arc::new(by_row.transposed());
    let (objective, steps) = sift(&Fixture::new(program));
    assert!(objective.is_none() && (1..600).contains(&steps), "{steps} steps");
}

#[test]
fn a_wide_solve_ends_by_sifting_whatever_the_threads() {
    let lp = partitioning(25, 15_000, 1);
    let [alone, shared] = [1, 3].map(|threads| {
        let settings = Settings::builder().device(DeviceChoice::Cpu).tolerance(TOLERANCE);
        let settings = settings.threads(threads).iteration_limit(4000).build().unwrap();
        let mut notices = Vec::new();
        let solution = Solver::new(lp.clone(), settings).solve_with(|event| {
            if let Event::Notice(text) = event {
                notices.push(text.clone());
            }
            Control::Continue
        });
        let solution = solution.unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert!(
            matches!(&notices[..], [only] if only.contains("promising columns")),
            "{notices:?}"
        );
        solution
    });
    assert!(alone.finishing_steps > 0 && alone.x == shared.x);
}
