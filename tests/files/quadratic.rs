//! Quadratic objectives in both formats.

use fastrand::Rng;
use peaceman::{LpBuilder, Sense};

use crate::common::{assert_reads, assert_refused, assert_warns, read};
use crate::round_trip::{assert_survives, written};

/// a + a^2 - ab + 2 b^2, with a + b >= 0.
const MODEL: &str =
    "min 1 a +0 Q[a,a]=2 Q[b,a]=-1 Q[a,b]=-1 Q[b,b]=4 | r[0,inf] 1 a 1 b | a[0,inf] | b[0,inf]";

/// `rest` begins on line 8.
fn mps(rest: &str) -> String {
    format!("NAME\nROWS\n N z\n G r\nCOLUMNS\n a z 1 r 1\n b r 1\n{rest}\nENDATA\n")
}

fn lp(objective: &str) -> String {
    format!("min\n {objective}\nst\n r: a + b >= 0\nend\n")
}

#[test]
fn every_mps_section_gives_the_same_hessian() {
    for rest in [
        "QUADOBJ\n a a 2\n a b -1\n b b 4",
        "QUADOBJ\n b b 4\n b a -1\n a a 2\nBOUNDS",
        "QUADOBJ\n a a 2 b -1\n * a comment\n b b 4 $ another",
        "QSECTION z\n a a 2\n a b -1\n b b 4",
        "QSECTION\na a 2\na b -1\nb b 4",
        "QMATRIX\n a b -1\n b b 4\n a a 2\n b a -1",
    ] {
        assert_warns(&assert_reads(mps(rest), MODEL).warnings, &[]);
    }
}

#[test]
fn names_in_the_hessian_may_hold_spaces_or_look_like_comments() {
    let fixed = "NAME\nROWS\n N  z\nCOLUMNS\n    my a      z         1\nQUADOBJ\n    my a      my a      2\nENDATA";
    assert_reads(fixed, "min 1 my a +0 Q[my a,my a]=2 | my a[0,inf]");
    let starred = "NAME\nROWS\n N z\nCOLUMNS\n *a z 1\nQUADOBJ\n *a *a 2\nENDATA";
    assert_reads(starred, "min 1 *a +0 Q[*a,*a]=2 | *a[0,inf]");
}

#[test]
fn no_terms_leave_a_linear_program() {
    for text in [mps("QUADOBJ"), mps("QMATRIX\n a a 0"), lp("[ ] / 2"), lp("[ a * b - b * a ]")] {
        assert!(read(&text).lp.hessian().is_none(), "{text}");
    }
}

#[test]
fn doubtful_mps_terms_are_refused() {
    for (rest, line, mention) in [
        ("QUADOBJ\n a b 1\n b a 1", Some(10), "also on line 9"),
        ("QMATRIX\n a a 1\n a a 1", Some(10), "also on line 9"),
        ("QMATRIX\n a a 1\n b b 1\n a b 0.5", None, "both triangles"),
        ("QUADOBJ\n a a 1\nQMATRIX", Some(10), "second section"),
        ("QUADOBJ\n a a 1\nBOUNDS\n UP x B 1", Some(11), "letter case"),
        ("QUADOBJ\n a a 1e999", Some(9), "infinite"),
        ("QUADOBJ\n a 1", Some(9), "two columns"),
        ("QSECTION r\n a a 1", Some(8), "quadratic constraints"),
        ("QSECTION s\n a a 1", Some(8), "no row called \"s\""),
    ] {
        assert_refused(mps(rest), line, mention);
    }
}

#[test]
fn an_endless_repeat_of_an_mps_term_is_refused() {
    let text = mps("QUADOBJ").replace("ENDATA", &" a a 1\n".repeat(70_000));
    assert_refused(text, Some(10), "also on line 9");
}

#[test]
fn every_bracket_gives_the_same_hessian() {
    for objective in [
        "a + [ 2 a ^ 2 - 2 a * b + 4 b ^ 2 ] / 2",
        "z:[2a^2-2a*b+4b^2]/2+a",
        "a + [\n+2 a * a\n-1 a * b\n-1 b * a\n+4 b ^2\n]\n/ 2",
        "a + [ a ^ 2 - a * b + 2 * b * b ]",
        "a - [ 2 a * b - 2 a^2 ] / 2 + [ 2 b^2 ]",
    ] {
        assert_warns(&assert_reads(lp(objective), MODEL).warnings, &[]);
    }
    assert_reads("max [-x[1]^2]/2 + 3\nend", "max +3 Q[x[1],x[1]]=-1 | x[1][0,inf]");
    let gurobi = "\\ LP format - for model browsing.\nMinimize\n [ 2 x-1 ^2 ] / 2\nEnd";
    assert_reads(gurobi, "min +0 Q[x-1,x-1]=2 | x-1[0,inf]");
}

#[test]
fn doubtful_brackets_are_refused() {
    for (objective, mention) in [
        ("a ^ 2", "write quadratic terms as"),
        ("a * b", "write quadratic terms as"),
        ("3 [ a ^ 2 ]", "write quadratic terms as"),
        ("[ [ a ^ 2 ] ]", "write quadratic terms as"),
        ("[ a ^ 3 ]", "exponent 2"),
        ("[ a * a * b ]", "+, - or ]"),
        ("[ a + b ]", "^ 2"),
        ("[ 2 ]", "a column's name"),
        ("[ a ^ 2 ] / 4", "2 after"),
        ("[ inf a ^ 2 ]", "infinite"),
    ] {
        assert_refused(lp(objective), Some(2), mention);
    }
    assert_refused(lp("[ a ^ 2"), Some(3), "+, - or ]");
    for row in ["a + [ b ^ 2 ] <= 1", "1 >= [ a * b ]", "a ^ 2 <= 1"] {
        assert_refused(format!("min a\nst\n {row}\nend"), Some(3), "quadratic constraints");
    }
}

#[test]
fn random_hessians_survive_exactly() {
    let mut rng = Rng::with_seed(4);
    for round in 0..60 {
        let (count, mut entries) = (rng.usize(1..12), Vec::new());
        for _ in 0..rng.usize(1..30) {
            let (row, column) = (rng.usize(..count), rng.usize(..count));
            let value = (rng.f64() - 0.5) * 10f64.powi(rng.i32(-30..30));
            entries.extend([(row, column, value), (column, row, value)]);
        }
        let names = (0..count).map(|column| format!("{}{column}", "x".repeat(1 + 4 * round)));
        let sense = if rng.bool() { Sense::Maximize } else { Sense::Minimize };
        let model = LpBuilder::from_entries(0, count, []).column_names(names).sense(sense);
        let qp = model.offset(rng.f64()).hessian(entries).build().unwrap();
        for extension in ["mps", "lp", "qps.gz"] {
            assert!(assert_survives(&qp, extension).lp.hessian().is_some());
        }
        assert!(written(&qp, "lp").0.split(|&byte| byte == b'\n').all(|line| line.len() <= 510));
    }
}
