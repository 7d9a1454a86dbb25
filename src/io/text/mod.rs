//! From bytes to lines, words and numbers.

mod ahead;
mod encoding;
mod lines;
mod number;
mod output;

use std::io::{self, Cursor, Read};

pub(super) use ahead::{CHUNK_BYTES, Chunk};
pub(super) use encoding::{decode, is_look_alike, transcoded};
pub(super) use lines::{Line, Lines};
pub(super) use number::{not_a_number, number, widened};
pub(super) use output::Output;

use crate::Sense;

/// A buffer of this size stays in the cache, and makes system calls rare.
pub(super) const STREAM_BUFFER: usize = 1 << 16;

/// A one in each byte.
pub(super) const EACH: u64 = u64::from_le_bytes([1; 8]);

/// A text of one to eight bytes as a little-endian number, without a loop.
#[inline]
pub(super) fn packed(text: &[u8]) -> Option<u64> {
    let byte = |at: usize| u64::from(text[at]) << (8 * at);
    let four = |bytes: &[u8; 4]| u64::from(u32::from_le_bytes(*bytes));
    match text.len() {
        length @ 1..4 => Some(byte(0) | byte(length / 2) | byte(length - 1)),
        length @ 4..=8 => {
            Some(four(text.first_chunk()?) | four(text.last_chunk()?) << (8 * (length - 4)))
        }
        _ => None,
    }
}

/// `left == right`. Calling the system's comparison would take longer than a short name does.
#[inline(always)]
pub(super) fn is_same(left: &[u8], right: &[u8]) -> bool {
    let ends = |text: &[u8]| Some((*text.first_chunk::<8>()?, *text.last_chunk::<8>()?));
    left.len() == right.len()
        && match left.len() {
            0..=8 => packed(left) == packed(right),
            9..=16 => ends(left) == ends(right),
            _ => left == right,
        }
}

/// Control characters separate words as spaces do.
#[inline]
pub(super) fn is_blank(byte: u8) -> bool {
    byte <= b' '
}

#[inline]
pub(super) fn trim_start(text: &[u8]) -> &[u8] {
    &text[text.iter().position(|&byte| !is_blank(byte)).unwrap_or(text.len())..]
}

pub(super) fn trim(text: &[u8]) -> &[u8] {
    trim_start(&text[..text.iter().rposition(|&byte| !is_blank(byte)).map_or(0, |last| last + 1)])
}

pub(super) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| is_blank(byte)).filter(|word| !word.is_empty())
}

pub(super) fn first_word(text: &[u8]) -> &[u8] {
    words(text).next().unwrap_or_default()
}

/// The value that a table gives to a word, in any letter case.
pub(super) fn look_up<T: Copy>(table: &[(&str, T)], word: &[u8]) -> Option<T> {
    table.iter().find(|(key, _)| word.eq_ignore_ascii_case(key.as_bytes())).map(|entry| entry.1)
}

pub(super) fn sense_named(word: &[u8]) -> Option<Sense> {
    let (start, ending) = word.split_at_checked(3)?;
    let sense = look_up(&[("min", Sense::Minimize), ("max", Sense::Maximize)], start)?;
    look_up(&["", "imize", "imise", "imum"].map(|ending| (ending, sense)), ending)
}

/// Up to `length` bytes from the start of a stream, and the whole stream again.
pub(super) fn peek(mut stream: impl Read, length: u64) -> io::Result<(Vec<u8>, impl Read)> {
    let mut start = Vec::new();
    stream.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start.clone(), Cursor::new(start).chain(stream)))
}
