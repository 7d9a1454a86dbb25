//! A long LP file is parsed in chunks, and must give what it gives token by token.

use fastrand::Rng;
use peaceman::Error;
use peaceman::io::ModelReader;

/// Lines that interrupt the plain ones of each section. `@` is a number that no other line has.
const ODD_TERMS: &[&str] = &[
    "+ 2x7",
    "+ 3 * x8",
    "\\ a comment",
    "- - x9",
    "+ 2d1",
    "+ 4",
    "\u{2212} 2 é@",
    "+ x[a-b]",
    "",
];
const ODD_ROWS: &[&str] = &[
    "1 <= x1 + x2 <= 4",
    "+1 x1 -1 x2 >= 3",
    "x4 <= 5",
    "a@: >= -1",
    "a@:\n x1\n + end >= 1E2",
    "a@ : x1 + x1 - 2 x1 + x3 = -0",
    "a@: x1 >=\n 2",
    "a@: x1 + x2 <= 1 b@: x2 + new@ <= 2",
    "a@: x5 >= 1\n\\ upper bound of the row before\nb@: x5 <= 2",
];
const ODD_BOUNDS: &[&str] =
    &["-3 <= y@", "-3 <= y@\n <= 4", "4 >= y@ >= 1", "y@ Free", "y@ <= 1e30", "-inf <= y@ <= +inf"];
const FAULTY_LINES: &[&str] = &[
    "r3: x1 >= 0",
    "+ 1e999 x1",
    "+ 2 inf",
    "+ 1,5 x1",
    "+ x1;",
    "* x2",
    "q: 1e308 x1 + 1e308 x1 >= 0",
    "q: x1 >= 1e30",
    "x1 <= -1e30",
    "+ 2 x1\0",
    "End",
];

/// A megabyte of lines, with a term on each or with several, as linopy and HiGHS write them.
fn lines(rng: &mut Rng, term_a_line: bool) -> Vec<String> {
    let (mut text, mut odd_count) = (String::from("Minimize\nobj: x0\n"), 0);
    let mut odd = |rng: &mut Rng, choices: &[&str]| {
        odd_count += 1;
        let line = rng.choice(choices).unwrap().replace('@', &odd_count.to_string());
        if rng.u8(..100) == 0 { format!("\n{line}\n") } else { String::new() }
    };
    let term = |rng: &mut Rng| {
        let (column, value) = (rng.usize(..9000), f64::from(rng.i8(..)) / 4.0);
        let ending = if term_a_line || rng.u8(..5) == 0 { "\n" } else { " " };
        match rng.u8(..3) {
            0 => format!("{value:+} x{column}{ending}"),
            1 => format!("+ {:e}\tflow(a_{column}){ending}", value.abs()),
            _ => format!("- x{column}{ending}"),
        }
    };
    (0..32_000).for_each(|_| text += &(term(rng) + &odd(rng, ODD_TERMS)));
    text += "\nSubject To\n";
    for row in 0..4000 {
        text += &format!("r{row}:{}", if term_a_line { "\n" } else { " x1 " });
        (0..rng.usize(1..9)).for_each(|_| text += &(term(rng) + &odd(rng, ODD_TERMS)));
        text += &format!("{} {}\n\n", rng.choice(["<=", ">=", "="]).unwrap(), rng.i8(..));
        text += &odd(rng, ODD_ROWS);
    }
    text += "Bounds\n";
    for column in 0..9000 {
        let forms = [" -1.5 <= @ <= 7\n", "@ >= - 2\n", "@ free\n", "@ = 3\n", "+0 <= @ <= +inf\n"];
        text += &rng.choice(forms).unwrap().replace('@', &format!("x{column}"));
        text += &odd(rng, ODD_BOUNDS);
    }
    text += "General\n";
    (0..9000).step_by(2).for_each(|column| text += &format!(" x{column} z{column}\n"));
    (text + "Binary\n x1\n x3\nEnd").lines().map(String::from).collect()
}

/// The model and its warnings, or the line of the error. No line with a comment is plain.
fn outcome(lines: &[String], ending: &str, threads: usize) -> Result<impl PartialEq + use<>, u64> {
    let text: String = lines.iter().flat_map(|line| [line, ending]).collect();
    match ModelReader::new().threads(threads).read_stream(text.as_bytes(), "test") {
        Ok(parsed) => Ok((parsed.lp, parsed.warnings)),
        Err(Error::Parse { line, .. }) => Err(line.unwrap()),
        Err(other) => panic!("{other}"),
    }
}

fn with_comments(lines: &[String]) -> Vec<String> {
    lines.iter().map(|line| line.clone() + if line.contains('\\') { "" } else { "\\" }).collect()
}

#[test]
fn chunks_give_the_model_and_the_warnings_that_tokens_give() {
    for (seed, ending) in [(1, "\n"), (2, "\r\n"), (3, "\r"), (4, "\n")] {
        let lines = lines(&mut Rng::with_seed(seed), seed % 2 == 0);
        let expected = outcome(&with_comments(&lines), ending, 1);
        assert_eq!(expected.as_ref().err(), None);
        assert!([1, 3].iter().all(|&threads| outcome(&lines, ending, threads) == expected));
    }
}

#[test]
fn a_fault_among_plain_lines_is_found_on_the_same_line() {
    let (mut rng, mut refusals) = (Rng::with_seed(5), 0);
    let sound = lines(&mut rng, true);
    for fault in FAULTY_LINES {
        let mut lines = sound.clone();
        let from = rng.usize(40_000..55_000);
        let between_rows = (from..).find(|&at| lines[at].starts_with('r')).unwrap();
        lines.insert(between_rows + usize::from(fault.starts_with(['+', '*'])), (*fault).into());
        let expected = outcome(&with_comments(&lines), "\n", 1);
        refusals += usize::from(expected.is_err());
        assert!(outcome(&lines, "\n", 2) == expected, "{fault}");
    }
    assert_eq!(refusals, FAULTY_LINES.len());
}
