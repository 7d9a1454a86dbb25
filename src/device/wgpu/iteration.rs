//! The iteration on one matrix, within an epoch. Its owner moves the centre.

use std::marker::PhantomData;
use std::rc::Rc;

use super::axis::{AxisBuffers, Extras, Vector};
use super::layout::VALUES_AN_OUTER;
use super::memory::Reservation;
use super::passes::{Parameters, Pass};
use super::peers::Peers;
use super::source::Kernel;
use super::stream::Stream;
use crate::Result;
use crate::device::real::Real;
use crate::method::{Candidate, IterationStats, Operator, PerAxis, Scheme};
use crate::model::Axis;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// Each array holds the columns' item and then the rows'.
pub(super) struct Iteration<T> {
    pub stream: Rc<Stream>,
    pub axes: Rc<[AxisBuffers; 2]>,
    pub parameters: Parameters,
    pub scheme: Scheme,
    updates: [Pass; 2],
    measures: [Pass; 2],
    /// The objective at the centre.
    centre_objective: f64,
    has_shadows: bool,
    sigma: f64,
    epoch_length: u64,
    _memory: Reservation,
    precision: PhantomData<T>,
}

/// The vector from which a check takes the candidate's step.
fn step_vector(scheme: Scheme) -> Vector {
    if scheme.candidate == Candidate::Latest { Vector::Extra } else { Vector::Iterate }
}

impl<T: Real> Iteration<T> {
    pub fn new(
        stream: &Rc<Stream>,
        operator: &Operator,
        scheme: Scheme,
        extras: Extras,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let context = &stream.context;
        let (axes, memory) = AxisBuffers::both::<T>(stream, operator, extras, pool, stop)?;
        let parameters = Parameters::new::<T>(context);
        let [[dx, cx, reflected], [dy, cy, y_extra]] =
            axes.each_ref().map(|buffers| &buffers.vectors);
        let [sx, sy] = axes.each_ref().map(|buffers| buffers.vector(step_vector(scheme)));
        let pass = |kernel, vectors| Pass::new(context, &parameters, kernel, vectors);
        Ok(Self {
            updates: [
                pass(Kernel::UpdateColumns, [dy, dx, cx, reflected]),
                pass(Kernel::UpdateRows, [reflected, dy, cy, y_extra]),
            ],
            measures: [
                pass(Kernel::MeasureColumns, [cy, sy, cx, sx]),
                pass(Kernel::MeasureRows, [cx, sx, cy, sy]),
            ],
            stream: Rc::clone(stream),
            axes: Rc::new(axes),
            parameters,
            scheme,
            centre_objective: 0.0,
            has_shadows: false,
            sigma: 1.0,
            epoch_length: 0,
            _memory: memory,
            precision: PhantomData,
        })
    }

    /// Begins an epoch at the centre that each chunk's `fixed` now describes. `curved` says which
    /// axes have curvature.
    pub fn begin_epoch(
        &mut self,
        sigma: f64,
        centre_objective: f64,
        curved: PerAxis<bool>,
    ) -> Result<()> {
        (self.parameters.is_quadratic, self.has_shadows) = (curved.columns, curved.rows);
        (self.sigma, self.centre_objective, self.epoch_length) = (sigma, centre_objective, 0);
        self.parameters.write::<T>(&self.stream, self.scheme, sigma, 1, 1)?;
        self.stream.clear(self.axes.iter().flat_map(|buffers| &buffers.vectors));
        self.stream.wait()
    }

    pub fn iterate(&mut self, count: u32, mut peers: Option<&mut Peers>) -> Result<()> {
        let Self { stream, axes, updates, parameters, .. } = self;
        parameters.write::<T>(stream, self.scheme, self.sigma, self.epoch_length + 1, count)?;
        self.epoch_length += u64::from(count);
        let mut pending = Vec::new();
        for iteration in 0..count {
            for (axis, source, vector) in [
                (Axis::Column, Axis::Row, Vector::Iterate),
                (Axis::Row, Axis::Column, Vector::Extra),
            ] {
                if let Some(peers) = &mut peers {
                    stream.run(&std::mem::take(&mut pending));
                    peers.exchange::<T>(stream, axes, source, vector)?;
                }
                let (pass, buffers) = (&updates[axis as usize], &axes[axis as usize]);
                pending.extend(pass.over(buffers, parameters.offset(iteration)));
            }
        }
        stream.run(&pending);
        stream.wait()
    }

    /// What the two kernels of `shaders/update.wgsl` read and write for a linear program.
    pub fn bytes_an_iteration(&self) -> u64 {
        // Each reads four fixed values, reads and writes its iterate, and writes its candidate. A
        // mean is read first. Columns always write `extra`, and rows only if there is no mean.
        let [columns, rows] = &*self.axes;
        let of_a_column = if self.scheme.candidate == Candidate::Latest { 8 } else { 9 };
        let values = of_a_column * columns.len() + 8 * rows.len();
        (columns.product_bytes + rows.product_bytes + values * size_of::<T>()) as u64
    }

    pub fn measure(&mut self, mut peers: Option<&mut Peers>) -> Result<IterationStats> {
        let Self { stream, axes, measures, .. } = self;
        // The columns read the candidates that shadow rows set.
        let order = if self.has_shadows { [Axis::Row, Axis::Column] } else { Axis::BOTH };
        let mut pending = Vec::new();
        for axis in order {
            if let Some(peers) = &mut peers {
                stream.run(&std::mem::take(&mut pending));
                peers.exchange::<T>(stream, axes, axis.other(), Vector::Candidate)?;
                if axis == Axis::Column {
                    peers.exchange::<T>(stream, axes, Axis::Row, step_vector(self.scheme))?;
                }
            }
            pending.extend(measures[axis as usize].over(&axes[axis as usize], 0));
        }
        stream.run(&pending);
        let chunks = Axis::BOTH.iter().zip(axes.iter()).flat_map(|(&axis, buffers)| {
            buffers
                .chunks
                .iter()
                .map(move |chunk| (axis, (&chunk.sums, VALUES_AN_OUTER * chunk.tiles)))
        });
        let (owners, parts): (Vec<Axis>, Vec<_>) = chunks.unzip();
        let mut total =
            IterationStats { objective: self.centre_objective, ..IterationStats::default() };
        for (axis, values) in owners.into_iter().zip(stream.read::<T>(&parts)?) {
            for tile in values.as_chunks::<VALUES_AN_OUTER>().0 {
                total = total + tile_sums(axis, tile.map(T::into));
            }
        }
        Ok(total)
    }
}

/// Names the values that `shaders/measure.wgsl` writes for a tile.
fn tile_sums(axis: Axis, values: [f64; VALUES_AN_OUTER]) -> IterationStats {
    match (axis, values) {
        (
            Axis::Column,
            [objective, gap, dual_violation, coupled_move, moved, step, residual, coupling],
        ) => IterationStats {
            objective,
            gap,
            dual_violation,
            x_move: moved,
            x_step: step,
            step_residual: residual,
            step_coupling: coupling,
            coupled_move,
            ..IterationStats::default()
        },
        (
            Axis::Row,
            [
                primal_violation,
                scaled_primal_violation,
                y_move,
                y_step,
                gap,
                objective,
                coupled_move,
                _,
            ],
        ) => IterationStats {
            primal_violation,
            scaled_primal_violation,
            y_move,
            y_step,
            gap,
            objective,
            coupled_move,
            ..IterationStats::default()
        },
    }
}
