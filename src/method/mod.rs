//! The restarted loop, its restart and sigma rules, and the device traits that it drives.

mod device;
mod engine;
mod epoch;
mod ghosts;
mod loaded;
mod per_axis;
mod quadratic;
mod reduced;
mod restart;
mod run;

#[cfg_attr(not(feature = "cuda"), expect(unused_imports))]
pub(crate) use device::WEIGHT_POWER;
pub(crate) use device::{
    Candidate, Data, Device, DirectHalo, Halo, IterationStats, Operator, Reading, Scheme,
};
pub(crate) use engine::{IterationCost, LpEngine};
#[cfg_attr(not(any(feature = "cuda", feature = "wgpu")), expect(unused_imports))]
pub(crate) use epoch::Fold;
pub(crate) use epoch::{Operand, Pass, ScalingPass, Terms, WeightRule};
pub(crate) use ghosts::{Ghosts, append_ghosts};
pub(crate) use loaded::{Diagnostics, LoadedModel, Stored};
pub(crate) use per_axis::PerAxis;
pub(crate) use quadratic::Shadows;
pub(crate) use reduced::{Activity, ReducedProblem, Selection, items_at};
pub(crate) use restart::{CHECK_INTERVAL, Merit, RestartPolicy, StepAge};
pub(crate) use run::{Check, Engine, Flow, run};
