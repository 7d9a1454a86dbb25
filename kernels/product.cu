// The one walk over a sliced matrix. A *fold* says what it makes of each row or column: it reads
// OPERANDS vectors of the other axis at each entry's index, and adds the entry to its RESULTS.

// Loads `from[STEP * WARP]`. A pass reads each matrix entry once, so these loads leave L1 to the
// vector that it gathers. The offset is part of the instruction, which saves a register a step.
#define STREAM(T, RESULT, TYPE, REGISTER)                        \
    template <u32 STEP> INLINE RESULT stream(const T *from) {    \
        RESULT value;                                            \
        asm("ld.global.nc.L1::no_allocate." TYPE " %0, [%1+%2];" \
            : REGISTER(value)                                    \
            : "l"(from), "n"(STEP * WARP * sizeof(T)));          \
        return value;                                            \
    }

STREAM(u16, u32, "u16", "=r")
STREAM(u32, u32, "u32", "=r")
STREAM(float, float, "f32", "=f")
STREAM(double, double, "f64", "=d")

template <u32 STEPS, typename To, typename T> INLINE void stream_steps(To *to, const T *from) {
    if constexpr (STEPS > 1) stream_steps<STEPS - 1>(to, from);
    to[STEPS - 1] = stream<STEPS - 1>(from);
}

// The top bit of a 16-bit entry chooses one of its step's two bases. Below it are the offsets from
// that base's place in the table, and from its index. arrange.cu makes them.
constexpr u32 NARROW_PADDING = 0xffff, UPPER_BASE = 0x8000;

template <bool CODED, typename T>
INLINE u32 widened(const SlicedMatrix<T> &matrix, const Slice &slice, u32 narrow, uint2 bases) {
    const u32 bits = slice.offset_bits, both = narrow % UPPER_BASE;
    const u32 offset =
        CODED ? (both & ((1u << bits) - 1)) + (both >> bits << matrix.index_bits) : both;
    // Padding must not skip the load of its bases, which would put that load behind this one.
    const u32 entry = (narrow >= UPPER_BASE ? bases.y : bases.x) + offset;
    return narrow == NARROW_PADDING ? matrix.padding : entry;
}

// Adds STEPS entries in two trips to memory: one for them all, and one for all that they point to.
template <u32 STEPS, bool CODED, typename Fold, typename Entry, typename T>
INLINE void add_steps(const SlicedMatrix<T> &matrix, const Slice &slice, const Entry *stored,
                      u32 step, const T *const *vectors, T *results) {
    constexpr bool NARROW = sizeof(Entry) == sizeof(u16);
    u32 entries[STEPS];
    uint2 bases[STEPS];
    T values[STEPS] = {}, operands[STEPS][Fold::OPERANDS + 1];
    stream_steps<STEPS>(entries, stored);
    if (!CODED && Fold::READS_VALUES)
        stream_steps<STEPS>(values, matrix.values + (u64(step) * WARP + lane()));
#pragma unroll
    for (u32 k = 0; k < STEPS; ++k)
        if (NARROW) bases[k] = __ldg(matrix.bases + step + k);
    if (!CODED && !NARROW && Fold::OPERANDS > 1) {
        // A warp has few scoreboards. Unless every gather needs all the entries, ptxas lets an early
        // one share the scoreboard of a late entry, which makes a third trip. No index has bit 31.
        u32 all = 0;
#pragma unroll
        for (u32 k = 0; k < STEPS; ++k) all |= entries[k];
#pragma unroll
        for (u32 k = 0; k < STEPS; ++k) entries[k] += all >> 31;
    }
#pragma unroll
    for (u32 k = 0; k < STEPS; ++k) {
        if (NARROW) entries[k] = widened<CODED>(matrix, slice, entries[k], bases[k]);
        if (CODED && Fold::READS_VALUES)
            values[k] = __ldg(matrix.values + (entries[k] >> matrix.index_bits));
        if (CODED) entries[k] &= (1u << matrix.index_bits) - 1;
#pragma unroll
        for (int operand = 0; operand < Fold::OPERANDS; ++operand)
            operands[k][operand] = __ldg(vectors[operand] + entries[k]);
    }
#pragma unroll
    for (u32 k = 0; k < STEPS; ++k)
        Fold::add(values[k], operands[k], entries[k] == matrix.padding, results);
}

// This thread's share. The depth is the same across a warp, so no lane waits.
template <bool CODED, typename Entry, typename Fold, typename T>
INLINE void walk(const SlicedMatrix<T> &matrix, const Slice &slice, const T *const *vectors,
                 T *results) {
    constexpr u32 STEPS = Fold::UNROLLED;
    const Entry *stored =
        reinterpret_cast<const Entry *>(matrix.entries + u64(slice.start) * WARP) + lane();
    u32 step = slice.start, left = slice.depth;
#pragma unroll 1
    for (; left >= STEPS; left -= STEPS, step += STEPS, stored += STEPS * WARP)
        add_steps<STEPS, CODED, Fold>(matrix, slice, stored, step, vectors, results);
    if (left == 3) return add_steps<3, CODED, Fold>(matrix, slice, stored, step, vectors, results);
    if (left == 2) return add_steps<2, CODED, Fold>(matrix, slice, stored, step, vectors, results);
    if (left == 1) return add_steps<1, CODED, Fold>(matrix, slice, stored, step, vectors, results);
}

// Folds each row or column into `results`, which begin at zero. The whole block must call this.
template <typename Fold, typename T>
INLINE Finisher fold(const SlicedMatrix<T> &matrix, const Slice &slice, const T *const *vectors,
                     T (&results)[Fold::RESULTS]) {
    const bool coded = matrix.index_bits < 32, narrow = slice.offset_bits != 0;
    if (coded && narrow) {
        walk<true, u16, Fold>(matrix, slice, vectors, results);
    } else if (coded) {
        walk<true, u32, Fold>(matrix, slice, vectors, results);
    } else if (narrow) {
        walk<false, u16, Fold>(matrix, slice, vectors, results);
    } else {
        walk<false, u32, Fold>(matrix, slice, vectors, results);
    }
    return slice_totals<typename Fold::Combine>(matrix, slice, results);
}

// The products with N vectors.
template <u32 N> struct Products {
    static constexpr int OPERANDS = N, RESULTS = N, UNROLLED = 4;
    static constexpr bool READS_VALUES = true;
    typedef Sum Combine;
    template <typename T> INLINE void add(T value, const T *operands, bool, T *results) {
#pragma unroll
        for (u32 k = 0; k < N; ++k) results[k] = fma(value, operands[k], results[k]);
    }
};
