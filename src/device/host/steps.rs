//! The weights, and the steps that follow from them.

use std::borrow::Cow;

use super::State;
use crate::Result;
use crate::method::{Activity, Data, Distances, MoveSize, PerAxis, ReducedProblem, WeightRule};
use crate::model::{Axis, Matrix, Point};

impl State {
    fn prepare_weights(&mut self) {
        if self.units == Point::default() {
            let roots = |steps: &[f64]| self.pool.filled(steps.len(), |index| steps[index].sqrt());
            self.units =
                Point { x: roots(&self.data.column_steps), y: roots(&self.data.row_steps) };
            self.weights = self.units.clone();
        }
    }

    pub(super) fn move_sizes(&mut self) -> PerAxis<MoveSize> {
        self.prepare_weights();
        let size = |moved: &[f64], units: &[f64]| {
            let pieces = self.pool.map_ranges(moved.len(), |range| {
                let pairs = moved[range.clone()].iter().zip(&units[range]);
                pairs.fold((0.0, 0_usize), |(total, moving), (&moved, unit)| {
                    (total + moved.abs() / unit, moving + usize::from(moved != 0.0))
                })
            });
            let (total, moving) = pieces.into_iter().fold((0.0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
            MoveSize { total, moving: moving as f64 }
        };
        let own_rows = self.data.own_rows();
        PerAxis {
            columns: size(&self.moved.x, &self.units.x),
            rows: size(&self.moved.y[..own_rows], &self.units.y),
        }
    }

    pub(super) fn update_weights(&mut self, rules: PerAxis<WeightRule>) {
        self.prepare_weights();
        let update = |weights: &mut [f64], units: &[f64], moved: &[f64], rule| {
            let WeightRule { memory, resting, gain } = rule;
            self.pool.map_pieces(weights, |first, weights| {
                let inputs = units[first..].iter().zip(&moved[first..]);
                for (weight, (unit, moved)) in weights.iter_mut().zip(inputs) {
                    let latest = resting * unit + gain * moved.abs();
                    *weight = memory * *weight + (1.0 - memory) * latest;
                }
            });
        };
        update(&mut self.weights.x, &self.units.x, &self.moved.x, rules.columns);
        update(&mut self.weights.y, &self.units.y, &self.moved.y, rules.rows);
    }

    pub(super) fn assume_active_move(&mut self, resting: f64) {
        self.prepare_weights();
        let axis = |units: &[f64], activities: &[Activity], resting: f64| {
            let multiple = |activity: &Activity| resting + f64::from(*activity == Activity::Active);
            units.iter().zip(activities).map(|(unit, activity)| unit * multiple(activity)).collect()
        };
        let [moved, weights] = [0.0, resting].map(|resting| Point {
            x: axis(&self.units.x, &self.screened.columns, resting),
            y: axis(&self.units.y, &self.screened.rows, resting),
        });
        (self.moved, self.weights) = (moved.into(), weights);
    }

    pub(super) fn propose_steps(
        &mut self,
        reduced: Option<&ReducedProblem>,
        margin: f64,
        largest_gain: f64,
    ) -> Result<PerAxis<Distances>> {
        self.prepare_weights();
        let (operator, data) =
            reduced.map_or((&self.operator, &self.data), |r| (&r.operator, &r.data));
        let [weights, moved] = [&self.weights, &*self.moved].map(|whole| match reduced {
            Some(reduced) => Cow::Owned(reduced.active.part_of(whole, &self.pool)),
            None => Cow::Borrowed(whole),
        });
        let propose =
            |matrix: &Matrix, steps: &mut [f64], own: &[f64], other: &[f64], moved: &[f64]| {
                let runs = matrix.map_runs_of(&self.pool, steps, |first, steps| {
                    let (mut with_base_steps, mut with_new_steps) = (0.0, 0.0);
                    for (outer, step) in (first..).zip(steps) {
                        let [sum] = matrix.sums(outer, |index, value| [value.abs() * other[index]]);
                        let square = moved[outer] * moved[outer];
                        with_base_steps += square / *step;
                        let (balanced, most) = (own[outer] / (margin * sum), largest_gain * *step);
                        *step = if balanced < most { balanced } else { most };
                        with_new_steps += square / *step;
                    }
                    (with_base_steps, with_new_steps)
                });
                let (with_base_steps, with_new_steps) =
                    runs.into_iter().fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
                Distances { with_base_steps, with_new_steps }
            };
        let (mut data, Point { x: p, y: q }) = (Data::clone(data), &*weights);
        let (mut q, own_rows) = (Cow::Borrowed(&q[..]), data.own_rows());
        for row in own_rows..q.len() {
            q.to_mut()[row] = data.row_steps[row] * operator.by_row.dot(row, p);
        }
        let (p, q) =
            (&*self.ghosts.appended(Axis::Column, p)?, self.ghosts.appended(Axis::Row, &q)?);
        let columns = propose(&operator.by_column, &mut data.column_steps, p, &q, &moved.x);
        let rows = propose(&operator.by_row, &mut data.row_steps[..own_rows], &q, p, &moved.y);
        self.proposed = Some(data);
        Ok(PerAxis { columns, rows })
    }
}
