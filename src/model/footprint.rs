//! The memory that each stage takes at its peak, beyond what is held when it begins.
//!
//! The solve's figures lie above the most that a counting allocator saw on the three generated
//! families and ten public models, with 1.4 to 18 nonzeros for each row and column. If a stage comes
//! to take more, the sweep in `tests/library/memory.rs` aborts.

use std::path::Path;

use super::Program;

/// Bytes in proportion to a model's size.
#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    per_nonzero: usize,
    per_row_or_column: usize,
}

impl Footprint {
    /// A model with short names.
    pub const MODEL: Self = Self::new(12, 60);
    /// Sorting entries into a matrix, and checking the bounds.
    pub const BUILDING: Self = Self::new(24, 24);
    /// Sorting one triangle's entries, and mirroring them.
    pub const HESSIAN: Self = Self::new(96, 32);
    /// A scaled copy of the Hessian, its ordering, and the vectors of a search for negative curvature.
    pub const CONVEXITY: Self = Self::new(48, 200);
    /// The matrix stored the other way.
    pub const TRANSPOSE: Self = Self::new(12, 8);
    /// A copy of the matrix and of the names' tables, as in writing a file.
    pub const COPYING: Self = Self::new(24, 100);
    /// The points and residuals of a check, a checkpoint or an answer.
    pub const CHECKING: Self = Self::new(0, 110);
    /// The workspace, the record of the reductions, and the program that is left.
    pub const PRESOLVE: Self = Self::new(64, 240);
    /// A permuted copy of a program, and the orders that were tried.
    pub const REORDERING: Self = Self::new(16, 80);
    /// The CPU device's layout and vectors, in mixed precision. A GPU's pass through the host too.
    pub const DEVICE: Self = Self::new(24, 48);
    pub const DEVICE_IN_F64: Self = Self::new(32, 80);
    /// The host's steps, scale factors and saved points.
    pub const ITERATING: Self = Self::new(0, 56);
    /// The simplex method's scaled matrix both ways, its vectors, and sparse factors, old and new.
    pub const SIMPLEX: Self = Self::new(110, 420);
    /// The basis as equations both ways, the plan of their lines, and the ratio test.
    pub const RANGING: Self = Self::new(48, 320);

    const fn new(per_nonzero: usize, per_row_or_column: usize) -> Self {
        Self { per_nonzero, per_row_or_column }
    }

    pub fn bytes(self, nonzeros: usize, rows_and_columns: usize) -> usize {
        let matrix = nonzeros.saturating_mul(self.per_nonzero);
        matrix.saturating_add(rows_and_columns.saturating_mul(self.per_row_or_column))
    }

    pub fn of(self, program: &Program) -> usize {
        let quadratic = program.hessian.as_ref().map_or(0, |hessian| hessian.nonzeros());
        let shadow_rows = quadratic.min(program.column_count());
        self.bytes(
            program.by_column.nonzeros() + quadratic,
            program.row_count() + program.column_count() + shadow_rows,
        )
    }

    /// The first-order phase, from its start.
    pub const FIRST_ORDER: Self = Self::TRANSPOSE.plus(Self::DEVICE).plus(Self::ITERATING);
    /// The spare capacity of a model's vectors, and the units that the stopping test keeps.
    const KEPT_BESIDE: Self = Self::new(0, 40);
    /// A whole solve without its optional stages, the model included. This is what users are told.
    pub const SOLVE: Self =
        Self::MODEL.plus(Self::KEPT_BESIDE).plus(Self::FIRST_ORDER).plus(Self::CHECKING);

    pub const fn plus(self, other: Self) -> Self {
        Self::new(
            self.per_nonzero + other.per_nonzero,
            self.per_row_or_column + other.per_row_or_column,
        )
    }
}

/// A solve takes about this many bytes for each byte of a model's text.
const SOLVE_BYTES_PER_TEXT_BYTE: usize = 5;
/// A model's text is about this many times the size of its compressed file.
const COMPRESSION_RATIO: usize = 6;

/// A guess at [`Footprint::SOLVE`] for a model that has not been read. `None` for a pipe.
pub(crate) fn solve_bytes_from_file(path: &Path) -> Option<usize> {
    let size = std::fs::metadata(path).ok().filter(|file| file.is_file())?.len();
    let extension = path.extension().unwrap_or_default();
    let is_packed =
        ["gz", "bz2", "xz", "zst", "zstd"].iter().any(|e| extension.eq_ignore_ascii_case(e));
    let ratio = SOLVE_BYTES_PER_TEXT_BYTE * if is_packed { COMPRESSION_RATIO } else { 1 };
    Some(usize::try_from(size).ok()?.saturating_mul(ratio))
}
