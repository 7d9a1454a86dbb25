//! The element-wise arithmetic of an update, on one value or on one register of values.

use super::lanes::Group;
use crate::device::real::Real;

/// `WIDTH` adjacent lanes of a group.
pub(super) trait Arithmetic<T>: Copy {
    const WIDTH: usize;

    fn splat(value: T) -> Self;
    /// The lanes from `part * WIDTH` on.
    fn get(group: &Group<T>, part: usize) -> Self;
    fn set(self, group: &mut Group<T>, part: usize);
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    /// `self + left * right`, which may be rounded once or twice.
    fn plus_product(self, left: Self, right: Self) -> Self;
    /// Unlike `f32::max`, this keeps a NaN in `self`, so that a check notices it.
    fn at_least(self, bound: Self) -> Self;
    fn at_most(self, bound: Self) -> Self;
}

/// One lane at a time, which the compiler vectorises.
impl<T: Real> Arithmetic<T> for T {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(value: T) -> Self {
        value
    }

    #[inline(always)]
    fn get(group: &Group<T>, part: usize) -> Self {
        group.0[part]
    }

    #[inline(always)]
    fn set(self, group: &mut Group<T>, part: usize) {
        group.0[part] = self;
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        self - other
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }

    #[inline(always)]
    fn plus_product(self, left: Self, right: Self) -> Self {
        self + left * right
    }

    #[inline(always)]
    fn at_least(self, bound: Self) -> Self {
        if bound > self { bound } else { self }
    }

    #[inline(always)]
    fn at_most(self, bound: Self) -> Self {
        if bound < self { bound } else { self }
    }
}

/// The same with fused products, which shorten the chain of operations that an update waits for.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct Fused<T>(T);

#[cfg(target_arch = "x86_64")]
macro_rules! as_for_one_lane {
    ($($operation:ident),*) => {$(
        #[inline(always)]
        fn $operation(self, other: Self) -> Self {
            Self(self.0.$operation(other.0))
        }
    )*};
}

#[cfg(target_arch = "x86_64")]
impl<T: Real> Arithmetic<T> for Fused<T> {
    const WIDTH: usize = 1;

    as_for_one_lane!(plus, minus, times, at_least, at_most);

    #[inline(always)]
    fn splat(value: T) -> Self {
        Self(value)
    }

    #[inline(always)]
    fn get(group: &Group<T>, part: usize) -> Self {
        Self(group.0[part])
    }

    #[inline(always)]
    fn set(self, group: &mut Group<T>, part: usize) {
        group.0[part] = self.0;
    }

    #[inline(always)]
    fn plus_product(self, left: Self, right: Self) -> Self {
        Self(left.0.mul_add(right.0, self.0))
    }
}
