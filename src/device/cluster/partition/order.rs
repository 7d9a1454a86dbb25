//! An order of the columns in which those that share rows are near each other.

use crate::Result;
use crate::method::Operator;
use crate::model::Matrix;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;

/// A row or column this many times longer than the mean joins everything, and so says nothing of
/// nearness.
const DENSE_RATIO: usize = 16;

/// The length beyond which an outer vector is that dense.
pub(super) fn longest_neighbourly(matrix: &Matrix, ranks: &Ranks) -> usize {
    DENSE_RATIO * ranks.sum(matrix.nonzeros()).div_ceil(ranks.sum(matrix.outer_dim()).max(1))
}

/// Every column once, breadth first from one at the edge of the model.
pub(super) fn breadth_first(operator: &Operator, stop: &Stop) -> Result<Vec<u32>> {
    let columns = operator.by_column.outer_dim() as u32;
    let mut trial = Search::new(operator);
    (columns > 0).then(|| trial.spread_from(0, stop)).transpose()?;
    let mut search = Search::new(operator);
    for column in trial.order.pop().into_iter().chain(0..columns) {
        search.spread_from(column, stop)?;
    }
    Ok(search.order)
}

struct Search<'a> {
    operator: &'a Operator,
    order: Vec<u32>,
    column_seen: Vec<bool>,
    row_seen: Vec<bool>,
    /// The longest column, and the longest row, through which the search spreads.
    longest: [usize; 2],
}

impl<'a> Search<'a> {
    fn new(operator: &'a Operator) -> Self {
        let Operator { by_column, by_row } = operator;
        let longest = |matrix: &Matrix| longest_neighbourly(matrix, &Ranks::default());
        Self {
            operator,
            order: Vec::with_capacity(by_column.outer_dim()),
            column_seen: vec![false; by_column.outer_dim()],
            row_seen: vec![false; by_row.outer_dim()],
            longest: [longest(by_column), longest(by_row)],
        }
    }

    /// Appends the columns not yet seen that can be reached from `first`.
    fn spread_from(&mut self, first: u32, stop: &Stop) -> Result<()> {
        let Operator { by_column, by_row } = self.operator;
        let mut next = self.order.len();
        self.visit(first);
        while let Some(&column) = self.order.get(next) {
            stop.poll(next)?;
            next += 1;
            for &row in neighbours(by_column, column, self.longest[0]) {
                if !std::mem::replace(&mut self.row_seen[row as usize], true) {
                    neighbours(by_row, row, self.longest[1]).iter().for_each(|&c| self.visit(c));
                }
            }
        }
        Ok(())
    }

    fn visit(&mut self, column: u32) {
        if !std::mem::replace(&mut self.column_seen[column as usize], true) {
            self.order.push(column);
        }
    }
}

fn neighbours(matrix: &Matrix, outer: u32, longest: usize) -> &[u32] {
    let span = matrix.span(outer as usize);
    if span.len() > longest { &[] } else { &matrix.indices[span] }
}
