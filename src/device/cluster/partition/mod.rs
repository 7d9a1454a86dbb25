//! Giving each row and each column to one part, so that work is even and little is exchanged.
//!
//! Every step is a linear pass over the rows and columns that a rank has read. One axis is cut into runs of
//! some order, and the other follows it. The best of a few orders is kept, and then the two axes
//! take turns to follow each other.

mod clusters;
mod follow;
mod order;

use self::follow::follow;
use crate::method::Operator;
use crate::model::{Axis, Matrix, Program, Share};
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;
use crate::{Lp, Result};

/// Each round is a pass over the matrix, and gains less than the last.
const MOST_ROUNDS: usize = 4;
/// A round that leaves more than this share of the exchanges is the last.
const SLOW_PROGRESS: f64 = 0.97;
/// The search ends once the exchanges are this share of the work, and so cost a few per cent.
const NEGLIGIBLE: f64 = 0.005;

fn work(matrix: &Matrix, outer: usize) -> usize {
    Matrix::work(1, matrix.span(outer).len())
}

fn total_work(matrix: &Matrix) -> usize {
    Matrix::work(matrix.outer_dim(), matrix.nonzeros())
}

/// This rank's share of a program of which `runs`, with this `operator`, is what it has read. If that
/// is whole, it is rank 0's to divide, and the others' is empty.
pub(crate) fn divide(
    runs: &Program,
    operator: &Operator,
    ranks: &Ranks,
    pool: &WorkerPool,
    stop: &Stop,
) -> Result<Program> {
    let (stacked, share) = operator.with_shadow_rows(runs.hessian.as_deref(), &runs.share)?;
    let partitioner = Partitioner { operator: &stacked, share: &share, parts: ranks.count(), stop };
    let mut owners = ranks.agree(partitioner.best(pool))?.owners;
    // A shadow row stays with its column.
    owners[1].truncate(runs.row_count());
    drop(stacked);
    runs.divided(ranks, &operator.by_row, owners, pool, stop)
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

impl Traffic {
    /// What dividing `lp`, as it stands, among this many ranks would cost.
    #[cfg_attr(not(feature = "__internals"), expect(dead_code))]
    pub fn of(lp: &Lp, ranks: std::num::NonZero<usize>) -> Self {
        let (operator, share, stop) =
            (&Operator::new(lp.stated.by_column.clone()), &Share::default(), &Stop::default());
        let best =
            Partitioner { operator, share, parts: ranks.get(), stop }.best(&WorkerPool::default());
        best.expect("nothing can raise this stop").traffic
    }
}

pub(super) struct Partitioner<'a> {
    pub operator: &'a Operator,
    pub share: &'a Share,
    pub parts: usize,
    /// This rank's own.
    pub stop: &'a Stop,
}

pub(super) struct Partition {
    /// The part of each column, and of each row.
    pub owners: [Vec<u32>; 2],
    /// The axis that the other followed.
    leader: Axis,
    pub traffic: Traffic,
}

impl Partitioner<'_> {
    pub fn best(&self, pool: &WorkerPool) -> Result<Partition> {
        let Self { operator, share, parts, stop } = *self;
        let enough = NEGLIGIBLE * share.ranks.sum(total_work(&operator.by_column)) as f64;
        let is_good = |found: &Partition| found.traffic.total as f64 <= enough;
        let seeded = |(axis, is_searched): (Axis, bool)| {
            let matrix = operator.stored_by(axis);
            let cut = |order| runs(order, |outer| work(matrix, outer), parts, &share.ranks);
            let owners = match (is_searched, share.is_whole()) {
                (false, _) => cut((0..matrix.outer_dim() as u32).collect()),
                (true, true) => cut(order::breadth_first(operator, stop)?),
                (true, false) => clusters::owners(operator, share, parts, stop)?,
            };
            self.led_by(axis, owners)
        };
        let seeds = [(Axis::Column, false), (Axis::Row, false), (Axis::Column, true)];
        // Only this thread may speak to other ranks.
        let mut found: Box<dyn Iterator<Item = _>> = match share.is_whole() && pool.size() > 2 {
            true => Box::new(pool.map(seeds.into_iter(), seeded).into_iter()),
            false => Box::new(seeds.into_iter().map(seeded)),
        };
        let mut best = found.next().expect("there are seeds")?;
        while !is_good(&best)
            && let Some(next) = found.next().transpose()?
        {
            best = std::cmp::min_by_key(best, next, |found| found.traffic.total);
        }
        for _ in 0..MOST_ROUNDS {
            if is_good(&best) {
                break;
            }
            let (leader, before) = (best.leader, best.traffic.total as f64);
            let next = self
                .led_by(leader, self.following(leader, &best.owners[leader.other() as usize])?)?;
            best = std::cmp::min_by_key(best, next, |found| found.traffic.total);
            if best.traffic.total as f64 >= SLOW_PROGRESS * before {
                break;
            }
        }
        Ok(best)
    }

    /// The owners of `axis`, given those of the other.
    fn following(&self, axis: Axis, across: &[u32]) -> Result<Vec<u32>> {
        let Self { operator, share, parts, stop } = *self;
        share.ranks.agree(stop.check())?;
        follow(
            operator.stored_by(axis),
            &share.with_ghosts(axis.other(), across),
            parts,
            &share.ranks,
            &self.polled(),
        )
    }

    /// Ranks can stop only together, and so only between passes.
    fn polled(&self) -> Stop {
        if self.share.is_whole() { self.stop.clone() } else { Stop::default() }
    }

    /// The partition with these owners of `leader`, which the other axis follows.
    fn led_by(&self, leader: Axis, owners: Vec<u32>) -> Result<Partition> {
        let followers = self.following(leader.other(), &owners)?;
        let owners = if leader == Axis::Column { [owners, followers] } else { [followers, owners] };
        Ok(Partition { traffic: self.traffic(&owners)?, owners, leader })
    }

    fn traffic(&self, owners: &[Vec<u32>; 2]) -> Result<Traffic> {
        let (mut total, mut busiest, mut longest, mut all_work) = (0, 0, 0, 0);
        let stop = self.polled();
        for axis in Axis::BOTH {
            let matrix = self.operator.stored_by(axis);
            let across = self.share.with_ghosts(axis.other(), &owners[axis.other() as usize]);
            let [mut sent, mut received, mut loads] = [(); 3].map(|()| vec![0; self.parts]);
            let mut seen = vec![usize::MAX; self.parts];
            for (outer, &owner) in owners[axis as usize].iter().enumerate() {
                stop.poll(outer)?;
                loads[owner as usize] += work(matrix, outer);
                seen[owner as usize] = outer;
                for reader in matrix.outer(outer).map(|(inner, _)| across[inner] as usize) {
                    if std::mem::replace(&mut seen[reader], outer) != outer {
                        sent[owner as usize] += 1;
                        received[reader] += 1;
                    }
                }
            }
            let [sent, received, loads] =
                [sent, received, loads].map(|own| self.share.ranks.sum_each(&own));
            total += sent.iter().sum::<usize>();
            busiest += sent.iter().chain(&received).max().unwrap_or(&0);
            longest += loads.iter().max().unwrap_or(&0);
            all_work += loads.iter().sum::<usize>();
        }
        let imbalance = (longest * self.parts).max(1) as f64 / all_work.max(1) as f64;
        Ok(Traffic { total, busiest, imbalance })
    }
}

/// Owners that cut the ranks' orders, one after another, into runs of equal work.
fn runs(order: Vec<u32>, work: impl Fn(usize) -> usize, parts: usize, ranks: &Ranks) -> Vec<u32> {
    let of_ranks = ranks.gather(&[(0..order.len()).map(&work).sum::<usize>()]);
    let share = of_ranks.iter().sum::<usize>().div_ceil(parts);
    let (mut owners, mut done) =
        (vec![0; order.len()], of_ranks[..ranks.own()].iter().sum::<usize>());
    for outer in order.into_iter().map(|outer| outer as usize) {
        owners[outer] = ((done + work(outer) / 2) / share) as u32;
        done += work(outer);
    }
    owners
}
