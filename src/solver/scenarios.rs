//! Many programs that share a matrix, and differ in their costs and bounds.

use super::{Live, Solver};
use crate::{Error, Lp, Result, Solution};

/// The scenarios that a core solves in a row. It is fixed, so that no answer depends on the threads.
const RUN_LENGTH: usize = 16;

/// What one scenario changes in a model. Whatever is `None` stays as it is there.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scenario {
    /// c.
    pub cost: Option<Vec<f64>>,
    /// l and u.
    pub column_bounds: Option<(Vec<f64>, Vec<f64>)>,
    /// L and U.
    pub row_bounds: Option<(Vec<f64>, Vec<f64>)>,
}

impl Scenario {
    pub(super) fn of(&self, lp: &Lp) -> Result<Lp> {
        let mut lp = lp.clone();
        self.cost.iter().try_for_each(|cost| lp.set_cost(cost))?;
        self.column_bounds
            .iter()
            .try_for_each(|(lower, upper)| lp.set_column_bounds(lower, upper))?;
        self.row_bounds.iter().try_for_each(|(lower, upper)| lp.set_row_bounds(lower, upper))?;
        Ok(lp)
    }
}

impl Solver {
    /// Solves each scenario, and leaves the model as it was. Each has a status of its own, and the
    /// limits apply to each. A bad scenario is an error before any is solved.
    ///
    /// Small ones are shared among the cores. For large ones the matrix is loaded once, so presolve
    /// does not run, and each starts from the answer before it.
    pub fn solve_scenarios(&mut self, scenarios: &[Scenario]) -> Result<Vec<Solution>> {
        if self.live.settings.checkpoint().is_some() {
            return Err(Error::input(
                "a checkpoint belongs to one model, so scenarios cannot have one",
            ));
        }
        for (number, scenario) in scenarios.iter().enumerate() {
            scenario.of(&self.live.lp).map_err(|error| match error {
                Error::OutOfMemory { .. } => error,
                _ => Error::input(format!("in scenario {number}, {error}")),
            })?;
        }
        let (rows, columns) = (self.live.lp.row_count(), self.live.lp.column_count());
        self.live
            .lp
            .require(scenarios.len().saturating_mul(size_of::<f64>() * (rows + 2 * columns)))?;

        if !(self.live.is_small() && self.live.is_on_cpu()) || scenarios.len() < 2 {
            return self.solve_in_turn(scenarios);
        }
        let mut solutions = self.solve_in_turn(&scenarios[..1])?;
        let Live { lp, start, interrupt, pool, .. } = &self.live;
        let settings = self.live.settings.to_builder().threads(1).build()?;
        for run in pool.map(scenarios[1..].chunks(RUN_LENGTH), |run| {
            let mut solver = Self::new(lp.clone(), settings.clone());
            (solver.live.start, solver.live.interrupt) = (start.clone(), interrupt.clone());
            solver.solve_in_turn(run)
        }) {
            solutions.extend(run?);
        }
        Ok(solutions)
    }

    fn solve_in_turn(&mut self, scenarios: &[Scenario]) -> Result<Vec<Solution>> {
        let (base, presolve_pays) = (self.live.lp.clone(), self.live.presolve_pays.replace(false));
        self.live.changed = true;
        let solve = |scenario: &Scenario| {
            self.live.lp = scenario.of(&base)?;
            self.solve()
        };
        let solutions = scenarios.iter().map(solve).collect();
        (self.live.lp, self.live.presolve_pays) = (base, presolve_pays.or(self.live.presolve_pays));
        solutions
    }
}
