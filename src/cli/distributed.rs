//! `peaceman solve --distributed`, and noticing that a launcher has started several ranks.

use std::ffi::OsString;

use crate::{Cluster, DeviceChoice};

use super::outcome::Failure;
use super::{signals, text};

const HEADING: &str = "Several GPUs or machines";

/// Where Open MPI, MPICH's family and `srun` put a process's rank and the number of ranks.
const LAUNCHERS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

/// Where Open MPI, MVAPICH, MPICH's family and `srun` put a process's rank on its own machine.
/// Slurm's comes last, since the ranks of an mpirun inside a Slurm job all inherit the same one.
const LOCAL_RANKS: [&str; 4] =
    ["OMPI_COMM_WORLD_LOCAL_RANK", "MV2_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"];

#[derive(clap::Args)]
pub(super) struct Distribution {
    /// Divide the model among the ranks that mpirun or srun started
    #[arg(long, help_heading = HEADING)]
    distributed: bool,
    /// Let each rank read only its own share of a .pmb file
    #[arg(long, requires = "distributed", help_heading = HEADING)]
    pub sharded: bool,
    /// Exchange straight from GPU memory; needs --device cuda and a CUDA-aware MPI
    #[arg(long, requires = "distributed", help_heading = HEADING)]
    cuda_aware_mpi: bool,
}

/// What is left for this process to do.
pub(super) enum Role {
    /// It reads, solves and reports: alone, as rank 0 of a cluster, or in a sharded solve.
    Solves(Option<Cluster>),
    /// Nothing. It exits with 0, because mpirun would answer a failure by killing rank 0 before
    /// that had said why. The job's exit code is rank 0's.
    Done,
}

impl Distribution {
    /// Joins the cluster, if there is to be one. On ranks other than 0, this lasts the whole solve.
    pub fn join(&self, device: DeviceChoice) -> Result<Role, Failure> {
        let [rank, ranks] = launched().unwrap_or([0, 1]);
        if !self.distributed {
            if rank == 0 && ranks > 1 {
                text::warn(&format!(
                    "started as {ranks} ranks without --distributed, so each rank will solve the \
                     whole model"
                ));
            }
            return Ok(Role::Solves(None));
        }
        signals::stop_at_user_signal();
        // On Omni-Path, a CUDA-aware MPI needs the rank's context to exist when it starts.
        if self.cuda_aware_mpi
            && let DeviceChoice::Cuda(first) = device
            && let Some(local_rank) = LOCAL_RANKS.into_iter().find_map(number)
        {
            crate::device::bind_cuda_of_rank(first, local_rank);
        }
        let joined = Cluster::form(signals::interrupt(), self.sharded, explaining_a_crash);
        let is_alone = matches!(&joined, Ok(Some(cluster)) if cluster.ranks() == 1 && ranks > 1);
        if rank > 0 && (joined.is_err() || is_alone) {
            return Ok(Role::Done);
        }
        let Some(mut cluster) = joined? else { return Ok(Role::Done) };
        if is_alone {
            return Err(Failure::error(format!(
                "{ranks} ranks were started, but MPI did not join them. Use the mpirun of the MPI \
                 that Peaceman was built with, or give srun a suitable --mpi, such as pmix"
            )));
        }
        if self.cuda_aware_mpi {
            if !matches!(device, DeviceChoice::Cuda(_)) {
                return Err(Failure::usage("--cuda-aware-mpi needs --device cuda"));
            }
            cluster.use_cuda_aware_mpi()?;
        }
        Ok(Role::Solves(Some(cluster)))
    }
}

/// Runs the trial of a CUDA-aware MPI. One that takes device memory for the host's crashes in it.
#[cfg(unix)]
fn explaining_a_crash(exchange: &mut dyn FnMut()) {
    extern "C" fn explain(_: libc::c_int) {
        for text in ["error: ", crate::device::cluster::CUDA_AWARE_REMEDIES, "\n"] {
            // SAFETY: the text is static, and a signal's handler may call this.
            unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
        }
        // SAFETY: it may call this too, which runs nothing more of the process.
        unsafe { libc::_exit(1) }
    }
    // SAFETY: zeros are a valid action, the handler has the right type, and the old one is put back.
    unsafe {
        let (mut ours, mut old): (libc::sigaction, _) = (std::mem::zeroed(), std::mem::zeroed());
        ours.sa_sigaction = explain as *const () as libc::sighandler_t;
        libc::sigaction(libc::SIGSEGV, &ours, &mut old);
        exchange();
        libc::sigaction(libc::SIGSEGV, &old, std::ptr::null_mut());
    }
}

#[cfg(not(unix))]
fn explaining_a_crash(exchange: &mut dyn FnMut()) {
    exchange();
}

/// Whether arguments that did not parse are rank 0's to explain, and not this process's.
pub(super) fn is_follower(args: &[OsString]) -> bool {
    args.iter().any(|arg| arg == "--distributed") && launched().is_some_and(|[rank, _]| rank > 0)
}

/// The rank and the number of ranks, as the launcher tells them without MPI.
pub(super) fn launched() -> Option<[usize; 2]> {
    LAUNCHERS.into_iter().find_map(|[rank, ranks]| Some([number(rank)?, number(ranks)?]))
}

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}
