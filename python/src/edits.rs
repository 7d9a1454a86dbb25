//! Changes to a model, and scenarios of it, from vectors.

use peaceman::{Axis, Edit, Scenario};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrays::{Texts, Vector};
use crate::model::{Triplets, entries, index};

/// With costs it adds columns, and without them rows.
pub(crate) fn addition(
    cost: Option<Vector>,
    (lower, upper): (Vector, Vector),
    triplets: Triplets,
    Texts(names): Texts,
) -> Edit {
    let (bounds, entries) =
        (lower.0.into_iter().zip(upper.0).collect(), entries(triplets).collect());
    match cost {
        Some(Vector(cost)) => Edit::AddColumns { cost, bounds, entries, names },
        None => Edit::AddRows { bounds, entries, names },
    }
}

/// `_solver.py` gives as many vectors of indices and of numbers as the `kind` takes, all of one length.
pub(crate) fn change(kind: &str, places: &[Vector<u64>], numbers: &[Vector]) -> PyResult<Edit> {
    let axis = if kind.starts_with("row") { Axis::Row } else { Axis::Column };
    let at = |places: &Vector<u64>| Vec::from_iter(places.0.iter().copied().map(index)).into_iter();
    let triplets = |rows, columns, values: &Vector| {
        at(rows).zip(at(columns)).zip(&values.0).map(|((i, j), &value)| (i, j, value)).collect()
    };
    Ok(match (kind, places, numbers) {
        ("rows" | "columns", [deleted], []) => Edit::Delete(axis, at(deleted).collect()),
        ("cost", [columns], [cost]) => Edit::Costs(at(columns).zip(cost.0.clone()).collect()),
        ("row bounds" | "column bounds", [places], [lower, upper]) => {
            let bounds = at(places).zip(&lower.0).zip(&upper.0);
            Edit::Bounds(axis, bounds.map(|((at, &lower), &upper)| (at, lower, upper)).collect())
        }
        ("matrix", [rows, columns], [values]) => Edit::Entries(triplets(rows, columns, values)),
        ("hessian", [rows, columns], [values]) => {
            Edit::HessianEntries(triplets(rows, columns, values))
        }
        _ => return Err(PyValueError::new_err(format!("{kind:?} is no kind of change"))),
    })
}

/// The costs, and both bounds of the columns and of the rows. Each holds one scenario after another.
pub(crate) type Stacks = (Option<Vector>, Option<(Vector, Vector)>, Option<(Vector, Vector)>);

pub(crate) fn scenarios(count: usize, (cost, columns, rows): &Stacks) -> Vec<Scenario> {
    let scenario = |number: usize| {
        let own = |Vector(all): &Vector| {
            all[number * (all.len() / count)..][..all.len() / count].to_vec()
        };
        let pair = |(lower, upper): &(Vector, Vector)| (own(lower), own(upper));
        Scenario {
            cost: cost.as_ref().map(own),
            column_bounds: columns.as_ref().map(pair),
            row_bounds: rows.as_ref().map(pair),
        }
    };
    (0..count).map(scenario).collect()
}
