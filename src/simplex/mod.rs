//! Crossover and the simplex method. `docs/crossover.md` explains them.
//!
//! `problem` scales the program. `start` makes a point complementary and picks a first basis,
//! `push` makes the point basic, and `clean_up` makes it optimal with the `dual` and `primal`
//! simplex methods. All of them pivot on one `tableau`, whose factors are in `lu`.

mod accumulator;
#[allow(dead_code)]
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
mod start;
mod tableau;

#[expect(unused_imports)]
pub(crate) use self::basis_matrix::BasisMatrix;
pub(crate) use self::budget::{Budget, Halt};
use self::clean_up::{Accuracy, End};
use self::problem::Problem;
use self::tableau::{State, Tableau};
use crate::model::{Basis, BasisStatus, Point, Program};

/// A vertex's rounding errors are taken to be up to this many times what a solve neglects.
const ROUNDINGS: f64 = 100.0;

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
    let problem = Problem::new(program);
    budget.check(0.0)?;
    let (mut values, mut reduced) = problem.variables_at(start);
    start::make_complementary(&problem, &mut values, &mut reduced);
    let basic = start::first_basis(&problem, &values, &mut budget)?;
    let mut tableau = Tableau::new(&problem, (values, reduced), basic, &mut budget, listener)?;
    let result = pivot_to_optimum(&mut tableau);
    tableau.listener.report(Stage::Simplex, tableau.pivots, 0);
    result
}

fn pivot_to_optimum(tableau: &mut Tableau) -> Result<(), Halt> {
    tableau.push_primal()?;
    tableau.push_dual()?;
    tableau.listener.report(Stage::Simplex, tableau.pivots, 0);
    for accuracy in [Accuracy::USUAL, Accuracy::CAREFUL] {
        if tableau.clean_up(accuracy)? == End::Ray {
            return Ok(());
        }
        let (point, basis) = vertex(tableau);
        if tableau.listener.accepts_vertex(point, basis) {
            return Ok(());
        }
    }
    Err(Halt::Numerical)
}

fn vertex(tableau: &Tableau) -> (Point, Basis) {
    let (problem, columns) = (tableau.problem, tableau.problem.column_count());
    let status = |(state, &reduced): (&State, &f64)| match state {
        State::Basic => BasisStatus::Basic,
        State::Between => BasisStatus::Zero,
        State::Upper => BasisStatus::Upper,
        State::Fixed if reduced < 0.0 => BasisStatus::Upper,
        State::Lower | State::Fixed => BasisStatus::Lower,
    };
    let mut statuses: Vec<BasisStatus> =
        tableau.states.iter().zip(&tableau.reduced).map(status).collect();
    let rows = statuses.split_off(columns);
    // A degenerate value is its bound but for rounding, and users expect it to be exactly that.
    let snapped = |value: f64, to: f64| {
        if (value - to).abs() <= ROUNDINGS * tableau.negligible { to } else { value }
    };
    let on_bounds = |(column, &x): (usize, &f64)| {
        let (lower, upper) = problem.bounds.get(column);
        snapped(snapped(snapped(x, 0.0), lower), upper)
    };
    let x: Vec<f64> = tableau.values[..columns].iter().enumerate().map(on_bounds).collect();
    let y: Vec<f64> = tableau.reduced[columns..].iter().map(|&y| snapped(y, 0.0)).collect();
    let point = Point { x: problem.user_columns(&x), y: problem.user_duals(&y) };
    (point, Basis::new(statuses, rows))
}
