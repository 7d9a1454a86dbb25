//! The scaling passes. They come before any `start`, and so borrow the vectors that it fills.

use super::CudaModel;
use super::saved::ModelAxis;
use crate::Result;
use crate::device::cuda::arguments::{ScalingArgument, arguments, blocks_for};
use crate::device::cuda::axis::Fold;
use crate::device::cuda::gpu::Kernel;
use crate::device::cuda::memory::Buffer;
use crate::device::real::Real;
use crate::method::{Equilibration, PerAxis, ScalingPass};
use crate::model::Point;

impl<'a, T: Real> ModelAxis<'a, T> {
    /// The factors, or until [`ScalingPass::Exponentials`] their logarithms.
    fn factors(&self) -> &'a Buffer {
        &self.saved.weights
    }

    /// For each row or column, the sum of ln |a| and the count of entries.
    fn log_totals_and_lengths(&self) -> [&'a Buffer; 2] {
        [&self.saved.best, &self.saved.base_steps]
    }

    /// Gives a thread to each factor, in a kernel whose first parameter is a `ScalingAxis`.
    ///
    /// # Safety
    /// `rest` must match its other parameters, and point to vectors of this axis.
    unsafe fn update_factors(&self, kernel: Kernel, rest: &[&[u8]]) -> Result<()> {
        let [log_totals, lengths] = self.log_totals_and_lengths().map(|vector| vector.pointer);
        let (factors, terms) = (self.factors().pointer, self.whole.terms.pointer);
        let count = self.whole.count as u32;
        let axis = ScalingArgument { factors, log_totals, lengths, terms, count, unused: 0 };
        let all = [&[bytemuck::bytes_of(&axis)], rest].concat();
        // SAFETY: each of these vectors has `count` elements, and the caller vouches for the rest.
        unsafe { self.whole.gpu.launch::<f64>(kernel, blocks_for(self.whole.count), &all) }
    }
}

impl<T: Real> CudaModel<T> {
    /// Divides each factor by the square root of the `result`th vector that `fold` leaves.
    fn divide_by_roots(&self, fold: Fold, result: usize) -> Result<()> {
        // Both folds must see the old factors.
        for [axis, other] in self.pairs() {
            self.share(other, other.factors())?;
            axis.fold(fold, [other.factors(); 2])?;
        }
        self.axes().iter().try_for_each(|axis| {
            let sizes = axis.saved.folded[result].pointer;
            // SAFETY: the sizes are a vector of this axis.
            unsafe { axis.update_factors(Kernel("divide_by_roots"), arguments![sizes]) }
        })
    }
}

impl<T: Real> Equilibration for CudaModel<T> {
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>> {
        match pass {
            ScalingPass::Logarithms => {
                for [axis, other] in self.pairs() {
                    let (unread, out) = ([other.factors(); 2], axis.log_totals_and_lengths());
                    axis.whole.fold(Fold::LogarithmsAndLength, unread, out)?;
                    // SAFETY: it takes nothing more.
                    unsafe { axis.update_factors(Kernel("clear_logarithms"), &[]) }?;
                }
                return Ok(PerAxis::default());
            }
            ScalingPass::Exponentials => {
                for axis in self.axes() {
                    // SAFETY: it takes nothing more.
                    unsafe { axis.update_factors(Kernel("exponentiate"), &[]) }?;
                }
                return Ok(PerAxis::default());
            }
            ScalingPass::CurtisReid { limit } => {
                for [axis, other] in self.pairs().into_iter().rev() {
                    self.share(other, other.factors())?;
                    axis.fold(Fold::PatternProduct, [other.factors(); 2])?;
                    let others = axis.saved.folded[0].pointer;
                    // SAFETY: the sums are a vector of this axis.
                    unsafe {
                        axis.update_factors(Kernel("curtis_reid"), arguments![others, limit])
                    }?;
                }
            }
            ScalingPass::Ruiz => self.divide_by_roots(Fold::LargestTerm, 0)?,
            ScalingPass::PockChambolle => self.divide_by_roots(Fold::ProductAndSize, 1)?,
        }
        Ok(self.totals(0)?.map(|[change]| change))
    }

    fn scale_factors(&mut self) -> Result<Point> {
        let [columns, rows] = self.axes();
        Ok(Point { x: columns.download(columns.factors())?, y: rows.download(rows.factors())? })
    }
}
