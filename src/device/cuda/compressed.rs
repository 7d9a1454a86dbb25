//! A matrix in compressed form on the device. The host sends one, and `kernels/compressed.cu` makes
//! its transpose and the parts that reduced problems keep.

use std::rc::Rc;

use super::arguments::{CompressedArgument, Pointer, arguments, blocks_for};
use super::gpu::{Gpu, Kernel};
use super::memory::{Allocator, Buffer};
use crate::device::table::Table;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;
use crate::{DeviceFault, Error, Result};

/// As in the kernels.
const CHUNK: usize = 32;
const DIGIT_BITS: u32 = 4;
/// The kernels count entries, and a block's threads beyond them, in 32 bits.
const MOST_ENTRIES: usize = 4_000_000_000;
/// The host codes this many entries at a time, so it never holds a second copy of the matrix.
const ENTRIES_A_COPY: usize = if cfg!(test) { 1 << 12 } else { 1 << 22 };

pub(super) struct Compressed {
    starts: Buffer,
    words: Buffer,
    /// It is empty if there is a table.
    values: Buffer,
    pub table: Option<Rc<Table>>,
    pub outers: usize,
    pub inner: usize,
    entries: usize,
}

/// Room for the work of a transposition.
pub(super) struct Sorter {
    orders: [Buffer; 2],
    counts: Buffer,
}

impl Compressed {
    /// Room for `matrix`, with a table that would serve its transpose too.
    pub fn allocate_for(
        memory: &mut Allocator,
        matrix: &Matrix,
        pool: &WorkerPool,
    ) -> Result<Self> {
        let (outers, inner, entries) = (matrix.outer_dim(), matrix.inner_dim, matrix.nonzeros());
        if outers.max(inner) > i32::MAX as usize || entries > MOST_ENTRIES {
            let reason =
                "the model passes the limit of 2^31 rows, 2^31 columns or 4 billion entries";
            return Err(Error::device(memory.gpu().id(), DeviceFault::Unsupported, reason));
        }
        let table = Table::including(&[], matrix, outers.max(inner), pool).map(Rc::new);
        Ok(Self::allocate(memory, [outers, inner, entries], table))
    }

    pub fn allocate_transpose(&self, memory: &mut Allocator) -> (Self, Sorter) {
        let orders = [(); 2].map(|()| memory.buffer::<u32>(self.entries));
        let counts = memory.buffer::<u32>(room_for_scan(self.digit_counts()));
        let shape = [self.inner, self.outers, self.entries];
        (Self::allocate(memory, shape, self.table.clone()), Sorter { orders, counts })
    }

    fn allocate(
        memory: &mut Allocator,
        [outers, inner, entries]: [usize; 3],
        table: Option<Rc<Table>>,
    ) -> Self {
        let (starts, words) = (memory.buffer::<u32>(outers + 1), memory.buffer::<u32>(entries));
        let values = memory.buffer::<f64>(if table.is_some() { 0 } else { entries });
        Self { starts, words, values, table, outers, inner, entries }
    }

    pub fn upload(&self, matrix: &Matrix, pool: &WorkerPool) -> Result<()> {
        self.starts.write(0, &pool.filled(self.outers + 1, |at| matrix.starts[at] as u32))?;
        let Some(table) = &self.table else {
            return self
                .words
                .write(0, &matrix.indices)
                .and_then(|()| self.values.write(0, &matrix.values));
        };
        let (table, mut words): (&Table, _) = (table, Vec::new());
        (0..self.entries).step_by(ENTRIES_A_COPY).try_for_each(|first| {
            words.clear();
            let word = |at| matrix.indices[first + at] | table.code(matrix.values[first + at]);
            pool.extend(&mut words, ENTRIES_A_COPY.min(self.entries - first), word);
            self.words.write(first, &words)
        })
    }

    /// Where each outer vector begins, and where the last ends.
    pub fn read_starts(&self, pool: &WorkerPool) -> Result<Vec<usize>> {
        let starts = self.starts.read::<u32>(self.outers + 1)?;
        Ok(pool.filled(starts.len(), |outer| starts[outer] as usize))
    }

    pub fn argument(&self) -> CompressedArgument {
        let index_bits = self.table.as_ref().map_or(u32::BITS, |table| table.index_bits);
        CompressedArgument {
            starts: self.starts.pointer,
            words: self.words.pointer,
            values: self.values.pointer,
            outers: self.outers as u32,
            entries: self.entries as u32,
            index_mask: !u32::MAX.unbounded_shl(index_bits),
            inner: self.inner as u32,
        }
    }

    fn digit_counts(&self) -> usize {
        self.entries.div_ceil(CHUNK) << DIGIT_BITS
    }

    /// `out` and its sorter come from [`Self::allocate_transpose`].
    pub fn transpose_into(&self, out: &Self, Sorter { orders, counts }: &Sorter) -> Result<()> {
        let (gpu, matrix, mut order) = (self.words.gpu(), self.argument(), 0);
        let shifts = (0..=self.inner.max(1).ilog2()).step_by(DIGIT_BITS as usize);
        for (shift, sorted) in shifts.zip(orders.iter().cycle()) {
            let launch = |sorted: Pointer| {
                let (arguments, chunks) = (
                    arguments![matrix, order, shift, counts.pointer, sorted],
                    self.entries.div_ceil(CHUNK),
                );
                // SAFETY: each order has room for the entries, and the counts for each chunk's digits.
                unsafe { gpu.launch::<f64>(Kernel("sort_by_digit"), blocks_for(chunks), arguments) }
            };
            launch(0)?;
            scan(gpu, counts, 0, self.digit_counts())?;
            launch(sorted.pointer)?;
            order = sorted.pointer;
        }
        let (blocks, out) = (blocks_for(self.entries.max(self.inner + 1)), out.argument());
        // SAFETY: the order lists this matrix's entries, and `out` has the shape of its transpose.
        unsafe {
            gpu.launch::<f64>(Kernel("write_transpose"), blocks, arguments![matrix, order, out])
        }
    }

    /// The part with this many outer vectors and inner indices.
    ///
    /// # Safety
    /// `numbers` must hold one for each outer vector and for each inner index. Those that are not left
    /// out must count from zero to the `shape`, in order.
    pub unsafe fn part(&self, numbers: [Pointer; 2], [outers, inner]: [usize; 2]) -> Result<Self> {
        let (gpu, matrix) = (self.words.gpu(), self.argument());
        let mut memory = Allocator::new(gpu)?;
        let marks = memory.buffer::<u32>(room_for_scan(self.entries + 1));
        memory.finish()?;
        let blocks = blocks_for(self.entries.max(self.outers) + 1);
        // SAFETY: there is a mark for each entry and one more, and the caller vouches for the numbers.
        unsafe {
            gpu.launch::<f64>(
                Kernel("mark_kept"),
                blocks,
                arguments![matrix, numbers, marks.pointer],
            )
        }?;
        scan(gpu, &marks, 0, self.entries + 1)?;
        let mut entries = [0_u32];
        // SAFETY: `range` checks the bounds.
        unsafe { gpu.download(&mut entries, marks.range::<u32>(self.entries, 1)) }?;
        let mut memory = Allocator::new(gpu)?;
        let part =
            Self::allocate(&mut memory, [outers, inner, entries[0] as usize], self.table.clone());
        memory.finish()?;
        let out = part.argument();
        // SAFETY: the part has room for the entries that were counted, and for its outer vectors.
        unsafe {
            gpu.launch::<f64>(
                Kernel("write_kept"),
                blocks,
                arguments![matrix, numbers, marks.pointer, out],
            )
        }?;
        Ok(part)
    }
}

/// A scan keeps the totals of its chunks after its values, and theirs after those.
fn room_for_scan(count: usize) -> usize {
    count + if count > CHUNK { room_for_scan(count.div_ceil(CHUNK)) } else { 0 }
}

/// Replaces each of `count` values from `first` on by the sum of those before it.
fn scan(gpu: &Gpu, buffer: &Buffer, first: usize, count: usize) -> Result<()> {
    let (values, chunks) =
        (buffer.range::<u32>(first, room_for_scan(count)), count.div_ceil(CHUNK));
    let (length, totals) = (count as u32, buffer.range::<u32>(first + count, 0));
    let launch = |is_downward: u32| {
        let arguments = arguments![values, length, totals, is_downward];
        // SAFETY: `range` checked the room for the values, and for the totals if there are several.
        unsafe { gpu.launch::<f64>(Kernel("scan_chunks"), blocks_for(chunks), arguments) }
    };
    if chunks > 1 {
        launch(0)?;
        scan(gpu, buffer, first + count, chunks)?;
    }
    launch(1)
}
