//! The two working precisions.

use std::fmt::Debug;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// f32 or f64.
pub(crate) trait Real:
    bytemuck::Pod
    + Debug
    + Default
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Into<f64>
{
    const ZERO: Self;
    const INFINITY: Self;

    /// The nearest value, with subnormals flushed to zero: they are slow, and far below rounding.
    fn narrow(value: f64) -> Self;
    /// `self * factor + term`, rounded once. It is slow unless compiled for such an instruction.
    #[cfg(target_arch = "x86_64")]
    fn mul_add(self, factor: Self, term: Self) -> Self;
}

macro_rules! real {
    ($type:ty) => {
        impl Real for $type {
            const ZERO: Self = 0.0;
            const INFINITY: Self = Self::INFINITY;

            #[inline]
            fn narrow(value: f64) -> Self {
                if value.abs() < Self::MIN_POSITIVE.into() { 0.0 } else { value as Self }
            }

            #[cfg(target_arch = "x86_64")]
            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                self.mul_add(factor, term)
            }
        }
    };
}

real!(f32);
real!(f64);
