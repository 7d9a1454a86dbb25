//! The lines of RHS, RANGES and BOUNDS, and those that stray past ENDATA.

use super::bounds::{BoundKind, late_column};
use super::header::Section;
use super::read::Parser;
use super::record::Record;
use super::rows::{Row, given_twice};
use crate::io::draft::{after_end, infinite_coefficient};
use crate::io::fault::{Fault, Reading};
use crate::io::text::Line;

/// A search without the index takes about as long as indexing this many columns.
const COLUMNS_A_SEARCH: usize = 32;

impl Parser {
    pub(super) fn set_member(&mut self, record: &Record, line: Line) -> Reading<()> {
        let kind = BoundKind::named(record.kind);
        if !self.sets.enter(self.section, record.name, line.number)? {
            let restates = record.pairs().iter().any(|pair| self.has_value(kind, pair.0));
            let warning = self.sets.leave_out(self.section, restates);
            self.draft.warnings.add_at(warning, line.number, line.text);
            return Ok(());
        }
        record.pairs().iter().try_for_each(|&(name, value)| match kind {
            Some(kind) => self.bound(kind, name, value, line),
            None => self.row_value(name, value, line.number),
        })
    }

    /// Whether this section has given a value to a row, or a bound of this kind to a column.
    fn has_value(&mut self, kind: Option<BoundKind>, name: &[u8]) -> bool {
        if let Some(kind) = kind {
            return self
                .draft
                .columns
                .find(name)
                .is_some_and(|j| kind.restates(self.draft.marks[j]));
        }
        let is_range = self.section == Section::Ranges;
        match self.rows.find(name) {
            Ok(Row::Constraint(row)) => self.rows.is_set(row, is_range),
            Ok(Row::Objective) => self.has_offset && !is_range,
            _ => false,
        }
    }

    fn bound(&mut self, kind: BoundKind, name: &[u8], value: f64, line: Line) -> Reading<()> {
        let (columns, before) = (&mut self.draft.columns, self.recent_column);
        let column = columns.find_near(name, &mut self.recent_column);
        self.far_columns += usize::from(self.recent_column.wrapping_sub(before) > 1);
        if self.far_columns > columns.len() / COLUMNS_A_SEARCH {
            columns.index_all()?;
        }
        let column = column.map_or_else(|| late_column(&mut self.draft, name, line.number), Ok)?;
        kind.apply(&mut self.draft, column, value, line)
    }

    fn row_value(&mut self, name: &[u8], value: f64, line: u64) -> Reading<()> {
        let is_range = self.section == Section::Ranges;
        match self.rows.find(name)? {
            Row::Constraint(row) => self.rows.set(row, value, is_range)?,
            _ if is_range => {
                self.draft.warnings.add_at("a range on an N row is ignored", line, name)
            }
            Row::Objective if self.has_offset => return Err(given_twice(name)),
            Row::Objective if value.is_infinite() => return Err(infinite_coefficient(name)),
            Row::Objective => {
                self.preamble.set_constant(value, &mut self.draft);
                self.has_offset = true;
            }
            Row::LeftOut => {}
        }
        Ok(())
    }

    /// Passes a line after ENDATA, unless it could be a part of the model. MIPLIB's files, for one,
    /// have remarks and branching priorities there.
    pub(super) fn past_end(
        &mut self,
        header: Option<Section>,
        words: &[&[u8]],
        line: Line,
    ) -> Reading<()> {
        let is_column = |name: &[u8]| self.draft.columns.find(name).is_some();
        let is_record = |section, is_known: &dyn Fn(&[u8]) -> bool| {
            Record::free(section, words, is_column)
                .is_ok_and(|record| is_known(record.pairs()[0].0))
        };
        let could_be_model = match header {
            Some(Section::Hessian(_)) => {
                let reason = "these quadratic terms come after ENDATA: move them before it";
                return Err(Fault::new(reason));
            }
            Some(section) => !matches!(section, Section::Name | Section::End),
            None => {
                is_record(Section::Rhs, &|name| self.rows.contains(name))
                    || is_record(Section::Bounds, &is_column)
                    || is_record(Section::Columns, &is_column)
            }
        };
        if could_be_model {
            return Err(after_end(line.text, "ENDATA"));
        }
        self.draft.warnings.add_at("a remark after ENDATA is ignored", line.number, line.text);
        Ok(())
    }
}
