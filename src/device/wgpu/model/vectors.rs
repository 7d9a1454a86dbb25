//! The whole model's vectors on the device.
//!
//! They are f64 if the adapter has it, and otherwise f32. Each axis's are in its matrix's order.

use std::rc::Rc;

use wgpu::{Buffer, BufferUsages};

use crate::Result;
use crate::device::real::Real;
use crate::device::wgpu::axis::AxisBuffers;
use crate::device::wgpu::context::Context;
use crate::device::wgpu::source::{THREADS, huge};
use crate::device::wgpu::stream::Stream;
use crate::method::{Data, Operator, PerAxis};
use crate::model::{Axis, Point};
use crate::support::pool::WorkerPool;

/// Enough threads to fill a GPU, with few enough partial sums for the host to add.
const MOST_WORKGROUPS: usize = 512;
/// The size of `Arguments` in `shaders/model/vectors.wgsl`, with f64.
const ARGUMENT_BYTES: usize = 64;

/// A vector that each axis keeps. [`LoadedModel`](crate::method::LoadedModel) describes most.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Resident {
    Lower,
    Upper,
    BaseSteps,
    Steps,
    Weights,
    Moved,
    Centre,
    Operand,
    Product,
    Size,
    Curvature,
    /// Only columns have one.
    Cost,
    /// These two are kept only with f64.
    Snapshot,
    Best,
}

use Resident::{Cost, Moved, Weights};

/// Scaling is over before a solve needs the weights and the move, so it borrows their buffers.
pub(super) const FACTORS: Resident = Weights;
pub(super) const LOG_TOTALS: Resident = Moved;

pub(super) struct AxisVectors {
    /// By [`Resident`].
    vectors: Vec<Buffer>,
    pub flags: Buffer,
    pub sums: Buffer,
    pub partial_results: Buffer,
}

pub(super) struct Vectors {
    pub stream: Rc<Stream>,
    pub pool: WorkerPool,
    pub matrices: Rc<[AxisBuffers; 2]>,
    pub axes: [AxisVectors; 2],
    pub arguments: Buffer,
    /// Which axes have curvature.
    pub curved: PerAxis<bool>,
}

/// The length of each [`Resident`] of an axis with `count` rows or columns.
fn lengths(axis: Axis, count: usize, has_f64: bool) -> impl Iterator<Item = usize> {
    let kept_if = move |is_kept: bool| if is_kept { count } else { 0 };
    let optional = [kept_if(axis == Axis::Column), kept_if(has_f64), kept_if(has_f64)];
    std::iter::repeat_n(count, Cost as usize).chain(optional)
}

impl Vectors {
    /// About how many bytes the vectors of `operator` take.
    pub fn bytes(context: &Context, operator: &Operator) -> usize {
        let of_axis = |axis| {
            let count = operator.stored_by(axis).outer_dim();
            lengths(axis, count, context.has_f64).sum::<usize>() * context.wide_size()
                + count * size_of::<u32>()
        };
        Axis::BOTH.map(of_axis).iter().sum()
    }

    pub fn new(
        stream: &Rc<Stream>,
        matrices: &Rc<[AxisBuffers; 2]>,
        pool: &WorkerPool,
    ) -> Result<Self> {
        let context = &stream.context;
        let zeros = |length: usize| match context.has_f64 {
            true => context.zeros::<f64>(length),
            false => context.zeros::<f32>(length),
        };
        let of_axis = |axis: Axis| -> Result<_> {
            let matrix = &matrices[axis as usize];
            let pieces = matrix.pieces.last().map_or(0, |chunk| chunk.positions.end);
            Ok(AxisVectors {
                vectors: lengths(axis, matrix.len(), context.has_f64)
                    .map(zeros)
                    .collect::<Result<_>>()?,
                flags: context.zeros::<u32>(matrix.len())?,
                sums: zeros(4 * workgroups(context, matrix.len()))?,
                partial_results: zeros(2 * pieces)?,
            })
        };
        Ok(Self {
            stream: Rc::clone(stream),
            pool: pool.clone(),
            matrices: Rc::clone(matrices),
            axes: [of_axis(Axis::Column)?, of_axis(Axis::Row)?],
            arguments: context.buffer(ARGUMENT_BYTES, BufferUsages::UNIFORM),
            curved: PerAxis::default(),
        })
    }

    pub fn len(&self, axis: Axis) -> usize {
        self.matrices[axis as usize].len()
    }

    pub fn buffer(&self, axis: Axis, vector: Resident) -> &Buffer {
        &self.axes[axis as usize].vectors[vector as usize]
    }

    /// Uploads `value(index)` for each row or column. What is infinite becomes finite, but huge.
    pub fn write(
        &self,
        axis: Axis,
        vector: Resident,
        value: impl Fn(usize) -> f64 + Sync,
    ) -> Result<()> {
        let (outers, buffer) =
            (&self.matrices[axis as usize].order.outers, self.buffer(axis, vector));
        let (has_f64, count) = (self.stream.context.has_f64, outers.len());
        let at = |position: usize| finite(value(outers[position] as usize), has_f64);
        match has_f64 {
            true => self.stream.write(buffer, 0, &self.pool.filled(count, at)),
            false => self.stream.write(buffer, 0, &self.pool.filled(count, |p| f32::narrow(at(p)))),
        }
    }

    pub fn write_point(&self, vector: Resident, x: &[f64], y: &[f64]) -> Result<()> {
        self.write(Axis::Column, vector, |column| x[column])?;
        self.write(Axis::Row, vector, |row| y[row])
    }

    pub fn write_curvature(&mut self, data: &Data) -> Result<()> {
        self.curved = data.curved_axes();
        if !data.is_quadratic() {
            self.clear(Resident::Curvature);
            return Ok(());
        }
        self.write(Axis::Column, Resident::Curvature, |column| data.column_curvature(column))?;
        self.write(Axis::Row, Resident::Curvature, |row| data.row_curvature(row))
    }

    pub fn read(&self, vector: Resident) -> Result<Point> {
        let values =
            self.read_wide(Axis::BOTH.map(|axis| (self.buffer(axis, vector), self.len(axis))))?;
        let [x, y] =
            [0, 1].map(|axis| self.matrices[axis].order.restore(&values[axis], &self.pool));
        Ok(Point { x, y })
    }

    pub fn read_wide(&self, parts: [(&Buffer, usize); 2]) -> Result<Vec<Vec<f64>>> {
        if self.stream.context.has_f64 {
            return self.stream.read(&parts);
        }
        let widen = |values: Vec<f32>| values.into_iter().map(f64::from).collect();
        Ok(self.stream.read(&parts)?.into_iter().map(widen).collect())
    }

    pub fn copy(&self, from: Resident, to: Resident) {
        if from != to {
            self.stream
                .copy(Axis::BOTH.map(|axis| (self.buffer(axis, from), self.buffer(axis, to))));
        }
    }

    pub fn clear(&self, vector: Resident) {
        self.stream.clear(Axis::BOTH.map(|axis| self.buffer(axis, vector)));
    }
}

pub(super) fn workgroups(context: &Context, count: usize) -> usize {
    count.div_ceil(THREADS).clamp(1, MOST_WORKGROUPS.min(context.most_workgroups()))
}

/// Drivers may assume that no value is infinite.
pub(super) fn finite(value: f64, has_f64: bool) -> f64 {
    let limit = 2.0 * huge(!has_f64);
    value.clamp(-limit, limit)
}
