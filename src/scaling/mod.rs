//! Row and column factors that even out the matrix, and the steps that follow from them.
//!
//! The matrix itself is never rewritten: a device applies the factors as per-coordinate steps.

mod equilibrate;
mod host;
mod power;

use std::sync::Arc;

use crate::Result;
use crate::method::{Data, Ghosts, Operator, PerAxis, items_at};
use crate::model::{Axis, Matrix, Point, Program, Share};
use crate::support::norm::{capped_unit, norm};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;
pub(crate) use equilibrate::equilibrate;
use equilibrate::run_passes;
pub(crate) use host::HostEquilibration;
pub(crate) use power::squared_norm;

/// The last pass guarantees a norm of at most 1. The margin covers rounding, in f32 too. A second
/// such pass gained nothing, and steps 15% beyond this bound diverged.
const SCALED_LAMBDA: f64 = 1.0001;

/// The scaled matrix is diag(rows) A diag(columns).
#[derive(Clone, Debug)]
pub(crate) struct Scaling {
    pub columns: Vec<f64>,
    pub rows: Vec<f64>,
    /// An upper bound on the scaled matrix's squared norm.
    pub lambda: f64,
    /// With this weight on the scaled Q, lambda bounds the norm of the scaled A'A plus that Q.
    hessian_weight: f64,
    /// Whether bounds and costs are brought near a norm of 1 too.
    normalises: bool,
}

impl Scaling {
    /// The factors that [`equilibrate`] found.
    pub fn from_factors(Point { x: columns, y: rows }: Point) -> Self {
        Self { columns, rows, lambda: SCALED_LAMBDA, hessian_weight: 1.0, normalises: true }
    }

    /// Equilibrates A and Q together, on the host. `operator` has no shadow rows.
    pub fn with_hessian(
        operator: &Operator,
        program: &Program,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Result<Self> {
        let mut passes = HostEquilibration::new(operator, pool)
            .with_hessian(program.hessian.clone())
            .with_ghosts(Ghosts::of(&program.share));
        let ranks = &program.share.ranks;
        let run = |pass| Ok(ranks.agree(passes.run(pass))?.map(|changes| ranks.sum(changes)));
        run_passes(run, program.whole_shape(), stop)?;
        let hessian_weight = passes.hessian_weight;
        Ok(Self { hessian_weight, ..Self::from_factors(passes.take_factors()) })
    }

    /// The factors of these columns and rows.
    pub fn part(&self, active: &PerAxis<Vec<u32>>, pool: &WorkerPool) -> Self {
        let columns = items_at(&self.columns, &active.columns, pool);
        Self { columns, rows: items_at(&self.rows, &active.rows, pool), ..*self }
    }

    /// The factors of each rank's runs, from those of this `share`.
    pub fn of_runs(&self, share: &Share) -> Self {
        let columns = share.to_runs(Axis::Column, &self.columns).into_owned();
        Self { columns, rows: share.to_runs(Axis::Row, &self.rows).into_owned(), ..*self }
    }

    /// Makes room in an identity scaling for a coupled Q, which takes half of each column's step.
    pub fn shared_with(
        self,
        hessian: &Matrix,
        share: &Share,
        pool: &WorkerPool,
        stop: &Stop,
    ) -> Self {
        let hessian_weight = self.lambda / power::largest_eigenvalue(hessian, share, pool, stop);
        Self { lambda: 2.0 * self.lambda, hessian_weight, ..self }
    }

    /// Equilibrates on the host. The factors are 1 if `stop` falls due.
    #[cfg(any(test, feature = "__internals", feature = "cuda"))]
    pub fn equilibrated(operator: &Operator, pool: &WorkerPool, stop: &Stop) -> Self {
        let mut passes = HostEquilibration::new(operator, pool);
        match run_passes(
            |pass| passes.run(pass),
            Axis::BOTH.map(|axis| operator.stored_by(axis).outer_dim()),
            stop,
        ) {
            Ok(()) => Self::from_factors(passes.take_factors()),
            Err(_) => Self::identity(operator, &Share::default(), pool, stop),
        }
    }

    /// No scaling, with lambda from the power method.
    pub fn identity(operator: &Operator, share: &Share, pool: &WorkerPool, stop: &Stop) -> Self {
        let (columns, rows) = (operator.by_column.outer_dim(), operator.by_row.outer_dim());
        let lambda = power::lambda(operator, share, pool, stop);
        Self {
            columns: vec![1.0; columns],
            rows: vec![1.0; rows],
            lambda,
            hessian_weight: 1.0,
            normalises: false,
        }
    }

    /// |b| and |c| of the scaled model, each plus its floor, by which its bounds and its costs are divided.
    fn divisors(&self, program: &Program, pool: &WorkerPool) -> (f64, f64) {
        if !self.normalises {
            return (1.0, 1.0);
        }
        let Program { rows, columns, cost, share, .. } = program;
        let whole = |pieces: Vec<f64>| share.ranks.norm(pieces.into_iter());
        let bounds = whole(pool.map_ranges(rows.len(), |some| {
            norm(some.map(|row| self.rows[row] * rows.magnitude(row)))
        }));
        let costs = whole(pool.map_ranges(cost.len(), |some| {
            norm(some.map(|column| self.columns[column] * cost[column]))
        }));
        let column_bounds = whole(pool.map_ranges(cost.len(), |some| {
            norm(some.map(|column| columns.magnitude(column) / self.columns[column]))
        }));
        let floor = |size: f64| if size > 0.0 { capped_unit(size) } else { 1.0 };
        // Where b is zero or mere rounding error, the columns' bounds set the size of x.
        let bounds = bounds + floor(bounds.max(column_bounds));
        // Qx is part of the gradient, and all of it where c is zero.
        let costs = costs + program.hessian.as_ref().map_or(0.0, |_| bounds / self.hessian_weight);
        (bounds, costs + floor(costs))
    }

    /// The device's vectors, with steps that make its iterates those of the scaled model, and what
    /// a step-weighted sum of squares must be divided by to be that model's plain one.
    pub fn data_and_unit(&self, program: &Program, pool: &WorkerPool) -> (Data, f64) {
        let (bounds, costs) = self.divisors(program, pool);
        let steps = |factors: &[f64], by: f64| {
            pool.filled(factors.len(), |at| factors[at] * factors[at] * by)
        };
        let data = Data {
            cost: Arc::clone(&program.cost),
            columns: Arc::clone(&program.columns),
            rows: Arc::clone(&program.rows),
            column_steps: steps(&self.columns, bounds / costs),
            row_steps: steps(&self.rows, costs / bounds / self.lambda),
            ..Data::default()
        };
        let shadow_step = self.hessian_weight * costs / bounds / self.lambda;
        (
            data.with_hessian(program.hessian.as_deref(), shadow_step, &program.share.ranks),
            bounds * costs,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::conformance::cases::random_rows;
    use crate::model::Matrix;

    fn badly_scaled() -> Operator {
        let mut by_row = random_rows(&[3, 9, 0, 1, 20, 5, 5, 12], 25, None);
        for (value, &column) in by_row.values.iter_mut().zip(&by_row.indices) {
            *value *= 10_f64.powi(column as i32 % 9 - 4);
        }
        Operator::new(Arc::new(by_row.transposed()))
    }

    fn scaled(operator: &Operator, scaling: &Scaling) -> Operator {
        let mut matrix = Matrix::new(scaling.rows.len());
        for (column, factor) in scaling.columns.iter().enumerate() {
            let entries = operator.by_column.outer(column);
            matrix
                .push_outer(entries.map(|(row, value)| (row, value * factor * scaling.rows[row])));
        }
        Operator::new(Arc::new(matrix))
    }

    #[test]
    fn the_scaled_matrix_is_even_and_its_norm_is_within_lambda() {
        let (operator, pool, stop) = (badly_scaled(), WorkerPool::default(), Stop::default());
        let scaled = scaled(&operator, &Scaling::equilibrated(&operator, &pool, &stop));
        let squared_norm = power::lambda(&scaled, &Share::default(), &pool, &stop) / 1.01;
        assert!(squared_norm > 0.3 && squared_norm <= SCALED_LAMBDA, "{squared_norm}");
        assert!(scaled.by_column.values.iter().all(|value| value.abs() > 0.005));
    }

    #[test]
    fn entries_of_size_one_get_the_scaling_that_every_pass_would_give() {
        let entries = |size: f64| {
            let mut by_row = random_rows(&[3, 9, 0, 1, 20, 5, 5, 12], 25, None);
            by_row.values.iter_mut().for_each(|value| *value = size.copysign(*value));
            let operator = Operator::new(Arc::new(by_row.transposed()));
            let scaling =
                Scaling::equilibrated(&operator, &WorkerPool::default(), &Stop::default());
            scaled(&operator, &scaling).by_column.values.clone()
        };
        let (unit, doubled) = (entries(1.0), entries(2.0));
        assert!(unit.iter().zip(&doubled).all(|(left, right)| (left / right - 1.0).abs() < 1e-12));
    }

    #[test]
    fn the_power_method_finds_a_norm_that_a_vector_of_ones_would_miss() {
        let mut matrix = Matrix::new(2);
        matrix.push_outer([(0, 1.0), (1, -1.0)]);
        matrix.push_outer([(0, -1.0), (1, 1.0)]);
        let operator = Operator::new(Arc::new(matrix));
        let lambda = Scaling::identity(
            &operator,
            &Share::default(),
            &WorkerPool::default(),
            &Stop::default(),
        )
        .lambda;
        assert!((4.0..=4.05).contains(&lambda), "{lambda}");
    }
}
