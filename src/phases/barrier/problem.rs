//! The scaled program in equality form, which the barrier method works on.
//!
//! Its variables are the columns, then slack variables. Each row reads Ax - (its slack variables)
//! = rhs. Each finite bound of a variable reads sign * variable - level = s, with a slack s >= 0.

use super::task::Task;
use super::vector::{norm, refill};
use crate::model::{Axis, Point, allowed};

/// An improving ray needs Qd = 0. Rows for that would change the factor's pattern, so d'Qd is
/// penalised instead, by this much where Q's diagonal has its mean size. Qd then falls well below
/// what the test of a ray allows, and its rounding error stays well below the costs.
const RAY_PENALTY: f64 = 1e12;

/// What a run of steps looks for. All three problems have the same normal equations' pattern.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Goal {
    Optimum,
    /// The least total violation of the rows. If that is positive, its duals are a Farkas ray.
    DualRay,
    /// The best direction within a unit box that no bound blocks, and along which Q is zero.
    PrimalRay,
}

/// A lower bound l has the sign 1 and the level l. An upper bound u has -1 and -u.
#[derive(Clone, Copy)]
pub(super) struct FiniteBound {
    pub variable: u32,
    pub sign: f32,
    pub level: f64,
}

impl FiniteBound {
    /// The variable's entry of `vector`, times the sign.
    #[inline]
    pub fn signed(&self, vector: &[f64]) -> f64 {
        f64::from(self.sign) * vector[self.variable as usize]
    }

    /// How far the variable lies inside the bound.
    #[inline]
    pub fn distance(&self, variables: &[f64]) -> f64 {
        self.signed(variables) - self.level
    }

    /// Adds `amount`, times the sign, to the variable's entry of `vector`.
    #[inline]
    pub fn add_signed(&self, vector: &mut [f64], amount: f64) {
        vector[self.variable as usize] += f64::from(self.sign) * amount;
    }
}

/// The sizes that count as 1 among the scaled primal values, and among the scaled duals.
#[derive(Clone, Copy, Debug)]
pub(super) struct Units {
    pub primal: f64,
    pub dual: f64,
}

impl Units {
    /// The root mean squares of a point's values and multipliers.
    pub fn of(task: Task, point: &Point) -> Self {
        let Task { program, operator, scaling, .. } = task;
        let (mut primal, mut dual) = (Vec::new(), Vec::new());
        for (column, factor) in scaling.columns.iter().enumerate() {
            if task.takes_part(Axis::Column, column) {
                let mut reduced = program.cost[column] - operator.by_column.dot(column, &point.y);
                if let Some(hessian) = &program.hessian {
                    // At an optimum the terms cancel, but their size is still that of the duals.
                    let curvature = hessian.dot(column, &point.x);
                    reduced = (reduced + curvature).hypot(curvature);
                }
                primal.push(point.x[column] / factor);
                dual.push(reduced * factor);
            }
        }
        for (row, factor) in scaling.rows.iter().enumerate() {
            if task.takes_part(Axis::Row, row) {
                primal.push(program.rows.clamp(row, operator.by_row.dot(row, &point.x)) * factor);
                dual.push(allowed(point.y[row], program.rows.get(row)) / factor);
            }
        }
        let unit = |values: &[f64]| {
            Some(norm(values) / (values.len() as f64).sqrt()).filter(|unit| unit.is_normal())
        };
        let primal = unit(&primal).unwrap_or(1.0);
        let from_hessian = || Some(primal * mean_curvature(task)?);
        Self { primal, dual: unit(&dual).or_else(from_hessian).unwrap_or(1.0) }
    }
}

/// The diagonal of the scaled Q, which is empty for an LP.
fn scaled_diagonal(task: Task) -> Vec<f64> {
    let diagonal = task.program.hessian.iter().flat_map(|hessian| hessian.diagonal());
    diagonal.zip(&task.scaling.columns).map(|(q, factor)| q * factor * factor).collect()
}

/// The geometric mean of that diagonal's positive entries, if it has any.
fn mean_curvature(task: Task) -> Option<f64> {
    let logs: Vec<f64> =
        scaled_diagonal(task).iter().filter(|q| **q > 0.0).map(|q| q.ln()).collect();
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

pub(super) struct Problem<'a> {
    pub task: Task<'a>,
    pub units: Units,
    pub cost: Vec<f64>,
    /// This problem's Hessian is this multiple of the scaled Q. It is 0 if the objective is linear.
    pub hessian_weight: f64,
    /// That Hessian's diagonal, which is empty for an LP.
    pub hessian_diagonal: Vec<f64>,
    pub rhs: Vec<f64>,
    pub slack_rows: Vec<u32>,
    pub bounds: Vec<FiniteBound>,
    /// Columns that do not move, with their values.
    pub fixed: Vec<(usize, f64)>,
    pub free_rows: Vec<usize>,
}

impl<'a> Problem<'a> {
    pub fn new(task: Task<'a>, goal: Goal, units: Units) -> Self {
        let (cost, rhs, slack_rows, bounds, fixed, free_rows) = Default::default();
        let hessian_weight = match goal {
            Goal::Optimum if task.is_quadratic() => units.primal / units.dual,
            Goal::PrimalRay => mean_curvature(task).map_or(0.0, |mean| RAY_PENALTY / mean),
            _ => 0.0,
        };
        let hessian_diagonal = scaled_diagonal(task).iter().map(|q| hessian_weight * q).collect();
        let mut problem = Self {
            task,
            units,
            cost,
            hessian_weight,
            hessian_diagonal,
            rhs,
            slack_rows,
            bounds,
            fixed,
            free_rows,
        };
        let Task { program, scaling, .. } = task;
        let scaled = |(lower, upper): (f64, f64), factor: f64, box_size: f64| {
            let bound = |bound: f64| match goal {
                Goal::PrimalRay if bound.is_finite() => 0.0,
                Goal::PrimalRay => box_size.copysign(bound),
                _ => bound * factor / units.primal,
            };
            (bound(lower), bound(upper))
        };
        for (column, factor) in scaling.columns.iter().enumerate() {
            let cost = if goal == Goal::DualRay { 0.0 } else { program.cost[column] };
            let bounds = scaled(program.columns.get(column), 1.0 / factor, 1.0);
            problem.add_variable(cost * factor / units.dual, bounds);
        }
        for (row, &factor) in scaling.rows.iter().enumerate() {
            problem.add_row(row, scaled(program.rows.get(row), factor, f64::INFINITY));
        }
        if goal == Goal::DualRay {
            (0..program.row_count()).for_each(|row| problem.allow_violation(row));
        }
        problem
    }

    fn add_variable(&mut self, cost: f64, (lower, upper): (f64, f64)) {
        let variable = self.cost.len();
        self.cost.push(cost);
        if lower == upper {
            return self.fixed.push((variable, lower));
        }
        let axes = [(1.0, lower), (-1.0, -upper)].into_iter();
        let bound = |(sign, level)| FiniteBound { variable: variable as u32, sign, level };
        self.bounds.extend(axes.filter(|(_, level)| level.is_finite()).map(bound));
    }

    fn add_row(&mut self, row: usize, (lower, upper): (f64, f64)) {
        self.rhs.push(if lower == upper { lower } else { 0.0 });
        if !self.task.takes_part(Axis::Row, row) {
            self.free_rows.push(row);
        } else if lower != upper {
            self.add_slack(row, 0.0, (lower, upper));
        }
    }

    fn allow_violation(&mut self, row: usize) {
        let (lower, upper) = self.task.program.rows.get(row);
        if lower.is_finite() {
            self.add_slack(row, -1.0, (f64::NEG_INFINITY, 0.0));
        }
        if upper.is_finite() {
            self.add_slack(row, 1.0, (0.0, f64::INFINITY));
        }
    }

    fn add_slack(&mut self, row: usize, cost: f64, bounds: (f64, f64)) {
        self.slack_rows.push(row as u32);
        self.add_variable(cost, bounds);
    }

    pub fn columns(&self) -> usize {
        self.task.program.column_count()
    }

    /// Each slack variable, and its row.
    pub fn slack_variables(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.columns()..).zip(self.slack_rows.iter().map(|&row| row as usize))
    }

    /// The program's point for the given variables and duals.
    pub fn unscale(&self, values: &[f64], duals: &[f64], point: &mut Point) {
        let (scaling, Units { primal, dual }) = (self.task.scaling, self.units);
        refill(&mut point.x, scaling.columns.iter().zip(values).map(|(c, x)| c * primal * x));
        refill(&mut point.y, scaling.rows.iter().zip(duals).map(|(r, y)| r * dual * y));
    }

    /// Sets each row's rhs - Ax + slack variables, where `x` is `values` in the program's terms.
    pub fn row_residuals(&self, values: &[f64], x: &[f64], residuals: &mut Vec<f64>) {
        let Task { operator, scaling, pool, .. } = self.task;
        let inverse = 1.0 / self.units.primal;
        residuals.clone_from(&self.rhs);
        operator.by_row.update_outer(pool, residuals, |row, rhs| {
            rhs - operator.by_row.dot(row, x) * scaling.rows[row] * inverse
        });
        self.slack_variables().for_each(|(slack, row)| residuals[row] += values[slack]);
        self.free_rows.iter().for_each(|&row| residuals[row] = 0.0);
    }

    /// Sets each moving variable's reduced cost, where `duals` are those of the program's `point`.
    pub fn reduced_costs(&self, duals: &[f64], Point { x, y }: &Point, reduced: &mut Vec<f64>) {
        let Task { program, operator, scaling, pool, .. } = self.task;
        let inverse = 1.0 / self.units.dual;
        reduced.clone_from(&self.cost);
        operator.by_column.update_outer(pool, &mut reduced[..self.columns()], |column, cost| {
            cost - operator.by_column.dot(column, y) * scaling.columns[column] * inverse
        });
        if let Some(hessian) = &program.hessian {
            let weight = self.hessian_weight / self.units.primal;
            hessian.update_outer(pool, &mut reduced[..self.columns()], |column, linear| {
                linear + hessian.dot(column, x) * scaling.columns[column] * weight
            });
        }
        self.slack_variables().for_each(|(slack, row)| reduced[slack] += duals[row]);
        self.fixed.iter().for_each(|&(variable, _)| reduced[variable] = 0.0);
    }
}
