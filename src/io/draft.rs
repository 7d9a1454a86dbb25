//! The parts of a model that both formats collect in the same way.

use std::sync::Arc;

use super::Parsed;
use super::fault::{Fault, Reading, Warnings, quoted};
use super::name_table::{NameTable, Texts};
use super::split_rows;
use super::text::widened;
use crate::model::{Bounds, Footprint, Matrix, Program};
use crate::support::memory;
use crate::{Lp, Sense};

pub(super) const USER_CUT: &str = "a user cut is left out";

/// What the file has said about a column.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    pub is_integer: bool,
    pub has_lower: bool,
    pub has_upper: bool,
}

#[derive(Default)]
pub(super) struct Draft {
    pub name: String,
    pub sense: Sense,
    pub offset: f64,
    pub columns: NameTable,
    pub cost: Vec<f64>,
    pub hessian: Option<Matrix>,
    /// The last columns have no lower bounds until [`Self::complete_bounds`] is called.
    pub bounds: Bounds,
    pub marks: Vec<Marks>,
    /// The rows that are marked as the upper bound of the row before.
    pub second_halves: Vec<usize>,
    /// The columns that a bound or a list was the first to name, with their lines.
    pub late_columns: Vec<(usize, u64)>,
    pub notices: Vec<String>,
    pub warnings: Warnings,
}

impl Draft {
    /// Completes a column whose name was just listed. It has no cost and is non-negative.
    #[inline]
    pub fn push_column(&mut self, is_integer: bool) {
        self.cost.push(0.0);
        self.bounds.upper.push(f64::INFINITY);
        self.marks.push(Marks { is_integer, ..Marks::default() });
    }

    /// As `push_column`, for columns with these costs.
    pub fn push_columns(&mut self, cost: &[f64], is_integer: bool) {
        self.cost.extend_from_slice(cost);
        self.bounds.upper.resize(self.cost.len(), f64::INFINITY);
        self.marks.resize(self.cost.len(), Marks { is_integer, ..Marks::default() });
    }

    /// Gives the columns that lack a lower bound the default one.
    #[inline]
    pub fn complete_bounds(&mut self) {
        // Fresh zeros take no memory until they are written.
        if self.bounds.lower.is_empty() {
            self.bounds.lower = vec![0.0; self.cost.len()];
        }
        self.bounds.lower.resize(self.cost.len(), 0.0);
    }

    /// Sets either or both of a column's bounds.
    pub fn bound(&mut self, column: usize, sides: [Option<f64>; 2], line: u64) -> Reading<()> {
        self.complete_bounds();
        let name = || self.columns.texts.get(column);
        let [lower, upper] = sides.map(|side| side.map(widened));
        check_reachable(name, lower.unwrap_or(0.0), upper.unwrap_or(0.0))?;
        let marks = &mut self.marks[column];
        for (new, old, is_set, outward) in [
            (lower, &mut self.bounds.lower[column], &mut marks.has_lower, -1.0),
            (upper, &mut self.bounds.upper[column], &mut marks.has_upper, 1.0),
        ] {
            let Some(new) = new else { continue };
            if *is_set && outward * new > outward * *old {
                return Err(loosened_bound(name(), *old, new));
            } else if *is_set && *old != new {
                let warning = "a bound is given twice, and the tighter is used";
                self.warnings.add_at(warning, line, name());
            }
            *is_set = true;
            if old.to_bits() != new.to_bits() {
                *old = new;
            }
        }
        Ok(())
    }

    /// The columns whose upper bound is below `limit`, and all that the file says of them.
    pub fn without_lower_bound(&self, limit: f64) -> Vec<usize> {
        let is_such = |&column: &usize| {
            let Marks { has_lower, has_upper, .. } = self.marks[column];
            has_upper && !has_lower && self.bounds.upper[column] < limit
        };
        (0..self.marks.len()).filter(is_such).collect()
    }

    /// Notes that a column which was just listed has no cost and no entries so far.
    pub fn note_late(&mut self, column: usize, line: u64) -> Reading<()> {
        memory::reserve(&mut self.late_columns, 1, size_of::<(usize, u64)>())?;
        self.late_columns.push((column, line));
        Ok(())
    }

    /// Programs write a column that nothing uses. But one that differs from a used column only in
    /// letter case is far more likely that column, which would then lose its bound.
    fn check_unused_columns(&mut self, matrix: &Matrix) -> Reading<()> {
        let Self { columns, cost, hessian, late_columns, warnings, .. } = self;
        let is_used = |column: usize| {
            let has_entries = |matrix: &Matrix| !matrix.span(column).is_empty();
            cost[column] != 0.0 || has_entries(matrix) || hessian.iter().any(has_entries)
        };
        late_columns.retain(|&(column, _)| !is_used(column));
        if late_columns.is_empty() {
            return Ok(());
        }
        let (mut folded, mut places) = (NameTable::default(), Vec::new());
        for &(column, line) in &*late_columns {
            let name = columns.texts.get(column);
            warnings.add_at("a column is in no row, nor in the objective", line, name);
            places.extend(folded.insert(&name.to_ascii_lowercase())?.1.then_some((name, line)));
        }
        for used in (0..columns.len()).filter(|&j| is_used(j)).map(|j| columns.texts.get(j)) {
            if let Some((name, line)) = folded.find(&used.to_ascii_lowercase()).map(|at| places[at])
            {
                return Err(Fault::new(format!(
                    "{} is in no row, but {} is, and letter case matters: correct the name, or \
                     remove the unused column",
                    quoted(name),
                    quoted(used)
                ))
                .at(line));
            }
        }
        Ok(())
    }

    pub fn finish(
        mut self,
        mut row_names: Texts,
        mut rows: Bounds,
        mut matrix: Matrix,
    ) -> Reading<Parsed> {
        self.complete_bounds();
        self.check_unused_columns(&matrix)?;
        let column_names = self.columns.into_texts();
        let is_ascii = row_names.is_ascii() && column_names.is_ascii();
        // Joining rows copies the matrix, and decoding names copies those.
        if !(self.second_halves.is_empty() && is_ascii) {
            let names = row_names.len() + column_names.len();
            let text = row_names.iter().chain(column_names.iter()).map(<[u8]>::len).sum::<usize>();
            // A byte may be spelt as three, in a vector that doubles.
            memory::require(Footprint::COPYING.bytes(matrix.nonzeros(), names) + 6 * text)?;
        }
        split_rows::join(&self.second_halves, &mut row_names, &mut rows, &mut matrix);
        let is_legacy = |name: &&[u8]| str::from_utf8(name).is_err();
        let suspects = [&row_names, &column_names].into_iter().filter(|_| !is_ascii);
        for name in suspects.flat_map(Texts::iter).filter(is_legacy) {
            self.warnings
                .add("a name is not UTF-8, so some of its bytes are spelt in hex", || quoted(name));
        }
        let integer_columns: Vec<_> =
            (0..self.marks.len()).filter(|&column| self.marks[column].is_integer).collect();
        matrix.indices.shrink_to_fit();
        let Bounds { lower, upper } = &mut self.bounds;
        for numbers in [&mut matrix.values, lower, upper, &mut rows.lower, &mut rows.upper] {
            numbers.shrink_to_fit();
        }
        let Self { name, sense, cost, offset, bounds: columns, notices, .. } = self;
        let hessian = self.hessian.map(Arc::new);
        let lp = Lp {
            name,
            sense,
            stated: Program { hessian, ..Program::new(matrix, cost, offset, columns, rows) },
            column_names: Arc::new(column_names.decoded()),
            row_names: Arc::new(row_names.decoded()),
            integer_columns,
            convexity: Default::default(),
        };

        let lp = lp.validated()?;
        Ok(Parsed { lp, notices, warnings: self.warnings.into_messages() })
    }
}

/// Refuses a lower bound of plus infinity, and an upper bound of minus infinity.
pub(super) fn check_reachable<'a>(
    name: impl FnOnce() -> &'a [u8],
    lower: f64,
    upper: f64,
) -> Reading<()> {
    if widened(lower) < f64::INFINITY && widened(upper) > f64::NEG_INFINITY {
        return Ok(());
    }
    Err(Fault::new(format!(
        "no value of {} can meet this bound, as sizes from 1e20 are infinite: check its sign, or \
         scale it down",
        quoted(name())
    )))
}

pub(super) fn infinite_coefficient(name: &[u8]) -> Fault {
    Fault::new(format!("the coefficient for {} is infinite: give a finite one", quoted(name)))
}

/// Some programs keep the first of two bounds and some the last, and an author may mean both. Only
/// if the last is the tighter do these last two readings agree.
fn loosened_bound(name: &[u8], old: f64, new: f64) -> Fault {
    Fault::new(format!(
        "{} already has the bound {old}, and programs disagree on whether {new} replaces it: keep one",
        quoted(name)
    ))
}

/// The refusal of what follows `end`, the word that ends a model.
pub(super) fn after_end(text: &[u8], end: &str) -> Fault {
    Fault::new(format!(
        "{} looks like a part of the model, but comes after {end}: move {end} to the file's end, or \
         remove what follows it",
        quoted(text)
    ))
}

pub(super) fn repeated_row(name: &[u8]) -> Fault {
    Fault::new(format!("there is already a row called {}: rename one of them", quoted(name)))
}
