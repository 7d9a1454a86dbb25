//! Which scaling passes run, and for how long.

use crate::Result;
use crate::method::{LoadedModel, PerAxis, ScalingPass};
use crate::support::stop::Stop;

/// Each sweep is a Gauss-Seidel step of a least-squares fit. Later ones only move smooth modes.
const CURTIS_REID_SWEEPS: usize = 20;
/// The count that PDLP uses. Each pass halves the logarithm of the imbalance that is left.
const RUIZ_PASSES: usize = 10;
/// A pass whose relative changes have a root mean square below this ends its stage, since the
/// steps need be right only to a small factor.
const CONVERGED: f64 = 0.02;
/// Factors stay within e to this power either way, so that their squares cannot overflow.
const LARGEST_LOG: f64 = 150.0;

/// Finds the scale factors of `model` on its device. `shape` counts its columns and its rows.
pub(crate) fn equilibrate(
    model: &mut dyn LoadedModel,
    shape: [usize; 2],
    stop: &Stop,
) -> Result<()> {
    run_passes(|pass| model.scaling_pass(pass), shape, stop)
}

/// Curtis-Reid, Ruiz and then Pock-Chambolle. `run` returns the squares of a pass's changes.
pub(super) fn run_passes(
    mut run: impl FnMut(ScalingPass) -> Result<PerAxis<f64>>,
    [columns, rows]: [usize; 2],
    stop: &Stop,
) -> Result<()> {
    let mut run = |pass| stop.check().and_then(|()| run(pass));
    let has_converged =
        |squares: f64, count: usize| (squares / count.max(1) as f64).sqrt() < CONVERGED;
    run(ScalingPass::Logarithms)?;
    for _ in 0..CURTIS_REID_SWEEPS {
        if has_converged(run(ScalingPass::CurtisReid { limit: LARGEST_LOG })?.columns, columns) {
            break;
        }
    }
    run(ScalingPass::Exponentials)?;
    for _ in 0..RUIZ_PASSES {
        let change = run(ScalingPass::Ruiz)?;
        if has_converged(change.columns, columns) && has_converged(change.rows, rows) {
            break;
        }
    }
    run(ScalingPass::PockChambolle).map(drop)
}
