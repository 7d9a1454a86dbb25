// The formulas of the scaling passes. src/scaling/host.rs is the reference. They come before any
// `start_saved`, and so borrow vectors: `weights` holds the factors, or at first their logarithms.

// Keeps the sum of ln |a| in `best`, and the count of entries in `base_steps`.
INLINE void start_logarithms(const ModelAxis &axis) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    axis.best[at] = axis.size[at];
    axis.base_steps[at] = axis.product[at];
    axis.weights[at] = 0;
}

INLINE void curtis_reid(const ModelAxis &axis, double limit) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const double log_total = axis.best[at], length = axis.base_steps[at];
        const double mean = (log_total + axis.size[at]) / fmax(length, 1.0);
        const double logarithm = at_most(limit, at_least(-limit, -mean));
        const double change = axis.weights[at] - logarithm;
        axis.weights[at] = logarithm;
        terms[0] = change * change;
    }
    store_block_totals(terms, axis.terms);
}

INLINE void exponentiate(const ModelAxis &axis) {
    const u32 at = own_index();
    if (at < axis.count) axis.weights[at] = exp(axis.weights[at]);
}

INLINE void divide_by_roots(const ModelAxis &axis) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const double old = axis.weights[at], size = old * axis.size[at];
        const double factor = size > 0 && isfinite(size) ? old / sqrt(size) : old;
        const double change = factor / old - 1;
        axis.scratch[at] = old;
        axis.weights[at] = factor;
        terms[0] = change * change;
    }
    store_block_totals(terms, axis.terms);
}
