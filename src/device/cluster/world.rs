//! The network, on MPI.

use std::cell::Cell;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::time::{Duration, Instant};

use mpi::collective::SystemOperation;
use mpi::environment::{self, Threading, Universe};
use mpi::request::{Request, Scope, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Equivalence};
use mpi::{Rank, ffi};
use xxhash_rust::xxh3::xxh3_64;

use super::network::{Message, Network, RankInfo};
use super::unavailable;
use crate::Result;

/// MPI counts in 32-bit integers, so longer messages go in pieces. Tests have small ones.
const PIECE_BYTES: usize = if cfg!(test) { 10_007 } else { 1 << 30 };
/// A wait spins for this long, which covers the usual gap between two ranks, and then sleeps.
const SPIN: Duration = Duration::from_millis(1);
/// A sleep is at most the wait so far over this, which bounds the time that it loses.
const SLEEPS_PER_WAIT: u32 = 32;
/// Long enough to leave the core idle, and short beside any wait that gets this far.
const LONGEST_SLEEP: Duration = Duration::from_millis(5);
/// The exit code of a Rust program that panics.
const PANICKED: c_int = 101;

pub(super) struct World {
    ranks: SimpleCommunicator,
    rank_info: RankInfo,
    universe: Cell<Option<Universe>>,
}

impl World {
    pub fn join() -> Result<Self> {
        // Other threads compute, but only this one calls MPI.
        let (universe, _) = mpi::initialize_with_threading(Threading::Funneled)
            .ok_or_else(|| unavailable("this process has already started MPI once"))?;
        let ranks = universe.world();
        let machine = ranks.split_shared(ranks.rank());
        let mut least = [0_u64; 2];
        let own = [own_cores(&machine) as u64, u64::from(!denies_cuda())];
        ranks.all_reduce_into(&own[..], &mut least[..], SystemOperation::min());
        let rank_info = RankInfo {
            rank: ranks.rank() as usize,
            ranks: ranks.size() as usize,
            local_rank: machine.rank() as usize,
            host: environment::processor_name().unwrap_or_default(),
            cores: least[0] as usize,
            lacks_cuda: least[1] == 0,
        };
        Ok(Self { ranks, rank_info, universe: Cell::new(Some(universe)) })
    }
}

impl Network for World {
    fn rank_info(&self) -> &RankInfo {
        &self.rank_info
    }

    fn gather(&self, own: &[u8], all: &mut [u8]) {
        scope(|scope| complete(self.ranks.immediate_all_gather_into(scope, own, all)));
    }

    // The safe calls take slices, which must not be made of device memory.
    unsafe fn send_receive(
        &self,
        outgoing: &[Message],
        incoming: &[Message],
        meanwhile: &mut dyn FnMut(),
    ) {
        let (world, byte) = (self.ranks.as_raw(), u8::equivalent_datatype().as_raw());
        let mut requests = Vec::with_capacity(outgoing.len() + incoming.len());
        for (messages, sending) in [(incoming, false), (outgoing, true)] {
            for Message { peer, address, bytes } in messages.iter().flat_map(pieces) {
                let (at, count, peer) = (address.cast(), bytes as c_int, peer as Rank);
                let mut request = MaybeUninit::uninit();
                // SAFETY: the caller vouches for the memory, and both calls set the request.
                requests.push(unsafe {
                    if sending {
                        ffi::MPI_Isend(at, count, byte, peer, 0, world, request.as_mut_ptr());
                    } else {
                        ffi::MPI_Irecv(at, count, byte, peer, 0, world, request.as_mut_ptr());
                    }
                    request.assume_init()
                });
            }
        }
        meanwhile();
        let count = requests.len() as c_int;
        // SAFETY: the requests are those just made.
        unsafe { ffi::MPI_Waitall(count, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE) };
    }

    fn leave(&self) {
        if std::thread::panicking() {
            // The other ranks may be in the middle of anything, and would wait for ever.
            self.ranks.abort(PANICKED);
        }
        drop(self.universe.take());
    }
}

/// MPI keeps the order of messages between two ranks, so pieces need no labels.
fn pieces(&Message { peer, address, bytes }: &Message) -> impl Iterator<Item = Message> + use<> {
    (0..bytes).step_by(PIECE_BYTES).map(move |first| Message {
        peer,
        address: address.wrapping_add(first),
        bytes: PIECE_BYTES.min(bytes - first),
    })
}

fn complete<'a, D: ?Sized, S: Scope<'a>>(request: Request<'a, D, S>) {
    let mut pending = Some(request);
    wait_until(|| {
        pending = pending.take().and_then(|request| request.test().err());
        pending.is_none()
    });
}

/// MPI's own waits spin, and rank 0 may read or presolve for minutes.
fn wait_until(mut is_done: impl FnMut() -> bool) {
    // One call may advance a transfer by only one step.
    const CALLS_PER_POLL: usize = 8;
    let began = Instant::now();
    while !(0..CALLS_PER_POLL).any(|_| is_done()) {
        let waited = began.elapsed();
        if waited > SPIN {
            std::thread::sleep((waited / SLEEPS_PER_WAIT).min(LONGEST_SLEEP));
        }
    }
}

/// The cores that this rank may use, over the number of ranks that are bound to the same ones.
fn own_cores(machine: &SimpleCommunicator) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let allowed = status.lines().find(|line| line.starts_with("Cpus_allowed:"));
    let binding = xxh3_64(allowed.unwrap_or_default().as_bytes());
    let mut bindings = vec![0_u64; machine.size() as usize];
    machine.all_gather_into(&binding, &mut bindings[..]);
    let sharers = bindings.iter().filter(|&&other| other == binding).count();
    (std::thread::available_parallelism().map_or(1, usize::from) / sharers).max(1)
}

/// Whether the library says that it is not CUDA-aware. The query is an extension, so it is looked
/// up at run time, and a library without it is taken on trust.
#[cfg(unix)]
fn denies_cuda() -> bool {
    let program = libloading::os::unix::Library::this();
    // SAFETY: every library with this function gives it this type.
    unsafe {
        let query = program.get::<unsafe extern "C" fn() -> c_int>(b"MPIX_Query_cuda_support");
        query.is_ok_and(|query| query() == 0)
    }
}

#[cfg(not(unix))]
fn denies_cuda() -> bool {
    false
}
