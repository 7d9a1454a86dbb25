//! A validated linear or quadratic program, as its user stated it.

use std::borrow::Cow;
use std::sync::Arc;

use sprs::CsMatViewI;

use super::convexity::ConvexityCache;
use super::{Axis, Bounds, Footprint, INFINITE_BOUND, LpBuilder, MAX_DIMENSION, Names, Program};
use crate::support::keyword::keyword_enum;
use crate::support::memory;
use crate::{Error, Result};

keyword_enum! {
    /// The direction of the objective.
    #[derive(Default)]
    Sense as "sense" {
        /// Make it small.
        #[default]
        Minimize = "minimize",
        /// Make it large.
        Maximize = "maximize",
    }
}

impl Sense {
    /// The factor between the user's objective and the one that is minimised.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Maximize { -1.0 } else { 1.0 }
    }
}

/// A linear program: optimise c'x + c0 subject to L <= Ax <= U and l <= x <= u.
///
/// With a [Hessian](Self::hessian) Q it is a quadratic program, whose objective also has x'Qx / 2.
/// Clones share the matrices and the names.
#[derive(Clone, Debug, PartialEq)]
pub struct Lp {
    pub(crate) name: String,
    pub(crate) sense: Sense,
    /// The Hessian, cost and offset here are in the user's own sense.
    pub(crate) stated: Program,
    pub(crate) column_names: Arc<Names>,
    pub(crate) row_names: Arc<Names>,
    /// The columns that are marked as integer, in increasing order.
    pub(crate) integer_columns: Vec<usize>,
    pub(crate) convexity: ConvexityCache,
}

impl Lp {
    /// An empty model, to fill column by column and row by row.
    pub fn builder() -> LpBuilder {
        LpBuilder::default()
    }

    /// The model's name, which may be empty.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether to minimise or to maximise.
    pub fn sense(&self) -> Sense {
        self.sense
    }

    /// The number of constraints.
    pub fn row_count(&self) -> usize {
        self.stated.row_count()
    }

    /// The number of variables.
    pub fn column_count(&self) -> usize {
        self.stated.column_count()
    }

    /// The number of non-zero entries in A.
    pub fn entry_count(&self) -> usize {
        self.stated.by_column.nonzeros()
    }

    /// A, in compressed columns.
    pub fn matrix(&self) -> CsMatViewI<'_, f64, u32, usize> {
        let matrix = &self.stated.by_column;
        let shape = (self.row_count(), self.column_count());
        CsMatViewI::new_csc(shape, &matrix.starts, &matrix.indices, &matrix.values)
    }

    /// Both triangles of Q, in compressed columns, or `None` if the objective is linear.
    pub fn hessian(&self) -> Option<CsMatViewI<'_, f64, u32, usize>> {
        let (matrix, count) = (self.stated.hessian.as_ref()?, self.column_count());
        Some(CsMatViewI::new_csc((count, count), &matrix.starts, &matrix.indices, &matrix.values))
    }

    /// c.
    pub fn cost(&self) -> &[f64] {
        &self.stated.cost
    }

    /// c0, the objective's constant.
    pub fn offset(&self) -> f64 {
        self.stated.offset
    }

    /// l and u.
    pub fn column_bounds(&self) -> (&[f64], &[f64]) {
        (&self.stated.columns.lower, &self.stated.columns.upper)
    }

    /// L and U.
    pub fn row_bounds(&self) -> (&[f64], &[f64]) {
        (&self.stated.rows.lower, &self.stated.rows.upper)
    }

    /// The columns that are marked as integer. Solving refuses them, unless the setting
    /// [`relax`](crate::Settings::relax) makes them continuous.
    pub fn integer_columns(&self) -> &[usize] {
        &self.integer_columns
    }

    /// A column's name, or `C` and its index if it has none.
    pub fn column_name(&self, column: usize) -> Cow<'_, str> {
        self.column_names.get(column).map_or_else(|| format!("C{column}").into(), Cow::from)
    }

    /// A row's name, or `R` and its index if it has none.
    pub fn row_name(&self, row: usize) -> Cow<'_, str> {
        self.row_names.get(row).map_or_else(|| format!("R{row}").into(), Cow::from)
    }

    /// Turns the objective round, or not.
    pub fn set_sense(&mut self, sense: Sense) {
        self.sense = sense;
    }

    /// Replaces c. On an error the model is unchanged, as with the other setters.
    pub fn set_cost(&mut self, cost: &[f64]) -> Result<()> {
        self.check_finite(Axis::Column, "cost", cost)?;
        self.require(size_of_val(cost))?;
        self.stated.cost = cost.to_vec().into();
        Ok(())
    }

    /// Replaces l and u.
    pub fn set_column_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<()> {
        self.stated.columns = self.checked_bounds(Axis::Column, lower, upper)?.into();
        Ok(())
    }

    /// Replaces L and U.
    pub fn set_row_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<()> {
        self.stated.rows = self.checked_bounds(Axis::Row, lower, upper)?.into();
        Ok(())
    }

    /// Fails unless this much more memory is free, with an error that says what the model needs.
    pub(crate) fn require(&self, bytes: usize) -> Result<()> {
        memory::require(bytes).map_err(|error| self.with_need(error))
    }

    pub(crate) fn with_need(&self, error: Error) -> Error {
        error.needing(Some(Footprint::SOLVE.of(&self.stated)))
    }

    pub(crate) fn name_bytes(&self) -> usize {
        self.column_names.text_bytes() + self.row_names.text_bytes()
    }

    pub(crate) fn dimension(&self, axis: Axis) -> usize {
        if axis == Axis::Row { self.row_count() } else { self.column_count() }
    }

    pub(crate) fn name_at(&self, axis: Axis, index: usize) -> Cow<'_, str> {
        if axis == Axis::Row { self.row_name(index) } else { self.column_name(index) }
    }

    /// The equivalent minimisation.
    pub(crate) fn minimisation(&self) -> Cow<'_, Program> {
        let mut program = Cow::Borrowed(&self.stated);
        if self.sense == Sense::Maximize {
            let Program { hessian, cost, offset, .. } = program.to_mut();
            let quadratic = hessian.iter_mut().flat_map(|q| &mut Arc::make_mut(q).values);
            let linear = Arc::make_mut(cost).iter_mut().chain([offset]);
            quadratic.chain(linear).for_each(|value| *value = -*value);
        }
        program
    }

    /// Checks every number and length, and makes huge bounds infinite. Every model passes here.
    pub(crate) fn validated(mut self) -> Result<Self> {
        let Program { by_column, hessian, cost, offset, columns, rows, .. } = &self.stated;
        if by_column.outer_dim().max(by_column.inner_dim) > MAX_DIMENSION {
            return Err(Error::input(format!(
                "a model holds at most {MAX_DIMENSION} rows or columns"
            )));
        }
        if !offset.is_finite() {
            return Err(Error::input(format!("the objective's constant is {offset}")));
        }
        self.check_finite(Axis::Column, "cost", cost)?;
        if let Some(entry) = first_non_finite(&by_column.values) {
            let column = by_column.starts.partition_point(|&start| start <= entry) - 1;
            return Err(Error::input(format!(
                "the coefficient of {} in {} is {}, but must be finite",
                self.describe(Axis::Column, column),
                self.describe(Axis::Row, by_column.indices[entry] as usize),
                by_column.values[entry],
            )));
        }
        let (columns, rows) = (self.usable(Axis::Column, columns)?, self.usable(Axis::Row, rows)?);
        if let Some(hessian) = hessian {
            self.stated.hessian = self.checked_hessian(hessian)?;
        }
        (self.stated.columns, self.stated.rows) = (columns, rows);
        Ok(self)
    }

    /// Checks that `values` holds one finite number for each row or each column.
    pub(crate) fn check_finite(&self, axis: Axis, what: &str, values: &[f64]) -> Result<()> {
        self.check_length(axis, what, values.len())?;
        first_non_finite(values).map_or(Ok(()), |index| {
            let (which, value) = (self.describe(axis, index), values[index]);
            Err(Error::input(format!("the {what} of {which} is {value}, but must be finite")))
        })
    }

    pub(crate) fn check_length(&self, axis: Axis, what: &str, length: usize) -> Result<()> {
        let matrix = &self.stated.by_column;
        let expected = if axis == Axis::Row { matrix.inner_dim } else { matrix.outer_dim() };
        if length == expected {
            return Ok(());
        }
        Err(Error::input(format!(
            "the {what} vector has length {length}, but the model has {expected} {axis}s"
        )))
    }

    /// "row 3", with its name if it has one.
    pub(crate) fn describe(&self, axis: Axis, index: usize) -> String {
        let names = if axis == Axis::Row { &self.row_names } else { &self.column_names };
        match names.get(index) {
            Some(name) => format!("{axis} {index} ({name:?})"),
            None => format!("{axis} {index}"),
        }
    }

    /// As [`Self::checked_bounds`], but bounds that need no change are not copied.
    fn usable(&self, axis: Axis, bounds: &Arc<Bounds>) -> Result<Arc<Bounds>> {
        let is_ready = |side: &[f64], missing: f64| {
            let is_plain = |bound: f64| (bound.abs() < INFINITE_BOUND) | (bound == missing);
            self.check_length(axis, "bound", side.len()).is_ok()
                && side.iter().fold(true, |all, &bound| all & is_plain(bound))
        };
        if is_ready(&bounds.lower, f64::NEG_INFINITY) && is_ready(&bounds.upper, f64::INFINITY) {
            return Ok(Arc::clone(bounds));
        }
        self.checked_bounds(axis, &bounds.lower, &bounds.upper).map(Arc::new)
    }

    pub(super) fn checked_bounds(
        &self,
        axis: Axis,
        lower: &[f64],
        upper: &[f64],
    ) -> Result<Bounds> {
        self.require(size_of_val(lower) + size_of_val(upper))?;
        let side = |what: &str, bounds: &[f64], outward: f64| -> Result<Vec<f64>> {
            self.check_length(axis, what, bounds.len())?;
            let unusable = |bound: &f64| bound.is_nan() || bound * outward <= -INFINITE_BOUND;
            if let Some(index) = bounds.iter().position(unusable) {
                let (which, bound) = (self.describe(axis, index), bounds[index]);
                return Err(Error::input(format!(
                    "the {what} of {which} is {bound:e}, which no value can meet"
                )));
            }
            let widened = |&bound: &f64| {
                if bound * outward >= INFINITE_BOUND { outward * f64::INFINITY } else { bound }
            };
            Ok(bounds.iter().map(widened).collect())
        };
        Ok(Bounds {
            lower: side("lower bound", lower, -1.0)?,
            upper: side("upper bound", upper, 1.0)?,
        })
    }
}

fn first_non_finite(values: &[f64]) -> Option<usize> {
    // A scan that cannot end early is vectorised.
    let are_finite = values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY));
    if are_finite { None } else { values.iter().position(|value| !value.is_finite()) }
}
