// The sums of a check, in f64 and in a fixed order. `IterationStats` in src/method/device.rs
// defines them.
//
// A quadratic objective has risen from the centre by cx (g + (q cx - A'cy) / 2) over the columns,
// plus (y0 + cy / 2) A cx over the rows. Its further sums follow those that an LP has.

constexpr u32 COLUMN_TERMS = 7;
constexpr u32 ROW_TERMS = 5;

template <typename T>
INLINE void measure_columns(const AxisState<T> &axis, const T *cy, const T *sy, u32 latest,
                            double sigma, double *out) {
    const Slice slice = own_slice(axis.working.slices);
    const T *const vectors[] = {cy, sy};
    T products[2] = {};
    const Finisher finisher = fold<Products<2>>(axis.working, slice, vectors, products);
    const double cy_product = products[0], sy_product = products[1];
    double terms[COLUMN_TERMS] = {}, coupled_move[1] = {};
    if (finisher.is_this_thread) {
        const u32 at = own_position(slice);
        const EpochConstants<T> constants = unpacked<false>(load_packed(axis, at, SHIFT | FURTHER));
        const double tau = axis.steps[at], moved = axis.candidate[at], x = axis.centre[at] + moved;
        const double step = latest ? axis.extra[at] - moved : axis.iterate[at];
        const double slope_change = curvature_at(axis, at) * moved - cy_product;
        const double reduced = constants.shift + slope_change;
        const double bound = reduced > 0 ? constants.lower : constants.upper;
        const double violation = isfinite(bound) ? 0 : reduced;
        const double step_over_tau = step / tau;
        const double residual = sy_product + step_over_tau / sigma;
        terms[0] = axis.centre_objective
                       ? axis.centre_objective[at] + moved * (constants.shift + 0.5 * slope_change)
                       : axis.cost[at] * x;
        terms[1] = reduced * (isfinite(bound) ? moved - bound : x);
        terms[2] = violation * violation;
        terms[3] = moved / tau * moved;
        terms[4] = step_over_tau * step;
        terms[5] = tau * residual * residual;
        terms[6] = step * sy_product;
        coupled_move[0] = -moved * cy_product;
    }
    store_block_totals(terms, out, finisher.block);
    if (axis.centre_objective)
        store_block_totals(coupled_move, out + COLUMN_TERMS * gridDim.x, finisher.block);
}

// It also sets each shadow row's candidate, which `measure_columns` then reads.
template <typename T>
INLINE void measure_rows(const AxisState<T> &axis, const T *cx, const T *sy, double *out) {
    const Slice slice = own_slice(axis.working.slices);
    T product[1] = {};
    const Finisher finisher = fold<Products<1>>(axis.working, slice, &cx, product);
    const double activity = product[0];
    double terms[ROW_TERMS] = {}, objective = 0, coupled_move = 0;
    const bool owner = finisher.is_this_thread;
    const u32 at = own_position(slice);
    if (owner && axis.centre_objective) objective = axis.centre_objective[at];
    if (owner && curvature_at(axis, at) != 0) {
        axis.candidate[at] = load_packed(axis, at, 0).bound - product[0];
    } else if (owner) {
        const EpochConstants<T> constants = unpacked<true>(load_packed(axis, at, SHIFT | FURTHER));
        const double lower = constants.lower, upper = constants.upper, y0 = T(axis.centre[at]);
        const double omega = axis.steps[at], moved = axis.candidate[at], step = sy[at];
        const double y = moved + y0;
        const double violation = activity - at_most(upper, at_least(lower, activity));
        const double bound = y > 0 ? lower : upper;
        terms[0] = y * (isfinite(bound) ? activity - bound : 0);
        terms[1] = violation * violation;
        terms[2] = omega * violation * violation;
        terms[3] = moved / omega * moved;
        terms[4] = step / omega * step;
        objective += (0.5 * moved + y0) * activity;
        coupled_move = moved * activity;
    }
    store_block_totals(terms, out, finisher.block);
    if (axis.centre_objective)
        store_block_totals({objective, coupled_move}, out + ROW_TERMS * gridDim.x, finisher.block);
}
