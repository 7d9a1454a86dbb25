//! Writing and reading the solution formats.

use peaceman::Status;
use peaceman::io::StoredSolution;
use serde_json::json;

use crate::harness::{Folder, assert_near, keys};

#[test]
fn a_json_solution_is_the_printed_object_and_the_vectors() {
    let folder = Folder::new();
    let printed = folder.run("solve signs.mps --json --tol 1e-9 --solution a.json").exits(0).json();
    let file = folder.json("a.json");
    assert!(keys(&printed).into_iter().all(|key| file[key] == printed[key]));
    let released: Vec<&str> = keys(&file).into_iter().filter(|&key| key != "relaxed").collect();
    assert_eq!(released, keys(&folder.json("v1-basis.json")));
    assert!(keys(&folder.json("v1.json")).iter().all(|key| keys(&file).contains(key)));
    assert_eq!(file["column_names"], json!(["x", "y", "w", "v"]));
    assert_eq!(file["row_names"], json!(["room", "least"]));
    let vectors: [(&str, &[f64]); 3] =
        [("x", &[2.0, 1.0, 1.0, 0.0]), ("y", &[3.0, -1.0]), ("z", &[0.0, 0.0, 2.0, -1.0])];
    for (name, values) in vectors {
        values
            .iter()
            .enumerate()
            .for_each(|(index, &value)| assert_near(&file[name][index], value));
    }
    assert!(file["dual_ray"].is_null() && file["primal_ray"].is_null());
    assert!(file["basis"].is_null());
}

#[test]
fn a_sol_file_matches_the_one_that_highs_writes() {
    let folder = Folder::new();
    folder.run("solve signs.mps --tol 1e-9 --solution a.sol").exits(0);
    let (ours, theirs) = (folder.read("a.sol"), folder.read("highs.sol"));
    let [ours, theirs] = [&ours, &theirs]
        .map(|text| text.split_once("# Basis").unwrap().0.split_whitespace().collect::<Vec<_>>());
    assert_eq!(ours.len(), theirs.len());
    for (our, their) in ours.into_iter().zip(theirs) {
        match their.parse() {
            Ok(value) => assert_near(&json!(our.parse::<f64>().unwrap()), value),
            Err(_) => assert_eq!(our, their),
        }
    }
}

#[test]
fn every_sample_is_read() {
    let folder = Folder::new();
    for file in ["v1.json", "v1.sol", "v1-basis.json", "v1-basis.sol", "highs.sol"] {
        folder.run(&format!("verify signs.mps {file}")).exits(0).prints("Verdict optimal");
    }
    for file in ["highs-sparse.sol", "pairs.sol"] {
        let done = folder.run(&format!("verify signs.mps {file}")).exits(0);
        assert_eq!(done.prints("Verdict feasible").prints("Objective 13 ").log, "");
    }
}

#[test]
fn a_newer_format_is_refused() {
    let folder = Folder::new();
    folder.write("new.json", r#"{"x": {"a new": "shape"}, "format": 2}"#);
    folder.edit("v1.sol", "format 1", "format 2", "new.sol");
    for file in ["new.json", "new.sol"] {
        folder.run(&format!("verify signs.mps {file}")).exits(1).logs("newer Peaceman");
    }
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    let folder = Folder::new();
    folder.write("accent.mps", folder.read("signs.mps").replace(" w ", " wé "));
    let latin = |text: &str| text.chars().map(|each| each as u8).collect::<Vec<_>>();
    folder.write("latin.mps", latin(&folder.read("accent.mps")));
    for file in ["v1.json", "v1.sol", "pairs.sol"] {
        let text = folder.read(file).replace("\nw ", "\nwé ").replace("\"w\"", "\"wé\"");
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let saved: [Vec<u8>; 4] = [
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.replace('\n', "\r").replace("é ", "é\t ").into_bytes(),
            marked.into_bytes(),
        ];
        for bytes in saved {
            folder.write("saved", bytes);
            assert_eq!(folder.run("verify accent.mps saved").exits(0).log, "", "{file}");
        }
        folder.write("saved", latin(&text));
        folder.run("verify latin.mps saved").exits(0);
        folder.write("saved", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        folder.run("verify accent.mps saved").exits(1).logs("UTF-16 without a byte-order mark");
    }
}

#[test]
fn malformed_files_get_an_error_that_names_the_cause() {
    let folder = Folder::new();
    let cases = [
        ("pairs.sol", "w 1", "w 1,5", "line 5: \"1,5\" is not a number"),
        ("pairs.sol", "w 1", "w nan", "not a number"),
        ("pairs.sol", "w 1", "w 1e999", "must be finite"),
        ("pairs.sol", "w 1", "w", "a name, a space and a value"),
        ("pairs.sol", "w 1", "x 1", "listed twice"),
        ("highs.sol", "Columns 4", "Columns 5", "ends after 4 of its 5"),
        ("highs.sol", "Columns 4", "Columns 3", "longer than its count"),
        ("highs.sol", "Columns 4", "Columns 99999999999999999999", "whole number"),
        ("highs.sol", "Model status", "Columns", "pretty style"),
        ("v1.sol", "Sigma ", "Sigma -", "must be positive"),
        ("v1.json", "\"format\":1,", "", "no \"format\""),
        ("v1.json", "\"x\":[", "\"x\":[0,", "x has 5 values"),
        ("v1.json", "\"x\":[", "\"x\":[null,", "malformed"),
    ];
    for (file, old, new, cause) in cases {
        folder.edit(file, old, new, "bad");
        folder.run("verify signs.mps bad").exits(1).logs(cause);
    }
    let (json, sol) = (folder.read("v1.json"), folder.read("highs.sol"));
    let cuts = [
        (&json[..99], "cut short"),
        (&sol[..sol.find("w 1").unwrap()], "cut short"),
        ("", "empty"),
    ];
    for (start, cause) in cuts {
        folder.write("bad", start);
        folder.run("verify signs.mps bad").exits(1).logs(cause);
    }
    folder.run("verify signs.mps v1.checkpoint").exits(1).logs("not text");
}

#[test]
fn mutated_files_never_panic() {
    let folder = Folder::new();
    let lp = peaceman::io::read_model(folder.path("signs.mps")).unwrap();
    let (mut random, mut read) = (fastrand::Rng::with_seed(4), 0);
    for file in ["v1.json", "v1.sol", "highs.sol", "highs-sparse.sol", "pairs.sol"].repeat(400) {
        let mut bytes = folder.read(file).into_bytes();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=bytes.len());
            let end = bytes.len().min(start + random.usize(..12));
            let pieces = ["", "\n", "-", "#", "e308", " ", "\"", "é", "# Rows 1\n", "9"];
            bytes.splice(start..end, random.choice(pieces).unwrap().bytes());
        }
        // Some file systems wait for the disk when a file is overwritten.
        let mutant = format!("mutant{}", random.u64(..));
        folder.write(&mutant, bytes);
        if let Ok(stored) = peaceman::io::read_solution(&lp, folder.path(&mutant)) {
            let found = peaceman::verify(&lp, &stored, &Default::default()).unwrap();
            if found.verdict == peaceman::Verdict::Optimal {
                assert_near(&json!(found.objective), 13.0);
            }
            read += 1;
        }
    }
    assert!((100..1900).contains(&read), "{read} mutants were read");
}

/// Each file for `mix.lp`, and whether it has the duals.
const OTHER_SOLVERS: [(&str, bool); 8] = [
    ("mix-cbc.sol", false),
    ("mix-cbc-all.sol", true),
    ("mix-glpk-raw.sol", true),
    ("mix-glpk-report.sol", true),
    ("mix-gurobi.sol", false),
    ("mix-gurobi.json", false),
    ("mix-gurobi-detail.json", true),
    ("mix-scip.sol", false),
];

fn stored(folder: &Folder, model: &str, file: &str) -> peaceman::Result<StoredSolution> {
    let lp = peaceman::io::read_model(folder.path(model)).unwrap();
    peaceman::io::read_solution(&lp, folder.path(file))
}

#[test]
fn other_solvers_files_are_verified_and_start_a_solve() {
    let folder = Folder::new();
    for (file, has_duals) in OTHER_SOLVERS {
        let found = stored(&folder, "mix.lp", file).unwrap();
        assert_eq!((found.x, found.objective), (Some(vec![2.0, 1.0, 0.0]), Some(7.0)), "{file}");
        assert_eq!(found.y, has_duals.then(|| vec![1.4, 0.2]), "{file}");
        let verdict = if has_duals { "Verdict optimal" } else { "Verdict feasible" };
        assert_eq!(folder.run(&format!("verify mix.lp {file}")).exits(0).prints(verdict).log, "");
        let solved = folder.run(&format!("solve mix.lp --json --tol 1e-8 --warm-start {file}"));
        assert_near(&solved.exits(0).json()["objective"], 7.0);
    }
}

/// GLPK 5.0 and CBC wrote these, for a maximisation that has a row without a name.
#[test]
fn every_form_of_glpks_and_cbcs_files_is_read() {
    let folder = Folder::new();
    for (file, verdict) in [
        ("cbc.sol", "optimal"),
        ("glpk-simplex.txt", "optimal"),
        ("glpk-interior.txt", "optimal"),
        ("glpk-interior.sol", "optimal"),
        ("glpk-integer.txt", "feasible"),
        ("glpk-integer.sol", "feasible"),
    ] {
        let done = folder.run(&format!("verify long-names.lp long-names-{file}")).exits(0);
        let log = done.prints("Claim optimal").prints(&format!("Verdict {verdict}")).log;
        assert_eq!(log.contains("rounds to 6 digits"), file == "glpk-interior.txt");
    }
}

#[test]
fn other_solvers_claims_and_omissions_are_understood() {
    let folder = Folder::new();
    let read = |text: &str| {
        folder.write("a.sol", text);
        stored(&folder, "mix.lp", "a.sol").unwrap()
    };
    for (text, status) in [
        ("Infeasible - objective value 0\n** 0 a -1 0", Some(Status::Infeasible)),
        ("Stopped on time - objective value 9", Some(Status::TimeLimit)),
        ("solution status: infeasible\nno solution available", Some(Status::Infeasible)),
        ("solution status: infeasible or unbounded\nno solution available", None),
        (r#"{"SolutionInfo": {"Status": 5}}"#, Some(Status::Unbounded)),
    ] {
        assert_eq!(read(text).status, status, "{text}");
    }
    for text in ["objective value: 0", r#"{"SolutionInfo": {"Status": 2, "ObjVal": "0"}}"#] {
        assert_eq!(read(text).x, Some(vec![0.0; 3]), "{text}");
    }
    // The index does not start again, as the first columns are left out.
    let sparse = read("Optimal - objective value 9\n 0 need 1 1.5\n 2 c 1 0");
    assert_eq!((sparse.x, sparse.y), (Some(vec![0.0, 0.0, 1.0]), None));
    assert!(sparse.warnings[0].contains("printingOptions all"));
    let rounded = read("Optimal - objective value 9\n 0 a 0.33333333 0");
    assert!(rounded.warnings[0].contains("rounds to 8 digits"));
    let more_rows =
        read("s ipt 3 3 o 7\ni 1 7 0\ni 2 4 1\ni 3 7 0\nj 1 2 0\nj 2 1 0\nj 3 0 7\ne o f");
    assert!(more_rows.y.is_none() && more_rows.warnings[0].contains("duals are left out"));
    folder.write("constant.lp", "min\n a + 5 Constant\nbounds\n a >= 2\n Constant = 1\nend");
    folder.write("constant.sol", "# Objective value = 7\na 2");
    assert_eq!(folder.run("verify constant.lp constant.sol").exits(0).log, "");
}

#[test]
fn a_style_that_is_not_read_is_blamed_and_not_the_model() {
    let folder = Folder::new();
    for (text, cause) in [
        ("<?xml version = \"1.0\"?>\n<CPLEXSolution>", "CPLEX's XML"),
        ("NAME model\n C a 2\nENDATA", "Xpress's .slx"),
        ("Value of objective function: 7\n\nActual values of the variables:\na 2", "not read"),
        ("name,value\na,2", "not read"),
        ("1 a 2 0\n2 b 1 0", "not read"),
        (r#"{"a": 2}"#, "not read"),
    ] {
        folder.write("other", text);
        folder.run("verify mix.lp other").exits(1).logs(cause).logs("CBC, GLPK");
    }
}

#[test]
fn other_solvers_damaged_files_are_errors() {
    let folder = Folder::new();
    for (file, old, new, cause) in [
        ("mix-cbc.sol", "   7.4", "", "an index, a name, a value and a dual"),
        ("mix-glpk-raw.sol", "e o f", "", "cut short"),
        ("mix-glpk-raw.sol", "j 2 b 1 0\n", "", "the line j 2"),
        ("mix-glpk-report.sol", "End of output", "", "cut short"),
        ("mix-glpk-report.sol", "Columns:    3", "Columns:    4", "entry 4"),
        ("mix-gurobi.json", "\"VarName\": \"a\"", "\"VTag\": [\"a\"]", "tags"),
        ("mix-scip.sol", "2 \t(obj", "2,5 \t(obj", "decimal point"),
    ] {
        folder.edit(file, old, new, "bad");
        let message = stored(&folder, "mix.lp", "bad").unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let mut random = fastrand::Rng::with_seed(7);
    for (round, (file, _)) in OTHER_SOLVERS.repeat(200).into_iter().enumerate() {
        let mut text = folder.read(file);
        let start = random.usize(..text.len());
        let span = start..text.len().min(start + random.usize(..40));
        text.replace_range(span, random.choice(["", "\n", " ", "*", "9"]).unwrap());
        folder.write(&round.to_string(), text);
        match stored(&folder, "mix.lp", &round.to_string()) {
            Ok(found) => assert!(found.x.is_none_or(|x| x.len() == 3)),
            Err(error) => assert!(matches!(error, peaceman::Error::Parse { .. }), "{error}"),
        }
    }
}
