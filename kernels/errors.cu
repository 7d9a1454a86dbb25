// Estimates that tell whether a point or a ray is worth testing on the user's model.
// src/device/host/errors.rs and `RaySums` in src/termination/ray.rs are the reference.

// What an allowed multiplier adds to the dual objective.
INLINE double support(double multiplier, double lower, double upper) {
    const double bound = multiplier > 0 ? lower : upper;
    return multiplier * (isfinite(bound) ? bound : 0);
}

INLINE void worst_error(const ModelAxis &axis, double floor) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count && !is_shadow_row(axis, at)) {
        const double product = axis.product[at], lower = axis.lower[at], upper = axis.upper[at];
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
        terms[0] = fabs(violation) / (floor + size + axis.size[at]);
    }
    store_block_totals<0b1>(terms, axis.terms);
}

// A ray's terms are its proof, the proof's size, and its violation.
INLINE void improving_ray(const ModelAxis &axis) {
    const u32 at = own_index();
    double terms[3] = {};
    if (at < axis.count && !is_shadow_row(axis, at)) {
        const double direction = axis.is_rows ? axis.product[at] : axis.scratch[at];
        const double lower = axis.lower[at], upper = axis.upper[at];
        terms[0] = -(axis.is_rows ? 0 : axis.cost[at]) * direction;
        terms[1] = fabs(terms[0]);
        terms[2] = isfinite(direction > 0 ? upper : lower) ? fabs(direction) : 0;
    }
    store_block_totals<0b100>(terms, axis.terms);
}

INLINE void farkas_ray(const ModelAxis &axis, double rounding_weight) {
    const u32 at = own_index();
    double terms[3] = {};
    if (at < axis.count) {
        const double lower = axis.lower[at], upper = axis.upper[at];
        const double guess = axis.is_rows ? axis.scratch[at] : -axis.product[at];
        const double multiplier = is_shadow_row(axis, at) ? 0 : allowed(guess, lower, upper);
        terms[0] = support(multiplier, lower, upper);
        terms[1] = fabs(terms[0]);
        if (axis.is_rows) {
            axis.scratch[at] = multiplier;
        } else {
            const double size = copysign(axis.size[at], multiplier);
            terms[1] += rounding_weight * fabs(support(size, lower, upper));
            terms[2] = fabs(multiplier - guess);
        }
    }
    store_block_totals<0b100>(terms, axis.terms);
}

INLINE void ray_curvature(const ModelAxis &axis) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const double curvature = curvature_at(axis, at);
        if (!axis.is_rows) terms[0] = fabs(curvature * axis.scratch[at] - axis.product[at]);
        if (axis.is_rows && curvature == 0) axis.scratch[at] = 0;
    }
    store_block_totals<0b1>(terms, axis.terms);
}
