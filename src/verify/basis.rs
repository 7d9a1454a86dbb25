//! The check of a basis: that it is one, and that the point is its vertex.

use crate::model::{Point, Program};
use crate::simplex::BasisMatrix;
use crate::termination::Units;
use crate::{Axis, Basis, BasisStatus, Criterion, Error, Lp, Result, Settings};

/// Each reason why `basis` is not that of the point (x, y). Without y, optimality is not tested.
pub(super) fn faults(
    lp: &Lp,
    basis: &Basis,
    (x, y): (&[f64], Option<&[f64]>),
    settings: &Settings,
) -> Result<Vec<String>> {
    match basis.check(lp).and_then(|()| BasisMatrix::new(lp, basis)) {
        Ok(_) => {}
        Err(Error::InvalidInput { reason }) => return Ok(vec![reason]),
        Err(error) => return Err(error),
    }
    let signed = |row: usize| y.map_or(0.0, |y| lp.sense().sign() * y[row]);
    let point = Point { x: x.to_vec(), y: (0..lp.row_count()).map(signed).collect() };
    let items = measure(&lp.minimisation(), &point, settings.criterion());
    type Test = fn(&Item, BasisStatus, (f64, f64)) -> f64;
    let tests: [(&str, Test); 2] =
        [("value", Item::distance_from_place), ("dual", Item::forbidden_dual)];
    let worst = |&(what, test): &(&str, Test)| {
        let errors = items.iter().enumerate().map(|(variable, item)| {
            (variable, test(item, basis.status(variable), lp.variable_bounds(variable)))
        });
        let (variable, error) = errors.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let ((axis, index), tolerance) = (lp.variable(variable), settings.tolerance());
        let what = if (what, axis) == ("value", Axis::Row) { "activity" } else { what };
        (error.is_nan() || error > tolerance).then(|| {
            format!(
                "the basis has {} as {:?}, which its {what} contradicts by {error:.1e}, above the \
                 tolerance {tolerance:e}",
                lp.describe(axis, index),
                basis.status(variable).as_str(),
            )
        })
    };
    Ok(tests[..if y.is_some() { 2 } else { 1 }].iter().filter_map(worst).collect())
}

/// A column or a row of a minimisation, with the sizes that its errors are relative to.
struct Item {
    value: f64,
    value_scale: f64,
    dual: f64,
    dual_scale: f64,
}

impl Item {
    fn distance_from_place(&self, status: BasisStatus, bounds: (f64, f64)) -> f64 {
        let distance = |place: f64| (self.value - place).abs() / (self.value_scale + place.abs());
        status.place(bounds).map_or(0.0, distance)
    }

    fn forbidden_dual(&self, status: BasisStatus, bounds: (f64, f64)) -> f64 {
        let (least, most) = status.allowed_duals(bounds);
        (self.dual - self.dual.clamp(least, most)).abs() / self.dual_scale
    }
}

/// The columns and then the rows, on the scales of the strict test of optimality.
fn measure(program: &Program, point: &Point, criterion: Criterion) -> Vec<Item> {
    let units = Units::of(program);
    let floors = units.at(point);
    let floor = |own: f64| if criterion == Criterion::Strict { own } else { 1.0 };
    let row = |(row, &dual): (usize, &f64)| Item {
        value: 0.0,
        value_scale: floor(floors.activity(row)),
        dual,
        dual_scale: f64::INFINITY,
    };
    let mut rows: Vec<Item> = point.y.iter().enumerate().map(row).collect();
    let column = |(column, &value): (usize, &f64)| {
        let (cost, (product, size)) =
            (program.cost[column], program.by_column.dot_and_size(column, &point.y));
        let dual_scale = floor(floors.reduced_cost(column)) + cost.abs() + size;
        for (row, entry) in program.by_column.outer(column) {
            let row = &mut rows[row];
            row.value += entry * value;
            row.value_scale += (entry * value).abs();
            // A row's dual matters as much as it changes the most sensitive reduced cost.
            row.dual_scale = row.dual_scale.min(dual_scale / entry.abs());
        }
        Item { value, value_scale: floor(floors.value(column)), dual: cost - product, dual_scale }
    };
    let mut items: Vec<Item> = point.x.iter().enumerate().map(column).collect();
    items.append(&mut rows);
    items
}
