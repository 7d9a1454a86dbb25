//! An open adapter with the kernels of one precision.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wgpu::{BindGroup, BindGroupLayout, BindingResource, Buffer, BufferUsages};

use super::adapters::{self, Adapter};
use super::faults::Faults;
use super::layout::Capacity;
use super::memory::{self, MEMORY_REMEDY, Reservation};
use super::pipelines::Pipelines;
use crate::{DeviceChoice, DeviceFault, Error, Result};

/// The entries, rows and columns of one submission: tens of milliseconds on an integrated GPU,
/// where a display's watchdog allows about two seconds.
pub(super) const WORK_A_SUBMISSION: usize = 1 << 25;
/// A binding must hold one element of its array, even where the model has none.
const SMALLEST_BUFFER: usize = 32;

/// Opening a device and compiling for it is slow, so each is kept until it is lost.
fn open_contexts() -> MutexGuard<'static, Vec<Arc<Context>>> {
    static OPEN: Mutex<Vec<Arc<Context>>> = Mutex::new(Vec::new());
    OPEN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Context {
    pub device: wgpu::Device,
    pub faults: Faults,
    pub pipelines: Pipelines,
    pub mixed: bool,
    pub has_f64: bool,
    pub queue: wgpu::Queue,
    adapter: &'static Adapter,
    index: usize,
    limits: wgpu::Limits,
}

impl Context {
    /// The context that all solves on this adapter and in this precision share.
    pub fn shared(index: usize, mixed: bool) -> Result<Arc<Self>> {
        let mut open = open_contexts();
        open.retain(|context| !context.faults.is_lost());
        if let Some(context) = open.iter().find(|open| (open.index, open.mixed) == (index, mixed)) {
            return Ok(Arc::clone(context));
        }
        let context = Arc::new(Self::new(index, mixed, adapters::get(index)?.handle.limits())?);
        open.push(Arc::clone(&context));
        Ok(context)
    }

    /// Has the next solve open the device afresh.
    pub fn retire(&self) {
        open_contexts().retain(|context| !std::ptr::eq(&**context, self));
    }

    pub fn new(index: usize, mixed: bool, limits: wgpu::Limits) -> Result<Self> {
        let (id, adapter) = (DeviceChoice::Wgpu(index), adapters::get(index)?);
        let info = adapter.info();
        if !(mixed || info.supports_f64) {
            let reason = format!(
                "{} has no f64 through wgpu; set the precision to mixed, which reaches the same \
                 tolerances, or the device to cpu",
                info.name
            );
            return Err(Error::device(id, DeviceFault::Unsupported, reason));
        }
        let has_f64 = info.supports_f64;
        let request = adapter.handle.request_device(&wgpu::DeviceDescriptor {
            required_features: if has_f64 {
                wgpu::Features::SHADER_F64
            } else {
                Default::default()
            },
            required_limits: limits.clone(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        });
        let (device, queue) = pollster::block_on(request).map_err(|error| {
            Error::device(id, DeviceFault::Failed, format!("cannot open {}: {error}", info.name))
        })?;
        let faults = Faults::new(id, &device);
        let pipelines = faults.guard(|| Ok(Pipelines::new(&device, index, mixed, has_f64)))?;
        Ok(Self { device, faults, pipelines, mixed, has_f64, queue, adapter, index, limits })
    }

    /// Takes `bytes` of the adapter's memory budget. A software driver has no memory of its own.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let size = memory::size(&self.adapter.handle).filter(|_| !self.adapter.is_software());
        let reservation = self.adapter.budget.reserve(bytes as u64, size);
        reservation.map_err(|reason| self.faults.error(DeviceFault::OutOfMemory, reason))
    }

    pub fn largest_binding(&self) -> u64 {
        // Shaders address a binding's bytes with 32 bits.
        let allowed = self.limits.max_storage_buffer_binding_size.min(self.limits.max_buffer_size);
        allowed.min(u32::MAX.into())
    }

    /// The bytes of a value in the kernels that run between epochs.
    pub fn wide_size(&self) -> usize {
        if self.has_f64 { size_of::<f64>() } else { size_of::<f32>() }
    }

    pub fn most_workgroups(&self) -> usize {
        self.limits.max_compute_workgroups_per_dimension as usize
    }

    /// What one chunk of a matrix may hold, if a value takes this many bytes.
    pub fn capacity(&self, value_size: usize) -> Capacity {
        let values = (self.largest_binding() as usize / value_size).min(WORK_A_SUBMISSION);
        Capacity { values, tiles: self.most_workgroups() }
    }

    /// The distance in bytes between two uniforms of this size in one buffer.
    pub fn uniform_stride(&self, size: usize) -> usize {
        size.next_multiple_of(self.limits.min_uniform_buffer_offset_alignment as usize)
    }

    pub fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes.max(SMALLEST_BUFFER) as u64,
            usage: usage | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        })
    }

    /// A storage buffer of `length` zeros.
    pub fn zeros<T>(&self, length: usize) -> Result<Buffer> {
        let (bytes, limit) = (length * size_of::<T>(), self.largest_binding());
        if bytes as u64 > limit {
            let reason = format!(
                "a vector of {length} values needs {bytes} bytes, but this adapter binds at most \
                 {limit}; {MEMORY_REMEDY}"
            );
            return Err(self.faults.error(DeviceFault::OutOfMemory, reason));
        }
        Ok(self.buffer(bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC))
    }

    pub fn bind<'a>(
        &self,
        layout: &BindGroupLayout,
        resources: impl IntoIterator<Item = BindingResource<'a>>,
    ) -> BindGroup {
        self.bind_numbered(layout, (0..).zip(resources))
    }

    pub fn bind_numbered<'a>(
        &self,
        layout: &BindGroupLayout,
        resources: impl Iterator<Item = (u32, BindingResource<'a>)>,
    ) -> BindGroup {
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries: Vec<_> = resources.map(entry).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }
}
