//! A basis with its factors, and the values and reduced costs that pivots carry along.

use super::accumulator::{Accumulator, Sparse};
use super::budget::{Budget, Halt};
use super::lu::{Elimination, Lu, Thresholds};
use super::problem::Problem;
use super::ratio::Blocking;
use super::{Listener, Stage};
use crate::model::{Bounds, Matrix};

/// A solve drops values below this, which are nearly always rounding errors. That keeps it sparse.
pub(super) const NEGLIGIBLE: f64 = 1e-14;
/// The usual threshold of 0.1. A basis is called singular only near the limit of f64.
pub(super) const FACTORISING: Thresholds =
    Thresholds { absolute: 1e-13, relative: 0.1, relative_singleton: 0.0, effort: f64::INFINITY };
/// The budget is checked, and the listener told, after about a millisecond's work.
const WORK_BETWEEN_POLLS: f64 = 1e6;
/// What a pivot costs beside its solves and products.
const WORK_PER_STEP: f64 = 300.0;
/// The passes that a pivot makes over each nonzero of its column and its row.
const WORK_PER_NONZERO: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    Basic,
    Lower,
    Upper,
    /// Nonbasic with equal bounds, so it never enters.
    Fixed,
    /// Nonbasic and at no bound. Once the pushes are done, it is free and zero.
    Between,
}

impl State {
    /// Whether a nonbasic variable may move in the direction of this sign.
    #[inline]
    pub fn may_move(self, direction: f64) -> bool {
        let side = if direction > 0.0 { Self::Lower } else { Self::Upper };
        (self == side) | (self == Self::Between)
    }
}

pub(super) struct Tableau<'a> {
    pub problem: &'a Problem,
    /// The problem's own, or shifted a little to gain feasibility or to break ties.
    pub bounds: Bounds,
    pub cost: Vec<f64>,
    pub values: Vec<f64>,
    pub reduced: Vec<f64>,
    pub states: Vec<State>,
    /// The variable at each position of the basis.
    pub basic: Vec<usize>,
    pub lu: Lu,
    /// The entering variable's column of the tableau, by position.
    pub column: Sparse,
    /// The leaving position's row of the basis's inverse, and its row of the tableau. The latter
    /// has only the variables that can enter.
    pub inverse_row: Sparse,
    pub row: Sparse,
    /// The candidates that the last ratio test kept.
    pub near: Vec<Blocking>,
    /// Pushes and simplex iterations.
    pub pivots: u64,
    /// The dual simplex method's weights, if they are carried from one solve to the next.
    pub dual_weights: Option<Vec<f64>>,
    pub negligible: f64,
    pub sums: Accumulator,
    /// The work since the last factorisation, outside the factors.
    pub work: f64,
    poll_at: f64,
    stage: Stage,
    remaining: usize,
    budget: &'a mut Budget,
    pub listener: &'a mut dyn Listener,
}

impl<'a> Tableau<'a> {
    /// Factorises `basic`, after completing it with rows' activities where it is short of full rank.
    pub fn new(
        problem: &'a Problem,
        (values, reduced): (Vec<f64>, Vec<f64>),
        mut basic: Vec<usize>,
        budget: &'a mut Budget,
        listener: &'a mut dyn Listener,
    ) -> Result<Self, Halt> {
        let (lu, _) = factorise(problem, &mut basic, budget)?;
        Ok(Self::with_factors(problem, (values, reduced), (basic, lu), budget, listener))
    }

    pub fn with_factors(
        problem: &'a Problem,
        (values, reduced): (Vec<f64>, Vec<f64>),
        (basic, lu): (Vec<usize>, Lu),
        budget: &'a mut Budget,
        listener: &'a mut dyn Listener,
    ) -> Self {
        let mut tableau = Self {
            problem,
            bounds: problem.bounds.clone(),
            cost: problem.cost.clone(),
            states: vec![State::Between; values.len()],
            values,
            reduced,
            basic,
            lu,
            column: Vec::new(),
            inverse_row: Vec::new(),
            row: Vec::new(),
            near: Vec::new(),
            pivots: 0,
            dual_weights: None,
            negligible: NEGLIGIBLE,
            sums: Accumulator::default(),
            work: 0.0,
            poll_at: 0.0,
            stage: Stage::StartingBasis,
            remaining: 0,
            budget,
            listener,
        };
        tableau.sums.grow(problem.variable_count());
        (0..problem.variable_count()).for_each(|variable| tableau.make_nonbasic(variable));
        tableau.basic.iter().for_each(|&variable| tableau.states[variable] = State::Basic);
        tableau
    }

    /// Gives a variable the nonbasic state that its value has.
    #[inline]
    pub fn make_nonbasic(&mut self, variable: usize) {
        let ((lower, upper), value) = (self.bounds.get(variable), self.values[variable]);
        let (own_lower, own_upper) = self.problem.bounds.get(variable);
        self.states[variable] = match () {
            () if own_lower == own_upper => State::Fixed,
            () if value <= lower => State::Lower,
            () if value >= upper => State::Upper,
            () => State::Between,
        };
    }

    /// Factorises afresh, and says whether the basis was singular and had to be changed.
    pub fn refactorise(&mut self) -> Result<bool, Halt> {
        self.budget.spend(self.lu.work() + std::mem::take(&mut self.work));
        let before = self.basic.clone();
        let (lu, is_repaired) = factorise(self.problem, &mut self.basic, self.budget)?;
        (self.lu, self.poll_at) = (lu, 0.0);
        if is_repaired {
            before.into_iter().for_each(|variable| self.make_nonbasic(variable));
            self.basic.iter().for_each(|&variable| self.states[variable] = State::Basic);
        }
        Ok(is_repaired)
    }

    /// Counts a step, and reports it and checks the budget at each stage and now and then.
    #[inline]
    pub fn poll(&mut self, stage: Stage, remaining: usize) -> Result<(), Halt> {
        self.work += WORK_PER_STEP;
        let work = self.work + self.lu.work();
        self.remaining = remaining;
        if std::mem::replace(&mut self.stage, stage) == stage && work < self.poll_at {
            return Ok(());
        }
        self.poll_at = work + WORK_BETWEEN_POLLS;
        self.report();
        self.budget.check(work)
    }

    pub fn report(&mut self) {
        self.listener.report(self.stage, self.pivots, self.remaining);
    }

    pub fn compute_column(&mut self, variable: usize) {
        let entries = self.problem.by_column.outer(variable);
        self.lu.solve_entering(entries, self.negligible, &mut self.column);
        self.work += WORK_PER_NONZERO * self.column.len() as f64;
    }

    pub fn compute_inverse_row(&mut self, position: usize) {
        self.lu.solve_leaving(position, self.negligible, &mut self.inverse_row);
    }

    /// Sets `row` from `inverse_row`.
    pub fn compute_row(&mut self) {
        let Self { problem, sums, row, states, .. } = self;
        let mut products = 0;
        for &(index, value) in &self.inverse_row {
            products += problem.by_row.span(index).len();
            sums.add_sorted(value, &problem.by_row, index);
        }
        row.clear();
        sums.drain(self.negligible, |variable, value| {
            if !matches!(states[variable], State::Basic | State::Fixed) {
                row.push((variable, value));
            }
        });
        self.work += 2.0 * products as f64 + WORK_PER_NONZERO * row.len() as f64;
    }

    /// The entry of `column` at `position`.
    pub fn column_entry(&self, position: usize) -> f64 {
        self.column.iter().find(|entry| entry.0 == position).map_or(0.0, |entry| entry.1)
    }

    /// Raises the variable of `column` by `step`, and moves the basic variables with it.
    pub fn step_primal(&mut self, variable: usize, step: f64) {
        if step != 0.0 {
            self.values[variable] += step;
            for &(position, entry) in &self.column {
                self.values[self.basic[position]] -= step * entry;
            }
        }
    }

    /// Takes `step` times `row` from the reduced costs. `variable` is that row's basic one.
    pub fn step_dual(&mut self, variable: usize, step: f64) {
        if step != 0.0 {
            self.reduced[variable] -= step;
            self.row.iter().for_each(|&(other, entry)| self.reduced[other] -= step * entry);
        }
    }

    /// Swaps the variable of `column` into the basis, where its `entry` is. Says whether the
    /// factors must be renewed before the next solve, which costs the caller `other_work` too.
    #[must_use]
    pub fn pivot(&mut self, position: usize, entering: usize, entry: f64, other_work: f64) -> bool {
        let leaving = std::mem::replace(&mut self.basic[position], entering);
        self.make_nonbasic(leaving);
        self.states[entering] = State::Basic;
        !self.lu.replace(position, entry, self.negligible) || self.lu.is_due(other_work)
    }
}

/// The matrix of these variables' columns.
pub(super) fn columns_of(problem: &Problem, variables: &[usize]) -> Matrix {
    let mut matrix = Matrix::new(problem.row_count());
    variables.iter().for_each(|&variable| matrix.push_outer(problem.by_column.outer(variable)));
    matrix
}

/// The `variables` that have a pivot, followed by the activities of the rows that have none.
pub(super) fn completed(problem: &Problem, variables: &[usize], found: &Elimination) -> Vec<usize> {
    let (mut has_pivot, mut is_kept) =
        (vec![false; problem.row_count()], vec![false; variables.len()]);
    for pivot in &found.pivots {
        (has_pivot[pivot.row], is_kept[pivot.column]) = (true, true);
    }
    let kept =
        variables.iter().zip(is_kept).filter_map(|(&variable, kept)| kept.then_some(variable));
    let rows =
        (problem.column_count()..).zip(has_pivot).filter_map(|(at, has)| (!has).then_some(at));
    kept.chain(rows).collect()
}

/// The factors of `basic`, and whether it had to be changed to have any.
fn factorise(
    problem: &Problem,
    basic: &mut Vec<usize>,
    budget: &mut Budget,
) -> Result<(Lu, bool), Halt> {
    // A basis that is singular at one threshold is made well-conditioned by a larger one.
    let repairs = [1e-9, 1e-6, 1e-3].map(|absolute| Thresholds { absolute, ..FACTORISING });
    for (attempt, thresholds) in repairs.into_iter().enumerate() {
        let matrix = columns_of(problem, basic);
        let found = Elimination::new(&matrix, FACTORISING, budget)?;
        if found.pivots.len() == problem.row_count() {
            return Ok((Lu::new(found), attempt > 0));
        }
        budget.spend(2.0 * found.work);
        *basic = completed(problem, basic, &Elimination::new(&matrix, thresholds, budget)?);
    }
    Err(Halt::Numerical)
}
