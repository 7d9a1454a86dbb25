//! What the barrier method is given.

use crate::method::Operator;
use crate::model::{Axis, Program};
use crate::phases::first_order::ScaledProgram;
use crate::scaling::Scaling;
use crate::support::pool::WorkerPool;

/// A program, its matrix stored both ways, and the scaling that the first-order phase chose.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub program: &'a Program,
    pub operator: &'a Operator,
    pub scaling: &'a Scaling,
    pub pool: &'a WorkerPool,
    /// The memory to leave free, for checking proposals on the user's model.
    pub reserved_bytes: usize,
}

impl<'a> Task<'a> {
    pub(super) fn new(
        scaled: &'a ScaledProgram,
        pool: &'a WorkerPool,
        reserved_bytes: usize,
    ) -> Self {
        let ScaledProgram { program, operator, scaling } = scaled;
        Self { program, operator, scaling, pool, reserved_bytes }
    }

    /// Fixed columns and free rows take no part in the KKT system.
    #[inline]
    pub(super) fn takes_part(&self, axis: Axis, index: usize) -> bool {
        let Program { columns, rows, .. } = self.program;
        match axis {
            Axis::Column => columns.lower[index] != columns.upper[index],
            Axis::Row => rows.get(index) != (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Whether this is a column that takes part, and that Q joins to another.
    #[inline]
    pub(super) fn is_coupled(&self, axis: Axis, index: usize) -> bool {
        self.program.hessian.as_ref().is_some_and(|hessian| {
            axis == Axis::Column
                && self.takes_part(axis, index)
                && hessian.outer(index).any(|(other, _)| other != index)
        })
    }

    pub(super) fn has_coupled_columns(&self) -> bool {
        let mut columns = 0..self.program.column_count();
        self.is_quadratic() && columns.any(|column| self.is_coupled(Axis::Column, column))
    }

    pub(super) fn is_quadratic(&self) -> bool {
        self.program.hessian.is_some()
    }

    /// The entries of Q, in both triangles.
    pub(super) fn hessian_nonzeros(&self) -> usize {
        self.program.hessian.as_ref().map_or(0, |hessian| hessian.nonzeros())
    }

    pub(super) fn scale_factors(&self, axis: Axis) -> &'a [f64] {
        if axis == Axis::Row { &self.scaling.rows } else { &self.scaling.columns }
    }

    pub(super) fn nonzeros(&self) -> usize {
        self.operator.by_row.nonzeros()
    }

    pub(super) fn rows_and_columns(&self) -> usize {
        self.program.row_count() + self.program.column_count()
    }

    /// The finite bounds of the rows and columns, but for equations and fixed columns.
    pub(super) fn finite_bounds(&self) -> usize {
        [&self.program.columns, &self.program.rows]
            .into_iter()
            .flat_map(|bounds| bounds.lower.iter().zip(&bounds.upper))
            .filter(|(lower, upper)| lower != upper)
            .map(|(lower, upper)| usize::from(lower.is_finite()) + usize::from(upper.is_finite()))
            .sum()
    }
}
