//! A 2-norm that does not overflow, and the floor that keeps a divisor from vanishing.

/// Numbers from this size up are in ordinary units, which a floor of 1 suits.
const ORDINARY_UNIT: f64 = 1e-2;
/// The inverse of an infinite bound. No floor is lower.
const SMALLEST_UNIT: f64 = 1e-20;

/// The floor for numbers of about this size: 1 in ordinary units, so that answers pass or fail as
/// they do in other solvers, and the size itself from 1e-4 down. It is continuous in between.
#[inline]
pub(crate) fn capped_unit(size: f64) -> f64 {
    (size / ORDINARY_UNIT).powi(2).max(size).clamp(SMALLEST_UNIT, 1.0)
}

/// The 2-norm, which stays finite even where the squares would not.
pub(crate) fn norm(values: impl Iterator<Item = f64>) -> f64 {
    let mut norm = Norm::default();
    values.for_each(|value| norm.add(value));
    norm.total()
}

#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Norm {
    squares: f64,
    /// The norm of the values whose squares, or the sum of those, could overflow.
    huge: f64,
}

impl Norm {
    #[inline]
    pub fn add(&mut self, value: f64) {
        const HUGE: f64 = 1e140;
        if value.abs() > HUGE {
            self.huge = self.huge.hypot(value);
        } else {
            self.squares += value * value;
        }
    }

    pub fn total(&self) -> f64 {
        self.huge.hypot(self.squares.sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::norm;

    #[test]
    fn a_norm_survives_huge_values_and_never_hides_a_broken_one() {
        assert_eq!(norm([3.0, -4.0].into_iter()), 5.0);
        assert!((norm([3e200, 1.0, -4e200].into_iter()) / 5e200 - 1.0).abs() < 1e-15);
        assert!(norm([1e200, f64::NAN].into_iter()).is_nan());
        assert_eq!(norm([1.0, f64::NEG_INFINITY].into_iter()), f64::INFINITY);
    }
}
