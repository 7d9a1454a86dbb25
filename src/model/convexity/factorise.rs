//! The exact test: a Cholesky factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::perm::PermRef;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};

use super::Convexity;
use crate::model::Matrix;
use crate::support::memory;

/// Dense products are quick, so this many for each entry cost what some dozens of iterations do.
const PRODUCTS_PER_ENTRY: f64 = 1000.0;
/// Any matrix may take the first, which is hundredths of a second. None may take more than the
/// second, as the factorisation cannot be interrupted.
const PRODUCTS: std::ops::RangeInclusive<f64> = 5e8..=2.5e10;
/// The factor may hold this many values for each entry, or the second number if that is more.
const VALUES_PER_ENTRY: f64 = 8.0;
const VALUES_ALWAYS_ALLOWED: f64 = 2e7;
/// A value, the padding of its supernode, and its share of the scratch.
const BYTES_PER_VALUE: usize = 32;

/// The verdict, if the factor's envelope is small: as it is for dense blocks and for bands.
pub(super) fn in_given_order(matrix: &Matrix) -> Option<Convexity> {
    let width = |j: usize| (j + 1 - matrix.indices[matrix.starts[j]] as usize) as f64;
    let widths = (0..matrix.outer_dim()).map(width);
    // An entry takes fewer products than its row's width, and than the rows before it hold.
    let (mut before, mut products, mut totals) = (0.0_f64, 0.0, vec![0.0]);
    for (j, width) in widths.enumerate() {
        products += (before - totals[j + 1 - width as usize]).min(width * width / 2.0);
        before += width;
        totals.push(before);
    }
    let order: Vec<u32> = (0..matrix.outer_dim() as u32).collect();
    is_affordable(matrix, products, before).then(|| factorise(matrix, &order, &order))?
}

/// The verdict, if the factor is small in an order of approximate minimum degree.
pub(super) fn reordered(matrix: &Matrix) -> Option<Convexity> {
    let found = matrix.minimum_degree_order()?;
    is_affordable(matrix, found.products, found.values)
        .then(|| factorise(matrix, &found.order, &found.places))?
}

fn is_affordable(matrix: &Matrix, products: f64, values: f64) -> bool {
    let entries = matrix.nonzeros() as f64;
    products <= (PRODUCTS_PER_ENTRY * entries).clamp(*PRODUCTS.start(), *PRODUCTS.end())
        && values <= (VALUES_PER_ENTRY * entries).max(VALUES_ALWAYS_ALLOWED)
        && memory::fits(BYTES_PER_VALUE * (values + entries) as usize)
}

/// `None` if memory runs out.
fn factorise(matrix: &Matrix, order: &[u32], places: &[u32]) -> Option<Convexity> {
    let (size, starts) = (matrix.outer_dim(), matrix.narrow_starts()?);
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &matrix.indices);
    // Only the supernodal code counts a failed pivot from zero.
    let settings = CholeskySymbolicParams {
        supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
        ..Default::default()
    };
    let ordering = SymmetricOrdering::Custom(PermRef::new_checked(order, places, size));
    let symbolic = factorize_symbolic_cholesky(pattern, Side::Lower, ordering, settings).ok()?;
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(scratch).ok()?;
    let mut factor = vec![0.0; symbolic.len_val()];
    let outcome = symbolic.factorize_numeric_llt(
        &mut factor,
        SparseColMatRef::new(pattern, &matrix.values),
        Side::Lower,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    );
    Some(match outcome {
        Ok(_) => Convexity::Convex,
        Err(LltError::NonPositivePivot { index }) => Convexity::NotConvex(order[index] as usize),
    })
}
