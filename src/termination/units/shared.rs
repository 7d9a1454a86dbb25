//! The blocks of a sharded model, which may span several ranks.

use super::{Block, Extent, Place};
use crate::model::{Axis, Matrix, Share};

/// Joins this rank's blocks that are connected through other ranks, given the block of each row,
/// ghosts included, and of each column. It returns the new count, and the label that all ranks have
/// for each of the first blocks. The rest are empty columns, which no other rank knows.
pub(super) fn join_blocks(
    share: &Share,
    (rows, columns): (&mut [u32], &mut [u32]),
    count: usize,
) -> (usize, Vec<u32>) {
    let Some(own) = share.by_row().map(|rows| rows.outer_dim()) else { return (count, Vec::new()) };
    let with_rows = rows.iter().max().map_or(0, |&last| last as usize + 1);
    let least_in_blocks = |own_rows: &[u32]| {
        let mut least = vec![u32::MAX; with_rows];
        for (&block, &label) in rows.iter().zip(&*share.with_ghosts(Axis::Row, own_rows)) {
            least[block as usize] = label.min(least[block as usize]);
        }
        least
    };
    let mut labels = least_in_blocks(&share.count_through(own).map(scrambled).collect::<Vec<_>>());
    // In each round, all blocks with one label take the least that any of them touches.
    loop {
        let of_rows = rows.iter().map(|&block| labels[block as usize]).collect();
        let mut least = least_in_blocks(&share.fold_ghosts(Axis::Row, of_rows, u32::min));
        if share.ranks.all(least == labels) {
            break;
        }
        share.ranks.merge_by_key(&labels, &mut least, u32::min);
        labels = least;
    }
    let mut distinct = labels.clone();
    distinct.sort_unstable();
    distinct.dedup();
    let joined = with_rows - distinct.len();
    for block in rows.iter_mut().chain(columns) {
        *block = match labels.get(*block as usize) {
            Some(label) => distinct.partition_point(|other| other < label) as u32,
            None => *block - joined as u32,
        };
    }
    (count - joined, distinct)
}

/// Labels all `count` blocks, such that those which Q couples on any rank have the same label.
pub(super) fn label_coupled(
    share: &Share,
    hessian: &Matrix,
    columns: &[Place],
    labels: &mut Vec<u32>,
    count: usize,
) {
    let rows = share.ranks.sum(share.by_row().map_or(0, |rows| rows.outer_dim())) as u32;
    labels.extend(share.count_through(count - labels.len()).map(|number| scrambled(rows + number)));
    loop {
        let own = Vec::from_iter(columns.iter().map(|place| labels[place.block as usize]));
        let (all, mut least) = (share.with_ghosts(Axis::Column, &own), labels.clone());
        for (other, column, _) in hessian.entries() {
            let least = &mut least[columns[column].block as usize];
            *least = all[other].min(*least);
        }
        if share.ranks.all(least == *labels) {
            return;
        }
        share.ranks.merge_by_key(labels, &mut least, u32::min);
        *labels = least;
    }
}

/// A one-to-one mix. With labels in order, a chain would take a round for each of its links.
fn scrambled(row: u32) -> u32 {
    let mixed = row.wrapping_mul(0x9e37_79b1);
    (mixed ^ (mixed >> 15)).wrapping_mul(0x85eb_ca6b)
}

/// Gives each block that has a label the extremes of all its parts.
pub(super) fn merge_blocks(share: &Share, labels: &[u32], blocks: &mut [Block]) {
    // Each number is merged as a minimum, which ignores the NaN that stands for none.
    let numbers = |block: &Block| {
        let [bounds, costs, curvatures] = [block.bounds, block.costs, block.curvatures]
            .map(|extent| extent.0.map_or([f64::NAN; 2], |(least, most)| [least, -most]));
        let factors = [block.least_row_factor, block.least_column_factor];
        [bounds, costs, curvatures, factors.map(|factor| factor.map_or(f64::NAN, f64::from))]
    };
    let mut all: Vec<[[f64; 2]; 4]> = blocks[..labels.len()].iter().map(numbers).collect();
    share.ranks.merge_by_key(labels, &mut all, |a, b| {
        std::array::from_fn(|pair| [0, 1].map(|end| a[pair][end].min(b[pair][end])))
    });
    for (block, [bounds, costs, curvatures, factors]) in blocks.iter_mut().zip(all) {
        [block.bounds, block.costs, block.curvatures] = [bounds, costs, curvatures]
            .map(|[least, minus_most]| Extent((!least.is_nan()).then_some((least, -minus_most))));
        [block.least_row_factor, block.least_column_factor] =
            factors.map(|factor| (!factor.is_nan()).then_some(factor as f32));
    }
}
