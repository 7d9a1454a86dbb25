//! An order of a sharded model's columns in which those that share rows are near each other.
//!
//! A search across ranks would take a round of messages for each of its levels. So the columns first
//! gather in small *clusters*, which grow from seeds that start at random times (Miller, Peng and Xu,
//! arXiv 1307.3692). Rank 0 then searches the far smaller graph of those.

use hashbrown::{HashMap, HashSet};

use super::order::{breadth_first, longest_neighbourly};
use super::{runs, work};
use crate::Result;
use crate::method::Operator;
use crate::model::{Axis, Matrix, Share};
use crate::support::ranks::Ranks;
use crate::support::stop::Stop;

/// The first round starts this many seeds for each part, so that no cluster is much of one.
const FIRST_SEEDS: f64 = 256.0;
/// Each round makes a column this many times likelier to start one, so there are about 20 rounds.
const SEED_GROWTH: f64 = 1.5;
/// The label of what is in no cluster yet, and that of a dense row or column, which joins nothing.
const FREE: u32 = u32::MAX;
const DENSE: u32 = FREE - 1;

/// The part of each of this rank's columns, when such an order is cut into runs of equal work.
pub(super) fn owners(
    operator: &Operator,
    share: &Share,
    parts: usize,
    stop: &Stop,
) -> Result<Vec<u32>> {
    let (ranks, columns) = (&share.ranks, &*operator.by_column);
    let [mut labels, of_rows] = grown(operator, share, parts, stop)?;
    let (of_rows, mut links, mut weights) =
        (share.with_ghosts(Axis::Row, &of_rows), HashSet::new(), HashMap::new());
    for ((column, label), number) in
        labels.iter_mut().enumerate().zip(share.count_through(columns.outer_dim()))
    {
        if *label == DENSE {
            *label = number;
        } else {
            let others = columns
                .outer(column)
                .map(|(row, _)| of_rows[row])
                .filter(|&other| other < DENSE && other != *label);
            links.extend(others.map(|other| [other.min(*label), other.max(*label)]));
        }
        *weights.entry(*label).or_insert(0) += work(columns, column);
    }
    let weights =
        Vec::from_iter(weights.into_iter().map(|(label, weight)| [label as usize, weight]));
    let (links, asked) =
        (on_rank_0(ranks, Vec::from_iter(links)).concat(), on_rank_0(ranks, weights.clone()));

    let mut clusters = Vec::from_iter(asked.iter().flatten().map(|&[label, _]| label as u32));
    clusters.sort_unstable();
    clusters.dedup();
    let place = |label: u32| clusters.partition_point(|&other| other < label);
    let mut totals = vec![0; clusters.len()];
    asked.iter().flatten().for_each(|&[label, weight]| totals[place(label as u32)] += weight);
    let (mut graph, mut links) = (Matrix::new(clusters.len()), links);
    links.sort_unstable();
    links.dedup();
    links.into_iter().for_each(|link| graph.push_outer(link.map(|label| (place(label), 1.0))));
    let graph = Operator { by_column: graph.transposed().into(), by_row: graph.into() };
    let found = runs(
        ranks.agree(breadth_first(&graph, stop))?,
        |cluster| totals[cluster],
        parts,
        &Ranks::default(),
    );

    let answer = |list: &Vec<[usize; 2]>| {
        list.iter().map(|&[label, _]| found[place(label as u32)]).collect()
    };
    let answers = ranks.trade_lists(asked.iter().map(answer).collect()).concat();
    let owners: HashMap<_, _> =
        weights.iter().map(|&[label, _]| label as u32).zip(answers).collect();
    Ok(labels.iter().map(|label| owners[label]).collect())
}

/// Each rank's list there, and empty ones elsewhere.
fn on_rank_0<T: bytemuck::Pod>(ranks: &Ranks, own: Vec<T>) -> Vec<Vec<T>> {
    let mut lists = vec![Vec::new(); ranks.count()];
    lists[0] = own;
    ranks.trade_lists(lists)
}

/// The cluster of each column and each row, which is named by the column that began it.
fn grown(operator: &Operator, share: &Share, parts: usize, stop: &Stop) -> Result<[Vec<u32>; 2]> {
    let (ranks, count) = (&share.ranks, operator.by_column.outer_dim());
    let mut labels = Axis::BOTH.map(|axis| {
        let matrix = operator.stored_by(axis);
        let longest = longest_neighbourly(matrix, ranks);
        Vec::from_iter(
            (0..matrix.outer_dim())
                .map(|at| if matrix.span(at).len() > longest { DENSE } else { FREE }),
        )
    });
    let (first, mut random) =
        (share.count_through(count).start, fastrand::Rng::with_seed(ranks.own() as u64));
    let mut chance = FIRST_SEEDS * parts as f64 / ranks.sum(count).max(1) as f64;
    loop {
        let free = (first..).zip(&mut labels[0]).filter(|(_, label)| **label == FREE);
        free.filter(|_| random.f64() < chance).for_each(|(number, label)| *label = number);
        chance *= SEED_GROWTH;
        for axis in [Axis::Row, Axis::Column] {
            let across =
                share.with_ghosts(axis.other(), &labels[axis.other() as usize]).into_owned();
            for (outer, label) in
                labels[axis as usize].iter_mut().enumerate().filter(|(_, label)| **label == FREE)
            {
                let mut near =
                    operator.stored_by(axis).outer(outer).map(|(inner, _)| across[inner]);
                *label = near.find(|&label| label < DENSE).unwrap_or(FREE);
            }
            // The rows have joined the last columns too.
            if axis == Axis::Row && ranks.all(!labels[0].contains(&FREE)) {
                return Ok(labels);
            }
        }
        ranks.agree(stop.check())?;
    }
}
