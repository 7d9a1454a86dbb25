//! The iteration on one matrix, whole or reduced, as sequences of launches on one stream.

mod measure;

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::arguments::{
    BlockTotals, Pointer, QUADRATIC_COLUMN_TERMS, QUADRATIC_ROW_TERMS, SchemeArgument, arguments,
};
use super::driver::is_lost;
use super::entries::Source;
use super::exchange::Exchange;
use super::gpu::{Gpu, Graph, Kernel};
use super::layout::SliceLayout;
use super::memory::{Allocator, Buffer};
use super::quadratic::QuadraticVectors;
use super::side::SideState;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{CHECK_INTERVAL, Data, Device, Halo, IterationStats, Reading, Side};
use crate::model::{Matrix, Point};
use crate::support::pool::WorkerPool;
use crate::{DeviceFault, Error, Result};

/// Room for the totals of both sides, whichever kernel makes them.
const MOST_TOTALS: usize = QUADRATIC_COLUMN_TERMS + QUADRATIC_ROW_TERMS;

pub(super) struct CudaDevice<T> {
    /// A full batch of iterations. There is none if its capture failed, nor with peers, whose
    /// exchanges pass through the host.
    batch: Option<Graph>,
    columns: SideState<T>,
    rows: SideState<T>,
    exchange: Option<Exchange>,
    /// Two counts to which a launch may add its iteration's number: the epoch's iterations before
    /// the graph that is running, and zero.
    done: Buffer,
    totals: Buffer,
    scheme: SchemeArgument,
    sigma: f64,
    epoch_length: u64,
    pub gpu: Gpu,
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
    ) -> Result<(Self, B)> {
        let Load { operator, scheme, pool, stop, halo, .. } = load;
        let layouts @ [column_layout, row_layout] =
            [&lay_out(&gpu, &operator.by_column, &pool)?, &lay_out(&gpu, &operator.by_row, &pool)?];
        let mut memory = Allocator::new(&gpu)?;
        let columns =
            SideState::allocate(&mut memory, Side::Columns, &operator, column_layout, &pool);
        let rows = SideState::allocate(&mut memory, Side::Rows, &operator, row_layout, &pool);
        let exchange = halo.map(|halo| Exchange::allocate(&mut memory, halo));
        let (done, totals) = (memory.buffer::<u64>(2), memory.buffer::<f64>(MOST_TOTALS));
        let more = allocate(&mut memory);
        memory.finish()?;

        for (own, layout, across) in
            [(&columns, column_layout, row_layout), (&rows, row_layout, column_layout)]
        {
            stop.check()?;
            let source = Source { pool: &pool, matrix: operator.stored_by(own.side), layout };
            own.load(&source, &across.positions)?;
        }
        done.write(0, &[0_u64; 2])?;
        let scheme = scheme.into();
        let mut cuda = Self {
            batch: None,
            columns,
            rows,
            exchange,
            done,
            totals,
            scheme,
            sigma: 1.0,
            epoch_length: 0,
            gpu,
        };
        cuda.exchange.iter().try_for_each(|exchange| exchange.load(layouts))?;
        cuda.prepare_graph()?;
        Ok((cuda, more))
    }

    fn prepare_graph(&mut self) -> Result<()> {
        if self.exchange.is_none() {
            // Another library on another thread can invalidate a capture, by synchronising the
            // context that it shares with us. A graph only saves time, so that is no error.
            match self.record_batch() {
                Err(error) if is_lost() => return Err(error),
                recorded => self.batch = recorded.ok(),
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
            let mut allocate = |side: &SideState<T>, has_curvature| {
                let vectors =
                    || QuadraticVectors::allocate::<T>(&mut memory, side.count, has_curvature);
                data.is_quadratic().then(vectors)
            };
            let vectors = (allocate(&self.columns, true), allocate(&self.rows, data.has_shadows()));
            memory.finish()?;
            // A graph holds the addresses of the vectors.
            self.batch = None;
            (self.columns.quadratic, self.rows.quadratic) = vectors;
            self.prepare_graph()?;
        }
        self.sides().into_iter().try_for_each(|side| side.set_objective_and_bounds(data))
    }

    /// A full batch of iterations, which follow as many as `done` then holds.
    pub fn record_batch(&self) -> Result<Graph> {
        self.gpu.record(|| self.queue_iterations(self.done.pointer, 1..=CHECK_INTERVAL.into()))
    }

    /// The columns, and the rows.
    pub fn sides(&self) -> [&SideState<T>; 2] {
        [&self.columns, &self.rows]
    }

    /// Combines the blocks' shares of the columns' totals and then the rows', and copies those to
    /// the host. Bit k of `maxima` marks each side's total k as a maximum, not a sum.
    pub fn totals(&self, [columns, rows]: [BlockTotals; 2], maxima: u32) -> Result<Vec<f64>> {
        let count = columns.count + rows.count;
        let totals = self.totals.range::<f64>(0, count as usize);
        // SAFETY: `range` checked all three buffers.
        unsafe {
            self.gpu.launch::<f64>(
                Kernel("add_terms"),
                count,
                arguments![columns, rows, maxima, totals],
            )
        }?;
        self.totals.read(count as usize)
    }

    /// Brings the ghosts of one of a side's vectors up to date, if the device has peers.
    pub fn share<V: Real>(&self, own: &SideState<T>, vector: &Buffer) -> Result<()> {
        let Some(exchange) = &self.exchange else { return Ok(()) };
        exchange.fill_ghosts::<V, T>(&self.gpu, own, vector)
    }

    /// The link of the reduced problem that is being loaded, if the device has peers.
    pub fn reduced_halo(&self) -> Option<Box<dyn Halo>> {
        self.exchange.as_ref()?.for_reduced()
    }

    /// Queues the iterations of the epoch whose numbers are the count at `done` plus `numbers`.
    fn queue_iterations(&self, done: Pointer, numbers: RangeInclusive<u64>) -> Result<()> {
        let Self { columns, rows, gpu, scheme, .. } = self;
        let passes = [
            (Kernel("update_columns"), columns, rows, &rows.iterate),
            (Kernel("update_rows"), rows, columns, &columns.extra),
        ];
        for number in numbers {
            for (kernel, own, across, vector) in passes {
                self.share::<T>(across, vector)?;
                own.multiply_pieces::<T>(vector, 0)?;
                let argument = own.argument();
                let arguments = arguments![argument, vector.pointer, *scheme, done, number];
                // SAFETY: the slices cover this side's vectors, and their indices lie within the
                // other side's. A graph of these launches is dropped before the buffers.
                unsafe { gpu.launch::<T>(kernel, own.blocks, arguments) }?;
            }
        }
        Ok(())
    }

    /// Begins an epoch at the centre, with the steps that the sides now hold.
    pub fn begin_epoch(&mut self, sigma: f64) -> Result<()> {
        (self.sigma, self.epoch_length) = (sigma, 0);
        let Self { columns, rows, .. } = &*self;
        self.share::<f64>(columns, &columns.centre)?;
        self.share::<f64>(rows, &rows.centre)?;
        columns.recentre(&rows.centre, sigma)?;
        rows.recentre(&columns.centre, sigma)
    }
}

fn lay_out(gpu: &Gpu, matrix: &Matrix, pool: &WorkerPool) -> Result<SliceLayout> {
    let indexable = matrix.outer_dim().max(matrix.inner_dim) <= i32::MAX as usize;
    indexable.then(|| SliceLayout::new(&matrix.starts, pool)).flatten().ok_or_else(|| {
        let reason = "the model passes the limit of 2^31 rows, 2^31 columns or 2^37 entries";
        Error::device(gpu.id(), DeviceFault::Unsupported, reason)
    })
}

impl<T: Real> Device for CudaDevice<T> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.set_objective_and_bounds(data)?;
        self.columns.set_steps_and_centre(data, &centre.x)?;
        self.rows.set_steps_and_centre(data, &centre.y)?;
        self.begin_epoch(sigma)
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        let before = self.epoch_length;
        self.epoch_length += u64::from(count);
        match self.batch.as_ref().filter(|_| count == CHECK_INTERVAL) {
            Some(batch) => self.done.write(0, &[before]).and_then(|()| batch.launch())?,
            // Batches are short only at a limit, or when an iteration dwarfs its launches.
            None => {
                self.queue_iterations(self.done.range::<u64>(1, 1), before + 1..=self.epoch_length)?
            }
        }
        self.gpu.finish()
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.measure_candidate()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.columns.move_centre()?;
        self.rows.move_centre()?;
        self.begin_epoch(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        Ok(Point { x: self.columns.read(what)?, y: self.rows.read(what)? })
    }
}
