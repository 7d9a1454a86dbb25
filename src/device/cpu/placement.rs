//! The order in which the CPU keeps the rows or the columns, and their division into blocks.

use std::ops::Range;

use super::lanes::LANES;
use super::outers::Outers;

/// From this length a row or column fills its own steps with little padding.
pub(super) const LONG_OUTER: usize = 64;
/// Sorting by length stays among this many neighbours, which keeps the model's own locality.
const SORTING_WINDOW: usize = 4096;
/// The most groups in a block. A smaller one more often has narrow indices and few values.
pub(super) const BLOCK_GROUPS: usize = 16;
/// A block ends once it has this many entries, so that threads can be balanced.
const BLOCK_ENTRIES: usize = 2048;
/// Marks a position that only pads a group.
pub(super) const PADDING: u32 = u32::MAX;

/// How a block's outer vectors are made into runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// Each slice is a run.
    Slices,
    /// Each long outer vector is a run.
    Long,
}

/// Where each outer vector lives. It depends on the matrix alone, never on the number of threads.
pub(super) struct Placement {
    /// The outer vector at each position.
    pub outers: Vec<u32>,
    /// The position of each outer vector.
    pub positions: Vec<u32>,
    /// The groups of each block, and its shape.
    pub blocks: Vec<(Range<usize>, Shape)>,
    /// The blocks from this one on hold the outer vectors that have no entries.
    pub first_empty_block: usize,
}

impl Placement {
    pub fn new(matrix: Outers) -> Self {
        let length = |outer: u32| matrix.length(outer);
        let count = matrix.count();
        let mut placement = Self {
            outers: Vec::with_capacity(count + count / LANES),
            positions: vec![0; count],
            blocks: Vec::new(),
            first_empty_block: 0,
        };
        let mut by_length: [Vec<u32>; LONG_OUTER + 1] = std::array::from_fn(|_| Vec::new());
        let (mut waiting, mut short) = (0, Vec::new());
        for outer in 0..count as u32 {
            by_length[length(outer).min(LONG_OUTER)].push(outer);
            waiting += usize::from(length(outer) > 0);
            if waiting < SORTING_WINDOW && outer as usize + 1 < count {
                continue;
            }
            let (strided, single) = split_strided(matrix, &by_length[LONG_OUTER]);
            by_length[LONG_OUTER].clear();
            by_length[1..].iter_mut().rev().for_each(|alike| short.append(alike));
            placement.add_blocks(&single, Shape::Long, length);
            for alike in strided.chunk_by(|&left, &right| length(left) == length(right)) {
                placement.add_blocks(alike, Shape::Slices, length);
            }
            placement.add_blocks(&short, Shape::Slices, length);
            short.clear();
            waiting = 0;
        }
        placement.first_empty_block = placement.blocks.len();
        placement.add_blocks(&by_length[0], Shape::Slices, length);
        placement
    }

    /// Cuts `outers` into blocks of one shape.
    fn add_blocks(&mut self, mut outers: &[u32], shape: Shape, length: impl Fn(u32) -> usize) {
        let unit = if shape == Shape::Long { 1 } else { LANES };
        while !outers.is_empty() {
            let (mut count, mut entries) = (0, 0);
            // Long ones pad their group, so a block takes several even if they are very long.
            while count < outers.len().min(BLOCK_GROUPS * LANES)
                && (entries < BLOCK_ENTRIES || count < 2)
            {
                let end = outers.len().min(count + unit);
                entries += outers[count..end].iter().map(|&outer| length(outer)).sum::<usize>();
                count = end;
            }
            let first = self.groups();
            for &outer in &outers[..count] {
                self.positions[outer as usize] = self.outers.len() as u32;
                self.outers.push(outer);
            }
            self.outers.resize(self.outers.len().next_multiple_of(LANES), PADDING);
            self.blocks.push((first..self.groups(), shape));
            outers = &outers[count..];
        }
    }

    /// Moves the blocks into this order. Those without entries must stay last.
    pub fn rearrange(&mut self, order: &[(Range<usize>, Shape)]) {
        let mut outers = Vec::with_capacity(self.outers.len());
        for (block, (groups, shape)) in self.blocks.iter_mut().zip(order) {
            let first = outers.len() / LANES;
            outers.extend(&self.outers[groups.start * LANES..groups.end * LANES]);
            *block = (first..first + groups.len(), *shape);
        }
        for (position, &outer) in (0..).zip(&outers).filter(|(_, outer)| **outer != PADDING) {
            self.positions[outer as usize] = position;
        }
        self.outers = outers;
    }

    pub fn groups(&self) -> usize {
        self.outers.len() / LANES
    }

    /// Where a product finds `index`. Ghosts follow the owned groups, in their own order.
    #[inline]
    pub fn locate(&self, index: u32) -> u32 {
        let ghost = || index - self.positions.len() as u32 + self.outers.len() as u32;
        self.positions.get(index as usize).copied().unwrap_or_else(ghost)
    }
}

/// Finds slices of long outer vectors that stride through the operands side by side, as a transport
/// model's demand rows do. Stored singly, each would use one value of every cache line that it reads.
fn split_strided(matrix: Outers, mut long: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let indices = |outer: u32| matrix.indices(outer);
    let stride_together = |pair: &[u32]| {
        let (left, right) = (indices(pair[0]), indices(pair[1]));
        let is_beside = |quarter: usize| {
            let k = quarter * left.len() / 4;
            left[k].abs_diff(right[k]) <= 2 && left[k].abs_diff(left[k + 1]) >= LANES as u32
        };
        left.len() == right.len() && (1..4).all(is_beside)
    };
    let (mut strided, mut single) = (Vec::new(), Vec::new());
    while let [outer, rest @ ..] = long {
        if let Some((slice, after)) = long.split_at_checked(LANES)
            && slice.windows(2).all(stride_together)
        {
            strided.extend(slice);
            long = after;
        } else {
            single.push(*outer);
            long = rest;
        }
    }
    (strided, single)
}
