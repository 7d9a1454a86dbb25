//! `scripts/gpu-report` on the simulator, with stand-ins for NVIDIA's tools. `.ci/run` runs it whole.

#![cfg(all(target_os = "linux", feature = "cuda"))]

use std::path::Path;
use std::process::Command;

use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const TOOL_STAGES: [&str; 3] = ["baseline", "sanitizers", "profile"];

/// The exit code and the report of these stages, with `NAME=VALUE` settings in the environment.
fn report(stages: &[&str], environment: &[&str]) -> (i32, Value) {
    let out = tempfile::tempdir().unwrap();
    let ended = Command::new("env")
        .args(environment)
        .args(["with-cuda-sim", "gpu-report"].map(|name| format!("{ROOT}/scripts/{name}")))
        .args([env!("CARGO_BIN_EXE_peaceman"), "--quick", "--out"])
        .arg(out.path())
        .arg("--only")
        .args(stages)
        .output()
        .unwrap();
    let saved = std::fs::read(out.path().join("report.json"));
    let saved = saved.unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&ended.stderr)));
    (ended.status.code().unwrap(), serde_json::from_slice(&saved).unwrap())
}

#[track_caller]
fn assert_ends((code, report): (i32, Value), expected_code: i32, expected: &[&str]) {
    let stages = report["stages"].as_array().unwrap();
    let statuses: Vec<_> = stages.iter().map(|stage| stage["status"].as_str().unwrap()).collect();
    assert_eq!((code, &statuses[..]), (expected_code, expected), "{report:#}");
}

fn with_stand_ins(fault: Option<&str>) -> (i32, Value) {
    let (library, here) = (tempfile::tempdir().unwrap(), Path::new(ROOT).join("tests/gpu_report"));
    // It finds the driver by that name when it is loaded.
    let source = library.path().join("empty.c");
    std::fs::write(&source, "").unwrap();
    let compile = |source: &Path, name: &str, flags: &[&str]| {
        let mut compiler = Command::new("cc");
        compiler.current_dir(library.path()).args(["-shared", "-fPIC", "-o", name]);
        assert!(compiler.arg(source).args(flags).status().unwrap().success());
    };
    compile(&source, "driver.so", &["-Wl,-soname,libcuda.so.1"]);
    compile(&here.join("cusparse.c"), "libcusparse.so.12", &["-Wl,--no-as-needed", "driver.so"]);
    let environment = [
        format!("PATH={}:{}", here.display(), std::env::var("PATH").unwrap()),
        format!("LD_LIBRARY_PATH={}", library.path().display()),
    ];
    let fault = fault.map(|fault| format!("STAND_IN_FAULT={fault}"));
    report(&TOOL_STAGES, &Vec::from_iter(environment.iter().chain(&fault).map(String::as_str)))
}

#[test]
fn a_device_that_gives_wrong_results_fails_every_stage_that_checks_them() {
    let stages = ["card", "conformance", "parity", "solves"];
    assert_ends(report(&stages, &["CUDA_SIM=corrupt=1,multiprocessors=2"]), 1, &["failed"; 4]);
}

#[test]
fn a_refused_cubin_fails() {
    let (code, report) = report(&["card"], &["CUDA_SIM=cubins=0,multiprocessors=2"]);
    let failures = report["stages"][0]["failures"].as_array().unwrap();
    assert!(code == 1 && failures.len() == 1, "{report:#}");
    assert!(failures[0].as_str().unwrap().contains("refused the cubin"), "{report:#}");
}

#[test]
fn what_the_tools_say_decides_their_stages() {
    assert_ends(with_stand_ins(None), 0, &["passed"; 3]);
    assert_ends(with_stand_ins(Some("wrong")), 1, &["failed"; 3]);
    assert_ends(with_stand_ins(Some("refusal")), 1, &["failed", "skipped", "skipped"]);
}

#[test]
fn a_missing_tool_is_skipped() {
    let path = std::env::var_os("PATH").unwrap();
    let lacks_tools =
        |folder: &Path| ["ncu", "compute-sanitizer"].iter().all(|tool| !folder.join(tool).exists());
    let path = std::env::join_paths(std::env::split_paths(&path).filter(|f| lacks_tools(f)));
    let path = format!("PATH={}", path.unwrap().display());
    assert_ends(report(&TOOL_STAGES[1..], &[&path, "CUDA_HOME=/absent"]), 0, &["skipped"; 2]);
}
