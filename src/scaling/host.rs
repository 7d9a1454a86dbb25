//! The formulas of the scaling passes, on the host's threads. Only these can take Q into account.

use std::ops::Range;
use std::sync::Arc;

use crate::Result;
use crate::method::{Ghosts, Operator, PerAxis, ScalingPass};
use crate::model::{Axis, Matrix, Point};
use crate::support::pool::WorkerPool;
use crate::support::ranks::Ranks;

pub(crate) struct HostEquilibration {
    operator: Operator,
    pool: WorkerPool,
    ghosts: Ghosts,
    log_totals: PerAxis<Vec<f64>>,
    /// The factors, or until [`ScalingPass::Exponentials`] their logarithms.
    factors: PerAxis<Vec<f64>>,
    hessian: Option<Arc<Matrix>>,
    /// Whether all entries are 1 or -1, as in a network. Only the last pass then has any effect.
    is_unit: bool,
    /// What Q is multiplied by, so that the objective's unit does not affect the factors.
    pub(super) hessian_weight: f64,
}

impl HostEquilibration {
    pub fn new(operator: &Operator, pool: &WorkerPool) -> Self {
        let (log_totals, factors) = Default::default();
        Self {
            operator: operator.clone(),
            pool: pool.clone(),
            ghosts: Ghosts::default(),
            log_totals,
            factors,
            hessian: None,
            is_unit: false,
            hessian_weight: 1.0,
        }
    }

    /// For an operator that is one part of a model.
    pub fn with_ghosts(self, ghosts: Ghosts) -> Self {
        Self { ghosts, ..self }
    }

    /// Makes the Ruiz and Pock-Chambolle passes count each column's entries in Q as well.
    pub(super) fn with_hessian(self, hessian: Option<Arc<Matrix>>) -> Self {
        Self { hessian, ..self }
    }

    /// A part of a model never says so, since its peers wait for it in every pass.
    fn has_only_unit_entries(&self) -> bool {
        let values = &self.operator.by_column.values;
        let is_unit = |some: Range<usize>| values[some].iter().all(|value| value.abs() == 1.0);
        self.hessian.is_none()
            && !self.ghosts.has_peers()
            && self.pool.map_ranges(values.len(), is_unit).into_iter().all(|is_unit| is_unit)
    }

    /// Divides each factor by the square root of its scaled entries' sizes, folded with `combine`.
    fn divide_by_roots(
        &mut self,
        combine: impl Fn(f64, f64) -> f64 + Sync,
    ) -> Result<PerAxis<f64>> {
        let divide = |matrix: &Matrix, hessian: Option<&Matrix>, own: &mut [f64], other: &[f64]| {
            let hessian = hessian
                .map(|q| (q, self.ghosts.share().with_ghosts(Axis::Column, own).into_owned()));
            matrix.update_outer_and_sum(&self.pool, own, |outer, factor| {
                matrix.prefetch_after(outer, other);
                let sizes = matrix.outer(outer).map(|(index, value)| value.abs() * other[index]);
                let mut size = sizes.fold(0.0, &combine);
                if let Some((hessian, old)) = &hessian {
                    let sizes = hessian.outer(outer).map(|(index, value)| value.abs() * old[index]);
                    size = combine(size, self.hessian_weight * sizes.fold(0.0, &combine));
                }
                size *= factor;
                let new =
                    if size > 0.0 && size.is_finite() { factor / size.sqrt() } else { factor };
                (new, (new / factor - 1.0).powi(2))
            })
        };
        // Each axis needs the other's old factors. There are usually fewer rows to copy.
        let (PerAxis { columns, rows }, operator) = (&mut self.factors, &self.operator);
        let old_rows = rows.clone();
        let rows =
            divide(&operator.by_row, None, rows, &self.ghosts.appended(Axis::Column, columns)?);
        let old_rows = self.ghosts.appended(Axis::Row, &old_rows)?;
        let columns = divide(&operator.by_column, self.hessian.as_deref(), columns, &old_rows);
        Ok(PerAxis { columns, rows })
    }

    /// Runs one pass, and returns the sum of the squares of each axis's changes.
    pub fn run(&mut self, pass: ScalingPass) -> Result<PerAxis<f64>> {
        if matches!(pass, ScalingPass::Logarithms) {
            self.is_unit = self.has_only_unit_entries();
        }
        let Self {
            operator: Operator { by_column, by_row },
            pool,
            ghosts,
            log_totals: totals,
            factors,
            ..
        } = self;
        match pass {
            ScalingPass::Logarithms if self.is_unit => {
                let matrices = PerAxis { columns: &**by_column, rows: &**by_row };
                *factors = matrices.map(|matrix| pool.filled(matrix.outer_dim(), |_| 1.0));
            }
            ScalingPass::CurtisReid { .. } | ScalingPass::Exponentials | ScalingPass::Ruiz
                if self.is_unit => {}
            ScalingPass::Logarithms => {
                let matrices = PerAxis { columns: &**by_column, rows: &**by_row };
                *totals = matrices.map(|matrix| log_totals(matrix, pool));
                *factors = matrices.map(|matrix| vec![0.0; matrix.outer_dim()]);
            }
            ScalingPass::CurtisReid { limit } => {
                let sweep = |matrix: &Matrix, totals: &[f64], own: &mut [f64], other: &[f64]| {
                    matrix.update_outer_and_sum(pool, own, |outer, old| {
                        let indices = &matrix.indices[matrix.span(outer)];
                        let add = |sum, &index: &u32| sum + other[index as usize];
                        let total = indices.iter().fold(totals[outer], add);
                        let new = (-total / indices.len().max(1) as f64).clamp(-limit, limit);
                        (new, (old - new).powi(2))
                    })
                };
                let across = ghosts.appended(Axis::Column, &factors.columns)?;
                let rows = sweep(by_row, &totals.rows, &mut factors.rows, &across);
                let across = ghosts.appended(Axis::Row, &factors.rows)?;
                let columns = sweep(by_column, &totals.columns, &mut factors.columns, &across);
                return Ok(PerAxis { columns, rows });
            }
            ScalingPass::Exponentials => {
                *totals = PerAxis::default();
                by_column.update_outer(pool, &mut factors.columns, |_, log| log.exp());
                by_row.update_outer(pool, &mut factors.rows, |_, log| log.exp());
                if let Some(hessian) = &self.hessian {
                    self.hessian_weight =
                        1.0 / typical_diagonal(hessian, &factors.columns, &ghosts.share().ranks);
                }
            }
            ScalingPass::Ruiz => {
                return self.divide_by_roots(|most, size| if size > most { size } else { most });
            }
            ScalingPass::PockChambolle => return self.divide_by_roots(|sum, size| sum + size),
        }
        Ok(PerAxis::default())
    }

    /// The factors, as x for the columns and y for the rows.
    pub fn take_factors(&mut self) -> Point {
        let PerAxis { columns, rows } = std::mem::take(&mut self.factors);
        Point { x: columns, y: rows }
    }
}

/// The geometric mean of the scaled Q's positive diagonal entries.
fn typical_diagonal(hessian: &Matrix, factors: &[f64], ranks: &Ranks) -> f64 {
    let diagonal = hessian.diagonal().into_iter().zip(factors).filter(|(entry, _)| *entry > 0.0);
    let logs: Vec<f64> = diagonal.map(|(entry, factor)| entry.ln() + 2.0 * factor.ln()).collect();
    (ranks.sum(logs.iter().sum::<f64>()) / ranks.sum(logs.len()).max(1) as f64).exp()
}

/// The sum of ln |a| along each outer vector.
fn log_totals(matrix: &Matrix, pool: &WorkerPool) -> Vec<f64> {
    const SAFE_TO_MULTIPLY: std::ops::Range<f64> = 1e-150..1e150;
    let mut totals = vec![0.0; matrix.outer_dim()];
    matrix.update_outer(pool, &mut totals, |outer, _| {
        // A logarithm costs many multiplications, so it is taken of a running product.
        let (mut total, mut product) = (0.0, 1.0_f64);
        for (_, value) in matrix.outer(outer) {
            let longer = product * value.abs();
            if SAFE_TO_MULTIPLY.contains(&longer) {
                product = longer;
            } else {
                (total, product) = (total + product.ln(), value.abs());
            }
        }
        total + product.ln()
    });
    totals
}
