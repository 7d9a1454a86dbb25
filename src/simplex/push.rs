//! Megiddo's pushes, which turn a complementary point into a basic one.
//!
//! The point is only near the optimum. Values and reduced costs are never recomputed here, so it
//! is exactly optimal for slightly different costs and right-hand sides, and so is the basis.

use super::Stage;
use super::budget::Halt;
use super::tableau::{State, Tableau};

/// A variable may overshoot by this much, and is then put back.
const TOLERANCE: f64 = 1e-9;
/// A smaller pivot would spoil the basis. Passing over it is one more small change to the data.
const LEAST_PIVOT: f64 = 1e-5;

// Both take the shortest pushes first. Those are seldom blocked, so the basis stays sparse for longer.
impl Tableau<'_> {
    /// Moves each nonbasic variable to a bound, or into the basis.
    pub fn push_primal(&mut self) -> Result<(), Halt> {
        // A variable with a reduced cost must stay at its bound, even in the basis.
        let mut held = self.bounds.clone();
        for variable in (0..self.values.len()).filter(|&at| self.reduced[at] != 0.0) {
            (held.lower[variable], held.upper[variable]) =
                (self.values[variable], self.values[variable]);
        }
        let own = std::mem::replace(&mut self.bounds, held);
        let mut pending: Vec<usize> =
            (0..self.values.len()).filter(|&at| self.states[at] == State::Between).collect();
        let distance = |variable: usize| own.distance(variable, self.values[variable]);
        pending.sort_by(|&a, &b| distance(b).total_cmp(&distance(a)));
        while let Some(variable) = pending.pop() {
            self.poll(Stage::PrimalPush, pending.len() + 1)?;
            let ((lower, upper), value) = (own.get(variable), self.values[variable]);
            let nearest = if value - lower <= upper - value { lower } else { upper };
            let target = if nearest.is_finite() { nearest } else { 0.0 };
            if self.states[variable] != State::Between || value == target {
                continue;
            }
            self.pivots += 1;
            self.compute_column(variable);
            let (sign, length) = ((target - value).signum(), (target - value).abs());
            let blocking = self.primal_ratio_test(sign, (length, TOLERANCE, LEAST_PIVOT));
            let step = sign * blocking.map_or(length, |blocking| blocking.step);
            self.values[variable] += step;
            for &(position, entry) in if step == 0.0 { &[][..] } else { &self.column } {
                let basic = self.basic[position];
                self.values[basic] = self.bounds.clamp(basic, self.values[basic] - step * entry);
            }
            let Some(blocking) = blocking else {
                self.values[variable] = target;
                self.make_nonbasic(variable);
                continue;
            };
            let leaving = self.basic[blocking.index];
            let (lower, upper) = self.bounds.get(leaving);
            self.values[leaving] = if sign * blocking.entry > 0.0 { lower } else { upper };
            if self.pivot(blocking.index, variable, blocking.entry, 0.0) {
                self.refactorise()?;
            }
        }
        self.bounds = own;
        for variable in 0..self.values.len() {
            if self.states[variable] != State::Basic {
                self.make_nonbasic(variable);
            }
        }
        Ok(())
    }

    /// Moves the reduced cost of each basic variable to zero, or the variable out of the basis.
    pub fn push_dual(&mut self) -> Result<(), Halt> {
        let mut pending: Vec<(usize, usize)> = self.basic.iter().copied().enumerate().collect();
        pending.retain(|&(_, variable)| self.reduced[variable] != 0.0);
        let size = |variable: usize| self.reduced[variable].abs();
        pending.sort_by(|a, b| size(b.1).total_cmp(&size(a.1)));
        while let Some((position, variable)) = pending.pop() {
            self.poll(Stage::DualPush, pending.len() + 1)?;
            // Repairing a singular basis moves its variables. The clean-up deals with those.
            if self.basic[position] != variable {
                continue;
            }
            self.pivots += 1;
            self.compute_inverse_row(position);
            self.compute_row();
            let (sign, length) = (self.reduced[variable].signum(), self.reduced[variable].abs());
            let blocking = self.dual_ratio_test(sign, (length, TOLERANCE, LEAST_PIVOT));
            self.step_dual(variable, sign * blocking.map_or(length, |blocking| blocking.step));
            for &(other, _) in &self.row {
                if self.states[other].may_move(-self.reduced[other]) {
                    self.reduced[other] = 0.0;
                }
            }
            let Some(blocking) = blocking else { continue };
            self.reduced[blocking.index] = 0.0;
            self.lu.prepare_entering(self.problem.by_column.outer(blocking.index), self.negligible);
            if self.pivot(position, blocking.index, blocking.entry, 0.0) {
                self.refactorise()?;
            }
        }
        Ok(())
    }
}
