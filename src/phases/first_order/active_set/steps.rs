//! Steps that follow how far each coordinate moves: a sigma for each row and column.
//!
//! For any positive weights p and q, the steps tau = p / (|A|'q) and omega = q / (|A| p) keep the
//! scaled matrix's norm within 1, by Schur's test. The method's error bound is the product of the
//! distances still to go in x and y, each weighted by its inverse steps, and it is smallest when p
//! and q are those distances. The recent moves stand in for them.

use crate::Result;
use crate::method::LoadedModel;

/// The share of a weight that an epoch keeps: one epoch's move is a noisy guide. This took
/// about 5% fewer iterations than a half on the larger models, and 0.8 took more again.
const MEMORY: f64 = 0.7;
/// A coordinate at rest keeps this share of the mean weight, so that it can start moving again.
const RESTING_WEIGHT: f64 = 0.1;
/// The most that a step grows over the one that scaling gave it. A row or column whose neighbours
/// all rest, or that is empty, would otherwise get a step without bound. This took about a tenth
/// fewer iterations than 100 on the larger models, and 1e6 no fewer still.
const LARGEST_GAIN: f64 = 1e4;
/// Covers rounding, in f32 too.
const NORM_MARGIN: f64 = 1.0001;

/// Takes in an epoch's move. Each epoch counts alike, although moves shrink as a run converges.
pub(super) fn observe_move(model: &mut dyn LoadedModel) -> Result<()> {
    model.observe_move(MEMORY, RESTING_WEIGHT)
}

/// Assumes that what is active at a warm start moves alike, and that the rest stays still.
pub(super) fn favour_active(model: &mut dyn LoadedModel, sigma: f64) -> Result<()> {
    model.screen(sigma)?;
    model.assume_active_move(RESTING_WEIGHT)
}

/// Begins an epoch at the snapshot, with the steps that the weights now give, and returns what the
/// rows' were divided by. `w_move` is the shadow rows' distance, which new steps do not shrink.
pub(super) fn restart(model: &mut dyn LoadedModel, sigma: f64, w_move: f64) -> Result<f64> {
    let mut distances = model.propose_steps(NORM_MARGIN, LARGEST_GAIN)?;
    distances.rows.with_base_steps += w_move;
    distances.rows.with_new_steps += w_move;
    let shrinkage = distances.map(|distance| distance.with_new_steps / distance.with_base_steps);
    // The two distances shrink unequally. This keeps the balance that sigma has found.
    let balance = (shrinkage.columns / shrinkage.rows).sqrt();
    let balance = if balance.is_normal() { balance } else { 1.0 };
    model.restart_with_steps(sigma, balance).map(|()| balance)
}
