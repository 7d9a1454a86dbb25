//! The range of the sizes of some numbers.

/// The least and the greatest size among the finite values that are not zero. With no such value,
/// they are infinity and zero.
pub(crate) fn size_range(values: &[f64]) -> (f64, f64) {
    // Separate extremes for each of a few lanes, and selections in place of branches, let the
    // compiler use vector instructions.
    const LANES: usize = 8;
    let (mut least, mut most) = ([f64::INFINITY; LANES], [0.0; LANES]);
    let (chunks, rest) = values.as_chunks::<LANES>();
    let last = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
    for chunks in [chunks, &[last]] {
        for chunk in chunks {
            for lane in 0..LANES {
                let size = chunk[lane].abs();
                let low = if size > 0.0 { size } else { f64::INFINITY };
                let high = if size < f64::INFINITY { size } else { 0.0 };
                least[lane] = if least[lane] < low { least[lane] } else { low };
                most[lane] = if most[lane] > high { most[lane] } else { high };
            }
        }
    }
    spanning(least.into_iter().zip(most))
}

/// The range that covers all of these.
pub(crate) fn spanning(ranges: impl IntoIterator<Item = (f64, f64)>) -> (f64, f64) {
    let widen = |(least, most): (f64, f64), (low, high)| (least.min(low), most.max(high));
    ranges.into_iter().fold((f64::INFINITY, 0.0), widen)
}

#[cfg(test)]
mod tests {
    use super::size_range;

    #[test]
    fn the_extremes_are_found_at_any_place_among_zeros_and_infinities() {
        let ignored = [0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN].repeat(4);
        assert_eq!(size_range(&ignored), (f64::INFINITY, 0.0));
        for place in 1..ignored.len() {
            let mut values = ignored.clone();
            (values[place - 1], values[place]) = (-7.0, 1e-320);
            assert_eq!(size_range(&values), (1e-320, 7.0));
        }
    }
}
