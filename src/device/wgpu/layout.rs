//! A compressed matrix, rearranged on the host as `shaders/product.wgsl` reads it.
//!
//! Its outer vectors (its rows, or its columns) are classed by length and sorted by class.
//! Neighbours of one class form a *tile*, which a workgroup multiplies. Tiles form *chunks*, each
//! within one binding and one dispatch. A row or column too long for a workgroup is cut into
//! *pieces*, and its product is the sum of theirs.

use std::ops::Range;

use super::order::Order;
use super::source::THREADS;
use crate::device::real::Real;
use crate::device::table::Table;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;

/// A row or column gets more threads, up to a workgroup, until none has more entries than this.
const ENTRIES_A_THREAD: usize = 16;
/// This balances the work, and keeps loops far from the 65,535 trips at which Mesa ends them.
const LONGEST_PIECE: usize = 32 * THREADS;
/// Tiles begin at a multiple of this many entries, so that their reads are aligned.
const TILE_ALIGNMENT: usize = 32;
/// Enough tiles to repay handing them to a host thread.
const TILES_A_TASK: usize = 64;
const HEADER_WORDS: usize = 4;
const TILE_WORDS: usize = 5;
/// The most values that are stored for a row or column, and the sums that are stored for a tile.
pub(super) const VALUES_AN_OUTER: usize = 8;

/// The base-2 logarithm of the threads that share a dot product, and the loop trips of each.
fn shape(length: usize) -> (u32, u32) {
    let threads = length.div_ceil(ENTRIES_A_THREAD).next_power_of_two().min(THREADS);
    (threads.ilog2(), length.div_ceil(threads) as u32)
}

fn piece_count(length: usize) -> usize {
    length.div_ceil(LONGEST_PIECE)
}

/// Rows or columns of one class can share a tile without padding.
pub(super) fn class(length: usize) -> (u32, u32) {
    shape(if length > LONGEST_PIECE { piece_count(length) } else { length })
}

/// What a kernel multiplies to get one result.
pub(super) enum DotProduct {
    /// These entries of the matrix.
    Entries(Range<usize>),
    /// Ones, at these positions of the vector, which hold the products of pieces.
    Pieces(Range<usize>),
}

impl DotProduct {
    fn len(&self) -> usize {
        let (Self::Entries(range) | Self::Pieces(range)) = self;
        range.len()
    }
}

/// The matrix's rows or columns in `order`, and the pieces of the long ones. Piece i's product belongs
/// at position `matrix.inner_dim + i` of the vector that is multiplied.
pub(super) fn cut(matrix: &Matrix, order: &Order) -> (Vec<DotProduct>, Vec<DotProduct>) {
    let mut pieces = Vec::new();
    let products = order.outers.iter().map(|&outer| {
        let span = matrix.span(outer as usize);
        if span.len() <= LONGEST_PIECE {
            return DotProduct::Entries(span);
        }
        let first = matrix.inner_dim + pieces.len();
        let length = span.len().div_ceil(piece_count(span.len()));
        let starts = span.clone().step_by(length);
        pieces.extend(starts.map(|start| DotProduct::Entries(start..span.end.min(start + length))));
        DotProduct::Pieces(first..matrix.inner_dim + pieces.len())
    });
    (products.collect(), pieces)
}

/// Where the entries of dot products come from, and how they are stored.
#[derive(Clone, Copy)]
pub(super) struct EntrySource<'a> {
    pub matrix: &'a Matrix,
    /// The order of the vector that is multiplied.
    pub across: &'a Order,
    pub table: Option<&'a Table>,
}

impl EntrySource<'_> {
    /// The position that entry `k` of `product` reads, and its value.
    fn entry(&self, product: &DotProduct, k: usize) -> (u32, f64) {
        let Self { matrix, across, .. } = self;
        match product {
            DotProduct::Entries(span) => {
                (across.position(matrix.indices[span.start + k]), matrix.values[span.start + k])
            }
            DotProduct::Pieces(span) => ((span.start + k) as u32, 1.0),
        }
    }
}

/// The table of the matrix's values, if it has few, with zero for padding and one for its pieces.
pub(super) fn table(matrix: &Matrix, pieces: usize, pool: &WorkerPool) -> Option<Table> {
    Table::including(&[0.0, 1.0], matrix, matrix.inner_dim + pieces, pool)
}

struct Tile {
    products: Range<usize>,
    shift: u32,
    trips: u32,
}

impl Tile {
    /// The tile that begins with `products[first]`.
    fn starting_at(products: &[DotProduct], first: usize) -> Self {
        let (shift, _) = shape(products[first].len());
        let shapes =
            products[first..].iter().take(THREADS >> shift).map(|product| shape(product.len()));
        let alike = shapes.take_while(|&(other, _)| other == shift);
        let (count, trips) =
            alike.fold((0, 0), |(count, most), (_, trips)| (count + 1, trips.max(most)));
        Self { products: first..first + count, shift, trips }
    }

    fn busy_threads(&self) -> usize {
        self.products.len() << self.shift
    }

    /// Writes its entries, interleaved so that neighbouring threads read neighbouring ones.
    fn fill<T: Real>(
        &self,
        source: EntrySource,
        products: &[DotProduct],
        words: &mut [u32],
        values: &mut [T],
    ) {
        for (number, product) in products[self.products.clone()].iter().enumerate() {
            for k in 0..product.len() {
                let (trip, lane) = (k >> self.shift, k & ((1 << self.shift) - 1));
                let at = trip * self.busy_threads() + (number << self.shift) + lane;
                let (position, value) = source.entry(product, k);
                match source.table {
                    Some(table) => words[at] = table.code(value) | position,
                    None => (words[at], values[at]) = (position, T::narrow(value)),
                }
            }
        }
    }

    /// Its entries, with padding.
    fn entries(&self) -> usize {
        (self.busy_threads() * self.trips as usize).next_multiple_of(TILE_ALIGNMENT)
    }
}

/// The most that one chunk may hold.
#[derive(Clone, Copy)]
pub(super) struct Capacity {
    /// Values in one buffer.
    pub values: usize,
    pub tiles: usize,
}

/// The tiles of one dispatch.
pub(super) struct DispatchTiles {
    tiles: Vec<Tile>,
    pub products: Range<usize>,
    pub entries: usize,
}

/// Shares `products` among as few chunks as `capacity` allows.
pub(super) fn tile(products: &[DotProduct], capacity: Capacity) -> Vec<DispatchTiles> {
    let mut chunks: Vec<DispatchTiles> = Vec::new();
    let mut next = 0;
    while next < products.len() {
        let tile = Tile::starting_at(products, next);
        next = tile.products.end;
        match chunks.last_mut().filter(|chunk| chunk.has_room(&tile, capacity)) {
            Some(chunk) => {
                (chunk.products.end, chunk.entries) = (next, chunk.entries + tile.entries());
                chunk.tiles.push(tile);
            }
            None => {
                let (products, entries) = (tile.products.clone(), tile.entries());
                chunks.push(DispatchTiles { tiles: vec![tile], products, entries });
            }
        }
    }
    chunks
}

/// The words before the indices of a chunk with this many tiles.
fn leading_words(tiles: usize) -> usize {
    (HEADER_WORDS + TILE_WORDS * tiles).next_multiple_of(TILE_ALIGNMENT)
}

impl DispatchTiles {
    pub fn tile_count(&self) -> usize {
        self.tiles.len()
    }

    /// The length of its `structure`.
    pub fn words(&self) -> usize {
        leading_words(self.tiles.len()) + self.entries
    }

    fn has_room(&self, tile: &Tile, capacity: Capacity) -> bool {
        let words = leading_words(self.tiles.len() + 1) + self.entries + tile.entries();
        let fixed_values = VALUES_AN_OUTER * (tile.products.end - self.products.start);
        self.tiles.len() < capacity.tiles && words.max(fixed_values) <= capacity.values
    }

    /// The chunk's `structure`, and its `values` unless they are in a table. The result of
    /// `products[0]` belongs at position `base`. Padding is zero times position 0.
    pub fn fill<T: Real>(
        &self,
        source: EntrySource,
        products: &[DotProduct],
        base: usize,
        pool: &WorkerPool,
    ) -> (Vec<u32>, Vec<T>) {
        let leading = leading_words(self.tiles.len());
        let (padding, index_bits, value_count) = match source.table {
            Some(table) => (table.code(0.0), table.index_bits, 0),
            None => (0, u32::BITS, self.entries),
        };
        let mut structure = vec![padding; self.words()];
        let mut values = vec![T::ZERO; value_count];
        let (words, indices) = structure.split_at_mut(leading);
        let (header, tile_words) = words.split_at_mut(HEADER_WORDS);
        let fields = [
            base + self.products.start,
            self.products.len(),
            leading - HEADER_WORDS,
            index_bits as usize,
        ];
        header.copy_from_slice(&fields.map(|field| field as u32));
        let (mut start, mut indices, mut rest) = (0, indices, &mut values[..]);
        let mut parts = Vec::with_capacity(self.tiles.len());
        for (tile, words) in self.tiles.iter().zip(tile_words.as_chunks_mut::<TILE_WORDS>().0) {
            let first = tile.products.start - self.products.start;
            *words =
                [start as u32, tile.trips, tile.shift, first as u32, tile.products.len() as u32];
            start += tile.entries();
            let own_indices = indices.split_off_mut(..tile.entries()).unwrap_or_default();
            let own_values = rest.split_off_mut(..tile.entries()).unwrap_or_default();
            parts.push((tile, own_indices, own_values));
        }
        pool.for_each(parts.chunks_mut(TILES_A_TASK), |parts| {
            for (tile, indices, values) in parts {
                tile.fill(source, products, indices, values);
            }
        });
        (structure, values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::conformance::cases::random_rows;

    fn chunks(lengths: &[usize], capacity: Capacity) -> Vec<DispatchTiles> {
        let matrix = random_rows(lengths, 300, None);
        tile(&cut(&matrix, &Order::new(&matrix)).0, capacity)
    }

    #[test]
    fn mixed_lengths_need_little_padding() {
        let mut random = fastrand::Rng::with_seed(1);
        let length = |row| random.usize(..if row % 20 == 0 { 300 } else { 9 });
        let lengths: Vec<usize> = (0..8000).map(length).collect();
        let chunks = chunks(&lengths, Capacity { values: 1 << 25, tiles: 65_535 });
        assert_eq!(chunks.len(), 1);
        assert!(chunks[0].entries < lengths.iter().sum::<usize>() * 11 / 10);
    }

    #[test]
    fn a_table_leaves_room_for_padding_and_for_the_positions_of_pieces() {
        let table = |distinct: u32, pieces| {
            let values = (2..2 + distinct).map(f64::from).collect();
            table(&Matrix { values, ..Matrix::new(255) }, pieces, &WorkerPool::default())
        };
        assert_eq!(table(3, 0).unwrap().values, [0.0, 1.0, 2.0, 3.0, 4.0]);
        assert_eq!([0, 2].map(|pieces| table(3, pieces).unwrap().index_bits), [8, 9]);
        assert!(table(1022, 0).is_some() && table(1023, 0).is_none());
        assert!(table(2, 1 << 29).is_some() && table(3, 1 << 29).is_none());
    }

    #[test]
    fn either_limit_ends_a_chunk() {
        let lengths = [10; 8 * THREADS];
        let tile_counts = |values, tiles| -> Vec<usize> {
            chunks(&lengths, Capacity { values, tiles })
                .iter()
                .map(DispatchTiles::tile_count)
                .collect()
        };
        assert_eq!(tile_counts(1 << 25, 3), [3, 3, 2]);
        assert_eq!(tile_counts(60 * THREADS, 65_535), [5, 3]);
    }
}
