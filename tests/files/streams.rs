//! Compression, encodings, pipes and limits.

use std::io::{self, Read};

use peaceman::io::{ModelReader, read_model};
use peaceman::{Error, Interrupt, Status};

use crate::common::{assert_reads, assert_refused, outline, read, sample, sample_bytes, try_read};

const PACKED: [&str; 4] = ["gz", "bz2", "xz", "zst"];

/// A pipe at its worst: a byte at a time, with signals in between.
struct Trickle<'a>(&'a [u8], bool);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1 = !self.1;
        if self.1 {
            Err(io::ErrorKind::Interrupted.into())
        } else {
            (&mut self.0).take(1).read(buffer)
        }
    }
}

#[test]
fn a_slow_pipe_gives_the_same_model() {
    let packed = PACKED.map(|extension| format!("two-members.mps.{extension}"));
    let plain = ["windows.mps", "utf16.mps", "spaces-in-names.mps", "gurobi.lp"];
    for name in packed.iter().map(String::as_str).chain(plain) {
        let piped = ModelReader::new().read_stream(Trickle(&sample_bytes(name), false), name);
        assert_eq!(piped.unwrap().lp, read_model(sample(name)).unwrap(), "{name}");
    }
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    for name in ["plain.mps", "spaces-in-names.mps", "plain.lp"] {
        let plain = String::from_utf8(sample_bytes(name)).unwrap().replace("need", "nééd");
        let expected = outline(&read(&plain).lp);
        assert!(expected.contains("nééd"));
        for ending in ["\n", "\r\n", "\r"] {
            let text = plain.replace('\n', ending);
            let marked = format!("\u{feff}{text}");
            assert_reads(&text, &expected);
            assert_reads(&marked, &expected);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                let wide = |text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
                assert_reads(wide(&marked), &expected);
                assert_refused(wide(&text), Some(1), "UTF-16 without a byte-order mark");
            }
            let latin: Vec<_> = text.chars().map(|each| each as u8).collect();
            assert_reads(latin, &expected.replace('é', "%E9"));
            assert_refused(["ROWS", "", " X r"].join(ending), Some(3), "type of row");
        }
    }
}

#[test]
fn names_in_a_legacy_code_page_stay_distinct() {
    let model = b"min\n 2 caf\xe9 + 3 caf\xe8 + 4 caf\xc3\xa9\nend\n";
    let expected = "min 2 caf%E9 3 caf%E8 4 café +0 | caf%E9[0,inf] | caf%E8[0,inf] | café[0,inf]";
    for mark in ["", "\u{feff}"] {
        let parsed = assert_reads([mark.as_bytes(), model].concat(), expected);
        assert!(parsed.warnings.concat().contains("not UTF-8"));
    }
}

#[test]
fn no_truncated_stream_is_read() {
    for extension in PACKED {
        let packed = sample_bytes(&format!("two-members.mps.{extension}"));
        for length in 0..packed.len() {
            let outcome = try_read(&packed[..length]);
            assert!(
                matches!(outcome, Err(Error::Parse { .. })),
                "{extension} {length}: {outcome:?}"
            );
        }
        assert_refused(&packed[..packed.len() - 2], None, "cut short");
    }
}

#[test]
fn no_damaged_stream_gives_another_model() {
    let expected = read_model(sample("plain.mps")).unwrap();
    for extension in PACKED {
        let packed = sample_bytes(&format!("two-members.mps.{extension}"));
        for place in 0..packed.len() {
            let mut damaged = packed.clone();
            damaged[place] ^= 1 << (place % 8);
            match try_read(damaged) {
                Ok(parsed) => assert_eq!(parsed.lp, expected, "{extension} {place}"),
                Err(error) => assert!(matches!(error, Error::Parse { .. }), "{error}"),
            }
        }
    }
}

#[test]
fn other_kinds_of_file_are_named() {
    assert_refused(b"PK\x03\x04....", None, "zip");
    assert_refused(b"\xff\xfe\0\0N\0\0\0", Some(1), "UTF-32");
    assert_refused(b"model.mps\0\0\0\0", Some(1), "tar archive");
    assert_refused(b"ROWS\n N z\n\0\0\0\0\n", Some(3), "not text");
    assert_refused(" \n\n", None, "empty");
    assert!(matches!(read_model(sample("missing.mps")), Err(Error::Io { .. })));
}

#[test]
fn an_endless_line_is_refused() {
    for (start, filler) in [("ROWS\n", b' '), ("min\n", b'x')] {
        let endless = start.as_bytes().chain(io::repeat(filler));
        let message = ModelReader::new().read_stream(endless, "pipe").unwrap_err().to_string();
        assert!(message.starts_with("pipe, line 2") && message.contains("16 MiB"), "{message}");
    }
}

/// A zstd frame of `blocks` times 128 KiB of one byte.
fn zstd_run(byte: u8, blocks: usize) -> Vec<u8> {
    let block = |index: usize| [2 + u8::from(index + 1 == blocks), 0, 0x10, byte];
    [0x28, 0xb5, 0x2f, 0xfd, 0, 0x38].into_iter().chain((0..blocks).flat_map(block)).collect()
}

#[test]
fn compressed_data_may_expand_only_so_far() {
    let model = sample_bytes("two-members.mps.zst");
    let expected = outline(&read(&model).lp);
    assert_reads([zstd_run(b'\n', 8), model.clone()].concat(), &expected);
    // This would be 256 MiB.
    assert_refused([zstd_run(b'\n', 2048), model].concat(), None, "limit of 1000 times");
}

#[test]
fn an_lp_line_may_pass_the_limit() {
    let blanks = " ".repeat(17 << 20);
    assert_reads(
        format!("min a{blanks}+ b \\{blanks}+ c\nend"),
        "min 1 a 1 b +0 | a[0,inf] | b[0,inf]",
    );
}

#[test]
fn the_limits_end_an_endless_stream() {
    let interrupt = Interrupt::new();
    interrupt.raise();
    for (reader, expected) in [
        (ModelReader::new().interrupt(interrupt), Status::Interrupted),
        (ModelReader::new().time_limit(0.01), Status::TimeLimit),
    ] {
        let outcome = reader.read_stream(b"ROWS".chain(io::repeat(b'\n')), "pipe");
        assert!(matches!(outcome, Err(Error::Stopped { status, .. }) if status == expected));
    }
    let limited = |seconds| ModelReader::new().time_limit(seconds).read_path(sample("plain.mps"));
    assert!(matches!(limited(f64::NAN), Err(Error::InvalidSetting { .. })));
    assert!(limited(f64::INFINITY).is_ok());
}
