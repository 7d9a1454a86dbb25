//! Each section and keyword of CPLEX, Gurobi, Xpress, SCIP and GLPK is read, or refused by name.

use crate::common::{assert_reads, assert_refused, assert_warns, read};

/// Four lines, so that what follows begins on line 5.
fn lp(rest: &str) -> String {
    format!("max\n a\nst\n r: a <= 9\n{rest}\nend\n")
}

const ONE_ROW: &str = "max 1 a +0 | r[-inf,9] 1 a";
/// Every section that another can follow, in two lines.
const SECTIONS_BEFORE: [&str; 4] = ["\n", "bounds\n a <= 9", "generals\n a", "semi\n"];

fn mps(rows: &str, entries: &str, rest: &str) -> String {
    format!("NAME\nROWS\n N z\n G r\n{rows}\nCOLUMNS\n a z 2 r 1\n{entries}\n{rest}\nENDATA\n")
}

#[test]
fn the_rows_may_follow_any_dialects_header() {
    let headers = "Subject To|SUBJECT  TO:|subject\nto|such that|subjectto|suchthat|subject|such|\
                   st|st.|s.t|S.T.";
    for header in headers.split('|') {
        let text = format!("maximum\n a\n{header}\n - a >= -9\nend");
        assert_reads(text, "max 1 a +0 | R0[-9,inf] -1 a | a[0,inf]");
    }
}

#[test]
fn a_level_of_laziness_is_no_coefficient() {
    for (section, coefficient) in [
        ("Lazy Constraints\n a <= 4", 1),
        ("Lazy Constraints 1\n a <= 4", 1),
        ("Lazy Constraints 2 \\ note\n a <= 4", 1),
        ("lazy constraints 3\n 5 a <= 4", 5),
        ("Lazy Constraints 2 R1: a <= 4", 1),
        ("Lazy Constraints\n 2 a <= 4", 2),
        ("Lazy Constraints 5 a <= 4", 5),
        ("Delayed rows\n a <= 4", 1),
    ] {
        assert_reads(lp(section), &format!("{ONE_ROW} | R1[-inf,4] {coefficient} a | a[0,inf]"));
    }
    for level in ["2 a <= 4", "4\n a <= 4", "-1\n a <= 4"] {
        assert_refused(lp(&format!("Lazy Constraints {level}")), Some(5), "level of laziness");
    }
}

#[test]
fn every_list_of_integers_is_read() {
    for (headers, bounds) in [
        ("general generals gen gens integer integers int ints", "[0,9] int"),
        ("binary binaries bin bins", "[0,1] int"),
    ] {
        for header in headers.split(' ') {
            let text = lp(&format!("bounds\n a <= 9\ngenerals\n{header}\n a"));
            assert_warns(&assert_reads(text, &format!("{ONE_ROW} | a{bounds}")).warnings, &[]);
        }
    }
}

#[test]
fn the_default_bound_under_integers_follows_the_writer() {
    for (comment, upper) in [("", "inf"), ("\\ENCODING=UTF-8", "1"), ("\\FICO Xpress v8", "1")] {
        let text = format!("{comment}\n{}", lp("integers\n a"));
        let parsed = assert_reads(text, &format!("{ONE_ROW} | a[0,{upper}] int"));
        assert_warns(&parsed.warnings, &["CPLEX and Xpress"]);
    }
}

#[test]
fn other_lp_sections_are_refused_by_name_after_any_section() {
    for (headers, name) in [
        ("semi|semis|Semi-Continuous|Semi Continuous|s.c.", "semi-continuous"),
        ("Semi Integers|semi-integer|s.i.", "semi-integer"),
        ("Partial Integers|p.i.", "partial integer"),
        ("SOS", "SOS"),
        ("PWLObj|Pwl", "piecewise-linear"),
        ("General Constraints|general constraint|gencons|g.c.", "general constraints"),
        ("Nonlinear Constraints|nlp data", "nonlinear"),
        ("Cones", "cone"),
        ("Scenario|Scenario\nBounds", "scenarios"),
        ("Minimize", "several objectives"),
        ("Ranges", "Ranges section"),
    ] {
        for (header, before) in headers.split('|').flat_map(|h| SECTIONS_BEFORE.map(|b| (h, b))) {
            assert_refused(lp(&format!("{before}\n{header}\n a")), Some(7), name);
        }
    }
}

#[test]
fn other_lp_syntax_is_refused_by_name() {
    for (row, name) in [
        ("s: a + 2 b = S1", "SOS"),
        ("n: { SIN ( a ) } <= 1", "nonlinear"),
        ("i: b=1 ->  a <= 1", "indicator"),
        ("i: b = 1 <-> a <= 1", "indicator"),
        ("c: 2 inf <= 1", "cannot name a column"),
    ] {
        assert_refused(lp(row), Some(5), name);
    }
    assert_refused("min\no:Priority=0 Weight=1\n a\nend", Some(2), "several objectives");
    assert_refused("min\n o: a\n p: b\nend", Some(3), "several objectives");
}

#[test]
fn lp_solves_format_is_refused_by_name() {
    for (text, line) in [
        ("/* plan */\nmax: a;", 1),
        ("\n// plan\nmin: a;", 2),
        ("3 a + 2 b;\nc: a >= 1;", 1),
        ("min\n a;\nst\n a >= 1\nend", 2),
        ("min: ;\nc: a >= 1;", 1),
        ("max 3 a + 2 b;\nc: a <= 1;", 1),
    ] {
        assert_refused(text, Some(line), "lp_solve");
    }
}

#[test]
fn each_cut_and_free_row_that_is_left_out_is_named() {
    for (header, before) in [("User Cuts", "\n"), ("Model cuts", "generals\n a")] {
        let parsed = read(lp(&format!("{before}\n{header}\n p: a <= 1\n q: a <= 2\n a <= 3")));
        assert_eq!(parsed.lp.row_count(), 1);
        assert_warns(&parsed.warnings, &[r#"cut is left out ("p", "q", the one on line 10)"#]);
    }
    let parsed = read(mps(" N f\n N g\nUSERCUTS\n L p\nMODELCUTS\n L q", " a p 1 f 1", ""));
    assert_eq!((parsed.lp.row_count(), parsed.lp.cost()), (1, &[2.0][..]));
    let named = [r#"objective is left out ("f", "g")"#, r#"cut is left out ("p", "q")"#];
    assert_warns(&parsed.notices, &named);
    let many: String = (0..150).map(|row| format!(" N f{row}\n")).collect();
    assert_warns(&read(mps(&many, "", "")).notices, &[r#""f11", and 138 more)"#]);
}

#[test]
fn mps_sections_of_rows_are_read() {
    for header in ["LAZYCONS", "LAZYCONS 2", "DELAYEDROWS"] {
        let text = mps(&format!("{header}\n L s"), " a s 3", "");
        assert_reads(text, "min 2 a +0 | r[0,inf] 1 a | s[-inf,0] 3 a | a[0,inf]");
    }
    for reference in ["REFROW\n r", "REFROW r", "REFROW\n RHS"] {
        let text = mps("", "", "").replace("NAME", reference);
        assert_reads(text, "min 2 a +0 | r[0,inf] 1 a | a[0,inf]");
    }
    let unindented = mps("G RHS", "", "RHS\nRHS 4");
    assert_reads(unindented, "min 2 a +0 | r[0,inf] 1 a | RHS[4,inf] | a[0,inf]");
    assert_refused(format!("OBJNAME p\n{}", mps("USERCUTS\n L p", "", "")), Some(1), "N row");
}

#[test]
fn other_mps_sections_are_refused_by_name() {
    for (lines, line, name) in [
        ("QSECTION r|QCMATRIX r|BILINEAR r", 9, "quadratic"),
        ("SOS|SETS| S1 s 'MARKER' 'SOSORG'", 9, "SOS"),
        ("INDICATORS\n IF r a 1", 9, "indicator"),
        ("PWLOBJ|PWLNAM|PWLCON", 9, "piecewise-linear"),
        ("INDICATORS\nPWLNAM", 10, "piecewise-linear"),
        ("GENCONS", 9, "general constraints"),
        ("NLOBJ|NLCONS|SLPDATA|    =         r         = SIN ( a )", 9, "nonlinear"),
        ("SCENARIOS 1", 9, "scenarios"),
        ("BOUNDS\n SC b a 1", 10, "semi-continuous"),
        ("BOUNDS\n SI b a 1", 10, "semi-integer"),
        ("BOUNDS\n PI b a 1", 10, "partial integer"),
    ] {
        lines.split('|').for_each(|rest| assert_refused(mps("", "", rest), Some(line), name));
    }
    for ranked in [" N o 2 1 0 0", " N  o        2  1  1e-06  0"] {
        assert_refused(mps(ranked, "", ""), Some(5), "several objectives");
    }
}

#[test]
fn the_constant_has_the_sign_that_its_writer_meant() {
    let text = mps("", "", "RHS\n rhs z 4");
    let from_glpk = format!("* Class: LP\n* Non-zeros: 1\n* Format: Free MPS\n{text}");
    let from_pyomo = format!("* Source: Pyomo MPS Writer\n* Format: Free MPS\n{text}");
    assert_eq!([from_glpk, from_pyomo].map(|text| read(text).lp.offset()), [4.0, -4.0]);
}
