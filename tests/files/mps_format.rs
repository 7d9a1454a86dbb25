//! The dialects of MPS.

use crate::common::{assert_reads, assert_refused, assert_warns, read};

/// Six lines, so that what follows begins on line 7.
const START: &str = "NAME\nROWS\n N z\n G r\nCOLUMNS\n a z 2 r 1\n";

fn model(rest: &str) -> String {
    format!("{START}{rest}\nENDATA\n")
}

/// A line with its fields in the columns of fixed format.
fn card([kind, name, row, value]: [&str; 4]) -> String {
    format!(" {kind:2} {name:8}  {row:8}  {value:>12}\n")
}

fn fixed(rows: &[&str], entries: &[[&str; 3]]) -> String {
    let rows: String = rows.iter().map(|row| card(["G", row, "", ""])).collect();
    let entries: String =
        entries.iter().map(|&[name, row, value]| card(["", name, row, value])).collect();
    format!("NAME\nROWS\n{rows}COLUMNS\n{entries}ENDATA\n")
}

#[test]
fn bounds_of_every_type() {
    for (lines, bounds) in [
        (" UP b a 3", "[0,3]"),
        (" LO a -1D1", "[-10,inf]"),
        (" FX b a 2", "[2,2]"),
        (" FR a", "[-inf,inf]"),
        (" FR a 0", "[-inf,inf]"),
        (" MI b a\n UP b a 1e20", "[-inf,inf]"),
        (" PL b a 0", "[0,inf]"),
        (" BV b a", "[0,1] int"),
        (" LI b a 2", "[2,inf] int"),
        (" UI b a 7 $ note", "[0,7] int"),
        (" UP b a -2", "[-inf,-2]"),
        (" UP b a -2\n LO b a 0", "[0,-2]"),
        (" UP b a 0", "[0,0]"),
    ] {
        let expected = format!("min 2 a +0 | r[0,inf] 1 a | a{bounds}");
        assert_reads(model(&format!("BOUNDS\n{lines}")), &expected);
    }
}

#[test]
fn only_the_first_set_counts_and_warnings_are_counted() {
    let rest = "RHS\n one r 4\n two r 5\n r 6\nRANGES\n one r 1 z 1\nBOUNDS\n UP p a 4\n UP p a 2\n UP q a 3";
    let parsed = assert_reads(model(rest), "min 2 a +0 | r[4,5] 1 a | a[0,2]");
    let first = "line 9, \"two r 5\", and 1 more";
    assert_warns(&parsed.warnings, &[first, "range on an N row", "twice", "BOUNDS has altern"]);
}

#[test]
fn a_column_may_first_come_under_bounds() {
    let parsed = assert_reads(
        model("BOUNDS\n BV b on\n UP b a 3\n MI b spare\n UP b spare 1"),
        "min 2 a +0 | r[0,inf] 1 a | a[0,3] | on[0,1] int | spare[-inf,1]",
    );
    assert_warns(&parsed.warnings, &["line 8, \"on\", and 1 more"]);
}

#[test]
fn remarks_and_priorities_may_follow_endata() {
    let text = model("") + "IMPORTANCES\na 2\nmade for the plan of 2024\nENDATA\n";
    let parsed = assert_reads(text, "min 2 a +0 | r[0,inf] 1 a | a[0,inf]");
    assert_warns(&parsed.warnings, &["after ENDATA"]);
}

#[test]
fn entries_are_sorted_and_zeros_dropped() {
    assert_reads(
        "ROWS\n L p\n E q\nCOLUMNS\n a q 1 p 2\n b p 0\nENDATA",
        "min +0 | p[-inf,0] 2 a | q[0,0] 1 a | a[0,inf] | b[0,inf]",
    );
}

#[test]
fn names_may_look_like_comments_headers_or_markers() {
    assert_reads(
        "OBJNAME\n RHS\nROWS\n N z\n N RHS\n G $r\n G MARKER\nCOLUMNS\n * a remark\n *a RHS 1 $r 2\n \
         ENDATA MARKER 3\nRHS\nRHS $r 4\nENDATA",
        "min 1 *a +0 | $r[4,inf] 2 *a | MARKER[0,inf] 3 ENDATA | *a[0,inf] | ENDATA[0,inf]",
    );
}

#[test]
fn indentation_may_be_added_or_lost() {
    let plain = model("RHS\n rhs r 4\nBOUNDS\n UP b a 3");
    for text in [plain.replace("\n ", "\n"), format!("  {}", plain.replace('\n', "\n  "))] {
        assert_reads(text, "min 2 a +0 | r[4,inf] 1 a | a[0,3]");
    }
}

#[test]
fn objsense_overrides_the_comment() {
    let parsed = read(format!("*SENSE:Maximize\nOBJSENSE\n MIN\n{}", model("")));
    assert_eq!((parsed.lp.sense(), parsed.notices.len()), (peaceman::Sense::Minimize, 0));
}

#[test]
fn a_line_pasted_twice_is_read_once() {
    let parsed = assert_reads(model(" a z 2 r 1"), "min 2 a +0 | r[0,inf] 1 a | a[0,inf]");
    assert_warns(&parsed.warnings, &["line 7"]);
}

#[test]
fn fixed_format_may_show_late() {
    assert_reads(
        fixed(&["p", "q"], &[["a", "p", "1"], ["", "q", "2"], ["é b 1", "q", "3"]]),
        "min +0 | p[0,inf] 1 a | q[0,inf] 2 a 3 é b 1 | a[0,inf] | é b 1[0,inf]",
    );
}

#[test]
fn a_line_that_reads_both_ways_is_free_or_refused() {
    let both = ["a p 1", "q", "2"];
    assert_reads(fixed(&["p", "q"], &[both]), "min +0 | p[0,inf] 1 a | q[0,inf] 2 a | a[0,inf]");
    assert_refused(fixed(&["p", "q"], &[both, ["b c", "p", "3"]]), Some(7), "line 6");
}

#[test]
fn a_slip_in_a_free_file_is_not_taken_for_fixed() {
    assert_refused(model(card(["", "b z", "r", "1"]).trim_end()), Some(7), "cannot read");
}

#[test]
fn errors_name_the_line_and_the_text() {
    for (rest, line, mention) in [
        (" b r 1x", 7, "\"1x\" is not a number"),
        (" b r 1e999", 7, "infinite"),
        (" b r", 7, "COLUMNS holds"),
        (" b s 1\n c r nan", 7, "no row called \"s\""),
        (" a r 1", 7, "on line 6"),
        (" a z 5", 7, "the objective"),
        (" b r 1\n a r 1", 8, "comes again"),
        (" m 'MARKER' 'SOSORG'", 7, "SOS"),
        ("RHS\n r 1\n r 1", 9, "already has a value"),
        ("RHS\n r 1e30", 8, "no value of \"r\""),
        ("RHS\nRHS r 4,5", 8, "decimal point"),
        ("BOUNDS\n UP b A 1", 8, "\"A\" is in no row, but \"a\" is"),
        ("BOUNDS\n UP b a 1\n UP b a 2", 9, "already has the bound 1"),
        ("BOUNDS\n LO b a 1\n FR b a", 9, "already has the bound 1"),
        ("BOUNDS\n LO p a 1\n UP q a 2", 9, "BOUNDS set \"q\""),
        ("BOUNDS\n UP p a 1\n UP q a 2\n LO s a 1", 10, "BOUNDS set \"s\""),
        ("RHS\n p r 1\n q z 2", 9, "RHS set \"q\""),
        ("RHS\n p r 1\nRANGES\n p z 1\n q r 2", 11, "RANGES set \"q\""),
        ("ENDATA\nBOUNDS", 8, "after ENDATA"),
        ("ENDATA\n UP b a 1", 8, "after ENDATA"),
        ("ENDATA\n rhs r 1", 8, "after ENDATA"),
        ("ENDATA\nNAME other\nROWS", 9, "after ENDATA"),
        ("BOUNDS\n XX b a 1", 8, "UP, LO"),
        ("BOUNDS\n LO b a inf", 8, "no value of \"a\""),
        ("BOUNDS\n SI b a 1", 8, "semi-continuous"),
        ("BOUDNS", 7, "section"),
        ("ROWS", 7, "before COLUMNS"),
        ("OBJSENSE UP", 7, "MIN or MAX"),
        ("SOS", 7, "SOS"),
        ("INDICATORS", 7, "indicator"),
        ("CSECTION k 0 QUAD", 7, "cone"),
        ("ENDATA\nNAME\nQUADOBJ", 9, "quadratic"),
    ] {
        assert_refused(model(rest), Some(line), mention);
    }
    assert_refused("ROWS\n G r\nBOUNDS\n UP b a 1\nCOLUMNS\n", Some(5), "too late");
    assert_refused("ROWS\n N r\n G r\n", Some(3), "already a row");
    assert_refused("ROWS\n G r\n N r\n", Some(3), "already a row");
    assert_refused("ROWS\n G q\n G r\n L r\n X s\n", Some(4), "already a row");
    assert_refused("OBJNAME r\nROWS\n G r\nENDATA", Some(1), "N row");
}

#[test]
fn quoted_text_is_short_and_escaped() {
    let line = format!(" b \u{1b}[2J\u{202e}{}", "x".repeat(9000));
    let message = crate::common::try_read(model(&line)).unwrap_err().to_string();
    assert!(message.len() < 300 && message.contains(r"\u{1b}[2J\u{202e}x"), "{message}");
}
