//! All that the device holds for the columns, or for the rows. Vectors are in order of position.

use std::marker::PhantomData;

use bytemuck::Pod;

use super::arguments::{
    AxisArgument, BlockTotals, FoldArgument, Pointer, QUADRATIC_COLUMN_TERMS, QUADRATIC_ROW_TERMS,
    WARP, arguments, blocks_for,
};
use super::compressed::Compressed;
use super::entries::Entries;
use super::gpu::{Gpu, Kernel};
use super::layout::SliceLayout;
use super::memory::{Allocator, Buffer};
use super::quadratic::{Curvature, QuadraticVectors};
use crate::Result;
use crate::device::real::Real;
use crate::method::{Data, Fold};
use crate::model::Axis;

pub(super) struct AxisState<T> {
    pub axis: Axis,
    pub count: usize,
    /// The vectors that products read hold `count` entries, then ghosts, then a zero.
    pub ghosts: usize,
    pub blocks: u32,
    pub thread_entries: usize,
    pub entries: Entries,
    pub positions: Buffer,
    /// Four vectors, each of which begins a line of the cache.
    constants: Buffer,
    pub iterate: Buffer,
    mean: Buffer,
    pub candidate: Buffer,
    pub extra: Buffer,
    pub centre: Buffer,
    cost: Buffer,
    lower: Buffer,
    upper: Buffer,
    pub steps: Buffer,
    pub quadratic: Option<QuadraticVectors>,
    /// Each block's share of the totals that a kernel makes.
    pub terms: Buffer,
    /// A vector on its way to or from the host, or between two kernels. It is as long as `centre`.
    pub scratch: Buffer,
    pub gpu: Gpu,
    working: PhantomData<T>,
}

impl<T: Real> AxisState<T> {
    pub fn allocate(
        memory: &mut Allocator,
        axis: Axis,
        matrices: [&Compressed; 2],
        layout: &SliceLayout,
    ) -> Self {
        let count = layout.order.len();
        let with_ghosts = matrices[axis.other() as usize].inner;
        let (costs, terms) = match axis {
            Axis::Column => (count, QUADRATIC_COLUMN_TERMS),
            Axis::Row => (0, QUADRATIC_ROW_TERMS),
        };
        let blocks = layout.block_count();
        Self {
            axis,
            count,
            ghosts: with_ghosts - count,
            blocks,
            thread_entries: layout.thread_entries,
            entries: Entries::allocate::<T>(memory, matrices[axis as usize], layout),
            positions: memory.buffer::<u32>(count),
            constants: memory.buffer::<[T; 4]>(count.next_multiple_of(WARP)),
            iterate: memory.buffer::<T>(with_ghosts + 1),
            mean: memory.buffer::<T>(count),
            candidate: memory.buffer::<T>(with_ghosts + 1),
            extra: memory.buffer::<T>(with_ghosts + 1),
            centre: memory.buffer::<f64>(with_ghosts + 1),
            cost: memory.buffer::<f64>(costs),
            lower: memory.buffer::<f64>(count),
            upper: memory.buffer::<f64>(count),
            steps: memory.buffer::<f64>(count),
            quadratic: None,
            terms: memory.buffer::<f64>(terms * blocks as usize),
            scratch: memory.buffer::<f64>(with_ghosts + 1),
            gpu: memory.gpu().clone(),
            working: PhantomData,
        }
    }

    /// Writes what never changes. `across` has the positions of the other axis's rows or columns.
    pub fn load(&self, matrix: &Compressed, layout: &SliceLayout, across: &Buffer) -> Result<()> {
        let end = self.count + self.ghosts;
        self.entries.arrange(matrix, layout, &self.scratch, across)?;
        for vector in [&self.iterate, &self.candidate, &self.extra] {
            vector.write(end, &[T::ZERO])?;
        }
        self.scratch.write(end, &[0.0_f64])?;
        self.centre.write(end, &[0.0_f64])
    }

    /// Takes a vector in the model's own order. The device sorts it, which spares the host a pass.
    fn upload(&self, values: &[f64], to: &Buffer) -> Result<()> {
        self.scratch.write(0, &values[..self.count])?;
        // SAFETY: there are `count` positions, each below that, and no vector is shorter.
        unsafe { copy_to_places(&self.scratch, self.positions.pointer, self.count, to) }
    }

    pub fn curvature(&self) -> Option<&Curvature> {
        self.quadratic.as_ref()?.curvature.as_ref()
    }

    pub fn set_objective_and_bounds(&self, data: &Data) -> Result<()> {
        let (bounds, curvature) = (data.bounds(self.axis), &data.curvature[self.axis]);
        if self.axis == Axis::Column {
            self.upload(&data.cost, &self.cost)?;
        }
        if let Some((values, curvature)) = curvature.as_ref().zip(self.curvature()) {
            self.upload(values, &curvature.exact)?;
        }
        self.upload(&bounds.lower, &self.lower)?;
        self.upload(&bounds.upper, &self.upper)
    }

    pub fn set_steps_and_centre(&self, data: &Data, centre: &[f64]) -> Result<()> {
        self.upload(data.steps(self.axis), &self.steps)?;
        self.upload(centre, &self.centre)
    }

    pub fn argument(&self) -> AxisArgument {
        let [working, exact] = self.entries.arguments();
        let stride = self.constants.len::<[T; 4]>();
        AxisArgument {
            working,
            exact,
            constants: [0, 1, 2, 3].map(|k| self.constants.range::<T>(k * stride, self.count)),
            iterate: self.iterate.pointer,
            mean: self.mean.pointer,
            candidate: self.candidate.pointer,
            extra: self.extra.pointer,
            centre: self.centre.pointer,
            cost: self.cost.pointer,
            lower: self.lower.pointer,
            upper: self.upper.pointer,
            steps: self.steps.pointer,
            quadratic: self.quadratic.as_ref().map(QuadraticVectors::argument).unwrap_or_default(),
            count: self.count as u32,
            is_rows: (self.axis == Axis::Row).into(),
        }
    }

    /// Folds the f64 entries of each row or column with `vectors` of the other axis. `out` takes the
    /// product and the size.
    pub fn fold(&self, fold: Fold, vectors: [&Buffer; 2], out: [&Buffer; 2]) -> Result<()> {
        let ([_, matrix], [product, size]) = (self.entries.arguments(), out);
        let (kernel, out) = match fold {
            Fold::Product | Fold::Size => ("fold_product_and_size", [product, size]),
            Fold::Largest => ("fold_largest_term", [size; 2]),
            Fold::Pattern => ("fold_pattern_product", [size; 2]),
            Fold::Logarithms => ("fold_logarithms_and_length", [size, product]),
        };
        let vectors = FoldArgument {
            vectors: vectors.map(|vector| vector.range::<f64>(0, matrix.padding as usize + 1)),
            out: out.map(|out| out.range::<f64>(0, self.count)),
        };
        // SAFETY: `range` checked the vectors against the matrix.
        unsafe { self.gpu.launch::<f64>(Kernel(kernel), self.blocks, arguments![matrix, vectors]) }
    }

    /// Where a launch of `blocks` blocks has left their shares of `count` totals.
    pub fn block_totals(&self, blocks: u32, count: usize) -> BlockTotals {
        let terms = self.terms.range::<f64>(0, count * blocks as usize);
        BlockTotals { terms, blocks, count: count as u32 }
    }

    pub fn move_centre(&self) -> Result<()> {
        let (own, blocks) = (self.argument(), blocks_for(self.count));
        // SAFETY: it touches `count` entries of this axis's own vectors.
        unsafe { self.gpu.launch::<T>(Kernel("move_centre"), blocks, arguments![own]) }
    }

    /// Takes the data relative to the centre, of which `across` is the other axis's part.
    pub fn recentre(&self, across: &Buffer, sigma: f64, epoch: &Buffer) -> Result<()> {
        let own = self.argument();
        // SAFETY: the slices cover this axis's vectors, and their indices lie within `across`.
        unsafe {
            self.gpu.launch::<T>(
                Kernel("recentre"),
                self.blocks,
                arguments![own, across.pointer, sigma, epoch.pointer],
            )
        }
    }
}

/// Sets `out[i] = vector[positions[i]]`, where `positions` are those of `vector`'s axis.
pub(super) fn gather<V: Pod>(
    gpu: &Gpu,
    vector: &Buffer,
    positions: &Buffer,
    count: usize,
    out: &Buffer,
) -> Result<()> {
    let (positions, out) = (positions.range::<u32>(0, count), out.range::<V>(0, count));
    let length = count as u32;
    // SAFETY: `range` checked two of the buffers, and the positions lie within the third.
    unsafe {
        gpu.launch::<V>(
            Kernel("gather"),
            blocks_for(count),
            arguments![vector.pointer, positions, length, out],
        )
    }
}

/// Sets `out[places[i]] = vector[i]` for `count` f64 values, but skips the places of what a reduced
/// problem leaves out. If `places` is null, it is a plain copy.
///
/// # Safety
/// `places` must be null or hold `count` places, and `out` must have room at each.
pub(super) unsafe fn copy_to_places(
    vector: &Buffer,
    places: Pointer,
    count: usize,
    out: &Buffer,
) -> Result<()> {
    let (from, length) = (vector.range::<f64>(0, count), count as u32);
    let arguments = arguments![from, places, length, out.pointer];
    // SAFETY: `range` checked the source, and the caller vouches for the rest.
    unsafe { out.gpu().launch::<f64>(Kernel("copy_to_places"), blocks_for(count), arguments) }
}
