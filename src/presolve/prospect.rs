//! A quick estimate of what presolve would find, from the matrix as it is stored.
//!
//! Copying a large matrix both ways takes most of presolve's time and memory, and is wasted on a
//! model that its author has left tight. So the rows and columns that some reduction might remove at
//! once are counted first, generously, and the dearer tests are made on a sample.

use super::activity::Activity;
use super::reductions::{Direction, LONGEST_ROW, free_directions_in, scramble};
use crate::model::{Matrix, Program};
use crate::support::pool::WorkerPool;
use crate::support::stop::Stop;

/// A sample has about this many entries. A model with fewer is presolved without an estimate.
const SAMPLED_ENTRIES: usize = 1 << 16;
/// A larger model has a larger sample, as finding the sample then costs more than testing it.
const SPARSEST_SAMPLE: usize = 64;
/// The share of the model that is worth going on for. It is far below the gain that presolve must
/// reach, since one reduction may lead to others.
const PROMISING_SHARE: f64 = 1e-3;
const UNSAMPLED: u32 = u32::MAX;

/// Whether presolve may gain enough. False if `stop` falls due.
pub(super) fn is_promising(program: &Program, pool: &WorkerPool, stop: &Stop) -> bool {
    let nonzeros = program.by_column.nonzeros();
    if nonzeros < SAMPLED_ENTRIES {
        return true;
    }
    let size = nonzeros + program.row_count() + program.column_count();
    let sample = Sample {
        program,
        pool,
        stop,
        period: (nonzeros / SAMPLED_ENTRIES).min(SPARSEST_SAMPLE).next_power_of_two(),
        enough: (PROMISING_SHARE * size as f64) as usize,
    };
    // The cheapest count comes first, and most models need no other.
    let mut found = 0;
    [Sample::single_columns, Sample::rows, Sample::parallel_columns].iter().any(|count| {
        found += if stop.is_due() { 0 } else { count(&sample) };
        found >= sample.enough
    })
}

/// Each count is of entries, plus one for each row or column.
struct Sample<'a> {
    program: &'a Program,
    pool: &'a WorkerPool,
    stop: &'a Stop,
    /// One row or column in this many is sampled. It is a power of two.
    period: usize,
    enough: usize,
}

/// A sampled row.
#[derive(Clone, Copy, Default)]
struct Row {
    index: usize,
    length: usize,
    /// The number of rows that it stands for.
    weight: usize,
    activity: Activity,
    direction: Direction,
}

impl Sample<'_> {
    /// Parallel rows or columns have the same first index, so they are sampled together.
    fn is_sampled(&self, first_index: u32) -> bool {
        scramble(first_index.into()) as usize & (self.period - 1) == 0
    }

    /// The results of `work` for runs of columns, which are empty once `stop` is due.
    fn over_columns<T: Send>(&self, work: impl Fn(std::ops::Range<usize>) -> T + Sync) -> Vec<T> {
        let unstopped = |run| work(if self.stop.is_due() { 0..0 } else { run });
        self.program.by_column.map_runs(self.pool, unstopped)
    }

    /// The columns that are fixed, short, or free to move one way.
    fn single_columns(&self) -> usize {
        let Program { by_column, cost, columns, rows, .. } = self.program;
        let may_go = |&column: &usize| {
            let sides = by_column.outer(column).map(|(row, value)| (rows.get(row), value));
            sides.len() <= 1
                || columns.lower[column] == columns.upper[column]
                || free_directions_in(cost[column], sides) != (false, false)
        };
        let size = |column| 1 + by_column.span(column).len();
        self.over_columns(|run| run.filter(may_go).map(size).sum::<usize>()).into_iter().sum()
    }

    fn parallel_columns(&self) -> usize {
        let matrix = &self.program.by_column;
        let keyed = self.over_columns(|run| {
            let first = |column| matrix.indices[matrix.span(column)].first();
            let sampled = run.filter(|&column| first(column).is_some_and(|&i| self.is_sampled(i)));
            let keyed = |j| (Direction::of(matrix.outer(j)).key(), 1 + matrix.span(j).len());
            sampled.map(keyed).collect::<Vec<_>>()
        });
        self.period * repeated(keyed.concat())
    }

    /// The rows that are short, redundant, forcing or parallel, and the implied free columns.
    fn rows(&self) -> usize {
        let Program { by_column, columns, rows: sides, .. } = self.program;
        let (mut rows, places, short) = self.sample_rows();
        if short >= self.enough {
            return short;
        }
        let entries = self.over_columns(|run| sampled_entries(by_column, run, &places));
        for &(place, column, value) in entries.iter().flatten() {
            let row = &mut rows[place as usize];
            row.activity.add(value, columns.get(column as usize));
            row.direction.add(column as usize, value);
        }
        let mut found = short;
        for row in &rows {
            let (own, activity) = (sides.get(row.index), row.activity);
            let may_go =
                activity.satisfies(own) == (true, true) || activity.shortfall(own).is_some();
            found += if may_go { row.weight * (1 + row.length) } else { 0 };
        }
        for &(place, column, value) in entries.iter().flatten() {
            let (row, column) = (&rows[place as usize], column as usize);
            let ((lower, upper), down) = (sides.get(row.index), by_column.span(column).len());
            let is_free = lower == upper
                && row.length <= LONGEST_ROW
                && (down - 1) * (row.length - 1) < down + row.length
                && row.activity.implies((lower, upper), value, columns.get(column)) == (true, true);
            found += if is_free { row.weight * (1 + down) } else { 0 };
        }
        let keyed = rows.iter().map(|row| (row.direction.key(), row.weight * (1 + row.length)));
        found + repeated(keyed.collect())
    }

    /// The sample, each row's place in it, and the size of the rows that are short enough to go.
    fn sample_rows(&self) -> (Vec<Row>, Vec<u32>, usize) {
        let Program { by_column, rows: sides, .. } = self.program;
        let mut lengths_and_firsts = vec![[0_u32; 2]; sides.len()];
        for column in (0..by_column.outer_dim()).rev() {
            if column % SAMPLED_ENTRIES == 0 && self.stop.is_due() {
                break;
            }
            for &row in &by_column.indices[by_column.span(column)] {
                let slot = &mut lengths_and_firsts[row as usize];
                *slot = [slot[0] + 1, column as u32];
            }
        }
        let (mut rows, mut short) = (Vec::new(), 0);
        let place = |(index, [length, first]): (usize, [u32; 2])| {
            let (length, (lower, upper)) = (length as usize, sides.get(index));
            // One long row may be worth the trouble by itself, so none is left to chance.
            let weight = if length >= self.enough { 1 } else { self.period };
            if length <= 1 + usize::from(lower == upper) {
                short += 1 + length;
            } else if weight == 1 || self.is_sampled(first) {
                rows.push(Row { index, length, weight, ..Row::default() });
                return rows.len() as u32 - 1;
            }
            UNSAMPLED
        };
        let places = lengths_and_firsts.into_iter().enumerate().map(place).collect();
        (rows, places, short)
    }
}

/// The (row's place, column, value) of these columns' entries in the sampled rows.
fn sampled_entries(
    matrix: &Matrix,
    columns: std::ops::Range<usize>,
    places: &[u32],
) -> Vec<(u32, u32, f64)> {
    let mut entries = Vec::new();
    for column in columns {
        for at in matrix.span(column) {
            let place = places[matrix.indices[at] as usize];
            if place != UNSAMPLED {
                entries.push((place, column as u32, matrix.values[at]));
            }
        }
    }
    entries
}

/// The total size of the (key, size) pairs whose key has come before.
fn repeated(mut keyed: Vec<(u64, usize)>) -> usize {
    keyed.sort_unstable_by_key(|item| item.0);
    keyed.array_windows().filter(|[a, b]| a.0 == b.0).map(|[_, later]| later.1).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LpBuilder;
    use crate::presolve::presolve;

    const ROWS: usize = 20_000;

    /// Seven random entries to a column, of which presolve can remove nothing before `edit`.
    fn model(edit: impl Fn(usize, &mut Vec<(usize, usize, f64)>, &mut [(f64, f64)])) -> Program {
        let mut random = fastrand::Rng::with_seed(1);
        let places = (0..2 * ROWS).flat_map(|j| (0..7).map(move |k| ((j + k * k * 97) % ROWS, j)));
        let mut entries: Vec<_> = places.map(|(i, j)| (i, j, 1.0 + random.f64())).collect();
        // The rows' bounds, and then the columns'.
        let mut bounds = [vec![(5.0, 5.0); ROWS], vec![(0.0, 1.0); 2 * ROWS]].concat();
        (0..ROWS).step_by(20).for_each(|index| edit(index, &mut entries, &mut bounds));
        let [rows, columns]: [(Vec<_>, Vec<_>); 2] =
            [&bounds[..ROWS], &bounds[ROWS..]].map(|side| side.iter().copied().unzip());
        let builder = LpBuilder::from_entries(ROWS, 2 * ROWS, entries);
        builder
            .row_bounds(rows.0, rows.1)
            .column_bounds(columns.0, columns.1)
            .build()
            .unwrap()
            .stated
    }

    #[test]
    fn a_tight_model_is_passed_over_and_each_kind_of_slack_is_noticed() {
        let (pool, stop) = (WorkerPool::new(2), Stop::default());
        let promises = |program: &Program| is_promising(program, &pool, &stop);
        let tight = model(|_, _, _| ());
        assert!(!promises(&tight));
        for bounds in [(-1.0, 99.0), (0.0, 0.0)] {
            let loose = model(|row, _, all| all[row] = bounds);
            assert!(promises(&loose) && presolve(&loose, &pool, &stop).is_some());
        }
        assert!(promises(&model(|column, _, all| all[ROWS + column] = (1.0, 1.0))));
        assert!(promises(&model(|column, entries, _| {
            (0..7).for_each(|k| {
                let (row, _, value) = entries[7 * column + k];
                entries[7 * (column + 1) + k] = (row, column + 1, 3.0 * value);
            });
        })));
        let mut by_row = tight.by_column.transposed();
        for row in (0..ROWS).step_by(20) {
            let (span, next) = (by_row.span(row), by_row.starts[row + 1]);
            by_row.indices.copy_within(span.clone(), next);
            by_row.values.copy_within(span, next);
        }
        assert!(promises(&Program { by_column: by_row.transposed().into(), ..tight }));
    }
}
