//! Results that other releases stored.

use serde_json::{Value, json};

use crate::{Folder, cells};

const FORMAT_1: &str = include_str!("bench-format-1.json");
const FORMAT_2: &str = include_str!("bench-format-2.json");
const FORMAT_3: &str = include_str!("bench-format-3.json");

fn read_back(sample: &str) -> Value {
    let folder = Folder::new();
    folder.write("r.json", sample);
    folder.run("bench --merge r.json r.json --json", 0).out.parse().unwrap()
}

/// `sample` in the present format: no variant in its settings, and the added fields left empty.
fn padded(sample: &str) -> Value {
    let mut results: Value = sample.parse().unwrap();
    results["format"] = json!(3);
    let settings = results["settings"].as_object_mut().unwrap();
    settings.retain(|name, _| !["version", "active_set", "finish"].contains(&name.as_str()));
    settings.insert("device_speed".into(), Value::Null);
    for run in results["runs"].as_array_mut().unwrap() {
        run["measured"]["repeats"] = json!([]);
        for field in [
            "load",
            "bytes_per_iteration",
            "moved_gigabytes_per_second",
            "copy_gigabytes_per_second",
        ] {
            run["measured"][field] = Value::Null;
        }
    }
    results
}

#[test]
fn the_present_format_is_read_unchanged() {
    assert_eq!(read_back(FORMAT_3), FORMAT_3.parse::<Value>().unwrap());
}

#[test]
fn format_2_keeps_its_runs_and_still_shows_its_rates() {
    assert_eq!(read_back(FORMAT_2), padded(FORMAT_2));
    let folder = Folder::new();
    folder.write("r.json", FORMAT_2);
    let out = folder.run("bench --merge r.json", 0).out;
    assert_eq!(cells(&out, "flow-2000")[6..], ["0.0168", "-", "23.0", "-", "-", "3.49"]);
}

#[test]
fn format_1_gives_its_variant_to_each_run() {
    let mut expected = padded(FORMAT_1);
    for run in expected["runs"].as_array_mut().unwrap() {
        run["setup"]["version"] = json!("0.1.0");
        (run["setup"]["active_set"], run["setup"]["finish"]) = (json!(false), json!(false));
        run["measured"]["model_entries"] = Value::Null;
    }
    assert_eq!(read_back(FORMAT_1), expected);
}

/// The first sample, as if a release before every real one had written it.
fn oldest() -> String {
    FORMAT_1.replace("0.1.0", "0.0.9")
}

#[test]
fn an_older_release_is_resumed_and_labelled_in_every_output() {
    let (folder, version) = (Folder::new(), env!("CARGO_PKG_VERSION"));
    folder.write("r.json", oldest());
    let line = "bench --nonzeros 2000 --devices cpu --machine sample --iteration-limit 2000 \
                --results r.json --csv b.csv --report b.html";
    let out = folder.run(line, 0).out;
    let saved = folder.json("r.json");
    let (old, new) = saved["runs"].as_array().unwrap().split_at(4);
    assert_eq!(old, read_back(&oldest())["runs"].as_array().unwrap());
    assert!(new.len() == 3 && new.iter().all(|run| run["setup"]["version"] == version));

    assert_eq!(cells(&out, "cpu repr v0.0.9 plain")[..3], ["2", "of", "2"]);
    for text in [out, folder.page("b.html")] {
        assert!(text.contains(&format!("version 0.0.9 and {version}")), "{text}");
        assert!(text.contains("cpu dr v0.0.9 plain") && text.contains(&format!("repr v{version}")));
    }
    let rows = folder.csv("b.csv");
    assert_eq!([&rows[0]["version"], &rows[0]["active_set"]], ["0.0.9", "false"]);
    assert_eq!([&rows[4]["version"], &rows[4]["active_set"]], [version, "true"]);

    folder.run(line, 0);
    assert_eq!(folder.json("r.json"), saved);
}

#[test]
fn releases_and_formats_merge_in_any_order() {
    let folder = Folder::new();
    let names = ["oldest.json", "one.json", "two.json"];
    for (name, sample) in names.into_iter().zip([&oldest(), FORMAT_1, FORMAT_2]) {
        folder.write(name, sample);
    }
    for files in ["oldest.json one.json two.json", "two.json one.json oldest.json"] {
        let out = folder.run(&format!("bench --merge {files} --csv b.csv"), 0).out;
        assert!(
            out.contains("cpu dr v0.0.9 plain") && out.contains("cpu dr v0.1.0 plain"),
            "{out}"
        );
        let rows = folder.csv("b.csv");
        assert!(rows.len() == 4 + 4 + 3 && rows.iter().all(|row| row["machine"] == "sample"));
    }
}
