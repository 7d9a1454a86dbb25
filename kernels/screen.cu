// Which rows and columns look inactive. src/device/host/screening.rs is the reference.

struct Prediction {
    Activity activity;
    double squared_step;  // Of its next step, in the norm of the merit.
};

INLINE Prediction predict_column(const ModelAxis &axis, u32 at, double sigma, double margin) {
    const double x = axis.snapshot[at], curvature = curvature_at(axis, at);
    const double undamped = sigma * axis.base_steps[at];
    const double step = undamped / (1 + undamped * curvature);
    const double lower = axis.lower[at], upper = axis.upper[at];
    const double unclamped = x + step * (axis.product[at] - (axis.cost[at] + curvature * x));
    const double reach = step * (margin * axis.size[at]);
    const bool stays = (unclamped + reach < lower) | (unclamped - reach > upper) | (lower == upper);
    const Activity bound = x - lower <= upper - x ? AT_LOWER : AT_UPPER;
    const double next = at_most(upper, at_least(lower, unclamped)) - x;
    return {stays ? bound : ACTIVE, next * next / step};
}

INLINE Prediction predict_row(const ModelAxis &axis, u32 at, double sigma, double margin) {
    const double y = axis.snapshot[at], step = axis.base_steps[at] / sigma;
    const double activity = axis.product[at];
    const double reach = step * (margin * axis.size[at]);
    const double at_lower = y + step * (axis.lower[at] - activity);
    const double at_upper = y + step * (axis.upper[at] - activity);
    const bool stays = (at_lower + reach < 0) & (at_upper - reach > 0);
    const double next = fmax(at_lower, fmin(at_upper, 0.0)) - y;
    return {stays ? SLACK : ACTIVE, next * next / step};
}

INLINE void screen(const ModelAxis &axis, double sigma, double margin) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const Prediction found = axis.is_rows ? predict_row(axis, at, sigma, margin)
                                              : predict_column(axis, at, sigma, margin);
        terms[0] = place_of(axis, at) >= LEFT_OUT ? found.squared_step : 0;
        const bool pinned = (axis.flags[at] == PINNED) | (terms[0] > 0);
        axis.flags[at] = pinned ? PINNED : found.activity;
    }
    store_block_totals(terms, axis.terms);
}

INLINE void count_active(const ModelAxis &axis) {
    const u32 at = own_index();
    double terms[1] = {};
    if (at < axis.count) {
        const bool active = (axis.flags[at] & ~PINNED) == ACTIVE;
        axis.scratch[at] = active;
        terms[0] = active ? 1 + (axis.is_rows ? 0 : axis.size[at]) : 0;
    }
    store_block_totals(terms, axis.terms);
}

// The activities in the model's own order, a byte each. A thread fills a word.
INLINE void export_activities(const u32 *flags, const u32 *positions, u32 count, u32 *out) {
    const u32 first = 4 * own_index();
    if (first >= count) return;
    u32 word = 0;
#pragma unroll 1
    for (u32 index = min(first + 4, count); index > first; --index)
        word = word << 8 | (flags[positions[index - 1]] & ~PINNED);
    out[own_index()] = word;
}
