//! `solve --trace` and `solve --report`.

use serde_json::Value;

use crate::{Folder, drawn};

#[test]
fn the_trace_and_the_report_show_every_check_and_restart() {
    let folder = Folder::new();
    let plain = "--no-active-set --no-finish --iteration-limit 100000";
    let line = format!("solve models/a.mps {plain} --json --trace t.csv --report r.html");
    let answer: Value = folder.run(&line, 0).out.parse().unwrap();
    let trace = folder.csv("t.csv");
    let last = |column: &str| trace[trace.len() - 1][column].parse::<f64>().unwrap();
    assert_eq!(last("iterations"), answer["iterations"]);
    assert_eq!(last("iterations"), 64.0 * trace.len() as f64);
    let sigmas: Vec<f64> = trace.iter().map(|row| row["sigma"].parse().unwrap()).collect();
    let typical = answer["sigma"].as_f64().unwrap();
    assert!(
        sigmas.iter().any(|&sigma| sigma < typical) && sigmas.iter().any(|&sigma| sigma > typical)
    );
    assert!(["primal_residual", "dual_residual", "gap"].into_iter().all(|name| last(name) < 1e-6));
    for name in ["objective", "dual_objective"] {
        assert!((last(name) / answer[name].as_f64().unwrap() - 1.0).abs() < 1e-4);
    }
    let restarts = trace.iter().filter(|row| row["restart"] == "true").count();
    // The run ends at its last check, even if a restart was due.
    let unmade = usize::from(trace[trace.len() - 1]["restart"] == "true");
    assert_eq!(restarts - unmade, answer["restarts"]);

    let page = folder.page("r.html");
    assert!(page.contains("<h1>a.mps</h1>") && page.contains("<dd>optimal</dd>"));
    let lines = |style: &str| page.matches(style).count();
    assert_eq!(lines("stroke-width=\"4\""), 4, "three errors and sigma");
    assert_eq!(lines("stroke=\"#969EAA\" stroke-width=\"1\""), 2 * restarts);
}

#[test]
fn the_report_shows_why_a_solve_went_on_below_the_tolerance() {
    let folder = Folder::new();
    folder.run("generate flow --nonzeros 2000 --seed 1 flow.mps", 0);
    let line =
        "solve flow.mps --no-active-set --no-finish --iteration-limit 100000 --report r.html";
    folder.run(line, 0);
    let page = folder.page("r.html");
    assert!(page.contains("with the worst row and column") && page.contains("Worst row's error"));
    let tolerance = drawn(&page, "stroke=\"#343C48\" stroke-width=\"2\"")[0][0][1];
    let middle = |corners: &Vec<[i32; 2]>| corners[0][1].midpoint(corners[2][1]);
    let heights: Vec<_> = drawn(&page, "<polygon").iter().map(middle).collect();
    // The picture's y runs downwards.
    assert!(heights[0] < tolerance && heights[heights.len() - 1] >= tolerance, "{heights:?}");
}

#[test]
fn a_solve_without_iterations_still_writes_both() {
    let folder = Folder::new();
    folder.write("free.lp", "Minimize\n x\nSubject To\nEnd\n");
    folder.run("solve free.lp --trace t.csv --report r.html", 0);
    assert!(folder.read("t.csv").starts_with("iterations,") && folder.csv("t.csv").is_empty());
    assert!(folder.page("r.html").contains("before its first iteration"));
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_solve() {
    let folder = Folder::new();
    assert!(folder.run("solve models/a.mps --trace models/a.mps", 2).log.contains("same file"));
    assert!(folder.run("solve models/a.mps --trace t --report t", 2).log.contains("same file"));
    assert_eq!(folder.run("solve models/a.mps --report no/r.html", 1).out, "");
}
