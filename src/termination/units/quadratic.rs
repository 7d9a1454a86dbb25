//! What a Hessian changes in the units.
//!
//! A alone leaves one number free in each block: its columns' factors may all grow while its rows'
//! shrink. Q's diagonal settles that number, after which the blocks that Q couples can be joined.
//! Q also links the two sides: a value times a curvature is a gradient, and so a dual.

use super::factors::{factor, rough_log2};
use super::shared::label_coupled;
use super::{Block, Extent, Place, Sizes};
use crate::model::{DisjointSets, Matrix, Share};

/// Brings each block's scaled diagonal near 1, and joins coupled blocks, of `count` in all.
pub(super) fn couple(
    hessian: &Matrix,
    columns: &mut [Place],
    rows: &mut [Place],
    count: usize,
    (share, labels): (&Share, &mut Vec<u32>),
) {
    let mut logs = vec![[0.0_f64; 2]; count];
    for (curvature, place) in hessian.diagonal().into_iter().zip(&*columns) {
        if curvature > 0.0 {
            let [sum, terms] = &mut logs[place.block as usize];
            *sum += f64::from(rough_log2(curvature) / 2.0 + rough_log2(place.factor.into()));
            *terms += 1.0;
        }
    }
    let mut joined = DisjointSets::new(count);
    if share.is_whole() {
        hessian.entries().for_each(|(i, j, _)| joined.join(columns[i].block, columns[j].block));
    } else {
        share.ranks.merge_by_key(labels, &mut logs, |a, b| [a[0] + b[0], a[1] + b[1]]);
        label_coupled(share, hessian, columns, labels, count);
    }
    for (places, sign) in [(columns, -1.0), (rows, 1.0)] {
        for place in places {
            let [sum, terms] = logs[place.block as usize];
            let shift = (sign * sum / terms.max(1.0)) as f32;
            place.factor = factor(rough_log2(place.factor.into()) + shift);
            place.block = joined.root(place.block);
        }
    }
}

impl Block {
    /// Counts a cost over a curvature among the bounds, as that is where an optimum may lie.
    pub(super) fn include_unconstrained_optima(&mut self) {
        if let (Extent(Some((least_cost, most_cost))), Extent(Some((least, most)))) =
            (self.costs, self.curvatures)
        {
            self.bounds.include(least_cost / most);
            self.bounds.include(most_cost / least);
        }
    }
}

impl Sizes {
    /// With duals no smaller than `gradient`, where that is a size at all.
    pub(super) fn with_gradient(self, gradient: f64) -> Self {
        let dual = if self.dual.is_finite() { self.dual.max(gradient) } else { gradient };
        if gradient.is_normal() { Self { dual, ..self } } else { self }
    }
}
