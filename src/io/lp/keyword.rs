//! The words that open sections in the LP dialects of CPLEX, Gurobi, Xpress, SCIP and GLPK.

use super::scan::name_length;
use crate::Sense;
use crate::io::fault::{Fault, Feature, Reading, quoted};
use crate::io::text::{first_word, look_up, number, sense_named, trim_start};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Keyword {
    Objective(Sense),
    Constraints,
    LazyConstraints,
    UserCuts,
    Bounds,
    /// Xpress's section for the second side of rows.
    Ranges,
    General,
    /// As `General`, but the dialects differ on the default upper bound.
    Integer,
    Binary,
    End,
    Unsupported(Feature),
}

use Keyword::Unsupported;

/// The first word, what must follow it, and the meaning.
const PHRASES: &[(&str, &str, Keyword)] = &[
    ("subject", "to", Keyword::Constraints),
    ("such", "that", Keyword::Constraints),
    ("lazy", "constraints", Keyword::LazyConstraints),
    ("delayed", "rows", Keyword::LazyConstraints),
    ("user", "cuts", Keyword::UserCuts),
    ("model", "cuts", Keyword::UserCuts),
    ("general", "constraints", Unsupported(Feature::GeneralConstraints)),
    ("general", "constraint", Unsupported(Feature::GeneralConstraints)),
    ("semi", "-continuous", Unsupported(Feature::SemiContinuous)),
    ("semi", "continuous", Unsupported(Feature::SemiContinuous)),
    ("semi", "-integer", Unsupported(Feature::SemiInteger)),
    ("semi", "-integers", Unsupported(Feature::SemiInteger)),
    ("semi", "integer", Unsupported(Feature::SemiInteger)),
    ("semi", "integers", Unsupported(Feature::SemiInteger)),
    ("partial", "integer", Unsupported(Feature::PartialInteger)),
    ("partial", "integers", Unsupported(Feature::PartialInteger)),
    ("multi", "-objectives", Unsupported(Feature::SeveralObjectives)),
    ("nonlinear", "constraints", Unsupported(Feature::Nonlinear)),
    ("nlp", "data", Unsupported(Feature::Nonlinear)),
];

const WORDS: &[(&str, Keyword)] = &[
    ("st", Keyword::Constraints),
    ("st.", Keyword::Constraints),
    ("s.t", Keyword::Constraints),
    ("s.t.", Keyword::Constraints),
    ("subject", Keyword::Constraints),
    ("subjectto", Keyword::Constraints),
    ("such", Keyword::Constraints),
    ("suchthat", Keyword::Constraints),
    ("bounds", Keyword::Bounds),
    ("bound", Keyword::Bounds),
    ("ranges", Keyword::Ranges),
    ("range", Keyword::Ranges),
    ("general", Keyword::General),
    ("generals", Keyword::General),
    ("gen", Keyword::General),
    ("gens", Keyword::General),
    ("integer", Keyword::Integer),
    ("integers", Keyword::Integer),
    ("int", Keyword::Integer),
    ("ints", Keyword::Integer),
    ("binary", Keyword::Binary),
    ("binaries", Keyword::Binary),
    ("bin", Keyword::Binary),
    ("bins", Keyword::Binary),
    ("end", Keyword::End),
    ("semi", Unsupported(Feature::SemiContinuous)),
    ("semis", Unsupported(Feature::SemiContinuous)),
    ("semicontinuous", Unsupported(Feature::SemiContinuous)),
    ("s.c.", Unsupported(Feature::SemiContinuous)),
    ("s.i.", Unsupported(Feature::SemiInteger)),
    ("p.i.", Unsupported(Feature::PartialInteger)),
    ("sos", Unsupported(Feature::Sos)),
    ("pwlobj", Unsupported(Feature::PiecewiseLinear)),
    ("pwl", Unsupported(Feature::PiecewiseLinear)),
    ("gencons", Unsupported(Feature::GeneralConstraints)),
    ("g.c.", Unsupported(Feature::GeneralConstraints)),
    ("cones", Unsupported(Feature::Cones)),
    ("scenario", Unsupported(Feature::Scenarios)),
];

impl Keyword {
    pub fn named(word: &[u8]) -> Option<Self> {
        look_up(WORDS, word).or_else(|| sense_named(word).map(Self::Objective))
    }

    /// Whether `word` is a keyword, or the first word of one.
    pub fn may_begin_with(word: &[u8]) -> bool {
        let begins = |phrase: &(&str, &str, Self)| word.eq_ignore_ascii_case(phrase.0.as_bytes());
        Self::named(word).is_some() || PHRASES.iter().any(begins)
    }

    /// The keyword that `text` begins with, and its length. A phrase may end in a colon.
    pub fn at(text: &[u8]) -> Option<(Self, usize)> {
        let (word, rest) = text.split_at(name_length(text));
        let rest = trim_start(rest);
        let Some((second, keyword)) = completion(word, rest) else {
            return Self::named(word).map(|keyword| (keyword, word.len()));
        };
        let after = &rest[second.len()..];
        let after = trim_start(after).strip_prefix(b":").unwrap_or(after);
        Some((keyword, text.len() - after.len()))
    }

    /// Whether the section is a list of columns.
    pub fn opens_list(self) -> bool {
        matches!(self, Self::General | Self::Integer | Self::Binary | Unsupported(_))
    }
}

/// The rest of the phrase that `word` begins and `rest` goes on with, and its meaning.
pub(super) fn completion(word: &[u8], rest: &[u8]) -> Option<(&'static str, Keyword)> {
    let fits = |(first, second, _): &&(&str, &str, Keyword)| {
        word.eq_ignore_ascii_case(first.as_bytes()) && begins_with_word(rest, second)
    };
    PHRASES.iter().find(fits).map(|&(_, second, keyword)| (second, keyword))
}

pub(super) fn begins_with_word(text: &[u8], word: &str) -> bool {
    text.split_at_checked(word.len()).is_some_and(|(start, rest)| {
        start.eq_ignore_ascii_case(word.as_bytes()) && name_length(rest) == 0
    })
}

/// The length of Gurobi's level of laziness in `rest`, which follows `Lazy Constraints` on its
/// line. The other programs take such a number for the first row's coefficient.
pub(super) fn laziness_length(rest: &[u8]) -> Reading<usize> {
    let word = first_word(rest);
    let after = &trim_start(rest)[word.len()..];
    let is_alone = matches!(first_word(after), [] | [.., b':']);
    match word {
        b"1" | b"2" | b"3" if is_alone => Ok(rest.len() - after.len()),
        _ if matches!(word, b"2" | b"3") || (is_alone && number(word).is_some()) => {
            Err(Fault::new(format!(
                "{} could be Gurobi's level of laziness or a coefficient: end this line with the \
                 level (1, 2 or 3), and begin the first row on the next",
                quoted(word)
            )))
        }
        _ => Ok(0),
    }
}

/// Whether a file with this first word is in LP format.
pub(in crate::io) fn can_start_with(word: &[u8]) -> bool {
    word.starts_with(b"\\") || sense_named(&word[..name_length(word)]).is_some()
}
