//! Running a pass between epochs in kernels.

use super::launch::Arguments;
use super::vectors::{FACTORS, Resident, Vectors};
use crate::Result;
use crate::device::wgpu::vector_kernels::*;
use crate::method::{Fold, Operand, Pass, PerAxis, ScalingPass, Terms};
use crate::model::Axis;

impl Vectors {
    pub fn run_pass(&self, pass: Pass) -> Result<PerAxis<Terms>> {
        // Without f64, the host has put the snapshot in the centre's place.
        let has_f64 = self.stream.context.has_f64;
        let point = Some(if has_f64 { Resident::Snapshot } else { Resident::Centre });
        for axis in Pass::AXES {
            if let Some((fold, operands)) = pass.fold(axis) {
                // It has also formed the products with that point, which must not be overwritten.
                let fold = if fold == Fold::Product && !has_f64 { Fold::Size } else { fold };
                let mut vectors = [Resident::Operand; 2];
                for (first, &operand) in operands.iter().enumerate() {
                    vectors[first..].fill(self.operand(axis.other(), operand)?);
                }
                self.fold(axis, fold, vectors)?;
            }
            let numbers = &pass.numbers(axis);
            for &kernel in formula(pass, axis, has_f64) {
                self.run_on(axis, kernel, Arguments { point, numbers, ..Arguments::default() })?;
            }
        }
        if pass.terms() == (0, false) { Ok(PerAxis::default()) } else { self.totals() }
    }

    fn operand(&self, axis: Axis, operand: Operand) -> Result<Resident> {
        Ok(match operand {
            Operand::Snapshot => Resident::Snapshot,
            Operand::Move => Resident::Moved,
            Operand::Factors => FACTORS,
            Operand::Scratch => Resident::Operand,
            Operand::Weights => {
                self.run_on(axis, PRESENT_WEIGHT, Arguments::default())?;
                Resident::Operand
            }
        })
    }
}

fn formula(pass: Pass, axis: Axis, has_f64: bool) -> &'static [VectorKernel] {
    match pass {
        Pass::Scale(ScalingPass::Logarithms) => &[START_LOGARITHMS],
        Pass::Scale(ScalingPass::CurtisReid { .. }) => &[CURTIS_REID],
        Pass::Scale(ScalingPass::Exponentials) => &[EXPONENTIATE],
        Pass::Scale(ScalingPass::Ruiz | ScalingPass::PockChambolle) => &[DIVIDE_BY_ROOTS],
        Pass::WorstError { .. } => &[WORST_ERROR],
        Pass::ImprovingRay => &[IMPROVING_RAY],
        Pass::FarkasRay => &[FARKAS_RAY],
        Pass::RayCurvature => &[RAY_CURVATURE],
        Pass::MoveSize => &[MOVE_SIZE],
        Pass::UpdateWeights(_) => &[UPDATE_WEIGHT],
        // One kernel would need more than the eight vectors that it may bind.
        Pass::Screen { .. } if has_f64 && axis == Axis::Column => &[REDUCE_COST, DAMP_STEP, SCREEN],
        Pass::Screen { .. } => &[DAMP_STEP, SCREEN],
        Pass::CountActive => &[COUNT_ACTIVE],
        Pass::AssumeActiveMove { .. } => &[ASSUME_ACTIVE_MOVE],
        Pass::ProposeSteps { .. } => &[PROPOSE_STEP],
    }
}
