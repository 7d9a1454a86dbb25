//! A model, or one rank's part of it, on a GPU, with every operation between epochs done in kernels.
//!
//! The whole matrix stays loaded beside a reduced one, on the same stream. The snapshot and its kin
//! are in the whole problem's order, and *places* lead from there to the reduced problem's.

mod saved;
mod scaling;

use std::sync::Arc;

use self::saved::{ModelAxis, SavedVectors};
use super::arguments::{BlockTotals, MOST_TOTALS, RAY_TERMS, arguments, blocks_for};
use super::axis::{AxisState, Fold};
use super::device::CudaDevice;
use super::gpu::{Gpu, Kernel};
use super::memory::Buffer;
use crate::Result;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{
    Data, Device, Diagnostics, Distances, IterationStats, LoadedModel, MoveSize, Operator, PerAxis,
    Reading, ReducedProblem, Screening, Selection, Stored, WeightRule,
};
use crate::model::Point;
use crate::support::stop::Stop;
use crate::termination::ray::{ROUNDING_WEIGHT, RaySums};

pub(super) struct CudaModel<T> {
    whole: CudaDevice<T>,
    reduced: Option<CudaDevice<T>>,
    /// For the columns, and for the rows.
    saved: [SavedVectors; 2],
    /// Totals that a kernel reads, and the host need not wait for.
    totals: Buffer,
    /// Whether the steps of the problem that is iterated on are new, and await their balance.
    has_proposal: bool,
    /// What the whole model was loaded with, for reduced problems to follow.
    request: Load,
}

impl<T: Real> CudaModel<T> {
    pub fn new(gpu: Gpu, load: Load) -> Result<Self> {
        let request = load.without_halo();
        let Operator { by_column, by_row } = &load.operator;
        let counts = [[by_column, by_row], [by_row, by_column]]
            .map(|[own, other]| [own.outer_dim(), other.inner_dim]);
        let (whole, (saved, totals)) = CudaDevice::with_buffers(gpu, load, |memory| {
            let saved = counts.map(|count| SavedVectors::allocate(memory, count));
            (saved, memory.buffer::<f64>(MOST_TOTALS))
        })?;
        saved.iter().try_for_each(SavedVectors::load)?;
        Ok(Self { whole, reduced: None, saved, totals, has_proposal: false, request })
    }

    fn iterated(&mut self) -> &mut CudaDevice<T> {
        self.reduced.as_mut().unwrap_or(&mut self.whole)
    }

    /// The columns, and the rows.
    fn axes(&self) -> [ModelAxis<'_, T>; 2] {
        std::array::from_fn(|axis| ModelAxis {
            whole: self.whole.axes()[axis],
            reduced: self.reduced.as_ref().map(|reduced| reduced.axes()[axis]),
            saved: &self.saved[axis],
        })
    }

    /// Each axis, with the other.
    fn pairs(&self) -> [[ModelAxis<'_, T>; 2]; 2] {
        let [columns, rows] = self.axes();
        [[columns, rows], [rows, columns]]
    }

    /// Brings the ghosts of one of the whole model's vectors up to date, for a fold to read.
    fn share(&self, axis: ModelAxis<T>, vector: &Buffer) -> Result<()> {
        self.whole.share::<f64>(axis.whole, vector)
    }

    /// Where the last kernel on each axis left the blocks' shares of `count` totals.
    fn shares(&self, count: usize) -> [BlockTotals; 2] {
        self.whole.axes().map(|axis| axis.block_totals(blocks_for(axis.count), count))
    }

    fn queue_move_sizes(&self) -> Result<()> {
        // SAFETY: it takes nothing more.
        let launch = |axis: ModelAxis<T>| unsafe { axis.launch::<f64>(Kernel("move_sizes"), &[]) };
        self.axes().into_iter().try_for_each(launch)
    }

    /// The `N` totals that the last kernel on each axis made. Bit k of `maxima` marks a maximum.
    fn totals<const N: usize>(&self, maxima: u32) -> Result<PerAxis<[f64; N]>> {
        let all = self.whole.totals(self.shares(N), maxima)?;
        let from = |first: usize| std::array::from_fn(|term| all[first + term]);
        Ok(PerAxis { columns: from(0), rows: from(N) })
    }

    /// The largest entry of Q times the x of `guess`, for which w stands in the coupled columns.
    fn ray_curvature(&self, guess: Stored) -> Result<f64> {
        let ([columns, rows], mut shadow_product) = (self.axes(), 0);
        if self.whole.has_shadows() {
            let y = rows.stored(guess)?.pointer;
            // SAFETY: the guess is a vector of the whole model's rows.
            unsafe { rows.launch::<f64>(Kernel("keep_shadow_rows"), arguments![y]) }?;
            self.share(rows, &rows.whole.scratch)?;
            columns.fold(Fold::ProductAndSize, [&rows.whole.scratch; 2])?;
            shadow_product = columns.saved.folded[0].pointer;
        }
        let x = columns.stored(guess)?.pointer;
        // SAFETY: both are vectors of the columns, which in a quadratic program have a curvature.
        unsafe { columns.launch::<f64>(Kernel("ray_curvature"), arguments![x, shadow_product]) }?;
        let of_columns = columns.whole.block_totals(blocks_for(columns.whole.count), 1);
        Ok(self.whole.totals([of_columns, rows.whole.block_totals(0, 0)], 0b1)?[0])
    }
}

impl<T: Real> Device for CudaModel<T> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        (self.reduced, self.has_proposal) = (None, false);
        self.whole.start(data, centre, sigma)?;
        self.axes().iter().try_for_each(|axis| {
            let AxisState { centre, steps, .. } = axis.whole;
            // SAFETY: both vectors are the whole problem's.
            unsafe {
                axis.launch::<f64>(Kernel("start_saved"), arguments![centre.pointer, steps.pointer])
            }
        })
    }

    fn iterate(&mut self, count: u32) -> Result<()> {
        self.iterated().iterate(count)
    }

    fn measure(&mut self) -> Result<IterationStats> {
        self.iterated().measure()
    }

    fn restart(&mut self, sigma: f64) -> Result<()> {
        self.iterated().restart(sigma)
    }

    fn read(&mut self, what: Reading) -> Result<Point> {
        let [columns, rows] = self.axes();
        Ok(Point { x: columns.read(what)?, y: rows.read(what)? })
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        self.whole.passes().iter().map(|pass| pass.bytes::<T>().ok()).sum()
    }
}

impl<T: Real> LoadedModel for CudaModel<T> {
    fn take_diagnostics(&mut self) -> Diagnostics {
        let gpu = &self.whole.gpu;
        let image = Some(gpu.program.image.name.clone());
        Diagnostics { image, ..std::mem::take(&mut *gpu.diagnostics()) }
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.axes().iter().try_for_each(|axis| {
            let iterated = axis.iterated().argument();
            // SAFETY: the places lie within the problem that is iterated on.
            unsafe { axis.launch::<T>(Kernel("set_snapshot"), arguments![iterated]) }
        })
    }

    fn keep_best(&mut self) -> Result<()> {
        self.axes().iter().try_for_each(ModelAxis::keep_best)
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        let [columns, rows] = self.axes();
        let x = columns.download(columns.stored(what)?)?;
        Ok(Point { x, y: rows.download(rows.stored(what)?)? }.into())
    }

    fn worst_errors(&mut self, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        for ([axis, other], floor) in self.pairs().into_iter().zip([floors.columns, floors.rows]) {
            self.share(other, &other.saved.snapshot)?;
            axis.fold(Fold::ProductAndSize, [&other.saved.snapshot; 2])?;
            // SAFETY: it takes one number.
            unsafe { axis.launch::<f64>(Kernel("worst_error"), arguments![floor]) }?;
        }
        Ok(self.totals(0b1)?.map(|[error]| error))
    }

    fn ray_sums(&mut self, guess: Stored) -> Result<PerAxis<RaySums>> {
        let [columns, rows] = self.axes();
        let (x, y) = (columns.stored(guess)?, &rows.whole.scratch);
        // SAFETY: every vector is one of its own axis of the whole model.
        unsafe {
            rows.launch::<f64>(
                Kernel("keep_allowed_signs"),
                arguments![rows.stored(guess)?.pointer],
            )?;
            for ([axis, across], own, other) in [([columns, rows], x, y), ([rows, columns], y, x)] {
                self.share(across, other)?;
                axis.fold(Fold::ProductAndSize, [other; 2])?;
                axis.launch::<f64>(Kernel("ray_sums"), arguments![own.pointer, ROUNDING_WEIGHT])?;
            }
        }
        let totals = self.totals::<RAY_TERMS>(0b100_100)?;
        let ray = |first: usize| {
            let share = |all: [f64; RAY_TERMS]| RaySums {
                proof: all[first],
                size: all[first + 1],
                violation: all[first + 2],
            };
            share(totals.columns) + share(totals.rows)
        };
        let mut improving = ray(0);
        if self.whole.is_quadratic() {
            let violation = self.ray_curvature(guess)?;
            improving = improving + RaySums { violation, ..RaySums::default() };
        }
        Ok(PerAxis { columns: improving, rows: ray(RAY_TERMS / 2) })
    }

    fn move_sizes(&mut self) -> Result<PerAxis<MoveSize>> {
        self.queue_move_sizes()?;
        Ok(self.totals(0)?.map(|[total, moving]| MoveSize { total, moving }))
    }

    fn update_weights(&mut self, rules: PerAxis<WeightRule>) -> Result<()> {
        self.axes().into_iter().zip([rules.columns, rules.rows]).try_for_each(|(axis, rule)| {
            let WeightRule { memory, resting, gain } = rule;
            // SAFETY: it takes three numbers.
            unsafe {
                axis.launch::<f64>(Kernel("update_weights"), arguments![memory, resting, gain])
            }
        })
    }

    fn observe_move(&mut self, memory: f64, resting: f64) -> Result<()> {
        self.queue_move_sizes()?;
        // SAFETY: the buffer has room for the most totals.
        unsafe { self.whole.queue_totals(self.shares(2), 0, self.totals.pointer) }?;
        self.axes().into_iter().zip([0, 2]).try_for_each(|(axis, first)| {
            let sizes = self.totals.range::<f64>(first, 2);
            let arguments = arguments![memory, resting, sizes];
            // SAFETY: it reads the axis's two totals.
            unsafe { axis.launch::<f64>(Kernel("observe_move"), arguments) }
        })
    }

    fn screen(&mut self, sigma: f64) -> Result<Screening> {
        for [axis, other] in self.pairs() {
            self.share(other, &other.saved.snapshot)?;
            self.share(other, &other.saved.moved)?;
            axis.fold(Fold::ProductAndSize, [&other.saved.snapshot, &other.saved.moved])?;
        }
        let [columns, rows] = self.axes();
        // SAFETY: it takes one number.
        let screen =
            |axis: ModelAxis<T>| unsafe { axis.launch::<f64>(Kernel("screen"), arguments![sigma]) };
        screen(rows)?;
        let (is_active, active_rows) = (&rows.whole.scratch, &columns.whole.scratch);
        self.share(rows, is_active)?;
        columns.whole.fold(Fold::PatternProduct, [is_active; 2], [active_rows; 2])?;
        screen(columns)?;
        let PerAxis { columns, rows } = self.totals::<2>(0)?;
        let [squared_violation, active_size] = [0, 1].map(|term| columns[term] + rows[term]);
        Ok(Screening { squared_violation, active_size })
    }

    fn assume_active_move(&mut self, resting: f64) -> Result<()> {
        self.axes().iter().try_for_each(|axis| {
            // SAFETY: it takes one number.
            unsafe { axis.launch::<f64>(Kernel("assume_active_move"), arguments![resting]) }
        })
    }

    fn selection(&mut self) -> Result<Selection> {
        let [columns, rows] = self.axes();
        Ok(Selection { columns: columns.activities()?, rows: rows.activities()? })
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        (self.reduced, self.has_proposal) = (None, false);
        let Some(ReducedProblem { operator, data, selection, .. }) = reduced else { return Ok(()) };
        let halo = self.whole.reduced_halo();
        let load = Load { operator, stop: stop.clone(), halo, ..self.request.without_halo() };
        let mut reduced = CudaDevice::<T>::new(self.whole.gpu.clone(), load)?;
        reduced.set_objective_and_bounds(&data)?;
        let activities = [&selection.columns, &selection.rows];
        for ((axis, reduced), activities) in self.axes().iter().zip(reduced.axes()).zip(activities)
        {
            axis.find_places(reduced, activities, &self.request.pool)?;
        }
        self.reduced = Some(reduced);
        Ok(())
    }

    fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerAxis<Distances>> {
        self.has_proposal = true;
        // The rows go first, to set the shadow rows' weights.
        for [axis, other] in self.pairs().into_iter().rev() {
            let (iterated, weights) = (axis.iterated(), other.iterated_weights()?);
            self.reduced.as_ref().unwrap_or(&self.whole).share::<f64>(other.iterated(), weights)?;
            iterated.fold(Fold::ProductAndSize, [weights; 2], axis.saved.folded.each_ref())?;
            let arguments = arguments![margin, largest_gain, iterated.steps.pointer];
            // SAFETY: the places lie within the steps, and within what the fold has just written.
            unsafe { axis.launch::<f64>(Kernel("propose_steps"), arguments) }?;
        }
        let distances = |[with_base_steps, with_new_steps]: [f64; 2]| Distances {
            with_base_steps,
            with_new_steps,
        };
        Ok(self.totals(0)?.map(distances))
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        if !std::mem::take(&mut self.has_proposal) {
            return self.restart(sigma);
        }
        for axis in self.axes() {
            let AxisState { centre, steps, .. } = axis.iterated();
            let arguments = arguments![balance, centre.pointer, steps.pointer];
            // SAFETY: the places lie within the problem that is iterated on.
            unsafe { axis.launch::<f64>(Kernel("adopt_snapshot"), arguments) }?;
        }
        self.iterated().begin_epoch(sigma)
    }
}
