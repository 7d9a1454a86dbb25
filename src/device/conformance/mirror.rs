//! A halo whose only peer is the device itself, to check exchanges without a cluster.

use std::sync::Arc;

use crate::Result;
use crate::method::{Halo, Operator};
use crate::model::{Axis, Matrix};

/// Reads every third row and column through a ghost.
pub(crate) struct Mirror {
    columns: Vec<u32>,
    rows: Vec<u32>,
}

impl Mirror {
    /// The same operator with some indices sent to ghosts, and the halo that fills them.
    pub fn split(operator: &Operator) -> (Operator, Self) {
        let (by_column, rows) = with_ghosts(&operator.by_column);
        let (by_row, columns) = with_ghosts(&operator.by_row);
        (Operator { by_column, by_row }, Self { columns, rows })
    }
}

fn with_ghosts(matrix: &Matrix) -> (Arc<Matrix>, Vec<u32>) {
    let owned = matrix.inner_dim as u32;
    let sent: Vec<u32> = (0..owned).step_by(3).collect();
    let mut matrix = Matrix { inner_dim: matrix.inner_dim + sent.len(), ..matrix.clone() };
    for index in matrix.indices.iter_mut().filter(|index| **index % 3 == 0) {
        *index = owned + *index / 3;
    }
    (Arc::new(matrix), sent)
}

impl Halo for Mirror {
    fn sent(&self, axis: Axis) -> &[u32] {
        match axis {
            Axis::Column => &self.columns,
            Axis::Row => &self.rows,
        }
    }

    fn exchange(&mut self, _: Axis, _: usize, outgoing: &[u8], ghosts: &mut [u8]) -> Result<()> {
        ghosts.copy_from_slice(outgoing);
        Ok(())
    }
}
