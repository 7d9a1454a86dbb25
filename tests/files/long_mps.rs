//! A long MPS file is parsed in chunks, and must give what it gives line by line.

use std::fmt::Write;

use fastrand::Rng;
use peaceman::io::ModelReader;

use crate::common::assert_refused;

/// The reader goes line by line for this many bytes, and then for the rest of its buffer.
const READ_BY_LINE: usize = 400_000;
const ROWS: usize = 60;

/// Lines that interrupt the plain ones. `@` is the column of the line before.
const ODD_LINES: &[&str] = &[
    "",
    "* a comment",
    "    MARKER    'MARKER'                 'INTORG'",
    "    MARKER    'MARKER'                 'INTEND'",
    "    @         spare     1              $ a remark",
    "@ spare 1D2",
    "\t@\tspare\t0",
    "    @         spare     \u{2212}7",
    "              spare     5",
    "    é @       r1        5",
];
const FAULTY_LINES: &[&str] = &[
    "    @         nowhere   1",
    "    @         spare     1              spare     2",
    "    @         spare     1e999",
    "    @         spare     1,5",
    "    @         spare",
    "    @         spare     \0",
    "    c9        spare     1",
    "    c1500     spare     1",
    "RHS",
    "ENDATA",
];

/// The sections before COLUMNS, and 600 KB of its lines.
fn parts(rng: &mut Rng, odd_lines: &[&str]) -> (String, Vec<String>) {
    let mut head = String::from("NAME\nROWS\n N  cost\n N  free\n E  spare\n");
    (0..ROWS).for_each(|row| writeln!(head, " L  r{row}").unwrap());
    let (mut lines, mut bytes) = (Vec::<String>::new(), 0);
    let mut rows: Vec<String> = (0..ROWS).map(|row| format!("r{row}")).collect();
    rows.extend(["cost".into(), "free".into()]);
    for column in 0.. {
        let (name, before) = (format!("c{column}"), lines.len());
        rng.shuffle(&mut rows);
        for pairs in rows[..rng.usize(1..9)].chunks(rng.usize(1..=2)) {
            let mut pair = |row| format!("{row:10}{:<15}", f64::from(rng.i8(..)) / 4.0);
            let fields: String = pairs.iter().map(&mut pair).collect();
            lines.push(format!("    {name:10}{}", fields.trim_end()));
        }
        match rng.u8(..100) {
            0 => lines.push(lines[lines.len() - 1].clone()),
            1..3 => {
                let odd = rng.choice(odd_lines).unwrap().replace("@      ", &format!("{name:7}"));
                let is_inside = odd.len() < 12 || odd.contains("spare");
                let at = if is_inside { rng.usize(before + 1..=lines.len()) } else { lines.len() };
                lines.insert(at, odd.replace('@', &name));
            }
            _ => {}
        }
        bytes += lines[before..].iter().map(String::len).sum::<usize>();
        if bytes > 600_000 {
            break;
        }
    }
    (head, lines)
}

fn outcome(text: &str, threads: usize) -> Result<(peaceman::Lp, Vec<String>), String> {
    let parsed = ModelReader::new().threads(threads).read_stream(text.as_bytes(), "test");
    parsed.map(|p| (p.lp, [p.notices, p.warnings].concat())).map_err(|error| error.to_string())
}

#[test]
fn chunks_give_the_model_the_warnings_and_the_error_that_lines_give() {
    let (mut rng, mut read) = (Rng::with_seed(3), 0);
    for round in 0..2 * FAULTY_LINES.len() {
        // The last two need fixed format, and the two before them end it.
        let odd_lines = match round % 4 {
            0 | 1 => ODD_LINES[..8].to_vec(),
            _ => [&ODD_LINES[..4], &ODD_LINES[8..]].concat(),
        };
        let (head, mut lines) = parts(&mut rng, &odd_lines);
        if round % 2 == 1 {
            let at = rng.usize(lines.len() / 2..lines.len());
            let name = lines[at - 1].split_whitespace().next().unwrap_or("new").to_owned();
            lines.insert(at, FAULTY_LINES[round / 2].replace('@', &name));
        }
        // One comment's length decides where the chunks begin.
        let padding = "*".repeat(rng.usize(READ_BY_LINE / 2..READ_BY_LINE));
        let tail = "RHS\n    rhs       r1        4\nBOUNDS\n UP bound     c3000     2\nENDATA\n";
        let text = format!("{padding}\n{head}COLUMNS\n{}\n{tail}", lines.join("\n"));
        // A chunk is cut into lines only at LF, so with CR alone every line is read by itself.
        let by_line = outcome(&text.replace('\n', "\r"), 1);
        let text = if round % 3 == 0 { text.replace('\n', "\r\n") } else { text };
        let by_chunk = outcome(&text, 1 + round % 3);
        assert!(by_chunk == by_line, "{round}: {:?}, {:?}", by_chunk.err(), by_line.err());
        read += usize::from(by_line.is_ok());
    }
    assert!((FAULTY_LINES.len()..FAULTY_LINES.len() + 3).contains(&read), "{read}");
}

#[test]
fn columns_that_fill_several_chunks_give_what_lines_give() {
    const LENGTH: usize = 20_000;
    let head: String = (0..LENGTH).map(|row| format!(" L  r{row}\n")).collect();
    // The line before is `@`.
    let oddities = ["@", "* a comment", "    c1        r7        1", "    c1        nowhere   1"];
    for round in 0..2 * oddities.len() {
        let (mut rng, mut lines) = (Rng::with_seed(round as u64), Vec::new());
        let mut rows: Vec<String> = (0..LENGTH).map(|row| format!("r{row}")).collect();
        rows.push("cost".into());
        for column in 0..3 {
            rng.shuffle(&mut rows);
            lines.extend(rows.chunks(1 + round % 2).map(|pairs| match pairs {
                [row] => format!("    c{column:<9}{row:10}{:.17}", rng.f64()),
                _ => format!("    c{column:<9}{:10}{:<15}{:10}1", pairs[0], rng.i8(..), pairs[1]),
            }));
        }
        let at = rng.usize(lines.len() * 2 / 5..lines.len() * 3 / 5);
        lines.insert(at, oddities[round / 2].replace('@', &lines[at - 1]));
        let text = format!("NAME\nROWS\n N  cost\n{head}COLUMNS\n{}\nENDATA\n", lines.join("\n"));
        let by_line = outcome(&text.replace('\n', "\r"), 1);
        assert_eq!(by_line.is_ok(), round < 4);
        let text = if round % 3 == 0 { text.replace('\n', "\r\n") } else { text };
        assert!(outcome(&text, 1 + round % 3) == by_line, "{round}: {:?}", by_line.err());
    }
}

#[test]
fn a_long_file_that_is_cut_short_says_so() {
    let (head, lines) = parts(&mut Rng::with_seed(1), &[""]);
    let text = format!("{head}COLUMNS\n{}\n", lines.join("\n"));
    assert_refused(&text, Some(text.lines().count() as u64), "without ENDATA");
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packer, text.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    assert_refused(&packed[..packed.len() - 100], None, "gzip data is damaged or cut short");
}
