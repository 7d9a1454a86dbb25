//! Small models that tempt a solver into a wrong answer, alone and in many copies. Each folder of
//! `cases` has the right answers in `expected.tsv`.

use std::path::Path;

use peaceman::io::{StoredSolution, read_model};
use peaceman::{
    Lp, LpBuilder, Settings, SettingsBuilder, Solution, Solver, Status, Verdict, WarmStart,
};

use crate::settings;

const FOLDERS: [&str; 7] =
    ["hidden-rows", "hidden-costs", "false-rays", "ill-conditioned", "flat", "stalls", "convexity"];

struct Case {
    name: String,
    model: Lp,
    /// A status, an objective, or `objective~accuracy`. With `|error` after it, the model is refused.
    expected: String,
    /// The first columns' values.
    x: Vec<f64>,
}

fn cases(folders: &[&str]) -> Vec<Case> {
    let mut cases = Vec::new();
    for folder in folders {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/library/cases").join(folder);
        for line in std::fs::read_to_string(folder.join("expected.tsv")).unwrap().lines().skip(1) {
            let fields: Vec<&str> = line.split('\t').collect();
            let x = fields.get(4).into_iter().flat_map(|x| x.split_whitespace());
            cases.push(Case {
                name: fields[0].into(),
                model: read_model(folder.join(fields[0])).unwrap(),
                expected: fields[1].into(),
                x: x.map(|value| value.parse().unwrap()).collect(),
            });
        }
    }
    cases
}

impl Case {
    fn status(&self) -> &str {
        if self.expected.starts_with(char::is_alphabetic) { &self.expected } else { "optimal" }
    }

    /// Solves this many copies, and has `verify` confirm any conclusion. `None` if it is refused.
    fn solve(&self, count: usize, settings: SettingsBuilder) -> Option<Solution> {
        let (model, settings) =
            (copies(&self.model, count), settings.tolerance(1e-6).build().unwrap());
        let solution = peaceman::solve(&model, &settings);
        if self.expected.ends_with("|error") {
            assert!(solution.unwrap_err().to_string().contains("not convex"), "{}", self.name);
            return None;
        }
        let solution = solution.unwrap();
        if solution.status.is_conclusive() {
            assert_eq!(solution.status.as_str(), self.status(), "{}", self.name);
            let found =
                peaceman::verify(&model, &StoredSolution::from(&solution), &settings).unwrap();
            assert!(
                found.passed() && found.verdict.as_str() == self.status(),
                "{}: {found:?}",
                self.name
            );
        }
        Some(solution)
    }

    fn assert_is_solved(&self, count: usize, settings: SettingsBuilder) {
        let Some(solution) = self.solve(count, settings) else { return };
        assert_eq!(solution.status.as_str(), self.status(), "{}", self.name);
        let (value, accuracy) = self.expected.split_once('~').unwrap_or((&self.expected, ""));
        if let Ok(value) = value.parse::<f64>() {
            let found = solution.objective.unwrap() / count as f64;
            let accuracy = accuracy.parse().unwrap_or(1e-5 * value.abs());
            assert!((found - value).abs() <= accuracy, "{}: {found} is not {value}", self.name);
        }
        let is_near = self.x.iter().zip(&solution.x).all(|(a, b)| (a - b).abs() <= 1e-4);
        assert!(is_near, "{}: {:?}", self.name, &solution.x[..self.x.len()]);
    }
}

/// Many copies are tied by a row that sums their first columns into a free one.
fn copies(model: &Lp, count: usize) -> Lp {
    if count == 1 {
        return model.clone();
    }
    let (rows, columns) = (model.row_count(), model.column_count());
    let (last_row, last_column) = (count * rows, count * columns);
    let (mut matrix, mut hessian) = (vec![(last_row, last_column, -1.0)], Vec::new());
    for copy in 0..count {
        let moved = |height: usize| {
            move |(&value, (i, j)): (&f64, (u32, u32))| {
                (copy * height + i as usize, copy * columns + j as usize, value)
            }
        };
        matrix.extend(model.matrix().iter().map(moved(rows)).chain([(
            last_row,
            copy * columns,
            1.0,
        )]));
        model.hessian().into_iter().for_each(|q| hessian.extend(q.iter().map(moved(columns))));
    }
    let tiled = |own: &[f64], last: f64| [own.repeat(count), vec![last]].concat();
    let ((lower, upper), (least, most)) = (model.column_bounds(), model.row_bounds());
    LpBuilder::from_entries(last_row + 1, last_column + 1, matrix)
        .hessian(hessian)
        .cost(tiled(model.cost(), 0.0))
        .offset(count as f64 * model.offset())
        .sense(model.sense())
        .column_bounds(tiled(lower, f64::NEG_INFINITY), tiled(upper, f64::INFINITY))
        .row_bounds(tiled(least, 0.0), tiled(most, 0.0))
        .build()
        .unwrap()
}

#[test]
fn each_case_gets_its_true_answer() {
    let cases = cases(&FOLDERS);
    assert_eq!(cases.len(), 41);
    for case in cases {
        for settings in [settings(), settings().presolve(false), settings().device_speed(20.0)] {
            case.assert_is_solved(1, settings);
        }
        if case.model.hessian().is_none() {
            case.assert_is_solved(1, settings().crossover(true));
        }
    }
}

#[test]
fn without_a_finish_no_status_is_wrong() {
    for case in cases(&FOLDERS) {
        let unfinished = || settings().finish(false).iteration_limit(20_000);
        for settings in
            [unfinished(), unfinished().presolve(false), unfinished().device_speed(20.0)]
        {
            case.solve(1, settings);
        }
    }
}

#[test]
fn the_iteration_alone_sees_rows_that_fixed_columns_would_hide() {
    for case in cases(&["hidden-rows"]) {
        let solution = case.solve(1, crate::plain()).unwrap();
        assert!(solution.status.is_conclusive(), "{}", case.name);
        if let Ok(value) = case.expected.parse() {
            crate::assert_near(&[solution.objective.unwrap()], &[value], 1e-4);
        }
    }
}

#[test]
fn a_large_model_of_many_copies_gets_the_same_answer() {
    for case in cases(&FOLDERS[..4]).iter().filter(|case| case.model.row_count() < 10) {
        case.assert_is_solved(1500, settings());
    }
}

#[test]
fn neither_verify_nor_a_warm_start_takes_a_hidden_error_for_an_optimum() {
    let cases = cases(&FOLDERS[..2]);
    for (name, x, y) in [
        ("two_jobs.lp", &[0.0, 0.0, 1.0][..], &[0.0][..]),
        ("base_revenue.lp", &[0.0, 0.0], &[0.0]),
        ("built_plant.lp", &[0.0, 0.0, 0.0, 1.0], &[0.0, 0.0]),
        ("far_bound.lp", &[0.0, 1.0], &[1000.0, 0.0]),
        ("no_bound.lp", &[0.0, 1.0], &[1000.0, 0.0]),
        ("two_parts.lp", &[10.0, 10.0, 4.0, 2.0], &[0.0, 0.0, 6e7, 2e7]),
    ] {
        let model = &cases.iter().find(|case| case.name == name).unwrap().model;
        let mut answer = StoredSolution::default();
        (answer.x, answer.y) = (Some(x.into()), Some(y.into()));
        let found = peaceman::verify(model, &answer, &Settings::default()).unwrap();
        assert_ne!(found.verdict, Verdict::Optimal, "{name}");
        let settings = crate::plain().tolerance(1e-6).iteration_limit(0);
        let mut solver = Solver::new(model.clone(), settings.build().unwrap());
        solver.set_warm_start(WarmStart::new().x(x).y(y)).unwrap();
        assert_eq!(solver.solve().unwrap().status, Status::IterationLimit, "{name}");
    }
}

#[test]
fn a_column_at_its_bound_hides_no_more_than_a_fixed_one() {
    let mut model = Lp::builder();
    let (b, first) =
        (model.add_column("b", 1.0, 0.0..), model.add_column("first", -1e8, 0.0..=1.0));
    model.add_row("order", ..=9_999_995.0, [(b, -1.0), (first, 1e7)]);
    let mut answer = StoredSolution::default();
    answer.x = Some(vec![0.0, 1.0]);
    let found = peaceman::verify(&model.build().unwrap(), &answer, &Settings::default()).unwrap();
    assert_eq!(found.verdict, Verdict::Violated);
}

#[test]
fn verify_refuses_a_ray_that_is_only_nearly_one() {
    for case in cases(&["false-rays", "ill-conditioned"]) {
        let mut answer = StoredSolution::default();
        match &*case.name {
            "tied_pair.lp" | "small_ridge.lp" | "parallel_bounded.lp" => {
                (answer.x, answer.primal_ray) = (Some(vec![0.0; 2]), Some(vec![1.0; 2]));
            }
            "parallel_feasible.lp" => answer.dual_ray = Some(vec![1.0, -1.0]),
            _ => continue,
        }
        let found = peaceman::verify(&case.model, &answer, &Settings::default()).unwrap();
        assert_eq!(found.verdict, Verdict::Unproven, "{}", case.name);
    }
}

#[test]
fn a_small_model_that_f64_cannot_solve_ends_with_numerical_trouble() {
    let settings = settings().tolerance(1e-30).iteration_limit(5_000_000).build().unwrap();
    for case in cases(&["flat"]).iter().filter(|case| case.name == "trend_convex.lp") {
        let solution = peaceman::solve(&case.model, &settings).unwrap();
        assert_eq!(solution.status, Status::NumericalTrouble);
        crate::assert_near(&[solution.objective.unwrap()], &[-13457.285606], 1e-6);
    }
}
