//! The barrier method on a part of a lopsided LP, which grows by whatever its points violate.
//!
//! An optimum needs no more columns off their bounds than there are rows, and no more tight rows than there
//! are columns. So most of the *long* axis can *rest*: a column at a bound, or a row without a dual. For
//! columns this is known as sifting, and for rows as constraint generation.

use std::sync::Arc;

use super::attempt::Errors;
use super::problem::Units;
use super::vector::dot;
use super::{Proposal, SymbolicFactorisation, Task};
use crate::method::{PerAxis, items_at};
use crate::model::{Axis, Bounds, Point, Program};
use crate::phases::first_order::ScaledProgram;
use crate::support::stop::Stop;

/// The long axis must be this many times the short one. At half that, the rounds outgrew the whole.
const LEAST_ASPECT: usize = 8;
/// A round admits this many for each that is violated, since its neighbours would be next.
const ADMITTED_PER_VIOLATED: usize = 16;

/// The long axis and the first count of its members, if the program is linear and lopsided.
fn first_set(program: &Program) -> Option<(Axis, usize)> {
    let (columns, rows) = (program.column_count(), program.row_count());
    let long = if columns > rows { Axis::Column } else { Axis::Row };
    let is_lopsided = columns.max(rows) >= LEAST_ASPECT * columns.min(rows).max(1);
    // The more lopsided the program, the less a first-order point says of which belong in the set.
    let size = (0.5 * (columns as f64 * rows as f64).sqrt()) as usize;
    (is_lopsided && program.hessian.is_none()).then_some((long, size))
}

pub(super) struct WorkingSet<'a> {
    whole: Task<'a>,
    long: Axis,
    first_size: usize,
    is_member: Vec<bool>,
    /// The value of each column that rests, and 0 for the others.
    resting: Vec<f64>,
    units: Units,
}

impl<'a> WorkingSet<'a> {
    /// About the share of the program that a first working set holds, if there can be one.
    pub fn share(program: &Program) -> Option<f64> {
        let longest = program.column_count().max(program.row_count());
        first_set(program).map(|(_, size)| size as f64 / longest as f64)
    }

    /// Those that cannot rest, and those that have the least reason to at `start`.
    pub fn new(whole: Task<'a>, start: &Point) -> Option<Self> {
        let (Program { columns, rows, .. }, pool) = (whole.program, whole.pool);
        let (long, first_size) = first_set(whole.program)?;
        let nearer_bound = |column: usize| {
            let ((lower, upper), x) = (columns.get(column), start.x[column]);
            let bound = if x - lower <= upper - x { lower } else { upper };
            if long == Axis::Column && bound.is_finite() { bound } else { 0.0 }
        };
        let is_member = match long {
            Axis::Column => {
                pool.filled(columns.len(), |j| columns.distance(j, 0.0) == f64::INFINITY)
            }
            Axis::Row => pool.filled(rows.len(), |row| rows.lower[row] == rows.upper[row]),
        };
        let (resting, units) = (pool.filled(columns.len(), nearer_bound), Units::of(whole, start));
        let mut set = Self { whole, long, first_size, is_member, resting, units };
        set.admit(set.scores(start), first_size);
        Some(set)
    }

    /// The work of ordering it and making one run. `None` if its factor does not fit, or `stop` falls due.
    pub fn work(&self, stop: &Stop) -> Option<f64> {
        let (part, _) = self.part();
        let task = Task::new(&part, self.whole.pool, self.whole.reserved_bytes);
        Some(
            SymbolicFactorisation::new(task, stop)?.work()
                + SymbolicFactorisation::analysis_work(task),
        )
    }

    /// As [`SymbolicFactorisation::run`], but it proposes only points, and begins no round once it has
    /// spent its `budget` of work.
    pub fn run(
        mut self,
        (start, mut budget): (&Point, f64),
        tolerance: f64,
        stop: &Stop,
        accept: &mut dyn FnMut(Proposal) -> bool,
        before_step: &mut dyn FnMut(f64, Errors),
    ) -> u64 {
        let (mut steps, mut latest) = (0, Some(start.clone()));
        while budget > 0.0 {
            let (part, members) = self.part();
            let task = Task::new(&part, self.whole.pool, self.whole.reserved_bytes);
            let Some(symbolic) = SymbolicFactorisation::new(task, stop) else { break };
            let (own_start, mut found) =
                (members.part_of(latest.as_ref().unwrap_or(start), task.pool), None);
            let mut examine = |proposal: Proposal| match proposal {
                Proposal::Point(own) => accept(Proposal::Point(&self.expanded(own, &members))),
                Proposal::Interim(own, has_stalled) => {
                    let point = self.expanded(own, &members);
                    let scores = self.scores(&point);
                    let violated = scores.iter().filter(|&&score| score < 0.0).count();
                    found =
                        (violated > 0).then(|| (scores, violated, (!has_stalled).then_some(point)));
                    found.is_some()
                }
                _ => false,
            };
            let mut symbolic = symbolic.for_working_set(latest.is_none());
            let taken = symbolic.run(task, &own_start, tolerance, stop, &mut examine, before_step);
            budget -=
                SymbolicFactorisation::analysis_work(task) + taken as f64 * symbolic.step_work();
            steps += taken;
            // A run that has stalled shows what is lacking, but is no place to go on from.
            let Some((scores, violated, point)) = found else { break };
            self.admit(scores, (ADMITTED_PER_VIOLATED * violated).min(self.first_size / 2 + 1));
            latest = point;
        }
        steps
    }

    /// How much reason each has to rest at `point`, in the scaled program: its reduced cost or its slack, less
    /// its distance from rest. It is negative if it is violated, and infinite for members.
    fn scores(&self, Point { x, y }: &Point) -> Vec<f64> {
        let Task { program, operator, scaling, pool, .. } = self.whole;
        let (matrix, Units { primal, dual }) = (operator.stored_by(self.long), self.units);
        let mut scores = vec![f64::INFINITY; matrix.outer_dim()];
        matrix.update_outer(pool, &mut scores, |at, never| match self.long {
            _ if self.is_member[at] || !self.whole.takes_part(self.long, at) => never,
            Axis::Column => {
                let (reduced, factor) = (program.cost[at] - matrix.dot(at, y), scaling.columns[at]);
                let slope =
                    if self.resting[at] == program.columns.lower[at] { reduced } else { -reduced };
                slope * factor / dual - (x[at] - self.resting[at]).abs() / (factor * primal)
            }
            Axis::Row => {
                let (slack, factor) =
                    (program.rows.distance(at, matrix.dot(at, x)), scaling.rows[at]);
                slack * factor / primal - y[at].abs() / (factor * dual)
            }
        });
        scores
    }

    /// Admits `count` in all. Up to half are the best for each of the short axis, lest the part stay infeasible
    /// or unbounded, and the rest have the least scores.
    fn admit(&mut self, mut scores: Vec<f64>, count: usize) {
        let across = self.whole.operator.stored_by(self.long.other());
        let mut best = vec![None; across.outer_dim()];
        across.update_outer(self.whole.pool, &mut best, |outer, _| {
            let neighbours = across.outer(outer).map(|(inner, _)| inner);
            neighbours.min_by(|&a, &b| scores[a].total_cmp(&scores[b]))
        });
        let taken = self.admit_least(best.into_iter().flatten(), count / 2, &mut scores);
        self.admit_least(0..scores.len(), count - taken, &mut scores);
    }

    /// Admits `count` of the `candidates` at most, and says how many were new.
    fn admit_least(
        &mut self,
        candidates: impl Iterator<Item = usize>,
        count: usize,
        scores: &mut [f64],
    ) -> usize {
        let mut chosen: Vec<usize> = candidates.filter(|&at| scores[at].is_finite()).collect();
        if count < chosen.len() {
            chosen.select_nth_unstable_by(count, |&a, &b| {
                scores[a].total_cmp(&scores[b]).then(a.cmp(&b))
            });
        }
        let mut taken = 0;
        for &at in chosen.iter().take(count) {
            taken += usize::from(!self.is_member[at]);
            (self.is_member[at], scores[at]) = (true, f64::INFINITY);
            if self.long == Axis::Column {
                self.resting[at] = 0.0;
            }
        }
        taken
    }

    /// The members as a program of their own, and their indices.
    fn part(&self) -> (ScaledProgram, PerAxis<Vec<u32>>) {
        let Task { program, operator, scaling, pool, .. } = self.whole;
        let listed = |axis: Axis| {
            let all = 0..operator.stored_by(axis).outer_dim() as u32;
            all.filter(|&at| axis != self.long || self.is_member[at as usize]).collect()
        };
        let members: PerAxis<Vec<u32>> =
            PerAxis { columns: listed(Axis::Column), rows: listed(Axis::Row) };
        let mut shifts = vec![0.0; program.row_count()];
        for (column, x) in self.resting.iter().enumerate().filter(|(_, x)| **x != 0.0) {
            operator.by_column.outer(column).for_each(|(row, value)| shifts[row] += value * x);
        }
        let moved = |&row: &u32| {
            let ((lower, upper), shift) = (program.rows.get(row as usize), shifts[row as usize]);
            (lower - shift, upper - shift)
        };
        let of_columns = |all: &[f64]| items_at(all, &members.columns, pool);
        let (Bounds { lower, upper }, operator) =
            (&*program.columns, operator.part(&members, pool));
        let program = Program::new(
            Arc::clone(&operator.by_column),
            of_columns(&program.cost),
            program.offset + dot(&program.cost, &self.resting),
            Bounds { lower: of_columns(lower), upper: of_columns(upper) },
            members.rows.iter().map(moved).collect(),
        );
        (ScaledProgram { program, operator, scaling: scaling.part(&members, pool).into() }, members)
    }

    /// The whole program's point for one of the `members`' own.
    fn expanded(&self, own: &Point, members: &PerAxis<Vec<u32>>) -> Point {
        let rows = self.whole.program.row_count();
        let mut point = Point { x: self.resting.clone(), y: vec![0.0; rows] };
        members.columns.iter().zip(&own.x).for_each(|(&at, &x)| point.x[at as usize] = x);
        members.rows.iter().zip(&own.y).for_each(|(&at, &y)| point.y[at as usize] = y);
        point
    }
}
