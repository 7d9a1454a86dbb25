//! An order of the blocks in which rows that read the same part of a large vector are neighbours.
//!
//! Many models have parts of their own and, elsewhere, longer rows that link the parts. In the model's
//! order a pass reads the vector from memory once for each kind. So the blocks of the parts are moved
//! beside the linking rows that share their columns. Columns are treated in the same way.

use std::ops::Range;

use super::lanes::LANES;
use super::placement::{LONG_OUTER, Placement, Shape};
use crate::model::Matrix;

/// The blocks that move together. On a flow model of 20 million entries, 4 to 16 took 10 to 15% off
/// the row pass, and 32 took 5%. Moving single blocks made the whole iteration slower.
const BLOCKS_A_MOVE: usize = 8;
/// A linking row is at least this many times as long as the rows that it links.
const LINK_RATIO: usize = 2;
/// The operands in a page of f32, which is about the stretch that a block reads in one place.
const PAGE: usize = 1024;
/// A page is taken to stay in the last-level cache while this many blocks are read: a few megabytes.
const BLOCKS_CACHED: usize = 512;
/// A new order must leave at most this share of the misses, to repay scattering the rows.
const MOST_MISSES_LEFT: f64 = 0.75;

type Blocks<'a> = &'a [(Range<usize>, Shape)];

/// Reorders the blocks of `placement`, which is that of `matrix`, if that saves reading from memory.
pub(super) fn move_beside_links(placement: &mut Placement, matrix: &Matrix, transpose: &Matrix) {
    let length = |outer: u32| matrix.span(outer as usize).len();
    let destination = |blocks: &Blocks| {
        let own = placement.outers[blocks[blocks.len() / 2].0.start * LANES];
        let inner = matrix.indices[matrix.starts[own as usize]] as usize;
        // A ghost's entries are on another rank.
        let span = if inner < transpose.outer_dim() { transpose.span(inner) } else { 0..0 };
        let sharing = transpose.indices[span].iter().copied().take(LONG_OUTER);
        let link = sharing
            .filter(|&outer| (outer as usize) < matrix.outer_dim())
            .filter(|&outer| length(outer) >= LINK_RATIO * length(own))
            .max_by_key(|&outer| length(outer));
        placement.positions[link.unwrap_or(own) as usize]
    };
    let misses = |order: &[Blocks]| {
        let (mut cached_until, mut misses) = (vec![0; matrix.inner_dim.div_ceil(PAGE)], 0.0);
        for (time, (groups, _)) in order.iter().copied().flatten().enumerate() {
            // A block's first outer vector stands for all.
            for (index, _) in matrix.outer(placement.outers[groups.start * LANES] as usize) {
                let until = &mut cached_until[index / PAGE];
                misses += f64::from(*until <= time);
                *until = time + BLOCKS_CACHED;
            }
        }
        misses
    };
    let (filled, empty) = placement.blocks.split_at(placement.first_empty_block);
    let mut order: Vec<Blocks> = filled.chunks(BLOCKS_A_MOVE).collect();
    let before = misses(&order);
    order.sort_by_cached_key(destination);
    if misses(&order) < MOST_MISSES_LEFT * before {
        let blocks: Vec<_> = order.into_iter().flatten().chain(empty).cloned().collect();
        placement.rearrange(&blocks);
    }
}
