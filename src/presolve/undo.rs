//! What a reduction needs to undo itself: the entries that it removed, and the point being restored.
//!
//! x is restored without looking at y, and y looks at x only for the gradient Qx + c. No rule asks
//! whether a value is at a bound, so each is continuous in the point. A ray goes through the same
//! rules, with the bounds or the objective taken as zero.

use super::interval::Interval;
use crate::model::{Matrix, Point};

/// Where any larger multiplier would do, the least is raised by this share. Along a chain of such
/// rows the duals grow exponentially, and their rounding error would give reduced costs either sign.
pub(super) const MULTIPLIER_MARGIN: f64 = 1e-12;

/// A row or column on the tape, as it was when it was removed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Saved(u32);

/// The entries of the removed rows and columns, in one flat array.
pub(super) struct Tape {
    vectors: Matrix,
}

impl Tape {
    pub fn with_capacity(count: usize, entries: usize) -> Self {
        let mut vectors = Matrix::new(usize::MAX);
        vectors.starts.reserve_exact(count);
        vectors.indices.reserve_exact(entries);
        vectors.values.reserve_exact(entries);
        Self { vectors }
    }

    pub fn shrink_to_fit(&mut self) {
        self.vectors.starts.shrink_to_fit();
        self.vectors.indices.shrink_to_fit();
        self.vectors.values.shrink_to_fit();
    }

    #[inline]
    pub fn push_entry(&mut self, index: usize, value: f64) {
        self.vectors.indices.push(index as u32);
        self.vectors.values.push(value);
    }

    /// Makes a row or column of the entries pushed since the last one.
    #[inline]
    pub fn end_vector(&mut self) -> Saved {
        self.vectors.starts.push(self.vectors.nonzeros());
        Saved(self.vectors.outer_dim() as u32 - 1)
    }

    #[inline]
    pub fn entries(&self, saved: Saved) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.vectors.outer(saved.0 as usize)
    }

    #[inline]
    pub fn entry(&self, saved: Saved, position: usize) -> Option<(usize, f64)> {
        let at = self.vectors.span(saved.0 as usize).nth(position)?;
        Some((self.vectors.indices[at] as usize, self.vectors.values[at]))
    }

    #[inline]
    pub fn dot(&self, saved: Saved, vector: &[f64]) -> f64 {
        self.vectors.dot(saved.0 as usize, vector)
    }

    /// Adds `factor` times a saved row or column to `vector`.
    #[inline]
    pub fn add_to(&self, vector: &mut [f64], factor: f64, saved: Saved) {
        if factor != 0.0 {
            self.entries(saved).for_each(|(index, value)| vector[index] += factor * value);
        }
    }
}

/// x and Ax in the program as it stood at some step.
pub(super) struct Primal {
    pub x: Vec<f64>,
    pub activity: Vec<f64>,
    pub is_ray: bool,
}

impl Primal {
    /// A bound as this point or ray sees it.
    #[inline]
    pub fn bound(&self, bound: f64) -> f64 {
        if self.is_ray && bound.is_finite() { 0.0 } else { bound }
    }

    #[inline]
    pub fn bounds(&self, (lower, upper): Interval) -> Interval {
        (self.bound(lower), self.bound(upper))
    }
}

/// y and Qx + c - A'y in the program as it stood at some step. A removed row has y = 0.
pub(super) struct Dual<'a> {
    /// The restored x, or nothing for a ray. A column of Q has the same value at every step.
    pub x: &'a [f64],
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    pub is_ray: bool,
}

impl Dual<'_> {
    /// A cost as this point or ray sees it.
    #[inline]
    pub fn cost(&self, cost: f64) -> f64 {
        if self.is_ray { 0.0 } else { cost }
    }
}

/// How one reduction maps points. Each map does nothing unless the reduction says otherwise.
pub(super) trait Undo {
    fn undo_primal(&self, _primal: &mut Primal, _tape: &Tape) {}
    fn undo_dual(&self, _dual: &mut Dual, _tape: &Tape) {}
    /// Carries an optimal point forward over the reduction.
    fn redo(&self, _point: &mut Point, _tape: &Tape) {}
}
