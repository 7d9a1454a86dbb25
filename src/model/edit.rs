//! Changes to a model's shape, and to single numbers of it.

use std::sync::Arc;

use super::{Axis, Bounds, Footprint, Lp, MAX_DIMENSION, Matrix, Names, Program};
use crate::{Error, Result};

/// A change for [`Solver::edit`](crate::Solver::edit). Entries are (row, column, value).
///
/// Where a list sets the same number twice, the last one stands.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Edit {
    /// Appends a row for each pair of bounds.
    AddRows {
        /// The lower and upper bound of each.
        bounds: Vec<(f64, f64)>,
        /// Their rows count from the first new one. Repeats are summed.
        entries: Vec<(usize, usize, f64)>,
        /// A name for each, or none at all.
        names: Vec<String>,
    },
    /// Appends a column for each pair of bounds.
    AddColumns {
        /// The cost of each.
        cost: Vec<f64>,
        /// The lower and upper bound of each.
        bounds: Vec<(f64, f64)>,
        /// Their columns count from the first new one. Repeats are summed.
        entries: Vec<(usize, usize, f64)>,
        /// A name for each, or none at all.
        names: Vec<String>,
    },
    /// Deletes these rows or columns. The others keep their order, and close up.
    Delete(Axis, Vec<usize>),
    /// Sets each (column, cost).
    Costs(Vec<(usize, f64)>),
    /// Sets each (index, lower bound, upper bound) of a row or a column.
    Bounds(Axis, Vec<(usize, f64, f64)>),
    /// Sets entries of A. Zero removes one.
    Entries(Vec<(usize, usize, f64)>),
    /// Sets entries of Q, and their mirror images.
    HessianEntries(Vec<(usize, usize, f64)>),
}

impl Edit {
    /// Appends one unnamed row, with these (column, value) entries.
    pub fn row(bounds: (f64, f64), entries: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let entries = entries.into_iter().map(|(column, value)| (0, column, value)).collect();
        Self::AddRows { bounds: vec![bounds], entries, names: Vec::new() }
    }

    /// Appends one unnamed column, with these (row, value) entries.
    pub fn column(
        cost: f64,
        bounds: (f64, f64),
        entries: impl IntoIterator<Item = (usize, f64)>,
    ) -> Self {
        let entries = entries.into_iter().map(|(row, value)| (row, 0, value)).collect();
        Self::AddColumns { cost: vec![cost], bounds: vec![bounds], entries, names: Vec::new() }
    }

    /// Carries a vector with an item for each row, or for each column, across a valid edit.
    pub(crate) fn carry<T: Copy>(&self, axis: Axis, items: &mut Vec<T>, new: T) {
        match (self, axis) {
            (Self::AddRows { bounds, .. }, Axis::Row)
            | (Self::AddColumns { bounds, .. }, Axis::Column) => {
                items.resize(items.len() + bounds.len(), new);
            }
            (Self::Delete(own, deleted), _) if *own == axis => {
                let mut stays = vec![true; items.len()];
                deleted.iter().for_each(|&index| stays[index] = false);
                let mut stays = stays.into_iter();
                items.retain(|_| stays.next() == Some(true));
            }
            _ => {}
        }
    }
}

impl Lp {
    /// The model after `edit`. It shares all that the edit leaves alone.
    pub fn edited(&self, edit: &Edit) -> Result<Self> {
        let (mut lp, (rows, columns)) = (self.clone(), (self.row_count(), self.column_count()));
        if !matches!(edit, Edit::Costs(_) | Edit::Bounds(..)) {
            self.require(Footprint::MODEL.of(&self.stated) + self.name_bytes())?;
        }
        let Program { by_column, hessian, cost, .. } = &mut lp.stated;
        match edit {
            Edit::AddRows { bounds, entries, names } => {
                let added = sparse(entries, bounds.len(), columns)?;
                let mut matrix = Matrix::new(grown(rows, bounds.len())?);
                for column in 0..columns {
                    let below = added.outer(column).map(|(row, value)| (rows + row, value));
                    matrix.push_outer(by_column.outer(column).chain(below));
                }
                *by_column = matrix.into();
                lp.append(Axis::Row, bounds, names)?;
            }
            Edit::AddColumns { cost: added_cost, bounds, entries, names } => {
                let (count, total) = (bounds.len(), grown(columns, bounds.len())?);
                check_count("costs", added_cost.len(), count, Axis::Column)?;
                Arc::make_mut(by_column).append(&sparse(entries, rows, count)?, 0..count)?;
                Arc::make_mut(cost).extend(added_cost);
                if let Some(hessian) = hessian.as_mut().map(Arc::make_mut) {
                    hessian.starts.resize(total + 1, hessian.nonzeros());
                    hessian.inner_dim = total;
                }
                lp.append(Axis::Column, bounds, names)?;
            }
            Edit::Delete(axis, deleted) => {
                deleted
                    .iter()
                    .try_for_each(|&index| check_index(*axis, index, self.dimension(*axis)))?;
                lp.delete(edit, *axis);
            }
            Edit::Costs(costs) => {
                let mut all = cost.to_vec();
                for &(column, value) in costs {
                    check_index(Axis::Column, column, columns)?;
                    all[column] = value;
                }
                return lp.set_cost(&all).map(|()| lp);
            }
            Edit::Bounds(axis, bounds) => {
                let mut all = Bounds::clone(lp.bounds_mut(*axis));
                for &(index, lower, upper) in bounds {
                    check_index(*axis, index, all.len())?;
                    (all.lower[index], all.upper[index]) = (lower, upper);
                }
                *lp.bounds_mut(*axis) = self.checked_bounds(*axis, &all.lower, &all.upper)?.into();
                return Ok(lp);
            }
            Edit::Entries(entries) => *by_column = overwritten(by_column, entries.clone())?.into(),
            Edit::HessianEntries(entries) => {
                let mut indices = entries.iter().flat_map(|&(i, j, _)| [i, j]);
                indices.try_for_each(|index| check_index(Axis::Column, index, columns))?;
                let both = entries.iter().flat_map(|&(i, j, value)| [(i, j, value), (j, i, value)]);
                let old = hessian
                    .take()
                    .unwrap_or_else(|| Matrix::from_entries(columns, columns, Vec::new()).into());
                *hessian = Some(overwritten(&old, both.collect())?.into());
            }
        }
        if lp.stated.hessian != self.stated.hessian {
            lp.convexity = Default::default();
        }
        lp.validated()
    }

    /// Names all the rows, or all the columns. An empty name leaves one unnamed.
    pub fn set_names(&mut self, axis: Axis, names: &[String]) -> Result<()> {
        self.check_length(axis, "name", names.len())?;
        *self.names_mut(axis) = Arc::new(names.iter().collect());
        Ok(())
    }

    fn bounds_mut(&mut self, axis: Axis) -> &mut Arc<Bounds> {
        if axis == Axis::Row { &mut self.stated.rows } else { &mut self.stated.columns }
    }

    fn names_mut(&mut self, axis: Axis) -> &mut Arc<Names> {
        if axis == Axis::Row { &mut self.row_names } else { &mut self.column_names }
    }

    fn append(&mut self, axis: Axis, bounds: &[(f64, f64)], names: &[String]) -> Result<()> {
        let Bounds { lower, upper } = Arc::make_mut(self.bounds_mut(axis));
        let before = lower.len();
        lower.extend(bounds.iter().map(|pair| pair.0));
        upper.extend(bounds.iter().map(|pair| pair.1));
        if !names.is_empty() {
            check_count("names", names.len(), bounds.len(), axis)?;
            let all = Arc::make_mut(self.names_mut(axis));
            (all.len()..before).for_each(|_| all.push(""));
            names.iter().for_each(|name| all.push(name));
        }
        Ok(())
    }

    fn delete(&mut self, edit: &Edit, axis: Axis) {
        // For the columns and for the rows: those that stay, and the new number of each.
        let [columns, rows] = Axis::BOTH.map(|axis| {
            let count = self.dimension(axis);
            let (mut kept, mut numbers) =
                (Vec::from_iter(0..count as u32), vec![Matrix::DROPPED; count]);
            edit.carry(axis, &mut kept, 0);
            (0..).zip(&kept).for_each(|(number, &index)| numbers[index as usize] = number);
            (kept, numbers)
        });
        let part = |matrix: &Matrix, (kept, numbers): &(Vec<u32>, Vec<u32>)| {
            Arc::new(matrix.submatrix(&columns.0, numbers, kept.len(), &Default::default()))
        };
        let Program { by_column, hessian, cost, .. } = &mut self.stated;
        *by_column = part(by_column, &rows);
        hessian.iter_mut().for_each(|hessian| *hessian = part(hessian, &columns));
        edit.carry(Axis::Column, Arc::make_mut(cost), 0.0);
        let renumbered = self.integer_columns.iter().map(|&column| columns.1[column]);
        self.integer_columns =
            renumbered.filter(|&new| new < Matrix::DROPPED).map(|new| new as usize).collect();

        let Bounds { lower, upper } = Arc::make_mut(self.bounds_mut(axis));
        [lower, upper].into_iter().for_each(|side| edit.carry(axis, side, 0.0));
        let (names, kept) =
            (self.names_mut(axis), if axis == Axis::Row { rows.0 } else { columns.0 });
        let named =
            kept.into_iter().map(|index| index as usize).take_while(|&index| index < names.len());
        *names = Arc::new(named.map(|index| names.get(index).unwrap_or_default()).collect());
    }
}

fn grown(count: usize, added: usize) -> Result<usize> {
    let refusal = || Error::input(format!("a model holds at most {MAX_DIMENSION} rows or columns"));
    Some(count + added).filter(|&total| total <= MAX_DIMENSION).ok_or_else(refusal)
}

fn check_count(what: &str, given: usize, count: usize, axis: Axis) -> Result<()> {
    let refusal = || Error::input(format!("there are {given} {what} for {count} new {axis}s"));
    (given == count).then_some(()).ok_or_else(refusal)
}

fn check_index(axis: Axis, index: usize, count: usize) -> Result<()> {
    let refusal = || Error::input(format!("{axis} {index} is out of range for {count} {axis}s"));
    (index < count).then_some(()).ok_or_else(refusal)
}

fn check_entries(entries: &[(usize, usize, f64)], rows: usize, columns: usize) -> Result<()> {
    entries.iter().try_for_each(|&(row, column, _)| {
        check_index(Axis::Row, row, rows).and(check_index(Axis::Column, column, columns))
    })
}

fn sparse(entries: &[(usize, usize, f64)], rows: usize, columns: usize) -> Result<Matrix> {
    check_entries(entries, rows, columns)
        .map(|()| Matrix::from_entries(rows, columns, entries.to_vec()))
}

fn overwritten(old: &Matrix, mut entries: Vec<(usize, usize, f64)>) -> Result<Matrix> {
    check_entries(&entries, old.inner_dim, old.outer_dim())?;
    entries.sort_by_key(|entry| entry.1);
    let (mut matrix, mut own) = (Matrix::new(old.inner_dim), Vec::new());
    for changes in entries.chunk_by(|a, b| a.1 == b.1) {
        matrix.append(old, matrix.outer_dim()..changes[0].1)?;
        own.clear();
        own.extend(
            old.outer(changes[0].1).chain(changes.iter().map(|&(row, _, value)| (row, value))),
        );
        own.sort_by_key(|entry| entry.0);
        let latest = own.chunk_by(|a, b| a.0 == b.0).map(|same| same[same.len() - 1]);
        matrix.push_outer(latest.filter(|entry| entry.1 != 0.0));
    }
    matrix.append(old, matrix.outer_dim()..old.outer_dim()).map(|()| matrix)
}
