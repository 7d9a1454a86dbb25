//! The passes over a model between epochs. Each backend has one formula for each.
//!
//! A pass visits the rows and then the columns. On each axis it *folds* the matrix with vectors of
//! the other axis, whose ghosts are exchanged first, applies its formula to each row or column, and
//! totals the formula's [`Terms`]. A GPU runs a kernel for each of these, and the host one loop.

use serde::{Deserialize, Serialize};

use crate::method::PerAxis;
use crate::model::Axis;
use crate::termination::ray::ROUNDING_WEIGHT;

/// `device::host` is the exact text of each. Shadow rows add no terms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Pass {
    /// Terms: the square of each change.
    Scale(ScalingPass),
    /// Terms: the snapshot's largest dual violation over `floor + |c| + |qx| + |A|'|y|`, and its
    /// largest row violation over `floor + |nearest feasible activity| + |A||x|`.
    WorstError { floors: PerAxis<f64> },
    /// Terms: the `RaySums` of the scratch vector's x as an improving ray.
    ImprovingRay,
    /// Terms: those of its y as a Farkas ray, after zeroing shadow rows and entries of a barred sign.
    FarkasRay,
    /// Terms: the largest |Qw + qx| of the scratch vector, after zeroing all but its shadow rows.
    RayCurvature,
    /// Terms: |move| over the square root of the base step, and 1 if it has moved at all.
    MoveSize,
    /// Blends the move into the weights.
    UpdateWeights(PerAxis<WeightRule>),
    /// Finds which rows and columns would stay inactive, with the base steps, through `margin` more
    /// moves like the last. One outside the reduced problem that would move now is *pinned*: it
    /// counts as active from then on. Terms: what those would add to the squared merit.
    Screen { sigma: f64, margin: f64 },
    /// Terms: 1 for each active row and column, and for each nonzero that joins two.
    CountActive,
    /// Takes what is active to have moved by the square root of its base step, and the rest by
    /// nothing. The weights become that move plus `resting` such roots.
    AssumeActiveMove { resting: f64 },
    /// Gives the problem that is iterated on the steps `weight / (margin |A| other weights)`, each
    /// at most `largest_gain` times its base step. A shadow row keeps its base step, and its weight
    /// becomes that step times its |A| other weights. Terms: the move's square over the base step,
    /// and over the new one.
    ProposeSteps { margin: f64, largest_gain: f64 },
}

/// These come in this order, and need no `start`. Only `CurtisReid` and `Ruiz` are repeated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum ScalingPass {
    /// Sums ln |a| along each row and column, and sets every factor's logarithm to zero.
    Logarithms,
    /// Sets each logarithm to that which makes its scaled entries' logarithms sum to zero, within
    /// `limit` either way. A change is a difference.
    CurtisReid { limit: f64 },
    /// Turns the logarithms into factors.
    Exponentials,
    /// Divides all factors at once by the square root of the largest scaled entry of their row or
    /// column. A change is a ratio, less 1.
    Ruiz,
    /// The same with the sum of the scaled entries' sizes.
    PockChambolle,
}

/// `weight = memory weight + (1 - memory) (resting sqrt(base step) + gain |move|)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct WeightRule {
    pub memory: f64,
    pub resting: f64,
    pub gain: f64,
}

/// The *product* and the *size* that a row or column gets from its entries a. u is the first of the
/// fold's vectors, and v the last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fold {
    /// The sum of a u, and the sum of |a v|.
    Product,
    /// Only that size.
    Size,
    /// The largest |a v| as the size.
    Largest,
    /// The sum of v over the entries as the size.
    Pattern,
    /// The count of entries, and the sum of ln |a|.
    Logarithms,
}

/// A vector that a fold reads. [`LoadedModel`](crate::method::LoadedModel) describes them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    Snapshot,
    Move,
    /// Only those of the problem that is iterated on.
    Weights,
    Factors,
    /// A guess at a ray, or what a pass's formula for the rows leaves for the columns.
    Scratch,
}

/// What a row or column adds to the totals of a pass, or those totals.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Terms {
    pub sums: [f64; 2],
    pub largest: f64,
}

impl Terms {
    pub fn of(first: f64, second: f64) -> Self {
        Self { sums: [first, second], largest: 0.0 }
    }
}

impl std::ops::Add for Terms {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sums = [self.sums[0] + other.sums[0], self.sums[1] + other.sums[1]];
        Self { sums, largest: self.largest.max(other.largest) }
    }
}

impl std::iter::Sum for Terms {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |total, terms| total + terms)
    }
}

impl Pass {
    pub const AXES: [Axis; 2] = [Axis::Row, Axis::Column];

    /// What precedes the formula on `axis`, and the other axis's vectors that it reads.
    pub fn fold(self, axis: Axis) -> Option<(Fold, &'static [Operand])> {
        use Operand::{Factors, Move, Scratch, Snapshot, Weights};
        use ScalingPass::{CurtisReid, Logarithms, PockChambolle, Ruiz};
        Some(match (self, axis) {
            (Self::Scale(Logarithms), _) => (Fold::Logarithms, &[]),
            (Self::Scale(CurtisReid { .. }), _) => (Fold::Pattern, &[Factors]),
            // The rows leave their old factors, so that all factors change at once.
            (Self::Scale(Ruiz), Axis::Row) => (Fold::Largest, &[Factors]),
            (Self::Scale(Ruiz), Axis::Column) => (Fold::Largest, &[Scratch]),
            (Self::Scale(PockChambolle), Axis::Row) => (Fold::Size, &[Factors]),
            (Self::Scale(PockChambolle), Axis::Column) => (Fold::Size, &[Scratch]),
            (Self::WorstError { .. }, _) => (Fold::Product, &[Snapshot]),
            (Self::ImprovingRay, Axis::Row) => (Fold::Product, &[Scratch]),
            (Self::FarkasRay | Self::RayCurvature, Axis::Column) => (Fold::Product, &[Scratch]),
            (Self::Screen { .. }, _) => (Fold::Product, &[Snapshot, Move]),
            // The rows leave 1 if they are active.
            (Self::CountActive, Axis::Column) => (Fold::Pattern, &[Scratch]),
            (Self::ProposeSteps { .. }, _) => (Fold::Size, &[Weights]),
            _ => return None,
        })
    }

    /// Those vectors alone. Each is one exchange.
    pub fn operands(self, axis: Axis) -> &'static [Operand] {
        self.fold(axis).map_or(&[], |(_, operands)| operands)
    }

    /// Whether it folds the reduced problem's matrix, while there is one.
    pub fn is_on_iterated(self) -> bool {
        matches!(self, Self::ProposeSteps { .. })
    }

    /// Whether it judges a point or a ray. That takes f64, and neither the move nor the weights.
    pub fn is_test(self) -> bool {
        use Pass::{FarkasRay, ImprovingRay, RayCurvature, WorstError};
        matches!(self, WorstError { .. } | ImprovingRay | FarkasRay | RayCurvature)
    }
}

/// What a kernel needs to know of its pass.
#[cfg_attr(not(any(feature = "cuda", feature = "wgpu")), expect(dead_code))]
impl Pass {
    /// The numbers that its formula takes on `axis`, in their order.
    pub fn numbers(self, axis: Axis) -> Vec<f64> {
        match self {
            Self::Scale(ScalingPass::CurtisReid { limit }) => vec![limit],
            Self::WorstError { floors } => vec![floors[axis]],
            Self::FarkasRay => vec![ROUNDING_WEIGHT],
            Self::UpdateWeights(rule) => {
                vec![rule[axis].memory, rule[axis].resting, rule[axis].gain]
            }
            Self::Screen { sigma, margin } => vec![sigma, margin],
            Self::AssumeActiveMove { resting } => vec![resting],
            Self::ProposeSteps { margin, largest_gain } => vec![margin, largest_gain],
            _ => Vec::new(),
        }
    }

    /// How many sums its terms have, and whether they have a largest.
    pub fn terms(self) -> (usize, bool) {
        match self {
            Self::Scale(ScalingPass::Logarithms | ScalingPass::Exponentials) => (0, false),
            Self::UpdateWeights(_) | Self::AssumeActiveMove { .. } => (0, false),
            Self::Scale(_) | Self::Screen { .. } | Self::CountActive => (1, false),
            Self::MoveSize | Self::ProposeSteps { .. } => (2, false),
            Self::WorstError { .. } | Self::RayCurvature => (0, true),
            Self::ImprovingRay | Self::FarkasRay => (2, true),
        }
    }
}
