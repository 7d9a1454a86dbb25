// The entry points, each named with its precision. scripts/build-ptx compiles this file.
// Every launch has blocks of BLOCK threads, which never wait for each other: on an H100, a barrier
// across the grid takes 1.0 to 1.5 microseconds, and a launch within a graph 0.9.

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
#include "compressed.cu"
#include "arrange.cu"
#include "calibrate.cu"

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK)
// Unless told how many blocks on a multiprocessor are enough, ptxas saves registers to fit more, by
// putting loads behind earlier ones. `resident_warps` in arguments.rs mirrors the iteration's.
#define MATRIX_KERNEL(BLOCKS) extern "C" __global__ void __launch_bounds__(BLOCK, BLOCKS)

#define KERNELS(T, SUFFIX, BLOCKS)                                                                 \
    MATRIX_KERNEL(BLOCKS) update_columns_##SUFFIX(AxisState<T> axis, const T *dy, Scheme scheme,   \
                                                  const Epoch *epoch, u32 number, u32 is_last,     \
                                                  u32 kinds) {                                     \
        update<false>(axis, dy, scheme, epoch, number, is_last, kinds);                            \
    }                                                                                              \
    MATRIX_KERNEL(BLOCKS) update_rows_##SUFFIX(AxisState<T> axis, const T *reflected,              \
                                               Scheme scheme, const Epoch *epoch, u32 number,      \
                                               u32 is_last, u32 kinds) {                           \
        update<true>(axis, reflected, scheme, epoch, number, is_last, kinds);                      \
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
    KERNEL gather_##SUFFIX(const T *vector, const u32 *positions, u32 count, T *out) {             \
        gather(vector, positions, count, out);                                                     \
    }                                                                                              \
    KERNEL expand_##SUFFIX(ModelAxis axis, AxisState<T> iterated, const T *from, double *point,    \
                           double *moved) {                                                        \
        expand(axis, iterated, from, point, moved);                                                \
    }

KERNELS(float, f32, 5)
KERNELS(double, f64, 4)

KERNEL set_count_f64(u64 *count, u64 value) {
    if (own_index() == 0) *count = value;
}
KERNEL narrow_values_f32(const double *values, u64 count, float *out) {
    narrow_values(values, count, out);
}

KERNEL scan_chunks_f64(u32 *values, u32 count, u32 *totals, u32 is_downward) {
    scan_chunks(values, count, totals, is_downward);
}
KERNEL sort_by_digit_f64(Compressed matrix, const u32 *order, u32 shift, u32 *counts, u32 *sorted) {
    sort_by_digit(matrix, order, shift, counts, sorted);
}
KERNEL write_transpose_f64(Compressed matrix, const u32 *order, Compressed out) {
    write_transpose(matrix, order, out);
}
KERNEL mark_kept_f64(Compressed matrix, Numbers numbers, u32 *marks) {
    mark_kept(matrix, numbers, marks);
}
KERNEL write_kept_f64(Compressed matrix, Numbers numbers, const u32 *places, Compressed out) {
    write_kept(matrix, numbers, places, out);
}
KERNEL arrange_f64(Compressed matrix, Arrangement how, SlicedMatrix<double> out) {
    arrange(matrix, how, out);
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
KERNEL start_saved_f64(ModelAxis axis) { start_saved(axis); }
KERNEL find_places_f64(const u32 *numbers, const u32 *positions, const u32 *reduced_positions,
                       u32 count, u32 *places) {
    find_places(numbers, positions, reduced_positions, count, places);
}
KERNEL copy_to_places_f64(const double *vector, const u32 *places, u32 count, double *out) {
    copy_to_places(vector, places, count, out);
}
KERNEL observe_move_f64(ModelAxis axis, double memory, double resting, const double *size) {
    observe_move(axis, memory, resting, size);
}
KERNEL adopt_snapshot_f64(ModelAxis axis, double balance) { adopt_snapshot(axis, balance); }
KERNEL export_activities_f64(const u32 *flags, const u32 *positions, u32 count, u32 *out) {
    export_activities(flags, positions, count, out);
}

// The formulas of the passes, which src/method/epoch/pass.rs describes.
KERNEL start_logarithms_f64(ModelAxis axis) { start_logarithms(axis); }
KERNEL curtis_reid_f64(ModelAxis axis, double limit) { curtis_reid(axis, limit); }
KERNEL exponentiate_f64(ModelAxis axis) { exponentiate(axis); }
KERNEL divide_by_roots_f64(ModelAxis axis) { divide_by_roots(axis); }
KERNEL worst_error_f64(ModelAxis axis, double floor) { worst_error(axis, floor); }
KERNEL improving_ray_f64(ModelAxis axis) { improving_ray(axis); }
KERNEL farkas_ray_f64(ModelAxis axis, double rounding_weight) { farkas_ray(axis, rounding_weight); }
KERNEL ray_curvature_f64(ModelAxis axis) { ray_curvature(axis); }
KERNEL move_size_f64(ModelAxis axis) { move_size(axis); }
KERNEL update_weights_f64(ModelAxis axis, double memory, double resting, double gain) {
    update_weights(axis, memory, resting, gain);
}
KERNEL screen_f64(ModelAxis axis, double sigma, double margin) { screen(axis, sigma, margin); }
KERNEL count_active_f64(ModelAxis axis) { count_active(axis); }
KERNEL assume_active_move_f64(ModelAxis axis, double resting) { assume_active_move(axis, resting); }
KERNEL propose_steps_f64(ModelAxis axis, double margin, double largest_gain) {
    propose_steps(axis, margin, largest_gain);
}

KERNEL chase_f64(const u32 *links, u32 hops, u32 *place) { chase(links, hops, place); }
MATRIX_KERNEL(4) read_cache_f64(const uint4 *from, u32 words, u32 rounds, u32 *out) {
    read_cache(from, words, rounds, out);
}
