//! The active rows and columns as a model of their own.

use std::sync::Arc;

use super::{Data, Operator, PerAxis};
use crate::model::{Axis, Bounds, Matrix, Point, Route, Share};
use crate::support::pool::WorkerPool;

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

/// The items of `values` at `indices`.
pub(crate) fn items_at(values: &[f64], indices: &[u32], pool: &WorkerPool) -> Vec<f64> {
    pool.filled(indices.len(), |place| values[indices[place] as usize])
}

/// The active rows and columns, in their order, as a model of their own. A device takes the matrix
/// from its own copy of the whole, or else asks for [`Self::operator`].
pub(crate) struct ReducedProblem {
    whole: Operator,
    /// For each of the whole model's columns and rows, ghosts included: its index here, or else
    /// [`Matrix::DROPPED`] plus its activity.
    pub numbers: PerAxis<Vec<u32>>,
    /// Its steps are the base steps, and its row bounds allow for the inactive columns' values.
    pub data: Arc<Data>,
    pub selection: Selection,
    /// The index in the whole model of each column and row.
    pub active: PerAxis<Vec<u32>>,
    /// Those of a share, for the active rows and columns alone.
    pub routes: Option<Arc<[Route; 2]>>,
    /// The objective's terms in the inactive columns of all ranks.
    pub objective_left_out: f64,
}

impl ReducedProblem {
    /// All ranks must call this. Each active row and column stays with its rank.
    pub fn new(
        whole: &Operator,
        data: &Data,
        selection: Selection,
        share: &Share,
        pool: &WorkerPool,
    ) -> Self {
        let resting = |column: usize| {
            let x = match selection.columns[column] {
                Activity::AtLower => data.columns.lower[column],
                Activity::AtUpper => data.columns.upper[column],
                _ => return None,
            };
            (x != 0.0).then_some(x)
        };
        let term =
            |j: usize| resting(j).map(|x| (data.cost[j] + 0.5 * data.column_curvature(j) * x) * x);
        let terms = pool.map_ranges(data.cost.len(), |some| some.filter_map(term).sum::<f64>());
        let objective_left_out = share.ranks.sum(terms.into_iter().sum());
        let mut shifts = vec![0.0; whole.by_column.inner_dim];
        whole.by_column.scatter(pool, &mut shifts, resting, |sum, x, value| *sum += value * x);
        let shifts = share.fold_ghosts(Axis::Row, shifts, |a, b| a + b);

        let [columns, rows] = Axis::BOTH.map(|axis| {
            let own = pool.filled(selection[axis].len(), |at| selection[axis][at] as u8);
            share.with_ghosts(axis, &own).into_owned()
        });
        let (columns, rows) = pool.join(|| numbered(&columns), || numbered(&rows));
        let (numbers, mut active) = (
            PerAxis { columns: columns.0, rows: rows.0 },
            PerAxis { columns: columns.1, rows: rows.1 },
        );
        for axis in Axis::BOTH {
            let own = active[axis].partition_point(|&at| (at as usize) < selection[axis].len());
            active[axis].truncate(own);
        }
        let routes = share.routes().map(|routes| {
            Arc::new(Axis::BOTH.map(|axis| routes[axis as usize].part(&numbers[axis])))
        });

        let of_columns = |all: &[f64]| items_at(all, &active.columns, pool);
        let of_rows = |all: &[f64]| items_at(all, &active.rows, pool);
        let shifted = |all: &[f64]| {
            pool.filled(active.rows.len(), |at| {
                all[active.rows[at] as usize] - shifts[active.rows[at] as usize]
            })
        };
        let Bounds { lower, upper } = &*data.columns;
        let curvature = data.curvature.columns.as_ref().map(|all| Arc::new(of_columns(all)));
        let data = Arc::new(Data {
            cost: of_columns(&data.cost).into(),
            columns: Bounds { lower: of_columns(lower), upper: of_columns(upper) }.into(),
            rows: Bounds { lower: shifted(&data.rows.lower), upper: shifted(&data.rows.upper) }
                .into(),
            column_steps: of_columns(&data.column_steps),
            row_steps: of_rows(&data.row_steps),
            curvature: PerAxis { columns: curvature, rows: None },
            shadow_step: None,
        });
        Self { whole: whole.clone(), numbers, data, selection, active, routes, objective_left_out }
    }

    /// How many columns and rows it has: of its own, and with its ghosts.
    pub fn counts(&self) -> PerAxis<[usize; 2]> {
        let [columns, rows] = Axis::BOTH.map(|axis| {
            let ghosts = self.routes.as_ref().map_or(0, |routes| routes[axis as usize].ghosts());
            [0, ghosts].map(|more| self.active[axis].len() + more)
        });
        PerAxis { columns, rows }
    }

    pub fn operator(&self, pool: &WorkerPool) -> Operator {
        let [by_column, by_row] = Axis::BOTH.map(|axis| {
            let (numbers, [_, width]) = (&self.numbers[axis.other()], self.counts()[axis.other()]);
            Arc::new(self.whole.stored_by(axis).submatrix(&self.active[axis], numbers, width, pool))
        });
        Operator { by_column, by_row }
    }
}

/// The numbers of a [`ReducedProblem`] for these activities, and the indices that are active.
fn numbered(activities: &[u8]) -> (Vec<u32>, Vec<u32>) {
    let (mut active, mut count) = (vec![0; activities.len()], 0);
    let number = |(index, &activity): (usize, &u8)| {
        let (is_active, next) = (activity == Activity::Active as u8, count as u32);
        active[count] = index as u32;
        count += usize::from(is_active);
        std::hint::select_unpredictable(is_active, next, Matrix::DROPPED + u32::from(activity))
    };
    let numbers = activities.iter().enumerate().map(number).collect();
    active.truncate(count);
    active.shrink_to_fit();
    (numbers, active)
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
