// The entry points, each named with its precision. scripts/build-ptx compiles this file.
// Every launch has blocks of BLOCK threads. Those of a solve never wait for each other.

// Each part builds on those before it.
#include "slices.cu"
#include "product.cu"
#include "side.cu"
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
    MATRIX_KERNEL(BLOCKS) update_columns_##SUFFIX(SideState<T> side, const T *dy, Scheme scheme,   \
                                                  const Epoch *epoch, u32 number, u32 is_last) {   \
        update<false>(side, dy, scheme, epoch, number, is_last);                                   \
    }                                                                                              \
    MATRIX_KERNEL(BLOCKS) update_rows_##SUFFIX(SideState<T> side, const T *reflected,              \
                                               Scheme scheme, const Epoch *epoch, u32 number,      \
                                               u32 is_last) {                                      \
        update<true>(side, reflected, scheme, epoch, number, is_last);                             \
    }                                                                                              \
    MATRIX_KERNEL(4) measure_columns_##SUFFIX(SideState<T> side, const T *cy, const T *sy,         \
                                              u32 latest, const Epoch *epoch, double *out) {       \
        measure_columns(side, cy, sy, latest, epoch->sigma, out);                                  \
    }                                                                                              \
    MATRIX_KERNEL(4) measure_rows_##SUFFIX(SideState<T> side, const T *cx, const T *sy,            \
                                           double *out) {                                          \
        measure_rows(side, cx, sy, out);                                                           \
    }                                                                                              \
    KERNEL move_centre_##SUFFIX(SideState<T> side) { move_centre(side); }                          \
    MATRIX_KERNEL(4) recentre_##SUFFIX(SideState<T> side, const double *across, double sigma,      \
                                       Epoch *epoch) {                                             \
        recentre(side, across, sigma, epoch);                                                      \
    }                                                                                              \
    KERNEL export_candidate_##SUFFIX(SideState<T> side, const u32 *positions, double *out) {       \
        export_candidate(side, positions, out);                                                    \
    }                                                                                              \
    KERNEL gather_##SUFFIX(const T *vector, const u32 *positions, u32 count, T *out) {             \
        gather(vector, positions, count, out);                                                     \
    }                                                                                              \
    KERNEL set_anchor_##SUFFIX(ModelSide side, SideState<T> iterated) {                            \
        set_anchor(side, iterated);                                                                \
    }                                                                                              \
    KERNEL expand_##SUFFIX(ModelSide side, const T *vector) { expand(side, vector); }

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
KERNEL start_saved_f64(ModelSide side, const double *centre, const double *steps) {
    start_saved(side, centre, steps);
}
KERNEL find_places_f64(const u32 *numbers, const u32 *positions, const u32 *reduced_positions,
                       u32 count, u32 *places) {
    find_places(numbers, positions, reduced_positions, count, places);
}
KERNEL copy_to_places_f64(const double *vector, const u32 *places, u32 count, double *out) {
    copy_to_places(vector, places, count, out);
}
KERNEL move_sizes_f64(ModelSide side) { move_sizes(side); }
KERNEL update_weights_f64(ModelSide side, double memory, double resting, double gain) {
    update_weights(side, memory, resting, gain);
}
KERNEL observe_move_f64(ModelSide side, double memory, double resting, const double *sizes) {
    observe_move(side, memory, resting, sizes);
}
KERNEL assume_active_move_f64(ModelSide side, double resting) { assume_active_move(side, resting); }
KERNEL propose_steps_f64(ModelSide side, double margin, double largest_gain, double *steps) {
    propose_steps(side, margin, largest_gain, steps);
}
KERNEL adopt_anchor_f64(ModelSide side, double balance, double *centre, double *steps) {
    adopt_anchor(side, balance, centre, steps);
}
KERNEL screen_f64(ModelSide side, double sigma) { screen(side, sigma); }
KERNEL export_activities_f64(const u32 *flags, const u32 *positions, u32 count, u32 *out) {
    export_activities(flags, positions, count, out);
}
KERNEL worst_error_f64(ModelSide side, double floor) { worst_error(side, floor); }
KERNEL keep_allowed_signs_f64(ModelSide side, const double *guess) {
    keep_allowed_signs(side, guess);
}
KERNEL keep_shadow_rows_f64(ModelSide side, const double *guess) { keep_shadow_rows(side, guess); }
KERNEL ray_curvature_f64(ModelSide side, const double *guess, const double *shadow_product) {
    ray_curvature(side, guess, shadow_product);
}
KERNEL ray_sums_f64(ModelSide side, const double *guess, double rounding_weight) {
    ray_sums(side, guess, rounding_weight);
}
KERNEL clear_logarithms_f64(ScalingSide side) { clear_logarithms(side); }
KERNEL curtis_reid_f64(ScalingSide side, const double *others, double limit) {
    curtis_reid(side, others, limit);
}
KERNEL exponentiate_f64(ScalingSide side) { exponentiate(side); }
KERNEL divide_by_roots_f64(ScalingSide side, const double *sizes) { divide_by_roots(side, sizes); }

KERNEL chase_f64(const u32 *links, u32 hops, u32 *place) { chase(links, hops, place); }
MATRIX_KERNEL(4) read_cache_f64(const uint4 *from, u32 words, u32 rounds, u32 *out) {
    read_cache(from, words, rounds, out);
}
KERNEL pass_barriers_f64(u32 *arrivals, u32 rounds) { pass_barriers(arrivals, rounds); }
