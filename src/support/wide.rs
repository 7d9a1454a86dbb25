//! Arithmetic in twice the precision of f64, for sums that are far smaller than their terms.

use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use bytemuck::{Pod, Zeroable};

/// A double-double number: the nearest f64, and what that leaves out. It has about 31 digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Wide {
    pub rounded: f64,
    pub lost: f64,
}

impl Wide {
    pub const ZERO: Self = Self { rounded: 0.0, lost: 0.0 };

    /// Knuth's exact sum.
    #[inline]
    fn sum(one: f64, other: f64) -> Self {
        let rounded = one + other;
        let taken = rounded - one;
        Self { rounded, lost: (one - (rounded - taken)) + (other - taken) }
    }

    #[inline]
    pub fn product(one: f64, other: f64) -> Self {
        let rounded = one * other;
        Self { rounded, lost: one.mul_add(other, -rounded) }
    }

    /// Adds a term, and leaves the rounding to [`Self::total`]. A long sum is quicker so.
    #[inline]
    pub fn accumulate(&mut self, term: impl Into<Self>) {
        let term = term.into();
        let sum = Self::sum(self.rounded, term.rounded);
        *self = Self { rounded: sum.rounded, lost: self.lost + (term.lost + sum.lost) };
    }

    #[inline]
    pub fn total(self) -> f64 {
        self.rounded + self.lost
    }

    pub fn inverse(self) -> Self {
        let rough = 1.0 / self.rounded;
        Self::sum(rough, rough * (Self::from(1.0) - self * rough).rounded)
    }

    /// `first` plus the product of `entries` and `vector`: Ogita, Rump and Oishi's Dot2.
    #[inline]
    pub fn dot(first: f64, entries: impl Iterator<Item = (usize, f64)>, vector: &[f64]) -> Self {
        let mut sum = Self::from(first);
        for (index, entry) in entries.filter(|&(index, _)| vector[index] != 0.0) {
            sum.accumulate(Self::product(entry, vector[index]));
        }
        sum
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(rounded: f64) -> Self {
        Self { rounded, lost: 0.0 }
    }
}

impl<T: Into<Wide>> Add<T> for Wide {
    type Output = Self;

    #[inline]
    fn add(mut self, other: T) -> Self {
        self.accumulate(other);
        Self::sum(self.rounded, self.lost)
    }
}

impl<T: Into<Wide>> Sub<T> for Wide {
    type Output = Self;

    #[inline]
    fn sub(self, other: T) -> Self {
        self.add(-other.into())
    }
}

impl<T: Into<Wide>> Mul<T> for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let Self { rounded, lost } = Self::product(self.rounded, other.rounded);
        Self::sum(rounded, lost + (self.rounded * other.lost + self.lost * other.rounded))
    }
}

impl Neg for Wide {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { rounded: -self.rounded, lost: -self.lost }
    }
}

impl AddAssign for Wide {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Wide {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl std::iter::Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::Wide;

    #[test]
    fn digits_beyond_f64_survive() {
        let tiny = 2_f64.powi(-40);
        assert_eq!((Wide::product(1.0 + tiny, 1.0 - tiny) - 1.0).total(), -tiny * tiny);
        assert!((Wide::from(3.0).inverse() * 3.0 - 1.0).total().abs() < 1e-31);
        let entries = [(0, 1e20), (1, 1.0), (0, -1e20)].into_iter();
        assert_eq!(Wide::dot(2.0, entries, &[0.1, 5.0]).total(), 7.0);
    }
}
