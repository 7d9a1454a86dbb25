//! Linear operators, known by their products.

use std::fmt;
use std::sync::Arc;

use sprs::{CsMatViewI, SpIndex};

use super::{dot, length};
use crate::scaling::squared_norm;
use crate::support::stop::Stop;

/// `v'(Bu)` and `(B'v)'u` may differ by this share, which leaves room for products in f32.
const ADJOINT_TOLERANCE: f64 = 1e-6;
/// The power method may not settle among close eigenvalues, but is then near the largest of them.
const UNSETTLED_MARGIN: f64 = 1.05;

type Product = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

/// A linear operator B. Clones share its data.
#[derive(Clone)]
#[must_use]
pub struct Operator {
    pub(super) rows: usize,
    pub(super) columns: usize,
    forward: Product,
    adjoint: Product,
    factor: f64,
    squared_norm: Option<f64>,
}

impl Operator {
    /// The identity. A block with any multiple of it is solved exactly, with T = 0.
    pub fn identity(size: usize) -> Self {
        let copy = |vector: &[f64], image: &mut [f64]| image.copy_from_slice(vector);
        Self::matrix_free(size, size, copy, copy).with_squared_norm(1.0)
    }

    /// A copy of a matrix in either storage order.
    pub fn sparse<I, P>(matrix: CsMatViewI<'_, f64, I, P>) -> Self
    where
        I: SpIndex + 'static,
        P: SpIndex + 'static,
    {
        let product = |matrix: CsMatViewI<'_, f64, I, P>| {
            let by_row = matrix.to_csr();
            move |vector: &[f64], image: &mut [f64]| {
                sprs::prod::mul_acc_mat_vec_csr(by_row.view(), vector, image);
            }
        };
        let (forward, adjoint) = (product(matrix.view()), product(matrix.transpose_view()));
        Self::matrix_free(matrix.rows(), matrix.cols(), forward, adjoint)
    }

    /// `forward(u, image)` stores Bu and `adjoint(v, image)` stores B'v. `image` arrives as zeros.
    pub fn matrix_free(
        rows: usize,
        columns: usize,
        forward: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
        adjoint: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        let (forward, adjoint) = (Arc::new(forward), Arc::new(adjoint));
        Self { rows, columns, forward, adjoint, factor: 1.0, squared_norm: None }
    }

    /// `factor` times this operator.
    pub fn scaled(self, factor: f64) -> Self {
        let squared_norm = self.squared_norm.map(|bound| bound * factor * factor);
        Self { factor: self.factor * factor, squared_norm, ..self }
    }

    /// Gives an upper bound on the largest eigenvalue of B'B, in place of the power method's.
    pub fn with_squared_norm(self, bound: f64) -> Self {
        Self { squared_norm: Some(bound), ..self }
    }

    pub(super) fn apply(&self, vector: &[f64], image: &mut [f64]) {
        self.multiply(&self.forward, vector, image);
    }

    pub(super) fn apply_adjoint(&self, vector: &[f64], image: &mut [f64]) {
        self.multiply(&self.adjoint, vector, image);
    }

    pub(super) fn image(&self, vector: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.rows];
        self.apply(vector, &mut image);
        image
    }

    pub(super) fn adjoint_image(&self, vector: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.columns];
        self.apply_adjoint(vector, &mut image);
        image
    }

    fn multiply(&self, product: &Product, vector: &[f64], image: &mut [f64]) {
        image.fill(0.0);
        product(vector, image);
        if self.factor != 1.0 {
            image.iter_mut().for_each(|entry| *entry *= self.factor);
        }
    }

    /// Tries the products on random vectors. A wrong adjoint would make the stopping test wrong.
    pub(super) fn check(&self) -> Result<(), String> {
        let mut random = fastrand::Rng::with_seed(1);
        let [u, v] = [self.columns, self.rows]
            .map(|size| (0..size).map(|_| random.f64() - 0.5).collect::<Vec<_>>());
        let (forward, backward) = (self.image(&u), self.adjoint_image(&v));
        let (left, right) = (dot(&v, &forward), dot(&backward, &u));
        if !(left.is_finite() && right.is_finite()) {
            return Err("its products are not finite".into());
        }
        if (left - right).abs() > ADJOINT_TOLERANCE * (length(&forward) + length(&backward)) {
            return Err(format!("the adjoint is wrong: v'(Bu) = {left}, but (B'v)'u = {right}"));
        }
        let least = (length(&forward) / length(&u)).powi(2) * (1.0 - ADJOINT_TOLERANCE);
        match self.squared_norm {
            Some(bound) if !bound.is_finite() || bound < least.max(0.0) => {
                Err(format!("{bound} is not a finite upper bound on its squared norm"))
            }
            _ => Ok(()),
        }
    }

    /// A positive bound on the squared norm. It is kept, unless `stop` cut its search short.
    pub(super) fn lambda(&mut self, stop: &Stop) -> f64 {
        let bound = self.squared_norm.unwrap_or_else(|| {
            let (mut between, mut latest) = (vec![0.0; self.rows], 0.0);
            let settled = squared_norm(self.columns, &Default::default(), stop, |vector, image| {
                self.apply(vector, &mut between);
                self.apply_adjoint(&between, image);
                latest = dot(&between, &between);
            });
            settled.unwrap_or(UNSETTLED_MARGIN * latest)
        });
        if !stop.is_due() {
            self.squared_norm = Some(bound);
        }
        if bound > 0.0 { bound } else { 1.0 }
    }
}

impl fmt::Debug for Operator {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Operator");
        fields.field("rows", &self.rows).field("columns", &self.columns).finish_non_exhaustive()
    }
}
