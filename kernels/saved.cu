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
    double *best;
    double *base_steps;
    double *weights;
    double *scratch;
    const double *product;  // These two are what the pass's fold left.
    const double *size;
    u32 *flags;
    const u32 *places;  // The positions in the reduced problem. It is null if there is none.
    double *centre;     // These two belong to the problem that is iterated on.
    double *steps;
    double *terms;      // Each block's share of the totals that a kernel makes.
    u32 count;
    u32 is_rows;
};

INLINE u32 place_of(const ModelAxis &axis, u32 at) { return axis.places ? axis.places[at] : at; }

// Takes the snapshot and the base steps from the whole problem, which has just been started.
INLINE void start_saved(const ModelAxis &axis) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const double step = axis.steps[at];
    axis.snapshot[at] = axis.centre[at];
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

// Sets `point` to the projected candidate, and `moved` to the iteration's vector `from`. What a
// reduced problem leaves out is at its bound or zero, and has not moved.
template <typename T>
INLINE void expand(const ModelAxis &axis, const AxisState<T> &iterated, const T *from,
                   double *point, double *moved) {
    const u32 at = own_index();
    if (at >= axis.count) return;
    const u32 place = place_of(axis, at);
    double value = 0, move = 0;
    if (place < LEFT_OUT) {
        value = projected_candidate(iterated, place);
        move = from[place];
    } else if (!axis.is_rows) {
        const double lower = axis.lower[at], upper = axis.upper[at];
        value = place == LEFT_OUT + AT_LOWER ? lower : upper;
    }
    point[at] = value;
    moved[at] = move;
}

// Copies the elements of a whole vector that the reduced problem has, or all if there is none.
INLINE void copy_to_places(const double *vector, const u32 *places, u32 count, double *out) {
    const u32 at = own_index();
    if (at >= count) return;
    const u32 place = places ? places[at] : at;
    if (place < LEFT_OUT) out[place] = vector[at];
}
