//! A status does not depend on the units of the costs, the bounds, a row or a column.

use fastrand::Rng;
use peaceman::io::StoredSolution;
use peaceman::{Control, Event, Lp, LpBuilder, Settings, Solution, Solver, Status, Verdict};

use crate::random::Known;
use crate::settings;

pub const INFINITY: f64 = f64::INFINITY;

/// A model as plain arrays, and the factor by which its objective has changed.
#[derive(Clone)]
pub struct Restated {
    pub entries: Vec<(usize, usize, f64)>,
    pub cost: Vec<f64>,
    pub columns: Vec<(f64, f64)>,
    pub rows: Vec<(f64, f64)>,
    factor: f64,
}

impl Restated {
    pub fn of(lp: &Lp) -> Self {
        let pairs = |(lower, upper): (&[f64], &[f64])| {
            lower.iter().copied().zip(upper.iter().copied()).collect()
        };
        let entries = lp.matrix().iter().map(|(&a, (i, j))| (i as usize, j as usize, a)).collect();
        let (columns, rows) = (pairs(lp.column_bounds()), pairs(lp.row_bounds()));
        Self { entries, cost: lp.cost().to_vec(), columns, rows, factor: 1.0 }
    }

    pub fn add_column<const N: usize>(
        &mut self,
        cost: f64,
        bounds: (f64, f64),
        entries: [(usize, f64); N],
    ) {
        self.entries.extend(entries.map(|(row, value)| (row, self.cost.len(), value)));
        self.cost.push(cost);
        self.columns.push(bounds);
    }

    fn costs_times(mut self, by: f64) -> Self {
        self.cost.iter_mut().for_each(|cost| *cost *= by);
        Self { factor: self.factor * by, ..self }
    }

    fn bounds_times(mut self, by: f64) -> Self {
        self.columns.iter_mut().chain(&mut self.rows).for_each(|b| *b = (b.0 * by, b.1 * by));
        Self { factor: self.factor * by, ..self }
    }

    fn with_stray_entries(mut self, random: &mut Rng) -> Self {
        for _ in 0..4 {
            let (row, column) = (random.usize(..self.rows.len()), random.usize(..self.cost.len()));
            if !self.entries.iter().any(|entry| (entry.0, entry.1) == (row, column)) {
                self.entries.push((row, column, 1e-30));
            }
        }
        self
    }

    fn with_bounds_of(mut self, huge: f64) -> Self {
        self.columns
            .iter_mut()
            .chain(&mut self.rows)
            .for_each(|b| *b = (b.0.max(-huge), b.1.min(huge)));
        self
    }

    fn with_banned_columns(mut self) -> Self {
        for row in 0..self.rows.len() {
            self.add_column(1e19, (0.0, INFINITY), [(row, 1.0)]);
        }
        self
    }

    pub fn build(&self) -> Lp {
        let (lower, upper): (Vec<f64>, Vec<f64>) = self.columns.iter().copied().unzip();
        let (row_lower, row_upper): (Vec<f64>, Vec<f64>) = self.rows.iter().copied().unzip();
        let model = LpBuilder::from_entries(self.rows.len(), self.cost.len(), self.entries.clone());
        model
            .cost(self.cost.clone())
            .column_bounds(lower, upper)
            .row_bounds(row_lower, row_upper)
            .build()
            .unwrap()
    }
}

fn default_tolerance(presolve: bool) -> Settings {
    settings().tolerance(1e-6).presolve(presolve).build().unwrap()
}

fn verdict(lp: &Lp, solution: &Solution) -> Verdict {
    peaceman::verify(lp, &StoredSolution::from(solution), &Settings::default()).unwrap().verdict
}

#[test]
fn every_status_and_optimum_survives_a_change_of_units() {
    // Powers of two are exact. These are about 1e-9, 1e6 and 1e9.
    let [small, large, larger] = [-30, 20, 30].map(|power| 2_f64.powi(power));
    for (seed, status) in
        (0..36).zip([Status::Optimal, Status::Infeasible, Status::Unbounded].into_iter().cycle())
    {
        let random = &mut Rng::with_seed(seed);
        let known = Known::new(status, 9, 12, random);
        let plain = Restated::of(&known.scaled(0, random));
        let mut variants = vec![
            ("small costs", plain.clone().costs_times(small)),
            ("large costs", plain.clone().costs_times(larger)),
            ("small bounds", plain.clone().bounds_times(small)),
            ("large bounds", plain.clone().bounds_times(large)),
            ("both small", plain.clone().costs_times(small).bounds_times(small)),
            ("each row and column", Restated::of(&known.scaled(13, random))),
            (
                "all at once",
                Restated::of(&known.scaled(13, random)).costs_times(small).bounds_times(small),
            ),
            ("stray entries", plain.clone().with_stray_entries(random)),
        ];
        if status == Status::Optimal {
            variants.push(("huge bounds", plain.clone().with_bounds_of(1e12)));
            variants.push((
                "huge bounds in small units",
                plain.clone().with_bounds_of(1e15).bounds_times(small),
            ));
            variants.push(("banned columns", plain.with_banned_columns()));
        }
        for (name, variant) in variants {
            let lp = variant.build();
            let solution = peaceman::solve(&lp, &default_tolerance(seed % 2 == 0)).unwrap();
            assert_eq!(solution.status, status, "seed {seed}, {name}");
            assert_eq!(verdict(&lp, &solution).as_str(), status.as_str(), "seed {seed}, {name}");
            if let Some((found, optimum)) = solution.objective.zip(known.objective) {
                let error = (found / variant.factor - optimum).abs() / (1.0 + optimum.abs());
                assert!(error < 1e-4, "seed {seed}, {name}: {error}");
            }
        }
    }
}

/// Minimise `cost` (x + 2 y) with x + y >= `demand`, y >= x and x <= `cap`.
fn mix(cost: f64, demand: f64, cap: f64) -> Lp {
    let mut model = Lp::builder();
    let (x, y) = (model.add_column("x", cost, 0.0..=cap), model.add_column("y", 2.0 * cost, 0.0..));
    model.add_row("demand", demand.., [(x, 1.0), (y, 1.0)]);
    model.add_row("ratio", 0.0.., [(x, -1.0), (y, 1.0)]);
    model.build().unwrap()
}

#[test]
fn verify_rejects_wrong_answers_in_small_units() {
    let judge = |lp: &Lp, x: [f64; 2], y: [f64; 2]| {
        let mut answer = StoredSolution::default();
        (answer.x, answer.y) = (Some(x.into()), Some(y.into()));
        peaceman::verify(lp, &answer, &Settings::default()).unwrap().verdict
    };
    let small_demand = mix(1.0, 2e-9, INFINITY);
    assert_eq!(judge(&small_demand, [1e-9, 1e-9], [1.5, 0.5]), Verdict::Optimal);
    assert_eq!(judge(&small_demand, [0.0, 0.0], [0.0, 0.0]), Verdict::Violated);
    assert_eq!(judge(&small_demand, [2e-9, 0.0], [1.0, 0.0]), Verdict::Violated);
    assert_eq!(judge(&mix(1.0, 2e-9, 5e-10), [1e-9, 1e-9], [1.5, 0.5]), Verdict::Violated);
    let small_cost = mix(1e-9, 2.0, INFINITY);
    assert_eq!(judge(&small_cost, [1.0, 1.0], [1.5e-9, 0.5e-9]), Verdict::Optimal);
    assert_eq!(judge(&small_cost, [0.0, 2.0], [0.0, 0.0]), Verdict::Feasible);
    assert_eq!(judge(&small_cost, [0.0, 2.0], [2e-9, 0.0]), Verdict::Feasible);
}

#[test]
fn zero_optima_costs_and_right_hand_sides_are_solved_in_any_units() {
    for unit in [1e-12, 1.0, 1e3] {
        for presolve in [false, true] {
            let solve = |lp: Lp| peaceman::solve(&lp, &default_tolerance(presolve)).unwrap();
            let costless = solve(mix(0.0, unit, INFINITY));
            assert!(
                costless.status == Status::Optimal && costless.x[0] + costless.x[1] > 0.9999 * unit
            );
            assert_eq!(solve(mix(unit, 0.0, INFINITY)).objective, Some(0.0));
            assert_eq!(solve(mix(-unit, 0.0, INFINITY)).status, Status::Unbounded);
            // An exact fit: the least |x - 3| is zero, though neither side of the model is.
            let mut model = Lp::builder();
            let (x, t) = (model.add_column("x", 0.0, ..), model.add_column("t", unit, ..));
            model.add_row("above", 3.0 * unit.., [(x, 1.0), (t, 1.0)]);
            model.add_row("below", ..=3.0 * unit, [(x, 1.0), (t, -1.0)]);
            let fit = solve(model.build().unwrap());
            assert!(
                fit.status == Status::Optimal && (fit.x[x] / unit - 3.0).abs() < 1e-4,
                "{unit}"
            );
        }
    }
}

#[test]
fn an_independent_part_in_small_units_is_solved_too() {
    let mut model = Lp::builder();
    let mut add_part = |unit: f64| {
        let (x, y) =
            (model.add_column("", 1.0 / unit, 0.0..), model.add_column("", 2.0 / unit, 0.0..));
        model.add_row("", 2.0 * unit.., [(x, 1.0), (y, 1.0)]);
        model.add_row("", 0.0.., [(x, -1.0), (y, 1.0)]);
    };
    add_part(1.0);
    add_part(1e-9);
    let solution = peaceman::solve(&model.build().unwrap(), &default_tolerance(false)).unwrap();
    assert!((solution.objective.unwrap() - 6.0).abs() < 1e-4, "{solution:?}");
}

#[test]
fn outliers_that_matter_are_brought_back() {
    let mut huge_bound = Lp::builder();
    let (x, y) =
        (huge_bound.add_column("x", -1.0, 0.0..=1e12), huge_bound.add_column("y", 1.0, 0.0..));
    huge_bound.add_row("", 1.0.., [(x, 1.0), (y, 1.0)]);
    let mut needed_route = Lp::builder();
    let (x, y) =
        (needed_route.add_column("x", 1.0, 0.0..=1.0), needed_route.add_column("y", 1e12, 0.0..));
    needed_route.add_row("", 2.0.., [(x, 1.0), (y, 1.0)]);
    let mut tiny_entry = Lp::builder();
    let (x, y) =
        (tiny_entry.add_column("x", 1.0, 0.0..), tiny_entry.add_column("y", 0.0, 1e13..=1e13));
    tiny_entry.add_row("", 0.0.., [(x, 1.0), (y, -1e-13)]);
    tiny_entry.add_row("", 1.0.., [(x, 1.0), (y, 1.0)]);
    for (model, optimum) in [(huge_bound, -1e12), (needed_route, 1e12), (tiny_entry, 1.0)] {
        let mut solver = Solver::new(model.build().unwrap(), default_tolerance(true));
        let mut notices = String::new();
        let solution = solver.solve_with(|event| {
            if let Event::Notice(text) = event {
                notices += text;
            }
            Control::Continue
        });
        let objective = solution.unwrap().objective.unwrap();
        assert!((objective / optimum - 1.0).abs() < 1e-5, "{objective} is not {optimum}");
        assert!(notices.contains("extreme numbers matter"), "{optimum}: {notices}");
    }
}
