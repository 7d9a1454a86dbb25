//! The f64 measure of a point's quality. `optimal` rests on this file alone.

use bytemuck::{Pod, Zeroable};

use super::{Floors, Norms};
use crate::model::{Axis, HUGE_BOUND, Point, Program, Residuals, allowed, support};
use crate::support::norm::Norm;
use crate::support::pool::WorkerPool;

/// A huge bound is far from x if it is this many times both x and the size that x typically has.
const FAR_RATIO: f64 = 1e6;

/// Enough to repay waking a thread. It does not depend on the pool, so neither does any sum.
const COLUMNS_A_TASK: usize = 1 << 12;

/// All that follows from a point.
#[derive(Clone, Debug)]
pub(crate) struct Assessment {
    pub objective: f64,
    pub dual_objective: f64,
    pub residuals: Residuals,
    /// The floors at this point, and the three errors of `norm` with those in place of 1.
    pub floors: Norms,
    pub in_own_units: Norms,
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

/// The gap relative to the objectives' sizes.
pub(crate) fn relative_gap(objective: f64, dual_objective: f64, floor: f64) -> f64 {
    (objective - dual_objective).abs() / (floor + objective.abs() + dual_objective.abs())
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
    let assessor = Assessor { program, floors, point, duals, has_duals, error };
    // Only this thread may speak to other ranks.
    let shared_rows = (!program.share.is_whole()).then(|| assessor.rows(&mut activity));
    // The rows need a scatter, which one thread does while the others share the columns.
    let outputs = std::iter::once(&mut activity[..]).chain(z.chunks_mut(COLUMNS_A_TASK));
    let shares =
        pool.map(outputs.collect::<Vec<_>>().into_iter().enumerate(), |(task, out)| match task {
            0 => shared_rows.unwrap_or_else(|| assessor.rows(out)),
            _ => assessor.columns((task - 1) * COLUMNS_A_TASK, out),
        });
    let own = shares.into_iter().fold(Totals::default(), Totals::merged);
    let Totals { objective, dual_objective, primal, dual, bound_norm, cost_norm, qx_norm } =
        program.share.ranks.combine(own, Totals::merged);
    let [objective, dual_objective] = [objective, dual_objective].map(|mut sum| {
        sum.add(program.offset);
        sum.total()
    });
    let (bound_norm, cost_norm, floors) = (bound_norm.total(), cost_norm.total(), floors.norms());
    let norms = |floors: Norms| {
        let (primal, dual) = (
            primal.norm.total() / (floors.primal + bound_norm),
            dual.norm.total() / (floors.dual + cost_norm.max(qx_norm.total())),
        );
        let [primal, dual, gap] =
            [primal, dual, relative_gap(objective, dual_objective, floors.gap)]
                .map(nan_as_infinite);
        Norms { primal, dual, gap }
    };
    let (plain, in_own_units) = (norms(Norms::ONE), norms(floors));
    let residuals = Residuals {
        primal: plain.primal,
        dual: plain.dual,
        gap: plain.gap,
        in_own_units: in_own_units.primal.max(in_own_units.dual).max(in_own_units.gap),
        worst_row: primal.worst,
        worst_column: dual.worst,
    };
    Assessment { objective, dual_objective, residuals, floors, in_own_units, activity, z }
}

struct Assessor<'a, E> {
    program: &'a Program,
    floors: &'a Floors<'a>,
    point: &'a Point,
    /// y, with any ghosts.
    duals: &'a [f64],
    /// A cold start has none, which spares a pass of cache misses.
    has_duals: bool,
    error: E,
}

impl<E: Fn(Axis, usize, f64)> Assessor<'_, E> {
    /// Sets Ax, and returns the rows' share of the totals.
    fn rows(&self, activities: &mut [f64]) -> Totals {
        let Self { program, floors, point: Point { x, y }, .. } = self;
        // Each row's activity, beside the sum of its terms' sizes.
        let (mut sums, mut totals) = (vec![[0.0; 2]; self.duals.len()], Totals::default());
        for (column, &x) in x.iter().enumerate().filter(|(_, x)| **x != 0.0) {
            program.by_column.prefetch_after(column, &sums);
            for (row, value) in program.by_column.outer(column) {
                sums[row] = [sums[row][0] + value * x, sums[row][1] + (value * x).abs()];
            }
        }
        let sums = program.share.fold_ghosts(Axis::Row, sums, |a, b| [a[0] + b[0], a[1] + b[1]]);
        for (row, [activity, size]) in sums.into_iter().enumerate() {
            let nearest = program.rows.clamp(row, activity);
            let error = totals
                .primal
                .add(activity - nearest, || floors.activity(row) + nearest.abs() + size);
            (self.error)(Axis::Row, row, error);
            totals.dual_objective.add(support(y[row], program.rows.get(row)));
            totals.bound_norm.add(program.rows.magnitude(row));
            activities[row] = activity;
        }
        totals
    }

    /// Sets z for the columns from `first` on, and returns their share of the totals.
    fn columns(&self, first: usize, z: &mut [f64]) -> Totals {
        let Self { program, floors, point: Point { x, .. }, duals: y, .. } = *self;
        let mut totals = Totals::default();
        for (column, z) in (first..).zip(z) {
            let (cost, bounds) = (program.cost[column], program.columns.get(column));
            let (mut reduced, mut size) = (cost, cost.abs());
            if program.hessian.is_some() {
                let (qx, qx_size) = program.hessian_dot(column, x);
                (reduced, size) = (reduced + qx, size + qx_size);
                totals.qx_norm.add(qx);
                totals.objective.add(qx * x[column] / 2.0);
                totals.dual_objective.add(-qx * x[column] / 2.0);
            }
            if self.has_duals {
                program.by_column.prefetch_after(column, y);
                for (row, value) in program.by_column.outer(column) {
                    (reduced, size) = (reduced - value * y[row], size + (value * y[row]).abs());
                }
            }
            // The multiplier of a far bound is zero, and a reduced cost towards it is a violation.
            let bound = if reduced > 0.0 { bounds.0 } else { bounds.1 }.abs();
            let is_far = bound > FAR_RATIO * x[column].abs()
                && bound
                    >= (HUGE_BOUND * floors.value(column))
                        .max(FAR_RATIO * floors.typical_value(column));
            *z = if is_far { 0.0 } else { allowed(reduced, bounds) };
            let error = totals.dual.add(reduced - *z, || floors.reduced_cost(column) + size);
            (self.error)(Axis::Column, column, error);
            totals.objective.add(cost * x[column]);
            totals.dual_objective.add(support(*z, bounds));
            totals.cost_norm.add(cost);
        }
        totals
    }
}

/// Sums over some rows or columns.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Totals {
    objective: Sum,
    dual_objective: Sum,
    primal: Violations,
    dual: Violations,
    bound_norm: Norm,
    cost_norm: Norm,
    qx_norm: Norm,
}

impl Totals {
    fn merged(mut self, other: Self) -> Self {
        for (sum, share) in [
            (&mut self.objective, other.objective),
            (&mut self.dual_objective, other.dual_objective),
        ] {
            sum.add(share.rounded);
            sum.lost += share.lost;
        }
        for (violations, share) in [(&mut self.primal, other.primal), (&mut self.dual, other.dual)]
        {
            violations.norm.add(share.norm.total());
            violations.worst = violations.worst.max(share.worst);
        }
        self.bound_norm.add(other.bound_norm.total());
        self.cost_norm.add(other.cost_norm.total());
        self.qx_norm.add(other.qx_norm.total());
        self
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Violations {
    norm: Norm,
    worst: f64,
}

impl Violations {
    /// Counts a violation, and returns it relative to its row's or column's `size`.
    #[inline]
    fn add(&mut self, violation: f64, size: impl FnOnce() -> f64) -> f64 {
        if violation == 0.0 {
            return 0.0;
        }
        let error = nan_as_infinite(violation.abs() / size());
        self.norm.add(violation);
        self.worst = self.worst.max(error);
        error
    }
}

/// `f64::max` drops NaN, which would let a broken point pass.
fn nan_as_infinite(error: f64) -> f64 {
    if error.is_nan() { f64::INFINITY } else { error }
}

/// A compensated sum: an objective can be far smaller than its terms.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Sum {
    rounded: f64,
    lost: f64,
}

impl Sum {
    fn add(&mut self, term: f64) {
        let sum = self.rounded + term;
        let taken = sum - self.rounded;
        self.lost += (self.rounded - (sum - taken)) + (term - taken);
        self.rounded = sum;
    }

    fn total(&self) -> f64 {
        self.rounded + self.lost
    }
}
