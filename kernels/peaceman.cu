// The entry points, each named with its precision. scripts/build-ptx compiles this file.
// Every launch has blocks of BLOCK threads. Those of a solve never wait for each other.

// Each part builds on those before it.
#include "slices.cu"
#include "product.cu"
#include "axis.cu"
#include "iterate.cu"
#include "centre.cu"
#include "totals.cu"
#include "measure.cu"
#include "fold.cu"
#include "saved.cu"
#include "steps.cu"
#include "screen.cu"
#include "errors.cu"
#include "scale.cu"
#include "calibrate.cu"

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK)
// Unless told how many blocks on a multiprocessor are enough, ptxas saves registers to fit more, by
// putting loads behind earlier ones. `resident_warps` in arguments.rs mirrors the iteration's.
#define MATRIX_KERNEL(BLOCKS) extern "C" __global__ void __launch_bounds__(BLOCK, BLOCKS)

#define KERNELS(T, SUFFIX, BLOCKS)                                                                 \
    MATRIX_KERNEL(BLOCKS) update_columns_##SUFFIX(AxisState<T> axis, const T *dy, Scheme scheme,   \
                                                  const Epoch *epoch, u32 number, u32 is_last) {   \
        update<false>(axis, dy, scheme, epoch, number, is_last);                                   \
    }                                                                                              \
    MATRIX_KERNEL(BLOCKS) update_rows_##SUFFIX(AxisState<T> axis, const T *reflected,              \
                                               Scheme scheme, const Epoch *epoch, u32 number,      \
                                               u32 is_last) {                                      \
        update<true>(axis, reflected, scheme, epoch, number, is_last);                             \
    }                                                                                              \
    MATRIX_KERNEL(4) measure_columns_##SUFFIX(AxisState<T> axis, const T *cy, const T *sy,         \
                                              u32 latest, const Epoch *epoch, double *out) {       \
        measure_columns(axis, cy, sy, latest, epoch->sigma, out);                                  \
    }                                                                                              \
    MATRIX_KERNEL(4) measure_rows_##SUFFIX(AxisState<T> axis, const T *cx, const T *sy,            \
                                           double *out) {                                          \
        measure_rows(axis, cx, sy, out);                                                           \
    }                                                                                              \
    KERNEL move_centre_##SUFFIX(AxisState<T> axis) { move_centre(axis); }                          \
    MATRIX_KERNEL(4) recentre_##SUFFIX(AxisState<T> axis, const double *across, double sigma,      \
                                       Epoch *epoch) {                                             \
        recentre(axis, across, sigma, epoch);                                                      \
    }                                                                                              \
    KERNEL export_candidate_##SUFFIX(AxisState<T> axis, const u32 *positions, double *out) {       \
        export_candidate(axis, positions, out);                                                    \
    }                                                                                              \
    KERNEL gather_##SUFFIX(const T *vector, const u32 *positions, u32 count, T *out) {             \
        gather(vector, positions, count, out);                                                     \
    }                                                                                              \
    KERNEL set_snapshot_##SUFFIX(ModelAxis axis, AxisState<T> iterated) {                            \
        set_snapshot(axis, iterated);                                                                \
    }                                                                                              \
    KERNEL expand_##SUFFIX(ModelAxis axis, const T *vector) { expand(axis, vector); }

KERNELS(float, f32, 5)
KERNELS(double, f64, 4)

KERNEL set_count_f64(u64 *count, u64 value) {
    if (own_index() == 0) *count = value;
}
KERNEL narrow_values_f32(const double *values, u64 count, float *out) {
    narrow_values(values, count, out);
}

#define FOLD(NAME, Fold)                                                            \
    MATRIX_KERNEL(4) NAME##_f64(SlicedMatrix<double> matrix, FoldVectors vectors) { \
        fold_into<Fold>(matrix, vectors);                                           \
    }

FOLD(fold_product_and_size, ProductAndSize)
FOLD(fold_largest_term, LargestTerm)
FOLD(fold_pattern_product, PatternProduct)
FOLD(fold_logarithms_and_length, LogarithmsAndLength)

KERNEL add_terms_f64(BlockTotals columns, BlockTotals rows, u32 maxima, double *totals) {
    add_terms(columns, rows, maxima, totals);
}
KERNEL start_saved_f64(ModelAxis axis, const double *centre, const double *steps) {
    start_saved(axis, centre, steps);
}
KERNEL find_places_f64(const u32 *numbers, const u32 *positions, const u32 *reduced_positions,
                       u32 count, u32 *places) {
    find_places(numbers, positions, reduced_positions, count, places);
}
KERNEL copy_to_places_f64(const double *vector, const u32 *places, u32 count, double *out) {
    copy_to_places(vector, places, count, out);
}
KERNEL move_sizes_f64(ModelAxis axis) { move_sizes(axis); }
KERNEL update_weights_f64(ModelAxis axis, double memory, double resting, double gain) {
    update_weights(axis, memory, resting, gain);
}
KERNEL observe_move_f64(ModelAxis axis, double memory, double resting, const double *sizes) {
    observe_move(axis, memory, resting, sizes);
}
KERNEL assume_active_move_f64(ModelAxis axis, double resting) { assume_active_move(axis, resting); }
KERNEL propose_steps_f64(ModelAxis axis, double margin, double largest_gain, double *steps) {
    propose_steps(axis, margin, largest_gain, steps);
}
KERNEL adopt_snapshot_f64(ModelAxis axis, double balance, double *centre, double *steps) {
    adopt_snapshot(axis, balance, centre, steps);
}
KERNEL screen_f64(ModelAxis axis, double sigma) { screen(axis, sigma); }
KERNEL export_activities_f64(const u32 *flags, const u32 *positions, u32 count, u32 *out) {
    export_activities(flags, positions, count, out);
}
KERNEL worst_error_f64(ModelAxis axis, double floor) { worst_error(axis, floor); }
KERNEL keep_allowed_signs_f64(ModelAxis axis, const double *guess) {
    keep_allowed_signs(axis, guess);
}
KERNEL keep_shadow_rows_f64(ModelAxis axis, const double *guess) { keep_shadow_rows(axis, guess); }
KERNEL ray_curvature_f64(ModelAxis axis, const double *guess, const double *shadow_product) {
    ray_curvature(axis, guess, shadow_product);
}
KERNEL ray_sums_f64(ModelAxis axis, const double *guess, double rounding_weight) {
    ray_sums(axis, guess, rounding_weight);
}
KERNEL clear_logarithms_f64(ScalingAxis axis) { clear_logarithms(axis); }
KERNEL curtis_reid_f64(ScalingAxis axis, const double *others, double limit) {
    curtis_reid(axis, others, limit);
}
KERNEL exponentiate_f64(ScalingAxis axis) { exponentiate(axis); }
KERNEL divide_by_roots_f64(ScalingAxis axis, const double *sizes) { divide_by_roots(axis, sizes); }

KERNEL chase_f64(const u32 *links, u32 hops, u32 *place) { chase(links, hops, place); }
MATRIX_KERNEL(4) read_cache_f64(const uint4 *from, u32 words, u32 rounds, u32 *out) {
    read_cache(from, words, rounds, out);
}
KERNEL pass_barriers_f64(u32 *arrivals, u32 rounds) { pass_barriers(arrivals, rounds); }
