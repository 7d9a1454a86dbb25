//! Small models that tempt a solver into a wrong answer. `answers/expected.tsv` has the right ones.

use crate::harness::{Folder, assert_near};

#[test]
fn each_model_gets_its_true_answer_and_the_answer_verifies() {
    let folder = Folder::new();
    let table = folder.read("expected.tsv");
    let cases: Vec<Vec<&str>> =
        table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(cases.len() >= 16);
    for case in cases {
        for (flags, file) in [("", "a.json"), ("--no-presolve", "a.sol")] {
            let (model, expected) = (case[0], case[1]);
            let solve = format!("solve {model} --json --tol 1e-8 {flags}");
            let answer = folder.run(&format!("{solve} --solution {file}")).exits(0).json();
            let status = match expected.parse() {
                Ok(objective) => {
                    assert_near(&answer["objective"], objective);
                    "optimal"
                }
                Err(_) => {
                    assert!(answer["objective"].is_null() && answer["residuals"].is_null());
                    expected
                }
            };
            assert_eq!(answer["status"], status, "{solve}");
            let found = folder.run(&format!("verify {model} {file} --tol 1e-8 --json")).exits(0);
            assert_eq!(found.json()["verdict"], status, "{solve}");
        }
    }
}

#[test]
fn the_summary_names_the_bounds_of_a_proof() {
    let folder = Folder::new();
    let done = folder.run("solve infeasible-both-ways.mps").exits(0);
    done.prints("Status infeasible").prints("row more >= 2").prints("row less <= 1");
    folder.run("solve crossed-bounds.mps").prints("column a >= 5").prints("column a <= 3");
}

#[test]
fn the_summary_names_the_columns_of_a_ray() {
    Folder::new().run("solve unbounded.mps").exits(0).prints("Status unbounded").prints("a rises");
}

#[test]
fn the_bundled_example_solves() {
    let folder = Folder::new();
    folder.write("diet.mps", include_str!("../../examples/diet.mps"));
    assert_near(&folder.run("solve diet.mps --json").exits(0).json()["objective"], 336.9044);
}

/// Copies the models in a folder of cases, and returns each one's name and expected answer.
fn copy_cases(name: &str, folder: &Folder) -> Vec<(String, String)> {
    let cases = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli").join(name);
    let table = std::fs::read_to_string(cases.join("expected.tsv")).unwrap();
    let copy = |case: Vec<&str>| {
        folder.write(case[0], std::fs::read_to_string(cases.join(case[0])).unwrap());
        (case[0].to_owned(), case[1].to_owned())
    };
    table.lines().skip(1).map(|row| copy(row.split('\t').collect())).collect()
}

#[test]
fn models_with_extreme_numbers_get_their_true_optimum() {
    let folder = Folder::new();
    let cases = copy_cases("numerics", &folder);
    assert_eq!(cases.len(), 8);
    for (model, objective) in cases {
        let extreme = "--no-presolve --no-finish --device-speed 20";
        for flags in ["", "--no-presolve", "--crossover", extreme] {
            let solve = format!("solve {model} --json --iteration-limit 50000 {flags}");
            let answer = folder.run(&format!("{solve} --solution a.json")).exits(0).json();
            let ratio = answer["objective"].as_f64().unwrap() / objective.parse::<f64>().unwrap();
            assert!((ratio - 1.0).abs() < 1e-4, "{solve}: {answer}");
            folder.run(&format!("verify {model} a.json")).exits(0);
        }
    }
}

#[test]
fn a_saddle_is_refused_unless_convexity_is_assumed() {
    let folder = Folder::new();
    folder.write("saddle.lp", include_str!("../library/cases/convexity/saddle.lp"));
    assert!(folder.run("solve saddle.lp").exits(1).log.contains("--assume-convex"));
    folder.run("solve saddle.lp --assume-convex --solution a.json").exits(0);
    folder.run("verify saddle.lp a.json").exits(1);
    folder.run("verify saddle.lp a.json --assume-convex").exits(0);
}

#[test]
fn crossover_proves_models_infeasible_that_are_feasible_to_the_tolerance() {
    let folder = Folder::new();
    let cases = copy_cases("nearly-feasible", &folder);
    assert_eq!(cases.len(), 2);
    for (model, status) in cases {
        let solve = format!("solve {model} --json --crossover --solution a.json");
        assert_eq!(folder.run(&solve).exits(0).json()["status"], *status, "{model}");
        let found = folder.run(&format!("verify {model} a.json --json")).exits(0);
        assert_eq!(found.json()["verdict"], *status);
    }
}
