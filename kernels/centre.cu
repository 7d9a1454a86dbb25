// The f64 centre: moving it, taking the model's data relative to it, and reading points out.

INLINE u32 own_index() { return blockIdx.x * BLOCK + threadIdx.x; }

// The part of a multiplier whose sign the bounds allow: positive needs a lower bound.
INLINE double allowed(double multiplier, double lower, double upper) {
    const bool wrong_sign = (multiplier > 0 && isinf(lower)) || (multiplier < 0 && isinf(upper));
    return wrong_sign ? 0 : multiplier;
}

// The centre plus the candidate: within its bounds for a column, and of an allowed sign for a row.
template <typename T> INLINE double projected_candidate(const SideState<T> &side, u32 at) {
    const double value = side.centre[at] + side.candidate[at];
    const double lower = side.lower[at], upper = side.upper[at];
    return side.is_rows ? allowed(value, lower, upper) : at_most(upper, at_least(lower, value));
}

template <typename T> INLINE void move_centre(const SideState<T> &side) {
    const u32 at = own_index();
    if (at < side.count) side.centre[at] = projected_candidate(side, at);
}

// Begins the epoch of one row or column, whose product with the other side's centre is `sum`. It
// returns what an iteration will need of its constants.
template <typename T>
INLINE u32 recentre_at(const SideState<T> &side, u32 at, double sum, double sigma) {
    const double centre = side.centre[at], cost = side.is_rows ? 0 : side.cost[at];
    const double lower = side.lower[at], upper = side.upper[at];
    double step = side.is_rows ? side.steps[at] / sigma : side.steps[at] * sigma;
    if (side.curvature) {
        const double curvature = side.curvature[at];
        side.working_curvature[at] = T(curvature);
        sum += (side.is_rows ? curvature : -curvature) * centre;
        step /= 1 + step * curvature;
    }
    const double origin = side.is_rows ? sum : centre, shift = side.is_rows ? -centre : cost - sum;
    if (side.centre_objective)
        side.centre_objective[at] = 0.5 * centre * (side.is_rows ? origin : cost + shift);
    const Packed<T> own =
        packed<T>({T(lower - origin), T(upper - origin), T(shift), T(step)}, side.is_rows);
    store_packed(side, at, own);
    side.iterate[at] = side.mean[at] = side.candidate[at] = side.extra[at] = 0;
    return needs_of(own);
}

// Begins an epoch. `across` is the other side's centre.
template <typename T>
INLINE void recentre(const SideState<T> &side, const double *across, double sigma, Epoch *epoch) {
    if (own_index() == 0) *epoch = {0, sigma};
    // The slice is written below, so it cannot be read through the read-only cache.
    const Slice slice = slice_of(side.exact.slices[own_warp()]);
    double sum[1] = {};
    u32 needs = 0;
    if (fold<Products<1>>(side.exact, slice, &across, sum).is_this_thread)
        needs = recentre_at(side, own_position(slice), sum[0], sigma);
    needs = lane_total<Union>(needs, WARP);
    // In an iteration, another piece may be the last.
    if (lane() == 0) store_needs(side.exact.slices, slice, slice.is_piece ? SHIFT | FURTHER : needs);
}

// The projected candidate, in the model's own order.
template <typename T>
INLINE void export_candidate(const SideState<T> &side, const u32 *positions, double *out) {
    const u32 outer = own_index();
    if (outer < side.count) out[outer] = projected_candidate(side, __ldg(positions + outer));
}

// As `Real::narrow` on the host, this flushes what would be subnormal to zero.
INLINE void narrow_values(const double *values, u64 count, float *out) {
    constexpr double SMALLEST_NORMAL = 0x1p-126;
    const u64 index = u64(blockIdx.x) * BLOCK + threadIdx.x;
    if (index >= count) return;
    const double value = __ldg(values + index);
    out[index] = fabs(value) < SMALLEST_NORMAL ? 0 : float(value);
}

template <typename T> INLINE void gather(const T *vector, const u32 *positions, u32 count, T *out) {
    const u32 index = own_index();
    if (index < count) out[index] = __ldg(vector + __ldg(positions + index));
}
