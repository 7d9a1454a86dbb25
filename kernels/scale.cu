// The updates of the scaling passes, each after a fold. src/scaling/host.rs is the reference.

struct ScalingAxis {
    double *factors;  // Their logarithms, until `exponentiate`.
    const double *log_totals;
    const double *lengths;
    double *terms;
    u32 count;
    u32 unused;
};

INLINE void clear_logarithms(const ScalingAxis &axis) {
    const u32 at = own_index();
    if (at < axis.count) axis.factors[at] = 0;
}

// `others` has the sum of the other axis's logarithms. Total: the squares of the changes.
INLINE void curtis_reid(const ScalingAxis &axis, const double *others, double limit) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const double mean = (axis.log_totals[at] + others[at]) / fmax(axis.lengths[at], 1.0);
        const double logarithm = at_most(limit, at_least(-limit, -mean));
        const double change = axis.factors[at] - logarithm;
        axis.factors[at] = logarithm;
        terms[0] = change * change;
    }
    store_block_totals(terms, axis.terms);
}

INLINE void exponentiate(const ScalingAxis &axis) {
    const u32 at = own_index();
    if (at < axis.count) axis.factors[at] = exp(axis.factors[at]);
}

// `sizes` has the largest or the sum of the entries' sizes, scaled by the other axis's factors.
// Total: the squares of the relative changes.
INLINE void divide_by_roots(const ScalingAxis &axis, const double *sizes) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const double old = axis.factors[at], size = old * sizes[at];
        const double factor = size > 0 && isfinite(size) ? old / sqrt(size) : old;
        const double change = factor / old - 1;
        axis.factors[at] = factor;
        terms[0] = change * change;
    }
    store_block_totals(terms, axis.terms);
}
