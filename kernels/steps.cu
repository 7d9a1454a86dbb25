// The weights, and the steps that follow from them. src/device/host/steps.rs is the reference.

INLINE void move_size(const ModelAxis &axis) {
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

// `size` has this axis's totals of `move_size`, so that the host need not wait for them.
INLINE void observe_move(const ModelAxis &axis, double memory, double resting, const double *size) {
    const double gain = size[1] / size[0];
    if (gain >= 0x1p-1022 && isfinite(gain)) update_weights(axis, memory, resting, gain);
}

INLINE void assume_active_move(const ModelAxis &axis, double resting) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const double unit = sqrt(axis.base_steps[at]), moves = (axis.flags[at] & ~PINNED) == ACTIVE;
    axis.moved[at] = unit * moves;
    axis.weights[at] = unit * (resting + moves);
}

// The fold was of the problem that is iterated on, so `size` is in that problem's order.
INLINE void propose_steps(const ModelAxis &axis, double margin, double largest_gain) {
    const u32 at = own_index(), place = at < axis.count ? place_of(axis, at) : LEFT_OUT;
    double terms[2] = {};
    if (place < LEFT_OUT && is_shadow_row(axis, at)) {
        const double base = axis.base_steps[at];
        axis.steps[place] = base;
        axis.weights[at] = base * axis.size[place];
    } else if (place < LEFT_OUT) {
        const double base = axis.base_steps[at], moved = axis.moved[at];
        const double wanted = axis.weights[at] / (margin * axis.size[place]);
        const double step = fmin(wanted, largest_gain * base);
        axis.steps[place] = step;
        terms[0] = moved * moved / base;
        terms[1] = moved * moved / step;
    }
    store_block_totals(terms, axis.terms);
}

// Gives the problem that is iterated on the snapshot as its centre, and balances its new steps.
INLINE void adopt_snapshot(const ModelAxis &axis, double balance) {
    const u32 at = own_index(), place = at < axis.count ? place_of(axis, at) : LEFT_OUT;
    if (place >= LEFT_OUT) return;
    const double step = axis.steps[place];
    axis.centre[place] = axis.snapshot[at];
    axis.steps[place] = axis.is_rows ? step / balance : step * balance;
}
