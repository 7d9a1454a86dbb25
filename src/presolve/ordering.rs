//! An order of rows and columns in which neighbours read neighbouring operands.
//!
//! That spares a CPU gathers and cache misses, and lets a GPU coalesce its reads. An order is
//! scored by the 16 by 16 tiles that the entries then touch: the fewer the better.

use super::postsolve::{Postsolve, Presolved};
use super::undo::Tape;
use super::workspace::principal_submatrix;
use crate::model::{Bounds, Footprint, Matrix, Program};
use crate::support::memory;
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// One cache line of f32 operands.
const TILE: usize = 16;
/// A smaller matrix stays in the nearest caches in any order.
const FEWEST_ENTRIES: usize = 20_000;
/// A new order must leave at most this share of the tiles, to repay copying the matrix.
const WORTHWHILE_SHARE: f64 = 0.8;

/// One band of 16 columns in this many is counted. A prime does not fall in step with a model.
const SAMPLING: usize = 7;
/// A search whose frontier holds more rows than this has found no locality that a cache could use.
const WIDEST_FRONTIER: usize = 1 << 15;
/// With this many entries to a tile, the given order is as good as any.
const WELL_ORDERED: usize = 6;
/// Often enough for a prompt stop, and too seldom for reading the clock to cost anything.
const INDICES_PER_POLL: usize = 1024;

/// The old index of each row, and of each column.
struct Order {
    rows: Vec<u32>,
    columns: Vec<u32>,
}

/// Reorders what presolve left of `original`, if that helps and the copy fits the memory.
pub(crate) fn reorder(
    original: &Program,
    presolved: Option<Presolved>,
    pool: &WorkerPool,
    stop: &Stop,
) -> Option<Presolved> {
    let program = presolved.as_ref().map_or(original, |presolved| &presolved.program);
    if !memory::fits(Footprint::REORDERING.of(program)) {
        return presolved;
    }
    let Some(order) = best_order(program, pool, stop) else { return presolved };
    let Some(program) = order.apply(program, pool, stop) else { return presolved };
    let postsolve = match presolved {
        Some(Presolved { postsolve: old, .. }) => {
            let (rows, columns) =
                (picked(&old.rows, &order.rows), picked(&old.columns, &order.columns));
            Postsolve { reduced: program.clone(), rows, columns, ..old }
        }
        None => Postsolve {
            reduced: program.clone(),
            rows: order.rows,
            columns: order.columns,
            steps: Vec::new(),
            tape: Tape::with_capacity(0, 0),
        },
    };
    Some(Presolved { program, postsolve })
}

fn best_order(program: &Program, pool: &WorkerPool, stop: &Stop) -> Option<Order> {
    let by_column = &*program.by_column;
    if by_column.nonzeros() < FEWEST_ENTRIES || stop.is_due() {
        return None;
    }
    let given = Order {
        rows: (0..by_column.inner_dim as u32).collect(),
        columns: (0..by_column.outer_dim() as u32).collect(),
    };
    let tiles = given.tiles(program);
    if tiles * SAMPLING * WELL_ORDERED <= by_column.nonzeros() {
        return None;
    }
    let mut in_rows = vec![0_u32; by_column.nonzeros()];
    let starts = by_column.transpose_into(&mut in_rows[..], pool, stop).ok()?;
    let scored = |order: Order| (!stop.is_due()).then(|| (order.tiles(program), order));
    let (searched, followed) = pool.join(
        || breadth_first(by_column, (&starts, &in_rows), stop).and_then(scored),
        || scored(rows_by_first_use(by_column)),
    );
    let (fewest, best) = [followed, searched].into_iter().flatten().min_by_key(|found| found.0)?;
    (fewest as f64 <= WORTHWHILE_SHARE * tiles as f64).then_some(best)
}

/// Indices in the order in which they are first seen.
struct Visits {
    order: Vec<u32>,
    seen: Vec<bool>,
}

impl Visits {
    fn new(count: usize) -> Self {
        Self { order: Vec::with_capacity(count), seen: vec![false; count] }
    }

    /// Whether `index` is new.
    fn visit(&mut self, index: u32) -> bool {
        let is_new = !std::mem::replace(&mut self.seen[index as usize], true);
        if is_new {
            self.order.push(index);
        }
        is_new
    }

    /// The order, with the indices never seen at its end.
    fn finish(mut self) -> Vec<u32> {
        (0..self.seen.len() as u32).for_each(|index| _ = self.visit(index));
        self.order
    }
}

/// Keeps the columns, which a modeller usually writes in a meaningful order, and lets rows follow.
fn rows_by_first_use(by_column: &Matrix) -> Order {
    let mut rows = Visits::new(by_column.inner_dim);
    by_column.indices.iter().for_each(|&row| _ = rows.visit(row));
    Order { rows: rows.finish(), columns: (0..by_column.outer_dim() as u32).collect() }
}

/// Finds structure that the given order has lost. `starts` and `in_rows` are the pattern by row.
fn breadth_first(
    by_column: &Matrix,
    (starts, in_rows): (&[usize], &[u32]),
    stop: &Stop,
) -> Option<Order> {
    let (mut rows, mut columns) =
        (Visits::new(by_column.inner_dim), Visits::new(by_column.outer_dim()));
    let mut next = 0;
    for seed in 0..by_column.inner_dim as u32 {
        rows.visit(seed);
        while let Some(&row) = rows.order.get(next) {
            if rows.order.len() - next > WIDEST_FRONTIER
                || (next % INDICES_PER_POLL == 0 && stop.is_due())
            {
                return None;
            }
            next += 1;
            let in_row = &in_rows[starts[row as usize]..starts[row as usize + 1]];
            for &column in in_row.iter().filter(|&&column| columns.visit(column)) {
                by_column.outer(column as usize).for_each(|(row, _)| _ = rows.visit(row as u32));
            }
        }
    }
    Some(Order { rows: rows.finish(), columns: columns.finish() })
}

impl Order {
    /// The tiles of A and of Q that a sample of the columns touches.
    fn tiles(&self, program: &Program) -> usize {
        let of_hessian = program.hessian.as_ref().map(|q| self.tiles_of(q, &self.columns));
        self.tiles_of(&program.by_column, &self.rows) + of_hessian.unwrap_or(0)
    }

    fn tiles_of(&self, by_column: &Matrix, rows: &[u32]) -> usize {
        let places = places_in(rows);
        let mut last_band = vec![u32::MAX; rows.len().div_ceil(TILE)];
        let mut tiles = 0;
        for (band, columns) in (0..).zip(self.columns.chunks(TILE).step_by(SAMPLING)) {
            for (row, _) in columns.iter().flat_map(|&column| by_column.outer(column as usize)) {
                let last = std::mem::replace(&mut last_band[places[row] as usize / TILE], band);
                tiles += usize::from(last != band);
            }
        }
        tiles
    }

    fn apply(&self, program: &Program, pool: &WorkerPool, stop: &Stop) -> Option<Program> {
        let places = places_in(&self.rows);
        let old = |place: usize| program.by_column.outer(self.columns[place] as usize);
        let lengths = (0..self.columns.len()).map(|place| old(place).len());
        let entries = |place| old(place).map(|(row, value)| (places[row], value));
        let matrix = Matrix::assembled(lengths, self.rows.len(), entries, pool, stop)?;
        let bounds = |Bounds { lower, upper }: &Bounds, order: &[u32]| {
            let (lower, upper) = pool.join(|| picked(lower, order), || picked(upper, order));
            Bounds { lower, upper }
        };
        let linear = Program::new(
            matrix,
            picked(&program.cost, &self.columns),
            program.offset,
            bounds(&program.columns, &self.columns),
            bounds(&program.rows, &self.rows),
        );
        let hessian = program.hessian.as_ref().and_then(|q| principal_submatrix(q, &self.columns));
        Some(Program { hessian, ..linear })
    }
}

/// The new index of each old one.
fn places_in(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, &old)| places[old as usize] = place);
    places
}

fn picked<T: Copy>(values: &[T], order: &[u32]) -> Vec<T> {
    order.iter().map(|&old| values[old as usize]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Point;
    use crate::termination::Units;
    use crate::termination::residuals::assess;

    fn banded(size: usize) -> Program {
        let entries = (0..size)
            .flat_map(|j| (0..5).map(move |k| ((j + k).min(size - 1), j, (j % 7 + k + 1) as f64)));
        let ramp = |by: f64| (0..size).map(|index| by * index as f64).collect::<Vec<_>>();
        let model = crate::LpBuilder::from_entries(size, size, entries).cost(ramp(0.5));
        model
            .row_bounds(ramp(1.0), ramp(2.0))
            .column_bounds(ramp(-1.0), ramp(3.0))
            .build()
            .unwrap()
            .stated
    }

    #[test]
    fn a_shuffled_band_is_found_again_and_points_map_both_ways() {
        let (size, stop, mut random) = (5000, Stop::default(), fastrand::Rng::with_seed(1));
        assert!(reorder(&banded(size), None, &WorkerPool::default(), &stop).is_none());
        let [rows, columns] = [(); 2].map(|()| {
            let mut order: Vec<u32> = (0..size as u32).collect();
            random.shuffle(&mut order);
            order
        });
        let chain =
            (1..size).flat_map(|j| [(j, j, (j % 5 + 2) as f64), (j - 1, j, 1.0), (j, j - 1, 1.0)]);
        let hessian = Some(Matrix::from_entries(size, size, chain.collect()).into());
        let quadratic = Program { hessian, ..banded(size) };
        let shuffled =
            Order { rows, columns }.apply(&quadratic, &WorkerPool::default(), &stop).unwrap();
        let Presolved { program, postsolve } =
            reorder(&shuffled, None, &WorkerPool::default(), &stop).unwrap();
        let given = Order { rows: (0..size as u32).collect(), columns: (0..size as u32).collect() };
        assert!(5 * given.tiles(&program) < given.tiles(&shuffled));

        let [x, y] = [(); 2].map(|()| (0..size).map(|_| f64::from(random.i8(-9..9))).collect());
        let mut point = Point { x, y };
        point.project(&shuffled.columns, &shuffled.rows);
        let reduced = postsolve.reduce(&shuffled, &point);
        assert_eq!(postsolve.restore(&shuffled, &reduced, &Default::default()), point);
        let (before, after) = (
            assess(&shuffled, &Units::of(&shuffled), &point),
            assess(&program, &Units::of(&program), &reduced),
        );
        assert_eq!(
            (before.objective, before.dual_objective),
            (after.objective, after.dual_objective)
        );
        assert_eq!(before.residuals.worst_row, after.residuals.worst_row);
    }
}
