//! The sums of a check. Each block is summed on its own, so threads do not affect rounding.
//!
//! A quadratic objective has risen from the centre by cx'(g + (q cx - A'cy) / 2) over the columns,
//! plus (y0 + cy / 2)'A cx over the rows. That takes no further product.

use std::ops::Range;

use super::arithmetic::Arithmetic;
use super::lanes::{Group, LANES};
use super::placement::BLOCK_GROUPS;
use super::product::{multiply_into, total};
use super::simd::Simd;
use super::state::State;
use crate::device::real::Real;
use crate::method::{Candidate, IterationStats};

/// # Safety
/// The processor must have the instruction set of `V`, and no thread may be writing.
#[inline(always)]
pub(super) unsafe fn columns<T: Real, V: Simd<T>>(
    state: &State<T>,
    blocks: Range<usize>,
    out: &mut [IterationStats],
) {
    let (axis, sigma) = (&state.columns, T::narrow(state.sigma));
    let latest = state.scheme.candidate == Candidate::Latest;
    let (x_steps, y_steps) = if latest {
        (&axis.extra, &state.rows.extra)
    } else {
        (&axis.iterate, &state.rows.iterate)
    };
    // SAFETY: no thread is writing.
    let [cx, cy, sx, sy] = [&axis.candidate, &state.rows.candidate, x_steps, y_steps]
        .map(|vector| unsafe { vector.values() });
    let (cx, sx) = (cx.as_chunks::<LANES>().0, sx.as_chunks::<LANES>().0);
    let mut products = [[Group::ZERO; BLOCK_GROUPS]; 2];
    for (block, out) in axis.blocks[blocks].iter().zip(out) {
        for (vector, products) in [cy, sy].into_iter().zip(&mut products) {
            // SAFETY: the caller vouches for the instruction set.
            unsafe { multiply_into::<T, V>(&axis.entries, block, vector, products) };
        }
        let (mut sums, mut quadratic) = ([Group::<T>::ZERO; 7], [Group::<T>::ZERO; 2]);
        for (group, (product, step_product)) in
            block.groups.clone().zip(products[0].iter().zip(&products[1]))
        {
            let (constants, [cost, centre]) =
                (axis.constants.group(group), &state.objective_terms[group]);
            let (cx, sx) = (&cx[group], &sx[group]);
            let mut product = *product;
            if let Some(curvature) = axis.curvature.get(group) {
                for (lane, &moved) in cx.iter().enumerate() {
                    let coupling = moved * product.0[lane];
                    product.0[lane] = product.0[lane] - curvature.0[lane] * moved;
                    let mean_slope = constants.shift.0[lane] - T::narrow(0.5) * product.0[lane];
                    add_terms(&mut quadratic, lane, [mean_slope * moved, -coupling]);
                }
            }
            for lane in 0..LANES {
                let (tau, moved) = (constants.step.0[lane], cx[lane]);
                let reduced = constants.shift.0[lane] - product.0[lane];
                let (lower, upper) = (constants.lower.0[lane], constants.upper.0[lane]);
                let bound = if reduced > T::ZERO { lower } else { upper };
                let bounded = is_finite(bound);
                let violation = if bounded { T::ZERO } else { reduced };
                let step = sx[lane] - if latest { moved } else { T::ZERO };
                let step_over_tau = step / tau;
                let residual = step_product.0[lane] + step_over_tau / sigma;
                let origin = -centre.0[lane];
                let terms = [
                    cost.0[lane] * moved,
                    reduced * (moved - if bounded { bound } else { origin }),
                    violation * violation,
                    moved / tau * moved,
                    step_over_tau * step,
                    tau * residual * residual,
                    step * step_product.0[lane],
                ];
                add_terms(&mut sums, lane, terms);
            }
        }
        *out = IterationStats {
            objective: total(sums[0]).into(),
            gap: total(sums[1]).into(),
            dual_violation: total(sums[2]).into(),
            x_move: total(sums[3]).into(),
            x_step: total(sums[4]).into(),
            step_residual: total(sums[5]).into(),
            step_coupling: total(sums[6]).into(),
            ..IterationStats::default()
        };
        if state.is_quadratic {
            [out.objective, out.coupled_move] = quadratic.map(|sums| total(sums).into());
        }
    }
}

/// # Safety
/// As for [`columns`], except that this sets the candidates of the shadow rows in `blocks`.
#[inline(always)]
pub(super) unsafe fn rows<T: Real, V: Simd<T>>(
    state: &State<T>,
    blocks: Range<usize>,
    out: &mut [IterationStats],
) {
    let axis = &state.rows;
    let steps =
        if state.scheme.candidate == Candidate::Latest { &axis.extra } else { &axis.iterate };
    // SAFETY: no thread is writing these.
    let [cx, sy] = [&state.columns.candidate, steps].map(|vector| unsafe { vector.values() });
    let sy = sy.as_chunks::<LANES>().0;
    let mut products = [Group::ZERO; BLOCK_GROUPS];
    for (block, out) in axis.blocks[blocks].iter().zip(out) {
        // SAFETY: the caller vouches for the instruction set.
        unsafe { multiply_into::<T, V>(&axis.entries, block, cx, &mut products) };
        let (mut sums, mut quadratic) = ([Group::<T>::ZERO; 5], [Group::<T>::ZERO; 2]);
        for (group, product) in block.groups.clone().zip(&mut products) {
            // SAFETY: no other thread writes this group.
            let mut cy = unsafe { axis.candidate.group(group) }.0;
            let (constants, mut sy) = (axis.constants.group(group), sy[group]);
            if let Some(curvature) = axis.curvature.get(group) {
                // SAFETY: no columns are being measured, so nothing else reads this group.
                let candidate = unsafe { &mut axis.candidate.part(group..group + 1)[0] };
                for lane in (0..LANES).filter(|&lane| curvature.0[lane] > T::ZERO) {
                    candidate.0[lane] = constants.lower.0[lane] - product.0[lane];
                    // With these, a shadow row adds nothing to the sums.
                    (product.0[lane], cy[lane], sy[lane]) =
                        (constants.lower.0[lane], T::ZERO, T::ZERO);
                }
            }
            if state.is_quadratic {
                for (lane, &moved) in cy.iter().enumerate() {
                    let mean_dual = T::narrow(0.5) * moved - constants.shift.0[lane];
                    add_terms(
                        &mut quadratic,
                        lane,
                        [mean_dual * product.0[lane], moved * product.0[lane]],
                    );
                }
            }
            for lane in 0..LANES {
                let (lower, upper) = (constants.lower.0[lane], constants.upper.0[lane]);
                let (omega, activity) = (constants.step.0[lane], product.0[lane]);
                let violation = activity - activity.at_least(lower).at_most(upper);
                let y = cy[lane] - constants.shift.0[lane];
                let bound = if y > T::ZERO { lower } else { upper };
                let terms = [
                    y * if is_finite(bound) { activity - bound } else { T::ZERO },
                    violation * violation,
                    omega * violation * violation,
                    cy[lane] / omega * cy[lane],
                    sy[lane] / omega * sy[lane],
                ];
                add_terms(&mut sums, lane, terms);
            }
        }
        *out = IterationStats {
            gap: total(sums[0]).into(),
            primal_violation: total(sums[1]).into(),
            scaled_primal_violation: total(sums[2]).into(),
            y_move: total(sums[3]).into(),
            y_step: total(sums[4]).into(),
            objective: total(quadratic[0]).into(),
            coupled_move: total(quadratic[1]).into(),
            ..IterationStats::default()
        };
    }
}

#[inline(always)]
fn add_terms<T: Real, const N: usize>(sums: &mut [Group<T>; N], lane: usize, terms: [T; N]) {
    for field in 0..N {
        sums[field].0[lane] = sums[field].0[lane] + terms[field];
    }
}

#[inline(always)]
fn is_finite<T: Real>(bound: T) -> bool {
    (bound > -T::INFINITY) & (bound < T::INFINITY)
}
