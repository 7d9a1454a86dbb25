//! From a matrix on the host, or a part of one on the device, to a device that can iterate.
//!
//! The host decides which threads take which rows and columns, from their lengths alone. All that
//! touches the entries is done in kernels.

use std::time::Instant;

use super::CudaDevice;
use crate::Result;
use crate::device::Load;
use crate::device::cuda::arguments::Pointer;
use crate::device::cuda::axis::AxisState;
use crate::device::cuda::compressed::Compressed;
use crate::device::cuda::exchange::Exchange;
use crate::device::cuda::gpu::Gpu;
use crate::device::cuda::layout::{SliceLayout, best_thread_entries};
use crate::device::cuda::memory::Allocator;
use crate::device::real::Real;
use crate::method::{Operator, PerAxis};
use crate::model::Axis;

/// What reduced problems are taken from.
pub(in crate::device::cuda) struct Matrices {
    by_column: Compressed,
    /// Present unless it is the transpose, which it is not with ghosts or with shadow rows.
    by_row: Option<Compressed>,
}

impl<T: Real> CudaDevice<T> {
    pub fn new(gpu: Gpu, load: Load) -> Result<Self> {
        Ok(Self::with_buffers(gpu, load, |_| ())?.0)
    }

    /// `allocate` adds the caller's own buffers, so that a lack of memory is reported for them all.
    pub fn with_buffers<B>(
        gpu: Gpu,
        load: Load,
        allocate: impl FnOnce(&mut Allocator) -> B,
    ) -> Result<(Self, Matrices, B)> {
        let (operator, pool, mut memory) =
            (load.operator.clone(), load.pool.clone(), Allocator::new(&gpu)?);
        let Operator { by_column, by_row } = &operator;
        let is_transpose = load.halo.is_none() && !operator.has_shadow_rows();
        let columns = Compressed::allocate_for(&mut memory, by_column, &pool)?;
        let (rows, sorter) = match is_transpose.then(|| columns.allocate_transpose(&mut memory)) {
            Some((rows, sorter)) => (rows, Some(sorter)),
            None => (Compressed::allocate_for(&mut memory, by_row, &pool)?, None),
        };
        let more = allocate(&mut memory);
        let fill = || {
            columns.upload(by_column, &pool)?;
            sorter.map_or_else(
                || rows.upload(by_row, &pool),
                |sorter| timed(&gpu, || columns.transpose_into(&rows, &sorter)),
            )
        };
        let cuda = Self::arranged(
            memory,
            [&columns, &rows],
            [&by_column.starts, &by_row.starts],
            load,
            fill,
        )?;
        Ok((cuda, Matrices { by_column: columns, by_row: (!is_transpose).then_some(rows) }, more))
    }

    /// A device for the part of `whole` that has these `counts`, without and with its ghosts. The
    /// operator of `load` is not used.
    ///
    /// # Safety
    /// As for [`Compressed::part`].
    pub unsafe fn part(
        gpu: &Gpu,
        whole: &Matrices,
        numbers: PerAxis<Pointer>,
        counts: PerAxis<[usize; 2]>,
        load: Load,
    ) -> Result<Self> {
        let part = |matrix: &Compressed, axis: Axis| {
            let shape = [counts[axis][0], counts[axis.other()][1]];
            // SAFETY: the caller's contract is the same.
            unsafe { matrix.part([numbers[axis], numbers[axis.other()]], shape) }
        };
        let (columns, rows) = timed(gpu, || {
            let columns = part(&whole.by_column, Axis::Column)?;
            if let Some(by_row) = &whole.by_row {
                return Ok((columns, part(by_row, Axis::Row)?));
            }
            let mut memory = Allocator::new(gpu)?;
            let (rows, sorter) = columns.allocate_transpose(&mut memory);
            memory.finish()?;
            columns.transpose_into(&rows, &sorter).map(|()| (columns, rows))
        })?;
        let starts = [columns.read_starts(&load.pool)?, rows.read_starts(&load.pool)?];
        Self::arranged(
            Allocator::new(gpu)?,
            [&columns, &rows],
            [&starts[0], &starts[1]],
            load,
            || Ok(()),
        )
    }

    /// `fill` writes the matrices, once all the memory is there.
    fn arranged(
        mut memory: Allocator,
        matrices: [&Compressed; 2],
        starts: [&[usize]; 2],
        Load { scheme, pool, stop, halo, .. }: Load,
        fill: impl FnOnce() -> Result<()>,
    ) -> Result<Self> {
        let gpu = memory.gpu().clone();
        let layouts = starts.map(|starts| {
            let best = || best_thread_entries::<T>(starts, gpu.program.multiprocessors, &pool);
            SliceLayout::new(starts, gpu.tuning.thread_entries.unwrap_or_else(best), &pool)
        });
        let [columns, rows] = Axis::BOTH
            .map(|axis| AxisState::allocate(&mut memory, axis, matrices, &layouts[axis as usize]));
        let exchange = halo.map(|halo| Exchange::allocate(&mut memory, halo));
        let epoch = memory.buffer::<u64>(2);
        memory.finish()?;
        stop.check()?;
        fill()?;
        stop.check()?;
        columns.positions.write(0, &layouts[0].positions)?;
        rows.positions.write(0, &layouts[1].positions)?;
        columns.load(matrices[0], &layouts[0], &rows.positions)?;
        rows.load(matrices[1], &layouts[1], &columns.positions)?;
        timed(&gpu, || Ok(()))?;
        let (scheme, (batch, checked, epoch_length)) = (scheme.into(), Default::default());
        let mut cuda =
            Self { batch, checked, columns, rows, exchange, epoch, scheme, epoch_length, gpu };
        cuda.exchange.iter().try_for_each(|exchange| exchange.load(layouts.each_ref()))?;
        cuda.prepare_graph()?;
        Ok(cuda)
    }
}

/// Waits for `work` and for all that is queued, and counts that time as the kernels'.
fn timed<R>(gpu: &Gpu, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let began = Instant::now();
    let result = work()?;
    gpu.finish()?;
    gpu.diagnostics().layout_time += began.elapsed();
    Ok(result)
}
