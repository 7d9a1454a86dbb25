//! A hash of every number in a model, by which a checkpoint knows its own.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Axis, Program};

/// Where in a model a number stands. The values are stored in files, by way of the hash.
#[derive(Clone, Copy)]
pub(crate) enum Field {
    Matrix = 1,
    Hessian = 2,
    Cost = 3,
    ColumnLower = 4,
    ColumnUpper = 5,
    RowLower = 6,
    RowUpper = 7,
    Offset = 8,
}

/// The sum of one hash for each number of the minimisation. Their order does not matter, so a
/// writer that sees the model a row at a time arrives at the same value.
#[derive(Default)]
pub(crate) struct Fingerprint(pub u64);

impl Fingerprint {
    #[inline]
    pub fn add(&mut self, field: Field, first: usize, second: usize, value: f64) {
        // Adding zero turns -0 into 0.
        let bits = u128::from((value + 0.0).to_bits());
        let item = first as u128 | (second as u128) << 32 | bits << 64;
        self.0 = self.0.wrapping_add(xxh3_64_with_seed(&item.to_le_bytes(), field as u64));
    }

    pub fn of(program: &Program) -> Self {
        let Program { by_column, hessian, cost, offset, columns, rows, share } = program;
        let mut sum = Self::default();
        let [first_column, first_row] = [Axis::Column, Axis::Row].map(|axis| share.first(axis));
        let own_rows: Vec<u32> = (first_row as u32..).take(rows.len()).collect();
        let row_numbers = share.with_ghosts(Axis::Row, &own_rows);
        for (row, column, value) in by_column.entries() {
            sum.add(Field::Matrix, row_numbers[row] as usize, first_column + column, value);
        }
        let lower = hessian.iter().flat_map(|q| q.entries()).filter(|entry| entry.0 >= entry.1);
        lower.for_each(|(row, column, value)| sum.add(Field::Hessian, row, column, value));
        for (field, first, values) in [
            (Field::Cost, first_column, &cost[..]),
            (Field::ColumnLower, first_column, &columns.lower),
            (Field::ColumnUpper, first_column, &columns.upper),
            (Field::RowLower, first_row, &rows.lower),
            (Field::RowUpper, first_row, &rows.upper),
        ] {
            (first..).zip(values).for_each(|(index, &value)| sum.add(field, index, 0, value));
        }
        sum.0 = share.ranks.combine(sum.0, u64::wrapping_add);
        sum.add(Field::Offset, 0, 0, *offset);
        sum
    }
}
