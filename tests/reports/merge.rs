//! Stored results: merging them, and what is computed from them.

use serde_json::{Value, json};

use crate::{Folder, cells, drawn};

/// Two models under `repr` and `dr`, in that order, of which `dr` solves neither.
fn sample() -> Value {
    include_str!("bench-format-1.json").parse().unwrap()
}

fn set_each(results: &mut Value, place: &str, value: Value) {
    for run in results["runs"].as_array_mut().unwrap() {
        *run.pointer_mut(place).unwrap() = value.clone();
    }
}

#[test]
fn a_newer_format_or_other_json_is_refused() {
    let (folder, mut results) = (Folder::new(), sample());
    results["format"] = json!(4);
    folder.write("r.json", results);
    assert!(folder.run("bench --merge r.json", 1).log.contains("format 4 is newer"));
    for other in ["[1, 2]", r#"{"format": 1}"#, r#"{"format": 1, "settings": 1, "runs": [1]}"#] {
        folder.write("r.json", other);
        assert!(folder.run("bench --merge r.json", 1).log.contains("not a benchmark's JSON"));
    }
    folder.run("bench --merge r.json --tol 0.1", 2);
}

#[test]
fn means_are_shifted_and_charge_each_miss() {
    let (folder, mut results) = (Folder::new(), sample());
    let spent = [("optimal", 3.0, 300), ("optimal", 8.0, 800), ("optimal", 0.0, 0)];
    let spent = spent.into_iter().chain([("time_limit", 0.5, 750)]);
    for (run, (status, seconds, iterations)) in spent.enumerate() {
        let measured = &mut results["runs"][run]["measured"];
        (measured["status"], measured["seconds"]) = (json!(status), json!(seconds));
        measured["iterations"] = json!(iterations);
    }
    results["settings"]["time_limit"] = json!(99.0);
    results["settings"]["iteration_limit"] = Value::Null;
    folder.write("r.json", results);
    let out = folder.run("bench --merge r.json", 0).out;
    // sqrt(400 * 100) - 100, and sqrt(4 * 1) - 1.
    assert_eq!(cells(&out, "cpu repr")[..5], ["2", "of", "2", "100", "1.00"]);
    // sqrt(900 * 1600) - 100, and sqrt(9 * 100) - 1.
    assert_eq!(cells(&out, "cpu dr")[..5], ["1", "of", "2", "1,100", "29.0"]);
}

#[test]
fn the_spread_the_share_of_a_copy_and_a_busy_machine_are_shown() {
    let mut results: Value = include_str!("bench-format-3.json").parse().unwrap();
    for (field, value) in [
        ("seconds", json!(2.0)),
        ("load", Value::Null),
        ("repeats", json!([9.0, 2.0, 1.8, 0.1, 2.3])),
        ("moved_gigabytes_per_second", json!(30.0)),
        ("copy_gigabytes_per_second", json!(40.0)),
    ] {
        set_each(&mut results, &format!("/measured/{field}"), value);
    }
    for (load, warns) in [(0.05, false), (0.5, true)] {
        let folder = Folder::new();
        results["runs"][1]["measured"]["load"] = json!(load);
        folder.write("r.json", &results);
        let out = folder.run("bench --merge r.json --report b.html", 0).out;
        let row = cells(&out, "flow-2000");
        assert_eq!([&row[6..8], &row[9..]].concat(), ["2.00", "25%", "30.0", "75%"]);
        assert_eq!(cells(&out, "cpu repr")[4..7], ["2.00", "25%", "40.0"]);
        for text in [out, folder.page("b.html")] {
            assert_eq!(text.contains("Other programs took"), warns);
            assert_eq!(text.contains("up to 50% of the processor during 1 run,"), warns);
        }
    }
}

#[test]
fn equal_profiles_do_not_hide_each_other() {
    let (folder, mut results) = (Folder::new(), sample());
    for (field, value) in
        [("status", json!("optimal")), ("seconds", json!(1)), ("iterations", json!(64))]
    {
        set_each(&mut results, &format!("/measured/{field}"), value);
    }
    folder.write("r.json", results);
    folder.run("bench --merge r.json --report b.html", 0);
    let lines = drawn(&folder.page("b.html"), "stroke-width=\"4\"");
    assert_eq!(lines.len(), 4);
    assert!(lines.chunks(2).all(|pair| pair[0][0][1].abs_diff(pair[1][0][1]) > 4), "{lines:?}");
}

#[test]
fn machines_stay_apart_even_if_they_share_a_name() {
    let (folder, mut results) = (Folder::new(), sample());
    set_each(&mut results, "/setup/machine", json!("laptop"));
    folder.write("one.json", &results);
    set_each(&mut results, "/measured/seconds", json!(7.0));
    folder.write("two.json", &results);
    set_each(&mut results, "/setup/machine", json!("server"));
    results["runs"].as_array_mut().unwrap().truncate(2);
    folder.write("three.json", &results);
    for _ in 0..2 {
        let out =
            folder.run("bench --merge one.json two.json three.json --results all.json", 0).out;
        for machine in ["laptop", "laptop #2", "server"] {
            assert_eq!(cells(&out, &format!("{machine}: cpu repr"))[..3], ["1", "of", "1"]);
        }
        assert_eq!(folder.json("all.json")["runs"].as_array().unwrap().len(), 10);
    }
    results["settings"]["presolve"] = json!(false);
    folder.write("three.json", &results);
    assert!(folder.run("bench --merge one.json three.json", 1).log.contains("presolve false"));
}

#[test]
fn a_device_that_is_not_hardware_is_marked_in_every_output() {
    for kind in ["software", "simulated"] {
        let (folder, mut results) = (Folder::new(), sample());
        set_each(&mut results, "/measured/device_kind", json!(kind));
        folder.write("r.json", results);
        let out = folder.run("bench --merge r.json --csv b.csv --report b.html", 0).out;
        for text in [out, folder.page("b.html")] {
            let marks = text.matches(&format!("cpu repr [{kind}]")).count();
            assert!(marks >= 3 && marks == text.matches("cpu repr").count());
            assert!(text.contains("say nothing of a GPU"));
        }
        assert!(folder.csv("b.csv").iter().all(|row| row["device_kind"] == kind));
    }
}

#[test]
fn names_stay_text_in_every_output() {
    let (folder, mut results) = (Folder::new(), sample());
    let name = "=1+1<script>&\u{1b}[2J";
    results["runs"][0]["model"] = json!(name);
    results["runs"][0]["setup"]["machine"] = json!(name);
    folder.write("r.json", results);
    let out = folder.run("bench --merge r.json --csv b.csv --report b.html", 0).out;
    let page = folder.page("b.html");
    assert!(!out.contains('\u{1b}') && !page.contains('\u{1b}'));
    assert!(page.contains("<td>=1+1&lt;script&gt;&amp;"));
    let row = &folder.csv("b.csv")[0];
    assert!(row["model"].starts_with("'=1+1<") && row["machine"].starts_with("'="));
}
