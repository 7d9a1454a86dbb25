//! A problem that is iterated on, whole or reduced, and its place in the whole model's vectors.
//!
//! Between epochs everything is computed on the whole model, with what a reduced problem leaves out
//! held at its bound or at zero. So a reduced problem needs no vectors in f64 of its own.

use wgpu::Buffer;

use super::launch::Arguments;
use super::vectors::{Resident, Vectors};
use crate::Result;
use crate::device::real::Real;
use crate::device::wgpu::axis::Vector;
use crate::device::wgpu::iteration::Iteration;
use crate::device::wgpu::vector_kernels::{self as kernels, Slot};
use crate::method::{Operator, PerAxis};
use crate::model::Axis;

pub(super) struct Problem<T> {
    pub iteration: Iteration<T>,
    /// For each axis, the whole model's position of each of its own.
    origins: [Buffer; 2],
}

/// The bytes that a problem takes beside its iteration's.
pub(super) fn origin_bytes(operator: &Operator) -> usize {
    (operator.by_column.outer_dim() + operator.by_row.outer_dim()) * size_of::<u32>()
}

impl<T: Real> Problem<T> {
    pub fn whole(iteration: Iteration<T>) -> Result<Self> {
        let origins = iteration.axes.each_ref().map(|axis| (0..axis.len() as u32).collect());
        Self::new(iteration, origins)
    }

    /// The `active` rows and columns of `whole`, which `iteration` holds.
    pub fn reduced(
        iteration: Iteration<T>,
        whole: &Self,
        active: &PerAxis<Vec<u32>>,
    ) -> Result<Self> {
        let origins = Axis::BOTH.map(|axis| {
            let [own, whole] =
                [&iteration, &whole.iteration].map(|of| &of.axes[axis as usize].order);
            own.outers.iter().map(|&outer| whole.position(active[axis][outer as usize])).collect()
        });
        Self::new(iteration, origins)
    }

    fn new(iteration: Iteration<T>, [columns, rows]: [Vec<u32>; 2]) -> Result<Self> {
        let origins = [iteration.stream.upload(&columns)?, iteration.stream.upload(&rows)?];
        Ok(Self { iteration, origins })
    }

    /// Copies one of the iteration's vectors to the whole model's, with zero for what is left out.
    pub fn scatter(&self, vectors: &Vectors, from: Vector, to: Resident) -> Result<()> {
        vectors.clear(to);
        for ((axis, own), origin) in
            Axis::BOTH.into_iter().zip(&*self.iteration.axes).zip(&self.origins)
        {
            let buffers = &[(Slot::Origin, origin), (Slot::Displacement, own.vector(from))];
            let arguments = Arguments { buffers, count: Some(own.len()), ..Arguments::point(to) };
            vectors.run_on(axis, kernels::SCATTER, arguments)?;
        }
        Ok(())
    }

    /// Begins an epoch at the centre, which has just been moved and has this objective.
    pub fn begin_epoch(&mut self, vectors: &Vectors, sigma: f64, objective: f64) -> Result<()> {
        for ((axis, own), origin) in
            Axis::BOTH.into_iter().zip(&*self.iteration.axes).zip(&self.origins)
        {
            for chunk in &own.chunks {
                let arguments = Arguments {
                    buffers: &[(Slot::Origin, origin), (Slot::Fixed, &chunk.fixed)],
                    count: Some(chunk.positions.len()),
                    first: chunk.positions.start,
                    ..Arguments::point(Resident::Centre)
                };
                vectors.run_on(axis, kernels::WRITE_FIXED, arguments)?;
                if vectors.curved.columns {
                    vectors.run_on(axis, kernels::WRITE_CURVATURE, arguments)?;
                }
            }
        }
        self.iteration.begin_epoch(sigma, objective, vectors.curved)
    }
}
