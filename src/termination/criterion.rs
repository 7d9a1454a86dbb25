//! The choice of stopping test.

use super::residuals::Assessment;
use crate::model::Residuals;
use crate::support::keyword::keyword_enum;

keyword_enum! {
    /// Which errors must be within the tolerance.
    #[derive(Default)]
    Criterion as "criterion" {
        /// Those of `norm`, and each row's and column's on its own scale, in any units.
        #[default]
        Strict = "strict",
        /// The relative gap and the 2-norms of the residuals. One huge bound or cost can hide a
        /// plainly violated row, and small units can pass any point.
        Norm = "norm",
    }
}

impl Criterion {
    /// The error that this criterion holds to the tolerance.
    pub fn error(self, residuals: &Residuals) -> f64 {
        match self {
            Self::Strict => residuals.strict(),
            Self::Norm => residuals.norm(),
        }
    }

    /// The part of that error that the gap makes.
    pub(crate) fn gap(self, assessment: &Assessment) -> f64 {
        match self {
            Self::Strict => assessment.in_own_units.gap,
            Self::Norm => assessment.residuals.gap,
        }
    }

    /// The parts of that error that the rows' violations make, and that the columns' do.
    pub(crate) fn violations(self, assessment: &Assessment) -> [f64; 2] {
        let (plain, own) = (&assessment.residuals, assessment.in_own_units);
        match self {
            Self::Strict => [own.primal.max(plain.worst_row), own.dual.max(plain.worst_column)],
            Self::Norm => [plain.primal, plain.dual],
        }
    }
}
