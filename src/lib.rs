//! Peaceman solves large linear and convex quadratic programs by restarted ergodic Peaceman-Rachford
//! splitting, on CPUs and GPUs. [`splitting`] solves general two-block problems, on one CPU thread.
//!
//! ```
//! use peaceman::{Lp, Settings, Status};
//!
//! let mut model = Lp::builder();
//! let oats = model.add_column("oats", 2.0, 0.0..=3.0);
//! let milk = model.add_column("milk", 3.0, 0.0..);
//! model.add_row("energy", 4.0.., [(oats, 1.0), (milk, 1.0)]);
//!
//! let settings = Settings::builder().tolerance(1e-8).build()?;
//! let solution = peaceman::solve(&model.build()?, &settings)?;
//! assert_eq!(solution.status, Status::Optimal);
//! assert!((solution.objective.unwrap() - 9.0).abs() < 1e-6);
//! # Ok::<(), peaceman::Error>(())
//! ```
//!
//! [`Solver`] adds warm starts, a progress callback, and solving again after a change.

mod checkpoint;
#[doc(hidden)]
pub mod cli;
mod conflict;
mod device;
mod error;
pub mod generate;
pub mod io;
#[cfg(feature = "__internals")]
#[doc(hidden)]
pub mod kernel_bench;
mod method;
mod model;
mod phases;
mod presolve;
mod ranging;
mod scaling;
mod schedule;
mod self_test;
mod settings;
mod simplex;
mod solver;
pub mod splitting;
mod support;
mod termination;
mod transform;
mod verify;

#[cfg(feature = "__internals")]
#[doc(hidden)]
pub use device::cluster::Traffic;
#[cfg(all(feature = "wgpu", feature = "__internals"))]
#[doc(hidden)]
pub use device::wgpu::testing as wgpu_testing;
pub use device::{DeviceChoice, DeviceInfo, Inventory, UnavailableBackend, devices};
pub use error::{DeviceFault, Error, Result};
pub use model::{
    Axis, Basis, BasisStatus, Conflict, ConflictMember, CudaRun, DeviceKind, Edit, Lp, LpBuilder,
    Method, Precision, ProofTerm, Residuals, Sense, Side, Solution, Status, Timings, WarmStart,
};
pub use phases::{BarrierProgress, Control, CrossoverProgress, CrossoverStage, Event, Progress};
#[doc(hidden)]
pub use ranging::ranging_until;
pub use ranging::{Ranging, Sensitivity, ranging};
pub use self_test::{DeviceCheck, self_test};
pub use settings::{Settings, SettingsBuilder};
pub use solver::{Cluster, Pending, Scenario, Solver, SolverHandle, solve};
/// The sparse matrix crate that [`LpBuilder::from_matrix`] takes.
pub use sprs;
#[doc(hidden)]
pub use support::memory::require as require_memory;
pub use support::stop::Interrupt;
pub use termination::Criterion;
pub use verify::{Verdict, Verification, Violation, verify};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/basis.md")]
struct BasisPage;
