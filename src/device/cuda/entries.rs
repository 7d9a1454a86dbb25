//! A matrix's entries on the device, in the order that its [`SliceLayout`] gives.

use bytemuck::Pod;

use super::arguments::{Slice, SlicedMatrix, WARP, WARPS, arguments, blocks_for};
use super::gpu::Kernel;
use super::layout::{SliceLayout, Stored};
use super::memory::{Allocator, Buffer};
use super::narrow::EntryFormat;
use crate::Result;
use crate::device::real::Real;
use crate::device::table::Table;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;

/// The host arranges this many slices at a time, so it never holds a second copy of the matrix.
const SLICES_A_COPY: usize = if cfg!(test) { 64 } else { 1 << 15 };
/// Enough tasks in a copy to keep a large host's threads evenly busy.
const SLICES_A_TASK: usize = if cfg!(test) { 4 } else { 1 << 7 };

pub(super) struct Entries {
    table: Option<Table>,
    pub format: EntryFormat,
    slices: Buffer,
    /// Each slice has room for 32-bit entries, of which 16-bit ones take the first half.
    entries: Buffer,
    bases: Buffer,
    pieces: Buffer,
    arrivals: Buffer,
    partials: Buffer,
    exact: Buffer,
    /// Absent when the working precision is f64.
    working: Option<Buffer>,
}

impl Entries {
    pub fn allocate<T: Real>(
        memory: &mut Allocator,
        matrix: &Matrix,
        layout: &SliceLayout,
        pool: &WorkerPool,
    ) -> Self {
        let table = Table::new(matrix, pool);
        let values = table.as_ref().map_or(layout.steps * WARP, |table| table.values.len());
        let index_bits = table.as_ref().map_or(u32::BITS, |table| table.index_bits);
        Self {
            table,
            format: EntryFormat { index_bits, padding: matrix.inner_dim as u32 },
            slices: memory.buffer::<Slice>(layout.block_count() as usize * WARPS),
            entries: memory.buffer::<u32>(layout.steps * WARP),
            bases: memory.buffer::<[u32; 2]>(layout.steps),
            pieces: memory.buffer::<[u32; 2]>(layout.pieces.len()),
            arrivals: memory.buffer::<u32>(layout.pieces.len()),
            partials: memory.buffer::<[f64; 2]>(layout.pieces.len()),
            exact: memory.buffer::<f64>(values),
            working: (size_of::<T>() < size_of::<f64>()).then(|| memory.buffer::<f32>(values)),
        }
    }

    /// `across` has the positions of the other axis's rows or columns. Ghosts keep their indices,
    /// and padding reads the zero that follows them.
    pub fn upload(&self, source: &Source, across: &[u32]) -> Result<()> {
        let Source { matrix, layout, .. } = *source;
        let table = self.table.as_ref();
        let entry_of = |entry: usize| {
            let index = matrix.indices[entry];
            let code = table.map_or(0, |table| table.code(matrix.values[entry]));
            code | across.get(index as usize).copied().unwrap_or(index)
        };
        let (format, narrows) = (self.format, self.entries.gpu().tuning.narrows);
        let narrow = |slices: &[Stored], mut rest: &mut [u32]| {
            let (mut bases, mut offset_bits) =
                (vec![[0; 2]; rest.len() / WARP], vec![0; slices.len()]);
            let mut free = &mut bases[..];
            for (stored, bits) in slices.iter().zip(&mut offset_bits).filter(|_| narrows) {
                let depth = usize::from(stored.slice.depth);
                let own = rest.split_off_mut(..depth * WARP).zip(free.split_off_mut(..depth));
                *bits = own.map_or(0, |(entries, bases)| format.narrow(entries, bases));
            }
            (bases, offset_bits)
        };
        let (bases, offset_bits): (Vec<_>, Vec<_>) =
            source.fill(&self.entries, format.padding, entry_of, narrow)?.into_iter().unzip();
        self.bases.write(0, &bases.concat())?;
        self.slices.write(0, &layout.warps(&offset_bits.concat()))?;
        self.pieces.write(0, &layout.pieces)?;
        self.arrivals.write(0, &vec![0_u32; layout.pieces.len()])?;
        match table {
            Some(table) => self.exact.write(0, &table.values)?,
            None => drop(source.fill(&self.exact, 0.0, |entry| matrix.values[entry], |_, _| ())?),
        }
        self.working.iter().try_for_each(|working| self.narrow_values(working))
    }

    /// The device makes its f32 values itself, which spares the host a pass and a copy.
    fn narrow_values(&self, narrow: &Buffer) -> Result<()> {
        let count = narrow.len::<f32>();
        let (from, to, length) = (self.exact.range::<f64>(0, count), narrow.pointer, count as u64);
        let (kernel, blocks) = (Kernel("narrow_values"), blocks_for(count));
        // SAFETY: both buffers hold `count` values.
        unsafe { narrow.gpu().launch::<f32>(kernel, blocks, arguments![from, length, to]) }
    }

    /// The matrix as a kernel's argument: in the working precision, then in f64.
    pub fn arguments(&self) -> [SlicedMatrix; 2] {
        [self.working.as_ref().unwrap_or(&self.exact), &self.exact].map(|values| SlicedMatrix {
            slices: self.slices.pointer,
            entries: self.entries.pointer,
            bases: self.bases.pointer,
            values: values.pointer,
            pieces: self.pieces.pointer,
            arrivals: self.arrivals.pointer,
            partials: self.partials.pointer,
            index_bits: self.format.index_bits,
            padding: self.format.padding,
        })
    }

    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    pub fn read_slices(&self) -> Result<Vec<Slice>> {
        self.slices.read(self.slices.len::<Slice>())
    }

    /// The entries' words, and the bases.
    pub fn read_entries(&self) -> Result<(Vec<u32>, Vec<[u32; 2]>)> {
        let steps = self.bases.len::<[u32; 2]>();
        Ok((self.entries.read(steps * WARP)?, self.bases.read(steps)?))
    }
}

/// A matrix on its way to the device.
pub(super) struct Source<'a> {
    pub pool: &'a WorkerPool,
    pub matrix: &'a Matrix,
    pub layout: &'a SliceLayout,
}

impl Source<'_> {
    /// Writes `of(entry)` to the place of each of the matrix's entries, and `padding` to the rest.
    /// `pack` may first change each run of slices, and its results are returned in order.
    fn fill<V: Pod + Send + Sync, R: Send>(
        &self,
        to: &Buffer,
        padding: V,
        of: impl Fn(usize) -> V + Sync,
        pack: impl Fn(&[Stored], &mut [V]) -> R + Sync,
    ) -> Result<Vec<R>> {
        let Self { pool, matrix, layout } = *self;
        let size = |all: &[Stored]| all.iter().map(|one| one.slice.depth as usize * WARP).sum();
        let batches = layout.stored.chunks(SLICES_A_COPY);
        // Zeroed pages are first touched by the threads that fill them.
        let mut room: Vec<V> = bytemuck::zeroed_vec(batches.clone().map(size).max().unwrap_or(0));
        let mut results = Vec::new();
        for batch in batches {
            let staged = &mut room[..size(batch)];
            let mut rest = &mut *staged;
            let tasks =
                batch.chunks(SLICES_A_TASK).map(|task| (task, rest.split_off_mut(..size(task))));
            results.extend(pool.map(tasks, |(task, out)| {
                let out = out.unwrap_or_default();
                out.fill(padding);
                arrange(matrix, &layout.order, task, out, &of);
                pack(task, out)
            }));
            to.write(batch[0].slice.start as usize * WARP, staged)?;
        }
        Ok(results)
    }
}

/// Fills `out` with consecutive slices. The lanes of a row or column take its entries in turn.
fn arrange<V>(
    matrix: &Matrix,
    order: &[u32],
    slices: &[Stored],
    out: &mut [V],
    of: impl Fn(usize) -> V,
) {
    for &Stored { slice, skipped } in slices {
        let out = &mut out[(slice.start - slices[0].slice.start) as usize * WARP..];
        let bits = u32::from(slice.lane_bits).min(WARP.ilog2());
        for (number, &outer) in
            order[slice.first as usize..][..slice.outers.into()].iter().enumerate()
        {
            let entries = matrix.span(outer as usize).skip(skipped);
            for (turn, entry) in entries.take((slice.depth as usize) << bits).enumerate() {
                let (step, member) = (turn >> bits, turn & ((1 << bits) - 1));
                out[step * WARP + (number << bits) + member] = of(entry);
            }
        }
    }
}
