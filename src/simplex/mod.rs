//! Crossover and the simplex method. `docs/crossover.md` explains them.
//!
//! `problem` scales the program. `start` makes a point complementary and picks a first basis,
//! `push` makes the point basic, and `clean_up` makes it optimal with the `dual` and `primal`
//! simplex methods. All of them pivot on one `tableau`, whose factors are in `lu`.

mod accumulator;
mod basis_matrix;
mod budget;
mod candidates;
mod clean_up;
mod dual;
mod lu;
mod primal;
mod problem;
mod push;
mod ratio;
mod recompute;
mod resume;
mod start;
mod tableau;
mod vertex;

pub(crate) use self::basis_matrix::BasisMatrix;
pub(crate) use self::budget::{Budget, Halt};
use self::clean_up::{Accuracy, End};
use self::problem::Problem;
pub(crate) use self::resume::{Factors, resume};
use self::tableau::Tableau;
use crate::model::{Basis, Point, Program};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    StartingBasis,
    PrimalPush,
    DualPush,
    Simplex,
}

/// Follows the progress, and judges the answers. All are in the program's own terms.
pub(crate) trait Listener {
    /// `remaining` counts the pushes that are left, or the infeasible variables.
    fn report(&mut self, stage: Stage, pivots: u64, remaining: usize);
    fn accepts_vertex(&mut self, point: Point, basis: Basis) -> bool;
    fn accepts_dual_ray(&mut self, ray: &[f64]) -> bool;
    fn accepts_primal_ray(&mut self, ray: &[f64]) -> bool;
}

/// Goes from `start` to an optimal basis or a ray, and succeeds once `listener` accepts either.
pub(crate) fn solve(
    program: &Program,
    start: &Point,
    mut budget: Budget,
    listener: &mut dyn Listener,
) -> Result<(), Halt> {
    listener.report(Stage::StartingBasis, 0, program.row_count());
    let mut pivots = 0;
    for problem in Problem::candidates(program) {
        budget.check(0.0)?;
        let (mut values, mut reduced) = problem.variables_at(start);
        start::make_complementary(&problem, &mut values, &mut reduced);
        let basic = start::first_basis(&problem, &values, &mut budget)?;
        let mut tableau = Tableau::new(&problem, (values, reduced), basic, &mut budget, listener)?;
        tableau.pivots = pivots;
        let result = pivot_to_optimum(&mut tableau);
        pivots = tableau.pivots;
        tableau.report();
        if result != Err(Halt::Numerical) {
            return result;
        }
    }
    Err(Halt::Numerical)
}

fn pivot_to_optimum(tableau: &mut Tableau) -> Result<(), Halt> {
    tableau.push_primal()?;
    tableau.push_dual()?;
    clean_up(tableau)
}

fn clean_up(tableau: &mut Tableau) -> Result<(), Halt> {
    for accuracy in [Accuracy::USUAL, Accuracy::CAREFUL] {
        if tableau.clean_up(accuracy)? == End::Ray {
            return Ok(());
        }
        if tableau.propose_vertex()? {
            return Ok(());
        }
    }
    Err(Halt::Numerical)
}
