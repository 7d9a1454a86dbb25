//! Flags, exit codes, the JSON object and the log.

use std::fs::File;

use serde_json::{Value, json};

use crate::harness::{Done, ENDLESS, Folder, assert_near, keys};

const FIELDS: &str = "format status relaxed objective dual_objective residuals iterations restarts \
    finishing_steps pivots sigma device device_name device_kind precision method seconds proof";

#[test]
fn the_json_object_keeps_its_fields() {
    let line = "solve signs.mps --json --device cpu --precision f64 --method hpr --no-presolve";
    let answer = Folder::new().run(line).exits(0).json();
    assert_eq!(keys(&answer).join(" "), FIELDS);
    let words = ["format", "status", "device", "precision", "method", "proof"];
    let words: Value = words.iter().map(|&key| answer[key].clone()).collect();
    assert_eq!(words, json!([1, "optimal", "cpu", "f64", "hpr", null]));
    assert_near(&answer["objective"], 13.0);
    assert_eq!(
        keys(&answer["residuals"]),
        ["primal", "dual", "gap", "worst_row", "worst_column", "in_own_units"]
    );
    let seconds = &answer["seconds"];
    assert_eq!(
        keys(seconds),
        [
            "read",
            "solve",
            "presolve",
            "scale",
            "load",
            "iterate",
            "finish",
            "crossover",
            "start",
            "check",
            "reduce",
            "device"
        ]
    );
    assert!(seconds["read"].is_f64() && seconds["solve"].is_f64() && seconds["presolve"].is_null());
}

#[test]
fn values_out_of_range_are_wrong_usage() {
    let folder = Folder::new();
    let cases = [
        ("--tol 0", "tolerance"),
        ("--tol -1e-6", "tolerance"),
        ("--tol nan", "tolerance"),
        ("--rho 2.5", "rho"),
        ("--sigma 0", "sigma"),
        ("--sigma inf", "sigma"),
        ("--time-limit -1", "time_limit"),
        ("--iteration-limit -1", "iteration-limit"),
        ("--threads 0", "threads"),
        ("--threads 99999999", "threads"),
        ("--device tpu", "cuda[:N]"),
        ("--method simplex", "repr"),
        ("--maximize --minimize", "--minimize"),
        ("--checkpoint-interval 5", "--checkpoint"),
        ("--checkpoint c --checkpoint-interval -5", "checkpoint_interval"),
        ("--solution out.txt", ".json or .sol"),
    ];
    for (flags, cause) in cases {
        let done = folder.run(&format!("solve missing.mps {flags}")).exits(2).logs(cause);
        assert_eq!(done.out, "");
    }
    folder.run("").exits(2).logs("Usage");
    folder.run("--help").exits(0).prints("verify");
    folder.run("--version").exits(0).prints(env!("CARGO_PKG_VERSION"));
}

#[test]
fn unusable_models_are_errors() {
    let folder = Folder::new();
    folder.run("solve missing.mps --quiet").exits(1).logs("missing.mps");
    folder.edit("signs.mps", "least 1", "least one", "bad.mps");
    let done = folder.run("solve bad.mps --json --solution a.json").exits(1).logs("line 12");
    assert!(done.out.is_empty() && !folder.path("a.json").exists());
}

#[test]
fn outputs_are_checked_before_the_model_is_read() {
    let folder = Folder::new();
    // Standard input stays open and silent, so these would hang if they read it.
    folder.start("solve - --solution nowhere/a.json").finish().exits(1).logs("nowhere");
    folder.start("solve - --checkpoint nowhere/a").finish().exits(1).logs("nowhere");
    folder.start("solve - --warm-start missing.sol").finish().exits(1).logs("missing.sol");
    std::fs::create_dir(folder.path("folder.sol")).unwrap();
    folder.start("solve - --solution folder.sol").finish().exits(1).logs("folder");
}

#[test]
fn an_output_may_not_be_an_input_or_another_output() {
    let folder = Folder::new();
    let model = folder.read("signs.mps");
    folder.write("model.sol", &model);
    let mut lines = vec![
        "solve model.sol --solution ./model.sol",
        "solve signs.mps --checkpoint signs.mps",
        "solve signs.mps --solution new.json --checkpoint ./new.json",
        "solve signs.mps --warm-start v1.sol --checkpoint v1.sol",
    ];
    #[cfg(unix)]
    std::os::unix::fs::symlink("model.sol", folder.path("link.sol")).unwrap();
    lines.extend(cfg!(unix).then_some("solve model.sol --solution link.sol"));
    for line in lines {
        folder.run(line).exits(2).logs("same file");
    }
    assert_eq!(folder.read("model.sol"), model);
}

#[test]
fn standard_input_the_direction_and_the_aliases_work() {
    let folder = Folder::new();
    let line = "solve - --json --minimize --time_limit 600 --solution_file a.sol";
    let mut command = folder.command(line);
    command.stdin(File::open(folder.path("signs.mps")).unwrap());
    assert_near(&Done::from(command.output().unwrap()).exits(0).json()["objective"], -7.0);
    let again = folder.run("solve signs.mps --json --minimize --read_solution_file a.sol");
    assert_eq!(again.exits(0).iterations(), 0);
    folder.edit("signs.mps", "MAX", "MIN", "min.mps");
    assert_near(&folder.run("solve min.mps --json --maximize").json()["objective"], 13.0);
}

#[test]
fn a_limit_gives_the_best_point_and_exit_code_3() {
    let folder = Folder::with_flow();
    let done = folder.run("solve flow.mps --iteration-limit 100 --json --solution a.json").exits(3);
    assert_eq!((&done.json()["status"], done.iterations()), (&json!("iteration_limit"), 100));
    let found = folder.run("verify flow.mps a.json --json --criterion norm").exits(4).json();
    assert_eq!(found["primal_error"], done.json()["residuals"]["primal"]);
    let timed = folder.run(&format!("solve flow.mps {ENDLESS} --time-limit 0.1"));
    timed.exits(3).prints("Status time_limit");
}

#[test]
fn the_time_limit_ends_a_read_that_blocks() {
    let folder = Folder::new();
    let answer = folder.start("solve - --time-limit 0.05 --json --solution a.json").finish();
    let (answer, file) = (answer.exits(3).json(), folder.json("a.json"));
    assert_eq!(keys(&answer).join(" "), FIELDS);
    assert_eq!([&answer["status"], &file["status"]], ["time_limit"; 2]);
    assert!(answer["objective"].is_null() && answer["seconds"]["solve"].is_null());
    assert!(file.get("x").unwrap().is_null());
    folder.start("solve - --time-limit 0 --solution a.sol").finish().exits(3).prints("time_limit");
    folder.run("verify signs.mps a.sol").exits(4).prints("holds no point");

    let start = folder.read("v1.sol");
    let line = "solve - --time-limit 0 --warm-start v1.sol --solution v1.sol";
    folder.start(line).finish().exits(3).logs("is kept");
    assert_eq!(folder.read("v1.sol"), start);
}

#[test]
fn the_log_has_a_header_and_a_table_that_thins() {
    let flags = format!("{ENDLESS} --iteration-limit 6400");
    let done = Folder::with_flow().run(&format!("solve flow.mps {flags}")).exits(3);
    let done = done.logs("entries; minimize").logs("matrix     [1e+00, 1e+00]").logs("1 thread\n");
    let first_words = done.log.lines().filter_map(|line| line.split_whitespace().next());
    let rows: Vec<u64> = first_words.filter_map(|word| word.parse().ok()).collect();
    assert!(
        rows.is_sorted() && (5..20).contains(&rows.len()) && rows.ends_with(&[6400]),
        "{rows:?}"
    );
    assert!(!done.log.contains(['\r', '\x1b']), "a pipe must get no live line");
}

#[test]
fn quiet_keeps_the_result_and_the_warnings() {
    let folder = Folder::new();
    assert_eq!(folder.run("solve signs.mps --quiet").prints("Status optimal").log, "");
    folder.edit("signs.mps", "w 1\n", "w -1\n", "negative.mps");
    let done = folder.run("solve negative.mps --quiet").exits(0);
    assert!(done.log.starts_with("warning: ") && done.log.lines().count() == 1, "{done:?}");
}

#[test]
fn closed_pipes_do_not_cost_the_solution() {
    let folder = Folder::new();
    for line in ["solve signs.mps --solution a.json", "verify signs.mps a.json", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(line);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), Some(0), "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_spares_the_other_output() {
    let folder = Folder::new();
    let mut command = folder.command("solve signs.mps --solution a.json");
    command.stdout(File::options().write(true).open("/dev/full").unwrap());
    Done::from(command.output().unwrap()).exits(1).logs("standard output");
    assert_eq!(folder.json("a.json")["status"], "optimal");
}
