//! The presolved program, and the maps between its points and the original's.

use std::sync::atomic::{AtomicU64, Ordering};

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
    /// The original program's point for a projected point of the presolved one. The steps are undone
    /// in order, but those of x beside those of y.
    pub fn restore(&self, original: &Program, point: &Point, pool: &WorkerPool) -> Point {
        let primal = self.primal(original, &point.x, false, pool);
        // Only Q makes the duals depend on x.
        let (x, y) = if original.hessian.is_some() {
            let x = self.undo_primal(primal);
            let y = self.undo_dual(self.dual(original, &point.y, Some(&x), pool));
            (x, y)
        } else {
            let dual = self.dual(original, &point.y, Some(&[]), pool);
            pool.join(|| self.undo_primal(primal), || self.undo_dual(dual))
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
        self.undo_dual(self.dual(original, ray, None, &WorkerPool::default()))
    }

    pub fn restore_primal_ray(&self, original: &Program, ray: &[f64]) -> Vec<f64> {
        self.undo_primal(self.primal(original, ray, true, &WorkerPool::default()))
    }

    /// x and Ax of the presolved program, at the original's indices.
    fn primal(&self, original: &Program, x: &[f64], is_ray: bool, pool: &WorkerPool) -> Primal {
        let (reduced, mut primal) =
            (&self.reduced, Primal { x: Vec::new(), activity: Vec::new(), is_ray });
        let x = |place: usize| nearest(x[place], primal.bounds(reduced.columns.get(place)));
        let mut activity = vec![0.0; self.rows.len()];
        let moved = |place| Some(x(place)).filter(|&x| x != 0.0);
        reduced.by_column.scatter(pool, &mut activity, moved, |sum, x, value| *sum += value * x);
        (primal.x, primal.activity) = (
            spread(original.column_count(), &self.columns, x, pool),
            spread(original.row_count(), &self.rows, |place| activity[place], pool),
        );
        primal
    }

    /// The same for y and the reduced costs. `x` is the restored x that goes with `y`. A ray has none.
    fn dual<'a>(
        &self,
        original: &Program,
        y: &[f64],
        x: Option<&'a [f64]>,
        pool: &WorkerPool,
    ) -> Dual<'a> {
        let (reduced, is_ray, x) = (&self.reduced, x.is_none(), x.unwrap_or_default());
        let mut dual = Dual { x, y: Vec::new(), z: Vec::new(), is_ray };
        let y = pool.filled(y.len(), |place| allowed(y[place], reduced.rows.get(place)));
        let hessian = reduced.hessian.as_ref().filter(|_| !is_ray);
        let kept = hessian
            .map(|_| pool.filled(self.columns.len(), |place| x[self.columns[place] as usize]));
        let z = |place: usize| {
            let qx = hessian.zip(kept.as_ref()).map_or(0.0, |(q, x)| q.dot(place, x));
            dual.cost(reduced.cost[place]) - reduced.by_column.dot(place, &y) + qx
        };
        (dual.y, dual.z) = (
            spread(original.row_count(), &self.rows, |place| y[place], pool),
            spread(original.column_count(), &self.columns, z, pool),
        );
        dual
    }

    fn undo_primal(&self, mut primal: Primal) -> Vec<f64> {
        self.steps.iter().rev().for_each(|step| step.undo_primal(&mut primal, &self.tape));
        primal.x
    }

    fn undo_dual(&self, mut dual: Dual) -> Vec<f64> {
        self.steps.iter().rev().for_each(|step| step.undo_dual(&mut dual, &self.tape));
        dual.y
    }
}

/// A vector with `value(place)` at each of the `indices`, and zeros elsewhere.
fn spread(
    length: usize,
    indices: &[u32],
    value: impl Fn(usize) -> f64 + Sync,
    pool: &WorkerPool,
) -> Vec<f64> {
    let all = pool.filled(length, |_| AtomicU64::new(0));
    pool.map_ranges(indices.len(), |places| {
        places.for_each(|place| {
            all[indices[place] as usize].store(value(place).to_bits(), Ordering::Relaxed)
        });
    });
    all.into_iter().map(|bits| f64::from_bits(bits.into_inner())).collect()
}
