//! The basis in the command's output and files, and its check.

use serde_json::json;

use crate::harness::Folder;

fn section<'a>(text: &'a str, from: &str) -> &'a str {
    text.split_once(from).unwrap().1.split("# Peaceman").next().unwrap().trim()
}

#[test]
fn both_solution_formats_hold_the_basis() {
    let folder = Folder::new();
    let done = folder.run("solve signs.mps --crossover --solution a.json --report a.html").exits(0);
    done.prints("Basis optimal, with 2 columns and 0 rows basic").logs("Crossover");
    assert!(folder.read("a.html").contains("with 2 columns and 0 rows basic"));
    let basis =
        json!({"columns": ["basic", "basic", "upper", "lower"], "rows": ["upper", "lower"]});
    assert_eq!(folder.json("a.json")["basis"], basis);
    folder.run("solve signs.mps --crossover --solution a.sol").exits(0);
    let [ours, theirs] = ["a.sol", "highs.sol"].map(|file| folder.read(file).replace('\r', ""));
    assert_eq!(section(&ours, "# Basis"), section(&theirs, "# Basis"));
    for file in ["a.json", "a.sol"] {
        folder.run(&format!("verify signs.mps {file} --tol 1e-14")).exits(0).prints("Basis passed");
    }
}

#[test]
fn the_basis_file_and_the_ranges_need_no_other_flag() {
    let folder = Folder::new();
    folder.run("solve signs.mps --basis-file a.bas").exits(0);
    let lines = [
        "NAME          PEACEMAN",
        " XU x         room",
        " XL y         least",
        " UL w         _dummy_",
        "ENDATA",
    ];
    assert_eq!(folder.read("a.bas").lines().collect::<Vec<_>>(), lines);

    folder.write("odd.mps", folder.read("signs.mps").replace(" v ", " =v,1 "));
    folder.run("solve odd.mps --ranging a.csv").exits(0);
    let lines = [
        "axis,name,status,value,lower,upper,slope",
        "column,x,basic,3.0,2.0,5.0,2.0",
        "column,y,basic,2.0,-inf,3.0,1.0",
        "column,w,upper,5.0,3.0,inf,1.0",
        "column,\"'=v,1\",lower,-1.0,-inf,0.0,0.0",
        "row,room,upper,4.0,2.0,inf,3.0",
        "row,least,lower,1.0,0.0,3.0,-1.0",
    ];
    assert_eq!(folder.read("a.csv").lines().collect::<Vec<_>>(), lines);
}

#[test]
fn files_that_cannot_be_written_are_named() {
    let folder = Folder::new();
    let done = folder.run("solve unbounded.mps --basis-file a.bas --ranging a.csv").exits(0);
    done.logs("no basis, so a.bas is not written").logs("no basis, so a.csv is not written");
    assert!(!folder.path("a.bas").exists() && !folder.path("a.csv").exists());
    folder.run("solve signs.mps --basis-file signs.mps").exits(2).logs("are the same file");
    folder.run("solve signs.mps --ranging missing/a.csv").exits(1).logs("missing");
    folder.write("qp.lp", "min\n obj: - x + [ x ^ 2 ] / 2\nst\n c: x >= 0\nend\n");
    folder.run("solve qp.lp --crossover").exits(1).logs("crossover is for linear programs only");
}

#[test]
fn a_basis_file_tells_of_the_names_that_it_makes_up() {
    let folder = Folder::new();
    for (label, is_told) in [("", true), ("need:", false)] {
        folder.write("a.lp", format!("min\n x\nst\n {label} x >= 2\nend\n"));
        let done = folder.run("solve a.lp -q --basis-file a.bas").exits(0);
        assert_eq!(done.log.contains("without a name"), is_told, "{done:?}");
    }
}

#[cfg(unix)]
#[test]
fn the_time_limit_ends_ranging_and_the_run_is_then_unfinished() {
    use std::time::Duration;
    let folder = Folder::new();
    let made = std::process::Command::new("mkfifo").arg(folder.path("a.bas")).status();
    assert!(made.unwrap().success());
    // The basis is written before ranging, and its pipe holds the run until its time is up.
    let files = "--solution a.json --basis-file a.bas --ranging a.csv";
    let mut run = folder.start(&format!("solve signs.mps --time-limit 1 {files}"));
    while !folder.path("a.json").exists() && run.child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    std::thread::sleep(Duration::from_secs(1));
    let mut pipe = std::fs::File::options();
    let _reader = pipe.read(true).write(true).open(folder.path("a.bas")).unwrap();
    run.finish().exits(3);
    assert!(!folder.path("a.csv").exists());
}

#[test]
fn a_stored_basis_is_checked() {
    let folder = Folder::new();
    let passed = |file: &str, code| {
        folder.run(&format!("verify signs.mps {file} --json")).exits(code).json()["basis_passed"]
            .clone()
    };
    let highs = folder.read("highs.sol");
    let start = highs.split_once("HiGHS_basis").unwrap().0;
    folder.write(
        "old.sol",
        format!("{start}HiGHS v1\nValid\n# Columns 4\n1 1 2 0 \n# Rows 2\n2 0 \n"),
    );
    folder.edit("highs.sol", "w 2\nv 0", "v 0\nw 2", "reordered.sol");
    for file in ["v1-basis.json", "v1-basis.sol", "highs.sol", "old.sol", "reordered.sol"] {
        assert_eq!(passed(file, 0), json!(true), "{file}");
    }
    assert_eq!((passed("v1.json", 0), passed("v1.sol", 0)), (json!(null), json!(null)));
    folder.edit("highs.sol", "w 2\nv 0", "w 2\nv 2", "false.sol");
    assert_eq!(passed("false.sol", 4), json!(false));
    let done = folder.run("verify signs.mps false.sol").prints("Verdict optimal Basis FAILED");
    done.prints("(\"v\") as \"upper\", which its value contradicts");
    // The basis of a run that stopped short is not claimed to be optimal.
    folder.edit("false.sol", "Optimal", "Time limit reached", "stopped.sol");
    assert_eq!(passed("stopped.sol", 0), json!(null));
}

#[test]
fn an_optimum_between_two_vertices_has_no_basis() {
    let folder = Folder::new();
    folder.write("edge.lp", "min\n obj: x + y\nst\n need: x + y >= 2\nend\n");
    let basis = json!({"columns": ["basic", "lower"], "rows": ["lower"]});
    for (x, code) in [([2, 0], 0), ([1, 1], 4)] {
        folder.write("a.json", json!({"format": 1, "x": x, "y": [1], "basis": basis}).to_string());
        folder.run("verify edge.lp a.json").exits(code).prints("Verdict optimal");
    }
}

#[test]
fn a_malformed_basis_is_an_error_and_a_foreign_one_is_ignored() {
    let folder = Folder::new();
    let cases = [
        ("highs.sol", "w 2\nv 0", "w 7\nv 0", "\"7\" is not a basis status"),
        ("highs.sol", "Valid\n# Columns 4", "Valid\n# Columns 3", "should be \"# Rows\""),
        ("highs.sol", "least 0", "", "cut short"),
        ("v1-basis.json", "\"upper\"", "\"high\"", "unknown variant `high`"),
        ("v1-basis.json", "\"basic\",", "", "the basis has 3 values"),
    ];
    for (file, old, new, cause) in cases {
        folder.edit(file, old, new, "bad");
        folder.run("verify signs.mps bad").exits(1).logs(cause);
    }
    for new in ["w 4\nv 0", "stranger 2\nv 0"] {
        folder.edit("highs.sol", "w 2\nv 0", new, "foreign.sol");
        folder.run("verify signs.mps foreign.sol").exits(0).logs("and is ignored");
    }
}
