//! A matrix's entries on the device, in the order that its [`SliceLayout`] gives.

use super::arguments::{Arrangement, Slice, SlicedMatrix, WARP, WARPS, arguments, blocks_for};
use super::compressed::Compressed;
use super::gpu::Kernel;
use super::layout::SliceLayout;
use super::memory::{Allocator, Buffer};
use super::narrow::EntryFormat;
use crate::Result;
use crate::device::real::Real;

pub(super) struct Entries {
    pub format: EntryFormat,
    slices: Buffer,
    skipped: Buffer,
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
        matrix: &Compressed,
        layout: &SliceLayout,
    ) -> Self {
        let table = &matrix.table;
        let values = table.as_ref().map_or(layout.steps * WARP, |table| table.values.len());
        let index_bits = table.as_ref().map_or(u32::BITS, |table| table.index_bits);
        Self {
            format: EntryFormat { index_bits, padding: matrix.inner as u32 },
            slices: memory.buffer::<Slice>(layout.block_count() as usize * WARPS),
            skipped: memory.buffer::<u32>(layout.block_count() as usize * WARPS),
            entries: memory.buffer::<u32>(layout.steps * WARP),
            bases: memory.buffer::<[u32; 2]>(layout.steps),
            pieces: memory.buffer::<[u32; 2]>(layout.pieces.len()),
            arrivals: memory.buffer::<u32>(layout.pieces.len()),
            partials: memory.buffer::<[f64; 2]>(layout.pieces.len()),
            exact: memory.buffer::<f64>(values),
            working: (size_of::<T>() < size_of::<f64>()).then(|| memory.buffer::<f32>(values)),
        }
    }

    /// Has the device write the slices of `matrix`. `room` takes the layout's order meanwhile, and
    /// `across` has the positions of the other axis's own rows or columns.
    pub fn arrange(
        &self,
        matrix: &Compressed,
        layout: &SliceLayout,
        room: &Buffer,
        across: &Buffer,
    ) -> Result<()> {
        let (slices, skipped): (Vec<_>, Vec<_>) =
            layout.warps().into_iter().map(|warp| (warp.slice, warp.skipped)).unzip();
        self.slices.write(0, &slices)?;
        self.skipped.write(0, &skipped)?;
        room.write(0, &layout.order)?;
        self.pieces.write(0, &layout.pieces)?;
        self.arrivals.write(0, &vec![0_u32; layout.pieces.len()])?;
        matrix.table.iter().try_for_each(|table| self.exact.write(0, &table.values))?;
        let (gpu, from, [_, out]) = (room.gpu(), matrix.argument(), self.arguments());
        let how = Arrangement {
            order: room.pointer,
            skipped: self.skipped.pointer,
            across: across.pointer,
            across_count: across.len::<u32>() as u32,
            narrows: gpu.tuning.narrows.into(),
        };
        // SAFETY: the layout is that of this matrix, and these buffers were allocated for it.
        unsafe {
            gpu.launch::<f64>(Kernel("arrange"), layout.block_count(), arguments![from, how, out])
        }?;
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
        self.format.index_bits < u32::BITS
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
