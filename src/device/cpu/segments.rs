//! Long rows, cut into segments so that an iteration reads a large vector in order.
//!
//! A row that ranges over a vector too large for the caches finds none of its operands there. So it is
//! cut where the *tiles* of that vector meet, and a pass of its own multiplies all segments, tile by
//! tile. Their products are stored at the vector's end, after the ghosts, and the row is left with an
//! entry of 1 for each. Columns are cut in the same way.

use std::ops::Range;

use super::format::{Format, WIDEST_WINDOW};
use super::lanes::{LANES, SharedVector};
use super::layout::Layout;
use super::outers::Outers;
use super::placement::{LONG_OUTER, Placement};
use super::product::multiply;
use super::simd::Simd;
use crate::Result;
use crate::device::real::Real;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// The operands in a tile, which fit a second-level cache and 16-bit indices. An iteration of a covering
/// model with 300,000 columns took 0.6 of its uncut time, and 0.65 or 0.75 with tiles two or four times
/// as large. Smaller tiles gained little more, and leave more rows with segments too short to cut.
pub(super) const TILE: usize = 1 << 15;
/// A row is cut if its segments have this many entries on average, as each costs about two more.
const SHORTEST_MEAN_SEGMENT: usize = 8;
/// The further pass is made only if rows of three segments or more hold over this share of the entries.
/// Rows of fewer segments already read their operands close together.
const LEAST_RANGING_SHARE: f64 = 0.25;

/// The segments of a matrix's long outer vectors, before they are laid out.
pub(super) struct Cut {
    /// Each one's entries in the matrix, tile by tile.
    spans: Vec<Range<usize>>,
    placement: Placement,
    /// The index by which `sums` knows the first position of `placement`.
    first_index: usize,
    /// For each outer vector that is cut, the entries that add up its segments' products.
    pub sums: Matrix,
}

impl Cut {
    /// `None` if cutting would gain little. The indices from `owned` on are those of ghosts.
    pub fn new(matrix: &Matrix, owned: usize) -> Option<Self> {
        let tile = |index: u32| index as usize / TILE;
        let mut tiles = vec![Vec::new(); matrix.inner_dim.div_ceil(TILE)];
        let (mut lengths, mut ranging_entries) = (Vec::new(), 0);
        let is_long = |&outer: &usize| matrix.span(outer).len() >= LONG_OUTER;
        for outer in (0..matrix.outer_dim()).filter(is_long) {
            let (span, mut start) = (matrix.span(outer), matrix.starts[outer]);
            let parts = matrix.indices[span.clone()].chunk_by(|&a, &b| tile(a) == tile(b));
            let most = span.len() / SHORTEST_MEAN_SEGMENT;
            lengths.clear();
            lengths.extend(parts.map(<[u32]>::len).take(most + 1));
            if lengths.len() > most {
                continue;
            }
            ranging_entries += if lengths.len() >= 3 { span.len() } else { 0 };
            for length in &lengths {
                tiles[tile(matrix.indices[start])].push((outer as u32, start..start + length));
                start += length;
            }
        }
        if ranging_entries as f64 <= LEAST_RANGING_SHARE * matrix.nonzeros() as f64 {
            return None;
        }
        let (owners, spans): (_, Vec<_>) = tiles.into_iter().flatten().unzip();
        let placement = Placement::new(Outers::Segments(matrix, &spans));
        // A window that begins at the last ghost must end before the products, which are being written.
        let first_index =
            owned + (matrix.inner_dim - owned + WIDEST_WINDOW).next_multiple_of(LANES);
        let (starts, values) = ((0..=spans.len()).collect(), vec![1.0; spans.len()]);
        let mut sums =
            Matrix { starts, indices: owners, values, inner_dim: matrix.outer_dim() }.transposed();
        for index in &mut sums.indices {
            *index = (first_index + placement.positions[*index as usize] as usize) as u32;
        }
        sums.inner_dim = first_index + placement.outers.len();
        Some(Self { spans, placement, first_index, sums })
    }

    /// Lays out the segments of `matrix`, whose indices are placed by `other`.
    pub fn lay_out<T: Real>(
        &self,
        (matrix, other): (&Matrix, &Placement),
        format: Format,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Segments<T>> {
        let outers = Outers::Segments(matrix, &self.spans);
        let layout = Layout::new(outers, (&self.placement, other), format, pool, stop)?;
        let first = other.locate(self.first_index as u32) as usize / LANES;
        Ok(Segments { layout, groups: first..first + self.placement.groups(), pieces: Vec::new() })
    }
}

pub(super) struct Segments<T> {
    pub layout: Layout<T>,
    /// The groups of the multiplied vector that hold the products.
    pub groups: Range<usize>,
    /// The ranges of blocks that threads take one at a time.
    pub pieces: Vec<Range<usize>>,
}

impl<T: Real> Segments<T> {
    /// Multiplies `blocks` by `vector`, and stores the products at its end.
    ///
    /// # Safety
    /// The processor must have the instruction set of `V`. Meanwhile other threads may use `vector`
    /// only to do the same for other blocks.
    #[inline(always)]
    pub unsafe fn multiply<V: Simd<T>>(&self, blocks: Range<usize>, vector: &SharedVector<T>) {
        let first = self.groups.start;
        for block in &self.layout.blocks[blocks] {
            // SAFETY: the caller vouches for the instruction set, and the block is one of ours. Only
            // this thread has its products' groups, and none writes before the first product.
            unsafe {
                let products = vector.part(first + block.groups.start..first + block.groups.end);
                let mut slots = products.iter_mut();
                multiply::<T, V, true>(
                    &self.layout.entries,
                    block,
                    vector.values_before(first),
                    #[inline(always)]
                    |product| {
                        if let Some(slot) = slots.next() {
                            *slot = product;
                        }
                    },
                );
            }
        }
    }
}
