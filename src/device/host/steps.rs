//! The weights, and the steps that follow from them.

use std::borrow::Cow;

use super::{State, active_part};
use crate::Result;
use crate::method::{
    Activity, Data, Distances, MoveSize, PerSide, ReducedProblem, Side, WeightRule,
};
use crate::model::{Matrix, Point};

impl State {
    fn prepare_weights(&mut self) {
        if self.units == Point::default() {
            let roots = |steps: &[f64]| steps.iter().map(|step| step.sqrt()).collect();
            self.units =
                Point { x: roots(&self.data.column_steps), y: roots(&self.data.row_steps) };
            self.weights = self.units.clone();
        }
    }

    pub(super) fn move_sizes(&mut self) -> PerSide<MoveSize> {
        self.prepare_weights();
        let size = |moved: &[f64], units: &[f64]| MoveSize {
            total: moved.iter().zip(units).map(|(moved, unit)| moved.abs() / unit).sum(),
            moving: moved.iter().filter(|moved| **moved != 0.0).count() as f64,
        };
        let own_rows = self.data.own_rows();
        PerSide {
            columns: size(&self.moved.x, &self.units.x),
            rows: size(&self.moved.y[..own_rows], &self.units.y),
        }
    }

    pub(super) fn update_weights(&mut self, rules: PerSide<WeightRule>) {
        self.prepare_weights();
        let update = |weights: &mut [f64], units: &[f64], moved: &[f64], rule| {
            let WeightRule { memory, resting, gain } = rule;
            for ((weight, unit), moved) in weights.iter_mut().zip(units).zip(moved) {
                *weight = memory * *weight + (1.0 - memory) * (resting * unit + gain * moved.abs());
            }
        };
        update(&mut self.weights.x, &self.units.x, &self.moved.x, rules.columns);
        update(&mut self.weights.y, &self.units.y, &self.moved.y, rules.rows);
    }

    pub(super) fn assume_active_move(&mut self, resting: f64) {
        self.prepare_weights();
        let side = |units: &[f64], activities: &[Activity], resting: f64| {
            let multiple = |activity: &Activity| resting + f64::from(*activity == Activity::Active);
            units.iter().zip(activities).map(|(unit, activity)| unit * multiple(activity)).collect()
        };
        let [moved, weights] = [0.0, resting].map(|resting| Point {
            x: side(&self.units.x, &self.screened.columns, resting),
            y: side(&self.units.y, &self.screened.rows, resting),
        });
        (self.moved, self.weights) = (moved, weights);
    }

    pub(super) fn propose_steps(
        &mut self,
        reduced: Option<&ReducedProblem>,
        margin: f64,
        largest_gain: f64,
    ) -> Result<PerSide<Distances>> {
        self.prepare_weights();
        let (operator, data) =
            reduced.map_or((&self.operator, &self.data), |r| (&r.operator, &r.data));
        let [weights, moved] = [&self.weights, &self.moved].map(|whole| match reduced {
            Some(reduced) => Cow::Owned(active_part(whole, &reduced.selection)),
            None => Cow::Borrowed(whole),
        });
        let propose =
            |matrix: &Matrix, steps: &mut [f64], own: &[f64], other: &[f64], moved: &[f64]| {
                let distance =
                    |steps: &[f64]| moved.iter().zip(steps).map(|(d, step)| d * d / step).sum();
                let with_base_steps = distance(steps);
                matrix.update_outer(&self.pool, steps, |outer, base| {
                    let sum: f64 =
                        matrix.outer(outer).map(|(index, value)| value.abs() * other[index]).sum();
                    // An empty sum is -0, and its step must still be the largest.
                    (own[outer] / (margin * sum.abs())).min(largest_gain * base)
                });
                Distances { with_base_steps, with_new_steps: distance(steps) }
            };
        let (mut data, Point { x: p, y: q }) = (Data::clone(data), &*weights);
        let (mut q, own_rows) = (Cow::Borrowed(&q[..]), data.own_rows());
        for row in own_rows..q.len() {
            q.to_mut()[row] = data.row_steps[row] * operator.by_row.dot(row, p);
        }
        let (p, q) =
            (&*self.ghosts.appended(Side::Columns, p)?, self.ghosts.appended(Side::Rows, &q)?);
        let columns = propose(&operator.by_column, &mut data.column_steps, p, &q, &moved.x);
        let rows = propose(&operator.by_row, &mut data.row_steps[..own_rows], &q, p, &moved.y);
        self.proposed = Some(data);
        Ok(PerSide { columns, rows })
    }
}
