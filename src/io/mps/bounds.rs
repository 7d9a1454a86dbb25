//! The BOUNDS section.

use crate::io::draft::Draft;
use crate::io::fault::{Fault, Feature, Reading, quoted};
use crate::io::text::{Line, look_up};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum BoundKind {
    Upper,
    Lower,
    Fixed,
    Free,
    NoLower,
    NoUpper,
    Binary,
    IntegerLower,
    IntegerUpper,
    Unsupported(Feature),
}

const KINDS: &[(&str, BoundKind)] = &[
    ("UP", BoundKind::Upper),
    ("LO", BoundKind::Lower),
    ("FX", BoundKind::Fixed),
    ("FR", BoundKind::Free),
    ("MI", BoundKind::NoLower),
    ("PL", BoundKind::NoUpper),
    ("BV", BoundKind::Binary),
    ("LI", BoundKind::IntegerLower),
    ("UI", BoundKind::IntegerUpper),
    ("SC", BoundKind::Unsupported(Feature::SemiContinuous)),
    ("SI", BoundKind::Unsupported(Feature::SemiInteger)),
    ("PI", BoundKind::Unsupported(Feature::PartialInteger)),
];

impl BoundKind {
    pub fn named(word: &[u8]) -> Option<Self> {
        look_up(KINDS, word)
    }

    pub fn needs_value(self) -> bool {
        use BoundKind::*;
        matches!(self, Upper | Lower | Fixed | IntegerLower | IntegerUpper)
    }

    pub fn apply(self, draft: &mut Draft, column: usize, value: f64, line: Line) -> Reading<()> {
        let sides = match self {
            Self::Upper | Self::IntegerUpper => [None, Some(value)],
            Self::Lower | Self::IntegerLower => [Some(value), None],
            Self::Fixed => [Some(value), Some(value)],
            Self::Free => [Some(f64::NEG_INFINITY), Some(f64::INFINITY)],
            Self::NoLower => [Some(f64::NEG_INFINITY), None],
            Self::NoUpper => [None, Some(f64::INFINITY)],
            Self::Binary => [Some(0.0), Some(1.0)],
            Self::Unsupported(feature) => return Err(Fault::unsupported(line.text, feature)),
        };
        draft.marks[column].is_integer |=
            matches!(self, Self::Binary | Self::IntegerLower | Self::IntegerUpper);
        draft.bound(column, sides, line.number)
    }
}

/// The bounds that follow from what the file does not say.
pub(super) fn apply_defaults(draft: &mut Draft) {
    draft.complete_bounds();
    for column in draft.negative_without_lower() {
        draft.bounds.lower[column] = f64::NEG_INFINITY;
        draft.warnings.add(
            "a column has a negative upper bound and no lower bound, so its lower bound is minus \
             infinity",
            || quoted(draft.columns.texts.get(column)),
        );
    }
    for (marks, upper) in draft.marks.iter().zip(&mut draft.bounds.upper) {
        if marks.is_integer && !marks.has_lower && !marks.has_upper {
            *upper = 1.0;
        }
    }
}
