//! What a cluster needs of MPI. Only the implementation depends on the cargo feature.

use std::rc::Rc;

use crate::Result;

/// This process's place among the ranks.
pub(super) struct RankInfo {
    pub rank: usize,
    pub ranks: usize,
    /// Its number among the ranks of its machine.
    pub local_rank: usize,
    pub host: String,
    /// The cores that every rank can use without taking another's.
    pub cores: usize,
    /// Whether some rank's MPI says that it cannot read CUDA device memory.
    pub lacks_cuda: bool,
}

/// Bytes to send to a peer, or room for bytes from it.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI reads a message"))]
pub(super) struct Message {
    pub peer: usize,
    /// In host memory, or in device memory if MPI is CUDA-aware.
    pub address: *mut u8,
    pub bytes: usize,
}

/// Nothing here returns an error: when a transfer fails, MPI ends the whole job.
pub(super) trait Network {
    fn rank_info(&self) -> &RankInfo;

    /// Fills `all` with each rank's `own` bytes, which must be as many on every rank.
    fn gather(&self, own: &[u8], all: &mut [u8]);

    /// Sends and receives all of these at once, whatever their size. `meanwhile` must not unwind.
    ///
    /// # Safety
    /// Each message must be live memory, and nothing else may use that of `incoming` meanwhile.
    unsafe fn send_receive(
        &self,
        outgoing: &[Message],
        incoming: &[Message],
        meanwhile: &mut dyn FnMut(),
    );

    /// Ends the use of MPI, together with the other ranks. In a panic, it ends the whole job.
    fn leave(&self);
}

pub(super) fn connect() -> Result<Rc<dyn Network>> {
    #[cfg(feature = "mpi")]
    return Ok(Rc::new(super::world::World::join()?));
    #[cfg(not(feature = "mpi"))]
    Err(super::unavailable(
        "this build cannot solve across ranks. Install an MPI library and libclang, then run \
         `cargo install --locked --path . --features mpi` in Peaceman's source",
    ))
}
