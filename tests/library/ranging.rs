//! Ranges where the tableau's entries are tiny, rounded zeros, or too many to work out.

use fastrand::Rng;
use peaceman::BasisStatus::{Basic, Lower};
use peaceman::{Basis, Lp, Ranging, Sensitivity, ranging};

use crate::settings;

const INF: f64 = f64::INFINITY;

#[track_caller]
fn assert_range(range: Sensitivity, expected: [f64; 2]) {
    let agrees = |(end, expected): (f64, f64)| {
        end == expected
            || (end - expected).abs() <= 1e-7 * (expected.abs().min(end.abs()) + range.value.abs())
    };
    assert!(
        [range.lower, range.upper].into_iter().zip(expected).all(agrees),
        "{range:?}, not {expected:?}"
    );
}

#[test]
fn a_tiny_rate_still_ends_a_range() {
    for (file, row, expected) in [
        ("mass_units.lp", 0, [0.0, 5e12]),
        ("dilution.lp", 0, [0.0, 5.0]),
        ("parabola_4.lp", 4, [9334.0 / 135.0, 87.0]),
    ] {
        let path = format!("{}/tests/library/ranging/{file}", env!("CARGO_MANIFEST_DIR"));
        let lp = peaceman::io::read_model(path).unwrap();
        let solution = peaceman::solve(&lp, &settings().crossover(true).build().unwrap()).unwrap();
        let range = ranging(&lp, &solution.basis.unwrap()).unwrap().right_hand_sides[row];
        assert_range(range, expected);
    }
}

/// Stock that is all bought in the first period, and keeps this share of itself in each later one.
/// Buying later costs more, and the total stock has a limit that it does not reach.
fn inventory(periods: usize, kept: f64, demand: impl Fn(usize) -> f64) -> Ranging {
    let (mut model, mut statuses, mut stocks) = (Lp::builder(), Vec::new(), Vec::new());
    for period in 0..periods {
        let price = if period == 0 { 1.0 } else { (2 + period) as f64 / kept.powi(period as i32) };
        let mut terms = vec![(model.add_column("", price, 0.0..), 1.0)];
        statuses.push(if period == 0 { Basic } else { Lower });
        terms.extend(stocks.last().map(|&(before, _)| (before, kept)));
        if period + 1 < periods {
            stocks.push((model.add_column("", 0.0, 0.0..), 1.0));
            terms.push((stocks[period].0, -1.0));
            statuses.push(Basic);
        }
        model.add_row("", demand(period)..=demand(period), terms);
    }
    model.add_row("total", ..=(periods * periods) as f64, stocks);
    let basis = Basis::new(statuses, [vec![Lower; periods], vec![Basic]].concat());
    ranging(&model.build().unwrap(), &basis).unwrap()
}

/// Its tableau has 10^10 entries, so this would not end if they were all worked out.
#[test]
fn a_long_chain_is_ranged_without_its_whole_tableau() {
    const PERIODS: usize = 100_000;
    let found = inventory(PERIODS, 1.0, |_| 1.0);
    let spare = (PERIODS * (PERIODS + 1) / 2) as f64;
    for period in [1, 77, PERIODS / 2, PERIODS - 2] {
        let later_demand = (PERIODS - 1 - period) as f64;
        assert_range(found.right_hand_sides[period], [-later_demand, 1.0 + spare / period as f64]);
        assert_range(found.costs[2 * period + 1], [-INF, (2 + period) as f64]);
    }
}

#[test]
fn a_chain_whose_rates_span_many_magnitudes() {
    // Only the first period has a demand, so any in a later one must first be carried there.
    let found = inventory(900, 0.5, |period| f64::from(period == 0));
    for period in [1, 40, 331, 332, 333, 334, 700, 899] {
        let carried = 2.0_f64.powi(period + 1) - 2.0;
        assert_range(found.right_hand_sides[period as usize], [0.0, 900.0 * 900.0 / carried]);
    }
}

/// The second half of the columns is three times the first, whatever the right-hand sides of the
/// even rows. So these never move the last row, which has no slack.
#[test]
fn a_rounded_zero_does_not_end_a_range() {
    let mut rng = Rng::with_seed(1);
    for order in 3..40 {
        let mut model = Lp::builder();
        let mut rows = Vec::new();
        (0..2 * order).for_each(|_| _ = model.add_column("", 0.0, ..));
        for row in 0..order {
            let entry = |column| (column, rng.f64() + if column == row { 3.0 } else { 0.0 });
            let terms: Vec<(usize, f64)> = (0..order).map(entry).collect();
            let twins = terms.iter().map(|&(column, a)| (order + column, 0.1 * a));
            rows.push(model.add_row("", 0.0..=0.0, terms.clone()));
            model.add_row("", 0.0..=0.0, twins.chain(terms.iter().map(|&(j, a)| (j, -0.3 * a))));
        }
        model.add_row("", 0.0..=0.0, [(order - 1, 3.0), (2 * order - 1, -1.0)]);
        let basis =
            Basis::new(vec![Basic; 2 * order], [vec![Lower; 2 * order], vec![Basic]].concat());
        let found = ranging(&model.build().unwrap(), &basis).unwrap().right_hand_sides;
        for row in rows {
            assert_range(found[row], [-INF, INF]);
            assert_range(found[row + 1], [0.0, 0.0]);
        }
    }
}
