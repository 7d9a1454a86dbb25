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
        self.rho != 2.0 || self.keeps_row_step_or_is_anchored()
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

    pub fn axis_mut(&mut self, axis: Axis) -> &mut AxisState<T> {
        if axis == Axis::Column { &mut self.columns } else { &mut self.rows }
    }

    /// What an iteration reads and writes, with each array counted once a pass.
    pub fn bytes_an_iteration(&self) -> usize {
        // The gathered vector is read, and the iterate read and written. So is the candidate, if
        // the iteration has a weight.
        let each = if self.scheme.weight(3) == 0.0 { 4 } else { 5 };
        let of_axis = |axis: &AxisState<T>| {
            each * axis.placement.groups() + axis.constants.groups_read(&axis.blocks)
        };
        let reflected =
            usize::from(self.scheme.stores_reflection()) * self.columns.placement.groups();
        let vectors = of_axis(&self.columns) + of_axis(&self.rows) + reflected;
        // The products of segments are written and then read.
        let segments = self.columns.segments_across.iter().chain(&self.rows.segments_across);
        let of_segments = segments
            .map(|all| 2 * all.groups.len() * size_of::<Group<T>>() + all.layout.entries.bytes());
        let entries = self.columns.entries.bytes() + self.rows.entries.bytes();
        vectors * size_of::<Group<T>>() + entries + of_segments.sum::<usize>()
    }
}
