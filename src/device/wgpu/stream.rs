//! The commands of one loaded model, in order: writes, dispatches and reads.
//!
//! On Metal, wgpu takes a command buffer that failed for one that is done. So every submission ends
//! by counting itself on the device, and every read compares that count with the host's.

use std::cell::Cell;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use bytemuck::Pod;
use wgpu::{BindGroup, Buffer, BufferUsages, CommandEncoder, ComputePipeline};

use super::context::{Context, WORK_A_SUBMISSION};
use super::source::Kernel;
use crate::{DeviceFault, Result};

/// The most bytes of writes that may be in flight. Vulkan stages them in device memory that the host
/// can reach, which many cards limit to 256 MiB, and wgpu loses the device if that runs out.
const STAGING_BYTES: usize = 32 << 20;
/// How long a finished read may take to be announced, before the device counts as broken.
const CALLBACK_TIMEOUT: Duration = Duration::from_secs(10);
const WORD: usize = size_of::<u32>();

pub(super) struct Stream {
    pub context: Arc<Context>,
    /// `Submissions` of `shaders/count.wgsl`.
    count: Buffer,
    count_bindings: BindGroup,
    /// Carries each submission's number from the host to `count`.
    number: Buffer,
    submitted: Cell<u32>,
    staged_bytes: Cell<usize>,
}

/// One launch of a kernel.
pub(super) struct Dispatch<'a> {
    pub pipeline: &'a ComputePipeline,
    pub vectors: &'a BindGroup,
    /// The offset in bytes of its parameters.
    pub parameters: u32,
    pub chunk: Option<&'a BindGroup>,
    pub workgroups: usize,
    /// The entries, rows and columns that it reads.
    pub work: usize,
}

impl Stream {
    pub fn new(context: &Arc<Context>) -> Result<Self> {
        let (count, number) = (context.zeros::<u32>(2)?, context.zeros::<u32>(1)?);
        let layout = context.pipelines.vectors(Kernel::CountSubmission);
        let stream = Self {
            context: Arc::clone(context),
            count_bindings: context.bind(layout, [count.as_entire_binding()]),
            count,
            number,
            submitted: Cell::new(0),
            staged_bytes: Cell::new(0),
        };
        // The count must not be 0 at a read, since that is what a failed copy gives.
        stream.submit(|_| {}, &[]);
        Ok(stream)
    }

    /// A storage buffer that holds `values`.
    pub fn upload<T: Pod>(&self, values: &[T]) -> Result<Buffer> {
        let buffer = self.context.zeros::<T>(values.len())?;
        self.write(&buffer, 0, values)?;
        Ok(buffer)
    }

    /// Writes from element `first` on, before the next submission runs.
    pub fn write<T: Pod>(&self, buffer: &Buffer, first: usize, values: &[T]) -> Result<()> {
        let offsets = (first * size_of::<T>()..).step_by(STAGING_BYTES);
        for (bytes, offset) in bytemuck::cast_slice(values).chunks(STAGING_BYTES).zip(offsets) {
            if self.staged_bytes.get() + bytes.len() > STAGING_BYTES {
                self.flush()?;
            }
            self.staged_bytes.update(|staged| staged + bytes.len());
            self.context.queue.write_buffer(buffer, offset as u64, bytes);
        }
        Ok(())
    }

    /// Fills each buffer with zeros.
    pub fn clear<'a>(&self, buffers: impl IntoIterator<Item = &'a Buffer>) {
        let clear = |encoder: &mut CommandEncoder| {
            buffers.into_iter().for_each(|buffer| encoder.clear_buffer(buffer, 0, None));
        };
        self.submit(clear, &[]);
    }

    /// Copies the first buffer of each pair to the second, which is as long.
    pub fn copy(&self, pairs: [(&Buffer, &Buffer); 2]) {
        let copy = |encoder: &mut CommandEncoder| {
            pairs
                .iter()
                .for_each(|(from, to)| encoder.copy_buffer_to_buffer(from, 0, to, 0, from.size()));
        };
        self.submit(copy, &[]);
    }

    /// Queues `dispatches` in order, in as few submissions as a watchdog allows.
    pub fn run(&self, dispatches: &[Dispatch]) {
        for batch in submissions(dispatches, |dispatch| dispatch.work) {
            self.submit(|_| {}, batch);
        }
    }

    /// Submits the pending writes, then `copies`, then `dispatches`. wgpu makes a command buffer of
    /// each, and the submission's number reaches the count only through all three.
    fn submit(&self, copies: impl FnOnce(&mut CommandEncoder), dispatches: &[Dispatch]) {
        let Context { device, queue, pipelines, .. } = &*self.context;
        self.submitted.update(|submitted| submitted.wrapping_add(1));
        queue.write_buffer(&self.number, 0, &self.submitted.get().to_ne_bytes());
        let mut encoder = device.create_command_encoder(&Default::default());
        copies(&mut encoder);
        encoder.copy_buffer_to_buffer(&self.number, 0, &self.count, WORD as u64, WORD as u64);
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for dispatch in dispatches {
            pass.set_pipeline(dispatch.pipeline);
            pass.set_bind_group(0, dispatch.vectors, &[dispatch.parameters]);
            if let Some(chunk) = dispatch.chunk {
                pass.set_bind_group(1, chunk, &[]);
            }
            pass.dispatch_workgroups(dispatch.workgroups as u32, 1, 1);
        }
        pass.set_pipeline(pipelines.pipeline(Kernel::CountSubmission));
        pass.set_bind_group(0, &self.count_bindings, &[]);
        pass.dispatch_workgroups(1, 1, 1);
        drop(pass);
        #[cfg(feature = "__internals")]
        if super::injection::fails_submission() {
            queue.submit(None);
            return;
        }
        queue.submit([encoder.finish()]);
    }

    /// Returns when all that was submitted is done.
    pub fn wait(&self) -> Result<()> {
        let status = self.context.device.poll(wgpu::PollType::wait_indefinitely());
        status.map(drop).map_err(|error| self.context.faults.error(DeviceFault::Failed, error))
    }

    /// Sends pending writes, and waits until their staging memory is free again.
    pub fn flush(&self) -> Result<()> {
        self.submit(|_| {}, &[]);
        self.staged_bytes.set(0);
        self.wait()
    }

    /// The given number of values from the start of each buffer, in one round trip.
    pub fn read<T: Pod>(&self, parts: &[(&Buffer, usize)]) -> Result<Vec<Vec<T>>> {
        let sources = parts.iter().map(|&(buffer, length)| (buffer, length * size_of::<T>()));
        let sources: Vec<_> = sources.chain([(&self.count, WORD)]).collect();
        let expected = self.submitted.get();
        let copies = self.map_copies(&sources)?;
        if self.values::<u32>(&copies[parts.len()], 1)? != [expected] {
            // Metal may go on ignoring a queue that has failed.
            self.context.retire();
            let reason = "the GPU did not finish its work, as happens when it runs out of memory or \
                          its driver resets; try again, or use the CPU";
            return Err(self.context.faults.error(DeviceFault::Failed, reason));
        }
        copies.iter().zip(parts).map(|(copy, &(_, length))| self.values(copy, length)).collect()
    }

    /// Copies this many bytes of each buffer to one that the host can read.
    fn map_copies(&self, sources: &[(&Buffer, usize)]) -> Result<Vec<Buffer>> {
        let stage = |&(_, bytes): &(_, usize)| self.context.buffer(bytes, BufferUsages::MAP_READ);
        let copies: Vec<Buffer> = sources.iter().map(stage).collect();
        let copy_all = |encoder: &mut CommandEncoder| {
            for (&(buffer, bytes), copy) in sources.iter().zip(&copies) {
                encoder.copy_buffer_to_buffer(buffer, 0, copy, 0, bytes as u64);
            }
        };
        self.submit(copy_all, &[]);
        let (sender, mapped) = mpsc::channel();
        for copy in &copies {
            let sender = sender.clone();
            copy.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result)));
        }
        self.wait()?;
        // Another thread's poll may be the one that runs the callbacks, a moment after ours ends.
        for _ in &copies {
            let result = mapped.recv_timeout(CALLBACK_TIMEOUT).map_err(|e| self.unreadable(e))?;
            result.map_err(|error| self.unreadable(error))?;
        }
        Ok(copies)
    }

    fn values<T: Pod>(&self, mapped: &Buffer, length: usize) -> Result<Vec<T>> {
        let view = mapped.get_mapped_range(..).map_err(|error| self.unreadable(error))?;
        Ok(bytemuck::pod_collect_to_vec(&view[..length * size_of::<T>()]))
    }

    fn unreadable(&self, error: impl std::fmt::Display) -> crate::Error {
        let reason = format!("cannot read from the device: {error}");
        self.context.faults.error(DeviceFault::Failed, reason)
    }
}

/// Cuts `items` into runs that are within [`WORK_A_SUBMISSION`] or are one item long.
fn submissions<I>(items: &[I], work: impl Fn(&I) -> usize) -> impl Iterator<Item = &[I]> {
    let mut rest = items;
    std::iter::from_fn(move || {
        let mut total = 0;
        let fitting = rest.iter().take_while(|item| {
            total += work(item);
            total <= WORK_A_SUBMISSION
        });
        let count = fitting.count().max(1);
        rest.split_off(..count)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn submissions_are_full_but_bounded() {
        let lengths = |work: &[usize]| -> Vec<usize> {
            submissions(work, |&work| work).map(<[_]>::len).collect()
        };
        assert_eq!(lengths(&[1000; 128]), [128]);
        assert_eq!(lengths(&[WORK_A_SUBMISSION / 3; 7]), [3, 3, 1]);
        assert_eq!(lengths(&[1, 2 * WORK_A_SUBMISSION, 1]), [1, 1, 1]);
        assert!(lengths(&[]).is_empty());
    }
}
