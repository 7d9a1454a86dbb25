// Estimates that tell whether a point or a ray is worth testing on the user's model.
// src/device/host/errors.rs and `RaySums` in src/termination/ray.rs are the reference.

// What an allowed multiplier adds to the dual objective.
INLINE double support(double multiplier, double lower, double upper) {
    const double bound = multiplier > 0 ? lower : upper;
    return multiplier * (isfinite(bound) ? bound : 0);
}

// `folded` holds the product with the other axis's snapshot, and the sum of its terms' sizes.
// Total: the largest violation, each on its own scale.
INLINE void worst_error(const ModelAxis &axis, double floor) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count && !is_shadow_row(axis, at)) {
        const double product = axis.folded[0][at], lower = axis.lower[at], upper = axis.upper[at];
        double violation, size;
        if (axis.is_rows) {
            const double nearest = at_most(upper, at_least(lower, product));
            violation = product - nearest;
            size = fabs(nearest);
        } else {
            const double cost = axis.cost[at], own = curvature_at(axis, at) * axis.snapshot[at];
            const double reduced = cost + own - product;
            violation = reduced - allowed(reduced, lower, upper);
            size = fabs(cost) + fabs(own);
        }
        terms[0] = fabs(violation) / (floor + size + axis.folded[1][at]);
    }
    store_block_totals<0b1>(terms, axis.terms);
}

// Sets `scratch` to the rows' part of a guess, with zero for each shadow row, and for each entry
// whose sign its row does not allow.
INLINE void keep_allowed_signs(const ModelAxis &axis, const double *guess) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const double multiplier = allowed(guess[at], axis.lower[at], axis.upper[at]);
    axis.scratch[at] = is_shadow_row(axis, at) ? 0 : multiplier;
}

// Sets `scratch` to the rows' part of a guess, with zero for all but the shadow rows.
INLINE void keep_shadow_rows(const ModelAxis &axis, const double *guess) {
    const u32 at = own_index();
    if (at < axis.count) axis.scratch[at] = is_shadow_row(axis, at) ? guess[at] : 0;
}

// `shadow_product` is the columns' product with the guess's shadow rows, or null if there are none.
// Total: the largest entry of Q times the guess, which is zero for an improving ray.
INLINE void ray_curvature(const ModelAxis &axis, const double *guess,
                          const double *shadow_product) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count)
        terms[0] = fabs(axis.curvature[at] * guess[at] - (shadow_product ? shadow_product[at] : 0));
    store_block_totals<0b1>(terms, axis.terms);
}

// `folded` holds the product with the other axis's part of the guess, and its terms' sizes.
// Totals: the proof, its size and the largest violation, for an improving and then a Farkas ray.
INLINE void ray_sums(const ModelAxis &axis, const double *guess, double rounding_weight) {
    const u32 at = own_index();
    double terms[6] = {};
    if (at < axis.count && !is_shadow_row(axis, at)) {
        const double lower = axis.lower[at], upper = axis.upper[at];
        const double own = guess[at], product = axis.folded[0][at];
        const double direction = axis.is_rows ? product : own;
        terms[0] = -(axis.is_rows ? 0 : axis.cost[at]) * direction;
        terms[1] = fabs(terms[0]);
        terms[2] = isfinite(direction > 0 ? upper : lower) ? fabs(direction) : 0;
        const double multiplier = axis.is_rows ? own : allowed(-product, lower, upper);
        terms[3] = support(multiplier, lower, upper);
        terms[4] = fabs(terms[3]);
        if (!axis.is_rows) {
            const double size = copysign(axis.folded[1][at], multiplier);
            terms[4] += rounding_weight * fabs(support(size, lower, upper));
            terms[5] = fabs(product + multiplier);
        }
    }
    store_block_totals<0b100100>(terms, axis.terms);
}
