//! Runs the commands of `docs/tutorial.md`, and checks what the page says of their results.

use std::fs;
use std::path::Path;

use crate::harness::Folder;

const PAGE: &str = include_str!("../../docs/tutorial.md");

/// Each command, with the text from it to the next one.
fn steps() -> Vec<(&'static str, &'static str)> {
    let step = |text: &'static str| {
        let (command, rest) = text.split_once("```").unwrap();
        (command.trim().strip_prefix("peaceman ").unwrap(), rest)
    };
    PAGE.split("```sh").skip(1).map(step).collect()
}

fn folder_with_the_models() -> Folder {
    let (folder, models) = (Folder::new(), "examples/stigler");
    fs::create_dir_all(folder.path(models)).unwrap();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(models);
    for entry in fs::read_dir(source).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path(models).join(entry.file_name())).unwrap();
    }
    folder
}

fn value_after(label: &str, text: &str) -> Option<f64> {
    text.lines().find_map(|line| line.trim().strip_prefix(label)?.trim().parse().ok())
}

#[test]
fn each_command_gives_the_result_that_is_shown() {
    let (folder, steps) = (folder_with_the_models(), steps());
    assert_eq!(steps.len(), 5);
    for (command, text) in steps {
        let mut done = folder.run(command).exits(0);
        let mut conclusions = 0;
        for shown in text.lines().filter(|line| line.starts_with("    ")) {
            let words: Vec<&str> = shown.split_whitespace().collect();
            done = match words[..] {
                ["Status" | "Result" | "Claim" | "Verdict", _] => {
                    conclusions += 1;
                    done.prints(&words.join(" "))
                }
                ["row" | "column", _, ">=" | "<=", _] => done.prints(&words.join(" ")),
                ["Size", ..] => done.logs(shown.trim()),
                _ => done,
            };
        }
        assert!(conclusions > 0, "the page shows no result for {command}");
        if let Some(shown) = value_after("Objective", text) {
            let printed = value_after("Objective", &done.out).unwrap();
            assert!((printed - shown).abs() < 1e-5, "{command}: {printed} for {shown}");
        }
    }
}

#[test]
fn the_tables_agree_with_the_solution_file() {
    let folder = folder_with_the_models();
    folder.run(steps()[0].0).exits(0);
    let file = folder.read("diet.sol");
    let (primal, dual) = file.split_once("# Dual solution values").unwrap();
    let mut compared = 0;
    for row in PAGE.lines().filter(|line| line.starts_with("| `")) {
        let cells: Vec<&str> = row.split('|').map(|cell| cell.trim_matches([' ', '`'])).collect();
        let ["", name, value, multiplier, ""] = cells[..] else { continue };
        for (shown, part) in [(value, primal), (multiplier, dual)] {
            let decimals = shown.split_once('.').map_or(4, |(_, digits)| digits.len());
            let stored = value_after(name, part).unwrap();
            let error = (stored - shown.parse::<f64>().unwrap()).abs();
            assert!(error <= 0.1_f64.powi(decimals as i32), "{name} is {stored}, not {shown}");
            compared += 1;
        }
    }
    assert_eq!(compared, 20);
}
