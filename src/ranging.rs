//! How far each cost and each right-hand side can move before an optimal basis stops being so.
//!
//! The *variables* are the columns and then the rows' activities, whose matrix is [A, -I].

use crate::io::StoredSolution;
use crate::model::{Footprint, Matrix, Program};
use crate::simplex::BasisMatrix;
use crate::support::stop::Stop;
use crate::{Basis, BasisStatus, Error, Interrupt, Lp, Result, Settings, Status};

/// A basis is refused if its vertex misses optimality by more than this. The aim is to catch the
/// basis of another model, and not the rounding errors of an ill-conditioned one.
const OPTIMALITY_TOLERANCE: f64 = 1e-5;

/// An entry of the equilibrated tableau that is below this is taken for a rounded zero.
const NEGLIGIBLE_ENTRY: f64 = 1e-11;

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
/// This takes up to two solves with the basis matrix for each row.
pub fn ranging(lp: &Lp, basis: &Basis) -> Result<Ranging> {
    ranging_until(lp, basis, Interrupt::new())
}

/// As [`ranging`], but ends with [`Error::Stopped`] once `interrupt` is raised.
pub fn ranging_until(lp: &Lp, basis: &Basis, interrupt: Interrupt) -> Result<Ranging> {
    lp.require_linear("ranging")?;
    basis.check(lp)?;
    lp.require(Footprint::COPYING.plus(Footprint::TRANSPOSE).of(&lp.stated))?;
    let (program, stop) = (lp.minimisation(), Stop::new(None, interrupt));
    let mut vertex = Vertex::new(lp, &program, basis)?;
    vertex.check_optimal()?;
    Ok(Ranging { costs: vertex.costs(&stop)?, right_hand_sides: vertex.right_hand_sides(&stop)? })
}

/// The steps, down and up from zero, that keep some quantities within their bounds.
#[derive(Clone, Copy)]
struct Steps(f64, f64);

impl Steps {
    const ANY: Self = Self(f64::NEG_INFINITY, f64::INFINITY);

    /// Also keeps `value` + `rate` * step within bounds. A value that rounding has put outside them
    /// counts as being at the nearest.
    fn keeping(self, value: f64, rate: f64, (lower, upper): (f64, f64)) -> Self {
        let (a, b) = ((lower - value).min(0.0) / rate, (upper - value).max(0.0) / rate);
        Self(self.0.max(a.min(b)), self.1.min(a.max(b)))
    }

    fn around(self, value: f64, slope: f64) -> Sensitivity {
        // Adding zero turns -0 into 0.
        let [lower, upper] = [self.0, self.1].map(|step| value + step + 0.0);
        Sensitivity { value, lower, upper, slope: slope + 0.0 }
    }
}

/// The basic solution of the minimisation.
struct Vertex<'a> {
    lp: &'a Lp,
    program: &'a Program,
    basis: &'a Basis,
    matrix: BasisMatrix,
    /// For each variable: its value, its reduced cost, and the size of its equilibrated column.
    values: Vec<f64>,
    duals: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Vertex<'a> {
    fn new(lp: &'a Lp, program: &'a Program, basis: &'a Basis) -> Result<Self> {
        let (matrix, weights) = (BasisMatrix::new(lp, basis)?, weights(&program.by_column));
        let place = |v: usize| basis.status(v).place(lp.variable_bounds(v)).unwrap_or(0.0);
        let values = (0..weights.len()).map(place).collect();
        let mut duals = program.cost.to_vec();
        duals.resize(weights.len(), 0.0);
        let mut vertex = Self { lp, program, basis, matrix, values, duals, weights };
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

    /// Whether a step in the `nonbasic` variable moves the `basic` one, given their tableau entry.
    fn is_coupled(&self, basic: usize, nonbasic: usize, entry: f64) -> bool {
        entry.abs() * self.weights[basic] > NEGLIGIBLE_ENTRY * self.weights[nonbasic]
    }

    /// Narrows `steps` so that a reduced cost that changes at `rate` keeps a sign that is allowed.
    fn keep_dual(&self, steps: Steps, variable: usize, rate: f64) -> Steps {
        let allowed = self.basis.status(variable).allowed_duals(self.lp.variable_bounds(variable));
        steps.keeping(self.duals[variable], rate, allowed)
    }

    fn costs(&mut self, stop: &Stop) -> Result<Vec<Sensitivity>> {
        // The steps are in the user's cost, which is the minimisation's times this sign.
        let (columns, sign) = (self.lp.column_count(), self.lp.sense().sign());
        let mut steps: Vec<Steps> =
            (0..columns).map(|column| self.keep_dual(Steps::ANY, column, sign)).collect();
        let by_row = self.program.by_column.transposed();
        let (mut entries, mut touched) = (vec![0.0; self.values.len()], Vec::new());
        for position in 0..self.lp.row_count() {
            let basic = self.matrix.basic()[position];
            if basic >= columns {
                continue;
            }
            stop.check()?;
            for (row, multiple) in self.matrix.solve_transposed(&[(position, 1.0)]) {
                for (variable, a) in by_row.outer(row).chain([(columns + row, -1.0)]) {
                    touched.extend((entries[variable] == 0.0).then_some(variable));
                    entries[variable] += multiple * a;
                }
            }
            steps[basic] = touched.drain(..).fold(Steps::ANY, |steps, variable| {
                let entry = std::mem::take(&mut entries[variable]);
                let matters = self.basis.status(variable) != BasisStatus::Basic
                    && self.is_coupled(basic, variable, entry);
                if matters { self.keep_dual(steps, variable, -sign * entry) } else { steps }
            });
        }
        let range = |(j, steps): (usize, Steps)| steps.around(self.lp.cost()[j], self.values[j]);
        Ok(steps.into_iter().enumerate().map(range).collect())
    }

    fn right_hand_sides(&mut self, stop: &Stop) -> Result<Vec<Sensitivity>> {
        (0..self.lp.row_count()).map(|row| stop.check().map(|()| self.row_range(row))).collect()
    }

    fn row_range(&mut self, row: usize) -> Sensitivity {
        let variable = self.lp.column_count() + row;
        let (activity, (lower, upper)) = (self.values[variable], self.program.rows.get(row));
        let own = match self.basis.rows[row] {
            BasisStatus::Basic | BasisStatus::Zero => return slack_range(activity, lower, upper),
            _ if lower == upper => Steps::ANY,
            // A bound may not pass the row's other one.
            BasisStatus::Lower => Steps(f64::NEG_INFINITY, upper - lower),
            BasisStatus::Upper => Steps(lower - upper, f64::INFINITY),
        };
        let keep = |steps: Steps, (position, rate): (usize, f64), vertex: &Self| {
            let basic = vertex.matrix.basic()[position];
            match vertex.is_coupled(basic, variable, rate) {
                true => steps.keeping(vertex.values[basic], rate, vertex.lp.variable_bounds(basic)),
                false => steps,
            }
        };
        let rates = self.matrix.solve(&[(row, 1.0)]);
        let steps = rates.into_iter().fold(own, |steps, rate| keep(steps, rate, self));
        steps.around(activity, self.lp.sense().sign() * self.duals[variable])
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

/// The largest entry in each variable's column, once each row's largest in A is 1.
fn weights(by_column: &Matrix) -> Vec<f64> {
    let mut largest = vec![0.0_f64; by_column.inner_dim];
    for (&row, value) in by_column.indices.iter().zip(&by_column.values) {
        largest[row as usize] = largest[row as usize].max(value.abs());
    }
    let column =
        |column| by_column.outer(column).map(|(row, a)| a.abs() / largest[row]).fold(0.0, f64::max);
    let rows = largest.iter().map(|&size| if size > 0.0 { 1.0 / size } else { 1.0 });
    (0..by_column.outer_dim()).map(column).chain(rows).collect()
}
