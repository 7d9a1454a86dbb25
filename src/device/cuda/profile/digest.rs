//! A hash of all that the iteration leaves on the conformance cases. Its kernels round exactly as
//! IEEE 754 says and add in a fixed order, so every card must match the simulator bit for bit.

use xxhash_rust::xxh3::Xxh3;

use crate::device::Load;
use crate::device::conformance::cases;
use crate::device::cuda::gpu::Gpu;
use crate::device::cuda::tuning::Tuning;
use crate::method::{CHECK_INTERVAL, Reading};
use crate::{Method, Result};

/// What the simulator gives. Its test prints the new value after a change to the arithmetic.
pub(in crate::device::cuda) const SIMULATED: u64 = 0xadb5_693d_1003_54f9;

pub(in crate::device::cuda) fn digest(mut gpu: Gpu) -> Result<u64> {
    let mut hash = Xxh3::new();
    // The layout decides the order of a sum, so it must not depend on the card.
    for (thread_entries, mixed, method) in [(4, true, Method::Repr), (16, false, Method::Hpr)] {
        gpu.tuning = Tuning { thread_entries: Some(thread_entries), narrows: mixed };
        for case in cases::everyday().into_iter().chain(cases::quadratic()) {
            let load = Load::plain(&case.operator, method, mixed);
            let mut device = crate::device::cuda::model(gpu.clone(), load)?;
            device.start(&case.data, &case.start, 0.7)?;
            for count in [if case.heavy { 2 } else { CHECK_INTERVAL }, 3] {
                device.iterate(count)?;
                hash.update(bytemuck::bytes_of(&device.measure()?));
                let point = device.read(Reading::Candidate)?;
                hash.update(bytemuck::cast_slice(&[point.x, point.y].concat()));
                device.restart(1.3)?;
            }
        }
    }
    Ok(hash.digest())
}
