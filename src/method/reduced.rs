//! The active rows and columns as a model of their own.

use std::sync::Arc;

use super::{Data, Operator, PerAxis};
use crate::Result;
use crate::model::{Bounds, Matrix, Point};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// What a screening found of a row or a column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Activity {
    #[default]
    Active,
    /// An inactive column that is no further from its lower bound than from its upper one.
    AtLower,
    AtUpper,
    /// An inactive row.
    Slack,
}

pub(crate) type Selection = PerAxis<Vec<Activity>>;

/// The indices of the columns and the rows that are active.
pub(crate) fn active_indices(Selection { columns, rows }: &Selection) -> PerAxis<Vec<u32>> {
    PerAxis { columns, rows }.map(|activities| {
        let (mut indices, mut count) = (vec![0; activities.len()], 0);
        for (index, activity) in (0..).zip(activities) {
            indices[count] = index;
            count += usize::from(*activity == Activity::Active);
        }
        indices.truncate(count);
        indices.shrink_to_fit();
        indices
    })
}

/// The items of `values` at `indices`.
pub(crate) fn items_at(values: &[f64], indices: &[u32], pool: &WorkerPool) -> Vec<f64> {
    pool.filled(indices.len(), |place| values[indices[place] as usize])
}

/// The active rows and columns, in their order, as a model of their own.
pub(crate) struct ReducedProblem {
    pub operator: Operator,
    /// Its steps are the base steps, and its row bounds allow for the inactive columns' values.
    pub data: Arc<Data>,
    pub selection: Selection,
    /// The index in the whole model of each column and row.
    pub active: PerAxis<Vec<u32>>,
    /// The objective's terms in the inactive columns.
    pub objective_left_out: f64,
}

impl ReducedProblem {
    pub fn new(
        whole: &Operator,
        data: &Data,
        selection: Selection,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let (mut rows, mut objective) = (Bounds::clone(&data.rows), 0.0);
        for (column, activity) in selection.columns.iter().enumerate() {
            let x = match activity {
                Activity::AtLower => data.columns.lower[column],
                Activity::AtUpper => data.columns.upper[column],
                _ => continue,
            };
            if x != 0.0 {
                objective += (data.cost[column] + 0.5 * data.column_curvature(column) * x) * x;
                for (row, value) in whole.by_column.outer(column) {
                    rows.lower[row] -= value * x;
                    rows.upper[row] -= value * x;
                }
            }
        }
        let active = active_indices(&selection);
        let operator = whole.part(&active, pool);
        stop.check()?;
        let of_columns = |all: &[f64]| items_at(all, &active.columns, pool);
        let of_rows = |all: &[f64]| items_at(all, &active.rows, pool);
        let Bounds { lower, upper } = &*data.columns;
        let curvature = data.curvature.columns.as_ref().map(|all| Arc::new(of_columns(all)));
        let data = Arc::new(Data {
            cost: of_columns(&data.cost).into(),
            columns: Bounds { lower: of_columns(lower), upper: of_columns(upper) }.into(),
            rows: Bounds { lower: of_rows(&rows.lower), upper: of_rows(&rows.upper) }.into(),
            column_steps: of_columns(&data.column_steps),
            row_steps: of_rows(&data.row_steps),
            curvature: PerAxis { columns: curvature, rows: None },
        });
        Ok(Self { operator, data, selection, active, objective_left_out: objective })
    }
}

impl Operator {
    /// The entries that join these columns and rows.
    pub fn part(&self, PerAxis { columns, rows }: &PerAxis<Vec<u32>>, pool: &WorkerPool) -> Self {
        let by_column = submatrix(&self.by_column, columns, rows, pool).into();
        Self { by_column, by_row: submatrix(&self.by_row, rows, columns, pool).into() }
    }
}

impl PerAxis<Vec<u32>> {
    /// The part of a point at these indices.
    pub fn part_of(&self, Point { x, y }: &Point, pool: &WorkerPool) -> Point {
        Point { x: items_at(x, &self.columns, pool), y: items_at(y, &self.rows, pool) }
    }
}

fn submatrix(matrix: &Matrix, outer: &[u32], inner: &[u32], pool: &WorkerPool) -> Matrix {
    let mut numbers = vec![Matrix::DROPPED; matrix.inner_dim];
    (0..).zip(inner).for_each(|(number, &index)| numbers[index as usize] = number);
    matrix.submatrix(outer, &numbers, inner.len(), pool)
}
