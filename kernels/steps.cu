// The weights, and the steps that follow from them. src/device/host/steps.rs is the reference.

// Totals: the sum of |move| over the root of the base step, and the count of those that moved.
INLINE void move_sizes(const ModelAxis &axis) {
    const u32 at = own_index();
    double terms[2] = {};
    if (at < axis.count && !is_shadow_row(axis, at)) {
        terms[0] = fabs(axis.moved[at]) / sqrt(axis.base_steps[at]);
        terms[1] = axis.moved[at] != 0;
    }
    store_block_totals(terms, axis.terms);
}

INLINE void update_weights(const ModelAxis &axis, double memory, double resting, double gain) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const double latest = resting * sqrt(axis.base_steps[at]) + gain * fabs(axis.moved[at]);
    axis.weights[at] = memory * axis.weights[at] + (1 - memory) * latest;
}

// `sizes` has this axis's totals of `move_sizes`, so that the host need not wait for them.
INLINE void observe_move(const ModelAxis &axis, double memory, double resting, const double *sizes) {
    const double gain = sizes[1] / sizes[0];
    if (gain >= 0x1p-1022 && isfinite(gain)) update_weights(axis, memory, resting, gain);
}

INLINE void assume_active_move(const ModelAxis &axis, double resting) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const double unit = sqrt(axis.base_steps[at]), moves = (axis.flags[at] & ~PINNED) == ACTIVE;
    axis.moved[at] = unit * moves;
    axis.weights[at] = unit * (resting + moves);
}

// `folded[1]` is |A| times the other axis's weights. Like `steps`, it is in the order of the
// problem that is iterated on. Totals: the move's squares over the base steps, and over the new.
// Rows go first, because a shadow row sets the weight that the columns take it to have.
INLINE void propose_steps(const ModelAxis &axis, double margin, double largest_gain,
                          double *steps) {
    const u32 at = own_index(), place = at < axis.count ? place_of(axis, at) : LEFT_OUT;
    double terms[2] = {};
    if (place < LEFT_OUT && is_shadow_row(axis, at)) {
        const double base = axis.base_steps[at];
        steps[place] = base;
        axis.weights[at] = base * axis.folded[1][place];
    } else if (place < LEFT_OUT) {
        const double base = axis.base_steps[at], moved = axis.moved[at];
        const double wanted = axis.weights[at] / (margin * axis.folded[1][place]);
        const double step = fmin(wanted, largest_gain * base);
        steps[place] = step;
        terms[0] = moved * moved / base;
        terms[1] = moved * moved / step;
    }
    store_block_totals(terms, axis.terms);
}

// Gives the problem that is iterated on the snapshot as its centre, and balances its new steps.
INLINE void adopt_snapshot(const ModelAxis &axis, double balance, double *centre, double *steps) {
    const u32 at = own_index(), place = at < axis.count ? place_of(axis, at) : LEFT_OUT;
    if (place >= LEFT_OUT) return;
    centre[place] = axis.snapshot[at];
    steps[place] = axis.is_rows ? steps[place] / balance : steps[place] * balance;
}
