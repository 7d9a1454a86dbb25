//! What goes wrong while reading, before the file's name is attached.

use std::io;
use std::path::Path;

use super::text::{decode, trim};
use crate::support::memory;
use crate::{Error, Status};

pub(super) type Reading<T> = Result<T, Fault>;

#[derive(Debug)]
pub(super) enum Fault {
    Content { line: Option<u64>, reason: String },
    System(io::Error),
    Memory(Box<Error>),
    Stopped(Status),
}

impl Fault {
    /// The file holds a zero byte, and so is not the text that is `wanted`.
    #[cold]
    pub fn zero_byte(wanted: &str) -> Self {
        Self::new(format!(
            "a zero byte shows that this is not text in UTF-8: give {wanted}. If it is in UTF-32, \
             or in UTF-16 without a byte-order mark, save it as UTF-8; if it is in a tar archive, \
             extract it; and if it is damaged, copy it again"
        ))
    }

    #[cold]
    pub fn new(reason: impl Into<String>) -> Self {
        Self::Content { line: None, reason: reason.into() }
    }

    /// The refusal of something that a model cannot hold.
    pub fn unsupported(text: &[u8], feature: Feature) -> Self {
        Self::new(format!(
            "{} brings in {}, which a linear or quadratic program cannot have: remove them, or \
             use a solver that takes them",
            quoted(text),
            feature.name()
        ))
    }

    /// Blames a line, unless one is blamed already.
    pub fn at(self, number: u64) -> Self {
        match self {
            Self::Content { line: None, reason } => Self::Content { line: Some(number), reason },
            other => other,
        }
    }

    pub fn in_file(self, path: &Path) -> Error {
        match self {
            Self::Content { line, reason } => {
                Error::Parse { file: path.display().to_string(), line, reason }
            }
            Self::System(source) => Error::Io { action: "read", path: path.to_owned(), source },
            Self::Memory(error) => *error,
            Self::Stopped(status) => Error::Stopped { status },
        }
    }
}

/// What the formats can state, but a model cannot hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Feature {
    Cones,
    GeneralConstraints,
    Indicators,
    Nonlinear,
    PartialInteger,
    PiecewiseLinear,
    QuadraticConstraints,
    Scenarios,
    SemiContinuous,
    SemiInteger,
    SeveralObjectives,
    Sos,
}

impl Feature {
    fn name(self) -> &'static str {
        match self {
            Self::Cones => "cone constraints",
            Self::GeneralConstraints => "general constraints",
            Self::Indicators => "indicator constraints",
            Self::Nonlinear => "nonlinear terms",
            Self::PartialInteger => "partial integer columns",
            Self::PiecewiseLinear => "piecewise-linear terms",
            Self::QuadraticConstraints => "quadratic constraints",
            Self::Scenarios => "scenarios",
            Self::SemiContinuous => "semi-continuous columns",
            Self::SemiInteger => "semi-integer (integer and semi-continuous) columns",
            Self::SeveralObjectives => "several objectives",
            Self::Sos => "SOS constraints",
        }
    }
}

impl From<io::Error> for Fault {
    /// The decompressors and decoders report bad content as invalid data.
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData => Self::new(error.to_string()),
            io::ErrorKind::OutOfMemory => memory::refusal().into(),
            _ => Self::System(error),
        }
    }
}

impl From<Error> for Fault {
    #[cold]
    fn from(error: Error) -> Self {
        match error {
            Error::OutOfMemory { .. } => Self::Memory(error.into()),
            _ => Self::new(error.to_string()),
        }
    }
}

/// Text from a file, made short and safe for a message.
pub(super) fn quoted(text: &[u8]) -> String {
    /// The characters that fit on a line of a terminal.
    const SHOWN: usize = 72;
    let text = decode(trim(text));
    let mut shown = String::from('"');
    for character in text.chars().take(SHOWN) {
        match character {
            '\'' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown + if text.chars().nth(SHOWN).is_some() { "...\"" } else { "\"" }
}

/// Warnings, of which each kind is told once, with a count.
#[derive(Default)]
pub(super) struct Warnings(Vec<Tally>);

struct Tally {
    kind: &'static str,
    places: Vec<String>,
    count: usize,
}

/// A model can have a million cuts, and a longer list would bury the rest of the log.
const MAX_LISTED: usize = 12;

impl Warnings {
    /// Counts one more of a kind. Only the first one's place is told.
    pub fn add(&mut self, kind: &'static str, place: impl FnOnce() -> String) {
        self.count(kind, 1, place);
    }

    /// Counts one more of a kind whose places are all worth telling.
    pub fn add_each(&mut self, kind: &'static str, place: impl FnOnce() -> String) {
        self.count(kind, MAX_LISTED, place);
    }

    pub fn add_at(&mut self, kind: &'static str, line: u64, text: &[u8]) {
        self.add(kind, || format!("line {line}, {}", quoted(text)));
    }

    fn count(&mut self, kind: &'static str, listed: usize, place: impl FnOnce() -> String) {
        match self.0.iter_mut().find(|tally| tally.kind == kind) {
            Some(tally) => {
                tally.places.extend((tally.count < listed).then(place));
                tally.count += 1;
            }
            None => self.0.push(Tally { kind, places: vec![place()], count: 1 }),
        }
    }

    pub fn into_messages(self) -> Vec<String> {
        let message = |Tally { kind, places, count }| match count - places.len() {
            0 => format!("{kind} ({})", places.join(", ")),
            more => format!("{kind} ({}, and {more} more)", places.join(", ")),
        };
        self.0.into_iter().map(message).collect()
    }
}
