//! The iteration in plain f64 on whole points, sharing no arithmetic with any device.

use std::sync::Arc;

use crate::method::{Candidate, Data, IterationStats, Operator, Reading, Scheme};
use crate::model::{Axis, Point, allowed};

pub(crate) struct Reference {
    operator: Operator,
    data: Arc<Data>,
    scheme: Scheme,
    sigma: f64,
    epoch_length: u64,
    centre: Point,
    iterate: Point,
    candidate: Point,
    last_step: Point,
}

impl Reference {
    pub fn new(
        operator: &Operator,
        data: &Arc<Data>,
        scheme: Scheme,
        at: &Point,
        sigma: f64,
    ) -> Self {
        Self {
            operator: operator.clone(),
            data: Arc::clone(data),
            scheme,
            sigma,
            epoch_length: 0,
            centre: at.clone(),
            iterate: at.clone(),
            candidate: at.clone(),
            last_step: difference(at, at),
        }
    }

    pub fn data(&self) -> Arc<Data> {
        Arc::clone(&self.data)
    }

    pub fn iterate(&mut self) {
        let Data { cost, columns, rows, column_steps, row_steps, .. } = &*self.data;
        let Point { x, y } = &self.iterate;
        let mut barred = self.iterate.clone();
        for j in 0..x.len() {
            let ascent = self.operator.by_column.dot(j, y) - cost[j];
            let (t, q) = (self.sigma * column_steps[j], self.data.column_curvature(j));
            barred.x[j] = columns.clamp(j, (x[j] + t * ascent) / (1.0 + t * q));
        }
        let reflected: Vec<f64> = barred.x.iter().zip(x).map(|(bar, x)| 2.0 * bar - x).collect();
        for i in 0..y.len() {
            let (r, s) = (self.operator.by_row.dot(i, &reflected), row_steps[i] / self.sigma);
            let (lower, upper) = rows.get(i);
            barred.y[i] = if self.data.is_shadow(i) {
                (y[i] - s * r) / (1.0 + s)
            } else {
                (y[i] + s * (lower - r)).max((y[i] + s * (upper - r)).min(0.0))
            };
        }
        self.epoch_length += 1;
        let k = self.epoch_length as f64;
        self.last_step = difference(&barred, &self.iterate);
        self.iterate = towards(&self.iterate, &barred, self.scheme.rho);
        if self.scheme.anchored {
            self.iterate = towards(&self.iterate, &self.centre, 1.0 / (k + 1.0));
        }
        self.candidate = match self.scheme.candidate {
            Candidate::Average => towards(&self.candidate, &barred, 1.0 / k),
            Candidate::WeightedAverage => {
                towards(&self.candidate, &barred, self.scheme.weight(self.epoch_length))
            }
            Candidate::Latest => barred,
        };
        for i in (0..rows.len()).filter(|&i| self.data.is_shadow(i)) {
            self.candidate.y[i] = -self.operator.by_row.dot(i, &self.candidate.x);
        }
    }

    pub fn read(&self, what: Reading) -> Point {
        match what {
            Reading::Candidate => {
                let mut point = self.candidate.clone();
                point.project(&self.data.columns, &self.data.rows);
                point
            }
            Reading::CandidateMove => difference(&self.candidate, &self.centre),
            Reading::IterateMove => difference(&self.iterate, &self.centre),
        }
    }

    /// The sums, and the sums of their terms' sizes, against which rounding is judged.
    pub fn measure(&self) -> (IterationStats, IterationStats) {
        let Data { cost, columns, rows, column_steps, row_steps, .. } = &*self.data;
        let Point { x, y } = &self.candidate;
        let moved = self.read(Reading::CandidateMove);
        let step = match self.scheme.candidate {
            Candidate::Average | Candidate::WeightedAverage => self.read(Reading::IterateMove),
            Candidate::Latest => self.last_step.clone(),
        };
        let slack = |multiplier: f64, value: f64, (lower, upper): (f64, f64)| {
            let bound = if multiplier > 0.0 { lower } else { upper };
            if bound.is_finite() { multiplier * (value - bound) } else { 0.0 }
        };
        let ([y, minus_w], [_, minus_w_move]) =
            (self.data.split_shadows(y), self.data.split_shadows(&moved.y));
        let column_terms = (0..x.len()).map(|j| {
            let times = |vector: &[f64]| self.operator.by_column.dot(j, vector);
            let hessian_term = self.data.column_curvature(j) * x[j] - times(&minus_w);
            let reduced = cost[j] + hessian_term - times(&y);
            let (z, tau) = (allowed(reduced, columns.get(j)), column_steps[j]);
            let pulled = self.operator.by_column.dot(j, &step.y);
            IterationStats {
                objective: (cost[j] + 0.5 * hessian_term) * x[j],
                gap: slack(z, x[j], columns.get(j)) + (reduced - z) * x[j],
                dual_violation: (reduced - z).powi(2),
                x_move: moved.x[j].powi(2) / tau,
                x_step: step.x[j].powi(2) / tau,
                step_residual: tau * (pulled + step.x[j] / (self.sigma * tau)).powi(2),
                step_coupling: step.x[j] * pulled,
                coupled_move: -moved.x[j] * times(&minus_w_move),
                ..IterationStats::default()
            }
        });
        let row_terms = (0..self.data.own_count(Axis::Row)).map(|i| {
            let activity = self.operator.by_row.dot(i, x);
            let violation = activity - rows.clamp(i, activity);
            IterationStats {
                gap: slack(y[i], activity, rows.get(i)),
                primal_violation: violation.powi(2),
                scaled_primal_violation: row_steps[i] * violation.powi(2),
                y_move: moved.y[i].powi(2) / row_steps[i],
                y_step: step.y[i].powi(2) / row_steps[i],
                ..IterationStats::default()
            }
        });
        column_terms.chain(row_terms).fold(Default::default(), |(sums, sizes), terms| {
            (sums + terms, sizes + IterationStats::from_array(terms.to_array().map(f64::abs)))
        })
    }
}

/// `from + share (to - from)`.
fn towards(from: &Point, to: &Point, share: f64) -> Point {
    combine(from, to, |from, to| from + share * (to - from))
}

fn difference(left: &Point, right: &Point) -> Point {
    combine(left, right, |left, right| left - right)
}

fn combine(left: &Point, right: &Point, with: impl Fn(f64, f64) -> f64) -> Point {
    let zip =
        |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(&l, &r)| with(l, r)).collect();
    Point { x: zip(&left.x, &right.x), y: zip(&left.y, &right.y) }
}
