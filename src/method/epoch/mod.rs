//! The operations between epochs, as sequences of [`Pass`]es. They are the same on every device.

mod pass;

use std::sync::Arc;

pub(crate) use self::pass::{Fold, Operand, Pass, ScalingPass, Terms, WeightRule};
use super::{LoadedModel, PerAxis, Stored};
use crate::Result;
use crate::model::Point;
use crate::termination::ray::RaySums;

/// What screening leaves out must withstand this many moves like the last. That took a tenth fewer
/// iterations than one move on the larger models, and more only made the reduced problems larger.
const MOVES_OF_MARGIN: f64 = 2.0;

/// The sum of the move's squares over the steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Distances {
    pub with_base_steps: f64,
    pub with_new_steps: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Screening {
    /// What the rows and columns outside the reduced problem would add to the squared merit.
    pub squared_violation: f64,
    /// The active rows and columns, plus the nonzeros that join one to the other.
    pub active_size: f64,
}

impl dyn LoadedModel + '_ {
    fn totals<const N: usize>(&mut self, passes: [Pass; N]) -> Result<[PerAxis<Terms>; N]> {
        self.run(&passes).map(|totals| std::array::from_fn(|pass| totals[pass]))
    }

    /// Runs one pass, and returns the sum of the squares of each axis's changes.
    pub fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>> {
        let [changes] = self.totals([Pass::Scale(pass)])?;
        Ok(changes.map(|terms| terms.sums[0]))
    }

    /// The factors, as x for the columns and y for the rows. This ends the scaling passes.
    pub fn scale_factors(&mut self) -> Result<Point> {
        self.download(Stored::Factors).map(Arc::unwrap_or_clone)
    }

    /// The snapshot's worst column and worst row, each on a scale of its own above its floor.
    pub fn worst_errors(&mut self, floors: PerAxis<f64>) -> Result<PerAxis<f64>> {
        let [errors] = self.totals([Pass::WorstError { floors }])?;
        Ok(errors.map(|terms| terms.largest))
    }

    /// The sums that test the x of `guess` as an improving ray, and its y as a Farkas ray.
    pub fn ray_sums(&mut self, guess: Stored) -> Result<PerAxis<RaySums>> {
        self.copy_to_scratch(guess)?;
        let [mut improving, farkas] =
            self.totals([Pass::ImprovingRay, Pass::FarkasRay])?.map(of_both_axes);
        // The objective falls without end only along a direction in which it is flat.
        if self.is_quadratic() {
            self.copy_to_scratch(guess)?;
            let [curvature] = self.totals([Pass::RayCurvature])?.map(of_both_axes);
            improving = improving + curvature;
        }
        let ray =
            |Terms { sums: [proof, size], largest }| RaySums { proof, size, violation: largest };
        Ok(PerAxis { columns: improving, rows: farkas }.map(ray))
    }

    /// Finds which rows and columns look inactive at the snapshot. The model has no shadow rows.
    pub fn screen(&mut self, sigma: f64) -> Result<Screening> {
        let totals =
            self.totals([Pass::Screen { sigma, margin: MOVES_OF_MARGIN }, Pass::CountActive])?;
        let [squared_violation, active_size] = totals.map(|total| of_both_axes(total).sums[0]);
        Ok(Screening { squared_violation, active_size })
    }

    /// Sets the move and the weights as if all that the last screening found active moved alike.
    pub fn assume_active_move(&mut self, resting: f64) -> Result<()> {
        self.run(&[Pass::AssumeActiveMove { resting }]).map(drop)
    }

    /// Computes new steps from the weights, for [`LoadedModel::restart_with_steps`] to take.
    pub fn propose_steps(&mut self, margin: f64, largest_gain: f64) -> Result<PerAxis<Distances>> {
        let [distances] = self.totals([Pass::ProposeSteps { margin, largest_gain }])?;
        Ok(distances.map(|Terms { sums: [with_base_steps, with_new_steps], .. }| Distances {
            with_base_steps,
            with_new_steps,
        }))
    }
}

fn of_both_axes(totals: PerAxis<Terms>) -> Terms {
    totals.columns + totals.rows
}
