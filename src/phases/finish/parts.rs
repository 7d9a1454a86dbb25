//! The *small* parts of a program, for which an exact finish is cheap.
//!
//! A part shares no row, and no entry of Q, with the rest. The finish takes about a step for each of
//! its rows, and each step may read all of it.

use std::sync::Arc;

use crate::model::{Bounds, DisjointSets, Footprint, Matrix, Point, Program};
use crate::support::memory;

/// The most that a small part's steps times its size may be. It is also the work that its finish may
/// take: about 30 ms, which solves most models of a few hundred rows.
pub(super) const SMALL_WORK: f64 = 2e7;
/// The small parts together may have this much more for each unit of the program's size, which is
/// the work of a few hundred iterations. Setting one up counts as the second figure.
const WORK_PER_SIZE: f64 = 200.0;
const WORK_PER_PART: f64 = 1000.0;
/// Parts are not sought beyond this size, where finishing them could take longer than a GPU's solve.
const LARGEST_SIZE: usize = 4_000_000;

/// The entries, rows and columns together.
pub(super) fn size(program: &Program) -> usize {
    let quadratic = program.hessian.as_ref().map_or(0, |hessian| hessian.nonzeros());
    program.by_column.nonzeros() + quadratic + program.row_count() + program.column_count()
}

/// Whether the program is small even if it is all one part.
pub(super) fn is_small(program: &Program) -> bool {
    work(program, [program.column_count(), program.row_count(), size(program)]) <= SMALL_WORK
}

/// A QP's columns are in its factorisation too.
fn work(program: &Program, [columns, rows, size]: [usize; 3]) -> f64 {
    (rows + if program.hessian.is_some() { columns } else { 0 }) as f64 * size as f64
}

#[derive(Default)]
pub(super) struct Parts {
    pub small: Vec<Part>,
    /// Whether there are no others.
    pub are_all: bool,
}

/// Both lists are in order.
#[derive(Default)]
pub(super) struct Part {
    columns: Vec<usize>,
    rows: Vec<usize>,
}

impl Parts {
    pub fn of(program: &Program) -> Self {
        if size(program) > LARGEST_SIZE || !memory::fits(Footprint::CHECKING.of(program)) {
            return Self::default();
        }
        let (rows, columns) = (program.row_count(), program.column_count());
        let mut sets = DisjointSets::new(rows + columns);
        let others = |column: usize| {
            let coupled = program.hessian.iter().flat_map(move |q| q.outer(column));
            let in_rows = program.by_column.outer(column).map(|(row, _)| row);
            in_rows.chain(coupled.map(|(other, _)| rows + other))
        };
        for column in 0..columns {
            others(column).for_each(|other| sets.join((rows + column) as u32, other as u32));
        }
        let roots: Vec<u32> = (0..(rows + columns) as u32).map(|node| sets.root(node)).collect();
        if roots.iter().all(|&root| root == 0) && !is_small(program) {
            return Self::default();
        }
        let mut counts = vec![[0_u32; 3]; roots.len()];
        for (node, &root) in roots.iter().enumerate() {
            let counts = &mut counts[root as usize];
            counts[usize::from(node < rows)] += 1;
            counts[2] +=
                1 + node.checked_sub(rows).map_or(0, |column| others(column).count() as u32);
        }
        let (mut small, mut are_all, mut total) = (Vec::<Part>::new(), true, 0.0);
        let mut numbers = vec![u32::MAX; roots.len()];
        for (node, &root) in roots.iter().enumerate() {
            let own = work(program, counts[root as usize].map(|count| count as usize));
            are_all &= own <= SMALL_WORK;
            // A column on its own is at its best bound already.
            if own == 0.0 || own > SMALL_WORK {
                continue;
            }
            // A root is its part's first node.
            if root as usize == node {
                (numbers[node], total) = (small.len() as u32, total + own + WORK_PER_PART);
                small.push(Part::default());
            }
            let part = &mut small[numbers[root as usize] as usize];
            match node.checked_sub(rows) {
                Some(column) => part.columns.push(column),
                None => part.rows.push(node),
            }
        }
        let is_cheap = total <= SMALL_WORK + WORK_PER_SIZE * size(program) as f64;
        if is_cheap { Self { small, are_all } } else { Self::default() }
    }
}

impl Part {
    /// This part of `program`, as a program of its own.
    pub fn program(&self, program: &Program) -> Program {
        let cut = |matrix: &Matrix, inner: &[usize]| {
            let mut own = Matrix::new(inner.len());
            let renumbered = |(at, value)| (inner.partition_point(|&kept| kept < at), value);
            self.columns.iter().for_each(|&j| own.push_outer(matrix.outer(j).map(renumbered)));
            own
        };
        let bounds = |all: &Bounds, kept: &[usize]| kept.iter().map(|&at| all.get(at)).collect();
        let hessian = program.hessian.as_ref().map(|hessian| cut(hessian, &self.columns));
        Program {
            hessian: hessian.filter(|hessian| hessian.nonzeros() > 0).map(Arc::new),
            ..Program::new(
                cut(&program.by_column, &self.rows),
                picked(&program.cost, &self.columns),
                0.0,
                bounds(&program.columns, &self.columns),
                bounds(&program.rows, &self.rows),
            )
        }
    }

    pub fn point(&self, whole: &Point) -> Point {
        Point { x: picked(&whole.x, &self.columns), y: picked(&whole.y, &self.rows) }
    }

    /// Writes the part's `own` values into the `whole` program's. Either vector may be empty.
    pub fn place(&self, own: &Point, whole: &mut Point) {
        self.columns.iter().zip(&own.x).for_each(|(&column, &x)| whole.x[column] = x);
        self.rows.iter().zip(&own.y).for_each(|(&row, &y)| whole.y[row] = y);
    }
}

fn picked(all: &[f64], kept: &[usize]) -> Vec<f64> {
    kept.iter().map(|&at| all[at]).collect()
}
