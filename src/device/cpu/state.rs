//! All that the passes of an iteration read and write.

use super::axis::AxisState;
use super::lanes::Group;
use crate::device::real::Real;
use crate::method::{Candidate, Scheme};
use crate::model::Axis;

/// The state that the threads share.
pub(super) struct State<T> {
    pub columns: AxisState<T>,
    pub rows: AxisState<T>,
    /// c and x0 for each group of columns. Only a check reads them.
    pub objective_terms: Vec<[Group<T>; 2]>,
    pub scheme: Scheme,
    pub sigma: f64,
    pub is_quadratic: bool,
    /// Whether the model is too large for the caches, so that passes should fetch ahead.
    pub prefetches: bool,
}

impl Scheme {
    /// With rho = 2 the reflected point is the next iterate, and needs no vector of its own.
    pub(super) fn stores_reflection(&self) -> bool {
        *self != Self { rho: 2.0, candidate: Candidate::Average, anchored: false }
    }

    /// Whether the rows need more than their iterate and their candidate.
    pub(super) fn keeps_row_step_or_is_anchored(&self) -> bool {
        self.candidate == Candidate::Latest || self.anchored
    }
}

impl<T: Real> State<T> {
    pub fn axis(&self, axis: Axis) -> &AxisState<T> {
        if axis == Axis::Column { &self.columns } else { &self.rows }
    }

    /// What an iteration reads and writes, with each array counted once a pass.
    pub fn bytes_an_iteration(&self) -> usize {
        // Four fixed vectors and the gathered one are read; the iterate and the candidate are read
        // and written.
        let reflected = usize::from(self.scheme.stores_reflection()) * self.columns.constants.len();
        let vectors = 9 * (self.columns.constants.len() + self.rows.constants.len()) + reflected;
        // The products of segments are written and then read.
        let segments = self.columns.segments_across.iter().chain(&self.rows.segments_across);
        let of_segments = segments
            .map(|all| 2 * all.groups.len() * size_of::<Group<T>>() + all.layout.entries.bytes());
        let entries = self.columns.entries.bytes() + self.rows.entries.bytes();
        vectors * size_of::<Group<T>>() + entries + of_segments.sum::<usize>()
    }
}
