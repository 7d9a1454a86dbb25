// The vectors of the columns or of the rows, and how an epoch's constants are packed.

// The columns or the rows. Every vector is in the order of the slices.
template <typename T> struct AxisState {
    SlicedMatrix<T> working;
    SlicedMatrix<double> exact;
    T *constants[4];  // The fields of `Packed`.
    T *iterate;
    T *mean;  // Of the epoch so far, up to the last even iteration.
    T *candidate;
    T *extra;  // 2 x_bar - dx for columns, and the last y_bar - dy for rows.
    double *centre;
    const double *cost;
    const double *lower;
    const double *upper;
    const double *steps;
    const double *curvature;   // q. It is null if this axis has none.
    T *working_curvature;      // The same, in the working precision.
    double *centre_objective;  // Each one's share of the objective at the centre. Null for an LP.
    u32 count;
    u32 is_rows;
};

// What a graph must read from memory, because it freezes its arguments.
struct Epoch {
    u64 done;  // The iterations before the batch that is running.
    double sigma;
};

// These two take an `AxisState` or a `ModelAxis`.
template <typename Axis> INLINE double curvature_at(const Axis &axis, u32 at) {
    return axis.curvature ? axis.curvature[at] : 0;
}

template <typename Axis> INLINE bool is_shadow_row(const Axis &axis, u32 at) {
    return axis.is_rows && curvature_at(axis, at) != 0;
}

// Unlike fmax and fmin, these keep a NaN in `value`, so that a check notices it.
template <typename T> INLINE T at_least(T bound, T value) { return bound > value ? bound : value; }
template <typename T> INLINE T at_most(T bound, T value) { return bound < value ? bound : value; }

#define INFINITY __int_as_float(0x7f800000)

// What a row or column needs that is constant over an epoch, relative to the centre.
template <typename T> struct EpochConstants {
    T lower, upper;
    T shift;  // c + q x0 - A'y0 for a column, and -y0 for a row.
    T step;   // s / (1 + s q), where s is sigma tau for a column, and omega / sigma for a row.
};

// The same, such that most rows and columns leave a field at its default, and a slice of those
// need not read it.
template <typename T> struct Packed {
    T step;                // Negated if there is no lower bound,
    T bound;               // and this is then the upper one.
    T shift = -INFINITY;   // The default marks an equation, whose step does not depend on y0.
    T further = INFINITY;  // The upper bound, if that is not `bound`.
};

enum Need : u32 { SHIFT = 1, FURTHER = 2 };

template <typename T> INLINE Packed<T> packed(const EpochConstants<T> &all, bool is_rows) {
    if (is_rows && all.lower == all.upper) return {all.step, all.lower};
    if (all.lower == -INFINITY) return {-all.step, all.upper, all.shift};
    return {all.step, all.lower, all.shift, all.upper};
}

template <bool ROWS, typename T> INLINE EpochConstants<T> unpacked(const Packed<T> &own) {
    const bool has_lower = copysign(T(1), own.step) > 0;
    const bool is_equation = ROWS && own.shift == -INFINITY;
    return {has_lower ? own.bound : T(-INFINITY),
            has_lower && !is_equation ? own.further : own.bound, own.shift, fabs(own.step)};
}

template <typename T> INLINE u32 needs_of(const Packed<T> &own) {
    return (own.shift != -INFINITY ? SHIFT : 0) | (own.further != INFINITY ? FURTHER : 0);
}

template <typename T> INLINE Packed<T> load_packed(const AxisState<T> &axis, u32 at, u32 needs) {
    Packed<T> own = {__ldg(axis.constants[0] + at), __ldg(axis.constants[1] + at)};
    if (needs & SHIFT) own.shift = __ldg(axis.constants[2] + at);
    if (needs & FURTHER) own.further = __ldg(axis.constants[3] + at);
    return own;
}

template <typename T> INLINE void store_packed(const AxisState<T> &axis, u32 at, Packed<T> own) {
    axis.constants[0][at] = own.step;
    axis.constants[1][at] = own.bound;
    axis.constants[2][at] = own.shift;
    axis.constants[3][at] = own.further;
}
