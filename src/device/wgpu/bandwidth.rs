//! The rate of a copy between two buffers of an adapter.

use super::context::Context;
use super::stream::Stream;
use crate::Result;
use crate::device::bandwidth::{COPIED_BYTES, best_rate};

/// The submissions of a round, each a copy there and back. They take milliseconds on the fastest
/// GPUs, and so hide the wait that follows them.
const SUBMISSIONS: usize = 4;

/// Bytes read and written a second.
pub(in crate::device) fn copy_bandwidth(index: usize) -> Result<f64> {
    let context = Context::shared(index, true)?;
    let bytes = COPIED_BYTES.min(context.largest_binding() as usize);
    let _memory = context.reserve(2 * bytes)?;
    let length = bytes / size_of::<u32>();
    let (stream, one, other) = context.faults.guard(|| {
        Ok((Stream::new(&context)?, context.zeros::<u32>(length)?, context.zeros::<u32>(length)?))
    })?;
    context.faults.guard(|| {
        let rate = best_rate(SUBMISSIONS * 4 * bytes, || {
            (0..SUBMISSIONS).for_each(|_| stream.copy([(&one, &other), (&other, &one)]));
            stream.wait()
        })?;
        // Only a read notices a submission that was dropped.
        stream.read::<u32>(&[]).map(|_| rate)
    })
}
