//! Running a benchmark.

use std::collections::HashMap;

use serde_json::Value;

use crate::{Folder, drawn};

const BENCH: &str = "bench --devices cpu --iteration-limit 20000";

fn runs(results: &Value) -> &[Value] {
    results["runs"].as_array().unwrap()
}

#[test]
fn generated_models_run_under_every_setup_with_repeats_and_rates() {
    let folder = Folder::new();
    let lists = "--nonzeros 300 --precisions mixed,f64 --methods repr,hpr";
    let ran = folder.run(&format!("{BENCH} {lists} --json --csv b.csv --report b.html"), 0);
    let results: Value = ran.out.parse().unwrap();
    assert_eq!((runs(&results).len(), folder.csv("b.csv").len()), (12, 12));
    let setup = &runs(&results)[0]["setup"];
    assert!(setup["active_set"] == true && setup["finish"] == true);
    assert!(ran.log.contains("12/12 planted-300 on cpu f64 hpr: optimal"), "{}", ran.log);
    for row in folder.csv("b.csv") {
        let number = |name: &str| row[name].parse::<f64>().unwrap();
        let (entry, outer) = if row["precision"] == "f64" { (24.0, 84.0) } else { (16.0, 44.0) };
        let bytes = entry * number("entries") + outer * (number("rows") + number("columns"));
        let each = number("seconds_per_iteration");
        assert!((number("gigabytes_per_second") * 1e9 * each / bytes - 1.0).abs() < 1e-9);
        let mut repeats: Vec<f64> = row["repeats"].split(' ').map(|s| s.parse().unwrap()).collect();
        repeats.sort_by(f64::total_cmp);
        assert_eq!((repeats.len(), repeats[2]), (5, number("seconds")));
        assert!(repeats[0] < repeats[4]);
        assert!(number("moved_gigabytes_per_second") > 0.0);
        assert!(number("copy_gigabytes_per_second") > 0.0);
    }
    let page = folder.page("b.html");
    assert_eq!(page.matches("<svg").count(), 2);
    // Each family has a shape of its own, once for each of the four setups and once in the legend.
    let mut shapes = HashMap::new();
    for corners in drawn(&page, "<polygon") {
        let outline: Vec<_> =
            corners.iter().map(|[x, y]| [x - corners[0][0], y - corners[0][1]]).collect();
        *shapes.entry(outline).or_insert(0) += 1;
    }
    assert_eq!(Vec::from_iter(shapes.into_values()), [5; 3]);
    assert!(["flow", "transport", "planted"].iter().all(|it| page.contains(&format!("\n{it}\n"))));
}

#[test]
fn the_bytes_are_those_of_the_stored_matrix() {
    let line = "bench --devices cpu --families transport,planted --nonzeros 20k --no-presolve \
                --no-active-set --iteration-limit 64 --json";
    let results: Value = Folder::new().run(line, 0).out.parse().unwrap();
    let [of_ones, of_many] = [0, 1].map(|run| {
        let measured = &runs(&results)[run]["measured"];
        assert_eq!(measured["repeats"].as_array().unwrap().len(), 1, "it is not solved");
        let number = |name: &str| measured[name].as_f64().unwrap();
        let of_vectors = 9.0 * 4.0 * (number("rows") + number("columns"));
        (number("bytes_per_iteration") - of_vectors) / number("entries")
    });
    // Each entry is stored twice. Ones need no values, and the planted entries do.
    assert!(
        0.0 < of_ones && of_ones < 8.0 && (8.0..24.0).contains(&of_many),
        "{of_ones} {of_many}"
    );
}

#[test]
fn resuming_adds_the_repeats_that_are_missing_and_a_merge_keeps_the_fuller_run() {
    let folder = Folder::new();
    let repeats =
        |name| runs(&folder.json(name))[0]["measured"]["repeats"].as_array().unwrap().clone();
    let line = format!("{BENCH} models/a.mps --results r.json --repeats");
    folder.run(&format!("{line} 2"), 0);
    folder.write("two.json", folder.read("r.json"));
    folder.run(&format!("{line} 4"), 0);
    assert!(repeats("r.json").len() == 4 && repeats("r.json")[..2] == repeats("two.json"));
    for files in ["two.json r.json", "r.json two.json"] {
        let merged: Value =
            folder.run(&format!("bench --merge {files} --json"), 0).out.parse().unwrap();
        assert_eq!(merged, folder.json("r.json"));
    }
    folder.run(&format!("{line} 0"), 2);
}

#[test]
fn quadratic_programs_run_as_a_family_and_from_qps_files() {
    let folder = Folder::new();
    folder.run("generate portfolio --nonzeros 300 --seed 1 p.qps", 0);
    let objectives = ["--families portfolio --nonzeros 300", "."].map(|models| {
        let results: Value =
            folder.run(&format!("{BENCH} {models} --json"), 0).out.parse().unwrap();
        let [run] = runs(&results) else { panic!("{results}") };
        assert_eq!(run["measured"]["status"], "optimal");
        run["measured"]["objective"].as_f64().unwrap()
    });
    assert_eq!(objectives[0], objectives[1]);
}

#[test]
fn a_run_is_the_solve_that_users_get() {
    let folder = Folder::new();
    folder.run("generate flow --nonzeros 5000 --seed 1 flow.mps", 0);
    let iterations = ["", " --no-active-set --no-finish"].map(|flags| {
        let json = |command: &str| {
            let line = format!("{command} flow.mps --iteration-limit 200000 --json{flags}");
            folder.run(&line, 0).out.parse::<Value>().unwrap()
        };
        let (solved, results) = (json("solve --device cpu"), json("bench --devices cpu"));
        let measured = &runs(&results)[0]["measured"];
        assert_eq!(measured["iterations"], solved["iterations"]);
        assert_eq!(measured["objective"], solved["objective"]);
        let number = |name: &str| measured[name].as_f64().unwrap();
        // Only a solve that is plain itself has rates of its own, which are its first repeat's.
        let first = measured["repeats"][0].as_f64().unwrap();
        let iterating = number("seconds_per_iteration") * number("iterations");
        assert!(iterating > 0.0 && (flags.is_empty() || iterating < first));
        number("iterations")
    });
    assert_ne!(iterations[0], iterations[1]);
}

#[test]
fn a_bad_model_or_device_is_a_row_and_is_tried_again() {
    let folder = Folder::new();
    folder.write("models/a.mps", "this is no model");
    let line = format!("{BENCH} models --results r.json");
    assert!(folder.run(&format!("{line} --devices cuda:99 --csv b.csv"), 1).log.contains("3 runs"));
    let rows = folder.csv("b.csv");
    let statuses: Vec<_> = rows.iter().map(|row| &row["status"]).collect();
    assert_eq!(statuses, ["error", "error", "optimal", "error"]);
    assert!(rows[0]["note"].contains("a.mps") && rows[3]["note"].contains("cuda"));

    folder.model("models/a.mps", 1);
    folder.run(&line, 0);
    assert_eq!(folder.json("r.json")["runs"][0]["measured"]["status"], "optimal");
}

#[test]
fn resuming_keeps_finished_runs_and_refuses_other_settings_or_models() {
    let folder = Folder::new();
    folder.run(&format!("{BENCH} models/a.mps --results r.json"), 0);
    let first = folder.json("r.json");
    let line = format!("{BENCH} models --results r.json");
    folder.run(&line, 0);
    let both = folder.json("r.json");
    assert_eq!((runs(&both).len(), &runs(&both)[0]), (2, &runs(&first)[0]));

    assert!(folder.run(&format!("{line} --tol 0.01"), 1).log.contains("tolerance 1e-6, not 0.01"));
    let log = folder.run(&format!("{line} --device-speed 2"), 1).log;
    assert!(log.contains("device_speed null, not 2"), "{log}");
    folder.model("models/a.mps", 3);
    assert!(folder.run(&line, 1).log.contains("two models are called a"));
    assert_eq!(folder.json("r.json"), both);
}

#[cfg(unix)]
#[test]
fn a_signal_keeps_finished_runs_and_drops_the_one_it_cut_short() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    // Without restarts the second method needs about 1e12 iterations.
    let line = "bench models/a.mps --devices cpu --methods repr,edr --tol 1e-11 --results r.json";
    let mut command = folder.command(line);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(log.next().unwrap().starts_with("1/2"));
    assert!(Command::new("kill").arg(child.id().to_string()).status().unwrap().success());
    assert!(log.next().unwrap().contains("again to resume"));
    assert_eq!(child.wait().unwrap().code(), Some(3));
    assert_eq!(runs(&folder.json("r.json")).len(), 1);
}

#[test]
fn models_of_one_name_go_by_their_paths_and_are_never_overwritten() {
    let folder = Folder::new();
    folder.model("a.mps", 3);
    folder.run(&format!("{BENCH} models a.mps a.mps --csv b.csv"), 0);
    let names: Vec<_> =
        folder.csv("b.csv").iter().map(|row| row["model"].replace('\\', "/")).collect();
    assert_eq!(names, ["models/a.mps", "b", "a.mps"]);
    assert!(folder.run(&format!("{BENCH} models --csv models/a.mps"), 2).log.contains("same file"));
}
