//! The COLUMNS section, which is nearly all of a large file.

use std::ops::Range;

use super::rows::{Row, Rows};
use super::stretch::{Findings, Stretch};
use crate::io::draft::{Draft, infinite_coefficient};
use crate::io::fault::{Fault, Reading, quoted};
use crate::io::name_table::{BATCH, Texts};
use crate::io::text::number;
use crate::model::Matrix;
use crate::support::memory;

/// Stands for the objective among a column's rows.
const OBJECTIVE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Entry {
    row: u32,
    column: u32,
    value: f64,
    line: u64,
}

pub(super) struct Entries {
    matrix: Matrix,
    /// The entries whose rows are still only names.
    pending: Vec<Entry>,
    pending_rows: Texts,
    /// Where the pending entries of the last line begin.
    last_line: usize,
    /// The entries of the matrix's next column.
    open: Vec<Entry>,
    pub are_integer: bool,
}

impl Default for Entries {
    fn default() -> Self {
        Self {
            matrix: Matrix::new(0),
            pending: Vec::new(),
            pending_rows: Texts::default(),
            last_line: 0,
            open: Vec::new(),
            are_integer: false,
        }
    }
}

impl Entries {
    /// The short way for the usual line, which is a column and its pairs. Says whether it is one.
    #[inline]
    pub fn add_plain(
        &mut self,
        words: &[&[u8]],
        line: u64,
        rows: &Rows,
        draft: &mut Draft,
    ) -> Reading<bool> {
        let mut add = |pairs: &[_]| self.add(words[0], pairs, line, rows, draft).map(|()| true);
        match *words {
            [_, row, value] => number(value).map_or(Ok(false), |value| add(&[(row, value)])),
            [_, row, value, other, second] if other[0] != b'$' => {
                match (number(value), number(second)) {
                    (Some(value), Some(second)) => add(&[(row, value), (other, second)]),
                    _ => Ok(false),
                }
            }
            _ => Ok(false),
        }
    }

    #[inline]
    pub fn add(
        &mut self,
        name: &[u8],
        pairs: &[(&[u8], f64)],
        line: u64,
        rows: &Rows,
        draft: &mut Draft,
    ) -> Reading<()> {
        let column = self.column(name, line, draft)? as u32;
        if self.repeats_last_line(column, pairs) {
            let warning = "a line of COLUMNS is the same as the one before, and is read once";
            draft.warnings.add_at(warning, line, draft.columns.texts.get(column as usize));
            return Ok(());
        }
        if self.pending.len() >= BATCH {
            self.resolve(rows, draft)?;
        }
        self.last_line = self.pending.len();
        for &(row, value) in pairs {
            if value.is_infinite() {
                return Err(infinite_coefficient(row));
            }
            self.pending.push(Entry { row: 0, column, value, line });
            self.pending_rows.push(row);
        }
        Ok(())
    }

    /// Adds whole columns, whose lines begin at `first_line`, once nothing is pending.
    pub fn append(
        &mut self,
        found: &Findings,
        stretch: &Stretch,
        first_line: u64,
        rows: &Rows,
        draft: &mut Draft,
    ) -> Reading<()> {
        self.close(rows, draft)?;
        let columns = stretch.columns.clone();
        let line = |line: u32| first_line + u64::from(line - stretch.lines.start);
        let keys = found.keys[columns.clone()].iter().map(|&(key, own)| (key, line(own)));
        draft.columns.defer_all(&found.names, columns.clone(), keys)?;
        draft.columns.settle(scattered_column)?;
        draft.push_columns(&found.cost[columns.clone()], self.are_integer);
        Ok(self.matrix.append(&found.matrix, columns)?)
    }

    /// Adds the (row, value) pairs of these lines to the last column, once nothing is pending.
    pub fn extend_open_column(&mut self, entries: &[(u32, f64)], lines: Range<u64>) -> Reading<()> {
        memory::reserve(&mut self.open, entries.len(), size_of::<Entry>())?;
        let column = self.matrix.outer_dim() as u32;
        let pairs = entries.len() / (lines.end - lines.start) as usize;
        for (line, entries) in lines.zip(entries.chunks(pairs)) {
            self.open.extend(entries.iter().map(|&(row, value)| Entry {
                row,
                column,
                value,
                line,
            }));
        }
        Ok(())
    }

    /// A line pasted twice is the one repeat whose meaning is plain.
    #[inline]
    fn repeats_last_line(&self, column: u32, pairs: &[(&[u8], f64)]) -> bool {
        self.pending.len() == self.last_line + pairs.len()
            && pairs.iter().zip(self.last_line..).all(|(&(row, value), index)| {
                let entry = self.pending[index];
                entry.value == value
                    && entry.column == column
                    && self.pending_rows.get(index) == row
            })
    }

    #[inline]
    fn column(&self, name: &[u8], line: u64, draft: &mut Draft) -> Reading<usize> {
        match draft.columns.len().checked_sub(1) {
            Some(last) if name.is_empty() || name == draft.columns.texts.get(last) => {
                return Ok(last);
            }
            None if name.is_empty() => return Err(Fault::new("the first column needs a name")),
            _ => {}
        }
        let column = draft.columns.defer(name, line)?;
        draft.push_column(self.are_integer);
        Ok(column)
    }

    /// Looks up the pending rows, and moves the columns that are complete into the matrix.
    pub fn resolve(&mut self, rows: &Rows, draft: &mut Draft) -> Reading<()> {
        let mut pending = std::mem::take(&mut self.pending);
        let names = std::mem::take(&mut self.pending_rows);
        draft.columns.settle(scattered_column)?;
        let found = rows.names.find_all(&names);
        for (index, (entry, row)) in pending.drain(..).zip(found).enumerate() {
            // More entries than rows means a repeat, which closing reports.
            if entry.column as usize > self.matrix.outer_dim()
                || self.open.len() > rows.names.len() + 1
            {
                self.close_column(rows, draft)?;
            }
            let row = match row {
                Some(row) => row,
                None => match rows.find_other(names.get(index)) {
                    Ok(Row::Objective) => OBJECTIVE,
                    Ok(_) => continue,
                    Err(fault) => return Err(fault.at(entry.line)),
                },
            };
            memory::reserve(&mut self.open, 1, size_of::<Entry>())?;
            self.open.push(Entry { row, ..entry });
        }
        (self.pending, self.pending_rows) = (pending, names);
        self.pending_rows.clear();
        Ok(())
    }

    fn close_column(&mut self, rows: &Rows, draft: &mut Draft) -> Reading<()> {
        let column = self.matrix.outer_dim();
        // The objective usually comes first, and the rest in order.
        self.open.sort_unstable_by_key(|entry| entry.row.wrapping_sub(OBJECTIVE));
        if let Some([first, second]) = self.open.array_windows().find(|[a, b]| a.row == b.row) {
            let row = match first.row {
                OBJECTIVE => "the objective".to_owned(),
                row => format!("row {}", quoted(rows.names.texts.get(row as usize))),
            };
            let reason = format!(
                "column {} already has an entry in {row}, on line {}: keep one, or add them up",
                quoted(draft.columns.texts.get(column)),
                first.line.min(second.line),
            );
            return Err(Fault::new(reason).at(first.line.max(second.line)));
        }
        if let Some(cost) = self.open.first().filter(|entry| entry.row == OBJECTIVE) {
            draft.cost[column] = cost.value;
        }
        self.matrix.inner_dim = rows.names.len();
        self.matrix.reserve_outer(self.open.len())?;
        let entries =
            self.open.drain(..).filter(|entry| entry.row != OBJECTIVE && entry.value != 0.0);
        self.matrix.push_outer(entries.map(|entry| (entry.row as usize, entry.value)));
        Ok(())
    }

    /// Completes the matrix as far as it goes, once nothing is pending.
    pub fn close(&mut self, rows: &Rows, draft: &mut Draft) -> Reading<()> {
        if self.matrix.outer_dim() < draft.columns.len() {
            self.close_column(rows, draft)
        } else {
            Ok(())
        }
    }

    /// Columns that came after the section are empty.
    pub fn into_matrix(mut self, row_count: usize, column_count: usize) -> Matrix {
        self.matrix.starts.resize(column_count + 1, self.matrix.nonzeros());
        Matrix { inner_dim: row_count, ..self.matrix }
    }
}

fn scattered_column(name: &[u8]) -> Fault {
    Fault::new(format!(
        "column {} comes again after other columns: keep its lines together, or rename one",
        quoted(name)
    ))
}
