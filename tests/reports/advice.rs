//! What a report says about which device to use.

use serde_json::{Value, json};

use crate::Folder;

const SAMPLE: &str = include_str!("bench-format-3.json");

/// An optimal run on a model that is named after its size, with these times in rising order.
fn timed(device: &str, nonzeros: u64, repeats: &[f64]) -> Value {
    let mut run = SAMPLE.parse::<Value>().unwrap()["runs"][0].clone();
    (run["model"], run["setup"]["device"]) = (json!(nonzeros.to_string()), json!(device));
    let (measured, median) = (&mut run["measured"], repeats[repeats.len() / 2]);
    (measured["model_entries"], measured["seconds"]) = (json!(nonzeros), json!(median));
    (measured["device"], measured["status"]) = (json!(device), json!("optimal"));
    measured["repeats"] = json!(repeats);
    run
}

fn run(device: &str, nonzeros: u64, seconds: f64) -> Value {
    timed(device, nonzeros, &[seconds; 5])
}

fn with(mut run: Value, place: &str, value: &str) -> Value {
    *run.pointer_mut(place).unwrap() = json!(value);
    run
}

/// The advice for these runs, which the terminal and the page must both show.
fn advice(runs: &[Value]) -> Vec<String> {
    let mut results: Value = SAMPLE.parse().unwrap();
    results["runs"] = json!(runs);
    let folder = Folder::new();
    folder.write("r.json", results);
    let out = folder.run("bench --merge r.json --report b.html", 0).out;
    let lines = out.lines().skip_while(|line| !line.starts_with("Which device"));
    let shown = lines.map(|line| line.trim_matches([' ', ':'])).filter(|line| !line.is_empty());
    let page = folder.page("b.html");
    shown.inspect(|line| assert!(page.contains(line), "{line}")).map(String::from).collect()
}

#[test]
fn each_size_gets_the_device_that_solved_most_and_then_the_clearly_quickest() {
    let mut runs = Vec::new();
    for (nonzeros, cpu, gpu) in
        [(1_200_000, 6.0, 1.0), (9_000, 0.001, 0.002), (20_000, 0.001, 0.008), (100_000, 1.0, 0.95)]
    {
        runs.extend([run("cpu", nonzeros, cpu), run("cuda:0", nonzeros, gpu)]);
    }
    runs.push(run("cpu", 10_000_000, 50.0));
    runs.push(with(run("cuda:0", 10_000_000, 2.0), "/measured/status", "iteration_limit"));
    assert_eq!(
        advice(&runs),
        [
            "Which device to use on sample",
            "At about 9,000 to 20,000 nonzeros (2 models), use --device cpu: it was 4.0 times as fast as cuda:0.",
            "At about 100,000 nonzeros (1 model), use --device cpu: cuda:0 was not clearly faster or slower.",
            "At about 1,200,000 nonzeros (1 model), use --device cuda:0: it was 6.0 times as fast as cpu.",
            "At about 10,000,000 nonzeros (1 model), use --device cpu: it solved 1, and cuda:0 solved 0.",
        ]
    );
}

#[test]
fn only_a_gain_beyond_the_spread_changes_the_advice() {
    let beside_cpu = |cpu: &[f64], gpu: &[f64]| {
        advice(&[timed("cuda:0", 30_120, gpu), timed("cpu", 30_120, cpu)])[1..].join(" ")
    };
    let cpu = "At about 30,000 nonzeros (1 model), use --device cpu: cuda:0 was not clearly faster or slower.";
    let gpu =
        "At about 30,000 nonzeros (1 model), use --device cuda:0: it was 1.5 times as fast as cpu.";
    // The medians are the same throughout.
    assert_eq!(beside_cpu(&[1.0, 1.2, 1.5, 1.6, 1.7], &[0.8, 0.9, 1.0, 1.1, 1.2]), cpu);
    assert_eq!(beside_cpu(&[0.5, 1.3, 1.5, 1.6, 1.7], &[0.8, 0.9, 1.0, 1.1, 9.0]), gpu);
    let unrepeated = beside_cpu(&[1.5], &[1.0]);
    assert!(unrepeated.starts_with(cpu) && unrepeated.contains("too few times"), "{unrepeated}");
    assert!(beside_cpu(&[2.1], &[1.0]).contains("use --device cuda:0"));
}

#[test]
fn equals_on_one_device_get_the_defaults_and_a_reason_that_names_the_rival() {
    let on_cpu = |precision, method, seconds| {
        with(
            with(run("cpu", 3000, seconds), "/setup/precision", precision),
            "/setup/method",
            method,
        )
    };
    let mut runs =
        [on_cpu("f64", "repr", 0.97), on_cpu("mixed", "hpr", 0.95), on_cpu("mixed", "repr", 1.0)];
    let reason = "--precision mixed: cpu mixed hpr was not clearly faster or slower.";
    assert!(advice(&runs)[1].ends_with(reason));
    runs[..2].clone_from_slice(&[on_cpu("f64", "repr", 0.5), on_cpu("mixed", "hpr", 0.48)]);
    let reason = "--precision f64: it was 2.0 times as fast as cpu mixed repr; cpu mixed hpr was not \
                  clearly faster or slower.";
    assert!(advice(&runs)[1].ends_with(reason));
}

#[test]
fn a_device_that_is_not_hardware_or_solved_nothing_is_never_advised() {
    let software = with(run("wgpu:0", 1000, 0.1), "/measured/device_kind", "software");
    let beside_cpu = advice(&[run("cpu", 1000, 5.0), software.clone()]);
    assert!(beside_cpu[1].contains("use --device cpu: it is the only real device"));
    assert!(advice(&[software])[1].starts_with("No real device"));
    let unsolved = with(run("cpu", 1000, 60.0), "/measured/status", "time_limit");
    assert!(advice(&[unsolved])[1].contains("no device solved any"));
}

#[test]
fn each_machine_is_advised_by_its_newest_version_with_the_flags_to_use() {
    let of = |version, run| with(run, "/setup/version", version);
    let lines = advice(&[
        of("0.9.0", run("cuda:0", 1000, 0.1)),
        of("0.10.0", run("cuda:0", 1000, 3.0)),
        of("0.10.0", run("cpu", 1000, 2.0)),
        of("0.10.0", with(run("cpu", 1000, 1.0), "/setup/precision", "f64")),
        of("0.9.0", with(run("wgpu:0", 1000, 0.1), "/setup/machine", "laptop")),
    ]);
    assert!(lines[0].ends_with("on sample, by version 0.10.0"), "{lines:?}");
    assert!(
        lines[1]
            .ends_with("use --device cpu --precision f64: it was 2.0 times as fast as cpu repr.")
    );
    assert!(lines[2].ends_with("on laptop, by version 0.9.0") && lines[3].contains("wgpu:0"));
}
