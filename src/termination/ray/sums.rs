//! What a ray proves and how far it misses, as the host and the devices all sum it.

use crate::model::{Bounds, allowed, support};

/// The smallest proof, relative to the sum of its terms' sizes. Data that were meant to balance may
/// miss by less, having been summed or printed with twelve digits.
const SMALLEST_PROOF: f64 = 1e-11;
/// The weight of terms that add only their rounding error to a proof, which must then exceed about
/// five roundings of them.
pub(crate) const ROUNDING_WEIGHT: f64 = 1e-4;

/// What a ray proves, and how far it misses. Sums over parts of a model combine with `+`.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct RaySums {
    /// A Farkas ray's dual objective, or the fall of the objective along an improving ray.
    pub proof: f64,
    /// The sum of the sizes of the proof's terms.
    pub size: f64,
    /// The largest violation of any row or column.
    pub violation: f64,
}

impl RaySums {
    /// Violation for each unit of proof, or infinity if the ray proves nothing.
    pub fn error(self) -> f64 {
        let proves = self.proof > SMALLEST_PROOF * self.size;
        if proves { self.violation / self.proof } else { f64::INFINITY }
    }

    pub(super) fn weighted(self, floor: f64) -> Self {
        Self { violation: self.violation * floor, ..self }
    }

    /// A row's share for a Farkas ray whose entry `y` has an allowed sign.
    pub fn of_dual_row(y: f64, bounds: (f64, f64)) -> Self {
        let proof = support(y, bounds);
        Self { proof, size: proof.abs(), violation: 0.0 }
    }

    /// A column's share for a Farkas ray, from its entries of A'y and |A|'|y|.
    pub fn of_dual_column((product, product_size): (f64, f64), bounds: (f64, f64)) -> Self {
        let z = allowed(-product, bounds);
        let proof = support(z, bounds);
        let rounding = ROUNDING_WEIGHT * support(product_size.copysign(z), bounds).abs();
        Self { proof, size: proof.abs() + rounding, violation: (product + z).abs() }
    }

    /// A column's share for an improving ray, or with a cost of zero a row's for its activity.
    pub fn of_primal(direction: f64, cost: f64, bounds: (f64, f64)) -> Self {
        let proof = -cost * direction;
        Self { proof, size: proof.abs(), violation: escape(direction, bounds).abs() }
    }
}

impl std::ops::Add for RaySums {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let violation = self.violation.max(other.violation);
        Self { proof: self.proof + other.proof, size: self.size + other.size, violation }
    }
}

impl std::iter::Sum for RaySums {
    fn sum<I: Iterator<Item = Self>>(shares: I) -> Self {
        shares.fold(Self::default(), |sum, share| sum + share)
    }
}

/// `guess` with zero for each entry whose sign its row does not allow.
pub(crate) fn with_allowed_signs(guess: &[f64], rows: &Bounds) -> Vec<f64> {
    guess.iter().enumerate().map(|(row, &y)| allowed(y, rows.get(row))).collect()
}

/// The part of a direction that runs into a bound.
pub(super) fn escape(direction: f64, (lower, upper): (f64, f64)) -> f64 {
    let blocked = if direction > 0.0 { upper.is_finite() } else { lower.is_finite() };
    if blocked { direction } else { 0.0 }
}
