// The whole model's f64 vectors between epochs: the snapshot, and its way to and from the problem
// that is iterated on. src/method/loaded.rs describes them, and src/device/host is the reference.

// What a screening found of a row or a column, as `Activity` in src/method/reduced.rs.
enum Activity : u32 { ACTIVE, AT_LOWER, AT_UPPER, SLACK };
// A flag beside the activity: the row or column was once wrongly left out, and now stays active.
constexpr u32 PINNED = 4;
// A place from here on is no position in the reduced problem, but this plus an activity.
constexpr u32 LEFT_OUT = 1u << 31;

// The columns or the rows of the whole model. Every vector is in the order of its slices.
struct ModelAxis {
    const double *cost;
    const double *lower;
    const double *upper;
    const double *curvature;  // It is null if this axis has none.
    double *snapshot;
    double *moved;
    double *base_steps;
    double *weights;
    double *scratch;
    const double *folded[2];  // What the last fold left.
    u32 *flags;
    const u32 *places;  // The positions in the reduced problem. It is null if there is none.
    double *terms;      // Each block's share of the totals that a kernel makes.
    u32 count;
    u32 is_rows;
};

INLINE u32 place_of(const ModelAxis &axis, u32 at) { return axis.places ? axis.places[at] : at; }

// Takes the snapshot and the base steps from the whole problem, which has just been started.
INLINE void start_saved(const ModelAxis &axis, const double *centre, const double *steps) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const double step = steps[at];
    axis.snapshot[at] = centre[at];
    axis.moved[at] = 0;
    axis.base_steps[at] = step;
    axis.weights[at] = sqrt(step);
    axis.flags[at] = ACTIVE;
}

// `numbers` has each row's or column's index in the reduced problem, in the model's own order.
INLINE void find_places(const u32 *numbers, const u32 *positions, const u32 *reduced_positions,
                        u32 count, u32 *places) {
    const u32 index = own_index();
    if (index >= count) return;
    const u32 number = numbers[index];
    places[positions[index]] = number < LEFT_OUT ? reduced_positions[number] : number;
}

template <typename T> INLINE void set_snapshot(const ModelAxis &axis, const AxisState<T> &iterated) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const u32 place = place_of(axis, at);
    double snapshot = 0, moved = 0;
    if (place < LEFT_OUT) {
        snapshot = projected_candidate(iterated, place);
        moved = iterated.candidate[place];
    } else if (!axis.is_rows) {
        snapshot = (place == LEFT_OUT + AT_LOWER ? axis.lower : axis.upper)[at];
    }
    axis.snapshot[at] = snapshot;
    axis.moved[at] = moved;
}

// Sets `scratch` to a vector of the problem that is iterated on, with zeros for what it leaves out.
template <typename T> INLINE void expand(const ModelAxis &axis, const T *vector) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const u32 place = place_of(axis, at);
    axis.scratch[at] = place < LEFT_OUT ? vector[place] : 0;
}

// Copies the elements of a whole vector that the reduced problem has, or all if there is none.
INLINE void copy_to_places(const double *vector, const u32 *places, u32 count, double *out) {
    const u32 at = own_index();
    if (at >= count) return;
    const u32 place = places ? places[at] : at;
    if (place < LEFT_OUT) out[place] = vector[at];
}
