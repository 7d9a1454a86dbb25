//! Measuring a card's constants, with the kernels of `kernels/calibrate.cu`.

use cudarc::driver::sys::CUdevice_attribute::CU_DEVICE_ATTRIBUTE_L2_CACHE_SIZE;

use super::stopwatch::Stopwatch;
use crate::device::cuda::arguments::{BLOCK, arguments};
use crate::device::cuda::discovery::{attribute, handle, usable};
use crate::device::cuda::driver::call;
use crate::device::cuda::gpu::{Gpu, Kernel};
use crate::device::cuda::graph::Graph;
use crate::device::cuda::memory::{Allocator, Buffer};
use crate::device::cuda::prediction::Card;
use crate::{DeviceKind, Result};

/// Each of a copy's two arrays is this many times the cache, which then spares it little.
const CACHES_A_COPY: usize = 8;
/// How often a short operation is repeated between two readings of the clock.
const REPEATS: u32 = 128;
/// The blocks for each multiprocessor that read the cache, which fill it twice.
const READING_BLOCKS: usize = 8;
/// A chain of loads moves on by this many words: a page and a line, so that no two share a line.
const STRIDE: usize = 1056;

pub(super) struct Calibration<'a> {
    gpu: &'a Gpu,
    watch: Stopwatch<'a>,
    cache_bytes: usize,
    /// Each word has the index of the one a stride on.
    links: Buffer,
    copied: Buffer,
    /// How often a thread that reads the cache does so.
    readings: u32,
}

impl<'a> Calibration<'a> {
    pub fn new(gpu: &'a Gpu, rounds: usize) -> Result<Self> {
        let size = || attribute(handle(gpu.program.index)?, CU_DEVICE_ATTRIBUTE_L2_CACHE_SIZE);
        let cache_bytes = gpu.program.call("a query", size)? as usize;
        // A simulator is slow, and has no cache to outgrow.
        let (bytes, readings) = match usable(gpu.program.index)?.kind {
            DeviceKind::Simulated => (1 << 20, 2),
            _ => (CACHES_A_COPY * cache_bytes, REPEATS),
        };
        let words =
            (bytes / size_of::<u32>()).max(READING_BLOCKS * gpu.program.multiprocessors * BLOCK);
        let mut memory = Allocator::new(gpu)?;
        let (links, copied) = (memory.buffer::<u32>(words), memory.buffer::<u32>(words));
        memory.finish()?;
        links.write(0, &Vec::from_iter((0..words).map(|at| ((at + STRIDE) % words) as u32)))?;
        Ok(Self { gpu, watch: Stopwatch::new(gpu, rounds)?, cache_bytes, links, copied, readings })
    }

    pub fn card(&self) -> Result<Card> {
        let (launch, memory_rate) = (self.launch()?, self.memory_rate()?);
        Ok(Card {
            multiprocessors: self.gpu.program.multiprocessors as f64,
            cache_bytes: self.cache_bytes as f64,
            launch,
            // The copy has just driven the first links out of the cache.
            memory_trip: self.trip(false)?,
            cache_trip: self.trip(true)?,
            wait: self.wait()? - launch,
            cache_rate: self.cache_rate(launch)?,
            memory_rate,
        })
    }

    /// The bytes that the driver's own copy reads and writes in a nanosecond.
    pub fn memory_rate(&self) -> Result<f64> {
        let (Self { gpu, links, copied, .. }, bytes) = (self, self.links.len::<u8>());
        // SAFETY: both buffers are this long.
        let copy = || unsafe {
            call!(cuMemcpyDtoDAsync_v2(copied.pointer, links.pointer, bytes, gpu.stream()))
        };
        Ok(2.0 * bytes as f64
            / self.watch.nanoseconds(|| gpu.call("a copy on the device", copy))?)
    }

    fn queue_nothing(&self, blocks: u32) -> Result<()> {
        let arguments = arguments![self.copied.pointer, 0_u64];
        // SAFETY: it writes one number at the start of the buffer.
        unsafe { self.gpu.launch::<f64>(Kernel("set_count"), blocks, arguments) }
    }

    fn launch(&self) -> Result<f64> {
        let blocks = self.gpu.program.multiprocessors as u32;
        let graph =
            Graph::record(self.gpu, || (0..REPEATS).try_for_each(|_| self.queue_nothing(blocks)))?;
        Ok(self.watch.nanoseconds(|| graph.launch())? / f64::from(REPEATS))
    }

    /// A launch, and a wait for it.
    fn wait(&self) -> Result<f64> {
        let once = |_| self.queue_nothing(1).and_then(|()| self.gpu.finish());
        Ok(self.watch.nanoseconds(|| (0..REPEATS).try_for_each(once))? / f64::from(REPEATS))
    }

    /// A chain of loads that goes the same way each time, or else ever onwards.
    fn trip(&self, is_cached: bool) -> Result<f64> {
        let chain = |hops: u32| {
            let arguments = arguments![self.links.pointer, hops, self.copied.pointer];
            self.watch.nanoseconds(|| {
                if is_cached {
                    self.queue_nothing(1)?;
                }
                // SAFETY: the chase starts from an index, and every link is one too.
                unsafe { self.gpu.launch::<f64>(Kernel("chase"), 1, arguments) }
            })
        };
        self.queue_nothing(1)?;
        Ok((chain(9 * REPEATS)? - chain(REPEATS)?) / f64::from(8 * REPEATS))
    }

    fn cache_rate(&self, launch: f64) -> Result<f64> {
        let Self { gpu, links, copied, readings, .. } = self;
        let words = 1_u32 << ((self.cache_bytes / 4).min(links.len::<u8>()) / 16).ilog2();
        let blocks = (READING_BLOCKS * gpu.program.multiprocessors) as u32;
        let out = copied.range::<u32>(0, blocks as usize * BLOCK);
        let arguments = arguments![links.pointer, words, *readings, out];
        // SAFETY: it reads `words` groups of 16 bytes, and `range` checked the room for its output.
        let read = || unsafe { gpu.launch::<f64>(Kernel("read_cache"), blocks, arguments) };
        let bytes = 64.0 * BLOCK as f64 * f64::from(blocks * readings);
        Ok(bytes / (self.watch.nanoseconds(read)? - launch))
    }
}
