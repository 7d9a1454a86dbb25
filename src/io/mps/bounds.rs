//! The BOUNDS section.

use crate::io::draft::{Draft, Marks};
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

    /// The lower and the upper bound, where it sets them.
    fn sides(self, value: f64) -> [Option<f64>; 2] {
        match self {
            Self::Upper | Self::IntegerUpper => [None, Some(value)],
            Self::Lower | Self::IntegerLower => [Some(value), None],
            Self::Fixed => [Some(value), Some(value)],
            Self::Free => [Some(f64::NEG_INFINITY), Some(f64::INFINITY)],
            Self::NoLower => [Some(f64::NEG_INFINITY), None],
            Self::NoUpper => [None, Some(f64::INFINITY)],
            Self::Binary => [Some(0.0), Some(1.0)],
            Self::Unsupported(_) => [None, None],
        }
    }

    /// Whether it sets a bound that a column with these marks has been given already.
    pub fn restates(self, marks: Marks) -> bool {
        let [lower, upper] = self.sides(0.0);
        lower.is_some() && marks.has_lower || upper.is_some() && marks.has_upper
    }

    pub fn apply(self, draft: &mut Draft, column: usize, value: f64, line: Line) -> Reading<()> {
        if let Self::Unsupported(feature) = self {
            return Err(Fault::unsupported(line.text, feature));
        }
        draft.marks[column].is_integer |=
            matches!(self, Self::Binary | Self::IntegerLower | Self::IntegerUpper);
        draft.bound(column, self.sides(value), line.number)
    }
}

/// Adds a column that COLUMNS lacks. OR-Tools and Clp leave out those without a cost or an entry.
#[cold]
pub(super) fn late_column(draft: &mut Draft, name: &[u8], line: u64) -> Reading<usize> {
    if name.is_empty() {
        return Err(Fault::new("a column's name is missing"));
    }
    draft.columns.index_all()?;
    let (column, _) = draft.columns.insert(name)?;
    draft.push_column(false);
    draft.note_late(column, line).map(|()| column)
}

/// The bounds that follow from what the file does not say.
pub(super) fn apply_defaults(draft: &mut Draft) {
    draft.complete_bounds();
    for column in draft.without_lower_bound(0.0) {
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
