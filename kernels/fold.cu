// Passes over the f64 matrix between epochs. Each folds the entries of every row, or of every
// column, into one or two vectors, which a formula's kernel then reads.

struct FoldVectors {
    const double *in[2];  // Of the other axis, each with a zero for padding to read.
    double *out[2];
};

// A product with one vector, and the sum of the terms' sizes with another.
struct ProductAndSize {
    static constexpr int OPERANDS = 2, RESULTS = 2, UNROLLED = 4;
    static constexpr bool READS_VALUES = true;
    typedef Sum Combine;
    INLINE void add(double value, const double *operands, bool, double *results) {
        results[0] += value * operands[0];
        results[1] += fabs(value * operands[1]);
    }
};

struct LargestTerm {
    static constexpr int OPERANDS = 1, RESULTS = 1, UNROLLED = 4;
    static constexpr bool READS_VALUES = true;
    typedef Largest Combine;
    INLINE void add(double value, const double *operands, bool, double *results) {
        results[0] = fmax(results[0], fabs(value) * operands[0]);
    }
};

// A product in which every entry of the matrix counts as 1.
struct PatternProduct {
    static constexpr int OPERANDS = 1, RESULTS = 1, UNROLLED = 4;
    static constexpr bool READS_VALUES = false;
    typedef Sum Combine;
    INLINE void add(double, const double *operands, bool, double *results) {
        results[0] += operands[0];
    }
};

// The sum of ln |a|, and the count of entries. Arithmetic bounds it, so unrolling gains nothing.
struct LogarithmsAndLength {
    static constexpr int OPERANDS = 0, RESULTS = 2, UNROLLED = 1;
    static constexpr bool READS_VALUES = true;
    typedef Sum Combine;
    INLINE void add(double value, const double *, bool is_padding, double *results) {
        results[0] += log(is_padding ? 1 : fabs(value));
        results[1] += !is_padding;
    }
};

template <typename Fold>
INLINE void fold_into(const SlicedMatrix<double> &matrix, const FoldVectors &vectors) {
    const Slice slice = own_slice(matrix.slices);
    double results[Fold::RESULTS] = {};
    if (!fold<Fold>(matrix, slice, vectors.in, results).is_this_thread) return;
#pragma unroll
    for (int k = 0; k < Fold::RESULTS; ++k) vectors.out[k][own_position(slice)] = results[k];
}
