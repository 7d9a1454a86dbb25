//! A stand-in for `libcuda.so` that interprets PTX, so that the CUDA backend runs with no GPU.
//! `scripts/with-cuda-sim COMMAND...` puts it in a command's library path.
//!
//! A launch fails, with its cause on stderr, at
//! - an access that is out of bounds, misaligned, or to freed or host memory;
//! - a read of memory that was never written, or a store, address or branch that depends on a
//!   register that was never written;
//! - a read-only (`.nc`) load from an allocation that the same launch writes;
//! - two threads that use a word of shared memory, one writing, with no barrier between;
//! - a barrier that only part of a block reaches, even if the rest has exited;
//! - a shuffle that waits for lanes that never come, or reads one that takes no part;
//! - an atomic operation that no fence parts from an earlier store, or from a later load.
//!
//! As on a GPU, the failure is reported by the next call that waits, and by every later call of
//! the process. An instruction that it does not know fails the module's load. It also refuses to
//! free memory that unawaited work has used, fails a wait if the source of an upload has changed,
//! and aborts a process that exits during `cuInit`.
//!
//! Blocks run one at a time, in another order at each launch, so a result that depends on their
//! order does not repeat. It shows nothing of finer races, or of the driver's own compiler. Its
//! times are predictions from counts.

mod access;
mod api;
mod arithmetic;
mod code;
mod config;
mod cubin;
mod decode;
mod driver;
mod events;
mod host;
mod launch;
mod memory;
mod module;
#[path = "../../../src/device/cuda/prediction.rs"]
mod prediction;
mod report;
mod streams;
#[path = "../../../src/device/cuda/traffic.rs"]
mod traffic;
mod trips;
mod warp;

pub use code::Code;
pub use config::Config;
pub use driver::Driver;
