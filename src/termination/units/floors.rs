//! The floors that follow from a model's units.

use super::{Block, Place, Sizes, Units};
use crate::model::Axis;
use crate::support::norm::capped_unit;
use crate::termination::errors::ratio;

/// The floors under the divisors of relative errors. None is above 1.
pub(crate) struct Floors<'a> {
    pub(super) units: &'a Units,
    pub(super) sizes: Vec<Sizes>,
}

/// A number for the norm of each residual, and one for the gap.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Norms {
    pub primal: f64,
    pub dual: f64,
    pub gap: f64,
    /// The constant in the objective, which the gap is not measured against.
    pub constant: f64,
}

impl Norms {
    /// The floors of the `norm` criterion.
    pub const ONE: Self = Self { primal: 1.0, dual: 1.0, gap: 1.0, constant: 0.0 };

    /// The gap relative to the objectives' sizes, with or without the constant, whichever is less.
    pub fn relative_gap(&self, primal: f64, dual: f64) -> f64 {
        let size = |less: f64| (primal - less).abs() + (dual - less).abs();
        ratio(primal - dual, self.gap + size(0.0).min(size(self.constant)))
    }
}

impl Floors<'_> {
    fn of(&self, Place { factor, block }: Place) -> (f64, Sizes) {
        (factor.into(), self.sizes[block as usize])
    }

    pub fn activity(&self, row: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.rows.get(row));
        capped_unit(sizes.primal / factor)
    }

    pub fn dual(&self, row: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.rows.get(row));
        capped_unit(sizes.dual * factor)
    }

    pub fn value(&self, column: usize) -> f64 {
        capped_unit(self.typical_value(column))
    }

    /// The size of x in this column's units, which may be above 1.
    pub fn typical_value(&self, column: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.columns.get(column));
        sizes.primal * factor
    }

    pub fn reduced_cost(&self, column: usize) -> f64 {
        let (factor, sizes) = self.of(self.units.columns.get(column));
        capped_unit(sizes.dual / factor)
    }

    /// A column's typical reduced cost over its typical value, or a row's dual over its activity.
    pub fn stiffness(&self, axis: Axis, index: usize) -> f64 {
        let places = if axis == Axis::Row { &self.units.rows } else { &self.units.columns };
        let (factor, sizes) = self.of(places.get(index));
        let ratio = Some(sizes.dual / sizes.primal).filter(|ratio| ratio.is_normal());
        ratio.unwrap_or(1.0) * factor.powi(if axis == Axis::Row { 2 } else { -2 })
    }

    /// The floors for the norms and the gap.
    pub fn norms(&self) -> Norms {
        let largest = |unit: &dyn Fn(&Block, Sizes) -> Option<f64>| {
            let units = self
                .units
                .blocks
                .iter()
                .zip(&self.sizes)
                .filter_map(|(block, &sizes)| unit(block, sizes));
            let own = units.filter(|unit| unit.is_finite()).reduce(f64::max);
            self.units.share.ranks.max_of_some(own).map(capped_unit)
        };
        let primal =
            largest(&|block, sizes| Some(sizes.primal / f64::from(block.least_row_factor?)));
        let dual =
            largest(&|block, sizes| Some(sizes.dual / f64::from(block.least_column_factor?)));
        let gap = largest(&|_, sizes| Some(sizes.primal * sizes.dual)).or(dual);
        let [primal, dual, gap] = [primal, dual, gap].map(|floor| floor.unwrap_or(1.0));
        Norms { primal, dual, gap, constant: self.units.constant }
    }
}
