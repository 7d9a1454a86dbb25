//! Sifting: the barrier method on a working set of the columns, for an LP with few rows.
//!
//! An optimum needs no more columns off their bounds than there are rows. So the others rest at a
//! bound, and are *priced* with the duals of the smaller problem. If any would rather move, the most
//! promising join the working set, and the method starts again from where it was. Interior duals
//! are central, so few such rounds are needed.

use std::sync::Arc;

use super::attempt::Attempt;
use super::kkt::KktSystem;
use super::problem::Units;
use super::{Proposal, SymbolicFactorisation, Task};
use crate::method::Operator;
use crate::model::{Axis, Bounds, Matrix, Point, Program};
use crate::support::stop::Stop;

/// The first working set has this many columns for each row, and some more for a tiny model. Each
/// round adds half as many.
const COLUMNS_PER_ROW: usize = 8;
const EXTRA_COLUMNS: usize = 400;
/// Sifting is tried if the first working set is at most one in this many of the columns.
const LEAST_SHRINKAGE: usize = 8;
const MOST_ROUNDS: usize = 20;
/// Pricing begins at this relative gap: earlier duals say little of the optimum.
const PRICING_GAP: f64 = 1e-2;
/// A round that stalls is followed by a cold start on more columns, this many times at most.
const MOST_STALLS: usize = 4;
/// A test costs a postsolve, so it waits until the gap is within this multiple of the tolerance.
const PROPOSAL_GAP_FACTOR: f64 = 3.0;
/// The steps of all rounds together, and the share of them that price.
const EXPECTED_STEPS: f64 = 50.0;
const PRICING_SHARE: f64 = 0.4;
/// The work of a step, for each product of its dense factor and each of the working set's
/// columns and nonzeros, and the work of pricing for each of the model's nonzeros.
const WORK_PER_DENSE_PRODUCT: f64 = 0.15;
const WORK_PER_COLUMN: f64 = 200.0;
const WORK_PER_NONZERO: f64 = 25.0;
const PRICING_WORK_PER_NONZERO: f64 = 1.0;

/// An estimate of the work of [`run`]. It is infinite for a model that sifting does not suit.
pub(super) fn work(task: Task) -> f64 {
    let (rows, columns) = (task.program.row_count(), task.program.column_count());
    if task.is_quadratic() || LEAST_SHRINKAGE * first_size(task) > columns {
        return f64::INFINITY;
    }
    let (nonzeros, size) = (task.nonzeros() as f64, 2.0 * first_size(task) as f64);
    let step = WORK_PER_DENSE_PRODUCT * (rows as f64).powi(3) / 6.0
        + size * (WORK_PER_COLUMN + WORK_PER_NONZERO * nonzeros / columns as f64);
    EXPECTED_STEPS * (step + PRICING_SHARE * PRICING_WORK_PER_NONZERO * nonzeros)
}

fn first_size(task: Task) -> usize {
    COLUMNS_PER_ROW * task.program.row_count() + EXTRA_COLUMNS
}

/// Sifts from `start` until `accept` says yes, progress ends or `stop` falls due, and returns the
/// number of steps. It proposes points of the whole program, and no rays.
pub(super) fn run(
    task: Task,
    start: &Point,
    tolerance: f64,
    stop: &Stop,
    accept: &mut dyn FnMut(&Point) -> bool,
) -> u64 {
    let (mut set, mut start) = (WorkingSet::new(task, start), Some(start.clone()));
    let (mut steps, mut stalls) = (0, 0);
    for _ in 0..MOST_ROUNDS {
        let (end, taken) = set.solve(start.as_ref(), tolerance, stop, accept);
        steps += taken;
        let slopes = match end {
            RoundEnd::Over => break,
            RoundEnd::Violated(point, slopes) => {
                start = Some(point);
                slopes
            }
            RoundEnd::Stalled(_) if stalls == MOST_STALLS => break,
            RoundEnd::Stalled(y) => {
                (start, stalls) = (None, stalls + 1);
                set.price(&y)
            }
        };
        set.admit(&slopes, first_size(task) / 2);
    }
    steps
}

enum RoundEnd {
    /// A point was accepted, or no further round can be made.
    Over,
    /// Some resting columns would rather move at this point, as its prices show.
    Violated(Point, Vec<f64>),
    /// The set may have no feasible point. These duals have then grown along a ray, and pricing finds
    /// the columns that it lacks.
    Stalled(Vec<f64>),
}

struct WorkingSet<'a> {
    task: Task<'a>,
    /// The columns in the set, in increasing order.
    columns: Vec<usize>,
    is_in: Vec<bool>,
    /// The bound at which each column outside the set rests.
    resting: Vec<f64>,
}

impl<'a> WorkingSet<'a> {
    /// The columns that `start` has furthest from a bound, or that have the least reason to stay there.
    fn new(task: Task<'a>, start: &Point) -> Self {
        let nearer_bound = |(column, &x): (usize, &f64)| {
            let (lower, upper) = task.program.columns.get(column);
            if x - lower <= upper - x { lower } else { upper }
        };
        let resting: Vec<f64> = start.x.iter().enumerate().map(nearer_bound).collect();
        let is_in = resting.iter().map(|bound| bound.is_infinite()).collect();
        let mut set = Self { task, columns: Vec::new(), is_in, resting };
        let (mut scores, units) = (set.price(&start.y), Units::of(task, start));
        for (column, score) in scores.iter_mut().enumerate().filter(|(_, score)| score.is_finite())
        {
            let distance = (start.x[column] - set.resting[column]).abs();
            *score = *score / units.dual - distance / (task.scaling.columns[column] * units.primal);
        }
        set.admit(&scores, first_size(task));
        set
    }

    /// One round, from a point of the whole program or else from the origin, and its steps.
    fn solve(
        &self,
        start: Option<&Point>,
        tolerance: f64,
        stop: &Stop,
        accept: &mut dyn FnMut(&Point) -> bool,
    ) -> (RoundEnd, u64) {
        let (program, mut scaling) = (self.program(), self.task.scaling.clone());
        let operator = Operator::new(Arc::clone(&program.by_column));
        scaling.columns = self.pick(&scaling.columns);
        let task = Task { program: &program, operator: &operator, scaling: &scaling, ..self.task };
        let mut end = RoundEnd::Over;
        let Some(symbolic) = SymbolicFactorisation::new(task, stop) else { return (end, 0) };
        let mut ends_round = |proposal: Proposal| {
            let Proposal::Point(point) = proposal else { return false };
            let gap = relative_gap(task, point);
            end = RoundEnd::Stalled(point.y.clone());
            if gap > PRICING_GAP {
                return false;
            }
            let slopes = self.price(&point.y);
            if slopes.iter().any(|&slope| slope < 0.0) {
                end = RoundEnd::Violated(self.whole(point), slopes);
            } else if gap <= PROPOSAL_GAP_FACTOR * tolerance && accept(&self.whole(point)) {
                end = RoundEnd::Over;
            }
            !matches!(end, RoundEnd::Stalled(_))
        };
        let mut attempt = Attempt {
            task,
            kkt: KktSystem::new(task, &symbolic.structure),
            correctors: symbolic.correctors(),
            // Every point is then proposed.
            tolerance: f64::INFINITY,
            stop,
            accept: &mut ends_round,
            before_step: &mut || (),
            is_frugal: false,
            steps: 0,
        };
        let start = start.map(|Point { x, y }| Point { x: self.pick(x), y: y.clone() });
        attempt.run_once(start.as_ref());
        let steps = attempt.steps;
        (end, steps)
    }

    /// The scaled rate at which the objective would rise as each resting column left its bound. It is
    /// infinite for the other columns.
    fn price(&self, y: &[f64]) -> Vec<f64> {
        let Task { program, scaling, pool, .. } = self.task;
        let mut slopes = vec![f64::INFINITY; self.is_in.len()];
        program.by_column.update_outer(pool, &mut slopes, |column, never| {
            if self.is_in[column] || !self.task.takes_part(Axis::Column, column) {
                return never;
            }
            let reduced_cost = program.cost[column] - program.by_column.dot(column, y);
            let rises = self.resting[column] == program.columns.lower[column];
            scaling.columns[column] * if rises { reduced_cost } else { -reduced_cost }
        });
        slopes
    }

    /// Adds the `count` columns with the least scores, and each row's best, so that none is starved.
    fn admit(&mut self, scores: &[f64], count: usize) {
        let mut outside: Vec<usize> =
            (0..scores.len()).filter(|&j| scores[j].is_finite()).collect();
        if count < outside.len() {
            outside.select_nth_unstable_by(count, |&a, &b| {
                scores[a].total_cmp(&scores[b]).then(a.cmp(&b))
            });
        }
        outside.iter().take(count).for_each(|&column| self.is_in[column] = true);
        let by_row = &self.task.operator.by_row;
        for row in 0..by_row.outer_dim() {
            let (mut best, mut least) = (None, f64::INFINITY);
            for (column, _) in by_row.outer(row) {
                if scores[column] < least && !self.is_in[column] {
                    (best, least) = (Some(column), scores[column]);
                }
            }
            best.into_iter().for_each(|column| self.is_in[column] = true);
        }
        self.columns = (0..scores.len()).filter(|&column| self.is_in[column]).collect();
    }

    /// The program in the set's columns, with the resting ones moved to its bounds and its offset.
    fn program(&self) -> Program {
        let whole = self.task.program;
        let (mut rows, mut offset) = (Bounds::clone(&whole.rows), whole.offset);
        for (column, &x) in self.resting.iter().enumerate() {
            if x != 0.0 && !self.is_in[column] {
                offset += whole.cost[column] * x;
                for (row, value) in whole.by_column.outer(column) {
                    rows.lower[row] -= value * x;
                    rows.upper[row] -= value * x;
                }
            }
        }
        let mut matrix = Matrix::new(whole.row_count());
        self.columns.iter().for_each(|&column| matrix.push_outer(whole.by_column.outer(column)));
        let bounds = self.columns.iter().map(|&column| whole.columns.get(column)).collect();
        Program::new(matrix, self.pick(&whole.cost), offset, bounds, rows)
    }

    fn pick(&self, values: &[f64]) -> Vec<f64> {
        self.columns.iter().map(|&column| values[column]).collect()
    }

    /// The whole program's point for one of [`Self::program`].
    fn whole(&self, point: &Point) -> Point {
        let mut x = self.resting.clone();
        self.columns.iter().zip(&point.x).for_each(|(&column, &value)| x[column] = value);
        Point { x, y: point.y.clone() }
    }
}

/// The sum of each multiplier times the distance to its bound, in size, over that of the objectives.
/// Unlike their difference, it is not small by chance at an infeasible point.
fn relative_gap(Task { program, operator, .. }: Task, Point { x, y }: &Point) -> f64 {
    let term = |multiplier: f64, value: f64, (lower, upper): (f64, f64)| {
        let bound = if multiplier > 0.0 { lower } else { upper };
        (multiplier * if bound.is_finite() { value - bound } else { value }).abs()
    };
    let (mut gap, mut objective) = (0.0, program.offset);
    for (column, (&x, cost)) in x.iter().zip(program.cost.iter()).enumerate() {
        gap += term(cost - operator.by_column.dot(column, y), x, program.columns.get(column));
        objective += cost * x;
    }
    for (row, &y) in y.iter().enumerate() {
        gap += term(y, operator.by_row.dot(row, x), program.rows.get(row));
    }
    gap / (1.0 + 2.0 * objective.abs())
}
