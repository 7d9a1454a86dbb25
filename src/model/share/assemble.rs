//! From each rank's rows to its columns, its ghosts and its routes.

use std::ops::Range;
use std::sync::Arc;

use super::{Division, Matrix, Part, Route, Share, pieces};
use crate::Result;
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;

/// The entries between two looks at the clock: some milliseconds' work.
const ENTRIES_A_POLL: usize = 1 << 20;

impl Share {
    /// The share of a rank that has read a run of `rows`, and of the columns of Q's `lower` triangle,
    /// with the whole model's indices. It returns its columns of A and of Q too. `stop` is its own.
    pub fn assemble(
        ranks: Ranks,
        [column_cuts, row_cuts]: [Vec<usize>; 2],
        (mut rows, lower): (Matrix, Option<Matrix>),
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<(Self, Matrix, Option<Matrix>)> {
        let transposed = |run: &Matrix, route: &Route, cuts: &[usize]| {
            collect_columns(
                &ranks,
                ranks.agree(run.transposed_until(pool, stop))?,
                route,
                cuts,
                stop,
            )
        };
        let mirrored = |lower: Matrix| -> Result<Matrix> {
            let mut local = lower.clone();
            let route = renumber(&ranks, vec![&mut local], &column_cuts, stop)?;
            let (upper, mut whole) =
                (transposed(&local, &route, &column_cuts)?, Matrix::new(lower.inner_dim));
            for (own, column) in (column_cuts[ranks.own()]..).take(lower.outer_dim()).enumerate() {
                whole.push_outer(
                    upper.outer(own).filter(|entry| entry.0 < column).chain(lower.outer(own)),
                );
            }
            Ok(whole)
        };
        let mut hessian = lower.map(mirrored).transpose()?;
        let column_route = renumber(
            &ranks,
            [&mut rows].into_iter().chain(&mut hessian).collect(),
            &column_cuts,
            stop,
        )?;
        let mut columns = transposed(&rows, &column_route, &row_cuts)?;
        let routes =
            Arc::new([column_route, renumber(&ranks, vec![&mut columns], &row_cuts, stop)?]);
        let divisions = [column_cuts, row_cuts].map(|cuts| Division::unmoved(&ranks, cuts)).into();
        let part = Part { divisions, routes, by_row: Arc::new(rows) };
        Ok((Self { ranks, part: Some(Arc::new(part)) }, columns, hessian))
    }

    /// Numbers that count through all ranks' items, `count` of which are here.
    pub fn count_through(&self, count: usize) -> Range<u32> {
        let first = cuts(&self.ranks, count)[self.ranks.own()];
        first as u32..(first + count) as u32
    }

    /// The share that routes these two matrices, whose indices come from [`Self::count_through`]
    /// and become its own.
    pub fn routing(&self, by_column: &mut Matrix, by_row: &mut Matrix) -> Result<Self> {
        let Some(part) = &self.part else { return Ok(self.clone()) };
        let (ranks, stop) = (&self.ranks, &Stop::default());
        let [columns, rows] =
            [by_column.outer_dim(), by_row.outer_dim()].map(|count| cuts(ranks, count));
        let routes = [
            renumber(ranks, vec![by_row], &columns, stop)?,
            renumber(ranks, vec![by_column], &rows, stop)?,
        ];
        Ok(Self {
            ranks: ranks.clone(),
            part: Some(Arc::new(Part { routes: routes.into(), ..Part::clone(part) })),
        })
    }
}

/// Where each rank's items begin, `count` of which are here, and where the last end.
pub(super) fn cuts(ranks: &Ranks, count: usize) -> Vec<usize> {
    let mut cuts = vec![0];
    ranks.gather(&[count]).into_iter().for_each(|count| cuts.push(cuts[cuts.len() - 1] + count));
    cuts
}

/// Where `parts` runs of about equal work begin, and where the last ends. Each of `blocks` is a
/// count of rows or columns and of their entries, which are taken to be spread evenly over it.
pub(crate) fn even_cuts(blocks: &[(usize, usize)], parts: usize) -> Vec<usize> {
    let work = |&(length, entries): &(usize, usize)| Matrix::work(length, entries) as u128;
    let (total, parts) = (blocks.iter().map(work).sum::<u128>(), parts as u128);
    let (mut cuts, mut first, mut done) = (vec![0], 0, 0);
    for block in blocks {
        let wanted = |cuts: &[usize]| total * cuts.len() as u128 / parts;
        while wanted(&cuts) < done + work(block) {
            let within = (wanted(&cuts) - done) * block.0 as u128;
            cuts.push(first + ((within + work(block) / 2) / work(block)) as usize);
        }
        (first, done) = (first + block.0, done + work(block));
    }
    cuts.resize(parts as usize + 1, first);
    cuts
}

/// Turns the whole model's inner indices into this rank's, and tells each owner which it reads.
pub(super) fn renumber(
    ranks: &Ranks,
    mut matrices: Vec<&mut Matrix>,
    cuts: &[usize],
    stop: &Stop,
) -> Result<Route> {
    let own = cuts[ranks.own()] as u32..cuts[ranks.own() + 1] as u32;
    // A bit for each index of the whole model, which spares a sort of the entries.
    let mut words = vec![0_u64; cuts[ranks.count()].div_ceil(64)];
    ranks.agree(
        matrices.iter().flat_map(|matrix| matrix.indices.chunks(ENTRIES_A_POLL)).try_for_each(
            |indices| {
                let ghosts = indices.iter().filter(|index| !own.contains(index));
                ghosts.for_each(|&index| words[index as usize / 64] |= 1 << (index % 64));
                stop.check()
            },
        ),
    )?;
    let (mut ghosts, mut before) = (Vec::new(), Vec::with_capacity(words.len()));
    for (mut word, first) in words.iter().copied().zip((0_u32..).step_by(64)) {
        before.push((own.len() + ghosts.len()) as u32);
        while word != 0 {
            ghosts.push(first + word.trailing_zeros());
            word &= word - 1;
        }
    }
    ranks.agree(
        matrices
            .iter_mut()
            .flat_map(|matrix| matrix.indices.chunks_mut(ENTRIES_A_POLL))
            .try_for_each(|indices| {
                for index in indices {
                    let (word, below) = (*index as usize / 64, (1 << (*index % 64)) - 1);
                    *index = match own.contains(index) {
                        true => *index - own.start,
                        false => before[word] + (words[word] & below).count_ones(),
                    };
                }
                stop.check()
            }),
    )?;
    matrices.into_iter().for_each(|matrix| matrix.inner_dim = own.len() + ghosts.len());
    let ghosts_before = |cut: usize| ghosts.partition_point(|&ghost| (ghost as usize) < cut) as u32;
    let ghost_counts: Vec<u32> =
        cuts.windows(2).map(|run| ghosts_before(run[1]) - ghosts_before(run[0])).collect();
    let asked = ranks.trade(&pieces(&ghosts, &ghost_counts));
    let (sent_counts, mut sent) = (asked.iter().map(|list| list.len() as u32), asked.concat());
    sent.iter_mut().for_each(|index| *index -= own.start);
    Ok(Route { sent, sent_counts: sent_counts.collect(), ghost_counts })
}

/// This rank's columns, with the whole model's rows in increasing order. `transposed` has the
/// entries of this rank's rows, by its own columns and then by its ghosts.
fn collect_columns(
    ranks: &Ranks,
    transposed: Matrix,
    route: &Route,
    row_cuts: &[usize],
    stop: &Stop,
) -> Result<Matrix> {
    let Matrix { starts, indices, values, .. } = transposed;
    let own = starts.len() - 1 - route.ghosts();
    let mut next = own;
    let run_of = |(rank, &count): (usize, &u32)| {
        next += count as usize;
        if rank == ranks.own() { 0..own } else { next - count as usize..next }
    };
    let runs: Vec<Range<usize>> = route.ghost_counts.iter().enumerate().map(run_of).collect();
    let spans: Vec<_> = runs.iter().map(|run| starts[run.start]..starts[run.end]).collect();
    let lengths: Vec<u32> = starts.windows(2).map(|span| (span[1] - span[0]) as u32).collect();
    drop(starts);
    let lengths = traded(ranks, lengths, &runs);
    ranks.agree(stop.check())?;
    let indices = traded(ranks, indices, &spans);
    ranks.agree(stop.check())?;
    let values = traded(ranks, values, &spans);

    let read = pieces(&route.sent, &route.sent_counts);
    let column = |rank: usize, at: usize| read[rank].get(at).map_or(at, |&column| column as usize);
    // Each column's start moves to its end as it is filled, which is the next one's start.
    let mut starts = vec![0; own + 2];
    for (rank, lengths) in lengths.iter().enumerate() {
        (0..).zip(lengths).for_each(|(at, &n)| starts[column(rank, at) + 2] += n as usize);
    }
    (2..starts.len()).for_each(|column| starts[column] += starts[column - 1]);
    let (entries, inner_dim) = (starts[own + 1], row_cuts[row_cuts.len() - 1]);
    let mut columns =
        Matrix { starts, indices: vec![0; entries], values: vec![0.0; entries], inner_dim };
    let mut arrivals = lengths.into_iter().zip(indices).zip(values).enumerate();
    ranks.agree(arrivals.try_for_each(|(rank, ((lengths, indices), values))| {
        let mut entries = indices.into_iter().zip(values);
        for (at, length) in lengths.into_iter().enumerate() {
            stop.poll(at)?;
            let place = &mut columns.starts[column(rank, at) + 1];
            for (row, value) in entries.by_ref().take(length as usize) {
                columns.indices[*place] = row_cuts[rank] as u32 + row;
                columns.values[*place] = value;
                *place += 1;
            }
        }
        Ok(())
    }))?;
    columns.starts.pop();
    Ok(columns)
}

/// Sends each rank its range of `all`, which is then freed.
fn traded<T: bytemuck::Pod>(ranks: &Ranks, all: Vec<T>, ranges: &[Range<usize>]) -> Vec<Vec<T>> {
    ranks.trade(&ranges.iter().map(|range| &all[range.clone()]).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::even_cuts;

    #[test]
    fn cuts_even_out_the_work_within_and_across_blocks() {
        assert_eq!(even_cuts(&[(100, 300)], 4), [0, 25, 50, 75, 100]);
        assert_eq!(even_cuts(&[(10, 360), (0, 0), (100, 0)], 4), [0, 5, 10, 60, 110]);
        assert_eq!(even_cuts(&[(1, 9)], 3), [0, 0, 1, 1]);
        assert_eq!(even_cuts(&[], 2), [0, 0, 0]);
    }
}
