//! The presolved program, and the maps between its points and the original's.

use super::interval::nearest;
use super::reductions::Step;
use super::undo::{Dual, Primal, Tape, Undo};
use super::workspace::Remainder;
use crate::model::{Point, Program, allowed};
use crate::support::pool::WorkerPool;

/// A smaller program with the same optimal value, offset included.
pub(crate) struct Presolved {
    pub program: Program,
    pub postsolve: Postsolve,
}

impl Presolved {
    pub(super) fn new(Remainder { program, rows, columns, steps, tape }: Remainder<Step>) -> Self {
        let postsolve = Postsolve { reduced: program.clone(), rows, columns, steps, tape };
        Self { program, postsolve }
    }
}

/// Maps between the original program and the presolved one.
pub(crate) struct Postsolve {
    pub reduced: Program,
    /// The original index of each row that is left.
    pub(super) rows: Vec<u32>,
    pub(super) columns: Vec<u32>,
    /// The reductions, in the order in which they were made.
    pub(super) steps: Vec<Step>,
    pub(super) tape: Tape,
}

impl Postsolve {
    /// The original program's point for a projected point of the presolved one.
    pub fn restore(&self, original: &Program, point: &Point, pool: &WorkerPool) -> Point {
        let primal = || self.primal(original, &point.x, false);
        // Only Q makes the duals depend on x.
        let (x, y) = if original.hessian.is_some() {
            let x = primal();
            let y = self.dual(original, &point.y, Some(&x));
            (x, y)
        } else {
            pool.join(primal, || self.dual(original, &point.y, Some(&[])))
        };
        Point { x, y }
    }

    /// The presolved program's point for one of the original: optimal if that one is.
    pub fn reduce(&self, original: &Program, point: &Point) -> Point {
        let mut point = point.clone();
        point.project(&original.columns, &original.rows);
        self.steps.iter().for_each(|step| step.redo(&mut point, &self.tape));
        let pick = |all: &[f64], kept: &[u32]| kept.iter().map(|&at| all[at as usize]).collect();
        Point { x: pick(&point.x, &self.columns), y: pick(&point.y, &self.rows) }
    }

    pub fn restore_dual_ray(&self, original: &Program, ray: &[f64]) -> Vec<f64> {
        self.dual(original, ray, None)
    }

    pub fn restore_primal_ray(&self, original: &Program, ray: &[f64]) -> Vec<f64> {
        self.primal(original, ray, true)
    }

    fn primal(&self, original: &Program, x: &[f64], is_ray: bool) -> Vec<f64> {
        let (rows, columns) = (original.row_count(), original.column_count());
        let mut primal = Primal { x: vec![0.0; columns], activity: vec![0.0; rows], is_ray };
        for (place, &column) in self.columns.iter().enumerate() {
            let x = nearest(x[place], primal.bounds(self.reduced.columns.get(place)));
            primal.x[column as usize] = x;
            if x != 0.0 {
                for (row, value) in self.reduced.by_column.outer(place) {
                    primal.activity[self.rows[row] as usize] += value * x;
                }
            }
        }
        self.steps.iter().rev().for_each(|step| step.undo_primal(&mut primal, &self.tape));
        primal.x
    }

    /// `x` is the restored x that goes with `y`. A ray has none.
    fn dual(&self, original: &Program, y: &[f64], x: Option<&[f64]>) -> Vec<f64> {
        let (rows, columns) = (original.row_count(), original.column_count());
        let (is_ray, x) = (x.is_none(), x.unwrap_or_default());
        let mut dual = Dual { x, y: vec![0.0; rows], z: vec![0.0; columns], is_ray };
        let signed = |(place, &y): (usize, &f64)| allowed(y, self.reduced.rows.get(place));
        let y: Vec<f64> = y.iter().enumerate().map(signed).collect();
        self.rows.iter().zip(&y).for_each(|(&row, &y)| dual.y[row as usize] = y);
        for (place, &column) in self.columns.iter().enumerate() {
            dual.z[column as usize] =
                dual.cost(self.reduced.cost[place]) - self.reduced.by_column.dot(place, &y);
        }
        if let Some(hessian) = self.reduced.hessian.as_ref().filter(|_| !is_ray) {
            let kept: Vec<f64> = self.columns.iter().map(|&column| x[column as usize]).collect();
            for (place, &column) in self.columns.iter().enumerate() {
                dual.z[column as usize] += hessian.dot(place, &kept);
            }
        }
        self.steps.iter().rev().for_each(|step| step.undo_dual(&mut dual, &self.tape));
        dual.y
    }
}
