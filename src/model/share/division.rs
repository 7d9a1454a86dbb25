//! Moving rows and columns from the ranks that read them to the ranks that own them, and vectors back.
//!
//! Each rank reads a *run* of consecutive rows, and one of columns. If rank 0 reads the whole model,
//! the other runs are empty.

use std::borrow::Cow;
use std::sync::Arc;

use bytemuck::Pod;

use super::assemble::{cuts, renumber};
use super::{Axis, Matrix, Part, Share};
use crate::Result;
use crate::model::{Bounds, Point, Program};
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;

/// Who owns the columns, or the rows.
pub(super) struct Division {
    /// Where each rank's run begins, and then where the last ends.
    pub cuts: Vec<usize>,
    /// The owner of each in this rank's run.
    owners: Vec<u32>,
    /// The whole model's index of each that this rank owns, in increasing order.
    pub origins: Vec<u32>,
}

impl Division {
    /// That in which each rank keeps its run.
    pub fn unmoved(ranks: &Ranks, cuts: Vec<usize>) -> Self {
        let origins = Vec::from_iter(cuts[ranks.own()] as u32..cuts[ranks.own() + 1] as u32);
        Self { owners: vec![ranks.own() as u32; origins.len()], origins, cuts }
    }

    fn new(ranks: &Ranks, owners: Vec<u32>) -> Self {
        let unmoved = Self::unmoved(ranks, cuts(ranks, owners.len()));
        let division = Self { owners, ..unmoved };
        Self { origins: division.to_owners(ranks, &division.origins), ..division }
    }

    fn by_owner<T: Pod>(&self, ranks: &Ranks, run: &[T]) -> Vec<Vec<T>> {
        let mut lists = vec![Vec::new(); ranks.count()];
        self.owners.iter().zip(run).for_each(|(&owner, &item)| lists[owner as usize].push(item));
        lists
    }

    fn to_owners<T: Pod>(&self, ranks: &Ranks, run: &[T]) -> Vec<T> {
        ranks.trade_lists(self.by_owner(ranks, run)).concat()
    }

    fn to_runs<T: Pod>(&self, ranks: &Ranks, own: &[T]) -> Vec<T> {
        let before = |cut: usize| self.origins.partition_point(|&origin| (origin as usize) < cut);
        let pieces =
            Vec::from_iter(self.cuts.windows(2).map(|run| &own[before(run[0])..before(run[1])]));
        let mut arrived = Vec::from_iter(ranks.trade(&pieces).into_iter().map(Vec::into_iter));
        self.owners.iter().filter_map(|&owner| arrived[owner as usize].next()).collect()
    }

    /// The outer vectors that this rank owns, with each inner index replaced by its item of `numbers`.
    fn matrix(
        &self,
        ranks: &Ranks,
        run: &Matrix,
        numbers: &[u32],
        inner_dim: usize,
        pool: &WorkerPool,
    ) -> Matrix {
        let outers = self.by_owner(ranks, &Vec::from_iter(0..run.outer_dim() as u32));
        let (mut lengths, mut indices, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for outers in outers {
            let part = run.submatrix(&outers, numbers, inner_dim, pool);
            lengths.push(Vec::from_iter(
                part.starts.windows(2).map(|span| (span[1] - span[0]) as u32),
            ));
            indices.push(part.indices);
            values.push(part.values);
        }
        let mut starts = vec![0];
        for length in ranks.trade_lists(lengths).into_iter().flatten() {
            starts.push(starts[starts.len() - 1] + length as usize);
        }
        let (indices, values) =
            (ranks.trade_lists(indices).concat(), ranks.trade_lists(values).concat());
        Matrix { starts, indices, values, inner_dim }
    }
}

impl Program {
    /// The share that `owners` give this rank. They are those of the columns and the rows of this
    /// program, which holds the rank's runs, and `by_row` is its matrix. `stop` is this rank's own.
    pub fn divided(
        &self,
        ranks: &Ranks,
        by_row: &Matrix,
        owners: [Vec<u32>; 2],
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let divisions = owners.map(|owners| Division::new(ranks, owners));
        let [columns, rows] = &divisions;
        // Until they are renumbered, indices count through the ranks' shares in turn.
        let cuts = divisions.each_ref().map(|division| cuts(ranks, division.origins.len()));
        let numbers = |axis: Axis| {
            let (division, cuts) = (&divisions[axis as usize], &cuts[axis as usize]);
            let own = Vec::from_iter(cuts[ranks.own()] as u32..cuts[ranks.own() + 1] as u32);
            (
                self.share.with_ghosts(axis, &division.to_runs(ranks, &own)).into_owned(),
                cuts[ranks.count()],
            )
        };
        let (of_columns, width) = numbers(Axis::Column);
        let mut by_row = rows.matrix(ranks, by_row, &of_columns, width, pool);
        let none = Matrix::new(0);
        let mut hessian = ranks.any(self.hessian.is_some()).then(|| {
            columns.matrix(
                ranks,
                self.hessian.as_deref().unwrap_or(&none),
                &of_columns,
                width,
                pool,
            )
        });
        let column_route = renumber(
            ranks,
            [&mut by_row].into_iter().chain(&mut hessian).collect(),
            &cuts[0],
            stop,
        )?;
        let (of_rows, height) = numbers(Axis::Row);
        let mut by_column = columns.matrix(ranks, &self.by_column, &of_rows, height, pool);
        let routes =
            Arc::new([column_route, renumber(ranks, vec![&mut by_column], &cuts[1], stop)?]);
        let bounds = |division: &Division, Bounds { lower, upper }: &Bounds| {
            let [lower, upper] = [lower, upper].map(|side| division.to_owners(ranks, side));
            Arc::new(Bounds { lower, upper })
        };
        Ok(Self {
            by_column: by_column.into(),
            hessian: hessian.map(|hessian| hessian.sorted().into()),
            cost: columns.to_owners(ranks, &self.cost).into(),
            offset: ranks.lead(self.offset),
            columns: bounds(columns, &self.columns),
            rows: bounds(rows, &self.rows),
            share: Share {
                ranks: ranks.clone(),
                part: Some(Arc::new(Part {
                    divisions: divisions.into(),
                    routes,
                    by_row: by_row.into(),
                })),
            },
        })
    }
}

impl Share {
    /// The values of this rank's run, from each rank's `own`.
    pub fn to_runs<'a>(&self, axis: Axis, own: &'a [f64]) -> Cow<'a, [f64]> {
        self.division(axis).map_or(own.into(), |division| division.to_runs(&self.ranks, own).into())
    }

    /// The reverse, for a point.
    pub fn to_owners(&self, Point { x, y }: &Point) -> Point {
        let [x, y] = [(Axis::Column, x), (Axis::Row, y)].map(|(axis, run)| {
            self.division(axis)
                .map_or_else(|| run.clone(), |division| division.to_owners(&self.ranks, run))
        });
        Point { x, y }
    }
}
