//! One model across the ranks of an MPI job, as one more device.
//!
//! Rank 0 runs the solver as usual. Each operation on its device is a command to all ranks, which
//! carry it out on their own rows and columns, with a CPU, CUDA or wgpu device of their own.
//! In a sharded solve there are no commands: every rank runs the solver, on its own share.

mod commanded;
mod communicator;
mod exchange;
mod leader;
mod model;
mod network;
mod operation;
mod part;
mod partition;
mod placement;
mod rank_part;
#[cfg(test)]
mod tests;
mod wire;
mod worker;
#[cfg(feature = "mpi")]
mod world;

use std::fmt;
use std::rc::Rc;

use self::communicator::Communicator;
pub(crate) use self::leader::Leader;
use self::network::Network;
use self::partition::Partition;
pub use self::partition::Traffic;
pub(super) use self::placement::own_device;
use self::rank_part::Opener;
use self::worker::RankWorker;
use crate::method::Operator;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
use crate::{DeviceFault, Error, Interrupt, Lp, Result};

/// The ranks of an MPI job, as rank 0 sees them. Dropping it lets the others go and ends MPI.
///
/// It needs the cargo feature `mpi`. If a panic unwinds through it, MPI aborts the job.
///
/// ```no_run
/// use peaceman::{Cluster, Interrupt, Settings, Solver};
///
/// let Some(cluster) = Cluster::join(Interrupt::new())? else { return Ok(()) };
/// let mut solver = Solver::new(peaceman::io::read_model("model.mps")?, Settings::default());
/// solver.set_cluster(&cluster);
/// println!("{}", solver.solve()?.status);
/// # Ok::<(), peaceman::Error>(())
/// ```
pub struct Cluster(pub(crate) Rc<Leader>);

impl Cluster {
    /// Starts MPI. Every rank must call this, once. Rank 0 gets the cluster at once. The others
    /// work for it until it drops the cluster, and then get `None`.
    ///
    /// When `interrupt` is raised on another rank, the next check lowers it and raises rank 0's.
    /// Give rank 0's to [`Solver::set_interrupt`](crate::Solver::set_interrupt) too.
    pub fn join(interrupt: Interrupt) -> Result<Option<Self>> {
        Ok(Self::form(network::connect()?, interrupt, super::open))
    }

    /// Starts MPI for a sharded solve, in which every rank gets the cluster at once.
    pub(crate) fn join_sharded(interrupt: Interrupt) -> Result<Self> {
        let communicator = Communicator::new(network::connect()?, interrupt);
        let worker = RankWorker::new(Rc::clone(&communicator), super::open);
        Ok(Self(Rc::new(Leader::new(communicator, worker, true))))
    }

    fn form(network: Rc<dyn Network>, interrupt: Interrupt, open: Opener) -> Option<Self> {
        let communicator = Communicator::new(network, interrupt);
        let worker = RankWorker::new(Rc::clone(&communicator), open);
        if communicator.network.rank_info().rank > 0 {
            worker.serve();
            return None;
        }
        Some(Self(Rc::new(Leader::new(communicator, worker, false))))
    }

    /// The number of ranks, this one included.
    pub fn ranks(&self) -> usize {
        self.0.ranks()
    }

    /// Hands MPI the addresses of device memory, instead of copying exchanges through the host.
    /// Solves must then name a CUDA device. It fails if MPI reports that it is not CUDA-aware.
    pub fn use_cuda_aware_mpi(&mut self) -> Result<()> {
        self.0.use_cuda_aware_mpi()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.0.dismiss();
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Cluster").field("ranks", &self.ranks()).finish_non_exhaustive()
    }
}

impl Traffic {
    /// What dividing `lp`, as it stands, among this many ranks would cost.
    #[cfg_attr(not(feature = "__internals"), expect(dead_code))]
    pub fn of(lp: &Lp, ranks: std::num::NonZero<usize>) -> Self {
        let operator = Operator::new(lp.stated.by_column.clone());
        let (pool, stop) = (WorkerPool::default(), Stop::default());
        let partition = Partition::new(&operator, ranks.get(), &pool, &stop);
        partition
            .and_then(|parts| parts.traffic(&operator, &stop))
            .expect("nothing can raise this stop")
    }
}

fn unavailable(reason: &str) -> Error {
    Error::device("mpi", DeviceFault::Unavailable, reason)
}
