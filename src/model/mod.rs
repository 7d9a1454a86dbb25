//! Linear and convex quadratic programs, and their answers.

mod bands;
mod basis;
mod builder;
mod constants;
mod convexity;
mod edit;
mod fingerprint;
mod footprint;
mod hessian;
mod integers;
mod lp;
mod matrix;
mod names;
mod order;
mod parts;
mod program;
mod share;
mod solution;
mod transpose;
mod warm_start;

pub use basis::{Basis, BasisStatus};
pub use builder::LpBuilder;
pub(crate) use builder::interval;
pub(crate) use constants::RowConstants;
pub use edit::Edit;
pub(crate) use fingerprint::{Field, Fingerprint};
pub(crate) use footprint::{Footprint, solve_bytes_from_file};
pub(crate) use integers::is_relaxed;
pub use lp::{Lp, Sense};
pub(crate) use matrix::Matrix;
pub(crate) use names::Names;
pub(crate) use parts::DisjointSets;
pub(crate) use program::{Bounds, Point, Program, allowed, support};
pub(crate) use share::{Collector, Route, Share, even_cuts};
pub use solution::{
    Axis, Conflict, ConflictMember, CudaRun, DeviceKind, Method, Precision, ProofTerm, Residuals,
    Side, Solution, Status, Timings,
};
pub use warm_start::WarmStart;

/// Bounds of this size or more are infinite, as in MPS files.
pub(crate) const INFINITE_BOUND: f64 = 1e20;

/// In ordinary units, a bound from this size up usually stands for none. Rounding in a reduced cost,
/// times such a bound, would hold the gap open for ever.
pub(crate) const HUGE_BOUND: f64 = 1e11;

/// A sum is zero to rounding if it is this share of its terms' sizes. That is eight roundings, which
/// covers those of decimal data, of a point or a ray, and of a short sum.
pub(crate) const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The most rows, and the most columns, that a model may have: indices are signed 32-bit in gathers.
pub(crate) const MAX_DIMENSION: usize = i32::MAX as usize;
pub(crate) use transpose::{Kept, Scatter};
