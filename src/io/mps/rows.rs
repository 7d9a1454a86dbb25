//! The ROWS, RHS and RANGES sections.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::record::Record;
use crate::io::draft::{USER_CUT, check_reachable, repeated_row};
use crate::io::fault::{Fault, Reading, Warnings, quoted};
use crate::io::key_index::{Key, KeyIndex, Keys};
use crate::io::name_table::{BATCH, NameTable, Texts};
use crate::io::text::widened;
use crate::model::Bounds;

#[derive(Clone, Copy)]
enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

/// NaN, which no file can give, marks a value that has not been given.
struct Constraint {
    relation: Relation,
    rhs: f64,
    range: f64,
}

impl Constraint {
    fn bounds(&self) -> (f64, f64) {
        let rhs = if self.rhs.is_nan() { 0.0 } else { widened(self.rhs) };
        let width = if self.range.is_nan() { f64::INFINITY } else { widened(self.range.abs()) };
        let beyond = |step: f64| if step.is_finite() { rhs + step } else { step };
        match self.relation {
            Relation::Equal if self.range.is_nan() => (rhs, rhs),
            Relation::Equal if self.range < 0.0 => (beyond(-width), rhs),
            Relation::AtMost => (beyond(-width), rhs),
            Relation::AtLeast | Relation::Equal => (rhs, beyond(width)),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Row {
    Constraint(usize),
    Objective,
    LeftOut,
}

/// Finds any row by its key, on any thread.
pub(super) struct RowFinder {
    constraints: Arc<KeyIndex>,
    /// By the constraints' kind of key.
    others: KeyIndex,
    /// What `find` gives for the objective.
    pub objective: u32,
}

impl RowFinder {
    /// The rows that are not constraints are numbered from here.
    pub const FIRST_OTHER: u32 = 1 << 31;
    pub const UNKNOWN: u32 = u32::MAX;

    pub fn keys(&self) -> &Keys {
        &self.constraints.keys
    }

    #[inline]
    pub fn prefetch(&self, key: Key) {
        self.constraints.prefetch(key);
    }

    #[inline(always)]
    pub fn find(&self, key: Key) -> u32 {
        self.constraints.find(key).or_else(|| self.others.find(key)).unwrap_or(Self::UNKNOWN)
    }
}

#[derive(Default)]
pub(super) struct Rows {
    pub names: NameTable,
    constraints: Vec<Constraint>,
    /// The N rows and the user cuts.
    others: NameTable,
    /// Which of the others are user cuts.
    is_cut: Vec<bool>,
    objective: Option<usize>,
    recent: usize,
    /// The bounds that comments give, by row.
    exact: BTreeMap<usize, (f64, f64)>,
}

impl Rows {
    pub fn declare(&mut self, record: &Record, line: u64, is_cut: bool) -> Reading<()> {
        let Record { kind, name, .. } = *record;
        let relation = match kind {
            b"N" | b"n" => None,
            b"L" | b"l" => Some(Relation::AtMost),
            b"G" | b"g" => Some(Relation::AtLeast),
            b"E" | b"e" => Some(Relation::Equal),
            _ => {
                let kind = quoted(kind);
                return Err(Fault::new(format!("{kind} is not a type of row: use N, L, G or E")));
            }
        };
        if self.others.find(name).is_some() {
            return Err(repeated_row(name));
        }
        if let Some(relation) = relation.filter(|_| !is_cut) {
            self.constraints.push(Constraint { relation, rhs: f64::NAN, range: f64::NAN });
            let row = self.names.defer(name, line)?;
            return if row.is_multiple_of(BATCH) { self.settle() } else { Ok(()) };
        }
        self.settle()?;
        if self.names.find(name).is_some() {
            return Err(repeated_row(name));
        }
        self.others.insert(name)?;
        self.is_cut.push(is_cut);
        Ok(())
    }

    pub fn settle(&mut self) -> Reading<()> {
        self.names.settle(repeated_row)
    }

    /// Decides which row is the objective: the one with this name, or else the first N row.
    pub fn choose_objective(&mut self, name: Option<&[u8]>) -> Reading<()> {
        let Some(name) = name else {
            self.objective = self.is_cut.iter().position(|is_cut| !is_cut);
            return Ok(());
        };
        self.objective = self.others.find(name).filter(|&index| !self.is_cut[index]);
        self.objective.map(drop).ok_or_else(|| {
            Fault::new(format!("OBJNAME gives {}, but must name an N row", quoted(name)))
        })
    }

    /// Names the rows that are neither constraints nor the objective.
    pub fn left_out_notices(&self) -> Vec<String> {
        const FREE_ROW: &str = "a free (N) row other than the objective is left out";
        let mut notices = Warnings::default();
        for index in (0..self.others.len()).filter(|&index| Some(index) != self.objective) {
            let kind = if self.is_cut[index] { USER_CUT } else { FREE_ROW };
            notices.add_each(kind, || quoted(self.others.texts.get(index)));
        }
        notices.into_messages()
    }

    /// For the rows so far, once the objective has been chosen.
    pub fn finder(&self) -> Reading<RowFinder> {
        let (mut others, number) = (KeyIndex::default(), |at| RowFinder::FIRST_OTHER + at as u32);
        others.reserve(self.others.len())?;
        for (index, name) in self.others.texts.iter().enumerate() {
            others.insert(self.names.keys().of(name), number(index));
        }
        let objective = self.objective.map_or(RowFinder::UNKNOWN, number);
        Ok(RowFinder { constraints: Arc::clone(&self.names.index), others, objective })
    }

    pub fn contains(&self, name: &[u8]) -> bool {
        self.names.find(name).or_else(|| self.others.find(name)).is_some()
    }

    pub fn find(&mut self, name: &[u8]) -> Reading<Row> {
        let constraint = self.names.find_near(name, &mut self.recent);
        constraint.map_or_else(|| self.find_other(name), |row| Ok(Row::Constraint(row)))
    }

    /// A row that is known not to be a constraint.
    pub fn find_other(&self, name: &[u8]) -> Reading<Row> {
        match self.others.find(name) {
            None => Err(Fault::new(format!(
                "there is no row called {}: check its spelling, or declare it under ROWS",
                quoted(name)
            ))),
            index if index == self.objective => Ok(Row::Objective),
            _ => Ok(Row::LeftOut),
        }
    }

    pub fn is_set(&self, row: usize, is_range: bool) -> bool {
        let Constraint { rhs, range, .. } = self.constraints[row];
        !if is_range { range } else { rhs }.is_nan()
    }

    pub fn set(&mut self, row: usize, value: f64, is_range: bool) -> Reading<()> {
        let (constraint, name) = (&mut self.constraints[row], || self.names.texts.get(row));
        let slot = if is_range { &mut constraint.range } else { &mut constraint.rhs };
        if !std::mem::replace(slot, value).is_nan() {
            return Err(given_twice(name()));
        }
        let (lower, upper) = constraint.bounds();
        check_reachable(name, lower, upper)
    }

    pub fn note_exact(&mut self, name: &[u8], lower: f64, upper: f64) {
        self.exact.extend(self.names.find(name).map(|row| (row, (lower, upper))));
    }

    pub fn finish(self) -> (Texts, Bounds) {
        let mut bounds: Bounds = self.constraints.iter().map(Constraint::bounds).collect();
        for (row, (lower, upper)) in self.exact {
            // A comment may undo rounding, but not an edit of the data.
            let rounding = 2.0 * f64::EPSILON * (upper - lower);
            let shift = (bounds.lower[row] - lower).abs() + (bounds.upper[row] - upper).abs();
            if rounding.is_finite() && shift <= rounding {
                (bounds.lower[row], bounds.upper[row]) = (lower, upper);
            }
        }
        (self.names.into_texts(), bounds)
    }
}

pub(super) fn given_twice(row: &[u8]) -> Fault {
    Fault::new(format!("row {} already has a value in this section: keep one", quoted(row)))
}
