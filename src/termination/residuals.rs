//! The f64 measure of a point's quality. `optimal` rests on this file and on `errors`.

use bytemuck::{Pod, Zeroable};

use super::errors::{self, Condition, Violations};
use super::{Floors, Norms};
use crate::model::{Axis, HUGE_BOUND, Point, Program, Residuals, RowConstants, allowed, support};
use crate::support::norm::Norm;
use crate::support::pool::WorkerPool;
use crate::support::wide::Wide;

/// A huge bound is far from x if it is this many times both x and the size that x typically has.
const FAR_RATIO: f64 = 1e6;
/// An entry of Qx that is this much smaller than its terms is summed again, in twice the precision.
const CANCELLATION: f64 = 1e-3;

/// All that follows from a point.
#[derive(Clone, Debug)]
pub(crate) struct Assessment {
    pub objective: f64,
    pub dual_objective: f64,
    pub residuals: Residuals,
    /// The floors at this point.
    pub floors: Norms,
    /// The three errors of `norm` as `strict` takes them. The gap includes `complementarity`.
    pub in_own_units: Norms,
    /// The worst error of a row or column that has both a multiplier and room to move.
    pub complementarity: f64,
    /// The error of `norm` with all rounding errors, unless it is the constant that magnifies them.
    pub with_rounding: f64,
    /// Ax.
    pub activity: Vec<f64>,
    /// The part of Qx + c - A'y whose sign the bounds allow.
    pub z: Vec<f64>,
}

/// |b| and |c|. With a floor added, they divide the norms of the primal and dual residuals.
pub(crate) fn data_norms(program: &Program) -> (f64, f64) {
    let bounds = (0..program.row_count()).map(|row| program.rows.magnitude(row));
    let ranks = &program.share.ranks;
    (ranks.norm(bounds), ranks.norm(program.cost.iter().copied()))
}

/// [`assess_each`] on one thread.
#[cfg(test)]
pub(crate) fn assess(program: &Program, units: &super::Units, point: &Point) -> Assessment {
    assess_each(program, &units.at(point), point, &WorkerPool::default(), |_, _, _| ())
}

/// Measures a point that [`Point::project`] has been applied to. An overflow is an infinite error.
/// `error` is told each column's dual violation and each row's violation, on its own scale.
pub(crate) fn assess_each(
    program: &Program,
    floors: &Floors,
    point: &Point,
    pool: &WorkerPool,
    error: impl Fn(Axis, usize, f64) + Sync,
) -> Assessment {
    let (mut activity, mut z) = (vec![0.0; program.row_count()], vec![0.0; program.column_count()]);
    let duals = &*program.share.with_ghosts(Axis::Row, &point.y);
    let has_duals = duals.iter().any(|&y| y != 0.0);
    let values =
        program.hessian.as_ref().map(|_| program.share.with_ghosts(Axis::Column, &point.x));
    let values = values.as_deref().unwrap_or(&point.x);
    let assessor = Assessor { program, floors, point, values, duals, has_duals, error };
    let (sums, constants) = (assessor.row_sums(pool), program.row_constants());
    let of_rows =
        pool.map_pieces(&mut activity, |first, out| assessor.rows(first, &sums, &constants, out));
    drop(sums);
    let of_columns = pool.map_pieces(&mut z, |first, out| assessor.columns(first, out));
    let own = of_rows.into_iter().chain(of_columns).fold(Totals::default(), Totals::merged);
    let totals = program.share.ranks.combine(own, Totals::merged);
    let Totals { primal, dual, complementarity, .. } = totals;
    let objectives = [totals.objective, totals.dual_objective].map(|sum| sum + program.offset);
    let [objective, dual_objective] = objectives.map(Wide::total);
    let (bound_norm, floors) = (totals.bound_norm.total(), floors.norms());
    let cost_norm = totals.cost_norm.total().max(totals.qx_norm.total());
    let gap = errors::gap(objectives, floors.constant, totals.gap_terms, floors.gap);
    let in_own_units = Norms {
        primal: errors::ratio(primal.counted_norm.total(), floors.primal + bound_norm),
        dual: errors::ratio(dual.counted_norm.total(), floors.dual + cost_norm),
        gap: gap.max(complementarity),
        ..floors
    };
    let residuals = Residuals {
        primal: errors::ratio(primal.norm.total(), 1.0 + bound_norm),
        dual: errors::ratio(dual.norm.total(), 1.0 + cost_norm),
        gap: Norms::ONE.relative_gap(objective, dual_objective),
        in_own_units: in_own_units.primal.max(in_own_units.dual).max(in_own_units.gap),
        worst_row: primal.worst,
        worst_column: dual.worst,
    };
    let moving = objectives.map(|sum| (sum - floors.constant).total());
    let least_gap = residuals.gap.min(Norms::ONE.relative_gap(moving[0], moving[1]));
    Assessment {
        with_rounding: residuals.primal.max(residuals.dual).max(least_gap),
        objective,
        dual_objective,
        residuals,
        floors,
        in_own_units,
        complementarity,
        activity,
        z,
    }
}

struct Assessor<'a, E> {
    program: &'a Program,
    floors: &'a Floors<'a>,
    point: &'a Point,
    /// x, with any ghosts that Q reads.
    values: &'a [f64],
    /// y, with any ghosts.
    duals: &'a [f64],
    /// A cold start has none, which spares a pass of cache misses.
    has_duals: bool,
    error: E,
}

impl<E: Fn(Axis, usize, f64)> Assessor<'_, E> {
    /// Each row's activity, the sum of its terms' sizes without the fixed columns', and the same
    /// with each x measured from its nearer bound where that is less.
    fn row_sums(&self, pool: &WorkerPool) -> Vec<[f64; 3]> {
        let Self { program, point: Point { x, .. }, .. } = self;
        let add = |a: [f64; 3], b: [f64; 3]| [a[0] + b[0], a[1] + b[1], a[2] + b[2]];
        let mut sums = vec![[0.0; 3]; self.duals.len()];
        let weights = |column: usize| {
            let x = Some(x[column]).filter(|&x| x != 0.0)?;
            let size = if program.fixed_value(column).is_some() { 0.0 } else { x.abs() };
            Some([x, size, program.columns.distance(column, x).abs().min(size)])
        };
        program.by_column.scatter(pool, &mut sums, weights, |sums, [x, size, inside], value| {
            *sums = add(*sums, [value * x, value.abs() * size, value.abs() * inside]);
        });
        program.share.fold_ghosts(Axis::Row, sums, add)
    }

    /// Sets Ax for the rows from `first` on, and returns their share of the totals.
    fn rows(
        &self,
        first: usize,
        sums: &[[f64; 3]],
        constants: &RowConstants,
        activities: &mut [f64],
    ) -> Totals {
        let Self { program, floors, point: Point { y, .. }, .. } = self;
        let mut totals = Totals::default();
        for (row, out) in (first..).zip(activities) {
            let [activity, terms, inside] = sums[row];
            let (bounds, nearest) = (program.rows.get(row), program.rows.clamp(row, activity));
            let condition = || Condition {
                floor: floors.activity(row),
                datum: constants.taken_from(row, nearest).abs(),
                terms,
                inside,
                constants: constants.size(row),
            };
            (self.error)(Axis::Row, row, totals.primal.add(activity - nearest, condition));
            let slack = nearest - if y[row] > 0.0 { bounds.0 } else { bounds.1 };
            if y[row] != 0.0 && slack != 0.0 {
                let error = condition().complementarity(slack, y[row], floors.dual(row));
                totals.complementarity = totals.complementarity.max(error);
            }
            totals.dual_objective.accumulate(support(y[row], bounds));
            totals.bound_norm.add(program.rows.magnitude(row));
            *out = activity;
        }
        totals
    }

    /// Sets z for the columns from `first` on, and returns their share of the totals.
    fn columns(&self, first: usize, z: &mut [f64]) -> Totals {
        let Self { program, floors, values: x, duals: y, .. } = *self;
        let mut totals = Totals::default();
        for (column, z) in (first..).zip(z) {
            let (cost, bounds) = (program.cost[column], program.columns.get(column));
            let (mut reduced, mut terms) = (cost, 0.0);
            if let Some(hessian) = &program.hessian {
                let mut qx;
                (qx, terms) = hessian.dot_and_size(column, x);
                if qx.abs() < CANCELLATION * terms {
                    qx = Wide::dot(0.0, hessian.outer(column), x).total();
                }
                reduced += qx;
                totals.qx_norm.add(qx);
                totals.objective.accumulate(qx * x[column] / 2.0);
                totals.dual_objective.accumulate(-qx * x[column] / 2.0);
            }
            if self.has_duals {
                program.by_column.prefetch_after(column, y);
                for (row, value) in program.by_column.outer(column) {
                    (reduced, terms) = (reduced - value * y[row], terms + (value * y[row]).abs());
                }
            }
            // A far bound is tested as if it were none: a reduced cost towards it is a violation.
            let bound = if reduced > 0.0 { bounds.0 } else { bounds.1 };
            let is_far = bound.abs() > FAR_RATIO * x[column].abs()
                && bound.abs()
                    >= (HUGE_BOUND * floors.value(column))
                        .max(FAR_RATIO * floors.typical_value(column));
            *z = if is_far { 0.0 } else { allowed(reduced, bounds) };
            let condition = || Condition {
                floor: floors.reduced_cost(column),
                datum: cost.abs(),
                terms,
                inside: cost.abs() + terms,
                constants: 0.0,
            };
            (self.error)(Axis::Column, column, totals.dual.add(reduced - *z, condition));
            if *z != 0.0 && x[column] != bound {
                let error =
                    condition().complementarity(*z, x[column] - bound, floors.value(column));
                totals.complementarity = totals.complementarity.max(error);
            }
            totals.objective.accumulate(cost * x[column]);
            totals.dual_objective.accumulate(support(*z, bounds));
            totals.gap_terms += (cost.abs() + terms) * x[column].abs();
            totals.cost_norm.add(cost);
        }
        totals
    }
}

/// Sums and maxima over some rows or columns.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Totals {
    objective: Wide,
    dual_objective: Wide,
    /// The sizes of the terms that cancel in the gap.
    gap_terms: f64,
    primal: Violations,
    dual: Violations,
    complementarity: f64,
    bound_norm: Norm,
    cost_norm: Norm,
    qx_norm: Norm,
}

impl Totals {
    fn merged(mut self, other: Self) -> Self {
        self.objective.accumulate(other.objective);
        self.dual_objective.accumulate(other.dual_objective);
        self.gap_terms += other.gap_terms;
        self.primal.merge(other.primal);
        self.dual.merge(other.dual);
        self.complementarity = self.complementarity.max(other.complementarity);
        self.bound_norm.add(other.bound_norm.total());
        self.cost_norm.add(other.cost_norm.total());
        self.qx_norm.add(other.qx_norm.total());
        self
    }
}
