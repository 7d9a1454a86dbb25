//! Building a model in code.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use sprs::{CsMatViewI, SpIndex};

use super::{Axis, Bounds, Footprint, Lp, MAX_DIMENSION, Matrix, Names, Program, Sense};
use crate::support::memory::{self, Limit};
use crate::{Error, Result};

/// (row, column, value)
type Entry = (usize, usize, f64);

/// A row's or column's two bounds, and a column's cost.
const VECTOR_BYTES: usize = 3 * size_of::<f64>();

/// Collects a model's parts. [`build`](Self::build) checks them all, and reports it if
/// memory ran out for any.
///
/// ```
/// use peaceman::{Lp, Sense};
///
/// let mut model = Lp::builder();
/// let tables = model.add_column("tables", 3.0, 0.0..);
/// let chairs = model.add_column("chairs", 2.0, 0.0..=10.0);
/// model.add_row("wood", ..=40.0, [(tables, 4.0), (chairs, 1.0)]);
/// let lp = model.sense(Sense::Maximize).build()?;
/// assert_eq!(lp.entry_count(), 2);
/// # Ok::<(), peaceman::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct LpBuilder {
    name: String,
    sense: Sense,
    offset: f64,
    row_count: usize,
    column_count: usize,
    cost: Vec<f64>,
    columns: Bounds,
    rows: Bounds,
    column_names: Names,
    row_names: Names,
    /// In any order.
    entries: Vec<Entry>,
    hessian: Vec<Entry>,
    integer_columns: Vec<usize>,
    /// Once memory has run out, parts are only counted, so that the error can say what they need.
    shortage: Option<Shortage>,
}

#[derive(Clone, Debug)]
struct Shortage {
    limit: Option<Limit>,
    dropped_entries: usize,
}

impl LpBuilder {
    /// Starts from A, in either storage order, with no cost, x >= 0 and free rows.
    pub fn from_matrix<I: SpIndex, P: SpIndex>(matrix: CsMatViewI<'_, f64, I, P>) -> Self {
        let entries =
            matrix.iter().map(|(&value, (row, column))| (row.index(), column.index(), value));
        Self::from_entries(matrix.rows(), matrix.cols(), entries)
    }

    /// Starts from the (row, column, value) entries of A, with no cost, x >= 0 and free rows.
    pub fn from_entries(
        row_count: usize,
        column_count: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let mut builder = Self { row_count, column_count, ..Self::default() };
        // `build` refuses larger shapes, so nothing is allocated for them.
        if row_count.max(column_count) <= MAX_DIMENSION {
            builder.store(|builder| {
                memory::require(VECTOR_BYTES.saturating_mul(row_count + column_count))?;
                let bounds = |count, (lower, upper)| Bounds {
                    lower: vec![lower; count],
                    upper: vec![upper; count],
                };
                builder.cost = vec![0.0; column_count];
                builder.columns = bounds(column_count, interval(0.0..));
                builder.rows = bounds(row_count, interval(..));
                Ok(())
            });
            builder.add_entries(|builder| &mut builder.entries, entries.into_iter());
        }
        builder
    }

    /// Adds a variable and returns its index. The name may be empty; bounds are always closed.
    pub fn add_column(&mut self, name: &str, cost: f64, bounds: impl RangeBounds<f64>) -> usize {
        let (lower, upper) = interval(bounds);
        let column = self.column_count;
        self.column_count = column.saturating_add(1);
        self.store(|builder| {
            memory::reserve(&mut builder.cost, 1, VECTOR_BYTES)?;
            builder.cost.push(cost);
            builder.columns.push(lower, upper);
            set_name(&mut builder.column_names, column, name)
        });
        column
    }

    /// Adds a constraint on (column, coefficient) terms and returns its index. Repeats are summed.
    pub fn add_row(
        &mut self,
        name: &str,
        bounds: impl RangeBounds<f64>,
        terms: impl IntoIterator<Item = (usize, f64)>,
    ) -> usize {
        let (lower, upper) = interval(bounds);
        let row = self.row_count;
        self.row_count = row.saturating_add(1);
        self.store(|builder| {
            memory::reserve(&mut builder.rows.lower, 1, VECTOR_BYTES)?;
            builder.rows.push(lower, upper);
            set_name(&mut builder.row_names, row, name)
        });
        self.add_entries(
            |builder| &mut builder.entries,
            terms.into_iter().map(|(column, value)| (row, column, value)),
        );
        row
    }

    /// Names the model.
    #[must_use]
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets the direction of the objective. The default is to minimise.
    #[must_use]
    pub fn sense(self, sense: Sense) -> Self {
        Self { sense, ..self }
    }

    /// Sets the objective's constant.
    #[must_use]
    pub fn offset(self, offset: f64) -> Self {
        Self { offset, ..self }
    }

    /// Sets every column's cost.
    #[must_use]
    pub fn cost(self, cost: impl Into<Vec<f64>>) -> Self {
        Self { cost: cost.into(), ..self }
    }

    /// Adds x'Qx / 2 to the objective, given the (row, column, value) entries of both triangles of
    /// the symmetric Q. Repeats are summed. Solving refuses an objective that is not convex, or not
    /// concave if it is maximised.
    ///
    /// ```
    /// let mut model = peaceman::Lp::builder();
    /// let [x, y] = ["x", "y"].map(|name| model.add_column(name, -1.0, ..));
    /// // x^2 - xy + y^2 - x - y
    /// let qp = model.hessian([(x, x, 2.0), (x, y, -1.0), (y, x, -1.0), (y, y, 2.0)]).build()?;
    /// assert_eq!(qp.hessian().map(|q| q.nnz()), Some(4));
    /// # Ok::<(), peaceman::Error>(())
    /// ```
    #[must_use]
    pub fn hessian(mut self, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Self {
        self.hessian.clear();
        self.add_entries(|builder| &mut builder.hessian, entries.into_iter());
        self
    }

    /// Sets every column's bounds. Sizes of 1e20 and more are infinite.
    #[must_use]
    pub fn column_bounds(self, lower: impl Into<Vec<f64>>, upper: impl Into<Vec<f64>>) -> Self {
        Self { columns: Bounds { lower: lower.into(), upper: upper.into() }, ..self }
    }

    /// Sets every row's bounds. Sizes of 1e20 and more are infinite.
    #[must_use]
    pub fn row_bounds(self, lower: impl Into<Vec<f64>>, upper: impl Into<Vec<f64>>) -> Self {
        Self { rows: Bounds { lower: lower.into(), upper: upper.into() }, ..self }
    }

    /// Marks these columns as [integer](Lp::integer_columns), and no others.
    #[must_use]
    pub fn integer_columns(self, columns: impl Into<Vec<usize>>) -> Self {
        Self { integer_columns: columns.into(), ..self }
    }

    /// Names every column.
    #[must_use]
    pub fn column_names(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.store(|builder| collected(names).map(|names| builder.column_names = names));
        self
    }

    /// Names every row.
    #[must_use]
    pub fn row_names(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.store(|builder| collected(names).map(|names| builder.row_names = names));
        self
    }

    /// The model, or an error that names the row or column at fault.
    pub fn build(self) -> Result<Lp> {
        self.check_indices()?;
        self.check_memory()?;
        let count = self.column_count;
        let by_column = Matrix::from_entries(self.row_count, count, self.entries);
        let hessian = (!self.hessian.is_empty())
            .then(|| Matrix::from_entries(count, count, self.hessian).into());
        let Self { name, sense, cost, offset, columns, rows, .. } = self;
        let lp = Lp {
            name,
            sense,
            stated: Program { hessian, ..Program::new(by_column, cost, offset, columns, rows) },
            column_names: Arc::new(self.column_names),
            row_names: Arc::new(self.row_names),
            integer_columns: Vec::new(),
            convexity: Default::default(),
        };
        for (axis, names) in [(Axis::Column, &lp.column_names), (Axis::Row, &lp.row_names)] {
            if names.len() > 0 {
                lp.check_length(axis, "name", names.len())?;
            }
        }
        lp.with_integer_columns(self.integer_columns)?.validated()
    }

    /// Runs `work`, which fails only for lack of memory, unless that has happened before.
    fn store(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) {
        if self.shortage.is_none()
            && let Err(Error::OutOfMemory { limit, limited_by: source, .. }) = work(self)
        {
            let limit = limit.map(|total| Limit { source, total, free: 0 });
            self.shortage = Some(Shortage { limit, dropped_entries: 0 });
        }
    }

    fn add_entries(
        &mut self,
        list: fn(&mut Self) -> &mut Vec<Entry>,
        entries: impl Iterator<Item = Entry>,
    ) {
        let reserve = |count| {
            move |builder: &mut Self| memory::reserve(list(builder), count, size_of::<Entry>())
        };
        self.store(reserve(entries.size_hint().0));
        for entry in entries {
            self.store(reserve(1));
            match &mut self.shortage {
                None => list(self).push(entry),
                Some(shortage) => shortage.dropped_entries += 1,
            }
        }
    }

    fn check_memory(&self) -> Result<()> {
        let stored = self.entries.len() + self.hessian.len();
        let sides = self.row_count + self.column_count;
        let (outcome, nonzeros) = match &self.shortage {
            Some(lack) => (Err(memory::shortage(lack.limit)), stored + lack.dropped_entries),
            None => (memory::require(Footprint::BUILDING.bytes(stored, sides)), stored),
        };
        outcome.map_err(|error| error.needing(Some(Footprint::SOLVE.bytes(nonzeros, sides))))
    }

    fn check_indices(&self) -> Result<()> {
        let (rows, columns) = (self.row_count, self.column_count);
        if rows.max(columns) > MAX_DIMENSION {
            return Err(Error::input(format!(
                "the model has {rows} rows and {columns} columns, but the limit is {MAX_DIMENSION}"
            )));
        }
        if let Some((row, column, _)) = self.hessian.iter().find(|e| e.0.max(e.1) >= columns) {
            return Err(Error::input(format!(
                "the Hessian has an entry at ({row}, {column}), but the model has {columns} columns"
            )));
        }
        let stray = self.entries.iter().find(|&&(row, column, _)| row >= rows || column >= columns);
        stray.map_or(Ok(()), |&(row, column, _)| {
            let name = self.row_names.get(row).map(|name| format!(" ({name:?})"));
            Err(Error::input(format!(
                "row {row}{} has an entry in column {column}, but the model has {rows} rows and \
                 {columns} columns",
                name.unwrap_or_default()
            )))
        })
    }
}

pub(crate) fn interval(bounds: impl RangeBounds<f64>) -> (f64, f64) {
    let end = |bound: Bound<&f64>, missing: f64| match bound {
        Bound::Included(&value) | Bound::Excluded(&value) => value,
        Bound::Unbounded => missing,
    };
    (end(bounds.start_bound(), f64::NEG_INFINITY), end(bounds.end_bound(), f64::INFINITY))
}

/// Names the newest row or column, and leaves any unnamed ones before it blank.
fn set_name(names: &mut Names, index: usize, name: &str) -> Result<()> {
    if index > MAX_DIMENSION {
        return Ok(());
    }
    (names.len()..index).try_for_each(|_| names.try_push(""))?;
    names.try_push(name)
}

fn collected(names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Names> {
    let mut list = Names::default();
    names.into_iter().try_for_each(|name| list.try_push(name.as_ref())).map(|()| list)
}
