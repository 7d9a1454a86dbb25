//! The restarted loop, its restart and sigma rules, and the device traits that it drives.

mod device;
mod engine;
mod ghosts;
mod loaded;
mod quadratic;
mod reduced;
mod restart;
mod run;

pub(crate) use device::{
    Candidate, Data, Device, DirectHalo, Halo, IterationStats, Operator, Reading, Scheme,
};
pub(crate) use engine::{IterationCost, LpEngine};
pub(crate) use ghosts::{Ghosts, append_ghosts};
pub(crate) use loaded::{
    Diagnostics, Distances, Equilibration, LoadedModel, MoveSize, PerAxis, ScalingPass, Screening,
    Stored, WeightRule,
};
pub(crate) use quadratic::Shadows;
pub(crate) use reduced::{Activity, ReducedProblem, Selection, active_indices};
pub(crate) use restart::{CHECK_INTERVAL, Merit, RestartPolicy, StepAge};
pub(crate) use run::{Check, Engine, Flow, run};
