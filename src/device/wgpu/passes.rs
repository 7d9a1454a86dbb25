//! Kernels bound to their vectors, and the parameters that they read.

use std::num::NonZero;

use wgpu::{BindGroup, BindingResource, Buffer, BufferBinding, BufferUsages, ComputePipeline};

use super::axis::AxisBuffers;
use super::context::Context;
use super::source::Kernel;
use super::stream::{Dispatch, Stream};
use crate::Result;
use crate::device::real::Real;
use crate::method::{CHECK_INTERVAL, Candidate, Scheme};

/// The fields of `Parameters` in `shaders/common.wgsl`, padded to a multiple of 16 bytes.
const PARAMETER_VALUES: usize = 8;

/// `Parameters` for each iteration of a batch, so that a whole batch can be submitted at once.
pub(super) struct Parameters {
    buffer: Buffer,
    size: usize,
    stride: usize,
    pub is_quadratic: bool,
}

impl Parameters {
    pub fn new<T>(context: &Context) -> Self {
        let size = PARAMETER_VALUES * size_of::<T>();
        let stride = context.uniform_stride(size);
        let buffer = context.buffer(CHECK_INTERVAL as usize * stride, BufferUsages::UNIFORM);
        Self { buffer, size, stride, is_quadratic: false }
    }

    /// Writes the parameters of `count` iterations, from iteration `first` of the epoch on.
    pub fn write<T: Real>(
        &self,
        stream: &Stream,
        scheme: Scheme,
        sigma: f64,
        first: u64,
        count: u32,
    ) -> Result<()> {
        let latest = f64::from(u8::from(scheme.candidate == Candidate::Latest));
        let quadratic = f64::from(self.is_quadratic);
        let stride = self.stride / size_of::<T>();
        let mut values = vec![T::ZERO; count as usize * stride];
        for (k, slot) in (first..).zip(values.chunks_mut(stride)) {
            let fields = [
                sigma,
                sigma.recip(),
                scheme.rho,
                scheme.keep(k),
                scheme.weight(k),
                latest,
                quadratic,
            ];
            slot[..fields.len()].copy_from_slice(&fields.map(T::narrow));
        }
        stream.write(&self.buffer, 0, &values)
    }

    /// Where the parameters of a batch's iteration are.
    pub fn offset(&self, iteration: u32) -> u32 {
        iteration * self.stride as u32
    }

    /// Group 0 of `kernel`.
    pub fn bind(&self, context: &Context, kernel: Kernel, vectors: &[&Buffer]) -> BindGroup {
        let size = NonZero::new(self.size as u64);
        let own = BindingResource::Buffer(BufferBinding { buffer: &self.buffer, offset: 0, size });
        let vectors = vectors.iter().map(|vector| vector.as_entire_binding());
        context.bind(context.pipelines.vectors(kernel), std::iter::once(own).chain(vectors))
    }
}

/// A kernel that runs over all rows, or all columns.
pub(super) struct Pass {
    pipeline: ComputePipeline,
    pieces_pipeline: ComputePipeline,
    vectors: BindGroup,
    /// Each vector that it multiplies, bound for the pieces of long rows or columns.
    sources: Vec<BindGroup>,
}

impl Pass {
    pub fn new(
        context: &Context,
        parameters: &Parameters,
        kernel: Kernel,
        vectors: [&Buffer; 4],
    ) -> Self {
        let products = if kernel == Kernel::MeasureColumns { 2 } else { 1 };
        let source = |&vector: &&Buffer| parameters.bind(context, Kernel::Pieces, &[vector]);
        let sources = vectors[..products].iter().map(source).collect();
        let [pipeline, pieces_pipeline] =
            [kernel, Kernel::Pieces].map(|kernel| context.pipelines.pipeline(kernel).clone());
        Self {
            pipeline,
            pieces_pipeline,
            vectors: parameters.bind(context, kernel, &vectors),
            sources,
        }
    }

    /// Its dispatches over `axis`, with the parameters at `offset`.
    pub fn over<'a>(
        &'a self,
        axis: &'a AxisBuffers,
        offset: u32,
    ) -> impl Iterator<Item = Dispatch<'a>> {
        let pieces = self.sources.iter().flat_map(move |source| {
            axis.pieces
                .iter()
                .map(move |chunk| chunk.dispatch(&self.pieces_pipeline, source, offset))
        });
        let whole = axis.chunks.iter();
        pieces.chain(whole.map(move |chunk| chunk.dispatch(&self.pipeline, &self.vectors, offset)))
    }
}
