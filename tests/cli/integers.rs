//! Integer columns are refused, unless the user asks for the relaxation.

use serde_json::json;

use crate::harness::{Folder, assert_near};

#[test]
fn integer_columns_need_relax_in_every_format_and_the_results_record_it() {
    let folder = Folder::new();
    for model in ["a.lp", "a.mps", "a.pmb"] {
        assert_eq!(folder.run(&format!("convert parity.lp {model}")).exits(0).log, "");
        let done = folder.run(&format!("solve {model} -q --solution none.json")).exits(1);
        assert!(done.logs("2 integer columns").logs("--relax").out.is_empty());
    }
    assert!(!folder.path("none.json").exists());
    folder.run("solve parity.lp --relax -q --solution a.sol").exits(0).prints("Relaxed integer");
    assert!(folder.read("a.sol").contains("# Integer columns were relaxed"));
    let done = folder.run("solve parity.lp --relax --json --solution a.json --ranging a.csv");
    assert_near(&done.exits(0).json()["objective"], 1.5);
    assert_eq!(folder.json("a.json")["relaxed"], true);
    assert_eq!(folder.run("solve signs.mps --relax --json").json()["relaxed"], false);
}

#[test]
fn verify_checks_integrality_unless_it_is_relaxed() {
    let folder = Folder::new();
    folder.run("solve parity.lp --relax --crossover --solution a.sol").exits(0);
    let found = folder.run("verify parity.lp a.sol --json").exits(4).json();
    assert_eq!((&found["verdict"], &found["relaxed"]), (&json!("violated"), &json!(false)));
    assert_near(&found["integer_error"], 0.5);
    assert_near(&found["worst_integers"][0]["value"], 1.5);
    folder.run("verify parity.lp a.sol").prints("Worst integer columns").prints("--relax");
    let found = folder.run("verify parity.lp a.sol --relax --json").exits(0).json();
    assert_eq!((&found["verdict"], &found["relaxed"]), (&json!("optimal"), &json!(true)));
}

#[test]
fn a_nearly_whole_value_is_rounded_before_the_rows_are_tested() {
    let folder = Folder::new();
    folder.write("a.lp", "min\n on\nst\n flow - 1e8 on <= 0\n flow >= 5\nbinary\n on\nend\n");
    for (on, code, verdict) in [("0.9999999", 0, "feasible"), ("1e-7", 4, "violated")] {
        folder.write("a.sol", format!("on {on}\nflow 5\n"));
        assert_eq!(folder.run("verify a.lp a.sol --json").exits(code).json()["verdict"], verdict);
    }
}

#[test]
fn a_relaxation_proves_infeasibility_but_unboundedness_needs_a_whole_point() {
    let folder = Folder::new();
    for (row, code, verdict) in [("2 n = -3", 0, "infeasible"), ("2 n = 3", 4, "unproven")] {
        folder.write("a.lp", format!("max\n x\nst\n {row}\n x - n >= 0\ngeneral\n n\nend\n"));
        folder.run("solve a.lp --relax --solution a.json").exits(0);
        assert_eq!(folder.run("verify a.lp a.json --json").exits(code).json()["verdict"], verdict);
    }
}
