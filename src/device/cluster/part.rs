//! Dividing a matrix and its vectors into the parts that ranks hold.

use std::sync::Arc;

use super::partition::{Partition, reading_pattern};
use crate::Result;
use crate::method::{Activity, Data, Operator, PerAxis, Selection};
use crate::model::{Axis, Bounds, Matrix, Point, Route};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

const ABSENT: u32 = u32::MAX;

/// One rank's rows and columns, renumbered with its own first and then its *ghosts*: those of
/// other ranks whose entries of a vector it reads.
pub(super) struct Part {
    pub operator: Operator,
    /// For columns and for rows.
    pub routes: Arc<[Route; 2]>,
}

/// One rank's part of a reduced problem, and its selection among that rank's rows and columns.
pub(super) struct ReducedPart {
    pub part: Part,
    pub data: Data,
    pub selection: Selection,
}

/// The columns and the rows of each part, in increasing order.
pub(super) struct OwnedIndices(Vec<[Vec<u32>; 2]>);

impl OwnedIndices {
    pub fn new(partition: &Partition) -> Self {
        let mut owned = vec![[Vec::new(), Vec::new()]; partition.parts];
        for (axis, owners) in partition.owners.iter().enumerate() {
            for (index, &owner) in owners.iter().enumerate() {
                owned[owner as usize][axis].push(index as u32);
            }
        }
        Self(owned)
    }

    /// One part's entries of the whole model's vectors.
    pub fn data(&self, part: usize, data: &Data) -> Data {
        let [columns, rows] = &self.0[part];
        let bounds = |all: &Bounds, indices| Bounds {
            lower: pick(&all.lower, indices),
            upper: pick(&all.upper, indices),
        };
        Data {
            cost: pick(&data.cost, columns).into(),
            columns: bounds(&data.columns, columns).into(),
            rows: bounds(&data.rows, rows).into(),
            column_steps: pick(&data.column_steps, columns),
            row_steps: pick(&data.row_steps, rows),
            curvature: PerAxis {
                columns: data.curvature.columns.as_ref().map(|all| pick(all, columns).into()),
                rows: data.curvature.rows.as_ref().map(|all| pick(all, rows).into()),
            },
        }
    }

    pub fn point(&self, part: usize, Point { x, y }: &Point) -> Point {
        let [columns, rows] = &self.0[part];
        Point { x: pick(x, columns), y: pick(y, rows) }
    }

    pub fn selection(&self, part: usize, all: &Selection) -> Selection {
        let [columns, rows] = &self.0[part];
        Selection { columns: pick(&all.columns, columns), rows: pick(&all.rows, rows) }
    }

    /// The whole model's vectors for the columns and for the rows, from each part's in turn.
    pub fn join<T: Clone + Default>(
        &self,
        pieces: impl Iterator<Item = [Vec<T>; 2]>,
    ) -> [Vec<T>; 2] {
        let length = |axis: usize| self.0.iter().map(|indices| indices[axis].len()).sum();
        let mut whole = [0, 1].map(|axis| vec![T::default(); length(axis)]);
        for (indices, piece) in self.0.iter().zip(pieces) {
            for ((all, indices), values) in whole.iter_mut().zip(indices).zip(piece) {
                indices.iter().zip(values).for_each(|(&index, value)| all[index as usize] = value);
            }
        }
        whole
    }

    /// The partition of a reduced problem that leaves each row and column where it is.
    pub fn of_active(&self, selection: &Selection) -> Partition {
        let parts = self.0.iter().zip(0..);
        let mut owners =
            self.join(parts.map(|(held, part)| [0, 1].map(|axis| vec![part; held[axis].len()])));
        for (owners, activities) in owners.iter_mut().zip([&selection.columns, &selection.rows]) {
            let mut activities = activities.iter();
            owners.retain(|_| activities.next() == Some(&Activity::Active));
        }
        Partition { parts: self.0.len(), owners }
    }
}

fn pick<T: Copy>(all: &[T], indices: &[u32]) -> Vec<T> {
    indices.iter().map(|&index| all[index as usize]).collect()
}

/// Builds parts one at a time, each in a time that depends on its own size alone.
pub(super) struct PartBuilder<'a> {
    operator: &'a Operator,
    pattern: Operator,
    partition: &'a Partition,
    owned: &'a OwnedIndices,
    /// Once it has cut a part short, no more can be built.
    stop: &'a Stop,
    /// Each row's or column's number in the part being built, and `ABSENT` between parts.
    numbers: Vec<u32>,
}

impl<'a> PartBuilder<'a> {
    pub fn new(
        operator: &'a Operator,
        partition: &'a Partition,
        owned: &'a OwnedIndices,
        pool: &WorkerPool,
        stop: &'a Stop,
    ) -> Result<Self> {
        let numbers = vec![ABSENT; operator.by_row.inner_dim.max(operator.by_column.inner_dim)];
        let pattern = reading_pattern(operator, pool, stop)?;
        Ok(Self { operator, pattern, partition, owned, stop, numbers })
    }

    pub fn part(&mut self, part: usize) -> Result<Part> {
        let mut stored_by = |axis| -> Result<_> {
            let (matrix, ghost_counts) = self.submatrix(part, axis)?;
            let readers = self.readers(part, axis.other())?;
            let sent_counts = readers.iter().map(|indices| indices.len() as u32).collect();
            Ok((Arc::new(matrix), Route { sent: readers.concat(), sent_counts, ghost_counts }))
        };
        let (by_column, row_route) = stored_by(Axis::Column)?;
        let (by_row, column_route) = stored_by(Axis::Row)?;
        let routes = Arc::new([column_route, row_route]);
        Ok(Part { operator: Operator { by_column, by_row }, routes })
    }

    /// The part's rows or columns, and how many of the ghosts that they read each rank owns.
    fn submatrix(&mut self, part: usize, axis: Axis) -> Result<(Matrix, Vec<u32>)> {
        let (whole, other) = (self.operator.stored_by(axis), axis.other() as usize);
        let (held, owners) = (&self.owned.0[part], &self.partition.owners[other]);
        let spans = || held[axis as usize].iter().map(|&index| whole.span(index as usize));
        let mut ghosts = vec![Vec::new(); self.partition.parts];
        for (turn, &index) in spans().flat_map(|span| &whole.indices[span]).enumerate() {
            self.stop.poll(turn)?;
            let owner = owners[index as usize] as usize;
            if owner != part && std::mem::replace(&mut self.numbers[index as usize], 0) == ABSENT {
                ghosts[owner].push(index);
            }
        }
        ghosts.iter_mut().for_each(|indices| indices.sort_unstable());
        let read = || held[other].iter().chain(ghosts.iter().flatten()).map(|&i| i as usize);
        read().zip(0..).for_each(|(index, number)| self.numbers[index] = number);

        let (mut matrix, entries) = (Matrix::new(read().count()), spans().map(|s| s.len()).sum());
        matrix.indices.reserve_exact(entries);
        matrix.values.reserve_exact(entries);
        for (turn, &outer) in held[axis as usize].iter().enumerate() {
            self.stop.poll(turn)?;
            let entries = whole.outer(outer as usize);
            matrix.push_outer(entries.map(|(index, value)| (self.numbers[index] as usize, value)));
        }
        read().for_each(|index| self.numbers[index] = ABSENT);
        Ok((matrix, ghosts.iter().map(|indices| indices.len() as u32).collect()))
    }

    /// For each rank, those of the part's own indices of `axis` that it reads.
    fn readers(&self, part: usize, axis: Axis) -> Result<Vec<Vec<u32>>> {
        let parts = self.partition.parts;
        let (mut read, mut seen) = (vec![Vec::new(); parts], vec![usize::MAX; parts]);
        for (&index, number) in self.owned.0[part][axis as usize].iter().zip(0..) {
            self.stop.poll(number as usize)?;
            let record = |reader: usize| read[reader].push(number);
            self.partition.readers(&self.pattern, (axis, index as usize), &mut seen, record);
        }
        Ok(read)
    }
}
