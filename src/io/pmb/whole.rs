//! Reading a whole model, in parallel, straight into the arrays that an [`Lp`] keeps.

use std::ops::Range;
use std::sync::Arc;

use super::PmbFile;
use super::block::whole;
use super::layout::{Block, Kind};
use crate::model::{Bounds, Footprint, Matrix, Names, Program, Scatter};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{Lp, Result};

impl PmbFile {
    pub(in crate::io) fn model(&self, pool: &WorkerPool, stop: &Stop) -> Result<Lp> {
        self.model_with(None, pool, stop)
    }

    /// The same, with any `other` matrix in place of A.
    pub(in crate::io) fn model_with(
        &self,
        other: Option<Matrix>,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Lp> {
        let (lines, quadratic) = (self.row_count + self.column_count, self.hessian_entry_count());
        let text = self.entries_of(Kind::RowNames) + self.entries_of(Kind::ColumnNames);
        let entries = other.as_ref().map_or(self.entry_count, Matrix::nonzeros) + 2 * quadratic;
        memory::require(Footprint::MODEL.bytes(entries + 2 * quadratic, lines) + text)
            .map_err(|error| error.needing(Some(Footprint::SOLVE.bytes(entries, lines))))?;
        let numbers = |kind| self.all_numbers(kind, pool, stop);
        let columns =
            Bounds { lower: numbers(Kind::ColumnLower)?, upper: numbers(Kind::ColumnUpper)? };
        let rows = Bounds { lower: numbers(Kind::RowLower)?, upper: numbers(Kind::RowUpper)? };
        let (by_column, cost) =
            (other.map_or_else(|| self.by_column(pool, stop), Ok)?, numbers(Kind::Cost)?);
        let mut stated = Program::new(by_column, cost, self.offset, columns, rows);
        if self.item_count(Kind::Hessian) > 0 {
            let lower = self.lower_hessian(0..self.column_count, stop)?;
            stated.hessian = (quadratic > 0).then(|| lower.with_upper_triangle().into());
        }
        // Every block has been checked as `Lp::validated` would check it.
        Ok(Lp {
            name: self.name()?,
            sense: self.sense,
            stated,
            column_names: Arc::new(self.all_names(Kind::ColumnNames, pool, stop)?),
            row_names: Arc::new(self.all_names(Kind::RowNames, pool, stop)?),
            integer_columns: self.integer_columns()?,
            convexity: Default::default(),
        })
    }

    fn all_numbers(&self, kind: Kind, pool: &WorkerPool, stop: &Stop) -> Result<Vec<f64>> {
        let mut all = vec![0.0; self.item_count(kind)];
        let mut rest = &mut all[..];
        let runs = self.runs(kind, pool).map(|run| (run, take(&mut rest, items(run).len())));
        first_error(pool.map(runs, |(run, mut out)| {
            let mut buffer = Vec::new();
            run.iter().try_for_each(|block| {
                stop.check()?;
                self.numbers_into(block, 0, take(&mut out, block.items.len()), &mut buffer)
            })
        }))?;
        Ok(all)
    }

    fn all_names(&self, kind: Kind, pool: &WorkerPool, stop: &Stop) -> Result<Names> {
        let (mut text, mut ends) = (vec![0; self.entries_of(kind)], vec![0; self.item_count(kind)]);
        let (mut rest, mut before) = ((&mut text[..], &mut ends[..]), 0);
        let runs = self.runs(kind, pool).map(|run| {
            let (start, bytes) = (before, entries(run));
            before += bytes;
            (run, start, take(&mut rest.0, bytes), take(&mut rest.1, items(run).len()))
        });
        first_error(pool.map(runs, |(run, mut end, mut text, mut ends)| {
            let mut buffer = Vec::new();
            run.iter().try_for_each(|block| {
                stop.check()?;
                let (lengths, own) = self.text(block, &mut buffer)?;
                take(&mut text, own.len()).copy_from_slice(own.as_bytes());
                for (slot, &length) in take(&mut ends, lengths.len()).iter_mut().zip(lengths) {
                    end += whole(length);
                    *slot = end;
                }
                Ok(())
            })
        }))?;
        Ok(Names::from_parts(String::from_utf8(text).expect("each block is UTF-8"), ends))
    }

    /// One run of blocks for each thread, with about as many bytes in each.
    fn runs(&self, kind: Kind, pool: &WorkerPool) -> std::vec::IntoIter<&[Block]> {
        let work = |block: &Block| block.items.len() + block.entries;
        let (mut rest, mut runs) = (self.list(kind), Vec::new());
        let share = rest.iter().map(work).sum::<usize>().div_ceil(pool.size());
        while !rest.is_empty() {
            let mut sum = 0;
            let last = rest.iter().position(|block| {
                sum += work(block);
                sum >= share
            });
            runs.extend(rest.split_off(..last.map_or(rest.len(), |last| last + 1)));
        }
        runs.into_iter()
    }

    /// Each thread takes a run of columns, and the blocks of rows that reach into it.
    fn by_column(&self, pool: &WorkerPool, stop: &Stop) -> Result<Matrix> {
        if self.column_count == 0 {
            self.rows(0..self.row_count, stop)?;
        }
        let (mut indices, mut values) = (vec![0; self.entry_count], vec![0.0; self.entry_count]);
        let mut starts = vec![0; self.column_count + 1];
        let (mut rest, mut before) = ((&mut starts[1..], &mut indices[..], &mut values[..]), 0);
        let shares = self.runs(Kind::ColumnLengths, pool).map(|run| {
            let (columns, count) = (items(run), entries(run));
            before += count;
            Share {
                next: take(&mut rest.0, columns.len()),
                indices: take(&mut rest.1, count),
                values: take(&mut rest.2, count),
                first_entry: before - count,
                columns,
            }
        });
        first_error(pool.map(shares, |share| self.fill(share, stop)))?;
        Ok(Matrix { starts, indices, values, inner_dim: self.row_count })
    }

    fn fill(&self, share: Share, stop: &Stop) -> Result<()> {
        let columns = share.columns.clone();
        let (lengths, mut end) = (self.column_lengths(columns.clone(), stop)?, 0);
        for (next, &length) in share.next.iter_mut().zip(&lengths) {
            *next = end;
            end += length as usize;
        }
        let mut scatter = Scatter::new(columns.start, share.next, (share.indices, share.values));
        let mut buffer = Vec::new();
        for block in self.list(Kind::Rows) {
            let reaches = block.span.start < columns.end && block.span.end > columns.start;
            // Someone has to check a block that reaches nothing.
            if reaches || columns.start == 0 && block.span.is_empty() {
                stop.check()?;
                let rows = self.sparse(block, &mut buffer)?;
                for (row, span) in block.items.clone().zip(rows.spans()) {
                    let entries = rows.indices[span.clone()].iter().zip(&rows.values[span]);
                    scatter.add(row, entries.map(|(&j, &a)| (whole(j), f64::from_le_bytes(a))));
                }
            }
        }
        scatter.flush();
        // A column that is longer than stated has overwritten its neighbour, and this shows it.
        let (mut end, mut agree) = (0, true);
        for (next, &length) in share.next.iter_mut().zip(&lengths) {
            end += length as usize;
            agree &= *next == end;
            *next += share.first_entry;
        }
        if agree { Ok(()) } else { Err(self.damaged("its rows and its columns' lengths disagree")) }
    }
}

/// The part of the matrix that one thread writes.
struct Share<'a> {
    columns: Range<usize>,
    first_entry: usize,
    /// The place of each column's next entry, and so at last the next column's start.
    next: &'a mut [usize],
    indices: &'a mut [u32],
    values: &'a mut [f64],
}

fn items(run: &[Block]) -> Range<usize> {
    run[0].items.start..run[run.len() - 1].items.end
}

fn entries(run: &[Block]) -> usize {
    run.iter().map(|block| block.entries).sum()
}

fn take<'a, T>(rest: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    rest.split_off_mut(..count).expect("the index has been checked")
}

fn first_error(results: Vec<Result<()>>) -> Result<()> {
    results.into_iter().collect()
}
