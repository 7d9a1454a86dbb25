//! One model across the ranks of an MPI job.
//!
//! Every rank runs the solver, on its own share of the model and with a CPU, CUDA or wgpu device of its own.

mod communicator;
mod exchange;
mod member;
mod network;
mod partition;
mod placement;
mod rank_part;
#[cfg(test)]
mod tests;
mod trial;
#[cfg(feature = "mpi")]
mod world;

pub(crate) use self::member::{Guard, Member};
#[cfg(feature = "__internals")]
pub use self::partition::Traffic;
pub(crate) use self::partition::divide;
pub(super) use self::placement::own_device;
pub(crate) use self::trial::CUDA_AWARE_REMEDIES;
use crate::{DeviceFault, Error};

fn unavailable(reason: &str) -> Error {
    Error::device("mpi", DeviceFault::Unavailable, reason)
}
