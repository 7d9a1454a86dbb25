//! Splitting a line at its blanks.

use std::ops::Range;

use crate::io::text::EACH;

/// One more than any record has, so that a surplus shows.
const MAX_WORDS: usize = 7;

/// The first words of a line.
#[derive(Default)]
pub(super) struct Words<'a> {
    words: [&'a [u8]; MAX_WORDS],
    starts: [usize; MAX_WORDS],
    count: usize,
}

impl<'a> Words<'a> {
    /// Fills an empty list. A new one would be copied on its return, which shows in the profile.
    #[inline]
    pub fn split(&mut self, text: &'a [u8]) {
        match filled_columns(text) {
            Some(filled) => self.split_by_bits(text, filled),
            None => self.split_by_windows(text),
        }
    }

    /// Unlike a scan of the bytes, this has no branch for a word's length to mispredict.
    #[inline]
    fn split_by_bits(&mut self, text: &'a [u8], filled: u64) {
        let (mut starts, mut ends) = (filled & !(filled << 1), !filled & (filled << 1));
        while starts != 0 && self.count < MAX_WORDS {
            self.push(text, starts.trailing_zeros() as usize, ends.trailing_zeros() as usize);
            (starts, ends) = (starts & (starts - 1), ends & ends.wrapping_sub(1));
        }
    }

    /// For a line of any length, 64 bytes at a time.
    fn split_by_windows(&mut self, text: &'a [u8]) {
        let mut start = None;
        // The last window ends with a blank, even if it holds nothing else.
        for first in (0..=text.len()).step_by(64) {
            let (mut window, part) = ([b' '; 64], &text[first..text.len().min(first + 64)]);
            window[..part.len()].copy_from_slice(part);
            let filled = filled_columns(&window).unwrap_or_default();
            let mut edges = filled ^ (filled << 1 | u64::from(start.is_some()));
            while edges != 0 {
                let edge = first + edges.trailing_zeros() as usize;
                match start.take() {
                    None if self.count == MAX_WORDS => return,
                    None => start = Some(edge),
                    Some(start) => self.push(text, start, edge),
                }
                edges &= edges - 1;
            }
        }
    }

    #[inline]
    fn push(&mut self, text: &'a [u8], start: usize, end: usize) {
        (self.words[self.count], self.starts[self.count]) = (&text[start..end], start);
        self.count += 1;
    }

    #[inline]
    pub fn all(&self) -> &[&'a [u8]] {
        &self.words[..self.count]
    }

    /// The columns of the line that each word covers.
    #[inline]
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.all().iter().zip(&self.starts).map(|(word, &start)| start..start + word.len())
    }

    /// Drops a `$` comment, and returns where it began. A known name does not begin one.
    #[inline]
    pub fn drop_comment(&mut self, is_name: impl Fn(&[u8]) -> bool) -> Option<usize> {
        let begins = |&index: &usize| self.words[index][0] == b'$' && !is_name(self.words[index]);
        self.count = (2..self.count).find(begins)?;
        Some(self.starts[self.count])
    }
}

/// The length of the text's first line with its LF, or `None` if it has no end. The line is split
/// into the empty `words` only if it is ASCII, with no zero byte and no CR but that of a CRLF.
#[inline]
pub(super) fn next_ascii_line<'a>(text: &'a [u8], words: &mut Words<'a>) -> Option<usize> {
    // One scan finds both the words and the end of a short line of printable characters.
    if let Some(window) = text.first_chunk() {
        let Classes { filled, unprintable } = classes(window);
        let end = unprintable.trailing_zeros() as usize;
        let ending = match text[end..] {
            [b'\n', ..] => Some(1),
            [b'\r', b'\n', ..] => Some(2),
            _ => None,
        };
        if let Some(ending) = ending.filter(|_| end < window.len()) {
            words.split_by_bits(text, filled & ((1 << end) - 1));
            return Some(end + ending);
        }
    }
    let line = &text[..memchr::memchr(b'\n', text)?];
    let bare = line.strip_suffix(b"\r").unwrap_or(line);
    if bare.is_ascii() && memchr::memchr2(b'\r', 0, bare).is_none() {
        words.split(bare);
    }
    Some(line.len() + 1)
}

/// A bit for each of 64 bytes.
#[derive(Default)]
struct Classes {
    /// Those above a space. From the first unprintable byte on, these bits mean nothing.
    filled: u64,
    /// Those below a space, or beyond ASCII. Only the first is sure to be set.
    unprintable: u64,
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn classes(window: &[u8; 64]) -> Classes {
    use std::arch::x86_64::{_mm_cmpgt_epi8, _mm_movemask_epi8, _mm_set1_epi8};
    let mut classes = Classes::default();
    for (index, bytes) in window.as_chunks::<16>().0.iter().enumerate() {
        // SAFETY: every x86-64 processor has these instructions, and they touch no memory.
        let [filled, unprintable] = unsafe {
            // The comparison is signed, so a byte beyond ASCII is below a space too.
            let (bytes, space) = (bytemuck::cast(*bytes), _mm_set1_epi8(b' ' as i8));
            let above = _mm_movemask_epi8(_mm_cmpgt_epi8(bytes, space));
            [above, _mm_movemask_epi8(_mm_cmpgt_epi8(space, bytes))]
        };
        classes.filled |= (filled as u64) << (16 * index);
        classes.unprintable |= (unprintable as u64) << (16 * index);
    }
    classes
}

/// This stops at the first eight bytes that have an unprintable one.
#[cfg(not(target_arch = "x86_64"))]
#[inline]
fn classes(window: &[u8; 64]) -> Classes {
    let mut classes = Classes::default();
    for (index, bytes) in window.as_chunks().0.iter().enumerate() {
        classes.filled |= filled_bytes(bytes) << (8 * index);
        let number = u64::from_le_bytes(*bytes);
        let tops = (!((number & (0x7f * EACH)) + 0x60 * EACH) | number) & (0x80 * EACH);
        if tops != 0 {
            classes.unprintable = 1 << (8 * index + tops.trailing_zeros() as usize / 8);
            break;
        }
    }
    classes
}

/// A bit for each byte that is not blank, for a line of 8 to 64 bytes.
#[inline]
fn filled_columns(text: &[u8]) -> Option<u64> {
    let last = text.last_chunk().filter(|_| text.len() <= 64)?;
    let chunks = text.as_chunks().0.iter().enumerate();
    let tail = filled_bytes(last) << (text.len() - 8);
    Some(chunks.fold(tail, |filled, (index, chunk)| filled | filled_bytes(chunk) << (8 * index)))
}

#[inline]
fn filled_bytes(bytes: &[u8; 8]) -> u64 {
    let bytes = u64::from_le_bytes(*bytes);
    // The sum carries into a byte's top bit if the byte is above a space.
    let tops = (((bytes & (0x7f * EACH)) + 0x5f * EACH) | bytes) & (0x80 * EACH);
    // The product gathers the eight top bits in the top byte.
    (tops >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_of_any_length_split_at_their_blanks() {
        let mut rng = fastrand::Rng::with_seed(1);
        for round in 0..20_000 {
            let mut byte = || if rng.usize(..2 + round % 13) == 0 { b' ' } else { rng.u8(..) };
            let text: Vec<u8> = (0..round % 200).map(|_| byte()).collect();
            let expected: Vec<_> = crate::io::text::words(&text).take(MAX_WORDS).collect();
            let mut words = Words::default();
            words.split(&text);
            assert_eq!(words.all(), expected);
        }
    }

    #[test]
    fn only_a_whole_line_of_ascii_is_split() {
        let mut rng = fastrand::Rng::with_seed(2);
        for round in 0..20_000 {
            let odd = *rng.choice(b"\t\r\0\x7f\xc3").unwrap();
            let mut byte = || if rng.u8(..) < 3 { odd } else { *rng.choice(b"  !ab").unwrap() };
            let line: Vec<u8> = (0..round % 80).map(|_| byte()).collect();
            let text = [&line, &b"\n"[..], &b" next\n".repeat(round % 13)].concat();
            let bare = line.strip_suffix(b"\r").unwrap_or(&line);
            let is_plain = bare.iter().all(|byte| !matches!(byte, b'\r' | 0 | 0x80..));
            let expected: Vec<_> =
                crate::io::text::words(bare).take(if is_plain { MAX_WORDS } else { 0 }).collect();
            let mut words = Words::default();
            assert_eq!(next_ascii_line(&text, &mut words), Some(line.len() + 1));
            assert_eq!(words.all(), expected, "{line:?}");
        }
    }
}
