//! What each violation is measured against.
//!
//! Two rules hold throughout. Nothing that cannot change the answer is in a divisor. And what
//! rounding alone may have caused counts for little, since no point in f64 could avoid it.

use bytemuck::{Pod, Zeroable};

use crate::model::ROUNDING;
use crate::support::norm::Norm;
use crate::support::wide::Wide;

/// Columns at their bounds may widen a row's scale by this factor, and the floor may widen the scale
/// that a bound or a cost gives by the second. Neither cost an iteration on 40 large LPs.
const MOST_FROM_BOUNDS: f64 = 100.0;
const MOST_FROM_FLOOR: f64 = 1000.0;
/// A product of complementarity is held to this multiple of the tolerance's square root, which is 1%
/// by default. A tenth of that took up to 2.7 times the iterations.
const COMPLEMENTARITY: f64 = 10.0;
/// A bound or a cost below this share of its floor is taken for noise in the data.
const NOISE: f64 = 1e-9;
/// In a norm, an error within the rounding of its terms counts for this share.
/// It is not zero, or any point
/// would pass if only it were large enough.
const WEIGHT_OF_ROUNDING: f64 = 1e-3;

/// The sizes in one condition of optimality: a row's, or that on a column's reduced cost.
pub(super) struct Condition {
    pub floor: f64,
    /// The row's bound once its constants are moved there, or the column's cost.
    pub datum: f64,
    /// The sum of the sizes of the other terms, but for the constants.
    pub terms: f64,
    /// The same without what the columns' bounds account for, as a column at a bound is a constant.
    pub inside: f64,
    /// The sizes of the constants, which set only the rounding error.
    pub constants: f64,
}

impl Condition {
    /// The sizes of all the terms, which set the rounding error.
    #[inline]
    fn size(&self) -> f64 {
        self.datum + self.terms + self.constants
    }

    /// A violation on this condition's own scale. Neither constants, nor columns at their bounds,
    /// nor the floor may be what lets it pass, unless it is only their rounding error.
    #[inline]
    fn relative(&self, violation: f64) -> f64 {
        if violation.abs() <= ROUNDING * self.size() {
            return ratio(violation, self.floor + self.size());
        }
        let own = self.datum + self.terms;
        let scale = (self.floor + own).min(MOST_FROM_BOUNDS * (self.floor + self.inside));
        let has_datum = self.datum > NOISE * self.floor;
        ratio(violation, if has_datum { scale.min(MOST_FROM_FLOOR * own) } else { scale })
    }

    /// The error if this condition is slack by `slack`, although its `partner` is not zero: a row
    /// with a dual, or a reduced cost with a distance from the bound. The gap is the sum of such
    /// products, in which a large part of the model would hide a small one.
    #[inline]
    pub fn complementarity(&self, slack: f64, partner: f64, partner_floor: f64) -> f64 {
        let product = self.relative(slack) * ratio(partner, partner_floor + partner.abs());
        (product / COMPLEMENTARITY).powi(2)
    }
}

/// The violations of some conditions.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Violations {
    pub norm: Norm,
    /// The same with less weight on rounding errors.
    pub counted_norm: Norm,
    pub worst: f64,
}

impl Violations {
    /// Counts a violation, and returns it on its condition's own scale.
    #[inline]
    pub fn add(&mut self, violation: f64, condition: impl FnOnce() -> Condition) -> f64 {
        if violation == 0.0 {
            return 0.0;
        }
        let condition = condition();
        let error = condition.relative(violation);
        self.norm.add(violation);
        self.counted_norm.add(counted(violation, condition.size()));
        self.worst = self.worst.max(error);
        error
    }

    pub fn merge(&mut self, other: Self) {
        self.norm.add(other.norm.total());
        self.counted_norm.add(other.counted_norm.total());
        self.worst = self.worst.max(other.worst);
    }
}

/// The relative gap of the primal and dual `objectives`, whose terms' sizes sum to `terms`. Their
/// `constant` never loosens the test. It tightens it only as far as f64 can follow.
pub(super) fn gap(objectives: [Wide; 2], constant: f64, terms: f64, floor: f64) -> f64 {
    let gap = (objectives[0] - objectives[1]).total();
    let size =
        |less: f64| floor + objectives.map(|sum| (sum - less).total().abs()).iter().sum::<f64>();
    let with_constant = if gap.abs() > ROUNDING * terms { ratio(gap, size(0.0)) } else { 0.0 };
    ratio(counted(gap, terms), size(constant)).max(with_constant)
}

#[inline]
fn counted(error: f64, terms: f64) -> f64 {
    if error.abs() <= ROUNDING * terms { WEIGHT_OF_ROUNDING * error } else { error }
}

/// `f64::max` drops NaN, which would let a broken point pass. So that is an infinite error.
#[inline]
pub(super) fn ratio(error: f64, scale: f64) -> f64 {
    Some(error.abs() / scale).filter(|ratio| !ratio.is_nan()).unwrap_or(f64::INFINITY)
}
