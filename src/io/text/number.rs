//! Numbers as model files spell them.

use super::{EACH, packed};
use crate::io::fault::{Fault, quoted};
use crate::model::INFINITE_BOUND;

/// The value of a whole word. It may be infinite, but is never NaN.
#[inline(always)]
pub(in crate::io) fn number(word: &[u8]) -> Option<f64> {
    short_decimal(word).or_else(|| any_number(word))
}

/// Up to eight digits and points, after an optional minus. Most coefficients are such, and a loop
/// over their digits would mispredict its end.
#[inline(always)]
fn short_decimal(word: &[u8]) -> Option<f64> {
    const POWERS: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
    let is_negative = word.first() == Some(&b'-');
    let text = &word[usize::from(is_negative)..];
    let bytes = packed(text)?;
    // The lowest byte that borrows is the first point.
    let points = bytes ^ (u64::from(b'.') * EACH);
    let point = (points.wrapping_sub(EACH) & !points & (0x80 * EACH)).trailing_zeros() / 8;
    let count = text.len() - usize::from(point < 8);
    let after = u64::MAX.unbounded_shl(8 * point);
    let closed_up = bytes & !after | bytes >> 8 & after;
    let whole = whole_number(closed_up, count)?;
    // Both numbers are exact, so their quotient is rounded correctly. A whole number skips its wait.
    let size = match POWERS.get(count.wrapping_sub(point as usize)).filter(|_| point < 8) {
        Some(power) => f64::from(whole) / power,
        None => f64::from(whole),
    };
    Some(f64::from_bits(size.to_bits() | u64::from(is_negative) << 63))
}

/// The value of the first `count` of some [`packed`] bytes, if they are digits and there are any.
#[inline(always)]
fn whole_number(bytes: u64, count: usize) -> Option<u32> {
    let digits = (bytes ^ (u64::from(b'0') * EACH)).checked_shl(8 * (8 - count as u32))?;
    if (digits.wrapping_add(0x76 * EACH) | digits) & (0x80 * EACH) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some(fours as u32 * 10_000 + (fours >> 32) as u32)
}

#[inline(never)]
fn any_number(word: &[u8]) -> Option<f64> {
    let value = fast_float2::parse::<f64, _>(word).ok().or_else(|| with_fortran_exponent(word))?;
    (!value.is_nan()).then_some(value)
}

#[cold]
fn with_fortran_exponent(word: &[u8]) -> Option<f64> {
    let letter = memchr::memchr2(b'd', b'D', word)?;
    fast_float2::parse([&word[..letter], b"e", &word[letter + 1..]].concat()).ok()
}

pub(in crate::io) fn not_a_number(word: &[u8]) -> Fault {
    let remedy = match word.contains(&b',') {
        true => "write a decimal point, and no separator between thousands",
        false => "write one such as 12, -0.5 or 1.5e3",
    };
    Fault::new(format!("{} is not a number: {remedy}", quoted(word)))
}

/// A bound, made infinite if it is huge.
pub(in crate::io) fn widened(bound: f64) -> f64 {
    if bound.abs() >= INFINITE_BOUND { f64::INFINITY.copysign(bound) } else { bound }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_words_are_read_as_the_standard_library_reads_them() {
        let (mut rng, mut short) = (fastrand::Rng::with_seed(1), 0);
        let signs = b"01234567890123456789..-+e/:\0\xae\xb5";
        for round in 0..100_000 {
            let word: Vec<u8> = (0..round % 11).map(|_| *rng.choice(signs).unwrap()).collect();
            let expected = str::from_utf8(&word).ok().and_then(|text| text.parse::<f64>().ok());
            assert_eq!(number(&word).map(f64::to_bits), expected.map(f64::to_bits), "{word:?}");
            short += usize::from(short_decimal(&word).is_some());
        }
        assert!(short > 10_000);
    }
}
