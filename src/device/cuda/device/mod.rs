//! The iteration on one matrix, whole or reduced, as sequences of launches on one stream.

mod load;
mod measure;

pub(super) use self::load::Matrices;
use super::arguments::{
    BOUNDARY, BlockTotals, INTERIOR, MOST_TOTALS, Pointer, SchemeArgument, arguments,
};
use super::axis::AxisState;
use super::counts::Pass;
use super::driver::is_lost;
use super::exchange::Exchange;
use super::gpu::{Gpu, Kernel};
use super::graph::Graph;
use super::memory::{Allocator, Buffer};
use super::quadratic::QuadraticVectors;
use crate::Result;
use crate::device::real::Real;
use crate::method::{CHECK_INTERVAL, Data, Halo, IterationStats};
use crate::model::{Axis, Point};

pub(super) struct CudaDevice<T> {
    /// A full batch of iterations, and its check. There is none if its capture failed, nor with
    /// peers, whose exchanges pass through the host.
    batch: Option<Graph>,
    /// What that check found, until anything changes.
    checked: Option<IterationStats>,
    columns: AxisState<T>,
    rows: AxisState<T>,
    exchange: Option<Exchange>,
    /// The `Epoch` of `kernels/axis.cu`, which begins with the count of iterations.
    epoch: Buffer,
    scheme: SchemeArgument,
    epoch_length: u64,
    pub gpu: Gpu,
}

impl<T: Real> CudaDevice<T> {
    fn prepare_graph(&mut self) -> Result<()> {
        if self.exchange.is_none() {
            // Another library on another thread can invalidate a capture, by synchronising the
            // context that it shares with us. A graph only saves time, so that is no error.
            match self.record_batch() {
                Err(error) if is_lost() => return Err(error),
                Err(error) => {
                    let cost =
                        "its kernels are launched one by one, which is slower on a small model";
                    self.gpu.diagnostics().warn(format!("{error}; {cost}"));
                }
                Ok(batch) => self.batch = Some(batch),
            }
        }
        Ok(())
    }

    pub fn is_quadratic(&self) -> bool {
        self.columns.quadratic.is_some()
    }

    /// Whether the whole model has shadow rows, even if this part of it has none.
    pub fn has_shadows(&self) -> bool {
        self.rows.curvature().is_some()
    }

    /// Takes all of `data` but the steps.
    pub fn set_objective_and_bounds(&mut self, data: &Data) -> Result<()> {
        if (data.is_quadratic(), data.has_shadows()) != (self.is_quadratic(), self.has_shadows()) {
            let mut memory = Allocator::new(&self.gpu)?;
            let mut allocate = |axis: &AxisState<T>, has_curvature| {
                let vectors =
                    || QuadraticVectors::allocate::<T>(&mut memory, axis.count, has_curvature);
                data.is_quadratic().then(vectors)
            };
            let vectors = (allocate(&self.columns, true), allocate(&self.rows, data.has_shadows()));
            memory.finish()?;
            // A graph holds the addresses of the vectors.
            self.batch = None;
            (self.columns.quadratic, self.rows.quadratic) = vectors;
            self.prepare_graph()?;
        }
        self.axes().into_iter().try_for_each(|axis| axis.set_objective_and_bounds(data))
    }

    /// A full batch of iterations and its check.
    pub fn record_batch(&self) -> Result<Graph> {
        Graph::record(&self.gpu, || {
            self.queue_iterations(CHECK_INTERVAL).and_then(|()| self.queue_check())
        })
    }

    /// The columns, and the rows.
    pub fn axes(&self) -> [&AxisState<T>; 2] {
        [&self.columns, &self.rows]
    }

    /// Combines the blocks' shares of the columns' totals and then the rows'. Bit k of `maxima`
    /// marks each axis's total k as a maximum, not a sum.
    ///
    /// # Safety
    /// `out` must have room for them.
    pub unsafe fn queue_totals(
        &self,
        [columns, rows]: [BlockTotals; 2],
        maxima: u32,
        out: Pointer,
    ) -> Result<()> {
        let (count, arguments) =
            (columns.count + rows.count, arguments![columns, rows, maxima, out]);
        assert!(count as usize <= MOST_TOTALS, "the totals overrun their buffer");
        // SAFETY: `range` checked the shares, and the caller vouches for the room.
        unsafe { self.gpu.launch::<f64>(Kernel("add_terms"), count, arguments) }
    }

    /// Brings the ghosts of one of an axis's vectors up to date, if the device has peers.
    pub fn share<V: Real>(&self, own: &AxisState<T>, vector: &Buffer) -> Result<()> {
        let Some(exchange) = &self.exchange else { return Ok(()) };
        exchange.fill_ghosts::<V, T>(own, vector, || Ok(()))
    }

    /// The link of the reduced problem that is being loaded, if the device has peers.
    pub fn reduced_halo(&self) -> Option<Box<dyn Halo>> {
        self.exchange.as_ref()?.for_reduced()
    }

    /// Queues iterations that follow as many as `epoch` will hold when they run.
    pub fn queue_iterations(&self, count: u32) -> Result<()> {
        let Self { columns, rows, gpu, scheme, epoch, .. } = self;
        let reflected =
            if scheme.keeps_reflection == 1 { &columns.extra } else { &columns.iterate };
        let passes = [
            (Kernel("update_columns"), columns, rows, &rows.iterate),
            (Kernel("update_rows"), rows, columns, reflected),
        ];
        for number in 1..=count {
            for (kernel, own, across, vector) in passes {
                let (axis, is_last) = (own.argument(), u32::from(number == count));
                let launch = |kinds: u32| {
                    let arguments = arguments![
                        axis,
                        vector.pointer,
                        *scheme,
                        epoch.pointer,
                        number,
                        is_last,
                        kinds
                    ];
                    // SAFETY: the slices cover this axis's vectors, and their indices lie within the
                    // other axis's. A graph of these launches is dropped before the buffers.
                    unsafe { gpu.launch::<T>(kernel, own.blocks, arguments) }
                };
                let Some(exchange) = &self.exchange else {
                    launch(INTERIOR | BOUNDARY)?;
                    continue;
                };
                exchange.fill_ghosts::<T, T>(across, vector, || launch(INTERIOR))?;
                launch(BOUNDARY)?;
            }
        }
        Ok(())
    }

    /// The two passes of an iteration, to be counted.
    pub fn passes(&self) -> [Pass<'_>; 2] {
        self.axes().map(|axis| {
            let reflects = axis.axis == Axis::Column && self.scheme.keeps_reflection == 1;
            // A step and a bound are read, and the iterate both read and written. So is the mean,
            // in every second pass.
            let optional = [self.scheme.latest == 0, reflects, axis.curvature().is_some()];
            Pass {
                entries: &axis.entries,
                elements: 4 + optional.map(usize::from).iter().sum::<usize>(),
            }
        })
    }

    /// Begins an epoch at the centre, with the steps that the axes now hold.
    pub fn begin_epoch(&mut self, sigma: f64) -> Result<()> {
        (self.checked, self.epoch_length) = (None, 0);
        let Self { columns, rows, epoch, .. } = &*self;
        self.share::<f64>(columns, &columns.centre)?;
        self.share::<f64>(rows, &rows.centre)?;
        columns.recentre(&rows.centre, sigma, epoch)?;
        rows.recentre(&columns.centre, sigma, epoch)
    }
}

/// These are as [`Device`](crate::method::Device) describes them.
impl<T: Real> CudaDevice<T> {
    pub fn start(&mut self, data: &Data, centre: &Point, sigma: f64) -> Result<()> {
        self.set_objective_and_bounds(data)?;
        self.columns.set_steps_and_centre(data, &centre.x)?;
        self.rows.set_steps_and_centre(data, &centre.y)?;
        self.begin_epoch(sigma)
    }

    pub fn iterate(&mut self, count: u32) -> Result<()> {
        if self.epoch_length > 0 {
            let arguments = arguments![self.epoch.pointer, self.epoch_length];
            // SAFETY: it writes the first word. A kernel does that sooner than a copy would.
            unsafe { self.gpu.launch::<f64>(Kernel("set_count"), 1, arguments) }?;
        }
        (self.checked, self.epoch_length) = (None, self.epoch_length + u64::from(count));
        // Batches are short only at a limit, or when an iteration dwarfs its launches.
        let Some(batch) = self.batch.as_ref().filter(|_| count == CHECK_INTERVAL) else {
            self.gpu.diagnostics().direct_batches += 1;
            return self.queue_iterations(count).and_then(|()| self.gpu.finish());
        };
        self.gpu.diagnostics().graph_launches += 1;
        batch.launch()?;
        self.checked = Some(self.await_check()?);
        Ok(())
    }

    pub fn measure(&mut self) -> Result<IterationStats> {
        self.checked.map_or_else(|| self.queue_check().and_then(|()| self.await_check()), Ok)
    }

    pub fn restart(&mut self, sigma: f64) -> Result<()> {
        self.columns.move_centre()?;
        self.rows.move_centre()?;
        self.begin_epoch(sigma)
    }
}
