//! How far each cost and each right-hand side can move before an optimal basis stops being so.
//!
//! The *variables* are the columns and then the rows' activities, whose matrix is [A, -I].

mod plan;
mod ratio_test;
mod sweep;

use self::ratio_test::Steps;
use self::sweep::Tableau;
use crate::io::StoredSolution;
use crate::model::{Footprint, Matrix, Program};
use crate::simplex::BasisMatrix;
use crate::support::stop::Stop;
use crate::{Basis, BasisStatus, Error, Interrupt, Lp, Result, Settings, Status};

/// A basis is refused if its vertex misses optimality by more than this. The aim is to catch the
/// basis of another model, and not the rounding errors of an ill-conditioned one.
const OPTIMALITY_TOLERANCE: f64 = 1e-5;

/// The outcome of [`ranging`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ranging {
    /// For each column, the costs at which the basis, and so x, stays optimal.
    pub costs: Vec<Sensitivity>,
    /// For each row, the right-hand sides at which the basis, and so y, stays optimal.
    ///
    /// A nonbasic row's right-hand side is the bound that it is at, and a basic row's is the bound
    /// nearest to its activity. The two bounds of an equation move together.
    pub right_hand_sides: Vec<Sensitivity>,
}

/// The range of one number in a model, while all the others stay as they are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The number as the model has it.
    pub value: f64,
    /// The least value at which the basis stays optimal, which may be minus infinity.
    pub lower: f64,
    /// The greatest such value, which may be infinity.
    pub upper: f64,
    /// The rate at which the objective changes within the range: x for a cost, and y for a row.
    pub slope: f64,
}

/// Ranges the costs and right-hand sides of `lp`. It is an error if `basis` is not optimal for it.
///
/// A chain in the basis takes about linear time, and any other row up to six solves with its matrix.
pub fn ranging(lp: &Lp, basis: &Basis) -> Result<Ranging> {
    ranging_until(lp, basis, Interrupt::new())
}

/// As [`ranging`], but ends with [`Error::Stopped`] once `interrupt` is raised.
pub fn ranging_until(lp: &Lp, basis: &Basis, interrupt: Interrupt) -> Result<Ranging> {
    ranging_within(lp, basis, &Stop::new(None, interrupt))
}

pub(crate) fn ranging_within(lp: &Lp, basis: &Basis, stop: &Stop) -> Result<Ranging> {
    lp.require_linear("ranging")?;
    basis.check(lp)?;
    stop.check()?;
    let program = lp.minimisation();
    let mut vertex = Vertex::new(lp, &program, basis)?;
    vertex.check_optimal()?;
    lp.require(Footprint::RANGING.of(&lp.stated))?;
    Ok(Ranging { costs: vertex.costs(stop)?, right_hand_sides: vertex.right_hand_sides(stop)? })
}

impl Sensitivity {
    fn around(value: f64, Steps(down, up): Steps, slope: f64) -> Self {
        // Adding zero turns -0 into 0.
        Self { value, lower: value + down + 0.0, upper: value + up + 0.0, slope: slope + 0.0 }
    }
}

/// The basic solution of the minimisation.
struct Vertex<'a> {
    lp: &'a Lp,
    program: &'a Program,
    basis: &'a Basis,
    matrix: BasisMatrix,
    /// For each variable: its value, and its reduced cost.
    values: Vec<f64>,
    duals: Vec<f64>,
}

impl<'a> Vertex<'a> {
    fn new(lp: &'a Lp, program: &'a Program, basis: &'a Basis) -> Result<Self> {
        let (matrix, count) = (BasisMatrix::new(lp, basis)?, lp.column_count() + lp.row_count());
        let place = |v: usize| basis.status(v).place(lp.variable_bounds(v)).unwrap_or(0.0);
        let values = (0..count).map(place).collect();
        let mut duals = program.cost.to_vec();
        duals.resize(count, 0.0);
        let mut vertex = Self { lp, program, basis, matrix, values, duals };
        // The second round is a step of iterative refinement.
        for _ in 0..2 {
            vertex.correct_values();
            vertex.correct_duals();
        }
        Ok(vertex)
    }

    /// Moves the basic variables so that each row's activity is Ax.
    fn correct_values(&mut self) {
        let (x, activities) = self.values.split_at(self.lp.column_count());
        let mut residuals: Vec<(usize, f64)> = activities.iter().copied().enumerate().collect();
        for (column, x) in x.iter().enumerate() {
            self.program.by_column.outer(column).for_each(|(row, a)| residuals[row].1 -= a * x);
        }
        for (position, change) in self.matrix.solve(&residuals) {
            self.values[self.matrix.basic()[position]] += change;
        }
    }

    /// Moves y so that the basic variables' reduced costs are zero. A row's reduced cost is its y.
    fn correct_duals(&mut self) {
        let residuals = self.matrix.basic().iter().map(|&variable| self.duals[variable]);
        let residuals: Vec<(usize, f64)> = residuals.enumerate().collect();
        let (z, y) = self.duals.split_at_mut(self.lp.column_count());
        self.matrix.solve_transposed(&residuals).iter().for_each(|&(row, change)| y[row] += change);
        for (column, z) in z.iter_mut().enumerate() {
            *z = self.program.cost[column] - self.program.by_column.dot(column, y);
        }
    }

    fn check_optimal(&self) -> Result<()> {
        let (columns, sign) = (self.lp.column_count(), self.lp.sense().sign());
        let claim = StoredSolution {
            status: Some(Status::Optimal),
            x: Some(self.values[..columns].to_vec()),
            y: Some(self.duals[columns..].iter().map(|y| sign * y).collect()),
            basis: Some(self.basis.clone()),
            ..StoredSolution::default()
        };
        let settings = Settings::builder().tolerance(OPTIMALITY_TOLERANCE).relax(true).build()?;
        // The last fault is the basis's own if there is one, and that names a row or a column.
        crate::verify(self.lp, &claim, &settings)?.faults.last().map_or(Ok(()), |fault| {
            Err(Error::input(format!("the basis is not optimal for this model: {fault}")))
        })
    }

    fn is_basic(&self, variable: usize) -> bool {
        self.basis.status(variable) == BasisStatus::Basic
    }

    /// A basic column's cost moves each reduced cost at the rate at which that variable moves the
    /// column. Each nonbasic row of [A, -I] is an equation between these rows of the tableau.
    fn costs(&mut self, stop: &Stop) -> Result<Vec<Sensitivity>> {
        let (columns, variables) = (self.lp.column_count(), 0..self.values.len());
        let (by_row, mut equations) =
            (self.program.by_column.transposed(), Matrix::new(variables.end));
        for (row, own) in (columns..variables.end).enumerate() {
            let length = if self.is_basic(own) { 0 } else { usize::MAX };
            equations.push_outer(by_row.outer(row).chain([(own, -1.0)]).take(length));
        }
        drop(by_row);
        let is_unknown: Vec<bool> =
            variables.clone().map(|v| v < columns && self.is_basic(v)).collect();
        let allowed = |v: usize| self.basis.status(v).allowed_duals(self.lp.variable_bounds(v));
        let room: Vec<Steps> =
            variables.map(|v| Steps::within(self.duals[v], allowed(v))).collect();
        let mut positions = vec![0; room.len()];
        self.matrix.basic().iter().enumerate().for_each(|(position, &v)| positions[v] = position);
        let solve = &mut |rhs: Vec<(usize, f64)>| {
            let rhs: Vec<_> = rhs.into_iter().map(|(v, value)| (positions[v], value)).collect();
            self.matrix.solve_transposed(&rhs)
        };
        let found =
            Tableau { equations, is_unknown: &is_unknown, room: &room, solve }.steps(stop)?;
        let range = |j: usize| {
            let steps = if is_unknown[j] { found[j] } else { room[j] };
            // The user's cost is the minimisation's times the sign.
            Sensitivity::around(
                self.lp.cost()[j],
                steps.per(self.lp.sense().sign()),
                self.values[j],
            )
        };
        Ok((0..columns).map(range).collect())
    }

    /// A nonbasic row's bound moves the basic variables along its column of the tableau. To move one
    /// basic column alone is to move its rows' activities, which is an equation between those.
    fn right_hand_sides(&mut self, stop: &Stop) -> Result<Vec<Sensitivity>> {
        let (columns, variables) = (self.lp.column_count(), 0..self.values.len());
        let is_unknown: Vec<bool> =
            variables.clone().map(|v| v >= columns && !self.is_basic(v)).collect();
        let mut equations = Matrix::new(variables.end);
        for &basic in self.matrix.basic() {
            let signed = |(row, a): (usize, f64)| {
                (columns + row, if is_unknown[columns + row] { a } else { -a })
            };
            let terms =
                |column| self.program.by_column.outer(column).map(signed).chain([(column, -1.0)]);
            equations.push_outer((basic < columns).then(|| terms(basic)).into_iter().flatten());
        }
        let room: Vec<Steps> =
            variables.map(|v| Steps::within(self.values[v], self.lp.variable_bounds(v))).collect();
        let solve = &mut |mut rhs: Vec<(usize, f64)>| {
            rhs.iter_mut().for_each(|(variable, _)| *variable -= columns);
            self.matrix.solve(&rhs)
        };
        let found =
            Tableau { equations, is_unknown: &is_unknown, room: &room, solve }.steps(stop)?;
        Ok((0..self.lp.row_count()).map(|row| self.row_range(row, found[columns + row])).collect())
    }

    /// `steps` keep the basic variables within their bounds.
    fn row_range(&self, row: usize, steps: Steps) -> Sensitivity {
        let variable = self.lp.column_count() + row;
        let (activity, (lower, upper)) = (self.values[variable], self.program.rows.get(row));
        let own = match self.basis.rows[row] {
            BasisStatus::Basic | BasisStatus::Zero => return slack_range(activity, lower, upper),
            _ if lower == upper => Steps::ANY,
            // A bound may not pass the row's other one.
            BasisStatus::Lower => Steps(f64::NEG_INFINITY, upper - lower),
            BasisStatus::Upper => Steps(lower - upper, f64::INFINITY),
        };
        Sensitivity::around(activity, own.and(steps), self.lp.sense().sign() * self.duals[variable])
    }
}

/// A bound that the vertex does not rest on can come as near as the activity, and go any way off.
fn slack_range(activity: f64, lower: f64, upper: f64) -> Sensitivity {
    let activity = activity.max(lower).min(upper) + 0.0;
    let (value, lower, upper) = if lower == upper {
        (lower, lower, upper)
    } else if activity - lower < upper - activity {
        (lower, f64::NEG_INFINITY, activity)
    } else {
        (upper, activity, f64::INFINITY)
    };
    Sensitivity { value, lower, upper, slope: 0.0 }
}
