//! Trading ghosts with peers: packed on the device, and sent through host memory or from there.

use std::cell::RefCell;

use super::axis::{AxisState, gather};
use super::layout::SliceLayout;
use super::memory::{Allocator, Buffer};
use crate::Result;
use crate::device::real::Real;
use crate::method::Halo;
use crate::model::Axis;

pub(super) struct Exchange {
    halo: RefCell<Box<dyn Halo>>,
    /// For columns and for rows, the positions that peers read.
    sent: [Buffer; 2],
    packed: Buffer,
}

impl Exchange {
    pub fn allocate(memory: &mut Allocator, halo: Box<dyn Halo>) -> Self {
        let counts = Axis::BOTH.map(|axis| halo.sent(axis).len());
        Self {
            sent: counts.map(|count| memory.buffer::<u32>(count)),
            packed: memory.buffer::<f64>(counts[0].max(counts[1])),
            halo: RefCell::new(halo),
        }
    }

    pub fn load(&self, layouts: [&SliceLayout; 2]) -> Result<()> {
        let halo = self.halo.borrow();
        for ((axis, layout), sent) in Axis::BOTH.into_iter().zip(layouts).zip(&self.sent) {
            let position = |&outer: &u32| layout.positions[outer as usize];
            sent.write(0, &halo.sent(axis).iter().map(position).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    pub fn for_reduced(&self) -> Option<Box<dyn Halo>> {
        self.halo.borrow().for_reduced()
    }

    /// Fills the ghosts of one of an axis's vectors, whose elements are of type `V`. `meanwhile`
    /// queues work that reads no ghosts, which the device does during the exchange.
    pub fn fill_ghosts<V: Real, T>(
        &self,
        own: &AxisState<T>,
        vector: &Buffer,
        meanwhile: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let (gpu, mut halo) = (&own.gpu, self.halo.borrow_mut());
        let count = halo.sent(own.axis).len();
        let sent = &self.sent[usize::from(own.axis == Axis::Row)];
        gather::<V>(gpu, vector, sent, count, &self.packed)?;
        if let Some(direct) = halo.direct() {
            let outgoing = self.packed.range::<V>(0, count);
            let ghosts = vector.range::<V>(own.count, own.ghosts);
            // MPI knows nothing of the stream.
            gpu.finish()?;
            meanwhile()?;
            return gpu.call("an exchange", || {
                // SAFETY: `range` checked the bounds, the context is current, and what is queued
                // touches neither range.
                unsafe { direct.exchange(own.axis, size_of::<V>(), outgoing, ghosts) };
                Ok(())
            });
        }
        let (outgoing, mut ghosts) = (self.packed.read::<V>(count)?, vec![V::ZERO; own.ghosts]);
        meanwhile()?;
        let (outgoing, incoming) =
            (bytemuck::cast_slice(&outgoing), bytemuck::cast_slice_mut(&mut ghosts));
        halo.exchange(own.axis, size_of::<V>(), outgoing, incoming)?;
        vector.write(own.count, &ghosts)
    }
}
