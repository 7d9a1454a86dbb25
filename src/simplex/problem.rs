//! The scaled program in computational form: minimise cost'v with [A, -I] v = 0 and v within its
//! bounds. The *variables* v are the columns, followed by the rows' activities.

use std::sync::Arc;

use crate::model::{Bounds, Matrix, Point, Program};
use crate::presolve::outliers::without_negligible;
use crate::support::pool::WorkerPool;

/// Passes of geometric scaling. They gain little after the first few.
const PASSES: usize = 4;
/// An entry below this share of its line's largest would pull the whole line out of scale.
const SMALLEST_SHARE: f64 = 1e-10;
/// Entries within this factor of 1 are left alone, since whole numbers cancel exactly.
const WELL_SCALED: f64 = 8.0;
/// The tolerances are absolute. Other solvers judge a basis in the user's units, so large values and
/// costs are scaled down only as far as it takes to keep their rounding errors below the tolerances.
const LARGEST_TYPICAL: f64 = 8192.0;

pub(super) struct Problem {
    pub by_column: Arc<Matrix>,
    pub by_row: Arc<Matrix>,
    /// The units before those of the values and the objective were chosen.
    factors: Arc<Vec<f64>>,
    pub cost: Vec<f64>,
    pub bounds: Bounds,
    /// The user's value for a value of 1, for each variable. All factors are powers of two.
    pub units: Vec<f64>,
    /// The user's objective for an objective of 1.
    objective_unit: f64,
}

impl Problem {
    /// The program without its negligible entries, which would spoil the scaling and the basis.
    /// If it has any, the whole program follows, in case they matter.
    pub fn candidates(program: &Program) -> impl Iterator<Item = Self> {
        let by_column = without_negligible(program, &WorkerPool::default());
        let differs = !Arc::ptr_eq(&by_column, &program.by_column);
        let simpler = differs.then(|| Program { by_column, ..program.clone() });
        simpler.into_iter().chain([program.clone()]).map(|program| Self::new(&program))
    }

    fn new(program: &Program) -> Self {
        Self::scaled_by(factors(&program.by_column), program)
    }

    /// The same for a program with more rows or columns. Those that this one has keep their factors.
    pub fn grown(&self, program: &Program) -> Self {
        let (matrix, (columns, rows)) =
            (&program.by_column, self.factors.split_at(self.column_count()));
        let (mut columns, mut rows) =
            (columns.to_vec(), Vec::from_iter(rows.iter().map(|unit| 1.0 / unit)));
        let mut ranges = vec![EMPTY; matrix.inner_dim - rows.len()];
        for (column, factor) in columns.iter().enumerate() {
            let last = matrix
                .span(column)
                .rev()
                .map(|at| (matrix.indices[at] as usize, matrix.values[at]));
            for (row, value) in last.take_while(|entry| entry.0 >= rows.len()) {
                ranges[row - rows.len()] = widened(ranges[row - rows.len()], value.abs() * factor);
            }
        }
        // As in `factors`, whole numbers are left alone.
        let needed = |factor: f64| {
            if (1.0 / WELL_SCALED..=WELL_SCALED).contains(&factor) { 1.0 } else { factor }
        };
        rows.extend(ranges.into_iter().map(centring).map(needed));
        let largest = |column| {
            matrix
                .outer(column)
                .fold(0.0, |most: f64, (row, value)| most.max(value.abs() * rows[row]))
        };
        columns.extend(
            (columns.len()..matrix.outer_dim())
                .map(|column| needed(power_of_two(1.0 / largest(column)))),
        );
        Self::scaled_by((columns, rows), program)
    }

    fn scaled_by((column_factors, row_factors): (Vec<f64>, Vec<f64>), program: &Program) -> Self {
        let mut by_column = Matrix::clone(&program.by_column);
        for (column, factor) in column_factors.iter().enumerate() {
            for at in by_column.span(column) {
                by_column.values[at] *= factor * row_factors[by_column.indices[at] as usize];
            }
        }
        (0..program.row_count()).for_each(|row| by_column.push_outer([(row, -1.0)]));
        let mut units = column_factors;
        units.extend(row_factors.iter().map(|factor| 1.0 / factor));
        Self::on((by_column.transposed().into(), by_column.into()), units.into(), program)
    }

    /// The same for a program that differs from this one's in its costs and bounds alone.
    pub fn with_vectors(self, program: &Program) -> Self {
        Self::on((self.by_row, self.by_column), self.factors, program)
    }

    fn on(
        (by_row, by_column): (Arc<Matrix>, Arc<Matrix>),
        factors: Arc<Vec<f64>>,
        program: &Program,
    ) -> Self {
        let mut units = factors.to_vec();
        let (columns, rows) = (&program.columns, &program.rows);
        let [lower, upper] = [(&columns.lower, &rows.lower), (&columns.upper, &rows.upper)]
            .map(|(columns, rows)| columns.iter().chain(rows).copied());
        let bounds = lower.clone().zip(&units).chain(upper.clone().zip(&units));
        let value_unit = common_unit(bounds.map(|(bound, unit)| bound / unit));
        units.iter_mut().for_each(|unit| *unit *= value_unit);
        let mut cost: Vec<f64> =
            program.cost.iter().zip(&units).map(|(c, unit)| c * unit).collect();
        let objective_unit = value_unit * common_unit(cost.iter().map(|c| c / value_unit));
        cost.iter_mut().for_each(|cost| *cost /= objective_unit);
        cost.resize(units.len(), 0.0);
        let scaled = |((lower, upper), unit): ((f64, f64), &f64)| (lower / unit, upper / unit);
        let bounds = lower.zip(upper).zip(&units).map(scaled).collect();
        Self { by_row, by_column, factors, cost, bounds, units, objective_unit }
    }

    pub fn row_count(&self) -> usize {
        self.by_column.inner_dim
    }

    pub fn column_count(&self) -> usize {
        self.variable_count() - self.row_count()
    }

    pub fn variable_count(&self) -> usize {
        self.units.len()
    }

    /// The values and the reduced costs of all variables, at a point of the user's.
    pub fn variables_at(&self, point: &Point) -> (Vec<f64>, Vec<f64>) {
        let mut values: Vec<f64> =
            point.x.iter().zip(&self.units).map(|(x, unit)| x / unit).collect();
        values.resize(self.variable_count(), 0.0);
        let activities = self.by_row.times(&values);
        values[self.column_count()..].copy_from_slice(&activities);
        let row_units = &self.units[self.column_count()..];
        let y: Vec<f64> =
            point.y.iter().zip(row_units).map(|(y, unit)| y * unit / self.objective_unit).collect();
        let reduced = |(variable, cost): (usize, &f64)| cost - self.by_column.dot(variable, &y);
        (values, self.cost.iter().enumerate().map(reduced).collect())
    }

    /// The user's columns, for the variables' `values` or for a direction in them.
    pub fn user_columns(&self, values: &[f64]) -> Vec<f64> {
        // Adding zero turns -0 into 0.
        values[..self.column_count()]
            .iter()
            .zip(&self.units)
            .map(|(x, unit)| x * unit + 0.0)
            .collect()
    }

    /// The user's multipliers of the rows.
    pub fn user_duals(&self, y: &[f64]) -> Vec<f64> {
        let row_units = &self.units[self.column_count()..];
        y.iter().zip(row_units).map(|(y, unit)| y * self.objective_unit / unit).collect()
    }
}

/// Factors for the columns and rows that bring the entries near 1, and each column's largest to 1.
fn factors(matrix: &Matrix) -> (Vec<f64>, Vec<f64>) {
    let (mut columns, mut rows) = (vec![1.0; matrix.outer_dim()], vec![1.0; matrix.inner_dim]);
    if matrix.values.iter().all(|value| (1.0 / WELL_SCALED..=WELL_SCALED).contains(&value.abs())) {
        return (columns, rows);
    }
    for pass in 1..=PASSES {
        let mut ranges = vec![EMPTY; rows.len()];
        for (column, factor) in columns.iter().enumerate() {
            for (row, value) in matrix.outer(column) {
                ranges[row] = widened(ranges[row], value.abs() * factor);
            }
        }
        rows = ranges.into_iter().map(centring).collect();
        for (column, factor) in columns.iter_mut().enumerate() {
            let sizes = matrix.outer(column).map(|(row, value)| value.abs() * rows[row]);
            let range = sizes.fold(EMPTY, widened);
            *factor = if pass < PASSES { centring(range) } else { power_of_two(1.0 / range.1) };
        }
    }
    (columns, rows)
}

/// The least and the greatest size, before there are any.
const EMPTY: (f64, f64) = (f64::INFINITY, 0.0);

fn widened((least, most): (f64, f64), size: f64) -> (f64, f64) {
    (least.min(size), most.max(size))
}

fn centring((least, most): (f64, f64)) -> f64 {
    power_of_two(1.0 / (least.max(SMALLEST_SHARE * most).sqrt() * most.sqrt()))
}

/// The nearest power of two, or 1 if there is none.
fn power_of_two(number: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let raised = number * std::f64::consts::SQRT_2;
    if raised.is_normal() { f64::from_bits(raised.to_bits() & EXPONENT) } else { 1.0 }
}

/// A power of two that raises the median size of the finite, non-zero `numbers` to 1, or that lowers
/// nearly the least of them to [`LARGEST_TYPICAL`]. Most may be penalties or stand for infinity.
fn common_unit(numbers: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = numbers.filter(|number| number.is_normal()).map(f64::abs).collect();
    if sizes.is_empty() {
        return 1.0;
    }
    let [small, median] = [sizes.len() / 100, sizes.len() / 2]
        .map(|rank| power_of_two(*sizes.select_nth_unstable_by(rank, f64::total_cmp).1));
    median.min(1.0) * (small / LARGEST_TYPICAL).max(1.0)
}
