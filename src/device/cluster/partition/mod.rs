//! Giving each row and each column to one part, so that work is even and little is exchanged.
//!
//! A solve divides tens of matrices, so every step is a linear pass, which polls the stop. One axis is cut into runs of
//! some order, and the other follows it. The best of a few orders is kept, and then the two axes
//! take turns to follow each other.

mod follow;
mod order;

use self::follow::follow;
use crate::Result;
use crate::method::Operator;
use crate::model::{Axis, Matrix};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Each round is a pass over the matrix, and gains less than the last.
const MOST_ROUNDS: usize = 4;
/// A round that leaves more than this share of the exchanges is the last.
const SLOW_PROGRESS: f64 = 0.97;

fn work(matrix: &Matrix, outer: usize) -> usize {
    Matrix::work(1, matrix.span(outer).len())
}

fn total_work(matrix: &Matrix) -> usize {
    Matrix::work(matrix.outer_dim(), matrix.nonzeros())
}

/// For each column the rows whose products read it, and for each row the columns that read it.
pub(super) fn reading_pattern(
    operator: &Operator,
    pool: &WorkerPool,
    stop: &Stop,
) -> Result<Operator> {
    if !operator.has_shadow_rows() {
        return Ok(operator.clone());
    }
    let Operator { by_column, by_row } = operator;
    let transposed = |matrix: &Matrix| matrix.transposed_until(pool, stop).map(Into::into);
    Ok(Operator { by_column: transposed(by_row)?, by_row: transposed(by_column)? })
}

pub(super) struct Partition {
    pub parts: usize,
    /// The part of each column, and of each row.
    pub owners: [Vec<u32>; 2],
}

/// What a partition costs in each iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// The vector entries that all parts send.
    pub total: usize,
    /// The most that one part sends or receives before the columns' pass, plus that for the rows'.
    pub busiest: usize,
    /// The work of the largest part in each of the two passes, over that of the mean part.
    pub imbalance: f64,
}

impl Partition {
    pub fn new(operator: &Operator, parts: usize, pool: &WorkerPool, stop: &Stop) -> Result<Self> {
        if parts == 1 {
            return Ok(Self {
                parts,
                owners: Axis::BOTH.map(|axis| vec![0; operator.stored_by(axis).outer_dim()]),
            });
        }
        if operator.has_shadow_rows() {
            return Self::with_shadows(operator, parts, pool, stop);
        }
        let seeds = [(Axis::Column, false), (Axis::Row, false), (Axis::Column, true)];
        let candidates = pool.map(seeds.into_iter(), |(axis, searched)| {
            let matrix = operator.stored_by(axis);
            let owners = match searched {
                true => runs(matrix, order::breadth_first(operator, stop)?, parts, stop)?,
                false => runs(matrix, 0..matrix.outer_dim() as u32, parts, stop)?,
            };
            Self::led_by(operator, axis, owners, parts, stop)?.rated(operator, axis, stop)
        });
        let candidates = candidates.into_iter().collect::<Result<Vec<Rated>>>()?;
        let best = candidates.into_iter().min_by_key(|rated| rated.exchanged);
        best.expect("there are candidates").refined(operator, stop)
    }

    /// Divides [A; Q], and gives each shadow row to its column's part, which so sends it nothing.
    fn with_shadows(
        operator: &Operator,
        parts: usize,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let stacked = Operator::until(operator.by_column.clone(), pool, stop)?;
        let Self { owners: [columns, mut rows], .. } = Self::new(&stacked, parts, pool, stop)?;
        for (row, owner) in rows.iter_mut().enumerate() {
            if let [column] = operator.by_row.indices[operator.by_row.span(row)]
                && stacked.by_row.span(row).len() > 1
            {
                *owner = columns[column as usize];
            }
        }
        Ok(Self { parts, owners: [columns, rows] })
    }

    /// The partition with these owners of `axis`, which the other axis follows.
    fn led_by(
        operator: &Operator,
        axis: Axis,
        owners: Vec<u32>,
        parts: usize,
        stop: &Stop,
    ) -> Result<Self> {
        let followers = follow(operator.stored_by(axis.other()), &owners, parts, stop)?;
        let owners = if axis == Axis::Column { [owners, followers] } else { [followers, owners] };
        Ok(Self { parts, owners })
    }

    fn rated(self, operator: &Operator, leader: Axis, stop: &Stop) -> Result<Rated> {
        Ok(Rated { exchanged: self.traffic(operator, stop)?.total, partition: self, leader })
    }

    /// Calls `visit` once for each other part that reads this index's entry of a vector, by a
    /// [`reading_pattern`]. `seen` has a place for each part, and starts as `usize::MAX`.
    pub fn readers(
        &self,
        pattern: &Operator,
        (axis, outer): (Axis, usize),
        seen: &mut [usize],
        mut visit: impl FnMut(usize),
    ) {
        let (matrix, owners) = (pattern.stored_by(axis), &self.owners[axis.other() as usize]);
        seen[self.owners[axis as usize][outer] as usize] = outer;
        for &index in &matrix.indices[matrix.span(outer)] {
            let reader = owners[index as usize] as usize;
            if seen[reader] != outer {
                seen[reader] = outer;
                visit(reader);
            }
        }
    }

    pub fn traffic(&self, operator: &Operator, stop: &Stop) -> Result<Traffic> {
        let (mut total, mut busiest, mut longest, mut all_work) = (0, 0, 0, 0);
        let pattern = reading_pattern(operator, &WorkerPool::default(), stop)?;
        for axis in Axis::BOTH {
            let [mut sent, mut received, mut loads] = [(); 3].map(|()| vec![0; self.parts]);
            let mut seen = vec![usize::MAX; self.parts];
            for (outer, &owner) in self.owners[axis as usize].iter().enumerate() {
                stop.poll(outer)?;
                loads[owner as usize] += work(operator.stored_by(axis), outer);
                self.readers(&pattern, (axis, outer), &mut seen, |reader| {
                    sent[owner as usize] += 1;
                    received[reader] += 1;
                });
            }
            total += sent.iter().sum::<usize>();
            busiest += sent.iter().chain(&received).max().unwrap_or(&0);
            longest += loads.iter().max().unwrap_or(&0);
            all_work += total_work(operator.stored_by(axis));
        }
        let imbalance = (longest * self.parts).max(1) as f64 / all_work.max(1) as f64;
        Ok(Traffic { total, busiest, imbalance })
    }
}

struct Rated {
    partition: Partition,
    /// The axis that the other followed.
    leader: Axis,
    exchanged: usize,
}

impl Rated {
    fn refined(mut self, operator: &Operator, stop: &Stop) -> Result<Partition> {
        for _ in 0..MOST_ROUNDS {
            let Self { partition: Partition { parts, owners }, leader, exchanged } = &self;
            let moved = follow(
                operator.stored_by(*leader),
                &owners[leader.other() as usize],
                *parts,
                stop,
            )?;
            let next = Partition::led_by(operator, *leader, moved, *parts, stop)?
                .rated(operator, *leader, stop)?;
            let is_last = next.exchanged as f64 >= SLOW_PROGRESS * *exchanged as f64;
            if next.exchanged < *exchanged {
                self = next;
            }
            if is_last {
                break;
            }
        }
        Ok(self.partition)
    }
}

/// Owners that cut `order` into runs of equal work.
fn runs(
    matrix: &Matrix,
    order: impl IntoIterator<Item = u32>,
    parts: usize,
    stop: &Stop,
) -> Result<Vec<u32>> {
    let (mut owners, mut done) = (vec![0; matrix.outer_dim()], 0);
    let share = total_work(matrix).div_ceil(parts);
    for (turn, outer) in order.into_iter().enumerate() {
        stop.poll(turn)?;
        let work = work(matrix, outer as usize);
        owners[outer as usize] = ((done + work / 2) / share) as u32;
        done += work;
    }
    Ok(owners)
}
