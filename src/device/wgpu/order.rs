//! The order of rows or columns on the device.

use std::cmp::Reverse;

use super::layout::class;
use crate::device::real::Real;
use crate::model::Matrix;
use crate::support::pool::WorkerPool;

/// Where each row or column sits in its axis's vectors.
pub(super) struct Order {
    /// The row or column at each position.
    pub outers: Vec<u32>,
    /// The position of each row or column.
    pub positions: Vec<u32>,
}

impl Order {
    /// The longest come first. Those of one class keep their order, and so their locality.
    pub fn new(matrix: &Matrix) -> Self {
        let mut outers: Vec<u32> = (0..matrix.outer_dim() as u32).collect();
        outers.sort_by_cached_key(|&outer| Reverse(class(matrix.span(outer as usize).len())));
        let mut positions = vec![0; outers.len()];
        for (position, &outer) in outers.iter().enumerate() {
            positions[outer as usize] = position as u32;
        }
        Self { outers, positions }
    }

    /// Values in the device's order, put back in the model's.
    pub fn restore<T: Real>(&self, values: &[T], pool: &WorkerPool) -> Vec<f64> {
        pool.filled(self.positions.len(), |outer| values[self.positions[outer] as usize].into())
    }

    /// Ghosts follow the rows or columns, in their own order.
    pub fn position(&self, index: u32) -> u32 {
        self.positions.get(index as usize).copied().unwrap_or(index)
    }
}
