//! The formulas of the weights, and of the steps that follow from them.

use super::sweep::{AxisVectors, Sweep};
use crate::method::{Activity, PerAxis, Terms, WeightRule};

pub(super) fn move_size(Sweep { axis, data, own, pool, .. }: Sweep) -> Terms {
    let (moved, steps) = (&own.moved, data.steps(axis));
    let pieces = pool.map_ranges(data.own_count(axis), |range| {
        // Separate sums let the compiler use SIMD for the roots and the quotients.
        let (mut totals, mut moving) = ([0.0; 8], 0);
        for (moved, steps) in moved[range.clone()].chunks(8).zip(steps[range].chunks(8)) {
            for ((total, moved), step) in totals.iter_mut().zip(moved).zip(steps) {
                *total += moved.abs() / step.sqrt();
                moving += usize::from(*moved != 0.0);
            }
        }
        Terms::of(totals.iter().sum(), moving as f64)
    });
    pieces.into_iter().sum()
}

pub(super) fn update_weights(on: Sweep, rules: PerAxis<WeightRule>) -> Terms {
    let WeightRule { memory, resting, gain } = rules[on.axis];
    let (AxisVectors { weights, moved, .. }, steps) = (on.own, on.data.steps(on.axis));
    on.pool.map_pieces(weights, |first, weights| {
        let inputs = steps[first..].iter().zip(&moved[first..]);
        for (weight, (step, moved)) in weights.iter_mut().zip(inputs) {
            let latest = resting * step.sqrt() + gain * moved.abs();
            *weight = memory * *weight + (1.0 - memory) * latest;
        }
    });
    Terms::default()
}

pub(super) fn assume_move(Sweep { axis, data, own, .. }: Sweep, resting: f64) -> Terms {
    [own.moved, own.weights] = [0.0, resting].map(|resting| {
        let multiple = |activity: &Activity| resting + f64::from(*activity == Activity::Active);
        data.steps(axis)
            .iter()
            .zip(&own.screened)
            .map(|(step, found)| step.sqrt() * multiple(found))
            .collect()
    });
    Terms::default()
}

pub(super) fn propose(on: Sweep, margin: f64, largest_gain: f64) -> Terms {
    let Sweep { axis, matrix, data, own: AxisVectors { steps, weights, moved, .. }, pool, .. } = on;
    let (other, active) = (on.operands[0], on.reduced.map(|problem| &problem.active[axis][..]));
    let base = data.steps(axis);
    *steps = pool.filled(base.len(), |outer| base[outer]);
    let (steps, shadow_steps) = steps.split_at_mut(data.own_count(axis));
    for (row, step) in (steps.len()..).zip(shadow_steps) {
        weights[row] = *step * matrix.dot(row, other);
    }
    let (weights, moved) = (&weights[..], &moved[..]);
    let runs = matrix.map_runs_of(pool, steps, |first, steps| {
        let (mut with_base_steps, mut with_new_steps) = (0.0, 0.0);
        for (outer, step) in (first..).zip(steps) {
            let whole = active.map_or(outer, |indices| indices[outer] as usize);
            let [size] = matrix.sums(outer, |index, value| [value.abs() * other[index]]);
            let square = moved[whole] * moved[whole];
            with_base_steps += square / *step;
            let (balanced, most) = (weights[whole] / (margin * size), largest_gain * *step);
            *step = if balanced < most { balanced } else { most };
            with_new_steps += square / *step;
        }
        Terms::of(with_base_steps, with_new_steps)
    });
    runs.into_iter().sum()
}
