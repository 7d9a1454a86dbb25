//! A step: sixteen entries, which a product multiplies at once.

use super::lanes::LANES;
use crate::device::real::Real;

/// Sixteen entries. An unused lane multiplies zero by an operand that the step reads anyway.
#[derive(Clone, Copy)]
pub(super) struct Step<T> {
    pub indices: [u32; LANES],
    pub values: [T; LANES],
}

impl<T: Real> Step<T> {
    pub fn empty(index: u32) -> Self {
        Self { indices: [index; LANES], values: [T::ZERO; LANES] }
    }

    pub fn set(&mut self, lane: usize, (index, value): Entry<T>) {
        (self.indices[lane], self.values[lane]) = (index, value);
    }
}

#[derive(Clone, Copy)]
pub(super) struct WindowStep<T> {
    pub step: Step<T>,
    /// Where the window of each half of the lanes begins. They differ only in the halved format.
    pub bases: [u32; 2],
}

impl<T: Real> WindowStep<T> {
    pub fn empty(base: u32) -> Self {
        Self { step: Step::empty(base), bases: [base; 2] }
    }
}

/// The steps of each kind in a slice or a long outer vector.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub gathers: u32,
    pub windows: u32,
}

/// An operand's position, and its coefficient.
pub(super) type Entry<T> = (u32, T);
