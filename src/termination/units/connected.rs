//! The blocks of a matrix: rows and columns that share no entry with the others.

use crate::model::Matrix;

/// The block of each row and of each column, and the count of blocks.
pub(super) fn connected_blocks(matrix: &Matrix) -> (Vec<u32>, Vec<u32>, usize) {
    // A union-find forest, in which a parent always has the lower number.
    let mut parents: Vec<u32> = (0..matrix.inner_dim as u32).collect();
    let mut has_empty_column = false;
    for column in 0..matrix.outer_dim() {
        has_empty_column |= matrix.span(column).is_empty();
        let mut joined = u32::MAX;
        for &row in &matrix.indices[matrix.span(column)] {
            let mut root = parents[row as usize];
            while root != joined && parents[root as usize] != root {
                root = parents[root as usize];
            }
            if root != joined && joined != u32::MAX {
                parents[root.max(joined) as usize] = root.min(joined);
            }
            joined = root.min(joined);
            // Shorten the path that was just walked.
            let mut at = row;
            while parents[at as usize] != joined {
                at = std::mem::replace(&mut parents[at as usize], joined);
            }
        }
    }
    let mut count = 0;
    let new_block = |count: &mut u32| std::mem::replace(count, *count + 1);
    let mut rows = parents;
    for row in 0..rows.len() {
        rows[row] = if rows[row] as usize == row {
            new_block(&mut count)
        } else {
            rows[rows[row] as usize]
        };
    }
    if count == 1 && !has_empty_column {
        // Fresh zeros take neither time nor memory.
        return (rows, vec![0; matrix.outer_dim()], 1);
    }
    let first_row = |column| matrix.indices[matrix.span(column)].first();
    let block =
        |column| first_row(column).map_or_else(|| new_block(&mut count), |&row| rows[row as usize]);
    let columns = (0..matrix.outer_dim()).map(block).collect();
    (rows, columns, count as usize)
}
