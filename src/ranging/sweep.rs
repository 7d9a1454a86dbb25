//! The ratio test on every row, or on every column, of the tableau.

use fastrand::Rng;

use super::plan::{Recipe, recipes};
use super::ratio_test::{Rate, RatioTest, Steps};
use crate::Result;
use crate::model::Matrix;
use crate::support::stop::Stop;

type Sparse = Vec<(usize, f64)>;

/// A rounded zero passes one probe about once in ten thousand times, so two are enough.
const PROBES: usize = 2;
/// A probe's own rounding hides what is below this share of a line, as a product of two rounded
/// zeros is.
const BEYOND_PROBES: f64 = Rate::RESOLUTION * Rate::RESOLUTION;

/// The tableau, as equations between its *lines*, which are its rows or its columns.
///
/// A variable that is *unknown* stands for its line, and any other for the line that has a one in
/// its place. The terms of each equation add up to a line of zeros.
pub(super) struct Tableau<'a> {
    pub equations: Matrix,
    pub is_unknown: &'a [bool],
    /// For each variable, how far the quantity that its entries move may go.
    pub room: &'a [Steps],
    /// The multiples of the equations whose sum has these coefficients for the unknowns.
    pub solve: &'a mut dyn FnMut(Sparse) -> Sparse,
}

impl Tableau<'_> {
    /// For each unknown, the steps along its line that keep every quantity within its room.
    pub fn steps(mut self, stop: &Stop) -> Result<Vec<Steps>> {
        let (count, recipes) = (self.room.len(), recipes(&self.equations, self.is_unknown));
        let parent = |variable: usize| recipes[variable].and_then(|recipe| recipe.parent);
        let links = (0..count).filter_map(|child| Some((child, parent(child)?, 1.0)));
        let children = Matrix::from_entries(count, count, links.collect());
        let (mut test, mut sums) = (RatioTest::new(self.room), Sums::new(count));
        let mut found = vec![Steps::ANY; count];
        // Each line waits with the number of changes that made its parent.
        let is_root = |&variable: &usize| self.is_unknown[variable] && parent(variable).is_none();
        let mut waiting: Vec<(usize, usize)> = (0..count).filter(is_root).map(|v| (v, 0)).collect();
        while let Some((line, change_count)) = waiting.pop() {
            stop.check()?;
            test.undo_to(change_count);
            if let Some(recipe) = recipes[line] {
                self.substitute(line, recipe.parent, 1.0 / recipe.scale, &recipes, &mut test)?;
                found[line] = test.steps().per(recipe.scale);
            } else {
                let entries = self.solved(line, &mut sums);
                let narrow =
                    |all: Steps, &(v, rate): &(usize, Rate)| all.and(rate.steps(self.room[v]));
                found[line] = entries.iter().fold(Steps::ANY, narrow);
                if children.outer(line).len() > 0 {
                    entries
                        .into_iter()
                        .try_for_each(|(v, new)| test.change(v, |rate| *rate = new))?;
                }
            }
            waiting.extend(children.outer(line).map(|(child, _)| (child, test.change_count())));
        }
        Ok(found)
    }

    /// Adds `factor` times a line that has a recipe, apart from the term of `left_out`.
    fn substitute(
        &self,
        line: usize,
        left_out: Option<usize>,
        factor: f64,
        recipes: &[Option<Recipe>],
        test: &mut RatioTest,
    ) -> Result<()> {
        let Recipe { equation, pivot, .. } = recipes[line].expect("a short line has a recipe");
        for (variable, coefficient) in self.equations.outer(equation) {
            let term = -factor * coefficient / pivot;
            if !self.is_unknown[variable] {
                test.change(variable, |rate| rate.add(term))?;
            } else if variable != line && Some(variable) != left_out {
                self.substitute(variable, None, term, recipes, test)?;
            }
        }
        Ok(())
    }

    /// The real entries of a line, by a solve with the basis matrix.
    ///
    /// No ordinary threshold on its size can tell a small entry from a rounded zero, as units are arbitrary.
    /// So a probe solves for the effect of the residual, together with that of a random change in
    /// the last digits of the matrix. An entry that this could undo is not real.
    fn solved(&mut self, line: usize, sums: &mut Sums) -> Vec<(usize, Rate)> {
        sums.combine(&self.equations, (self.solve)(vec![(line, -1.0)]));
        let (residuals, mut entries): (Vec<_>, Vec<_>) =
            sums.listed().partition(|(variable, _)| self.is_unknown[*variable]);
        let largest = entries.iter().fold(0.0, |most: f64, entry| most.max(entry.1.value.abs()));
        entries.retain_mut(|(variable, rate)| {
            rate.noise += BEYOND_PROBES * largest;
            rate.is_real() && self.room[*variable] != Steps::ANY
        });
        let mut rng = Rng::with_seed(line as u64);
        for _ in 0..PROBES {
            let perturbed = |&(variable, Rate { value, noise }): &(usize, Rate)| {
                let residual = value + f64::from(variable == line);
                (variable, residual + noise * (2.0 * rng.f64() - 1.0))
            };
            sums.combine(&self.equations, (self.solve)(residuals.iter().map(perturbed).collect()));
            entries.retain_mut(|(variable, rate)| {
                rate.noise += 2.0 * sums.rates[*variable].value.abs();
                rate.is_real()
            });
        }
        entries
    }
}

/// A sum of multiples of the equations.
struct Sums {
    rates: Vec<Rate>,
    is_touched: Vec<bool>,
    touched: Vec<usize>,
}

impl Sums {
    fn new(count: usize) -> Self {
        Self {
            rates: vec![Rate::default(); count],
            is_touched: vec![false; count],
            touched: Vec::new(),
        }
    }

    /// Replaces the sum.
    fn combine(&mut self, equations: &Matrix, multiples: Sparse) {
        for variable in self.touched.drain(..) {
            (self.rates[variable], self.is_touched[variable]) = (Rate::default(), false);
        }
        for (equation, multiple) in multiples {
            for (variable, coefficient) in equations.outer(equation) {
                if !std::mem::replace(&mut self.is_touched[variable], true) {
                    self.touched.push(variable);
                }
                self.rates[variable].add(multiple * coefficient);
            }
        }
    }

    fn listed(&self) -> impl Iterator<Item = (usize, Rate)> {
        self.touched.iter().map(|&variable| (variable, self.rates[variable]))
    }
}
