// The f64 centre: moving it, and taking the model's data relative to it.

INLINE u32 own_index() { return blockIdx.x * BLOCK + threadIdx.x; }

// The part of a multiplier whose sign the bounds allow: positive needs a lower bound.
INLINE double allowed(double multiplier, double lower, double upper) {
    const bool wrong_sign = (multiplier > 0 && isinf(lower)) || (multiplier < 0 && isinf(upper));
    return wrong_sign ? 0 : multiplier;
}

// The centre plus the candidate: within its bounds for a column, and of an allowed sign for a row.
template <typename T> INLINE double projected_candidate(const AxisState<T> &axis, u32 at) {
    const double value = axis.centre[at] + axis.candidate[at];
    const double lower = axis.lower[at], upper = axis.upper[at];
    return axis.is_rows ? allowed(value, lower, upper) : at_most(upper, at_least(lower, value));
}

template <typename T> INLINE void move_centre(const AxisState<T> &axis) {
    const u32 at = own_index();
    if (at < axis.count) axis.centre[at] = projected_candidate(axis, at);
}

// Begins the epoch of one row or column, whose product with the other axis's centre is `sum`. It
// returns what an iteration will need of its constants.
template <typename T>
INLINE u32 recentre_at(const AxisState<T> &axis, u32 at, double sum, double sigma) {
    const double centre = axis.centre[at], cost = axis.is_rows ? 0 : axis.cost[at];
    const double lower = axis.lower[at], upper = axis.upper[at];
    double step = axis.is_rows ? axis.steps[at] / sigma : axis.steps[at] * sigma;
    if (axis.curvature) {
        const double curvature = axis.curvature[at];
        axis.working_curvature[at] = T(curvature);
        sum += (axis.is_rows ? curvature : -curvature) * centre;
        step /= 1 + step * curvature;
    }
    const double origin = axis.is_rows ? sum : centre, shift = axis.is_rows ? -centre : cost - sum;
    if (axis.centre_objective)
        axis.centre_objective[at] = 0.5 * centre * (axis.is_rows ? origin : cost + shift);
    const Packed<T> own =
        packed<T>({T(lower - origin), T(upper - origin), T(shift), T(step)}, axis.is_rows);
    store_packed(axis, at, own);
    axis.iterate[at] = axis.mean[at] = axis.candidate[at] = axis.extra[at] = 0;
    return needs_of(own);
}

// Begins an epoch. `across` is the other axis's centre.
template <typename T>
INLINE void recentre(const AxisState<T> &axis, const double *across, double sigma, Epoch *epoch) {
    if (own_index() == 0) *epoch = {0, sigma};
    // The slice is written below, so it cannot be read through the read-only cache.
    const Slice slice = slice_of(axis.exact.slices[own_warp()]);
    double sum[1] = {};
    u32 needs = 0;
    if (fold<Products<1>>(axis.exact, slice, &across, sum).is_this_thread)
        needs = recentre_at(axis, own_position(slice), sum[0], sigma);
    needs = lane_total<Union>(needs, WARP);
    // In an iteration, another piece may be the last.
    if (lane() == 0) store_needs(axis.exact.slices, slice, slice.is_piece ? SHIFT | FURTHER : needs);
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
