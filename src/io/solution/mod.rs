//! Solution files. `docs/files.md` describes the formats.

mod basis;
mod cbc;
mod fields;
mod glpk;
mod gurobi_json;
mod highs;
mod json;
mod matching;
mod pairs;
mod raw;
mod read_json;
mod read_text;
mod sharded;
mod stored;

use std::borrow::Cow;
use std::path::Path;

pub use self::stored::{StoredSolution, read_solution};
use crate::support::atomic_file::{check_writable, write_atomically};
use crate::{Axis, Error, Lp, Result, Solution, Status};

/// The version of the JSON object, and of our additions to the `.sol` style.
const FORMAT: u64 = 1;

/// Ends the refusal of a file that may be in some other style.
const STYLES: &str = "the styles read are those of Peaceman, HiGHS (raw or sparse), Gurobi (.sol \
                      or JSON), CBC, GLPK (-o or -w) and SCIP";

enum Style {
    Json,
    Raw,
}

impl Style {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "json" => Ok(Self::Json),
            Some(extension) if extension == "sol" => Ok(Self::Raw),
            _ => Err(Error::setting(
                "the solution file",
                path.display(),
                "a name that ends in .json or .sol",
            )),
        }
    }
}

/// Writes a solution of `lp`, whatever its status: as JSON to a `.json` file, or in HiGHS's raw
/// style to a `.sol` file.
pub fn write_solution(lp: &Lp, solution: &Solution, path: impl AsRef<Path>) -> Result<()> {
    let Solution { x, y, z, primal_ray, dual_ray, .. } = solution;
    for values in [x, z].into_iter().chain(primal_ray) {
        lp.check_length(Axis::Column, "solution", values.len())?;
    }
    for values in [y].into_iter().chain(dual_ray) {
        lp.check_length(Axis::Row, "solution", values.len())?;
    }
    solution.basis.iter().try_for_each(|basis| {
        lp.check_length(Axis::Column, "basis", basis.columns.len())?;
        lp.check_length(Axis::Row, "basis", basis.rows.len())
    })?;
    let style = Style::of(path.as_ref())?;
    write_atomically(path, |out| match style {
        Style::Json => json::write(out, &json::Summary::from(solution), Some((lp, solution))),
        Style::Raw => raw::write(out, lp, solution),
    })
}

/// Checks that [`write_solution`] knows this extension and could write here. It changes nothing.
pub fn check_solution_path(path: impl AsRef<Path>) -> Result<()> {
    Style::of(path.as_ref()).and_then(|_| check_writable(path))
}

/// The solution without its vectors, as one line of JSON.
pub fn summary_json(solution: &Solution) -> String {
    json::Summary::from(solution).to_line()
}

/// The result of a run that was stopped before it had a model: a status, and nothing else.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unread {
    status: Status,
    seconds: f64,
}

impl Unread {
    /// A run that ended with `status` after reading for `seconds`.
    pub fn new(status: Status, seconds: f64) -> Self {
        Self { status, seconds }
    }

    /// The same fields as [`summary_json`] gives, nearly all of them null.
    pub fn summary_json(&self) -> String {
        json::Summary::from(self).to_line()
    }

    /// Writes a solution file that holds no point.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let style = Style::of(path.as_ref())?;
        write_atomically(path, |out| match style {
            Style::Json => json::write(out, &json::Summary::from(self), None),
            Style::Raw => raw::write_unread(out, self.status),
        })
    }
}

/// A name as one word, which is what the text formats need.
fn as_word(name: &str) -> Cow<'_, str> {
    let splits = |character: char| {
        character.is_whitespace() || character.is_control() || character == '\u{feff}'
    };
    if name.contains(splits) { name.replace(splits, "_").into() } else { name.into() }
}
