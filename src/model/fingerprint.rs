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
        let of_columns = &share.origins(Axis::Column, columns.len());
        let of_rows = &share.origins(Axis::Row, rows.len());
        for (row, column, value) in by_column.entries() {
            sum.add(Field::Matrix, of_rows[row] as usize, of_columns[column] as usize, value);
        }
        for (row, column, value) in hessian.iter().flat_map(|hessian| hessian.entries()) {
            if of_columns[row] >= of_columns[column] {
                sum.add(
                    Field::Hessian,
                    of_columns[row] as usize,
                    of_columns[column] as usize,
                    value,
                );
            }
        }
        for (field, origins, values) in [
            (Field::Cost, of_columns, &cost[..]),
            (Field::ColumnLower, of_columns, &columns.lower),
            (Field::ColumnUpper, of_columns, &columns.upper),
            (Field::RowLower, of_rows, &rows.lower),
            (Field::RowUpper, of_rows, &rows.upper),
        ] {
            origins
                .iter()
                .zip(values)
                .for_each(|(&at, &value)| sum.add(field, at as usize, 0, value));
        }
        sum.0 = share.ranks.combine(sum.0, u64::wrapping_add);
        sum.add(Field::Offset, 0, 0, *offset);
        sum
    }
}
