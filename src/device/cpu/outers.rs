//! The outer vectors that a layout stores: a matrix's own, or those that cutting it leaves.

use std::ops::Range;

use crate::model::Matrix;

#[derive(Clone, Copy)]
pub(super) enum Outers<'a> {
    Whole(&'a Matrix),
    /// These spans of a matrix's entries.
    Segments(&'a Matrix, &'a [Range<usize>]),
    /// Those of `matrix`, but each that has entries in `sums` is replaced by them.
    Summed {
        matrix: &'a Matrix,
        sums: &'a Matrix,
    },
}

impl<'a> Outers<'a> {
    /// The matrix that they come from.
    pub fn matrix(self) -> &'a Matrix {
        let (Self::Whole(matrix) | Self::Segments(matrix, _) | Self::Summed { matrix, .. }) = self;
        matrix
    }

    pub fn count(self) -> usize {
        if let Self::Segments(_, spans) = self { spans.len() } else { self.matrix().outer_dim() }
    }

    #[inline(always)]
    pub fn length(self, outer: u32) -> usize {
        self.source(outer as usize).1.len()
    }

    #[inline(always)]
    pub fn indices(self, outer: u32) -> &'a [u32] {
        let (matrix, span) = self.source(outer as usize);
        &matrix.indices[span]
    }

    #[inline(always)]
    pub fn values(self, outer: u32) -> &'a [f64] {
        let (matrix, span) = self.source(outer as usize);
        &matrix.values[span]
    }

    #[inline(always)]
    fn source(self, outer: usize) -> (&'a Matrix, Range<usize>) {
        match self {
            Self::Segments(matrix, spans) => (matrix, spans[outer].clone()),
            Self::Summed { sums, .. } if !sums.span(outer).is_empty() => (sums, sums.span(outer)),
            Self::Whole(matrix) | Self::Summed { matrix, .. } => (matrix, matrix.span(outer)),
        }
    }
}
