//! The scaling passes in kernels.

use std::ops::Range;

use super::launch::{Arguments, Multiply};
use super::vectors::{FACTORS, LOG_TOTALS, Resident, Vectors};
use crate::Result;
use crate::device::wgpu::vector_kernels as kernels;
use crate::method::{Equilibration, Operator, PerAxis, ScalingPass};
use crate::model::{Axis, Point};
use crate::scaling::HostEquilibration;

/// Two such factors, times an entry that suits f32, stay within f32's range.
const F32_FACTORS: Range<f64> = 1e-11..1e11;

pub(super) struct DeviceEquilibration {
    operator: Operator,
    passes: Vec<ScalingPass>,
}

impl DeviceEquilibration {
    pub fn new(operator: &Operator) -> Self {
        Self { operator: operator.clone(), passes: Vec::new() }
    }

    pub fn run(&mut self, vectors: &Vectors, pass: ScalingPass) -> Result<PerAxis<f64>> {
        self.passes.push(pass);
        match pass {
            ScalingPass::Logarithms => {
                vectors.multiply(Multiply::Logarithms)?;
                vectors.copy(Resident::Size, LOG_TOTALS);
                vectors.clear(FACTORS);
                return Ok(PerAxis::default());
            }
            ScalingPass::CurtisReid { limit } => {
                for axis in [Axis::Row, Axis::Column] {
                    vectors.multiply_on(axis, Multiply::Pattern(FACTORS))?;
                    vectors.run_on(axis, kernels::CURTIS_REID, Arguments::number(limit))?;
                }
            }
            ScalingPass::Exponentials => {
                vectors.run(kernels::EXPONENTIATE, Arguments::default())?;
                return Ok(PerAxis::default());
            }
            ScalingPass::Ruiz | ScalingPass::PockChambolle => {
                let how =
                    if pass == ScalingPass::Ruiz { Multiply::Largest } else { Multiply::Size };
                vectors.multiply(how(FACTORS))?;
                vectors.run(kernels::DIVIDE_BY_ROOTS, Arguments::default())?;
            }
        }
        Ok(vectors.totals()?.map(|terms| terms.sums[0]))
    }

    /// The factors. If f32 may have overflowed in finding them, the host repeats the passes in f64.
    pub fn finish(&mut self, vectors: &Vectors) -> Result<Point> {
        let (factors, passes) = (vectors.read(FACTORS)?, std::mem::take(&mut self.passes));
        let fits = |factor| F32_FACTORS.contains(factor);
        if vectors.stream.context.has_f64 || factors.x.iter().chain(&factors.y).all(fits) {
            return Ok(factors);
        }
        let mut host = HostEquilibration::new(&self.operator, &vectors.pool);
        passes.into_iter().try_for_each(|pass| host.scaling_pass(pass).map(drop))?;
        host.scale_factors()
    }
}
