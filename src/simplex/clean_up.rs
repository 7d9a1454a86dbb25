//! From any basis to an optimal one, by turns of the dual and the primal simplex method.
//!
//! Each shifts the data that it cannot yet satisfy, and the shifts are taken back after its turn.
//! They shrink from round to round.

use super::budget::Halt;
use super::dual::DualSimplex;
use super::primal::PrimalSimplex;
use super::tableau::{NEGLIGIBLE, State, Tableau};

/// A smaller pivot is taken only with fresh factors.
pub(super) const SAFE_PIVOT: f64 = 1e-7;
/// The pivots from the row and from the column may differ by this share.
const PIVOT_DISAGREEMENT: f64 = 1e-6;
/// One or two rounds are usual. A basis that is not optimal after these is as good as it will get.
const MOST_ROUNDS: usize = 8;
/// Even a whole solve seldom takes more than three.
const STEPS_PER_VARIABLE: usize = 10;
const PERTURBATION_DECAY: f64 = 0.2;
/// Shifts grow with the number that is shifted, to stay above its rounding, but only this many times.
const LARGEST_MARGIN: f64 = 100.0;

/// All are in the scaled problem's units.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    /// The largest violation of a bound, or of a reduced cost's sign.
    pub tolerance: f64,
    /// A violation of up to this is put down to rounded data if no pivot can remove it.
    pub tolerated: f64,
    /// The size of the random shifts.
    pub perturbation: f64,
    /// A smaller entry is taken for zero in a ratio test.
    pub least_pivot: f64,
    /// A solve drops smaller values.
    negligible: f64,
}

impl Accuracy {
    /// A hundred times finer than the 1e-7 of most simplex solvers, which scale in other ways and
    /// should still find the basis optimal.
    pub const USUAL: Self = Self {
        tolerance: 1e-9,
        tolerated: 1e-7,
        perturbation: 1e-7,
        least_pivot: 1e-11,
        negligible: NEGLIGIBLE,
    };
    /// For when that gives a vertex that fails on the user's model.
    pub const CAREFUL: Self = Self {
        tolerance: 1e-13,
        tolerated: 1e-13,
        perturbation: 1e-12,
        least_pivot: 1e-30,
        negligible: 1e-30,
    };

    /// The least shift of a cost or a bound of this size.
    pub fn margin(&self, number: f64) -> f64 {
        self.perturbation * (1.0 + number.abs()).min(LARGEST_MARGIN)
    }
}

/// How one of the two methods has ended.
#[derive(PartialEq)]
pub(super) enum End {
    NoRay,
    /// The listener has accepted a ray.
    Ray,
}

pub(super) enum Step {
    Taken,
    NeedsFactors,
    Ended(End),
}

/// Whether a pivot from the column and the same one from the row show the factors to be accurate.
pub(super) fn agree(from_column: f64, from_row: f64) -> bool {
    (from_column - from_row).abs() < PIVOT_DISAGREEMENT * from_column.abs()
}

impl Tableau<'_> {
    /// Pivots until the basis is optimal or will get no better, and leaves its solution accurate.
    pub fn clean_up(&mut self, mut accuracy: Accuracy) -> Result<End, Halt> {
        self.negligible = accuracy.negligible;
        // The reduced costs so far are the costs but for a small change and a sum of rows. Those
        // of the true costs could be far from feasible, if the basis is ill-conditioned.
        self.cost.clone_from(&self.reduced);
        self.move_to_bounds();
        // A basis that is resumed has no pushes behind it, and the first round refines it anyway.
        self.recompute(self.dual_weights.is_none());

        for round in 0..MOST_ROUNDS {
            let before = self.pivots;
            let is_violated = |excess: f64| excess.abs() > accuracy.tolerance;
            let is_infeasible = self.basic.iter().any(|&at| is_violated(self.excess(at)));
            if is_infeasible && DualSimplex::new(self, accuracy).run()? == End::Ray {
                return Ok(End::Ray);
            }
            if round == 0 || is_infeasible {
                self.remove_shifts();
            }
            if (0..self.values.len()).any(|variable| is_violated(self.dual_excess(variable))) {
                if PrimalSimplex::new(self, accuracy).run()? == End::Ray {
                    return Ok(End::Ray);
                }
                self.remove_shifts();
            }
            if self.pivots == before {
                break;
            }
            accuracy.perturbation *= PERTURBATION_DECAY;
        }
        Ok(End::NoRay)
    }

    /// The length of a turn after which it is taken to be cycling among rounding errors.
    pub fn most_steps(&self) -> usize {
        STEPS_PER_VARIABLE * (self.values.len() + 100)
    }

    fn remove_shifts(&mut self) {
        self.bounds.clone_from(&self.problem.bounds);
        self.cost.clone_from(&self.problem.cost);
        self.move_to_bounds();
        self.recompute(true);
    }

    /// Factorises afresh, and recomputes the solution.
    pub fn renew(&mut self) -> Result<(), Halt> {
        if self.refactorise()? {
            self.move_to_bounds();
        }
        self.recompute(false);
        Ok(())
    }

    /// Puts each nonbasic variable at the bound that its state names, or else at the nearest.
    fn move_to_bounds(&mut self) {
        for (variable, (state, value)) in self.states.iter_mut().zip(&mut self.values).enumerate() {
            let (lower, upper) = self.bounds.get(variable);
            if *state == State::Between && (lower.is_finite() || upper.is_finite()) {
                *state = if *value - lower <= upper - *value { State::Lower } else { State::Upper };
            }
            *value = match state {
                State::Basic => *value,
                State::Lower | State::Fixed => lower,
                State::Upper => upper,
                State::Between => 0.0,
            };
        }
    }

    /// How far a variable is above its upper bound, or with a negative sign below its lower.
    #[inline]
    pub fn excess(&self, variable: usize) -> f64 {
        self.values[variable] - self.bounds.clamp(variable, self.values[variable])
    }

    /// A variable's reduced cost if moving it would lower the objective, and zero otherwise.
    #[inline]
    pub fn dual_excess(&self, variable: usize) -> f64 {
        let reduced = self.reduced[variable];
        if self.states[variable].may_move(-reduced) { reduced } else { 0.0 }
    }

    /// Lets a basic variable stay where it is, for this turn.
    pub fn widen_bounds(&mut self, variable: usize) {
        let ((lower, upper), value) = (self.bounds.get(variable), self.values[variable]);
        (self.bounds.lower[variable], self.bounds.upper[variable]) =
            (lower.min(value), upper.max(value));
    }

    /// Lets a nonbasic variable stay where it is, for this turn.
    pub fn shift_cost_to_zero(&mut self, variable: usize) {
        self.cost[variable] -= std::mem::take(&mut self.reduced[variable]);
    }
}
