//! Seeded models whose shapes reach the corners of a device's layout.

use std::sync::Arc;

use fastrand::Rng;

use crate::method::{Data, Operator};
use crate::model::{Bounds, Matrix, Point};

/// A model and a point to start from.
pub(crate) struct Case {
    pub name: String,
    pub operator: Operator,
    pub data: Arc<Data>,
    pub start: Arc<Point>,
    /// Whether it takes long enough to be run with one scheme and few iterations.
    pub heavy: bool,
}

/// Lengths on both sides of each slice, warp, block and row-class boundary.
const ROW_LENGTHS: [usize; 27] = [
    0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 129, 255, 256, 257, 1023,
    1024, 1025, 4100,
];

/// The model that probes a device: a few milliseconds' work, with short and long rows.
pub(crate) fn small() -> Case {
    let lengths: Vec<usize> = (0..37).map(|row| [0, 1, 2, 3, 5, 8, 20, 70][row % 8]).collect();
    Case::new("37 by 83, with empty rows", random_rows(&lengths, 83, None), false)
}

/// Every case but the two with a row or column of 200,000 entries.
pub(crate) fn everyday() -> Vec<Case> {
    let short: Vec<usize> = (0..531).map(|row| row % 5).collect();
    let by_length = random_rows(&ROW_LENGTHS, 4111, None);
    vec![
        small(),
        Case::new("no rows or columns", Matrix::new(0), false),
        Case::new("no rows", Matrix::new(9), false),
        Case::new("no columns", random_rows(&[0; 9], 0, None), false),
        Case::new("one entry", random_rows(&[1], 1, None), false),
        Case::new("entries of one value", random_rows(&[3, 70, 2, 9], 75, Some(1)), false),
        Case::new("entries of three values", random_rows(&short, 97, Some(3)), false),
        Case::new("entries of 17 values", random_rows(&[40, 66, 5, 1, 90], 101, Some(17)), false),
        Case::new("columns of every length", by_length.transposed(), true),
        Case::new("rows of every length", by_length, true),
    ]
}

/// One row, then one column, of 200,000 entries. They are also too wide for 16-bit indices.
pub(crate) fn long_vectors() -> Vec<Case> {
    let rows = random_rows(&[200_000, 3, 0, 70, 9000], 200_003, Some(3));
    vec![
        Case::new("a column of 200,000 entries", rows.transposed(), true),
        Case::new("a row of 200,000 entries", random_rows(&[2, 200_000, 90], 200_003, None), true),
    ]
}

/// Quadratic objectives: a diagonal one first, and then ones with shadow rows.
pub(crate) fn quadratic() -> Vec<Case> {
    let no_rows = Case::new("no rows", Matrix::new(9), false);
    let wide = Case::new("long columns", random_rows(&[3, 300, 40], 300, None), true);
    vec![
        small().with_hessian(&[]),
        small().with_hessian(&[2, 3, 2, 9, 4]),
        no_rows.with_hessian(&[9, 2, 3]),
        wide.with_hessian(&[280, 20]),
    ]
}

impl Case {
    /// Adds the Hessian F'F + D. The rows of F have these lengths, and a third of D is zero.
    pub fn with_hessian(self, factor_lengths: &[usize]) -> Self {
        let (count, mut random) = (self.start.x.len(), Rng::with_seed(7));
        let factor = random_rows(factor_lengths, count, None);
        let mut entries: Vec<_> =
            (0..count).filter(|j| j % 3 > 0).map(|j| (j, j, 3.0 * random.f64())).collect();
        for row in (0..factor.outer_dim()).map(|row| factor.outer(row)) {
            entries.extend(
                row.clone().flat_map(|(i, a)| row.clone().map(move |(j, b)| (i, j, a * b))),
            );
        }
        let hessian = Matrix::from_entries(count, count, entries);
        let (mut data, shadow_step) = (Data::clone(&self.data), 0.6);
        for (column, step) in data.column_steps.iter_mut().enumerate() {
            let size: f64 = hessian.outer(column).map(|(_, value)| value.abs()).sum();
            *step = 1.0 / (1.0 / *step + shadow_step * size);
        }
        Self {
            name: format!("{}, and a Hessian of {} entries", self.name, hessian.nonzeros()),
            operator: self
                .operator
                .with_shadow_rows(Some(&hessian), &Default::default())
                .expect("one process")
                .0,
            data: Arc::new(data.with_hessian(Some(&hessian), shadow_step, &Default::default())),
            start: crate::method::Shadows::of(Some(&hessian)).appended(&self.start).into(),
            heavy: self.heavy,
        }
    }

    /// Gives `by_row` random costs, every pattern of bounds, and valid but uneven steps.
    pub fn new(name: &str, by_row: Matrix, heavy: bool) -> Self {
        let mut random = Rng::with_seed(by_row.nonzeros() as u64);
        let operator = Operator::new(Arc::new(by_row.transposed()));
        let (columns, rows) = (by_row.inner_dim, by_row.outer_dim());
        let mut steps = |matrix: &Matrix| -> Vec<f64> {
            let size = |outer| matrix.outer(outer).map(|(_, value)| value.abs()).sum::<f64>();
            (0..matrix.outer_dim())
                .map(|outer| (0.5 + 0.5 * random.f64()) / size(outer).max(0.5))
                .collect()
        };
        let (column_steps, row_steps) = (steps(&operator.by_column), steps(&operator.by_row));
        let data = Data {
            cost: signed(&mut random, columns).into(),
            columns: bounds(&mut random, columns).into(),
            rows: bounds(&mut random, rows).into(),
            column_steps,
            row_steps,
            ..Data::default()
        };
        let mut start = Point { x: signed(&mut random, columns), y: signed(&mut random, rows) };
        start.project(&data.columns, &data.rows);
        Self { name: name.to_owned(), operator, data: Arc::new(data), start: start.into(), heavy }
    }
}

/// Rows of the given lengths, whose entries take `distinct` values or any.
pub(crate) fn random_rows(lengths: &[usize], width: usize, distinct: Option<usize>) -> Matrix {
    let mut random = Rng::with_seed(width as u64);
    let mut matrix = Matrix::new(width);
    for &length in lengths {
        let mut columns = random.choose_multiple(0..width, length);
        columns.sort_unstable();
        let mut value = || match distinct {
            Some(count) => 1.0 - 0.7 * random.usize(..count) as f64,
            None => (0.1 + random.f64()) * if random.bool() { 1.0 } else { -1.0 },
        };
        matrix.push_outer(columns.into_iter().map(|column| (column, value())));
    }
    matrix
}

fn signed(random: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| 2.0 * random.f64() - 1.0).collect()
}

fn bounds(random: &mut Rng, count: usize) -> Bounds {
    let interval = |index: usize| {
        let (low, width) = (random.f64() - 0.7, random.f64());
        match index % 7 {
            0 => (low, low + width),
            1 => (low, low),
            2 => (low, f64::INFINITY),
            3 => (f64::NEG_INFINITY, low),
            4 => (f64::NEG_INFINITY, f64::INFINITY),
            5 => (0.0, f64::INFINITY),
            _ => (0.0, 1.0),
        }
    };
    (0..count).map(interval).collect()
}
