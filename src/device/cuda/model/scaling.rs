//! The scaling passes. They come before any `start`, and so borrow the vectors that it fills.

use super::CudaModel;
use super::saved::ModelSide;
use crate::Result;
use crate::device::cuda::arguments::{ScalingArgument, arguments, blocks_for};
use crate::device::cuda::gpu::Kernel;
use crate::device::cuda::memory::Buffer;
use crate::device::cuda::side::Fold;
use crate::device::real::Real;
use crate::method::{Equilibration, PerSide, ScalingPass};
use crate::model::Point;

impl<'a, T: Real> ModelSide<'a, T> {
    /// The factors, or until [`ScalingPass::Exponentials`] their logarithms.
    fn factors(&self) -> &'a Buffer {
        &self.saved.weights
    }

    /// For each row or column, the sum of ln |a| and the count of entries.
    fn log_totals_and_lengths(&self) -> [&'a Buffer; 2] {
        [&self.saved.best, &self.saved.base_steps]
    }

    /// Gives a thread to each factor, in a kernel whose first parameter is a `ScalingSide`.
    ///
    /// # Safety
    /// `rest` must match its other parameters, and point to vectors of this side.
    unsafe fn update_factors(&self, kernel: Kernel, rest: &[&[u8]]) -> Result<()> {
        let [log_totals, lengths] = self.log_totals_and_lengths().map(|vector| vector.pointer);
        let (factors, terms) = (self.factors().pointer, self.whole.terms.pointer);
        let count = self.whole.count as u32;
        let side = ScalingArgument { factors, log_totals, lengths, terms, count, unused: 0 };
        let all = [&[bytemuck::bytes_of(&side)], rest].concat();
        // SAFETY: each of these vectors has `count` elements, and the caller vouches for the rest.
        unsafe { self.whole.gpu.launch::<f64>(kernel, blocks_for(self.whole.count), &all) }
    }
}

impl<T: Real> CudaModel<T> {
    /// Divides each factor by the square root of the `result`th vector that `fold` leaves.
    fn divide_by_roots(&self, fold: Fold, result: usize) -> Result<()> {
        // Both folds must see the old factors.
        for [side, other] in self.pairs() {
            self.share(other, other.factors())?;
            side.fold(fold, [other.factors(); 2])?;
        }
        self.sides().iter().try_for_each(|side| {
            let sizes = side.saved.folded[result].pointer;
            // SAFETY: the sizes are a vector of this side.
            unsafe { side.update_factors(Kernel("divide_by_roots"), arguments![sizes]) }
        })
    }
}

impl<T: Real> Equilibration for CudaModel<T> {
    fn scaling_pass(&mut self, pass: ScalingPass) -> Result<PerSide<f64>> {
        match pass {
            ScalingPass::Logarithms => {
                for [side, other] in self.pairs() {
                    let (unread, out) = ([other.factors(); 2], side.log_totals_and_lengths());
                    side.whole.fold(Fold::LogarithmsAndLength, unread, out)?;
                    // SAFETY: it takes nothing more.
                    unsafe { side.update_factors(Kernel("clear_logarithms"), &[]) }?;
                }
                return Ok(PerSide::default());
            }
            ScalingPass::Exponentials => {
                for side in self.sides() {
                    // SAFETY: it takes nothing more.
                    unsafe { side.update_factors(Kernel("exponentiate"), &[]) }?;
                }
                return Ok(PerSide::default());
            }
            ScalingPass::CurtisReid { limit } => {
                for [side, other] in self.pairs().into_iter().rev() {
                    self.share(other, other.factors())?;
                    side.fold(Fold::PatternProduct, [other.factors(); 2])?;
                    let others = side.saved.folded[0].pointer;
                    // SAFETY: the sums are a vector of this side.
                    unsafe {
                        side.update_factors(Kernel("curtis_reid"), arguments![others, limit])
                    }?;
                }
            }
            ScalingPass::Ruiz => self.divide_by_roots(Fold::LargestTerm, 0)?,
            ScalingPass::PockChambolle => self.divide_by_roots(Fold::ProductAndSize, 1)?,
        }
        Ok(self.totals(0)?.map(|[change]| change))
    }

    fn scale_factors(&mut self) -> Result<Point> {
        let [columns, rows] = self.sides();
        Ok(Point { x: columns.download(columns.factors())?, y: rows.download(rows.factors())? })
    }
}
