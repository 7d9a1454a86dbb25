//! Reading any range of rows or columns, with memory for that range and one block.

#![allow(dead_code, reason = "only a sharded solve reads some of these")]

use std::ops::Range;

use super::PmbFile;
use super::block::whole;
use super::layout::{Block, Kind};
use crate::model::{Bounds, Matrix};
use crate::support::memory;
use crate::support::stop::Stop;
use crate::{Axis, Result};

impl PmbFile {
    /// Consecutive runs of all rows or all columns, each with its count of entries in A. A run has
    /// at most about 1/64 of the entries of a model that is not tiny, unless one line has more.
    pub fn blocks(&self, axis: Axis) -> impl ExactSizeIterator<Item = (Range<usize>, usize)> {
        let kind = if axis == Axis::Row { Kind::Rows } else { Kind::ColumnLengths };
        self.list(kind).iter().map(|block| (block.items.clone(), block.entries))
    }

    /// The entries in the lower triangle of the Hessian: zero for a linear program.
    pub fn hessian_entry_count(&self) -> usize {
        self.entries_of(Kind::Hessian)
    }

    /// These rows of A, stored by row, with the model's own column indices in increasing order.
    pub fn rows(&self, rows: Range<usize>, stop: &Stop) -> Result<Matrix> {
        assert!(rows.end <= self.row_count);
        self.vectors(Kind::Rows, rows, stop)
    }

    /// These columns of the Hessian, from the diagonal down.
    pub fn lower_hessian(&self, columns: Range<usize>, stop: &Stop) -> Result<Matrix> {
        self.vectors(Kind::Hessian, columns, stop)
    }

    pub fn bounds(&self, axis: Axis, items: Range<usize>, stop: &Stop) -> Result<Bounds> {
        let [lower, upper] = match axis {
            Axis::Row => [Kind::RowLower, Kind::RowUpper],
            Axis::Column => [Kind::ColumnLower, Kind::ColumnUpper],
        };
        let lower = self.numbers(lower, items.clone(), stop)?;
        Ok(Bounds { lower, upper: self.numbers(upper, items, stop)? })
    }

    pub fn cost(&self, columns: Range<usize>, stop: &Stop) -> Result<Vec<f64>> {
        self.numbers(Kind::Cost, columns, stop)
    }

    /// The count of entries in each of these columns, as the file states it. Only a reader of
    /// every row can tell whether it is true.
    pub fn column_lengths(&self, columns: Range<usize>, stop: &Stop) -> Result<Vec<u32>> {
        memory::require_if_large(4 * columns.len())?;
        let (mut all, mut buffer) = (Vec::with_capacity(columns.len()), Vec::new());
        for block in self.covering(Kind::ColumnLengths, &columns) {
            stop.check()?;
            let lengths = &self.with_lengths(block, &mut buffer)?.0[within(block, &columns)];
            all.extend(lengths.iter().map(|&length| u32::from_le_bytes(length)));
        }
        Ok(all)
    }

    /// Shows `visit` the index and name of each of these rows or columns. One that has none gets
    /// what [`Lp::row_name`](crate::Lp::row_name) or its twin would give it.
    pub fn names(
        &self,
        axis: Axis,
        items: Range<usize>,
        mut visit: impl FnMut(usize, &str) -> Result<()>,
    ) -> Result<()> {
        let (kind, letter) =
            if axis == Axis::Row { (Kind::RowNames, 'R') } else { (Kind::ColumnNames, 'C') };
        let mut show = |item: usize, name: &str| match name {
            "" => visit(item, &format!("{letter}{item}")),
            _ => visit(item, name),
        };
        let mut buffer = Vec::new();
        for block in self.covering(kind, &items) {
            let (lengths, mut rest) = self.text(block, &mut buffer)?;
            for (item, &length) in block.items.clone().zip(lengths) {
                let name;
                (name, rest) = rest.split_at(whole(length));
                if items.contains(&item) {
                    show(item, name)?;
                }
            }
        }
        (self.item_count(kind).max(items.start)..items.end).try_for_each(|item| show(item, ""))
    }

    /// The model's name, which may be empty.
    pub fn name(&self) -> Result<String> {
        let Some(block) = self.list(Kind::ModelName).first() else { return Ok(String::new()) };
        Ok(self.text(block, &mut Vec::new())?.1.to_owned())
    }

    pub fn integer_column_count(&self) -> usize {
        self.item_count(Kind::IntegerColumns)
    }

    /// The columns marked as integer, in increasing order.
    pub fn integer_columns(&self) -> Result<Vec<usize>> {
        let count = self.item_count(Kind::IntegerColumns);
        memory::require_if_large(8 * count)?;
        let (mut all, mut buffer) = (Vec::with_capacity(count), Vec::new());
        for block in self.list(Kind::IntegerColumns) {
            all.extend(self.load(block, &mut buffer)?.as_chunks().0.iter().copied().map(whole));
        }
        if all.is_sorted_by(|a, b| a < b) && all.last() < Some(&self.column_count) {
            return Ok(all);
        }
        Err(self.damaged("its integer columns are out of order or out of range"))
    }

    fn numbers(&self, kind: Kind, items: Range<usize>, stop: &Stop) -> Result<Vec<f64>> {
        assert!(items.end <= self.item_count(kind));
        memory::require_if_large(8 * items.len())?;
        let (mut all, mut buffer, mut done) = (vec![0.0; items.len()], Vec::new(), 0);
        for block in self.covering(kind, &items) {
            stop.check()?;
            let part = within(block, &items);
            self.numbers_into(block, part.start, &mut all[done..][..part.len()], &mut buffer)?;
            done += part.len();
        }
        Ok(all)
    }

    fn vectors(&self, kind: Kind, items: Range<usize>, stop: &Stop) -> Result<Matrix> {
        let blocks = self.covering(kind, &items);
        let most: usize = blocks.iter().map(|block| block.entries).sum();
        memory::require_if_large(12 * most + 8 * items.len())?;
        let (mut matrix, mut buffer) = (Matrix::new(self.column_count), Vec::new());
        matrix.starts.reserve_exact(items.len());
        matrix.indices.reserve_exact(most);
        matrix.values.reserve_exact(most);
        for block in blocks {
            stop.check()?;
            let (sparse, part) = (self.sparse(block, &mut buffer)?, within(block, &items));
            for span in sparse.spans().take(part.end).skip(part.start) {
                let (indices, values) = (&sparse.indices[span.clone()], &sparse.values[span]);
                matrix.indices.extend(indices.iter().copied().map(u32::from_le_bytes));
                matrix.values.extend(values.iter().copied().map(f64::from_le_bytes));
                matrix.starts.push(matrix.indices.len());
            }
        }
        // The Hessian's list may end early.
        matrix.starts.resize(items.len() + 1, matrix.indices.len());
        Ok(matrix)
    }
}

/// The part of a block that holds `items`, counted from the block's start.
fn within(block: &Block, items: &Range<usize>) -> Range<usize> {
    let first = block.items.start;
    items.start.saturating_sub(first)..items.end.min(block.items.end) - first
}
