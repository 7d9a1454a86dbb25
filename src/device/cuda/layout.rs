//! Which threads multiply which rows, or which columns, of a matrix. As in sprs, an *outer vector*
//! is a row of a matrix stored by row, and a column of one stored by column.
//!
//! They are sorted by class of length and then, within windows, by length, so that neighbours stay
//! near each other. The place of one in that order is its *position*.
//!
//! Each warp has one *slice*: 32 short outer vectors, a few longer
//! ones, or a share of a long one. A slice is stored as *steps* of 32 entries, one for each lane, so
//! every read of the matrix is coalesced and aligned. An outer vector too long for a block is *split*
//! into pieces, each of which has a block.

use std::sync::atomic::{AtomicU32, Ordering};

use super::arguments::{BLOCK, IS_PIECE, Slice, WARP, WARPS, resident_warps};
use crate::support::pool::WorkerPool;

/// The choices for the most entries that a thread takes. Fewer than 4 save no trip to memory.
/// Sharing a short row or column costs shuffles and padding, which a large matrix does not repay.
pub(super) const THREAD_ENTRIES: [usize; 3] = [16, 8, 4];
/// The entries that a thread has in flight together.
const UNROLLED: usize = 4;
/// The trips that joining pieces adds: their list, the count of arrivals, two fences and the sums.
pub(super) const JOINING_TRIPS: u32 = 5;
/// A block's threads take this many more entries rather than make those trips.
const SPARED_SPLIT: usize = 8;
/// The slices among which lengths are sorted. Padding then adds about 1%. A sort of the whole class
/// scatters neighbours, and on scenario trees few entries then fit in 16 bits.
const WINDOW_SLICES: usize = 64;
/// The share of the sort that one host thread takes at a time. Tests use several on small models.
const OUTERS_A_TASK: usize = if cfg!(test) { 1 << 10 } else { 1 << 16 };
const WARP_BITS: u8 = WARP.ilog2() as u8;
const BLOCK_BITS: u8 = BLOCK.ilog2() as u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// 2^n threads of a block.
    Threads(u8),
    Split,
}

impl Class {
    pub fn of(length: usize, thread_entries: usize) -> Self {
        if length > BLOCK * (thread_entries + SPARED_SPLIT) {
            return Self::Split;
        }
        // This is a shift. It is made for every row and column, several times.
        let threads = (length + thread_entries - 1) >> thread_entries.trailing_zeros();
        Self::Threads(threads.next_power_of_two().min(BLOCK).ilog2() as u8)
    }
}

/// A warp's trips to memory: one for its slice, and two for each group of entries.
pub(super) fn trips(depth: usize) -> u32 {
    1 + (2 * depth.div_ceil(UNROLLED) as u32).max(1)
}

/// The choice that waits least for memory. A matrix that leaves the card half empty is best spread
/// over more threads, and one that fills it many times over makes fewest trips with long walks.
pub(super) fn best_thread_entries<T>(
    starts: &[usize],
    multiprocessors: usize,
    pool: &WorkerPool,
) -> usize {
    let at_once = multiprocessors * resident_warps::<T>() * WARP;
    let waiting = |&thread_entries: &usize| {
        let of_outer = |length: usize| match Class::of(length, thread_entries) {
            Class::Threads(bits) => (1 << bits, trips((length + (1 << bits) - 1) >> bits)),
            Class::Split => (length / thread_entries, trips(thread_entries) + JOINING_TRIPS),
        };
        let add = |a: (usize, u32), b: (usize, u32)| (a.0 + b.0, a.1.max(b.1));
        let shares = pool.map_ranges(starts.len() - 1, |outers| {
            let each = outers.map(|outer| of_outer(starts[outer + 1] - starts[outer]));
            each.map(|(threads, trips)| (threads * trips as usize, trips)).fold((0, 0), add)
        });
        let (total, longest) = shares.into_iter().fold((0, 0), add);
        total.max(longest as usize * at_once)
    };
    // With this many entries, even the longest walks fill the card twice.
    let is_large = starts[starts.len() - 1] > 2 * THREAD_ENTRIES[0] * at_once;
    let choices = THREAD_ENTRIES.into_iter().filter(|_| !is_large);
    choices.min_by_key(waiting).unwrap_or(THREAD_ENTRIES[0])
}

/// A slice, and how many of the entries of each outer vector come before its own.
#[derive(Clone, Copy, Default)]
pub(super) struct Stored {
    pub slice: Slice,
    pub skipped: u32,
}

pub(super) struct SliceLayout {
    pub thread_entries: usize,
    /// The outer vector at each position.
    pub order: Vec<u32>,
    /// The position of each outer vector.
    pub positions: Vec<u32>,
    /// In the order of their entries, and so with the longest last.
    pub stored: Vec<Stored>,
    /// For each of the first blocks, which have pieces: the first block of its outer vector, and
    /// the count of them.
    pub pieces: Vec<[u32; 2]>,
    pub steps: usize,
}

impl SliceLayout {
    /// For outer vectors that begin at `starts`.
    pub fn new(starts: &[usize], thread_entries: usize, pool: &WorkerPool) -> Self {
        let (order, positions) = sort(starts, thread_entries, pool);
        let (stored, pieces) = (Vec::new(), Vec::new());
        let mut layout = Self { thread_entries, order, positions, stored, pieces, steps: 0 };
        let (mut position, mut piece_counts) = (0, Vec::new());
        while position < layout.order.len() {
            position += layout.add_outers(position, starts, &mut piece_counts);
        }
        for count in piece_counts.into_iter().rev() {
            let first = layout.pieces.len();
            layout.pieces.resize(first + count, [first as u32, count as u32]);
        }
        layout
    }

    /// Gives threads to the outer vector at `first` and any that share its warp. It counts them.
    fn add_outers(&mut self, first: usize, starts: &[usize], pieces: &mut Vec<usize>) -> usize {
        let length_of = |&outer: &u32| starts[outer as usize + 1] - starts[outer as usize];
        let (length, thread_entries) = (length_of(&self.order[first]), self.thread_entries);
        let slice = Slice { first: first as u32, outers: 1, ..Slice::default() };
        match Class::of(length, thread_entries) {
            class @ Class::Threads(lane_bits @ ..=WARP_BITS) => {
                // A window is sorted, so the last of a class in the warp also takes the most steps.
                let rest = &self.order[first..];
                let mut alike = &rest[..rest.len().min(WARP >> lane_bits)];
                while Class::of(length_of(&alike[alike.len() - 1]), thread_entries) != class {
                    alike = &alike[..alike.len() - 1];
                }
                let depth = length_of(&alike[alike.len() - 1]).div_ceil(1 << lane_bits) as u16;
                let outers = alike.len() as u8;
                self.store(Slice { depth, outers, lane_bits, ..slice }, 0);
                return outers.into();
            }
            Class::Threads(lane_bits) => {
                self.share_out(Slice { lane_bits, ..slice }, length, 1 << (lane_bits - WARP_BITS));
            }
            Class::Split => {
                let count = length.div_ceil(thread_entries * BLOCK);
                let piece = Slice { lane_bits: BLOCK_BITS, flags: IS_PIECE, ..slice };
                self.share_out(piece, length, count * WARPS);
                pieces.push(count);
            }
        }
        1
    }

    /// Shares one outer vector evenly among several warps.
    fn share_out(&mut self, whole: Slice, length: usize, warps: usize) {
        for warp in 0..warps {
            let [from, to] = [warp, warp + 1].map(|warp| length.div_ceil(WARP) * warp / warps);
            self.store(Slice { depth: (to - from) as u16, ..whole }, from * WARP);
        }
    }

    fn store(&mut self, slice: Slice, skipped: usize) {
        self.stored.push(Stored {
            slice: Slice { start: self.steps as u32, ..slice },
            skipped: skipped as u32,
        });
        self.steps += usize::from(slice.depth);
    }

    /// How many of the stored slices have a warp to themselves. They come first.
    fn lone_slices(&self) -> usize {
        self.stored.partition_point(|stored| stored.slice.lane_bits <= WARP_BITS)
    }

    pub fn block_count(&self) -> u32 {
        let lone = self.lone_slices();
        (lone.div_ceil(WARPS) + (self.stored.len() - lone).div_ceil(WARPS)).max(1) as u32
    }

    /// The slice of each warp of a launch. The longest go first,
    /// so that none is left to finish alone and each group of warps lies within a block.
    pub fn warps(&self) -> Vec<Stored> {
        let mut all = self.stored.iter().copied().rev();
        let mut warps = Vec::from_iter(all.by_ref().take(self.stored.len() - self.lone_slices()));
        // Groups of warps meet at a barrier, which their whole block must reach.
        let idle_group = Slice { lane_bits: WARP_BITS + 1, ..Slice::default() };
        warps.resize(warps.len().next_multiple_of(WARPS), Stored { slice: idle_group, skipped: 0 });
        warps.extend(all);
        warps.resize(self.block_count() as usize * WARPS, Stored::default());
        warps
    }
}

/// The outer vector at each position, and the position of each outer vector.
fn sort(starts: &[usize], thread_entries: usize, pool: &WorkerPool) -> (Vec<u32>, Vec<u32>) {
    const CLASSES: usize = BLOCK_BITS as usize + 2;
    let (count, length) = (starts.len() - 1, |outer: usize| starts[outer + 1] - starts[outer]);
    let rank = |outer| match Class::of(length(outer), thread_entries) {
        Class::Threads(bits) => usize::from(bits),
        Class::Split => CLASSES - 1,
    };
    let of_tasks = pool.map((0..count).step_by(OUTERS_A_TASK), |first| {
        let mut classes: [Vec<u32>; CLASSES] = Default::default();
        let outers = first..count.min(first + OUTERS_A_TASK);
        outers.for_each(|outer| classes[rank(outer)].push(outer as u32));
        classes
    });
    let mut order = Vec::with_capacity(count);
    for class in 0..CLASSES {
        let first = order.len();
        of_tasks.iter().for_each(|classes| order.extend_from_slice(&classes[class]));
        if class <= WARP_BITS.into() {
            pool.for_each(order[first..].chunks_mut((WINDOW_SLICES * WARP) >> class), |window| {
                window.sort_by_key(|&outer| length(outer as usize).div_ceil(1 << class));
            });
        }
    }
    let positions = Vec::from_iter((0..count).map(|_| AtomicU32::new(0)));
    pool.map_ranges(count, |range| {
        range.for_each(|at| positions[order[at] as usize].store(at as u32, Ordering::Relaxed));
    });
    (order, positions.into_iter().map(AtomicU32::into_inner).collect())
}
