// The weights, and the steps that follow from them. src/device/host/steps.rs is the reference.

// Totals: the sum of |move| over the root of the base step, and the count of those that moved.
INLINE void move_sizes(const ModelSide &side) {
    const u32 at = own_index();
    double terms[2] = {};
    if (at < side.count && !is_shadow_row(side, at)) {
        terms[0] = fabs(side.moved[at]) / sqrt(side.base_steps[at]);
        terms[1] = side.moved[at] != 0;
    }
    store_block_totals(terms, side.terms);
}

INLINE void update_weights(const ModelSide &side, double memory, double resting, double gain) {
    const u32 at = own_index();
    if (at >= side.count) return;
    const double latest = resting * sqrt(side.base_steps[at]) + gain * fabs(side.moved[at]);
    side.weights[at] = memory * side.weights[at] + (1 - memory) * latest;
}

// `sizes` has this side's totals of `move_sizes`, so that the host need not wait for them.
INLINE void observe_move(const ModelSide &side, double memory, double resting, const double *sizes) {
    const double gain = sizes[1] / sizes[0];
    if (gain >= 0x1p-1022 && isfinite(gain)) update_weights(side, memory, resting, gain);
}

INLINE void assume_active_move(const ModelSide &side, double resting) {
    const u32 at = own_index();
    if (at >= side.count) return;
    const double unit = sqrt(side.base_steps[at]), moves = (side.flags[at] & ~PINNED) == ACTIVE;
    side.moved[at] = unit * moves;
    side.weights[at] = unit * (resting + moves);
}

// `folded[1]` is |A| times the other side's weights. Like `steps`, it is in the order of the
// problem that is iterated on. Totals: the move's squares over the base steps, and over the new.
// Rows go first, because a shadow row sets the weight that the columns take it to have.
INLINE void propose_steps(const ModelSide &side, double margin, double largest_gain,
                          double *steps) {
    const u32 at = own_index(), place = at < side.count ? place_of(side, at) : LEFT_OUT;
    double terms[2] = {};
    if (place < LEFT_OUT && is_shadow_row(side, at)) {
        const double base = side.base_steps[at];
        steps[place] = base;
        side.weights[at] = base * side.folded[1][place];
    } else if (place < LEFT_OUT) {
        const double base = side.base_steps[at], moved = side.moved[at];
        const double wanted = side.weights[at] / (margin * side.folded[1][place]);
        const double step = fmin(wanted, largest_gain * base);
        steps[place] = step;
        terms[0] = moved * moved / base;
        terms[1] = moved * moved / step;
    }
    store_block_totals(terms, side.terms);
}

// Gives the problem that is iterated on the anchor as its centre, and balances its new steps.
INLINE void adopt_anchor(const ModelSide &side, double balance, double *centre, double *steps) {
    const u32 at = own_index(), place = at < side.count ? place_of(side, at) : LEFT_OUT;
    if (place >= LEFT_OUT) return;
    centre[place] = side.anchor[at];
    steps[place] = side.is_rows ? steps[place] / balance : steps[place] * balance;
}
