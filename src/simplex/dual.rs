//! The dual simplex method, with steepest-edge pricing and bound flips. Costs are shifted to make
//! the basis dual feasible, so it ends with a basis that is primal feasible, or with a Farkas ray.

use super::Stage;
use super::accumulator::Sparse;
use super::budget::Halt;
use super::candidates::Candidates;
use super::clean_up::{Accuracy, End, SAFE_PIVOT, Step, agree};
use super::ratio::Blocking;
use super::tableau::{State, Tableau};

/// The weights start at 1. A row whose weight proves to be too small by this factor is chosen anew.
const WEIGHT_ERROR: f64 = 4.0;
const LEAST_WEIGHT: f64 = 1e-4;
/// Passing more breakpoints gains little, and each group of them takes a pass over the row.
const MOST_FLIP_GROUPS: usize = 20;
/// Flips are not worth a pivot that is this much smaller than one that needs fewer of them.
const PIVOT_LOSS: f64 = 0.1;

pub(super) struct DualSimplex<'t, 'a> {
    tableau: &'t mut Tableau<'a>,
    accuracy: Accuracy,
    /// For each variable, about the squared norm of its row of the inverse while it is basic.
    weights: Vec<f64>,
    infeasible: Candidates,
    /// The variables that move to their other bound in this step, with their former states.
    flips: Vec<(usize, State)>,
    solution: Sparse,
    random: fastrand::Rng,
}

impl<'t, 'a> DualSimplex<'t, 'a> {
    pub fn new(tableau: &'t mut Tableau<'a>, accuracy: Accuracy) -> Self {
        Self {
            weights: tableau
                .dual_weights
                .clone()
                .unwrap_or_else(|| vec![1.0; tableau.values.len()]),
            infeasible: Candidates::all(tableau.basic.len()),
            flips: Vec::new(),
            solution: Vec::new(),
            random: fastrand::Rng::with_seed(tableau.pivots),
            tableau,
            accuracy,
        }
    }

    pub fn run(mut self) -> Result<End, Halt> {
        self.shift_costs(true);
        for _ in 0..self.tableau.most_steps() {
            match self.step()? {
                Step::Taken => {}
                Step::NeedsFactors => {
                    self.tableau.renew()?;
                    self.shift_costs(false);
                    self.infeasible = Candidates::all(self.tableau.basic.len());
                }
                Step::Ended(end) => {
                    self.tableau
                        .dual_weights
                        .iter_mut()
                        .for_each(|kept| std::mem::swap(kept, &mut self.weights));
                    return Ok(end);
                }
            }
        }
        Ok(End::NoRay)
    }

    /// Gives each reduced cost that has the wrong sign, or `also_zeros`, a small random one of the
    /// right sign. Without that, degenerate models stall.
    fn shift_costs(&mut self, also_zeros: bool) {
        let Tableau { states, reduced, cost, .. } = &mut *self.tableau;
        for ((state, reduced), cost) in states.iter().zip(reduced).zip(cost) {
            let sign = match state {
                State::Lower => 1.0,
                State::Upper => -1.0,
                State::Between => 0.0,
                State::Basic | State::Fixed => continue,
            };
            let margin = self.accuracy.margin(*cost);
            let least = if also_zeros { margin } else { -self.accuracy.tolerance };
            if sign * *reduced < least || sign == 0.0 {
                let shifted = sign * margin * (1.0 + self.random.f64());
                (*cost, *reduced) = (*cost + shifted - *reduced, shifted);
            }
        }
    }

    /// The position to leave, with its row of the inverse computed.
    fn choose_leaving(&mut self) -> Result<Option<usize>, Halt> {
        let tableau = &mut *self.tableau;
        loop {
            tableau.work += 3.0 * self.infeasible.len() as f64;
            let best = self.infeasible.best(|position| {
                let variable = tableau.basic[position];
                let excess = tableau.excess(variable);
                (excess.abs() > self.accuracy.tolerance)
                    .then(|| excess * excess / self.weights[variable])
            });
            let Some(position) = best else { return Ok(None) };
            tableau.poll(Stage::Simplex, self.infeasible.len())?;
            tableau.compute_inverse_row(position);
            let weight = tableau.inverse_row.iter().map(|(_, value)| value * value).sum();
            let guess = std::mem::replace(&mut self.weights[tableau.basic[position]], weight);
            if weight <= WEIGHT_ERROR * guess {
                return Ok(Some(position));
            }
        }
    }

    /// Passes the breakpoints of variables with two bounds for as long as the leaving variable is
    /// still infeasible, by `excess` at first. Those variables are listed in `flips`.
    fn choose_entering(&mut self, excess: f64, least_pivot: f64) -> Option<Blocking> {
        let (tableau, sign, mut slope) = (&mut *self.tableau, excess.signum(), excess.abs());
        let limits = (f64::INFINITY, self.accuracy.tolerance, least_pivot);
        let mut best: Option<(Blocking, usize)> = None;
        self.flips.clear();
        for _ in 0..MOST_FLIP_GROUPS {
            let Some(blocking) = tableau.dual_ratio_test(sign, limits) else { break };
            if best.is_none_or(|(best, _)| {
                blocking.entry.abs() >= PIVOT_LOSS * best.entry.abs().min(1.0)
            }) {
                best = Some((blocking, self.flips.len()));
            }
            let passed = tableau.near.iter().filter(|near| near.step <= blocking.step);
            let range =
                |variable: usize| tableau.bounds.upper[variable] - tableau.bounds.lower[variable];
            slope -= passed.clone().map(|near| near.entry.abs() * range(near.index)).sum::<f64>();
            if slope <= self.accuracy.tolerance {
                break;
            }
            // While it is marked as fixed, the next test passes over it.
            for near in passed {
                let state = std::mem::replace(&mut tableau.states[near.index], State::Fixed);
                self.flips.push((near.index, state));
            }
            tableau.work += 2.0 * tableau.row.len() as f64;
        }
        self.flips.iter().for_each(|&(variable, state)| tableau.states[variable] = state);
        let (blocking, flips) = best?;
        self.flips.truncate(flips);
        Some(blocking)
    }

    fn step(&mut self) -> Result<Step, Halt> {
        let Some(position) = self.choose_leaving()? else { return Ok(Step::Ended(End::NoRay)) };
        self.tableau.compute_row();
        let (leaving, is_fresh) = (self.tableau.basic[position], self.tableau.lu.updates == 0);
        let excess = self.tableau.excess(leaving);
        let blocking = self.choose_entering(excess, self.accuracy.least_pivot);
        let tableau = &mut *self.tableau;
        let Some(Blocking { index: entering, entry, step }) = blocking else {
            if !is_fresh {
                return Ok(Step::NeedsFactors);
            }
            if excess.abs() > self.accuracy.tolerated {
                let mut ray = vec![0.0; tableau.basic.len()];
                tableau
                    .inverse_row
                    .iter()
                    .for_each(|&(row, value)| ray[row] = excess.signum() * value);
                if tableau.listener.accepts_dual_ray(&tableau.problem.user_duals(&ray)) {
                    return Ok(Step::Ended(End::Ray));
                }
            }
            tableau.widen_bounds(leaving);
            return Ok(Step::Taken);
        };
        tableau.compute_column(entering);
        let pivot = tableau.column_entry(position);
        if !agree(pivot, entry) || (!is_fresh && pivot.abs() < SAFE_PIVOT) {
            if !is_fresh {
                return Ok(Step::NeedsFactors);
            }
            tableau.widen_bounds(leaving);
            return Ok(Step::Taken);
        }
        tableau.pivots += 1;
        tableau.step_dual(leaving, excess.signum() * step);
        tableau.cost[entering] -= std::mem::take(&mut tableau.reduced[entering]);
        let bound = tableau.bounds.clamp(leaving, tableau.values[leaving]);
        self.flip_bounds();
        self.update_weights(position, entering, pivot);
        let tableau = &mut *self.tableau;
        tableau.step_primal(entering, (tableau.values[leaving] - bound) / pivot);
        tableau.values[leaving] = bound;
        for &(position, _) in &tableau.column {
            if tableau.excess(tableau.basic[position]).abs() > self.accuracy.tolerance {
                self.infeasible.include(position);
            }
        }
        let is_due = tableau.pivot(position, entering, pivot, tableau.recomputing_work());
        Ok(if is_due { Step::NeedsFactors } else { Step::Taken })
    }

    fn flip_bounds(&mut self) {
        let tableau = &mut *self.tableau;
        if self.flips.is_empty() {
            return;
        }
        let changes = self.flips.iter().flat_map(|&(variable, state)| {
            let (lower, upper) = tableau.bounds.get(variable);
            let (value, state) =
                if state == State::Lower { (upper, State::Upper) } else { (lower, State::Lower) };
            let change = value - std::mem::replace(&mut tableau.values[variable], value);
            tableau.states[variable] = state;
            tableau.problem.by_column.outer(variable).map(move |(row, entry)| (row, change * entry))
        });
        tableau.lu.solve(changes, tableau.negligible, &mut self.solution);
        for &(position, change) in &self.solution {
            tableau.values[tableau.basic[position]] -= change;
            self.infeasible.include(position);
        }
    }

    /// Forrest and Goldfarb's update.
    fn update_weights(&mut self, position: usize, entering: usize, pivot: f64) {
        let Tableau { lu, inverse_row, column, basic, sums, negligible, .. } = &mut *self.tableau;
        let new = self.weights[basic[position]] / (pivot * pivot);
        lu.solve(inverse_row.iter().copied(), *negligible, &mut self.solution);
        self.solution.iter().for_each(|&(other, value)| sums.values[other] = value);
        for &(other, entry) in column.iter() {
            let weight = &mut self.weights[basic[other]];
            *weight = (*weight + entry * (entry * new - 2.0 * sums.values[other] / pivot))
                .max(LEAST_WEIGHT);
        }
        self.solution.iter().for_each(|&(other, _)| sums.values[other] = 0.0);
        self.weights[entering] = new.max(LEAST_WEIGHT);
    }
}
