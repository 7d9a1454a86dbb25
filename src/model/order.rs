//! A fill-reducing order of a symmetric matrix.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::Matrix;

pub(crate) struct Order {
    /// The node at each place, and the place of each node.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    /// Upper bounds on the products that a factorisation takes, and on the values in its factor.
    pub products: f64,
    pub values: f64,
}

impl Matrix {
    /// The order of approximate minimum degree. `None` if memory runs out.
    pub fn minimum_degree_order(&self) -> Option<Order> {
        let (size, starts) = (self.outer_dim(), self.narrow_starts()?);
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &self.indices);
        let (mut order, mut places) = (vec![0; size], vec![0; size]);
        let mut scratch =
            MemBuffer::try_new(amd::order_scratch::<u32>(size, self.nonzeros())).ok()?;
        let stack = MemStack::new(&mut scratch);
        let counts =
            amd::order(&mut order, &mut places, pattern, Default::default(), stack).ok()?;
        Some(Order { order, places, products: counts.n_mult_subs_ldl, values: counts.n_div })
    }

    /// faer wants one type for starts and indices, within the range of its signed counterpart.
    pub(super) fn narrow_starts(&self) -> Option<Vec<u32>> {
        self.starts.iter().map(|&start| i32::try_from(start).ok().map(i32::cast_unsigned)).collect()
    }
}
