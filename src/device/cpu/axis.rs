//! All that the device holds for its columns, or for its rows.

use std::ops::Range;

use super::constants::{Constants, EpochConstants};
use super::entries::Entries;
use super::format::WIDEST_WINDOW;
use super::lanes::{Group, LANES, SharedVector};
use super::layout::{Block, Layout, divide};
use super::placement::{PADDING, Placement};
use super::product::multiply;
use super::segments::Segments;
use super::simd::Simd;
use crate::device::real::Real;
use crate::support::pool::WorkerPool;
use crate::support::prefetch::prefetch_ahead;

/// How many groups before its turn a group's values are fetched: a few memory latencies. On large
/// models this was a tenth quicker than 4, and 64 was no quicker.
const GROUPS_AHEAD: usize = 16;

/// One group's share of each of an [`AxisState`]'s vectors.
pub(super) struct GroupVectors<'a, T> {
    pub constants: EpochConstants<&'a Group<T>>,
    pub iterate: &'a mut Group<T>,
    /// Present if this iteration has a weight in it.
    pub candidate: Option<&'a mut Group<T>>,
    /// Present if the scheme needs it.
    pub extra: Option<&'a mut Group<T>>,
    /// Present if the axis has curvature.
    pub damping: Option<&'a Group<T>>,
}

impl<T> GroupVectors<'_, T> {
    #[inline(always)]
    fn prefetch_later(&self) {
        self.damping.inspect(|damping| prefetch_ahead(*damping, GROUPS_AHEAD));
        self.constants.map(|constant| prefetch_ahead(*constant, GROUPS_AHEAD));
        prefetch_ahead(self.iterate, GROUPS_AHEAD);
        self.candidate.as_deref().inspect(|candidate| prefetch_ahead(*candidate, GROUPS_AHEAD));
    }
}

/// One of the vectors of an [`AxisState`] that the other axis multiplies.
#[derive(Clone, Copy)]
pub(super) enum Vector {
    Iterate,
    Candidate,
    Extra,
}

pub(super) struct AxisState<T> {
    pub placement: Placement,
    pub blocks: Vec<Block>,
    pub entries: Entries<T>,
    /// The ranges of blocks that threads take one at a time.
    pub pieces: Vec<Range<usize>>,
    /// The blocks without entries in which something moves in this epoch. Most of a reduced problem
    /// may be rows that have lost all their columns, and an iteration passes over those.
    pub moving_empty_blocks: Vec<usize>,
    pub constants: Constants<T>,
    /// dx, or dy.
    pub iterate: SharedVector<T>,
    /// cx, or cy.
    pub candidate: SharedVector<T>,
    /// 2 x_bar - dx, or the last y_bar - dy. It is empty if the scheme needs neither.
    pub extra: SharedVector<T>,
    /// q, which only a check reads. It is empty if the axis has no curvature.
    pub curvature: Vec<Group<T>>,
    /// 1 / (1 + sigma tau q), or 1 / (1 + omega q / sigma). It is empty likewise.
    pub damping: Vec<Group<T>>,
    pub ghosts: usize,
    /// The other axis's segments, if it is cut. They multiply this axis's vectors.
    pub segments_across: Option<Segments<T>>,
}

impl<T: Real> AxisState<T> {
    /// `has_extra` says whether the scheme needs that vector.
    pub fn new(
        (placement, layout): (Placement, Layout<T>),
        (ghosts, segments_across): (usize, Option<Segments<T>>),
        has_extra: bool,
        pool: &WorkerPool,
    ) -> Self {
        let Layout { blocks, entries } = layout;
        let groups = placement.groups();
        let end = match &segments_across {
            Some(segments) => segments.groups.end,
            None => groups + ghosts.div_ceil(LANES),
        };
        // A window may begin at the last operand.
        let padded = end + WIDEST_WINDOW / LANES;
        Self {
            pieces: vec![0..blocks.len(); 1],
            moving_empty_blocks: Vec::new(),
            constants: Constants::new(groups, blocks.len(), pool),
            iterate: SharedVector::zeros(padded, pool),
            candidate: SharedVector::zeros(padded, pool),
            extra: SharedVector::zeros(if has_extra { padded } else { 0 }, pool),
            curvature: Vec::new(),
            damping: Vec::new(),
            placement,
            blocks,
            entries,
            ghosts,
            segments_across,
        }
    }

    pub fn vector(&self, which: Vector) -> &SharedVector<T> {
        match which {
            Vector::Iterate => &self.iterate,
            Vector::Candidate => &self.candidate,
            Vector::Extra => &self.extra,
        }
    }

    pub fn values_mut(&mut self, which: Vector) -> (&mut [T], &Placement) {
        let vector = match which {
            Vector::Iterate => &mut self.iterate,
            Vector::Candidate => &mut self.candidate,
            Vector::Extra => &mut self.extra,
        };
        (vector.values_mut(), &self.placement)
    }

    pub fn cost(&self) -> usize {
        let segments = self.segments_across.iter().flat_map(|segments| &segments.layout.blocks);
        let own = &self.blocks[..self.placement.first_empty_block];
        own.iter().chain(segments).map(|block| block.cost).sum()
    }

    /// Cuts the blocks into `count` pieces of about equal cost.
    pub fn divide(&mut self, count: usize) {
        self.pieces = divide(&self.blocks[..self.placement.first_empty_block], count);
        self.pieces[count - 1].end = self.blocks.len();
        if let Some(segments) = &mut self.segments_across {
            segments.pieces = divide(&segments.layout.blocks, count);
        }
    }

    /// The blocks of a piece that an iteration must update.
    pub fn moving_blocks(&self, piece: usize) -> impl Iterator<Item = Range<usize>> {
        let (Range { start, end }, empty) =
            (self.pieces[piece].clone(), self.placement.first_empty_block);
        let is_last = piece + 1 == self.pieces.len();
        let moving = if is_last { &self.moving_empty_blocks[..] } else { &[] };
        std::iter::once(start..end.min(empty)).chain(moving.iter().map(|&block| block..block + 1))
    }

    /// Finds the blocks without entries that have a non-zero `first_move(lower, upper, shift)`.
    pub fn find_moving_empty_blocks(&mut self, first_move: impl Fn(T, T, T) -> T) {
        let moves = |group: usize| {
            let EpochConstants { lower, upper, shift, .. } = self.constants.group(group);
            let moves =
                |lane: usize| first_move(lower.0[lane], upper.0[lane], shift.0[lane]) != T::ZERO;
            (0..LANES).fold(false, |any, lane| any | moves(lane))
        };
        self.moving_empty_blocks = (self.placement.first_empty_block..self.blocks.len())
            .filter(|&block| self.blocks[block].groups.clone().any(moves))
            .collect();
    }

    /// Sets the curvature for an epoch in which `step` gives each row's or column's step.
    pub fn set_curvature(
        &mut self,
        pool: &WorkerPool,
        curvature: Option<&[f64]>,
        step: impl Fn(usize) -> f64 + Sync,
    ) {
        let groups = curvature.map_or(0, |_| self.placement.groups());
        self.curvature.resize(groups, Group::ZERO);
        self.damping.resize(groups, Group::ZERO);
        let Some(q) = curvature else { return };
        self.placement.fill(pool, &mut self.curvature, |group, lane, outer| {
            group.0[lane] = T::narrow(q[outer]);
        });
        self.placement.fill(pool, &mut self.damping, |group, lane, outer| {
            group.0[lane] = T::narrow(1.0 / (1.0 + step(outer) * q[outer]));
        });
    }

    /// Whether an update needs only the constants, the iterate and the candidate.
    pub fn is_plain(&self) -> bool {
        self.extra.is_empty() && self.damping.is_empty()
    }

    /// Multiplies `blocks` by `vector`, and hands `update` each group with its product. `PLAIN`
    /// leaves out the optional vectors.
    ///
    /// # Safety
    /// The processor must have the instruction set of `V`, and nothing else may read or write the
    /// groups of these blocks meanwhile.
    #[inline(always)]
    pub unsafe fn sweep<V: Simd<T>, const PREFETCH: bool, const PLAIN: bool>(
        &self,
        blocks: Range<usize>,
        vector: &[T],
        has_weight: bool,
        update: impl Fn(GroupVectors<T>, Group<T>),
    ) {
        let (numbers, blocks) = (blocks.clone(), &self.blocks[blocks]);
        let (Some(first), Some(last)) = (blocks.first(), blocks.last()) else { return };
        let groups = first.groups.start..last.groups.end;
        // SAFETY: the caller has these groups to itself.
        let part = |vector| unsafe { SharedVector::part(vector, groups.clone()) };
        let (iterate, candidate) = (part(&self.iterate), part(&self.candidate));
        let extras = if PLAIN || self.extra.is_empty() { &mut [] } else { part(&self.extra) };
        let dampings = self.damping.get(groups.clone()).filter(|_| !PLAIN).unwrap_or_default();
        let mut group = 0;
        for (number, block) in numbers.zip(blocks) {
            let (streams, first) = (self.constants.streams(number, block.groups.clone()), group);
            if PREFETCH {
                prefetch_ahead(block, 2);
            }
            // SAFETY: the caller vouches for the instruction set, and the block is one of ours.
            // There is one product for each of its groups, and the blocks' groups follow each other.
            unsafe {
                multiply::<T, V, PREFETCH>(
                    &self.entries,
                    block,
                    vector,
                    #[inline(always)]
                    |product| {
                        let vectors = GroupVectors {
                            constants: streams
                                .map(|own| &*own.first.add((group - first) * own.stride)),
                            iterate: iterate.get_unchecked_mut(group),
                            candidate: has_weight.then_some(candidate.get_unchecked_mut(group)),
                            extra: extras.get_mut(group),
                            damping: dampings.get(group),
                        };
                        group += 1;
                        if PREFETCH {
                            vectors.prefetch_later();
                        }
                        update(vectors, product);
                    },
                );
            }
        }
    }
}

impl Placement {
    /// Calls `set(group, lane, outer)` for each row or column, in parallel.
    pub fn fill<G: Send>(
        &self,
        pool: &WorkerPool,
        groups: &mut [G],
        set: impl Fn(&mut G, usize, usize) + Sync,
    ) {
        const GROUPS_A_PIECE: usize = 256;
        let pieces =
            groups.chunks_mut(GROUPS_A_PIECE).zip(self.outers.chunks(GROUPS_A_PIECE * LANES));
        pool.for_each(pieces, |(groups, outers)| {
            for (group, outers) in groups.iter_mut().zip(outers.chunks(LANES)) {
                for (lane, &outer) in
                    outers.iter().enumerate().filter(|(_, outer)| **outer != PADDING)
                {
                    set(group, lane, outer as usize);
                }
            }
        });
    }
}
