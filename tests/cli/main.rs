//! Tests of the `peaceman` binary, as a user or a script runs it.

mod answers;
mod basis;
mod checkpoint;
mod conflict;
mod distributed;
mod generate;
mod harness;
mod hostile;
mod instruction_sets;
mod integers;
#[cfg(target_os = "linux")]
mod memory;
#[cfg(feature = "mpi")]
mod on_mpi;
#[cfg(all(feature = "mpi", feature = "cuda", target_os = "linux"))]
mod on_slurm;
mod outputs;
#[cfg(unix)]
mod signals;
mod solution_files;
mod solve;
mod tutorial;
mod verify;
mod warm_start;
