//! The simplex method from a given basis, and the factors that one solve leaves for the next.

use std::sync::Arc;

use super::lu::{Elimination, Lu};
use super::problem::Problem;
use super::tableau::{FACTORISING, Tableau, columns_of, completed};
use super::{Budget, Halt, Listener, clean_up};
use crate::model::{Basis, BasisStatus, Matrix, Program};

/// The last basis of a matrix, factorised. Much of it still serves once rows or columns are appended.
pub(crate) struct Factors {
    matrix: Arc<Matrix>,
    problem: Problem,
    basic: Vec<usize>,
    lu: Lu,
    weights: Vec<f64>,
}

/// Goes from `basis` to an optimal one or a ray, and succeeds once `listener` accepts either. After
/// an edit, the basis may be singular, have too many or too few items, or name bounds that are gone.
pub(crate) fn resume(
    program: &Program,
    basis: &Basis,
    kept: &mut Option<Factors>,
    budget: &mut Budget,
    listener: &mut dyn Listener,
) -> Result<(), Halt> {
    let (problem, factors, mut weights) = match kept.take() {
        Some(Factors { matrix, problem, basic, lu, weights })
            if Arc::ptr_eq(&matrix, &program.by_column) =>
        {
            (problem.with_vectors(program), Some((basic, lu)), weights)
        }
        Some(Factors { problem, mut basic, lu, mut weights, .. }) => {
            let (old, problem) = (problem.column_count(), problem.grown(program));
            let added = problem.column_count() - old;
            weights.splice(old..old, vec![1.0; added]);
            basic.iter_mut().filter(|variable| **variable >= old).for_each(|row| *row += added);
            (problem, Some((basic, lu)), weights)
        }
        None => (Problem::candidates(program).next().ok_or(Halt::Numerical)?, None, Vec::new()),
    };
    let is_basic = |variable: &usize| basis.status(*variable) == BasisStatus::Basic;
    let value = |variable: usize| {
        let place = basis.status(variable).place(problem.bounds.get(variable));
        problem.bounds.clamp(variable, place.filter(|at| at.is_finite()).unwrap_or(0.0))
    };
    let variables = 0..problem.variable_count();
    let start = (variables.clone().map(value).collect(), problem.cost.clone());
    let mut basic: Vec<usize> = variables.filter(is_basic).collect();
    let mut tableau = match factors.filter(|(old, _)| {
        [basic.len(), problem.row_count()] == [old.len(); 2] && old.iter().all(is_basic)
    }) {
        Some(factors) => Tableau::with_factors(&problem, start, factors, budget, listener),
        None => {
            if basic.len() != problem.row_count() {
                let found = Elimination::new(&columns_of(&problem, &basic), FACTORISING, budget)?;
                basic = completed(&problem, &basic, &found);
            }
            Tableau::new(&problem, start, basic, budget, listener)?
        }
    };
    weights.resize(problem.variable_count(), 1.0);
    tableau.dual_weights = Some(weights);
    let result = clean_up(&mut tableau);
    tableau.report();
    let Tableau { basic, lu, work, dual_weights, .. } = tableau;
    let weights = dual_weights.unwrap_or_default();
    budget.spend(work + lu.work());
    *kept = result.is_ok().then(|| Factors {
        matrix: Arc::clone(&program.by_column),
        problem,
        basic,
        lu,
        weights,
    });
    result
}
