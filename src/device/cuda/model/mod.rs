//! A model, or one rank's part of it, on a GPU, with every pass between epochs done in kernels.
//!
//! The whole matrix stays loaded beside a reduced one, on the same stream. The saved vectors are in
//! the whole problem's order, and *places* lead from there to the reduced problem's.

mod saved;

use std::sync::Arc;

use self::saved::{ModelAxis, SavedVectors};
use super::arguments::{MOST_TOTALS, Pointer, arguments, blocks_for};
use super::device::{CudaDevice, Matrices};
use super::gpu::{Gpu, Kernel};
use super::memory::Buffer;
use crate::Result;
use crate::device::Load;
use crate::device::real::Real;
use crate::method::{
    Data, Device, Diagnostics, IterationStats, LoadedModel, Operator, Pass, PerAxis, Reading,
    ReducedProblem, ScalingPass, Selection, Stored, Terms,
};
use crate::model::{Axis, Point};
use crate::support::stop::Stop;

pub(super) struct CudaModel<T> {
    whole: CudaDevice<T>,
    matrices: Matrices,
    reduced: Option<CudaDevice<T>>,
    /// For the columns, and for the rows.
    saved: [SavedVectors; 2],
    /// Totals that a kernel reads, and the host need not wait for.
    totals: Buffer,
    /// What the whole model was loaded with, for reduced problems to follow.
    request: Load,
}

/// It takes a `ModelAxis`, and then the pass's numbers.
fn formula(pass: Pass) -> Kernel {
    Kernel(match pass {
        Pass::Scale(ScalingPass::Logarithms) => "start_logarithms",
        Pass::Scale(ScalingPass::CurtisReid { .. }) => "curtis_reid",
        Pass::Scale(ScalingPass::Exponentials) => "exponentiate",
        Pass::Scale(ScalingPass::Ruiz | ScalingPass::PockChambolle) => "divide_by_roots",
        Pass::WorstError { .. } => "worst_error",
        Pass::ImprovingRay => "improving_ray",
        Pass::FarkasRay => "farkas_ray",
        Pass::RayCurvature => "ray_curvature",
        Pass::MoveSize => "move_size",
        Pass::UpdateWeights(_) => "update_weights",
        Pass::Screen { .. } => "screen",
        Pass::CountActive => "count_active",
        Pass::AssumeActiveMove { .. } => "assume_active_move",
        Pass::ProposeSteps { .. } => "propose_steps",
    })
}

impl<T: Real> CudaModel<T> {
    pub fn new(gpu: Gpu, load: Load) -> Result<Self> {
        let request = load.without_halo();
        let Operator { by_column, by_row } = &load.operator;
        let counts = [[by_column, by_row], [by_row, by_column]]
            .map(|[own, other]| [own.outer_dim(), other.inner_dim]);
        let (whole, matrices, (saved, totals)) = CudaDevice::with_buffers(gpu, load, |memory| {
            let saved = counts.map(|count| SavedVectors::allocate(memory, count));
            (saved, memory.buffer::<f64>(MOST_TOTALS))
        })?;
        saved.iter().try_for_each(SavedVectors::load)?;
        Ok(Self { whole, matrices, reduced: None, saved, totals, request })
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

    fn queue_fold(&self, pass: Pass, axis: Axis) -> Result<()> {
        let Some((fold, operands)) = pass.fold(axis) else { return Ok(()) };
        let problem =
            self.reduced.as_ref().filter(|_| pass.is_on_iterated()).unwrap_or(&self.whole);
        let (own, other) = (axis as usize, axis.other() as usize);
        // A fold that reads no vector still takes two.
        let mut vectors = [&problem.axes()[other].scratch; 2];
        for (first, &operand) in operands.iter().enumerate() {
            vectors[first..].fill(self.axes()[other].operand(operand)?);
            problem.share::<f64>(problem.axes()[other], vectors[first])?;
        }
        problem.axes()[own].fold(fold, vectors, [&self.saved[own].product, &self.saved[own].size])
    }

    /// Queues `pass`, and returns how many totals it will leave at `out`: the columns', then the rows'.
    ///
    /// # Safety
    /// `out` must have room for six.
    unsafe fn queue(&self, pass: Pass, out: Pointer) -> Result<usize> {
        for axis in Pass::AXES {
            self.queue_fold(pass, axis)?;
            let numbers = pass.numbers(axis);
            let numbers: Vec<_> = numbers.iter().map(bytemuck::bytes_of).collect();
            // SAFETY: a formula takes its pass's numbers.
            unsafe { self.axes()[axis as usize].launch::<f64>(formula(pass), &numbers) }?;
        }
        let (sums, has_largest) = pass.terms();
        let count = sums + usize::from(has_largest);
        let shares = self.whole.axes().map(|axis| axis.block_totals(blocks_for(axis.count), count));
        // SAFETY: each axis has at most three totals.
        unsafe { self.whole.queue_totals(shares, u32::from(has_largest) << sums, out) }?;
        Ok(2 * count)
    }

    fn point(&self, vector: impl Fn(ModelAxis<T>) -> Result<Vec<f64>>) -> Result<Point> {
        let [columns, rows] = self.axes();
        Ok(Point { x: vector(columns)?, y: vector(rows)? })
    }
}

impl<T: Real> Device for CudaModel<T> {
    fn start(&mut self, data: &Arc<Data>, centre: &Arc<Point>, sigma: f64) -> Result<()> {
        self.reduced = None;
        self.whole.start(data, centre, sigma)?;
        // SAFETY: it takes nothing more.
        self.axes()
            .iter()
            .try_for_each(|axis| unsafe { axis.launch::<f64>(Kernel("start_saved"), &[]) })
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
        self.point(|axis| axis.download(axis.reading(what)?))
    }

    fn bytes_an_iteration(&self) -> Option<u64> {
        self.whole.passes().iter().map(|pass| pass.bytes::<T>().ok()).sum()
    }
}

impl<T: Real> LoadedModel for CudaModel<T> {
    /// It waits once, and only if there are totals.
    fn run(&mut self, passes: &[Pass]) -> Result<Vec<PerAxis<Terms>>> {
        assert!(6 * passes.len() <= MOST_TOTALS, "the totals overrun their buffer");
        let (gpu, mut count) = (&self.whole.gpu, 0);
        for &pass in passes {
            let out = gpu.totals_address() + (count * size_of::<f64>()) as Pointer;
            // SAFETY: as just checked, the host's memory has room for six totals of each pass.
            count += unsafe { self.queue(pass, out) }?;
        }
        // SAFETY: the passes write this many.
        let totals = if count > 0 { unsafe { gpu.await_totals(count) }? } else { Vec::new() };
        let mut totals = totals.into_iter();
        let mut next = |is_made: bool| is_made.then(|| totals.next()).flatten().unwrap_or(0.0);
        let mut terms = |(sums, has_largest): (usize, bool)| Terms {
            sums: [next(sums > 0), next(sums > 1)],
            largest: next(has_largest),
        };
        let of_pass =
            |pass: &Pass| PerAxis { columns: terms(pass.terms()), rows: terms(pass.terms()) };
        Ok(passes.iter().map(of_pass).collect())
    }

    fn set_snapshot(&mut self) -> Result<()> {
        self.axes().iter().try_for_each(ModelAxis::set_snapshot)
    }

    fn keep_best(&mut self) -> Result<()> {
        self.axes().iter().try_for_each(|axis| axis.copy(Stored::Snapshot, &axis.saved.best))
    }

    fn copy_to_scratch(&mut self, what: Stored) -> Result<()> {
        self.axes().iter().try_for_each(|axis| axis.copy(what, &axis.whole.scratch))
    }

    fn download(&mut self, what: Stored) -> Result<Arc<Point>> {
        self.point(|axis| axis.download(axis.stored(what)?)).map(Arc::new)
    }

    fn selection(&mut self) -> Result<Selection> {
        let [columns, rows] = self.axes();
        Ok(Selection { columns: columns.activities()?, rows: rows.activities()? })
    }

    fn reduce(&mut self, reduced: Option<ReducedProblem>, stop: &Stop) -> Result<()> {
        self.reduced = None;
        let Some(problem) = reduced else { return Ok(()) };
        let load = Load {
            stop: stop.clone(),
            halo: self.whole.reduced_halo(),
            ..self.request.without_halo()
        };
        let [columns, rows] = self.whole.axes().map(|own| {
            let numbers = &problem.numbers[own.axis];
            assert_eq!(numbers.len(), own.count + own.ghosts, "a selection fits its model");
            own.scratch.write(0, numbers).map(|()| own.scratch.pointer)
        });
        let numbers = PerAxis { columns: columns?, rows: rows? };
        // SAFETY: a reduced problem's numbers count its active rows and columns in order.
        let mut reduced = unsafe {
            CudaDevice::<T>::part(&self.whole.gpu, &self.matrices, numbers, problem.counts(), load)
        }?;
        reduced.set_objective_and_bounds(&problem.data)?;
        for (axis, reduced) in self.axes().iter().zip(reduced.axes()) {
            axis.find_places(reduced)?;
        }
        self.reduced = Some(reduced);
        Ok(())
    }

    fn restart_with_steps(&mut self, sigma: f64, balance: f64) -> Result<()> {
        for axis in self.axes() {
            // SAFETY: it takes one number.
            unsafe { axis.launch::<f64>(Kernel("adopt_snapshot"), arguments![balance]) }?;
        }
        self.iterated().begin_epoch(sigma)
    }

    fn is_quadratic(&self) -> bool {
        self.whole.is_quadratic()
    }

    fn observe_move(&mut self, memory: f64, resting: f64) -> Result<()> {
        // SAFETY: the buffer has room for the most totals.
        unsafe { self.queue(Pass::MoveSize, self.totals.pointer) }?;
        self.axes().into_iter().zip([0, 2]).try_for_each(|(axis, first)| {
            let size = self.totals.range::<f64>(first, 2);
            // SAFETY: it takes two numbers, and reads the axis's two totals.
            unsafe { axis.launch::<f64>(Kernel("observe_move"), arguments![memory, resting, size]) }
        })
    }

    fn take_diagnostics(&mut self) -> Diagnostics {
        let gpu = &self.whole.gpu;
        let image = Some(gpu.program.image.name.clone());
        Diagnostics { image, ..std::mem::take(&mut *gpu.diagnostics()) }
    }
}
