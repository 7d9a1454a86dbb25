//! Exchanges with the owners of the rest of a model. Messages are packed on the device.

use wgpu::{BindGroup, Buffer};

use super::axis::{AxisBuffers, Vector};
use super::passes::Parameters;
use super::source::{Kernel, THREADS};
use super::stream::{Dispatch, Stream};
use crate::Result;
use crate::device::real::Real;
use crate::method::Halo;
use crate::model::Axis;

pub(super) struct Peers {
    pub halo: Box<dyn Halo>,
    outboxes: [Outbox; 2],
}

struct Outbox {
    message: Buffer,
    length: usize,
    workgroups: usize,
    /// The packing kernel's bindings, for each of the axis's vectors.
    bindings: [BindGroup; 3],
}

impl Peers {
    pub fn new<T: Real>(
        stream: &Stream,
        parameters: &Parameters,
        axes: &[AxisBuffers; 2],
        halo: Box<dyn Halo>,
    ) -> Result<Self> {
        let context = &stream.context;
        let outbox = |axis: Axis| -> Result<Outbox> {
            let (buffers, sent) = (&axes[axis as usize], halo.sent(axis));
            let workgroups = sent.len().div_ceil(THREADS).min(context.most_workgroups());
            let mut words = vec![sent.len() as u32, (workgroups * THREADS) as u32];
            words.extend(sent.iter().map(|&index| buffers.order.positions[index as usize]));
            let (positions, message) = (stream.upload(&words)?, context.zeros::<T>(sent.len())?);
            let bind =
                |vector| parameters.bind(context, Kernel::Pack, &[&positions, vector, &message]);
            let bindings = buffers.vectors.each_ref().map(bind);
            Ok(Outbox { message, length: sent.len(), workgroups, bindings })
        };
        let outboxes = [outbox(Axis::Column)?, outbox(Axis::Row)?];
        Ok(Self { halo, outboxes })
    }

    /// Fills the ghosts of one of an axis's vectors.
    pub fn exchange<T: Real>(
        &mut self,
        stream: &Stream,
        axes: &[AxisBuffers; 2],
        axis: Axis,
        which: Vector,
    ) -> Result<()> {
        let (buffers, outbox) = (&axes[axis as usize], &self.outboxes[axis as usize]);
        let outgoing =
            if outbox.length == 0 { Vec::new() } else { outbox.pack::<T>(stream, which)? };
        let mut ghosts = vec![T::ZERO; buffers.ghosts];
        let incoming = bytemuck::cast_slice_mut(&mut ghosts);
        self.halo.exchange(axis, size_of::<T>(), bytemuck::cast_slice(&outgoing), incoming)?;
        stream.write(buffers.vector(which), buffers.len(), &ghosts)
    }
}

impl Outbox {
    fn pack<T: Real>(&self, stream: &Stream, which: Vector) -> Result<Vec<T>> {
        stream.run(&[Dispatch {
            pipeline: stream.context.pipelines.pipeline(Kernel::Pack),
            vectors: &self.bindings[which as usize],
            parameters: 0,
            chunk: None,
            workgroups: self.workgroups,
            work: self.length,
        }]);
        Ok(stream.read(&[(&self.message, self.length)])?.remove(0))
    }
}
