// The two passes of an iteration. src/method/device.rs gives the formulas.
//
// With a curvature q, those formulas divide by 1 + step q. Here the step is divided once in an
// epoch, and q joins the product as a diagonal entry, which comes to the same.
//
// Each barred point is d[k-1] + (d[k] - d[k-1]) / rho, so their average is the mean of the iterates
// less (1 - 1 / rho) d[k] / k. A pass holds two iterates, and so updates that mean every second time.
// A weighted average is of every second barred point, and needs no such step.

struct Scheme {
    double rho;
    double lag;  // 1 - 1 / rho.
    double weight_power;
    u32 latest;
    u32 anchored;
    u32 keeps_reflection;  // Whether 2 x_bar - dx must be stored, and is not just the next iterate.
    u32 is_weighted;
};

enum Kind : u32 { INTERIOR = 1, BOUNDARY = 2 };

// One axis's pass of iteration `number` of a batch. Only the last writes what a check reads.
// It takes the slices of these `kinds`. Warps that share a row or column must be launched together.
template <bool ROWS, typename T>
INLINE void update(const AxisState<T> &axis, const T *vector, const Scheme &scheme,
                   const Epoch *epoch, u32 number, bool is_last, u32 kinds) {
    const u64 count = __ldg(&epoch->done) + number;
    const Slice slice = own_slice(axis.working.slices);
    prefetch_later_slices(axis.working.slices);
    if (!(kinds & ((slice.reads_ghosts | (slice.lane_bits > WARP_BITS)) ? BOUNDARY : INTERIOR))) return;
    const u32 at = own_position(slice);
    const bool is_even = count % 2 == 0, reads_mean = !scheme.latest && (is_even || is_last);
    Packed<T> own;
    T old, mean, curvature, sum[1] = {};
    if (leads_outer(slice)) {  // Loaded first, to arrive while the product is formed.
        own = load_packed(axis, at, slice.needs);
        old = axis.iterate[at];
        if (reads_mean) mean = axis.mean[at];
        if (axis.working_curvature) curvature = __ldg(axis.working_curvature + at);
    }
    if (!fold<Products<1>>(axis.working, slice, &vector, sum).is_this_thread) return;
    if (axis.working_curvature) sum[0] = fma(ROWS ? curvature : -curvature, old, sum[0]);

    const EpochConstants<T> constants = unpacked<ROWS>(own);
    T barred;
    if (ROWS) {
        const T at_lower = fma(constants.step, constants.lower - sum[0], old);
        const T at_upper = fma(constants.step, constants.upper - sum[0], old);
        barred = at_least(at_most(constants.shift, at_upper), at_lower);
        if (scheme.latest && is_last) axis.extra[at] = barred - old;
    } else {
        const T ascended = fma(constants.step, sum[0] - constants.shift, old);
        barred = at_most(constants.upper, at_least(constants.lower, ascended));
        if (scheme.keeps_reflection) axis.extra[at] = barred + (barred - old);
    }
    const T k = T(count);
    T next = fma(T(scheme.rho), barred - old, old);
    if (scheme.anchored) next *= k / (k + 1);
    axis.iterate[at] = next;
    if (scheme.is_weighted) {
        const T power = T(scheme.weight_power), weight = (1 + power) / fma(T(0.5), k, power);
        if (is_even) axis.mean[at] = mean = fma(weight, barred - mean, mean);
        if (count > 1) barred = mean;
    } else if (reads_mean) {
        const T weight = 1 / k;
        mean = fma(weight, (next - mean) + (is_even ? old - mean : 0), mean);
        if (is_even) axis.mean[at] = mean;
        barred = fma(-T(scheme.lag) * weight, next, mean);
    }
    if (is_last) axis.candidate[at] = barred;
}
