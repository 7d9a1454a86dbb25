//! Buffers in device memory.

use bytemuck::Pod;

use super::arguments::Pointer;
use super::driver::{Code, call};
use super::gpu::Gpu;
use crate::{DeviceFault, Error, Result};

/// Its contents are undefined until they are written.
pub(super) struct Buffer {
    pub pointer: Pointer,
    bytes: usize,
    /// The stream on which all its work is queued.
    gpu: Gpu,
}

impl Buffer {
    pub fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    /// How many elements of type `T` it has room for.
    pub fn len<T>(&self) -> usize {
        self.bytes / size_of::<T>()
    }

    /// The address of `count` elements from `first` on, which must lie within the buffer.
    pub fn range<T>(&self, first: usize, count: usize) -> Pointer {
        assert!((first + count) * size_of::<T>() <= self.bytes, "a copy overruns its buffer");
        self.pointer + (first * size_of::<T>()) as Pointer
    }

    pub fn write<T: Pod>(&self, first: usize, values: &[T]) -> Result<()> {
        // SAFETY: `range` checks the bounds.
        unsafe { self.gpu.upload(self.range::<T>(first, values.len()), values) }
    }

    pub fn read<T: Pod>(&self, count: usize) -> Result<Vec<T>> {
        let mut values = vec![T::zeroed(); count];
        // SAFETY: `range` checks the bounds.
        unsafe { self.gpu.download(&mut values, self.range::<T>(0, count)) }?;
        Ok(values)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if self.bytes > 0 {
            // `cuMemFree` need not wait for queued work. A wait fails only if that work has died.
            let _ = self.gpu.finish();
            // SAFETY: the buffer owns the allocation, and no work uses it any more.
            let free = || unsafe { call!(cuMemFree_v2(self.pointer)) };
            let _ = self.gpu.call("freeing memory", free);
        }
    }
}

/// Allocates a model's buffers. After a failure it goes on counting, to say what all would need.
pub(super) struct Allocator<'a> {
    gpu: &'a Gpu,
    free: usize,
    needed: usize,
    failure: Option<Code>,
}

impl<'a> Allocator<'a> {
    pub fn new(gpu: &'a Gpu) -> Result<Self> {
        let (mut free, mut total) = (0, 0);
        // SAFETY: it writes two integers.
        let query = || unsafe { call!(cuMemGetInfo_v2(&mut free, &mut total)) };
        gpu.call("a query of free memory", query)?;
        Ok(Self { gpu, free, needed: 0, failure: None })
    }

    pub fn gpu(&self) -> &Gpu {
        self.gpu
    }

    /// A buffer that may be used once [`Self::finish`] has succeeded.
    pub fn buffer<T>(&mut self, count: usize) -> Buffer {
        let mut buffer = Buffer { pointer: 0, bytes: 0, gpu: self.gpu.clone() };
        let bytes = count * size_of::<T>();
        self.needed += bytes;
        if bytes > 0 && self.failure.is_none() {
            // SAFETY: it writes one address, and nothing reads the memory unwritten.
            let allocate = |_current| unsafe { call!(cuMemAlloc_v2(&mut buffer.pointer, bytes)) };
            match self.gpu.program.enter().and_then(allocate) {
                Ok(()) => buffer.bytes = bytes,
                Err(code) => self.failure = Some(code),
            }
        }
        buffer
    }

    pub fn finish(self) -> Result<()> {
        if self.failure != Some(Code::OUT_OF_MEMORY) {
            return self.gpu.call("an allocation", || self.failure.map_or(Ok(()), Err));
        }
        let (needed, free) = (in_units(self.needed), in_units(self.free));
        let reason = format!("out of memory: the model needs {needed}, and {free} is free");
        Err(Error::device(self.gpu.id(), DeviceFault::OutOfMemory, reason))
    }
}

fn in_units(bytes: usize) -> String {
    match bytes as f64 {
        bytes @ 1e9.. => format!("{:.2} GB", bytes / 1e9),
        bytes @ 1e6.. => format!("{:.1} MB", bytes / 1e6),
        bytes => format!("{:.1} kB", bytes / 1e3),
    }
}
