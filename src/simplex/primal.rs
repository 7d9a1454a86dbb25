//! The primal simplex method, with Devex pricing. Bounds are shifted to make the basis primal
//! feasible, so it ends with a basis that is dual feasible, or with an improving ray.

use super::Stage;
use super::budget::Halt;
use super::candidates::Candidates;
use super::clean_up::{Accuracy, End, SAFE_PIVOT, Step, agree};
use super::ratio::Blocking;
use super::tableau::Tableau;

/// Devex weights only grow. Beyond this they say little, and start again from 1.
const LARGEST_WEIGHT: f64 = 1e8;

pub(super) struct PrimalSimplex<'t, 'a> {
    tableau: &'t mut Tableau<'a>,
    accuracy: Accuracy,
    weights: Vec<f64>,
    attractive: Candidates,
    random: fastrand::Rng,
}

impl<'t, 'a> PrimalSimplex<'t, 'a> {
    pub fn new(tableau: &'t mut Tableau<'a>, accuracy: Accuracy) -> Self {
        Self {
            weights: vec![1.0; tableau.values.len()],
            attractive: Candidates::all(tableau.values.len()),
            random: fastrand::Rng::with_seed(tableau.pivots),
            tableau,
            accuracy,
        }
    }

    pub fn run(mut self) -> Result<End, Halt> {
        self.shift_bounds(true);
        for _ in 0..self.tableau.most_steps() {
            match self.step()? {
                Step::Taken => {}
                Step::NeedsFactors => {
                    self.tableau.renew()?;
                    self.shift_bounds(false);
                    self.attractive = Candidates::all(self.weights.len());
                }
                Step::Ended(end) => return Ok(end),
            }
        }
        Ok(End::NoRay)
    }

    /// Moves each bound that a basic variable violates, or `also_touches`, a small random distance
    /// beyond it. Without that, degenerate models stall.
    fn shift_bounds(&mut self, also_touches: bool) {
        for position in 0..self.tableau.basic.len() {
            self.shift_bounds_of(self.tableau.basic[position], also_touches);
        }
    }

    fn shift_bounds_of(&mut self, variable: usize, also_touches: bool) {
        let (bounds, value) = (&mut self.tableau.bounds, self.tableau.values[variable]);
        let margin = self.accuracy.margin(value);
        let least = if also_touches { margin } else { -self.accuracy.tolerance };
        if value - bounds.lower[variable] < least {
            bounds.lower[variable] = value - margin * (1.0 + self.random.f64());
        }
        if bounds.upper[variable] - value < least {
            bounds.upper[variable] = value + margin * (1.0 + self.random.f64());
        }
    }

    fn step(&mut self) -> Result<Step, Halt> {
        let (tableau, accuracy) = (&mut *self.tableau, self.accuracy);
        tableau.work += 3.0 * self.attractive.len() as f64;
        let best = self.attractive.best(|variable| {
            let reduced = tableau.dual_excess(variable);
            (reduced.abs() > accuracy.tolerance).then(|| reduced * reduced / self.weights[variable])
        });
        let Some(entering) = best else { return Ok(Step::Ended(End::NoRay)) };
        tableau.poll(Stage::Simplex, self.attractive.len())?;
        tableau.compute_column(entering);
        let (reduced, is_fresh) = (tableau.reduced[entering], tableau.lu.updates == 0);
        let ((lower, upper), sign) = (tableau.bounds.get(entering), -reduced.signum());
        let other_bound = if sign > 0.0 { upper } else { lower };
        let length = (other_bound - tableau.values[entering]).abs();
        let blocking =
            tableau.primal_ratio_test(sign, (length, accuracy.tolerance, accuracy.least_pivot));
        let Some(Blocking { index: position, entry: pivot, step }) = blocking else {
            return Ok(if length.is_finite() {
                tableau.pivots += 1;
                tableau.step_primal(entering, sign * length);
                tableau.values[entering] = other_bound;
                tableau.make_nonbasic(entering);
                Step::Taken
            } else if is_fresh {
                self.propose_ray(entering, sign)
            } else {
                Step::NeedsFactors
            });
        };
        tableau.compute_inverse_row(position);
        tableau.compute_row();
        let entry =
            tableau.row.iter().find(|entry| entry.0 == entering).map_or(0.0, |entry| entry.1);
        if !agree(pivot, entry) || (!is_fresh && pivot.abs() < SAFE_PIVOT) {
            if !is_fresh {
                return Ok(Step::NeedsFactors);
            }
            tableau.shift_cost_to_zero(entering);
            return Ok(Step::Taken);
        }
        let leaving = tableau.basic[position];
        tableau.pivots += 1;
        tableau.step_primal(entering, sign * step);
        tableau.step_dual(leaving, reduced / pivot);
        tableau.reduced[entering] = 0.0;
        // It may have been a little beyond its bound, which then follows it.
        let reached =
            if sign * pivot > 0.0 { &mut tableau.bounds.lower } else { &mut tableau.bounds.upper };
        reached[leaving] = tableau.values[leaving];
        let weight = self.weights[entering] / (pivot * pivot);
        for &(variable, entry) in &tableau.row {
            self.weights[variable] = self.weights[variable].max(entry * entry * weight);
            if tableau.dual_excess(variable).abs() > accuracy.tolerance {
                self.attractive.include(variable);
            }
        }
        self.weights[leaving] = weight.max(1.0);
        if self.weights[entering] > LARGEST_WEIGHT {
            self.weights.fill(1.0);
        }
        let is_due = tableau.pivot(position, entering, pivot, tableau.recomputing_work());
        self.attractive.include(leaving);
        self.shift_bounds_of(entering, true);
        Ok(if is_due { Step::NeedsFactors } else { Step::Taken })
    }

    /// Nothing stops `entering` from moving in the direction of `sign`.
    fn propose_ray(&mut self, entering: usize, sign: f64) -> Step {
        let tableau = &mut *self.tableau;
        if tableau.reduced[entering].abs() > self.accuracy.tolerated {
            let mut ray = vec![0.0; tableau.values.len()];
            ray[entering] = sign;
            tableau.column.iter().for_each(|&(at, entry)| ray[tableau.basic[at]] = -sign * entry);
            if tableau.listener.accepts_primal_ray(&tableau.problem.user_columns(&ray)) {
                return Step::Ended(End::Ray);
            }
        }
        tableau.shift_cost_to_zero(entering);
        Step::Taken
    }
}
