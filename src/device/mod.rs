//! Implementations of the device trait, and the choice of one.

mod auto;
mod bandwidth;
mod choice;
pub(crate) mod cluster;
pub(crate) mod conformance;
pub(crate) mod cpu;
#[cfg(feature = "cuda")]
pub(crate) mod cuda;
pub(crate) mod host;
mod identity;
mod inventory;
mod opened;
pub(crate) mod real;
#[cfg(any(feature = "cuda", feature = "wgpu"))]
mod table;
#[cfg(feature = "wgpu")]
pub(crate) mod wgpu;

pub(crate) use auto::{
    BestGpu, expected_speed, open_best, open_best_gpu, start_driver_early, work_before_gpu,
};
pub(crate) use choice::{bind_cuda_of_rank, copy_bandwidth, offers_f64, open, require_graph};
pub use identity::{DeviceChoice, DeviceInfo};
pub use inventory::{Inventory, UnavailableBackend, devices};
pub(crate) use opened::Opened;

use crate::Method;
use crate::method::{Halo, Operator, Scheme};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// What a backend's `load` function is given.
pub(crate) struct Load {
    pub operator: Operator,
    pub scheme: Scheme,
    /// Whether displacements are f32. Otherwise they are f64.
    pub mixed: bool,
    /// Threads for work on the host.
    pub pool: WorkerPool,
    /// Loading may give up with [`Error::Stopped`](crate::Error::Stopped) once this falls due.
    pub stop: Stop,
    /// Present when the operator is one part of a larger model.
    pub halo: Option<Box<dyn Halo>>,
}

impl Load {
    /// A whole model, on one thread and with nothing to stop it, as a test of a device wants.
    pub fn plain(operator: &Operator, method: Method, mixed: bool) -> Self {
        let (scheme, (pool, stop)) = (method.scheme(None).weighted(), Default::default());
        Self { operator: operator.clone(), scheme, mixed, pool, stop, halo: None }
    }

    /// The same request for a device that has no peers.
    pub fn without_halo(&self) -> Self {
        let Self { operator, pool, stop, .. } = self;
        Self {
            operator: operator.clone(),
            pool: pool.clone(),
            stop: stop.clone(),
            halo: None,
            ..*self
        }
    }
}
