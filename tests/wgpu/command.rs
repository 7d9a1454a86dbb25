//! `peaceman devices`, and the drivers that the program starts. Each test is given an adapter.

use std::process::{Command, Output};

use peaceman::generate::{Family, generate};
use serde_json::Value;

use super::{Outcome, Target, Test, rerun};

pub const TESTS: &[(&str, Test)] = &[
    ("lists_each_device", lists_each_device),
    ("tests_one_device", tests_one_device),
    ("tests_no_software_adapter_unasked", tests_no_software_adapter_unasked),
    ("bench_counts_the_table_and_times_a_copy", bench_counts_the_table_and_times_a_copy),
    ("says_why_there_is_no_adapter", says_why_there_is_no_adapter),
    ("drivers_print_nothing", drivers_print_nothing),
    ("a_caught_panic_prints_nothing", a_caught_panic_prints_nothing),
    ("auto_says_what_it_chose", auto_says_what_it_chose),
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    ("a_small_solve_starts_no_driver", a_small_solve_starts_no_driver),
];

fn peaceman(arguments: &[&str], environment: &[(&str, &str)]) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_peaceman"));
    command.args(arguments).envs(environment.iter().copied());
    let Output { status, stdout, stderr } = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (status.code().unwrap(), text(stdout), text(stderr))
}

fn lists_each_device(target: &Target) -> Outcome {
    let (code, listing, _) = peaceman(&["devices"], &[]);
    let id = target.info.id.to_string();
    let line = listing.lines().find(|line| line.trim_start().starts_with(&id)).unwrap();
    assert_eq!(code, 0);
    assert!(line.contains(target.info.kind.as_str()) && line.contains(&target.info.name), "{line}");
    assert_eq!(line.contains("mixed, f64"), target.info.supports_f64);

    let (_, json, _) = peaceman(&["devices", "--json"], &[]);
    assert_eq!(serde_json::from_str::<peaceman::Inventory>(&json)?, peaceman::devices());
    Ok(())
}

fn tests_one_device(_: &Target) -> Outcome {
    let (code, json, _) = peaceman(&["devices", "--test", "--device", "cpu", "--json"], &[]);
    let report: Value = serde_json::from_str(&json)?;
    assert_eq!((code, &report["passed"]), (0, &Value::Bool(true)), "{json}");
    let checks = report["checks"].as_array().unwrap();
    assert!(checks.iter().all(|check| check["device"] == "cpu" && check["failure"].is_null()));
    for precision in ["mixed", "f64"] {
        assert!(checks.iter().any(|check| check["precision"] == precision));
    }
    let (code, _, error) = peaceman(&["devices", "--test", "--device", "wgpu:99"], &[]);
    assert!(code == 1 && error.contains("wgpu:99: there is no such device"), "{error}");
    assert_eq!(peaceman(&["devices", "--device", "auto"], &[]).0, 2);
    Ok(())
}

fn tests_no_software_adapter_unasked(_: &Target) -> Outcome {
    let report: Value = serde_json::from_str(&peaceman(&["devices", "--test", "--json"], &[]).1)?;
    let list = |name: &str| report[name].as_array().unwrap();
    for device in list("devices") {
        let is_tested = list("checks").iter().any(|check| check["device"] == device["id"]);
        let is_software = device["kind"] == "software";
        assert_eq!([!is_tested, list("skipped").contains(&device["id"])], [is_software; 2]);
    }
    Ok(())
}

/// A transport model has only ones, and a covering model has too many values for a table.
fn bench_counts_the_table_and_times_a_copy(target: &Target) -> Outcome {
    let directory = tempfile::tempdir()?;
    let ones = generate(Family::Transport, 10_000, 1)?;
    peaceman::io::write_model(&ones, directory.path().join("a.mps"))?;
    peaceman::io::write_model(&super::covering(100, 200, 100), directory.path().join("b.mps"))?;
    let (folder, id) = (directory.path().to_str().unwrap(), target.info.id.to_string());
    let flags = ["--no-presolve", "--no-active-set", "--iteration-limit", "8", "--json"];
    let (code, json, log) =
        peaceman(&[&["bench", folder, "--devices", &id], &flags[..]].concat(), &[]);
    assert_eq!(code, 0, "{log}");
    let results: Value = serde_json::from_str(&json)?;
    for (run, bytes_an_entry) in [(0, 8.0), (1, 16.0)] {
        let number = |name: &str| results["runs"][run]["measured"][name].as_f64().unwrap();
        let of_vectors = 4.0 * (10.0 * number("columns") + 9.0 * number("rows"));
        let stored = (number("bytes_per_iteration") - of_vectors) / number("entries");
        assert!((bytes_an_entry..1.2 * bytes_an_entry).contains(&stored), "{stored}");
        assert!(number("moved_gigabytes_per_second") > 0.0);
        assert!(number("copy_gigabytes_per_second") > 0.0);
    }
    Ok(())
}

fn says_why_there_is_no_adapter(_: &Target) -> Outcome {
    let environment = [("WGPU_BACKEND", "none")];
    let reason = "no adapter was found with WGPU_BACKEND=\"none\"";
    let (code, listing, _) = peaceman(&["devices"], &environment);
    assert!(code == 0 && listing.contains(&format!("wgpu is unavailable: {reason}")), "{listing}");
    let (code, _, error) = peaceman(&["devices", "--test", "--device", "wgpu"], &environment);
    assert!(code == 1 && error.contains(reason), "{error}");
    Ok(())
}

fn drivers_print_nothing(_: &Target) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_peaceman"));
    let output = command.arg("devices").env_remove("XDG_RUNTIME_DIR").output()?;
    assert!(output.status.success());
    assert_eq!(String::from_utf8(output.stderr)?, "");
    Ok(())
}

fn a_caught_panic_prints_nothing(target: &Target) -> Outcome {
    const CHILD: &str = "PEACEMAN_TEST_CHILD";
    if std::env::var_os(CHILD).is_some() {
        assert!(peaceman::wgpu_testing::unwind(target.index, true, "in wgpu").is_err());
        assert!(std::panic::catch_unwind(|| panic!("in the host program")).is_err());
    } else {
        let errors = rerun("command::a_caught_panic_prints_nothing", &[(CHILD, "1")]);
        assert!(!errors.contains("in wgpu") && errors.contains("in the host program"), "{errors}");
    }
    Ok(())
}

fn auto_says_what_it_chose(_: &Target) -> Outcome {
    let solve = |threshold, flags: &[&str]| {
        let model = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/diet.mps");
        let arguments = [&["solve", model, "--no-presolve"], flags].concat();
        let (code, _, log) = peaceman(&arguments, &[("PEACEMAN_GPU_THRESHOLD", threshold)]);
        (code, log)
    };
    for (threshold, words) in [("", "below 2,000,000"), ("0", "GPU")] {
        let (code, log) = solve(threshold, &[]);
        let lines: Vec<_> = log.lines().filter(|line| line.starts_with("Auto")).collect();
        assert!(code == 0 && matches!(lines[..], [line] if line.contains(words)), "{log}");
    }
    assert_eq!(solve("", &["--quiet"]), (0, String::new()));
    let (code, log) = solve("many", &[]);
    assert!(code == 2 && log.contains("PEACEMAN_GPU_THRESHOLD is \"many\""), "{log}");
    Ok(())
}

/// glibc's loader names each library that a process looks for.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_small_solve_starts_no_driver(_: &Target) -> Outcome {
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("small.mps");
    peaceman::io::write_model(&super::covering(30, 50, 6), &path)?;
    let seeks_a_driver = |device: &str| {
        let arguments = ["solve", path.to_str().unwrap(), "--no-presolve", "--device", device];
        let (code, _, log) = peaceman(&arguments, &[("LD_DEBUG", "files")]);
        assert_eq!(code, 0, "{log}");
        ["libvulkan", "libEGL", "libcuda"].iter().any(|library| log.contains(library))
    };
    assert_eq!(["auto", "cpu", "wgpu"].map(seeks_a_driver), [false, false, true]);
    Ok(())
}
