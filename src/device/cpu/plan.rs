//! How one axis's outer vectors are cut and placed, which the other axis's layout must know.

use super::block_order::move_beside_links;
use super::format::Format;
use super::layout::Layout;
use super::outers::Outers;
use super::placement::Placement;
use super::segments::{Cut, Segments};
use crate::Result;
use crate::device::real::Real;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// A shorter vector mostly stays in the second-level cache. On 40 models that were nearly all below
/// this, cutting gained nothing on the whole.
pub(super) const FEWEST_UNCACHED_OPERANDS: usize = 1 << 18;

pub(super) struct Plan<'a> {
    matrix: &'a Matrix,
    cut: Option<Cut>,
    pub placement: Placement,
}

impl<'a> Plan<'a> {
    pub fn new(matrix: &'a Matrix, transpose: &Matrix) -> Self {
        let is_large = matrix.inner_dim >= FEWEST_UNCACHED_OPERANDS;
        let cut = is_large.then(|| Cut::new(matrix, transpose.outer_dim())).flatten();
        let mut placement = Placement::new(outers(matrix, cut.as_ref()));
        if is_large && cut.is_none() {
            move_beside_links(&mut placement, matrix, transpose);
        }
        Self { matrix, cut, placement }
    }

    /// The positions of the vector that this axis multiplies, with its ghosts and any products.
    pub fn operands(&self, other: &Self) -> usize {
        let indices = self.cut.as_ref().map_or(self.matrix, |cut| &cut.sums).inner_dim;
        other.placement.outers.len() + indices - other.placement.positions.len()
    }

    pub fn lay_out<T: Real>(
        &self,
        other: &Self,
        format: Format,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<(Layout<T>, Option<Segments<T>>)> {
        let (cut, other) = (self.cut.as_ref(), &other.placement);
        let layout =
            Layout::new(outers(self.matrix, cut), (&self.placement, other), format, pool, stop)?;
        let segments = cut.map(|cut| cut.lay_out((self.matrix, other), format, pool, stop));
        Ok((layout, segments.transpose()?))
    }
}

fn outers<'a>(matrix: &'a Matrix, cut: Option<&'a Cut>) -> Outers<'a> {
    cut.map_or(Outers::Whole(matrix), |cut| Outers::Summed { matrix, sums: &cut.sums })
}
