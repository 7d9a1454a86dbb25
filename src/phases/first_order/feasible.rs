//! A feasible x and a feasible y, which need not come from the same point.
//!
//! In an LP, each axis's violation and objective depend on that axis alone, after postsolve too. So
//! the gap of any pair is known without a test.

use std::sync::Arc;

use crate::model::{Axis, Point, Residuals};
use crate::termination::TerminationCheck;

/// What a test found of x, or of y.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    /// The violation, in tolerances.
    pub excess: f64,
    pub objective: f64,
}

/// What a test on the user's model found of a point.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tested {
    pub error: f64,
    /// Whether that error is of a kind that a device estimates.
    pub is_visible: bool,
    /// x, which may violate the rows, and y, which may violate the columns.
    parts: [Part; 2],
}

impl Tested {
    pub fn new(point: &Arc<Point>, check: &mut TerminationCheck) -> Self {
        let found = check.examine(point);
        let assessment = &found.assessment;
        let part = |error: f64, objective| Part { excess: error / check.tolerance, objective };
        let [rows, columns] = check.criterion.violations(assessment);
        let Residuals { primal, dual, .. } = assessment.residuals;
        let parts = [
            part(rows.max(primal), assessment.objective),
            part(columns.max(dual), assessment.dual_objective),
        ];
        Self { error: found.error, is_visible: found.error > assessment.complementarity, parts }
    }

    /// The part that may violate `axis`.
    pub fn on(&self, axis: Axis) -> Part {
        self.parts[slot(axis)]
    }

    /// The gap, in tolerances.
    pub fn gap(&self, check: &TerminationCheck) -> f64 {
        gap(self.parts[0].objective, self.parts[1].objective, check)
    }
}

/// The most useful x that met the rows and y that met the columns, each with its objective.
#[derive(Default)]
pub(super) struct FeasibleParts([Option<(Vec<f64>, f64)>; 2]);

impl FeasibleParts {
    /// Keeps the feasible parts of a tested point, and tests the pair if its gap has closed.
    pub fn offer(&mut self, point: &Point, tested: &Tested, check: &mut TerminationCheck) {
        if check.meets_tolerance() {
            return;
        }
        let mut is_new = false;
        for (axis, values) in [(Axis::Row, &point.x), (Axis::Column, &point.y)] {
            let own = tested.on(axis);
            // Of two parts that both close the gap, the later is nearer the optimum.
            if own.excess <= 1.0
                && self.gap_with(axis, own.objective, tested, check)
                    <= self.kept_gap(axis, tested, check).max(1.0)
            {
                (self.0[slot(axis)], is_new) = (Some((values.clone(), own.objective)), true);
            }
        }
        if let [Some((x, primal)), Some((y, dual))] = &self.0
            && is_new
            && gap(*primal, *dual, check) <= 1.0
        {
            check.evaluate(&Point { x: x.clone(), y: y.clone() });
        }
    }

    pub fn has(&self, axis: Axis) -> bool {
        self.0[slot(axis)].is_some()
    }

    /// The gap, in tolerances, between a part with this `objective` and its likeliest partner: the
    /// other axis's kept part, or that of the `latest` point.
    pub fn gap_with(
        &self,
        axis: Axis,
        objective: f64,
        latest: &Tested,
        check: &TerminationCheck,
    ) -> f64 {
        let other = 1 - slot(axis);
        let kept = self.0[other].iter().map(|(_, partner)| *partner);
        let gaps = kept.chain([latest.parts[other].objective]).map(|to| gap(objective, to, check));
        gaps.fold(f64::INFINITY, f64::min)
    }

    /// The same for the part that is kept, and infinite if there is none.
    pub fn kept_gap(&self, axis: Axis, latest: &Tested, check: &TerminationCheck) -> f64 {
        let kept = self.0[slot(axis)].as_ref();
        kept.map_or(f64::INFINITY, |(_, objective)| self.gap_with(axis, *objective, latest, check))
    }
}

fn slot(axis: Axis) -> usize {
    usize::from(axis == Axis::Column)
}

fn gap(one: f64, other: f64, check: &TerminationCheck) -> f64 {
    check.floors.relative_gap(one, other) / check.tolerance
}
